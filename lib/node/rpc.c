#include "node/rpc.h"

#include "base/hex.h"
#include "base/suggest.h"

#define PAGE_ROWS 256 /* small, as packets wait while a page is made */
#define CURSOR_HEAD (2 * sizeof(uint64_t))

#define METHOD(name) \
	static json_t *name(struct rpc_session *session, const json_t *parameters UNUSED, \
			    struct rpc_failure *failure UNUSED)

static bool find_table(struct rpc_session *session, const json_t *parameters, struct node_table *at,
		       struct rpc_failure *failure)
{
	return node_find_table(session->node, row_text(parameters, "table"), at, &failure->error);
}

static json_t *describe_fields(const struct field *fields)
{
	json_t *list = json_array();

	for (const struct field *field = fields; field->name; field++) {
		json_t *entry = json_pack("{ssssssss*}", "name", field->name, "type",
					  field->type->name, "help", field->help ? field->help : "",
					  "default", field->fallback);
		static const char *const flags[] = { "required", "key", "list", "state", "secret" };

		for (size_t bit = 0; bit < COUNT_OF(flags); bit++)
			if (field->flags & 1U << bit)
				json_object_set_new(entry, flags[bit], json_true());
		if (field->choices)
			json_object_set_new(entry, "choices", json_array());
		for (const char *const *choice = field->choices; choice && *choice; choice++)
			json_array_append_new(json_object_get(entry, "choices"),
					      json_string(*choice));
		if (field->fields)
			json_object_set_new(entry, "fields", describe_fields(field->fields));
		json_array_append_new(list, entry);
	}
	return list;
}

METHOD(tables)
{
	json_t *list = json_array();
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(session->node, i)).table; i++)
		json_array_append_new(list, json_pack("{sssosbss}", "name", at.table->name, "rows",
						      json_uint(table_count(at.table, at.module)),
						      "editable", at.table->put != NULL, "help",
						      at.table->help));
	return list;
}

METHOD(describe)
{
	struct node_table at;

	return find_table(session, parameters, &at, failure) ? describe_fields(at.table->fields)
							     : NULL;
}

/* Tables trust what they find in a walk, so a cursor is good only for the table that made it. */
static uint64_t seal_of(struct node_table at, const struct walk *walk)
{
	const struct hash_key *key = &at.module->engine->key;
	uint64_t seal = hash_bytes(key, 0, at.table->name, strlen(at.table->name));

	seal = hash_bytes(key, seal, &walk->position, sizeof(walk->position));
	return walk->key.size ? hash_bytes(key, seal, walk->key.data, walk->key.size) : seal;
}

/* A cursor is a walk's seal, position and key in hex: the node remembers nothing between pages. */
static bool resume(struct node_table at, struct walk *walk, const char *cursor, struct error *error)
{
	uint64_t seal;

	if (!cursor)
		return true;
	if (hex_decode(&walk->key, cursor, error) && walk->key.size >= CURSOR_HEAD) {
		seal = load_be64(walk->key.data);
		walk->position = load_be64(walk->key.data + sizeof(seal));
		buf_consume(&walk->key, CURSOR_HEAD);
		if (seal == seal_of(at, walk))
			return true;
	}
	return error_set(error, "that cursor did not come from 'show' on this table");
}

static json_t *cursor_of(struct node_table at, const struct walk *walk)
{
	struct buf bytes = { 0 };
	json_t *cursor;

	store_be64(buf_room(&bytes, CURSOR_HEAD), seal_of(at, walk));
	store_be64(bytes.data + sizeof(uint64_t), walk->position);
	bytes.size = CURSOR_HEAD;
	buf_add(&bytes, walk->key.data, walk->key.size);
	cursor = json_hex(bytes.data, bytes.size);
	buf_free(&bytes);
	return cursor;
}

METHOD(show)
{
	uint64_t limit = row_uint(parameters, "limit");
	struct walk walk = {
		.configured = row_bool(parameters, "configured"),
		.pattern = row_text(parameters, "pattern"),
		.from = row_text(parameters, "from"),
		.to = row_text(parameters, "to"),
		.rows = json_array(),
		.room = limit ? MIN(limit, PAGE_ROWS) : PAGE_ROWS,
	};
	json_t *page = NULL, *row;
	struct node_table at;
	size_t i;

	if (find_table(session, parameters, &at, failure) &&
	    resume(at, &walk, row_text(parameters, "cursor"), &failure->error) &&
	    table_walk(at.table, at.module, &walk, &failure->error)) {
		json_array_foreach(walk.rows, i, row)
			json_array_set_new(walk.rows, i, node_hide_secrets(at.table, row));
		page = json_pack("{sOso*}", "rows", walk.rows, "cursor",
				 walk.more ? cursor_of(at, &walk) : NULL);
	}
	json_decref(walk.rows);
	buf_free(&walk.key);
	return page;
}

METHOD(lookup)
{
	json_t *results, *key, *row;
	struct node_table at;
	size_t i;

	if (!find_table(session, parameters, &at, failure))
		return NULL;
	results = json_array();
	json_array_foreach(json_object_get(parameters, "keys"), i, key) {
		if (!table_lookup(at.table, at.module, json_string_value(key), &row,
				  &failure->error)) {
			failure->item = (long)i;
			json_decref(results);
			return NULL;
		}
		json_array_append_new(results, json_pack("{sOso?}", "key", key, "match",
							 node_hide_secrets(at.table, row)));
		json_decref(row);
	}
	return results;
}

/* Without a transaction each request stands alone; within one, a failure takes back all before it.
 */
static json_t *conclude(struct rpc_session *session, bool good, const char *name, size_t count)
{
	change_settle(&session->change, good);
	if (!good && session->transaction)
		change_revert(&session->change);
	session->transaction = session->transaction && good;
	if (!session->transaction)
		change_free(&session->change);
	return good ? json_pack("{sI}", name, (json_int_t)count) : NULL;
}

static bool add_row(struct rpc_session *session, struct node_table at, const json_t *given,
		    const char *directory, struct error *error)
{
	json_t *row;
	bool good;

	if (!at.table->put)
		return error_set(error, "%s is filled by traffic, and takes no rows",
				 at.table->name);
	row = change_read_row(at, given, directory, error);
	good = row && change_put(&session->change, at, row, error);
	json_decref(row);
	return good;
}

/* Rows that the engine keeps would outlive a face that they name, so they hold on to it. */
static bool check_unused(struct node *node, struct error *error)
{
	struct node_table at;
	bool good = true;

	for (size_t i = 0; good && (at = node_table_at(node, i)).table; i++) {
		json_t *rows = at.table->walk ? NULL : table_rows(at.table, at.module, true), *row;
		struct buf key = { 0 };
		size_t j;

		json_array_foreach(rows, j, row) {
			if (good && !table_check_faces(at.table, at.module, row, error))
				good = error_set(error, "the face is used by '%.200s' in %s",
						 table_key(at.table, row, &key), at.table->name);
		}
		json_decref(rows);
		buf_free(&key);
	}
	return good;
}

static bool delete_row(struct rpc_session *session, struct node_table at, const json_t *given,
		       const char *directory, struct error *error)
{
	struct buf text = { 0 };
	json_t *key;
	bool good;

	if (!at.table->remove)
		return error_set(error, "rows of %s cannot be deleted", at.table->name);
	key = table_read_key(at.table, given, directory, error);
	good = key && (!at.table->may_remove || at.table->may_remove(at.module, key, error));
	if (good && !change_remove(&session->change, at, key))
		good = error_set(error, "%s has no row '%.200s' to delete", at.table->name,
				 table_key(at.table, key, &text));
	json_decref(key);
	buf_free(&text);
	return good && (at.module->number || check_unused(session->node, error));
}

static json_t *edit(struct rpc_session *session, const json_t *parameters, bool adding,
		    struct rpc_failure *failure)
{
	const json_t *rows = json_object_get(parameters, "rows");
	struct node_table at;
	bool good = find_table(session, parameters, &at, failure);

	for (size_t i = 0; good && i < json_array_size(rows); i++) {
		good = (adding ? add_row : delete_row)(session, at, json_array_get(rows, i),
						       row_text(parameters, "directory"),
						       &failure->error);
		failure->item = (long)i;
	}
	return conclude(session, good, adding ? "added" : "deleted", json_array_size(rows));
}

METHOD(add)
{
	return edit(session, parameters, true, failure);
}

METHOD(del)
{
	return edit(session, parameters, false, failure);
}

METHOD(begin)
{
	session->transaction = true;
	return json_object();
}

METHOD(commit)
{
	if (!session->transaction) {
		error_set(&failure->error, "no transaction is open");
		return NULL;
	}
	session->transaction = false;
	change_free(&session->change);
	return json_object();
}

json_t *rpc_apply(struct rpc_session *session, const json_t *parameters,
		  struct rpc_failure *failure)
{
	bool good = node_apply(session->node, json_object_get(parameters, "config"),
			       row_text(parameters, "directory"), &failure->error);

	return good ? json_object() : NULL;
}

METHOD(set)
{
	bool good = node_set(session->node, json_object_get(parameters, "settings"),
			     row_text(parameters, "directory"), &failure->error);

	return good ? json_object() : NULL;
}

METHOD(config)
{
	return node_config(session->node, false);
}

METHOD(stats)
{
	return node_stats(session->node);
}

static const struct field edit_parameters[] = {
	{ "table", &type_text, "the table's name", FIELD_REQUIRED },
	{ "rows", &type_any, "a list of rows", FIELD_REQUIRED | FIELD_LIST,
	  .max_items = RPC_ROWS_MAX },
	{ "directory", &type_path, "where relative paths start" },
	{ 0 },
};

const struct field rpc_apply_parameters[] = {
	{ "config", &type_any, "the whole configuration", FIELD_REQUIRED },
	{ "directory", &type_path, "where relative paths start" },
	{ 0 },
};

static const struct rpc_method methods[] = {
	{ "tables", tables },
	{ "describe", describe,
	  RPC_PARAMETERS({ "table", &type_text, "the table's name", FIELD_REQUIRED }) },
	{ "show", show,
	  RPC_PARAMETERS({ "table", &type_text, "the table's name", FIELD_REQUIRED },
			 { "pattern", &type_text, "a key with wildcards" },
			 { "from", &type_text, "the first key" },
			 { "to", &type_text, "the key to stop before" },
			 { "configured", &type_bool, "only the rows of the configuration" },
			 { "limit", &type_uint, "the most rows to give", .min = 1 },
			 { "cursor", &type_text, "from the page before" }) },
	{ "lookup", lookup,
	  RPC_PARAMETERS({ "table", &type_text, "the table's name", FIELD_REQUIRED },
			 { "keys", &type_text, "a list of keys", FIELD_REQUIRED | FIELD_LIST,
			   .max_items = RPC_ROWS_MAX }) },
	{ "add", add, edit_parameters },
	{ "del", del, edit_parameters },
	{ "begin", begin },
	{ "commit", commit },
	{ "apply", rpc_apply, rpc_apply_parameters },
	{ "set", set,
	  RPC_PARAMETERS({ "settings", &type_any, "paths and their values", FIELD_REQUIRED },
			 { "directory", &type_path, "where relative paths start" }) },
	{ "config", config },
	{ "stats", stats },
	{ 0 },
};

static const struct rpc_method *find_method(const struct rpc_method *method,
					    struct suggestion *name)
{
	for (; method && method->name; method++) {
		if (strcmp(method->name, name->typed) == 0)
			return method;
		suggest_offer(name, method->name);
	}
	return NULL;
}

json_t *rpc_call(struct rpc_session *session, const char *name, const json_t *parameters,
		 struct rpc_failure *failure)
{
	struct suggestion suggestion = { .typed = name };
	const struct rpc_method *method = find_method(session->more, &suggestion);
	bool none = json_is_null(parameters) ||
		    (json_is_array(parameters) && !json_array_size(parameters));
	json_t *clean, *result;

	failure->item = -1;
	failure->code = RPC_NO_SUCH_METHOD;
	method = method ? method : find_method(methods, &suggestion);
	if (!method) {
		suggest_error(&suggestion, "method", &failure->error);
		return NULL;
	}
	failure->code = RPC_INVALID_PARAMETERS;
	clean = schema_read(method->parameters, none ? NULL : parameters, NULL, &failure->error);
	if (!clean)
		return NULL;
	failure->code = RPC_FAILED;
	crew_halt(session->node->engine);
	result = method->call(session, clean, failure);
	json_decref(clean);
	return result;
}

void rpc_begin(struct rpc_session *session, struct node *node, const struct rpc_method *more)
{
	*session = (struct rpc_session){ .node = node, .more = more, .change.node = node };
}

void rpc_end(struct rpc_session *session)
{
	crew_halt(session->node->engine);
	change_revert(&session->change);
	change_free(&session->change);
}
