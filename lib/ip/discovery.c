/* ARP (RFC 826) and neighbour solicitations and advertisements (RFC 4861, section 7). */
#include "base/cursor.h"
#include "ip/router.h"

#define MAC_SIZE 6

#define ARP_SIZE 28
enum { ARP_REQUEST = 1, ARP_REPLY = 2 };
static const uint8_t arp_start[] = { 0, 1, ETHER_IPV4 >> 8, 0, MAC_SIZE, 4 };

#define ND_FIXED_SIZE 24
#define ND_OPTION_UNIT 8
#define ND_TTL 255
enum { ND_SOLICITATION = 135, ND_ADVERTISEMENT = 136 };
enum { ND_SOURCE_MAC = 1, ND_TARGET_MAC = 2 };
enum { ND_ROUTER = 0x80, ND_SOLICITED = 0x40, ND_OVERRIDE = 0x20 };

static uint8_t *emit(struct face *face, const struct addr *mac, uint16_t ethertype, size_t size)
{
	struct packet *packet = engine_emit(face->engine, face, size);

	packet->peer.addr = *mac;
	packet->ethertype = ethertype;
	packet->priority = PRIORITY_MAX;
	return memset(packet->data, 0, size);
}

static void send_arp(struct face *face, uint16_t operation, const struct addr *self,
		     const struct addr *target, const struct addr *mac)
{
	uint8_t *arp = emit(face, mac, ETHER_ARP, ARP_SIZE);

	memcpy(arp, arp_start, sizeof(arp_start));
	store_be16(arp + 6, operation);
	memcpy(arp + 8, face->hardware.bytes, MAC_SIZE);
	memcpy(arp + 14, self->bytes, 4);
	if (operation == ARP_REPLY)
		memcpy(arp + 18, mac->bytes, MAC_SIZE);
	memcpy(arp + 24, target->bytes, 4);
}

/* On a large link most messages are about others, and must not halt the workers. */
static void sift(struct ip_router *router, const struct packet *packet, bool concerns_us)
{
	if (concerns_us)
		crew_punt(&router->ip.module, packet);
	else
		router_drop(router, IP_DROP_OTHER_TARGET);
}

void discovery_receive_arp(struct ip_router *router, const struct packet *packet)
{
	const uint8_t *arp = packet->data;
	struct addr mac, sender, target;
	bool ours, learnt, request;

	if (packet->size < ARP_SIZE || memcmp(arp, arp_start, sizeof(arp_start)) != 0 ||
	    (load_be16(arp + 6) != ARP_REQUEST && load_be16(arp + 6) != ARP_REPLY) ||
	    (arp[8] & 1) || !packet->face->ethertype) {
		router_drop(router, IP_DROP_BAD_DISCOVERY);
		return;
	}
	request = load_be16(arp + 6) == ARP_REQUEST;
	mac = addr_make(FAMILY_MAC, arp + 8);
	sender = addr_make(FAMILY_IPV4, arp + 14);
	target = addr_make(FAMILY_IPV4, arp + 24);
	ours = request && interface_owns(router, packet->face, &target);
	if (router_is_worker(router)) {
		sift(router, packet, ours || neighbour_is_listed(router, packet->face, &sender));
		return;
	}
	if (ours)
		send_arp(packet->face, ARP_REPLY, &target, &sender, &mac);
	learnt = !addr_is_zero(&sender) &&
		 neighbour_learn(router, packet->face, &sender, &mac,
				 NEIGHBOUR_OVERRIDES | (request ? 0 : NEIGHBOUR_CONFIRMS) |
					 (ours ? NEIGHBOUR_CREATES : 0));
	if (!ours && !learnt)
		router_drop(router, IP_DROP_OTHER_TARGET);
}

struct nd_message {
	uint8_t type, flags;
	struct addr source, destination, target;
	struct addr mac; /* received: from its option, else its frame; to send: where to */
	bool has_option;
};

static void send_nd(struct face *face, const struct nd_message *message)
{
	size_t size = ND_FIXED_SIZE + ND_OPTION_UNIT;
	uint8_t *header = emit(face, &message->mac, ETHER_IPV6, IPV6_HEADER + size);
	uint8_t *nd = header + ip_write_header(header, &message->source, &message->destination,
					       PROTOCOL_ICMPV6, ND_TTL, size);

	nd[0] = message->type;
	nd[4] = message->flags;
	memcpy(nd + 8, message->target.bytes, 16);
	nd[ND_FIXED_SIZE] = message->type == ND_SOLICITATION ? ND_SOURCE_MAC : ND_TARGET_MAC;
	nd[ND_FIXED_SIZE + 1] = 1;
	memcpy(nd + ND_FIXED_SIZE + 2, face->hardware.bytes, MAC_SIZE);
	ip_seal_upper(header, PROTOCOL_ICMPV6, IPV6_HEADER);
}

static void aim_at_group(struct nd_message *message, const struct addr *group)
{
	message->destination = *group;
	message->mac = (struct addr){ { 0x33, 0x33 }, FAMILY_MAC };
	memcpy(message->mac.bytes + 2, group->bytes + 12, 4);
}

static bool read_nd(const struct packet *packet, struct nd_message *message)
{
	const uint8_t *header = packet->data;
	struct cursor in = { header + IPV6_HEADER, packet->size - IPV6_HEADER };
	const uint8_t *nd = cursor_take(&in, ND_FIXED_SIZE);

	if (!nd || nd[1] || ip_ttl(header) != ND_TTL ||
	    !ip_upper_intact(header, PROTOCOL_ICMPV6, IPV6_HEADER))
		return false;
	*message =
		(struct nd_message){ .type = nd[0],
				     .flags = nd[4],
				     .source = addr_make(FAMILY_IPV6, ip_source(header)),
				     .destination = addr_make(FAMILY_IPV6, ip_destination(header)),
				     .target = addr_make(FAMILY_IPV6, nd + 8),
				     .mac = packet->peer.addr };
	while (in.left) {
		const uint8_t *option = in.left >= 2 && in.at[1]
						? cursor_take(&in, in.at[1] * ND_OPTION_UNIT)
						: NULL;

		if (!option)
			return false;
		if (option[0] == (nd[0] == ND_SOLICITATION ? ND_SOURCE_MAC : ND_TARGET_MAC)) {
			message->mac = addr_make(FAMILY_MAC, option + 2);
			message->has_option = true;
		}
	}
	return message->mac.family == FAMILY_MAC && !addr_is_multicast(&message->mac) &&
	       !addr_is_multicast(&message->target) && !addr_is_multicast(&message->source);
}

static bool answer(struct ip_router *router, struct face *face, const struct nd_message *asked)
{
	static const struct addr all_nodes = { { 0xff, 0x02, [15] = 1 }, FAMILY_IPV6 };
	struct nd_message reply = { .type = ND_ADVERTISEMENT,
				    .flags = ND_ROUTER | ND_OVERRIDE,
				    .source = asked->target,
				    .destination = asked->source,
				    .target = asked->target,
				    .mac = asked->mac };

	if (!interface_owns(router, face, &asked->target))
		return false;
	/* From no address, it is a check for duplicates. */
	if (addr_is_zero(&asked->source))
		aim_at_group(&reply, &all_nodes);
	else
		reply.flags |= ND_SOLICITED;
	send_nd(face, &reply);
	if (asked->has_option && (reply.flags & ND_SOLICITED))
		neighbour_learn(router, face, &asked->source, &asked->mac,
				NEIGHBOUR_CREATES | NEIGHBOUR_OVERRIDES);
	return true;
}

static bool take_advertisement(struct ip_router *router, struct face *face,
			       const struct nd_message *told)
{
	return neighbour_learn(router, face, &told->target, &told->mac,
			       (told->flags & ND_SOLICITED ? NEIGHBOUR_CONFIRMS : 0) |
				       (told->flags & ND_OVERRIDE ? NEIGHBOUR_OVERRIDES : 0));
}

bool discovery_receive_ipv6(struct ip_router *router, const struct packet *packet)
{
	const uint8_t *header = packet->data;
	struct nd_message message;

	if (ip_is_v4(header) || ip_next_header(header) != PROTOCOL_ICMPV6 ||
	    packet->size == IPV6_HEADER ||
	    (header[IPV6_HEADER] != ND_SOLICITATION && header[IPV6_HEADER] != ND_ADVERTISEMENT))
		return false;
	if (!read_nd(packet, &message))
		router_drop(router, IP_DROP_BAD_DISCOVERY);
	else if (router_is_worker(router))
		sift(router, packet,
		     message.type == ND_SOLICITATION
			     ? interface_owns(router, packet->face, &message.target)
			     : neighbour_is_listed(router, packet->face, &message.target));
	else if (!(message.type == ND_SOLICITATION ? answer : take_advertisement)(
			 router, packet->face, &message))
		router_drop(router, IP_DROP_OTHER_TARGET);
	return true;
}

void discovery_solicit(struct ip_router *router, struct face *face, const struct addr *target,
		       const struct addr *mac)
{
	static const struct addr broadcast = { { [0 ... MAC_SIZE - 1] = 0xff }, FAMILY_MAC };
	struct addr group = { { 0xff, 0x02, [11] = 1, 0xff }, FAMILY_IPV6 };
	struct nd_message message = { .type = ND_SOLICITATION,
				      .destination = *target,
				      .target = *target };

	/* Without an address of its own, an ARP request goes as a probe (RFC 5227). */
	if (!interface_source(router, face, target, &message.source) &&
	    target->family == FAMILY_IPV6)
		message.source = interface_link_local(face);
	if (target->family == FAMILY_IPV4) {
		send_arp(face, ARP_REQUEST, &message.source, target, mac ? mac : &broadcast);
		return;
	}
	memcpy(group.bytes + 13, target->bytes + 13, 3);
	if (mac)
		message.mac = *mac;
	else
		aim_at_group(&message, &group);
	send_nd(face, &message);
}
