/*
 * Commands in the form that runs. The packets of a flow carry the same commands, so they are read,
 * checked and held against the node's policy once, and from then on only compared.
 */
#pragma once

#include "base/hash.h"
#include "base/index.h"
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
	/* Short ways through the commonest cases, whose slot is at 'offset' in the metadata. */
	BPP_OP_ADD,    /* a serial sum */
	BPP_OP_WITHIN, /* a comparison with a literal: is the slot at most value[1] above value[0]?
			*/
};

struct bpp_instruction {
	uint64_t value[2];
	uint8_t category[2];
	uint8_t operation;
	uint8_t detail; /* a comparison's outcomes; an error; whether a store waits for the commit
			 */
	/* How far to go forward. */
	uint16_t if_true, if_false, if_failed;
	uint16_t offset;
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

/* What is known of every collateral with the same flags, lengths and commands. */
struct bpp_program {
	const struct bpp_instruction *code;
	size_t length;	 /* of the collateral */
	size_t metadata; /* where that starts */
	size_t slots;
	uint32_t hash;
	uint8_t bytes[BPP_CACHED_BYTES]; /* up to the metadata */
};

struct bpp_programs {
	struct bpp_policy policy;
	struct hash_key key;
	const struct bpp_program *last;
	struct index index;
	size_t added; /* the oldest gives way */
	struct bpp_program cache[BPP_CACHE_SLOTS], uncached;
	/* Every instruction but the last stands for two bytes or more. */
	struct bpp_instruction code[BPP_CACHE_SLOTS][BPP_CACHED_BYTES / 2];
	struct bpp_instruction uncached_code[2 * BPP_STEPS_MAX + 2];
};

struct bpp_programs *bpp_programs_create(const struct bpp_policy *policy,
					 const struct hash_key *key);
void bpp_programs_destroy(struct bpp_programs *programs);

/* 'size' bytes are there. Returns a program that is good until the next call; or NULL and why. */
const struct bpp_program *bpp_programs_find(struct bpp_programs *programs, const uint8_t *header,
					    size_t size, enum bpp_fault *fault);

static ALWAYS_INLINE bool bpp_program_matches(const struct bpp_program *program,
					      const uint8_t *header, size_t size)
{
	return program->length <= size && program->bytes[BPP_AT_FLAGS] == header[BPP_AT_FLAGS] &&
	       memcmp(program->bytes + BPP_AT_LENGTH, header + BPP_AT_LENGTH,
		      program->metadata - BPP_AT_LENGTH) == 0;
}
