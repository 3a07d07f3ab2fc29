/* What the model cannot see: memory, limits, the size of each step, and the vector code's twins. */
#include "../unit.h"

#include <stdio.h>

#include "names/names.h"
#include "names/scan.h"

#define ROUTES 6000

/* Makes a name of generic components from "a/b/c". It lasts until the next call. */
static PRINTF(1) struct cursor name(const char *format, ...)
{
	static uint8_t wire[256];
	char text[128], *rest = text;
	va_list arguments;
	size_t size = 0;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	for (const char *part; (part = strsep(&rest, "/"));) {
		wire[size++] = 8;
		wire[size++] = strlen(part);
		size = (uint8_t *)mempcpy(wire + size, part, strlen(part)) - wire;
	}
	return (struct cursor){ wire, size };
}

/* Scattered sites that have the same few hundred paths. */
static struct cursor route(unsigned i)
{
	return name("%u/thumbnails-%u/index.html", i * 2654435761U, i % 200);
}

static struct names_stats settle(struct names *names)
{
	while (names_busy(names))
		names_work(names, 100);
	return names_stats(names);
}

static struct names *load(enum names_store store)
{
	struct names *names = names_create((struct names_settings){ store, 0, 1024 });

	for (unsigned i = 0; i < ROUTES; i++)
		names_put(names, route(i), 1);
	return names;
}

TEST(compression_pays_and_deletion_gives_back)
{
	size_t bytes[NAMES_STORES];

	for (unsigned store = 0; store < NAMES_STORES; store++) {
		struct names *names = load(store);

		bytes[store] = settle(names).bytes;
		assert_int_equal(names_stats(names).words > 150, store == NAMES_DICTIONARY);
		for (unsigned i = 0; i < ROUTES; i++)
			if (i % 16)
				assert_int_equal(names_put(names, route(i), 0), 1);
		assert_in_range(settle(names).bytes, 1, bytes[store] / 5);
		for (unsigned i = 0; i < ROUTES; i++)
			assert_int_equal(names_get(names, route(i)), i % 16 == 0);
		names_destroy(names);
	}
	assert_in_range(bytes[NAMES_STATISTICAL], 1, bytes[NAMES_FRONT_CODED] * 4 / 5);
	assert_in_range(bytes[NAMES_DICTIONARY], 1, bytes[NAMES_FRONT_CODED] * 2 / 3);
}

TEST(changes_store_a_step_at_a_time)
{
	struct names *names = load(NAMES_FRONT_CODED);
	unsigned steps = 0;

	names_configure(names, (struct names_settings){ .store = NAMES_STATISTICAL });
	for (; names_stats(names).settings.store != NAMES_STATISTICAL; steps++) {
		names_work(names, 10);
		assert_int_equal(names_match(names, route(steps), NULL), 1);
	}
	assert_int_equal(steps, ROUTES / 10);
	assert_true(names_busy(names));
	names_destroy(names);
}

static void count_name(void *seen, struct cursor visited UNUSED, uint32_t value)
{
	*(size_t *)seen += value == 1;
}

TEST(walk_outlasts_edits)
{
	struct names *names = load(NAMES_FRONT_CODED);
	struct names_walk walk = { 0 };
	size_t seen = 0;

	for (unsigned i = 0; names_walk(names, &walk, 7, count_name, &seen); i++) {
		names_put(names, route(ROUTES + i), 2);
		names_put(names, route(ROUTES + i / 2), 0);
		names_configure(names, (struct names_settings){ .store = i / 300 % NAMES_STORES });
		names_work(names, 30);
	}
	assert_int_equal(seen, ROUTES);
	names_walk_end(&walk);
	names_destroy(names);
}

TEST(holds_the_longest_names)
{
	static uint8_t wire[2 * NAMES_SIZE_MAX];
	struct cursor longest = { wire, NAMES_SIZE_MAX }, burst[40];
	uint32_t values[COUNT_OF(burst)];
	size_t sizes[COUNT_OF(burst)];

	/* Empty typed components grow the most as keys. */
	for (size_t i = 0; i < sizeof(wire); i += 2)
		wire[i] = 9;
	for (size_t i = 0; i < COUNT_OF(burst); i++)
		burst[i] = (struct cursor){ wire, NAMES_SIZE_MAX + 100 * i };
	assert_true(names_can_hold(longest));
	assert_false(names_can_hold(burst[1]));
	for (unsigned store = 0; store < NAMES_STORES; store++) {
		struct names *names = load(store);

		for (size_t i = 0; i < 40; i++)
			names_put(names, (struct cursor){ wire, NAMES_SIZE_MAX - 2 * i }, 7 + i);
		names_match_burst(names, COUNT_OF(burst), burst, values, sizes);
		for (size_t i = 0; i < COUNT_OF(burst); i++) {
			assert_int_equal(values[i], 7);
			assert_int_equal(sizes[i], NAMES_SIZE_MAX);
			assert_int_equal(names_get(names, burst[i]), i ? 0 : 7);
		}
		names_destroy(names);
	}
}

TEST(matches_what_is_whole_of_a_broken_name)
{
	static const char *const endings[] = {
		"\x08",	   "\x08\x05xy", "\x08\xfd\x01", "\xfd\x01", "\xfe\x01\x01\x01\x01\x01x",
		"\x08\xff"
	};
	struct names *names = names_create((struct names_settings){ 0 });
	uint8_t wire[16] = { 8, 1, 'a' };
	size_t size;

	names_put(names, name("a"), 1);
	names_put(names, name("a/xy\1"), 2);
	for (size_t i = 0; i < COUNT_OF(endings); i++) {
		struct cursor broken = { wire,
					 stpcpy((char *)wire + 3, endings[i]) - (char *)wire };

		assert_false(names_can_hold(broken));
		assert_int_equal(names_match(names, broken, &size), 1);
		assert_int_equal(size, 3);
	}
	names_destroy(names);
}

TEST(vectors_agree_with_their_twins)
{
	struct rng rng = { 1 };
	uint8_t a[80 + SCAN_BYTES], b[sizeof(a)];
	int16_t ranks[80 + SCAN_RANKS];

	for (int round = 0; round < 20000; round++) {
		size_t limit = rng_below(&rng, 80);
		int16_t target = (int16_t)(rng_below(&rng, 4000) + INT16_MIN);

		rng_fill(&rng, a, sizeof(a));
		memcpy(b, a, sizeof(a));
		b[rng_below(&rng, sizeof(b))]++;
		rng_fill(&rng, ranks, sizeof(ranks));
		ranks[79] = INT16_MIN;
		assert_int_equal(scan_common(a, b, limit), scan_common_portable(a, b, limit));
		assert_int_equal(MIN(scan_low(a, limit), limit), scan_low_portable(a, limit));
		assert_int_equal(scan_ranks(ranks, limit, target),
				 scan_ranks_portable(ranks, limit, target));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(compression_pays_and_deletion_gives_back),
		cmocka_unit_test(changes_store_a_step_at_a_time),
		cmocka_unit_test(walk_outlasts_edits),
		cmocka_unit_test(holds_the_longest_names),
		cmocka_unit_test(matches_what_is_whole_of_a_broken_name),
		cmocka_unit_test(vectors_agree_with_their_twins),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
