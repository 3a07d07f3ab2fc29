/* The link service: NDNLPv2 on each face, as NFD's generic link service speaks it. */
#pragma once

#include "ndn/ndn.h"
#include "wire/ndn/lp.h"

#define LINK_REASSEMBLIES_MAX 256		    /* of all faces together */
#define LINK_UNACKNOWLEDGED_MAX ((size_t)256 << 20) /* bytes, likewise */

struct ndn;

enum parcel_kind { PARCEL_INTEREST, PARCEL_DATA, PARCEL_NACK, PARCEL_KINDS };

/* A packet, with what travels on beside it. */
struct parcel {
	struct cursor wire;
	uint32_t from; /* a face's id */
	uint8_t kind;
	uint8_t reason; /* of a Nack */
	uint8_t mark;	/* of congestion */
	bool lasting;	/* its bytes need no copy: see engine_forward() */
};

/* A part's state for a face. Only one of the face's links has its reliability. */
struct link {
	_Alignas(CACHE_LINE) bool plain; /* it needs no headers of its own just now */
	uint64_t in[PARCEL_KINDS], out[PARCEL_KINDS];
	uint64_t delivery; /* the latest Data that was to go there */
	struct list subscriptions;

	struct ndn_link_options options;
	bool configured; /* by a row of ndn.links */
	uint64_t sequence;
	uint64_t next_mark; /* 0 while the face is not congested */
	uint64_t recent_marks;
	struct reliability *reliability;
	uint64_t fragmented, reassembled, marked, retransmitted;
};

/* These are for the primary, and deal with the links of every part. */
void link_create(struct ndn *ndn, struct face *face);
void link_destroy(struct ndn *ndn, struct face *face);
struct link link_total(struct ndn *ndn, const struct face *face); /* only its counters are set */

/* What ndn_send() does when a packet cannot go as it is. */
void link_send(struct ndn *ndn, struct face *face, const struct parcel *parcel,
	       struct cursor token);

/* Sends one LpPacket as it stands. */
void link_emit(struct ndn *ndn, struct face *face, const struct lp_packet *packet);

/* The largest LpPacket that a face carries. */
static inline size_t link_mtu(const struct face *face)
{
	return scheme_is_stream(face_scheme(face)) ? NDN_PACKET_MAX
						   : MIN(face->mtu, NDN_PACKET_MAX);
}

/* Reliability: each frame is acknowledged, or sent again a few times. */
struct reliability *reliability_create(struct ndn *ndn, struct face *face);
void reliability_destroy(struct reliability *reliability);

/* The frame has a Sequence, and LP_ACK_SIZE + 2 bytes of room under the MTU. */
void reliability_send(struct reliability *reliability, const struct lp_packet *packet);

/* Acts on a frame's Acks and TxSequence. False if the frame has been received before. */
bool reliability_receive(struct reliability *reliability, const struct lp_packet *frame);
