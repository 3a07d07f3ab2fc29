/*
 * Chooses the nodes of each service. Those with no choice go first. Singletons then take the best
 * node that has room, and give way to later ones when that leaves none.
 */
#include <strings.h>

#include "network/controller.h"

#define ATTEMPTS_MAX 100000

struct choice {
	struct placed *placed;
	struct indices nodes; /* the best first */
	size_t next;
};

struct placer {
	struct plan *plan;
	const struct network *network;
	struct error *error;
	uint32_t *visits; /* for each node, the paths that cross it */
	uint32_t paths;
	struct choice *choices;
	size_t choice_count;
};

static void put(struct placed *placed, uint32_t node, bool there)
{
	placed->nodes[node / 64] &= ~(UINT64_C(1) << node % 64);
	placed->nodes[node / 64] |= (uint64_t)there << node % 64;
}

static void trace(struct placer *placer, const uint64_t *distances, uint32_t node)
{
	if (distances[node] == ROUTES_UNREACHABLE)
		return;
	placer->paths++;
	for (;;) {
		uint32_t link = routes_first(placer->plan->routes, distances, node);

		placer->visits[node]++;
		if (link == NETWORK_NONE)
			return;
		node = network_far_end(&placer->network->links[link], node);
	}
}

static const struct indices *heirs_of(const struct placer *placer, const struct placed *placed)
{
	return &placer->plan->subjects[placed->use->subject].heirs;
}

/* The nodes where a service's packets start; all, if nobody is known to want them. */
static struct indices origins(const struct placer *placer, const struct placed *placed)
{
	const struct indices *heirs = heirs_of(placer, placed);
	struct indices nodes = { 0 };

	for (size_t i = 0; i < heirs->count; i++) {
		const struct indices *hosts = &placer->network->subjects[heirs->at[i]].consumers;

		for (size_t j = 0; j < hosts->count; j++)
			indices_add(&nodes, placer->network->hosts[hosts->at[j]].node);
	}
	if (!nodes.count) {
		nodes.at = xcalloc(placer->network->node_count, sizeof(*nodes.at));
		for (; nodes.count < placer->network->node_count; nodes.count++)
			nodes.at[nodes.count] = nodes.count;
	}
	return nodes;
}

static void trace_from(struct placer *placer, const struct indices *nodes,
		       const uint64_t *distances)
{
	for (size_t i = 0; i < nodes->count; i++)
		trace(placer, distances, nodes->at[i]);
}

static void forget_paths(struct placer *placer)
{
	memset(placer->visits, 0, placer->network->node_count * sizeof(*placer->visits));
	placer->paths = 0;
}

static const uint64_t *to_target(const struct placer *placer, uint32_t target)
{
	return routes_to(placer->plan->routes, target_node(placer->network, target));
}

/* A packet may be steered to a target from wherever it has got to. */
static void trace_steered(struct placer *placer, const struct indices *targets)
{
	struct indices reached = { xcalloc(placer->network->node_count, sizeof(uint32_t)), 0 };

	for (uint32_t node = 0; node < placer->network->node_count; node++)
		if (placer->visits[node])
			reached.at[reached.count++] = node;
	for (size_t i = 0; i < targets->count; i++)
		trace_from(placer, &reached, to_target(placer, targets->at[i]));
	free(reached.at);
}

static void put_on_path(struct placer *placer, struct placed *placed)
{
	const struct indices *heirs = heirs_of(placer, placed);
	struct indices from = origins(placer, placed);

	for (size_t i = 0; i < heirs->count; i++) {
		const struct plan_subject *subject = &placer->plan->subjects[heirs->at[i]];

		forget_paths(placer);
		trace_from(
			placer, &from,
			plan_to_producers(placer->plan, &placer->network->subjects[heirs->at[i]]));
		/* Twice, as one target may pass its excess on to another. */
		for (int round = 0; round < 2 && subject->targets.count; round++)
			trace_steered(placer, &subject->targets);
		for (uint32_t node = 0; node < placer->network->node_count; node++)
			if (placer->visits[node])
				put(placed, node, true);
	}
	free(from.at);
}

static void put_at_origins(struct placer *placer, struct placed *placed)
{
	struct indices from = origins(placer, placed);

	for (size_t i = 0; i < from.count; i++)
		put(placed, from.at[i], true);
	free(from.at);
}

static void put_at_producers(struct placer *placer, struct placed *placed)
{
	const struct indices *heirs = heirs_of(placer, placed);

	for (size_t i = 0; i < heirs->count; i++) {
		const struct indices *hosts = &placer->network->subjects[heirs->at[i]].producers;

		for (size_t j = 0; j < hosts->count; j++)
			put(placed, placer->network->hosts[hosts->at[j]].node, true);
	}
}

static bool put_at(struct placer *placer, struct placed *placed, const char *place)
{
	const struct network *network = placer->network;
	uint32_t node = network_find(network, NETWORK_NODE, place, NULL);
	uint32_t region = network_find(network, NETWORK_REGION, place, NULL);
	uint32_t host = MIN(network_find(network, NETWORK_PRODUCER, place, NULL),
			    network_find(network, NETWORK_CONSUMER, place, NULL));

	if (node != NETWORK_NONE) {
		put(placed, node, true);
	} else if (region != NETWORK_NONE) {
		for (size_t i = 0; i < network->regions[region].nodes.count; i++)
			put(placed, network->regions[region].nodes.at[i], true);
	} else if (host != NETWORK_NONE) {
		put(placed, network->hosts[host].node, true);
	} else if (!strcasecmp(place, "all")) {
		memset(placed->nodes, 0xff, (network->node_count / 64 + 1) * sizeof(uint64_t));
	} else if (!strcasecmp(place, "path")) {
		put_on_path(placer, placed);
	} else if (!strcasecmp(place, "consumers")) {
		put_at_origins(placer, placed);
	} else if (!strcasecmp(place, "producers")) {
		put_at_producers(placer, placed);
	} else {
		network_find(network, NETWORK_NODE, place, placer->error);
		return error_prefix(placer->error, "at: ");
	}
	return true;
}

/* Whether a service chooses among a list of targets. */
static bool balances(const struct placed *placed)
{
	const json_t *parameter;
	size_t i;

	json_array_foreach(json_object_get(placed->service, "parameters"), i, parameter)
		if (catalog_is_target(parameter) && row_bool(parameter, "list"))
			return true;
	return false;
}

/*
 * The nodes that every path crosses, from the producers' end. With 'branching', the paths to the
 * service's targets count too: an Interest that is steered back the way it came is taken for a
 * loop.
 */
static struct indices shared_nodes(struct placer *placer, const struct placed *placed,
				   bool branching)
{
	const struct indices *heirs = heirs_of(placer, placed);
	struct indices from = origins(placer, placed), shared = { 0 };
	const uint64_t *from_origin = routes_to(placer->plan->routes, from.at[0]);
	size_t i;

	forget_paths(placer);
	for (i = 0; i < heirs->count; i++)
		trace_from(
			placer, &from,
			plan_to_producers(placer->plan, &placer->network->subjects[heirs->at[i]]));
	for (i = 0; branching && i < placed->targets.count; i++)
		trace_from(placer, &from, to_target(placer, placed->targets.at[i]));
	for (uint32_t node = 0; placer->paths && node < placer->network->node_count; node++) {
		if (placer->visits[node] != placer->paths)
			continue;
		indices_add(&shared, node);
		for (i = shared.count - 1; i && from_origin[shared.at[i - 1]] < from_origin[node];
		     i--)
			shared.at[i] = shared.at[i - 1];
		shared.at[i] = node;
	}
	free(from.at);
	return shared;
}

static bool place_or_defer(struct placer *placer, struct placed *placed)
{
	const json_t *at = json_object_get(placed->use->row, "at"), *place;
	struct indices shared;
	size_t i;

	if (!at)
		at = json_object_get(placed->service, "at");
	json_array_foreach(at, i, place)
		if (!put_at(placer, placed, json_string_value(place)))
			return false;
	if (at)
		return true;
	if (!strcmp(row_text(placed->service, "type"), "end-to-end")) {
		put_on_path(placer, placed);
		return true;
	}
	shared = shared_nodes(placer, placed, true);
	if (!shared.count && !balances(placed))
		shared = shared_nodes(placer, placed, false);
	if (shared.count)
		placer->choices[placer->choice_count++] = (struct choice){ placed, shared };
	else if (balances(placed))
		put_at_origins(placer, placed);
	else
		return error_set(placer->error,
				 "no one node is on every path from its consumers to "
				 "its producers, so \"at\" must say where it runs");
	return true;
}

/* With 'needs', also lists the chains that have code. */
static bool has_room(const struct placer *placer, uint32_t node, struct buf *needs)
{
	const json_t *row = placer->network->nodes[node].row;
	json_t *seats;
	size_t count;

	if (!json_object_get(row, "max_functions"))
		return true;
	seats = json_object();
	for (size_t i = 0; i < placer->network->subject_count; i++) {
		size_t before = chain_function_count(seats);
		struct chain chain;
		unsigned instance;

		chain_at(placer->plan, i, node, &chain);
		chain_keep_code(&chain);
		if (chain.count)
			chain_seat(placer->plan, &chain, seats, &instance);
		if (!needs || chain_function_count(seats) == before)
			continue;
		for (size_t j = 0; j < chain.count; j++)
			buf_printf(needs, "%s%s", j ? "+" : before ? ", " : "", chain.steps[j]->id);
		buf_printf(needs, " for %s", placer->network->subjects[i].name);
	}
	count = chain_function_count(seats);
	json_decref(seats);
	return count <= row_uint(row, "max_functions");
}

static bool check_room(const struct placer *placer, uint32_t node)
{
	const struct network_node *at = &placer->network->nodes[node];
	struct buf needs = { 0 };
	bool good =
		has_room(placer, node, &needs) ||
		error_set(placer->error, "'%s' has max_functions %zu, but must run %s", at->name,
			  (size_t)row_uint(at->row, "max_functions"), buf_text(&needs));

	buf_free(&needs);
	return good;
}

static bool try_next(struct placer *placer, struct choice *choice)
{
	if (choice->next)
		put(choice->placed, choice->nodes.at[choice->next - 1], false);
	while (choice->next < choice->nodes.count) {
		uint32_t node = choice->nodes.at[choice->next++];

		put(choice->placed, node, true);
		if (has_room(placer, node, NULL))
			return true;
		put(choice->placed, node, false);
	}
	choice->next = 0;
	return false;
}

static bool choose(struct placer *placer)
{
	size_t depth = 0, deepest = 0;
	const struct choice *stuck;

	for (size_t attempts = 0; attempts < ATTEMPTS_MAX + placer->choice_count; attempts++) {
		if (depth == placer->choice_count)
			return true;
		deepest = MAX(deepest, depth);
		if (try_next(placer, &placer->choices[depth]))
			depth++;
		else if (!depth--)
			break;
	}
	stuck = &placer->choices[deepest];
	error_set(placer->error, "found no room for its function on the nodes that it could use:");
	for (size_t i = 0; i < stuck->nodes.count; i++) {
		const struct network_node *node = &placer->network->nodes[stuck->nodes.at[i]];

		error_append(placer->error, "%s '%s' (max_functions %zu)", i ? "," : "", node->name,
			     (size_t)row_uint(node->row, "max_functions"));
	}
	return placed_blame(placer->plan, stuck->placed, placer->error);
}

bool place_services(struct plan *plan, struct error *error)
{
	const struct network *network = plan->network;
	struct placer placer = {
		plan,
		network,
		error,
		.visits = xcalloc(network->node_count, sizeof(*placer.visits)),
		.choices = xcalloc(network->use_count + 1, sizeof(*placer.choices)),
	};
	bool good = true;

	for (size_t i = 0; good && i < network->use_count; i++)
		good = place_or_defer(&placer, &plan->placed[i]) ||
		       placed_blame(plan, &plan->placed[i], error);
	for (uint32_t node = 0; good && node < network->node_count; node++)
		good = check_room(&placer, node);
	good = good && choose(&placer);
	for (size_t i = 0; i < placer.choice_count; i++)
		free(placer.choices[i].nodes.at);
	free(placer.choices);
	free(placer.visits);
	return good;
}
