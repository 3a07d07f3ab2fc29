/* The node's rows as tables of prefixes, and the questions that lib/lisp asks of them. */
#include "lisp.h"

static const char *const filter_names[] = { "inner-source", "inner-destination", "outer-source",
					    "outer-destination", NULL };

unsigned view_roles(const json_t *settings)
{
	static const char *const names[] = { "xtr",  "etr",  "mobile-node", "pitr",
					     "petr", "pxtr", "rtr" };
	static const unsigned bits[] = { ROLE_ETR,  ROLE_ETR,  ROLE_ETR,
					 ROLE_PITR, ROLE_PETR, ROLE_PITR | ROLE_PETR,
					 ROLE_RTR };
	const json_t *given = json_object_get(settings, "roles"), *role;
	unsigned roles = json_array_size(given) ? 0 : ROLE_ETR;
	size_t i;

	json_array_foreach(given, i, role) {
		for (size_t j = 0; j < COUNT_OF(names); j++)
			roles |= strcmp(row_text(role, NULL), names[j]) == 0 ? bits[j] : 0;
	}
	return roles;
}

static void put(struct ip_prefixes *table, struct item item)
{
	free(ip_prefixes_put(table, item.iid, &item.prefix, xmemdup(&item, sizeof(item))));
}

static void gather(struct view *view, struct ip_prefixes *table, const char *name, const char *key)
{
	json_t *rows = plan_rows(view->plan, name), *row;
	size_t i;

	ip_prefixes_init(table);
	json_array_foreach(rows, i, row)
		put(table, (struct item){ row_prefix(row, key), row_uint(row, "iid"), row });
}

static void gather_filters(struct view *view, const char *name, bool denies)
{
	json_t *rows = plan_rows(view->plan, name), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		unsigned filter = row_choice(row, "match", filter_names);
		uint32_t iid = json_object_get(row, "iid") ? row_uint(row, "iid") : ANY_INSTANCE;

		put(&view->filters[filter],
		    (struct item){ row_prefix(row, "prefix"), iid, row, denies });
		view->has_allow_list[filter] |= !denies;
	}
}

static bool has_rows(struct plan *plan, const char *table)
{
	return json_array_size(plan_rows(plan, table)) > 0;
}

struct view *view_open(struct plan *plan)
{
	struct view *view = xcalloc(1, sizeof(*view));
	json_t *rlocs = plan_rows(plan, "lisp.rlocs"), *row;
	size_t i;

	view->plan = plan;
	view->settings = plan_section(plan, "lisp");
	view->roles = view_roles(view->settings);
	view->exits = json_object();
	view->resolves = has_rows(plan, "lisp.map_resolvers") ||
			 has_rows(plan, "lisp.map_servers") ||
			 row_text(view->settings, "lispers_net");
	view->routes_plainly = !has_rows(plan, "ip.behaviours") && !plan_section(plan, "bpp");
	gather(view, &view->routes, "ip.routes", "prefix");
	gather(view, &view->database, "lisp.database", "eid");
	gather(view, &view->cache, "lisp.map_cache", "eid");
	gather(view, &view->space, "lisp.eid_space", "eid");
	for (i = 0; i < FILTER_COUNT; i++)
		ip_prefixes_init(&view->filters[i]);
	/* Of equal prefixes, the one that denies decides. */
	gather_filters(view, "lisp.allow", false);
	gather_filters(view, "lisp.deny", true);
	json_array_foreach(rlocs, i, row) {
		struct addr address = row_ip(row, "address");
		struct addr *primary = &view->primary[address.family == FAMILY_IPV6];

		if (!primary->family)
			*primary = address;
	}
	return view;
}

static void release(struct ip_prefixes *table)
{
	uint32_t position = 0;

	for (void *item; (item = ip_prefixes_next(table, &position));)
		free(item);
	ip_prefixes_free(table);
}

void view_close(struct view *view)
{
	release(&view->routes);
	release(&view->database);
	release(&view->cache);
	release(&view->space);
	for (size_t i = 0; i < FILTER_COUNT; i++)
		release(&view->filters[i]);
	json_decref(view->exits);
	free(view);
}

struct prefix view_host(const struct addr *addr)
{
	return prefix_make(addr, 8 * family_size(addr->family));
}

const struct item *view_rule(const struct view *view, enum filter filter, uint32_t iid,
			     const struct prefix *prefix)
{
	const struct item *general =
		ip_prefixes_cover(&view->filters[filter], ANY_INSTANCE, prefix);
	const struct item *own = ip_prefixes_cover(&view->filters[filter], iid, prefix);

	return own && (!general || own->prefix.length >= general->prefix.length) ? own : general;
}

bool view_permits(const struct view *view, enum filter filter, uint32_t iid,
		  const struct prefix *prefix)
{
	const struct item *rule = view_rule(view, filter, iid, prefix);

	return rule ? !rule->denies : !view->has_allow_list[filter];
}

bool view_can_resolve(const struct view *view, uint32_t iid, const struct prefix *prefix)
{
	return view->resolves &&
	       (!view->space.count || ip_prefixes_cover(&view->space, iid, prefix));
}

bool view_borrows(const struct view *view, uint32_t iid)
{
	json_t *rows = iid ? plan_rows(view->plan, "ip.interfaces") : NULL, *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		if (row_uint(row, "iid") == iid)
			return false;
	}
	return iid != 0;
}
