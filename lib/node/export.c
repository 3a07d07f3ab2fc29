/* The configuration in force, written back out. */
#include <sys/stat.h>

#include "node/node.h"

json_t *node_hide_secrets(const struct table *table, json_t *row)
{
	if (!row || !schema_has_secret(table->fields))
		return json_incref(row);
	row = json_deep_copy(row);
	schema_hide(table->fields, row);
	return row;
}

static void add_table(json_t *config, struct node_table at, bool with_secrets)
{
	json_t *rows = table_rows(at.table, at.module, true), *row;
	const char *section = at.module->protocol->name, *name = strchr(at.table->name, '.');
	size_t i;

	if (!json_array_size(rows)) {
		json_decref(rows);
		return;
	}
	json_array_foreach(with_secrets ? NULL : rows, i, row)
		json_array_set_new(rows, i, node_hide_secrets(at.table, row));
	if (name && !json_object_get(config, section))
		json_object_set_new(config, section, json_object());
	json_object_set_new(name ? json_object_get(config, section) : config,
			    name ? name + 1 : at.table->name, rows);
}

json_t *node_config(struct node *node, bool with_secrets)
{
	json_t *config = json_pack("{si}", "version", NODE_CONFIG_VERSION);

	for (size_t i = 0; i < node->engine->module_count; i++) {
		struct module *module = node->engine->modules[i];
		const struct protocol *protocol = module->protocol;
		json_t *settings = json_deep_copy(json_object_get(node->settings, protocol->name));

		if (!with_secrets)
			schema_hide(protocol->settings, settings);
		if (settings)
			json_object_set_new(config, protocol->name, settings);
		for (const struct table *const *table = protocol->tables; table && *table; table++)
			add_table(config, (struct node_table){ *table, module }, with_secrets);
	}
	return config;
}

bool node_save(struct node *node, const char *path, struct error *error)
{
	json_t *config = node_config(node, true);
	mode_t mask = umask(077);
	bool good = json_write_file(path, config, error);

	umask(mask);
	json_decref(config);
	return good;
}
