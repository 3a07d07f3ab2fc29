/* The commands that edit tables of names: routes, next hops, strategies and the cache. */
#include <time.h>

#include "ndn/mgmt/manager.h"

#define ANNOUNCED_COST 2048
#define ANNOUNCEMENT_KEYWORD NDN_LITERAL("PA")
#define ERASE_MAX 256

static unsigned check_prefix(struct request *request)
{
	struct cursor prefix = request->parameters.bytes[CONTROL_NAME];

	if (ndn_name_count(prefix) > PREFIX_COMPONENTS_MAX || prefix.left > NAMES_SIZE_MAX)
		return refuse(request, CONTROL_TOO_LONG,
			      "A prefix has at most %d components and %d bytes",
			      PREFIX_COMPONENTS_MAX, NAMES_SIZE_MAX);
	return CONTROL_OK;
}

/* Gives a parameter that was left out its default, so that the response has it too. */
static uint64_t fill_in(struct request *request, enum control_field field, uint64_t otherwise)
{
	if (!control_has(&request->parameters, field))
		control_set(&request->parameters, field, otherwise);
	return request->parameters.number[field];
}

static uint64_t fill_in_face(struct request *request)
{
	if (!request->parameters.number[CONTROL_FACE])
		control_set(&request->parameters, CONTROL_FACE, request->from->id);
	return request->parameters.number[CONTROL_FACE];
}

static unsigned add_route(struct request *request, struct rib_route *route)
{
	const struct face *face = request_face(request);
	unsigned status = check_prefix(request);

	if (status != CONTROL_OK)
		return status;
	if (!face)
		return refuse(request, CONTROL_GONE, "Face not found");
	route->face = fill_in_face(request);
	route->cost = fill_in(request, CONTROL_COST, 0);
	if (!rib_add(&request->manager->rib, request->parameters.bytes[CONTROL_NAME], route,
		     &request->error))
		return CONTROL_FAILED;
	return CONTROL_OK;
}

static void remove_route(struct request *request, uint32_t origin)
{
	struct rib *rib = &request->manager->rib;
	uint64_t face = fill_in_face(request);

	if (face <= UINT32_MAX)
		rib_remove(rib,
			   rib_find(rib, request->parameters.bytes[CONTROL_NAME], face, origin));
}

unsigned command_register(struct request *request)
{
	uint64_t now = request->manager->engine->now;
	uint64_t period = request->parameters.number[CONTROL_EXPIRATION];
	uint64_t origin = fill_in(request, CONTROL_ORIGIN, RIB_APP);
	struct rib_route route = { .origin = origin,
				   .flags = fill_in(request, CONTROL_FLAGS, RIB_CHILD_INHERIT),
				   .expires = NEVER };

	if (origin > RIB_ORIGIN_MAX)
		return refuse(request, CONTROL_MALFORMED, "Origin is over %d", RIB_ORIGIN_MAX);
	if (control_has(&request->parameters, CONTROL_EXPIRATION) &&
	    period < (NEVER - now) / MILLISECOND)
		route.expires = now + period * MILLISECOND;
	return add_route(request, &route);
}

unsigned command_unregister(struct request *request)
{
	uint64_t origin = fill_in(request, CONTROL_ORIGIN, RIB_APP);

	if (origin > RIB_ORIGIN_MAX)
		return refuse(request, CONTROL_MALFORMED, "Origin is over %d", RIB_ORIGIN_MAX);
	remove_route(request, origin);
	return CONTROL_OK;
}

/* "20260101T000000" as Unix milliseconds. */
static bool read_date(struct cursor validity, uint32_t type, int64_t *time)
{
	char text[sizeof("20260101T000000")] = "";
	struct tm parts = { 0 };
	struct cursor date;
	const char *end;

	if (!tlv_find(validity, type, &date) || date.left != sizeof(text) - 1)
		return false;
	end = strptime(memcpy(text, date.at, date.left), "%Y%m%dT%H%M%S", &parts);
	*time = timegm(&parts) * 1000;
	return end && !*end;
}

/* An announcement is a Data named PREFIX/32=PA/VERSION/SEGMENT. */
static bool read_announcement(struct cursor wire, struct ndn_packet *data, uint64_t *period)
{
	struct cursor expiration;
	struct tlv keyword;

	return wire.at && ndn_packet_parse(wire, data) == NDN_OK && data->type == NDN_DATA &&
	       !(data->data.name_traits & NDN_NAME_LONG_FORM) &&
	       data->data.content_type == NDN_CONTENT_ANNOUNCEMENT &&
	       ndn_name_component(data->name, -3, &keyword) && keyword.type == NDN_KEYWORD &&
	       cursor_equal(keyword.value, ANNOUNCEMENT_KEYWORD) &&
	       tlv_find(data->data.content, NFD_EXPIRATION, &expiration) &&
	       tlv_uint(expiration, period);
}

unsigned command_announce(struct request *request)
{
	struct control_parameters *parameters = &request->parameters;
	int64_t now = (int64_t)manager_time(request->manager), start, end;
	struct ndn_packet data;
	struct cursor validity;
	uint64_t period;

	if (!read_announcement(request->interest->interest.parameters, &data, &period))
		return refuse(request, CONTROL_MALFORMED, "Malformed prefix announcement");
	if (tlv_find(data.data.content, NDN_VALIDITY, &validity)) {
		if (!read_date(validity, NDN_NOT_BEFORE, &start) ||
		    !read_date(validity, NDN_NOT_AFTER, &end))
			return refuse(request, CONTROL_MALFORMED, "Malformed validity period");
		if (now < start || now > end)
			return refuse(request, CONTROL_FORBIDDEN,
				      "The announcement is not valid now");
		period = MIN(period, (uint64_t)(end - now));
	}
	control_set_bytes(parameters, CONTROL_NAME, ndn_name_prefix(data.name, -3));
	control_set(parameters, CONTROL_ORIGIN, RIB_ANNOUNCED);
	control_set(parameters, CONTROL_COST, ANNOUNCED_COST);
	control_set(parameters, CONTROL_EXPIRATION, period);
	return command_register(request);
}

unsigned command_add_nexthop(struct request *request)
{
	return add_route(request, &(struct rib_route){ .origin = RIB_DIRECT, .expires = NEVER });
}

unsigned command_remove_nexthop(struct request *request)
{
	const struct face *face = request_face(request);

	remove_route(request, RIB_DIRECT);
	if (face)
		ndn_fib_remove_nexthop(ndn_fib_of(request->manager->module),
				       request->parameters.bytes[CONTROL_NAME], face->id);
	return CONTROL_OK;
}

unsigned command_set_strategy(struct request *request)
{
	struct cursor *names = request->parameters.bytes;
	unsigned status = check_prefix(request);
	enum ndn_strategy strategy;

	if (status != CONTROL_OK)
		return status;
	if (!ndn_strategy_named(names[CONTROL_STRATEGY], &strategy))
		return refuse(request, CONTROL_NOT_FOUND, "Strategy not registered");
	if (!ndn_strategy_set(request->manager->module, names[CONTROL_NAME], strategy,
			      &request->error))
		return CONTROL_FAILED;
	names[CONTROL_STRATEGY] = ndn_strategy_name(strategy);
	return CONTROL_OK;
}

unsigned command_unset_strategy(struct request *request)
{
	struct cursor prefix = request->parameters.bytes[CONTROL_NAME];

	if (!prefix.left)
		return refuse(request, CONTROL_MALFORMED, "The root must have a strategy");
	if (names_can_hold(prefix))
		ndn_strategy_unset(request->manager->module, prefix);
	return CONTROL_OK;
}

unsigned command_cs_config(struct request *request)
{
	struct control_parameters *parameters = &request->parameters;
	struct module *module = request->manager->module;
	struct ndn_cs_options options = ndn_cs_options(module);
	uint64_t flags = masked_flags(parameters, cs_flags(&options));

	options.capacity = fill_in(request, CONTROL_CAPACITY, options.capacity);
	options.admit = flags & CS_ADMIT;
	options.serve = flags & CS_SERVE;
	ndn_cs_set_options(module, &options);

	options = ndn_cs_options(module);
	parameters->has = 0;
	control_set(parameters, CONTROL_CAPACITY, options.capacity);
	control_set(parameters, CONTROL_FLAGS, cs_flags(&options));
	return CONTROL_OK;
}

unsigned command_cs_erase(struct request *request)
{
	struct control_parameters *parameters = &request->parameters;
	uint64_t wanted = fill_in(request, CONTROL_COUNT, UINT64_MAX);
	bool more;

	if (!wanted)
		return refuse(request, CONTROL_MALFORMED, "Count must be positive");
	control_set(parameters, CONTROL_COUNT,
		    ndn_cs_erase(request->manager->module, parameters->bytes[CONTROL_NAME],
				 MIN(wanted, ERASE_MAX), &more));
	if (more && wanted > ERASE_MAX)
		control_set(parameters, CONTROL_CAPACITY, ERASE_MAX);
	return CONTROL_OK;
}
