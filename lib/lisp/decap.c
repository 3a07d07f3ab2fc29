/* The way out of the tunnels: ETR, PETR and RTR (RFC 9300, RFC 6832). */
#include "lisp/router.h"

#define LAYERS_MAX 2

enum { ECN_NONE, ECN_ECT1, ECN_ECT0, ECN_CE, ECN_MASK = 3 };

/* The outer DSCP, with the ECN field that RFC 6040, section 4.2, gives. False means drop. */
static bool merge_tos(uint8_t *header, uint8_t outer)
{
	uint8_t ecn = ip_tos(header) & ECN_MASK;

	if ((outer & ECN_MASK) == ECN_CE && ecn == ECN_NONE)
		return false;
	if ((outer & ECN_MASK) == ECN_CE || ((outer & ECN_MASK) == ECN_ECT1 && ecn == ECN_ECT0))
		ecn = outer & ECN_MASK;
	ip_set_tos(header, (outer & ~ECN_MASK) | ecn);
	return true;
}

static void count_good(struct lisp *lisp, const struct packet *packet)
{
	lisp->counters[LISP_DECAPSULATED]++;
	lisp->external.decapsulated_bytes += packet->size;
	lisp->external.decapsulated_at = lisp_now(lisp);
}

/* Leaves the inner IP packet, and returns its instance ID. */
static ALWAYS_INLINE uint32_t strip(struct lisp *lisp, struct packet *packet)
{
	uint32_t iid;

	if (packet->size < LISP_HEADER_SIZE)
		return lisp_drop(lisp, LISP_DROP_TRUNCATED);
	if (packet->data[0] & LISP_DATA_KEY)
		return lisp_drop(lisp, LISP_DROP_ENCRYPTED);
	iid = lisp_load_iid(packet->data);
	if (!lisp_permits(lisp, LISP_OUTER_SOURCE, iid, &packet->peer.addr))
		return lisp_drop(lisp, LISP_DROP_DENIED);
	packet->data += LISP_HEADER_SIZE;
	packet->size -= LISP_HEADER_SIZE;
	if (unlikely(iid == LISP_IID_CONTROL)) {
		(lisp_is_worker(lisp) ? lisp_pass_control : lisp_control_tunneled)(lisp, packet);
		return LISP_TAKEN;
	}
	if (ip_check(packet->data, packet->size) != IP_SOUND)
		return lisp_drop(lisp, LISP_DROP_BAD_INNER);
	packet->size = ip_size(packet->data);
	if (packet->tos != ip_tos(packet->data) && !merge_tos(packet->data, packet->tos))
		return lisp_drop(lisp, LISP_DROP_CONGESTION);
	if (packet->ttl && packet->ttl < ip_ttl(packet->data))
		ip_set_ttl(packet->data, packet->ttl);
	count_good(lisp, packet);
	return iid;
}

/*
 * A mobile node inside a site reaches its PETR through the site's own tunnel. If the packet is such
 * a datagram for this router, makes it look as if it had come by itself.
 */
static bool open_datagram(const struct lisp *lisp, struct packet *packet)
{
	uint8_t *header = packet->data, *udp = header + ip_header_size(header);
	struct addr destination = lisp_destination(header);
	size_t size = packet->size - ip_header_size(header);

	if (ip_next_header(header) != PROTOCOL_UDP || size < LISP_UDP_HEADER ||
	    (ip_is_v4(header) && ipv4_is_fragment(header)) ||
	    load_be16(udp + 2) != LISP_DATA_PORT || !lisp_is_own_rloc(lisp, &destination))
		return false;
	packet->peer = (struct endpoint){ lisp_source(header), .port = load_be16(udp) };
	packet->ttl = ip_ttl(header);
	packet->tos = ip_tos(header);
	packet->data = udp + LISP_UDP_HEADER;
	packet->size = size - LISP_UDP_HEADER;
	return true;
}

/* Only what comes from a registered EID, or one that lisp.allow names, leaves the overlay. */
static uint32_t vouch_for(struct lisp *lisp, uint32_t iid, const struct packet *packet)
{
	struct addr source = lisp_source(packet->data);
	struct lisp_mapping *mapping;

	if (lisp_filter_names(lisp, LISP_INNER_SOURCE, iid, &source))
		return iid;
	mapping = lisp_cache_find(lisp, iid, &source);
	if (!mapping && lisp_can_resolve(lisp, iid, &source))
		return lisp_request_for(lisp, iid, &source, packet, LISP_IN_TRANSIT, iid);
	if (!mapping || !mapping->count)
		return lisp_drop(lisp, LISP_DROP_UNKNOWN_SOURCE);
	flag_raise(&mapping->used);
	return iid;
}

uint32_t lisp_in_transit(struct lisp *lisp, uint32_t iid, struct packet *packet)
{
	struct addr destination = lisp_destination(packet->data);
	bool is_rtr = lisp->roles & LISP_RTR;
	struct lisp_mapping *mapping;

	if (!is_rtr && vouch_for(lisp, iid, packet) == LISP_TAKEN)
		return LISP_TAKEN;
	if (!(lisp->roles & (LISP_RTR | LISP_PITR)))
		return iid;
	mapping = lisp_cache_find(lisp, iid, &destination);
	if (!mapping && lisp_can_resolve(lisp, iid, &destination))
		return lisp_request_for(lisp, iid, &destination, packet, LISP_IN_TRANSIT, iid);
	if (mapping && lisp_apply(lisp, mapping, iid, packet, LISP_IN_TRANSIT, iid) == LISP_TAKEN)
		return LISP_TAKEN;
	return is_rtr ? vouch_for(lisp, iid, packet) : iid;
}

static bool permits_inner(struct lisp *lisp, uint32_t iid, const uint8_t *header)
{
	struct addr source = lisp_source(header), destination = lisp_destination(header);

	return lisp_permits(lisp, LISP_INNER_SOURCE, iid, &source) &&
	       lisp_permits(lisp, LISP_INNER_DESTINATION, iid, &destination);
}

static ALWAYS_INLINE const struct lisp_local *find_local(struct lisp *lisp, uint32_t iid,
							 const uint8_t *header)
{
	const struct lisp_local *local = ip_prefixes_match(
		&lisp->database.table, iid, ip_family(header), ip_destination(header));

	if (explaining(lisp->module.engine)) {
		struct addr destination = lisp_destination(header);

		lisp_explain(lisp, lisp_database_table.name, iid, &destination,
			     local ? lisp_eid_row(iid, &local->eid) : NULL);
	}
	return lisp->roles & LISP_ETR ? local : NULL;
}

uint32_t lisp_decapsulate(struct lisp *lisp, struct packet *packet)
{
	const struct lisp_local *local;
	unsigned layers = 0;
	uint32_t iid;

	do {
		if (layers++ == LAYERS_MAX)
			return lisp_drop(lisp, LISP_DROP_TOO_DEEP);
		iid = strip(lisp, packet);
		if (iid == LISP_TAKEN)
			return LISP_TAKEN;
		local = find_local(lisp, iid, packet->data);
	} while (!local && open_datagram(lisp, packet));

	if (lisp->filters.count && !permits_inner(lisp, iid, packet->data))
		return lisp_drop(lisp, LISP_DROP_DENIED);
	if (!local)
		return lisp->roles & (LISP_PETR | LISP_RTR) ? lisp_in_transit(lisp, iid, packet)
							    : lisp_drop(lisp, LISP_DROP_NOT_MY_EID);
	lisp_smr_note(lisp, iid, packet);
	if (local->borrows && !ip_prefixes_match(&lisp->ip->routes, iid, ip_family(packet->data),
						 ip_destination(packet->data)))
		return 0;
	return iid;
}
