/*
 * The table ip.behaviours, which attaches P4 functions to flows, and IP as those functions' host
 * (the processing behaviour table of EP4: section 5.4 of the ENDN thesis).
 */
#include "engine/p4/host.h"
#include "ip/router.h"

#define UDP_HEADER 8
#define TCP_HEADER 20

struct behaviour {
	struct ip_rule rule;
	struct p4_binding *binding;
};

struct ip_call {
	struct p4_call call;
	struct ip_flow flow;
	struct ip_upper upper;
	uint32_t instance, nexthop;
};

static const struct ip_call *call_of(const struct p4_call *call)
{
	return CONTAINER_OF(call, struct ip_call, call);
}

static p4_value address_value(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return load_be32(addr->bytes);
	return (p4_value)load_be64(addr->bytes) << 64 | load_be64(addr->bytes + 8);
}

static p4_value field_of(const struct p4_call *call, enum p4_field field)
{
	const struct ip_flow *flow = &call_of(call)->flow;
	const uint8_t *header = call->packet.at;

	switch (field) {
	case P4_FIELD_HOP_LIMIT:
		return ip_ttl(header);
	case P4_FIELD_CONGESTION:
		return ip_tos(header) & 3;
	case P4_FIELD_DSCP:
		return ip_tos(header) >> 2;
	case P4_FIELD_IP_VERSION:
		return ip_family(header);
	case P4_FIELD_SOURCE:
		return address_value(&flow->source);
	case P4_FIELD_DESTINATION:
		return address_value(&flow->destination);
	case P4_FIELD_PROTOCOL:
		return flow->protocol;
	case P4_FIELD_SOURCE_PORT:
		return flow->source_port;
	case P4_FIELD_DESTINATION_PORT:
		return flow->port;
	default:
		return 0;
	}
}

static uint32_t nexthop_of(const struct p4_call *call, unsigned index UNUSED)
{
	return call_of(call)->nexthop;
}

/* Where the payload starts; 0 if it is in pieces, or behind a header that is not whole. */
static size_t payload_offset(const struct p4_call *call)
{
	struct ip_upper upper = call_of(call)->upper;
	const uint8_t *header = call->packet.at + upper.offset;
	size_t left = call->packet.left - upper.offset, size;

	if (upper.fragment)
		return 0;
	if (upper.protocol == PROTOCOL_UDP)
		return left >= UDP_HEADER && load_be16(header + 4) == left
			       ? upper.offset + UDP_HEADER
			       : 0;
	if (upper.protocol != PROTOCOL_TCP)
		return upper.offset;
	size = left >= TCP_HEADER ? (header[12] >> 4) * 4U : 0;
	return size >= TCP_HEADER && size <= left ? upper.offset + size : 0;
}

static struct cursor payload_of(const struct p4_call *call)
{
	size_t offset = payload_offset(call);

	return (struct cursor){ call->packet.at + offset, offset ? call->packet.left - offset : 0 };
}

/* Answers a UDP datagram in its destination's name. */
static bool build(const struct p4_call *call, const struct p4_request *request, struct writer *out)
{
	const struct ip_flow *flow = &call_of(call)->flow;
	size_t offset = flow->source.family == FAMILY_IPV4 ? IPV4_HEADER : IPV6_HEADER;
	size_t size = UDP_HEADER + request->content.left;
	uint8_t *header;

	if (request->what != P4_REPLY || flow->protocol != PROTOCOL_UDP || !flow->has_ports ||
	    offset + size > IP_SIZE_MAX)
		return false;
	/* For inject(): a reply counts as coming from where its request did. */
	writer_be(out, sizeof(call->ingress), call->ingress);
	writer_be(out, sizeof(uint32_t), call_of(call)->instance);
	header = writer_take(out, offset + UDP_HEADER);
	writer_bytes(out, request->content.at, request->content.left);
	if (out->full)
		return false;
	ip_write_header(header, &flow->destination, &flow->source, PROTOCOL_UDP, DEFAULT_TTL, size);
	store_be16(header + offset, flow->port);
	store_be16(header + offset + 2, flow->source_port);
	store_be16(header + offset + 4, (uint16_t)size);
	ip_seal_upper(header, PROTOCOL_UDP, offset);
	return true;
}

/* A function names only a face: the router on it is that of the route, if the route goes there. */
static void send_to_face(struct ip_router *router, uint32_t instance, struct packet *packet,
			 const struct face *face)
{
	const struct ip_route *route =
		ip_prefixes_match(&router->ip.routes, instance, ip_family(packet->data),
				  ip_destination(packet->data));
	struct ip_hop hop = { .face = face->id };

	if (face->module != router->ip.module.primary) {
		router_drop(router, IP_DROP_WRONG_FACE);
		return;
	}
	router_send(&router->ip, instance, packet,
		    route && route->hop.face == face->id ? &route->hop : &hop, true);
}

static void inject(struct module *module, struct face *face, uint8_t *bytes, size_t size)
{
	struct ip_router *router = router_of(module);
	struct packet packet = { .data = bytes, .size = size, .face = face };

	if (face) {
		packet.priority = ip_priority(bytes);
		send_to_face(router, ip_instance(&router->ip, face), &packet, face);
		return;
	}
	packet = (struct packet){ .data = bytes + 8,
				  .size = size - 8,
				  .face = face_by_id(module->engine, load_be32(bytes)) };
	if (packet.face)
		router_originate(router, load_be32(bytes + 4), &packet);
	else
		engine_drop(module->engine, DROP_FACE_DOWN);
}

static const struct p4_host host = {
	.field = field_of,
	.nexthop = nexthop_of,
	.payload = payload_of,
	.build = build,
	.inject = inject,
};

/* A packet that came damaged must not leave with a checksum that vouches for it. */
static bool checksum_holds(const uint8_t *header, struct ip_upper upper)
{
	bool known = upper.protocol == PROTOCOL_UDP || upper.protocol == PROTOCOL_TCP ||
		     upper.protocol == PROTOCOL_ICMP || upper.protocol == PROTOCOL_ICMPV6;

	return !known || ip_upper_intact(header, upper.protocol, upper.offset);
}

/* Moves the packet to 'bytes', with the payload that the deparser made. False if it was dropped. */
static bool rewrite(struct ip_router *router, const struct ip_call *call, struct packet *packet,
		    uint8_t *bytes)
{
	const struct p4_effects *effects = call->call.effects;
	struct writer out = { .data = bytes, .capacity = IP_SIZE_MAX };
	size_t offset = payload_offset(&call->call), rest = offset + effects->consumed;
	struct ip_upper upper = call->upper;
	bool udp = upper.protocol == PROTOCOL_UDP;
	bool summed = !udp || load_be16(packet->data + upper.offset + 6);

	writer_bytes(&out, packet->data, offset);
	writer_bytes(&out, effects->emitted.at, effects->emitted.left);
	writer_bytes(&out, packet->data + rest, packet->size - rest);
	if (out.full || (summed && !checksum_holds(packet->data, upper))) {
		router_drop(router, out.full ? IP_DROP_TOO_BIG : IP_DROP_BAD_CHECKSUM);
		return false;
	}
	ip_set_size(bytes, out.size);
	if (udp)
		store_be16(bytes + upper.offset + 4, (uint16_t)(out.size - upper.offset));
	if (summed)
		ip_seal_upper(bytes, upper.protocol, upper.offset);
	packet->data = bytes;
	packet->size = out.size;
	return true;
}

static void obey_verdict(struct ip_router *router, uint32_t instance, const struct p4_call *call,
			 struct packet *packet, const struct ip_hop *hop, bool copy)
{
	if (call->verdict == P4_TO_FACE && call->face->id != hop->face)
		send_to_face(router, instance, packet, call->face);
	else if (call->verdict != P4_DROPPED)
		router_send(&router->ip, instance, packet, hop, copy);
}

static COLD void obey_effects(struct ip_router *router, uint32_t instance,
			      const struct ip_call *call, struct packet *packet,
			      const struct ip_hop *hop)
{
	const struct p4_effects *effects = call->call.effects;
	uint8_t bytes[IP_SIZE_MAX], spare[IP_SIZE_MAX];
	struct packet changed = *packet;

	if (effects->replaces_payload && payload_offset(&call->call) &&
	    !rewrite(router, call, &changed, bytes))
		return;
	for (unsigned i = 0; i < effects->copy_count; i++) {
		/* BPP changes what it sends. */
		struct packet twin = changed;

		twin.data = memcpy(spare, changed.data, changed.size);
		send_to_face(router, instance, &twin, effects->copies[i]);
	}
	obey_verdict(router, instance, &call->call, &changed, hop, true);
}

bool ip_find_home(const struct ip *ip, const uint8_t *header, unsigned *home)
{
	const struct ip_router *router = (const struct ip_router *)ip;
	const struct behaviour *behaviour;
	struct ip_flow flow;

	if (!router->behaviours.count || router->in_function)
		return false;
	ip_flow_read(&flow, header, ip_find_upper(header));
	behaviour = (struct behaviour *)ip_classify(&router->behaviours, &flow);
	if (!behaviour || !p4_wants(behaviour->binding, P4_IP) || !behaviour->binding->has_home)
		return false;
	*home = behaviour->binding->home;
	return true;
}

bool behaviour_run(struct ip_router *router, uint32_t instance, struct packet *packet,
		   const struct ip_hop *hop)
{
	struct ip_call call = { .upper = ip_find_upper(packet->data),
				.instance = instance,
				.nexthop = hop->face };
	const struct behaviour *behaviour;

	/* An ICMP error that a function's packet causes is sent while its effects are in use. */
	if (router->in_function)
		return false;
	ip_flow_read(&call.flow, packet->data, call.upper);
	behaviour = (struct behaviour *)ip_classify(&router->behaviours, &call.flow);
	if (explaining(router->ip.module.engine))
		ip_rule_explain(router->ip.module.engine, ip_behaviour_table.name, &call.flow,
				behaviour ? &behaviour->rule : NULL);
	if (!behaviour || !p4_wants(behaviour->binding, P4_IP))
		return false;
	if (!p4_runs_in(behaviour->binding, router->ip.module.engine)) {
		worker_pass_home(router, behaviour->binding->home, instance, packet, hop);
		return true;
	}
	call.call = (struct p4_call){ .host = &host,
				      .module = &router->ip.module,
				      .packet = { packet->data, packet->size },
				      .ingress = packet->face->id,
				      .nexthop_count = 1,
				      .kind = P4_IP,
				      .event = P4_MATCH };
	router->in_function = true;
	p4_run(behaviour->binding, &call.call);
	if (call.call.effects)
		obey_effects(router, instance, &call, packet, hop);
	else
		obey_verdict(router, instance, &call.call, packet, hop, false);
	p4_finish(&call.call);
	router->in_function = false;
	return true;
}

static const struct field fields[] = { IP_RULE_FIELDS, P4_ROW_FIELDS, { 0 } };

static void release(struct ip_rule *rule)
{
	if (rule) {
		p4_unbind(((struct behaviour *)rule)->binding);
		free(rule);
	}
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct ip_classifier *behaviours = &router_of(module)->behaviours;
	struct behaviour behaviour;

	if (!ip_rule_read(behaviours, row, &behaviour.rule, error) ||
	    !p4_bind(module->engine, row, &behaviour.binding, error))
		return false;
	release(ip_classifier_put(behaviours, xmemdup(&behaviour, sizeof(behaviour))));
	return true;
}

static bool remove_behaviour(struct module *module, const json_t *key)
{
	release(ip_classifier_remove(&router_of(module)->behaviours, key));
	return true;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return ip_classifier_lookup(&router_of(module)->behaviours, key, row, error);
}

const struct table ip_behaviour_table = {
	.name = "ip.behaviours",
	.help = "the P4 functions of flows; the most specific row applies",
	.fields = fields,
	.put = put,
	.remove = remove_behaviour,
	.lookup = lookup,
};

void behaviours_free(struct ip_router *router)
{
	ip_classifier_free(&router->behaviours, release);
}
