/* The Internet checksum (RFC 1071). Sums and results are numbers, to be stored big-endian. */
#pragma once

#include "base/bytes.h"

static inline uint16_t checksum_fold(uint64_t sum)
{
	sum = (sum & 0xffffffff) + (sum >> 32);
	sum = (sum & 0xffff) + (sum >> 16);
	sum = (sum & 0xffff) + (sum >> 16);
	return (uint16_t)(sum + (sum >> 16));
}

/* Adds bytes to a running sum, to which plain numbers may be added too. Only the last run may be
 * odd. */
uint64_t checksum_add(uint64_t sum, const void *bytes, size_t size);

/* The twin of the vector code that checksum_add() chooses where the processor has AVX2. */
uint64_t checksum_add_portable(uint64_t sum, const void *bytes, size_t size);

/* Zero when the summed bytes held a correct checksum. */
static inline uint16_t checksum_finish(uint64_t sum)
{
	return (uint16_t)~checksum_fold(sum);
}

/* The checksum after a 16- or 32-bit field changes (RFC 1624). */
static inline uint16_t checksum_replace(uint16_t checksum, uint32_t before, uint32_t after)
{
	return checksum_finish((uint64_t)(uint16_t)~checksum + (uint32_t)~before + after);
}
