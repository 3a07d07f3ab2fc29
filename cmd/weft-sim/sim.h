/*
 * A network in virtual time. Every node is a real engine, whose own queues give a link its rate,
 * delay and loss, so what leaves one engine enters the next at once.
 */
#pragma once

#include "base/link.h"
#include "network/plan.h"
#include "network/traffic.h"

struct sim_options {
	struct traffic_options traffic;
	uint64_t clock;		 /* the Unix time at which it starts */
	struct indices captured; /* links */

	/* Both get the context. */
	bool (*capture)(void *context, const struct capture_packet *frame, struct error *error);
	tally_printer *print;
	void *context;
};

struct sim;

/* The options, the network and the plan must outlive it. Outages change the network's links. */
struct sim *sim_create(struct network *network, struct plan *plan,
		       const struct sim_options *options, struct error *error);
void sim_destroy(struct sim *sim);

/* Handles up to so many events. Returns 1 if there are more, 0 at the end, or -1. */
int sim_run(struct sim *sim, unsigned events, struct error *error);

uint64_t sim_now(const struct sim *sim);
const struct traffic *sim_traffic(const struct sim *sim);

/* A new object with the "events" so far, and every node's "drops" added up. */
json_t *sim_stats(const struct sim *sim);
