/* Routes are shared, so a million prefixes with a few sets of next hops store those sets once. */
#include "names/tally.h"
#include "ndn/fib_internal.h"

#define FIRST_CAPACITY 8

void fib_routes_init(struct fib_routes *routes, struct hash_key key)
{
	*routes = (struct fib_routes){ .by_id = xcalloc(FIRST_CAPACITY, sizeof(*routes->by_id)),
				       .capacity = FIRST_CAPACITY,
				       .first_free = 1,
				       .key = key };
	index_init(&routes->index, FIRST_CAPACITY);
}

void fib_routes_free(struct fib_routes *routes)
{
	for (size_t id = 1; id < routes->capacity; id++)
		free(routes->by_id[id]);
	free(routes->by_id);
	index_free(&routes->index);
}

size_t fib_routes_bytes(const struct fib_routes *routes)
{
	return routes->bytes + tally_size(routes->by_id) +
	       (routes->index.mask + 1) * sizeof(*routes->index.slots);
}

static void add_kind(struct fib_draft *draft, const struct fib_route *route, bool registered)
{
	for (size_t i = 0; route && i < route->count; i++)
		if (route->given[i].registered == registered)
			draft->given[draft->count++] = route->given[i];
}

void fib_draft_configured(struct fib_draft *draft, const struct fib_route *route)
{
	draft->action = route ? route->route.action : (struct ndn_action){ 0 };
	draft->configured = fib_route_is_configured(route);
	draft->file = route ? route->file : NULL;
	draft->count = 0;
	add_kind(draft, route, false);
}

void fib_draft_registered(struct fib_draft *draft, const struct fib_route *route)
{
	add_kind(draft, route, true);
}

static uint32_t hash_draft(const struct fib_routes *routes, const struct fib_draft *draft)
{
	uint64_t hash = hash_bytes(&routes->key, (uintptr_t)draft->file, &draft->action,
				   sizeof(draft->action));

	for (const struct ndn_nexthop *hop = draft->given; hop < draft->given + draft->count; hop++)
		hash = hash_words(&routes->key, hash, 2 * (uint64_t)hop->face + hop->registered,
				  hop->cost);
	return hash;
}

bool fib_draft_describes(const struct fib_draft *draft, const struct fib_route *route)
{
	if (draft->count != route->count || draft->file != route->file ||
	    draft->configured != route->route.configured ||
	    memcmp(&draft->action, &route->route.action, sizeof(draft->action)))
		return false;
	for (size_t i = 0; i < draft->count; i++) {
		const struct ndn_nexthop *a = &draft->given[i], *b = &route->given[i];

		if (a->face != b->face || a->cost != b->cost || a->registered != b->registered)
			return false;
	}
	return true;
}

/* Sorts by cost, keeping the order of equals, and keeps each face at its cheapest. */
static size_t rank_nexthops(struct ndn_nexthop *ranked, const struct ndn_nexthop *given,
			    size_t count)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i++) {
		size_t at = 0;

		while (at < kept && ranked[at].face != given[i].face)
			at++;
		if (at < kept && ranked[at].cost <= given[i].cost)
			continue;
		kept += at == kept;
		for (; at && ranked[at - 1].cost > given[i].cost; at--)
			ranked[at] = ranked[at - 1];
		ranked[at] = given[i];
	}
	return kept;
}

static void count_prefixes(struct fib_routes *routes, const struct fib_route *route,
			   ptrdiff_t change)
{
	if (!fib_route_is_live(route))
		routes->dead_prefixes += change;
	else if (route->file)
		route->file->prefixes += change;
	else if (fib_route_is_configured(route))
		routes->row_prefixes += change;
}

/* Fills in a route that has room for the draft, and enters it in the index and the counts. */
static void enter(struct fib_routes *routes, struct fib_route *route, const struct fib_draft *draft)
{
	struct ndn_nexthop *ranked =
		mempcpy(route->given, draft->given, draft->count * sizeof(*ranked));

	route->route =
		(struct ndn_route){ draft->action, draft->configured, false,
				    rank_nexthops(ranked, draft->given, draft->count), ranked };
	route->file = draft->file;
	route->count = draft->count;
	route->hash = hash_draft(routes, draft);
	routes->actions += !fib_action_is_default(&route->route.action);
	p4_share(draft->action.function);
	if (fib_route_is_live(route))
		index_insert(&routes->index, route->hash, route->id);
	for (size_t i = 0; i < route->count; i++) {
		routes->face_groups[route->given[i].face % FIB_FACE_GROUPS]++;
		route->route.internal |= route->given[i].face < FACE_FIRST_ID;
	}
	count_prefixes(routes, route, route->prefixes);
}

static void leave(struct fib_routes *routes, const struct fib_route *route)
{
	routes->actions -= !fib_action_is_default(&route->route.action);
	p4_unbind(route->route.action.function);
	if (fib_route_is_live(route))
		index_remove(&routes->index, route->hash, route->id);
	for (size_t i = 0; i < route->count; i++)
		routes->face_groups[route->given[i].face % FIB_FACE_GROUPS]--;
	count_prefixes(routes, route, -(ptrdiff_t)route->prefixes);
}

/* The lowest that is free, as a bucket spends fewer bytes on small numbers. */
static uint32_t take_id(struct fib_routes *routes)
{
	size_t capacity = routes->capacity;

	if (++routes->count == capacity) {
		routes->by_id = xgrow(routes->by_id, capacity, &routes->capacity, sizeof(void *));
		memset(routes->by_id + capacity, 0, (routes->capacity - capacity) * sizeof(void *));
	}
	while (routes->by_id[routes->first_free])
		routes->first_free++;
	return routes->first_free++;
}

static struct fib_route *find_or_make(struct fib_routes *routes, const struct fib_draft *draft)
{
	struct probe probe = index_probe(&routes->index, hash_draft(routes, draft));

	while (index_next(&routes->index, &probe))
		if (fib_draft_describes(draft, routes->by_id[probe.id]))
			return routes->by_id[probe.id];

	struct fib_route *route = tally_zeroed(
		&routes->bytes, 1, sizeof(*route) + 2 * draft->count * sizeof(*route->given));

	route->id = take_id(routes);
	routes->by_id[route->id] = route;
	enter(routes, route, draft);
	return route;
}

struct fib_route *fib_route_share(struct fib_routes *routes, const struct fib_draft *draft)
{
	if (!draft->count && !draft->configured)
		return NULL;

	struct fib_route *route = find_or_make(routes, draft);

	route->holds++;
	return route;
}

static void free_if_unused(struct fib_routes *routes, struct fib_route *route)
{
	if (route->holds || route->prefixes)
		return;
	leave(routes, route);
	routes->by_id[route->id] = NULL;
	routes->first_free = MIN(routes->first_free, route->id);
	tally_free(&routes->bytes, route);
	if (!--routes->count && routes->capacity > FIRST_CAPACITY) {
		fib_routes_free(routes);
		fib_routes_init(routes, routes->key);
	}
}

void fib_route_release(struct fib_routes *routes, struct fib_route *route)
{
	if (route) {
		route->holds--;
		free_if_unused(routes, route);
	}
}

void fib_route_count(struct fib_routes *routes, struct fib_route *route, int change)
{
	if (route) {
		route->prefixes += change;
		count_prefixes(routes, route, change);
		free_if_unused(routes, route);
	}
}

static bool has_configured_nexthop(const struct fib_draft *draft)
{
	return draft->count && !draft->given[0].registered;
}

void fib_draft_drop_face(struct fib_draft *draft, uint32_t face, bool configured_too)
{
	bool had = has_configured_nexthop(draft);
	size_t kept = 0;

	for (size_t i = 0; i < draft->count; i++)
		if (draft->given[i].face != face || !(configured_too || draft->given[i].registered))
			draft->given[kept++] = draft->given[i];
	draft->count = kept;
	/* A row goes with its last next hop. */
	if (had && !has_configured_nexthop(draft)) {
		draft->action = (struct ndn_action){ 0 };
		draft->configured = false;
		draft->file = NULL;
	}
}

/* It may now equal another route. Both stay, which costs a few bytes and spares the prefixes. */
static void rewrite(struct fib_routes *routes, struct fib_route *route,
		    const struct fib_draft *draft)
{
	leave(routes, route);
	enter(routes, route, draft);
}

void fib_routes_drop_face(struct fib_routes *routes, uint32_t face)
{
	struct fib_draft draft;

	for (size_t id = 1; id < routes->capacity && routes->face_groups[face % FIB_FACE_GROUPS];
	     id++) {
		struct fib_route *route = routes->by_id[id];

		fib_draft_configured(&draft, route);
		fib_draft_registered(&draft, route);
		fib_draft_drop_face(&draft, face, true);
		if (route && draft.count < route->count)
			rewrite(routes, route, &draft);
	}
}

void fib_routes_drop_file(struct fib_routes *routes, const struct fib_file *file)
{
	struct fib_draft draft;

	for (size_t id = 1; id < routes->capacity; id++) {
		struct fib_route *route = routes->by_id[id];

		if (!route || route->file != file)
			continue;
		fib_draft_configured(&draft, NULL);
		fib_draft_registered(&draft, route);
		rewrite(routes, route, &draft);
	}
}
