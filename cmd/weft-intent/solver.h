/* Terms as Z3 takes them, and the discharging of proof obligations. Numbers are unbounded there. */
#pragma once

#include <z3.h>

#include "machine.h"

enum verdict { VERDICT_PROVED, VERDICT_REFUTED, VERDICT_UNKNOWN };

struct obligation {
	const char *name;   /* as Rodin would have it: machine/event/label/KIND */
	const char *claim;  /* in words */
	Z3_ast given, goal; /* 'given' adds to the hypotheses of its batch */
	const struct event *event;
	const struct term *about; /* may be NULL */
};

/* Obligations that share hypotheses. They are tried together, and one by one if that fails. */
struct batch {
	Z3_ast hypotheses;
	struct obligation *items;
	size_t count;
};

struct solver {
	const struct world *world;
	Z3_context z3;
	Z3_solver z3_solver;
	Z3_model model; /* of the last refutation */
	Z3_ast facts;	/* the types of the array elements read since the batch began */
	bool bounded;	/* whether those are known to fit their registers */

	/* Optional: told of each obligation, with a script for other solvers if 'wants_scripts'. */
	void (*report)(struct solver *solver, const struct obligation *obligation,
		       enum verdict verdict, const char *script);
	bool wants_scripts;
};

void solver_init(struct solver *solver, const struct world *world, uint64_t timeout);
void solver_free(struct solver *solver);

/* A term's value after an event, or with NULL before it. */
Z3_ast solver_term(struct solver *solver, const struct term *term, const struct event *event);

/* The same for a variable, which may be a whole array. */
Z3_ast solver_variable(struct solver *solver, const struct variable *variable,
		       const struct event *event);

/* Either may be NULL, for true. */
Z3_ast solver_and(struct solver *solver, Z3_ast a, Z3_ast b);
Z3_ast solver_invariants(struct solver *solver, const struct machine *machine);

/* The event's first so many guards; and the types of what it gives any value. */
Z3_ast solver_guards(struct solver *solver, const struct event *event, size_t count);

/* Empties the batch. Returns the first obligation that was not proved, with why, or NULL. */
const struct obligation *solver_discharge(struct solver *solver, struct batch *batch,
					  enum verdict *verdict);

/* A term's value in the counterexample. */
integer solver_value(struct solver *solver, const struct term *term, const struct event *event);

/* Appends "x = 1, y = 2 (then 3)" for the variables that the obligation is about. */
void solver_describe(struct solver *solver, const struct obligation *obligation, bool only_shared,
		     struct buf *out);
