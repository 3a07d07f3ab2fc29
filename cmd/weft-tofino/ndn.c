/* The entries of tofino/ndn.p4, from the faces, the FIB and the choices of strategy. */
#include <inttypes.h>

#include "entry.h"
#include "hashtray.h"
#include "wire/ndn/uri.h"

#define LINKS_MAX 32	   /* the bits of a register's cell */
#define CHIP_BLOCKS_MAX 10 /* each takes about 20 of the parser's 256 rows */
#define LIFETIME_BITS 13
#define UDP_OVERHEAD 8
#define IP_OVERHEAD 28

/* As the P4 source has them. */
enum { INTEREST = 1, DATA };
enum { FIRST_INTEREST = 1, AWAITED_DATA = 3, AGGREGATED };

/* A link's own groups follow these, in the same order. */
enum { GROUP_INTERESTS = 1, GROUP_DATA, GROUPS_EACH = 2 };

/* A face that has a port to itself. Its place among the others is its bit in a mask. */
struct link {
	const json_t *face;
	const struct tofino_port *port;
	struct uri local, remote;
};

struct links {
	struct link at[LINKS_MAX];
	size_t count;
	uint64_t mtu; /* the least */
};

static bool has_content_store(const struct plan *plan)
{
	const json_t *ndn = plan_section(plan, "ndn");

	return strcmp(row_text(ndn, "caching"), "off") != 0 && row_uint(ndn, "cs_capacity");
}

static bool size(struct plan *plan, struct error *error)
{
	unsigned blocks = plan_size(plan, "blocks"), bits = plan_size(plan, "block_bits");
	uint64_t names = plan_size(plan, "names"), cells = plan_size(plan, "pit_cells");
	/* A stage gives three hashes, and the cell's index takes one more stage. */
	unsigned hashed = MAX((blocks + 2) / 3, 3) + 1;
	const struct switch_table tables[] = {
		{ "arrivals", MEMORY_TERNARY, 2, LINKS_MAX, 187, 64 },
		{ "shapes", MEMORY_TERNARY, 2, 32, 136, 32 },
		{ "hashtrays", MEMORY_TERNARY, hashed, names, blocks * bits, blocks * 32, "names" },
		{ "routes", MEMORY_EXACT, hashed + 1, names, blocks * 32, 32, "names" },
		{ "owners", MEMORY_TERNARY, hashed + 2, 3, 48, 0 },
		{ "pit_owner", MEMORY_REGISTER, hashed + 2, cells, 0, 64, "pit_cells" },
		{ "nonces", MEMORY_TERNARY, hashed + 4, 2, 8, 0 },
		{ "pit_nonce", MEMORY_REGISTER, hashed + 4, cells, 0, 64, "pit_cells" },
		{ "sendings", MEMORY_TERNARY, hashed + 4, 2, 8, 0 },
		{ "pit_sent", MEMORY_REGISTER, hashed + 4, cells, 0, 64, "pit_cells" },
		{ "expiries", MEMORY_TERNARY, hashed + 4, 3, 8, 0 },
		{ "pit_expiry", MEMORY_REGISTER, hashed + 4, cells, 0, 32, "pit_cells" },
		{ "downstreams", MEMORY_TERNARY, hashed + 5, 8, 32, 0 },
		{ "pit_ports", MEMORY_REGISTER, hashed + 5, cells, 0, 32, "pit_cells" },
		{ "groups", MEMORY_TERNARY, hashed + 6, 128, 40, 16 },
		{ "departures", MEMORY_TERNARY, 0, LINKS_MAX + 1, 48, 192 },
	};
	const struct switch_table store_tables[] = {
		{ "stored_names", MEMORY_TERNARY, hashed + 1, 2, 8, 0 },
		{ "stored", MEMORY_REGISTER, hashed + 1, cells, 0, 32, "pit_cells" },
	};

	if (cells < 2 || cells & (cells - 1))
		return error_set(error,
				 "tofino.sizes.pit_cells: %" PRIu64 " is not 2, 4, 8 or a higher "
				 "power of two",
				 cells);
	if (blocks > CHIP_BLOCKS_MAX && plan->target != TARGET_BMV2)
		return error_set(error,
				 "does not fit: the parser has rows for %d components: shrink "
				 "tofino.sizes.blocks",
				 CHIP_BLOCKS_MAX);
	plan_feature(plan, "WITH_EGRESS", true);
	plan_feature(plan, "CONTENT_STORE", has_content_store(plan));
	plan_define_series(plan, "EACH_COMPONENT", blocks, " ");
	plan_define_series(plan, "LIST_COMPONENTS", blocks, ", ");
	plan_define(plan, "BLOCK_BITS", bits);
	plan_define(plan, "CELL_BITS", __builtin_ctzll(cells));
	for (size_t i = 0; i < COUNT_OF(tables); i++)
		plan_table(plan, tables[i]);
	for (size_t i = 0; has_content_store(plan) && i < COUNT_OF(store_tables); i++)
		plan_table(plan, store_tables[i]);
	return true;
}

/* Why the switch cannot be the end of a link, or NULL. */
static const char *obstacle(struct plan *plan, const struct links *links, const struct link *link)
{
	const struct endpoint *local = &link->local.endpoint, *remote = &link->remote.endpoint;

	if (!row_text(link->face, "remote"))
		return "it has no remote end";
	if (link->remote.scheme == SCHEME_UDP &&
	    (remote->addr.family != FAMILY_IPV4 || addr_is_multicast(&remote->addr)))
		return "the switch's UDP is IPv4 unicast";
	if (link->remote.scheme == SCHEME_UDP && (!local->port || addr_is_zero(&local->addr)))
		return "it has no local address and port";
	if (json_object_get(link->face, "rate") || json_object_get(link->face, "delay"))
		return "it has a rate or a delay";
	if (row_bool(plan_row(plan, "ndn.links", "face", row_text(link->face, "name")),
		     "reliability"))
		return "its link is reliable";
	for (size_t i = 0; i < links->count; i++)
		if (links->at[i].port->number == link->port->number)
			return "another face has its port";
	return links->count == LINKS_MAX ? "the PIT has bits for 32 ports" : NULL;
}

/* The switch cannot fragment, so by default a datagram must fit in a frame. */
static uint64_t link_mtu(const struct link *link)
{
	uint64_t usual = ETHERNET_MTU - (link->remote.scheme == SCHEME_UDP ? IP_OVERHEAD : 0);

	return row_uint(link->face, "mtu") ?: usual;
}

static void find_links(struct plan *plan, struct links *links)
{
	*links = (struct links){ .mtu = NDN_PACKET_MAX };
	for (size_t i = 0; i < plan->port_count; i++) {
		const json_t *face = plan_row(plan, "faces", "name", plan->ports[i].face);
		struct link link = { face, &plan->ports[i], row_uri(face, "local"),
				     row_uri(face, "remote") };
		const char *reason;

		if (!face || strcmp(row_text(face, "protocol"), "ndn") != 0)
			continue;
		reason = obstacle(plan, links, &link);
		if (reason) {
			plan_note(plan, "The CPU serves the face %s: %s.", link.port->face, reason);
			continue;
		}
		links->at[links->count++] = link;
		links->mtu = MIN(links->mtu, link_mtu(&link));
	}
}

static json_t *exactly_at(const struct addr *addr)
{
	return entry_masked(&(struct prefix){ *addr, 8 * family_size(addr->family) });
}

static void add_link(struct plan *plan, const struct link *link, uint32_t bit)
{
	const struct endpoint *local = &link->local.endpoint, *remote = &link->remote.endpoint;
	bool udp = link->remote.scheme == SCHEME_UDP;
	json_t *port = entry_exactly(link->port->number, 9);
	json_t *match = json_pack("{sOso}", "port", port, "udp", entry_exactly(udp, 1));
	json_t *addresses = json_pack("{soso}", "source", json_addr(&link->port->mac),
				      "destination", json_addr(&link->port->peer_mac));

	if (udp) {
		json_object_update_new(
			match, json_pack("{sososososososo}", "bad_checksum", entry_exactly(0, 1),
					 "source", exactly_at(&remote->addr), "destination",
					 exactly_at(&local->addr), "source_port",
					 entry_exactly(remote->port, 16), "destination_port",
					 entry_exactly(local->port, 16), "udp_overhead",
					 entry_exactly(UDP_OVERHEAD, 16), "ip_overhead",
					 entry_exactly(IP_OVERHEAD, 16)));
		json_object_update_new(addresses,
				       json_pack("{sososisi}", "local", json_addr(&local->addr),
						 "remote", json_addr(&remote->addr), "local_port",
						 local->port, "remote_port", remote->port));
	} else if (!(remote->addr.bytes[0] & 1)) {
		json_object_set_new(match, "mac", exactly_at(&remote->addr));
	}
	plan_add(plan,
		 entry_ranked("departures",
			      json_pack("{soso}", "port", port, "ports", entry_bits(bit, bit)), 1,
			      udp ? "by_udp" : "by_ethernet", addresses));
	plan_add(plan, entry_ranked("arrivals", match, 1, "from_face",
				    json_pack("{soso}", "port", json_uint(bit), "other_ports",
					      json_uint(~bit))));
}

/* The groups for Interests and for Data to some ports. Takes 'mask', which is NULL for any. */
static void add_groups(struct plan *plan, unsigned base, const struct link *links, size_t count,
		       json_t *mask)
{
	for (unsigned kind = GROUP_INTERESTS; kind <= GROUP_DATA; kind++) {
		unsigned step = kind == GROUP_DATA ? AWAITED_DATA : FIRST_INTEREST;
		json_t *ports = json_array(), *group = json_pack("{si}", "group", base + kind);

		for (size_t i = 0; i < count; i++)
			json_array_append_new(ports, json_integer(links[i].port->number));
		if (kind == GROUP_DATA)
			json_array_append_new(ports, json_integer(plan->cpu_port));
		plan_add(plan, entry_make(ENTRY_MULTICAST, json_copy(group), "replicate",
					  json_pack("{so}", "ports", ports)));
		plan_add(plan, entry_ranked("groups",
					    json_pack("{sosO*}", "step", entry_exactly(step, 8),
						      "ports", mask),
					    mask ? 1 : 2, "replicate", group));
	}
	json_decref(mask);
}

static void add_links(struct plan *plan, const struct links *links)
{
	plan_add(plan, entry_ranked("departures",
				    json_pack("{so}", "port", entry_exactly(plan->cpu_port, 9)), 1,
				    "as_it_came", NULL));
	plan_add(plan,
		 entry_ranked("groups", json_pack("{so}", "step", entry_exactly(AGGREGATED, 8)), 1,
			      "discard", NULL));
	add_groups(plan, 0, links->at, links->count, NULL);
	for (unsigned i = 0; i < links->count; i++) {
		add_groups(plan, GROUPS_EACH * (i + 1), &links->at[i], 1,
			   entry_exactly(1U << i, 32));
		add_link(plan, &links->at[i], 1U << i);
	}
}

static json_t *shape(unsigned kind, unsigned type, uint64_t mtu)
{
	return json_pack("{sososososo}", "kind", entry_exactly(kind, 8), "packet",
			 entry_bits(type << 8, 0xff00), "name", entry_bits(NDN_NAME << 8, 0xff00),
			 "named", entry_exactly(1, 1), "size", entry_range(0, mtu));
}

static void add_interest_shape(struct plan *plan, uint64_t mtu, bool fresh, bool lifetime,
			       bool hop_limit)
{
	/* The switch takes the difference of two heads, so the types are in it too. */
	uint16_t after_name = (uint16_t)((NDN_INTEREST - NDN_NAME) * 256 + 2 + 2 * fresh + 6 +
					 4 * lifetime + 3 * hop_limit);
	json_t *match = shape(INTEREST, NDN_INTEREST, mtu);

	json_object_update_new(match, json_pack("{sososososo}", "after_name",
						entry_exactly(after_name, 16), "must_be_fresh",
						entry_exactly(fresh, 1), "has_lifetime",
						entry_exactly(lifetime, 1), "has_hop_limit",
						entry_exactly(hop_limit, 1), "lifetime",
						entry_bits(0, UINT32_MAX << LIFETIME_BITS)));
	plan_add(plan,
		 entry_ranked("shapes", match, 2, "admit", json_pack("{si}", "selectors", fresh)));
}

static void add_shapes(struct plan *plan, uint64_t mtu)
{
	bool adds_hop_limit = row_uint(plan_section(plan, "ndn"), "hop_limit");

	plan_add(plan, entry_ranked("shapes",
				    json_pack("{soso}", "has_hop_limit", entry_exactly(1, 1),
					      "hop_limit", entry_bits(0, 0xfe)),
				    1, "refuse", NULL));
	plan_add(plan, entry_ranked("shapes", shape(DATA, NDN_DATA, mtu), 2, "admit",
				    json_pack("{si}", "selectors", 0)));
	for (unsigned parts = adds_hop_limit ? 4 : 0; parts < 8; parts++)
		add_interest_shape(plan, mtu, parts & 1, parts & 2, parts & 4);
}

/* A table's rows by their prefixes as on the wire. */
static json_t *by_prefix(struct plan *plan, const char *table)
{
	json_t *rows = plan_rows(plan, table), *index = json_object(), *row;
	uint8_t room[NDN_PACKET_MAX];
	size_t i;

	json_array_foreach(rows, i, row) {
		struct cursor prefix = row_ndn_name(row, "prefix", room);

		json_object_setn_nocheck(index, (const char *)room, prefix.left, row);
	}
	return index;
}

/* The longest match. 'special' is set if any match has more than a prefix and one other field. */
static const json_t *longest(const json_t *index, struct cursor name, bool *special)
{
	const json_t *best = NULL;
	struct cursor rest = name;
	struct tlv component;

	do {
		const json_t *row =
			json_object_getn(index, (const char *)name.at, name.left - rest.left);

		best = row ? row : best;
		if (special && json_object_size(row) > 2)
			*special = true;
	} while (tlv_next(&rest, &component));
	return best;
}

static uint32_t bit_of(const struct links *links, const char *face)
{
	for (size_t i = 0; i < links->count; i++)
		if (strcmp(links->at[i].port->face, face) == 0)
			return 1U << i;
	return 0;
}

/* Where the first Interest goes, or 0 if that is not all on the switch. */
static uint32_t choose_ports(struct plan *plan, const struct links *links, const json_t *route,
			     const char *strategy)
{
	bool multicast = strcmp(strategy, "multicast") == 0;
	uint32_t ports = 0;
	json_t *nexthop;
	size_t i;

	if (!multicast && strcmp(strategy, "best-route") != 0)
		return 0;
	json_array_foreach(json_object_get(route, "nexthops"), i, nexthop) {
		const char *name = row_text(nexthop, json_is_string(nexthop) ? NULL : "face");
		const char *state = row_text(plan_row(plan, "faces", "name", name), "state");

		if (strcmp(name, "cs") == 0)
			return 0;
		if ((ports && !multicast) || (state && strcmp(state, "down") == 0))
			continue;
		if (!bit_of(links, name))
			return 0;
		ports |= bit_of(links, name);
	}
	return ports;
}

/* A choice of strategy is a prefix too, and so is each scope. */
static void add_routes(struct plan *plan, const struct links *links)
{
	const struct cursor scopes[] = { NDN_LITERAL("\x08\x09localhost"),
					 NDN_LITERAL("\x08\x08localhop") };
	json_t *fib = by_prefix(plan, "ndn.fib"), *choices = by_prefix(plan, "ndn.strategies");
	json_t *prefixes = json_object(), *value;
	const char *key;
	size_t size;

	json_object_keylen_foreach(fib, key, size, value)
		json_object_setn_new_nocheck(prefixes, key, size, json_integer(0));
	json_object_keylen_foreach(choices, key, size, value)
		json_object_setn_new_nocheck(prefixes, key, size, json_integer(0));
	for (size_t i = 0; i < COUNT_OF(scopes); i++)
		json_object_setn_new_nocheck(prefixes, (const char *)scopes[i].at, scopes[i].left,
					     json_integer(0));
	json_object_keylen_foreach(prefixes, key, size, value)
	{
		struct cursor prefix = { (const uint8_t *)key, size };
		bool special = ndn_name_starts_with(prefix, scopes[0]) ||
			       ndn_name_starts_with(prefix, scopes[1]);
		const json_t *route = longest(fib, prefix, &special);
		const char *strategy = row_text(longest(choices, prefix, NULL), "strategy");

		if (!special)
			json_integer_set(value, choose_ports(plan, links, route,
							     strategy ? strategy : "best-route"));
	}
	hashtray_fill(plan, prefixes);
	json_decref(prefixes);
	json_decref(choices);
	json_decref(fib);
}

static bool fill(struct plan *plan, struct error *error UNUSED)
{
	struct links links;

	find_links(plan, &links);
	add_links(plan, &links);
	add_shapes(plan, links.mtu);
	plan_note(plan, "The switch takes names of up to %" PRIu64 " components of 1 to %d bytes.",
		  plan_size(plan, "blocks"), HASHTRAY_COMPONENT_MAX);
	add_routes(plan, &links);
	return true;
}

const struct pipeline ndn_pipeline = { "ndn", size, fill };
