/* The verbs that change a node: add, del, set, load, apply and save. */
#include "base/file.h"
#include "base/suggest.h"
#include "ctl.h"
#include "engine/p4/host.h"

/* Sets "a" or "a.b" in a row. A list's field may be given again, for one more item. */
static void assign(json_t *row, const struct field *field, const char *inner, const char *text)
{
	json_t *value = ctl_string(text), *before = json_object_get(row, field->name);

	if (inner) {
		if (!json_is_object(before))
			json_object_set_new(row, field->name, json_object());
		json_object_set_new_nocheck(json_object_get(row, field->name), inner, value);
	} else if (!before) {
		json_object_set_new(row, field->name, value);
	} else if (!(field->flags & FIELD_LIST)) {
		cli_usage("'%s' is given twice", field->name);
	} else if (json_is_array(before)) {
		json_array_append_new(before, value);
	} else {
		json_object_set_new(row, field->name, json_pack("[Oo]", before, value));
	}
}

static const struct field *next_key(const struct table *table, const json_t *row)
{
	for (const struct field *field = table->fields; field->name; field++)
		if (field->flags & FIELD_KEY && !json_object_get(row, field->name))
			return field;
	return NULL;
}

/* A word that fits nowhere may be a password that lost its 'key=', so it is not repeated. */
static bool refuse_unquoted(const char *expected, struct error *error)
{
	return error_set(error,
			 "a word is no %s, and is not shown as it may be a secret; fields are "
			 "written FIELD=VALUE",
			 expected);
}

static bool fits(const struct field *field, const char *word)
{
	struct error unused;
	json_t *given = json_string(word);
	json_t *clean = given ? schema_read_value(field, given, NULL, &unused) : NULL;
	bool good = clean != NULL;

	json_decref(given);
	json_decref(clean);
	return good;
}

/* A word is FIELD=VALUE, or else the next key: an NDN name has '=' in it too, but starts with '/'.
 */
static bool add_word(const struct table *table, json_t *row, char *word, struct error *error)
{
	size_t size =
		strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.");
	struct suggestion suggestion = { .typed = word };
	bool has_secret = schema_has_secret(table->fields);
	const struct field *field;
	char *inner;

	if (!size || word[size] != '=') {
		field = next_key(table, row);
		if (has_secret && !(field && fits(field, word)))
			return refuse_unquoted(field ? field->name : "field", error);
		if (field)
			assign(row, field, NULL, word);
		return field ||
		       error_set(error, "unexpected '%.64s': fields are written FIELD=VALUE", word);
	}
	word[size] = '\0';
	inner = strchr(word, '.');
	if (inner)
		*inner++ = '\0';
	field = schema_find(table->fields, word);
	if (field) {
		assign(row, field, inner, word + size + 1);
		return true;
	}
	/* Base64 ends in '='. */
	if (has_secret && !word[size + 1 + strspn(word + size + 1, "=")])
		return refuse_unquoted("field", error);
	for (field = table->fields; field->name; field++)
		suggest_offer(&suggestion, field->name);
	return suggest_error(&suggestion, "field", error);
}

static json_t *parse_line(const struct table *table, char *line, struct error *error)
{
	json_t *row;

	if (*line == '{' || *line == '[')
		return json_read_line(line, strlen(line), error);
	row = json_object();
	for (char *rest, *word = strtok_r(line, " \t", &rest); word;
	     word = strtok_r(NULL, " \t", &rest)) {
		if (!add_word(table, row, word, error)) {
			json_decref(row);
			return NULL;
		}
	}
	return row;
}

/* `show faces` also lists the faces that listeners made, which cannot be configured. */
static json_t *parse_new_face(const struct table *table, char *line, struct error *error)
{
	json_t *row = parse_line(table, line, error);
	const char *persistency = row_text(row, "persistency"), *name = row_text(row, "name");

	if (!persistency || strcmp(persistency, "on-demand") != 0 || !name ||
	    !json_object_get(row, "id"))
		return row;
	cli_warn("passing over '%s', which was made on demand", name);
	json_decref(row);
	return json_null();
}

static void edited(struct ctl *ctl, const struct batch *batch, const json_t *rows,
		   const json_t *result UNUSED)
{
	if (ctl->config_path)
		document_edit(ctl, batch->table, rows, strcmp(batch->method, "add") == 0);
}

static void edit_row(struct ctl *ctl, const char *method, const struct table *table, json_t *row)
{
	json_t *rows = json_pack("[o]", row);

	batch_send(ctl, &(struct batch){ method, "rows", table, NULL, edited }, rows, NULL);
	json_decref(rows);
	document_save(ctl);
}

static void edit(struct ctl *ctl, const char *method, int count, char **words)
{
	const struct table *table = ctl_table(ctl, words[0]);
	struct error error;
	json_t *row;

	if (count == 2 && strcmp(words[1], "-") == 0) {
		struct batch batch = { method, "rows", table, parse_line, edited };
		bool faces = strcmp(table->name, "faces") == 0;

		/* A face could be put back, but not the routes that went with it. */
		batch.whole = faces && strcmp(method, "del") == 0;
		if (faces && !batch.whole)
			batch.parse = parse_new_face;
		/* If this program leaves before the commit, the node takes every row back. */
		json_decref(ctl_call(ctl, "begin", NULL));
		batch_stdin(ctl, &batch);
		json_decref(ctl_call(ctl, "commit", NULL));
		document_save(ctl);
		return;
	}
	row = count == 2 && *words[1] == '{' ? parse_line(table, words[--count], &error)
					     : json_object();
	for (int i = 1; row && i < count; i++)
		if (!add_word(table, row, words[i], &error))
			cli_fail("%s: %s", table->name, error.text);
	if (!row)
		cli_fail("%s: %s", table->name, error.text);
	edit_row(ctl, method, table, row);
}

void verb_add(struct ctl *ctl, int count, char **words)
{
	edit(ctl, "add", count, words);
}

void verb_del(struct ctl *ctl, int count, char **words)
{
	edit(ctl, "del", count, words);
}

void verb_set(struct ctl *ctl, int count, char **words)
{
	json_t *settings = json_object();

	for (int i = 0; i < count; i++) {
		char *value = strchr(words[i], '=');

		/* After another setting, it may be a secret that a space has cut off. */
		if (!value && i)
			cli_usage("word %d is not SECTION.SETTING=VALUE", i + 1);
		if (!value)
			cli_usage("'%s' is not SECTION.SETTING=VALUE", words[i]);
		*value++ = '\0';
		if (json_object_set_new(settings, words[i], ctl_string(value)) < 0)
			cli_fail("'%s' is not UTF-8", words[i]);
	}
	json_decref(
		ctl_call(ctl, "set",
			 json_pack("{soso*}", "settings", settings, "directory", ctl_directory())));
	for (int i = 0; ctl->config_path && i < count; i++)
		document_set(ctl, words[i]);
	document_save(ctl);
}

/* The compiler runs here, so the daemon's packets never wait for it. */
void verb_load(struct ctl *ctl, int count UNUSED, char **words)
{
	json_t *row = json_pack("{so}", "name", ctl_string(words[0]));
	struct buf object = { 0 };
	struct error error;

	if (!p4_compile(words[1], &object, &error))
		cli_fail("%s", error.text);
	/* A file goes on naming the source, so that it follows later changes to it. */
	if (ctl->config_path)
		json_object_set_new(row, "source", ctl_string(words[1]));
	else
		json_object_set_new(row, "code", json_hex(object.data, object.size));
	if (ctl->keep)
		json_object_set_new(row, "keep", json_true());
	edit_row(ctl, "add", ctl_table(ctl, "functions"), row);
	buf_free(&object);
}

void verb_apply(struct ctl *ctl, int count, char **words)
{
	const char *path = count ? words[0] : "-";
	struct rpc_failure failure;
	json_t *config = json_read_file(path, &failure.error), *result;
	char *directory = path_directory(path);

	if (!config)
		cli_fail("%s", failure.error.text);
	result = ctl_try(ctl, "apply",
			 json_pack("{soso}", "config", config, "directory", ctl_string(directory)),
			 &failure);
	if (!result)
		cli_fail("%s: %s", strcmp(path, "-") != 0 ? path : "stdin", failure.error.text);
	json_decref(result);
	free(directory);
	if (ctl->config_path) {
		json_decref(ctl->document);
		ctl->document = node_config(ctl->node, true);
		document_save(ctl);
	}
}

void verb_save(struct ctl *ctl, int count, char **words)
{
	char *path = count ? path_resolve(NULL, words[0]) : NULL;

	if (count && strcmp(words[0], "-") == 0)
		cli_usage("the daemon saves to a file; 'config' prints");
	json_decref(ctl_call(ctl, "save", json_pack("{so*}", "path", ctl_string(path))));
	free(path);
}
