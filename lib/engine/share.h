/* What the protocols' workers have in common: the few ways in which they touch shared state. */
#pragma once

#include "base/limiter.h"
#include "engine/crew.h"

#define CREW_PREFACE_MAX 256

/* Stores 'value' if the place holds '*expected'; else tells there what it holds. It may fail idly.
 */
#define SWAP_SHARED(place, expected, value) \
	__atomic_compare_exchange_n(&(place), expected, value, true, __ATOMIC_RELAXED, \
				    __ATOMIC_RELAXED)

/* Sets a flag that only the primary clears. While it is set, its cache line is only read. */
static inline void flag_raise(bool *flag)
{
	if (unlikely(!LOAD_SHARED(*flag)))
		STORE_SHARED(*flag, true);
}

/* As limiter_allow(), for a rate of the whole node. A refusal writes nothing, so floods are cheap.
 */
static inline bool limiter_allow_shared(struct limiter *limiter, uint64_t now, uint64_t interval,
					uint64_t burst)
{
	uint64_t before = LOAD_SHARED(limiter->full_at);
	struct limiter after;

	do {
		after.full_at = before;
		if (!limiter_allow(&after, now, interval, burst))
			return false;
	} while (!SWAP_SHARED(limiter->full_at, &before, after.full_at));
	return true;
}

/* Brings a worker's own limiter, by which it foresees the primary's, down to no more than that. */
static inline void limiter_follow(struct limiter *own, const struct limiter *primary)
{
	own->full_at = MAX(own->full_at, primary->full_at);
}

/* For gather(): 'to' and 'from' are arrays, or structs, of 'size' bytes of uint64_t. */
static inline void counters_move(void *to, void *from, size_t size)
{
	for (size_t i = 0; i < size / sizeof(uint64_t); i++)
		((uint64_t *)to)[i] += ((uint64_t *)from)[i];
	memset(from, 0, size);
}

/*
 * For steer(). If not, the operator says that flows arrive spread: a packet then stays with its
 * reader unless some state needs it elsewhere. One flow may still come by two readers.
 */
bool crew_spreads_flows(const struct engine *worker);

/* As crew_pass(), with a preface of up to CREW_PREFACE_MAX bytes: how far the packet has come. */
bool crew_pass_prefaced(struct module *module, unsigned to, const struct packet *packet,
			uint8_t note, const void *preface, size_t size);

/* For take(): moves the preface out of such a packet. */
static inline void crew_read_preface(struct packet *packet, void *preface, size_t size)
{
	memcpy(preface, packet->data, size);
	packet->data += size;
	packet->size -= size;
}
