/*
 * Bounded reading and writing of wire bytes. A nested field gets a cursor of its own, so it cannot
 * read its neighbour. A read that fails changes nothing.
 */
#pragma once

#include "base/bytes.h"

struct cursor {
	const uint8_t *at;
	size_t left;
};

/* Returns the next 'size' bytes and steps over them, or NULL if there are fewer. */
static inline const uint8_t *cursor_take(struct cursor *cursor, size_t size)
{
	const uint8_t *at = cursor->at;

	if (size > cursor->left)
		return NULL;
	cursor->at += size;
	cursor->left -= size;
	return at;
}

static inline bool cursor_split(struct cursor *whole, size_t size, struct cursor *part)
{
	if (size > whole->left)
		return false;
	*part = (struct cursor){ cursor_take(whole, size), size };
	return true;
}

static inline bool cursor_equal(struct cursor a, struct cursor b)
{
	return a.left == b.left && (!a.left || memcmp(a.at, b.at, a.left) == 0);
}

static inline bool cursor_u8(struct cursor *cursor, uint8_t *value)
{
	const uint8_t *at = cursor_take(cursor, sizeof(*value));

	if (at)
		*value = *at;
	return at != NULL;
}

static inline bool cursor_u16(struct cursor *cursor, uint16_t *value)
{
	const uint8_t *at = cursor_take(cursor, sizeof(*value));

	if (at)
		*value = load_be16(at);
	return at != NULL;
}

static inline bool cursor_u32(struct cursor *cursor, uint32_t *value)
{
	const uint8_t *at = cursor_take(cursor, sizeof(*value));

	if (at)
		*value = load_be32(at);
	return at != NULL;
}

static inline bool cursor_u64(struct cursor *cursor, uint64_t *value)
{
	const uint8_t *at = cursor_take(cursor, sizeof(*value));

	if (at)
		*value = load_be64(at);
	return at != NULL;
}

/* Writes into a fixed buffer. What does not fit sets 'full', which is checked once at the end. */
struct writer {
	uint8_t *data;
	size_t capacity;
	size_t size;
	bool full;
};

#define WRITER(array) ((struct writer){ .data = (array), .capacity = sizeof(array) })

/* Returns the place for 'size' more bytes, or NULL. */
static inline uint8_t *writer_take(struct writer *writer, size_t size)
{
	if (writer->full || size > writer->capacity - writer->size) {
		writer->full = true;
		return NULL;
	}
	writer->size += size;
	return writer->data + writer->size - size;
}

static inline void writer_bytes(struct writer *writer, const void *bytes, size_t size)
{
	uint8_t *at = writer_take(writer, size);

	if (at && size)
		memcpy(at, bytes, size);
}

static inline void writer_zeros(struct writer *writer, size_t size)
{
	uint8_t *at = writer_take(writer, size);

	if (at)
		memset(at, 0, size);
}

/* A big-endian integer of 'size' bytes. */
static inline void writer_be(struct writer *writer, size_t size, uint64_t value)
{
	uint8_t *at = writer_take(writer, size);

	if (at)
		store_be(at, size, value);
}
