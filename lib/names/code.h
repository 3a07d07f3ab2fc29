/*
 * The statistical store's code: the shortest prefix code that keeps the order of bytes, found by
 * the algorithm of Garsia and Wachs. Every byte has a codeword, seen in training or not.
 *
 * Each component is padded with zero bits to a whole byte. Coded keys then sort, and are prefixes
 * of one another, exactly as plain keys are, so the tree searches them without decoding.
 */
#pragma once

#include "base/base.h"

#define CODE_SYMBOLS 256
#define CODE_BITS_MAX 24
/* A byte takes three at most; the end of a component, with the padding, four. */
#define CODE_GROWTH 4

struct code {
	uint64_t words[CODE_SYMBOLS]; /* from the top bit down */
	uint8_t lengths[CODE_SYMBOLS];
	/* Adding a step and keeping the bits of a mask passes a codeword and any padding. */
	uint8_t steps[CODE_SYMBOLS], masks[CODE_SYMBOLS];
	uint8_t by_first_byte[256]; /* the symbol of eight bits followed by zeros */
};

/* Makes the best code for bytes that occur as often as 'counts' says. */
void code_train(struct code *code, const uint64_t counts[CODE_SYMBOLS]);

/* How many bits such bytes take. */
uint64_t code_cost(const struct code *code, const uint64_t counts[CODE_SYMBOLS]);

/* Returns the size of the coded key, which is followed by a key's padding. */
size_t code_encode(const struct code *code, uint8_t *coded, const uint8_t *plain, size_t size);

/* The inverse, for whole components. It reads into the padding. */
size_t code_decode(const struct code *code, uint8_t *plain, const uint8_t *coded, size_t size);

/* The size of the most whole components of 'plain' that take at most 'limit' bytes when coded. */
size_t code_fit(const struct code *code, const uint8_t *plain, size_t size, size_t limit);
