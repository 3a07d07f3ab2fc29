/* Packets that end in this AS, and those with no standard path, which start or end in it. */
#include "engine/explain.h"
#include "scion/router.h"

#define UDP_SIZE 8
#define TCP_SIZE 20
#define NO_PORT (-1)

/* The identifier of an echo or a traceroute, which is the port of the host that asked. */
static int32_t identifier_of(struct cursor scmp)
{
	if (scmp.left < SCMP_HEADER_SIZE + scmp_body_size(scmp.at[0]))
		return NO_PORT;
	return load_be16(scmp.at + SCMP_HEADER_SIZE);
}

/* An error goes to the port that sent the packet which it quotes. */
static int32_t quoted_port(struct cursor quote)
{
	struct scion_layout layout;

	if (!scion_locate(&layout, quote.at, quote.left))
		return NO_PORT;
	cursor_take(&quote, layout.transport);
	if (layout.protocol == SCION_UDP && quote.left >= UDP_SIZE && load_be16(quote.at))
		return load_be16(quote.at);
	if (layout.protocol == SCION_SCMP && quote.left &&
	    (quote.at[0] == SCMP_ECHO_REQUEST || quote.at[0] == SCMP_TRACEROUTE_REQUEST))
		return identifier_of(quote) ?: NO_PORT;
	return NO_PORT;
}

static int32_t scmp_port(struct cursor scmp)
{
	size_t body;

	if (scmp.left < SCMP_HEADER_SIZE)
		return NO_PORT;
	if (scmp.at[0] == SCMP_ECHO_REQUEST || scmp.at[0] == SCMP_TRACEROUTE_REQUEST)
		return SCION_END_HOST_PORT;
	if (scmp.at[0] == SCMP_ECHO_REPLY || scmp.at[0] == SCMP_TRACEROUTE_REPLY)
		return identifier_of(scmp);
	body = scmp_body_size(scmp.at[0]);
	return body && cursor_take(&scmp, SCMP_HEADER_SIZE + body) ? quoted_port(scmp) : NO_PORT;
}

static int32_t transport_port(const struct packet *packet)
{
	struct cursor in = { packet->data, packet->size };
	struct scion_layout layout;

	if (!scion_locate(&layout, in.at, in.left))
		return NO_PORT;
	cursor_take(&in, layout.transport);
	switch (layout.protocol) {
	case SCION_UDP:
		return in.left < UDP_SIZE ? NO_PORT : load_be16(in.at + 2);
	case SCION_TCP:
		return in.left < TCP_SIZE ? NO_PORT : load_be16(in.at + 2);
	case SCION_SCMP:
		return scmp_port(in);
	default:
		return SCION_END_HOST_PORT;
	}
}

static enum scion_drop find_service(struct router *router, uint16_t number, struct endpoint *to)
{
	const struct topology *topology = &router->setup->topology;
	const struct topology_service *service = NULL;

	number &= ~SCION_SERVICE_MULTICAST;
	if (number == SCION_SERVICE_CONTROL)
		service = &topology->control;
	else if (number == SCION_SERVICE_DISCOVERY)
		service = &topology->discovery;
	if (!service || !service->count)
		return SCION_NO_SERVICE;
	*to = service->instances[rng_below(&router->module.engine->rng, service->count)];
	return SCION_PASSED;
}

static enum scion_drop find_host(const struct packet *packet, struct endpoint *to)
{
	const uint8_t *host = packet->data + SCION_DST_HOST;
	unsigned type = packet->data[SCION_HOST_TYPES] >> 4;
	int32_t port = transport_port(packet);

	if (type != SCION_HOST_IPV4 && type != SCION_HOST_IPV6)
		return SCION_BAD_DESTINATION_HOST;
	if (port == NO_PORT)
		return SCION_NO_PORT;
	if (type == SCION_HOST_IPV4
		    ? !load_be32(host)
		    : scion_host_is_mapped(host) || !(load_be64(host) | load_be64(host + 8)))
		return SCION_BAD_DESTINATION_HOST;
	to->addr = addr_make(type == SCION_HOST_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6, host);
	to->port = port;
	return SCION_PASSED;
}

enum scion_drop scion_deliver(struct router *router, struct packet *packet)
{
	const struct setup *setup = router->setup;
	const struct topology *topology = &setup->topology;
	const struct endpoint *internal = &topology->routers[topology->self].internal.endpoint;
	struct endpoint to = { 0 };
	const struct link *link;
	char text[ADDR_TEXT];
	enum scion_drop fate =
		packet->data[SCION_HOST_TYPES] >> 4 == SCION_HOST_SERVICE
			? find_service(router, load_be16(packet->data + SCION_DST_HOST), &to)
			: find_host(packet, &to);

	if (unlikely(fate != SCION_PASSED))
		return fate;
	if (!to.port || to.port < topology->first_port || to.port > topology->last_port)
		to.port = SCION_END_HOST_PORT;
	link = to.addr.family == internal->addr.family ? setup->hosts : setup->other_hosts;
	if (unlikely(!link->face))
		return SCION_NO_UNDERLAY;
	if (unlikely(packet->size > link->limit))
		return SCION_TOO_BIG;
	if (explaining(router->module.engine))
		explain_note(router->module.engine, "delivered to %s", format_endpoint(text, &to));
	engine_forward(router->module.engine, link->face, packet->data, packet->size)->peer = to;
	router->counters.delivered++;
	return SCION_PASSED;
}

/* In table mode too a key may vouch for the hop: the paper's switch asks its CPU. */
static bool is_our_hop(struct router *router, const uint8_t *info, const uint8_t *hop)
{
	struct scion_key *const *keys = router->keyring->keys;
	struct scion_block input, mac;

	scion_mac_input(&input, info, hop);
	if (router->setup->table_mode && hops_contain(&primary_of(router)->hops, &input, hop))
		return true;
	for (unsigned key = 0; key < KEY_COUNT && keys[key]; key++) {
		scion_mac_blocks(keys[key], &input, &mac, 1);
		if (scion_mac_matches(&mac, hop))
			return true;
	}
	return false;
}

/* For a packet that changes what workers share. It must still be as it arrived. */
static bool is_left_to_primary(struct router *router, const struct packet *packet)
{
	if (!engine_is_worker(router->module.engine))
		return false;
	crew_punt(&router->module, packet);
	return true;
}

static enum scion_drop send_one_hop(struct router *router, struct packet *packet, uint8_t *info)
{
	const struct setup *setup = router->setup;
	const uint8_t *hop = info + SCION_INFO_SIZE;
	const struct link *to = setup_exit(setup, scion_hop_exit(info, hop))->link;

	if (explaining(router->module.engine))
		scion_explain_exit(router, scion_hop_exit(info, hop));
	if (!to || to->kind != LINK_EXTERNAL || !to->face ||
	    load_be64(packet->data + SCION_SRC_AS) != setup->topology.as ||
	    load_be64(packet->data + SCION_DST_AS) != to->neighbor)
		return SCION_BAD_ONE_HOP;
	if (!is_our_hop(router, info, hop))
		return SCION_BAD_MAC;
	if (setup->table_mode && is_left_to_primary(router, packet))
		return SCION_PASSED;
	if (setup->table_mode)
		hops_learn(&router->hops, info, hop);
	scion_fold(info, hop);
	engine_forward(router->module.engine, to->face, packet->data, packet->size);
	router->counters.forwarded++;
	return SCION_PASSED;
}

static enum scion_drop take_one_hop(struct router *router, struct packet *packet, uint8_t *info)
{
	const struct setup *setup = router->setup;
	const struct link *from = link_of(router, packet->face);
	uint8_t *first = info + SCION_INFO_SIZE, *second = first + SCION_HOP_SIZE;
	enum scion_drop fate;

	if (!(*info & SCION_CONS_DIR))
		return SCION_BAD_ONE_HOP;
	if (from->kind != LINK_EXTERNAL)
		return send_one_hop(router, packet, info);
	if (load_be64(packet->data + SCION_DST_AS) != setup->topology.as ||
	    load_be64(packet->data + SCION_SRC_AS) != from->neighbor)
		return SCION_BAD_ONE_HOP;
	if (setup->table_mode && is_left_to_primary(router, packet))
		return SCION_PASSED;
	scion_hop_write(second, first[SCION_HOP_EXP_TIME], from->interface, 0);
	scion_sign(router->keyring->keys[SIGNING_KEY], info, second);
	explain_note(router->module.engine, "completed the one-hop path");
	fate = scion_deliver(router, packet);
	if (fate != SCION_PASSED)
		return fate;
	if (setup->table_mode)
		hops_learn(&router->hops, info, second);
	router->counters.one_hop_completed++;
	return SCION_PASSED;
}

static enum scion_drop take_bfd(struct router *router, const struct packet *packet, size_t offset)
{
	struct cursor message = { packet->data + offset, packet->size - offset };
	struct link *from = link_of(router, packet->face);
	enum scion_drop fate = bfd_check(from, message);

	if (fate == SCION_PASSED && !is_left_to_primary(router, packet))
		bfd_receive(from, message);
	return fate;
}

enum scion_drop scion_take_other(struct router *router, struct packet *packet)
{
	const struct link *from = link_of(router, packet->face);
	struct scion_layout layout;
	unsigned type, size;

	if (!scion_locate(&layout, packet->data, packet->size))
		return from->kind == LINK_HOSTS && stun_recognize(packet)
			       ? stun_answer(router, packet)
			       : SCION_MALFORMED;
	type = packet->data[SCION_PATH_TYPE];
	size = layout.payload - layout.path;
	if (type != SCION_PATH_EMPTY && type != SCION_PATH_ONE_HOP)
		return SCION_UNSUPPORTED_PATH;
	if (type == SCION_PATH_EMPTY ? size != 0 : size < SCION_ONE_HOP_SIZE)
		return SCION_BAD_PATH;
	if (layout.protocol == SCION_BFD)
		return take_bfd(router, packet, layout.transport);
	return type == SCION_PATH_ONE_HOP ? take_one_hop(router, packet, packet->data + layout.path)
					  : SCION_UNSUPPORTED_PATH;
}
