/* What the controller's own files share. */
#pragma once

#include "network/catalog.h"
#include "network/plan.h"
#include "network/routes.h"

#define CHAIN_MAX 16
#define CHAIN_INSTANCES 64 /* chains that may share one function */

/* A target is a node's index, or a host's plus this. */
#define TARGET_HOST NETWORK_NODES_MAX

/* A use of a service, with its parameters and its nodes. */
struct placed {
	const struct network_use *use;
	const char *id;
	json_t *service;
	json_t *parameters;	/* in which a target parameter is always a list, of numbers */
	struct indices targets; /* of all those parameters */
	uint32_t towards;
	uint64_t *nodes; /* a bit for each */
	char *identity;	 /* equal for those that one function can serve */
};

/* The services that run on one subject's packets at one node. */
struct chain {
	const struct placed *steps[CHAIN_MAX];
	size_t count;
};

struct plan_subject {
	struct indices placed;	/* its own */
	struct indices targets; /* of those and of the inherited ones: each has a hint */
	struct indices heirs;	/* itself, and the namespaces within it */
	bool pushed;
};

struct plan {
	const struct network *network;
	enum plan_site site;
	struct catalog *catalog;
	struct routes *routes;
	struct placed *placed; /* for each use */
	struct plan_subject *subjects;
	uint16_t *ports; /* of each host */
	bool has_flows;
	json_t *compiled; /* P4 text to its "code" and "parameters" */
	json_t *composed; /* a function's key to what chain_function() gives */
};

static inline bool placed_at(const struct placed *placed, uint32_t node)
{
	return placed->nodes[node / 64] >> node % 64 & 1;
}

static inline bool placed_pushes(const struct placed *placed)
{
	const char *pattern = row_text(placed->service, "pattern");

	return pattern && !strcmp(pattern, "push");
}

static inline uint32_t target_node(const struct network *network, uint32_t target)
{
	return target < TARGET_HOST ? target : network->hosts[target - TARGET_HOST].node;
}

/* plan.c: puts "SERVICE on SUBJECT: " before an error, and returns false. */
bool placed_blame(const struct plan *plan, const struct placed *placed, struct error *error);

/* Distances to the nearest of a subject's producers. */
const uint64_t *plan_to_producers(const struct plan *plan, const struct network_subject *subject);

/* place.c */
bool place_services(struct plan *plan, struct error *error);

/* chain.c. With a 'node' of NETWORK_NONE, every service that the subject has anywhere. */
void chain_at(const struct plan *plan, uint32_t subject, uint32_t node, struct chain *chain);
void chain_keep_code(struct chain *chain);

/*
 * Gives a chain with code its function on one node. 'seats' is an object, empty at first, that
 * remembers the node's earlier chains. Returns the function's key, which 'seats' owns.
 */
const char *chain_seat(const struct plan *plan, const struct chain *chain, json_t *seats,
		       unsigned *instance);
size_t chain_function_count(const json_t *seats);

/* A function's "name", P4 "source", bytecode as "code", and the "parameters" that it reads. New. */
json_t *chain_function(struct plan *plan, const struct chain *chain, const char *key,
		       struct error *error);

/* compose.c: what the names of a step start with in its chain's function, and that function. */
void compose_prefix(const struct chain *chain, size_t step, char out[NAME_SIZE]);
bool compose_chain(const struct chain *chain, struct buf *out, struct error *error);

/* One node's configuration, while it is made. */
struct draft {
	struct plan *plan;
	const struct network *network;
	uint32_t node;
	json_t *config, *files;
	json_t *seats, *functions;
	bool sources;
	struct error *error;
};

/* configure.c: takes the row, and adds it to a table such as "ndn.fib". */
void draft_add(struct draft *draft, const char *table, json_t *row);

/* The faces towards a target, the best first. A new list. */
json_t *draft_faces_to(struct draft *draft, uint32_t target);

/* bind.c. A row that leads to a host has it as 'destination'; a hint's row is 'steered'. */
struct row_context {
	uint32_t subject, destination;
	bool steered;
};

/* Gives a row the chain's function and its parameters, if the chain has code. */
bool bind_row(struct draft *draft, const struct chain *chain, struct row_context context,
	      json_t *row);
json_t *bind_hint(const struct network *network, uint32_t subject, uint32_t target);

/* Adds the "rows" of the chain's services. */
void bind_tables(struct draft *draft, const struct chain *chain, uint32_t subject);

/* overlay.c: SCION and LISP. */
bool overlay_configure(struct draft *draft);
