/*
 * The type checker. It resolves names, gives each expression a type, and makes every implicit
 * conversion explicit, so that lowering meets no `int` and no question of types.
 */
#pragma once

#include "base/arena.h"
#include "types.h"

struct symbol {
	struct declaration *declaration;
	unsigned depth;
	struct symbol *shadowed, *previous;
};

struct checker {
	struct symbol *symbols; /* the newest */
	unsigned depth;
	struct declaration *routine; /* the parser, control, action or function being checked */
	struct declaration *errors, *match_kinds;
};

void check_program(struct declaration *program);

/* check_scope.c */
void scope_enter(struct checker *checker);
void scope_leave(struct checker *checker);
void scope_declare(struct checker *checker, struct declaration *declaration);
struct declaration *scope_find(const struct checker *checker, struct word *name, bool global,
			       struct position position);
struct declaration *find_named(struct declaration *list, const struct word *name);
_Noreturn void fail_no_member(const struct expression *member, const char *owner,
			      const struct declaration *candidates);
const struct type *check_type(struct checker *checker, const struct type_name *written);
unsigned check_count(struct checker *checker, struct expression *expression, unsigned least,
		     unsigned most, const char *what);

/* check_convert.c. These work on expressions that have been checked. */
void become(struct expression *expression, const struct expression *other);
void become_number(struct expression *expression, const struct type *type, struct integer value);
struct integer value_now(const struct expression *expression, const char *what);
void convert(struct expression *expression, const struct type *type);
void convert_enum(struct expression *expression);
void convert_explicitly(struct expression *cast, const struct type *type);
void need_width(const struct expression *expression);
void need_writable(const struct expression *expression);
void need_constant(const struct expression *expression, const char *what);

/* check_operator.c */
void check_unary(struct expression *expression);
void check_binary(struct expression *expression);
void check_choice(struct expression *expression);

/* check_expression.c */
const struct type *check_expression(struct checker *checker, struct expression *expression);
void check_against(struct checker *checker, struct expression *expression, const struct type *type);
struct declaration *type_named_by(const struct checker *checker, const struct expression *name);

/* check_call.c */
void check_call(struct checker *checker, struct expression *call);
void check_construction(struct checker *checker, struct expression *call);
void check_action_reference(struct checker *checker, struct expression *call, bool with_data);

/* check_statement.c */
void check_statement(struct checker *checker, struct statement *statement);
bool always_returns(const struct statement *statement);
void check_keys(struct checker *checker, struct clause *clause, const struct type *subjects);
const struct type *check_subject(struct checker *checker, struct expression *subject);

/* check_declaration.c and check_table.c */
void check_declaration(struct checker *checker, struct declaration *declaration);
void check_table(struct checker *checker, struct declaration *declaration);
unsigned table_action_index(const struct declaration *table, const struct expression *name);
