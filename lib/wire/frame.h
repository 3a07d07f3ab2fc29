/*
 * The quick way through a captured frame, for programs that want a datagram and its endpoints
 * and not every field. Nothing here allocates, and checksums are written but never checked.
 */
#pragma once

#include "base/addr.h"
#include "base/cursor.h"

#define FRAME_HEADERS_MAX (14 + 40 + 20)

enum frame_depth {
	FRAME_NOTHING,	 /* an unknown link type, or a bad link header */
	FRAME_LINK,	 /* 'ethertype', the MAC addresses and 'network' are set */
	FRAME_IP,	 /* so are the IP fields and 'transport' */
	FRAME_TRANSPORT, /* UDP or TCP: so are the ports */
};

enum { FRAME_FIN = 0x01, FRAME_SYN = 0x02, FRAME_RST = 0x04, FRAME_PSH = 0x08, FRAME_ACK = 0x10 };

struct frame {
	enum frame_depth depth;
	bool truncated; /* a header, or a length in one, runs past the captured bytes */
	bool malformed; /* the header beyond 'depth' makes no sense */

	uint8_t src_mac[6], dst_mac[6]; /* zero where the link has none */
	uint16_t ethertype;		/* behind any VLAN tags; links without one are given one */
	struct cursor network;		/* from the IP header on, without the link's padding */

	struct endpoint src, dst;
	uint8_t protocol; /* behind any IPv6 extension headers */
	uint8_t ttl, tos;
	bool dont_fragment;
	bool fragment, more_fragments; /* a fragment stops at FRAME_IP */
	uint32_t id, fragment_offset;  /* the offset is in bytes */
	struct cursor transport;

	uint32_t seq, ack;
	uint8_t tcp_flags;

	struct cursor payload; /* what follows the last header that 'depth' covers */
};

/* Locates the layers of a frame of link type 'link' (enum capture_link), as far as they go. */
void frame_parse(struct frame *frame, unsigned link, const uint8_t *data, size_t size);

/* Goes on from FRAME_IP, with 'protocol' and 'transport' set: for a reassembled datagram. */
void frame_parse_transport(struct frame *frame);

/*
 * The inverse: writes an Ethernet frame around 'payload', with the headers that 'depth' covers and
 * correct lengths and checksums. From FRAME_IP on, the ethertype follows from the addresses. A TTL
 * of 0 is written as 64, and a zero MAC address as 02:00:00:00:00:01 (source) or :02. Returns the
 * size, or 0 if the payload is too long for 'capacity' or for IP.
 */
size_t frame_build(const struct frame *frame, uint8_t *out, size_t capacity);
