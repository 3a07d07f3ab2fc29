#include "parser.h"

/* A key with no @name goes by its own spelling. */
static const char *spell(const struct token *from, const struct token *to)
{
	const char *text = "";

	for (; from < to && strlen(text) < 100; from++)
		text = arena_format("%s%.100s", text, from->word->text);
	return text;
}

static void parse_table_keys(struct parser *parser, struct table_key **tail)
{
	expect(parser, "{");
	for (; !take(parser, "}"); tail = &(*tail)->next) {
		struct table_key *key = *tail = NEW(struct table_key);
		const struct token *start = parser->at;
		struct annotations annotations;

		key->value = parse_expression(parser);
		key->name = spell(start, parser->at);
		expect(parser, ":");
		key->match = *parser->at;
		expect_name(parser);
		annotations = parse_annotations(parser);
		if (annotations.name)
			key->name = annotations.name;
		expect(parser, ";");
	}
}

/* An action's name, with or without arguments, as a call. */
static struct expression *parse_action_reference(struct parser *parser)
{
	struct expression *action;

	parse_annotations(parser);
	if (parser->at->kind != TOKEN_NAME && !looking_at(parser, "."))
		expected(parser, "an action");
	action = parse_primary(parser);
	if (looking_at(parser, "("))
		action = parse_call(parser, action);
	else
		action = new_expression(EXPRESSION_CALL, action->position, action, NULL);
	parse_annotations(parser);
	expect(parser, ";");
	return action;
}

static void parse_actions(struct parser *parser, struct expression **tail)
{
	expect(parser, "{");
	for (; !take(parser, "}"); tail = &(*tail)->next)
		*tail = parse_action_reference(parser);
}

static void parse_entries(struct parser *parser, struct clause **tail)
{
	expect(parser, "{");
	for (; !take(parser, "}"); tail = &(*tail)->next) {
		struct clause *entry = *tail = NEW(struct clause);

		entry->position = parser->at->position;
		if (looking_at(parser, "const"))
			unsupported(entry->position,
				    "a single const entry (write `const entries`)");
		if (looking_at(parser, "priority") && token_is(parser->at + 1, "=")) {
			parser->at += 2;
			entry->priority = parse_primary(parser);
			expect(parser, ":");
		}
		entry->keys = parse_keys(parser);
		expect(parser, ":");
		entry->target = parse_action_reference(parser);
	}
}

static void parse_property(struct parser *parser, struct table_syntax *table)
{
	bool constant = take(parser, "const");
	const struct token *name = parser->at;

	expect_name(parser);
	expect(parser, "=");
	if (token_is(name, "key") && !table->keys) {
		parse_table_keys(parser, &table->keys);
	} else if (token_is(name, "actions") && !table->actions) {
		parse_actions(parser, &table->actions);
	} else if (token_is(name, "entries") && !table->entries) {
		table->constant_entries = constant;
		parse_entries(parser, &table->entries);
	} else if (token_is(name, "default_action") && !table->fallback) {
		table->constant_default = constant;
		table->fallback = parse_action_reference(parser);
	} else if (token_is(name, "size") && !table->size) {
		table->size = parse_expression(parser);
		expect(parser, ";");
	} else {
		fail(name->position,
		     "the property '%s' is not supported here: a table has one each of key, "
		     "actions, entries, default_action and size",
		     name->word->text);
	}
}

struct table_syntax *parse_table_body(struct parser *parser)
{
	struct table_syntax *table = NEW(struct table_syntax);

	expect(parser, "{");
	while (!take(parser, "}")) {
		parse_annotations(parser);
		parse_property(parser, table);
	}
	return table;
}
