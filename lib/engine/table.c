#include "engine/table.h"

#include <fnmatch.h>

#include "engine/engine.h"

#define PAGE_ROWS 1024

static json_t *read_face(const struct field *field, const char *text, const char *directory,
			 struct error *error)
{
	return type_name.read(field, text, directory, error);
}

const struct type type_face = { "face", read_face };

const char *table_key(const struct table *table, const json_t *row, struct buf *out)
{
	size_t start = out->size;

	for (const struct field *field = table->fields; field->name; field++) {
		const json_t *value =
			field->flags & FIELD_KEY ? json_object_get(row, field->name) : NULL;

		if (value && out->size > start)
			buf_putc(out, ' ');
		if (json_is_string(value))
			buf_puts(out, json_string_value(value));
		else if (value)
			json_append(out, value);
	}
	return buf_text(out) + start;
}

const char *table_identity(const struct table *table, const json_t *row, struct buf *out)
{
	for (const struct field *field = table->fields; field->name; field++) {
		if (!(field->flags & FIELD_KEY))
			continue;
		if (json_object_get(row, field->name))
			json_append(out, json_object_get(row, field->name));
		buf_putc(out, ',');
	}
	return buf_text(out);
}

json_t *table_read_key(const struct table *table, const json_t *given, const char *directory,
		       struct error *error)
{
	struct field *fields;
	size_t count = 0;
	json_t *key;

	while (table->fields[count].name)
		count++;
	fields = xmemdup(table->fields, (count + 1) * sizeof(*fields));
	for (size_t i = 0; i < count; i++) {
		fields[i].flags &= ~FIELD_STATE;
		fields[i].flags |= fields[i].flags & FIELD_KEY ? 0 : FIELD_STATE;
	}
	key = schema_read(fields, given, directory, error);
	free(fields);
	if (key && !json_object_size(key)) {
		json_decref(key);
		error_set(error, "no key is given");
		return NULL;
	}
	return key;
}

static json_t *kept_rows(const struct table *table, struct module *module)
{
	if (!json_object_get(module->kept, table->name))
		json_object_set_new(module->kept, table->name, json_object());
	return json_object_get(module->kept, table->name);
}

static bool check_faces(const struct field *fields, const json_t *row, struct engine *engine,
			struct error *error)
{
	for (const struct field *field = fields; field->name; field++) {
		bool list = field->flags & FIELD_LIST;
		const json_t *value;

		if (field->type != &type_face && field->type != &type_object)
			continue;
		value = json_object_get(row, field->name);
		for (size_t i = 0; value && i < (list ? json_array_size(value) : 1); i++) {
			const json_t *item = list ? json_array_get(value, i) : value;

			if (field->fields ? !check_faces(field->fields, item, engine, error)
					  : !face_named(engine, json_string_value(item), error))
				return list ? error_prefix(error, "%s[%zu]%s", field->name, i,
							   field->fields ? "." : ": ")
					    : error_prefix(error, "%s%s", field->name,
							   field->fields ? "." : ": ");
		}
	}
	return true;
}

bool table_check_faces(const struct table *table, struct module *module, const json_t *row,
		       struct error *error)
{
	return check_faces(table->fields, row, module->engine, error);
}

bool tables_watched(const struct module *module)
{
	return module->engine->driver->watches_tables;
}

void table_announce(const struct table *table, struct module *module, json_t *row, bool removed)
{
	if (!tables_watched(module) || schema_has_secret(table->fields)) {
		json_decref(row);
		row = NULL;
	}
	if (tables_watched(module))
		engine_event(module->engine, "table",
			     json_pack("{ssso*so*}", "table", table->name, "row", row, "removed",
				       row && removed ? json_true() : NULL));
}

bool table_put(const struct table *table, struct module *module, const json_t *row,
	       struct error *error)
{
	json_t *rows = table->walk ? NULL : kept_rows(table, module);
	struct buf key = { 0 };
	bool good = table_check_faces(table, module, row, error);

	if (good && rows && !json_object_get(rows, table_identity(table, row, &key)) &&
	    json_object_size(rows) == TABLE_KEPT_MAX)
		good = error_set(error, "the limit of %d rows is reached", TABLE_KEPT_MAX);
	good = good && table->put(module, row, error);
	if (good && rows)
		json_object_set(rows, key.data, (json_t *)row);
	if (good)
		table_announce(table, module, json_incref((json_t *)row), false);
	buf_free(&key);
	return good;
}

json_t *table_get(const struct table *table, struct module *module, const json_t *key)
{
	struct buf text = { 0 };
	json_t *row;

	if (table->walk)
		return table->get ? table->get(module, key) : NULL;
	row = json_object_get(kept_rows(table, module), table_identity(table, key, &text));
	buf_free(&text);
	return json_incref(row);
}

static bool take_out(const struct table *table, struct module *module, const json_t *key)
{
	struct buf text = { 0 };
	json_t *row;

	if (table->walk)
		return table->remove(module, key);
	row = table_get(table, module, key);
	if (!row)
		return false;
	table->remove(module, row);
	json_object_del(kept_rows(table, module), table_identity(table, key, &text));
	json_decref(row);
	buf_free(&text);
	return true;
}

bool table_remove(const struct table *table, struct module *module, const json_t *key)
{
	if (!take_out(table, module, key))
		return false;
	table_announce(table, module, json_incref((json_t *)key), true);
	return true;
}

static bool fits(const char *pattern, const char *key)
{
	return pattern && key &&
	       (strcmp(pattern, key) == 0 || fnmatch(pattern, key, FNM_NOESCAPE) == 0);
}

static bool wanted(const struct walk *walk, const json_t *row)
{
	struct buf key = { 0 };
	bool matches;

	if (walk->table->searches || (!walk->pattern && !walk->from && !walk->to))
		return true;
	/* The first part of a key will do: a prefix, without its instance. */
	matches = fits(walk->pattern ? walk->pattern : "*", table_key(walk->table, row, &key)) ||
		  fits(walk->pattern, row_text(row, walk->table->fields->name));
	matches = matches && (!walk->from || strcmp(key.data, walk->from) >= 0) &&
		  (!walk->to || strcmp(key.data, walk->to) < 0);
	buf_free(&key);
	return matches;
}

bool walk_add(struct walk *walk, json_t *row)
{
	if (wanted(walk, row))
		json_array_append(walk->rows, row);
	json_decref(row);
	/* A row that does not match uses room too, so that a page takes bounded time. */
	walk->room -= walk->room > 0;
	walk->more = walk->room == 0;
	return !walk->more;
}

static void walk_kept(json_t *rows, struct walk *walk)
{
	void *at = walk->key.size ? json_object_iter_at(rows, buf_text(&walk->key)) : NULL;

	/* The row to go on from has been removed: count instead. */
	if (!at) {
		at = json_object_iter(rows);
		for (uint64_t i = 0; at && i < walk->position; i++)
			at = json_object_iter_next(rows, at);
	}
	for (bool room = true; at && room; at = json_object_iter_next(rows, at), walk->position++)
		room = walk_add(walk, json_deep_copy(json_object_iter_value(at)));
	walk->more = at != NULL;
	walk->key.size = 0;
	buf_puts(&walk->key, at ? json_object_iter_key(at) : "");
}

bool table_walk(const struct table *table, struct module *module, struct walk *walk,
		struct error *error)
{
	walk->table = table;
	walk->more = false;
	if (walk->configured && !table->put)
		return true;
	if (table->walk)
		return table->walk(module, walk, error);
	walk_kept(kept_rows(table, module), walk);
	return true;
}

static json_t *walk_all(const struct table *table, struct module *module, struct walk walk)
{
	struct error unused;

	walk.rows = json_array();
	do
		walk.room = PAGE_ROWS;
	while (table_walk(table, module, &walk, &unused) && walk.more);
	buf_free(&walk.key);
	return walk.rows;
}

json_t *table_rows(const struct table *table, struct module *module, bool configured)
{
	return walk_all(table, module, (struct walk){ .configured = configured });
}

bool table_lookup(const struct table *table, struct module *module, const char *key, json_t **row,
		  struct error *error)
{
	json_t *rows;

	*row = NULL;
	if (table->lookup)
		return table->lookup(module, key, row, error);
	rows = walk_all(table, module, (struct walk){ .pattern = key });
	*row = json_incref(json_array_get(rows, 0));
	json_decref(rows);
	return true;
}

size_t table_count(const struct table *table, struct module *module)
{
	json_t *rows;
	size_t count;

	if (table->count)
		return table->count(module);
	if (!table->walk)
		return json_object_size(kept_rows(table, module));
	rows = table_rows(table, module, false);
	count = json_array_size(rows);
	json_decref(rows);
	return count;
}
