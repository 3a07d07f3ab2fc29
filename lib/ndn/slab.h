/*
 * Blocks the size of a packet, for tables that keep packets. They come from pages of one size
 * class each, in address space that is reserved once, so taking one is a few instructions, memory
 * is bounded, and a block has a 32-bit number that base/index.h can hold.
 */
#pragma once

#include "base/list.h"
#include "base/pool.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(at, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(at, size) ((void)0)
#endif

#define SLAB_PAGE 65536
#define SLAB_UNIT 64
#define SLAB_FINE 1024 /* up to here sizes go by units, then by steps */
#define SLAB_STEP 512
#define SLAB_BLOCK_MAX 9216
#define SLAB_CLASS(size) \
	((size) <= SLAB_FINE \
		 ? ((size) + SLAB_UNIT - 1) / SLAB_UNIT \
		 : SLAB_FINE / SLAB_UNIT + ((size)-SLAB_FINE + SLAB_STEP - 1) / SLAB_STEP)

struct slab_page {
	struct list link;
	void *free;
	uint32_t block_size, capacity, live;
	uint32_t untouched; /* offset of the blocks never yet given out */
};

struct slab {
	struct pool pages;
	size_t limit;
	struct list partial[SLAB_CLASS(SLAB_BLOCK_MAX) + 1]; /* pages with room */
};

/* Nothing is reserved until the first block is taken. */
void slab_init(struct slab *slab, size_t limit);
void slab_free(struct slab *slab);

bool slab_grow(struct slab *slab, size_t class);
void slab_refile(struct slab *slab, struct slab_page *page);

/* NULL if the slab is full, or the size is past SLAB_BLOCK_MAX. */
static ALWAYS_INLINE void *slab_take(struct slab *slab, size_t size)
{
	size_t class = SLAB_CLASS(size);
	struct slab_page *page;
	void **block;

	if (unlikely(size > SLAB_BLOCK_MAX ||
		     (list_empty(&slab->partial[class]) && !slab_grow(slab, class))))
		return NULL;
	page = CONTAINER_OF(slab->partial[class].next, struct slab_page, link);
	block = page->free;
	if (likely(block != NULL)) {
		ASAN_UNPOISON_MEMORY_REGION(block, page->block_size);
		page->free = *block;
	} else {
		block = (void **)((char *)page + page->untouched);
		page->untouched += page->block_size;
	}
	if (++page->live == page->capacity)
		list_remove(&page->link);
	return block;
}

static ALWAYS_INLINE void slab_give(struct slab *slab, void *block)
{
	char *base = slab->pages.entries;
	struct slab_page *page = (void *)(base + (((char *)block - base) & -(ptrdiff_t)SLAB_PAGE));

	*(void **)block = page->free;
	page->free = block;
	ASAN_POISON_MEMORY_REGION(block, page->block_size);
	if (page->live-- == page->capacity || !page->live)
		slab_refile(slab, page);
}

static inline uint32_t slab_id(const struct slab *slab, const void *block)
{
	return (size_t)((const char *)block - slab->pages.entries) / SLAB_UNIT;
}

static inline void *slab_at(const struct slab *slab, uint32_t id)
{
	return slab->pages.entries + (size_t)id * SLAB_UNIT;
}

static inline size_t slab_bytes(const struct slab *slab)
{
	return (size_t)slab->pages.count * SLAB_PAGE;
}
