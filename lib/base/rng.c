#include "base/rng.h"

#include <endian.h>

void rng_fill(struct rng *rng, void *bytes, size_t size)
{
	for (size_t done = 0; done < size; done += sizeof(uint64_t)) {
		uint64_t word = htole64(rng_next(rng));

		memcpy((uint8_t *)bytes + done, &word, MIN(sizeof(word), size - done));
	}
}

uint64_t rng_system_seed(void)
{
	uint64_t seed;

	arc4random_buf(&seed, sizeof(seed));
	return seed;
}
