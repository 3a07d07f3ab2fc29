#include <malloc.h>

#include "ndn/fib_internal.h"

/* Work that can wait is done in slices of a few hundred microseconds, with packets in between. */
#define WORK_PREFIXES 256
#define WORK_PAUSE (200 * MICROSECOND)
#define TRIM_BYTES_MIN (1 << 20)

const char *const ndn_pattern_names[] = {
	[NDN_PULL] = "pull",
	[NDN_SUBSCRIBE] = "subscribe",
	[NDN_STATELESS] = "stateless",
	NULL,
};

static const struct ndn_route *if_live(const struct fib_route *route)
{
	return fib_route_is_live(route) ? &route->route : NULL;
}

const struct ndn_route *ndn_fib_lookup(const struct ndn_fib *fib, struct cursor name, size_t *size)
{
	for (;;) {
		size_t matched;
		const struct fib_route *route =
			fib->routes.by_id[names_match(fib->names, name, &matched)];

		if (size)
			*size = matched;
		if (if_live(route) || !matched)
			return if_live(route);
		/* A component that is cut short matches nothing. */
		name.left = matched - 1;
	}
}

void ndn_fib_lookup_burst(const struct ndn_fib *fib, size_t count, const struct cursor *names,
			  const struct ndn_route **routes, size_t *sizes)
{
	uint32_t ids[BURST_MAX];

	for (size_t done = 0; done < count; done += BURST_MAX) {
		size_t part = MIN(count - done, BURST_MAX);

		names_match_burst(fib->names, part, names + done, ids, sizes ? sizes + done : NULL);
		for (size_t i = 0; i < part; i++)
			routes[done + i] = (const struct ndn_route *)fib->routes.by_id[ids[i]];
	}
	for (size_t i = 0; unlikely(fib->routes.dead_prefixes) && i < count; i++)
		if (routes[i] && !fib_route_is_live((const struct fib_route *)routes[i]))
			routes[i] = ndn_fib_lookup(fib, names[i], sizes ? sizes + i : NULL);
}

const struct ndn_action *ndn_fib_inherited_action(const struct ndn_fib *fib, struct cursor name)
{
	static const struct ndn_action none;

	for (; fib->routes.actions; name.left--) {
		const struct ndn_route *route = ndn_fib_lookup(fib, name, &name.left);

		if (route && route->configured)
			return &route->action;
		if (!name.left)
			break;
	}
	return &none;
}

struct fib_route *fib_find(const struct ndn_fib *fib, struct cursor prefix)
{
	return fib->routes.by_id[names_get(fib->names, prefix)];
}

const struct ndn_route *ndn_fib_get(const struct ndn_fib *fib, struct cursor prefix)
{
	return if_live(fib_find(fib, prefix));
}

size_t ndn_fib_count(const struct ndn_fib *fib)
{
	return names_stats(fib->names).count - fib->routes.dead_prefixes;
}

struct visitor {
	const struct ndn_fib *fib;
	ndn_fib_visit *visit;
	void *context;
};

static void visit_live(void *context, struct cursor prefix, uint32_t id)
{
	const struct visitor *visitor = context;
	const struct ndn_route *route = if_live(visitor->fib->routes.by_id[id]);

	if (route)
		visitor->visit(visitor->context, prefix, route);
}

bool ndn_fib_walk(const struct ndn_fib *fib, struct names_walk *walk, size_t limit,
		  ndn_fib_visit *visit, void *context)
{
	return names_walk(fib->names, walk, limit, visit_live,
			  &(struct visitor){ fib, visit, context });
}

bool fib_check_prefix(struct cursor prefix, struct error *error)
{
	if (prefix.left > NAMES_SIZE_MAX)
		return error_set(error, "the name takes %zu bytes, but the limit is %d",
				 prefix.left, NAMES_SIZE_MAX);
	return names_can_hold(prefix) || error_set(error, "the prefix is not a well-formed name");
}

bool fib_check_room(const struct ndn_fib *fib, struct cursor prefix, struct error *error)
{
	if (ndn_fib_count(fib) >= NDN_FIB_ROUTES_MAX && !ndn_fib_get(fib, prefix))
		return error_set(error, "the limit of %d routes is reached", NDN_FIB_ROUTES_MAX);
	return true;
}

static bool has_face(const struct fib_route *route, uint32_t face)
{
	for (size_t i = 0; route && i < route->count; i++)
		if (route->given[i].face == face)
			return true;
	return false;
}

void fib_assign(struct ndn_fib *fib, struct cursor prefix, struct fib_route *old,
		const struct fib_draft *draft)
{
	struct fib_route *route = fib_route_share(&fib->routes, draft);

	if (route != old) {
		names_put(fib->names, prefix, route ? route->id : 0);
		fib_route_count(&fib->routes, route, 1);
		for (size_t i = 0; fib->added && route && i < route->route.count; i++) {
			const struct ndn_nexthop *hop = &route->route.nexthops[i];

			if ((hop->registered || !route->file) && !has_face(old, hop->face))
				fib->added(fib->module, prefix, hop->face);
		}
		fib_route_count(&fib->routes, old, -1);
	}
	fib_route_release(&fib->routes, route);
}

/* Adds registered next hops to a draft that has its configured ones, and assigns it. */
static bool register_nexthops(struct ndn_fib *fib, struct cursor prefix, struct fib_route *old,
			      struct fib_draft *draft, const struct ndn_nexthop *nexthops,
			      size_t count, struct error *error)
{
	size_t total = count;

	for (size_t i = 0; i < draft->count; i++)
		total += draft->given[i].registered;
	if (total > NDN_NEXTHOPS_MAX)
		return error_set(error, "%zu next hops, but the limit is %d", total,
				 NDN_NEXTHOPS_MAX);
	if (count && (!fib_check_prefix(prefix, error) || !fib_check_room(fib, prefix, error)))
		return false;
	for (size_t i = 0; i < count; i++) {
		const struct face *face = face_by_id(fib->module->engine, nexthops[i].face);

		if (face && !face->destroyed)
			draft->given[draft->count++] =
				(struct ndn_nexthop){ face->id, true, nexthops[i].cost };
	}
	fib_assign(fib, prefix, old, draft);
	table_announce(&ndn_fib_table, fib->module, NULL, false);
	fib_schedule(fib);
	return true;
}

bool ndn_fib_set_nexthops(struct ndn_fib *fib, struct cursor prefix,
			  const struct ndn_nexthop *nexthops, size_t count, struct error *error)
{
	struct fib_route *old = fib_find(fib, prefix);
	struct fib_draft draft;

	fib_draft_configured(&draft, old);
	return register_nexthops(fib, prefix, old, &draft, nexthops, count, error);
}

bool ndn_fib_add_nexthop(struct ndn_fib *fib, struct cursor prefix, uint32_t face, uint64_t cost,
			 struct error *error)
{
	struct fib_route *old = fib_find(fib, prefix);
	struct ndn_nexthop nexthop = { .face = face, .cost = cost };
	struct fib_draft draft;

	fib_draft_configured(&draft, old);
	fib_draft_registered(&draft, old);
	fib_draft_drop_face(&draft, face, false);
	return register_nexthops(fib, prefix, old, &draft, &nexthop, 1, error);
}

void ndn_fib_remove_nexthop(struct ndn_fib *fib, struct cursor prefix, uint32_t face)
{
	struct fib_route *old = fib_find(fib, prefix);
	struct fib_draft draft;

	fib_draft_configured(&draft, old);
	fib_draft_registered(&draft, old);
	fib_draft_drop_face(&draft, face, true);
	fib_assign(fib, prefix, old, &draft);
	table_announce(&ndn_fib_table, fib->module, NULL, true);
	fib_schedule(fib);
}

void ndn_fib_remove_face(struct ndn_fib *fib, uint32_t face)
{
	fib_routes_drop_face(&fib->routes, face);
	table_announce(&ndn_fib_table, fib->module, NULL, true);
	fib_schedule(fib);
}

static void remove_if_dead(void *context, struct cursor prefix, uint32_t id)
{
	struct ndn_fib *fib = context;
	struct fib_route *route = fib->routes.by_id[id];

	if (!fib_route_is_live(route)) {
		names_put(fib->names, prefix, 0);
		fib_route_count(&fib->routes, route, -1);
	}
}

static bool has_work(const struct ndn_fib *fib)
{
	return fib->routes.dead_prefixes || names_busy(fib->names);
}

static void do_work(struct ndn_fib *fib)
{
	if (!fib->routes.dead_prefixes)
		names_work(fib->names, WORK_PREFIXES);
	else if (!names_walk(fib->names, &fib->sweep, WORK_PREFIXES, remove_if_dead, fib))
		names_walk_end(&fib->sweep);
}

/* The allocator keeps what is freed in the middle of the heap until it is asked for it. */
static void give_back(struct ndn_fib *fib)
{
	size_t bytes = names_stats(fib->names).bytes;

	fib->peak_bytes = MAX(fib->peak_bytes, bytes);
	if (!names_busy(fib->names) &&
	    fib->peak_bytes - bytes > MAX(TRIM_BYTES_MIN, fib->peak_bytes / 3)) {
		malloc_trim(0);
		fib->peak_bytes = bytes;
	}
}

void fib_schedule(struct ndn_fib *fib)
{
	struct engine *engine = fib->module->engine;

	/* Offline, no packet waits, and the clock may never move. */
	while ((engine->offline || engine->checking) && names_busy(fib->names))
		names_work(fib->names, WORK_PREFIXES);
	give_back(fib);
	if (has_work(fib) && !timer_is_set(&fib->work))
		timer_set(&engine->timers, &fib->work, engine->now + WORK_PAUSE);
}

static void work(struct timer *timer)
{
	struct ndn_fib *fib = CONTAINER_OF(timer, struct ndn_fib, work);

	do_work(fib);
	fib_schedule(fib);
}

struct ndn_fib *ndn_fib_create(struct module *module, ndn_fib_added *added)
{
	struct ndn_fib *fib = xcalloc(1, sizeof(*fib));

	fib->module = module;
	fib->added = added;
	fib->names = names_create(fib->settings);
	fib->work.fire = work;
	fib_routes_init(&fib->routes, module->engine->key);
	list_init(&fib->files);
	return fib;
}

void ndn_fib_free(struct ndn_fib *fib)
{
	timer_cancel(&fib->module->engine->timers, &fib->work);
	fib_files_free(fib);
	fib_routes_free(&fib->routes);
	names_destroy(fib->names);
	names_destroy(fib->before);
	names_walk_end(&fib->sweep);
	free(fib);
}

void ndn_fib_stats(const struct ndn_fib *fib, json_t *object)
{
	struct names_stats stats = names_stats(fib->names);
	size_t routes = ndn_fib_count(fib);
	size_t bytes = sizeof(*fib) + stats.bytes + fib_routes_bytes(&fib->routes);
	size_t quarters = routes ? (4 * bytes + routes / 2) / routes : 0;

	json_object_set_new(object, "fib",
			    json_pack("{ss so so so sf so so sb}", "store",
				      names_store_names[stats.settings.store], "bucket_size",
				      json_uint(stats.settings.bucket_size), "routes",
				      json_uint(routes), "bytes", json_uint(bytes),
				      "bytes_per_route", (double)quarters / 4, "nexthop_sets",
				      json_uint(fib->routes.count), "words", json_uint(stats.words),
				      "rebuilding", has_work(fib)));
}
