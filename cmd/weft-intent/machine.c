#include "machine.h"

#include "context.h"

enum { INCLUDES_MAX = 8 };

struct builder {
	const struct library *library;
	struct scope *scope;
	const struct component *chain[INCLUDES_MAX]; /* the packet machine first */
	size_t chain_count;
	struct machine *machine;
};

const struct action *event_action(const struct event *event, const struct variable *variable)
{
	for (size_t i = 0; i < event->action_count; i++)
		if (!strcmp(event->actions[i].variable->symbol, variable->symbol))
			return &event->actions[i];
	return NULL;
}

bool event_is_dead(const struct event *event)
{
	for (size_t i = 0; i < event->guard_count; i++)
		if (term_is(event->guards[i].term, false))
			return true;
	return false;
}

bool event_treats(const struct event *event)
{
	return !event->is_initial && event->step != STEP_IDLE && event->step != STEP_SENT &&
	       event->step != STEP_RETURNED;
}

bool variable_is_of_packet(const struct variable *variable)
{
	return !strncmp(variable->name, "ipkt", 4) || !strncmp(variable->name, "dpkt", 4);
}

int machine_compare(const struct machine *a, const struct machine *b)
{
	if (a->interest_place != b->interest_place)
		return a->interest_place < b->interest_place ? -1 : 1;
	return (a->rank > b->rank) - (a->rank < b->rank);
}

static void bind_definitions(struct scope *scope, const struct component *component)
{
	for (size_t i = 0; i < component->definitions.count; i++)
		scope_bind(scope, component->definitions.items[i].label)->definition =
			&component->definitions.items[i];
}

static void follow_includes(struct builder *builder, const struct component *component,
			    size_t depth)
{
	const struct component *included =
		component->includes ? library_machine(builder->library, component->includes) : NULL;

	if (included && depth + 1 < INCLUDES_MAX)
		follow_includes(builder, included, depth + 1);
	else if (component->includes || strcmp(component->name, "packet") != 0)
		scope_fail(builder->scope, "%s: its INCLUDES must lead to the machine 'packet'",
			   component->path);
	builder->chain[builder->chain_count++] = component;
}

static void open_scope(struct builder *builder, const struct setting *setting,
		       const struct intent *intent, struct error *error)
{
	struct scope *scope = NEW(struct scope);

	*scope = (struct scope){ setting->world, .owner = arena_format("I%u.", intent->number),
				 .error = error };
	*builder = (struct builder){ setting->library, scope };
	follow_includes(builder, intent->template->machine, 0);
	context_bind_network(scope);
	for (size_t i = 0; i < builder->chain_count; i++)
		context_bind_sets(scope, builder->chain[i]);
	context_bind_slots(scope, intent);
	for (size_t i = 0; i < builder->chain_count; i++)
		bind_definitions(scope, builder->chain[i]);
}

static bool holds(struct scope *scope, const struct clause *clause)
{
	scope->clause = clause;
	return !clause->formula || scope_constant(scope, clause->formula, &sort_truth);
}

static void check_axioms(struct scope *scope, const struct component *component)
{
	for (size_t i = 0; i < component->axioms.count; i++) {
		const struct clause *axiom = &component->axioms.items[i];

		if (holds(scope, axiom))
			continue;
		scope->clause = NULL;
		scope_fail(scope, "%s%s", axiom->message ? "" : "this must hold: ",
			   axiom->message ? axiom->message : axiom->text);
	}
}

bool machine_admits(const struct setting *setting, const struct intent *intent, struct buf *says,
		    struct error *error)
{
	struct builder builder;

	open_scope(&builder, setting, intent, error);
	for (size_t i = 0; i < builder.chain_count; i++) {
		const struct clauses *remarks = &builder.chain[i]->says;

		check_axioms(builder.scope, builder.chain[i]);
		for (size_t j = 0; j < remarks->count; j++) {
			if (!holds(builder.scope, &remarks->items[j]) || !remarks->items[j].message)
				continue;
			buf_putc(says, ' ');
			intent_say(intent, remarks->items[j].message, says);
		}
	}
	return !builder.scope->failed;
}

static struct variable *declare(struct scope *scope, const char *name, const char *owner)
{
	struct variable *variable = NEW(struct variable);

	if (scope_find(scope, name))
		scope_fail(scope, "'%s' is defined twice", name);
	variable->name = name;
	variable->symbol = arena_format("%s%s", owner, name);
	scope_bind(scope, name)->variable = variable;
	return variable;
}

/* The first "x ∈ SET" about a variable gives it its type. */
static struct variable *give_type(struct scope *scope, const struct formula *formula)
{
	const struct binding *binding = formula->op == OP_IN && formula->parts[0]->op == OP_NAME
						? scope_find(scope, formula->parts[0]->name)
						: NULL;
	struct variable *variable = binding ? binding->variable : NULL;
	struct value set;

	if (!variable || variable->sort)
		return NULL;
	set = scope_value(scope, formula->parts[1]);
	variable->sort = set.sort;
	variable->is_array = set.kind == VALUE_FUNCTIONS;
	variable->values = set.range;
	variable->indices = set.indices;
	if (set.kind != VALUE_RANGE && set.kind != VALUE_FUNCTIONS)
		variable->values = (struct range){ 0, UNBOUNDED };
	if (variable->is_array && variable_is_of_packet(variable))
		scope_fail(scope, "a packet variable cannot be a function");
	return set.kind == VALUE_RANGE || variable->is_array ? variable : NULL;
}

static struct predicate read_predicate(struct scope *scope, const struct clause *clause,
				       bool is_invariant)
{
	struct predicate predicate = { clause };

	scope->clause = clause;
	predicate.variable = give_type(scope, clause->formula);
	if (predicate.variable && predicate.variable->is_array)
		predicate.term = term_constant(&sort_truth, true);
	else if (is_invariant)
		predicate.term = scope_invariant(scope, clause->formula);
	else
		predicate.term = scope_term(scope, clause->formula, &sort_truth);
	return predicate;
}

static void read_action(struct scope *scope, const struct clause *clause, struct event *event)
{
	const struct formula *target = clause->target;
	const struct binding *binding = target->name ? scope_find(scope, target->name) : NULL;
	struct action action = { clause, binding ? binding->variable : NULL };
	bool is_element = target->op == OP_APPLY && target->count == 1;
	struct value filled;

	scope->clause = clause;
	if (!action.variable || !action.variable->sort || event_action(event, action.variable) ||
	    (is_element ? !action.variable->is_array : target->op != OP_NAME)) {
		scope_fail(scope, "an event can only assign to variables, and to each once");
		return;
	}
	if (action.variable->is_array && event->is_initial == is_element)
		scope_fail(scope,
			   "INITIALISATION sets a whole function, and other events one value");
	if (is_element)
		action.index = scope_term(scope, target->parts[0], &sort_number);
	if (is_element || !action.variable->is_array) {
		action.value = scope_term(scope, clause->formula, action.variable->sort);
	} else {
		filled = scope_value(scope, clause->formula);
		if (filled.kind != VALUE_FILLED || filled.sort != action.variable->sort ||
		    memcmp(&filled.indices, &action.variable->indices, sizeof(filled.indices)) != 0)
			scope_fail(scope, "write DOMAIN × {VALUE}");
		action.value = filled.term;
	}
	if (!scope->failed && event->is_initial && action.value->op != OP_NUMBER)
		scope_fail(scope, "a first value must be a constant");
	*APPEND(event->actions, event->action_count) = action;
}

static void read_witness(struct scope *scope, const struct clause *clause, struct event *event)
{
	const struct formula *formula = clause->formula;
	const struct event *abstract = event->abstract;

	scope->clause = clause;
	for (size_t i = 0; abstract && i < abstract->parameter_count; i++) {
		struct variable *parameter = abstract->parameters[i];

		if (formula->op != OP_EQUAL || formula->parts[0]->op != OP_NAME ||
		    strcmp(formula->parts[0]->name, parameter->name) != 0 ||
		    strcmp(clause->label, parameter->name) != 0)
			continue;
		*APPEND(event->witnesses, event->witness_count) = (struct predicate){
			clause, scope_term(scope, formula->parts[1], parameter->sort), parameter
		};
		return;
	}
	scope_fail(scope, "write @PARAMETER PARAMETER = VALUE, for one of the abstract event's");
}

/* Copies what an event has into lists of another's own. */
static void inherit(struct event *event, const struct event *from)
{
	event->is_initial = from->is_initial;
	event->step = from->step;
	for (size_t i = 0; i < from->parameter_count; i++)
		*APPEND(event->parameters, event->parameter_count) = from->parameters[i];
	for (size_t i = 0; i < from->guard_count; i++)
		*APPEND(event->guards, event->guard_count) = from->guards[i];
	for (size_t i = 0; i < from->action_count; i++)
		*APPEND(event->actions, event->action_count) = from->actions[i];
}

static bool find_step(const struct term *term, const struct variable *step, integer *value)
{
	if (term->op == OP_AND)
		return find_step(term->a, step, value) || find_step(term->b, step, value);
	if (term->op != OP_EQUAL || term->a->variable != step || term->b->op != OP_NUMBER)
		return false;
	*value = term->b->number;
	return true;
}

/* Steps only go forward, so that every packet's treatment ends. */
static void check_step(struct builder *builder, struct event *event)
{
	const struct action *next = event_action(event, builder->machine->step);
	bool found = false;

	for (size_t i = 0; !found && i < event->guard_count; i++)
		found = find_step(event->guards[i].term, builder->machine->step, &event->step);
	if (!found)
		scope_fail(builder->scope, "%s needs a guard 'step = CONSTANT'", event->name);
	else if (event_treats(event) &&
		 (!next || next->value->op != OP_NUMBER || next->value->number <= event->step ||
		  next->value->number > (event->step < STEP_SENT ? STEP_SENT : STEP_RETURNED)))
		scope_fail(builder->scope, "%s must set a later step of the same packet",
			   event->name);
}

static bool is_initialisation(const struct written_event *written)
{
	return written->head.label && !strcmp(written->head.label, "INITIALISATION");
}

static void read_event(struct builder *builder, const struct written_event *written,
		       const struct event *abstract)
{
	struct scope *scope = builder->scope;
	struct event event = { written->head.label, written, abstract };
	size_t outer = scope->count;

	scope->clause = &written->head;
	event.is_initial = is_initialisation(written);
	if (abstract && (written->extends || event.is_initial))
		inherit(&event, abstract);
	for (size_t i = 0; i < event.parameter_count; i++)
		scope_bind(scope, event.parameters[i]->name)->variable = event.parameters[i];
	for (size_t i = 0; i < written->parameters.count; i++)
		*APPEND(event.parameters, event.parameter_count) =
			declare(scope, written->parameters.items[i],
				arena_format("%s%s.", scope->owner, event.name));
	for (size_t i = 0; i < written->guards.count; i++)
		*APPEND(event.guards, event.guard_count) =
			read_predicate(scope, &written->guards.items[i], false);
	for (size_t i = 0; i < written->witnesses.count; i++)
		read_witness(scope, &written->witnesses.items[i], &event);
	for (size_t i = 0; i < written->actions.count; i++)
		read_action(scope, &written->actions.items[i], &event);

	scope->count = outer;
	scope->clause = &written->head;
	for (size_t i = 0; i < event.parameter_count; i++)
		if (!event.parameters[i]->sort)
			scope_fail(scope, "no guard gives '%s' a type", event.parameters[i]->name);
	if (abstract && !written->extends && event.witness_count != abstract->parameter_count)
		scope_fail(scope, "%s needs a witness for each abstract parameter", event.name);
	if (event.is_initial && (event.guard_count || event.parameter_count))
		scope_fail(scope, "INITIALISATION can have no guard");
	if (!scope->failed && !event.is_initial)
		check_step(builder, &event);
	if (!scope->failed && builder->machine->component != builder->chain[0] &&
	    !event.is_initial && !event_treats(&event))
		scope_fail(scope, "only the packet machine receives and delivers");
	*APPEND(builder->machine->events, builder->machine->event_count) = event;
}

static void read_state(struct builder *builder, const struct component *component)
{
	struct machine *machine = builder->machine;
	struct scope *scope = builder->scope;
	const struct clause file = { .path = component->path, .line = 1 };

	machine->component = component;
	scope->clause = &file;
	for (size_t i = 0; i < component->variables.count; i++) {
		const char *name = component->variables.items[i];
		bool is_step = !strcmp(name, "step");
		bool is_shared = component == builder->chain[0] && !is_step;
		struct variable *variable = declare(scope, name, is_shared ? "" : scope->owner);

		variable->is_shared = is_shared;
		*APPEND(machine->variables, machine->variable_count) = variable;
		machine->step = is_step ? variable : machine->step;
	}
	for (size_t i = 0; i < component->invariants.count; i++)
		*APPEND(machine->invariants, machine->invariant_count) =
			read_predicate(scope, &component->invariants.items[i], true);
	scope->clause = &file;
	if (!machine->step)
		scope_fail(scope, "the variable 'step' is missing");
	for (size_t i = 0; i < machine->variable_count; i++)
		if (!machine->variables[i]->sort ||
		    (machine->variables[i]->sort != &sort_number &&
		     machine->variables[i]->values.high == UNBOUNDED))
			scope_fail(scope,
				   "no invariant gives '%s' a range or a whole set as its type",
				   machine->variables[i]->name);
	scope->clause = NULL;
}

static struct event *find_event(const struct machine *machine, const char *name)
{
	for (size_t i = 0; name && i < machine->event_count; i++)
		if (!strcmp(machine->events[i].name, name))
			return &machine->events[i];
	return NULL;
}

/* Gives any value to the packet variables that an arrival, or the start, does not name. */
static void complete_events(struct builder *builder)
{
	struct machine *machine = builder->machine;

	for (struct event *event = machine->events; event < machine->events + machine->event_count;
	     event++) {
		const struct action *next = event_action(event, machine->step);
		bool is_data = next && term_is(next->value, STEP_MATCH_DATA);

		for (size_t i = 0; event->step == STEP_IDLE && i < machine->variable_count; i++) {
			struct variable *variable = machine->variables[i];

			if (event_action(event, variable))
				continue;
			if (variable_is_of_packet(variable) &&
			    (event->is_initial || (variable->name[0] == 'd') == is_data))
				*APPEND(event->actions, event->action_count) =
					(struct action){ NULL, variable };
			else if (event->is_initial)
				scope_fail(builder->scope, "%s: INITIALISATION gives '%s' no value",
					   machine->component->path, variable->name);
		}
	}
}

/* An including machine's INITIALISATION adds to the one before. */
static void include(struct builder *builder, const struct component *component)
{
	struct machine *machine = builder->machine;

	read_state(builder, component);
	for (size_t i = 0; !builder->scope->failed && i < component->event_count; i++) {
		const struct written_event *written = &component->events[i];
		struct event *earlier = find_event(machine, written->head.label);

		builder->scope->clause = &written->head;
		if (!earlier)
			read_event(builder, written, NULL);
		else if (!earlier->is_initial)
			scope_fail(builder->scope, "two events are named %s", earlier->name);
		for (size_t j = 0; earlier && j < written->actions.count; j++)
			read_action(builder->scope, &written->actions.items[j], earlier);
	}
	builder->scope->clause = NULL;
}

static bool replaces(const struct component *pattern, const struct event *event)
{
	for (size_t i = 0; i < pattern->event_count; i++)
		if (pattern->events[i].abstract &&
		    !strcmp(pattern->events[i].abstract, event->name))
			return true;
	return false;
}

static void refine(struct builder *builder, const struct component *pattern)
{
	const struct machine *abstract = builder->machine;
	struct machine *machine = builder->machine = NEW(struct machine);
	struct scope *scope = builder->scope;

	*machine = (struct machine){ arena_format("%s_%s", abstract->name, pattern->name),
				     .abstract = abstract, .step = abstract->step, .scope = scope };
	for (size_t i = 0; i < abstract->variable_count; i++)
		*APPEND(machine->variables, machine->variable_count) = abstract->variables[i];
	for (size_t i = 0; i < abstract->invariant_count; i++)
		*APPEND(machine->invariants, machine->invariant_count) = abstract->invariants[i];
	for (size_t i = 0; i < abstract->event_count; i++) {
		struct event kept = { abstract->events[i].name, abstract->events[i].written };

		inherit(&kept, &abstract->events[i]);
		if (!replaces(pattern, &kept))
			*APPEND(machine->events, machine->event_count) = kept;
	}
	context_bind_sets(scope, pattern);
	bind_definitions(scope, pattern);
	check_axioms(scope, pattern);
	read_state(builder, pattern);
	for (size_t i = 0; !scope->failed && i < pattern->event_count; i++) {
		const struct written_event *written = &pattern->events[i];
		const struct event *refined = find_event(abstract, written->abstract);

		scope->clause = &written->head;
		if (!refined || find_event(machine, written->head.label) ||
		    refined->is_initial != is_initialisation(written))
			scope_fail(scope, "%s must refine an event of %s, under a name of its own",
				   written->head.label, abstract->name);
		else
			read_event(builder, written, refined);
	}
	scope->clause = NULL;
	if (!scope->failed)
		complete_events(builder);
}

static bool is_needed(const struct machine *machine, const struct variable *variable)
{
	for (size_t e = 0; e < machine->event_count; e++) {
		const struct event *event = &machine->events[e];

		for (size_t i = 0; i < event->guard_count; i++)
			if (term_mentions(event->guards[i].term, variable))
				return true;
		for (size_t i = 0; i < event->action_count; i++)
			if (event->actions[i].variable->is_live &&
			    (term_mentions(event->actions[i].value, variable) ||
			     term_mentions(event->actions[i].index, variable)))
				return true;
	}
	return variable->is_shared;
}

static integer setting_of(struct scope *scope, const char *name)
{
	return scope_constant(scope, &(struct formula){ OP_NAME, .name = name }, NULL);
}

static void finish(struct builder *builder)
{
	struct machine *machine = builder->machine;
	struct scope *scope = builder->scope;

	for (size_t i = 0; i < machine->event_count; i++)
		if (machine->events[i].parameter_count && event_treats(&machine->events[i]))
			scope_fail(scope, "no refinement pattern makes the event %s of %s concrete",
				   machine->events[i].name, machine->name);
	if (!find_event(machine, "INITIALISATION"))
		scope_fail(scope, "%s has no INITIALISATION", machine->name);
	for (bool grew = true; grew;) {
		grew = false;
		for (size_t i = 0; i < machine->variable_count; i++)
			if (!machine->variables[i]->is_live &&
			    is_needed(machine, machine->variables[i]))
				grew = machine->variables[i]->is_live = true;
	}
	machine->interest_place = setting_of(scope, "ipktPlace");
	machine->data_place = setting_of(scope, "dpktPlace");
	machine->rank = setting_of(scope, "rank");
	machine->reserves = setting_of(scope, "reserves");
	if (machine->interest_place > PLACE_SOURCE || machine->data_place > PLACE_TRANSIT)
		scope_fail(scope, "%s: ipktPlace must be a place, and dpktPlace one but Source",
			   machine->component->path);
}

const struct machine *machine_build(const struct setting *setting, const struct intent *intent,
				    struct error *error)
{
	const struct library *library = setting->library;
	const char *name = intent->template->machine->name;
	struct builder builder;

	open_scope(&builder, setting, intent, error);
	builder.machine = NEW(struct machine);
	*builder.machine = (struct machine){ name, .scope = builder.scope };
	for (size_t i = 0; !builder.scope->failed && i < builder.chain_count; i++)
		include(&builder, builder.chain[i]);
	if (!builder.scope->failed)
		complete_events(&builder);
	for (size_t i = 0; !builder.scope->failed && i < library->component_count; i++) {
		const struct component *pattern = library->components[i];

		if (names_have(&pattern->refines, name) && holds(builder.scope, &pattern->when))
			refine(&builder, pattern);
	}
	builder.scope->clause = NULL;
	if (!builder.scope->failed)
		finish(&builder);
	return builder.scope->failed ? NULL : builder.machine;
}
