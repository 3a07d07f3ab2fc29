/* The router's entries in tofino/bpp.p4, from the routes, the neighbours and the rules. */
#include <inttypes.h>
#include <netinet/in.h>

#include "bpp_commands.h"
#include "entry.h"

#define SCREEN_SIZE 512
#define SCREEN_RANGES_TCAM 24 /* what the compiler adds, as a range may take several rows */
#define ARRIVALS_SIZE 1024

enum { REFUSED = 1, PASSED };

static const struct family_tables {
	enum family family;
	const char *screen, *routes;
	unsigned counted_header, uncounted_header; /* bytes that its length has, and has not */
	const char *unroutable[5];
} families[] = {
	{ FAMILY_IPV4,
	  "screen4",
	  "routes4",
	  20,
	  0,
	  { "0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3" } },
	{ FAMILY_IPV6, "screen6", "routes6", 0, 40, { "::/8", "fe00::/7" } },
};

static bool size(struct plan *plan, struct error *error)
{
	uint64_t routes = plan_size(plan, "routes");
	const struct switch_table tables[] = {
		{ "screen4", MEMORY_TERNARY, 0, SCREEN_SIZE, 144, 0 },
		{ "screen6", MEMORY_TERNARY, 0, SCREEN_SIZE, 336, 0 },
		{ "routes4", MEMORY_TERNARY, 2, routes, 32, 105, "routes" },
		{ "routes6", MEMORY_TERNARY, 3, routes, 128, 105, "routes" },
		{ "arrivals", MEMORY_TERNARY, 4, ARRIVALS_SIZE, 96, 0 },
	};

	plan->fixed_tcam = SCREEN_RANGES_TCAM;
	plan_feature(plan, "WITH_EGRESS", true);
	plan_define(plan, "BPP_PROTOCOL", row_uint(plan_section(plan, "bpp"), "protocol"));
	for (size_t i = 0; i < COUNT_OF(tables); i++)
		plan_table(plan, tables[i]);
	return bpp_commands_size(plan, error);
}

/* The row of a face that carries bare IP by a port of the switch, or NULL. */
static const json_t *ip_face(struct plan *plan, const char *name)
{
	const json_t *face = plan_port(plan, name) ? plan_row(plan, "faces", "name", name) : NULL;

	if (!face || strcmp(row_text(face, "protocol"), "ip") != 0 ||
	    row_uri(face, row_text(face, "remote") ? "remote" : "local").scheme == SCHEME_UDP)
		return NULL;
	return face;
}

static bool is_trusted(const struct plan *plan, const char *face)
{
	const json_t *faces = json_object_get(plan_section(plan, "bpp"), "faces");
	json_t *name;
	size_t i;

	json_array_foreach(faces, i, name)
		if (strcmp(json_string_value(name), face) == 0)
			return true;
	return !faces;
}

static void add_arrival(struct plan *plan, const struct tofino_port *port, bool collateral)
{
	json_t *match = json_pack(
		"{sosososososo}", "port", entry_exactly(port->number, 9), "mac",
		entry_ternary(json_string("00:00:00:00:00:00"), json_string("01:00:00:00:00:00")),
		"bad_checksum", entry_exactly(0, 1), "ordinary", entry_exactly(1, 1), "routed",
		entry_exactly(1, 1), "collateral", entry_exactly(collateral, 1));

	if (collateral)
		json_object_set_new(match, "sound", entry_exactly(1, 1));
	plan_add(plan,
		 entry_ranked("arrivals", match, 1, collateral ? "enqueue" : "forward", NULL));
}

/* Returns the least MTU. */
static uint64_t add_arrivals(struct plan *plan)
{
	uint64_t mtu = UINT16_MAX;

	for (size_t i = 0; i < plan->port_count; i++) {
		const struct tofino_port *port = &plan->ports[i];
		const json_t *face = ip_face(plan, port->face);

		if (!face)
			continue;
		mtu = MIN(mtu, row_uint(face, "mtu") ?: ETHERNET_MTU);
		if (json_object_get(face, "rate") || json_object_get(face, "delay"))
			plan_note(plan,
				  "The face %s has its port's queue, not its own rate and delay.",
				  port->face);
		if (row_uint(plan_row(plan, "ip.interfaces", "face", port->face), "iid"))
			continue;
		add_arrival(plan, port, false);
		if (is_trusted(plan, port->face))
			add_arrival(plan, port, true);
	}
	return mtu;
}

static void refuse(struct plan *plan, const struct family_tables *tables, json_t *match)
{
	plan_add(plan, entry_ranked(tables->screen, match, REFUSED, "refuse", NULL));
}

/* The CPU gets all between a rule's prefixes, whatever its ports. */
static void refuse_rules(struct plan *plan, const struct family_tables *tables, const char *table)
{
	json_t *rows = plan_rows(plan, table), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		struct prefix to = row_prefix(row, "prefix"), from = row_prefix(row, "source");
		const char *action = row_text(row, "action");
		json_t *match;

		if ((to.addr.family && to.addr.family != tables->family) ||
		    (from.addr.family && from.addr.family != tables->family))
			continue;
		match = json_pack("{so*so*}", "destination", to.length ? entry_masked(&to) : NULL,
				  "source", from.length ? entry_masked(&from) : NULL);
		if (action && strcmp(action, "add") == 0)
			json_object_set_new(match, "collateral", entry_exactly(0, 1));
		refuse(plan, tables, match);
	}
}

static void add_screen(struct plan *plan, const struct family_tables *tables, uint64_t mtu)
{
	for (const char *const *text = tables->unroutable; *text; text++) {
		struct prefix prefix;

		parse_prefix(*text, &prefix, &(struct error){ 0 });
		refuse(plan, tables, json_pack("{so}", "source", entry_masked(&prefix)));
		refuse(plan, tables, json_pack("{so}", "destination", entry_masked(&prefix)));
	}
	refuse(plan, tables, json_pack("{so}", "ttl", entry_bits(0, 0xfe)));
	refuse(plan, tables, json_pack("{so}", "protocol", entry_exactly(IPPROTO_ICMPV6, 8)));
	refuse_rules(plan, tables, "bpp.rules");
	refuse_rules(plan, tables, "ip.behaviours");
	for (unsigned count = 0; count <= plan_size(plan, "commands"); count++) {
		unsigned collateral = count ? bpp_commands_collateral(count) : 0;
		uint64_t least = tables->counted_header + collateral;
		uint64_t most = mtu - tables->uncounted_header;

		if (least > most)
			return;
		plan_add(plan,
			 entry_ranked(tables->screen,
				      json_pack("{soso*so}", "collateral",
						entry_exactly(count != 0, 1), "collateral_length",
						count ? entry_exactly(collateral, 16) : NULL,
						"length", entry_range(least, most)),
				      PASSED, "pass", NULL));
	}
}

/* With no port, the CPU gets the prefix. */
static void add_route(struct plan *plan, const struct prefix *prefix,
		      const struct tofino_port *port, const struct addr *mac)
{
	const char *table = families[prefix->addr.family == FAMILY_IPV6].routes;
	json_t *match = json_pack("{so}", "destination", entry_prefix(prefix));

	plan_add(plan,
		 port ? entry_make(table, match, "route",
				   json_pack("{sisoso}", "port", port->number, "source",
					     json_addr(&port->mac), "destination", json_addr(mac)))
		      : entry_make(table, match, "no_route", NULL));
}

/* The switch's face by which a route forwards, or NULL. */
static const json_t *way_out(struct plan *plan, const json_t *route)
{
	return strcmp(row_text(route, "action"), "forward") == 0
		       ? ip_face(plan, row_text(route, "face"))
		       : NULL;
}

static bool resolves_neighbours(const json_t *face)
{
	return !row_text(face, "remote") && row_uri(face, "local").scheme != SCHEME_TUN;
}

static bool is_resolved(const json_t *neighbour, const json_t *route)
{
	const char *state = row_text(neighbour, "state");

	return json_equal(json_object_get(neighbour, "face"), json_object_get(route, "face")) &&
	       row_text(neighbour, "mac") && (!state || strcmp(state, "incomplete") != 0);
}

static const json_t *longest_route(struct plan *plan, const struct addr *addr)
{
	json_t *routes = plan_rows(plan, "ip.routes"), *route, *best = NULL;
	size_t i;

	json_array_foreach(routes, i, route) {
		struct prefix prefix = row_prefix(route, "prefix");

		if (!row_uint(route, "iid") && prefix_contains(&prefix, addr) &&
		    (!best || prefix.length > row_prefix(best, "prefix").length))
			best = route;
	}
	return best;
}

/* A neighbour that its route reaches directly has an entry of its own. */
static void add_neighbours(struct plan *plan)
{
	json_t *neighbours = plan_rows(plan, "ip.neighbours"), *neighbour;
	size_t i;

	json_array_foreach(neighbours, i, neighbour) {
		struct addr addr = row_ip(neighbour, "address"), mac = row_mac(neighbour, "mac");
		const json_t *route = longest_route(plan, &addr);
		const json_t *face = route ? way_out(plan, route) : NULL;

		if (face && resolves_neighbours(face) && !row_text(route, "via") &&
		    is_resolved(neighbour, route))
			add_route(plan, &(struct prefix){ addr, 8 * family_size(addr.family) },
				  plan_port(plan, row_text(face, "name")), &mac);
	}
}

static void add_row(struct plan *plan, const json_t *route)
{
	const json_t *face = way_out(plan, route);
	const struct tofino_port *port = face ? plan_port(plan, row_text(face, "name")) : NULL;
	struct prefix prefix = row_prefix(route, "prefix");
	struct addr mac = { 0 };
	json_t *neighbour;
	size_t i;

	if (face && !resolves_neighbours(face)) {
		mac = port->peer_mac;
	} else if (face) {
		json_array_foreach(plan_rows(plan, "ip.neighbours"), i, neighbour)
			if (is_resolved(neighbour, route) &&
			    json_equal(json_object_get(neighbour, "address"),
				       json_object_get(route, "via")))
				mac = row_mac(neighbour, "mac");
	}
	add_route(plan, &prefix, mac.family ? port : NULL, &mac);
}

static bool fill(struct plan *plan, struct error *error UNUSED)
{
	json_t *routes = plan_rows(plan, "ip.routes"), *route;
	uint64_t mtu;
	size_t i;

	bpp_commands_fill(plan);
	json_array_foreach(routes, i, route)
		if (!row_uint(route, "iid"))
			add_row(plan, route);
	add_neighbours(plan);
	mtu = add_arrivals(plan);
	for (i = 0; i < COUNT_OF(families); i++)
		add_screen(plan, &families[i], mtu);
	plan_note(plan,
		  "The switch runs templates of up to %" PRIu64 " commands, and the CPU the rest.",
		  plan_size(plan, "commands"));
	return true;
}

const struct pipeline bpp_pipeline = { "bpp", size, fill };
