/*
 * A lab: a daemon for each node, in network namespaces joined by veths. The namespaces have no
 * names. One process, the keeper, holds them open and answers for the producers, so nothing
 * outlives the lab's processes but its directory.
 */
#pragma once

#include <sys/types.h>

#include "net.h"

#define LAB_NODES_MAX 512
#define LAB_MARK "WEFT_LAB_ID" /* in the environment of everything that the lab starts */

struct lab {
	const char *name;
	char *directory;
	pid_t keeper; /* 0 if there is none */

	/* Its "id", the "document", its "directory" and "catalogs", and the "links" that were cut
	 * or mended. */
	json_t *state;
	struct network *network;
	struct plan *plan;
};

/* lab.c. Finds a lab that is up, with its network and plan. A failure leaves nothing to close. */
bool lab_open(struct lab *lab, struct request *request);
void lab_close(struct lab *lab);

/* Reads the state from the directory; and makes the network and plan of the state. */
bool lab_load(struct lab *lab, struct error *error);
bool lab_plan(struct lab *lab, struct error *error);

/* The path of a node's file, to be freed. */
char *lab_path(const struct lab *lab, uint32_t node, const char *suffix);

/* A node's counters, or NULL if its daemon does not answer. */
json_t *lab_stats(const struct lab *lab, uint32_t node);

/* namespace.c. The keeper makes a namespace for each node, and others then enter them. */
bool namespaces_create(const struct lab *lab, struct error *error);
bool namespace_enter(const struct lab *lab, uint32_t node, struct error *error);

/* Makes the veths that are missing, sets them up or down as the network has them, and routes the
 * underlay. */
bool namespaces_wire(const struct lab *lab, struct error *error);

/* Ends every process of the lab and removes its directory. */
bool namespaces_destroy(const struct lab *lab, struct error *error);

/* keeper.c: returns once every daemon answers. */
bool keeper_start(struct lab *lab, struct error *error);

/* Sets the variables that the lab's programs are to inherit. */
void lab_prepare_environment(const struct lab *lab);

/* live.c: the document's applications on real sockets. */
struct live;

struct live *live_open(const struct lab *lab, const struct traffic_options *options, bool summary,
		       struct error *error);
void live_close(struct live *live);

/* Does what is due within so long, or until a signal comes. Returns false when the traffic has
 * ended. */
bool live_step(struct live *live, uint64_t longest);
