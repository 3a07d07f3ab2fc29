/* The ndn.rib table. */
#include <fnmatch.h>
#include <strings.h>

#include "ndn/mgmt/manager.h"
#include "wire/ndn/uri.h"

static const struct {
	const char *name;
	uint32_t number;
} origins[] = {
	{ "app", RIB_APP },	  { "autoreg", 64 }, { "client", 65 },
	{ "autoconf", 66 },	  { "nlsr", 128 },   { "prefixann", RIB_ANNOUNCED },
	{ "static", RIB_STATIC },
};

static bool parse_origin(const char *text, uint64_t *origin, struct error *error)
{
	for (size_t i = 0; i < COUNT_OF(origins); i++) {
		*origin = origins[i].number;
		if (strcasecmp(text, origins[i].name) == 0)
			return true;
	}
	return parse_uint(text, 0, RIB_ORIGIN_MAX, origin, error) ||
	       error_set(error,
			 "'%.64s' is not app, autoreg, client, autoconf, nlsr, prefixann, static "
			 "or a number up to %d",
			 text, RIB_ORIGIN_MAX);
}

static json_t *json_origin(uint32_t origin)
{
	for (size_t i = 0; i < COUNT_OF(origins); i++)
		if (origins[i].number == origin)
			return json_string(origins[i].name);
	return json_sprintf("%u", origin);
}

static json_t *read_origin(const struct field *field UNUSED, const char *text,
			   const char *directory UNUSED, struct error *error)
{
	uint64_t origin;

	return parse_origin(text, &origin, error) ? json_origin(origin) : NULL;
}

static const struct type type_origin = { "origin", read_origin };

static const struct field fields[] = {
	{ "prefix", &type_ndn_name, "the names that the route is for",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "face", &type_face, "where Interests go", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "origin", &type_origin, "who made it: app, client, nlsr, static and so on",
	  .flags = FIELD_KEY, .fallback = "static" },
	{ "cost", &type_uint, "the cheapest is tried first", .fallback = "0" },
	{ "child_inherit", &type_bool, "longer prefixes in this table get the route too",
	  .fallback = "true" },
	{ "capture", &type_bool, "routes of shorter prefixes are not inherited from here on",
	  .fallback = "false" },
	{ "expires", &type_duration, "the time that it has left", .flags = FIELD_STATE },
	{ 0 },
};

static uint32_t row_origin(const json_t *row)
{
	uint64_t origin = RIB_STATIC;
	struct error unused;

	if (row_text(row, "origin"))
		parse_origin(row_text(row, "origin"), &origin, &unused);
	return origin;
}

static json_t *route_row(const struct rib_route *route)
{
	const struct engine *engine = route->entry->rib->module->engine;
	json_t *row = json_pack("{sosssososbsb}", "prefix", json_ndn_name(route->entry->prefix),
				"face", face_by_id(engine, route->face)->spec.name, "origin",
				json_origin(route->origin), "cost", json_uint(route->cost),
				"child_inherit", (route->flags & RIB_CHILD_INHERIT) != 0, "capture",
				(route->flags & RIB_CAPTURE) != 0);
	uint64_t left = MAX(route->expires, engine->now) - engine->now;

	if (route->expires != NEVER)
		json_object_set_new(row, "expires", json_duration(left - left % MILLISECOND));
	return row;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	const struct face *face = face_named(module->engine, row_text(row, "face"), error);
	struct manager *manager = manager_of(module);
	uint8_t room[NDN_PACKET_MAX];
	struct rib_route route = {
		.origin = row_origin(row),
		.cost = row_uint(row, "cost"),
		.flags = (row_bool(row, "child_inherit") ? RIB_CHILD_INHERIT : 0) |
			 (row_bool(row, "capture") ? RIB_CAPTURE : 0),
		.expires = NEVER,
		.configured = true,
	};

	if (!face)
		return error_prefix(error, "face: ");
	if (!is_nfd_face(manager, face))
		return error_set(error, "face: '%s' only listens, or does not carry NDN",
				 face->spec.name);
	route.face = face->id;
	return rib_add(&manager->rib, row_ndn_name(row, "prefix", room), &route, error);
}

static struct rib_route *find(struct module *module, const json_t *key)
{
	const struct face *face = face_named(module->engine, row_text(key, "face"), NULL);
	uint8_t room[NDN_PACKET_MAX];

	return face ? rib_find(&manager_of(module)->rib, row_ndn_name(key, "prefix", room),
			       face->id, row_origin(key))
		    : NULL;
}

static bool remove_row(struct module *module, const json_t *key)
{
	struct rib_route *route = find(module, key);
	bool found = route != NULL;

	rib_remove(&manager_of(module)->rib, route);
	return found;
}

static json_t *get(struct module *module, const json_t *key)
{
	const struct rib_route *route = find(module, key);

	return route && route->configured ? route_row(route) : NULL;
}

/* The cheapest route of the longest prefix. */
static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	const struct rib_route *best = NULL;
	const struct rib_entry *entry;
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	if (!ndn_uri_parse(key, &name, error))
		return false;
	for (entry = rib_match(&manager_of(module)->rib, tlv_written(&name)); entry && !best;
	     entry = rib_parent(entry))
		for (const struct rib_route *route = NULL; (route = rib_next_listed(entry, route));)
			best = !best || route->cost < best->cost ? route : best;
	*row = best ? route_row(best) : NULL;
	return true;
}

/* A search is over prefixes, and not over the whole key. */
static bool is_wanted(const struct walk *walk, const char *uri)
{
	return (!walk->pattern || fnmatch(walk->pattern, uri, FNM_NOESCAPE) == 0) &&
	       (!walk->from || strcmp(uri, walk->from) >= 0) &&
	       (!walk->to || strcmp(uri, walk->to) < 0);
}

static void add_rows(void *context, const struct rib_entry *entry)
{
	struct walk *walk = context;

	walk->key.size = 0;
	if (is_wanted(walk, ndn_uri_format(&walk->key, entry->prefix)))
		for (const struct rib_route *route = NULL; (route = rib_next_listed(entry, route));)
			if (route->configured || !walk->configured)
				walk_add(walk, route_row(route));
	walk->key.size = 0;
	buf_add(&walk->key, entry->prefix.at, entry->prefix.left);
	walk->position = 1;
}

static bool walk_routes(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	struct rib *rib = &manager_of(module)->rib;
	struct names_walk range = { 0 };

	/* A reload lists what is configured, and should not pay for what applications registered.
	 */
	if (walk->configured && !rib->configured)
		return true;
	if (walk->position)
		names_walk_after(&range,
				 (struct cursor){ (uint8_t *)walk->key.data, walk->key.size });
	walk->more = rib_walk(rib, &range, walk->room, add_rows, walk);
	names_walk_end(&range);
	return true;
}

static size_t count(struct module *module)
{
	const struct rib *rib = &manager_of(module)->rib;

	return rib->routes - rib->direct;
}

const struct table ndn_rib_table = {
	.name = "ndn.rib",
	.help = "routes that were registered, from which next hops in ndn.fib come",
	.fields = fields,
	.put = put,
	.remove = remove_row,
	.get = get,
	.walk = walk_routes,
	.lookup = lookup,
	.count = count,
	.searches = true,
};
