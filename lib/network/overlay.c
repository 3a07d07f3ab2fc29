/* SCION ASes and LISP sites, which use the nodes' addresses as their underlay. */
#include <openssl/evp.h>
#include <openssl/sha.h>

#include "base/units.h"
#include "network/controller.h"

#define SCION_INTERNAL_PORT 31002
#define SCION_FIRST_LINK_PORT 50000
#define SCION_MTU 1472
#define SCION_KEY_SIZE 16
#define LISP_SITE_MTU 1444

static uint32_t node_of(const struct draft *draft, const json_t *row)
{
	return network_find(draft->network, NETWORK_NODE, row_text(row, "node"), NULL);
}

/* The first row of a list that is on a node, from '*index' on. */
static const json_t *row_on(const struct draft *draft, const char *list, uint32_t node,
			    size_t *index)
{
	const json_t *rows = json_object_get(draft->network->clean, list);

	while (*index < json_array_size(rows))
		if (node_of(draft, json_array_get(rows, (*index)++)) == node)
			return json_array_get(rows, *index - 1);
	return NULL;
}

static json_t *endpoint_of(const struct draft *draft, uint32_t node, unsigned port)
{
	return json_endpoint(&(struct endpoint){ plan_address(draft->plan, node), .port = port });
}

/* What the far end is to this one. */
static const char *relation(const struct network_link *link, bool is_from, const json_t *as,
			    const json_t *far)
{
	const char *given = row_text(link->row, "relation");

	if (given && strcmp(given, "parent") != 0)
		return given;
	if (!given && row_bool(as, "core") != row_bool(far, "core"))
		return row_bool(as, "core") ? "child" : "parent";
	if (!given && row_bool(as, "core"))
		return "core";
	return is_from ? "child" : "parent";
}

/* Interfaces are numbered from 1, in the order of the node's links to other ASes. */
static json_t *scion_interfaces(const struct draft *draft, const json_t *as)
{
	const struct indices *links = &draft->network->nodes[draft->node].links;
	json_t *interfaces = json_object();

	for (size_t i = 0; i < links->count; i++) {
		const struct network_link *link = &draft->network->links[links->at[i]];
		uint32_t node = network_far_end(link, draft->node);
		const json_t *far = row_on(draft, "ases", node, &(size_t){ 0 });
		unsigned port = SCION_FIRST_LINK_PORT + links->at[i] % 15000;
		char id[UNITS_TEXT];

		*write_uint(id, json_object_size(interfaces) + 1) = '\0';
		if (far)
			json_object_set_new(
				interfaces, id,
				json_pack("{s{soso}sssssi}", "underlay", "local",
					  endpoint_of(draft, draft->node, port), "remote",
					  endpoint_of(draft, node, port), "isd_as",
					  row_text(far, "as"), "link_to",
					  relation(link, link->ends[0] == draft->node, as, far),
					  "mtu", SCION_MTU));
	}
	return interfaces;
}

/* Without one in the document, a lab's key follows from the AS's number. */
static json_t *scion_key(const json_t *as)
{
	uint8_t digest[SHA256_DIGEST_LENGTH], text[2 * SCION_KEY_SIZE];
	const char *name = row_text(as, "as");

	EVP_EncodeBlock(text, SHA256((const uint8_t *)name, strlen(name), digest), SCION_KEY_SIZE);
	return json_sprintf("%s\n", row_text(as, "key") ? row_text(as, "key") : (const char *)text);
}

static bool add_scion(struct draft *draft)
{
	const struct network_node *node = &draft->network->nodes[draft->node];
	struct addr address = plan_address(draft->plan, draft->node);
	size_t index = 0;
	const json_t *as = row_on(draft, "ases", draft->node, &index);
	json_t *section, *topology;
	struct buf text = { 0 };

	if (!as)
		return true;
	if (row_on(draft, "ases", draft->node, &index))
		return error_set(draft->error, "ases: '%s' is in two of them", node->name);
	if (draft->plan->site == PLAN_HOSTS && !addr_is_loopback(&address) && !row_text(as, "key"))
		return error_set(draft->error, "ases: %s is on a real host, and needs a key",
				 row_text(as, "as"));
	topology = json_pack("{sssosisss{s{soso}}}", "isd_as", row_text(as, "as"), "attributes",
			     row_bool(as, "core") ? json_pack("[s]", "core") : json_array(), "mtu",
			     SCION_MTU, "dispatched_ports", "all", "border_routers", node->slug,
			     "internal_addr", endpoint_of(draft, draft->node, SCION_INTERNAL_PORT),
			     "interfaces", scion_interfaces(draft, as));
	section = json_pack("{ss++ssss++}", "topology", "scion/", node->slug, ".topology", "router",
			    node->slug, "master_key", "scion/", node->slug, ".key");
	json_append_pretty(&text, topology);
	json_object_set_new(draft->files, row_text(section, "topology"),
			    json_string(buf_text(&text)));
	json_object_set_new(draft->files, row_text(section, "master_key"), scion_key(as));
	json_object_set_new(draft->config, "scion", section);
	json_decref(topology);
	buf_free(&text);
	return true;
}

static json_t *first_address(const json_t *site)
{
	struct prefix eid = row_prefix(site, "eid");
	size_t size = family_size(eid.addr.family);

	eid.addr.bytes[size - 1] |= eid.length < 8 * size;
	eid.length = 8 * size;
	return json_prefix(&eid);
}

/* Every site of an instance knows the others' locators, so no mapping system is needed. */
static bool add_lisp(struct draft *draft)
{
	struct addr rloc = plan_address(draft->plan, draft->node);
	size_t index = 0;
	const json_t *site = row_on(draft, "sites", draft->node, &index), *other;
	json_t *iid = json_object_get(site, "iid"), *routes;

	if (!site)
		return true;
	if (row_on(draft, "sites", draft->node, &index))
		return error_set(draft->error, "sites: '%s' has two of them",
				 row_text(site, "node"));
	routes = json_array();
	json_object_set_new(draft->config, "lisp", json_pack("{s[o]}", "rlocs", json_addr(&rloc)));
	draft_add(draft, "lisp.database",
		  json_pack("{sssO}", "eid", row_text(site, "eid"), "iid", iid));
	json_array_foreach(json_object_get(draft->network->clean, "sites"), index, other) {
		if (other == site || !json_equal(json_object_get(other, "iid"), iid))
			continue;
		rloc = plan_address(draft->plan, node_of(draft, other));
		json_array_append(routes, json_object_get(other, "eid"));
		draft_add(draft, "lisp.map_cache",
			  json_pack("{sssOs[{so}]}", "eid", row_text(other, "eid"), "iid", iid,
				    "rlocs", "address", json_addr(&rloc)));
	}
	draft_add(draft, "faces",
		  json_pack("{sssssi}", "name", "ip:site", "local", "tun://lisp0", "mtu",
			    LISP_SITE_MTU));
	draft_add(draft, "ip.interfaces",
		  json_pack("{sssOs[o]so}", "face", "ip:site", "iid", iid, "host_addresses",
			    first_address(site), "host_routes", routes));
	draft_add(draft, "ip.routes",
		  json_pack("{sssOss}", "prefix", row_text(site, "eid"), "iid", iid, "face",
			    "ip:site"));
	return true;
}

bool overlay_configure(struct draft *draft)
{
	return add_scion(draft) && add_lisp(draft);
}
