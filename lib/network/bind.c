/* Ties a row to its chain: the function, the parameters that it reads, and the services' own rows.
 */
#include "engine/p4/value.h"
#include "network/controller.h"

/* A function is refused parameters that it does not read, so each is only offered. */
struct offer {
	const json_t *wanted;
	json_t *taken;
	char prefix[NAME_SIZE];
};

static PRINTF(3) void offer(struct offer *to, json_t *value, const char *format, ...)
{
	struct buf name = { 0 };
	va_list arguments;

	buf_puts(&name, to->prefix);
	va_start(arguments, format);
	buf_vprintf(&name, format, arguments);
	va_end(arguments);
	if (json_object_get(to->wanted, buf_text(&name)))
		json_object_set(to->taken, buf_text(&name), value);
	json_decref(value);
	buf_free(&name);
}

/* A hint ends in the namespace, so that its row can run that namespace's chain. */
json_t *bind_hint(const struct network *network, uint32_t subject, uint32_t target)
{
	const char *prefix = network->subjects[subject].name;
	const struct network_host *host =
		target < TARGET_HOST ? NULL : &network->hosts[target - TARGET_HOST];

	return json_sprintf("/weft/%s/%s%s",
			    !host			  ? "node"
			    : host->role == HOST_PRODUCER ? "producer"
							  : "consumer",
			    host ? host->slug : network->nodes[target].slug,
			    prefix[1] ? prefix : "");
}

static void offer_targets(struct draft *draft, struct offer *to, uint32_t subject, const char *name,
			  const json_t *targets)
{
	const json_t *target;
	size_t i;

	offer(to, json_string(""), "%s", name);
	json_array_foreach(targets, i, target) {
		json_t *hint = bind_hint(draft->network, subject, json_integer_value(target));
		json_t *faces = draft_faces_to(draft, json_integer_value(target));

		if (!i)
			offer(to, json_incref(hint), "%s", name);
		offer(to, hint, "%s_%zu", name, i);
		for (size_t rank = 0; rank < 2; rank++) {
			const char *face = json_string_value(json_array_get(faces, rank));

			offer(to, json_string(face ? face : ""), "%s_%zu_%s", name, i,
			      rank ? "detour" : "face");
		}
		json_decref(faces);
	}
}

static void offer_own(struct draft *draft, struct offer *to, uint32_t subject,
		      const struct placed *placed)
{
	json_t *parameter, *item;
	size_t i, j;

	json_array_foreach(json_object_get(placed->service, "parameters"), i, parameter) {
		const char *name = row_text(parameter, "name");
		json_t *value = json_object_get(placed->parameters, name);

		if (catalog_is_target(parameter)) {
			offer_targets(draft, to, subject, name, value);
			continue;
		}
		json_array_foreach(value, j, item)
			offer(to, json_incref(item), "%s_%zu", name, j);
		if (value && !json_is_array(value))
			offer(to, json_incref(value), "%s", name);
	}
}

static const json_t *function_of(struct draft *draft, const struct chain *chain, unsigned *instance)
{
	const char *key = chain_seat(draft->plan, chain, draft->seats, instance);
	json_t *function = json_object_get(draft->functions, key), *row;

	if (function || !(function = chain_function(draft->plan, chain, key, draft->error)))
		return function;
	json_object_set_new(draft->functions, key, function);
	row = json_pack("{sO}", "name", json_object_get(function, "name"));
	if (draft->sources) {
		json_object_set_new(row, "source", json_sprintf("p4/%s.p4", row_text(row, "name")));
		json_object_set(draft->files, row_text(row, "source"),
				json_object_get(function, "source"));
	} else {
		json_object_set(row, "code", json_object_get(function, "code"));
	}
	draft_add(draft, "functions", row);
	return function;
}

bool bind_row(struct draft *draft, const struct chain *whole, struct row_context context,
	      json_t *row)
{
	const struct network *network = draft->network;
	bool to_host = context.destination != NETWORK_NONE && context.destination >= TARGET_HOST;
	struct chain chain = *whole;
	const json_t *function;
	unsigned instance;
	struct offer to;

	chain_keep_code(&chain);
	if (!chain.count)
		return true;
	function = function_of(draft, &chain, &instance);
	if (!function)
		return false;
	to = (struct offer){ json_object_get(function, "parameters"), json_object() };
	for (size_t i = 0; i < chain.count; i++) {
		compose_prefix(&chain, i, to.prefix);
		offer(&to, json_integer(instance), "instance");
		offer(&to, json_boolean(context.steered), "steered");
		offer(&to,
		      json_boolean(context.steered &&
				   target_node(network, context.destination) != draft->node),
		      "transit");
		offer(&to, json_integer(draft->node + 1), "node");
		offer(&to, json_integer(to_host ? context.destination - TARGET_HOST + 1 : 0),
		      "producer");
		offer(&to, json_string(network->subjects[chain.steps[i]->use->subject].name),
		      "namespace");
		offer_own(draft, &to, context.subject, chain.steps[i]);
	}
	json_object_set(row, "function", json_object_get(function, "name"));
	if (json_object_size(to.taken))
		json_object_set(row, "parameters", to.taken);
	json_decref(to.taken);
	return true;
}

/* A field whose parameter was not given is left out. */
static json_t *fill(json_t *pattern, const struct placed *placed, const char *prefix)
{
	json_t *row = json_object(), *value;
	const char *key;

	json_object_foreach(pattern, key, value) {
		const char *text = json_string_value(value);
		size_t size = text ? p4_placeholder(text) : 0;

		if (!size || text[size])
			json_object_set(row, key, value);
		else if (!strcmp(text, "{namespace}"))
			json_object_set_new(row, key, json_string(prefix));
		else
			json_object_set(row, key,
					json_object_getn(placed->parameters, text + 1, size - 2));
	}
	return row;
}

/* Tables match by prefix, so a namespace needs no rows for what it inherits. Of its own, the last
 * stands. */
void bind_tables(struct draft *draft, const struct chain *chain, uint32_t subject)
{
	json_t *rows = json_object(), *row;
	const char *table;

	for (size_t i = 0; i < chain->count; i++) {
		const struct placed *placed = chain->steps[i];

		if (placed->use->subject != subject)
			continue;
		json_object_foreach(json_object_get(placed->service, "rows"), table, row)
			json_object_set_new(
				rows, table,
				fill(row, placed, draft->network->subjects[subject].name));
	}
	json_object_foreach(rows, table, row)
		draft_add(draft, table, json_incref(row));
	json_decref(rows);
}
