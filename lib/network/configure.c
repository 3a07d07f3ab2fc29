/* One node's configuration: its faces, and for each namespace and flow its routes. */
#include "network/controller.h"
#include "network/fields.h"

void draft_add(struct draft *draft, const char *table, json_t *row)
{
	const char *dot = strchr(table, '.');
	json_t *section = draft->config;

	if (dot) {
		if (!json_object_getn(section, table, dot - table))
			json_object_setn_new(section, table, dot - table, json_object());
		section = json_object_getn(section, table, dot - table);
		table = dot + 1;
	}
	if (!json_object_get(section, table))
		json_object_set_new(section, table, json_array());
	json_array_append_new(json_object_get(section, table), row);
}

static json_t *udp_uri(struct endpoint endpoint)
{
	char text[ADDR_TEXT];

	return json_sprintf("udp://%s", format_endpoint(text, &endpoint));
}

static json_t *node_uri(const struct draft *draft, uint32_t node, unsigned port)
{
	return udp_uri((struct endpoint){ plan_address(draft->plan, node), .port = port });
}

static bool is_real(const struct draft *draft, uint32_t node)
{
	struct addr address = plan_address(draft->plan, node);

	return draft->plan->site == PLAN_HOSTS && !addr_is_loopback(&address);
}

/* A real link has its own delay and loss, but the rate stays, so that the queue forms here. */
static void add_link_face(struct draft *draft, uint32_t index, bool ip)
{
	static const char *const copied[] = { "rate", "queue", "delay", "loss" };
	const struct network_link *link = &draft->network->links[index];
	unsigned port = (ip ? PLAN_IP_PORT : PLAN_NDN_PORT) + link->twin;
	char name[NAME_SIZE];
	json_t *row = json_pack("{sssososs*}", "name",
				plan_link_face(draft->network, draft->node, index, ip, name),
				"local", node_uri(draft, draft->node, port), "remote",
				node_uri(draft, network_far_end(link, draft->node), port),
				"protocol", ip ? "ip" : NULL);

	for (size_t i = 0; i < (is_real(draft, draft->node) ? 2 : COUNT_OF(copied)); i++)
		json_object_set(row, copied[i], json_object_get(link->row, copied[i]));
	draft_add(draft, "faces", row);
}

static bool add_faces(struct draft *draft)
{
	const struct network_node *node = &draft->network->nodes[draft->node];
	char name[NAME_SIZE];

	draft_add(draft, "faces",
		  json_pack("{ssss++}", "name", "apps", "local", "unix://", node->slug,
			    PLAN_APPS_SUFFIX));
	for (size_t i = 0; i < node->links.count; i++) {
		uint32_t far =
			network_far_end(&draft->network->links[node->links.at[i]], draft->node);

		if (is_real(draft, draft->node) && !is_real(draft, far))
			return error_set(
				draft->error,
				"'%s' is a real host, so its neighbour '%s' needs an address too",
				node->name, draft->network->nodes[far].name);
		add_link_face(draft, node->links.at[i], false);
		if (draft->plan->has_flows)
			add_link_face(draft, node->links.at[i], true);
	}
	for (size_t i = 0; i < node->hosts.count; i++)
		draft_add(draft, "faces",
			  json_pack("{sssbsoso}", "name",
				    plan_host_face(draft->network, node->hosts.at[i], name),
				    "application", true, "local",
				    node_uri(draft, draft->node, PLAN_NDN_PORT), "remote",
				    udp_uri(plan_host_endpoint(draft->plan, node->hosts.at[i]))));
	return true;
}

static json_t *link_faces(struct draft *draft, const uint64_t *distances)
{
	uint32_t links[1 + NETWORK_ALTERNATES_MAX];
	size_t count = routes_next(draft->plan->routes, distances, draft->node, links,
				   1 + row_uint(draft->network->clean, "alternates"));
	json_t *faces = json_array();
	char name[NAME_SIZE];

	for (size_t i = 0; i < count; i++)
		json_array_append_new(faces, json_string(plan_link_face(draft->network, draft->node,
									links[i], false, name)));
	return faces;
}

json_t *draft_faces_to(struct draft *draft, uint32_t target)
{
	uint32_t node = target_node(draft->network, target);
	char name[NAME_SIZE];

	if (node == draft->node && target >= TARGET_HOST)
		return json_pack("[s]", plan_host_face(draft->network, target - TARGET_HOST, name));
	return link_faces(draft, routes_to(draft->plan->routes, node));
}

/* The faces towards the nearest producer, and which that is. */
static json_t *faces_to_producers(struct draft *draft, const struct network_subject *subject,
				  uint32_t *nearest)
{
	const struct network *network = draft->network;
	const uint64_t *distances = plan_to_producers(draft->plan, subject);
	json_t *faces = link_faces(draft, distances);
	uint32_t end = draft->node;
	char name[NAME_SIZE];

	for (uint32_t link;
	     subject->producers.count > 1 &&
	     (link = routes_first(draft->plan->routes, distances, end)) != NETWORK_NONE;)
		end = network_far_end(&network->links[link], end);
	for (size_t i = 0; i < subject->producers.count; i++) {
		uint32_t host = subject->producers.at[i];

		if (*nearest == NETWORK_NONE &&
		    (subject->producers.count == 1 || network->hosts[host].node == end))
			*nearest = TARGET_HOST + host;
		if (network->hosts[host].node == draft->node)
			json_array_append_new(faces,
					      json_string(plan_host_face(network, host, name)));
	}
	return faces;
}

/* Takes the prefix and the faces. Costs are ranks from 1, so that a registered application comes
 * first. */
static bool add_route(struct draft *draft, const struct chain *chain, struct row_context context,
		      json_t *prefix, json_t *faces)
{
	json_t *row = json_pack("{sos[]}", "prefix", prefix, "nexthops"), *face;
	const char *pattern = NULL;
	size_t i;
	bool good;

	json_array_foreach(faces, i, face)
		json_array_append_new(json_object_get(row, "nexthops"),
				      json_pack("{sOsi}", "face", face, "cost", (int)i + 1));
	if (!json_array_size(faces))
		json_object_del(row, "nexthops");
	for (i = 0; i < chain->count; i++)
		if (row_text(chain->steps[i]->service, "pattern") &&
		    !placed_pushes(chain->steps[i]))
			pattern = row_text(chain->steps[i]->service, "pattern");
	if (pattern && strcmp(pattern, "pull") != 0)
		json_object_set_new(row, "pattern", json_string(pattern));
	good = bind_row(draft, chain, context, row);
	if (json_object_size(row) > 1)
		draft_add(draft, "ndn.fib", json_incref(row));
	json_decref(row);
	json_decref(faces);
	return good;
}

static bool add_routes(struct draft *draft, const struct chain *chain, uint32_t index)
{
	const struct network_subject *subject = &draft->network->subjects[index];
	const struct indices *targets = &draft->plan->subjects[index].targets;
	struct row_context context = { index, NETWORK_NONE };
	json_t *faces;
	bool good;

	for (size_t i = 0; i < chain->count; i++)
		if (chain->steps[i]->towards != NETWORK_NONE &&
		    chain->steps[i]->towards != draft->node)
			context.destination = chain->steps[i]->towards;
	faces = context.destination != NETWORK_NONE
			? draft_faces_to(draft, context.destination)
			: faces_to_producers(draft, subject, &context.destination);
	good = add_route(draft, chain, context, json_string(subject->name), faces);
	for (size_t i = 0; good && i < targets->count; i++) {
		json_t *hint = bind_hint(draft->network, index, targets->at[i]);

		if (targets->at[i] == draft->node)
			draft_add(draft, "ndn.regions", json_pack("{so}", "name", hint));
		else
			good = add_route(draft, chain,
					 (struct row_context){ index, targets->at[i], true }, hint,
					 draft_faces_to(draft, targets->at[i]));
	}
	return good;
}

/* Those that a push service names; else the namespace's consumers; else every consumer. */
static struct indices receivers_of(const struct draft *draft, uint32_t index)
{
	const struct indices *consumers = &draft->network->subjects[index].consumers;
	const json_t *named = NULL, *target;
	struct indices receivers = { 0 };
	struct chain chain;
	size_t i;

	chain_at(draft->plan, index, NETWORK_NONE, &chain);
	for (i = 0; i < chain.count; i++)
		if (placed_pushes(chain.steps[i]))
			named = json_object_get(chain.steps[i]->parameters, "to");
	json_array_foreach(named, i, target)
		indices_add(&receivers, json_integer_value(target));
	for (i = 0; !json_array_size(named) && i < consumers->count; i++)
		indices_add(&receivers, TARGET_HOST + consumers->at[i]);
	for (i = 0; !json_array_size(named) && !consumers->count && i < draft->network->host_count;
	     i++)
		if (draft->network->hosts[i].role == HOST_CONSUMER)
			indices_add(&receivers, TARGET_HOST + i);
	return receivers;
}

/* The link by which this node reaches another along the tree of shortest paths to a root. */
static uint32_t link_in_tree(const struct draft *draft, const uint64_t *to_root, uint32_t node)
{
	for (uint32_t link;
	     (link = routes_first(draft->plan->routes, to_root, node)) != NETWORK_NONE;) {
		node = network_far_end(&draft->network->links[link], node);
		if (node == draft->node)
			return link;
	}
	return routes_first(draft->plan->routes, to_root, draft->node);
}

/* Data never leaves by the face that it came in by, so on one tree it can start anywhere and not
 * loop. */
static bool add_push(struct draft *draft, const struct chain *chain, uint32_t index)
{
	const struct network *network = draft->network;
	const struct network_subject *subject = &network->subjects[index];
	const uint64_t *to_root = routes_to(
		draft->plan->routes,
		subject->producers.count ? network->hosts[subject->producers.at[0]].node : 0);
	struct indices receivers = receivers_of(draft, index), links = { 0 };
	json_t *faces = json_array(), *row;
	char name[NAME_SIZE];

	for (size_t i = 0; i < receivers.count; i++) {
		uint32_t target = receivers.at[i], node = target_node(network, target);
		uint32_t link =
			node == draft->node ? NETWORK_NONE : link_in_tree(draft, to_root, node);

		if (link != NETWORK_NONE)
			indices_add(&links, link);
		else if (node == draft->node)
			json_array_append_new(
				faces,
				json_string(target < TARGET_HOST
						    ? "cs"
						    : plan_host_face(network, target - TARGET_HOST,
								     name)));
	}
	for (size_t i = 0; i < links.count; i++)
		json_array_append_new(faces, json_string(plan_link_face(network, draft->node,
									links.at[i], false, name)));
	free(links.at);
	free(receivers.at);
	if (!json_array_size(faces)) {
		json_decref(faces);
		return true;
	}
	row = json_pack("{ssso}", "prefix", subject->name, "nexthops", faces);
	draft_add(draft, "ndn.push", row);
	return bind_row(draft, chain, (struct row_context){ index, NETWORK_NONE }, row);
}

static json_t *host_prefix(const struct network_host *host)
{
	struct prefix prefix = prefix_make(&host->address, 32);

	return json_prefix(&prefix);
}

static bool add_behaviours(struct draft *draft, struct chain *chain, uint32_t index)
{
	const struct network_subject *flow = &draft->network->subjects[index];
	const uint32_t ends[2] = { flow->producers.at[0], flow->consumers.at[0] };

	chain_keep_code(chain);
	for (size_t i = 0; chain->count && i < 2; i++) {
		json_t *row = json_pack("{sososssi}", "prefix",
					host_prefix(&draft->network->hosts[ends[!i]]), "source",
					host_prefix(&draft->network->hosts[ends[i]]), "protocol",
					"udp", "port", flow->port);

		draft_add(draft, "ip.behaviours", row);
		if (!bind_row(draft, chain, (struct row_context){ index, NETWORK_NONE }, row))
			return false;
	}
	return true;
}

static void add_ip_routes(struct draft *draft)
{
	const struct network *network = draft->network;
	json_t *here = json_array(), *elsewhere = json_array();
	char name[NAME_SIZE];

	for (size_t i = 0; i < network->host_count; i++) {
		const struct network_host *host = &network->hosts[i];
		bool local = host->node == draft->node;
		uint32_t link;

		if (!host->address.family)
			continue;
		json_array_append_new(local ? here : elsewhere, host_prefix(host));
		link = routes_first(draft->plan->routes, routes_to(draft->plan->routes, host->node),
				    draft->node);
		if (local || link != NETWORK_NONE)
			draft_add(draft, "ip.routes",
				  json_pack("{soss}", "prefix", host_prefix(host), "face",
					    local ? PLAN_HOSTS_FACE
						  : plan_link_face(network, draft->node, link, true,
								   name)));
	}
	if (json_array_size(here)) {
		draft_add(draft, "faces",
			  json_pack("{sssbss}", "name", PLAN_HOSTS_FACE, "application", true,
				    "local", "tun://weft0"));
		draft_add(draft, "ip.interfaces",
			  json_pack("{sssOsO}", "face", PLAN_HOSTS_FACE, "host_addresses", here,
				    "host_routes", elsewhere));
	}
	json_decref(here);
	json_decref(elsewhere);
}

static bool add_subjects(struct draft *draft)
{
	for (uint32_t i = 0; i < draft->network->subject_count; i++) {
		struct chain chain;

		chain_at(draft->plan, i, draft->node, &chain);
		bind_tables(draft, &chain, i);
		if (!(draft->network->subjects[i].is_flow ? add_behaviours(draft, &chain, i)
		      : draft->plan->subjects[i].pushed	  ? add_push(draft, &chain, i)
							  : add_routes(draft, &chain, i)))
			return false;
	}
	add_ip_routes(draft);
	return true;
}

/* Sections are joined, tables gain rows, and settings are replaced. */
static void merge(json_t *config, json_t *extra)
{
	const char *key, *inner;
	json_t *value, *item;

	json_object_foreach(extra, key, value) {
		json_t *section = json_object_get(config, key);

		if (json_is_object(section) && json_is_object(value)) {
			json_object_foreach(value, inner, item)
				if (json_array_extend(json_object_get(section, inner), item) != 0)
					json_object_set(section, inner, item);
		} else if (json_array_extend(section, value) != 0) {
			json_object_set(config, key, value);
		}
	}
}

json_t *plan_configure(struct plan *plan, uint32_t node, json_t *files, bool sources,
		       struct error *error)
{
	const json_t *row = plan->network->nodes[node].row;
	struct draft draft = {
		plan,
		plan->network,
		node,
		.config = json_pack("{sis[]s{sO}}", "version", 1, "faces", "ndn", "cs_capacity",
				    json_object_get(row, "cache")),
		.files = files,
		.seats = json_object(),
		.functions = json_object(),
		.sources = sources,
		.error = error,
	};
	bool good = add_faces(&draft) && add_subjects(&draft) &&
		    (plan->site == PLAN_SIMULATION || overlay_configure(&draft));

	json_decref(draft.seats);
	json_decref(draft.functions);
	merge(draft.config, json_object_get(row, "config"));
	if (good)
		return draft.config;
	json_decref(draft.config);
	return NULL;
}
