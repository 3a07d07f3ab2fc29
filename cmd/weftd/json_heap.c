#include "json_heap.h"

#include <malloc.h>

#include "base/json.h"

#define GRAIN 16
#define SIZES 8
#define SHELF_BYTES (512 << 10)

/* Blocks of one size. A free one holds the address of the next. */
static struct shelf {
	void *free;
	size_t used;
} shelves[SIZES];

/* Other threads seldom make JSON, and free none of the main one's. */
static _Thread_local bool may_shelve = true;

static _Alignas(GRAIN) uint8_t memory[SIZES][SHELF_BYTES];

void *json_heap_allocate(size_t size)
{
	size_t number = (size - 1) / GRAIN, rounded = (number + 1) * GRAIN;
	struct shelf *shelf = number < SIZES && may_shelve ? &shelves[number] : NULL;
	void *block = shelf ? shelf->free : NULL;

	if (block) {
		memcpy(&shelf->free, block, sizeof(shelf->free));
		return block;
	}
	if (!shelf || shelf->used + rounded > SHELF_BYTES)
		return xmalloc(size);
	shelf->used += rounded;
	return &memory[number][shelf->used - rounded];
}

void json_heap_free(void *block)
{
	size_t number = ((uintptr_t)block - (uintptr_t)memory) / SHELF_BYTES;

	if (number >= SIZES) {
		free(block);
		return;
	}
	memcpy(block, &shelves[number].free, sizeof(shelves[number].free));
	shelves[number].free = block;
}

void json_heap_shun(void)
{
	may_shelve = false;
}

void json_heap_install(void)
{
	/* The sanitizer must see each block to find a leak. */
#ifndef __SANITIZE_ADDRESS__
	json_set_alloc_funcs(json_heap_allocate, json_heap_free);
	/* Or the blocks of a large document are all merged in one long pause, after it is freed. */
	mallopt(M_MXFAST, 0);
#endif
}
