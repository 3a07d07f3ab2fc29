/* UDP faces over AF_XDP: the kernel's work, for whole datagrams and next hops that it knows. */
#include "ip/header.h"
#include "xdp_device.h"

#define UDP_HEADER 8
#define PATH_LIFETIME SECOND
#define PATH_RETRY (20 * MILLISECOND) /* while the kernel looks for the neighbour */
#define SEARCH_INTERVAL (MILLISECOND / 2)
#define SEARCH_BURST 64

bool xdp_checksum_is_unfinished(const struct xdp *xdp, const uint8_t *ip, uint8_t protocol,
				size_t offset)
{
	size_t size = ip_size(ip) - offset, field = protocol == PROTOCOL_TCP ? 16 : 6;

	return xdp->device.is_veth && (protocol == PROTOCOL_TCP || protocol == PROTOCOL_UDP) &&
	       size >= field + 2 &&
	       load_be16(ip + offset + field) == checksum_fold(ip_pseudo_sum(ip, protocol, size));
}

static ALWAYS_INLINE bool same_flow(const struct xdp_flow *flow, const uint8_t *ip,
				    const uint8_t *udp)
{
	if (!flow->ip || ip_is_v4(ip) != ip_is_v4(flow->ip) || memcmp(udp, flow->udp, 4) != 0)
		return false;
	return ip_is_v4(ip) ? memcmp(ip + 12, flow->ip + 12, 8) == 0
			    : memcmp(ip + 8, flow->ip + 8, 32) == 0;
}

/* False, and the flow is as it was, if no socket of ours has that address and port. */
static NOINLINE bool begin_flow(const struct xdp *xdp, struct xdp_flow *flow, const uint8_t *ip,
				const uint8_t *udp)
{
	struct xdp_wanted wanted = { htobe16(ip_is_v4(ip) ? ETHER_IPV4 : ETHER_IPV6),
				     htobe16(load_be16(udp + 2)) };
	struct endpoint *peer = &flow->packet.peer;
	const struct xdp_claim *claim = flow->claim;

	memcpy(wanted.address, ip_destination(ip), family_size(ip_family(ip)));
	if (!claim || xdp_compare_wanted(&claim->wanted, &wanted) != 0)
		claim = bsearch(&wanted, xdp->claims, xdp->claim_count, sizeof(*claim),
				xdp_compare_wanted);
	if (!claim || !claim->channel)
		return false;
	*flow = (struct xdp_flow){ ip, udp, claim, ip_pseudo_sum(ip, PROTOCOL_UDP, 0) };
	*peer = (struct endpoint){ addr_make(ip_family(ip), ip_source(ip)),
				   .port = load_be16(udp) };
	if (!ip_is_v4(ip) && ip_is_link_local(&peer->addr))
		peer->scope = (uint32_t)xdp->device.index;
	return true;
}

static bool is_sound(const struct xdp *xdp, const struct xdp_flow *flow, const uint8_t *udp,
		     size_t size)
{
	uint16_t stated = load_be16(udp + 6);

	if (load_be16(udp + 4) != size)
		return false;
	if (!stated)
		return ip_is_v4(flow->ip) || (flow->claim->options & FACE_ZERO_CHECKSUM);
	return !checksum_finish(checksum_add(flow->sum + size, udp, size)) ||
	       (xdp->device.is_veth && stated == checksum_fold(flow->sum + size));
}

/* Waits for a sound datagram, so that a damaged one makes no face. */
static NOINLINE void find_face(struct xdp_lane *lane, struct xdp_flow *flow, struct packet *packet)
{
	struct addr destination = addr_make(ip_family(flow->ip), ip_destination(flow->ip));
	struct channel *channel = flow->claim->channel;

	if (ip_is_martian(&packet->peer.addr))
		engine_drop(lane->engine, DROP_BAD_FRAME);
	else
		flow->packet.face = packet->face = channel_receive(
			lane->engine, channel, packet, channel->listener ? &destination : NULL, 0);
}

bool xdp_receive_udp(struct xdp_lane *lane, struct xdp_flow *flow, struct packet *packet)
{
	const struct xdp *xdp = lane->xdp;
	uint8_t *ip = packet->data, *udp = ip + ip_header_size(ip);
	size_t size = ip_size(ip) - ip_header_size(ip);

	if (ip_next_header(ip) != PROTOCOL_UDP || size < UDP_HEADER ||
	    !xdp->ports[load_be16(udp + 2) % XDP_PORT_FILTER] ||
	    (ip_is_v4(ip) && ipv4_is_fragment(ip)) ||
	    (!same_flow(flow, ip, udp) && !begin_flow(xdp, flow, ip, udp)))
		return false;
	if (!is_sound(xdp, flow, udp, size)) {
		engine_drop(lane->engine, DROP_BAD_FRAME);
		return true;
	}
	*packet = flow->packet;
	packet->data = udp + UDP_HEADER;
	packet->size = size - UDP_HEADER;
	packet->ttl = ip_ttl(ip);
	packet->tos = ip_tos(ip);
	if (!packet->face)
		find_face(lane, flow, packet);
	return true;
}

/*
 * Asks the kernel again each second, and lets that moment's packets go by the socket: so routes may
 * change, and the kernel sees the neighbour in use and goes on checking it.
 */
static const struct device_path *find_path(struct xdp_lane *lane, const struct addr *source,
					   const struct endpoint *peer)
{
	const struct addr *destination = &peer->addr;
	const struct xdp *xdp = lane->xdp;
	struct engine *engine = lane->engine;
	uint64_t hash =
		hash_words(&engine->key, load_le32(source->bytes), load_le64(destination->bytes),
			   load_le64(destination->bytes + 8));
	struct xdp_path *path = &lane->paths[hash % XDP_PATHS];
	uint32_t index = (uint32_t)xdp->device.index;
	bool here;

	if (peer->scope && peer->scope != index)
		return NULL;
	if (engine->now < path->expires && addr_equal(&path->destination, destination) &&
	    addr_equal(&path->source, source))
		return path->usable ? &path->found : NULL;
	if (!limiter_allow(&lane->searches, engine->now, SEARCH_INTERVAL, SEARCH_BURST))
		return NULL;
	*path = (struct xdp_path){ .source = *source, .destination = *destination };
	here = device_find_path(&xdp->device, source, peer, &path->found);
	path->usable = here && path->found.mac.family;
	path->expires = engine->now + (here && !path->usable ? PATH_RETRY : PATH_LIFETIME);
	return NULL;
}

static size_t header_size(const struct packet *packet)
{
	return (packet->peer.addr.family == FAMILY_IPV4 ? IPV4_HEADER : IPV6_HEADER) + UDP_HEADER;
}

/* Sums are made of values and not of the frame: reading what was just written in pieces stalls. */
static void write_ipv4(struct xdp_lane *lane, uint8_t *ip, const struct device_path *path,
		       const struct packet *packet, uint8_t ttl, uint64_t addresses)
{
	uint32_t first = 0x45U << 24 | (uint32_t)packet->tos << 16 |
			 (IPV4_HEADER + UDP_HEADER + packet->size);
	uint32_t second = packet->face->spec.options & FACE_DONT_FRAGMENT
				  ? IPV4_DONT_FRAGMENT
				  : (uint32_t)lane->next_id++ << 16;
	uint32_t third = (uint32_t)ttl << 24 | PROTOCOL_UDP << 16;

	store_be32(ip, first);
	store_be32(ip + 4, second);
	store_be32(ip + 8, third | checksum_finish(addresses + first + second + third));
	memcpy(ip + 12, path->source.bytes, 4);
	memcpy(ip + 16, packet->peer.addr.bytes, 4);
}

/* 'addresses' is the sum of the source and the destination. */
static void add_datagram(struct xdp_lane *lane, const struct device_path *path,
			 const struct packet *packet, uint64_t addresses)
{
	bool four = packet->peer.addr.family == FAMILY_IPV4;
	uint8_t *ip = xdp_add_frame(lane, path->mac.bytes, four ? ETHER_IPV4 : ETHER_IPV6,
				    header_size(packet) + packet->size);
	uint32_t ports = (uint32_t)packet->face->bound.endpoint.port << 16 | packet->peer.port;
	uint32_t length = UDP_HEADER + packet->size;
	uint8_t ttl = packet->ttl ? packet->ttl : DEFAULT_TTL, *udp;
	uint16_t sum;

	if (!ip) {
		transport_failed(packet->face, 1);
		return;
	}
	if (four) {
		write_ipv4(lane, ip, path, packet, ttl, addresses);
	} else {
		ip_write_header(ip, &path->source, &packet->peer.addr, PROTOCOL_UDP, ttl, length);
		ip_set_tos(ip, packet->tos);
	}
	sum = checksum_finish(checksum_add(addresses + PROTOCOL_UDP + ports + 2UL * length,
					   packet->data, packet->size));
	udp = ip + header_size(packet) - UDP_HEADER;
	store_be32(udp, ports);
	store_be32(udp + 4, length << 16 | (sum ? sum : 0xffff));
	memcpy(udp + UDP_HEADER, packet->data, packet->size);
}

size_t xdp_send_udp(struct live *live, struct face *face, const struct packet *const *packets,
		    size_t count, size_t *slow)
{
	struct endpoint peer = packets[0]->peer;
	size_t run = 1, sent = 0;
	uint64_t addresses;
	struct xdp *xdp;

	while (run < count && addr_equal(&packets[run]->peer.addr, &peer.addr))
		run++;
	peer.scope = peer.scope ? peer.scope : face->bound.endpoint.scope;
	*slow = run;
	list_each(xdp, &live->xdp_devices, struct xdp, link) {
		struct xdp_lane *lane = &xdp->lanes[thread_number];
		const struct device_path *path =
			peer.addr.family == face->bound.endpoint.addr.family
				? find_path(lane, &face->bound.endpoint.addr, &peer)
				: NULL;

		if (!path)
			continue;
		addresses = checksum_add(
			checksum_add(0, path->source.bytes, sizeof(path->source.bytes)),
			peer.addr.bytes, sizeof(peer.addr.bytes));
		for (; sent < run && header_size(packets[sent]) + packets[sent]->size <= path->mtu;
		     sent++)
			add_datagram(lane, path, packets[sent], addresses);
		*slow = sent < run;
		/* The socket's packets must not overtake these. */
		xdp_flush(lane);
		break;
	}
	return sent;
}
