/* A node that is made for one input, and the playing of a script to it. */
#pragma once

#include "fuzz.h"
#include "node/node.h"

/* What is particular to a protocol. Each hook is optional. */
struct forwarder {
	const char *name;

	/* Puts right what no fuzzer could guess. */
	void (*mend)(struct packet *packet);

	/* Sees what the node sends. */
	void (*hear)(const struct packet *packet);

	/* Returns true if it has taken the place of engine_receive(). */
	bool (*carry)(struct packet *packet);
};

/* A node with no configuration, which sends as a live one would but to nowhere. */
struct node *forwarder_create(void);

/* The list in a file of the fuzzers' folder. Ends the process if there is none. */
json_t *forwarder_configs(const char *name);

/* Gives a node the steps of a script, and lets a few seconds pass. */
void forwarder_play(struct node *node, struct cursor steps);

/* Prints every table and counter, to nowhere. */
void forwarder_show(struct node *node);

/* For fuzz_target. */
void forwarder_run(const struct forwarder *forwarder, struct cursor script);
size_t forwarder_mutate(struct rng *rng, uint8_t *data, size_t size, size_t limit);

/* Sets the lengths and checksums of an IP packet, and of the UDP or ICMP in it. */
void forwarder_mend_ip(uint8_t *packet, size_t size);

/* Tells mutate_json() of every section, table and field. */
void forwarder_offer_fields(void);
