/* What every file wants: integers, compiler hints and allocation for the control path. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define prefetch(address) __builtin_prefetch(address)
#define PRINTF(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define COLD __attribute__((cold, noinline))
#define UNUSED __attribute__((unused))

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

/* These evaluate an argument twice, so that they can size arrays. */
#ifndef MIN
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#endif

/*
 * Allocation that cannot fail: every table has a bound, so running out of memory means that the
 * machine is too small, and the process aborts saying so. Release with free().
 */
void *xmalloc(size_t size) __attribute__((malloc, returns_nonnull));
void *xcalloc(size_t count, size_t size) __attribute__((malloc, returns_nonnull));
void *xrealloc(void *old, size_t size) __attribute__((returns_nonnull));
void *xmemdup(const void *bytes, size_t size) __attribute__((malloc, returns_nonnull));
char *xstrdup(const char *text) __attribute__((malloc, returns_nonnull));
char *xasprintf(const char *format, ...) PRINTF(1) __attribute__((malloc, returns_nonnull));

/* As xcalloc(), in cache lines that nothing else shares. */
#define CACHE_LINE 64
void *xcalloc_lines(size_t count, size_t size) __attribute__((malloc, returns_nonnull));

/* Returns 'items' with room for element number 'count', doubling '*capacity' when it must. */
void *xgrow(void *items, size_t count, size_t *capacity, size_t item_size)
	__attribute__((returns_nonnull));
