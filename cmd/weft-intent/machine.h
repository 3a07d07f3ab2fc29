/*
 * An intent's machines: its template's abstract one, and a refinement of that for each pattern that
 * applies. A refinement keeps the variables and invariants before it, and adds to them.
 */
#pragma once

#include "intent.h"
#include "scope.h"

/* As packet.machine has them. */
enum place { PLACE_NOWHERE, PLACE_EDGE, PLACE_TRANSIT, PLACE_SOURCE };
enum step {
	STEP_IDLE = 0,
	STEP_MATCH = 1,
	STEP_SENT = 9,
	STEP_MATCH_DATA = 11,
	STEP_RETURNED = 19,
};

struct predicate {
	const struct clause *clause;
	const struct term *term;
	struct variable *variable; /* that it gives a type to, or that it is the witness of */
};

struct action {
	const struct clause *clause;
	struct variable *variable;
	const struct term *index; /* NULL for all of an array */
	const struct term *value; /* NULL for any value of its type */
};

struct event {
	const char *name;
	const struct written_event *written;
	const struct event *abstract; /* NULL unless this machine's pattern wrote it */
	bool is_initial;
	integer step;
	struct variable **parameters;
	struct predicate *guards, *witnesses;
	struct action *actions;
	size_t parameter_count, guard_count, witness_count, action_count;
};

struct machine {
	const char *name;
	const struct component *component;
	const struct machine *abstract; /* NULL for the template's own */
	struct variable **variables;
	struct predicate *invariants; /* those of the abstract machine come first */
	struct event *events;
	size_t variable_count, invariant_count, event_count;

	const struct scope *scope;
	struct variable *step;
	enum place interest_place, data_place;
	integer rank;	  /* among the machines of one place, the lower runs first */
	integer reserves; /* a producer that gets only what a machine sends it */
};

/* Checks the axioms about an intent's slots, and appends what its machine has to say of them. */
bool machine_admits(const struct setting *setting, const struct intent *intent, struct buf *says,
		    struct error *error);

/* Returns the concrete machine, or NULL if the library is at fault. */
const struct machine *machine_build(const struct setting *setting, const struct intent *intent,
				    struct error *error);

/* Appends the intent's machines as Event-B, from the abstract to the concrete. */
void machine_print(const struct machine *machine, struct buf *out);

/* NULL if the event leaves the variable alone. */
const struct action *event_action(const struct event *event, const struct variable *variable);

/* Whether a guard is false whatever the state. */
bool event_is_dead(const struct event *event);

/* Whether it is one of those that treat a packet, and not one that receives or delivers it. */
bool event_treats(const struct event *event);

/* A packet variable starts afresh with each packet; the others are flow variables. */
bool variable_is_of_packet(const struct variable *variable);

/* The order in which two machines see an Interest. */
int machine_compare(const struct machine *a, const struct machine *b);
