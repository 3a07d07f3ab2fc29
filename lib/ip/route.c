/* The table ip.routes: configured routes, and those that interfaces' addresses imply. */
#include "ip/key.h"
#include "ip/router.h"

struct stored_route {
	struct ip_route route;
	struct list implied;
};

static const char *const actions[] = {
	[IP_FORWARD] = "forward",
	[IP_DISCARD] = "drop",
	[IP_REJECT] = "reject",
	[IP_DELIVER] = "local",
	NULL,
};

static const struct field fields[] = {
	{ "prefix", &type_prefix, "of the destinations", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "iid", &type_uint, "the instance whose packets it serves", .flags = FIELD_KEY,
	  .fallback = "0", .max = IP_INSTANCE_MAX },
	{ "face", &type_face, "by which they leave" },
	{ "via", &type_ip, "on Ethernet, the next router; by default, the destination itself" },
	{ "action", &type_choice, "drop is silent, reject answers, local is this node",
	  .fallback = "forward", .choices = actions },
	{ "origin", &type_text, "interface, if an address implies it", .flags = FIELD_STATE },
	{ 0 },
};

static struct ip_prefixes *routes_of(struct module *module)
{
	return &router_of(module)->ip.routes;
}

static void release(struct stored_route *stored)
{
	if (stored)
		list_remove(&stored->implied);
	free(stored);
}

static void store(struct ip_router *router, const struct ip_route *route)
{
	struct stored_route *stored = xmalloc(sizeof(*stored));

	stored->route = *route;
	list_init(&stored->implied);
	if (route->implied)
		list_append(&router->implied, &stored->implied);
	release(ip_prefixes_put(&router->ip.routes, route->instance, &route->prefix, stored));
}

bool ip_read_hop(struct engine *engine, const json_t *row, struct ip_hop *hop, struct error *error)
{
	const char *name = row_text(row, "face");
	struct face *face = name ? face_named(engine, name, error) : NULL;

	if (!face)
		return name ? false : error_set(error, "'face' is missing");
	if (face->module->protocol != &ip_protocol)
		return error_set(
			error, "face: '%s' does not carry IP; give it \"protocol\": \"ip\"", name);
	if (face_listens(face) && face_scheme(face) != SCHEME_TUN &&
	    face_scheme(face) != SCHEME_ETHER)
		return error_set(error, "face: '%s' only listens; give it a 'remote'", name);
	*hop = (struct ip_hop){ .face = face->id, .via = row_ip(row, "via") };
	if (hop->via.family && (addr_is_zero(&hop->via) || addr_is_multicast(&hop->via)))
		return error_set(error, "via: %s is no router's address", row_text(row, "via"));
	return true;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct ip_route route = { .action = row_choice(row, "action", actions),
				  .prefix = row_prefix(row, "prefix"),
				  .instance = row_uint(row, "iid") };

	if (route.action != IP_FORWARD && (row_text(row, "face") || row_text(row, "via")))
		return error_set(error, "a %s route has no 'face' or 'via'", actions[route.action]);
	if (route.action == IP_FORWARD && !ip_read_hop(module->engine, row, &route.hop, error))
		return false;
	if (routes_of(module)->count >= IP_PREFIXES_MAX &&
	    !ip_prefixes_get(routes_of(module), route.instance, &route.prefix))
		return error_set(error, "the limit of %d routes is reached", IP_PREFIXES_MAX);
	store(router_of(module), &route);
	return true;
}

static struct ip_route *find_configured(struct module *module, const json_t *key)
{
	struct prefix prefix = row_prefix(key, "prefix");
	struct ip_route *route = ip_prefixes_get(routes_of(module), row_uint(key, "iid"), &prefix);

	return route && !route->implied ? route : NULL;
}

static bool remove_route(struct module *module, const json_t *key)
{
	const struct ip_route *route = find_configured(module, key);

	if (!route)
		return false;
	release(ip_prefixes_remove(routes_of(module), route->instance, &route->prefix));
	router_of(module)->implied_stale = true;
	return true;
}

static json_t *route_row(struct module *module, const struct ip_route *route)
{
	const struct face *face;
	json_t *row;

	if (!route)
		return NULL;
	face = face_by_id(module->engine, route->hop.face);
	row = json_pack("{sosi}", "prefix", json_prefix(&route->prefix), "iid", route->instance);
	if (face)
		json_object_set_new(row, "face", json_string(face->spec.name));
	if (route->hop.via.family)
		json_object_set_new(row, "via", json_addr(&route->hop.via));
	json_object_set_new(row, "action", json_string(actions[route->action]));
	if (route->implied)
		json_object_set_new(row, "origin", json_string("interface"));
	return row;
}

static json_t *get(struct module *module, const json_t *key)
{
	return route_row(module, find_configured(module, key));
}

static bool walk_routes(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	uint32_t position = (uint32_t)walk->position;

	for (const struct ip_route *route;
	     (route = ip_prefixes_next(routes_of(module), &position));)
		if (!(walk->configured && route->implied) &&
		    !walk_add(walk, route_row(module, route)))
			break;
	walk->position = position;
	return true;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	struct prefix prefix;
	uint32_t instance;

	if (!ip_parse_key(key, &instance, &prefix, error))
		return false;
	*row = route_row(module, ip_prefixes_cover(routes_of(module), instance, &prefix));
	return true;
}

static size_t count(struct module *module)
{
	return routes_of(module)->count;
}

const struct table ip_route_table = {
	.name = "ip.routes",
	.help = "where IP packets go, by the longest prefix of their destination",
	.fields = fields,
	.put = put,
	.remove = remove_route,
	.get = get,
	.walk = walk_routes,
	.lookup = lookup,
	.count = count,
};

void routes_explain(struct ip_router *router, const uint8_t *header, const struct ip_route *route)
{
	struct addr destination = addr_make(ip_family(header), ip_destination(header));
	char text[ADDR_TEXT];

	explain_lookup(router->ip.module.engine, ip_route_table.name,
		       format_addr(text, &destination), route_row(&router->ip.module, route));
}

static void imply(struct ip_router *router, const struct face *face, const struct addr *addr,
		  unsigned length, enum ip_route_action action)
{
	struct ip_route route = { .hop.face = action == IP_FORWARD ? face->id : 0,
				  .action = action,
				  .implied = true,
				  .prefix = prefix_make(addr, length),
				  .instance = ip_instance(&router->ip, face) };

	if (!ip_is_link_local(addr) &&
	    !ip_prefixes_get(&router->ip.routes, route.instance, &route.prefix))
		store(router, &route);
}

void routes_imply(struct ip_router *router)
{
	struct stored_route *stored;
	struct face *face;

	router->implied_stale = false;
	list_each(stored, &router->implied, struct stored_route, implied)
		release(ip_prefixes_remove(&router->ip.routes, stored->route.instance,
					   &stored->route.prefix));
	face_each(face, router->ip.module.engine) {
		const struct ip_interface *interface = ip_interface_of(&router->ip, face);

		for (size_t i = 0; interface && i < interface->address_count; i++) {
			const struct prefix *own = &interface->addresses[i];

			imply(router, face, &own->addr, family_size(own->addr.family) * 8,
			      IP_DELIVER);
			imply(router, face, &own->addr, own->length, IP_FORWARD);
		}
		for (size_t i = 0; interface && i < interface->host.address_count; i++)
			imply(router, face, &interface->host.addresses[i].addr,
			      interface->host.addresses[i].length, IP_FORWARD);
	}
}

void routes_init(struct ip_router *router)
{
	ip_prefixes_init(&router->ip.routes);
	list_init(&router->implied);
}

void routes_free(struct ip_router *router)
{
	uint32_t position = 0;

	for (struct stored_route *stored;
	     (stored = ip_prefixes_next(&router->ip.routes, &position));)
		free(stored);
	ip_prefixes_free(&router->ip.routes);
}
