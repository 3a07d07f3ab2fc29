#include "wire/websocket.h"

#define FINAL 0x80
#define RESERVED 0x70
#define MASKED 0x80
#define SHORT_MAX 125
#define SIZE_16 126
#define SIZE_64 127

int websocket_parse(struct cursor in, struct websocket_header *header)
{
	const uint8_t *start = cursor_take(&in, 2), *at;
	unsigned size;

	if (!start)
		return 0;
	size = start[1] & ~MASKED;
	*header = (struct websocket_header){
		.opcode = start[0] & 0xf,
		.final = start[0] & FINAL,
		.masked = start[1] & MASKED,
		.payload_size = size,
	};
	if (start[0] & RESERVED || (header->opcode & 7) > 2)
		return -1;
	if (header->opcode >= WEBSOCKET_CLOSE && (!header->final || size > SHORT_MAX))
		return -1;
	if (size > SHORT_MAX) {
		at = cursor_take(&in, size == SIZE_16 ? 2 : 8);
		if (!at)
			return 0;
		header->payload_size = load_be(at, in.at - at);
		if (header->payload_size > INT64_MAX)
			return -1;
	}
	if (header->masked) {
		at = cursor_take(&in, sizeof(header->mask));
		if (!at)
			return 0;
		memcpy(header->mask, at, sizeof(header->mask));
	}
	return (int)(in.at - start);
}

size_t websocket_build(const struct websocket_header *header, uint8_t out[WEBSOCKET_HEADER_MAX])
{
	uint64_t size = header->payload_size;
	size_t width = size <= SHORT_MAX ? 0 : size <= UINT16_MAX ? 2 : 8;

	out[0] = (header->final ? FINAL : 0) | header->opcode;
	out[1] = (header->masked ? MASKED : 0) | (!width ? size : width == 2 ? SIZE_16 : SIZE_64);
	store_be(out + 2, width, size);
	if (!header->masked)
		return 2 + width;
	memcpy(out + 2 + width, header->mask, sizeof(header->mask));
	return 2 + width + sizeof(header->mask);
}

void websocket_mask(const struct websocket_header *header, uint8_t *payload)
{
	uint64_t size = header->masked ? header->payload_size : 0, i = 0;
	uint32_t mask, word;

	memcpy(&mask, header->mask, sizeof(mask));
	for (; size - i >= sizeof(word); i += sizeof(word)) {
		memcpy(&word, payload + i, sizeof(word));
		word ^= mask;
		memcpy(payload + i, &word, sizeof(word));
	}
	for (; i < size; i++)
		payload[i] ^= header->mask[i % 4];
}
