/* The two steps of `get`: finding an object's newest version, and fetching its segments in order.
 */
#pragma once

#include "verbs.h"

struct fetch {
	const struct options *options;
	struct client client;
	void (*deliver)(struct fetch *fetch, struct cursor content);

	struct cursor name; /* that the segments' numbers follow */
	uint64_t last;	    /* segment; UINT64_MAX until it is known */
	uint64_t segments, bytes, retransmissions;
	uint8_t room[NDN_PACKET_MAX];
};

/* Sets 'name'. An object of one Data that is no segment is delivered here, and counted. */
bool fetch_discover(struct fetch *fetch, struct error *error);
bool fetch_segments(struct fetch *fetch, struct error *error);

/* Fails unless the Data is content, and authentic. */
bool fetch_check(const struct fetch *fetch, const struct ndn_packet *packet, struct error *error);
void fetch_deliver(struct fetch *fetch, struct cursor content);
