/* ICMP errors and echo replies (RFC 792, RFC 1812 section 4.3, RFC 4443). */
#include "ip/router.h"

#define ICMP_HEADER 8
#define IPV4_ERROR_MAX 576

enum { ECHO_REPLY = 0, ECHO_REQUEST = 8, ECHO6_REQUEST = 128, ECHO6_REPLY = 129, REDIRECT6 = 137 };

/* Type and code, for IPv4 and for IPv6. */
static const uint8_t messages[][2][2] = {
	[IP_NET_UNREACHABLE] = { { 3, 0 }, { 1, 0 } },
	[IP_HOST_UNREACHABLE] = { { 3, 1 }, { 1, 3 } },
	[IP_PROHIBITED] = { { 3, 13 }, { 1, 1 } },
	[IP_TIME_EXCEEDED] = { { 11, 0 }, { 3, 0 } },
	[IP_TOO_BIG] = { { 3, 4 }, { 2, 0 } },
};

static uint8_t icmp_protocol(const uint8_t *header)
{
	return ip_is_v4(header) ? PROTOCOL_ICMP : PROTOCOL_ICMPV6;
}

/* An error must never beget another. */
static bool deserves_error(const uint8_t *header)
{
	struct addr source = addr_make(ip_family(header), ip_source(header));
	struct addr destination = addr_make(ip_family(header), ip_destination(header));
	struct ip_upper upper = ip_find_upper(header);
	uint8_t type;

	if (addr_is_zero(&source) || addr_is_multicast(&source) || addr_is_multicast(&destination))
		return false;
	if (upper.later_fragment)
		return !ip_is_v4(header) && upper.protocol != PROTOCOL_ICMPV6;
	if (upper.protocol != icmp_protocol(header))
		return true;
	if (upper.offset == ip_size(header))
		return false;
	type = header[upper.offset];
	if (ip_is_v4(header))
		return type == ECHO_REPLY || type == ECHO_REQUEST || (type >= 13 && type <= 18);
	return type >= ECHO6_REQUEST && type != REDIRECT6;
}

/* A node with no address speaks in the destination's name, or path MTU discovery would fail. */
static struct addr error_source(struct ip_router *router, uint32_t instance,
				const struct packet *packet, const struct addr *peer)
{
	struct face *face = packet->face;
	struct addr source;

	if (ip_instance(&router->ip, face) == instance &&
	    interface_source(router, face, peer, &source))
		return source;
	face_each(face, router->ip.module.engine->primary) {
		if (ip_instance(&router->ip, face) == instance &&
		    interface_source(router, face, peer, &source))
			return source;
	}
	return addr_make(peer->family, ip_destination(packet->data));
}

void ip_send_error(struct ip *ip, uint32_t instance, const struct packet *packet,
		   enum ip_error kind, uint32_t mtu)
{
	struct ip_router *router = router_of(&ip->module);
	const uint8_t *header = packet->data;
	struct addr peer = addr_make(ip_family(header), ip_source(header)), source;
	size_t room = ip_is_v4(header) ? IPV4_ERROR_MAX - IPV4_HEADER : IPV6_MTU_MIN - IPV6_HEADER;
	size_t quoted = MIN(packet->size, room - ICMP_HEADER), offset;
	uint8_t bytes[IPV6_MTU_MIN];
	struct packet message = { .data = bytes, .face = packet->face };

	/* With no way back, the error would only be a second drop. */
	if (!deserves_error(header) ||
	    !(ip->overlay.claim ||
	      ip_prefixes_match(&ip->routes, instance, peer.family, peer.bytes)))
		return;
	if (!router->settings.icmp_interval ||
	    !limiter_allow_shared(&router_primary(router)->errors, ip->module.engine->now,
				  router->settings.icmp_interval, router->settings.icmp_burst)) {
		router->counters.errors_limited++;
		return;
	}
	source = error_source(router, instance, packet, &peer);
	offset = ip_write_header(bytes, &source, &peer, icmp_protocol(header), DEFAULT_TTL,
				 ICMP_HEADER + quoted);
	memcpy(bytes + offset, messages[kind][!ip_is_v4(header)], 2);
	store_be32(bytes + offset + 4, kind == IP_TOO_BIG ? mtu : 0);
	memcpy(bytes + offset + ICMP_HEADER, header, quoted);
	ip_seal_upper(bytes, icmp_protocol(header), offset);
	message.size = ip_size(bytes);
	router->counters.errors_sent++;
	if (explaining(ip->module.engine))
		explain_note(ip->module.engine, "answered with ICMP type %u, code %u",
			     bytes[offset], bytes[offset + 1]);
	router_originate(router, instance, &message);
}

static bool is_echo_request(const uint8_t *header, struct ip_upper upper)
{
	return upper.protocol == icmp_protocol(header) && !upper.fragment &&
	       ip_size(header) - upper.offset >= ICMP_HEADER &&
	       header[upper.offset] == (ip_is_v4(header) ? ECHO_REQUEST : ECHO6_REQUEST);
}

/* Turns a request into its reply, in place and without the request's options. */
static void make_echo_reply(struct packet *packet, struct ip_upper upper)
{
	const uint8_t *request = packet->data;
	struct addr peer = addr_make(ip_family(request), ip_source(request));
	struct addr self = addr_make(ip_family(request), ip_destination(request));
	size_t size = packet->size - upper.offset;
	size_t offset = ip_is_v4(request) ? IPV4_HEADER : IPV6_HEADER;

	packet->data[upper.offset] = ip_is_v4(request) ? ECHO_REPLY : ECHO6_REPLY;
	packet->data += upper.offset - offset;
	packet->size = offset + size;
	ip_write_header(packet->data, &self, &peer, upper.protocol, DEFAULT_TTL, size);
	ip_seal_upper(packet->data, upper.protocol, offset);
}

void icmp_deliver(struct ip_router *router, uint32_t instance, struct packet *packet)
{
	const uint8_t *header = packet->data;
	struct addr peer = addr_make(ip_family(header), ip_source(header));
	struct ip_upper upper = ip_find_upper(header);

	if (!is_echo_request(header, upper)) {
		router_drop(router, IP_DROP_NO_LISTENER);
		return;
	}
	if (!ip_upper_intact(header, upper.protocol, upper.offset)) {
		router_drop(router, IP_DROP_BAD_CHECKSUM);
		return;
	}
	router->counters.echoes++;
	make_echo_reply(packet, upper);
	if (ip_is_link_local(&peer))
		ip_transmit(&router->ip, instance, packet,
			    &(struct ip_hop){ .face = packet->face->id }, true);
	else
		router_originate(router, instance, packet);
}
