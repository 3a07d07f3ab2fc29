/*
 * A node with no sockets, and an endless supply of packets that it forwards. There are four kinds:
 *
 *	ndn	Interests under a route chosen at random, then their Data; each Data evicts one
 *	lisp	packets into a tunnel, each for a mapping chosen at random
 *	ip	the same, by plain routes
 *	FILE	a node with that configuration, and the capture on standard input
 */
#pragma once

#include "node/node.h"
#include "samples.h"

#define BATCH_PACKETS (16 * BURST_MAX)
#define BATCH_PACKET_ROOM 512

struct workload_options {
	const char *kind;
	size_t routes;	      /* or mappings */
	const char *names;    /* ndn: a file of routes, in place of made-up ones */
	const char *function; /* ndn: P4 source for those routes, which get a second next hop */
	bool six;	      /* lisp, ip */
	unsigned locators;    /* lisp */
	unsigned workers;
	const char *face; /* FILE: by which the packets arrive */
};

struct batch {
	struct packet packets[BATCH_PACKETS];
	size_t used;
	uint8_t bytes[BATCH_PACKETS * BATCH_PACKET_ROOM];
};

struct workload {
	struct workload_options options;
	struct node *node;
	struct face *near, *far;
	void (*fill)(struct workload *workload, struct batch *batch);
	struct samples samples; /* packets; for ndn, the names from the file */
	struct rng rng;
	uint64_t sequence;
	uint64_t visited; /* the first packets take each route in turn */
};

/* Exits on failure. */
struct workload *workload_create(const struct workload_options *options, struct driver *driver);

/* The next packets. The node sends one for each. */
void workload_fill(struct workload *workload, struct batch *batch);
