/*
 * The three byte searches that look-ups spend their time in. SSE2 is part of every x86-64, so
 * there is nothing to choose at run time; other machines use the portable twins. All of them may
 * read a whole vector where less was asked for.
 */
#pragma once

#include "base/base.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#define SCAN_BYTES 16
#define SCAN_RANKS 16

/* How many leading bytes 'a' and 'b' have in common, up to 'limit'. */
static inline size_t scan_common_portable(const uint8_t *a, const uint8_t *b, size_t limit)
{
	size_t at = 0;

	while (at < limit && a[at] == b[at])
		at++;
	return at;
}

/* Where the first byte under 2 is; 'limit' or more if there is none. */
static inline size_t scan_low_portable(const uint8_t *bytes, size_t limit)
{
	size_t at = 0;

	while (at < limit && bytes[at] > 1)
		at++;
	return at;
}

/* The index, from 'at' on, of the first rank that is at most 'target'. There must be one. */
static inline size_t scan_ranks_portable(const int16_t *ranks, size_t at, int16_t target)
{
	while (ranks[at] > target)
		at++;
	return at;
}

#ifdef __SSE2__

static inline __m128i scan_load(const void *from)
{
	return _mm_loadu_si128(from);
}

static inline size_t scan_common(const uint8_t *a, const uint8_t *b, size_t limit)
{
	for (size_t at = 0;; at += SCAN_BYTES) {
		unsigned same =
			_mm_movemask_epi8(_mm_cmpeq_epi8(scan_load(a + at), scan_load(b + at)));
		size_t end = at + (unsigned)__builtin_ctz(~same);
		size_t common = MIN(end, limit);

		if (likely(common < at + SCAN_BYTES))
			return common;
	}
}

static inline size_t scan_low(const uint8_t *bytes, size_t limit)
{
	for (size_t at = 0;; at += SCAN_BYTES) {
		__m128i excess = _mm_subs_epu8(scan_load(bytes + at), _mm_set1_epi8(1));
		unsigned low = _mm_movemask_epi8(_mm_cmpeq_epi8(excess, _mm_setzero_si128()));

		if (limit <= at + SCAN_BYTES || low)
			return at + (unsigned)__builtin_ctz(low | 1U << SCAN_BYTES);
	}
}

static inline size_t scan_ranks(const int16_t *ranks, size_t at, int16_t target)
{
	__m128i bar = _mm_set1_epi16(target);

	for (;; at += SCAN_RANKS) {
		__m128i low = _mm_cmpgt_epi16(scan_load(ranks + at), bar);
		__m128i high = _mm_cmpgt_epi16(scan_load(ranks + at + SCAN_RANKS / 2), bar);
		unsigned found = _mm_movemask_epi8(_mm_packs_epi16(low, high)) ^ 0xffff;

		if (found)
			return at + (unsigned)__builtin_ctz(found);
	}
}

#else

#define scan_common scan_common_portable
#define scan_low scan_low_portable
#define scan_ranks scan_ranks_portable

#endif
