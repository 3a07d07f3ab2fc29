/*
 * The network as intents see it, which is also Event-B's context. Nodes and producers are numbered
 * from 1, as the controller numbers them for functions. A name is known by the longest namespace
 * that contains it, and namespace 0 is "/".
 */
#pragma once

#include "base/arena.h"
#include "network/network.h"

struct world {
	struct network *network;
	uint32_t *producers; /* their indices among the hosts */
	size_t producer_count;
	const char **namespaces; /* the document's, and then those that intents have named */
	size_t namespace_count;
	json_t *numbers; /* of those, by prefix */
};

void world_init(struct world *world, struct network *network);
void world_free(struct world *world);

static inline const struct network_host *world_producer(const struct world *world, size_t number)
{
	return &world->network->hosts[world->producers[number - 1]];
}

size_t world_producer_number(const struct world *world, uint32_t host);

/* The number of a namespace, given as a clean URI. It is added if it is new. */
size_t world_namespace(struct world *world, const char *prefix);

/* The longest namespace that contains a name. */
size_t world_enclosing(const struct world *world, const char *name);

/* A name under 'from', with 'to' in its place. */
const char *world_move(const char *name, const char *from, const char *to);

/*
 * A typed prefix as the document would spell it. It must lie within a namespace of the document,
 * unless it 'may_be_new'. Otherwise NULL.
 */
const char *world_spell(const struct world *world, const char *typed, bool may_be_new,
			struct error *error);

/* The producers that a namespace's routes lead to, as indices of hosts. */
const struct indices *world_homes(const struct world *world, const char *prefix);
