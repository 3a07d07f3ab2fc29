/* The configuration in force, written back out. */
#include <sys/stat.h>

#include "node/node.h"

#define PAGE_ROWS 64

json_t *node_hide_secrets(const struct table *table, json_t *row)
{
	if (!row || !schema_has_secret(table->fields))
		return json_incref(row);
	row = json_deep_copy(row);
	schema_hide(table->fields, row);
	return row;
}

bool node_each_face(const struct field *fields, const json_t *row,
		    bool (*visit)(void *context, const char *name), void *context)
{
	for (const struct field *field = fields; field->name; field++) {
		const json_t *value = field->type == &type_face || field->fields
					      ? json_object_get(row, field->name)
					      : NULL;
		bool list = json_is_array(value);

		for (size_t i = 0; value && i < (list ? json_array_size(value) : 1); i++) {
			const json_t *item = list ? json_array_get(value, i) : value;

			/* A bare value stands for an object's first field. */
			if (json_is_object(item)
				    ? !node_each_face(field->fields, item, visit, context)
				    : (field->fields ? field->fields : field)->type == &type_face &&
					      !visit(context, json_string_value(item)))
				return false;
		}
	}
	return true;
}

static json_t *configured_rows(struct node *node, struct node_table at)
{
	struct walk walk = { .configured = true, .rows = json_array() };
	struct error unused;

	for (bool more = true; more;) {
		walk.room = PAGE_ROWS;
		more = table_walk(at.table, at.module, &walk, &unused) && walk.more;
		if (more)
			yield_step(node->yield);
	}
	buf_free(&walk.key);
	return walk.rows;
}

static void add_table(struct node *node, json_t *config, struct node_table at, bool with_secrets)
{
	const char *section = at.module->protocol->name, *name = strchr(at.table->name, '.');
	json_t *rows = configured_rows(node, at), *row;
	size_t i;

	if (!json_array_size(rows)) {
		json_decref(rows);
		return;
	}
	if (!with_secrets && schema_has_secret(at.table->fields))
		json_array_foreach(rows, i, row)
			json_array_set_new(rows, i, node_hide_secrets(at.table, row));
	if (name && !json_object_get(config, section))
		json_object_set_new(config, section, json_object());
	json_object_set_new(name ? json_object_get(config, section) : config,
			    name ? name + 1 : at.table->name, rows);
}

json_t *node_config(struct node *node, bool with_secrets)
{
	json_t *config = json_pack("{si}", "version", NODE_CONFIG_VERSION);
	const char *name;
	json_t *value;

	/* The settings that are in no section. */
	json_object_foreach(node->settings, name, value) {
		if (!json_is_object(value))
			json_object_set(config, name, value);
	}
	for (size_t i = 0; i < node->engine->module_count; i++) {
		struct module *module = node->engine->modules[i];
		const struct protocol *protocol = module->protocol;
		json_t *settings = json_deep_copy(json_object_get(node->settings, protocol->name));

		if (!with_secrets)
			schema_hide(protocol->settings, settings);
		if (settings)
			json_object_set_new(config, protocol->name, settings);
		for (const struct table *const *table = protocol->tables; table && *table; table++)
			add_table(node, config, (struct node_table){ *table, module },
				  with_secrets);
	}
	return config;
}

struct saving {
	struct engine *engine;
	struct error *error;
};

static bool outlasts_restart(void *context, const char *name)
{
	const struct saving *saving = context;
	const struct face *face = face_named(saving->engine, name, NULL);

	return (face && face->spec.owner) ||
	       error_set(saving->error, "face '%s' is not in the configuration", name);
}

/* A row may name a face that a listener or an application made, and then would not load again. */
static bool check_table(struct node *node, const json_t *config, struct node_table at,
			struct error *error)
{
	const json_t *section = json_object_get(config, at.module->protocol->name), *row;
	const char *name = strchr(at.table->name, '.');
	struct saving saving = { node->engine, error };
	struct buf key = { 0 };
	size_t i;

	json_array_foreach(name ? json_object_get(section, name + 1) : NULL, i, row) {
		yield_step(node->yield);
		if (node_each_face(at.table->fields, row, outlasts_restart, &saving))
			continue;
		error_prepend(error, "not saved, as it would not load: '%.200s' in %s: ",
			      table_key(at.table, row, &key), at.table->name);
		buf_free(&key);
		return false;
	}
	return true;
}

bool node_save(struct node *node, const char *path, struct error *error)
{
	json_t *config = node_config(node, true);
	struct node_table at;
	bool good = true;
	mode_t mask;

	for (size_t i = 0; good && (at = node_table_at(node, i)).table; i++)
		good = check_table(node, config, at, error);
	mask = umask(077);
	good = good && json_write_file_yielding(path, config, node->yield, error);
	umask(mask);
	json_decref_yielding(config, node->yield);
	return good;
}
