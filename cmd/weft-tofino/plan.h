/*
 * A plan is one switch: the program's sizes, and the entries that a node's tables come to. It reads
 * the node only as settings and rows, so a file and a running daemon give the same result.
 *
 * A pipeline is tofino/NAME.p4 and a struct pipeline. The rule for all: what the switch forwards is
 * what the engine would have sent, and whatever is in doubt goes to the CPU as it came.
 */
#pragma once

#include "node/tofino.h"

#define ETHERNET_MTU 1500 /* of a port whose face gives none */

enum target { TARGET_TOFINO, TARGET_TOFINO2, TARGET_BMV2 };
extern const char *const target_names[];

struct plan;

struct pipeline {
	const char *name; /* also its section of the configuration */

	/* Calls plan_define() and plan_table(). Sizes follow from settings, never from rows. */
	bool (*size)(struct plan *plan, struct error *error);

	/* Calls plan_add() for every entry. It is called again whenever rows that it read change.
	 */
	bool (*fill)(struct plan *plan, struct error *error);

	/*
	 * Optional: a large table that fill() does not read, each of whose rows is one entry, so
	 * that a change costs no more than that row. 'row' may have only the key fields.
	 */
	const char *plain_table;
	json_t *(*plain_entry)(const json_t *row);
};

extern const struct pipeline scion_pipeline, lisp_pipeline, ndn_pipeline, bpp_pipeline;

enum memory { MEMORY_EXACT, MEMORY_TERNARY, MEMORY_REGISTER };

/* A table or register of the program. Longest-prefix and range tables are ternary. */
struct switch_table {
	const char *name;
	enum memory memory;
	unsigned step; /* from 0: it needs a result of the step before, so a later stage */
	uint64_t size;
	unsigned key_bits, data_bits;
	const char *setting; /* in tofino.sizes, that makes it smaller; or NULL */
	uint64_t used;
};

struct plan {
	enum target target;
	const struct pipeline *pipeline;

	/* Every row of a table, as `weftctl show` has them; or NULL and the error. */
	json_t *(*fetch)(void *source, const char *table, struct error *error);
	void *source;

	json_t *settings; /* by section, clean */
	json_t *rows;	  /* by table, those fetched so far */
	struct error fetch_error;

	struct tofino_port *ports;
	size_t port_count;
	uint16_t cpu_port, recirculation_port;

	json_t *defines, *features;
	struct switch_table *tables;
	size_t table_count, table_capacity;
	unsigned fixed_sram, fixed_tcam; /* the blocks that the source's constant tables take */
	unsigned steps;			 /* of the longest chain, if more than its tables show */
	json_t *entries;  /* by entry_identity(), in the order in which they are to be loaded */
	struct buf notes; /* lines for the report */
	bool overflowed;  /* the last failure was only that a table is too small */
};

/* For drivers. Set 'target', 'fetch' and 'source' first. Takes 'settings'. */
bool plan_open(struct plan *plan, json_t *settings, struct error *error);

/* Replaces 'entries' and 'notes', leaving out the plain table's. Fails if a table overflows. */
bool plan_fill(struct plan *plan, struct error *error);

/* Adds the plain table's entries. */
bool plan_fill_plain(struct plan *plan, struct error *error);
void plan_close(struct plan *plan);

/* For pipelines. What these return is the plan's. */
const json_t *plan_section(const struct plan *plan, const char *name);
uint64_t plan_size(const struct plan *plan, const char *name); /* of tofino.sizes */

/* A list. If it cannot be fetched it is empty, and the plan fails later. */
json_t *plan_rows(struct plan *plan, const char *table);

/* The row whose text field has that value, or NULL. */
json_t *plan_row(struct plan *plan, const char *table, const char *field, const char *value);

/* NULL if the face is not on the switch. Its 'peer_mac' is always set. */
const struct tofino_port *plan_port(const struct plan *plan, const char *face);

/* A macro for the P4 source. */
void plan_define(struct plan *plan, const char *name, uint64_t value);

/* Defines NAME(X) as X(0, 1), X(1, 2) and so on to X(count - 1, end), with that between them. */
void plan_define_series(struct plan *plan, const char *name, unsigned count, const char *separator);

/*
 * Decides the source's "#if NAME" and "#if !NAME" blocks, so that what is unused is left out. There
 * are TOFINO (both chips), TOFINO2 and WITH_EGRESS, which a pipeline with an egress half turns on.
 */
void plan_feature(struct plan *plan, const char *name, bool on);

/* Also defines NAME_SIZE, with the table's name in capitals. */
void plan_table(struct plan *plan, struct switch_table table);
struct switch_table *plan_find_table(const struct plan *plan, const char *name);

/* Takes an entry from entry.h. One with the same table, match and priority is replaced. */
void plan_add(struct plan *plan, json_t *entry);

/* A line for the report. */
void plan_note(struct plan *plan, const char *format, ...) PRINTF(2);
