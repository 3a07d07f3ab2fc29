#include "base/checksum.h"

#include "unit.h"

/* Each run has an allocation of its own size, so that ASan sees a read past either end. */
static void compare(struct rng *rng, size_t size, int filler)
{
	uint8_t *bytes = xmalloc(size);
	uint32_t start = rng_next(rng);

	if (filler < 0)
		rng_fill(rng, bytes, size);
	else
		memset(bytes, filler, size);
	for (size_t skip = 0; skip <= MIN(size, 3); skip++)
		assert_int_equal(checksum_add(start, bytes + skip, size - skip),
				 checksum_add_portable(start, bytes + skip, size - skip));
	free(bytes);
}

TEST(the_chosen_path_agrees_with_the_portable_one)
{
	struct rng rng = { 1 };

	for (size_t size = 0; size < 300000; size += size < 400 ? 1 : size / 3) {
		compare(&rng, size, -1);
		compare(&rng, size, 0);
		compare(&rng, size, 0xff);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_chosen_path_agrees_with_the_portable_one),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
