/* Event-B's context (Table 6.3 of the ENDN thesis): the network's sets, and an intent's slots. */
#pragma once

#include "intent.h"
#include "scope.h"

void context_bind_network(struct scope *scope);
void context_bind_sets(struct scope *scope, const struct component *component);

/* A slot named time_range gives slotTimeRange... and hasTimeRange. */
void context_bind_slots(struct scope *scope, const struct intent *intent);

/* Prints the network's context; and an axiom for each of some bindings that is a slot's. */
void context_print(const struct world *world, struct buf *out);
void context_print_slots(const struct scope *scope, struct buf *out);
