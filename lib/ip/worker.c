/*
 * IP in a worker. It routes, fragments and sends ICMP with the primary's tables. The primary gets
 * the ARP and neighbour discovery that concern this node, and packets that wait for a neighbour.
 */
#include "engine/p4/host.h"
#include "ip/router.h"

enum note { NOTE_TREAT = 1, NOTE_TRANSMIT };

/* The preface of a routed packet. Its hop is no tunnel. */
struct routed {
	struct ip_hop hop;
	uint32_t instance;
	unsigned generation;
};

/*
 * A flow's ports, or 0, from a packet that is not checked yet. The shim's header is passed over, so
 * that a flow has one worker whether or not its packets carry one.
 */
static ALWAYS_INLINE uint32_t ports_of(const struct ip_shim *shim, const uint8_t *header,
				       size_t size, uint8_t protocol, size_t offset)
{
	if (unlikely(protocol != PROTOCOL_UDP && protocol != PROTOCOL_TCP)) {
		if (protocol == shim->protocol && shim->take && offset + shim->least_size <= size) {
			protocol = header[offset + shim->next_at];
			offset += load_be16(header + offset + shim->length_at);
		}
		if (!ip_protocol_has_ports(protocol))
			return 0;
	}
	return likely(offset + 4 <= size) ? load_le32(header + offset) : 0;
}

/* Not ip_flow_hash()'s arguments, so that each worker uses all the locators of a site. */
static ALWAYS_INLINE uint32_t mix(const struct hash_key *key, uint64_t addresses, uint32_t ports)
{
	return hash_words(key, 0, addresses, ports);
}

/* A fragment counts as having no ports, so that all pieces stay together. */
static NOINLINE uint8_t owner_of_any(const struct ip *ip, const uint8_t *header, size_t size)
{
	const struct engine *engine = ip->module.engine;
	const struct hash_key *key = &engine->key;
	uint64_t addresses;
	uint32_t ports = 0;

	if (size >= IPV4_HEADER && ip_family(header) == FAMILY_IPV4)
		addresses = load_le64(header + 12);
	else if (size >= IPV6_HEADER && ip_family(header) == FAMILY_IPV6)
		addresses = hash_bytes(key, 0, ip_source(header), 32);
	else
		return engine->worker_number;
	if (!ip_is_v4(header) || !ipv4_is_fragment(header))
		ports = ports_of(&ip->shim, header, size, ip_next_header(header),
				 ip_header_size(header));
	return crew_choose(engine, mix(key, addresses, ports));
}

/* IPv4 without options, and no fragment. */
static ALWAYS_INLINE bool is_usual(const uint8_t *header, size_t size)
{
	return size >= IPV4_HEADER + 4 && (load_le64(header) & 0xff3f0000000000ff) == 0x45;
}

/* Straight to a function's home: passing a packet on later would copy it twice. */
static void steer_home(const struct ip *ip, const struct packet *packets, size_t count, size_t skip,
		       uint8_t *owners)
{
	for (size_t i = 0; i < count; i++) {
		const uint8_t *header = packets[i].data + skip;
		unsigned home;

		if (packets[i].size > skip &&
		    ip_check(header, packets[i].size - skip) == IP_SOUND &&
		    ip_find_home(ip, header, &home))
			owners[i] = home;
	}
}

static ALWAYS_INLINE void steer_flows(const struct ip *ip, const struct packet *packets,
				      size_t count, size_t skip, uint8_t *restrict owners)
{
	const struct hash_key key = ip->module.engine->key;
	uint64_t workers = crew_size(ip->module.engine);

	for (size_t i = 0; i < count; i++) {
		const uint8_t *header = packets[i].data + skip;
		size_t size = packets[i].size - MIN(packets[i].size, skip);
		uint32_t ports;

		if (unlikely(!is_usual(header, size))) {
			owners[i] = owner_of_any(ip, header, size);
			continue;
		}
		ports = ports_of(&ip->shim, header, size, header[9], IPV4_HEADER);
		owners[i] = mix(&key, load_le64(header + 12), ports) * workers >> 32;
	}
}

static ALWAYS_INLINE void steer_behind(const struct ip *ip, const struct packet *packets,
				       size_t count, size_t skip, uint8_t *owners)
{
	if (crew_spreads_flows(ip->module.engine) || (ip->shim.take && ip->shim.remembers_flows))
		steer_flows(ip, packets, count, skip, owners);
	if (((const struct ip_router *)ip)->behaviours.count)
		steer_home(ip, packets, count, skip, owners);
}

void ip_steer(const struct ip *ip, const struct packet *packets, size_t count, size_t skip,
	      uint8_t *owners)
{
	steer_behind(ip, packets, count, skip, owners);
}

static void steer(struct module *worker, const struct packet *packets, size_t count,
		  uint8_t *owners)
{
	steer_behind(&router_of(worker)->ip, packets, count, 0, owners);
}

static void pass(struct ip_router *router, unsigned to, enum note note, uint32_t instance,
		 const struct packet *packet, const struct ip_hop *hop)
{
	struct routed routed = { *hop, instance, *p4_generation(router->ip.module.engine) };

	crew_pass_prefaced(&router->ip.module, to, packet, note, &routed, sizeof(routed));
}

void worker_pass_home(struct ip_router *router, unsigned home, uint32_t instance,
		      const struct packet *packet, const struct ip_hop *hop)
{
	pass(router, home, NOTE_TREAT, instance, packet, hop);
}

void worker_pass_unresolved(struct ip_router *router, uint32_t instance,
			    const struct packet *packet, const struct ip_hop *hop)
{
	pass(router, TO_PRIMARY, NOTE_TRANSMIT, instance, packet, hop);
}

static void take(struct module *module, struct packet *packet, unsigned note)
{
	struct ip *ip = &router_of(module)->ip;
	struct routed routed;

	crew_read_preface(packet, &routed, sizeof(routed));
	*p4_generation(module->engine) = routed.generation;
	if (note == NOTE_TREAT)
		ip_treat(ip, routed.instance, packet, &routed.hop);
	else
		ip_transmit(ip, routed.instance, packet, &routed.hop, false);
	*p4_generation(module->engine) = 0;
}

static void gather(struct module *worker)
{
	struct ip_router *router = router_of(worker);

	counters_move(&router_primary(router)->counters, &router->counters,
		      sizeof(router->counters));
}

static struct module *counterpart(const struct module *worker, const struct module *primary)
{
	return primary ? worker->engine->modules[primary->number] : NULL;
}

/* Of a table, only the head is copied. */
static void refresh(struct module *worker)
{
	struct ip_router *router = router_of(worker);
	const struct ip_router *primary = router_primary(router);

	router->ip.overlay = primary->ip.overlay;
	router->ip.overlay.module = counterpart(worker, primary->ip.overlay.module);
	router->ip.shim = primary->ip.shim;
	router->ip.shim.module = counterpart(worker, primary->ip.shim.module);
	router->ip.routes = primary->ip.routes;
	router->behaviours = primary->behaviours;
	router->neighbours = primary->neighbours;
	router->settings = primary->settings;
}

const struct worker_hooks ip_workers = {
	.steer = steer,
	.receive = router_receive,
	.take = take,
	.gather = gather,
	.refresh = refresh,
};
