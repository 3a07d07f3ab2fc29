#include "base/checksum.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

NOINLINE uint64_t checksum_add_portable(uint64_t sum, const void *bytes, size_t size)
{
	const uint8_t *at = bytes;
	unsigned __int128 wide = 0;
	uint64_t tail = 0;

	/* The sum is the same in either byte order but for one swap, which is made at the end. */
	for (; size >= 32; at += 32, size -= 32)
		wide += (unsigned __int128)load_le64(at) + load_le64(at + 8) + load_le64(at + 16) +
			load_le64(at + 24);
	for (; size >= 8; at += 8, size -= 8)
		wide += load_le64(at);
	while (size)
		tail = tail << 8 | at[--size];
	wide += tail;
	tail = (wide & 0xffffffff) + ((uint64_t)wide >> 32) + (uint64_t)(wide >> 64);
	return sum + __builtin_bswap16(checksum_fold(tail));
}

#ifdef __x86_64__

#define VECTOR 32

__attribute__((target("avx2"))) static uint64_t add_avx2(uint64_t sum, const uint8_t *at,
							 size_t size)
{
	static const uint64_t tail_masks[8] = { [4 ... 7] = UINT64_MAX };
	const uint8_t *end = at + (size & ~(size_t)1);
	uint64_t total = size & 1 ? *end : 0;
	/* The last whole vector, less what the loop will reach. */
	__m256i wholes = _mm256_and_si256(
		_mm256_loadu_si256((const void *)(end - VECTOR)),
		_mm256_loadu_si256((const void *)((const char *)tail_masks + (end - at) % VECTOR)));
	__m256i highs = _mm256_srli_epi64(wholes, 32), lanes;
	__m128i pair;

	/* 'wholes' overflows, but only in its upper halves, which 'highs' has exactly. */
	for (; end - at >= VECTOR; at += VECTOR) {
		__m256i words = _mm256_loadu_si256((const void *)at);

		wholes = _mm256_add_epi64(wholes, words);
		highs = _mm256_add_epi64(highs, _mm256_srli_epi64(words, 32));
	}
	lanes = _mm256_add_epi64(_mm256_sub_epi64(wholes, _mm256_slli_epi64(highs, 32)), highs);
	pair = _mm_add_epi64(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
	total += (uint64_t)_mm_cvtsi128_si64(pair) + (uint64_t)_mm_extract_epi64(pair, 1);
	return sum + __builtin_bswap16(checksum_fold(total));
}

#endif

uint64_t checksum_add(uint64_t sum, const void *bytes, size_t size)
{
#ifdef __x86_64__
	if (size >= VECTOR && __builtin_cpu_supports("avx2"))
		return add_avx2(sum, bytes, size);
#endif
	return checksum_add_portable(sum, bytes, size);
}
