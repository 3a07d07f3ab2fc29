#include "base/buf.h"

#include <stdio.h>

void buf_grow(struct buf *buf, size_t more)
{
	buf->capacity = MAX(buf->capacity * 2, buf->size + more + 64);
	buf->data = xrealloc(buf->data, buf->capacity);
}

void buf_free(struct buf *buf)
{
	free(buf->data);
	*buf = (struct buf){ 0 };
}

void buf_vprintf(struct buf *buf, const char *format, va_list arguments)
{
	char *at = buf_room(buf, 64);
	size_t room = buf->capacity - buf->size;
	va_list again;
	int size;

	va_copy(again, arguments);
	size = vsnprintf(at, room, format, arguments);
	if (size > 0 && (size_t)size >= room)
		vsnprintf(buf_room(buf, size), size + 1, format, again);
	va_end(again);
	buf->size += MAX(size, 0);
}

void buf_printf(struct buf *buf, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	buf_vprintf(buf, format, arguments);
	va_end(arguments);
}

void buf_consume(struct buf *buf, size_t size)
{
	buf->size -= size;
	if (size && buf->size)
		memmove(buf->data, buf->data + size, buf->size);
}
