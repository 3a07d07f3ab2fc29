/* STUN binding (RFC 8489), by which a host behind a NAT learns the address that the router sees. */
#include <zlib.h>

#include "engine/explain.h"
#include "scion/router.h"

#define HEADER_SIZE 20
#define COOKIE_OFFSET 4 /* the transaction's id follows it */
#define COOKIE 0x2112a442
#define BINDING_REQUEST 0x0001
#define BINDING_SUCCESS 0x0101
#define XOR_MAPPED_ADDRESS 0x0020
#define FINGERPRINT 0x8028
#define FINGERPRINT_MASK 0x5354554e
#define ANSWERS_PER_SECOND 10000
#define ANSWERS_AT_ONCE 1000

/* The cookie's first byte is no NextHdr, so a SCION packet is never taken for STUN. */
bool stun_recognize(const struct packet *packet)
{
	return packet->size >= HEADER_SIZE && packet->data[0] >> 6 == 0 &&
	       load_be32(packet->data + COOKIE_OFFSET) == COOKIE;
}

static bool is_binding_request(const uint8_t *message, size_t size)
{
	struct cursor in = { message + HEADER_SIZE, size - HEADER_SIZE };

	if (load_be16(message) != BINDING_REQUEST || load_be16(message + 2) != in.left)
		return false;
	while (in.left) {
		size_t before = size - in.left;
		uint16_t type, length;
		const uint8_t *value;

		if (!cursor_u16(&in, &type) || !cursor_u16(&in, &length))
			return false;
		value = cursor_take(&in, (length + 3) & ~3);
		if (!value)
			return false;
		if (type == FINGERPRINT)
			return length == 4 && !in.left &&
			       load_be32(value) == (crc32(0, message, before) ^ FINGERPRINT_MASK);
	}
	return true;
}

enum scion_drop stun_answer(struct router *router, const struct packet *packet)
{
	const struct endpoint *peer = &packet->peer;
	const uint8_t *mask = packet->data + COOKIE_OFFSET;
	size_t size = family_size(peer->addr.family);
	uint8_t answer[HEADER_SIZE + 8 + sizeof(peer->addr.bytes)];
	struct writer out = WRITER(answer);

	if (!is_binding_request(packet->data, packet->size))
		return SCION_BAD_STUN;
	if (!limiter_allow_shared(&primary_of(router)->bindings, router->module.engine->now,
				  SECOND / ANSWERS_PER_SECOND, ANSWERS_AT_ONCE))
		return SCION_RATE_LIMITED;
	writer_be(&out, 2, BINDING_SUCCESS);
	writer_be(&out, 2, 8 + size);
	writer_bytes(&out, mask, HEADER_SIZE - COOKIE_OFFSET);
	writer_be(&out, 2, XOR_MAPPED_ADDRESS);
	writer_be(&out, 2, 4 + size);
	writer_be(&out, 2, peer->addr.family == FAMILY_IPV4 ? 1 : 2);
	writer_be(&out, 2, peer->port ^ COOKIE >> 16);
	for (size_t i = 0; i < size; i++)
		writer_be(&out, 1, peer->addr.bytes[i] ^ mask[i]);
	explain_note(router->module.engine, "answered a STUN binding request");
	engine_send(router->module.engine, packet->face, answer, out.size)->peer = *peer;
	router->counters.stun_replies++;
	return SCION_PASSED;
}
