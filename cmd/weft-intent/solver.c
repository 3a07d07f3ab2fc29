#include "solver.h"

#include "base/units.h"

void solver_init(struct solver *solver, const struct world *world, uint64_t timeout)
{
	Z3_config config = Z3_mk_config();
	Z3_context z3 = Z3_mk_context(config);
	Z3_params settings = Z3_mk_params(z3);

	Z3_del_config(config);
	Z3_params_inc_ref(z3, settings);
	Z3_params_set_uint(z3, settings, Z3_mk_string_symbol(z3, "timeout"),
			   MAX(MIN(timeout / MILLISECOND, INT32_MAX), 1));
	Z3_params_set_bool(z3, settings, Z3_mk_string_symbol(z3, "ctrl_c"), false);
	*solver = (struct solver){ world, z3, Z3_mk_simple_solver(z3) };
	Z3_solver_inc_ref(z3, solver->z3_solver);
	Z3_solver_set_params(z3, solver->z3_solver, settings);
	Z3_params_dec_ref(z3, settings);
}

void solver_free(struct solver *solver)
{
	if (solver->model)
		Z3_model_dec_ref(solver->z3, solver->model);
	Z3_solver_dec_ref(solver->z3, solver->z3_solver);
	Z3_del_context(solver->z3);
}

Z3_ast solver_and(struct solver *solver, Z3_ast a, Z3_ast b)
{
	if (a && b)
		return Z3_mk_and(solver->z3, 2, (Z3_ast[]){ a, b });
	return a ? a : b ? b : Z3_mk_true(solver->z3);
}

static Z3_ast constant(struct solver *solver, const struct sort *sort, integer number)
{
	Z3_context z3 = solver->z3;

	if (sort == &sort_truth)
		return number ? Z3_mk_true(z3) : Z3_mk_false(z3);
	if (number == (int64_t)number)
		return Z3_mk_int64(z3, (int64_t)number, Z3_mk_int_sort(z3));
	return Z3_mk_numeral(z3, term_spell(solver->world, &sort_number, number),
			     Z3_mk_int_sort(z3));
}

static Z3_ast unknown(struct solver *solver, const struct variable *variable, const char *symbol)
{
	Z3_context z3 = solver->z3;
	Z3_sort sort = variable->sort == &sort_truth ? Z3_mk_bool_sort(z3) : Z3_mk_int_sort(z3);

	if (variable->is_array)
		sort = Z3_mk_array_sort(z3, Z3_mk_int_sort(z3), sort);
	return Z3_mk_const(z3, Z3_mk_string_symbol(z3, symbol), sort);
}

Z3_ast solver_variable(struct solver *solver, const struct variable *variable,
		       const struct event *event)
{
	const struct action *action = event ? event_action(event, variable) : NULL;
	Z3_context z3 = solver->z3;
	Z3_ast value;

	if (!action)
		return unknown(solver, variable, variable->symbol);
	if (!action->value)
		return unknown(solver, variable, arena_format("%s.new", variable->symbol));
	value = solver_term(solver, action->value, NULL);
	if (action->index)
		return Z3_mk_store(z3, solver_variable(solver, variable, NULL),
				   solver_term(solver, action->index, NULL), value);
	return variable->is_array ? Z3_mk_const_array(z3, Z3_mk_int_sort(z3), value) : value;
}

/* An array's type is a claim about all its elements. It is assumed of those that are read. */
static void assume_type(struct solver *solver, const struct variable *array, Z3_ast index)
{
	Z3_context z3 = solver->z3;
	Z3_ast element = Z3_mk_select(z3, solver_variable(solver, array, NULL), index), fact;
	integer high = array->values.high;

	if (array->sort == &sort_truth)
		return;
	if (solver->bounded && array->is_live)
		high = MIN(high, REGISTER_MAX);
	fact = Z3_mk_ge(z3, element, constant(solver, array->sort, array->values.low));
	if (high != UNBOUNDED)
		fact = solver_and(solver, fact,
				  Z3_mk_le(z3, element, constant(solver, array->sort, high)));
	solver->facts = solver_and(solver, solver->facts, fact);
}

static Z3_ast binary(Z3_context z3, enum operator op, Z3_ast a, Z3_ast b)
{
	Z3_ast both[] = { a, b };

	switch (op) {
	case OP_AND:
		return Z3_mk_and(z3, 2, both);
	case OP_OR:
		return Z3_mk_or(z3, 2, both);
	case OP_IMPLIES:
		return Z3_mk_implies(z3, a, b);
	case OP_EQUAL:
		return Z3_mk_eq(z3, a, b);
	case OP_LESS:
		return Z3_mk_lt(z3, a, b);
	case OP_AT_MOST:
		return Z3_mk_le(z3, a, b);
	case OP_ADD:
		return Z3_mk_add(z3, 2, both);
	case OP_SUBTRACT:
		return Z3_mk_sub(z3, 2, both);
	case OP_MULTIPLY:
		return Z3_mk_mul(z3, 2, both);
	case OP_DIVIDE:
		return Z3_mk_div(z3, a, b);
	default:
		return Z3_mk_mod(z3, a, b);
	}
}

Z3_ast solver_term(struct solver *solver, const struct term *term, const struct event *event)
{
	Z3_context z3 = solver->z3;
	Z3_ast a, b;

	if (term->op == OP_NUMBER)
		return constant(solver, term->sort, term->number);
	if (term->op == OP_NAME)
		return solver_variable(solver, term->variable, event);
	if (term->op == OP_UNDER || term->op == OP_MOVED)
		return solver_term(solver, term_expand(solver->world, term), event);
	if (term->op == OP_DEFINED)
		return solver_term(solver, term->b, event);
	a = solver_term(solver, term->a, event);
	if (term->op == OP_NOT)
		return Z3_mk_not(z3, a);
	if (term->op == OP_APPLY) {
		assume_type(solver, term->variable, a);
		return Z3_mk_select(z3, solver_variable(solver, term->variable, event), a);
	}
	b = solver_term(solver, term->b, event);
	if (term->op == OP_IF)
		return Z3_mk_ite(z3, a, b, solver_term(solver, term->c, event));
	return binary(z3, term->op, a, b);
}

Z3_ast solver_invariants(struct solver *solver, const struct machine *machine)
{
	Z3_ast *all = NEW_ARRAY(Z3_ast, machine->invariant_count);

	for (size_t i = 0; i < machine->invariant_count; i++)
		all[i] = solver_term(solver, machine->invariants[i].term, NULL);
	return Z3_mk_and(solver->z3, machine->invariant_count, all);
}

Z3_ast solver_guards(struct solver *solver, const struct event *event, size_t count)
{
	Z3_ast all = NULL;

	for (size_t i = 0; i < count; i++)
		all = solver_and(solver, all, solver_term(solver, event->guards[i].term, NULL));
	for (size_t i = 0; i < event->action_count; i++) {
		struct variable *variable = event->actions[i].variable;

		if (!event->actions[i].value)
			all = solver_and(solver, all,
					 solver_term(solver,
						     term_within(term_variable(variable, NULL),
								 variable->values),
						     event));
	}
	return solver_and(solver, all, NULL);
}

static enum verdict check(struct solver *solver, Z3_ast hypotheses, Z3_ast goal)
{
	Z3_context z3 = solver->z3;
	Z3_lbool result;

	Z3_solver_push(z3, solver->z3_solver);
	Z3_solver_assert(z3, solver->z3_solver, hypotheses);
	Z3_solver_assert(z3, solver->z3_solver, Z3_mk_not(z3, goal));
	result = Z3_solver_check(z3, solver->z3_solver);
	if (result == Z3_L_TRUE) {
		if (solver->model)
			Z3_model_dec_ref(z3, solver->model);
		solver->model = Z3_solver_get_model(z3, solver->z3_solver);
		Z3_model_inc_ref(z3, solver->model);
	}
	Z3_solver_pop(z3, solver->z3_solver, 1);
	return result == Z3_L_FALSE  ? VERDICT_PROVED
	       : result == Z3_L_TRUE ? VERDICT_REFUTED
				     : VERDICT_UNKNOWN;
}

static void report(struct solver *solver, Z3_ast hypotheses, const struct obligation *obligation,
		   enum verdict verdict)
{
	static const char *const statuses[] = { "unsat", "sat", "unknown" };
	const char *script = NULL;

	if (solver->wants_scripts)
		script = Z3_benchmark_to_smtlib_string(solver->z3, obligation->name, "ALL",
						       statuses[verdict], "", 2,
						       (Z3_ast[]){ hypotheses, obligation->given },
						       Z3_mk_not(solver->z3, obligation->goal));
	if (solver->report)
		solver->report(solver, obligation, verdict, script);
}

const struct obligation *solver_discharge(struct solver *solver, struct batch *batch,
					  enum verdict *verdict)
{
	Z3_ast hypotheses = solver_and(solver, batch->hypotheses, solver->facts);
	Z3_ast *goals = NEW_ARRAY(Z3_ast, batch->count + 1);
	struct batch taken = *batch;
	bool all;

	*batch = (struct batch){ 0 };
	solver->facts = NULL;
	for (size_t i = 0; i < taken.count; i++)
		goals[i] = Z3_mk_implies(solver->z3, taken.items[i].given, taken.items[i].goal);
	all = !taken.count || check(solver, hypotheses,
				    Z3_mk_and(solver->z3, taken.count, goals)) == VERDICT_PROVED;
	for (size_t i = 0; i < taken.count; i++) {
		*verdict = all ? VERDICT_PROVED : check(solver, hypotheses, goals[i]);
		report(solver, hypotheses, &taken.items[i], *verdict);
		if (*verdict != VERDICT_PROVED)
			return &taken.items[i];
	}
	return NULL;
}

integer solver_value(struct solver *solver, const struct term *term, const struct event *event)
{
	Z3_ast facts = solver->facts, value = NULL;
	const char *digits;
	integer number = 0;

	Z3_model_eval(solver->z3, solver->model, solver_term(solver, term, event), true, &value);
	solver->facts = facts;
	if (term->sort == &sort_truth)
		return value && Z3_get_bool_value(solver->z3, value) == Z3_L_TRUE;
	if (!value || !Z3_is_numeral_ast(solver->z3, value))
		return 0;
	digits = Z3_get_numeral_string(solver->z3, value);
	for (const char *at = digits + (*digits == '-'); *at && number < UNBOUNDED; at++)
		number = number * 10 + (*at - '0');
	return *digits == '-' ? -number : number;
}

struct description {
	struct solver *solver;
	const struct event *event;
	bool only_shared;
	struct names said;
	struct buf *out;
};

static void describe(struct description *description, const struct term *term)
{
	struct solver *solver = description->solver;
	const struct event *event = description->event;
	const char *name;
	integer before, after;

	if (!term)
		return;
	describe(description, term->a);
	describe(description, term->b);
	describe(description, term->c);
	if (!term->variable || (description->only_shared && !term->variable->is_shared))
		return;
	name = term->variable->name;
	if (term->a) {
		term = term_variable(
			term->variable,
			term_constant(&sort_number, solver_value(solver, term->a, NULL)));
		name = arena_format("%s(%s)", name,
				    term_spell(solver->world, &sort_number, term->a->number));
	}
	if (names_have(&description->said, name))
		return;
	after = solver_value(solver, term, event);
	before = event && event->is_initial ? after : solver_value(solver, term, NULL);
	buf_printf(description->out, "%s%s = %s", description->said.count ? ", " : "", name,
		   term_spell(solver->world, term->sort, before));
	if (after != before)
		buf_printf(description->out, " (then %s)",
			   term_spell(solver->world, term->sort, after));
	*APPEND(description->said.items, description->said.count) = name;
}

void solver_describe(struct solver *solver, const struct obligation *obligation, bool only_shared,
		     struct buf *out)
{
	struct description description = { solver, obligation->event, only_shared, .out = out };

	describe(&description, obligation->about);
	for (size_t i = 0; obligation->event && i < obligation->event->guard_count; i++)
		describe(&description, obligation->event->guards[i].term);
}
