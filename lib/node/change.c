#include "node/change.h"

#define REVERT_SLICE 8192 /* bytes of the log */

/* The log is read backwards, so each row's JSON text comes before its entry. */
struct undo {
	struct node_table at;
	size_t size;
	bool put; /* the row is to be put back, not removed */
};

static void log_undo(struct change *change, struct node_table at, const json_t *row, bool put)
{
	size_t start = change->undo.size;
	struct undo undo = { .at = at, .put = put };

	json_append(&change->undo, row);
	undo.size = change->undo.size - start;
	buf_add(&change->undo, &undo, sizeof(undo));
}

json_t *change_read_row(struct node_table at, const json_t *given, const char *directory,
			struct error *error)
{
	json_t *whole, *key, *present, *row;

	if (!schema_has_secret(at.table->fields))
		return schema_read(at.table->fields, given, directory, error);
	whole = json_deep_copy(given);
	key = table_read_key(at.table, given, directory, error);
	present = key ? table_get(at.table, at.module, key) : NULL;
	schema_reveal(at.table->fields, whole, present);
	row = schema_read(at.table->fields, whole, directory, error);
	json_decref(present);
	json_decref(key);
	json_decref(whole);
	return row;
}

bool change_put(struct change *change, struct node_table at, const json_t *row, struct error *error)
{
	json_t *before = table_get(at.table, at.module, row);
	bool good = table_put(at.table, at.module, row, error);

	if (good)
		log_undo(change, at, before ? before : row, before != NULL);
	json_decref(before);
	return good;
}

bool change_remove(struct change *change, struct node_table at, const json_t *key)
{
	json_t *before = table_get(at.table, at.module, key);
	bool found = table_remove(at.table, at.module, key);

	if (found && before)
		log_undo(change, at, before, true);
	json_decref(before);
	return found;
}

static void undo_down_to(struct change *change, size_t size, bool faces_too)
{
	while (change->undo.size > size) {
		struct error unused;
		struct undo undo;
		json_t *logged, *row;

		memcpy(&undo, change->undo.data + change->undo.size - sizeof(undo), sizeof(undo));
		change->undo.size -= sizeof(undo) + undo.size;
		if (!faces_too && undo.at.module->number == 0)
			continue;
		logged = json_loadb(change->undo.data + change->undo.size, undo.size, 0, NULL);
		row = schema_read(undo.at.table->fields, logged, NULL, &unused);
		if (row && undo.put)
			table_put(undo.at.table, undo.at.module, row, &unused);
		else if (row)
			table_remove(undo.at.table, undo.at.module, row);
		json_decref(logged);
		json_decref(row);
	}
}

bool change_settle(struct change *change, bool accepted)
{
	struct engine *engine = change->node->engine;

	/* Faces first, so that the rows being put back find those that they name. */
	faces_settle(engine, accepted);
	engine->undoing = true;
	if (!accepted)
		undo_down_to(change, change->settled, false);
	engine->undoing = false;
	change->settled = change->undo.size;
	change->node->generation += accepted;
	for (size_t i = engine->module_count; i-- > 0;)
		if (engine->modules[i]->protocol->settle)
			engine->modules[i]->protocol->settle(engine->modules[i], accepted);
	return accepted;
}

void change_revert(struct change *change)
{
	/* The steps took effect a few at a time, and so they go. */
	while (change->undo.size) {
		undo_down_to(change, change->undo.size - MIN(change->undo.size, REVERT_SLICE),
			     true);
		change_settle(change, true);
		yield_step(change->node->yield);
	}
}

void change_free(struct change *change)
{
	buf_free(&change->undo);
	change->settled = 0;
}
