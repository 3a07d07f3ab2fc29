#include "scope.h"

#include <stdio.h>

enum { DEPTH_MAX = 500, WORK_MAX = 200000, EXPANSION_MAX = 64 };
enum { TERM_SIZE_MAX = 1000000, TERM_HEIGHT_MAX = 12000 }; /* a region may hold 10,000 nodes */

void scope_fail(struct scope *scope, const char *format, ...)
{
	va_list arguments;

	if (scope->failed)
		return;
	scope->failed = true;
	va_start(arguments, format);
	vsnprintf(scope->error->text, sizeof(scope->error->text), format, arguments);
	va_end(arguments);
	if (scope->clause)
		error_prepend(scope->error, "%s:%u: ", scope->clause->path, scope->clause->line);
}

struct binding *scope_bind(struct scope *scope, const char *name)
{
	struct binding *binding = APPEND(scope->bindings, scope->count);

	*binding = (struct binding){ name };
	return binding;
}

struct binding *scope_find(const struct scope *scope, const char *name)
{
	for (size_t i = scope->count; i--;)
		if (!strcmp(scope->bindings[i].name, name))
			return &scope->bindings[i];
	return NULL;
}

static struct value of_term(const struct term *term)
{
	return (struct value){ VALUE_TERM, term->sort, term };
}

void scope_bind_constant(struct scope *scope, const char *name, const struct sort *sort,
			 integer number)
{
	scope_bind(scope, name)->value = of_term(term_constant(sort, number));
}

static struct value dummy(void)
{
	return of_term(term_constant(&sort_number, 0));
}

const struct term *scope_term(struct scope *scope, const struct formula *formula,
			      const struct sort *sort)
{
	struct value value = scope_value(scope, formula);

	if (value.kind != VALUE_TERM)
		scope_fail(scope, "a single value is wanted, not a set or a function");
	else if (sort && value.sort != sort)
		scope_fail(scope, "a member of %s is wanted, not of %s", sort->name,
			   value.sort->name);
	return scope->failed ? term_constant(sort ? sort : &sort_number, 0) : value.term;
}

integer scope_constant(struct scope *scope, const struct formula *formula, const struct sort *sort)
{
	const struct term *term = scope_term(scope, formula, sort);

	if (term->op != OP_NUMBER)
		scope_fail(scope, "a constant is wanted");
	return term->number;
}

static struct value set_of(struct scope *scope, const struct formula *formula, bool may_list)
{
	struct value set = scope_value(scope, formula);

	if (set.kind != VALUE_RANGE && (set.kind != VALUE_LIST || !may_list))
		scope_fail(scope, may_list ? "a set is wanted" : "a range is wanted");
	return scope->failed ? (struct value){ VALUE_RANGE, &sort_number } : set;
}

static struct value named(struct scope *scope, const char *name)
{
	const struct binding *binding = scope_find(scope, name);
	struct variable *variable = binding ? binding->variable : NULL;

	if (!binding || (variable && !variable->sort)) {
		scope_fail(scope, binding ? "'%s' has no type yet" : "'%s' is not defined", name);
		return dummy();
	}
	if (binding->definition)
		return scope_value(scope, binding->definition->formula);
	if (variable && variable->is_array)
		return (struct value){ VALUE_ARRAY, variable->sort, .variable = variable };
	return variable ? of_term(term_variable(variable, NULL)) : binding->value;
}

static const struct term *member(const struct term *term, const struct value *set)
{
	const struct term *result = term_constant(&sort_truth, false);

	if (set->kind == VALUE_RANGE)
		return term_within(term, set->range);
	for (size_t i = 0; i < set->count; i++) {
		const struct term *is = term_binary(OP_EQUAL, term, set->items[i]);

		result = term_binary(OP_OR, result, is);
	}
	return result;
}

static const struct term *element(const struct value *list, const struct term *index)
{
	const struct term *result =
		list->count ? list->items[list->count - 1] : term_constant(list->sort, 0);

	for (size_t i = list->count; i-- > 1;)
		result = term_if(term_binary(OP_EQUAL, index, term_constant(&sort_number, i)),
				 list->items[i - 1], result);
	return term_binary(OP_DEFINED, term_within(index, (struct range){ 1, list->count }),
			   result);
}

static const struct term *extreme(struct scope *scope, const struct value *set, bool least)
{
	const struct term *result;

	if (set->kind != VALUE_LIST || set->sort != &sort_number || !set->count) {
		scope_fail(scope, "min and max take a list of numbers");
		return dummy().term;
	}
	result = set->items[0];
	for (size_t i = 1; i < set->count; i++)
		result = term_if(term_binary(OP_LESS, least ? set->items[i] : result,
					     least ? result : set->items[i]),
				 set->items[i], result);
	return result;
}

static struct value homes(struct scope *scope, const struct formula *argument)
{
	const struct world *world = scope->world;
	const struct indices *hosts = world_homes(
		world, world->namespaces[scope_constant(scope, argument, &sort_namespace)]);
	struct value nodes = { VALUE_LIST, &sort_node };

	for (size_t i = 0; i < hosts->count; i++)
		*APPEND(nodes.items, nodes.count) =
			term_constant(&sort_node, world->network->hosts[hosts->at[i]].node + 1);
	return nodes;
}

static const struct term *moved(struct scope *scope, struct formula *const *parts)
{
	const struct term *name = scope_term(scope, parts[0], &sort_namespace);
	integer from = scope_constant(scope, parts[1], &sort_namespace);
	integer to = scope_constant(scope, parts[2], &sort_namespace);

	if (!from || !to)
		scope_fail(scope, "a name cannot be moved from or to /");
	return term_moved(name, from, to);
}

static struct value apply(struct scope *scope, const struct formula *formula)
{
	const struct formula *argument = formula->parts[0];
	const char *name = formula->name;
	struct value value;

	if (formula->count != (strcmp(name, "moved") ? 1 : 3)) {
		scope_fail(scope, "%s is given the wrong number of arguments", name);
		return dummy();
	}
	if (!strcmp(name, "moved"))
		return of_term(moved(scope, formula->parts));
	if (!strcmp(name, "bool"))
		return of_term(scope_term(scope, argument, &sort_truth));
	if (!strcmp(name, "homes"))
		return homes(scope, argument);
	if (!strcmp(name, "card") || !strcmp(name, "min") || !strcmp(name, "max")) {
		value = set_of(scope, argument, true);
		if (strcmp(name, "card") != 0)
			return of_term(extreme(scope, &value, !strcmp(name, "min")));
		return of_term(term_constant(&sort_number,
					     value.kind == VALUE_LIST
						     ? (integer)value.count
						     : value.range.high - value.range.low + 1));
	}
	value = named(scope, name);
	if (value.kind == VALUE_LIST)
		return of_term(element(&value, scope_term(scope, argument, &sort_number)));
	if (value.kind == VALUE_ARRAY)
		return of_term(
			term_variable(value.variable, scope_term(scope, argument, &sort_number)));
	scope_fail(scope, "'%s' is no function", name);
	return dummy();
}

static const struct term *for_all(struct scope *scope, const struct formula *formula,
				  bool outermost)
{
	const struct formula *body = formula->parts[0];
	const struct formula *bound = body->op == OP_IMPLIES ? body->parts[0] : NULL;
	const struct term *result = term_constant(&sort_truth, true);
	struct variable *any;
	struct value set;

	if (!bound || bound->op != OP_IN || bound->parts[0]->op != OP_NAME ||
	    strcmp(bound->parts[0]->name, formula->name) != 0) {
		scope_fail(scope, "write ∀x · x ∈ RANGE ⇒ ...");
		return result;
	}
	set = set_of(scope, bound->parts[1], false);
	if (set.sort == &sort_number && set.range.high - set.range.low < EXPANSION_MAX) {
		for (integer i = set.range.low; i <= set.range.high; i++) {
			scope_bind_constant(scope, formula->name, set.sort, i);
			result = term_binary(OP_AND, result, scope_term(scope, body, &sort_truth));
			scope->count--;
		}
		return result;
	}
	if (!outermost)
		scope_fail(scope, "only an invariant's outermost ∀ may be over so large a set");
	any = NEW(struct variable);
	*any = (struct variable){ formula->name,
				  arena_format("%sany.%s", scope->owner, formula->name), set.sort,
				  set.range };
	scope_bind(scope, formula->name)->variable = any;
	result = scope_term(scope, body, &sort_truth);
	scope->count--;
	return result;
}

const struct term *scope_invariant(struct scope *scope, const struct formula *formula)
{
	return formula->op == OP_FOR_ALL ? for_all(scope, formula, true)
					 : scope_term(scope, formula, &sort_truth);
}

static const struct term *subset(struct scope *scope, const struct formula *formula)
{
	struct value part = scope_value(scope, formula->parts[0]);
	struct value set = set_of(scope, formula->parts[1], true);
	const struct term *result = term_constant(&sort_truth, true);

	if (part.kind != VALUE_LIST || part.sort != set.sort)
		scope_fail(scope, "⊆ takes a list, and a set of the same type");
	for (size_t i = 0; !scope->failed && i < part.count; i++)
		result = term_binary(OP_AND, result, member(part.items[i], &set));
	return result;
}

static const struct term *under(struct scope *scope, const struct formula *formula)
{
	const struct term *name = scope_term(scope, formula->parts[0], &sort_namespace);
	integer space = scope_constant(scope, formula->parts[1], &sort_namespace);
	const struct term *term =
		term_binary(OP_UNDER, name, term_constant(&sort_namespace, space));

	return name->op == OP_NUMBER && term->op == OP_UNDER ? term_expand(scope->world, term)
							     : term;
}

static const struct term *binary(struct scope *scope, const struct formula *formula)
{
	enum operator op = formula->op;
	bool is_logic = (op >= OP_AND && op <= OP_IMPLIES) || op == OP_EQUIVALENT;
	bool is_equality = op == OP_EQUAL || op == OP_UNEQUAL;
	const struct term *a = scope_term(scope, formula->parts[0],
					  is_logic	? &sort_truth
					  : is_equality ? NULL
							: &sort_number);
	const struct term *b = scope_term(scope, formula->parts[1], a->sort);

	if (op == OP_UNEQUAL)
		return term_not(term_binary(OP_EQUAL, a, b));
	if (op == OP_GREATER || op == OP_AT_LEAST)
		return term_binary(op == OP_GREATER ? OP_LESS : OP_AT_MOST, b, a);
	return term_binary(op == OP_EQUIVALENT ? OP_EQUAL : op, a, b);
}

static struct value list(struct scope *scope, const struct formula *formula)
{
	struct value value = { VALUE_LIST };

	for (size_t i = 0; i < formula->count; i++) {
		const struct term *item = scope_term(scope, formula->parts[i], value.sort);

		*APPEND(value.items, value.count) = item;
		value.sort = item->sort;
	}
	return value;
}

static struct value functions(struct scope *scope, const struct formula *formula)
{
	struct value from = set_of(scope, formula->parts[0], false);
	struct value to = set_of(scope, formula->parts[1], formula->op == OP_PRODUCT);

	if (from.sort != &sort_number || from.range.low < 0 || from.range.high > UINT16_MAX)
		scope_fail(scope, "a function's domain must lie within 0 ‥ %d", UINT16_MAX);
	if (formula->op == OP_PRODUCT && to.count != 1)
		scope_fail(scope, "write RANGE × {VALUE}");
	if (scope->failed)
		return dummy();
	if (formula->op == OP_PRODUCT)
		return (struct value){ VALUE_FILLED, to.sort, to.items[0], .indices = from.range };
	return (struct value){ VALUE_FUNCTIONS, to.sort, .range = to.range, .indices = from.range };
}

static struct value evaluate(struct scope *scope, const struct formula *formula)
{
	struct formula *const *parts = formula->parts;
	const struct term *test, *term;
	struct value set;

	switch (formula->op) {
	case OP_NUMBER:
		return of_term(term_constant(&sort_number, formula->number));
	case OP_NAME:
		return named(scope, formula->name);
	case OP_APPLY:
		return apply(scope, formula);
	case OP_IF:
		test = scope_term(scope, parts[0], &sort_truth);
		term = scope_term(scope, parts[1], NULL);
		return of_term(term_if(test, term, scope_term(scope, parts[2], term->sort)));
	case OP_NOT:
		return of_term(term_not(scope_term(scope, parts[0], &sort_truth)));
	case OP_UNDER:
		return of_term(under(scope, formula));
	case OP_IN:
	case OP_NOT_IN:
		set = set_of(scope, parts[1], true);
		term = member(scope_term(scope, parts[0], set.sort), &set);
		return of_term(formula->op == OP_IN ? term : term_not(term));
	case OP_SUBSET:
		return of_term(subset(scope, formula));
	case OP_RANGE:
		set = (struct value){ VALUE_RANGE, &sort_number };
		set.range.low = scope_constant(scope, parts[0], &sort_number);
		set.range.high = scope_constant(scope, parts[1], &sort_number);
		if (set.range.low < 0 || set.range.high < set.range.low)
			scope_fail(scope, "a range must hold natural numbers, and at least one");
		else if (set.range.high > UNBOUNDED)
			scope_fail(scope, "a range must end by 2^100");
		return set;
	case OP_FUNCTIONS:
	case OP_PRODUCT:
		return functions(scope, formula);
	case OP_LIST:
		return list(scope, formula);
	case OP_FOR_ALL:
		return of_term(for_all(scope, formula, false));
	default:
		return of_term(binary(scope, formula));
	}
}

struct value scope_value(struct scope *scope, const struct formula *formula)
{
	struct value value;

	if (scope->depth > DEPTH_MAX || ++scope->work > WORK_MAX)
		scope_fail(scope, "the formula is too large, or its definitions go in a circle");
	if (scope->failed)
		return dummy();
	scope->depth++;
	value = evaluate(scope, formula);
	scope->depth--;
	if (value.term &&
	    (value.term->size > TERM_SIZE_MAX || value.term->height > TERM_HEIGHT_MAX))
		scope_fail(scope, "the formula is too large once it is written out");
	return scope->failed ? dummy() : value;
}
