/* Conversions, implicit and explicit, and what a place in the program needs of an expression. */
#include "check.h"
#include "lower.h"

/* Takes another's meaning, and keeps its own place in the list that it is in. */
void become(struct expression *expression, const struct expression *other)
{
	struct expression *next = expression->next;
	struct word *label = expression->label;
	struct position position = expression->position;

	*expression = *other;
	expression->next = next;
	expression->label = label;
	expression->position = position;
}

void become_number(struct expression *expression, const struct type *type, struct integer value)
{
	value.negative &= value.magnitude != 0;
	if (type->kind != TYPE_INTEGER)
		value = (struct integer){ (value.negative ? -value.magnitude : value.magnitude) &
						  p4_mask(type->width),
					  false };
	become(expression, &(struct expression){ .kind = EXPRESSION_NUMBER,
						 .integer = value,
						 .type = type,
						 .known = KNOWN_NOW });
}

struct integer value_now(const struct expression *expression, const char *what)
{
	const struct type *type = expression->type;
	p4_value bits;

	if (expression->known != KNOWN_NOW || (!type_is_scalar(type) && type->kind != TYPE_INTEGER))
		fail(expression->position, "%s must be a constant number", what);
	if (type->kind == TYPE_INTEGER)
		return expression->integer;
	bits = lower_constant(expression)->value;
	if (type_is_signed(type) && bits >> (type->width - 1))
		return (struct integer){ -bits & p4_mask(type->width), true };
	return (struct integer){ bits, false };
}

static void wrap_in_cast(struct expression *expression, const struct type *type)
{
	struct expression *inner = NEW(struct expression);

	*inner = *expression;
	become(expression, &(struct expression){ .kind = EXPRESSION_CAST,
						 .left = inner,
						 .type = type,
						 .known = inner->known });
}

/* An enumeration that is stored as a number becomes that number. */
void convert_enum(struct expression *expression)
{
	if (expression->type->kind == TYPE_ENUM && expression->type->element)
		wrap_in_cast(expression, expression->type->element);
}

static bool fits(struct integer value, const struct type *type)
{
	if (type->kind == TYPE_SIGNED)
		return value.magnitude - value.negative <= p4_mask(type->width - 1);
	return !value.negative && value.magnitude <= p4_mask(type->width);
}

static void convert_integer(struct expression *expression, const struct type *type, bool warns)
{
	char text[P4_VALUE_TEXT_SIZE];

	if (expression->kind == EXPRESSION_CHOICE) {
		convert_integer(expression->right, type, warns);
		convert_integer(expression->third, type, warns);
		expression->type = type;
		return;
	}
	if (warns && !fits(expression->integer, type))
		warning(expression->position, "%s%s does not fit in %s",
			expression->integer.negative ? "-" : "",
			p4_value_text(expression->integer.magnitude, text), type_describe(type));
	become_number(expression, type, expression->integer);
}

static void convert_list(struct expression *list, const struct type *type)
{
	unsigned index = 0;

	if (list->kind == EXPRESSION_CHOICE) {
		convert(list->right, type);
		convert(list->third, type);
		list->type = type;
		return;
	}

	if (list->type->count != type->count)
		fail(list->position, "%s has %u fields, not %u", type_describe(type), type->count,
		     list->type->count);
	for (struct expression *item = list->items; item; item = item->next, index++) {
		const struct member *member;

		if (type->kind == TYPE_STACK && !item->label) {
			convert(item, type->element);
			continue;
		}
		member = item->label ? type_find_member(type, item->label) : &type->members[index];
		if (!member)
			fail(item->position, "%s has no field '%s'", type_describe(type),
			     item->label->text);
		convert(item, member->type);
		list->arguments[member - type->members] = item;
	}
	list->type = type;
}

static bool takes_list(const struct expression *expression, const struct type *type)
{
	return (expression->kind == EXPRESSION_LIST || expression->kind == EXPRESSION_CHOICE) &&
	       expression->type->kind == TYPE_TUPLE && type->kind >= TYPE_HEADER &&
	       type->kind <= TYPE_STACK;
}

void convert(struct expression *expression, const struct type *type)
{
	const struct type *from = expression->type;

	if (takes_list(expression, type))
		convert_list(expression, type);
	else if (from->kind == TYPE_INTEGER && type_is_number(type))
		convert_integer(expression, type, true);
	else if (type->kind == TYPE_INTEGER && type_is_number(from))
		become_number(expression, type, value_now(expression, "an int"));
	else if (from->kind == TYPE_ENUM && from->element && types_equal(from->element, type))
		convert_enum(expression);
	else if (!types_equal(from, type))
		fail(expression->position, "expected %s, not %s%s", type_describe(type),
		     type_describe(from),
		     type_is_number(type) && type_is_number(from) ? " (it needs a cast)" : "");
}

static bool can_cast(const struct type *from, const struct type *to)
{
	if (from->kind == TYPE_BOOL || to->kind == TYPE_BOOL)
		return from->width == to->width && (from->kind == TYPE_BIT || to->kind == TYPE_BIT);
	if (to->kind == TYPE_ENUM)
		return to->element && types_equal(from, to->element);
	return type_is_number(from) && type_is_number(to) &&
	       (from->kind == to->kind || from->width == to->width);
}

void convert_explicitly(struct expression *cast, const struct type *type)
{
	struct expression *operand = cast->left;

	if (!types_equal(operand->type, type))
		convert_enum(operand);
	if (type->kind == TYPE_INTEGER) {
		become_number(cast, type, value_now(operand, "what is cast to int"));
		return;
	}
	if (takes_list(operand, type))
		convert_list(operand, type);
	else if (operand->type->kind == TYPE_INTEGER && type->kind == TYPE_ENUM && type->element)
		convert_integer(operand, type->element, false);
	else if (operand->type->kind == TYPE_INTEGER &&
		 (type_is_number(type) ||
		  (type->kind == TYPE_BOOL && fits(operand->integer, type))))
		convert_integer(operand, type, false);

	if (!type_is_data(type) ||
	    (!types_equal(operand->type, type) && !can_cast(operand->type, type)))
		fail(cast->position, "cannot cast %s to %s%s", type_describe(operand->type),
		     type_describe(type),
		     type_is_number(type) && type_is_number(operand->type)
			     ? " (change the width and the sign in two casts)"
			     : "");
	cast->type = type;
	cast->known = operand->known;
}

void need_width(const struct expression *expression)
{
	if (expression->type->kind == TYPE_INTEGER)
		fail(expression->position,
		     "this number needs a width: write it like 32w1, or cast it");
	if (expression->kind == EXPRESSION_LIST)
		for (const struct expression *item = expression->items; item; item = item->next)
			need_width(item);
	if (!type_is_data(expression->type))
		fail(expression->position, "expected a value, not %s",
		     type_describe(expression->type));
}

void need_writable(const struct expression *expression)
{
	const struct expression *root = expression;

	while ((root->kind == EXPRESSION_MEMBER && root->builtin <= BUILTIN_NEXT) ||
	       root->kind == EXPRESSION_INDEX || root->kind == EXPRESSION_SLICE)
		root = root->left;
	if (root->kind != EXPRESSION_NAME)
		fail(expression->position, "this cannot be written to");
	if (root->target->kind != DECLARATION_VARIABLE && !is_written_to(root->target))
		fail(root->position, "'%s' is read-only", root->name->text);
}

void need_constant(const struct expression *expression, const char *what)
{
	if (expression->known == KNOWN_AT_RUN)
		fail(expression->position, "%s must be known at compile time", what);
}
