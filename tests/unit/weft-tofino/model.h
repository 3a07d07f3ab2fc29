/* A node with its switch's entries, and a look-up in those as a match-action table does it. */
#pragma once

#include "../../../cmd/weft-tofino/entry.h"
#include "../../../cmd/weft-tofino/plan.h"
#include "node/node.h"
#include "unit.h"

static inline json_t *model_fetch(void *node, const char *table, struct error *error)
{
	struct node_table at;

	return node_find_table(node, table, &at, error) ? table_rows(at.table, at.module, false)
							: NULL;
}

/* Takes 'config'. The node is the plan's source. */
static inline struct plan model_open(json_t *config)
{
	struct node *node = node_create_idle();
	struct plan plan = { .target = TARGET_BMV2, .fetch = model_fetch, .source = node };
	struct error error = { 0 };

	if (!node_apply(node, config, ".", &error) ||
	    !plan_open(&plan, json_copy(node->settings), &error) || !plan_fill(&plan, &error))
		fail_msg("%s", error.text);
	json_decref(config);
	return plan;
}

static inline void model_close(struct plan *plan)
{
	plan_close(plan);
	node_destroy(plan->source);
}

static inline bool model_matches(const json_t *pattern, const json_t *key)
{
	struct prefix prefix = { .length = row_uint(pattern, "length") };
	struct addr addr;

	if (!json_is_object(pattern))
		return json_equal(pattern, key);
	if (json_object_get(pattern, "mask"))
		return !((row_uint(pattern, "value") ^ row_uint(key, NULL)) &
			 row_uint(pattern, "mask"));
	prefix.addr = row_ip(pattern, "value");
	addr = row_ip(key, NULL);
	return prefix_contains(&prefix, &addr);
}

/* The entry that wins, by its priority or by the length of its prefix; or NULL. */
static inline const json_t *model_lookup(const struct plan *plan, const char *table,
					 const json_t *keys)
{
	json_t *entry, *pattern, *best = NULL;
	const char *identity, *name;
	int64_t best_rank = INT64_MAX;

	json_object_foreach(plan->entries, identity, entry) {
		int64_t rank = json_integer_value(json_object_get(entry, "priority"));
		bool hit = strcmp(row_text(entry, "table"), table) == 0;

		json_object_foreach(json_object_get(entry, "match"), name, pattern) {
			hit = hit && model_matches(pattern, json_object_get(keys, name));
			if (!hit)
				break;
			rank -= json_integer_value(json_object_get(pattern, "length"));
		}
		if (hit && rank < best_rank) {
			best_rank = rank;
			best = entry;
		}
	}
	return best;
}

/* Zero if there is no entry. */
static inline uint64_t model_parameter(const json_t *entry, const char *name)
{
	return row_uint(json_object_get(entry, "parameters"), name);
}
