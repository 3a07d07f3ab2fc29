/* Tokens, annotations and types. */
#include "parser.h"

#include "base/text.h"
#include "engine/p4/program.h"

static const char *const keywords[] = {
	"abstract", "action", "bit",	  "bool",	  "const",  "control", "default",
	"else",	    "enum",   "error",	  "exit",	  "extern", "false",   "for",
	"header",   "if",     "in",	  "header_union", "inout",  "int",     "match_kind",
	"out",	    "parser", "package",  "return",	  "select", "string",  "struct",
	"switch",   "table",  "this",	  "transition",	  "true",   "tuple",   "typedef",
	"varbit",   "void",   "continue", "value_set",	  "break",  "_",
};

static const char *const type_keywords[] = {
	"void", "bool", "string", "error", "bit", "int", "tuple", "varbit",
};

void parser_reserve_words(void)
{
	for (size_t i = 0; i < sizeof(keywords) / sizeof(*keywords); i++)
		word_of(keywords[i])->reserved = true;
	for (size_t i = 0; i < sizeof(type_keywords) / sizeof(*type_keywords); i++)
		word_of(type_keywords[i])->names_type = 1;
}

bool looking_at(const struct parser *parser, const char *text)
{
	return token_is(parser->at, text);
}

bool take(struct parser *parser, const char *text)
{
	if (!looking_at(parser, text))
		return false;
	parser->at++;
	return true;
}

void expected(const struct parser *parser, const char *what)
{
	const struct token *token = parser->at;

	if (token->kind == TOKEN_STRAY && token->word->text[0] == '"')
		fail(token->position, "this string is never closed");
	if (token->kind == TOKEN_STRAY && text_lookalike(token->word->text))
		fail(token->position, "%s", text_lookalike(token->word->text));
	fail(token->position, "expected %s, not %s", what, token_describe(token));
}

void expect(struct parser *parser, const char *text)
{
	if (!take(parser, text))
		expected(parser, arena_format("'%s'", text));
}

struct word *expect_name(struct parser *parser)
{
	if (parser->at->kind != TOKEN_NAME || parser->at->word->reserved)
		expected(parser, "a name");
	return parser->at++->word;
}

void descend(struct parser *parser)
{
	if (++parser->depth > NESTING_MAX)
		fail(parser->at->position, "this nests more than %d deep", NESTING_MAX);
}

const char *string_value(const struct token *token)
{
	char *value = arena_allocate(strlen(token->word->text), 1);
	size_t length = 0;

	for (const char *at = token->word->text + 1; at[1]; at++) {
		bool escaped = *at == '\\';

		at += escaped;
		value[length++] = escaped && *at == 'n' ? '\n' : escaped && *at == 't' ? '\t' : *at;
	}
	if (length > P4_TEXT_MAX)
		fail(token->position, "this string is longer than %d bytes", P4_TEXT_MAX);
	return value;
}

static void skip_brackets(struct parser *parser, const char *opening, const char *closing)
{
	for (unsigned open = take(parser, opening); open; parser->at++) {
		if (parser->at->kind == TOKEN_END)
			expect(parser, closing);
		open += looking_at(parser, opening) - looking_at(parser, closing);
	}
}

struct annotations parse_annotations(struct parser *parser)
{
	struct annotations annotations = { 0 };

	while (take(parser, "@")) {
		const struct token *name = parser->at;

		if (name->kind != TOKEN_NAME)
			expected(parser, "an annotation's name");
		parser->at++;
		if (token_is(name, "pragma"))
			unsupported(name->position, "@pragma");
		if (token_is(name, "priority"))
			unsupported(name->position, "@priority (write `priority = N:`)");
		annotations.optional |= token_is(name, "optional");
		if (token_is(name, "name") && looking_at(parser, "(") &&
		    name[2].kind == TOKEN_STRING)
			annotations.name = string_value(name + 2);
		skip_brackets(parser, "(", ")");
		skip_brackets(parser, "[", "]");
	}
	return annotations;
}

bool starts_type(const struct token *token)
{
	return token->word->names_type;
}

/* The '<' has been taken. */
struct type_name *parse_type_list(struct parser *parser)
{
	struct type_name *list, **tail = &list;

	do {
		*tail = parse_type(parser);
		tail = &(*tail)->next;
	} while (take(parser, ","));
	expect(parser, ">");
	return list;
}

static struct expression *parse_width(struct parser *parser)
{
	struct expression *width;

	if (!take(parser, "<"))
		return NULL;
	if (parser->at->kind == TOKEN_NUMBER && !token_is(parser->at + 1, ">"))
		fail(parser->at->position, "a width is a number, or an expression in parentheses");
	width = parse_primary(parser);
	expect(parser, ">");
	return width;
}

struct type_name *parse_stack_suffix(struct parser *parser, struct type_name *element)
{
	struct type_name *stack;

	if (!take(parser, "["))
		return element;
	stack = NEW(struct type_name);
	*stack = (struct type_name){ WRITTEN_STACK, element->position, .arguments = element };
	stack->size = parse_expression(parser);
	expect(parser, "]");
	if (looking_at(parser, "["))
		unsupported(parser->at->position, "an array of stacks");
	return stack;
}

struct type_name *parse_type(struct parser *parser)
{
	struct type_name *type = NEW(struct type_name);

	descend(parser);
	type->position = parser->at->position;
	if (looking_at(parser, "varbit"))
		unsupported(type->position, "varbit");
	if (looking_at(parser, "_") || looking_at(parser, "match_kind") ||
	    looking_at(parser, "struct"))
		unsupported(type->position,
			    arena_format("%s as a type", token_describe(parser->at)));
	if (looking_at(parser, "list") && token_is(parser->at + 1, "<"))
		unsupported(type->position, "the list type");
	while (type->kind < WRITTEN_NAME && !take(parser, type_keywords[type->kind]))
		type->kind++;

	if (type->kind == WRITTEN_BIT || type->kind == WRITTEN_INT) {
		type->size = parse_width(parser);
	} else if (type->kind == WRITTEN_TUPLE) {
		expect(parser, "<");
		type->arguments = parse_type_list(parser);
	} else if (type->kind == WRITTEN_NAME) {
		if (parser->at->kind != TOKEN_NAME || parser->at->word->reserved)
			expected(parser, "a type");
		type->name = expect_name(parser);
		if (take(parser, "<"))
			type->arguments = parse_type_list(parser);
	}
	parser->depth--;
	return parse_stack_suffix(parser, type);
}
