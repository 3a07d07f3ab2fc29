/* What the names in a machine stand for, and the turning of its formulas into terms. */
#pragma once

#include "term.h"

struct value {
	enum {
		VALUE_TERM,
		VALUE_RANGE,
		VALUE_LIST,	 /* a set, and a function from 1 on */
		VALUE_FUNCTIONS, /* indices → values */
		VALUE_FILLED,	 /* indices × {term} */
		VALUE_ARRAY,	 /* a variable of such a type */
	} kind;
	const struct sort *sort;
	const struct term *term, **items;
	size_t count;
	struct range range, indices;
	struct variable *variable;
};

/* One of: a value, a definition, which is read where it is used, or a variable. */
struct binding {
	const char *name;
	struct value value;
	const struct clause *definition;
	struct variable *variable;
};

/* After the first error, formulas give dummies and 'failed' stays set. */
struct scope {
	struct world *world;
	struct binding *bindings;
	size_t count;
	const struct clause *clause; /* being read */
	const char *owner;	     /* goes before the symbols of private variables */
	unsigned depth;
	unsigned long work;
	struct error *error;
	bool failed;
};

void scope_fail(struct scope *scope, const char *format, ...) PRINTF(2);

/* A later binding hides an earlier one. The result is good until the next is added. */
struct binding *scope_bind(struct scope *scope, const char *name);
struct binding *scope_find(const struct scope *scope, const char *name);
void scope_bind_constant(struct scope *scope, const char *name, const struct sort *sort,
			 integer number);

struct value scope_value(struct scope *scope, const struct formula *formula);

/* A 'sort' of NULL is any. */
const struct term *scope_term(struct scope *scope, const struct formula *formula,
			      const struct sort *sort);

/* The value of a constant formula. */
integer scope_constant(struct scope *scope, const struct formula *formula, const struct sort *sort);

/* As scope_term(), but an outermost ∀ may be over a large set: its variable is then left free. */
const struct term *scope_invariant(struct scope *scope, const struct formula *formula);
