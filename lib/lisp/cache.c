/*
 * The map cache. Mappings have no timers: one is checked when it is used, and a slow sweep collects
 * the others. When the cache is full, a mapping that carried a packet since eviction last passed it
 * is spared, so a flood of misses displaces only its own kind.
 */
#include "lisp/router.h"

#define SWEEP_MAPPINGS 4096
#define EVICTION_STEPS 64

static const char *const actions[] = {
	[LISP_NO_ACTION] = "none",
	[LISP_FORWARD_NATIVELY] = "native",
	[LISP_SEND_MAP_REQUEST] = "request",
	[LISP_DROP] = "drop",
	[LISP_DROP_POLICY] = "drop-policy",
	[LISP_DROP_AUTHENTICATION] = "drop-auth",
	NULL,
};

static const char *const origins[] = {
	[LISP_LEARNED] = "learned",
	[LISP_EXTERNAL] = "lispers.net",
	[LISP_HIDDEN] = "behind-nat",
	[LISP_STATIC] = "static",
};

static bool has_expired(const struct lisp *lisp, const struct lisp_mapping *mapping)
{
	return lisp_now(lisp) > mapping->expires;
}

static void discard(struct lisp *lisp, struct lisp_mapping *mapping)
{
	lisp->cache.transient_count -= !list_empty(&mapping->link);
	lisp->cache.generation++;
	table_announce(&lisp_cache_table, &lisp->module, NULL, true);
	list_remove(&mapping->link);
	lisp_mapping_destroy(lisp, mapping);
}

void lisp_cache_remove(struct lisp *lisp, struct lisp_mapping *mapping)
{
	ip_prefixes_remove(&lisp->cache.table, mapping->iid, &mapping->eid);
	discard(lisp, mapping);
}

static void evict(struct lisp *lisp)
{
	struct list *queue = &lisp->cache.transient;
	struct lisp_mapping *oldest;

	for (unsigned step = 0;; step++) {
		oldest = CONTAINER_OF(queue->next, struct lisp_mapping, link);
		if (!oldest->used || step == EVICTION_STEPS)
			break;
		oldest->used = false;
		list_remove(&oldest->link);
		list_append(queue, &oldest->link);
	}
	lisp->counters[LISP_EVICTED]++;
	lisp_cache_remove(lisp, oldest);
}

bool lisp_cache_insert(struct lisp *lisp, struct lisp_mapping *mapping, uint64_t life)
{
	struct ip_prefixes *table = &lisp->cache.table;
	struct lisp_mapping *earlier = ip_prefixes_put(table, mapping->iid, &mapping->eid, mapping);

	if (earlier && earlier->origin > mapping->origin && !has_expired(lisp, earlier)) {
		lisp_mapping_destroy(lisp,
				     ip_prefixes_put(table, mapping->iid, &mapping->eid, earlier));
		return false;
	}
	if (earlier) {
		mapping->used = earlier->used;
		discard(lisp, earlier);
	} else if (table->count - lisp->cache.transient_count > 2 * LISP_ROWS_MAX) {
		lisp_cache_remove(lisp, mapping);
		return false;
	}
	lisp->cache.generation++;
	table_announce(&lisp_cache_table, &lisp->module, NULL, false);
	if (mapping->origin == LISP_LEARNED) {
		while (lisp->cache.transient_count >= lisp->settings.cache_size)
			evict(lisp);
		list_append(&lisp->cache.transient, &mapping->link);
		lisp->cache.transient_count++;
	}
	if (life != NEVER) {
		mapping->expires = lisp_now(lisp) + life;
		if (!timer_is_set(&lisp->cache.sweep))
			lisp_set_timer(lisp, &lisp->cache.sweep, MINUTE);
	}
	return true;
}

static void sweep(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, cache.sweep);

	if (!lisp->cache.swept)
		lisp->cache.sweep_again = false;
	for (unsigned i = 0; i < SWEEP_MAPPINGS; i++) {
		struct lisp_mapping *mapping =
			ip_prefixes_next(&lisp->cache.table, &lisp->cache.swept);

		if (!mapping) {
			lisp->cache.swept = 0;
			if (lisp->cache.sweep_again || lisp->cache.transient_count)
				lisp_set_timer(lisp, timer, MINUTE);
			return;
		}
		if (has_expired(lisp, mapping))
			lisp_cache_remove(lisp, mapping);
		else if (mapping->expires != NEVER)
			lisp->cache.sweep_again = true;
	}
	lisp_set_timer(lisp, timer, 10 * MILLISECOND);
}

/* Spares the first packets the work. It runs after the change, when IP's routes have settled too.
 */
static void plan_all(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, cache.planning);
	struct lisp_mapping *mapping;
	uint32_t position = 0;

	while ((mapping = ip_prefixes_next(&lisp->cache.table, &position)))
		lisp_mapping_plan(lisp, mapping);
}

void lisp_cache_init(struct lisp *lisp)
{
	ip_prefixes_init(&lisp->cache.table);
	list_init(&lisp->cache.transient);
	lisp->cache.generation = lisp->epoch = 1;
	lisp->cache.planning.fire = plan_all;
	lisp->cache.sweep.fire = sweep;
}

void lisp_cache_flush(struct lisp *lisp, enum lisp_origin origin)
{
	uint32_t position = 0;

	for (struct lisp_mapping *mapping;
	     (mapping = ip_prefixes_next(&lisp->cache.table, &position));)
		if (mapping->origin == origin)
			lisp_cache_remove(lisp, mapping);
}

void lisp_cache_rebind(struct lisp *lisp)
{
	struct lisp_mapping *mapping;
	uint32_t position = 0;

	table_announce(&lisp_cache_table, &lisp->module, NULL, false);
	while ((mapping = ip_prefixes_next(&lisp->cache.table, &position)))
		lisp_mapping_bind(lisp, mapping);
	if (lisp->cache.table.count)
		lisp_set_timer(lisp, &lisp->cache.planning, 0);
}

static void add_choices(const struct lisp *lisp, json_t *rows, const struct lisp_mapping *mapping,
			bool configured)
{
	for (size_t i = 0; i < mapping->count; i++) {
		const struct lisp_choice *choice = &mapping->choices[i];
		const char *state = !choice->peer ? "unusable" : choice->peer->down ? "down" : "up";
		json_t *row = json_array_get(rows, i);

		if (choice->ports.to)
			json_object_set_new(row, "port", json_uint(choice->ports.to));
		if (choice->ports.from)
			json_object_set_new(row, "source_port", json_uint(choice->ports.from));
		if (configured)
			continue;
		json_object_set_new(row, "state", json_string(state));
		json_object_set_new(row, "packets",
				    json_uint(lisp_tally_sum(lisp, choice).packets));
	}
}

static json_t *mapping_row(struct lisp *lisp, const void *value, bool configured)
{
	const struct lisp_mapping *mapping = value;
	json_t *row;

	if (!mapping || (configured && mapping->origin != LISP_STATIC) ||
	    has_expired(lisp, mapping))
		return NULL;
	row = lisp_eid_row(mapping->iid, &mapping->eid);
	if (mapping->count)
		json_object_set_new(row, "rlocs", lisp_locators_json(mapping->locators));
	else
		json_object_set_new(row, "action", json_string(actions[mapping->action]));
	add_choices(lisp, json_object_get(row, "rlocs"), mapping, configured);
	if (!configured)
		json_object_set_new(row, "origin", json_string(origins[mapping->origin]));
	if (mapping->expires != NEVER)
		lisp_row_span(row, "expires", mapping->expires - lisp_now(lisp));
	return row;
}

/* Returns the match that an expired mapping hid. A worker leaves the removal to the sweep. */
static struct lisp_mapping *pass_over(struct lisp *lisp, struct lisp_mapping *expired)
{
	struct prefix wider = expired->eid;
	uint32_t iid = expired->iid;

	if (!lisp_is_worker(lisp))
		lisp_cache_remove(lisp, expired);
	return wider.length-- ? ip_prefixes_cover(&lisp->cache.table, iid, &wider) : NULL;
}

struct lisp_mapping *lisp_cache_find(struct lisp *lisp, uint32_t iid, const struct addr *addr)
{
	struct lisp_mapping *mapping = lisp_match(&lisp->cache.table, iid, addr);

	while (mapping && has_expired(lisp, mapping))
		mapping = pass_over(lisp, mapping);
	if (explaining(lisp->module.engine))
		lisp_explain(lisp, lisp_cache_table.name, iid, addr,
			     mapping_row(lisp, mapping, false));
	if (mapping && mapping->ttl && lisp_now(lisp) >= lisp_refresh_time(mapping))
		lisp_request(lisp, iid, addr, NULL, LISP_EXPIRING);
	return mapping;
}

static const struct field fields[] = {
	LISP_EID_FIELDS("a prefix of another site"),
	{ "rlocs", &type_object, "its locators", .flags = FIELD_LIST,
	  .max_items = LISP_LOCATORS_MAX, .fields = lisp_cached_locator_fields },
	{ "action", &type_choice, "in place of locators: what to do with its packets",
	  .choices = actions },
	{ "origin", &type_text, "static, learned, behind-nat or lispers.net",
	  .flags = FIELD_STATE },
	{ "expires", &type_duration, "the time that it has left", .flags = FIELD_STATE },
	{ 0 },
};

static bool is_same(const struct lisp_mapping *mapping, const struct lisp_locators *list,
		    unsigned action)
{
	if (!mapping || mapping->origin != LISP_STATIC || mapping->action != action ||
	    !cursor_equal(mapping->locators, lisp_locators_bytes(list)))
		return false;
	for (size_t i = 0; i < list->count; i++)
		if (memcmp(&mapping->choices[i].ports, &list->ports[i], sizeof(*list->ports)))
			return false;
	return true;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct lisp *lisp = lisp_of(module);
	struct prefix eid = row_prefix(row, "eid");
	bool has_action = row_text(row, "action");
	unsigned action = has_action ? row_choice(row, "action", actions) : LISP_NO_ACTION;
	struct lisp_mapping *mapping;
	struct lisp_locators list;

	if (!lisp_locators_read(&list, json_object_get(row, "rlocs"), error))
		return false;
	if (has_action == (list.count > 0))
		return error_set(error, "a mapping has either 'rlocs' or an 'action'");
	if (action == LISP_SEND_MAP_REQUEST)
		return error_set(error, "action: no answer could replace a static mapping");
	if (is_same(lisp_row_get(&lisp->cache.table, row), &list, action))
		return true;
	mapping = lisp_mapping_create(lisp, row_uint(row, "iid"), &eid, LISP_STATIC,
				      lisp_locators_bytes(&list), list.ports);
	mapping->action = action;
	return lisp_cache_insert(lisp, mapping, NEVER) ||
	       error_set(error, "the limit of %d rows is reached", 2 * LISP_ROWS_MAX);
}

static bool remove_mapping(struct module *module, const json_t *key)
{
	struct lisp_mapping *mapping = lisp_row_get(&lisp_of(module)->cache.table, key);

	if (mapping)
		lisp_cache_remove(lisp_of(module), mapping);
	return mapping;
}

static json_t *get(struct module *module, const json_t *key)
{
	return mapping_row(lisp_of(module), lisp_row_get(&lisp_of(module)->cache.table, key), true);
}

static bool walk_cache(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	return lisp_rows_walk(lisp_of(module), &lisp_of(module)->cache.table, mapping_row, walk);
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return lisp_rows_lookup(lisp_of(module), &lisp_of(module)->cache.table, mapping_row, key,
				row, error);
}

static size_t count(struct module *module)
{
	return lisp_of(module)->cache.table.count;
}

const struct table lisp_cache_table = {
	.name = "lisp.map_cache",
	.help = "the locators of other sites, configured and learned",
	.fields = fields,
	.put = put,
	.remove = remove_mapping,
	.get = get,
	.walk = walk_cache,
	.lookup = lookup,
	.count = count,
};

static bool walk_gateway(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	json_t *mapping = mapping_row(lisp_of(module), lisp_of(module)->gateway, false);
	json_t *rows = json_object_get(mapping, "rlocs");

	while (walk->position < json_array_size(rows))
		if (!walk_add(walk, json_incref(json_array_get(rows, walk->position++))))
			break;
	json_decref(mapping);
	return true;
}

const struct table lisp_gateway_table = {
	.name = "lisp.gateway",
	.help = "the RTRs through which everything is sent from behind a NAT",
	.fields = lisp_cached_locator_fields,
	.walk = walk_gateway,
};
