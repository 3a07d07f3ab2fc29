/* Resolves the document list by list, each after those that it may refer to. */
#include "network/network.h"

#include <ctype.h>

#include "base/file.h"
#include "base/units.h"
#include "network/fields.h"
#include "network/reading.h"

#define TWINS_MAX 8
#define NODE_HOSTS_MAX 4096
#define DEFAULT_PRODUCERS_MAX 256
#define FIRST_FLOW_PORT 5000

typedef bool row_reader(struct reading *reading, json_t *row);

json_t *reading_list(const struct network *network, const char *key)
{
	if (!json_object_get(network->clean, key))
		json_object_set_new(network->clean, key, json_array());
	return json_object_get(network->clean, key);
}

static bool read_rows(struct reading *reading, const char *key, row_reader *read)
{
	json_t *rows = reading_list(reading->network, key);

	for (size_t i = 0, count = json_array_size(rows); i < count; i++)
		if (!read(reading, json_array_get(rows, i)))
			return error_prefix(reading->error, "%s[%zu]%s", key, i,
					    schema_joint(reading->error));
	return true;
}

json_t *reading_imply(struct network *network, const char *key, json_t *given)
{
	struct error error;
	json_t *row = schema_read(schema_find(network_fields, key)->fields, given, NULL, &error);

	json_decref(given);
	json_array_append_new(reading_list(network, key), row);
	return row;
}

bool reading_find(struct reading *reading, enum network_kind kind, const char *name,
		  uint32_t *index)
{
	*index = network_find(reading->network, kind, name, reading->error);
	return *index != NETWORK_NONE;
}

static bool read_node(struct reading *reading, json_t *row)
{
	struct network *network = reading->network;
	struct network_node *node = &network->nodes[network->node_count];
	const json_t *config = json_object_get(row, "config");

	*node = (struct network_node){ .name = row_text(row, "name"), .row = row };
	network_make_slug(network, NETWORK_NODE, node->name, node->slug);
	if (config && !json_is_object(config))
		return error_set(reading->error, "config: expected an object, not %s",
				 json_kind(config));
	return network_register(network, NETWORK_NODE, node->name, network->node_count++,
				reading->error);
}

bool reading_check_times(const json_t *row, struct error *error)
{
	return !row_text(row, "stop") || row_duration(row, "stop") > row_duration(row, "start") ||
	       error_set(error, "it stops before it starts");
}

static bool read_link(struct reading *reading, json_t *row)
{
	struct network *network = reading->network;
	struct network_link link = { .row = row, .down = row_bool(row, "down") };
	const struct indices *others;
	const json_t *outage;
	size_t i;

	if (!reading_find(reading, NETWORK_NODE, row_text(row, "from"), &link.ends[0]) ||
	    !reading_find(reading, NETWORK_NODE, row_text(row, "to"), &link.ends[1]))
		return false;
	if (link.ends[0] == link.ends[1])
		return error_set(reading->error, "it joins '%s' to itself", row_text(row, "to"));
	json_array_foreach(json_object_get(row, "outages"), i, outage)
		if (!reading_check_times(outage, reading->error))
			return error_prefix(reading->error, "outages[%zu]: ", i);
	others = &network->nodes[link.ends[0]].links;
	for (i = 0; i < others->count; i++)
		link.twin += network_far_end(&network->links[others->at[i]], link.ends[0]) ==
			     link.ends[1];
	if (link.twin == TWINS_MAX)
		return error_set(reading->error, "two nodes may have %d links at most", TWINS_MAX);
	link.cost = row_uint(row, "cost");
	if (!link.cost)
		link.cost = MAX(row_duration(row, "delay") / MICROSECOND, 1);
	for (i = 0; i < 2; i++)
		indices_add(&network->nodes[link.ends[i]].links, network->link_count);
	network->links[network->link_count++] = link;
	return true;
}

static bool read_region(struct reading *reading, json_t *row)
{
	struct network *network = reading->network;
	struct network_region *region = &network->regions[network->region_count++];
	const json_t *name;
	uint32_t node;
	size_t i;

	region->name = row_text(row, "name");
	json_array_foreach(json_object_get(row, "nodes"), i, name) {
		if (!reading_find(reading, NETWORK_NODE, json_string_value(name), &node))
			return false;
		indices_add(&region->nodes, node);
	}
	return network_register(network, NETWORK_REGION, region->name, network->region_count - 1,
				reading->error);
}

static enum network_kind kind_of(enum host_role role)
{
	return role == HOST_PRODUCER ? NETWORK_PRODUCER : NETWORK_CONSUMER;
}

static bool read_host(struct reading *reading, json_t *row, enum host_role role)
{
	struct network *network = reading->network;
	struct network_host host = { .name = row_text(row, "name"), .role = role, .row = row };
	const char *node = row_text(row, "node");

	if (!reading_find(reading, NETWORK_NODE, node ? node : host.name, &host.node) ||
	    !network_register(network, kind_of(role), host.name, network->host_count,
			      reading->error))
		return false;
	if (network->nodes[host.node].hosts.count == NODE_HOSTS_MAX)
		return error_set(reading->error, "a node has %d producers and consumers at most",
				 NODE_HOSTS_MAX);
	if (row_ip(row, "address").family == FAMILY_IPV6)
		return error_set(reading->error, "address: flows use IPv4");
	network_make_slug(network, kind_of(role), host.name, host.slug);
	indices_add(&network->nodes[host.node].hosts, network->host_count);
	network->hosts =
		xgrow(network->hosts, network->host_count, &reading->host_room, sizeof(host));
	network->hosts[network->host_count++] = host;
	return true;
}

static bool read_producer(struct reading *reading, json_t *row)
{
	return read_host(reading, row, HOST_PRODUCER);
}

static bool read_consumer(struct reading *reading, json_t *row)
{
	return read_host(reading, row, HOST_CONSUMER);
}

bool reading_find_host(struct reading *reading, enum host_role role, const char *name,
		       uint32_t *host)
{
	struct network *network = reading->network;
	uint32_t node = network_find(network, NETWORK_NODE, name, NULL);

	if (node != NETWORK_NONE &&
	    network_find(network, kind_of(role), name, NULL) == NETWORK_NONE &&
	    !read_host(reading,
		       reading_imply(network, role == HOST_PRODUCER ? "producers" : "consumers",
				     json_pack("{ss}", "name", network->nodes[node].name)),
		       role))
		return false;
	return reading_find(reading, kind_of(role), name, host);
}

static bool find_hosts(struct reading *reading, enum host_role role, const json_t *names,
		       struct indices *hosts)
{
	const json_t *name;
	uint32_t host;
	size_t i;

	json_array_foreach(names, i, name) {
		if (!reading_find_host(reading, role, json_string_value(name), &host))
			return false;
		indices_add(hosts, host);
	}
	return true;
}

/* A slug keeps only ASCII, so a name with more than that is spelt out, as a user would type it. */
static json_t *own_prefix(const struct network_node *node)
{
	struct buf component = { 0 };
	bool ascii = true;
	json_t *prefix;

	for (const uint8_t *at = (const uint8_t *)node->name; *at; at++) {
		ascii &= *at < 0x80;
		buf_printf(&component, isalnum(*at) || strchr(" -._~", *at) ? "%c" : "%%%02X",
			   *at == ' ' ? '_' : *at);
	}
	prefix = json_sprintf("/%s", ascii ? node->slug : buf_text(&component));
	buf_free(&component);
	return prefix;
}

static void imply_producers(struct network *network)
{
	size_t count = MIN(network->node_count, DEFAULT_PRODUCERS_MAX);

	if (json_array_size(reading_list(network, "producers")) ||
	    json_array_size(reading_list(network, "namespaces")) ||
	    json_array_size(reading_list(network, "flows")))
		return;
	for (size_t i = 0; i < count; i++) {
		const struct network_node *node = &network->nodes[i * network->node_count / count];

		reading_imply(
			network, "producers",
			json_pack("{sss[o]}", "name", node->name, "namespaces", own_prefix(node)));
	}
}

static struct network_subject *add_subject(struct reading *reading, const char *name, bool is_flow)
{
	struct network *network = reading->network;

	if (!network_register(network, is_flow ? NETWORK_FLOW : NETWORK_NAMESPACE, name,
			      network->subject_count, reading->error))
		return NULL;
	network->subjects = xgrow(network->subjects, network->subject_count, &reading->subject_room,
				  sizeof(*network->subjects));
	network->subjects[network->subject_count] =
		(struct network_subject){ name, is_flow, NETWORK_NONE };
	return &network->subjects[network->subject_count++];
}

static uint32_t imply_namespace(struct reading *reading, const char *prefix)
{
	if (network_find(reading->network, NETWORK_NAMESPACE, prefix, NULL) == NETWORK_NONE)
		add_subject(reading, prefix, false);
	return network_find(reading->network, NETWORK_NAMESPACE, prefix, NULL);
}

/* Makes a list of uses clean. With no 'subject', each names its own. */
static bool read_chain(struct reading *reading, json_t *list, uint32_t subject)
{
	struct network *network = reading->network;

	for (size_t i = 0; i < json_array_size(list); i++) {
		json_t *row = network_read_use(json_array_get(list, i), network->directory,
					       reading->error);
		const char *prefix = row_text(row, "namespace"), *flow = row_text(row, "flow");
		struct network_use use = { subject, row };
		bool good = json_array_set_new(list, i, row) == 0;

		if (good && !!prefix + !!flow + (subject != NETWORK_NONE) > 1)
			good = error_set(reading->error, "a service joins one namespace or flow");
		if (!good || (flow && !reading_find(reading, NETWORK_FLOW, flow, &use.subject)))
			return error_prefix(reading->error, "services[%zu]%s", i,
					    schema_joint(reading->error));
		if (use.subject == NETWORK_NONE)
			use.subject = imply_namespace(reading, prefix ? prefix : "/");
		for (size_t j = 0; network_patterns[j]; j++)
			if (schema_same_name(row_text(row, "service"), network_patterns[j]))
				network->subjects[use.subject].delivery = network_patterns[j];
		network->uses =
			xgrow(network->uses, network->use_count, &reading->use_room, sizeof(use));
		network->uses[network->use_count++] = use;
	}
	return true;
}

static bool read_namespace(struct reading *reading, json_t *row)
{
	struct network_subject *subject = add_subject(reading, row_text(row, "prefix"), false);

	return subject &&
	       find_hosts(reading, HOST_PRODUCER, json_object_get(row, "producers"),
			  &subject->producers) &&
	       find_hosts(reading, HOST_CONSUMER, json_object_get(row, "consumers"),
			  &subject->consumers) &&
	       read_chain(reading, json_object_get(row, "services"),
			  reading->network->subject_count - 1);
}

static bool read_flow_end(struct reading *reading, enum host_role role, const char *name,
			  struct indices *end)
{
	struct network *network = reading->network;
	uint32_t index = network_find(network, kind_of(role), name, NULL);
	struct network_host *host;
	char text[ADDR_TEXT];

	if (index == NETWORK_NONE)
		index = network_find(network, kind_of(!role), name, NULL);
	if (index == NETWORK_NONE && !reading_find_host(reading, role, name, &index))
		return false;
	indices_add(end, index);
	host = &network->hosts[index];
	host->address = row_ip(host->row, "address");
	if (!host->address.family)
		host->address = (struct addr){ { 10, index / 64000, index / 250, index % 250 + 1 },
					       FAMILY_IPV4 };
	for (size_t i = 0; i < network->host_count; i++)
		if (i != index && addr_equal(&network->hosts[i].address, &host->address))
			return error_set(reading->error, "'%s' and '%s' both have the address %s",
					 network->hosts[i].name, host->name,
					 format_addr(text, &host->address));
	return true;
}

static bool read_flow(struct reading *reading, json_t *row)
{
	struct network_subject *flow = add_subject(reading, row_text(row, "name"), true);
	size_t index = reading->network->subject_count - 1;

	if (!flow)
		return false;
	flow->port = row_uint(row, "port") ? row_uint(row, "port") : FIRST_FLOW_PORT + index;
	return read_flow_end(reading, HOST_PRODUCER, row_text(row, "from"), &flow->producers) &&
	       read_flow_end(reading, HOST_CONSUMER, row_text(row, "to"), &flow->consumers) &&
	       read_chain(reading, json_object_get(row, "services"), index);
}

uint32_t reading_enclosing(const struct network *network, const char *name, bool proper)
{
	uint32_t found =
		proper ? NETWORK_NONE : network_find(network, NETWORK_NAMESPACE, name, NULL);
	char *prefix = xstrdup(name);

	while (found == NETWORK_NONE && prefix[1]) {
		char *last = strrchr(prefix, '/');

		last[last == prefix] = '\0';
		found = network_find(network, NETWORK_NAMESPACE, prefix, NULL);
	}
	free(prefix);
	return found;
}

/* With the room that indices_add() expects, and without its search for each index. */
static void inherit(struct indices *empty, const struct indices *from)
{
	empty->at = xmalloc(2 * from->count * sizeof(*from->at));
	empty->count = from->count;
	memcpy(empty->at, from->at, from->count * sizeof(*from->at));
}

static void complete_namespaces(struct reading *reading)
{
	struct network *network = reading->network;
	const json_t *declared = reading_list(network, "namespaces"), *prefix;
	size_t i;

	for (uint32_t host = 0; host < network->host_count; host++) {
		json_array_foreach(json_object_get(network->hosts[host].row, "namespaces"), i,
				   prefix) {
			uint32_t index = imply_namespace(reading, json_string_value(prefix));
			const json_t *row = json_array_get(declared, index);

			if (network->hosts[host].role == HOST_CONSUMER)
				indices_add(&network->subjects[index].consumers, host);
			else if (!json_array_size(json_object_get(row, "producers")))
				indices_add(&network->subjects[index].producers, host);
		}
	}
	for (i = 0; i < network->subject_count; i++)
		if (!network->subjects[i].is_flow)
			network->subjects[i].parent =
				reading_enclosing(network, network->subjects[i].name, true);
	for (i = 0; i < network->subject_count; i++) {
		struct network_subject *subject = &network->subjects[i], *source = subject;

		while (!source->producers.count && source->parent != NETWORK_NONE)
			source = &network->subjects[source->parent];
		if (source != subject && source->producers.count)
			inherit(&subject->producers, &source->producers);
	}
}

static bool check_node_of(struct reading *reading, json_t *row)
{
	uint32_t node;

	return reading_find(reading, NETWORK_NODE, row_text(row, "node"), &node);
}

static void *room_for(const struct network *network, const char *key, size_t size)
{
	return xcalloc(json_array_size(reading_list(network, key)) + 1, size);
}

static bool resolve(struct reading *reading)
{
	struct network *network = reading->network;

	network->nodes = room_for(network, "nodes", sizeof(*network->nodes));
	network->links = room_for(network, "links", sizeof(*network->links));
	network->regions = room_for(network, "regions", sizeof(*network->regions));
	if (!read_rows(reading, "nodes", read_node) || !read_rows(reading, "links", read_link) ||
	    !read_rows(reading, "regions", read_region))
		return false;
	if (!network->node_count)
		return error_set(reading->error, "nodes: there are none");
	imply_producers(network);
	if (!read_rows(reading, "producers", read_producer) ||
	    !read_rows(reading, "consumers", read_consumer) ||
	    !read_rows(reading, "namespaces", read_namespace) ||
	    !read_rows(reading, "flows", read_flow) ||
	    !read_chain(reading, reading_list(network, "services"), NETWORK_NONE))
		return false;
	complete_namespaces(reading);
	reading_imply_traffic(network);
	network->traffic = room_for(network, "traffic", sizeof(*network->traffic));
	return read_rows(reading, "traffic", reading_traffic) &&
	       read_rows(reading, "ases", check_node_of) &&
	       read_rows(reading, "sites", check_node_of);
}

struct network *network_read(json_t *document, const char *directory, struct error *error)
{
	struct network *network = xcalloc(1, sizeof(*network));
	struct reading reading = { network, error };
	bool good;

	network->document = json_incref(document);
	network->directory = path_resolve(directory, ".");
	network->names = json_object();
	network->clean = network_read_fields(document, network->directory, error);
	good = network->clean && resolve(&reading);
	routes_destroy(reading.routes);
	if (good)
		return network;
	network_free(network);
	return NULL;
}

struct network *network_load(const char *path, struct error *error)
{
	bool piped = !path || !strcmp(path, "-");
	json_t *document = json_read_file(path, error);
	struct network *network;
	char *directory;

	if (!document)
		return NULL;
	directory = piped ? NULL : path_directory(path);
	network = network_read(document, directory, error);
	if (!network)
		error_prepend(error, "%s: ", piped ? "stdin" : path);
	free(directory);
	json_decref(document);
	return network;
}

void network_free(struct network *network)
{
	if (!network)
		return;
	for (size_t i = 0; i < network->node_count; i++) {
		free(network->nodes[i].links.at);
		free(network->nodes[i].hosts.at);
	}
	for (size_t i = 0; i < network->region_count; i++)
		free(network->regions[i].nodes.at);
	for (size_t i = 0; i < network->subject_count; i++) {
		free(network->subjects[i].producers.at);
		free(network->subjects[i].consumers.at);
	}
	free(network->nodes);
	free(network->links);
	free(network->regions);
	free(network->hosts);
	free(network->subjects);
	free(network->uses);
	free(network->traffic);
	free(network->directory);
	json_decref(network->names);
	json_decref(network->clean);
	json_decref(network->document);
	free(network);
}
