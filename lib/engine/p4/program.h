/*
 * A compiled function, as read from an object file: its code, and the shape of its state.
 * Object files are untrusted, so the only way to get a program is through the verifier.
 */
#pragma once

#include <stddef.h>

#include "base/error.h"
#include "engine/p4/bytecode.h"

#define P4_MAGIC "\177WP4"

enum {
	P4_MAGIC_SIZE = 4,
	P4_OBJECT_FILE_MAX = 1 << 20,
	P4_NAME_MAX = 255,
	P4_TEXT_MAX = 1024,
	P4_LIST_MAX = 256, /* texts, parameters, objects, tables, and a table's actions */
	P4_CELLS_MAX = 1 << 20,
	P4_STORED_MAX = 9000, /* bytes in a cell of a packet buffer */
	P4_PACKED_MAX = 4096, /* bytes that are hashed, sent or emitted */
	P4_STATE_MAX = 64 << 20,
	P4_SCANNED_MAX = 16384, /* entries that one run may have to try one by one */
};

struct p4_scalar {
	const char *name;
	uint8_t width;
	bool is_signed;
};

struct p4_parameter {
	struct p4_scalar scalar;
	bool required;
	p4_value fallback;
};

struct p4_rates {
	uint64_t rate, burst, peak_rate, peak_burst;
};

struct p4_count {
	uint64_t packets, bytes;
};

struct p4_meter {
	p4_value used, peak_used; /* tokens missing from each bucket, in billionths */
	struct p4_rates rates;	  /* from the control plane; with no burst, the object's apply */
	uint64_t time;
};

struct p4_stored {
	uint16_t size;	/* 0 if it is empty */
	uint8_t module; /* whose packet it is */
	uint8_t bytes[P4_STORED_MAX];
};

/* An array of registers, counters, meters or stored packets. */
struct p4_object {
	enum p4_role kind;
	struct p4_scalar scalar; /* only a register has a width */
	uint32_t size;
	p4_value initial;
	bool meters_bytes;
	struct p4_rates rates;
};

enum p4_match { P4_EXACT, P4_LPM, P4_TERNARY, P4_RANGE, P4_OPTIONAL, P4_MATCHES };

extern const char *const p4_match_names[P4_MATCHES];

struct p4_key {
	struct p4_scalar scalar;
	enum p4_match match;
};

struct p4_action {
	const char *name;
	unsigned parameter_count;
	struct p4_scalar parameters[P4_EXCHANGE_SLOTS];
};

/* A value and its mask or, for a range key, its two ends. */
struct p4_pattern {
	p4_value first, second;
};

struct p4_entry {
	uint32_t priority; /* the highest wins */
	uint16_t action;
	struct p4_pattern *patterns; /* one for each key; none in a default */
	p4_value *data;		     /* one for each parameter of the action */
};

struct p4_table {
	const char *name;
	uint32_t size;
	bool constant_entries, constant_default;
	unsigned key_count, action_count, entry_count;
	struct p4_key keys[P4_EXCHANGE_SLOTS];
	struct p4_action *actions;
	struct p4_entry *entries;
	struct p4_entry fallback;
};

struct p4_program {
	unsigned slot_count; /* exchange slots, then the constants, then the variables */
	unsigned constant_count, text_count, parameter_count, object_count, table_count, code_count;
	p4_value *constants;
	const char **texts;
	struct p4_parameter *parameters;
	struct p4_object *objects;
	struct p4_table *tables;
	struct p4_instruction *code;
	struct p4_block *memory;
};

/* Reads and verifies an object file. The result keeps no pointer into 'bytes'. NULL on failure. */
struct p4_program *p4_program_read(const uint8_t *bytes, size_t size, struct error *error);
void p4_program_free(struct p4_program *program);

bool p4_is_object_file(const uint8_t *bytes, size_t size);

/* Whether every run ends within the limits, and touches only the program's own state. */
bool p4_verify(const struct p4_program *program, struct error *error);

/* Whether the entry's patterns and data have the widths and shapes that the table asks for. */
bool p4_verify_entry(const struct p4_table *table, const struct p4_entry *entry,
		     struct error *error);

/* The bytes that one element of the object takes. */
size_t p4_cell_size(const struct p4_object *object);

/* The most memory that the program's objects and tables can come to. */
uint64_t p4_program_state_size(const struct p4_program *program);

/* Whether entries can overlap, so that they need priorities and are tried one by one. */
bool p4_table_is_scanned(const struct p4_table *table);

/* "register", "counter", "meter" or "buffer"; NULL for a role that is none of them. */
const char *p4_object_kind_name(enum p4_role kind);
