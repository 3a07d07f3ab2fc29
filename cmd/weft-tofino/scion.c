/* The entries of tofino/scion.p4, from the AS's topology, the links' states and scion.hops. */
#include <inttypes.h>
#include <netinet/in.h>

#include "entry.h"
#include "plan.h"
#include "scion/topology.h"
#include "wire/scion/path.h"

#define UDP_HEADER 8
#define LINKS_MAX 512
#define BEACON_INTERVAL 5 /* seconds; both are the reference implementation's defaults */
#define HOP_LIFETIME 21600

/* As the P4 source has them. */
enum { KIND_HOSTS = 1, KIND_SIBLING, KIND_EXTERNAL = 4 };
enum { TYPE_IPV4 = 0, TYPE_IPV6 = 3 };

struct link {
	unsigned number, kind;
	const struct tofino_port *port; /* NULL if the link is not on the switch */
	struct endpoint local, remote;
};

static bool size(struct plan *plan, struct error *error)
{
	uint64_t hops = plan_size(plan, "hops"), interfaces = plan_size(plan, "interfaces");
	const struct switch_table tables[] = {
		{ "links_ipv4", MEMORY_TERNARY, 0, LINKS_MAX, 105, 19 },
		{ "links_ipv6", MEMORY_TERNARY, 0, LINKS_MAX, 297, 19 },
		{ "peering", MEMORY_EXACT, 0, 128, 13, 1 },
		{ "source_as", MEMORY_TERNARY, 1, 1, 64, 1 },
		{ "destination_as", MEMORY_TERNARY, 1, 1, 64, 1 },
		{ "hop_fields", MEMORY_EXACT, 2, plan_size(plan, "hop_fields"), 134, 0,
		  "hop_fields" },
		{ "hop_counts", MEMORY_EXACT, 2, SCION_HOPS_MAX, 8, 8 },
		{ "entries_by", MEMORY_EXACT, 2, interfaces, 16, 16, "interfaces" },
		{ "previous_entries_by", MEMORY_EXACT, 2, interfaces, 16, 16, "interfaces" },
		{ "exits", MEMORY_EXACT, 2, interfaces, 16, 22, "interfaces" },
		{ "hosts", MEMORY_TERNARY, 2, 32, 172, 16 },
		{ "refusals", MEMORY_TERNARY, 2, LINKS_MAX, 64, 1 },
		{ "underlay", MEMORY_EXACT, 3, LINKS_MAX, 16, 393 },
	};

	if (hops != 8 && hops != 16 && hops != 32)
		return error_set(error, "tofino.sizes.hops: %" PRIu64 " is not 8, 16 or 32", hops);
	plan->steps = 6; /* one more for the checks to end in, and one for the checksums */
	plan->fixed_sram = 11;
	plan->fixed_tcam = 19; /* with what the ranges of two tables add */
	plan_define(plan, "HOPS", hops);
	plan_feature(plan, "SKIP_8", hops > 8);
	plan_feature(plan, "SKIP_16", hops > 16);
	for (size_t i = 0; i < COUNT_OF(tables); i++)
		plan_table(plan, tables[i]);
	return true;
}

static json_t *hop_entry(const json_t *row)
{
	uint64_t mac = strtoull(row_text(row, "mac"), NULL, 16);
	json_t *match = json_object();

	for (const char *const *name = (const char *const[]){ "seg_id", "timestamp", "exp_time",
							      "cons_ingress", "cons_egress", NULL };
	     *name; name++)
		json_object_set(match, *name, json_object_get(row, *name));
	json_object_set_new(match, "mac_start", json_uint(mac >> 32));
	json_object_set_new(match, "mac_rest", json_uint(mac & UINT32_MAX));
	return entry_make("hop_fields", match, "set_verified", NULL);
}

static json_t *whole(const struct addr *addr)
{
	return entry_masked(&(struct prefix){ *addr, 8 * family_size(addr->family) });
}

/* Links are numbered in the order of their faces. One whose own address is not known stays off. */
static struct link find_link(struct plan *plan, const char *name, unsigned kind)
{
	json_t *faces = plan_rows(plan, "faces"), *face;
	struct link link = { .kind = kind };
	size_t i;

	json_array_foreach(faces, i, face) {
		link.number += strcmp(row_text(face, "protocol"), "scion") == 0;
		if (!name || strcmp(row_text(face, "name"), name) != 0)
			continue;
		link.local = row_uri(face, "local").endpoint;
		link.remote = row_uri(face, "remote").endpoint;
		if (link.local.port && !addr_is_zero(&link.local.addr))
			link.port = plan_port(plan, name);
		break;
	}
	return link;
}

static void add_arrival(struct plan *plan, const struct link *link)
{
	json_t *match = json_pack("{soso}", "local", whole(&link->local.addr), "local_port",
				  entry_exactly(link->local.port, 16));

	json_object_set_new(match, "port", entry_exactly(link->port->number, 9));
	if (link->kind != KIND_HOSTS) {
		json_object_set_new(match, "remote", whole(&link->remote.addr));
		json_object_set_new(match, "remote_port", entry_exactly(link->remote.port, 16));
	}
	plan_add(plan,
		 entry_ranked(link->local.addr.family == FAMILY_IPV4 ? "links_ipv4" : "links_ipv6",
			      match, link->kind == KIND_HOSTS ? 2 : 1, "arrive",
			      json_pack("{sisi}", "link", link->number, "kind", link->kind)));
}

static void add_refusal(struct plan *plan, const struct link *link, const char *key, json_t *value)
{
	plan_add(plan, entry_ranked("refusals",
				    json_pack("{soso}", "link", entry_exactly(link->number, 16),
					      key, value),
				    1, "set_refused", json_pack("{si}", "refused", 1)));
}

static void add_link(struct plan *plan, const struct link *link, uint32_t mtu)
{
	static const char *const actions[2][2] = { { "to_router_ipv4", "to_router_ipv6" },
						   { "to_host_ipv4", "to_host_ipv6" } };
	bool six = link->local.addr.family == FAMILY_IPV6, hosts = link->kind == KIND_HOSTS;
	json_t *parameters =
		json_pack("{sisososiso}", "port", link->port->number, "mac",
			  json_addr(&link->port->mac), "peer_mac", json_addr(&link->port->peer_mac),
			  "local_port", link->local.port, "local", json_addr(&link->local.addr));

	if (!hosts) {
		json_object_set_new(parameters, "remote", json_addr(&link->remote.addr));
		json_object_set_new(parameters, "remote_port", json_uint(link->remote.port));
	}
	plan_add(plan, entry_make("underlay", json_pack("{si}", "link", link->number),
				  actions[hosts][six], parameters));
	if (six)
		add_refusal(plan, link, "checksum", entry_exactly(0, 16));
	if (mtu && mtu < UINT16_MAX - UDP_HEADER &&
	    row_bool(plan_section(plan, "scion"), "packet_too_big"))
		add_refusal(plan, link, "length", entry_range(mtu + UDP_HEADER + 1, UINT16_MAX));
	add_arrival(plan, link);
}

static void add_interface(struct plan *plan, const struct topology *topology, size_t index)
{
	const struct topology_interface *interface = &topology->interfaces[index];
	const json_t *row = json_array_get(plan_rows(plan, "scion.interfaces"), index);
	unsigned kind = KIND_EXTERNAL + interface->link_to;
	bool own = interface->router == topology->self;
	struct link link = find_link(plan, row_text(row, "face"), own ? kind : KIND_SIBLING);
	json_t *match;

	if (!link.port || row_uint(row, "interface") != interface->id)
		return;
	add_link(plan, &link, own ? interface->mtu : topology->mtu);
	match = json_pack("{si}", "interface", interface->id);
	plan_add(plan, entry_make("entries_by", json_incref(match), "set_entered_by",
				  json_pack("{si}", "link", link.number)));
	plan_add(plan, entry_make("previous_entries_by", json_incref(match), "set_came_by",
				  json_pack("{si}", "link", link.number)));
	if (strcmp(row_text(row, "state"), "up") == 0)
		plan_add(plan, entry_make("exits", json_incref(match), "set_exit",
					  json_pack("{sisisi}", "link", link.number, "kind",
						    link.kind, "interface_kind", kind)));
	json_decref(match);
}

static void leave_to_cpu(struct plan *plan, unsigned protocol, unsigned length, unsigned mask)
{
	plan_add(plan, entry_ranked("hosts",
				    json_pack("{soso}", "protocol", entry_exactly(protocol, 8),
					      "payload_length",
					      entry_ternary(json_uint(length), json_uint(mask))),
				    1, "no_host", NULL));
}

/* Of the addresses that begin with four zero bytes. */
static void refuse_host(struct plan *plan, unsigned type, const char *rest, const char *mask)
{
	json_t *match = json_pack("{sososo}", "type", entry_exactly(type, 4), "first_word",
				  entry_exactly(0, 32), "other_words",
				  entry_ternary(json_string(rest), json_string(mask)));

	plan_add(plan, entry_ranked("hosts", match, 1, "no_host", NULL));
}

static void deliver(struct plan *plan, const struct link *link, unsigned protocol, json_t *ports)
{
	unsigned type = link->local.addr.family == FAMILY_IPV4 ? TYPE_IPV4 : TYPE_IPV6;

	plan_add(plan,
		 entry_ranked("hosts",
			      json_pack("{sososo*}", "type", entry_exactly(type, 4), "protocol",
					entry_exactly(protocol, 8), "port", ports),
			      ports ? 2 : 3, ports ? "to_host_port" : "to_dispatcher",
			      json_pack("{si}", "link", link->number)));
}

static void add_hosts(struct plan *plan, const struct topology *topology)
{
	static const unsigned protocols[] = { IPPROTO_UDP, IPPROTO_TCP };
	struct link link = find_link(plan, "scion-internal", KIND_HOSTS);

	if (!link.port)
		return;
	add_link(plan, &link, topology->mtu);
	/* A zero or mapped address, and a UDP or TCP header that is cut short. */
	refuse_host(plan, TYPE_IPV4, "0x0", "0x0");
	refuse_host(plan, TYPE_IPV6, "0x0", "0xffffffffffffffffffffffff");
	refuse_host(plan, TYPE_IPV6, "0xffff00000000", "0xffffffffffffffff00000000");
	leave_to_cpu(plan, IPPROTO_UDP, 0, 0xfff8);
	leave_to_cpu(plan, IPPROTO_TCP, 0, 0xfff0);
	leave_to_cpu(plan, IPPROTO_TCP, 16, 0xfffc);
	for (size_t i = 0; i < COUNT_OF(protocols); i++) {
		if (topology->last_port)
			deliver(plan, &link, protocols[i],
				entry_range(MAX(topology->first_port, 1), topology->last_port));
		deliver(plan, &link, protocols[i], NULL);
	}
}

static void add_own_as(struct plan *plan, const char *table, const char *action, uint64_t as)
{
	json_t *value =
		entry_ternary(json_sprintf("0x%016" PRIx64, as), json_string("0xffffffffffffffff"));

	plan_add(plan, entry_ranked(table, json_pack("{so}", "isd_as", value), 1, action,
				    json_pack("{si}", "here", 1)));
}

/* The arithmetic that the chip is spared. */
static void add_constants(struct plan *plan)
{
	for (unsigned count = 1; count <= SCION_HOPS_MAX; count++)
		plan_add(plan, entry_make("hop_counts", json_pack("{si}", "count", count),
					  "subtract_hops",
					  json_pack("{si}", "words", count * SCION_HOP_SIZE / 4)));
	for (unsigned hop = 0; hop <= plan_size(plan, "hops"); hop++)
		for (unsigned length = hop; length <= hop + 1; length++)
			plan_add(plan, entry_make("peering",
						  json_pack("{sisisi}", "flag", 1, "hop", hop,
							    "length0", length),
						  "set_at_peering", json_pack("{si}", "at", 1)));
}

/* Section 6.1 of the paper. A core AS starts its own beacons, and passes on the other cores'. */
static void note_capacity(struct plan *plan, const struct topology *topology)
{
	uint64_t each = HOP_LIFETIME / BEACON_INTERVAL, room = plan_size(plan, "hop_fields");
	uint64_t count[4] = { 0 }, upstream, downstream, needed;

	for (size_t i = 0; i < topology->interface_count; i++)
		count[topology->interfaces[i].link_to]++;
	upstream = topology->core ? 1 + count[LINK_TO_CORE] : count[LINK_TO_PARENT];
	downstream = MAX(count[LINK_TO_CHILD] + count[LINK_TO_CORE], 1);
	needed = each * upstream * downstream * (1 + count[LINK_TO_PEER]);
	plan_note(plan,
		  "A beacon every %d s, valid for %d h, makes %" PRIu64
		  " hop fields for each upstream path and downstream interface.",
		  BEACON_INTERVAL, HOP_LIFETIME / 3600, each);
	plan_note(plan,
		  "With one path by each link, this AS has %" PRIu64 " upstream x %" PRIu64
		  " downstream x (1 + %" PRIu64 " peers) x %" PRIu64 " = %" PRIu64 " hop fields.",
		  upstream, downstream, count[LINK_TO_PEER], each, needed);
	plan_note(plan, "The table holds %" PRIu64 ", or %" PRIu64 " such pairs%s.", room,
		  room / each,
		  needed > room ? ", which is too few: beacon less often, or shorten the lifetime"
				: "");
	plan_note(plan, "A packet whose hop field is not in scion.hops goes to the CPU.");
}

static bool fill(struct plan *plan, struct error *error)
{
	const json_t *settings = plan_section(plan, "scion");
	struct topology topology = { 0 };
	bool good = topology_load(&topology, row_text(settings, "topology"),
				  row_text(settings, "router"), &(struct bfd_settings){ 0 }, error);

	if (good) {
		add_constants(plan);
		add_own_as(plan, "source_as", "set_starts_here", topology.as);
		add_own_as(plan, "destination_as", "set_ends_here", topology.as);
		add_hosts(plan, &topology);
		for (size_t i = 0; i < topology.interface_count; i++)
			add_interface(plan, &topology, i);
		note_capacity(plan, &topology);
	}
	topology_free(&topology);
	return good;
}

const struct pipeline scion_pipeline = { "scion", size, fill, "scion.hops", hop_entry };
