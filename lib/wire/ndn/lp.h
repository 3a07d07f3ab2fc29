/* NDNLPv2, the link protocol: per-hop headers around an Interest, a Data or a piece of one. */
#pragma once

#include "wire/ndn/tlv.h"

#define LP_TOKEN_MAX 32
#define LP_ACK_SIZE 12

enum lp_type {
	LP_FRAGMENT = 80,
	LP_SEQUENCE = 81,
	LP_FRAGMENT_INDEX = 82,
	LP_FRAGMENT_COUNT = 83,
	LP_PIT_TOKEN = 98,
	LP_NACK = 800,
	LP_NACK_REASON = 801,
	LP_INCOMING_FACE = 812,
	LP_NEXT_HOP_FACE = 816,
	LP_CACHE_POLICY = 820,
	LP_CACHE_POLICY_TYPE = 821,
	LP_CONGESTION_MARK = 832,
	LP_ACK = 836,
	LP_TX_SEQUENCE = 840,
	LP_NON_DISCOVERY = 844,
	LP_ANNOUNCEMENT = 848,
};

enum lp_nack_reason {
	NACK_UNSPECIFIED = 0,
	NACK_CONGESTION = 50,
	NACK_DUPLICATE = 100,
	NACK_NO_ROUTE = 150,
};

#define LP_NO_CACHE 1 /* the one cache policy */

enum lp_field {
	LP_HAS_SEQUENCE = 1 << 0,
	LP_HAS_INDEX = 1 << 1,
	LP_HAS_COUNT = 1 << 2,
	LP_HAS_TOKEN = 1 << 3,
	LP_HAS_NACK = 1 << 4,
	LP_HAS_NACK_REASON = 1 << 5,
	LP_HAS_INCOMING_FACE = 1 << 6,
	LP_HAS_NEXT_HOP_FACE = 1 << 7,
	LP_HAS_CACHE_POLICY = 1 << 8,
	LP_HAS_CONGESTION_MARK = 1 << 9,
	LP_HAS_ACKS = 1 << 10,
	LP_HAS_TX_SEQUENCE = 1 << 11,
	LP_HAS_NON_DISCOVERY = 1 << 12,
	LP_HAS_ANNOUNCEMENT = 1 << 13,
	LP_HAS_FRAGMENT = 1 << 14, /* without it the packet is idle */
};

/* 'has' says which fields are there. Parsing leaves the others zero, but 'count' 1. */
struct lp_packet {
	unsigned has;
	struct cursor token;
	struct cursor acks; /* whole Ack elements: see lp_next_ack() and lp_write_ack() */
	struct cursor announcement, fragment;
	uint64_t sequence, index, count, tx_sequence;
	uint64_t nack_reason, incoming_face, next_hop_face, cache_policy, congestion_mark;
};

/* Takes the value of an LpPacket. After a fault, the fields read so far are set. */
enum ndn_fault lp_parse(struct cursor value, struct lp_packet *packet);

/* Writes a whole LpPacket, of exactly lp_size() bytes. */
void lp_write(struct writer *writer, const struct lp_packet *packet);
size_t lp_size(const struct lp_packet *packet);

bool lp_next_ack(struct cursor *acks, uint64_t *tx_sequence);
void lp_write_ack(struct writer *writer, uint64_t tx_sequence);

/* "congestion", "duplicate", "no-route", or NULL for any other. */
const char *lp_nack_name(uint64_t reason);

/*
 * Reassembly. Its memory is fixed when it is made: a packet that is not whole LP_REASSEMBLY_TIMEOUT
 * after its latest piece is forgotten, and so is the stalest when all places are taken.
 */
#define LP_FRAGMENTS_MAX 400
#define LP_REASSEMBLY_TIMEOUT 500000000 /* ns */

struct lp_reassembler;

struct lp_reassembler *lp_reassembler_create(size_t packets);
void lp_reassembler_destroy(struct lp_reassembler *reassembler);

/*
 * Takes a piece from 'sender', any number that tells senders apart. If that makes its packet whole,
 * '*packet' becomes that packet, with the first piece's headers, good until the next call.
 * Otherwise it loses LP_HAS_FRAGMENT. A packet that is not a piece is left as it is.
 */
enum ndn_fault lp_reassemble(struct lp_reassembler *reassembler, uint64_t sender, uint64_t now,
			     struct lp_packet *packet);

/* How many packets have been forgotten unfinished, up to 'now'. */
uint64_t lp_reassembler_abandoned(struct lp_reassembler *reassembler, uint64_t now);
