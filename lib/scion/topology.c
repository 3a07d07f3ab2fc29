#include "scion/topology.h"

#include <stdio.h>
#include <strings.h>

#include "base/suggest.h"
#include "base/units.h"

const char *const link_to_names[] = { "core", "parent", "child", "peer", NULL };

static const char *const attributes[] = { "core", "authoritative", "issuing", "voting", NULL };
static const char *const providers[] = { "udpip", NULL };

static const struct field as_fields[] = {
	{ "isd_as", &type_text, "the local AS", FIELD_REQUIRED },
	{ "attributes", &type_choice, "of the AS", FIELD_LIST, .choices = attributes },
	{ "dispatched_ports", &type_text, "the ports that hosts listen on themselves" },
	{ "mtu", &type_uint, "within the AS", .max = UINT32_MAX },
	{ 0 },
};

static const struct field router_fields[] = {
	{ "internal_addr", &type_text, "the router's address within the AS", FIELD_REQUIRED },
	{ 0 },
};

static const struct field interface_fields[] = {
	{ "isd_as", &type_text, "the neighbour", FIELD_REQUIRED },
	{ "link_to", &type_choice, "what it is to us", FIELD_REQUIRED, .choices = link_to_names },
	{ "mtu", &type_uint, "of the link", .max = UINT32_MAX },
	{ 0 },
};

static const struct field underlay_fields[] = {
	{ "provider", &type_choice, "the kind of underlay", .choices = providers },
	{ "local", &type_text, "this end of the link" },
	{ "public", &type_text, "the former name of 'local'" },
	{ "remote", &type_text, "the far end of the link", FIELD_REQUIRED },
	{ 0 },
};

static const struct field bfd_fields[] = {
	{ "disable", &type_bool, "leave the link unwatched" },
	BFD_TIMING_FIELDS(NULL, NULL),
	{ 0 },
};

static const struct field service_fields[] = {
	{ "addr", &type_text, "where the service listens", FIELD_REQUIRED },
	{ 0 },
};

/* Go writes these for a field that was never set. */
static bool is_unset(const json_t *value)
{
	const char *text = json_string_value(value);

	return (json_is_integer(value) && !json_integer_value(value)) ||
	       (text && (!*text || strcmp(text, "0s") == 0));
}

static bool check_object(const json_t *value, struct error *error)
{
	return !value || json_is_null(value) || json_is_object(value) ||
	       error_set(error, "expected an object, not %s", json_kind(value));
}

/* schema_read(), passing over the keys that are not among 'fields'. */
static json_t *read_known(const struct field *fields, const json_t *object, struct error *error)
{
	json_t *known, *clean, *value;
	const char *key;

	if (!check_object(object, error))
		return NULL;
	known = json_object();
	json_object_foreach((json_t *)object, key, value)
		if (schema_find(fields, key) && !is_unset(value))
			json_object_set(known, key, value);
	clean = schema_read(fields, known, NULL, error);
	json_decref(known);
	return clean;
}

static bool read_as(const json_t *row, uint64_t *as, struct error *error)
{
	if (!scion_parse_as(row_text(row, "isd_as"), as, error))
		return error_prefix(error, "isd_as: ");
	return !scion_as_is_wildcard(*as) ||
	       error_set(error, "isd_as: '%s' is a wildcard", row_text(row, "isd_as"));
}

/* A zone names a device, which means nothing unless the address is on this machine. */
static void cut_zone(char *text)
{
	char *zone = strchr(text, '%'), *end = zone ? strchr(zone, ']') : NULL;

	if (end)
		memmove(zone, end, strlen(end) + 1);
}

/* 'any' stands in for a host that is left out, as in ":50000"; it is NULL for another machine. */
static bool read_address(const json_t *row, const char *name, const char *any, struct uri *uri,
			 struct error *error)
{
	const char *text = row_text(row, name);
	char *full = xasprintf("udp://%s%s", any && *text == ':' ? any : "", text);
	const char *colon = strrchr(text, ':');
	bool good;

	if (!any)
		cut_zone(full);
	good = colon && !strchr(colon, ']') ? parse_uri(full, NULL, uri, error)
					    : error_set(error, "'%.64s' is not ADDRESS:PORT", text);
	free(full);
	return good || error_prefix(error, "%s: ", name);
}

static bool read_ports(struct topology *topology, const char *text, struct error *error)
{
	uint64_t first = 1, last = UINT16_MAX;
	char low[8], high[8], more;

	if (!text || strcmp(text, "-") == 0)
		return true;
	if (strcasecmp(text, "all") != 0 &&
	    (sscanf(text, "%7[0-9]-%7[0-9]%c", low, high, &more) != 2 ||
	     !parse_uint(low, 1, UINT16_MAX, &first, error) ||
	     !parse_uint(high, first, UINT16_MAX, &last, error)))
		return error_set(error,
				 "dispatched_ports: '%.32s' is not 'all', '-' or a range within "
				 "1-65535",
				 text);
	topology->first_port = first;
	topology->last_port = last;
	return true;
}

static bool read_general(struct topology *topology, const json_t *root, struct error *error)
{
	json_t *row = read_known(as_fields, root, error), *attribute;
	bool good = row && read_as(row, &topology->as, error) &&
		    read_ports(topology, row_text(row, "dispatched_ports"), error);
	size_t i;

	json_array_foreach(json_object_get(row, "attributes"), i, attribute)
		topology->core |= row_choice(attribute, NULL, attributes) == 0;
	topology->mtu = row ? row_uint(row, "mtu") : 0;
	json_decref(row);
	return good;
}

void topology_read_bfd(struct bfd_settings *bfd, const json_t *object)
{
	if (json_object_get(object, "detect_mult"))
		bfd->multiplier = row_uint(object, "detect_mult");
	if (json_object_get(object, "desired_min_tx_interval"))
		bfd->transmit = row_duration(object, "desired_min_tx_interval");
	if (json_object_get(object, "required_min_rx_interval"))
		bfd->receive = row_duration(object, "required_min_rx_interval");
}

static bool read_bfd(struct bfd_settings *bfd, const json_t *object, struct error *error)
{
	json_t *row = read_known(bfd_fields, object, error);

	if (!row)
		return error_prefix(error, "bfd: ");
	if (json_object_get(row, "disable"))
		bfd->enabled = !row_bool(row, "disable");
	topology_read_bfd(bfd, row);
	json_decref(row);
	return true;
}

static bool read_ends(struct topology_interface *interface, const json_t *row, struct error *error)
{
	const struct endpoint *remote = &interface->remote.endpoint;
	const char *local = row_text(row, "local") ? "local" : "public";

	if (!row_text(row, local))
		return error_set(error, "'local' is missing: this end of the link");
	return read_address(row, "remote", "", &interface->remote, error) &&
	       read_address(row, local, remote->addr.family == FAMILY_IPV6 ? "[::]" : "0.0.0.0",
			    &interface->local, error);
}

static bool read_underlay(struct topology_interface *interface, const json_t *object,
			  struct error *error)
{
	json_t *row = read_known(underlay_fields, object, error);
	bool good = row && read_ends(interface, row, error);

	json_decref(row);
	return good || error_prefix(error, "underlay: ");
}

static bool read_interface(const struct topology *topology, struct topology_interface *interface,
			   const json_t *object, struct error *error)
{
	json_t *row = read_known(interface_fields, object, error);
	bool good = row && read_as(row, &interface->neighbor, error);

	if (good) {
		interface->link_to = row_choice(row, "link_to", link_to_names);
		interface->mtu = row_uint(row, "mtu");
	}
	json_decref(row);
	if (good && interface->link_to == (topology->core ? LINK_TO_PARENT : LINK_TO_CORE))
		return error_set(error, "link_to: %s",
				 topology->core
					 ? "a core AS has no parent"
					 : "only an AS with the attribute 'core' has core links");
	return good && (interface->router != topology->self ||
			(read_underlay(interface, json_object_get(object, "underlay"), error) &&
			 read_bfd(&interface->bfd, json_object_get(object, "bfd"), error)));
}

static bool add_interface(struct topology *topology, const char *key, const json_t *object,
			  const struct bfd_settings *bfd, struct error *error)
{
	struct topology_interface interface = { .router = topology->router_count, .bfd = *bfd };
	size_t count = topology->interface_count, at = count;
	uint64_t id;

	if (count == TOPOLOGY_INTERFACES_MAX)
		return error_set(error, "an AS has at most %d interfaces", TOPOLOGY_INTERFACES_MAX);
	if (!parse_uint(key, 1, UINT16_MAX, &id, error) ||
	    !read_interface(topology, &interface, object, error))
		return false;
	interface.id = id;
	for (; at && topology->interfaces[at - 1].id >= id; at--)
		if (topology->interfaces[at - 1].id == id)
			return error_set(
				error, "%s has this interface too",
				topology->routers[topology->interfaces[at - 1].router].name);
	topology->interfaces = xrealloc(topology->interfaces, (count + 1) * sizeof(interface));
	memmove(topology->interfaces + at + 1, topology->interfaces + at,
		(count - at) * sizeof(interface));
	topology->interfaces[at] = interface;
	topology->interface_count++;
	return true;
}

static bool add_router(struct topology *topology, const char *name, const json_t *object,
		       const struct bfd_settings *bfd, struct error *error)
{
	struct topology_router *router = &topology->routers[topology->router_count];
	json_t *row = read_known(router_fields, object, error), *interface;
	json_t *interfaces = json_object_get(object, "interfaces");
	bool ours = topology->router_count == topology->self;
	bool good = row &&
		    read_address(row, "internal_addr", ours ? "" : NULL, &router->internal, error);
	const char *id;

	json_decref(row);
	if (!good)
		return error_prefix(error, ": ");
	if (!check_object(interfaces, error))
		return error_prefix(error, ".interfaces: ");
	snprintf(router->name, sizeof(router->name), "%s", name);
	json_object_foreach(interfaces, id, interface)
		if (!add_interface(topology, id, interface, bfd, error))
			return error_prefix(error, ".interfaces.%.32s: ", id);
	topology->router_count++;
	return true;
}

static bool find_self(struct topology *topology, const json_t *routers, const char *self,
		      struct error *error)
{
	struct suggestion suggestion = { .typed = self };
	const char *name;
	json_t *router;

	if (!self)
		return json_object_size(routers) == 1 ||
		       error_set(error, "there are %zu: name this one with the setting 'router'",
				 json_object_size(routers));
	json_object_foreach((json_t *)routers, name, router) {
		if (strcmp(name, self) == 0)
			return true;
		suggest_offer(&suggestion, name);
		topology->self++;
	}
	return suggest_error(&suggestion, "router", error);
}

static bool read_routers(struct topology *topology, const json_t *routers, const char *self,
			 const struct bfd_settings *bfd, struct error *error)
{
	size_t count = json_object_size(routers);
	const char *name;
	json_t *router;

	if (!count || count > TOPOLOGY_ROUTERS_MAX)
		return error_set(error, "border_routers: expected an object of 1 to %d routers",
				 TOPOLOGY_ROUTERS_MAX);
	if (!find_self(topology, routers, self, error))
		return error_prefix(error, "border_routers: ");
	topology->routers = xcalloc(count, sizeof(*topology->routers));
	json_object_foreach((json_t *)routers, name, router)
		if (!add_router(topology, name, router, bfd, error))
			return error_prefix(error, "border_routers.%.64s", name);
	return true;
}

static bool read_service(struct topology_service *service, const json_t *root, const char *kind,
			 struct error *error)
{
	json_t *instances = json_object_get(root, kind), *instance;
	const char *name;

	if (!check_object(instances, error))
		return error_prefix(error, "%s: ", kind);
	if (json_object_size(instances) > TOPOLOGY_SERVICES_MAX)
		return error_set(error, "%s: more than %d instances", kind, TOPOLOGY_SERVICES_MAX);
	json_object_foreach(instances, name, instance) {
		json_t *row = read_known(service_fields, instance, error);
		struct uri uri;
		bool good = row && read_address(row, "addr", NULL, &uri, error);

		json_decref(row);
		if (!good)
			return error_prefix(error, "%s.%.64s: ", kind, name);
		service->instances[service->count++] = uri.endpoint;
	}
	return true;
}

bool topology_load(struct topology *topology, const char *path, const char *router,
		   const struct bfd_settings *bfd, struct error *error)
{
	json_t *root = json_read_file(path, error);
	bool good;

	*topology = (struct topology){ 0 };
	if (!root)
		return false;
	good = read_general(topology, root, error) &&
	       read_routers(topology, json_object_get(root, "border_routers"), router, bfd,
			    error) &&
	       read_service(&topology->control, root, "control_service", error) &&
	       read_service(&topology->discovery, root, "discovery_service", error);
	json_decref(root);
	return good || error_prefix(error, "%s: ", path);
}

void topology_free(struct topology *topology)
{
	free(topology->routers);
	free(topology->interfaces);
}
