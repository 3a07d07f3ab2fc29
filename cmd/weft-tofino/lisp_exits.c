/* The ways out of the LISP pipeline: a next hop, a tunnel, or several tunnels that share a load. */
#include <net/ethernet.h>

#include "base/hash.h"
#include "lisp.h"
#include "wire/lisp/message.h"

#define LOCATORS_MAX 32
#define FLOW_BUCKETS 256
#define SIZE_MAX_SIGNED 0x7fff /* the pipeline compares sizes by the sign of their difference */
#define DOWN_PENALTY 256

struct exit {
	const char *action;
	json_t *parameters;
	unsigned mtu, source_port;
	unsigned outer; /* the exit of the second pass, if the port is the recirculation port */
};

struct share {
	unsigned exit, weight;
};

static unsigned overhead(enum family family)
{
	return family == FAMILY_IPV4 ? 36 : 56;
}

/*
 * Takes the description. A number comes from its hash, so that it is the same in the next plan and
 * a change to one mapping leaves the others' entries alone.
 */
static unsigned number_for(struct view *view, json_t *description, bool *fresh)
{
	static const struct hash_key key = { { 0x9e3779b97f4a7c15, 0xc2b2ae3d27d4eb4f } };
	struct buf text = { 0 };
	unsigned number;

	json_append(&text, description);
	json_decref(description);
	number = json_integer_value(json_object_get(view->exits, buf_text(&text)));
	*fresh = !number && view->exit_count < UINT16_MAX - EXIT_PETR;
	if (*fresh) {
		number = (uint16_t)hash_bytes(&key, 0, text.data, text.size);
		while (number <= EXIT_PETR || view->taken[number / 8] >> number % 8 & 1)
			number = (uint16_t)(number + 1);
		view->taken[number / 8] |= 1 << number % 8;
		view->exit_count++;
		json_object_set_new(view->exits, text.data, json_integer(number));
	}
	buf_free(&text);
	return number;
}

static void add_keyed(struct view *view, const char *table, unsigned number, const char *action,
		      json_t *parameters)
{
	plan_add(view->plan,
		 entry_make(table, json_pack("{si}", "exit_id", number), action, parameters));
}

static unsigned add_exit(struct view *view, struct exit exit)
{
	json_t *port = json_object_get(exit.parameters, "port");
	unsigned mtu = MIN(exit.mtu, SIZE_MAX_SIGNED), number;
	bool fresh;

	number = number_for(view,
			    json_pack("[sO?iii]", exit.action, exit.parameters, mtu,
				      exit.source_port, exit.outer),
			    &fresh);
	if (!fresh) {
		json_decref(exit.parameters);
		return number;
	}
	if (port && row_uint(port, NULL) == view->plan->recirculation_port)
		add_keyed(view, "second_passes", number, "again",
			  json_pack("{si}", "exit_id", exit.outer));
	add_keyed(view, "exits", number, exit.action, exit.parameters);
	if (exit.source_port)
		add_keyed(view, "limits", number, "limit_from_port",
			  json_pack("{sisi}", "mtu", mtu, "port", exit.source_port));
	else
		add_keyed(view, "limits", number, "limit", json_pack("{si}", "mtu", mtu));
	return number;
}

static unsigned add_discard(struct view *view)
{
	return add_exit(view, (struct exit){ "discard", .mtu = SIZE_MAX_SIGNED });
}

static json_t *link_parameters(const struct tofino_port *port, unsigned number,
			       const struct addr *peer_mac)
{
	return json_pack("{sisoso}", "port", number, "mac", json_addr(&port->mac), "peer_mac",
			 json_addr(peer_mac));
}

static unsigned add_route(struct view *view, json_t *parameters, enum family family, unsigned mtu)
{
	json_object_set_new(parameters, "ether_type",
			    json_uint(family == FAMILY_IPV4 ? ETHERTYPE_IP : ETHERTYPE_IPV6));
	return add_exit(view, (struct exit){ "route", parameters, mtu });
}

/* No family if the neighbour is not known, or the prefix is more than one host. */
static struct addr neighbour_mac(struct view *view, const json_t *route,
				 const struct prefix *destination)
{
	json_t *rows = plan_rows(view->plan, "ip.neighbours"), *row;
	struct addr via = row_ip(route, "via");
	size_t i;

	if (!via.family && destination->length == view_host(&destination->addr).length)
		via = destination->addr;
	json_array_foreach(via.family ? rows : NULL, i, row) {
		struct addr address = row_ip(row, "address");

		if (addr_equal(&address, &via) &&
		    strcmp(row_text(row, "face"), row_text(route, "face")) == 0)
			return row_mac(row, "mac");
	}
	return (struct addr){ 0 };
}

unsigned exit_by_route(struct view *view, uint32_t instance, const struct prefix *destination)
{
	const struct item *route = ip_prefixes_cover(&view->routes, instance, destination);
	const char *name = route ? row_text(route->row, "face") : NULL;
	const char *action = route ? row_text(route->row, "action") : NULL;
	const struct tofino_port *port = plan_port(view->plan, name);
	const json_t *face = port ? plan_row(view->plan, "faces", "name", name) : NULL;
	struct addr mac;

	if (action && strcmp(action, "drop") == 0)
		return add_discard(view);
	if (!route || !face || !view->routes_plainly || (action && strcmp(action, "forward") != 0))
		return EXIT_CPU;
	mac = row_uri(face, "local").scheme == SCHEME_ETHER && !row_text(face, "remote")
		      ? neighbour_mac(view, route->row, destination)
		      : port->peer_mac;
	if (!mac.family)
		return EXIT_CPU;
	return add_route(view, link_parameters(port, port->number, &mac), destination->addr.family,
			 row_uint(face, "mtu") ?: ETHERNET_MTU);
}

unsigned exit_by_second_pass(struct view *view, enum family family)
{
	const struct tofino_port *port = plan_port(view->plan, "lisp");

	if (!port)
		return EXIT_CPU;
	return add_route(view, link_parameters(port, view->plan->recirculation_port, &port->mac),
			 family, SIZE_MAX_SIGNED);
}

/* The site of which a locator is itself an EID, as a mobile node's may be; or NULL. */
static const struct item *site_of(const struct view *view, const struct prefix *locator,
				  const struct item *mapping)
{
	const struct item *site = ip_prefixes_cover(&view->cache, 0, locator);

	return view_is_positive(site) && site->prefix.length && site != mapping ? site : NULL;
}

static bool lists(const json_t *locators, const struct addr *sought, unsigned *widest)
{
	const json_t *locator;
	bool found = false;
	size_t i;

	json_array_foreach(locators, i, locator) {
		struct addr address = row_ip(locator, "address");

		found |= addr_equal(&address, sought);
		*widest = MAX(*widest, overhead(address.family));
	}
	return found;
}

/* Sets the exit's second tunnel, if it needs one. False leaves the locator to the CPU. */
static bool find_outer(struct view *view, uint32_t iid, const struct prefix *locator,
		       const struct item *mapping, struct exit *exit)
{
	const struct item *site = site_of(view, locator, mapping);
	const json_t *outer = site ? json_object_get(site->row, "rlocs") : NULL;
	unsigned widest = 0;

	if (!site)
		return ip_prefixes_cover(&view->cache, 0, locator) || !view->space.count ||
		       !view_can_resolve(view, 0, locator);
	if (lists(outer, &locator->addr, &widest))
		return json_array_size(outer) == 1;
	exit->outer = exit_by_locators(view, iid, outer, NULL, true);
	exit->mtu -= widest;
	return exit->outer != EXIT_CPU;
}

static unsigned add_tunnel(struct view *view, uint32_t iid, const json_t *locator,
			   const struct item *mapping, bool direct)
{
	const struct tofino_port *port = plan_port(view->plan, "lisp");
	struct addr remote = row_ip(locator, "address");
	const struct addr *local = &view->primary[remote.family == FAMILY_IPV6];
	struct prefix host = view_host(&remote);
	struct exit exit = { remote.family == FAMILY_IPV4 ? "tunnel_ipv4" : "tunnel_ipv6",
			     .mtu = row_uint(view->settings, "mtu") - overhead(remote.family),
			     .source_port = row_uint(locator, "source_port") };

	/* The next hop of a path, and the port of a named locator, are known only to the engine. */
	if (!port || !remote.family || !local->family ||
	    (view->roles & ROLE_RTR && row_text(locator, "name")) ||
	    (!direct && !find_outer(view, iid, &host, mapping, &exit)))
		return EXIT_CPU;
	if (!exit.outer && !view_permits(view, OUTER_DESTINATION, iid, &host))
		return add_discard(view);
	exit.parameters = link_parameters(
		port, exit.outer ? view->plan->recirculation_port : port->number, &port->peer_mac);
	json_object_update_new(exit.parameters,
			       json_pack("{sososo}", "local", json_addr(local), "remote",
					 json_addr(&remote), "remote_port",
					 json_uint(row_uint(locator, "port") ?: LISP_DATA_PORT)));
	return add_exit(view, exit);
}

static unsigned rank(const json_t *locator)
{
	const char *state = row_text(locator, "state");

	if (strcmp(state, "unusable") == 0)
		return UINT32_MAX;
	return row_uint(locator, "priority") + (strcmp(state, "down") == 0 ? DOWN_PENALTY : 0);
}

/* The locators of the best priority. Where every weight is zero, they share evenly. */
static size_t find_shares(struct view *view, uint32_t iid, const json_t *locators,
			  const struct item *mapping, bool direct, struct share *shares)
{
	unsigned best = UINT32_MAX, weights = 0;
	const json_t *locator;
	size_t i, count = 0;

	json_array_foreach(locators, i, locator)
		best = MIN(best, rank(locator));
	json_array_foreach(locators, i, locator)
		weights += rank(locator) == best ? row_uint(locator, "weight") : 0;
	json_array_foreach(best == UINT32_MAX ? NULL : locators, i, locator) {
		unsigned weight = weights ? row_uint(locator, "weight") : 1;

		if (rank(locator) == best && weight && count < LOCATORS_MAX)
			shares[count++] =
				(struct share){ add_tunnel(view, iid, locator, mapping, direct),
						weight };
	}
	return count;
}

static void add_shares(struct view *view, unsigned number, const struct share *shares, size_t count)
{
	unsigned total = 0, sum = 0, low = 0;

	for (size_t i = 0; i < count; i++)
		total += shares[i].weight;
	for (size_t i = 0; i < count && total; i++) {
		unsigned end;

		sum += shares[i].weight;
		end = (sum * FLOW_BUCKETS + total / 2) / total;
		if (end > low)
			plan_add(view->plan,
				 entry_ranked("shares",
					      json_pack("{siso}", "exit_id", number, "flow",
							entry_range(low, end - 1)),
					      1, "set_exit",
					      json_pack("{si}", "exit_id", shares[i].exit)));
		low = end;
	}
}

unsigned exit_by_locators(struct view *view, uint32_t iid, const json_t *locators,
			  const struct item *mapping, bool direct)
{
	struct share shares[LOCATORS_MAX];
	size_t count = find_shares(view, iid, locators, mapping, direct, shares);
	unsigned number;
	bool fresh;

	if (count < 2)
		return count ? shares[0].exit : EXIT_CPU;
	number = number_for(view, json_hex(shares, count * sizeof(*shares)), &fresh);
	if (fresh)
		add_shares(view, number, shares, count);
	return number;
}

/* A row of lisp.petrs lacks the state that a mapping's locator has. */
static json_t *petr_locator(struct view *view, const json_t *row)
{
	const json_t *peer =
		plan_row(view->plan, "lisp.peers", "address", row_text(row, "address"));
	json_t *locator = json_deep_copy(row);

	json_object_set_new(locator, "state",
			    json_string(peer && row_uint(row, "priority") != LISP_PRIORITY_UNUSED
						? row_text(peer, "state")
						: "unusable"));
	return locator;
}

void exit_add_petrs(struct view *view)
{
	json_t *rows = plan_rows(view->plan, "lisp.petrs"), *row, *locators = json_array();
	struct share shares[LOCATORS_MAX];
	size_t i;

	json_array_foreach(rows, i, row)
		json_array_append_new(locators, petr_locator(view, row));
	add_shares(view, EXIT_PETR, shares, find_shares(view, 0, locators, NULL, false, shares));
	json_decref(locators);
}
