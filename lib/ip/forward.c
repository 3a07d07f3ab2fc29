/* The packet path: from a face, through the routes, to a face (RFC 1812 and RFC 8200). */
#include "ip/router.h"

/* By their first byte: the IPv4 addresses that may be unfit for routing. */
static const bool suspect[256] = { [0] = true, [127] = true, [169] = true, [224 ... 255] = true };

uint32_t ip_instance(const struct ip *ip, const struct face *face)
{
	const struct ip_interface *interface = ip_interface_of(ip, face);

	return interface ? interface->instance : 0;
}

static ALWAYS_INLINE struct packet *hand_over(struct engine *engine, struct face *face,
					      const struct packet *packet, bool copy)
{
	struct packet *sent = copy ? engine_send(engine, face, packet->data, packet->size)
				   : engine_forward(engine, face, packet->data, packet->size);

	sent->priority = packet->priority;
	sent->egress = packet->egress;
	return sent;
}

static void send_on_ethernet(struct ip *ip, uint32_t instance, const struct packet *packet,
			     struct face *face, const struct addr *via, bool copy)
{
	const struct addr *mac = &face->peer.addr;
	struct addr destination;
	struct packet *sent;

	if (face_listens(face)) {
		if (!via->family) {
			destination =
				addr_make(ip_family(packet->data), ip_destination(packet->data));
			via = &destination;
		}
		mac = neighbour_resolve(router_of(&ip->module), instance, face, via, packet);
		if (!mac)
			return;
	}
	sent = hand_over(ip->module.engine, face, packet, copy);
	sent->peer.addr = *mac;
	sent->ethertype = ip_ethertype(packet->data);
}

static COLD void send_too_big(struct ip *ip, uint32_t instance, const struct packet *packet,
			      const struct ip_hop *hop, uint32_t mtu)
{
	struct ip_router *router = router_of(&ip->module);
	uint8_t bytes[IP_SIZE_MAX];
	struct packet piece = { .data = bytes, .face = packet->face, .priority = packet->priority };
	size_t done = 0;

	if (!ip_may_fragment(packet->data) || mtu < IPV4_MTU_MIN) {
		router_drop(router, IP_DROP_TOO_BIG);
		ip_send_error(ip, instance, packet, IP_TOO_BIG, mtu);
		return;
	}
	router->counters.fragmented++;
	while ((piece.size = ipv4_next_fragment(packet->data, mtu, &done, bytes)))
		ip_transmit(ip, instance, &piece, hop, true);
}

static ALWAYS_INLINE bool shim_takes(struct ip *ip, struct packet *packet, struct ip_exit exit)
{
	return ip->shim.take &&
	       (ip_next_header(packet->data) == ip->shim.protocol || ip->shim.takes_all) &&
	       ip->shim.take(ip->shim.module, packet,
			     &(struct ip_exit){ exit.face, exit.hop, exit.instance });
}

static ALWAYS_INLINE void transmit(struct ip *ip, uint32_t instance, struct packet *packet,
				   const struct ip_hop *hop, bool copy, bool by_shim)
{
	struct engine *engine = ip->module.engine;
	struct face *face = face_by_id(engine, hop->face);

	if (unlikely(!face))
		engine_drop(engine, DROP_FACE_DOWN);
	else if (by_shim && shim_takes(ip, packet, (struct ip_exit){ face, hop, instance }))
		return;
	else if (unlikely(hop->tunnel))
		hop->tunnel->send(hop->tunnel, packet);
	else if (unlikely(packet->size > face->mtu))
		send_too_big(ip, instance, packet, hop, face->mtu);
	else if (face->ethertype)
		send_on_ethernet(ip, instance, packet, face, &hop->via, copy);
	else
		hand_over(engine, face, packet, copy);
}

void ip_transmit(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop,
		 bool copy)
{
	transmit(ip, instance, packet, hop, copy, false);
}

void router_send(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop,
		 bool copy)
{
	transmit(ip, instance, packet, hop, copy, true);
}

bool ip_has_treatments(const struct ip *ip)
{
	return ip->shim.take || ((const struct ip_router *)ip)->behaviours.count;
}

static ALWAYS_INLINE void treat(struct ip_router *router, uint32_t instance, struct packet *packet,
				const struct ip_hop *hop)
{
	if (likely(!router->behaviours.count) || !behaviour_run(router, instance, packet, hop))
		transmit(&router->ip, instance, packet, hop, false, true);
}

void ip_treat(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop)
{
	packet->priority = ip_priority(packet->data);
	packet->egress = 0;
	treat(router_of(&ip->module), instance, packet, hop);
}

/* A packet that is not to be forwarded. */
static COLD void stop(struct ip_router *router, uint32_t instance, struct packet *packet,
		      const struct ip_route *route)
{
	if (!route) {
		router_drop(router, IP_DROP_NO_ROUTE);
		ip_send_error(&router->ip, instance, packet, IP_NET_UNREACHABLE, 0);
	} else if (route->action == IP_DELIVER) {
		icmp_deliver(router, instance, packet);
	} else if (route->action == IP_DISCARD) {
		router_drop(router, IP_DROP_DISCARDED);
	} else if (route->action == IP_REJECT) {
		router_drop(router, IP_DROP_REJECTED);
		ip_send_error(&router->ip, instance, packet, IP_PROHIBITED, 0);
	} else {
		router_drop(router, IP_DROP_TTL_EXPIRED);
		ip_send_error(&router->ip, instance, packet, IP_TIME_EXCEEDED, 0);
	}
}

void ip_forward(struct ip *ip, uint32_t instance, struct packet *packets, size_t count)
{
	struct ip_router *router = router_of(&ip->module);
	union ip_key keys[BURST_MAX];
	void *routes[BURST_MAX];

	if (!count)
		return;
	for (size_t i = 0; i < count; i++) {
		const uint8_t *header = packets[i].data;

		if (ip_is_v4(header))
			ip_key_set(&keys[i], instance, FAMILY_IPV4, header + 16);
		else
			ip_key_set(&keys[i], instance, FAMILY_IPV6, header + 24);
	}
	ip_prefixes_match_burst(&ip->routes, keys, routes, count);
	for (size_t i = 0; explaining(ip->module.engine) && i < count; i++)
		routes_explain(router, packets[i].data, routes[i]);

	for (size_t i = 0; i < count; i++) {
		const struct ip_route *route = routes[i];
		struct packet *packet = &packets[i];
		uint8_t *header = packet->data;

		if (unlikely(!route || route->action != IP_FORWARD || ip_ttl(header) <= 1)) {
			stop(router, instance, packet, route);
			continue;
		}
		packet->priority = ip_priority(header);
		packet->egress = 0;
		ip_decrement_ttl(header);
		treat(router, instance, packet, &route->hop);
	}
}

static void route_burst(struct ip *ip, uint32_t instance, struct packet *packets, size_t count)
{
	if (count && ip->overlay.claim)
		count = ip->overlay.claim(ip->overlay.module, instance, packets, count);
	ip_forward(ip, instance, packets, count);
}

void router_originate(struct ip_router *router, uint32_t instance, struct packet *packet)
{
	/* Routing takes one off. */
	ip_set_ttl(packet->data, ip_ttl(packet->data) + 1);
	route_burst(&router->ip, instance, packet, 1);
	engine_flush(router->ip.module.engine);
}

/* Decides on a packet that may be for the link alone, or for nobody. True if it is to be routed. */
static __attribute__((noinline)) bool screen(struct ip_router *router, struct packet *packet)
{
	const uint8_t *header = packet->data;
	struct addr source = addr_make(ip_family(header), ip_source(header));
	struct addr destination = addr_make(ip_family(header), ip_destination(header));
	bool scoped = ip_is_link_local(&source) || ip_is_link_local(&destination);

	if (packet->face->ethertype && discovery_receive_ipv6(router, packet))
		return false;
	if (packet->to_group || addr_is_multicast(&destination) ||
	    (ip_is_v4(header) && load_be32(destination.bytes) == UINT32_MAX))
		router_drop(router, IP_DROP_MULTICAST);
	else if (ip_is_martian(&source) || ip_is_martian(&destination) ||
		 (scoped && !interface_owns(router, packet->face, &destination)))
		router_drop(router, IP_DROP_BAD_ADDRESS);
	else if (scoped)
		icmp_deliver(router, ip_instance(&router->ip, packet->face), packet);
	else
		return true;
	return false;
}

static ALWAYS_INLINE bool is_ordinary(const uint8_t *header)
{
	if (ip_is_v4(header))
		return !(suspect[header[12]] | suspect[header[16]]);
	return header[8] && header[8] < 0xfe && header[24] && header[24] < 0xfe &&
	       header[6] != PROTOCOL_ICMPV6;
}

static ALWAYS_INLINE bool admit(struct ip_router *router, struct packet *packet)
{
	enum ip_fault fault;

	if (unlikely(packet->ethertype == ETHER_ARP)) {
		discovery_receive_arp(router, packet);
		return false;
	}
	fault = ip_check(packet->data, packet->size);
	if (unlikely(fault)) {
		router_drop(router, IP_DROP_TRUNCATED + fault - IP_TRUNCATED);
		return false;
	}
	packet->size = ip_size(packet->data);
	return likely(is_ordinary(packet->data) && !packet->to_group) || screen(router, packet);
}

void router_receive(struct module *module, struct packet *packets, size_t count)
{
	struct ip_router *router = router_of(module);

	for (struct packet *at = packets, *end = packets + count; at < end;) {
		struct packet *first = at, *kept = at;
		struct face *face = at->face;

		for (; at < end && at->face == face; at++) {
			if (!admit(router, at))
				continue;
			if (unlikely(kept != at))
				*kept = *at;
			kept++;
		}
		route_burst(&router->ip, ip_instance(&router->ip, face), first,
			    (size_t)(kept - first));
	}
}
