/* WebSocket framing (RFC 6455, section 5), for captured streams and live ones alike. */
#pragma once

#include "base/cursor.h"

#define WEBSOCKET_HEADER_MAX 14

enum websocket_opcode {
	WEBSOCKET_CONTINUATION = 0,
	WEBSOCKET_TEXT = 1,
	WEBSOCKET_BINARY = 2,
	WEBSOCKET_CLOSE = 8,
	WEBSOCKET_PING = 9,
	WEBSOCKET_PONG = 10,
};

struct websocket_header {
	enum websocket_opcode opcode;
	bool final, masked;
	uint8_t mask[4];
	uint64_t payload_size; /* below 2^63; the caller sets its own limit */
};

/*
 * Reads the header at the start of 'in'. Returns its size; 0 if more bytes are needed; or -1 for
 * a reserved bit or opcode, or a control frame that is fragmented or longer than 125 bytes.
 */
int websocket_parse(struct cursor in, struct websocket_header *header);

/* Writes a header in its shortest form and returns its size. */
size_t websocket_build(const struct websocket_header *header, uint8_t out[WEBSOCKET_HEADER_MAX]);

/* Masks or unmasks a frame's whole payload in place; does nothing if the header has no mask. */
void websocket_mask(const struct websocket_header *header, uint8_t *payload);
