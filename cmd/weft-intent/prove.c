/*
 * INV: an event keeps an invariant, or INITIALISATION establishes it.
 * GRD: a refined event's guards imply the abstract one's.
 * SIM: it does to the abstract variables what the abstract event does.
 * DLF: some event handles every packet at a step. EXC: no two do.
 * WD: no division by zero, and no function applied outside its domain.
 * REG: every number that the P4 computes or stores fits 64 bits.
 */
#include "prove.h"

struct proof {
	struct solver *solver;
	const struct machine *machine;
	struct batch batch;
	struct buf *why;
};

static struct obligation *add(struct proof *proof, const struct event *event, const char *label,
			      const char *kind, const char *claim)
{
	struct obligation *obligation = APPEND(proof->batch.items, proof->batch.count);

	*obligation = (struct obligation){
		arena_format("%s/%s%s%s/%s", proof->machine->name, event ? event->name : "",
			     event ? "/" : "", label, kind),
		claim,
		.event = event,
	};
	return obligation;
}

static bool discharge(struct proof *proof, Z3_ast hypotheses)
{
	const struct obligation *failed;
	enum verdict verdict;

	proof->batch.hypotheses = hypotheses;
	failed = solver_discharge(proof->solver, &proof->batch, &verdict);
	if (!failed)
		return true;
	buf_printf(proof->why, "the proof of %s %s\n  claim: %s", failed->name,
		   verdict == VERDICT_REFUTED ? "fails" : "is unknown: Z3 gave up or timed out",
		   failed->claim);
	if (verdict == VERDICT_REFUTED) {
		buf_puts(proof->why, "\n  counterexample: ");
		solver_describe(proof->solver, failed, false, proof->why);
	}
	return false;
}

/* What an event must establish of an invariant; NULL if it cannot affect it. */
static const struct term *affected(const struct predicate *invariant, const struct event *event)
{
	const struct action *typed =
		invariant->variable ? event_action(event, invariant->variable) : NULL;

	if (invariant->variable && (!typed || !typed->value))
		return NULL;
	for (size_t i = 0; !event->is_initial && !typed; i++) {
		if (i == event->action_count)
			return NULL;
		if (term_mentions(invariant->term, event->actions[i].variable))
			break;
	}
	return typed && typed->variable->is_array
		       ? term_within(typed->value, typed->variable->values)
		       : invariant->term;
}

static void add_invariants(struct proof *proof, const struct event *event)
{
	const struct machine *machine = proof->machine;
	Z3_ast given = solver_guards(proof->solver, event, event->guard_count);

	for (size_t i = machine->abstract ? machine->abstract->invariant_count : 0;
	     i < machine->invariant_count; i++) {
		const struct predicate *invariant = &machine->invariants[i];
		const struct term *goal = affected(invariant, event);
		struct obligation *obligation;

		if (!goal)
			continue;
		obligation =
			add(proof, event, invariant->clause->label, "INV", invariant->clause->text);
		obligation->given = given;
		obligation->about = goal;
		obligation->goal =
			solver_term(proof->solver, goal, goal == invariant->term ? event : NULL);
	}
}

static void add_refinement(struct proof *proof, const struct event *event)
{
	struct solver *solver = proof->solver;
	const struct event *abstract = event->abstract;
	const struct machine *machine = proof->machine->abstract;
	Z3_ast given = solver_guards(solver, event, event->guard_count);
	struct obligation *obligation;

	for (size_t i = 0; i < event->witness_count; i++)
		given = solver_and(
			solver, given,
			Z3_mk_eq(solver->z3,
				 solver_variable(solver, event->witnesses[i].variable, NULL),
				 solver_term(solver, event->witnesses[i].term, NULL)));
	for (size_t i = 0; i < abstract->guard_count; i++) {
		const struct predicate *guard = &abstract->guards[i];

		obligation = add(proof, event, guard->clause->label, "GRD", guard->clause->text);
		obligation->given = given;
		obligation->about = guard->term;
		obligation->goal = solver_term(solver, guard->term, NULL);
	}
	for (size_t i = 0; i < machine->variable_count; i++) {
		struct variable *variable = machine->variables[i];
		const struct action *wanted = event_action(abstract, variable);

		if (wanted ? !wanted->value : !event_action(event, variable))
			continue;
		obligation = add(proof, event, variable->name, "SIM",
				 wanted ? wanted->clause->text
					: arena_format("%s is left alone", variable->name));
		obligation->given = given;
		obligation->about = variable->is_array ? NULL : term_variable(variable, NULL);
		obligation->goal = Z3_mk_eq(solver->z3, solver_variable(solver, variable, event),
					    solver_variable(solver, variable, abstract));
	}
}

static bool prove_level(struct proof *proof, const struct machine *machine)
{
	if (machine->abstract && !prove_level(proof, machine->abstract))
		return false;
	proof->machine = machine;
	for (size_t i = 0; i < machine->event_count; i++)
		if (machine->events[i].is_initial)
			add_invariants(proof, &machine->events[i]);
	if (!discharge(proof, NULL))
		return false;
	for (size_t i = 0; i < machine->event_count; i++) {
		const struct event *event = &machine->events[i];

		if (event->is_initial || event_is_dead(event))
			continue;
		if (event->abstract)
			add_refinement(proof, event);
		add_invariants(proof, event);
	}
	return discharge(proof, solver_invariants(proof->solver, machine));
}

static const struct term *both(const struct term *a, const struct term *b)
{
	return term_binary(OP_AND, a, b);
}

static const struct term *enabled(const struct event *event)
{
	const struct term *all = term_constant(&sort_truth, true);

	for (size_t i = 0; i < event->guard_count; i++)
		all = both(all, event->guards[i].term);
	return all;
}

static void claim(struct proof *proof, struct obligation *obligation, Z3_ast given,
		  const struct term *goal)
{
	obligation->given = solver_and(proof->solver, given, NULL);
	obligation->about = goal;
	obligation->goal = solver_term(proof->solver, goal, NULL);
}

static bool is_entered(const struct machine *machine, integer step)
{
	for (size_t i = 0; i < machine->event_count; i++) {
		const struct action *next = event_action(&machine->events[i], machine->step);

		if (next && term_is(next->value, step) && !event_is_dead(&machine->events[i]))
			return true;
	}
	return false;
}

static void add_step(struct proof *proof, integer step)
{
	const struct machine *machine = proof->machine;
	const struct event *end = machine->events + machine->event_count;
	const struct term *handled = term_not(term_binary(
		OP_EQUAL, term_variable(machine->step, NULL), term_constant(&sort_number, step)));

	for (const struct event *event = machine->events; event < end; event++) {
		if (event->is_initial || event->step != step || event_is_dead(event))
			continue;
		handled = term_binary(OP_OR, handled, enabled(event));
		for (const struct event *other = event + 1; other < end; other++)
			if (!other->is_initial && other->step == step && !event_is_dead(other))
				claim(proof,
				      add(proof, event, other->name, "EXC",
					  "the two events exclude each other"),
				      NULL, term_not(both(enabled(event), enabled(other))));
	}
	claim(proof,
	      add(proof, NULL, arena_format("step%d", (int)step), "DLF",
		  "some event handles every packet at this step"),
	      NULL, handled);
}

static const struct term *fits(const struct term *term)
{
	return term_within(term, (struct range){ 0, REGISTER_MAX });
}

/* When a term has a meaning; or, 'in_registers', the same meaning in 64 bits. Read left to right.
 */
static const struct term *safe(const struct term *term, bool in_registers)
{
	const struct term *own = term_constant(&sort_truth, true), *a, *b;

	if (!term || term->op == OP_NAME)
		return own;
	a = safe(term->a, in_registers);
	b = safe(term->b, in_registers);
	if (term->op == OP_AND || term->op == OP_IMPLIES || term->op == OP_IF)
		b = term_binary(OP_IMPLIES, term->a, b);
	if (term->op == OP_OR)
		b = term_binary(OP_OR, term->a, b);
	if (term->op == OP_IF)
		own = term_binary(OP_OR, term->a, safe(term->c, in_registers));
	else if (in_registers &&
		 (term->op == OP_NUMBER || (term->op >= OP_ADD && term->op <= OP_MULTIPLY)))
		own = fits(term);
	else if (!in_registers && (term->op == OP_DIVIDE || term->op == OP_MODULO))
		own = both(term_within(term->a, (struct range){ 0, UNBOUNDED }),
			   term_within(term->b, (struct range){ 1, UNBOUNDED }));
	else if (!in_registers && term->op == OP_APPLY)
		own = term_within(term->a, term->variable->indices);
	else if (!in_registers && term->op == OP_DEFINED)
		own = term->a;
	return both(both(a, b), own);
}

static void add_safety(struct proof *proof, const struct event *event, size_t guards,
		       const struct clause *clause, const struct term *term, bool is_run)
{
	for (int in_registers = 0; term && in_registers <= is_run; in_registers++) {
		const struct term *goal = safe(term, in_registers);

		if (!term_is(goal, true))
			claim(proof,
			      add(proof, event, clause->label, in_registers ? "REG" : "WD",
				  arena_format("%s %s", clause->text,
					       in_registers ? "stays within 64 bits"
							    : "has a meaning")),
			      solver_guards(proof->solver, event, guards), goal);
	}
}

static void add_event_safety(struct proof *proof, const struct event *event)
{
	for (size_t i = 0; i < event->guard_count; i++)
		add_safety(proof, event, i, event->guards[i].clause, event->guards[i].term, true);
	for (size_t i = 0; i < event->action_count; i++) {
		const struct action *action = &event->actions[i];
		const struct term *term = action->value;

		/* An equation has all the subterms of an assignment to an element. */
		if (action->index)
			term = term_binary(OP_EQUAL, term_variable(action->variable, action->index),
					   term);
		add_safety(proof, event, event->guard_count, action->clause, term,
			   action->variable->is_live);
	}
}

/* That the registers fit is itself an invariant, which the REG obligations keep. */
static Z3_ast registers_fit(struct proof *proof)
{
	Z3_ast all = NULL;

	for (size_t i = 0; i < proof->machine->variable_count; i++) {
		struct variable *variable = proof->machine->variables[i];

		if (variable->is_live && !variable->is_array &&
		    variable->values.high > REGISTER_MAX)
			all = solver_and(proof->solver, all,
					 solver_term(proof->solver,
						     fits(term_variable(variable, NULL)), NULL));
	}
	return all;
}

bool prove_machine(struct solver *solver, const struct machine *machine, struct buf *why)
{
	struct proof proof = { solver, .why = why };
	bool proved;

	if (!prove_level(&proof, machine))
		return false;
	solver->bounded = true;
	for (integer step = STEP_MATCH; step <= STEP_RETURNED; step++)
		if (is_entered(machine, step))
			add_step(&proof, step);
	for (size_t i = 0; i < machine->event_count; i++)
		if (!event_is_dead(&machine->events[i]) &&
		    (event_treats(&machine->events[i]) || machine->events[i].is_initial))
			add_event_safety(&proof, &machine->events[i]);
	proved = discharge(&proof, solver_and(solver, solver_invariants(solver, machine),
					      registers_fit(&proof)));
	solver->bounded = false;
	return proved;
}
