/* Which face a captured frame arrives on when nobody has named one. */
#pragma once

#include "node/node.h"
#include "wire/frame.h"

struct arrivals {
	struct node *node;
	struct module *router; /* takes whole IP packets */
	struct module *host;   /* makes faces of its peers */

	/* Flows seen before, so that the faces are searched once for each. */
	struct flow *flows;
	size_t flow_count, flow_capacity;
	struct index index;
	uint32_t generation;

	/* A face with one peer suits only that peer's frames, so only the others are searched. */
	struct index by_remote;
	uint32_t *general;
	size_t general_count, general_capacity;
	uint32_t next_id; /* faces from this one on are not filed yet; 0 if none is */
};

void arrivals_init(struct arrivals *arrivals, struct node *node);
void arrivals_free(struct arrivals *arrivals);

/* Whether an IP fragment or a TCP segment is for the node itself, and not just to be routed. */
bool arrival_terminates(struct arrivals *arrivals, const struct frame *frame);

/* The face for a whole frame or message; NULL if it was dropped and counted. */
struct face *arrival_face(struct arrivals *arrivals, const struct frame *frame);
