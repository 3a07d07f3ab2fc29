/*
 * A hash index: from a hash to the numbers of the entries that may have it. The entries live
 * elsewhere, usually in a pool, and the caller compares keys. Open addressing, at most half full,
 * without tombstones, so a probe is nearly always one cache line and can be prefetched.
 *
 *	for (struct probe p = index_probe(index, hash); index_next(index, &p);)
 *		if (same_key(pool_at(pool, p.id), key))
 */
#pragma once

#include "base/base.h"

struct index_slot {
	uint32_t hash;
	uint32_t id; /* never 0, which marks a free slot */
};

struct index {
	struct index_slot *slots;
	uint32_t mask;
	uint32_t count;
};

struct probe {
	uint32_t hash;
	uint32_t at;
	uint32_t id;
};

/* Makes room for 'capacity' entries. Past that, index_insert() allocates a larger array. */
void index_init(struct index *index, size_t capacity);
void index_free(struct index *index);
void index_grow(struct index *index);

static inline void index_prefetch(const struct index *index, uint32_t hash)
{
	prefetch(&index->slots[hash & index->mask]);
}

static inline struct probe index_probe(const struct index *index, uint32_t hash)
{
	return (struct probe){ .hash = hash, .at = hash & index->mask };
}

static inline bool index_next(const struct index *index, struct probe *probe)
{
	for (;;) {
		struct index_slot slot = index->slots[probe->at];

		if (!slot.id)
			return false;
		probe->at = (probe->at + 1) & index->mask;
		if (slot.hash == probe->hash) {
			probe->id = slot.id;
			return true;
		}
	}
}

static inline void index_insert(struct index *index, uint32_t hash, uint32_t id)
{
	uint32_t at;

	if (unlikely(index->count > index->mask / 2))
		index_grow(index);
	for (at = hash & index->mask; index->slots[at].id;)
		at = (at + 1) & index->mask;
	index->slots[at] = (struct index_slot){ hash, id };
	index->count++;
}

/* The entry must be in the index. Probes under way become invalid. */
static inline void index_remove(struct index *index, uint32_t hash, uint32_t id)
{
	struct index_slot *slots = index->slots;
	uint32_t mask = index->mask, hole = hash & mask;

	while (slots[hole].id != id || slots[hole].hash != hash)
		hole = (hole + 1) & mask;
	/* Pull back each later entry whose home is at or before the hole. */
	for (uint32_t at = (hole + 1) & mask; slots[at].id; at = (at + 1) & mask) {
		if (((at - slots[at].hash) & mask) >= ((at - hole) & mask)) {
			slots[hole] = slots[at];
			hole = at;
		}
	}
	slots[hole].id = 0;
	index->count--;
}
