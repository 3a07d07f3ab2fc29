/* Names, and the types that they spell. */
#include "base/suggest.h"
#include "check.h"

void scope_enter(struct checker *checker)
{
	checker->depth++;
}

void scope_leave(struct checker *checker)
{
	for (; checker->symbols && checker->symbols->depth == checker->depth;
	     checker->symbols = checker->symbols->previous)
		checker->symbols->declaration->name->innermost = checker->symbols->shadowed;
	checker->depth--;
}

static bool can_overload(const struct declaration *declaration)
{
	return declaration->kind == DECLARATION_METHOD || declaration->kind == DECLARATION_FUNCTION;
}

void scope_declare(struct checker *checker, struct declaration *declaration)
{
	struct word *name = declaration->name;
	struct symbol *symbol = NEW(struct symbol), *earlier = name->innermost;

	if (earlier && earlier->depth == checker->depth) {
		struct position first = earlier->declaration->position;

		if (!can_overload(declaration) || !can_overload(earlier->declaration))
			fail(declaration->position, "'%s' is already declared, at %s:%u:%u",
			     name->text, first.source->name, first.line, first.column);
		declaration->overload = earlier->declaration;
	}
	*symbol = (struct symbol){ declaration, checker->depth, earlier, checker->symbols };
	checker->symbols = name->innermost = symbol;
}

struct declaration *scope_find(const struct checker *checker, struct word *name, bool global,
			       struct position position)
{
	struct suggestion suggestion = { .typed = name->text };
	const struct symbol *symbol = name->innermost;
	struct error error;

	while (global && symbol && symbol->depth)
		symbol = symbol->shadowed;
	if (symbol)
		return symbol->declaration;
	for (symbol = checker->symbols; symbol; symbol = symbol->previous)
		suggest_offer(&suggestion, symbol->declaration->name->text);
	suggest_error(&suggestion, "name", &error);
	fail(position, "%s%s", error.text,
	     word_of("metadata_t")->innermost ? "" : " (is #include <endn.p4> missing?)");
}

struct declaration *find_named(struct declaration *list, const struct word *name)
{
	while (list && list->name != name)
		list = NEXT(list);
	return list;
}

void fail_no_member(const struct expression *member, const char *owner,
		    const struct declaration *candidates)
{
	struct suggestion suggestion = { .typed = member->name->text };
	struct error error;

	for (; candidates; candidates = candidates->next)
		suggest_offer(&suggestion, candidates->name->text);
	suggest_error(&suggestion, "member", &error);
	fail(member->position, "%s: %s", owner, error.text);
}

unsigned check_count(struct checker *checker, struct expression *expression, unsigned least,
		     unsigned most, const char *what)
{
	struct integer value;

	check_expression(checker, expression);
	value = value_now(expression, what);
	if (value.negative || value.magnitude < least || value.magnitude > most)
		fail(expression->position, "%s outside %u to %u is not supported", what, least,
		     most);
	return value.magnitude;
}

static const struct type *with_arguments(struct checker *checker, struct type *type,
					 const struct type_name *written)
{
	for (const struct type_name *each = written->arguments; each; each = each->next) {
		const struct type *argument = check_type(checker, each);

		if (!type_is_data(argument) &&
		    (argument->kind != TYPE_VARIABLE || !type->declaration))
			unsupported(each->position,
				    arena_format("%s as a type argument", type_describe(argument)));
		type_add_member(type, NULL, argument, each->position);
	}
	return type;
}

static const struct type *named_type(struct checker *checker, const struct type_name *written)
{
	struct declaration *declaration =
		scope_find(checker, written->name, false, written->position);
	const struct type *type;
	unsigned wanted = 0;

	if (declaration->kind < DECLARATION_TYPEDEF)
		fail(written->position, "'%s' is not a type", written->name->text);
	if (!written->arguments && !declaration->type_parameters)
		return declaration->type;
	for (const struct declaration *each = declaration->type_parameters; each; each = each->next)
		wanted++;
	type = with_arguments(checker, new_type(TYPE_OBJECT, declaration), written);
	if (type->count != wanted)
		fail(written->position, "'%s' takes %u type arguments, not %u", written->name->text,
		     wanted, type->count);
	return type;
}

const struct type *check_type(struct checker *checker, const struct type_name *written)
{
	const struct type *element;

	switch (written->kind) {
	case WRITTEN_VOID:
		return new_type(TYPE_VOID, NULL);
	case WRITTEN_BOOL:
		return new_type(TYPE_BOOL, NULL);
	case WRITTEN_STRING:
		return new_type(TYPE_STRING, NULL);
	case WRITTEN_ERROR:
		return checker->errors->type;
	case WRITTEN_BIT:
	case WRITTEN_INT:
		if (!written->size)
			return written->kind == WRITTEN_BIT ? sized_type(TYPE_BIT, 1)
							    : new_type(TYPE_INTEGER, NULL);
		return sized_type(written->kind == WRITTEN_BIT ? TYPE_BIT : TYPE_SIGNED,
				  check_count(checker, written->size, 1, P4_WIDTH_MAX, "a width"));
	case WRITTEN_TUPLE:
		return with_arguments(checker, new_type(TYPE_TUPLE, NULL), written);
	case WRITTEN_STACK:
		element = check_type(checker, written->arguments);
		if (element->kind != TYPE_HEADER)
			unsupported(written->position, "an array of anything but headers");
		return stack_type(
			element,
			check_count(checker, written->size, 1, STACK_MAX, "a stack's size"),
			written->position);
	default:
		return named_type(checker, written);
	}
}
