/* Allocation that keeps a running total of what it really takes, the allocator's share included. */
#pragma once

#include <malloc.h>

#include "base/base.h"

static inline size_t tally_size(void *block)
{
	return block ? malloc_usable_size(block) + sizeof(size_t) : 0;
}

static inline void *tally_alloc(size_t *total, size_t size)
{
	void *block = xmalloc(size);

	*total += tally_size(block);
	return block;
}

static inline void *tally_zeroed(size_t *total, size_t count, size_t size)
{
	void *block = xcalloc(count, size);

	*total += tally_size(block);
	return block;
}

static inline void tally_free(size_t *total, void *block)
{
	*total -= tally_size(block);
	free(block);
}
