#include "base/spelling.h"
#include "wire/internal.h"

size_t wire_count(const struct wire_value *list)
{
	size_t count = 0;

	wire_each(item, list) count++;
	return count;
}

const char *wire_name_of(const struct wire_name *names, uint64_t number)
{
	for (; names && names->name; names++)
		if (names->number == number)
			return names->name;
	return NULL;
}

const struct wire_name *wire_name_find(const struct wire_name *names, const char *name)
{
	size_t size = strlen(name);

	for (; names && names->name; names++)
		if (spelling_matches(names->name, name, size))
			return names;
	return NULL;
}

const struct wire_field *wire_field_named(const struct wire_field *fields, const char *name,
					  size_t size)
{
	for (; fields->name; fields++)
		if (spelling_matches(fields->name, name, size) ||
		    (fields->alias && spelling_matches(fields->alias, name, size)))
			return fields;
	return NULL;
}

static bool lies_within(const struct wire_field *field, size_t size)
{
	return field->fixed && field->offset + field->bits <= 8 * size;
}

/* A number spans at most eight bytes. */
static uint64_t load_bits(const uint8_t *header, unsigned offset, unsigned bits)
{
	unsigned end = offset % 8 + bits;

	header += offset / 8;
	if (end == 16 && bits == 16)
		return load_be16(header);
	return load_be(header, (end + 7) / 8) >> (-end % 8) & UINT64_MAX >> (64 - bits);
}

static void merge_bits(uint8_t *header, unsigned offset, unsigned bits, uint64_t number)
{
	unsigned end = offset % 8 + bits;

	number = (number & UINT64_MAX >> (64 - bits)) << (-end % 8);
	for (uint8_t *at = header + offset / 8 + (end + 7) / 8; number; number >>= 8)
		*--at |= (uint8_t)number;
}

bool wire_unpack(struct wire_record *record, struct cursor *in, size_t size)
{
	struct wire_value *value = record->v;
	struct cursor header;

	if (!cursor_split(in, size, &header))
		return false;
	for (const struct wire_field *field = record->fields; field->name; field++, value++) {
		if (!lies_within(field, size))
			continue;
		if (wire_is_numeric(field))
			wire_set_number(value, load_bits(header.at, field->offset, field->bits));
		else
			wire_set_bytes(value, header.at + field->offset / 8, field->bits / 8);
	}
	return true;
}

uint8_t *wire_pack(const struct wire_record *record, struct buf *out, size_t size)
{
	uint8_t *header = memset(buf_room(out, size), 0, size);
	const struct wire_value *value = record->v;

	for (const struct wire_field *field = record->fields; field->name; field++, value++) {
		if (!lies_within(field, size))
			continue;
		if (wire_is_numeric(field))
			merge_bits(header, field->offset, field->bits, value->number);
		else if (wire_has(value) && value->bytes.left)
			memcpy(header + field->offset / 8, value->bytes.at,
			       MIN(value->bytes.left, field->bits / 8U));
	}
	out->size += size;
	return header;
}

/* Whether each of eight bytes is from 1 to 127. */
static bool is_plain(uint64_t bytes)
{
	return !((bytes | (bytes - 0x0101010101010101)) & 0x8080808080808080);
}

bool wire_text_is_valid(struct cursor text)
{
	static const uint32_t least[] = { 1, 0x80, 0x800, 0x10000 };

	while (text.left >= 8 && is_plain(load_le64(text.at)))
		cursor_take(&text, 8);
	while (text.left && (int8_t)*text.at > 0)
		cursor_take(&text, 1);
	for (uint8_t lead; cursor_u8(&text, &lead);) {
		unsigned more = (lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0);
		uint32_t point = lead & 0x7f >> more;

		if ((lead >= 0x80 && !more) || more > text.left)
			return false;
		for (uint8_t next, i = 0; i < more && cursor_u8(&text, &next); i++) {
			if (next >> 6 != 2)
				return false;
			point = point << 6 | (next & 0x3f);
		}
		if (point < least[more] || point > 0x10ffff || point >> 11 == 0xd800 >> 11)
			return false;
	}
	return true;
}
