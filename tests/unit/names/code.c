#include "../unit.h"

#include "names/code.h"
#include "names/key.h"

/* The cost of the best order-preserving code, by trying every root for every range of symbols. */
static uint64_t best_cost(const uint64_t *counts)
{
	static uint64_t costs[CODE_SYMBOLS][CODE_SYMBOLS];

	for (int first = CODE_SYMBOLS - 1; first >= 0; first--) {
		uint64_t weight = counts[first];

		for (int last = first + 1; last < CODE_SYMBOLS; last++) {
			uint64_t best = UINT64_MAX;

			for (int cut = first; cut < last; cut++)
				best = MIN(best, costs[first][cut] + costs[cut + 1][last]);
			weight += counts[last];
			costs[first][last] = best + weight;
		}
	}
	return costs[0][CODE_SYMBOLS - 1];
}

/* Codewords tile the unit interval in order, which makes the code both prefix-free and ordered. */
static void assert_tiles(const struct code *code)
{
	uint64_t next = 0;

	for (unsigned i = 0; i < CODE_SYMBOLS; i++) {
		assert_in_range(code->lengths[i], 1, CODE_BITS_MAX);
		assert_int_equal(code->words[i], next);
		assert_int_equal(code->words[i] << code->lengths[i], 0);
		next += UINT64_C(1) << (64 - code->lengths[i]);
	}
	assert_int_equal(next, 0);
}

TEST(is_optimal)
{
	struct rng rng = { 1 };
	uint64_t counts[CODE_SYMBOLS];
	struct code code;

	for (int round = 0; round < 12; round++) {
		/* From nearly all ties to a wide spread, with no count small enough to be raised.
		 */
		for (unsigned i = 0; i < CODE_SYMBOLS; i++)
			counts[i] = 1 + rng_below(&rng, 2 << rng_below(&rng, 1 + round % 9));
		code_train(&code, counts);
		assert_tiles(&code);
		assert_int_equal(code_cost(&code, counts), best_cost(counts));
	}
}

TEST(codes_bytes_it_never_saw)
{
	uint8_t plain[33 + KEY_PADDING], coded[CODE_GROWTH * sizeof(plain)], decoded[sizeof(plain)];
	uint64_t counts[CODE_SYMBOLS] = { 0 };
	struct rng rng = { 2 };
	struct code code;

	/* Doubling counts ask for the deepest tree there is. */
	for (unsigned i = 0; i < 56; i++) {
		counts['A' + i] = UINT64_C(1) << i;
		code_train(&code, counts);
		assert_tiles(&code);
		for (size_t size = 1; size <= 33; size++) {
			for (size_t j = 0; j < size; j++)
				plain[j] = j + 1 < size && rng_below(&rng, 3) ? rng_next(&rng)
									      : KEY_END;

			size_t coded_size = code_encode(&code, coded, plain, size);

			assert_in_range(coded_size, 1, CODE_GROWTH * size);
			assert_int_equal(code_fit(&code, plain, size, coded_size), size);
			assert_int_equal(code_decode(&code, decoded, coded, coded_size), size);
			assert_memory_equal(decoded, plain, size);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(is_optimal),
		cmocka_unit_test(codes_bytes_it_never_saw),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
