/* A configuration file: split into settings and tables, checked whole, then applied as one change.
 */
#include <strings.h>

#include "base/file.h"
#include "base/suggest.h"
#include "node/survey.h"

/* A configuration that has been checked. */
struct plan {
	struct node *node;
	const char *directory;
	json_t *settings;	/* section to clean settings, for the sections present */
	json_t *tables;		/* table name to its clean rows */
	struct survey *surveys; /* one for each table */
	size_t survey_count;
};

/* The part of a table's name inside 'section', which is NULL for the top; or NULL. */
static const char *name_within(const struct table *table, const char *section)
{
	const char *dot = strchr(table->name, '.');

	if (!section || !dot)
		return !section && !dot ? table->name : NULL;
	return strncmp(table->name, section, dot - table->name) == 0 && !section[dot - table->name]
		       ? dot + 1
		       : NULL;
}

/* The table that 'key' names in a section. The others are offered as what may have been meant. */
static struct node_table table_within(const struct node *node, const char *section,
				      struct suggestion *key)
{
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(node, i)).table; i++) {
		const char *name = at.table->put ? name_within(at.table, section) : NULL;

		if (name && schema_same_name(name, key->typed))
			break;
		if (name)
			suggest_offer(key, name);
	}
	return at;
}

static struct module *section_named(const struct node *node, struct suggestion *key)
{
	for (size_t i = 1; i < node->engine->module_count; i++) {
		const char *name = node->engine->modules[i]->protocol->name;

		if (strcasecmp(name, key->typed) == 0)
			return node->engine->modules[i];
		suggest_offer(key, name);
	}
	return NULL;
}

static bool plan_row(struct plan *plan, struct node_table at, const json_t *given, json_t *rows,
		     struct error *error)
{
	json_t *row = change_read_row(at, given, plan->directory, error);
	struct buf key = { 0 };
	bool good = row != NULL;

	if (good && json_object_get(rows, table_identity(at.table, row, &key))) {
		key.size = 0;
		good = error_set(error, "'%.200s' is given twice", table_key(at.table, row, &key));
	}
	if (good)
		json_object_set(rows, key.data, row);
	json_decref(row);
	buf_free(&key);
	return good;
}

/* Rows are kept by their identity, and stay in the file's order. */
static bool plan_table(struct plan *plan, struct node_table at, const json_t *list,
		       struct error *error)
{
	const char *name = at.table->name;
	json_t *rows, *given;
	size_t i;

	if (!json_is_array(list) && !json_is_null(list))
		return error_set(error, "%s: expected a list, not %s", name, json_kind(list));
	if (json_object_get(plan->tables, name))
		return error_set(error, "%s is given twice", name);
	rows = json_object();
	json_object_set_new(plan->tables, name, rows);
	json_array_foreach(list, i, given) {
		if (!plan_row(plan, at, given, rows, error))
			return error_prefix(error, "%s[%zu]%s", name, i, schema_joint(error));
		yield_step(plan->node->yield);
	}
	return true;
}

static bool plan_settings(struct plan *plan, const struct protocol *protocol, json_t *given,
			  struct error *error)
{
	json_t *clean;

	schema_reveal(protocol->settings, given,
		      json_object_get(plan->node->settings, protocol->name));
	clean = schema_read(protocol->settings, given, plan->directory, error);
	if (!clean)
		return error_prefix(error, "%s%s", protocol->name, schema_joint(error));
	json_object_set_new(plan->settings, protocol->name, clean);
	return true;
}

static bool plan_entry(struct plan *plan, const struct protocol *protocol, const char *key,
		       const json_t *value, json_t *settings, struct error *error)
{
	struct suggestion suggestion = { .typed = key };
	struct node_table at = table_within(plan->node, protocol->name, &suggestion);

	if (at.table)
		return plan_table(plan, at, value, error);
	if (schema_find(protocol->settings, key))
		return json_object_set_new(settings, key, json_deep_copy(value)) == 0;
	for (const struct field *field = protocol->settings; field && field->name; field++)
		suggest_offer(&suggestion, field->name);
	suggest_error(&suggestion, "field", error);
	return error_prefix(error, "%s: ", protocol->name);
}

static bool plan_section(struct plan *plan, const struct protocol *protocol, json_t *section,
			 struct error *error)
{
	json_t *settings, *value;
	bool good = true;
	const char *key;

	if (!json_is_object(section))
		return error_set(error, "%s: expected an object, not %s", protocol->name,
				 json_kind(section));
	if (json_object_get(plan->settings, protocol->name))
		return error_set(error, "%s is given twice", protocol->name);
	settings = json_object();
	json_object_foreach(section, key, value) {
		good = good && plan_entry(plan, protocol, key, value, settings, error);
	}
	good = good && plan_settings(plan, protocol, settings, error);
	json_decref(settings);
	return good;
}

static bool check_version(const json_t *given, struct error *error)
{
	static const struct field field = { "version", &type_uint, .min = 1, .max = UINT16_MAX };
	json_t *clean = schema_read_value(&field, given, NULL, error);
	unsigned version = row_uint(clean, NULL);

	json_decref(clean);
	if (version > NODE_CONFIG_VERSION)
		return error_set(error,
				 "version: %u is from a later Weft; this one reads version %d",
				 version, NODE_CONFIG_VERSION);
	return version != 0;
}

static const char *const spreads[] = {
	[CREW_BY_FLOW] = "flow", [CREW_BY_RECEIVER] = "receiver", NULL
};

/* Those outside any section. */
static const struct field node_settings[] = {
	{ "workers", &type_uint, .min = 1, .max = WORKERS_MAX },
	{ "spread", &type_choice, .choices = spreads },
	{ 0 },
};

static bool plan_setting(struct plan *plan, const struct field *field, const json_t *given,
			 struct error *error)
{
	if (json_object_get(plan->settings, field->name))
		return error_set(error, "%s is given twice", field->name);
	return json_is_null(given) ||
	       json_object_set_new(plan->settings, field->name,
				   schema_read_value(field, given, NULL, error)) == 0;
}

/* Sockets, and all that traffic has taught the node, are divided among the workers once. */
static bool hire_workers(const struct plan *plan, struct error *error)
{
	struct node *node = plan->node;
	unsigned wanted = row_uint(plan->settings, "workers"),
		 present = MAX(crew_size(node->engine), 1);

	wanted = wanted ? wanted : node->default_workers;
	if (!node->default_workers || wanted == present)
		return true;
	if (node->generation || present > 1)
		return error_set(error, "workers: going from %u to %u takes a restart", present,
				 wanted);
	return crew_create(node->engine, wanted, error) || error_prefix(error, "workers: ");
}

static bool plan_top(struct plan *plan, const char *key, json_t *value, struct error *error)
{
	struct suggestion suggestion = { .typed = key };
	struct node_table at = table_within(plan->node, NULL, &suggestion);
	struct module *module = section_named(plan->node, &suggestion);

	if (strcasecmp(key, "version") == 0)
		return check_version(value, error);
	for (const struct field *field = node_settings; field->name; field++) {
		if (strcasecmp(key, field->name) == 0)
			return plan_setting(plan, field, value, error);
		suggest_offer(&suggestion, field->name);
	}
	if (at.table)
		return plan_table(plan, at, value, error);
	if (module)
		return plan_section(plan, module->protocol, value, error);
	suggest_offer(&suggestion, "version");
	return suggest_error(&suggestion, "section", error);
}

static bool plan_config(struct plan *plan, json_t *config, struct error *error)
{
	json_t *value = json_object_get(config, "version");
	const char *key;

	if (config && !json_is_object(config))
		return error_set(error, "expected an object, not %s", json_kind(config));
	/* A later version explains every other fault, so it is named first. */
	if (value && !check_version(value, error))
		return false;
	json_object_foreach(config, key, value) {
		if (!plan_top(plan, key, value, error))
			return false;
	}
	return true;
}

static bool configure(struct module *module, const json_t *settings, struct error *error)
{
	const struct protocol *protocol = module->protocol;
	json_t *defaults;
	bool good;

	if (!protocol->configure)
		return true;
	/* An absent section cannot lack a required field, and then has no defaults either. */
	defaults = settings ? NULL : schema_read(protocol->settings, NULL, NULL, error);
	if (!settings && !defaults)
		defaults = json_object();
	good = protocol->configure(module, settings ? settings : defaults, settings != NULL, error);
	json_decref(defaults);
	return good || error_prefix(error, "%s%s", protocol->name, schema_joint(error));
}

static void survey_tables(struct plan *plan)
{
	while (node_table_at(plan->node, plan->survey_count).table)
		plan->survey_count++;
	plan->surveys = xcalloc(plan->survey_count, sizeof(*plan->surveys));
	for (size_t i = 0; i < plan->survey_count; i++) {
		struct node_table at = node_table_at(plan->node, i);

		plan->surveys[i] = (struct survey){ plan->node, at,
						    json_object_get(plan->tables, at.table->name) };
		survey_ahead(&plan->surveys[i]);
	}
}

static bool carry_out_some(const struct plan *plan, struct change *change, bool before_faces,
			   struct error *error)
{
	struct engine *engine = plan->node->engine;

	for (size_t i = 0; i < engine->module_count; i++) {
		struct module *module = engine->modules[i];
		const struct protocol *protocol = module->protocol;

		if (protocol->before_faces != before_faces)
			continue;
		if (!configure(module, json_object_get(plan->settings, protocol->name), error))
			return false;
		for (size_t j = 0; j < plan->survey_count; j++) {
			struct survey *survey = &plan->surveys[j];

			if (survey->at.module == module && survey->at.table->put &&
			    !survey_carry_out(survey, change, error))
				return false;
		}
	}
	return true;
}

static bool carry_out(const struct plan *plan, struct change *change, struct error *error)
{
	return carry_out_some(plan, change, true, error) &&
	       carry_out_some(plan, change, false, error);
}

bool node_apply(struct node *node, const json_t *config, const char *directory, struct error *error)
{
	struct plan plan = { node, directory, json_object(), json_object() };
	struct change change = { .node = node };
	bool good;

	crew_resume(node->engine);
	good = plan_config(&plan, (json_t *)config, error) && hire_workers(&plan, error);
	crew_halt(node->engine);
	if (good)
		survey_tables(&plan);
	good = good && change_settle(&change, carry_out(&plan, &change, error));
	if (good) {
		json_object_clear(node->settings);
		json_object_update(node->settings, plan.settings);
		crew_set_spread(node->engine, row_text(plan.settings, "spread")
						      ? row_choice(plan.settings, "spread", spreads)
						      : CREW_BY_FLOW);
		engine_event(node->engine, "configured", json_object());
	}
	change_free(&change);
	json_decref(plan.settings);
	for (size_t i = 0; i < plan.survey_count; i++)
		survey_free(&plan.surveys[i]);
	free(plan.surveys);
	json_decref_yielding(plan.tables, node->yield);
	return good;
}

bool node_apply_file(struct node *node, const json_t *config, const char *path, struct error *error)
{
	char *directory = path_directory(path);
	bool good = node_apply(node, config, directory, error);

	free(directory);
	return good || error_prefix(error, "%s: ", strcmp(path, "-") != 0 ? path : "stdin");
}

bool node_load(struct node *node, const char *path, struct error *error)
{
	json_t *config = json_read_file(path, error);
	bool good = config && node_apply_file(node, config, path, error);

	json_decref(config);
	return good;
}

/* Merges "section.field" into that section's settings in 'merged'. */
static bool merge_setting(struct node *node, json_t *merged, const char *path, json_t *value,
			  struct error *error)
{
	const char *dot = strchrnul(path, '.');
	char *name = xasprintf("%.*s", (int)(dot - path), path);
	struct suggestion suggestion = { .typed = name };
	struct module *module = section_named(node, &suggestion);
	bool good = module ? *dot || error_set(error, "'%s' is a section, not a setting", name)
			   : suggest_error(&suggestion, "section", error);

	if (good && module) {
		const char *section = module->protocol->name;
		const struct field *field = schema_find(module->protocol->settings, dot + 1);
		json_t *present = json_object_get(node->settings, section);

		if (!json_object_get(merged, section))
			json_object_set_new(merged, section,
					    present ? json_deep_copy(present) : json_object());
		json_object_set(json_object_get(merged, section), field ? field->name : dot + 1,
				value);
	}
	free(name);
	return good;
}

bool node_set(struct node *node, const json_t *changes, const char *directory, struct error *error)
{
	struct plan plan = { node, directory, json_object(), NULL };
	struct change change = { .node = node };
	json_t *merged = json_object(), *value;
	bool good = true;
	const char *key;

	json_object_foreach((json_t *)changes, key, value) {
		good = good && merge_setting(node, merged, key, value, error);
	}
	for (size_t i = 1; good && i < node->engine->module_count; i++) {
		struct module *module = node->engine->modules[i];
		const char *name = module->protocol->name;

		value = json_object_get(merged, name);
		good = !value || (plan_settings(&plan, module->protocol, value, error) &&
				  configure(module, json_object_get(plan.settings, name), error));
	}
	if (change_settle(&change, good))
		json_object_update(node->settings, plan.settings);
	json_decref(plan.settings);
	json_decref(merged);
	return good;
}
