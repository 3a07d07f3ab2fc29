/* The type-length-value encoding under every NDN packet (NDN packet format v0.3, "TLV"). */
#pragma once

#include "base/cursor.h"

#define NDN_PACKET_MAX 8800 /* link headers included */
#define NDN_DIGEST_SIZE 32

enum ndn_type {
	NDN_INTEREST = 5,
	NDN_DATA = 6,
	NDN_NAME = 7,
	NDN_NONCE = 10,
	NDN_LIFETIME = 12,
	NDN_MUST_BE_FRESH = 18,
	NDN_META_INFO = 20,
	NDN_CONTENT = 21,
	NDN_SIGNATURE_INFO = 22,
	NDN_SIGNATURE_VALUE = 23,
	NDN_CONTENT_TYPE = 24,
	NDN_FRESHNESS = 25,
	NDN_FINAL_BLOCK = 26,
	NDN_SIGNATURE_TYPE = 27,
	NDN_KEY_LOCATOR = 28,
	NDN_KEY_DIGEST = 29,
	NDN_HINT = 30,
	NDN_DELEGATION = 31,
	NDN_CAN_BE_PREFIX = 33,
	NDN_HOP_LIMIT = 34,
	NDN_PARAMETERS = 36,
	NDN_SIGNATURE_NONCE = 38,
	NDN_SIGNATURE_TIME = 40,
	NDN_SIGNATURE_SEQUENCE = 42,
	NDN_INTEREST_SIGNATURE_INFO = 44,
	NDN_INTEREST_SIGNATURE_VALUE = 46,
	NDN_LP_PACKET = 100,
	NDN_VALIDITY = 253,
	NDN_NOT_BEFORE = 254,
	NDN_NOT_AFTER = 255,
};

/* Why bytes are not a packet. The forwarder counts its drops under these names. */
#define NDN_FAULTS(X) \
	X(NDN_TRUNCATED, "truncated") \
	X(NDN_TRAILING_BYTES, "trailing-bytes") \
	X(NDN_TOO_BIG, "too-big") \
	X(NDN_UNKNOWN_TYPE, "unknown-type") \
	X(NDN_BAD_NAME, "bad-name") \
	X(NDN_BAD_FIELD, "bad-field") \
	X(NDN_CRITICAL_FIELD, "critical-field") \
	X(NDN_BAD_SIGNATURE_FIELDS, "bad-signature-fields") \
	X(NDN_BAD_PARAMETERS, "bad-parameters") \
	X(NDN_BAD_LINK_FIELD, "bad-link-field") \
	X(NDN_UNKNOWN_LINK_FIELD, "unknown-link-field") \
	X(NDN_BAD_FRAGMENT, "bad-fragment")

#define NDN_AS_ENUM(symbol, text) symbol,
#define NDN_AS_NAME(symbol, text) [symbol] = (text),

enum ndn_fault { NDN_OK, NDN_FAULTS(NDN_AS_ENUM) NDN_FAULT_COUNT };

const char *ndn_fault_name(enum ndn_fault fault);

struct tlv {
	uint32_t type;
	struct cursor value;
};

/* The size of an element's header, or 0 if it is cut short or its type is out of range. */
size_t tlv_read_header(const uint8_t *at, size_t size, uint32_t *type, uint64_t *length);

/* Steps over the next element. False, with nothing changed, if there is no whole one. */
static ALWAYS_INLINE bool tlv_next(struct cursor *cursor, struct tlv *tlv)
{
	const uint8_t *at = cursor->at;
	size_t header = 2, size;
	uint32_t type;

	if (unlikely(cursor->left < 2))
		return false;
	type = at[0];
	size = at[1];
	if (unlikely(type - 1 >= 252 || size >= 253)) {
		uint32_t long_type;
		uint64_t long_size;

		header = tlv_read_header(at, cursor->left, &long_type, &long_size);
		if (!header)
			return false;
		type = long_type;
		size = long_size;
	}
	if (unlikely(size > cursor->left - header))
		return false;
	*tlv = (struct tlv){ type, { at + header, size } };
	cursor->at += header + size;
	cursor->left -= header + size;
	return true;
}

/* The value of the first element of that type among 'elements'. */
bool tlv_find(struct cursor elements, uint32_t type, struct cursor *value);

/* An element of this type voids its packet where it is not expected. */
static inline bool tlv_is_critical(uint32_t type)
{
	return type <= 31 || type & 1;
}

/* A NonNegativeInteger: 1, 2, 4 or 8 bytes. */
static ALWAYS_INLINE bool tlv_uint(struct cursor value, uint64_t *number)
{
	if (value.left == 2)
		*number = load_be16(value.at);
	else if (value.left == 1)
		*number = value.at[0];
	else if (value.left == 4)
		*number = load_be32(value.at);
	else if (value.left == 8)
		*number = load_be64(value.at);
	else
		return false;
	return true;
}

static inline size_t tlv_uint_size(uint64_t number)
{
	return number <= UINT8_MAX ? 1 : number <= UINT16_MAX ? 2 : number <= UINT32_MAX ? 4 : 8;
}

/* The size of a type or a length in its shortest form, and of a whole element. */
static inline size_t tlv_number_size(uint64_t number)
{
	return number < 253 ? 1 : number <= UINT16_MAX ? 3 : number <= UINT32_MAX ? 5 : 9;
}

static inline size_t tlv_size(uint32_t type, size_t value_size)
{
	return tlv_number_size(type) + tlv_number_size(value_size) + value_size;
}

void tlv_write_header(struct writer *writer, uint32_t type, size_t value_size);
void tlv_write(struct writer *writer, uint32_t type, const void *value, size_t size);
void tlv_write_uint(struct writer *writer, uint32_t type, uint64_t number);

/* Writes nothing if 'value.at' is NULL. */
void tlv_write_optional(struct writer *writer, uint32_t type, struct cursor value);

/* An element whose value is what is written in between. Closing may move that value. */
size_t tlv_open(struct writer *writer, uint32_t type);
void tlv_close(struct writer *writer, size_t opened);

static inline struct cursor tlv_written(const struct writer *writer)
{
	return (struct cursor){ writer->data, writer->size };
}

/* The size of the packet that starts a stream: 0 if it cannot tell yet, -1 if there is none. */
ptrdiff_t ndn_measure(const uint8_t *bytes, size_t size);
