/* A token bucket in one word: the time at which it will be full again. Zeroed, it is full. */
#pragma once

#include "base/base.h"

struct limiter {
	uint64_t full_at;
};

#define LIMITER_MODEST 16 /* a modest sender uses no more than one part in this many */

/* Takes 'cost' from a bucket that holds 'depth'. Both are the time that they take to flow in. */
static inline bool limiter_spend(struct limiter *limiter, uint64_t now, uint64_t cost,
				 uint64_t depth)
{
	uint64_t full_at = MAX(limiter->full_at, now) + cost;

	if (full_at - now > depth)
		return false;
	limiter->full_at = full_at;
	return true;
}

/* Allows one event each 'interval' on average, and 'burst' of them at once. */
static inline bool limiter_allow(struct limiter *limiter, uint64_t now, uint64_t interval,
				 uint64_t burst)
{
	return limiter_spend(limiter, now, interval, interval * burst);
}

/*
 * The same for a rate that many share. One sender may use all of it, but a modest one, as its 'own'
 * limiter tells, may draw on a second burst, and so is served while another floods.
 */
static inline bool limiter_allow_fairly(struct limiter *all, struct limiter *own, uint64_t now,
					uint64_t interval, uint64_t burst)
{
	bool modest = limiter_spend(own, now, LIMITER_MODEST * interval,
				    interval * MAX(burst, LIMITER_MODEST));

	return limiter_allow(all, now, interval, modest ? 2 * burst : burst);
}
