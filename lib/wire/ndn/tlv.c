#include "wire/ndn/tlv.h"

const char *ndn_fault_name(enum ndn_fault fault)
{
	static const char *const names[] = { [NDN_OK] = "ok", NDN_FAULTS(NDN_AS_NAME) };

	return names[fault];
}

/* Forms longer than they need be are accepted, as NFD accepts them. */
static bool read_number(struct cursor *cursor, uint64_t *number)
{
	const uint8_t *at;
	uint8_t first;
	size_t size;

	if (!cursor_u8(cursor, &first))
		return false;
	if (first < 253) {
		*number = first;
		return true;
	}
	size = (size_t)2 << (first - 253);
	at = cursor_take(cursor, size);
	if (!at)
		return false;
	*number = size == 2 ? load_be16(at) : load_be(at, size);
	return true;
}

size_t tlv_read_header(const uint8_t *at, size_t size, uint32_t *type, uint64_t *length)
{
	struct cursor cursor = { at, size };
	uint64_t number;

	if (!read_number(&cursor, &number) || !number || number > UINT32_MAX ||
	    !read_number(&cursor, length))
		return 0;
	*type = number;
	return size - cursor.left;
}

bool tlv_find(struct cursor elements, uint32_t type, struct cursor *value)
{
	for (struct tlv tlv; tlv_next(&elements, &tlv);) {
		if (tlv.type == type) {
			*value = tlv.value;
			return true;
		}
	}
	return false;
}

static void store_number(uint8_t *at, size_t size, uint64_t number)
{
	at[0] = size == 1 ? number : size == 3 ? 253 : size == 5 ? 254 : 255;
	store_be(at + 1, size - 1, number);
}

static void write_number(struct writer *writer, uint64_t number)
{
	size_t size = tlv_number_size(number);
	uint8_t *at = writer_take(writer, size);

	if (at)
		store_number(at, size, number);
}

void tlv_write_header(struct writer *writer, uint32_t type, size_t value_size)
{
	write_number(writer, type);
	write_number(writer, value_size);
}

void tlv_write(struct writer *writer, uint32_t type, const void *value, size_t size)
{
	tlv_write_header(writer, type, size);
	writer_bytes(writer, value, size);
}

void tlv_write_optional(struct writer *writer, uint32_t type, struct cursor value)
{
	if (value.at)
		tlv_write(writer, type, value.at, value.left);
}

void tlv_write_uint(struct writer *writer, uint32_t type, uint64_t number)
{
	size_t size = tlv_uint_size(number);

	tlv_write_header(writer, type, size);
	writer_be(writer, size, number);
}

size_t tlv_open(struct writer *writer, uint32_t type)
{
	tlv_write_header(writer, type, 0);
	return writer->size;
}

void tlv_close(struct writer *writer, size_t opened)
{
	size_t size = writer->size - opened, extra = tlv_number_size(size) - 1;

	if (!writer_take(writer, extra))
		return;
	if (extra)
		memmove(writer->data + opened + extra, writer->data + opened, size);
	store_number(writer->data + opened - 1, extra + 1, size);
}

ptrdiff_t ndn_measure(const uint8_t *bytes, size_t size)
{
	struct cursor cursor = { bytes, size };
	uint64_t type, length;

	if (size >= 2 && bytes[0] && bytes[0] < 253 && bytes[1] < 253)
		return 2 + bytes[1];
	if (!read_number(&cursor, &type))
		return 0;
	if (!type || type > UINT32_MAX)
		return -1;
	if (!read_number(&cursor, &length))
		return 0;
	size -= cursor.left;
	return length > NDN_PACKET_MAX - size ? -1 : (ptrdiff_t)(size + length);
}
