/* The table ip.interfaces: the addresses and the instance of a face. */
#include "ip/router.h"

static json_t *read_address(const struct field *field UNUSED, const char *text,
			    const char *directory UNUSED, struct error *error)
{
	struct prefix address;

	if (!parse_interface_address(text, &address, error))
		return NULL;
	if (!addr_is_zero(&address.addr) && !addr_is_multicast(&address.addr))
		return json_prefix(&address);
	error_set(error, "'%s' is not a unicast address", text);
	return NULL;
}

static const struct type type_address = { "address/length", read_address };

static const struct field fields[] = {
	{ "face", &type_face, "that carries IP", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "addresses", &type_address,
	  "of this node, as 10.0.0.1/24; their networks are routed here", .flags = FIELD_LIST,
	  .max_items = IP_ADDRESSES_MAX },
	{ "iid", &type_uint, "the instance of the packets that arrive", .max = IP_INSTANCE_MAX },
	{ "host_addresses", &type_address, "given to the kernel's end of a tun device",
	  .flags = FIELD_LIST, .max_items = IP_ADDRESSES_MAX },
	{ "host_routes", &type_prefix, "that the kernel is to send into a tun device",
	  .flags = FIELD_LIST, .max_items = IP_HOST_ROUTES_MAX },
	{ 0 },
};

static const struct ip_host no_host;

static size_t read_list(const json_t *row, const char *name, struct prefix *out)
{
	const json_t *list = json_object_get(row, name);
	struct error unused;

	for (size_t i = 0; i < json_array_size(list); i++)
		parse_interface_address(json_string_value(json_array_get(list, i)), &out[i],
					&unused);
	return json_array_size(list);
}

/* With an 'interface' of NULL, the face has none any more. */
static bool replace(struct ip_router *router, struct face *face,
		    const struct ip_interface *interface, struct error *error)
{
	struct ip_interface *old = ip_interface_of(&router->ip, face);
	const struct ip_host *before = old ? &old->host : &no_host;
	const struct ip_host *after = interface ? &interface->host : &no_host;
	struct error unused;

	if (router->host_setter && face_scheme(face) == SCHEME_TUN &&
	    !router->host_setter(face, before, after, error) && interface) {
		router->host_setter(face, after, before, &unused);
		return false;
	}
	face->state[router->ip.module.number] =
		interface ? xmemdup(interface, sizeof(*interface)) : NULL;
	free(old);
	router->implied_stale = true;
	return true;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct face *face = face_named(module->engine, row_text(row, "face"), error);
	struct ip_interface interface = { .instance = row_uint(row, "iid") };
	struct ip_host *host = &interface.host;
	struct ip_hop unused;

	if (!ip_read_hop(module->engine, row, &unused, error))
		return false;
	interface.address_count = read_list(row, "addresses", interface.addresses);
	host->address_count = read_list(row, "host_addresses", host->addresses);
	host->route_count = read_list(row, "host_routes", host->routes);
	if ((host->address_count || host->route_count) && face_scheme(face) != SCHEME_TUN)
		return error_set(error, "only a tun face has 'host_addresses' and 'host_routes'");
	return replace(router_of(module), face, &interface, error);
}

static bool remove_interface(struct module *module, const json_t *key)
{
	struct face *face = face_named(module->engine, row_text(key, "face"), NULL);
	struct error unused;

	return !face || replace(router_of(module), face, NULL, &unused);
}

const struct table ip_interface_table = {
	.name = "ip.interfaces",
	.help = "the IP addresses and the instance of a face",
	.fields = fields,
	.put = put,
	.remove = remove_interface,
};

void ip_set_host_setter(struct ip *ip, ip_host_setter *setter)
{
	router_of(&ip->module)->host_setter = setter;
}

struct addr interface_link_local(const struct face *face)
{
	const uint8_t *mac = face->hardware.bytes;

	return (struct addr){ { 0xfe, 0x80, [8] = mac[0] ^ 2, mac[1], mac[2], 0xff, 0xfe, mac[3],
				mac[4], mac[5] },
			      FAMILY_IPV6 };
}

bool interface_owns(const struct ip_router *router, const struct face *face,
		    const struct addr *addr)
{
	const struct ip_interface *interface = ip_interface_of(&router->ip, face);
	struct addr link_local = interface_link_local(face);

	for (size_t i = 0; interface && i < interface->address_count; i++)
		if (addr_equal(&interface->addresses[i].addr, addr))
			return true;
	return face->ethertype && addr_equal(&link_local, addr);
}

bool interface_source(const struct ip_router *router, const struct face *face,
		      const struct addr *peer, struct addr *source)
{
	const struct ip_interface *interface = ip_interface_of(&router->ip, face);
	const struct prefix *best = NULL;

	for (size_t i = 0; interface && i < interface->address_count; i++) {
		const struct prefix *own = &interface->addresses[i];

		if (own->addr.family == peer->family &&
		    (prefix_contains(own, peer) || (!best && !ip_is_link_local(&own->addr))))
			best = own;
	}
	if (best)
		*source = best->addr;
	return best != NULL;
}
