/*
 * The BPP collateral, which lies between the IP header and the payload: a header, commands and
 * metadata. The structure and the codes of sum, put and drop are those of François et al., "BPP
 * over P4" (GLOBECOM 2020); the bit layout is Weft's own, and weft-bpp(7) specifies it.
 */
#pragma once

#include "base/buf.h"
#include "base/cursor.h"

#define BPP_PROTOCOL 253
#define BPP_VERSION 1
#define BPP_HEADER_SIZE 10
#define BPP_SLOT_SIZE 8
#define BPP_SIZE_MAX 65535
#define BPP_SET_MAX 255 /* bytes in a condition set or an action set */
#define BPP_STATELET_SLOTS 8

/* The paper's fixed template: a valid collateral in which every field has a known offset. */
#define BPP_TEMPLATE_COMMANDS 4 /* at most */
#define BPP_TEMPLATE_TERMS 2	/* conditions in a command, and actions */
#define BPP_TEMPLATE_COMMAND_SIZE 50
#define BPP_TEMPLATE_SLOTS 10

/* Offsets in the header. Its three lengths must agree, so that none can be wrong unnoticed. */
enum {
	BPP_AT_FLAGS = 0, /* below the version */
	BPP_AT_NEXT = 1,
	BPP_AT_HOPS = 2,
	BPP_AT_REPORTED = 3,
	BPP_AT_LENGTH = 4,
	BPP_AT_COMMANDS_LENGTH = 6,
	BPP_AT_METADATA_LENGTH = 8,
};

enum { BPP_FLAG_TEMPLATE = 0x08, BPP_FLAG_ON_ERROR = 0x03 };
enum bpp_on_error { BPP_ON_ERROR_DROP, BPP_ON_ERROR_SKIP, BPP_ON_ERROR_REPORT };

/* What makes a collateral unreadable. */
#define BPP_FAULT_LIST(X) \
	X(BPP_TRUNCATED, "truncated") \
	X(BPP_BAD_VERSION, "bad-version") \
	X(BPP_BAD_FLAGS, "bad-flags") \
	X(BPP_BAD_LENGTH, "bad-length") \
	X(BPP_BAD_COMMANDS_LENGTH, "bad-commands-length") \
	X(BPP_BAD_METADATA_LENGTH, "bad-metadata-length") \
	X(BPP_BAD_COMMAND_LENGTH, "bad-command-length") \
	X(BPP_BAD_COMMAND_CHAIN, "bad-command-chain") \
	X(BPP_BAD_CONDITIONS_LENGTH, "bad-conditions-length") \
	X(BPP_BAD_ACTIONS_LENGTH, "bad-actions-length") \
	X(BPP_BAD_TEMPLATE, "bad-template")

/* What stops a readable command. They count from 1 in the header, so keep the order. */
#define BPP_ERROR_LIST(X) \
	X(BPP_UNKNOWN_ACTION, "unknown-action") \
	X(BPP_BAD_CONDITION, "bad-condition") \
	X(BPP_BAD_PARAMETER, "bad-parameter") \
	X(BPP_NO_SLOT, "no-slot") \
	X(BPP_STEP_BUDGET, "step-budget") \
	X(BPP_FORBIDDEN, "forbidden") \
	X(BPP_NO_STATELET, "no-statelet") \
	X(BPP_NO_PATH, "no-path")

#define BPP_CONSTANT(constant, name) constant,
enum bpp_fault { BPP_SOUND, BPP_FAULT_LIST(BPP_CONSTANT) BPP_FAULTS };
enum bpp_error { BPP_NO_ERROR, BPP_ERROR_LIST(BPP_CONSTANT) BPP_ERRORS };

/* The first of each is NULL. */
extern const char *const bpp_fault_names[BPP_FAULTS];
extern const char *const bpp_error_names[BPP_ERRORS];

enum bpp_category { BPP_NULL, BPP_LITERAL, BPP_METADATA, BPP_ITEM, BPP_STATELET };

enum bpp_item {
	BPP_NODE_TIME,
	BPP_QUEUE_TIME,
	BPP_ENQUEUE_DEPTH,
	BPP_DEQUEUE_DEPTH,
	BPP_PACKET_LENGTH,
	BPP_NODE_ID,
	BPP_MEMORY_USE,
	BPP_HOPS,
	BPP_NOW,
	BPP_ITEMS
};

/* A comparison is the set of outcomes for which it holds; none is the null condition. */
enum { BPP_LESS = 1, BPP_EQUAL = 2, BPP_GREATER = 4, BPP_COMPARISONS = 7 };

enum bpp_action {
	BPP_NOTHING = 0x00,
	BPP_SUM = 0x01,
	BPP_PUT = 0x02,
	BPP_MIN = 0x03,
	BPP_MAX = 0x04,
	BPP_APPEND = 0x05,
	BPP_PRIORITY = 0x06,
	BPP_REROUTE = 0x07,
	BPP_DROP = 0xff,
};

struct bpp_parameter {
	uint8_t category;
	bool is_time;	/* a literal that is shown with a unit; its value is in nanoseconds */
	uint64_t value; /* or the number of a slot or an item */
};

/* A condition or an action. */
struct bpp_term {
	uint8_t code;
	bool negated;
	bool or_follows; /* else AND, which binds tighter */
	uint8_t count;	 /* of parameters, without trailing null ones */
	struct bpp_parameter parameters[2];
};

struct bpp_command {
	bool parallel;
	bool more;
	struct cursor conditions, actions;
};

/* Checks a header against the 'size' bytes that are there, its own included. */
enum bpp_fault bpp_check_header(const uint8_t *header, size_t size);

/* Sets the three lengths. */
static inline void bpp_set_lengths(uint8_t *header, size_t commands, size_t metadata)
{
	store_be16(header + BPP_AT_LENGTH, (uint16_t)(BPP_HEADER_SIZE + commands + metadata));
	store_be16(header + BPP_AT_COMMANDS_LENGTH, (uint16_t)commands);
	store_be16(header + BPP_AT_METADATA_LENGTH, (uint16_t)metadata);
}

/* These two take a header that has passed bpp_check_header(). */

static inline struct cursor bpp_commands(const uint8_t *header)
{
	return (struct cursor){ header + BPP_HEADER_SIZE,
				load_be16(header + BPP_AT_COMMANDS_LENGTH) };
}

static inline struct cursor bpp_metadata(const uint8_t *header)
{
	return (struct cursor){ header + BPP_HEADER_SIZE + bpp_commands(header).left,
				load_be16(header + BPP_AT_METADATA_LENGTH) };
}

/* Checks every length in a command block. */
enum bpp_fault bpp_check_commands(struct cursor commands);

/* Each walks through what has passed that check, over null terms, and is false at the end. */
bool bpp_next_command(struct cursor *commands, struct bpp_command *command);
bool bpp_next_condition(struct cursor *conditions, struct bpp_term *term);
bool bpp_next_action(struct cursor *actions, struct bpp_term *term);

/* Whether a term means something in this version, with parameters of the right kinds. */
enum bpp_error bpp_check_condition(const struct bpp_term *term);
enum bpp_error bpp_check_action(const struct bpp_term *term);

/* Appends commands to a block. */
struct bpp_builder {
	struct buf *out;
	bool template;
	size_t count;
	size_t last; /* where the last command starts */
};

/* Returns NULL, or why the command does not fit. */
const char *bpp_build_command(struct bpp_builder *builder, bool parallel,
			      const struct bpp_term *conditions, size_t condition_count,
			      const struct bpp_term *actions, size_t action_count);

static inline void bpp_add_slot(struct buf *out, uint64_t value)
{
	store_be64(buf_room(out, BPP_SLOT_SIZE), value);
	out->size += BPP_SLOT_SIZE;
}

/* The metadata slots that a checked block names, with room for ten hops after an append. */
size_t bpp_slots_needed(struct cursor commands);
