/* What the parts of the recursive-descent parser share. */
#pragma once

#include "base/arena.h"
#include "syntax.h"

enum { NESTING_MAX = 256 };

struct parser {
	const struct token *at;
	unsigned depth;
};

struct annotations {
	const char *name;
	bool optional;
};

/* parser.c */
void parser_reserve_words(void);
bool looking_at(const struct parser *parser, const char *text);
bool take(struct parser *parser, const char *text);
void expect(struct parser *parser, const char *text);
_Noreturn void expected(const struct parser *parser, const char *what);
struct word *expect_name(struct parser *parser);
void descend(struct parser *parser);
const char *string_value(const struct token *token);
struct annotations parse_annotations(struct parser *parser);
bool starts_type(const struct token *token);
struct type_name *parse_type(struct parser *parser);
struct type_name *parse_type_list(struct parser *parser);
struct type_name *parse_stack_suffix(struct parser *parser, struct type_name *element);

/* parse_expression.c */
struct expression *new_expression(enum expression_kind kind, struct position position,
				  struct expression *left, struct expression *right);
struct expression *parse_expression(struct parser *parser);
struct expression *parse_primary(struct parser *parser);
struct expression *parse_postfix(struct parser *parser);
struct expression *parse_call(struct parser *parser, struct expression *callee);
struct expression *parse_items(struct parser *parser, const char *closing);
struct expression *parse_keys(struct parser *parser);

/* parse_statement.c */
struct statement *parse_block(struct parser *parser);
struct statement *parse_state_body(struct parser *parser);

/* parse_declaration.c: a constant, a variable or an instance */
struct declaration *parse_local(struct parser *parser);

/* parse_table.c */
struct table_syntax *parse_table_body(struct parser *parser);
