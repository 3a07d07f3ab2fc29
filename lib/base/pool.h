/*
 * A bounded supply of equal-sized entries, numbered from 1, that never move. The address space is
 * reserved once and memory is used only as entries are, so a generous bound costs nothing.
 */
#pragma once

#include "base/base.h"

struct pool {
	char *entries; /* page-aligned */
	size_t entry_size;
	uint32_t capacity;
	uint32_t count;
	uint32_t highest; /* no larger number was ever given out */
	uint32_t free;	  /* a free entry holds the next one's number in its first four bytes */
};

void pool_init(struct pool *pool, size_t entry_size, uint32_t capacity);
void pool_free(struct pool *pool);

static inline void *pool_at(const struct pool *pool, uint32_t id)
{
	return pool->entries + id * pool->entry_size;
}

static inline uint32_t pool_id(const struct pool *pool, const void *entry)
{
	return (uint32_t)((size_t)((const char *)entry - pool->entries) / pool->entry_size);
}

/* Returns an entry's number, or 0 when all are taken. The entry is not cleared. */
static inline uint32_t pool_take(struct pool *pool)
{
	uint32_t id = pool->free;

	if (id)
		memcpy(&pool->free, pool_at(pool, id), sizeof(pool->free));
	else if (pool->highest < pool->capacity)
		id = ++pool->highest;
	else
		return 0;
	pool->count++;
	return id;
}

static inline void pool_give(struct pool *pool, uint32_t id)
{
	memcpy(pool_at(pool, id), &pool->free, sizeof(pool->free));
	pool->free = id;
	pool->count--;
}
