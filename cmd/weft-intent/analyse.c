/*
 * Two machines are composed by sharing the packet's variables. While one acts on a packet, the
 * other has either finished with it or has yet to start, as their places and ranks say. Of two that
 * are equal in both, either may come first.
 */
#include <time.h>

#include "base/units.h"
#include "prove.h"

bool intents_overlap(const struct intent *a, const struct intent *b)
{
	for (size_t i = 0; i < a->namespaces.count; i++)
		for (size_t j = 0; j < b->namespaces.count; j++)
			if (network_prefix_covers(a->namespaces.items[i], b->namespaces.items[j]) ||
			    network_prefix_covers(b->namespaces.items[j], a->namespaces.items[i]))
				return true;
	return false;
}

static const struct term *shared(const struct machine *machine, const char *name)
{
	const struct binding *binding = scope_find(machine->scope, name);

	if (!binding || !binding->variable)
		return term_constant(&sort_number, 0);
	return term_variable(binding->variable, NULL);
}

/* Where the other machine is while an event happens. */
static const struct term *meanwhile(const struct machine *acting, const struct event *event,
				    const struct machine *other)
{
	bool is_data = event->step > STEP_SENT, waits = machine_compare(acting, other) < 0;
	integer step = is_data ? STEP_RETURNED : waits ? STEP_MATCH : STEP_SENT;
	const struct term *state = term_binary(OP_EQUAL, term_variable(other->step, NULL),
					       term_constant(&sort_number, step));

	/* An Interest gets to a producer's node as that of its destination. */
	if (!is_data && acting->interest_place == PLACE_SOURCE &&
	    other->interest_place != PLACE_SOURCE)
		return term_binary(OP_AND, state,
				   term_binary(OP_EQUAL, shared(acting, "ipktHost"),
					       shared(acting, "ipktDestination")));
	return state;
}

static bool changes(const struct event *event, const struct term *term)
{
	for (size_t i = 0; i < event->action_count; i++)
		if (event->actions[i].variable->is_shared &&
		    term_mentions(term, event->actions[i].variable))
			return true;
	return false;
}

static void add_event(struct solver *solver, struct batch *batch, const struct intent *acting,
		      const struct event *event, const struct intent *other)
{
	const struct machine *machine = other->machine;
	Z3_ast given =
		solver_and(solver, solver_guards(solver, event, event->guard_count),
			   solver_term(solver, meanwhile(acting->machine, event, machine), NULL));

	/* What is dropped never reaches a later machine. */
	if (event->step < STEP_SENT && machine_compare(acting->machine, machine) < 0)
		given = solver_and(
			solver, given,
			solver_term(solver, term_not(shared(machine, "ipktDropped")), event));
	for (size_t i = 0; i < machine->invariant_count; i++) {
		const struct predicate *invariant = &machine->invariants[i];

		if (invariant->variable || !changes(event, invariant->term))
			continue;
		*APPEND(batch->items, batch->count) = (struct obligation){
			arena_format("I%u/%s/I%u/%s/INV", acting->number, event->name,
				     other->number, invariant->clause->label),
			invariant->clause->text,
			given,
			solver_term(solver, invariant->term, event),
			event,
			invariant->term,
		};
	}
}

static void describe_packet(struct solver *solver, const struct machine *machine,
			    const struct obligation *obligation, struct buf *out)
{
	const struct world *world = solver->world;
	bool is_data = obligation->event->step > STEP_SENT;
	integer name =
		solver_value(solver, shared(machine, is_data ? "dpktName" : "ipktName"), NULL);
	integer node =
		solver_value(solver, shared(machine, is_data ? "dpktNode" : "ipktOrigin"), NULL);
	const char *prefix = term_spell(world, &sort_namespace, name);
	time_t seconds = (time_t)(solver_value(solver, shared(machine, "now"), NULL) / SECOND);
	struct tm clock;

	buf_printf(out, "%s %s/x %s %s", is_data ? "a Data named" : "an Interest for",
		   strcmp(prefix, "/") ? prefix : "", is_data ? "at" : "from",
		   term_spell(world, &sort_node, node));
	for (size_t i = 0; i < world->network->region_count; i++)
		if (indices_has(&world->network->regions[i].nodes, node - 1))
			buf_printf(out, " (%s)", world->network->regions[i].name);
	if (gmtime_r(&seconds, &clock))
		buf_printf(out, " at %02d:%02d UTC", clock.tm_hour, clock.tm_min);
	buf_puts(out, "\n    with ");
	solver_describe(solver, obligation, true, out);
}

static bool respects(struct solver *solver, const struct intent *acting, const struct intent *other,
		     struct buf *why)
{
	struct batch batch = { 0 };
	const struct obligation *failed;
	enum verdict verdict;

	for (size_t i = 0; i < acting->machine->event_count; i++) {
		const struct event *event = &acting->machine->events[i];

		if (event_treats(event) && !event_is_dead(event))
			add_event(solver, &batch, acting, event, other);
	}
	if (batch.count)
		batch.hypotheses = solver_and(solver, solver_invariants(solver, acting->machine),
					      solver_invariants(solver, other->machine));
	failed = solver_discharge(solver, &batch, &verdict);
	if (!failed)
		return true;
	buf_printf(why, "%s\n  %s: \"%s\"\n  %s: \"%s\"\n",
		   verdict == VERDICT_REFUTED ? "conflict between two intents"
					      : "Z3 cannot rule out a conflict between two intents",
		   acting->place, acting->text, other->place, other->text);
	buf_printf(why, "  the event %s of the first breaks this invariant of the second:\n    %s",
		   failed->event->name, failed->claim);
	if (verdict == VERDICT_REFUTED) {
		buf_puts(why, "\n  packet: ");
		describe_packet(solver, acting->machine, failed, why);
	}
	return false;
}

bool prove_compatible(struct solver *solver, const struct intent *earlier,
		      const struct intent *later, struct buf *why)
{
	return !intents_overlap(earlier, later) ||
	       (respects(solver, later, earlier, why) && respects(solver, earlier, later, why));
}
