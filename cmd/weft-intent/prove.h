/*
 * Event-B's proof obligations for one intent, and for two that are composed. Whatever Z3 does not
 * prove counts as false. A failure is appended to 'why', in several lines.
 */
#pragma once

#include "solver.h"

bool prove_machine(struct solver *solver, const struct machine *machine, struct buf *why);

/* Whether the events of each keep the invariants of the other. */
bool prove_compatible(struct solver *solver, const struct intent *earlier,
		      const struct intent *later, struct buf *why);

/* Whether any name concerns both. If not, no packet gets past the first step of both machines. */
bool intents_overlap(const struct intent *a, const struct intent *b);
