/* The ip section, and the module's life. */
#include "ip/router.h"

static const char *const drop_names[IP_DROP_COUNT] = {
	[IP_DROP_TRUNCATED] = "truncated",
	[IP_DROP_BAD_VERSION] = "bad-version",
	[IP_DROP_BAD_LENGTH] = "bad-length",
	[IP_DROP_BAD_CHECKSUM] = "bad-checksum",
	[IP_DROP_BAD_ADDRESS] = "bad-address",
	[IP_DROP_MULTICAST] = "multicast",
	[IP_DROP_NO_ROUTE] = "no-route",
	[IP_DROP_DISCARDED] = "drop-route",
	[IP_DROP_REJECTED] = "reject-route",
	[IP_DROP_TTL_EXPIRED] = "ttl-expired",
	[IP_DROP_TOO_BIG] = "too-big",
	[IP_DROP_NO_LISTENER] = "no-listener",
	[IP_DROP_NO_NEIGHBOUR] = "no-neighbour",
	[IP_DROP_HOLD_FULL] = "hold-full",
	[IP_DROP_BAD_DISCOVERY] = "bad-discovery",
	[IP_DROP_OTHER_TARGET] = "other-target",
	[IP_DROP_WRONG_FACE] = "wrong-face",
};

static const struct field settings[] = {
	{ "icmp_rate", &type_uint, "ICMP errors a second; 0 sends none", .fallback = "100",
	  .max = 1000000 },
	{ "icmp_burst", &type_uint, "ICMP errors at once", .fallback = "50", .min = 1,
	  .max = 1000000 },
	{ 0 },
};

static void init(struct module *module)
{
	routes_init(router_of(module));
	neighbours_init(router_of(module));
	ip_classifier_init(&router_of(module)->behaviours);
}

static void free_module(struct module *module)
{
	behaviours_free(router_of(module));
	neighbours_free(router_of(module));
	routes_free(router_of(module));
}

static bool configure(struct module *module, const json_t *given, bool present UNUSED,
		      struct error *error UNUSED)
{
	uint64_t rate = row_uint(given, "icmp_rate");

	router_of(module)->next_settings =
		(struct ip_settings){ rate ? SECOND / rate : 0, row_uint(given, "icmp_burst") };
	return true;
}

static void settle(struct module *module, bool accepted)
{
	struct ip_router *router = router_of(module);

	if (accepted)
		router->settings = router->next_settings;
	else
		router->next_settings = router->settings;
	if (router->implied_stale)
		routes_imply(router);
}

static void face_event(struct module *module, struct face *face, enum face_event event)
{
	if (event != FACE_DESTROYED)
		return;
	if (face_scheme(face) == SCHEME_ETHER)
		neighbours_forget_face(router_of(module), face);
	router_of(module)->implied_stale |= face->state[module->number] != NULL;
	free(face->state[module->number]);
	face->state[module->number] = NULL;
}

static void stats(struct module *module, json_t *object)
{
	const struct ip_router *router = router_of(module);

	json_object_set_new(object, "echoes", json_uint(router->counters.echoes));
	json_object_set_new(object, "fragmented", json_uint(router->counters.fragmented));
	json_object_set_new(object, "icmp_errors", json_uint(router->counters.errors_sent));
	json_object_set_new(object, "icmp_limited", json_uint(router->counters.errors_limited));
}

const struct protocol ip_protocol = {
	.name = "ip",
	.size = sizeof(struct ip_router),
	.settings = settings,
	.tables = (const struct table *const[]){ &ip_interface_table, &ip_route_table,
						 &ip_neighbour_table, &ip_behaviour_table, NULL },
	.drop_names = drop_names,
	.drop_count = IP_DROP_COUNT,
	.schemes = SCHEME_BIT(SCHEME_TUN) | SCHEME_BIT(SCHEME_ETHER),
	.ethertypes = { ETHER_IPV4, ETHER_IPV6, ETHER_ARP },
	.init = init,
	.free = free_module,
	.configure = configure,
	.settle = settle,
	.receive = router_receive,
	.face_event = face_event,
	.stats = stats,
	.workers = &ip_workers,
};
