#include "types.h"

#include "base/arena.h"

struct type *new_type(enum type_kind kind, struct declaration *declaration)
{
	struct type *type = NEW(struct type);

	type->kind = kind;
	type->declaration = declaration;
	type->parts = 1;
	type->scalars = (kind >= TYPE_BOOL && kind <= TYPE_HEADER) || kind == TYPE_STACK;
	type->width = kind == TYPE_BOOL ? 1 : kind == TYPE_ENUM || kind == TYPE_ACTION_RUN ? 32 : 0;
	return type;
}

struct type *sized_type(enum type_kind kind, unsigned width)
{
	struct type *type = new_type(kind, NULL);

	type->width = width;
	return type;
}

static void add_parts(struct type *type, const struct type *part, unsigned count,
		      struct position position)
{
	type->width += count * part->width;
	type->scalars += count * part->scalars;
	type->parts += count * part->parts;
	if (type->parts > TYPE_PARTS_MAX)
		fail(position, "this type has more than %d fields in all", TYPE_PARTS_MAX);
}

const struct type *stack_type(const struct type *element, unsigned count, struct position position)
{
	struct type *type = new_type(TYPE_STACK, NULL);

	type->element = element;
	type->count = count;
	add_parts(type, element, count, position);
	return type;
}

void type_add_member(struct type *type, struct word *name, const struct type *member,
		     struct position position)
{
	if (name && type_find_member(type, name))
		fail(position, "the field '%s' is given twice", name->text);
	*APPEND(type->members, type->count) = (struct member){ name, member, type->scalars };
	if (type->kind != TYPE_OBJECT)
		add_parts(type, member, 1, position);
}

const struct member *type_find_member(const struct type *type, const struct word *name)
{
	spend(type->count);
	for (unsigned i = 0; type->members && i < type->count; i++)
		if (type->members[i].name == name)
			return &type->members[i];
	return NULL;
}

bool types_equal(const struct type *a, const struct type *b)
{
	if (a == b)
		return true;
	if (a->kind != b->kind || a->declaration != b->declaration || a->width != b->width ||
	    a->count != b->count)
		return false;
	if (a->kind == TYPE_STACK)
		return types_equal(a->element, b->element);
	for (unsigned i = 0; i < a->count; i++)
		if (!types_equal(a->members[i].type, b->members[i].type))
			return false;
	return true;
}

bool type_is_data(const struct type *type)
{
	for (unsigned i = 0; type->kind == TYPE_TUPLE && i < type->count; i++)
		if (!type_is_data(type->members[i].type))
			return false;
	return type_is_scalar(type) || (type->kind >= TYPE_HEADER && type->kind <= TYPE_STACK);
}

static const char *with_arguments(const char *name, const struct type *type)
{
	for (unsigned i = 0; i < type->count && i < TYPE_ARGUMENTS_MAX; i++)
		name = arena_format("%s%s%s", name, i ? ", " : "<",
				    type_describe(type->members[i].type));
	return type->count ? arena_format("%s>", name) : name;
}

const char *type_describe(const struct type *type)
{
	static const char *const names[] = {
		[TYPE_VOID] = "void",	  [TYPE_BOOL] = "bool", [TYPE_INTEGER] = "int",
		[TYPE_STRING] = "string", [TYPE_ANY] = "_",	[TYPE_ACTION_RUN] = "action_run",
	};

	if (names[type->kind])
		return names[type->kind];
	if (type_is_number(type))
		return arena_format("%s<%u>", type->kind == TYPE_BIT ? "bit" : "int", type->width);
	if (type->kind == TYPE_STACK)
		return arena_format("%s[%u]", type_describe(type->element), type->count);
	if (type->kind == TYPE_TUPLE)
		return with_arguments("tuple", type);
	if (type->kind == TYPE_OBJECT)
		return with_arguments(type->declaration->name->text, type);
	return type->declaration->name->text;
}

static void list_leaves(const struct type *type, const char *path, struct leaf *leaves)
{
	if (type->kind == TYPE_HEADER)
		*leaves = (struct leaf){ new_type(TYPE_BOOL, NULL), arena_format("%s.valid", path),
					 true };
	else if (type->kind == TYPE_STACK)
		*leaves = (struct leaf){ sized_type(TYPE_BIT, INDEX_WIDTH),
					 arena_format("%s.next", path), true };
	else if (type->kind < TYPE_HEADER && type->scalars)
		*leaves = (struct leaf){ type, path, false };

	for (unsigned i = 0; i < type->count; i++) {
		const struct member *member = type->members ? &type->members[i] : NULL;
		const char *inner = member && member->name
					    ? arena_format("%s.%s", path, member->name->text)
					    : arena_format("%s.%u", path, i);

		list_leaves(type_part(type, i), inner, leaves + type_offset(type, i));
	}
}

struct leaf *type_leaves(const struct type *type)
{
	struct leaf *leaves = NEW_ARRAY(struct leaf, type->scalars);

	list_leaves(type, "", leaves);
	return leaves;
}

void bindings_add(struct bindings *bindings, const struct declaration *variable,
		  const struct type *type)
{
	bindings->variables[bindings->count] = variable;
	bindings->types[bindings->count++] = type;
}

void bindings_add_object(struct bindings *bindings, const struct type *object)
{
	const struct declaration *variable = object->declaration->type_parameters;

	for (unsigned i = 0; variable; i++, variable = variable->next)
		bindings_add(bindings, variable,
			     i < object->count ? object->members[i].type : NULL);
}

static int find_variable(const struct type *type, const struct bindings *bindings)
{
	for (unsigned i = 0; type->kind == TYPE_VARIABLE && i < bindings->count; i++)
		if (bindings->variables[i] == type->declaration)
			return i;
	return -1;
}

const struct type *type_substitute(const struct type *type, const struct bindings *bindings)
{
	int variable = find_variable(type, bindings);
	struct type *copy;

	if (variable >= 0 && bindings->types[variable])
		return bindings->types[variable];
	if (type->kind != TYPE_OBJECT)
		return type;
	copy = new_type(TYPE_OBJECT, type->declaration);
	for (unsigned i = 0; i < type->count; i++)
		type_add_member(copy, NULL, type_substitute(type->members[i].type, bindings),
				NOWHERE);
	return copy;
}

/* A parser or control fits the type of one when their parameters agree. */
static bool unify_signatures(const struct type *formal, const struct type *actual,
			     struct bindings *bindings)
{
	const struct declaration *wanted = formal->declaration, *given = actual->declaration;
	struct bindings own = { 0 };

	if (wanted->kind != given->kind || wanted->defined || !given->defined)
		return false;
	bindings_add_object(&own, formal);
	for (wanted = wanted->parameters, given = given->parameters; wanted && given;
	     wanted = wanted->next, given = given->next)
		if (wanted->direction != given->direction ||
		    !type_unify(type_substitute(wanted->type, &own), given->type, bindings))
			return false;
	return !wanted && !given;
}

bool type_unify(const struct type *formal, const struct type *actual, struct bindings *bindings)
{
	int variable = find_variable(formal, bindings);

	if (variable >= 0) {
		if (!bindings->types[variable])
			bindings->types[variable] = actual;
		return types_equal(bindings->types[variable], actual);
	}
	if (formal->kind != TYPE_OBJECT || actual->kind != TYPE_OBJECT)
		return types_equal(formal, actual);
	if (formal->declaration != actual->declaration)
		return unify_signatures(formal, actual, bindings);
	for (unsigned i = 0; i < formal->count && i < actual->count; i++)
		if (!type_unify(formal->members[i].type, actual->members[i].type, bindings))
			return false;
	return formal->count == actual->count;
}
