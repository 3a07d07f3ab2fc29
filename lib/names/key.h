/*
 * Names as sortable keys. On the wire a component's length comes before its bytes, which would
 * scatter the names that a wildcard matches. A key drops the lengths and ends each component with
 * a zero byte instead:
 *
 *	/com/google	com 00 google 00
 *
 * so keys sort bytewise, and one name is a prefix of another exactly when its key is. Bytes 00
 * and 01, and the type of a component that is not generic, are written behind the escape 01.
 */
#pragma once

#include "names/names.h"

enum {
	KEY_END = 0,
	KEY_ESCAPE = 1,
	/* What may follow the escape. Bytes from KEY_ESCAPED_SPARE up are the dictionary's. */
	KEY_ESCAPED_TYPE = 2,
	KEY_ESCAPED_END = 3,
	KEY_ESCAPED_ESCAPE = 4,
	KEY_ESCAPED_SPARE = 5,
};

/* Keys are compared a vector at a time, so this many zero bytes follow every key. */
#define KEY_PADDING 16

/* The worst case is an empty typed component: two bytes become six. */
#define KEY_GROWTH 3
#define KEY_SIZE_MAX (KEY_GROWTH * NAMES_SIZE_MAX)
#define KEY_ROOM (KEY_SIZE_MAX + KEY_PADDING)

struct key {
	uint8_t *bytes;
	size_t size;
};

/* What the keys in a store are like. A look-up ignores the part of a name that goes beyond. */
struct key_reach {
	size_t components;
	bool escapes;
};

#define KEY_WHOLE ((struct key_reach){ SIZE_MAX, true })

/*
 * Writes the key of 'name', with its padding, and returns its size. It stops at the first component
 * that is out of 'reach', cut short, or ends past NAMES_SIZE_MAX. 'key' needs KEY_ROOM bytes.
 */
size_t key_from_name(uint8_t *key, const uint8_t *name, size_t size, struct key_reach reach);

/* The inverse. 'name' needs NAMES_SIZE_MAX bytes. */
size_t key_to_name(uint8_t *name, const uint8_t *key, size_t size);

/* The least reach that takes in all of 'key'. */
struct key_reach key_measure(const uint8_t *key, size_t size);

/* How many bytes the first 'components' of 'name' take. */
size_t key_name_prefix(struct cursor name, size_t components);

/* How many bytes of 'name' made the first 'size' of its key. */
size_t key_name_size(struct cursor name, const uint8_t *key, size_t size, bool escapes);
