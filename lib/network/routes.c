#include "network/routes.h"

#include "base/rng.h"
#include "engine/timer.h"

struct routes {
	const struct network *network;
	unsigned shift; /* the bits below a cost break ties, and no path's sum of them overflows */
	uint64_t *weights; /* of each link */
	uint64_t *spans;   /* the distance between each link's ends; 0 until it is needed */
	uint64_t *scratch;
	struct timer *frontier; /* for each node: the engine's heap of timers suits Dijkstra too */

	json_t *known; /* a set of nodes to its place in 'trees' */
	uint64_t **trees;
	size_t tree_count, tree_room;
};

struct routes *routes_create(const struct network *network)
{
	struct routes *routes = xcalloc(1, sizeof(*routes));
	uint64_t total = 1;

	routes->network = network;
	routes->weights = xcalloc(network->link_count + 1, sizeof(uint64_t));
	routes->spans = xcalloc(network->link_count + 1, sizeof(uint64_t));
	routes->scratch = xcalloc(network->node_count, sizeof(uint64_t));
	routes->frontier = xcalloc(network->node_count, sizeof(struct timer));
	routes->known = json_object();
	for (size_t i = 0; i < network->link_count; i++)
		total += network->links[i].cost;
	routes->shift = __builtin_clzll(total) - 2;
	for (size_t i = 0; i < network->link_count; i++) {
		const struct network_link *link = &network->links[i];
		struct rng tie = { (uint64_t)link->twin << 48 | (uint64_t)link->ends[0] << 24 |
				   link->ends[1] };

		routes->weights[i] =
			(link->cost << routes->shift) +
			rng_below(&tie, (UINT64_C(1) << routes->shift) / NETWORK_NODES_MAX / 2);
	}
	return routes;
}

void routes_forget(struct routes *routes)
{
	while (routes->tree_count)
		free(routes->trees[--routes->tree_count]);
	json_object_clear(routes->known);
	memset(routes->spans, 0, routes->network->link_count * sizeof(uint64_t));
}

void routes_destroy(struct routes *routes)
{
	if (!routes)
		return;
	routes_forget(routes);
	json_decref(routes->known);
	free(routes->trees);
	free(routes->frontier);
	free(routes->scratch);
	free(routes->spans);
	free(routes->weights);
	free(routes);
}

/* Dijkstra's algorithm, out to 'radius'. */
static void explore(struct routes *routes, const struct indices *sources, uint64_t radius,
		    uint64_t *distances)
{
	const struct network *network = routes->network;
	struct timers heap = { 0 };

	memset(distances, 0xff, network->node_count * sizeof(*distances));
	for (size_t i = 0; i < sources->count; i++) {
		distances[sources->at[i]] = 0;
		timer_set(&heap, &routes->frontier[sources->at[i]], 0);
	}
	while (heap.first) {
		uint32_t node = heap.first - routes->frontier;
		const struct indices *links = &network->nodes[node].links;

		timer_cancel(&heap, heap.first);
		for (size_t i = 0; i < links->count; i++) {
			const struct network_link *link = &network->links[links->at[i]];
			uint64_t distance = distances[node] + routes->weights[links->at[i]];
			uint32_t far = network_far_end(link, node);

			if (link->down || distance > radius || distance >= distances[far])
				continue;
			distances[far] = distance;
			timer_set(&heap, &routes->frontier[far], distance);
		}
	}
}

const uint64_t *routes_to_any(struct routes *routes, const struct indices *nodes)
{
	const char *key = nodes->count ? (const char *)nodes->at : "";
	size_t size = nodes->count * sizeof(*nodes->at);
	const json_t *place = json_object_getn(routes->known, key, size);
	uint64_t *distances;

	if (place)
		return routes->trees[json_integer_value(place)];
	distances = xcalloc(routes->network->node_count, sizeof(*distances));
	explore(routes, nodes, ROUTES_UNREACHABLE, distances);
	json_object_setn_new_nocheck(routes->known, key, size,
				     json_integer((json_int_t)routes->tree_count));
	routes->trees = xgrow(routes->trees, routes->tree_count, &routes->tree_room,
			      sizeof(*routes->trees));
	return routes->trees[routes->tree_count++] = distances;
}

const uint64_t *routes_to(struct routes *routes, uint32_t node)
{
	return routes_to_any(routes, &(struct indices){ &node, 1 });
}

uint64_t routes_distance(struct routes *routes, uint32_t from, uint32_t to)
{
	uint64_t distance = routes_to(routes, to)[from];

	return distance == ROUTES_UNREACHABLE ? distance : distance >> routes->shift;
}

static uint64_t distance_by(const struct routes *routes, const uint64_t *distances, uint32_t node,
			    uint32_t link)
{
	const struct network_link *by = &routes->network->links[link];
	uint64_t rest = distances[network_far_end(by, node)];

	return by->down || rest == ROUTES_UNREACHABLE ? ROUTES_UNREACHABLE
						      : rest + routes->weights[link];
}

uint32_t routes_first(const struct routes *routes, const uint64_t *distances, uint32_t node)
{
	const struct indices *links = &routes->network->nodes[node].links;

	for (size_t i = 0; distances[node] != ROUTES_UNREACHABLE && i < links->count; i++)
		if (distance_by(routes, distances, node, links->at[i]) == distances[node])
			return links->at[i];
	return NETWORK_NONE;
}

static uint64_t span(struct routes *routes, uint32_t link)
{
	uint32_t from = routes->network->links[link].ends[0];

	if (!routes->spans[link]) {
		explore(routes, &(struct indices){ &from, 1 }, routes->weights[link],
			routes->scratch);
		routes->spans[link] = routes->scratch[routes->network->links[link].ends[1]];
	}
	return routes->spans[link];
}

/* A neighbour's own shortest path must not come back through this node, nor tie with one that does.
 */
static bool is_loop_free(const struct routes *routes, uint64_t from_neighbour, uint64_t between,
			 uint64_t from_here)
{
	return from_neighbour >> routes->shift < (between + from_here) >> routes->shift;
}

size_t routes_next(struct routes *routes, const uint64_t *distances, uint32_t node, uint32_t *links,
		   size_t room)
{
	const struct indices *own = &routes->network->nodes[node].links;
	size_t count = 1;

	links[0] = routes_first(routes, distances, node);
	if (links[0] == NETWORK_NONE)
		return 0;
	for (size_t i = 0; room > 1 && i < own->count; i++) {
		uint32_t link = own->at[i];
		uint64_t distance = distance_by(routes, distances, node, link);
		size_t at = count;

		if (link == links[0] || distance == ROUTES_UNREACHABLE ||
		    !is_loop_free(routes, distance - routes->weights[link], span(routes, link),
				  distances[node]))
			continue;
		for (; at > 1 && distance_by(routes, distances, node, links[at - 1]) > distance;
		     at--)
			if (at < room)
				links[at] = links[at - 1];
		if (at < room)
			links[at] = link;
		count = MIN(count + 1, room);
	}
	return count;
}
