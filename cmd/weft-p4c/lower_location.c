/* Reading and writing variables, their fields, their elements and their slices. */
#include "lower.h"

static struct location location_of(const struct operand *scalars, const struct type *type)
{
	struct location location = { 1, NEW(struct choice), .type = type };

	*location.choices = (struct choice){ constant(1), scalars };
	return location;
}

struct location location_part(struct location whole, unsigned offset, const struct type *type)
{
	struct location part = { whole.count, NEW_ARRAY(struct choice, whole.count), .type = type };

	for (unsigned i = 0; i < whole.count; i++)
		part.choices[i] = (struct choice){ whole.choices[i].guard,
						   whole.choices[i].scalars + offset };
	return part;
}

/* An index out of range leaves no choice true: it reads as zero, and writing does nothing. */
static struct location element_at(struct lowering *self, struct location stack,
				  struct operand index, unsigned reachable)
{
	const struct type *type = stack.type->element;
	struct location element = { .type = type };

	for (unsigned i = 0; i < stack.type->count && i < reachable; i++) {
		struct operand guard = emit_result(self, P4_EQ, 1, index, constant(i));

		/* No stack lies within another, so the stack itself has just one choice. */
		if (guard.kind != OPERAND_CONSTANT || guard.value)
			*APPEND(element.choices, element.count) =
				(struct choice){ guard,
						 stack.choices->scalars + 1 + i * type->scalars };
	}
	return element;
}

static struct location locate_element(struct lowering *self, const struct expression *expression)
{
	const struct type *type = expression->right->type;
	struct location stack = locate(self, expression->left);
	struct operand index = *lower_expression(self, expression->right);
	unsigned magnitude = type->width - type_is_signed(type);

	return element_at(self, stack, index, magnitude < 16 ? 1U << magnitude : STACK_MAX);
}

static struct location locate_in_parser(struct lowering *self, const struct expression *expression)
{
	struct location stack = locate(self, expression->left);
	struct operand index =
		emit_result(self, P4_SUBTRACT, INDEX_WIDTH, stack.choices->scalars[0],
			    constant(expression->builtin != BUILTIN_NEXT));

	if (expression->builtin == BUILTIN_LAST_INDEX)
		return location_of(single(index), expression->type);
	reject_unless(self, emit_result(self, P4_LT, 1, index, constant(stack.type->count)),
		      "StackOutOfBounds");
	return element_at(self, stack, index, STACK_MAX);
}

static struct location locate_slice(struct lowering *self, const struct expression *expression)
{
	struct location location = locate(self, expression->left);

	if (!location.whole_width)
		location.whole_width = location.type->width;
	location.low += expression->offset;
	location.type = expression->type;
	return location;
}

struct location locate(struct lowering *self, const struct expression *expression)
{
	switch (expression->kind) {
	case EXPRESSION_NAME:
		return location_of(expression->target->scalars, expression->type);
	case EXPRESSION_MEMBER:
		if (expression->builtin)
			return locate_in_parser(self, expression);
		return location_part(locate(self, expression->left), expression->offset,
				     expression->type);
	case EXPRESSION_INDEX:
		return locate_element(self, expression);
	case EXPRESSION_SLICE:
		return locate_slice(self, expression);
	default:
		return location_of(lower_expression(self, expression), expression->type);
	}
}

static bool is_certain(struct location location)
{
	return location.count == 1 && location.choices->guard.kind == OPERAND_CONSTANT;
}

static struct operand *read_whole(struct lowering *self, struct location location)
{
	unsigned count = location.type->scalars;
	struct operand *value;

	if (is_certain(location)) {
		value = NEW_ARRAY(struct operand, count);
		for (unsigned i = 0; i < count; i++) {
			value[i] = location.choices->scalars[i];
			if (value[i].kind == OPERAND_VARIABLE)
				value[i] = *emit_variables(self, 1, &value[i]);
		}
		return value;
	}
	value = emit_variables(self, count, NULL);
	for (unsigned i = 0; i < location.count; i++) {
		unsigned other = new_label(self);

		emit_branch(self, P4_JUMP_EQ, location.choices[i].guard, constant(0), other);
		for (unsigned j = 0; j < count; j++)
			emit_move(self, value[j], location.choices[i].scalars[j]);
		emit_label(self, other);
	}
	return value;
}

struct operand *location_read(struct lowering *self, struct location location)
{
	struct operand *value = read_whole(self, location);

	if (location.whole_width)
		*value = emit_result(self, P4_SHIFT_RIGHT, location.type->width, *value,
				     constant(location.low));
	return value;
}

static struct operand *with_slice(struct lowering *self, struct location slice, struct operand bits)
{
	unsigned width = slice.whole_width;
	p4_value others = p4_mask(width) & ~(p4_mask(slice.type->width) << slice.low);
	struct operand kept =
		emit_result(self, P4_AND, width, *read_whole(self, slice), constant(others));

	bits = emit_result(self, P4_SHIFT_LEFT, width, bits, constant(slice.low));
	return single(emit_result(self, P4_OR, width, kept, bits));
}

void location_write(struct lowering *self, struct location location, const struct operand *value)
{
	if (location.whole_width)
		value = with_slice(self, location, *value);
	for (unsigned i = 0; i < location.count; i++) {
		unsigned other = is_certain(location) ? 0 : new_label(self);

		if (!is_certain(location))
			emit_branch(self, P4_JUMP_EQ, location.choices[i].guard, constant(0),
				    other);
		for (unsigned j = 0; j < location.type->scalars; j++)
			emit_move(self, location.choices[i].scalars[j], value[j]);
		if (!is_certain(location))
			emit_label(self, other);
	}
}
