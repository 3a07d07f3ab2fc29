/*
 * Keeps a flood from filling a table that many share: its last eighth is only for senders that hold
 * little. Senders are counted by a number or a hash, and those that collide count as one.
 */
#pragma once

#include "base/base.h"

#define QUOTA_SENDERS 4096
#define QUOTA_PART 8
#define QUOTA_LITTLE 16

/* Zeroed, nobody holds anything. */
struct quota {
	uint32_t held[QUOTA_SENDERS];
};

static inline uint32_t quota_held(const struct quota *quota, uint32_t sender)
{
	return quota->held[sender % QUOTA_SENDERS];
}

static inline void quota_count(struct quota *quota, uint32_t sender, int change)
{
	quota->held[sender % QUOTA_SENDERS] += change;
}

/*
 * Whether a sender may add an entry of that size to a table of which 'used' is taken. What counts
 * as little shrinks with the room, so that each further flood takes less of it.
 */
static inline bool quota_allows_size(const struct quota *quota, uint32_t sender, uint64_t size,
				     uint64_t used, uint64_t capacity)
{
	uint64_t room;

	if (likely(used < capacity - capacity / QUOTA_PART))
		return true;
	room = (capacity - MIN(used, capacity)) / size;
	return quota_held(quota, sender) < MAX(room / QUOTA_PART, MIN(room, QUOTA_LITTLE));
}

static inline bool quota_allows(const struct quota *quota, uint32_t sender, uint64_t used,
				uint64_t capacity)
{
	return quota_allows_size(quota, sender, 1, used, capacity);
}
