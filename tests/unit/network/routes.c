/* Routes on random graphs, against Floyd and Warshall's distances. */
#include "network/routes.h"

#include "unit.h"

enum { NODES = 12, LINKS = 20, GRAPHS = 200, FAR = 1 << 20 };

static struct network *random_network(struct rng *rng, uint64_t distances[NODES][NODES])
{
	json_t *nodes = json_array(), *links = json_array(), *document;
	struct network *network;
	struct error error;

	for (int i = 0; i < NODES * NODES; i++)
		distances[i / NODES][i % NODES] = i / NODES == i % NODES ? 0 : FAR;
	for (int i = 0; i < NODES; i++)
		json_array_append_new(nodes, json_integer(i));
	for (int i = 0; i < LINKS; i++) {
		int from = (int)rng_below(rng, NODES),
		    to = (from + 1 + (int)rng_below(rng, NODES - 1)) % NODES;
		uint64_t cost = 1 + rng_below(rng, 3); /* few values, for many ties */
		bool down = !rng_below(rng, 8);

		json_array_append_new(links, json_pack("{sisisisb}", "from", from, "to", to, "cost",
						       (int)cost, "down", down));
		if (!down)
			distances[from][to] = distances[to][from] = MIN(distances[from][to], cost);
	}
	for (int via = 0; via < NODES; via++)
		for (int from = 0; from < NODES; from++)
			for (int to = 0; to < NODES; to++)
				distances[from][to] =
					MIN(distances[from][to],
					    distances[from][via] + distances[via][to]);
	document = json_pack("{soso}", "nodes", nodes, "links", links);
	network = network_read(document, NULL, &error);
	json_decref(document);
	assert_non_null(network);
	return network;
}

/* Returns the set of links on the way. */
static uint32_t walk(const struct network *network, struct routes *routes, uint32_t from,
		     uint32_t to)
{
	uint32_t crossed = 0;

	for (uint32_t link;
	     (link = routes_first(routes, routes_to(routes, to), from)) != NETWORK_NONE;) {
		assert_false(crossed >> link & 1);
		crossed |= 1U << link;
		from = network_far_end(&network->links[link], from);
	}
	assert_int_equal(from, to);
	return crossed;
}

/* The next hops are exactly the neighbours that meet RFC 5286's inequality 1, the nearest first. */
static void check_next_hops(const struct network *network, struct routes *routes,
			    uint64_t distances[NODES][NODES], uint32_t from, uint32_t to)
{
	uint32_t links[LINKS], two[2], expected = 0, found = 0;
	size_t count = routes_next(routes, routes_to(routes, to), from, links, LINKS);
	uint64_t last = distances[from][to];

	for (size_t i = 0; i < network->nodes[from].links.count; i++) {
		uint32_t link = network->nodes[from].links.at[i],
			 far = network_far_end(&network->links[link], from);

		if (!network->links[link].down &&
		    distances[far][to] < distances[far][from] + distances[from][to])
			expected |= 1U << link;
	}
	for (size_t i = 0; i < count; i++) {
		const struct network_link *link = &network->links[links[i]];
		uint64_t length = link->cost + distances[network_far_end(link, from)][to];

		assert_true(i ? length >= last : length == last);
		last = length;
		found |= 1U << links[i];
	}
	assert_int_equal(found, expected);
	assert_int_equal(routes_next(routes, routes_to(routes, to), from, two, 2), MIN(count, 2));
	assert_memory_equal(two, links, MIN(count, 2) * sizeof(*two));
}

TEST(routes_match_the_model)
{
	struct rng rng = { 9 };

	for (int graph = 0; graph < GRAPHS; graph++) {
		uint64_t distances[NODES][NODES];
		struct network *network = random_network(&rng, distances);
		struct routes *routes = routes_create(network);

		for (uint32_t pair = 0; pair < NODES * NODES; pair++) {
			uint32_t from = pair / NODES, to = pair % NODES;

			assert_int_equal(MIN(routes_distance(routes, from, to), FAR),
					 distances[from][to]);
			if (from == to || distances[from][to] == FAR)
				continue;
			assert_int_equal(walk(network, routes, from, to),
					 walk(network, routes, to, from));
			check_next_hops(network, routes, distances, from, to);
		}
		routes_destroy(routes);
		network_free(network);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(routes_match_the_model) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
