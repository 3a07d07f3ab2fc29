/* The match tables of functions, and their entries. A row with no key is a table's default. */
#include "base/suggest.h"
#include "engine/p4/runtime.h"
#include "engine/p4/value.h"

/* An entry that is being read from a row. */
struct draft {
	struct p4_matcher *matcher;
	struct p4_entry entry;
	struct p4_pattern patterns[P4_EXCHANGE_SLOTS];
	p4_value data[P4_EXCHANGE_SLOTS];
};

static bool find_table(const struct p4_version *version, const char *name, struct draft *draft,
		       struct error *error)
{
	struct suggestion suggestion = { .typed = name };

	for (unsigned i = 0; i < version->program->table_count; i++) {
		draft->matcher = &version->matchers[i];
		if (strcmp(draft->matcher->table->name, name) == 0)
			return true;
		suggest_offer(&suggestion, draft->matcher->table->name);
	}
	suggest_error(&suggestion, "table", error);
	return false;
}

static bool read_key(const struct p4_version *version, const json_t *row, struct draft *draft,
		     struct error *error)
{
	const json_t *key = json_object_get(row, "key");
	const struct p4_table *table;

	if (!find_table(version, row_text(row, "table"), draft, error))
		return false;
	table = draft->matcher->table;
	draft->entry =
		(struct p4_entry){ .priority = row_uint(row, "priority"), .data = draft->data };
	if (!json_array_size(key))
		return !draft->entry.priority || error_set(error, "priority: a default has none");
	if (json_array_size(key) != table->key_count)
		return error_set(error, "key: '%s' has %u keys, not %zu", table->name,
				 table->key_count, json_array_size(key));
	draft->entry.patterns = draft->patterns;
	for (unsigned i = 0; i < table->key_count; i++)
		if (!p4_parse_pattern(row_text(json_array_get(key, i), NULL), &table->keys[i],
				      &draft->patterns[i], error))
			return error_prefix(error, "key '%s': ", table->keys[i].scalar.name);
	return true;
}

static bool read_arguments(const struct p4_action *action, const json_t *arguments, p4_value *data,
			   struct error *error)
{
	if (json_array_size(arguments) != action->parameter_count)
		return error_set(error, "arguments: '%s' takes %u, not %zu", action->name,
				 action->parameter_count, json_array_size(arguments));
	for (unsigned i = 0; i < action->parameter_count; i++)
		if (!p4_parse_value(row_text(json_array_get(arguments, i), NULL),
				    &action->parameters[i], &data[i], error))
			return error_prefix(error, "argument '%s': ", action->parameters[i].name);
	return true;
}

static bool read_action(const json_t *row, struct draft *draft, struct error *error)
{
	const struct p4_table *table = draft->matcher->table;
	struct suggestion suggestion = { .typed = row_text(row, "action") };

	for (unsigned i = 0; i < table->action_count; i++) {
		draft->entry.action = i;
		if (strcmp(table->actions[i].name, suggestion.typed) == 0)
			return read_arguments(&table->actions[i], json_object_get(row, "arguments"),
					      draft->data, error);
		suggest_offer(&suggestion, table->actions[i].name);
	}
	return suggest_error(&suggestion, "action", error);
}

static bool may_change(const struct draft *draft, struct error *error)
{
	const struct p4_table *table = draft->matcher->table;

	if (draft->entry.patterns ? table->constant_entries : table->constant_default)
		return error_set(error, "'%s' has %s in the source", table->name,
				 draft->entry.patterns ? "const entries"
						       : "a const default_action");
	return true;
}

bool p4_entry_put(struct p4_version *version, const json_t *row, struct error *error)
{
	struct draft draft;

	return read_key(version, row, &draft, error) && may_change(&draft, error) &&
	       read_action(row, &draft, error) &&
	       p4_verify_entry(draft.matcher->table, &draft.entry, error) &&
	       (p4_matcher_put(draft.matcher, &draft.entry, row) ||
		error_set(error, "'%s' is full: its size is %u", draft.matcher->table->name,
			  draft.matcher->table->size));
}

static bool put_entry(struct module *module, const json_t *row, struct error *error)
{
	struct p4_function *function =
		p4_function_named(p4_runtime_of(module), row_text(row, "function"), error);

	return function && p4_entry_put(function->version, row, error);
}

static json_t *take_string(struct buf *text)
{
	json_t *string = json_string(buf_text(text));

	buf_free(text);
	return string;
}

static json_t *entry_row(const char *function, const struct p4_table *table,
			 const struct p4_installed *installed)
{
	const struct p4_entry *entry = &installed->entry;
	const struct p4_action *action = &table->actions[entry->action];
	json_t *key, *arguments;
	struct buf text = { 0 };

	if (installed->row)
		return json_deep_copy(installed->row);
	key = entry->patterns ? json_array() : NULL;
	arguments = action->parameter_count ? json_array() : NULL;
	for (unsigned i = 0; entry->patterns && i < table->key_count; i++) {
		p4_format_pattern(&text, &table->keys[i], entry->patterns[i]);
		json_array_append_new(key, take_string(&text));
	}
	for (unsigned i = 0; i < action->parameter_count; i++) {
		p4_format_value(&text, &action->parameters[i], entry->data[i]);
		json_array_append_new(arguments, take_string(&text));
	}
	return json_pack("{ssssso*so*ssso*ss}", "function", function, "table", table->name, "key",
			 key, "priority", entry->priority ? json_uint(entry->priority) : NULL,
			 "action", action->name, "arguments", arguments, "origin", "source");
}

static const struct p4_installed *find_entry(struct module *module, const json_t *key,
					     struct draft *draft, struct error *error)
{
	const struct p4_function *function =
		p4_function_named(p4_runtime_of(module), row_text(key, "function"), error);

	return function && read_key(function->version, key, draft, error)
		       ? p4_matcher_find(draft->matcher, &draft->entry)
		       : NULL;
}

static json_t *get_entry(struct module *module, const json_t *key)
{
	struct error absent;
	struct draft draft;
	const struct p4_installed *found = find_entry(module, key, &draft, &absent);

	return found ? entry_row(row_text(key, "function"), draft.matcher->table, found) : NULL;
}

static bool remove_entry(struct module *module, const json_t *key)
{
	struct error absent;
	struct draft draft;
	const struct p4_installed *found = find_entry(module, key, &draft, &absent);

	return found && may_change(&draft, &absent) &&
	       p4_matcher_remove(draft.matcher, &draft.entry);
}

static bool may_remove_entry(struct module *module, const json_t *key, struct error *error)
{
	const struct p4_function *function =
		p4_function_named(p4_runtime_of(module), row_text(key, "function"), error);
	struct draft draft;

	return function && read_key(function->version, key, &draft, error) &&
	       may_change(&draft, error);
}

static bool list_entries(struct walk *walk, const struct p4_function *function,
			 struct p4_place *place)
{
	const struct p4_matcher *matcher = &function->version->matchers[place->object];

	while (place->index <= matcher->count) {
		const struct p4_installed *installed = place->index < matcher->count
							       ? matcher->entries[place->index]
							       : matcher->fallback;

		place->index++;
		if ((installed->row || !walk->configured) &&
		    !walk_add(walk, entry_row(function->name, matcher->table, installed)))
			return false;
	}
	return true;
}

static bool walk_entries(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	p4_walk(module, walk, true, list_entries);
	return true;
}

/* "FUNCTION TABLE VALUE,...": the entry that a packet with those keys would get. */
static bool look_up_entry(struct module *module, const char *key, json_t **row, struct error *error)
{
	char *copy = xstrdup(key), *rest = copy;
	const char *name = strsep(&rest, " "), *table = strsep(&rest, " ");
	json_t *given = json_pack("{ss*ss*ss*}", "function", name, "table", table, "key", rest);
	json_t *clean = table_read_key(&p4_entry_table, given, NULL, error);
	const struct p4_function *function =
		clean ? p4_function_named(p4_runtime_of(module), name, error) : NULL;
	struct draft draft;
	bool good = function && read_key(function->version, clean, &draft, error);

	if (good) {
		const struct p4_installed *found = NULL;

		for (unsigned i = 0; draft.entry.patterns && i < draft.matcher->table->key_count;
		     i++)
			draft.data[i] = draft.patterns[i].first;
		if (draft.entry.patterns)
			found = p4_matcher_lookup(draft.matcher, draft.data);
		*row = entry_row(name, draft.matcher->table,
				 found ? found : draft.matcher->fallback);
	}
	json_decref(clean);
	json_decref(given);
	free(copy);
	return good;
}

const struct table p4_entry_table = {
	.name = "p4.entries",
	.help = "the entries of P4 functions' match tables",
	.fields =
		(const struct field[]){
			{ "function", &type_name, "whose table it is", FIELD_KEY | FIELD_REQUIRED },
			{ "table", &type_text, "its name in the source",
			  FIELD_KEY | FIELD_REQUIRED },
			{ "key", &type_text,
			  "for each key: VALUE, VALUE/LENGTH, VALUE&&&MASK, LOW..HIGH or _; none "
			  "for the default",
			  FIELD_KEY | FIELD_LIST, .max_items = P4_EXCHANGE_SLOTS },
			{ "priority", &type_uint, "of entries that overlap, the highest wins",
			  FIELD_KEY, .max = UINT32_MAX },
			{ "action", &type_text, "what a packet that matches runs", FIELD_REQUIRED },
			{ "arguments", &type_text, "the action's data", FIELD_LIST,
			  .max_items = P4_EXCHANGE_SLOTS },
			{ "origin", &type_text, "\"source\" if the P4 text gave it", FIELD_STATE },
			{ 0 },
		},
	.put = put_entry,
	.remove = remove_entry,
	.may_remove = may_remove_entry,
	.get = get_entry,
	.walk = walk_entries,
	.lookup = look_up_entry,
};

static bool list_table(struct walk *walk, const struct p4_function *function,
		       struct p4_place *place)
{
	const struct p4_matcher *matcher = &function->version->matchers[place->object];
	json_t *row;

	if (place->index++)
		return true;
	row = json_pack("{ssssso}", "function", function->name, "name", matcher->table->name,
			"entries", json_uint(matcher->count));
	json_object_update_new(row, p4_describe_table(matcher->table));
	return walk_add(walk, row);
}

static bool walk_tables(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	p4_walk(module, walk, true, list_table);
	return true;
}

const struct table p4_table_table = {
	.name = "p4.tables",
	.help = "the match tables of P4 functions: their keys and actions",
	.fields =
		(const struct field[]){
			{ "function", &type_name, "whose it is", FIELD_KEY },
			{ "name", &type_text, "its name in the source", FIELD_KEY },
			{ "entries", &type_uint, "that it has" },
			{ "size", &type_uint, "entries that it may have" },
			{ "constant", &type_bool, "its entries cannot be changed" },
			{ "keys", &type_any, "their names, types and match kinds" },
			{ "actions", &type_any, "their names and parameters" },
			{ 0 },
		},
	.walk = walk_tables,
};
