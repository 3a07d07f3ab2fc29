/* The index, the hash and the checksum, against simple models. */
#include "base/checksum.h"
#include "base/hash.h"
#include "base/index.h"
#include "unit.h"

#define IDS 500

static bool holds(const struct index *index, uint32_t hash, uint32_t id)
{
	for (struct probe p = index_probe(index, hash); index_next(index, &p);)
		if (p.id == id)
			return true;
	return false;
}

/* Few distinct hashes, near the wrap-around, make long runs that removal must keep whole. */
static uint32_t crowded(uint32_t id)
{
	return id * 7 % 61 - 30;
}

TEST(index_agrees_with_an_array)
{
	bool present[IDS + 1] = { 0 };
	struct rng rng = { 2 };
	struct index index;

	index_init(&index, 0);
	for (int step = 0; step < 20000; step++) {
		uint32_t id = 1 + rng_below(&rng, IDS), other = 1 + rng_below(&rng, IDS);

		(present[id] ? index_remove : index_insert)(&index, crowded(id), id);
		present[id] = !present[id];
		assert_int_equal(holds(&index, crowded(id), id), present[id]);
		assert_int_equal(holds(&index, crowded(other), other), present[other]);
	}
	index_free(&index);
}

TEST(hash_depends_on_every_byte_and_the_length)
{
	struct hash_key key = { { 0x1234567890abcdef, 0xfedcba0987654321 } };
	uint8_t bytes[70] = { 0 };

	for (size_t size = 1; size <= sizeof(bytes); size++) {
		uint64_t plain = hash_bytes(&key, 0, bytes, size);

		assert_int_not_equal(plain, hash_bytes(&key, 0, bytes, size - 1));
		for (size_t i = 0; i < size; i++) {
			bytes[i] = 1;
			assert_int_not_equal((uint32_t)plain,
					     (uint32_t)hash_bytes(&key, 0, bytes, size));
			bytes[i] = 0;
		}
	}
}

TEST(checksum_agrees_with_the_definition)
{
	/* The example of RFC 1071, section 3. */
	static const uint8_t example[] = { 0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7 };
	struct rng rng = { 3 };
	uint8_t bytes[300];

	assert_int_equal(checksum_fold(checksum_add(0, example, sizeof(example))), 0xddf2);
	for (size_t size = 4; size < sizeof(bytes); size++) {
		uint32_t sum = 0, before, after = rng_next(&rng);
		uint16_t checksum;

		rng_fill(&rng, bytes, size);
		for (size_t i = 0; i < size; i++) {
			sum += i % 2 ? bytes[i] : bytes[i] << 8;
			sum = (sum & 0xffff) + (sum >> 16);
		}
		checksum = checksum_finish(checksum_add(0, bytes, size));
		assert_int_equal(checksum, (uint16_t)~sum);
		before = load_be32(bytes);
		store_be32(bytes, after);
		assert_int_equal(checksum_replace(checksum, before, after),
				 checksum_finish(checksum_add(0, bytes, size)));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(index_agrees_with_an_array),
		cmocka_unit_test(hash_depends_on_every_byte_and_the_length),
		cmocka_unit_test(checksum_agrees_with_the_definition),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
