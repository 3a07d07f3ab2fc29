/* A compiler's memory. Nothing is freed until the compilation is over, and then all of it is. */
#pragma once

#include <stddef.h>

enum { ARENA_MAX = 512 << 20 };

/* If set, it is called past ARENA_MAX, to report the failure and exit. */
extern void (*arena_exhausted)(void);

/* Zeroed memory. */
void *arena_allocate(size_t count, size_t size);
void arena_release(void);

char *arena_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* An array that only ever grows through this doubles each time that it reaches a power of two. */
void *arena_grow(void *items, size_t count, size_t size);

#define NEW(type) ((type *)arena_allocate(1, sizeof(type)))
#define NEW_ARRAY(type, count) ((type *)arena_allocate(count, sizeof(type)))

/* Adds a zeroed item to such an array, and gives its address. */
#define APPEND(items, count) \
	((items) = arena_grow(items, count, sizeof(*(items))), &(items)[(count)++])
