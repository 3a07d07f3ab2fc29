#include "term.h"

const struct sort sort_truth = { "BOOL" }, sort_number = { "ℕ" }, sort_namespace = { "Namespaces" },
		  sort_producer = { "Producers" }, sort_node = { "Nodes" };

static const struct term *make(struct term term)
{
	const struct term *operands[] = { term.a, term.b, term.c };

	for (size_t i = 0; i < COUNT_OF(operands) && operands[i]; i++) {
		term.size = MIN(term.size + operands[i]->size + 1, UINT32_MAX / 4);
		term.height = MAX(term.height, operands[i]->height + 1);
	}
	return memcpy(NEW(struct term), &term, sizeof(term));
}

const struct term *term_constant(const struct sort *sort, integer number)
{
	return make((struct term){ OP_NUMBER, sort, number });
}

const struct term *term_variable(struct variable *variable, const struct term *index)
{
	return make(
		(struct term){ index ? OP_APPLY : OP_NAME, variable->sort, 0, variable, index });
}

const struct term *term_moved(const struct term *name, integer from, integer to)
{
	return make((struct term){ OP_MOVED, &sort_namespace, .a = name,
				   .b = term_constant(&sort_namespace, from),
				   .c = term_constant(&sort_namespace, to) });
}

const struct term *term_not(const struct term *a)
{
	if (a->op == OP_NUMBER)
		return term_constant(&sort_truth, !a->number);
	return a->op == OP_NOT ? a->a : make((struct term){ OP_NOT, &sort_truth, .a = a });
}

/* False if the result is undefined or huge; the prover then sees the operation itself. */
static bool fold(enum operator op, integer a, integer b, integer *result)
{
	switch (op) {
	case OP_EQUAL:
		*result = a == b;
		return true;
	case OP_LESS:
		*result = a < b;
		return true;
	case OP_AT_MOST:
		*result = a <= b;
		return true;
	case OP_ADD:
		return !__builtin_add_overflow(a, b, result);
	case OP_SUBTRACT:
		return !__builtin_sub_overflow(a, b, result);
	case OP_MULTIPLY:
		return !__builtin_mul_overflow(a, b, result);
	case OP_DIVIDE:
	case OP_MODULO:
		if (a < 0 || b <= 0)
			return false;
		*result = op == OP_DIVIDE ? a / b : a % b;
		return true;
	default:
		return false;
	}
}

/* NULL unless an operand of a connective is constant. */
static const struct term *fold_truth(enum operator op, const struct term *a, const struct term *b)
{
	const struct term *known = a->op == OP_NUMBER ? a : b, *other = known == a ? b : a;

	if (known->op != OP_NUMBER || a->sort != &sort_truth)
		return NULL;
	if (op == OP_AND)
		return known->number ? other : known;
	if (op == OP_OR)
		return known->number ? known : other;
	if (op == OP_IMPLIES)
		return term_binary(OP_OR, term_not(a), b);
	if (op == OP_EQUAL)
		return known->number ? other : term_not(other);
	return term_is(a, true) ? b : NULL;
}

const struct term *term_binary(enum operator op, const struct term *a, const struct term *b)
{
	const struct sort *sort = op == OP_DEFINED		    ? b->sort
				  : op >= OP_ADD && op <= OP_MODULO ? &sort_number
								    : &sort_truth;
	const struct term *folded;
	integer result;

	if (a->op == OP_NUMBER && b->op == OP_NUMBER && fold(op, a->number, b->number, &result))
		return term_constant(sort, result);
	folded = fold_truth(op, a, b);
	if (folded)
		return folded;
	if (op == OP_UNDER && term_is(b, 0))
		return term_constant(sort, true);
	return make((struct term){ op, sort, .a = a, .b = b });
}

const struct term *term_if(const struct term *test, const struct term *a, const struct term *b)
{
	if (test->op == OP_NUMBER)
		return test->number ? a : b;
	return make((struct term){ OP_IF, a->sort, .a = test, .b = a, .c = b });
}

const struct term *term_within(const struct term *a, struct range range)
{
	const struct term *above;

	if (a->sort == &sort_truth)
		return term_constant(&sort_truth, true);
	above = term_binary(OP_AT_MOST, term_constant(a->sort, range.low), a);
	if (range.high == UNBOUNDED)
		return above;
	return term_binary(OP_AND, above,
			   term_binary(OP_AT_MOST, a, term_constant(a->sort, range.high)));
}

bool term_mentions(const struct term *term, const struct variable *variable)
{
	return term && ((term->variable && !strcmp(term->variable->symbol, variable->symbol)) ||
			term_mentions(term->a, variable) || term_mentions(term->b, variable) ||
			term_mentions(term->c, variable));
}

const struct term *term_expand(const struct world *world, const struct term *term)
{
	const char *from = world->namespaces[term->b->number];
	const struct term *result =
		term->op == OP_UNDER ? term_constant(&sort_truth, false) : term->a;

	for (size_t i = world->namespace_count; i--;) {
		const struct term *is;
		const char *name = world->namespaces[i];

		if (!network_prefix_covers(from, name))
			continue;
		is = term_binary(OP_EQUAL, term->a, term_constant(&sort_namespace, i));
		if (term->op == OP_UNDER) {
			result = term_binary(OP_OR, is, result);
			continue;
		}
		name = world_move(name, from, world->namespaces[term->c->number]);
		result = term_if(is, term_constant(&sort_namespace, world_enclosing(world, name)),
				 result);
	}
	return result;
}

const char *term_spell(const struct world *world, const struct sort *sort, integer value)
{
	char digits[48], *at = digits + sizeof(digits) - 1;

	if (sort == &sort_truth)
		return value ? "TRUE" : "FALSE";
	if (sort == &sort_namespace)
		return world->namespaces[value > 0 && value < world->namespace_count ? value : 0];
	if (sort == &sort_producer && value >= 0 && value <= world->producer_count)
		return value ? world_producer(world, value)->name : "NoProducer";
	if (sort == &sort_node && value > 0 && value <= world->network->node_count)
		return world->network->nodes[value - 1].name;
	if (value >= 0 && value < sort->members.count)
		return sort->members.items[value];
	*at = '\0';
	for (integer rest = value; rest || !*at; rest /= 10)
		*--at = (char)('0' + abs((int)(rest % 10)));
	return arena_format("%s%s", value < 0 ? "-" : "", at);
}
