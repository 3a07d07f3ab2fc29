/* Seeded random numbers (SplitMix64): the same seed gives the same run. Not for keys. */
#pragma once

#include "base/base.h"

struct rng {
	uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
	uint64_t mixed = rng->state += 0x9e3779b97f4a7c15;

	mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9;
	mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111eb;
	return mixed ^ mixed >> 31;
}

/* From 0 to bound - 1. */
static inline uint64_t rng_below(struct rng *rng, uint64_t bound)
{
	return (uint64_t)((unsigned __int128)rng_next(rng) * bound >> 64);
}

void rng_fill(struct rng *rng, void *bytes, size_t size);

/* A seed from the operating system. For programs: the engine never calls it. */
uint64_t rng_system_seed(void);
