/*
 * The dead nonce list: it tells a looping Interest after its PIT entry has gone. It keeps 64-bit
 * fingerprints of name and nonce, in order of age, and forgets the oldest early when full.
 */
#pragma once

#include "engine/engine.h"

#define NONCES_LIFETIME (6 * SECOND)
#define NONCES_MAX 1048576

struct nonces {
	struct engine *engine;
	struct index index; /* half of a fingerprint is the hash, and half stands for the id */
	struct dead_nonce {
		uint64_t fingerprint, expiry;
	} * ring;
	uint32_t oldest, capacity, limit;
	struct timer timer;
};

void nonces_init(struct nonces *nonces, struct engine *engine);
void nonces_free(struct nonces *nonces);

static inline uint64_t nonces_fingerprint(const struct nonces *nonces, uint64_t name_hash,
					  uint32_t nonce)
{
	return hash_words(&nonces->engine->key, 0, name_hash, nonce) | UINT64_C(1) << 63;
}

static inline bool nonces_hold(const struct nonces *nonces, uint64_t fingerprint)
{
	for (struct probe p = index_probe(&nonces->index, fingerprint);
	     index_next(&nonces->index, &p);)
		if (p.id == fingerprint >> 32)
			return true;
	return false;
}

static inline bool nonces_has(const struct nonces *nonces, uint64_t name_hash, uint32_t nonce)
{
	return nonces->index.count &&
	       nonces_hold(nonces, nonces_fingerprint(nonces, name_hash, nonce));
}

static inline void nonces_prefetch(const struct nonces *nonces, uint64_t name_hash, uint32_t nonce)
{
	if (nonces->index.count)
		index_prefetch(&nonces->index, nonces_fingerprint(nonces, name_hash, nonce));
}

void nonces_add(struct nonces *nonces, uint64_t name_hash, uint32_t nonce);
