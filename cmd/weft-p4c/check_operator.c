/* The operators. Arithmetic on `int` is done here, since no instruction is wide enough for it. */
#include "base/base.h"
#include "check.h"

static _Noreturn void fail_operand(const struct expression *expression, const struct type *type)
{
	fail(expression->position, "'%s' does not apply to %s",
	     operator_syntax[expression->operation].text, type_describe(type));
}

static struct integer negated(struct integer value)
{
	return (struct integer){ value.magnitude, value.magnitude && !value.negative };
}

static int compare(struct integer a, struct integer b)
{
	int order = (a.magnitude > b.magnitude) - (a.magnitude < b.magnitude);

	return a.negative != b.negative ? b.negative - a.negative : a.negative ? -order : order;
}

/* These return false if the result is too large. */
static bool add(struct integer a, struct integer b, struct integer *sum)
{
	struct integer larger = a.magnitude >= b.magnitude ? a : b;

	sum->negative = larger.negative;
	if (a.negative == b.negative)
		return !__builtin_add_overflow(a.magnitude, b.magnitude, &sum->magnitude);
	sum->magnitude = larger.magnitude - MIN(a.magnitude, b.magnitude);
	return true;
}

static bool shift(enum operator_kind operation, struct integer a, p4_value by,
		  struct integer *result)
{
	result->negative = a.negative;
	if (operation == OPERATOR_SHIFT_RIGHT) { /* which rounds down */
		result->magnitude =
			p4_compute(P4_SHIFT_RIGHT, P4_WIDTH_MAX, a.magnitude - a.negative, by) +
			a.negative;
		return true;
	}
	result->magnitude = p4_compute(P4_SHIFT_LEFT, P4_WIDTH_MAX, a.magnitude, by);
	return p4_compute(P4_SHIFT_RIGHT, P4_WIDTH_MAX, result->magnitude, by) == a.magnitude;
}

static bool fold_arithmetic(const struct expression *expression, struct integer a, struct integer b,
			    struct integer *result)
{
	static const enum p4_opcode on_magnitudes[OPERATORS] = {
		[OPERATOR_DIVIDE] = P4_DIVIDE, [OPERATOR_MODULO] = P4_MODULO,
		[OPERATOR_XOR] = P4_XOR,       [OPERATOR_BIT_AND] = P4_AND,
		[OPERATOR_BIT_OR] = P4_OR,
	};
	enum operator_kind operation = expression->operation;

	if (operation == OPERATOR_ADD || operation == OPERATOR_SUBTRACT)
		return add(a, operation == OPERATOR_ADD ? b : negated(b), result);
	if (operation == OPERATOR_SHIFT_LEFT || operation == OPERATOR_SHIFT_RIGHT)
		return shift(operation, a, b.magnitude, result);
	result->negative = a.negative != b.negative;
	if (operation == OPERATOR_MULTIPLY)
		return !__builtin_mul_overflow(a.magnitude, b.magnitude, &result->magnitude);
	if (!on_magnitudes[operation])
		fail_operand(expression, expression->left->type);
	if (a.negative || b.negative)
		fail(expression->position, "'%s' does not apply to a negative int",
		     operator_syntax[operation].text);
	result->magnitude =
		p4_compute(on_magnitudes[operation], P4_WIDTH_MAX, a.magnitude, b.magnitude);
	return true;
}

static bool is_comparison(enum operator_kind operation)
{
	return operation >= OPERATOR_EQ && operation <= OPERATOR_GE;
}

static void fold(struct expression *expression)
{
	struct integer a, b, result = { 0 };
	int order;

	if (expression->known != KNOWN_NOW)
		need_width(expression->left);
	a = value_now(expression->left, "an operand");
	b = value_now(expression->right, "an operand");
	order = compare(a, b);
	if (is_comparison(expression->operation)) {
		const bool truths[] = { order == 0, order != 0,	 (order < 0),
					order <= 0, (order > 0), order >= 0 };

		result.magnitude = truths[expression->operation - OPERATOR_EQ];
		become_number(expression, new_type(TYPE_BOOL, NULL), result);
	} else if (fold_arithmetic(expression, a, b, &result)) {
		become_number(expression, expression->left->type, result);
	} else {
		unsupported(expression->position, "an int of more than 128 bits");
	}
}

void check_unary(struct expression *expression)
{
	struct expression *operand = expression->left;
	enum operator_kind operation = expression->operation;

	convert_enum(operand);
	expression->type = operand->type;
	if (operation == OPERATOR_NOT) {
		convert(operand, new_type(TYPE_BOOL, NULL));
	} else if (operand->type->kind == TYPE_INTEGER) {
		if (operation == OPERATOR_COMPLEMENT || operand->known != KNOWN_NOW)
			need_width(operand);
		become_number(expression, operand->type,
			      operation == OPERATOR_NEGATE ? negated(operand->integer)
							   : operand->integer);
	} else if (!type_is_number(operand->type)) {
		fail_operand(expression, operand->type);
	}
}

/* Brings two operands to one type. */
static void balance(const struct expression *whole, struct expression *a, struct expression *b)
{
	if (types_equal(a->type, b->type))
		return;
	convert_enum(a);
	convert_enum(b);
	if (b->type->kind == TYPE_INTEGER || b->type->kind == TYPE_TUPLE)
		convert(b, a->type);
	else if (a->type->kind == TYPE_INTEGER || a->type->kind == TYPE_TUPLE)
		convert(a, b->type);
	else if (!types_equal(a->type, b->type))
		fail(whole->position, "the two sides have different types, %s and %s",
		     type_describe(a->type), type_describe(b->type));
}

static void check_distance(struct expression *distance)
{
	if (distance->type->kind == TYPE_SIGNED && distance->known == KNOWN_NOW)
		convert(distance, new_type(TYPE_INTEGER, NULL));
	if (distance->type->kind == TYPE_INTEGER && !distance->integer.negative)
		convert(distance, sized_type(TYPE_BIT, P4_WIDTH_MAX));
	if (distance->type->kind != TYPE_BIT)
		fail(distance->position, "a shift's distance must be unsigned");
}

static void check_concatenation(struct expression *expression)
{
	const struct type *left = expression->left->type, *right = expression->right->type;

	if (left->kind == TYPE_STRING)
		unsupported(expression->position, "joining strings");
	if (!type_is_number(left) || !type_is_number(right))
		fail_operand(expression, type_is_number(left) ? right : left);
	if (left->width + right->width > P4_WIDTH_MAX)
		unsupported(expression->position, "a width of more than 128 bits");
	expression->type = sized_type(left->kind, left->width + right->width);
}

static void check_division(const struct expression *expression)
{
	const struct expression *divisor = expression->right;

	if (divisor->type->kind == TYPE_SIGNED)
		fail_operand(expression, divisor->type);
	if (divisor->known == KNOWN_NOW && !value_now(divisor, "a divisor").magnitude)
		fail(divisor->position, "this divides by zero");
}

void check_binary(struct expression *expression)
{
	struct expression *left = expression->left, *right = expression->right;
	enum operator_kind operation = expression->operation;
	bool equality = operation == OPERATOR_EQ || operation == OPERATOR_NE;

	if (operation == OPERATOR_OR || operation == OPERATOR_AND) {
		expression->type = new_type(TYPE_BOOL, NULL);
		convert(left, expression->type);
		convert(right, expression->type);
		return;
	}
	if (!equality) {
		convert_enum(left);
		convert_enum(right);
	}
	if (operation == OPERATOR_CONCATENATE) {
		check_concatenation(expression);
		return;
	}
	if (operation == OPERATOR_SHIFT_LEFT || operation == OPERATOR_SHIFT_RIGHT)
		check_distance(right);
	else
		balance(expression, left, right);
	if (operation == OPERATOR_DIVIDE || operation == OPERATOR_MODULO)
		check_division(expression);

	if (left->type->kind == TYPE_INTEGER)
		fold(expression);
	else if (equality ? !type_is_data(left->type) : !type_is_number(left->type))
		fail_operand(expression, left->type);
	else
		expression->type =
			is_comparison(operation) ? new_type(TYPE_BOOL, NULL) : left->type;
}

void check_choice(struct expression *expression)
{
	convert(expression->left, new_type(TYPE_BOOL, NULL));
	balance(expression, expression->right, expression->third);
	expression->type = expression->right->type;
	if (expression->left->known == KNOWN_NOW)
		become(expression, value_now(expression->left, "a condition").magnitude
					   ? expression->right
					   : expression->third);
	else if (expression->type->kind != TYPE_INTEGER && expression->type->kind != TYPE_TUPLE)
		need_width(expression->right);
}
