/* Timers on the engine's clock. They live inside their owners, so setting one allocates nothing. */
#pragma once

#include "base/units.h"

struct timer {
	void (*fire)(struct timer *timer); /* finds its owner with CONTAINER_OF() */
	uint64_t deadline;
	uint64_t order; /* 0 while not set; of equal deadlines, the one set first fires first */
	struct timer *child, *sibling, *back;
};

/* A pairing heap. */
struct timers {
	struct timer *first;
	uint64_t order;
};

/* Setting a timer that is set moves it. Cancelling one that is not does nothing. */
void timer_set(struct timers *timers, struct timer *timer, uint64_t deadline);
void timer_cancel(struct timers *timers, struct timer *timer);

/* Fires the earliest timer if it is due, and says whether it was. */
bool timers_fire(struct timers *timers, uint64_t now);

static inline bool timer_is_set(const struct timer *timer)
{
	return timer->order != 0;
}

static inline uint64_t timers_next(const struct timers *timers)
{
	return timers->first ? timers->first->deadline : NEVER;
}
