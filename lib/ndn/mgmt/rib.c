#include "ndn/mgmt/rib.h"

#include "wire/ndn/name.h"

#define SLICE 128 /* prefixes */
#define SLICE_PAUSE (100 * MICROSECOND)

struct nexthops {
	size_t count;
	struct ndn_nexthop hops[NDN_NEXTHOPS_MAX];
};

static struct rib_entry *entry_at(const struct rib *rib, uint32_t id)
{
	return id ? pool_at(&rib->entries, id) : NULL;
}

static struct rib_entry *find_entry(const struct rib *rib, struct cursor prefix)
{
	return rib->names ? entry_at(rib, names_get(rib->names, prefix)) : NULL;
}

const struct rib_entry *rib_match(const struct rib *rib, struct cursor name)
{
	return rib->names ? entry_at(rib, names_match(rib->names, name, &name.left)) : NULL;
}

const struct rib_entry *rib_parent(const struct rib_entry *entry)
{
	return entry->prefix.left ? rib_match(entry->rib, ndn_name_prefix(entry->prefix, -1))
				  : NULL;
}

static bool is_live(const struct rib_route *route)
{
	const struct face *face = face_by_id(route->entry->rib->module->engine, route->face);

	return face && !face->destroyed;
}

const struct rib_route *rib_next_listed(const struct rib_entry *entry,
					const struct rib_route *after)
{
	const struct rib_route *route = after ? after->next : entry->routes;

	while (route && (route->origin == RIB_DIRECT || !is_live(route)))
		route = route->next;
	return route;
}

/*
 * Adds the entry's routes that have all of 'flags'. A face that a nearer prefix has named keeps its
 * cost; within the entry, the cheapest counts. Returns whether the entry captures.
 */
static bool gather(struct nexthops *nexthops, const struct rib_entry *entry, uint64_t flags)
{
	size_t nearer = nexthops->count;
	bool captures = false;

	for (const struct rib_route *route = entry->routes; route; route = route->next) {
		size_t i = 0;

		if (!is_live(route))
			continue;
		captures |= (route->flags & RIB_CAPTURE) != 0;
		if ((route->flags & flags) != flags)
			continue;
		while (i < nexthops->count && nexthops->hops[i].face != route->face)
			i++;
		if (i == nexthops->count && i < NDN_NEXTHOPS_MAX)
			nexthops->hops[nexthops->count++] =
				(struct ndn_nexthop){ .face = route->face, .cost = route->cost };
		else if (i >= nearer && i < nexthops->count)
			nexthops->hops[i].cost = MIN(nexthops->hops[i].cost, route->cost);
	}
	return captures;
}

static bool update_fib(const struct rib_entry *entry, struct error *error)
{
	const struct rib_entry *above = entry;
	struct nexthops nexthops;
	bool done;

	nexthops.count = 0;
	done = gather(&nexthops, entry, 0) || !rib_next_listed(entry, NULL);
	while (!done && (above = rib_parent(above)))
		done = gather(&nexthops, above, RIB_CHILD_INHERIT);
	return ndn_fib_set_nexthops(ndn_fib_of(entry->rib->module), entry->prefix, nexthops.hops,
				    nexthops.count, error);
}

struct visitor {
	const struct rib *rib;
	rib_visit *visit;
	void *context;
};

static void visit_entry(void *context, struct cursor prefix UNUSED, uint32_t id)
{
	const struct visitor *visitor = context;

	visitor->visit(visitor->context, entry_at(visitor->rib, id));
}

bool rib_walk(const struct rib *rib, struct names_walk *walk, size_t limit, rib_visit *visit,
	      void *context)
{
	return rib->names && names_walk(rib->names, walk, limit, visit_entry,
					&(struct visitor){ rib, visit, context });
}

static struct cursor sweep_prefix(const struct rib_sweep *sweep)
{
	return (struct cursor){ (const uint8_t *)sweep->under.data, sweep->under.size };
}

static void sweep_start(struct rib_sweep *sweep, struct cursor under)
{
	*sweep = (struct rib_sweep){ .active = true };
	buf_add(&sweep->under, under.at, under.left);
	names_walk_after(&sweep->walk, under);
}

static void sweep_end(struct rib_sweep *sweep)
{
	buf_free(&sweep->under);
	names_walk_end(&sweep->walk);
	*sweep = (struct rib_sweep){ 0 };
}

/* The names under a prefix lie together, so the first that is not under it ends the sweep. */
static void sweep_entry(void *context, const struct rib_entry *entry)
{
	struct rib_sweep *sweep = context;
	struct error unused;

	sweep->active &= ndn_name_starts_with(entry->prefix, sweep_prefix(sweep));
	if (sweep->active)
		update_fib(entry, &unused);
}

/* Most prefixes have no heirs, so this starts with one step. */
static void sweep_slice(struct rib *rib, struct rib_sweep *sweep)
{
	for (size_t step = 1; sweep->active && step < SLICE; step *= 2)
		if (!rib_walk(rib, &sweep->walk, step, sweep_entry, sweep))
			sweep->active = false;
	if (!sweep->active)
		sweep_end(sweep);
}

static void schedule(struct rib *rib)
{
	struct engine *engine = rib->module->engine;

	if ((rib->sweep.active || !list_empty(&rib->orphans)) && !timer_is_set(&rib->work))
		timer_set(&engine->timers, &rib->work, engine->now + SLICE_PAUSE);
}

/* Long sweeps that come during another are merged into one, over what their prefixes share. */
static void renew_heirs(struct rib *rib, struct cursor prefix)
{
	struct rib_sweep sweep;

	sweep_start(&sweep, prefix);
	do
		sweep_slice(rib, &sweep);
	while (sweep.active && rib->module->engine->checking);
	if (!sweep.active)
		return;
	if (!rib->sweep.active) {
		rib->sweep = sweep;
		schedule(rib);
		return;
	}
	sweep_end(&sweep);
	while (rib->next_sweep.active &&
	       !ndn_name_starts_with(sweep_prefix(&rib->next_sweep), prefix))
		prefix = ndn_name_prefix(prefix, -1);
	sweep_end(&rib->next_sweep);
	sweep_start(&rib->next_sweep, prefix);
}

static void free_route(struct rib *rib, struct rib_route *route)
{
	struct rib_route **link = &route->entry->routes;

	while (*link != route)
		link = &(*link)->next;
	*link = route->next;
	list_remove(&route->link);
	timer_cancel(&rib->module->engine->timers, &route->timer);
	rib->routes--;
	rib->configured -= route->configured;
	rib->direct -= route->origin == RIB_DIRECT;
	free(route);
}

static void free_entry_if_empty(struct rib *rib, struct rib_entry *entry)
{
	if (entry->routes)
		return;
	names_put(rib->names, entry->prefix, 0);
	free((void *)entry->prefix.at);
	pool_give(&rib->entries, pool_id(&rib->entries, entry));
}

void rib_remove(struct rib *rib, struct rib_route *route)
{
	struct rib_entry *entry;
	struct error unused;
	bool has_heirs;

	if (!route)
		return;
	entry = route->entry;
	has_heirs = route->flags != 0;
	free_route(rib, route);
	update_fib(entry, &unused);
	if (has_heirs)
		renew_heirs(rib, entry->prefix);
	free_entry_if_empty(rib, entry);
}

static void expire(struct timer *timer)
{
	struct rib_route *route = CONTAINER_OF(timer, struct rib_route, timer);

	rib_remove(route->entry->rib, route);
}

static void remove_orphans(struct rib *rib)
{
	struct rib_route *route;
	size_t removed = 0;

	list_each(route, &rib->orphans, struct rib_route, link) {
		rib_remove(rib, route);
		if (++removed == SLICE)
			break;
	}
}

static void work(struct timer *timer)
{
	struct rib *rib = CONTAINER_OF(timer, struct rib, work);

	remove_orphans(rib);
	sweep_slice(rib, &rib->sweep);
	if (!rib->sweep.active) {
		rib->sweep = rib->next_sweep;
		rib->next_sweep = (struct rib_sweep){ 0 };
	}
	schedule(rib);
}

static struct list *routes_of(struct rib *rib, uint32_t face)
{
	struct list *routes = &rib->by_face[face % FACE_SLOTS];

	if (!routes->next)
		list_init(routes);
	return routes;
}

void rib_remove_face(struct rib *rib, uint32_t face)
{
	struct list *routes = rib->names ? routes_of(rib, face) : NULL;

	if (!routes || list_empty(routes))
		return;
	/* Joins the two rings, and takes the face's head out. */
	struct list *last = rib->orphans.previous;

	last->next = routes->next;
	routes->next->previous = last;
	routes->previous->next = &rib->orphans;
	rib->orphans.previous = routes->previous;
	list_init(routes);
	remove_orphans(rib);
	schedule(rib);
}

struct rib_route *rib_find(const struct rib *rib, struct cursor prefix, uint32_t face,
			   uint32_t origin)
{
	struct rib_entry *entry = find_entry(rib, prefix);
	struct rib_route *route = entry ? entry->routes : NULL;

	while (route && (route->face != face || route->origin != origin))
		route = route->next;
	return route;
}

static struct rib_entry *make_entry(struct rib *rib, struct cursor prefix)
{
	struct rib_entry *entry = find_entry(rib, prefix);
	uint32_t id;

	if (entry)
		return entry;
	if (!rib->names) {
		rib->names = names_create((struct names_settings){ 0 });
		rib->by_face = xcalloc(FACE_SLOTS, sizeof(*rib->by_face));
		pool_init(&rib->entries, sizeof(struct rib_entry), RIB_ROUTES_MAX);
	}
	id = pool_take(&rib->entries);
	entry = pool_at(&rib->entries, id);
	*entry = (struct rib_entry){ { xmemdup(prefix.at, prefix.left), prefix.left }, .rib = rib };
	names_put(rib->names, prefix, id);
	return entry;
}

static struct rib_route *make_route(struct rib *rib, struct cursor prefix, uint32_t face,
				    uint32_t origin, struct error *error)
{
	struct rib_route **link, *route;
	struct rib_entry *entry;
	size_t count = 0;

	if (!names_can_hold(prefix)) {
		error_format(error, 0, "the prefix is over the limit of %d bytes", NAMES_SIZE_MAX);
		return NULL;
	}
	if (rib->routes == RIB_ROUTES_MAX) {
		error_format(error, 0, "the limit of %d routes is reached", RIB_ROUTES_MAX);
		return NULL;
	}
	entry = make_entry(rib, prefix);
	for (link = &entry->routes; *link; link = &(*link)->next)
		count++;
	if (count == NDN_NEXTHOPS_MAX) {
		error_format(error, 0, "the limit of %d routes for a prefix is reached",
			     NDN_NEXTHOPS_MAX);
		return NULL;
	}
	*link = route = xmalloc(sizeof(*route));
	*route = (struct rib_route){ face, origin, .entry = entry, .timer.fire = expire };
	list_append(routes_of(rib, face), &route->link);
	rib->routes++;
	rib->direct += origin == RIB_DIRECT;
	return route;
}

bool rib_add(struct rib *rib, struct cursor prefix, const struct rib_route *route,
	     struct error *error)
{
	struct rib_route *kept = rib_find(rib, prefix, route->face, route->origin);
	struct timers *timers = &rib->module->engine->timers;
	bool heirs_change;

	if (!kept && !(kept = make_route(rib, prefix, route->face, route->origin, error)))
		return false;
	heirs_change = kept->flags != route->flags || (kept->flags && kept->cost != route->cost);
	kept->cost = route->cost;
	kept->flags = route->flags;
	kept->expires = route->expires;
	rib->configured += route->configured - kept->configured;
	kept->configured = route->configured;
	/* Only a prefix that is new to the FIB can be refused, so there is nothing to put back. */
	if (!update_fib(kept->entry, error)) {
		rib_remove(rib, kept);
		return false;
	}
	if (route->expires == NEVER)
		timer_cancel(timers, &kept->timer);
	else
		timer_set(timers, &kept->timer, route->expires);
	if (heirs_change)
		renew_heirs(rib, prefix);
	return true;
}

void rib_init(struct rib *rib, struct module *module)
{
	*rib = (struct rib){ .module = module, .work.fire = work };
	list_init(&rib->orphans);
}

static void free_entry(void *context, struct cursor prefix UNUSED, uint32_t id)
{
	struct rib *rib = context;
	struct rib_entry *entry = entry_at(rib, id);

	for (struct rib_route *route = entry->routes, *next; route; route = next) {
		next = route->next;
		free_route(rib, route);
	}
	free((void *)entry->prefix.at);
}

void rib_free(struct rib *rib)
{
	struct names_walk walk = { 0 };

	if (!rib->names)
		return;
	timer_cancel(&rib->module->engine->timers, &rib->work);
	sweep_end(&rib->sweep);
	sweep_end(&rib->next_sweep);
	names_walk(rib->names, &walk, SIZE_MAX, free_entry, rib);
	names_walk_end(&walk);
	names_destroy(rib->names);
	pool_free(&rib->entries);
	free(rib->by_face);
}
