#include "node/frames.h"

#include <net/ethernet.h>
#include <netinet/in.h>

#include "base/hex.h"

#define FIRST_DYNAMIC_PORT 49152

/* For a face whose address only a kernel would choose: loopback, or one kept for documentation. */
static struct addr stand_in(const struct addr *peer)
{
	static const struct addr four = { { 192, 0, 2, 254 }, FAMILY_IPV4 };
	static const struct addr six = { { 0x20, 0x01, 0x0d, 0xb8, [15] = 0xfe }, FAMILY_IPV6 };

	if (addr_is_loopback(peer))
		return *peer;
	return peer->family == FAMILY_IPV4 ? four : six;
}

static struct endpoint own_end(const struct face *face, const struct endpoint *peer)
{
	struct endpoint own = face->bound.endpoint;

	if (own.addr.family != peer->addr.family || addr_is_zero(&own.addr))
		own.addr = stand_in(&peer->addr);
	if (!own.port)
		own.port = face->module->protocol->ports[0];
	if (!own.port || endpoint_equal(&own, peer))
		own.port = FIRST_DYNAMIC_PORT;
	return own;
}

static void address_ip(struct frame *frame, const struct packet *packet, bool sent)
{
	struct face *face = packet->face;
	struct endpoint own = packet->to_group ? face->peer : own_end(face, &packet->peer);

	frame->depth = FRAME_TRANSPORT;
	frame->src = sent ? own : packet->peer;
	frame->dst = sent ? packet->peer : own;
	frame->ttl = packet->ttl;
	frame->tos = packet->tos;
	frame->dont_fragment = face->spec.options & FACE_DONT_FRAGMENT;
	frame->protocol = IPPROTO_UDP;
	if (face_scheme(face) != SCHEME_TCP && face_scheme(face) != SCHEME_WS)
		return;
	frame->protocol = IPPROTO_TCP;
	frame->tcp_flags = FRAME_PSH | FRAME_ACK;
	frame->seq = face->captured[sent] + 1;
	frame->ack = face->captured[!sent] + 1;
	face->captured[sent] += packet->size;
}

static void address_link(struct frame *frame, const struct packet *packet, bool sent)
{
	const struct face *face = packet->face;
	const uint16_t *ethertypes = face->module->protocol->ethertypes;

	frame->depth = FRAME_LINK;
	frame->ethertype = ethertypes[0];
	if (face_scheme(face) == SCHEME_ETHER) {
		const struct addr *own = packet->to_group ? &face->peer.addr : &face->hardware;

		frame->ethertype = packet->ethertype;
		memcpy(sent ? frame->src_mac : frame->dst_mac, own->bytes, ETHER_ADDR_LEN);
		memcpy(sent ? frame->dst_mac : frame->src_mac, packet->peer.addr.bytes,
		       ETHER_ADDR_LEN);
	} else if (face_scheme(face) == SCHEME_TUN ||
		   face->module->protocol->schemes & SCHEME_BIT(SCHEME_TUN)) {
		frame->ethertype =
			packet->size && *packet->data >> 4 == 6 ? ETHERTYPE_IPV6 : ETHERTYPE_IP;
	}
}

struct capture_packet frames_wrap(const struct packet *packet, bool sent, uint8_t room[FRAMES_ROOM])
{
	struct frame frame = { .payload = { packet->data, packet->size } };
	struct capture_packet wrapped = {
		.data = room,
		.time = engine_wall(packet->face->engine),
		.face = packet->face->spec.name,
		.link = CAPTURE_ETHERNET,
		.direction = sent ? CAPTURE_OUT : CAPTURE_IN,
	};

	if (packet->peer.addr.family > FAMILY_MAC && face_scheme(packet->face) != SCHEME_TUN) {
		address_ip(&frame, packet, sent);
		wrapped.size = frame_build(&frame, room, FRAMES_ROOM);
	}
	/* What has no IP underlay, or is too long for one, is shown on bare Ethernet. */
	if (!wrapped.size) {
		address_link(&frame, packet, sent);
		wrapped.size = frame_build(&frame, room, FRAMES_ROOM);
	}
	return wrapped;
}

json_t *frames_to_json(const struct capture_packet *frame)
{
	static const char *const directions[] = { [CAPTURE_IN] = "in", [CAPTURE_OUT] = "out" };
	char time[UNITS_TEXT];

	return json_pack("{ssso*ss*siso}", "time", format_time(time, frame->time), "face",
			 frame->face ? json_text(frame->face) : NULL, "direction",
			 directions[frame->direction], "link", frame->link, "data",
			 json_hex(frame->data, frame->size));
}

bool frames_from_json(const json_t *object, struct capture_packet *frame, struct buf *bytes,
		      struct error *error)
{
	const char *data = row_text(object, "data"), *time = row_text(object, "time");
	const char *direction = row_text(object, "direction");

	*frame = (struct capture_packet){ .face = row_text(object, "face"),
					  .link = CAPTURE_ETHERNET };
	bytes->size = 0;
	if (!data)
		return error_set(error, "a packet is an object with its bytes in 'data'");
	if (!hex_decode(bytes, data, error))
		return error_prefix(error, "data: ");
	if (time && !parse_decimal(time, &frame->time, error))
		return error_prefix(error, "time: ");
	if (json_object_get(object, "link"))
		frame->link = row_uint(object, "link");
	if (direction)
		frame->direction = strcmp(direction, "out") == 0 ? CAPTURE_OUT : CAPTURE_IN;
	frame->data = (const uint8_t *)bytes->data;
	frame->size = bytes->size;
	return true;
}
