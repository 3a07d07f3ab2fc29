/* A token bucket in one word: the time at which it will be full again. Zeroed, it is full. */
#pragma once

#include "base/base.h"

struct limiter {
	uint64_t full_at;
};

/* Allows one event each 'interval' on average, and 'burst' of them at once. */
static inline bool limiter_allow(struct limiter *limiter, uint64_t now, uint64_t interval,
				 uint64_t burst)
{
	uint64_t full_at = MAX(limiter->full_at, now) + interval;

	if (full_at - now > interval * burst)
		return false;
	limiter->full_at = full_at;
	return true;
}
