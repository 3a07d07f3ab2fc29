#include "node/survey.h"

#define PAGE_ROWS 64

/* All that a row may depend on in a face. */
static json_t *face_mark(struct engine *engine, const char *name)
{
	const struct face *face = face_named(engine, name, NULL);

	if (!face)
		return json_null();
	return json_sprintf("%u %d %d %d", face->id, face->module->number, face_scheme(face),
			    face_listens(face));
}

static bool mark_face(void *context, const char *name)
{
	struct survey *survey = context;

	if (!json_object_get(survey->faces, name))
		json_object_set_new(survey->faces, name, face_mark(survey->node->engine, name));
	return true;
}

static bool faces_are_as_marked(const struct survey *survey)
{
	const char *name;
	json_t *before;
	bool same = true;

	json_object_foreach(survey->faces, name, before) {
		json_t *now = face_mark(survey->node->engine, name);

		same = same && json_equal(before, now);
		json_decref(now);
	}
	return same;
}

/* Notes a row that is in the table as stale, or in 'same', if there is one, as wanted as it is. */
static void compare(struct survey *survey, const json_t *row, json_t *same, struct buf *identity)
{
	const struct table *table = survey->at.table;
	struct error unused;
	json_t *whole = same ? schema_read(table->fields, row, NULL, &unused) : NULL;
	json_t *key = whole ? json_incref(whole) : table_read_key(table, row, NULL, &unused);
	json_t *wanted;

	identity->size = 0;
	wanted = key ? json_object_get(survey->wanted, table_identity(table, key, identity)) : NULL;
	if (key && !wanted) {
		json_array_append_new(survey->stale, table_read_key(table, row, NULL, &unused));
	} else if (json_equal(whole, wanted) && !row_text(whole, "function")) {
		/* A row with a function is checked against it by being put. */
		json_object_set_new_nocheck(same, identity->data, json_true());
		node_each_face(table->fields, whole, mark_face, survey);
	}
	json_decref(whole);
	json_decref(key);
}

static void compare_all(struct survey *survey, json_t *same, struct yield *yield)
{
	struct walk walk = { .configured = true, .rows = json_array() };
	struct buf identity = { 0 };
	struct error unused;
	json_t *row;
	size_t i;

	survey->stale = json_array();
	for (bool more = true; more; yield_step(yield)) {
		walk.room = PAGE_ROWS;
		more = table_walk(survey->at.table, survey->at.module, &walk, &unused) && walk.more;
		json_array_foreach(walk.rows, i, row)
			compare(survey, row, same, &identity);
		json_array_clear(walk.rows);
	}
	json_decref(walk.rows);
	buf_free(&walk.key);
	buf_free(&identity);
}

static bool names_a_file(const struct table *table, const json_t *row)
{
	for (const struct field *field = table->fields; field->name; field++)
		if (field->type == &type_path && json_object_get(row, field->name))
			return true;
	return false;
}

static void list_changed(struct survey *survey, const json_t *same)
{
	bool past_file = false;
	const char *identity;
	json_int_t index = 0;
	json_t *row;

	survey->changed = json_array();
	json_object_foreach(survey->wanted, identity, row) {
		/* A file may have changed, and the rows after it take precedence over it. */
		past_file = past_file || names_a_file(survey->at.table, row);
		if (past_file || !json_object_get(same, identity))
			json_array_append_new(survey->changed, json_pack("[IO]", index, row));
		index++;
		yield_step(survey->node->yield);
	}
}

void survey_ahead(struct survey *survey)
{
	const struct table *const *large = node_large_tables;
	json_t *same;

	while (*large && *large != survey->at.table)
		large++;
	if (!*large)
		return;
	same = json_object();
	survey->faces = json_object();
	compare_all(survey, same, survey->node->yield);
	if (json_object_size(same))
		list_changed(survey, same);
	json_decref_yielding(same, survey->node->yield);
}

static bool put(const struct survey *survey, struct change *change, size_t index, const json_t *row,
		struct error *error)
{
	return change_put(change, survey->at, row, error) ||
	       error_prefix(error, "%s[%zu]%s", survey->at.table->name, index, schema_joint(error));
}

bool survey_carry_out(struct survey *survey, struct change *change, struct error *error)
{
	const char *identity;
	json_t *item;
	size_t i;

	if (!survey->stale)
		compare_all(survey, NULL, NULL);
	json_array_foreach(survey->stale, i, item)
		change_remove(change, survey->at, item);
	if (survey->changed && faces_are_as_marked(survey)) {
		json_array_foreach(survey->changed, i, item) {
			if (!put(survey, change, json_integer_value(json_array_get(item, 0)),
				 json_array_get(item, 1), error))
				return false;
		}
		return true;
	}
	i = 0;
	json_object_foreach(survey->wanted, identity, item) {
		if (!put(survey, change, i++, item, error))
			return false;
	}
	return true;
}

void survey_free(struct survey *survey)
{
	json_decref_yielding(survey->stale, survey->node->yield);
	json_decref_yielding(survey->changed, survey->node->yield);
	json_decref(survey->faces);
}
