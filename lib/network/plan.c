/* Makes a plan: finds each service, reads its parameters and has it placed. */
#include <inttypes.h>
#include <stdio.h>

#include "base/hash.h"
#include "network/controller.h"

#define FIRST_HOST_PORT 7000
#define HOST_PORTS 16384

static const struct hash_key fixed_key = { { 0x243f6a8885a308d3, 0x13198a2e03707344 } };

bool placed_blame(const struct plan *plan, const struct placed *placed, struct error *error)
{
	return error_prefix(error, "%s on %s: ", row_text(placed->use->row, "service"),
			    plan->network->subjects[placed->use->subject].name);
}

/* A push is for consumers; anything else is steered to a producer, or else to a node. */
static bool find_target(const struct network *network, const char *name, bool push,
			uint32_t *target, struct error *error)
{
	uint32_t producer = network_find(network, NETWORK_PRODUCER, name, NULL);
	uint32_t consumer = network_find(network, NETWORK_CONSUMER, name, NULL);
	uint32_t node = network_find(network, NETWORK_NODE, name, NULL);

	if (consumer != NETWORK_NONE &&
	    (push || (producer == NETWORK_NONE && node == NETWORK_NONE)))
		*target = TARGET_HOST + consumer;
	else
		*target = producer != NETWORK_NONE ? TARGET_HOST + producer : node;
	if (*target == NETWORK_NONE)
		network_find(network, push ? NETWORK_CONSUMER : NETWORK_PRODUCER, name, error);
	return *target != NETWORK_NONE;
}

static bool resolve_targets(struct plan *plan, struct placed *placed, const json_t *parameter,
			    struct error *error)
{
	const struct network_subject *subject = &plan->network->subjects[placed->use->subject];
	const char *name = row_text(parameter, "name");
	json_t *given = json_object_get(placed->parameters, name), *targets = json_array();
	size_t count = json_is_string(given) ? 1 : json_array_size(given);
	bool good = true, push = placed_pushes(placed);

	for (size_t i = 0; good && i < count; i++) {
		uint32_t target;

		good = find_target(
			plan->network,
			json_string_value(json_is_array(given) ? json_array_get(given, i) : given),
			push, &target, error);
		json_array_append_new(targets, json_integer(target));
	}
	for (size_t i = 0;
	     !given && !push && row_bool(parameter, "list") && i < subject->producers.count; i++)
		json_array_append_new(targets,
				      json_integer(TARGET_HOST + subject->producers.at[i]));
	if (good && subject->is_flow && json_array_size(targets))
		good = error_set(error, "only a namespace's packets can be steered, not a flow's");
	if (json_array_size(targets) > CATALOG_LIST_MAX)
		good = error_set(error, "the limit is %d targets", CATALOG_LIST_MAX);
	for (size_t i = 0; good && i < json_array_size(targets); i++)
		indices_add(&placed->targets, json_integer_value(json_array_get(targets, i)));
	json_object_set_new(placed->parameters, name, targets);
	return good || error_prefix(error, "%s: ", name);
}

static bool check_length(const json_t *values, const json_t *parameter, struct error *error)
{
	const char *name = row_text(parameter, "name"), *other = row_text(parameter, "each");
	size_t count = json_array_size(json_object_get(values, name));

	return !other || count == json_array_size(json_object_get(values, other)) ||
	       error_set(error, "%s: %zu given, but there are %zu %s", name, count,
			 json_array_size(json_object_get(values, other)), other);
}

static bool read_parameters(struct plan *plan, struct placed *placed, struct error *error)
{
	json_t *given = json_copy(json_object_get(placed->use->row, "parameters")), *parameter;
	size_t i;

	json_object_update(given, json_object_get(placed->use->row, "targets"));
	placed->parameters = catalog_read_parameters(placed->service, given, error);
	json_decref(given);
	if (!placed->parameters)
		return false;
	json_array_foreach(json_object_get(placed->service, "parameters"), i, parameter)
		if (catalog_is_target(parameter) &&
		    !resolve_targets(plan, placed, parameter, error))
			return false;
	json_array_foreach(json_object_get(placed->service, "parameters"), i, parameter)
		if (!check_length(placed->parameters, parameter, error))
			return false;
	return true;
}

/* The code depends on the lengths of the lists. An identity must not change when others come or go.
 */
static char *identity_of(const struct plan *plan, const struct placed *placed)
{

	const struct indices *siblings = &plan->subjects[placed->use->subject].placed;
	const char *code = row_text(placed->service, "code"), *name;
	struct buf text = { 0 };
	size_t namesakes = 0;
	json_t *value;

	buf_printf(&text, "%s %" PRIx64, placed->id,
		   code ? hash_bytes(&fixed_key, 0, code, strlen(code)) : 0);
	json_object_foreach(placed->parameters, name, value)
		if (json_is_array(value))
			buf_printf(&text, " %s[%zu]", name, json_array_size(value));
	for (size_t i = 0; i < siblings->count; i++)
		namesakes += !strcmp(plan->placed[siblings->at[i]].id, placed->id);
	if (!row_bool(placed->service, "shared"))
		buf_printf(&text, " for %s %zu", plan->network->subjects[placed->use->subject].name,
			   namesakes);
	return buf_text(&text);
}

static bool read_use(struct plan *plan, struct placed *placed, struct error *error)
{
	const json_t *row = placed->use->row;
	const char *towards = row_text(row, "towards");

	if (row_text(row, "code") || row_text(row, "source"))
		placed->service = catalog_inline(row, error);
	else if (json_object_get(row, "type") || json_object_get(row, "shared"))
		return error_set(error, "only a service with its own code can set type or shared");
	else
		placed->service = json_incref(
			(json_t *)catalog_get(plan->catalog, row_text(row, "service"), error));
	if (!placed->service || !read_parameters(plan, placed, error) ||
	    (towards && !find_target(plan->network, towards, false, &placed->towards, error)))
		return false;
	if (plan->network->subjects[placed->use->subject].is_flow &&
	    (towards || row_text(placed->service, "pattern") ||
	     json_object_get(placed->service, "rows")))
		return error_set(error, "it is for namespaces, not for flows");
	placed->id = row_text(placed->service, "id");
	placed->identity = identity_of(plan, placed);
	indices_add(&plan->subjects[placed->use->subject].placed, placed - plan->placed);
	return true;
}

static void add_targets(struct plan_subject *subject, const struct placed *placed)
{
	if (row_text(placed->service, "pattern"))
		subject->pushed = placed_pushes(placed);
	for (size_t i = 0; !placed_pushes(placed) && i < placed->targets.count; i++)
		indices_add(&subject->targets, placed->targets.at[i]);
}

static bool inherit(struct plan *plan, uint32_t subject, struct error *error)
{
	const struct network_subject *subjects = plan->network->subjects;
	struct chain chain;
	size_t count = 0;

	for (uint32_t i = subject; i != NETWORK_NONE; i = subjects[i].parent) {
		count += plan->subjects[i].placed.count;
		if (plan->subjects[i].placed.count)
			indices_add(&plan->subjects[i].heirs, subject);
	}
	if (count > CHAIN_MAX)
		return error_set(error, "%s: a chain of %zu services, but the limit is %d",
				 subjects[subject].name, count, CHAIN_MAX);
	chain_at(plan, subject, NETWORK_NONE, &chain);
	for (size_t i = 0; i < chain.count; i++)
		add_targets(&plan->subjects[subject], chain.steps[i]);
	plan->has_flows |= subjects[subject].is_flow;
	return true;
}

/* A port follows from the host's name, so that it stays when other hosts come and go. */
static void assign_ports(struct plan *plan, const struct indices *hosts)
{
	bool taken[HOST_PORTS] = { 0 };
	char name[NAME_SIZE];

	for (size_t i = 0; i < hosts->count; i++) {
		size_t slot;

		plan_host_face(plan->network, hosts->at[i], name);
		slot = hash_bytes(&fixed_key, 0, name, strlen(name)) % HOST_PORTS;
		while (taken[slot])
			slot = (slot + 1) % HOST_PORTS;
		taken[slot] = true;
		plan->ports[hosts->at[i]] = FIRST_HOST_PORT + slot;
	}
}

static bool prepare(struct plan *plan, struct error *error)
{
	const struct network *network = plan->network;

	for (size_t i = 0; i < network->use_count; i++) {
		struct placed *placed = &plan->placed[i];

		*placed = (struct placed){
			.use = &network->uses[i],
			.towards = NETWORK_NONE,
			.nodes = xcalloc(network->node_count / 64 + 1, sizeof(uint64_t)),
		};
		if (!read_use(plan, placed, error))
			return placed_blame(plan, placed, error);
	}
	for (size_t i = 0; i < network->subject_count; i++)
		if (!inherit(plan, i, error))
			return false;
	for (size_t i = 0; i < network->node_count; i++)
		assign_ports(plan, &network->nodes[i].hosts);
	return place_services(plan, error);
}

struct plan *plan_create(const struct network *network, enum plan_site site,
			 const char *const *folders, struct error *error)
{
	struct plan *plan = xmalloc(sizeof(*plan));

	*plan = (struct plan){
		.network = network,
		.site = site,
		.catalog = catalog_open(folders, network->directory, error),
		.routes = routes_create(network),
		.placed = xcalloc(network->use_count + 1, sizeof(*plan->placed)),
		.subjects = xcalloc(network->subject_count + 1, sizeof(*plan->subjects)),
		.ports = xcalloc(network->host_count + 1, sizeof(*plan->ports)),
		.compiled = json_object(),
		.composed = json_object(),
	};
	if (plan->catalog && prepare(plan, error))
		return plan;
	plan_destroy(plan);
	return NULL;
}

void plan_destroy(struct plan *plan)
{
	if (!plan)
		return;
	for (size_t i = 0; i < plan->network->use_count; i++) {
		json_decref(plan->placed[i].service);
		json_decref(plan->placed[i].parameters);
		free(plan->placed[i].nodes);
		free(plan->placed[i].targets.at);
		free(plan->placed[i].identity);
	}
	for (size_t i = 0; i < plan->network->subject_count; i++) {
		free(plan->subjects[i].placed.at);
		free(plan->subjects[i].targets.at);
		free(plan->subjects[i].heirs.at);
	}
	json_decref(plan->compiled);
	json_decref(plan->composed);
	routes_destroy(plan->routes);
	catalog_close(plan->catalog);
	free(plan->ports);
	free(plan->subjects);
	free(plan->placed);
	free(plan);
}

void plan_reroute(struct plan *plan)
{
	routes_forget(plan->routes);
}

const uint64_t *plan_to_producers(const struct plan *plan, const struct network_subject *subject)
{
	struct indices nodes = { 0 };
	const uint64_t *distances;

	for (size_t i = 0; i < subject->producers.count; i++)
		indices_add(&nodes, plan->network->hosts[subject->producers.at[i]].node);
	distances = routes_to_any(plan->routes, &nodes);
	free(nodes.at);
	return distances;
}

json_t *plan_placements(const struct plan *plan)
{
	const struct network *network = plan->network;
	json_t *list = json_array();

	for (size_t i = 0; i < network->use_count; i++) {
		const struct network_subject *subject =
			&network->subjects[network->uses[i].subject];
		json_t *at = json_array();

		for (uint32_t node = 0; node < network->node_count; node++)
			if (placed_at(&plan->placed[i], node))
				json_array_append_new(at, json_string(network->nodes[node].name));
		json_array_append_new(list, json_pack("{ssssso}", "service", plan->placed[i].id,
						      subject->is_flow ? "flow" : "namespace",
						      subject->name, "at", at));
	}
	return list;
}

/* The lab's addresses are those kept for testing networks (RFC 2544). */
struct addr plan_address(const struct plan *plan, uint32_t node)
{
	struct addr given = row_ip(plan->network->nodes[node].row, "address");

	if (plan->site != PLAN_HOSTS)
		return (struct addr){ { 198, 18, node / 250, node % 250 + 1 }, FAMILY_IPV4 };
	return given.family ? given
			    : (struct addr){ { 127, 77, node / 250, node % 250 + 1 }, FAMILY_IPV4 };
}

struct endpoint plan_host_endpoint(const struct plan *plan, uint32_t host)
{
	uint32_t node = plan->network->hosts[host].node;

	return (struct endpoint){ plan_address(plan, node), .port = plan->ports[host] };
}

char *plan_link_face(const struct network *network, uint32_t node, uint32_t link, bool ip,
		     char out[NAME_SIZE])
{
	const struct network_link *at = &network->links[link];
	char *end = stpcpy(stpcpy(out, ip ? "ip:" : ""),
			   network->nodes[network_far_end(at, node)].slug);

	if (at->twin)
		snprintf(end, NAME_SIZE - (end - out), "~%u", at->twin + 1);
	return out;
}

char *plan_host_face(const struct network *network, uint32_t host, char out[NAME_SIZE])
{
	snprintf(out, NAME_SIZE, "%s:%s",
		 network->hosts[host].role == HOST_PRODUCER ? "producer" : "consumer",
		 network->hosts[host].slug);
	return out;
}
