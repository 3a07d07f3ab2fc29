/* Expressions. A signed value is kept as its bits, with zeros above its width. */
#include "lower.h"

/* Maps a value to one that compares the same way without a sign; and back again. */
struct operand unsigned_order(struct lowering *self, const struct type *type, struct operand value)
{
	if (!type_is_signed(type))
		return value;
	return emit_result(self, P4_XOR, type->width, value,
			   constant((p4_value)1 << (type->width - 1)));
}

static struct operand negation(struct lowering *self, struct operand truth)
{
	return emit_result(self, P4_EQ, 1, truth, constant(0));
}

static struct operand equality(struct lowering *self, const struct type *type,
			       const struct operand *a, const struct operand *b)
{
	struct operand equal = constant(1);

	if (type_is_scalar(type))
		return emit_result(self, P4_EQ, 1, *a, *b);
	for (unsigned i = 0; i < type->count; i++) {

		unsigned offset = type_offset(type, i);

		equal = emit_result(self, P4_AND, 1, equal,
				    equality(self, type_part(type, i), a + offset, b + offset));
	}
	if (type->kind != TYPE_HEADER)
		return equal;
	/* Two invalid headers are equal whatever their fields hold. */
	equal = emit_result(self, P4_OR, 1, equal, negation(self, *a));
	return emit_result(self, P4_AND, 1, equal, emit_result(self, P4_EQ, 1, *a, *b));
}

static struct operand ordering(struct lowering *self, const struct expression *expression,
			       struct operand a, struct operand b)
{
	enum operator_kind operation = expression->operation;
	unsigned opcode = operation == OPERATOR_LT || operation == OPERATOR_GT ? P4_LT : P4_LE;

	a = unsigned_order(self, expression->left->type, a);
	b = unsigned_order(self, expression->left->type, b);
	return operation >= OPERATOR_GT ? emit_result(self, opcode, 1, b, a)
					: emit_result(self, opcode, 1, a, b);
}

/* 'chosen' where the truth is 1 and 'otherwise' where it is 0, without a jump. */
static struct operand blend(struct lowering *self, unsigned width, struct operand truth,
			    struct operand chosen, struct operand otherwise)
{
	struct operand change = emit_result(self, P4_XOR, width, chosen, otherwise);

	return emit_result(self, P4_XOR, width, otherwise,
			   emit_result(self, P4_MULTIPLY, width, change, truth));
}

static struct operand saturating(struct lowering *self, const struct type *type, bool adds,
				 struct operand a, struct operand b)
{
	unsigned width = type->width;
	struct operand result = emit_result(self, adds ? P4_ADD : P4_SUBTRACT, width, a, b);
	struct operand top = constant(width - 1), overflow, limit;

	if (type->kind == TYPE_BIT) {
		overflow = emit_result(self, P4_LT, 1, adds ? result : a, adds ? a : b);
		return blend(self, width, overflow, constant(adds ? p4_mask(width) : 0), result);
	}
	/* It overflowed if the result's sign is not a's, and b's sign should have kept it so. */
	overflow = emit_result(self, P4_XOR, width, b, adds ? result : a);
	overflow = emit_result(self, P4_AND, width, overflow,
			       emit_result(self, P4_XOR, width, a, result));
	overflow = emit_result(self, P4_SHIFT_RIGHT, 1, overflow, top);
	limit = emit_result(self, P4_SHIFT_RIGHT, 1, a, top);
	limit = emit_result(self, P4_ADD, width, limit, constant(p4_mask(width - 1)));
	return blend(self, width, overflow, limit, result);
}

/* The left operand has been evaluated already. */
struct operand lower_binary(struct lowering *self, const struct expression *expression,
			    const struct operand *left)
{
	static const enum p4_opcode direct[OPERATORS] = {
		[OPERATOR_OR] = P4_OR,
		[OPERATOR_AND] = P4_AND,
		[OPERATOR_BIT_OR] = P4_OR,
		[OPERATOR_XOR] = P4_XOR,
		[OPERATOR_BIT_AND] = P4_AND,
		[OPERATOR_SHIFT_LEFT] = P4_SHIFT_LEFT,
		[OPERATOR_SHIFT_RIGHT] = P4_SHIFT_RIGHT,
		[OPERATOR_ADD] = P4_ADD,
		[OPERATOR_SUBTRACT] = P4_SUBTRACT,
		[OPERATOR_MULTIPLY] = P4_MULTIPLY,
		[OPERATOR_DIVIDE] = P4_DIVIDE,
		[OPERATOR_MODULO] = P4_MODULO,
	};
	const struct operand *right = lower_expression(self, expression->right);
	const struct type *type = expression->type;
	enum operator_kind operation = expression->operation;

	if (operation == OPERATOR_SHIFT_RIGHT && type->kind == TYPE_SIGNED)
		return emit_result(self, P4_SHIFT_SIGNED, type->width, *left, *right);
	if (direct[operation])
		return emit_result(self, direct[operation], type->width, *left, *right);
	switch (operation) {
	case OPERATOR_EQ:
		return equality(self, expression->left->type, left, right);
	case OPERATOR_NE:
		return negation(self, equality(self, expression->left->type, left, right));
	case OPERATOR_CONCATENATE:
		return emit_result(self, P4_OR, type->width,
				   emit_result(self, P4_SHIFT_LEFT, type->width, *left,
					       constant(expression->right->type->width)),
				   *right);
	case OPERATOR_ADD_SATURATING:
	case OPERATOR_SUBTRACT_SATURATING:
		return saturating(self, type, operation == OPERATOR_ADD_SATURATING, *left, *right);
	default:
		return ordering(self, expression, *left, *right);
	}
}

static struct operand lower_unary(struct lowering *self, const struct expression *expression)
{
	struct operand value = *lower_expression(self, expression->left);
	unsigned width = expression->type->width;

	switch (expression->operation) {
	case OPERATOR_NOT:
		return negation(self, value);
	case OPERATOR_COMPLEMENT:
		return emit_result(self, P4_XOR, width, value, constant(p4_mask(width)));
	case OPERATOR_NEGATE:
		return emit_result(self, P4_SUBTRACT, width, constant(0), value);
	default:
		return value;
	}
}

static struct operand *lower_cast(struct lowering *self, const struct expression *cast)
{
	struct operand *value = lower_expression(self, cast->left);
	const struct type *from = cast->left->type, *to = cast->type;
	struct operand gap = constant(to->width - from->width);

	if (to->width < from->width)
		return single(emit_result(self, P4_SHIFT_RIGHT, to->width, *value, constant(0)));
	if (to->width > from->width && from->kind == TYPE_SIGNED)
		return single(emit_result(self, P4_SHIFT_SIGNED, to->width,
					  emit_result(self, P4_SHIFT_LEFT, to->width, *value, gap),
					  gap));
	return value;
}

static bool short_circuits(const struct expression *expression)
{
	return expression->kind == EXPRESSION_BINARY && expression->operation <= OPERATOR_AND &&
	       expression->known == KNOWN_AT_RUN;
}

/* Jumps to the label if the condition's truth is 'when'. */
void lower_branch(struct lowering *self, const struct expression *condition, bool when,
		  unsigned label)
{
	if (condition->kind == EXPRESSION_UNARY) {
		lower_branch(self, condition->left, !when, label);
	} else if (short_circuits(condition)) {
		bool deciding = condition->operation == OPERATOR_OR;
		unsigned after = new_label(self);

		lower_branch(self, condition->left, deciding, deciding == when ? label : after);
		lower_branch(self, condition->right, when, label);
		emit_label(self, after);
	} else {
		emit_branch(self, when ? P4_JUMP_NE : P4_JUMP_EQ,
			    *lower_expression(self, condition), constant(0), label);
	}
}

static struct operand *lower_logic(struct lowering *self, const struct expression *expression)
{
	struct operand *truth = emit_variables(self, 1, NULL);
	unsigned end = new_label(self);

	lower_branch(self, expression, false, end);
	emit_move(self, *truth, constant(1));
	emit_label(self, end);
	return truth;
}

static void lower_into(struct lowering *self, const struct expression *expression,
		       const struct operand *result)
{
	const struct operand *value = lower_expression(self, expression);

	for (unsigned i = 0; i < expression->type->scalars; i++)
		emit_move(self, result[i], value[i]);
}

static struct operand *lower_choice(struct lowering *self, const struct expression *choice)
{
	unsigned otherwise = new_label(self), end = new_label(self);
	struct operand *result;

	if (choice->left->known != KNOWN_AT_RUN)
		return lower_expression(self, lower_expression(self, choice->left)->value
						      ? choice->right
						      : choice->third);
	result = emit_variables(self, choice->type->scalars, NULL);
	lower_branch(self, choice->left, false, otherwise);
	lower_into(self, choice->right, result);
	emit_jump(self, end);
	emit_label(self, otherwise);
	lower_into(self, choice->third, result);
	emit_label(self, end);
	return result;
}

/* Items are evaluated as they are written, which need not be the order of the fields. */
static struct operand *lower_list(struct lowering *self, const struct expression *list)
{
	const struct type *type = list->type;
	struct operand *value = NEW_ARRAY(struct operand, type->scalars);

	if (type->kind == TYPE_HEADER || type->kind == TYPE_STACK)
		*value = constant(type->kind == TYPE_HEADER ? 1 : type->count);
	for (const struct expression *item = list->items; item; item = item->next) {
		const struct operand *part = lower_expression(self, item);
		unsigned index = 0;

		while (list->arguments[index] != item)
			index++;
		memcpy(value + type_offset(type, index), part, item->type->scalars * sizeof(*part));
	}
	return value;
}

static struct operand *evaluate(struct lowering *self, const struct expression *expression)
{
	switch (expression->kind) {
	case EXPRESSION_NUMBER:
	case EXPRESSION_BOOLEAN:
		return single(constant(expression->integer.magnitude));
	case EXPRESSION_STRING:
		return single((struct operand){ OPERAND_TEXT, .text = expression->text });
	case EXPRESSION_UNARY:
		return single(lower_unary(self, expression));
	case EXPRESSION_BINARY:
		if (short_circuits(expression))
			return lower_logic(self, expression);
		return single(
			lower_binary(self, expression, lower_expression(self, expression->left)));
	case EXPRESSION_CHOICE:
		return lower_choice(self, expression);
	case EXPRESSION_CAST:
		return lower_cast(self, expression);
	case EXPRESSION_LIST:
		return lower_list(self, expression);
	case EXPRESSION_CALL:
		return lower_call(self, expression);
	default:
		return location_read(self, locate(self, expression));
	}
}

struct operand *lower_expression(struct lowering *self, const struct expression *expression)
{
	struct operand *value;

	lower_enter(self, expression->position);
	value = evaluate(self, expression);
	self->depth--;
	return value;
}

struct operand *lower_constant(const struct expression *expression)
{
	struct code unused = { 0 };

	return lower_expression(&(struct lowering){ .code = &unused }, expression);
}
