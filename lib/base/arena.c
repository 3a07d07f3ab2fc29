#include "base/arena.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/base.h"

/* With 0 each allocation is a block of its own, whose ends a sanitizer can watch. */
#ifndef ARENA_CHUNK_SIZE
#define ARENA_CHUNK_SIZE (64 << 10)
#endif

enum { ALIGNMENT = 16 };

struct chunk {
	struct chunk *previous;
	size_t size, used;
	_Alignas(ALIGNMENT) char bytes[];
};

static struct chunk *newest;
static size_t total;

void (*arena_exhausted)(void);

static void add_chunk(size_t size)
{
	struct chunk *chunk;

	total += size;
	if (total > ARENA_MAX && arena_exhausted)
		arena_exhausted();
	chunk = xcalloc(1, sizeof(*chunk) + size);
	chunk->previous = newest;
	chunk->size = size;
	newest = chunk;
}

void *arena_allocate(size_t count, size_t size)
{
	size_t needed = (count * size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;

	if (!newest || needed > newest->size - newest->used)
		add_chunk(MAX(needed, ARENA_CHUNK_SIZE));
	newest->used += needed;
	return newest->bytes + newest->used - needed;
}

void arena_release(void)
{
	while (newest) {
		struct chunk *previous = newest->previous;

		free(newest);
		newest = previous;
	}
	total = 0;
}

char *arena_format(const char *format, ...)
{
	va_list arguments;
	size_t size;
	char *text;

	va_start(arguments, format);
	size = vsnprintf(NULL, 0, format, arguments) + 1;
	va_end(arguments);
	text = arena_allocate(size, 1);
	va_start(arguments, format);
	vsnprintf(text, size, format, arguments);
	va_end(arguments);
	return text;
}

void *arena_grow(void *items, size_t count, size_t size)
{
	void *larger;

	if (count & (count - 1))
		return items;
	larger = arena_allocate(count ? 2 * count : 1, size);
	return count ? memcpy(larger, items, count * size) : larger;
}
