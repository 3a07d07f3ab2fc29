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
 * The protocol and the ports. A fragment has neither, so that all pieces stay together. The shim's
 * header is passed over, so that a flow has one worker whether or not its packets carry one.
 */
static ALWAYS_INLINE uint64_t upper_word(const struct ip *ip, const uint8_t *header, size_t size)
{
	uint8_t protocol = ip_next_header(header);
	size_t offset = ip_header_size(header);

	if (ip_is_v4(header) && ipv4_is_fragment(header))
		return 0;
	if (unlikely(protocol == ip->shim.protocol) && ip->shim.take && offset < size) {
		struct ip_upper upper = ip->shim.skip(header + offset, size - offset);

		protocol = upper.protocol;
		offset += upper.offset;
	}
	if (!ip_protocol_has_ports(protocol) || offset + 4 > size)
		return protocol;
	return (uint64_t)load_le32(header + offset) << 8 | protocol;
}

/* Unlike ip_flow_hash(), it takes an unchecked packet. */
static ALWAYS_INLINE uint32_t flow_hash(const struct ip *ip, const uint8_t *header, size_t size)
{
	const struct hash_key *key = &ip->module.engine->key;
	uint64_t rest = upper_word(ip, header, size);

	/* Another state than ip_flow_hash()'s, so that each worker uses all of a site's locators.
	 */
	if (ip_is_v4(header))
		return hash_words(key, 1, load_le64(header + 12), rest);
	rest = hash_words(key, rest, load_le64(header + 8), load_le64(header + 16));
	return hash_words(key, ~rest, load_le64(header + 24), load_le64(header + 32));
}

static ALWAYS_INLINE uint8_t owner_of(const struct ip *ip, const uint8_t *header, size_t size)
{
	const struct engine *engine = ip->module.engine;
	unsigned home;

	if (size < IPV4_HEADER || (!ip_is_v4(header) && size < IPV6_HEADER))
		return engine->worker_number;
	if (unlikely(((const struct ip_router *)ip)->behaviours.count) &&
	    ip_check(header, size) == IP_SOUND && ip_find_home(ip, header, &home))
		return home;
	return crew_choose(engine, flow_hash(ip, header, size));
}

uint8_t ip_steer(const struct ip *ip, const uint8_t *header, size_t size)
{
	return owner_of(ip, header, size);
}

static void steer(struct module *worker, const struct packet *packets, size_t count,
		  uint8_t *owners)
{
	for (size_t i = 0; i < count; i++)
		owners[i] = packets[i].ethertype == ETHER_ARP
				    ? worker->engine->worker_number
				    : owner_of(&router_of(worker)->ip, packets[i].data,
					       packets[i].size);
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
