#include "base/base.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

static void *checked(void *memory)
{
	if (!memory) {
		fprintf(stderr, "%s: out of memory\n", program_invocation_short_name);
		_Exit(EXIT_FAILURE);
	}
	return memory;
}

void *xmalloc(size_t size)
{
	return checked(malloc(size ? size : 1));
}

void *xcalloc(size_t count, size_t size)
{
	return checked(calloc(count ? count : 1, size ? size : 1));
}

/* Whole pages are handed back in place of being written, so those never used cost no memory. */
static void *cleared(char *bytes, size_t size)
{
	size_t page = (size_t)getpagesize(), head = MIN(-(uintptr_t)bytes % page, size);
	size_t middle = (size - head) / page * page;

	if (!middle || madvise(bytes + head, middle, MADV_DONTNEED) < 0)
		return memset(bytes, 0, size);
	memset(bytes + head + middle, 0, size - head - middle);
	return memset(bytes, 0, head);
}

void *xcalloc_lines(size_t count, size_t size)
{
	size_t whole = (count * size / CACHE_LINE + 1) * CACHE_LINE;

	return cleared(checked(aligned_alloc(CACHE_LINE, whole)), whole);
}

void *xrealloc(void *old, size_t size)
{
	return checked(realloc(old, size ? size : 1));
}

void *xmemdup(const void *bytes, size_t size)
{
	void *copy = xmalloc(size);

	return size ? memcpy(copy, bytes, size) : copy;
}

char *xstrdup(const char *text)
{
	return checked(strdup(text));
}

char *xasprintf(const char *format, ...)
{
	va_list arguments;
	char *text;
	int size;

	va_start(arguments, format);
	size = vasprintf(&text, format, arguments);
	va_end(arguments);
	return checked(size < 0 ? NULL : text);
}

void *xgrow(void *items, size_t count, size_t *capacity, size_t item_size)
{
	if (count < *capacity)
		return items;
	*capacity = MAX(count + 1, MAX(*capacity * 2, 8));
	return checked(reallocarray(items, *capacity, item_size));
}
