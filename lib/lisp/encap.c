/*
 * The way into the tunnels: ITR and PITR (RFC 9300, RFC 6832). lisp_outbound() decides any packet.
 * lisp_claim() has a short path beside it for the usual one, which must come to the same result.
 */
#include "lisp/router.h"

/* The source port follows the flow (RFC 9300, section 12), unless a NAT expects a certain one. */
static ALWAYS_INLINE struct face *face_for(const struct lisp *lisp, const struct lisp_peer *peer,
					   uint32_t flow)
{
	const struct lisp_rloc *rloc = lisp->main_rlocs[peer->side];

	if (unlikely(peer->from))
		return peer->from == LISP_CONTROL_PORT && rloc->control ? rloc->control
									: rloc->data;
	return rloc->senders[(flow & 0xff) * rloc->sender_count >> 8];
}

static ALWAYS_INLINE void add_to(struct lisp_tally *tally, size_t size, uint64_t now)
{
	tally->packets++;
	tally->bytes += size;
	tally->last_used = now;
}

/* Starts a datagram with the TTL and TOS of 'header'. Returns the place for 'size' more bytes. */
static ALWAYS_INLINE uint8_t *start_datagram(struct lisp *lisp, struct lisp_tally *tallies,
					     struct lisp_choice *choice, uint32_t iid,
					     uint32_t flow, const uint8_t *header, size_t size)
{
	struct engine *engine = lisp->module.engine;
	uint8_t ttl = ip_ttl(header), tos = ip_tos(header);
	struct packet *sent =
		engine_emit(engine, face_for(lisp, choice->peer, flow), LISP_HEADER_SIZE + size);

	sent->peer = choice->peer->to;
	sent->ttl = ttl;
	sent->tos = tos;
	add_to(lisp_tally_of(tallies, choice), size, engine->now);
	lisp->counters[LISP_ENCAPSULATED]++;
	lisp_store_data_header(sent->data, iid);
	return sent->data + LISP_HEADER_SIZE;
}

/* Where a flow goes. A mobile node inside a site has an EID for a locator, and needs 'outer'. */
struct tunnel {
	struct ip_tunnel ip;
	struct lisp *lisp;
	struct lisp_choice *choice, *outer;
	uint32_t iid, flow, instance;
};

static void send_twice(struct lisp *lisp, const struct tunnel *tunnel, const uint8_t *data,
		       size_t size)
{
	const struct lisp_peer *peer = tunnel->choice->peer;
	const struct endpoint *from = &face_for(lisp, peer, tunnel->flow)->spec.local.endpoint;
	size_t udp_size = LISP_UDP_HEADER + LISP_HEADER_SIZE + size;
	uint8_t *ip = start_datagram(lisp, lisp->tallies, tunnel->outer, 0, tunnel->flow, data,
				     peer->overhead + size);
	uint8_t *udp = ip + ip_write_header(ip, &from->addr, &peer->to.addr, PROTOCOL_UDP,
					    ip_ttl(data), udp_size);

	ip_set_tos(ip, ip_tos(data));
	store_be16(udp, from->port);
	store_be16(udp + 2, peer->to.port);
	store_be16(udp + 4, udp_size);
	store_be16(udp + 6, 0);
	lisp_store_data_header(udp + LISP_UDP_HEADER, tunnel->iid);
	memcpy(udp + LISP_UDP_HEADER + LISP_HEADER_SIZE, data, size);
	add_to(lisp_tally_of(lisp->tallies, tunnel->choice), size, lisp_now(lisp));
}

static void send_through(struct lisp *lisp, const struct tunnel *tunnel, const uint8_t *data,
			 size_t size)
{
	if (tunnel->outer)
		send_twice(lisp, tunnel, data, size);
	else
		memcpy(start_datagram(lisp, lisp->tallies, tunnel->choice, tunnel->iid,
				      tunnel->flow, data, size),
		       data, size);
}

/* It is the inner packet that is fragmented, so that the host reassembles it (section 7.1). */
static COLD void send_fragments(struct lisp *lisp, const struct tunnel *tunnel, const uint8_t *data,
				size_t mtu)
{
	uint8_t piece[IP_SIZE_MAX];
	size_t done = 0, size;

	while ((size = ipv4_next_fragment(data, mtu, &done, piece)))
		send_through(lisp, tunnel, piece, size);
}

static uint32_t refuse(struct lisp *lisp, uint32_t instance, const struct packet *packet,
		       enum lisp_drop reason, enum ip_error error, uint32_t mtu)
{
	lisp_drop(lisp, reason);
	ip_send_error(lisp->ip, instance, packet, error, mtu);
	return LISP_TAKEN;
}

static void enter(const struct ip_tunnel *entrance, struct packet *packet)
{
	const struct tunnel *tunnel = CONTAINER_OF(entrance, struct tunnel, ip);

	if (packet->size <= entrance->mtu)
		send_through(tunnel->lisp, tunnel, packet->data, packet->size);
	else if (ip_may_fragment(packet->data))
		send_fragments(tunnel->lisp, tunnel, packet->data, entrance->mtu);
	else
		refuse(tunnel->lisp, tunnel->instance, packet, LISP_DROP_TOO_BIG, IP_TOO_BIG,
		       entrance->mtu);
}

/* Whether a locator is surely no EID. A default mapping says nothing about an address. */
static __attribute__((noinline)) bool is_direct(const struct lisp *lisp, struct lisp_peer *peer)
{
	const struct lisp_mapping *site = lisp_match(&lisp->cache.table, 0, &peer->to.addr);

	if (site ? site->count && site->eid.length
		 : lisp->eid_space.count && lisp_match(&lisp->eid_space, 0, &peer->to.addr))
		return false;
	if (LOAD_SHARED(peer->direct_at) != lisp->cache.generation)
		STORE_SHARED(peer->direct_at, lisp->cache.generation);
	return true;
}

/* Sets 'outer' if the locator is itself an EID. False if it has to be resolved first. */
static bool find_outer(struct lisp *lisp, const struct lisp_mapping *mapping, struct tunnel *tunnel)
{
	struct lisp_peer *peer = tunnel->choice->peer;
	struct lisp_mapping *site;

	if (mapping == lisp->gateway || is_direct(lisp, peer))
		return true;
	site = lisp_cache_find(lisp, 0, &peer->to.addr);
	if (!site)
		return !lisp_can_resolve(lisp, 0, &peer->to.addr);
	if (site != mapping) {
		flag_raise(&site->used);
		tunnel->outer = lisp_mapping_choose(lisp, site, tunnel->flow);
	}
	if (tunnel->outer && tunnel->outer->peer == peer)
		tunnel->outer = NULL;
	return true;
}

static uint32_t encapsulate(struct lisp *lisp, struct lisp_mapping *mapping, uint32_t iid,
			    struct packet *packet, enum lisp_stage stage, uint32_t instance)
{
	struct tunnel tunnel = { .ip.send = enter,
				 .lisp = lisp,
				 .iid = iid,
				 .instance = instance,
				 .flow = ip_flow_hash(&lisp->module.engine->key, packet->data) };
	struct ip_hop hop = { .tunnel = &tunnel.ip };
	const struct lisp_choice *last;
	unsigned home;
	size_t mtu;

	if (lisp_is_worker(lisp) && ip_find_home(lisp->ip, packet->data, &home) &&
	    home != lisp->module.engine->worker_number)
		return lisp_pass(lisp, home, packet, stage, instance);
	tunnel.choice = lisp_mapping_choose(lisp, mapping, tunnel.flow);
	if (!tunnel.choice)
		return refuse(lisp, instance, packet, LISP_DROP_NO_LOCATOR, IP_HOST_UNREACHABLE, 0);
	if (!find_outer(lisp, mapping, &tunnel))
		return lisp_request_for(lisp, 0, &tunnel.choice->peer->to.addr, packet, stage,
					instance);
	last = tunnel.outer ? tunnel.outer : tunnel.choice;
	if (!lisp_permits(lisp, LISP_OUTER_DESTINATION, iid, &last->peer->to.addr))
		return lisp_drop(lisp, LISP_DROP_DENIED);
	if (ip_ttl(packet->data) <= 1)
		return refuse(lisp, instance, packet, LISP_DROP_TTL_EXPIRED, IP_TIME_EXCEEDED, 0);
	mtu = lisp->settings.mtu - last->peer->overhead -
	      (tunnel.outer ? tunnel.choice->peer->overhead : 0);
	if (packet->size > mtu && !ip_may_fragment(packet->data))
		return refuse(lisp, instance, packet, LISP_DROP_TOO_BIG, IP_TOO_BIG, mtu);

	ip_decrement_ttl(packet->data);
	tunnel.ip.mtu = mtu;
	hop.face = face_for(lisp, last->peer, tunnel.flow)->id;
	ip_treat(lisp->ip, instance, packet, &hop);
	return LISP_TAKEN;
}

uint32_t lisp_apply(struct lisp *lisp, struct lisp_mapping *mapping, uint32_t iid,
		    struct packet *packet, enum lisp_stage stage, uint32_t instance)
{
	struct addr destination;

	/* The packets that caused a miss do not show that a flow goes on. */
	if (!lisp->requests.resuming)
		flag_raise(&mapping->used);
	if (mapping->count)
		return encapsulate(lisp, mapping, iid, packet, stage, instance);
	switch (mapping->action) {
	case LISP_FORWARD_NATIVELY:
		return instance;
	case LISP_SEND_MAP_REQUEST:
		destination = lisp_destination(packet->data);
		lisp_request(lisp, iid, &destination, NULL, LISP_EXPIRING);
		return lisp_drop(lisp, LISP_DROP_NEGATIVE);
	case LISP_DROP:
		return refuse(lisp, instance, packet, LISP_DROP_NEGATIVE, IP_HOST_UNREACHABLE, 0);
	default:
		return lisp_drop(lisp, LISP_DROP_NEGATIVE);
	}
}

/* Routes and own prefixes win over a mapping that is no more specific. A default route does not. */
static bool stays_here(const struct lisp *lisp, uint32_t instance, uint32_t iid,
		       const struct addr *destination, const struct lisp_mapping *mapping)
{
	const struct ip_route *route = lisp_match(&lisp->ip->routes, instance, destination);
	const struct lisp_local *local = lisp_match(&lisp->database.table, iid, destination);
	unsigned length = mapping && mapping->count ? mapping->eid.length : 0;

	return (route && route->prefix.length >= MAX(length, 1)) ||
	       (local && local->eid.length >= length);
}

static bool checks_source(const struct lisp *lisp)
{
	return lisp->database.table.count && !(lisp->roles & LISP_PITR);
}

/* Toward a host outside LISP (RFC 6832): through a PETR, through LISP-NAT, or as it is. */
static uint32_t leave_lisp(struct lisp *lisp, uint32_t iid, struct packet *packet,
			   uint32_t instance)
{
	if (lisp->petr)
		return encapsulate(lisp, lisp->petr, iid, packet, LISP_OUTBOUND, instance);
	if (lisp->settings.nat_pool[lisp_side(ip_family(packet->data))].addr.family)
		return lisp_translate_out(lisp, instance, packet);
	return instance;
}

uint32_t lisp_outbound(struct lisp *lisp, uint32_t instance, struct packet *packet)
{
	struct addr source = lisp_source(packet->data),
		    destination = lisp_destination(packet->data);
	const struct prefix *pool = &lisp->settings.nat_pool[lisp_side(source.family)];
	const struct lisp_local *local = lisp_match(&lisp->database.table, instance, &source);
	struct lisp_mapping *mapping;
	uint32_t iid;

	if (pool->addr.family && !instance && prefix_contains(pool, &destination))
		return lisp_translate_in(lisp, packet);
	if (!local && !instance)
		local = lisp_match(&lisp->database.borrowers, 0, &source);
	iid = local ? local->iid : instance;
	mapping = lisp->gateway ? lisp->gateway : lisp_cache_find(lisp, iid, &destination);
	if (stays_here(lisp, instance, iid, &destination, mapping))
		return instance;
	/* What neither comes from a site nor goes to one is plain IP. */
	if (!local && checks_source(lisp))
		return mapping && mapping->count ? lisp_drop(lisp, LISP_DROP_SOURCE_NOT_EID)
						 : instance;
	if (!lisp_permits(lisp, LISP_INNER_SOURCE, iid, &source) ||
	    !lisp_permits(lisp, LISP_INNER_DESTINATION, iid, &destination))
		return lisp_drop(lisp, LISP_DROP_DENIED);
	if (!mapping && lisp_can_resolve(lisp, iid, &destination))
		return lisp_request_for(lisp, iid, &destination, packet, LISP_OUTBOUND, instance);
	if (mapping &&
	    lisp_apply(lisp, mapping, iid, packet, LISP_OUTBOUND, instance) == LISP_TAKEN)
		return LISP_TAKEN;
	return local || !(lisp->roles & LISP_PITR) ? leave_lisp(lisp, iid, packet, instance)
						   : instance;
}

uint32_t lisp_resume(struct lisp *lisp, enum lisp_stage stage, uint32_t instance,
		     struct packet *packet)
{
	return stage == LISP_OUTBOUND ? lisp_outbound(lisp, instance, packet)
				      : lisp_in_transit(lisp, instance, packet);
}

/* What a burst carries from one packet to the next: the site's IPv4 prefix that matched last. */
struct burst {
	uint32_t iid;
	uint32_t network, mask;
};

static __attribute__((noinline)) bool find_source(struct lisp *lisp, struct burst *burst,
						  const uint8_t *header)
{
	const struct lisp_local *local =
		ip_prefixes_match(&lisp->database.table, burst->iid, FAMILY_IPV4, header + 12);

	if (local) {
		burst->network = load_be32(local->eid.addr.bytes);
		burst->mask = (uint32_t)(UINT64_MAX << (32 - local->eid.length));
	} else if (!checks_source(lisp)) {
		burst->network = burst->mask = 0;
	}
	return local || !checks_source(lisp);
}

static ALWAYS_INLINE bool source_passes(struct lisp *lisp, struct burst *burst,
					const uint8_t *header, enum family family)
{
	if (family == FAMILY_IPV4)
		return (load_be32(header + 12) & burst->mask) == burst->network ||
		       find_source(lisp, burst, header);
	return ip_prefixes_match(&lisp->database.table, burst->iid, family, header + 8) ||
	       !checks_source(lisp);
}

static __attribute__((noinline)) bool
is_overruled(const struct lisp *lisp, const struct lisp_mapping *mapping, const uint8_t *header)
{
	struct addr destination = lisp_destination(header);

	return stays_here(lisp, mapping->iid, mapping->iid, &destination, mapping);
}

/* The short path. Returns false, having sent nothing, if the packet is not the usual kind. */
static ALWAYS_INLINE bool send_plainly(struct lisp *lisp, struct lisp_tally *tallies,
				       struct burst *burst, struct lisp_mapping *mapping,
				       const struct packet *packet, enum family family)
{
	struct engine *engine = lisp->module.engine;
	uint8_t *header = packet->data, *copy;
	size_t size = packet->size;
	struct lisp_choice *choice;
	uint32_t flow = ip_flow_hash(&engine->key, header);
	bool shared = tallies != NULL;

	if (unlikely(!mapping || ip_ttl(header) <= 1 ||
		     !source_passes(lisp, burst, header, family)))
		return false;
	if (unlikely(LISP_PLANNED(mapping->planned, shared) != lisp->epoch))
		lisp_mapping_plan(lisp, mapping);
	if (unlikely(engine->now >= LISP_PLANNED(mapping->plain_until, shared) ||
		     (LISP_PLANNED(mapping->overlaps, shared) &&
		      is_overruled(lisp, mapping, header))))
		return false;
	choice = lisp_mapping_pick(mapping, flow, shared);
	if (unlikely(size + choice->peer->overhead > lisp->settings.mtu ||
		     (LISP_PLANNED(choice->peer->direct_at, shared) != lisp->cache.generation &&
		      !is_direct(lisp, choice->peer))))
		return false;

	if (shared)
		flag_raise(&mapping->used);
	else
		mapping->used = true;
	ip_decrement_ttl(header);
	copy = start_datagram(lisp, tallies, choice, burst->iid, flow, header, size);
	memcpy(copy, header, size);
	return true;
}

/* All the cache misses of a burst overlap: first those in the trie, then those of the mappings. */
static ALWAYS_INLINE void look_up(const struct lisp *lisp, uint32_t iid,
				  const struct packet *packets, size_t count,
				  struct lisp_mapping **mappings)
{
	const struct ip_prefixes table = lisp->cache.table;
	const struct ip_prefix_entry *entries[BURST_MAX];
	union ip_key keys[BURST_MAX];

	for (size_t i = 0; i < count; i++) {
		const uint8_t *header = packets[i].data;

		if (ip_is_v4(header))
			ip_key_set(&keys[i], iid, FAMILY_IPV4, header + 16);
		else
			ip_key_set(&keys[i], iid, FAMILY_IPV6, header + 24);
		entries[i] = ip_prefixes_descend(&table, &keys[i]);
	}
	for (size_t i = 0; i < count; i++) {
		mappings[i] = ip_prefixes_resolve(&table, &keys[i], entries[i])->value;
		if (mappings[i]) {
			prefetch(&mappings[i]->used);
			prefetch(&mappings[i]->choices[1]);
		}
	}
}

static ALWAYS_INLINE size_t claim(struct lisp *lisp, struct lisp_tally *tallies, uint32_t instance,
				  struct packet *packets, size_t count)
{
	bool is_plain =
		lisp->plain && !ip_has_treatments(lisp->ip) && !explaining(lisp->module.engine);
	struct burst burst = { instance, .network = 1 };
	uint64_t generation = lisp->cache.generation;
	struct lisp_mapping *mappings[BURST_MAX];
	size_t left = 0;

	if (is_plain)
		look_up(lisp, instance, packets, count, mappings);
	for (size_t i = 0; i < count; i++) {
		struct packet *packet = &packets[i];
		uint32_t next;

		if (likely(is_plain) &&
		    (ip_is_v4(packet->data)
			     ? send_plainly(lisp, tallies, &burst, mappings[i], packet, FAMILY_IPV4)
			     : send_plainly(lisp, tallies, &burst, mappings[i], packet,
					    FAMILY_IPV6)))
			continue;
		next = lisp_outbound(lisp, instance, packet);
		if (next == instance)
			packets[left++] = *packet;
		else if (next != LISP_TAKEN)
			ip_forward(lisp->ip, next, packet, 1);
		/* A change to the cache voids the look-ups made for the rest of the burst. */
		is_plain = is_plain && generation == lisp->cache.generation;
	}
	return left;
}

/* Compiled twice, so that a router that works alone pays nothing for what workers need. */
size_t lisp_claim(struct module *module, uint32_t instance, struct packet *packets, size_t count)
{
	struct lisp *lisp = lisp_of(module);

	return lisp->tallies ? claim(lisp, lisp->tallies, instance, packets, count)
			     : claim(lisp, NULL, instance, packets, count);
}
