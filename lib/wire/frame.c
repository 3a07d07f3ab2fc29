#include "wire/frame.h"

#include "base/checksum.h"
#include "wire/inet/numbers.h"

/* Takes a header, or notes that the frame ends first. */
static const uint8_t *take(struct frame *frame, struct cursor *in, size_t size)
{
	const uint8_t *header = cursor_take(in, size);

	frame->truncated |= !header;
	return header;
}

static void limit(struct frame *frame, struct cursor *in, size_t size)
{
	frame->truncated |= size > in->left;
	in->left = MIN(in->left, size);
}

static bool malformed(struct frame *frame)
{
	frame->malformed = true;
	return false;
}

static bool parse_ppp(struct frame *frame, struct cursor *in)
{
	const uint8_t *protocol;

	if (in->left >= 2 && load_be16(in->at) == PPP_FRAMING)
		cursor_take(in, 2);
	protocol = take(frame, in, in->left && in->at[0] & 1 ? 1 : 2);
	if (protocol)
		frame->ethertype = ppp_ethertype(load_be(protocol, in->at - protocol));
	return protocol;
}

static bool parse_link(struct frame *frame, unsigned link, struct cursor *in)
{
	const uint8_t *header;

	switch (link) {
	case CAPTURE_ETHERNET:
		header = take(frame, in, 14);
		if (header) {
			memcpy(frame->dst_mac, header, 6);
			memcpy(frame->src_mac, header + 6, 6);
			frame->ethertype = load_be16(header + 12);
		}
		return header;
	case CAPTURE_SLL:
	case CAPTURE_SLL2:
		header = take(frame, in, link == CAPTURE_SLL ? 16 : 20);
		if (header) {
			frame->ethertype = load_be16(link == CAPTURE_SLL ? header + 14 : header);
			if (header[link == CAPTURE_SLL ? 5 : 11] == 6)
				memcpy(frame->src_mac, header + (link == CAPTURE_SLL ? 6 : 12), 6);
		}
		return header;
	case CAPTURE_NULL:
	case CAPTURE_LOOP:
		header = take(frame, in, 4);
		if (header)
			frame->ethertype =
				loopback_ethertype(MIN(load_be32(header), load_le32(header)));
		return header;
	case CAPTURE_PPP:
	case CAPTURE_PPP_HDLC:
		return parse_ppp(frame, in);
	default:
		if (link_is_raw(link))
			frame->ethertype =
				in->left && in->at[0] >> 4 == 6 ? ETHER_IPV6 : ETHER_IPV4;
		return link_is_raw(link);
	}
}

static bool parse_ipv4(struct frame *frame, struct cursor *in)
{
	const uint8_t *header = take(frame, in, 20);
	size_t header_size, size;
	unsigned flags;

	if (!header)
		return false;
	header_size = (header[0] & 0xf) * 4;
	size = load_be16(header + 2);
	/* A capture taken ahead of segmentation offload may hold a length of 0. */
	if (!size && header[9] == PROTOCOL_TCP)
		size = 20 + in->left;
	if (header[0] >> 4 != 4 || header_size < 20 || size < header_size)
		return malformed(frame);
	if (!take(frame, in, header_size - 20))
		return false;
	limit(frame, in, size - header_size);

	flags = load_be16(header + 6);
	frame->tos = header[1];
	frame->id = load_be16(header + 4);
	frame->dont_fragment = flags & IP_FLAG_DF;
	frame->more_fragments = flags & IP_FLAG_MF;
	frame->fragment_offset = (flags & IP_OFFSET_MASK) * 8;
	frame->ttl = header[8];
	frame->protocol = header[9];
	frame->src.addr = addr_make(FAMILY_IPV4, header + 12);
	frame->dst.addr = addr_make(FAMILY_IPV4, header + 16);
	return true;
}

static bool skip_extensions(struct frame *frame, struct cursor *in)
{
	while (protocol_is_extension(frame->protocol) || frame->protocol == PROTOCOL_FRAGMENT) {
		const uint8_t *header = take(frame, in, 8);
		bool fragment = frame->protocol == PROTOCOL_FRAGMENT;

		if (!header || (!fragment && !take(frame, in, header[1] * 8)))
			return false;
		frame->protocol = header[0];
		if (fragment) {
			frame->fragment_offset = load_be16(header + 2) & ~7;
			frame->more_fragments = header[3] & 1;
			frame->id = load_be32(header + 4);
			if (frame->fragment_offset || frame->more_fragments)
				break;
		}
	}
	return true;
}

static bool parse_ipv6(struct frame *frame, struct cursor *in)
{
	const uint8_t *header = take(frame, in, 40);

	if (!header)
		return false;
	if (header[0] >> 4 != 6)
		return malformed(frame);
	if (load_be16(header + 4) || header[6] != PROTOCOL_TCP)
		limit(frame, in, load_be16(header + 4));
	frame->tos = load_be16(header) >> 4;
	frame->protocol = header[6];
	frame->ttl = header[7];
	frame->src.addr = addr_make(FAMILY_IPV6, header + 8);
	frame->dst.addr = addr_make(FAMILY_IPV6, header + 24);
	return skip_extensions(frame, in);
}

static bool parse_udp(struct frame *frame, struct cursor *in)
{
	const uint8_t *header = take(frame, in, 8);

	if (!header)
		return false;
	if (load_be16(header + 4) < 8)
		return malformed(frame);
	limit(frame, in, load_be16(header + 4) - 8);
	return true;
}

static bool parse_tcp(struct frame *frame, struct cursor *in)
{
	const uint8_t *header = take(frame, in, 20);

	if (!header)
		return false;
	if (header[12] >> 4 < 5)
		return malformed(frame);
	frame->seq = load_be32(header + 4);
	frame->ack = load_be32(header + 8);
	frame->tcp_flags = header[13];
	return take(frame, in, (header[12] >> 4) * 4 - 20);
}

void frame_parse_transport(struct frame *frame)
{
	struct cursor in = frame->transport;

	frame->payload = in;
	if (frame->src.addr.family == FAMILY_IPV6 && !skip_extensions(frame, &in))
		return;
	frame->transport = frame->payload = in;
	if (frame->protocol == PROTOCOL_UDP
		    ? parse_udp(frame, &in)
		    : frame->protocol == PROTOCOL_TCP && parse_tcp(frame, &in)) {
		frame->depth = FRAME_TRANSPORT;
		frame->src.port = load_be16(frame->transport.at);
		frame->dst.port = load_be16(frame->transport.at + 2);
		frame->payload = in;
	}
}

void frame_parse(struct frame *frame, unsigned link, const uint8_t *data, size_t size)
{
	struct cursor in = { data, size };

	*frame = (struct frame){ .payload = in };
	if (!parse_link(frame, link, &in))
		return;
	while (ether_is_tag(frame->ethertype)) {
		const uint8_t *tag = take(frame, &in, 4);

		if (!tag)
			return;
		frame->ethertype = load_be16(tag + 2);
	}
	frame->depth = FRAME_LINK;
	frame->network = frame->payload = in;

	if (frame->ethertype == ETHER_IPV4
		    ? parse_ipv4(frame, &in)
		    : frame->ethertype == ETHER_IPV6 && parse_ipv6(frame, &in)) {
		frame->depth = FRAME_IP;
		frame->network.left = in.at + in.left - frame->network.at;
		frame->transport = frame->payload = in;
		frame->fragment = frame->fragment_offset || frame->more_fragments;
		if (!frame->fragment)
			frame_parse_transport(frame);
	}
}

static void build_mac(uint8_t *out, const uint8_t *mac, const char *otherwise)
{
	memcpy(out, load_be32(mac) || load_be16(mac + 4) ? (const void *)mac : otherwise, 6);
}

static void build_ipv4(const struct frame *frame, uint8_t *header, size_t carried)
{
	header[0] = 0x45;
	header[1] = frame->tos;
	store_be16(header + 2, 20 + carried);
	store_be16(header + 4, frame->id);
	store_be16(header + 6, frame->dont_fragment ? IP_FLAG_DF : 0);
	header[8] = frame->ttl ? frame->ttl : DEFAULT_TTL;
	header[9] = frame->protocol;
	store_be16(header + 10, 0);
	memcpy(header + 12, frame->src.addr.bytes, 4);
	memcpy(header + 16, frame->dst.addr.bytes, 4);
	store_be16(header + 10, checksum_finish(checksum_add(0, header, 20)));
}

static void build_ipv6(const struct frame *frame, uint8_t *header, size_t carried)
{
	store_be32(header, 6U << 28 | frame->tos << 20);
	store_be16(header + 4, carried);
	header[6] = frame->protocol;
	header[7] = frame->ttl ? frame->ttl : DEFAULT_TTL;
	memcpy(header + 8, frame->src.addr.bytes, 16);
	memcpy(header + 24, frame->dst.addr.bytes, 16);
}

/* The payload is already in place behind the header; 'size' counts both. */
static void build_transport(const struct frame *frame, uint8_t *header, size_t size)
{
	bool tcp = frame->protocol == PROTOCOL_TCP;
	uint64_t sum = size + frame->protocol;
	uint16_t checksum;

	memset(header, 0, tcp ? 20 : 8);
	store_be16(header, frame->src.port);
	store_be16(header + 2, frame->dst.port);
	if (tcp) {
		store_be32(header + 4, frame->seq);
		store_be32(header + 8, frame->ack);
		header[12] = 5 << 4;
		header[13] = frame->tcp_flags;
		store_be16(header + 14, UINT16_MAX);
	} else {
		store_be16(header + 4, size);
	}
	sum = checksum_add(sum, frame->src.addr.bytes, family_size(frame->dst.addr.family));
	sum = checksum_add(sum, frame->dst.addr.bytes, family_size(frame->dst.addr.family));
	checksum = checksum_finish(checksum_add(sum, header, size));
	store_be16(header + (tcp ? 16 : 6), checksum || tcp ? checksum : 0xffff);
}

size_t frame_build(const struct frame *frame, uint8_t *out, size_t capacity)
{
	bool v6 = frame->dst.addr.family == FAMILY_IPV6;
	size_t ip_size = frame->depth < FRAME_IP ? 0 : v6 ? 40 : 20;
	size_t carried = frame->payload.left, size;

	if (frame->depth == FRAME_TRANSPORT)
		carried += frame->protocol == PROTOCOL_TCP ? 20 : 8;
	size = 14 + ip_size + carried;
	if (size > capacity || (ip_size && carried + (v6 ? 0 : ip_size) > UINT16_MAX))
		return 0;
	if (frame->payload.left)
		memmove(out + size - frame->payload.left, frame->payload.at, frame->payload.left);

	build_mac(out, frame->dst_mac, DEFAULT_DST_MAC);
	build_mac(out + 6, frame->src_mac, DEFAULT_SRC_MAC);
	store_be16(out + 12, !ip_size ? frame->ethertype : v6 ? ETHER_IPV6 : ETHER_IPV4);
	if (ip_size)
		(v6 ? build_ipv6 : build_ipv4)(frame, out + 14, carried);
	if (frame->depth == FRAME_TRANSPORT)
		build_transport(frame, out + 14 + ip_size, carried);
	return size;
}
