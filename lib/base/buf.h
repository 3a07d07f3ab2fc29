/* A growing run of bytes or text. A zeroed struct is an empty buffer. */
#pragma once

#include <stdarg.h>

#include "base/base.h"

struct buf {
	char *data;
	size_t size;
	size_t capacity;
};

void buf_grow(struct buf *buf, size_t more);
void buf_free(struct buf *buf);
void buf_printf(struct buf *buf, const char *format, ...) PRINTF(2);
void buf_vprintf(struct buf *buf, const char *format, va_list arguments)
	__attribute__((format(printf, 2, 0)));

/* Removes the first 'size' bytes. */
void buf_consume(struct buf *buf, size_t size);

/* Returns room for 'more' bytes at the end; the caller adds what it used to 'size'. */
static inline char *buf_room(struct buf *buf, size_t more)
{
	if (unlikely(buf->capacity - buf->size <= more))
		buf_grow(buf, more);
	return buf->data + buf->size;
}

static inline void buf_add(struct buf *buf, const void *bytes, size_t size)
{
	if (size)
		memcpy(buf_room(buf, size), bytes, size);
	buf->size += size;
}

static inline void buf_puts(struct buf *buf, const char *text)
{
	buf_add(buf, text, strlen(text));
}

static inline void buf_putc(struct buf *buf, char c)
{
	*buf_room(buf, 1) = c;
	buf->size++;
}

/* The contents as a string, valid until the buffer changes. */
static inline char *buf_text(struct buf *buf)
{
	*buf_room(buf, 0) = '\0';
	return buf->data;
}
