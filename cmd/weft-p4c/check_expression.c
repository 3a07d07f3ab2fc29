#include "base/base.h"
#include "check.h"

/* The declaration, if the expression is just the name of a type. */
struct declaration *type_named_by(const struct checker *checker, const struct expression *name)
{
	struct declaration *declaration;

	if (name->kind != EXPRESSION_NAME)
		return NULL;
	declaration = scope_find(checker, name->name, name->global, name->position);
	return declaration->kind >= DECLARATION_TYPEDEF ? declaration : NULL;
}

static void check_name(const struct checker *checker, struct expression *expression)
{
	struct declaration *target =
		scope_find(checker, expression->name, expression->global, expression->position);

	if (target->kind > DECLARATION_TABLE)
		fail(expression->position, "'%s' is not a value", target->name->text);
	expression->target = target;
	expression->type = target->type;
	expression->known = target->known;
	if (target->type->kind == TYPE_INTEGER)
		become(expression, target->value);
}

static void check_enum_member(struct expression *expression, const struct type *type)
{
	struct declaration *members = type->kind == TYPE_ENUM ? type->declaration->members : NULL;
	const struct declaration *member = find_named(members, expression->name);

	if (!member)
		fail_no_member(expression, type_describe(type), members);
	become_number(expression, type, member->value->integer);
}

static void check_stack_member(const struct checker *checker, struct expression *expression)
{
	const struct type *stack = expression->left->type;
	const char *name = expression->name->text;

	expression->type = sized_type(TYPE_BIT, INDEX_WIDTH);
	if (strcmp(name, "size") == 0) {
		become_number(expression, expression->type,
			      (struct integer){ stack->count, false });
		return;
	}
	expression->builtin = strcmp(name, "next") == 0	       ? BUILTIN_NEXT
			      : strcmp(name, "last") == 0      ? BUILTIN_LAST
			      : strcmp(name, "lastIndex") == 0 ? BUILTIN_LAST_INDEX
							       : BUILTIN_NONE;
	if (!expression->builtin)
		fail_no_member(expression, type_describe(stack), NULL);
	if (!checker->routine || checker->routine->kind != DECLARATION_PARSER)
		fail(expression->position, "'%s' can be used only in a parser", name);
	if (expression->builtin != BUILTIN_LAST_INDEX)
		expression->type = stack->element;
}

static void select_member(struct expression *expression, const struct member *member)
{
	expression->kind = EXPRESSION_MEMBER;
	expression->type = member->type;
	expression->offset = member->offset;
	expression->known = expression->left->known;
}

static void check_member(struct checker *checker, struct expression *expression)
{
	const struct declaration *named = type_named_by(checker, expression->left);
	const struct member *member;
	const struct type *type;

	if (named) {
		check_enum_member(expression, named->type);
		return;
	}
	type = check_expression(checker, expression->left);
	if (type->kind == TYPE_STACK) {
		check_stack_member(checker, expression);
		return;
	}
	member = type->kind == TYPE_TUPLE ? NULL : type_find_member(type, expression->name);
	if (!member)
		fail_no_member(expression, type_describe(type),
			       type->members && type->declaration ? type->declaration->members
								  : NULL);
	select_member(expression, member);
}

static unsigned check_position(const struct expression *index, unsigned count, const char *what)
{
	struct integer value = value_now(index, what);

	if (value.negative || value.magnitude >= count)
		fail(index->position, "%s must be from 0 to %d here", what, (int)count - 1);
	return value.magnitude;
}

static void check_index(struct expression *expression)
{
	const struct type *type = expression->left->type;
	struct expression *index = expression->right;

	if (type->kind == TYPE_TUPLE) {
		need_width(expression->left);
		select_member(expression,
			      &type->members[check_position(index, type->count, "an index")]);
		return;
	}
	if (type->kind != TYPE_STACK)
		fail(expression->position, "%s has no elements", type_describe(type));
	convert_enum(index);
	if (index->known == KNOWN_NOW)
		check_position(index, type->count, "an index");
	if (!type_is_number(index->type))
		convert(index, sized_type(TYPE_BIT, INDEX_WIDTH));
	expression->type = type->element;
}

static void check_slice(struct expression *expression)
{
	struct expression *whole = expression->left;
	unsigned high;

	convert_enum(whole);
	if (whole->type->kind == TYPE_INTEGER)
		convert(whole,
			sized_type(whole->integer.negative ? TYPE_SIGNED : TYPE_BIT, P4_WIDTH_MAX));
	if (!type_is_number(whole->type))
		fail(expression->position, "%s cannot be sliced", type_describe(whole->type));
	high = check_position(expression->right, whole->type->width, "a slice's high bit");
	expression->offset = check_position(expression->third, high + 1, "a slice's low bit");
	expression->type = sized_type(TYPE_BIT, high - expression->offset + 1);
}

static void check_list(struct checker *checker, struct expression *list)
{
	struct type *tuple = new_type(TYPE_TUPLE, NULL);
	unsigned count = 0;

	list->known = KNOWN_NOW;
	for (struct expression *item = list->items; item; item = item->next) {
		if (!item->label != !list->items->label)
			fail(item->position, "name every field of a list, or none");
		type_add_member(tuple, item->label, check_expression(checker, item),
				item->position);
		*APPEND(list->arguments, count) = item;
		list->known = MIN(list->known, item->known);
	}
	list->type = tuple;
}

static void check_literal(struct checker *checker, struct expression *literal)
{
	const struct type *type = literal->written ? check_type(checker, literal->written) : NULL;

	literal->known = KNOWN_NOW;
	literal->type = new_type(literal->kind == EXPRESSION_NUMBER    ? TYPE_INTEGER
				 : literal->kind == EXPRESSION_BOOLEAN ? TYPE_BOOL
				 : literal->kind == EXPRESSION_STRING  ? TYPE_STRING
								       : TYPE_ANY,
				 NULL);
	if (type) {
		/* 8s0xff is a way to write bits, and overflows nothing. */
		convert(literal, sized_type(TYPE_BIT, type->width));
		literal->type = type;
	}
}

static void check_operands(struct checker *checker, struct expression *expression)
{
	struct expression *operands[] = { expression->left, expression->right, expression->third };

	expression->known = KNOWN_NOW;
	for (size_t i = 0; i < COUNT_OF(operands) && operands[i]; i++) {
		check_expression(checker, operands[i]);
		expression->known = MIN(expression->known, operands[i]->known);
	}
}

const struct type *check_expression(struct checker *checker, struct expression *expression)
{
	if (expression->kind >= EXPRESSION_INDEX && expression->kind <= EXPRESSION_CAST)
		check_operands(checker, expression);
	switch (expression->kind) {
	case EXPRESSION_NAME:
		check_name(checker, expression);
		break;
	case EXPRESSION_MEMBER:
		check_member(checker, expression);
		break;
	case EXPRESSION_INDEX:
		check_index(expression);
		break;
	case EXPRESSION_SLICE:
		check_slice(expression);
		break;
	case EXPRESSION_UNARY:
		check_unary(expression);
		break;
	case EXPRESSION_BINARY:
		check_binary(expression);
		break;
	case EXPRESSION_CHOICE:
		check_choice(expression);
		break;
	case EXPRESSION_CAST:
		convert_explicitly(expression, check_type(checker, expression->written));
		break;
	case EXPRESSION_LIST:
		check_list(checker, expression);
		break;
	case EXPRESSION_CALL:
		check_call(checker, expression);
		break;
	default:
		check_literal(checker, expression);
	}
	return expression->type;
}

void check_against(struct checker *checker, struct expression *expression, const struct type *type)
{
	check_expression(checker, expression);
	convert(expression, type);
}
