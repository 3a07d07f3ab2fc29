#include "base/file.h"
#include "base/render.h"
#include "ctl.h"

/* The key under which the file has 'name', in whatever spelling. */
static const char *spelling(json_t *object, const char *name)
{
	const char *key;
	json_t *value;

	json_object_foreach(object, key, value) {
		if (schema_same_name(key, name))
			return key;
	}
	return name;
}

/* The object that holds "section.name" or "name"; '*name' moves past the section. */
static json_t *holder(struct ctl *ctl, const char **name)
{
	const char *dot = strchr(*name, '.');
	json_t *section;
	char *wanted;

	if (!dot)
		return ctl->document;
	wanted = xasprintf("%.*s", (int)(dot - *name), *name);
	section = json_object_get(ctl->document, spelling(ctl->document, wanted));
	if (!section)
		json_object_set_new(ctl->document, wanted, section = json_object());
	free(wanted);
	*name = dot + 1;
	return section;
}

static const char *identify(const struct table *table, const json_t *row, const char *directory,
			    struct buf *identity)
{
	struct error unused;
	json_t *key = table_read_key(table, row, directory, &unused);

	identity->size = 0;
	table_identity(table, key, identity);
	json_decref(key);
	return identity->data;
}

/* The file's rows by their identity. They stay that way until the file is written. */
static json_t *rows_of(struct ctl *ctl, const struct table *table)
{
	const char *name = table->name;
	json_t *section = holder(ctl, &name), *row;
	struct buf identity = { 0 };
	char *directory;
	size_t i;

	if (ctl->edited_rows)
		return ctl->edited_rows;
	name = spelling(section, name);
	if (!json_is_array(json_object_get(section, name)))
		json_object_set_new(section, name, json_array());
	ctl->edited_list = json_object_get(section, name);
	ctl->edited_rows = json_object();
	directory = path_directory(ctl->config_path);
	json_array_foreach(ctl->edited_list, i, row)
		json_object_set(ctl->edited_rows, identify(table, row, directory, &identity), row);
	free(directory);
	buf_free(&identity);
	return ctl->edited_rows;
}

/* The fields that were given, as the table itself writes them: typed, and in its short forms. */
static json_t *as_configured(struct ctl *ctl, const struct table *table, json_t *given)
{
	struct error unused;
	struct node_table at;
	json_t *key = table_read_key(table, given, NULL, &unused), *whole, *row, *value;
	const char *name;

	node_find_table(ctl->node, table->name, &at, &unused);
	whole = table_get(table, at.module, key);
	row = json_copy(whole);
	json_object_foreach(whole, name, value) {
		if (!json_object_get(given, spelling(given, name)))
			json_object_del(row, name);
	}
	json_decref(whole);
	json_decref(key);
	return row;
}

void document_edit(struct ctl *ctl, const struct table *table, const json_t *rows, bool adding)
{
	json_t *present = rows_of(ctl, table), *row;
	struct buf identity = { 0 };
	size_t i;

	json_array_foreach(rows, i, row) {
		identify(table, row, NULL, &identity);
		if (adding ? json_object_set_new(present, identity.data,
						 as_configured(ctl, table, row)) < 0
			   : json_object_del(present, identity.data) < 0) {
			identity.size = 0;
			cli_fail("%s: '%s' is not a row that this file itself can hold",
				 ctl->config_path, table_key(table, row, &identity));
		}
	}
	buf_free(&identity);
}

void document_set(struct ctl *ctl, const char *path)
{
	const char *name = path;
	json_t *section = holder(ctl, &name), *settings;
	char *section_name = xasprintf("%.*s", (int)(name - 1 - path), path);

	settings =
		json_object_get(ctl->node->settings, spelling(ctl->node->settings, section_name));
	json_object_set(section, spelling(section, name),
			json_object_get(settings, spelling(settings, name)));
	free(section_name);
}

void document_save(struct ctl *ctl)
{
	struct error error;
	const char *key;
	json_t *row;

	if (!ctl->config_path)
		return;
	json_array_clear(ctl->edited_list);
	json_object_foreach(ctl->edited_rows, key, row)
		json_array_append(ctl->edited_list, row);
	json_decref(ctl->edited_rows);
	/* A row that a running node would forget with its face is still in the file. */
	if (!node_apply_file(ctl->node, ctl->document, ctl->config_path, &error))
		cli_fail("not changed, as the result would not load: %s", error.text);
	if (strcmp(ctl->config_path, "-") == 0)
		json_print_pretty(ctl->document);
	else if (!json_write_file(ctl->config_path, ctl->document, &error))
		cli_fail("%s", error.text);
}
