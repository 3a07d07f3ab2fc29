#include "lisp.h"

#include <netinet/in.h>

#include "wire/lisp/message.h"

#define ARRIVALS_MAX 512
#define MISS_CELLS 65536
#define FLOW_PORTS 64
#define FIRST_SOURCE_PORT 0xf000
#define TICK_SHIFT 16

/* The verdicts, as the P4 source has them. */
enum { SOURCE_OWN = 1, SOURCE_FOREIGN, SOURCE_PROXIED };
enum { SOURCE_UNASKED = 0, SOURCE_REGISTERED = 4, SOURCE_UNREGISTERED = 8, SOURCE_DENIED = 0x10 };
enum {
	OUT_CPU,
	OUT_ROUTED,
	OUT_MAPPED,
	OUT_UNASKED,
	OUT_NATIVE,
	OUT_BY_PETR,
	OUT_BY_NAT,
	OUT_POOL
};
enum { IN_CPU, IN_ONWARD, IN_IF_REGISTERED, IN_UNASKED, IN_OWN_RLOC, IN_REFUSED };
enum { IN_SHIFT = 3, DESTINATION_DENIED = 0x40 };

/* A way through the pipeline, and the exit at its end. */
struct way {
	unsigned kind, exit;
};

/* A side's three tables are NAME_32, NAME_24 and NAME. */
struct side {
	const char *name, *action;
	json_t *(*judge)(struct view *view, uint32_t iid, const struct prefix *prefix);
	bool has_exact_tables;
	struct ip_prefixes points; /* the items at whose prefixes the verdict may change */
	json_t *instances;	   /* a set, by number */
};

static bool vouches(unsigned roles)
{
	return roles & (ROLE_PETR | ROLE_RTR);
}

static bool size(struct plan *plan, struct error *error UNUSED)
{
	const json_t *settings = plan_section(plan, "lisp");
	bool nat = json_array_size(json_object_get(settings, "nat_pool"));
	bool vouch = vouches(view_roles(settings));
	uint64_t mappings = plan_size(plan, "mappings"), prefixes = plan_size(plan, "prefixes");
	uint64_t exits = plan_size(plan, "locators"), flows = plan_size(plan, "translations");
	const struct switch_table tables[] = {
		{ "arrivals_ipv4", MEMORY_TERNARY, 0, ARRIVALS_MAX, 106, 24 },
		{ "arrivals_ipv6", MEMORY_TERNARY, 0, ARRIVALS_MAX, 298, 24 },
		{ "destinations_32", MEMORY_EXACT, 2, mappings, 57, 24, "mappings" },
		{ "destinations_24", MEMORY_EXACT, 2, mappings, 49, 24, "mappings" },
		{ "destinations", MEMORY_TERNARY, 2, prefixes, 153, 24, "prefixes" },
		{ "sources_32", MEMORY_EXACT, 2, vouch ? mappings : 0, 57, 8, "mappings" },
		{ "sources_24", MEMORY_EXACT, 2, vouch ? mappings : 0, 49, 8, "mappings" },
		{ "sources", MEMORY_TERNARY, 2, prefixes, 153, 8, "prefixes" },
		{ "flow_ports", MEMORY_EXACT, 3, FLOW_PORTS, 6, 16 },
		{ "misses", MEMORY_REGISTER, 4, MISS_CELLS, 0, 32 },
		{ "shares", MEMORY_TERNARY, 4, plan_size(plan, "shares"), 32, 16, "shares" },
		{ "nat_out", MEMORY_EXACT, 4, nat ? flows : 0, 81, 48, "translations" },
		{ "nat_in", MEMORY_EXACT, 4, nat ? flows : 0, 81, 64, "translations" },
		{ "limits", MEMORY_EXACT, 5, exits, 16, 32, "locators" },
		{ "second_passes", MEMORY_EXACT, 6, exits, 16, 16, "locators" },
		{ "exits", MEMORY_EXACT, 6, exits, 16, 377, "locators" },
	};

	plan->steps = 9; /* one more for the look-ups to spill into, and one for the checksums */
	plan->fixed_sram = 7;
	plan->fixed_tcam = 9;
	plan_feature(plan, "NAT", nat);
	plan_feature(plan, "VOUCH", vouch);
	plan_define(plan, "PETR_EXIT", EXIT_PETR);
	plan_define(plan, "MISS_INTERVAL",
		    row_duration(plan_section(plan, "tofino"), "miss_interval") >> TICK_SHIFT);
	for (size_t i = 0; i < COUNT_OF(tables); i++)
		if (tables[i].size)
			plan_table(plan, tables[i]);
	return true;
}

/* Of that family; it has no family if there is none. */
static struct prefix nat_pool(const struct view *view, enum family family)
{
	const json_t *item;
	size_t i;

	json_array_foreach(json_object_get(view->settings, "nat_pool"), i, item) {
		if (row_prefix(item, NULL).addr.family == family)
			return row_prefix(item, NULL);
	}
	return (struct prefix){ 0 };
}

static bool is_own_rloc(struct view *view, const struct prefix *prefix)
{
	char text[ADDR_TEXT];

	return prefix->length == view_host(&prefix->addr).length &&
	       plan_row(view->plan, "lisp.rlocs", "address", format_addr(text, &prefix->addr));
}

static bool is_native(const struct item *mapping)
{
	return !mapping || (!view_is_positive(mapping) &&
			    strcmp(row_text(mapping->row, "action"), "native") == 0);
}

static json_t *judge_source(struct view *view, uint32_t iid, const struct prefix *prefix)
{
	const struct item *mapping = ip_prefixes_cover(&view->cache, iid, prefix);
	const struct item *rule = view_rule(view, INNER_SOURCE, iid, prefix);
	unsigned verdict = SOURCE_OWN;

	if (!ip_prefixes_cover(&view->database, iid, prefix))
		verdict = view->roles & ROLE_PITR ? SOURCE_PROXIED
			  : view->database.count  ? SOURCE_FOREIGN
						  : SOURCE_OWN;
	if (!view_permits(view, INNER_SOURCE, iid, prefix))
		verdict |= SOURCE_DENIED;
	else if (vouches(view->roles) && (rule || view_is_positive(mapping)))
		verdict |= SOURCE_REGISTERED;
	else if (vouches(view->roles) && (mapping || !view_can_resolve(view, iid, prefix)))
		verdict |= SOURCE_UNREGISTERED;
	return json_pack("{si}", "verdict", verdict);
}

static unsigned exit_by_mapping(struct view *view, const struct item *mapping)
{
	return exit_by_locators(view, mapping->iid, json_object_get(mapping->row, "rlocs"), mapping,
				false);
}

/* Routes and own prefixes win over a mapping that is no more specific. A default route does not. */
static bool stays_here(const struct view *view, uint32_t instance, uint32_t iid,
		       const struct prefix *prefix, unsigned length)
{
	const struct item *route = ip_prefixes_cover(&view->routes, instance, prefix);
	const struct item *local = ip_prefixes_cover(&view->database, iid, prefix);

	return (route && route->prefix.length >= MAX(length, 1)) ||
	       (local && local->prefix.length >= length);
}

/* The PETRs have one exit for all instances, so a filter on locators leaves them to the CPU. */
static unsigned leave_lisp(struct view *view, uint32_t iid, enum family family)
{
	if (!json_array_size(plan_rows(view->plan, "lisp.petrs")))
		return nat_pool(view, family).addr.family ? OUT_BY_NAT : OUT_NATIVE;
	return iid && view->filters[OUTER_DESTINATION].count ? OUT_CPU : OUT_BY_PETR;
}

/* As lisp_outbound(). */
static struct way way_out(struct view *view, uint32_t iid, const struct prefix *prefix)
{
	const json_t *gateway = plan_rows(view->plan, "lisp.gateway");
	bool hidden = json_array_size(gateway);
	const struct item *mapping = hidden ? NULL : ip_prefixes_cover(&view->cache, iid, prefix);
	uint32_t instance = view_borrows(view, iid) ? 0 : iid;
	struct prefix pool = nat_pool(view, prefix->addr.family);
	unsigned kind = OUT_CPU;

	if (is_own_rloc(view, prefix))
		return (struct way){ OUT_CPU };
	if (!instance && prefix->length >= pool.length && prefix_contains(&pool, &prefix->addr))
		return (struct way){ iid ? OUT_CPU : OUT_POOL };
	if (stays_here(view, instance, iid, prefix,
		       view_is_positive(mapping) ? mapping->prefix.length : 0))
		kind = OUT_ROUTED;
	else if (hidden)
		return (struct way){ OUT_MAPPED, exit_by_locators(view, iid, gateway, NULL, true) };
	else if (view_is_positive(mapping))
		return (struct way){ OUT_MAPPED, exit_by_mapping(view, mapping) };
	else if (!mapping && view_can_resolve(view, iid, prefix))
		kind = OUT_UNASKED;
	else if (is_native(mapping))
		kind = leave_lisp(view, iid, prefix->addr.family);
	if (kind == OUT_BY_NAT && instance)
		kind = OUT_CPU;
	return (struct way){ kind, kind ? exit_by_route(view, instance, prefix) : EXIT_CPU };
}

/* As lisp_decapsulate() and lisp_in_transit(). */
static struct way way_in(struct view *view, uint32_t iid, const struct prefix *prefix)
{
	const struct item *mapping = ip_prefixes_cover(&view->cache, iid, prefix);
	bool borrows = view_borrows(view, iid) && !ip_prefixes_cover(&view->routes, iid, prefix);

	if (view->roles & ROLE_ETR && ip_prefixes_cover(&view->database, iid, prefix))
		return (struct way){ IN_ONWARD, exit_by_route(view, borrows ? 0 : iid, prefix) };
	if (is_own_rloc(view, prefix))
		return (struct way){ IN_OWN_RLOC, exit_by_second_pass(view, prefix->addr.family) };
	if (!vouches(view->roles))
		return (struct way){ row_text(view->settings, "lispers_net") ? IN_CPU
									     : IN_REFUSED };
	if (!(view->roles & (ROLE_RTR | ROLE_PITR)))
		mapping = NULL;
	else if (!mapping && view_can_resolve(view, iid, prefix))
		return (struct way){ IN_UNASKED };
	if (view_is_positive(mapping))
		return (struct way){ view->roles & ROLE_RTR ? IN_ONWARD : IN_IF_REGISTERED,
				     exit_by_mapping(view, mapping) };
	if (!is_native(mapping))
		return (struct way){ IN_CPU };
	return (struct way){ IN_IF_REGISTERED, exit_by_route(view, iid, prefix) };
}

/* An entry has room for one exit. Where the two ways differ, the rarer is left to the CPU. */
static json_t *judge_destination(struct view *view, uint32_t iid, const struct prefix *prefix)
{
	struct way out = way_out(view, iid, prefix), in = way_in(view, iid, prefix);
	unsigned verdict =
		view_permits(view, INNER_DESTINATION, iid, prefix) ? 0 : DESTINATION_DENIED;

	if (out.kind == OUT_CPU)
		out.exit = in.exit;
	if (in.exit != out.exit && in.kind != IN_UNASKED && in.kind != IN_REFUSED)
		in.kind = IN_CPU;
	return json_pack("{sisi}", "verdict", verdict | in.kind << IN_SHIFT | out.kind, "exit_id",
			 out.exit);
}

static void add_point(struct side *side, uint32_t iid, const struct prefix *prefix)
{
	struct item point = { *prefix, iid };

	if (prefix->addr.family && !ip_prefixes_get(&side->points, iid, prefix))
		ip_prefixes_put(&side->points, iid, prefix, xmemdup(&point, sizeof(point)));
}

static void add_everywhere(struct side *side, const struct prefix *prefix)
{
	const char *name;
	json_t *iid;

	json_object_foreach(side->instances, name, iid)
		add_point(side, json_integer_value(iid), prefix);
}

static void add_points(struct side *side, const struct ip_prefixes *table)
{
	uint32_t position = 0;

	for (const struct item *item; (item = ip_prefixes_next(table, &position));) {
		if (item->iid == ANY_INSTANCE)
			add_everywhere(side, &item->prefix);
		else
			add_point(side, item->iid, &item->prefix);
	}
}

static void add_hosts(struct view *view, struct side *side, const char *table)
{
	json_t *rows = plan_rows(view->plan, table), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		struct addr address = row_ip(row, "address");
		struct prefix host = view_host(&address);

		add_everywhere(side, &host);
	}
}

static void open_side(const struct view *view, struct side *side)
{
	const struct ip_prefixes *tables[] = { &view->routes, &view->database, &view->cache };

	ip_prefixes_init(&side->points);
	side->instances = json_pack("{si}", "0", 0);
	for (size_t i = 0; i < COUNT_OF(tables); i++) {
		uint32_t position = 0;

		for (const struct item *item; (item = ip_prefixes_next(tables[i], &position));) {
			char *name = xasprintf("%u", item->iid);

			json_object_set_new(side->instances, name, json_integer(item->iid));
			free(name);
		}
	}
	add_everywhere(side, &(struct prefix){ .addr.family = FAMILY_IPV4 });
	add_everywhere(side, &(struct prefix){ .addr.family = FAMILY_IPV6 });
	add_points(side, &view->database);
	add_points(side, &view->space);
}

/* A /24 is found before any prefix in TCAM, so one with a longer prefix inside must be there too.
 */
static void find_divided(const struct side *side, struct ip_prefixes *divided)
{
	uint32_t position = 0;

	ip_prefixes_init(divided);
	for (struct item *point; (point = ip_prefixes_next(&side->points, &position));) {
		struct prefix network = prefix_make(&point->prefix.addr, 24);

		if (point->prefix.length > 24 && point->prefix.length < 32)
			ip_prefixes_put(divided, point->iid, &network, point);
	}
}

static void add_verdict(struct view *view, const struct side *side, const struct item *point,
			bool divided)
{
	const struct prefix *prefix = &point->prefix;
	bool six = prefix->addr.family == FAMILY_IPV6;
	bool exact = side->has_exact_tables && !six &&
		     (prefix->length == 32 || (prefix->length == 24 && !divided));
	char *table = exact ? xasprintf("%s_%u", side->name, prefix->length) : xstrdup(side->name);
	json_t *address = exact ? entry_bytes(prefix->addr.bytes, prefix->length / 8)
				: json_pack("{sosi}", "value", entry_bytes(prefix->addr.bytes, 16),
					    "length", prefix->length);

	plan_add(view->plan, entry_make(table,
					json_pack("{sisiso}", "iid", point->iid, "ipv6", six,
						  "address", address),
					side->action, side->judge(view, point->iid, prefix)));
	free(table);
}

static void close_side(struct view *view, struct side *side)
{
	struct ip_prefixes divided;
	uint32_t position = 0;

	find_divided(side, &divided);
	for (struct item *point; (point = ip_prefixes_next(&side->points, &position));) {
		add_verdict(view, side, point,
			    ip_prefixes_get(&divided, point->iid, &point->prefix));
		free(point);
	}
	ip_prefixes_free(&divided);
	ip_prefixes_free(&side->points);
	json_decref(side->instances);
}

static void add_sources(struct view *view)
{
	struct side side = { "sources", "judge_source", judge_source, vouches(view->roles) };

	open_side(view, &side);
	add_points(&side, &view->filters[INNER_SOURCE]);
	if (vouches(view->roles))
		add_points(&side, &view->cache);
	close_side(view, &side);
}

static void add_destinations(struct view *view)
{
	struct side side = { "destinations", "judge_destination", judge_destination, true };
	struct prefix pools[] = { nat_pool(view, FAMILY_IPV4), nat_pool(view, FAMILY_IPV6) };
	uint32_t position = 0;

	open_side(view, &side);
	add_points(&side, &view->filters[INNER_DESTINATION]);
	add_points(&side, &view->cache);
	add_points(&side, &view->routes);
	/* Other instances may borrow the routes of instance 0. */
	for (const struct item *route; (route = ip_prefixes_next(&view->routes, &position));)
		if (!route->iid)
			add_everywhere(&side, &route->prefix);
	for (size_t i = 0; i < COUNT_OF(pools); i++)
		add_everywhere(&side, &pools[i]);
	add_hosts(view, &side, "lisp.rlocs");
	add_hosts(view, &side, "ip.neighbours");
	close_side(view, &side);
}

static void add_flow_ports(struct view *view)
{
	unsigned count = row_uint(view->settings, "source_ports");

	for (unsigned flow = 0; count && flow < FLOW_PORTS; flow++)
		plan_add(view->plan,
			 entry_make("flow_ports", json_pack("{si}", "flow", flow), "set_flow_port",
				    json_pack("{si}", "port",
					      FIRST_SOURCE_PORT + flow * count / FLOW_PORTS)));
}

static void add_translation(struct view *view, const char *table, uint32_t iid, const json_t *row,
			    const char *from, const char *to)
{
	struct endpoint before = row_endpoint(row, from), after = row_endpoint(row, to);
	bool tcp = strcmp(row_text(row, "protocol"), "tcp") == 0, inwards = *to == 'i';
	json_t *parameters =
		json_pack("{sosi}", "address", json_addr(&after.addr), "port", after.port);
	struct prefix host = view_host(&after.addr);

	if (inwards)
		json_object_set_new(parameters, "exit_id",
				    json_uint(exit_by_route(view, 0, &host)));
	plan_add(view->plan, entry_make(table,
					json_pack("{sisisisosi}", "iid", iid, "ipv6", 0, "protocol",
						  tcp ? IPPROTO_TCP : IPPROTO_UDP, "address",
						  json_addr(&before.addr), "port", before.port),
					inwards ? "translate_in" : "translate_out", parameters));
}

/* Traffic makes these, so those for which there is no room stay with the CPU. */
static void add_translations(struct view *view)
{
	const struct switch_table *table = plan_find_table(view->plan, "nat_out");
	json_t *rows = table ? plan_rows(view->plan, "lisp.translations") : NULL, *row;
	size_t i;

	for (i = 0; table && (row = json_array_get(rows, i)); i++) {
		if (table->used == table->size || row_uint(row, "iid") ||
		    row_endpoint(row, "inside").addr.family != FAMILY_IPV4 ||
		    strcmp(row_text(row, "protocol"), "icmp") == 0)
			continue;
		add_translation(view, "nat_out", 0, row, "inside", "outside");
		add_translation(view, "nat_in", 0, row, "outside", "inside");
	}
}

static bool fill(struct plan *plan, struct error *error UNUSED)
{
	struct view *view = view_open(plan);

	add_flow_ports(view);
	exit_add_petrs(view);
	add_translations(view);
	add_destinations(view);
	add_sources(view);
	arrivals_add(view);
	if (!plan_port(plan, "lisp"))
		plan_note(plan, "The face \"lisp\" has no port, so the CPU makes every tunnel.");
	view_close(view);
	return true;
}

const struct pipeline lisp_pipeline = { "lisp", size, fill };
