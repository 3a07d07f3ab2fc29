#include "names/key.h"

#include "names/scan.h"

enum {
	GENERIC = 8,	   /* the type of an ordinary component */
	NUMBER_WIDE = 253, /* two bytes of type or length follow */
	/* A type is three digits of six bits, kept clear of the bytes that keys reserve. */
	DIGIT_BITS = 6,
	DIGIT_ZERO = 1 << DIGIT_BITS,
	TYPE_DIGITS = 3,
};

struct component {
	uint16_t type;
	struct cursor value;
};

static bool read_number(struct cursor *name, uint16_t *number)
{
	uint8_t first;

	if (!cursor_u8(name, &first))
		return false;
	*number = first;
	return first < NUMBER_WIDE ||
	       (first == NUMBER_WIDE && cursor_u16(name, number) && *number >= NUMBER_WIDE);
}

static uint8_t *write_number(uint8_t *to, size_t number)
{
	if (number >= NUMBER_WIDE) {
		*to++ = NUMBER_WIDE;
		*to++ = number >> 8;
	}
	*to++ = number;
	return to;
}

static bool read_component(struct cursor *name, struct component *part)
{
	uint16_t size;

	return read_number(name, &part->type) && read_number(name, &size) &&
	       cursor_split(name, size, &part->value);
}

static uint8_t *write_escaped(uint8_t *to, const struct component *part)
{
	if (part->type != GENERIC) {
		*to++ = KEY_ESCAPE;
		*to++ = KEY_ESCAPED_TYPE;
		for (int digit = TYPE_DIGITS - 1; digit >= 0; digit--)
			*to++ = DIGIT_ZERO + (part->type >> digit * DIGIT_BITS) % DIGIT_ZERO;
	}
	for (size_t i = 0; i < part->value.left; i++) {
		uint8_t byte = part->value.at[i];

		if (byte <= KEY_ESCAPE) {
			*to++ = KEY_ESCAPE;
			byte += KEY_ESCAPED_END;
		}
		*to++ = byte;
	}
	*to++ = KEY_END;
	return to;
}

/* Takes components of any kind. */
static __attribute__((noinline)) uint8_t *write_rest(uint8_t *to, struct cursor name,
						     size_t components)
{
	struct component part;

	while (components-- && read_component(&name, &part))
		to = write_escaped(to, &part);
	return to;
}

size_t key_from_name(uint8_t *key, const uint8_t *name, size_t size, struct key_reach reach)
{
	uint8_t copy[NAMES_SIZE_MAX + SCAN_BYTES]; /* has room to read vectors past the name */
	const uint8_t *at = copy;
	uint8_t *to = key;

	if (size > NAMES_SIZE_MAX)
		size = NAMES_SIZE_MAX;
	if (size)
		memcpy(copy, name, size);
	memset(copy + size, 0, SCAN_BYTES);

	const uint8_t *end = copy + size;

	/* Most components are generic, short and need no escape: those are copied as they are. */
	for (; reach.components && at[0] == GENERIC; reach.components--) {
		size_t length = at[1];
		const uint8_t *next = at + 2 + length;

		if (next > end || scan_low(at + 2, length) < length)
			break;
		memcpy(to, at + 2, SCAN_BYTES);
		if (unlikely(length > SCAN_BYTES)) {
			if (length >= NUMBER_WIDE)
				break;
			for (size_t i = SCAN_BYTES; i < length; i += SCAN_BYTES)
				memcpy(to + i, at + 2 + i, SCAN_BYTES);
		}
		to += length;
		*to++ = KEY_END;
		at = next;
	}
	if (reach.escapes || (at[0] == GENERIC && at[1] >= NUMBER_WIDE))
		to = write_rest(to, (struct cursor){ at, end - at }, reach.components);
	memset(to, 0, KEY_PADDING);
	return to - key;
}

static size_t read_escaped(const uint8_t *at, const uint8_t *end, uint8_t *value, size_t *type)
{
	size_t size = 0;

	*type = GENERIC;
	while (at < end) {
		if (at[0] != KEY_ESCAPE) {
			value[size++] = *at++;
		} else if (at[1] != KEY_ESCAPED_TYPE) {
			value[size++] = at[1] - KEY_ESCAPED_END;
			at += 2;
		} else {
			*type = 0;
			at += 2;
			for (int digit = 0; digit < TYPE_DIGITS; digit++)
				*type = *type << DIGIT_BITS | (*at++ - DIGIT_ZERO);
		}
	}
	return size;
}

size_t key_to_name(uint8_t *name, const uint8_t *key, size_t size)
{
	const uint8_t *end = key + size;
	uint8_t value[NAMES_SIZE_MAX];
	uint8_t *to = name;

	while (key < end) {
		const uint8_t *stop = memchr(key, KEY_END, end - key);
		size_t type, length = read_escaped(key, stop, value, &type);

		to = write_number(write_number(to, type), length);
		memcpy(to, value, length);
		to += length;
		key = stop + 1;
	}
	return to - name;
}

struct key_reach key_measure(const uint8_t *key, size_t size)
{
	struct key_reach reach = { 0 };

	for (size_t i = 0; i < size; i++) {
		reach.components += key[i] == KEY_END;
		reach.escapes |= key[i] == KEY_ESCAPE;
	}
	return reach;
}

size_t key_name_prefix(struct cursor name, size_t components)
{
	size_t size = name.left, left = size;
	struct component part;

	while (components-- && read_component(&name, &part))
		left = name.left;
	return size - left;
}

size_t key_name_size(struct cursor name, const uint8_t *key, size_t size, bool escapes)
{
	size_t at = 0;

	if (escapes || size >= NUMBER_WIDE)
		return key_name_prefix(name, key_measure(key, size).components);
	/* Each component was copied, and traded two bytes for one. */
	for (; size; at += 2 + name.at[at + 1])
		size -= name.at[at + 1] + 1;
	return at;
}
