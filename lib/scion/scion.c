#include "scion/router.h"

#define USUAL_LINK_PORT 50000

static const char *const drop_names[SCION_DROP_COUNT] = {
	[SCION_MALFORMED] = "malformed",
	[SCION_BAD_PATH] = "bad-path",
	[SCION_UNSUPPORTED_PATH] = "unsupported-path",
	[SCION_UNKNOWN_SENDER] = "unknown-sender",
	[SCION_WRONG_SIBLING] = "wrong-sibling",
	[SCION_PATH_USED_UP] = "path-used-up",
	[SCION_BAD_ONE_HOP] = "bad-one-hop",
	[SCION_EPIC_STALE] = "epic-stale",
	[SCION_EPIC_BAD_HVF] = "epic-bad-hvf",
	[SCION_NO_PORT] = "no-port",
	[SCION_NO_UNDERLAY] = "no-underlay",
	[SCION_NOT_TRACEROUTE] = "not-traceroute",
	[SCION_RATE_LIMITED] = "rate-limited",
	[SCION_BAD_BFD] = "bad-bfd",
	[SCION_NO_BFD_SESSION] = "no-bfd-session",
	[SCION_BAD_STUN] = "bad-stun",
	[SCION_EXPIRED] = "expired",
	[SCION_WRONG_INGRESS] = "wrong-ingress",
	[SCION_BAD_LENGTH] = "bad-length",
	[SCION_BAD_SOURCE_AS] = "bad-source-as",
	[SCION_BAD_DESTINATION_AS] = "bad-destination-as",
	[SCION_BAD_SOURCE_HOST] = "bad-source-host",
	[SCION_BAD_DESTINATION_HOST] = "bad-destination-host",
	[SCION_BAD_MAC] = "bad-mac",
	[SCION_UNREGISTERED_HOP] = "unregistered-hop",
	[SCION_UNKNOWN_EGRESS] = "unknown-egress",
	[SCION_BAD_LINK_PAIR] = "bad-link-pair",
	[SCION_BAD_SEGMENT_CHANGE] = "bad-segment-change",
	[SCION_INTERFACE_DOWN] = "interface-down",
	[SCION_SIBLING_DOWN] = "sibling-down",
	[SCION_NO_SERVICE] = "no-service",
	[SCION_TOO_BIG] = "too-big",
};

static bool configure(struct module *module, const json_t *settings, bool present,
		      struct error *error)
{
	struct router *router = (struct router *)module;

	faces_retire(module->engine, module);
	router->changing = true;
	router->next = present ? setup_make(router, settings, error) : NULL;
	return router->next || !present;
}

static void settle(struct module *module, bool accepted)
{
	struct router *router = (struct router *)module;

	if (router->changing && accepted)
		setup_replace(router, router->next);
	else
		setup_free(router->next);
	router->next = NULL;
	router->changing = false;
}

static void free_router(struct module *module)
{
	struct router *router = (struct router *)module;

	setup_free(router->setup);
	hops_close(&router->hops);
}

static void face_event(struct module *module, struct face *face, enum face_event event)
{
	struct link *link = link_of((struct router *)module, face);

	if (!link || event != FACE_DESTROYED)
		return;
	bfd_stop(link);
	link->face = NULL;
	link->up = false;
	face->state[module->number] = NULL;
}

static void stats(struct module *module, json_t *object)
{
	const struct router *router = (struct router *)module;
	const struct setup *setup = router->setup;
	uint64_t send_errors = 0;

	if (!setup)
		return;
	for (size_t i = 0; i < setup->link_count; i++)
		send_errors += setup->links[i].face ? setup->links[i].face->send_errors : 0;

	const struct {
		const char *name;
		uint64_t value;
	} counters[] = {
		{ "forwarded", router->counters.forwarded },
		{ "delivered", router->counters.delivered },
		{ "send_errors", send_errors },
		{ "second_key_hops", router->counters.second_key },
		{ "one_hop_completed", router->counters.one_hop_completed },
		{ "scmp_errors", router->counters.scmp_errors },
		{ "scmp_rate_limited", router->counters.scmp_rate_limited },
		{ "traceroute_replies", router->counters.traceroute_replies },
		{ "stun_replies", router->counters.stun_replies },
		{ "bfd_received", router->counters.bfd_received },
		{ "bfd_sent", router->counters.bfd_sent },
		{ "bfd_excused", router->counters.bfd_excused },
		{ "hops_expired", router->hops.expired },
		{ "hops_evicted", router->hops.evicted },
	};

	for (size_t i = 0; i < COUNT_OF(counters); i++)
		json_object_set_new(object, counters[i].name, json_uint(counters[i].value));
}

const struct protocol scion_protocol = {
	.name = "scion",
	.size = sizeof(struct router),
	.settings = scion_settings,
	.tables = (const struct table *const[]){ &scion_interface_table, &scion_service_table,
						 &scion_hop_table, NULL },
	.drop_names = drop_names,
	.drop_count = SCION_DROP_COUNT,
	.ports = { SCION_END_HOST_PORT, USUAL_LINK_PORT },
	.free = free_router,
	.configure = configure,
	.settle = settle,
	.receive = scion_receive,
	.face_event = face_event,
	.stats = stats,
	.workers = &scion_workers,
};
