/*
 * P4's types. A value of any of them is a flat row of scalars: a header is its validity and then
 * its fields, a stack is its next index and then its elements.
 */
#pragma once

#include "syntax.h"

enum { TYPE_PARTS_MAX = 2048, STACK_MAX = 64, TYPE_ARGUMENTS_MAX = 8, INDEX_WIDTH = 32 };

enum type_kind {
	TYPE_VOID,
	TYPE_BOOL,
	TYPE_BIT,
	TYPE_SIGNED,
	TYPE_ENUM, /* `error` too */
	TYPE_ACTION_RUN,
	TYPE_INTEGER, /* `int`, which must be gone before lowering */
	TYPE_STRING,
	TYPE_HEADER,
	TYPE_STRUCT,
	TYPE_TUPLE,
	TYPE_STACK,
	TYPE_OBJECT, /* an extern, a parser, a control, a package or a table */
	TYPE_VARIABLE,
	TYPE_ANY, /* of _ */
};

struct member {
	struct word *name;
	const struct type *type;
	unsigned offset;
};

struct type {
	enum type_kind kind;
	unsigned width; /* on the wire, in bits */
	unsigned scalars;
	unsigned parts; /* scalars and containers, to bound the work of walking it */
	struct declaration *declaration;
	const struct type *element; /* of a stack, or what an enumeration is stored as */
	unsigned count;		    /* of members, or of a stack's elements */
	struct member *members;	    /* fields, or an object's type arguments */
};

/* The type variables of one call, and what is known of them. */
struct bindings {
	unsigned count;
	const struct declaration *variables[2 * TYPE_ARGUMENTS_MAX];
	const struct type *types[2 * TYPE_ARGUMENTS_MAX];
};

/* One of the scalars of a type, with the way to it: ".window". */
struct leaf {
	const struct type *type;
	const char *path;
	bool hidden; /* a header's validity or a stack's index */
};

struct type *new_type(enum type_kind kind, struct declaration *declaration);
struct type *sized_type(enum type_kind kind, unsigned width);
const struct type *stack_type(const struct type *element, unsigned count, struct position position);
void type_add_member(struct type *type, struct word *name, const struct type *member,
		     struct position position);
const struct member *type_find_member(const struct type *type, const struct word *name);

bool types_equal(const struct type *a, const struct type *b);
const char *type_describe(const struct type *type);
struct leaf *type_leaves(const struct type *type);

static inline bool type_is_number(const struct type *type)
{
	return type->kind == TYPE_BIT || type->kind == TYPE_SIGNED;
}

static inline bool type_is_scalar(const struct type *type)
{
	return type->kind >= TYPE_BOOL && type->kind <= TYPE_ENUM;
}

static inline bool type_is_signed(const struct type *type)
{
	return (type->kind == TYPE_ENUM && type->element ? type->element : type)->kind ==
	       TYPE_SIGNED;
}

/* The first scalar of a field, or of a stack's element. */
static inline unsigned type_offset(const struct type *type, unsigned index)
{
	return type->members ? type->members[index].offset : 1 + index * type->element->scalars;
}

static inline const struct type *type_part(const struct type *type, unsigned index)
{
	return type->members ? type->members[index].type : type->element;
}

/* Whether a variable can hold it. */
bool type_is_data(const struct type *type);

/* Adds the variables of an object's type, with the type's arguments for them. */
void bindings_add_object(struct bindings *bindings, const struct type *object);
void bindings_add(struct bindings *bindings, const struct declaration *variable,
		  const struct type *type);
const struct type *type_substitute(const struct type *type, const struct bindings *bindings);

/* Whether 'actual' can stand for 'formal', learning what its variables are along the way. */
bool type_unify(const struct type *formal, const struct type *actual, struct bindings *bindings);
