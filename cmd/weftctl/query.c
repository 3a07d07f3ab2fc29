/* The verbs that only look: show, describe, lookup and config. */
#include <inttypes.h>
#include <stdio.h>

#include "base/render.h"
#include "ctl.h"

static void show_tables(struct ctl *ctl)
{
	json_t *tables = ctl_call(ctl, "tables", NULL), *table;
	size_t i;

	json_array_foreach(tables, i, table) {
		if (ctl->json)
			json_print(table);
		else
			printf("%-22s %9" PRIu64 "  %s\n", row_text(table, "name"),
			       row_uint(table, "rows"), row_text(table, "help"));
	}
	json_decref(tables);
}

void verb_show(struct ctl *ctl, int count, char **words)
{
	const struct table *table;
	uint64_t left = ctl->limit;
	json_t *request;
	bool more = true;

	if (!count) {
		show_tables(ctl);
		return;
	}
	table = ctl_table(ctl, words[0]);
	request = json_pack("{ssso*so*so*}", "table", table->name, "pattern", ctl_string(words[1]),
			    "from", ctl_string(ctl->from), "to", ctl_string(ctl->to));
	while (more && left && !ferror(stdout)) {
		json_t *page, *row;
		size_t i;

		json_object_set_new(request, "limit", json_uint(left));
		page = ctl_call(ctl, "show", json_incref(request));
		json_array_foreach(json_object_get(page, "rows"), i, row) {
			if (!left)
				break;
			left--;
			if (ctl->json)
				json_print(row);
			else
				render_print(table->fields, row);
		}
		more = json_object_set(request, "cursor", json_object_get(page, "cursor")) == 0;
		json_decref(page);
	}
	json_decref(request);
}

static void print_field(const json_t *field, const char *parent)
{
	static const char *const flags[] = { "key", "required", "state", "secret" };
	char *name = xasprintf("%s%s%s", parent, *parent ? "." : "", row_text(field, "name"));
	char *type =
		xasprintf("%s%s", row_text(field, "type"), row_bool(field, "list") ? " list" : "");
	json_t *item;
	size_t i;

	printf("%-22s %-14s %s", name, type, row_text(field, "help"));
	json_array_foreach(json_object_get(field, "choices"), i, item)
		printf("%s%s", i ? ", " : ": ", json_string_value(item));
	if (row_text(field, "default"))
		printf(" (%s)", row_text(field, "default"));
	for (i = 0; i < COUNT_OF(flags); i++)
		if (row_bool(field, flags[i]))
			printf(" [%s]", flags[i]);
	putchar('\n');
	json_array_foreach(json_object_get(field, "fields"), i, item)
		print_field(item, name);
	free(name);
	free(type);
}

void verb_describe(struct ctl *ctl, int count UNUSED, char **words)
{
	json_t *fields =
		       ctl_call(ctl, "describe", json_pack("{so}", "table", ctl_string(words[0]))),
	       *field;
	size_t i;

	json_array_foreach(fields, i, field) {
		if (ctl->json)
			json_print(field);
		else
			print_field(field, "");
	}
	json_decref(fields);
}

static json_t *parse_key(const struct table *table UNUSED, char *line, struct error *error)
{
	json_t *key = json_string(line);

	if (!key)
		error_set(error, "not UTF-8");
	return key;
}

static void print_matches(struct ctl *ctl, const struct batch *batch, const json_t *keys UNUSED,
			  const json_t *results)
{
	struct buf line = { 0 };
	json_t *result;
	size_t i;

	json_array_foreach(results, i, result) {
		const json_t *match = json_object_get(result, "match");

		if (ctl->json) {
			json_print(result);
			continue;
		}
		line.size = 0;
		render_value(&line, json_object_get(result, "key"));
		buf_puts(&line, json_is_object(match) ? " -> " : " -> no match");
		render_row(&line, batch->table->fields, match);
		puts(buf_text(&line));
	}
	buf_free(&line);
}

void verb_lookup(struct ctl *ctl, int count, char **words)
{
	struct batch batch = { "lookup", "keys", ctl_table(ctl, words[0]), parse_key,
			       print_matches };
	json_t *keys = json_array();

	for (int i = 1; i < MAX(count, 2); i++) {
		if (i == count || strcmp(words[i], "-") == 0) {
			batch_stdin(ctl, &batch);
			continue;
		}
		json_array_append_new(keys, ctl_string(words[i]));
		batch_send(ctl, &batch, keys, NULL);
		json_array_clear(keys);
	}
	json_decref(keys);
}

void verb_config(struct ctl *ctl, int count UNUSED, char **words UNUSED)
{
	json_t *config = ctl_call(ctl, "config", NULL);

	(ctl->json ? json_print : json_print_pretty)(config);
	json_decref(config);
}
