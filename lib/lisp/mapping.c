/* From a mapping's locators to the next hop of a flow. */
#include "lisp/router.h"

#define DOWN_PENALTY 256
#define UNUSABLE (2 * DOWN_PENALTY)

/* The hop after this router's own, or the first if it is not on the path (RFC 8060, 4.6). */
static struct addr next_hop(const struct lisp *lisp, struct cursor path, bool *probed)
{
	struct addr next = { 0 }, hop;
	uint16_t flags;

	while (lisp_read_hop(&path, &hop, &flags)) {
		if (lisp_is_own_rloc(lisp, &hop)) {
			next = (struct addr){ 0 };
		} else if (!next.family) {
			next = hop;
			*probed = flags & LISP_HOP_PROBE || !path.left;
		}
	}
	return next;
}

static struct lisp_peer *find_peer(struct lisp *lisp, const struct lisp_locator *locator,
				   struct lisp_choice *choice)
{
	const struct lisp_address *address = &locator->address;
	struct lisp_peer_key key = { .ports = choice->ports, .addr = address->addr };

	choice->probed = !choice->ports.to;
	if (address->path.at)
		key.addr = next_hop(lisp, address->path, &choice->probed);
	if (!(locator->flags & LISP_LOCATOR_REACHABLE) ||
	    locator->priority == LISP_PRIORITY_UNUSED || !lisp_is_ip(&key.addr) ||
	    !lisp->main_rlocs[lisp_side(key.addr.family)] || addr_is_zero(&key.addr) ||
	    addr_is_multicast(&key.addr) || (!key.ports.to && lisp_is_own_rloc(lisp, &key.addr)))
		return NULL;
	if (lisp->roles & LISP_RTR && address->name.at) {
		/* In lispers.net's dialect: another RTR, or an xTR that may be behind a NAT. */
		if (locator->priority == LISP_PRIORITY_RTR)
			return NULL;
		key = lisp_peer_named(lisp, &key.addr, address->name);
		choice->probed = false;
	}
	return lisp_peer_take(lisp, &key);
}

static void let_go(const struct lisp_mapping *mapping, struct lisp_peer *peer)
{
	if (!peer)
		return;
	if (peer->about == mapping) {
		peer->about = NULL;
		peer->orphaned = true;
	}
	lisp_peer_give(peer);
}

/* The new peer is taken before the old is given back, so one that stays keeps its state. */
static void bind_choice(struct lisp *lisp, struct lisp_mapping *mapping, struct lisp_choice *choice,
			const struct lisp_locator *locator)
{
	struct lisp_peer *earlier = choice->peer;

	choice->priority = locator->priority;
	choice->weight = locator->weight;
	choice->peer = find_peer(lisp, locator, choice);
	let_go(mapping, earlier);
	if (choice->peer && choice->probed)
		choice->peer->about = mapping;
}

void lisp_mapping_bind(struct lisp *lisp, struct lisp_mapping *mapping)
{
	struct cursor in = mapping->locators;
	struct lisp_locator locator;

	mapping->planned = 0;
	for (size_t i = 0; !lisp_read_locator(&in, &locator); i++)
		bind_choice(lisp, mapping, &mapping->choices[i], &locator);
}

struct lisp_mapping *lisp_mapping_create(struct lisp *lisp, uint32_t iid, const struct prefix *eid,
					 enum lisp_origin origin, struct cursor locators,
					 const struct lisp_ports *ports)
{
	struct lisp_locator parsed[LISP_LOCATORS_MAX];
	struct lisp_mapping *mapping;
	struct cursor rest = locators;
	size_t count = 0, size;

	while (count < LISP_LOCATORS_MAX && rest.left && !lisp_read_locator(&rest, &parsed[count]))
		count++;
	size = locators.left - rest.left;
	mapping = xmalloc(sizeof(*mapping) + count * sizeof(*mapping->choices) + size);
	*mapping = (struct lisp_mapping){
		.eid = *eid, .iid = iid, .origin = origin, .count = count, .expires = NEVER
	};
	list_init(&mapping->link);
	if (size)
		mapping->locators =
			(struct cursor){ memcpy(&mapping->choices[count], locators.at, size),
					 size };
	for (size_t i = 0; i < count; i++) {
		mapping->choices[i] = (struct lisp_choice){ 0 };
		lisp_tally_open(lisp, &mapping->choices[i]);
		if (ports)
			mapping->choices[i].ports = ports[i];
		bind_choice(lisp, mapping, &mapping->choices[i], &parsed[i]);
	}
	return mapping;
}

void lisp_mapping_destroy(struct lisp *lisp, struct lisp_mapping *mapping)
{
	for (size_t i = 0; mapping && i < mapping->count; i++) {
		let_go(mapping, mapping->choices[i].peer);
		lisp_tally_close(lisp, &mapping->choices[i]);
	}
	free(mapping);
}

static unsigned rank(const struct lisp_choice *choice)
{
	return choice->peer ? choice->priority + choice->peer->down * DOWN_PENALTY : UNUSABLE;
}

/* Whether a table has a prefix inside the mapping's, or the very same. */
static bool reaches_into(const struct ip_prefixes *table, const struct lisp_mapping *mapping)
{
	return ip_prefixes_gap(table, mapping->iid, &mapping->eid.addr).length >
		       mapping->eid.length ||
	       ip_prefixes_get(table, mapping->iid, &mapping->eid);
}

void lisp_mapping_plan(const struct lisp *lisp, struct lisp_mapping *mapping)
{
	struct lisp_choice *choice, *end = mapping->choices + mapping->count;
	unsigned best = UNUSABLE, weights = 0, equals = 0;
	uint64_t shares = 0;

	for (choice = mapping->choices; choice < end; choice++) {
		if (choice->peer && choice->probed)
			STORE_SHARED(choice->peer->about, mapping);
		if (rank(choice) < best) {
			best = rank(choice);
			weights = equals = 0;
		}
		if (rank(choice) == best) {
			weights += choice->weight;
			equals++;
		}
	}
	/* Where every weight is zero, the flows are split evenly. */
	for (choice = mapping->choices; choice < end; choice++) {
		if (rank(choice) == best)
			shares += weights ? choice->weight : 1;
		STORE_SHARED(choice->flows_below,
			     (shares << 32) / MAX(weights ? weights : equals, 1));
	}
	STORE_SHARED(mapping->usable, best != UNUSABLE);
	STORE_SHARED(mapping->overlaps, reaches_into(&lisp->ip->routes, mapping) ||
						reaches_into(&lisp->database.table, mapping));
	STORE_SHARED(mapping->plain_until, best != UNUSABLE ? lisp_refresh_time(mapping) : 0);
	__atomic_store_n(&mapping->planned, lisp->epoch, __ATOMIC_RELEASE);
}

struct lisp_choice *lisp_mapping_choose(const struct lisp *lisp, struct lisp_mapping *mapping,
					uint32_t flow)
{
	if (LISP_PLANNED(mapping->planned, true) != lisp->epoch)
		lisp_mapping_plan(lisp, mapping);
	return LOAD_SHARED(mapping->usable) ? lisp_mapping_pick(mapping, flow, true) : NULL;
}
