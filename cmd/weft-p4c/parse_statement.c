#include "parser.h"

static struct statement *parse_statement(struct parser *parser);

static struct statement *new_statement(const struct parser *parser)
{
	struct statement *statement = NEW(struct statement);

	statement->position = parser->at->position;
	return statement;
}

static struct expression *parse_parenthesised(struct parser *parser)
{
	struct expression *expression;

	expect(parser, "(");
	expression = parse_expression(parser);
	expect(parser, ")");
	return expression;
}

static void parse_switch(struct parser *parser, struct statement *statement)
{
	statement->kind = STATEMENT_SWITCH;
	statement->subject = parse_parenthesised(parser);
	expect(parser, "{");
	for (struct clause **tail = &statement->clauses; !take(parser, "}");
	     tail = &(*tail)->next) {
		*tail = NEW(struct clause);
		(*tail)->position = parser->at->position;
		(*tail)->keys = parse_expression(parser);
		expect(parser, ":");
		if (looking_at(parser, "{"))
			(*tail)->body = parse_block(parser);
	}
}

/* Takes the likes of +=, and returns its operator; OPERATORS if there is none. */
static enum operator_kind take_update(struct parser *parser)
{
	const char *text = parser->at->word->text;

	if (looking_at(parser, ">") && token_is(parser->at + 1, ">=")) {
		parser->at += 2;
		return OPERATOR_SHIFT_RIGHT;
	}
	for (enum operator_kind i = OPERATOR_BIT_OR; i <= OPERATOR_MODULO; i++) {
		size_t length = strlen(operator_syntax[i].text);

		if (!strncmp(text, operator_syntax[i].text, length) &&
		    !strcmp(text + length, "=")) {
			parser->at++;
			return i;
		}
	}
	return OPERATORS;
}

static void parse_call_or_assignment(struct parser *parser, struct statement *statement)
{
	struct expression *subject = statement->subject = parse_postfix(parser);
	struct position position = parser->at->position;
	enum operator_kind operation = take_update(parser);

	if (operation != OPERATORS) {
		statement->kind = STATEMENT_UPDATE;
		statement->value = new_expression(EXPRESSION_BINARY, position, subject,
						  parse_expression(parser));
		statement->value->operation = operation;
	} else if (subject->kind == EXPRESSION_CALL && !looking_at(parser, "=")) {
		statement->kind = STATEMENT_CALL;
	} else {
		expect(parser, "=");
		statement->kind = STATEMENT_ASSIGN;
		statement->value = parse_expression(parser);
	}
	expect(parser, ";");
}

static bool starts_declaration(const struct token *token)
{
	if (token->kind != TOKEN_NAME)
		return false;
	/* Two names in a row are a declaration too, with a type that the checker will not find. */
	return token_is(token, "const") || (starts_type(token) && !token_is(token + 1, ".")) ||
	       (!token->word->reserved && token[1].kind == TOKEN_NAME);
}

static void parse_unbraced(struct parser *parser, struct statement *statement)
{
	if (take(parser, "if")) {
		statement->kind = STATEMENT_IF;
		statement->subject = parse_parenthesised(parser);
		statement->body = parse_statement(parser);
		if (take(parser, "else"))
			statement->otherwise = parse_statement(parser);
	} else if (take(parser, "switch")) {
		parse_switch(parser, statement);
	} else if (take(parser, "return")) {
		statement->kind = STATEMENT_RETURN;
		if (!looking_at(parser, ";"))
			statement->value = parse_expression(parser);
		expect(parser, ";");
	} else if (take(parser, "exit")) {
		statement->kind = STATEMENT_EXIT;
		expect(parser, ";");
	} else if (looking_at(parser, "for") || looking_at(parser, "while") ||
		   looking_at(parser, "break") || looking_at(parser, "continue")) {
		unsupported(statement->position, "a loop outside a parser's states");
	} else if (starts_declaration(parser->at)) {
		statement->kind = STATEMENT_DECLARATION;
		statement->declaration = parse_local(parser);
	} else if (!take(parser, ";")) {
		parse_call_or_assignment(parser, statement);
	}
}

static struct statement *parse_statement(struct parser *parser)
{
	struct statement *statement;

	descend(parser);
	parse_annotations(parser);
	if (looking_at(parser, "{"))
		statement = parse_block(parser);
	else
		parse_unbraced(parser, statement = new_statement(parser));
	parser->depth--;
	return statement;
}

/* Reads statements up to a '}' or a transition, and returns the end of the block's list. */
static struct statement **parse_statements(struct parser *parser, struct statement *block)
{
	struct statement **tail = &block->body;

	expect(parser, "{");
	while (!looking_at(parser, "}") && !looking_at(parser, "transition") &&
	       parser->at->kind != TOKEN_END) {
		*tail = parse_statement(parser);
		tail = &(*tail)->next;
	}
	return tail;
}

struct statement *parse_block(struct parser *parser)
{
	struct statement *block = new_statement(parser);

	parse_annotations(parser);
	parse_statements(parser, block);
	expect(parser, "}");
	return block;
}

static struct clause *new_transition(struct position position, struct word *state)
{
	struct clause *clause = NEW(struct clause);

	clause->position = position;
	clause->keys = new_expression(EXPRESSION_ANY, position, NULL, NULL);
	clause->target = new_expression(EXPRESSION_NAME, position, NULL, NULL);
	clause->target->name = state;
	return clause;
}

static struct clause *parse_next_state(struct parser *parser)
{
	struct position position = parser->at->position;
	struct clause *clause = new_transition(position, expect_name(parser));

	expect(parser, ";");
	return clause;
}

static void parse_select(struct parser *parser, struct statement *transition)
{
	expect(parser, "(");
	transition->subject = parse_items(parser, ")");
	expect(parser, "{");
	for (struct clause **tail = &transition->clauses; !take(parser, "}");
	     tail = &(*tail)->next) {
		struct expression *keys = parse_keys(parser);

		expect(parser, ":");
		*tail = parse_next_state(parser);
		(*tail)->keys = keys;
	}
}

/* A block whose last statement is always a transition. */
struct statement *parse_state_body(struct parser *parser)
{
	struct statement *block = new_statement(parser);
	struct statement **tail = parse_statements(parser, block);
	struct statement *transition = *tail = new_statement(parser);

	transition->kind = STATEMENT_TRANSITION;
	if (!take(parser, "transition"))
		transition->clauses = new_transition(transition->position, word_of("reject"));
	else if (take(parser, "select"))
		parse_select(parser, transition);
	else
		transition->clauses = parse_next_state(parser);
	expect(parser, "}");
	return block;
}
