/* Blocks of the JSON heap never overlap, also when its shelves run over. */
#include "../../../cmd/weftd/json_heap.h"
#include "unit.h"

#define BLOCKS 60000

TEST(blocks_keep_their_contents)
{
	static struct {
		uint8_t *bytes;
		size_t size;
	} blocks[BLOCKS];
	struct rng rng = { 1 };

	for (size_t round = 0; round < 4; round++) {
		for (size_t i = 0; i < BLOCKS; i++) {
			if (round && round < 3 && rng_below(&rng, 2))
				continue;
			for (size_t at = 0; at < blocks[i].size; at += 7)
				assert_int_equal(blocks[i].bytes[at], i & 0xff);
			json_heap_free(blocks[i].bytes);
			if (round == 3)
				continue;
			blocks[i].size = 1 + rng_below(&rng, 150);
			blocks[i].bytes = json_heap_allocate(blocks[i].size);
			memset(blocks[i].bytes, (uint8_t)i, blocks[i].size);
		}
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(blocks_keep_their_contents) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
