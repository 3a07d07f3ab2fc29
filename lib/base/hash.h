/*
 * The hash of tables that traffic fills. It is keyed, so that a sender who does not know the key
 * cannot choose what collides, and costs one wide multiplication for 16 bytes. It is no MAC.
 */
#pragma once

#include "base/bytes.h"

struct hash_key {
	uint64_t word[2];
};

static inline uint64_t hash_fold(uint64_t a, uint64_t b)
{
	unsigned __int128 product = (unsigned __int128)a * b;

	return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Chains two more words onto 'state', which starts at any constant. */
static inline uint64_t hash_words(const struct hash_key *key, uint64_t state, uint64_t a,
				  uint64_t b)
{
	return hash_fold(hash_fold(a ^ key->word[0], b ^ key->word[1] ^ state), 0x9e3779b97f4a7c15);
}

/* Chains bytes onto 'state'. */
static inline uint64_t hash_bytes(const struct hash_key *key, uint64_t state, const void *bytes,
				  size_t size)
{
	const uint8_t *at = bytes, *end = at + size;
	uint64_t a = 0, b = 0;

	/* The length is spread by the key, or a change of bytes could cancel a change of length. */
	state += size * (key->word[0] | 1);
	for (; end - at > 16; at += 16)
		state = hash_fold(load_le64(at) ^ key->word[0],
				  load_le64(at + 8) ^ key->word[1] ^ state);
	if (size >= 8) {
		a = load_le64(size > 16 ? end - 16 : at);
		b = load_le64(end - 8);
	} else if (size >= 4) {
		a = load_le32(at);
		b = load_le32(end - 4);
	} else if (size) {
		a = (uint64_t)at[0] << 16 | (uint64_t)at[size / 2] << 8 | end[-1];
	}
	return hash_words(key, state, a, b);
}
