/*
 * Commands in the form that runs. The packets of a flow carry the same commands, so they are read,
 * checked and held against the node's policy once, and from then on only compared.
 */
#pragma once

#include "base/hash.h"
#include "wire/bpp/format.h"

#define BPP_STEPS_MAX 4096

/* The actions that store come first, under their own codes. */
enum bpp_operation {
	BPP_OP_SUM = BPP_SUM,
	BPP_OP_PUT = BPP_PUT,
	BPP_OP_MIN = BPP_MIN,
	BPP_OP_MAX = BPP_MAX,
	BPP_OP_APPEND = BPP_APPEND,
	BPP_OP_PRIORITY = BPP_PRIORITY,
	BPP_OP_REROUTE = BPP_REROUTE,
	BPP_OP_GROW, /* append without a first slot */
	BPP_OP_DROP,
	BPP_OP_COMPARE,
	BPP_OP_COMMIT, /* ends a run of parallel commands */
	BPP_OP_FAIL,
	BPP_OP_END,
};

struct bpp_instruction {
	uint64_t value[2];
	uint8_t category[2];
	uint8_t operation;
	uint8_t detail; /* a comparison's outcomes; an error; whether a store waits for the commit
			 */
	/* How far to go forward. */
	uint16_t if_true, if_false, if_failed;
};

struct bpp_policy {
	unsigned steps;
	unsigned actions; /* bpp_action_bit()s */
};

static inline unsigned bpp_action_bit(uint8_t action)
{
	return action == BPP_DROP ? 1 : 1U << action;
}

#define BPP_CACHED_BYTES 256
#define BPP_CACHE_SLOTS 64

struct bpp_program {
	size_t size;
	uint8_t commands[BPP_CACHED_BYTES];
	struct bpp_instruction code[BPP_CACHED_BYTES]; /* each but the last stands for two bytes */
};

struct bpp_programs {
	struct bpp_policy policy;
	struct hash_key key;
	const struct bpp_program *last;
	struct bpp_program cache[BPP_CACHE_SLOTS];
	struct bpp_instruction uncached[2 * BPP_STEPS_MAX + 2];
};

/* Release with free(). */
struct bpp_programs *bpp_programs_create(const struct bpp_policy *policy,
					 const struct hash_key *key);

const struct bpp_instruction *bpp_programs_find(struct bpp_programs *programs,
						struct cursor commands, enum bpp_fault *fault);

/* Returns code that is good until the next call; or NULL, and sets '*fault'. */
static inline const struct bpp_instruction *
bpp_program_for(struct bpp_programs *programs, struct cursor commands, enum bpp_fault *fault)
{
	const struct bpp_program *last = programs->last;

	if (likely(last->size == commands.left &&
		   memcmp(last->commands, commands.at, commands.left) == 0))
		return last->code;
	return bpp_programs_find(programs, commands, fault);
}
