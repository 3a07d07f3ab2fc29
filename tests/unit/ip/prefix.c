/* The prefix table against a list that is searched from end to end. */
#include "ip/prefix.h"
#include "../unit.h"

#define ROWS 150

struct row {
	uint32_t instance;
	struct prefix prefix;
	bool present;
};

static struct row rows[ROWS];

/* Bytes from a small alphabet, so that prefixes nest and share long runs. */
static struct addr random_addr(struct rng *rng, unsigned variety)
{
	static const uint8_t alphabet[] = { 0x00, 0x80, 0x01, 0xff, 0x40, 0x7f, 0x0a, 0xc3 };
	uint8_t bytes[16];

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = rng_below(rng, 3) ? 0 : alphabet[rng_below(rng, variety)];
	return addr_make(rng_below(rng, 2) ? FAMILY_IPV4 : FAMILY_IPV6, bytes);
}

static struct row random_row(struct rng *rng, unsigned variety)
{
	static const uint32_t instances[] = { 0, 0, 0, 1, 256, IP_INSTANCE_MAX };
	struct addr addr = random_addr(rng, variety);

	return (struct row){
		.instance = instances[rng_below(rng, MIN(variety, COUNT_OF(instances)))],
		.prefix = prefix_make(&addr, rng_below(rng, family_size(addr.family) * 8 + 1)),
	};
}

static struct row *model_cover(uint32_t instance, const struct prefix *prefix)
{
	struct row *best = NULL;

	for (struct row *row = rows; row < rows + ROWS; row++)
		if (row->present && row->instance == instance &&
		    row->prefix.length <= prefix->length &&
		    prefix_contains(&row->prefix, &prefix->addr) &&
		    (!best || row->prefix.length > best->prefix.length))
			best = row;
	return best;
}

static struct row *model_get(uint32_t instance, const struct prefix *prefix)
{
	struct row *row = model_cover(instance, prefix);

	return row && row->prefix.length == prefix->length ? row : NULL;
}

static bool model_splits(uint32_t instance, struct prefix prefix)
{
	for (struct row *row = rows; row < rows + ROWS; row++)
		if (row->present && row->instance == instance &&
		    row->prefix.length > prefix.length &&
		    prefix_contains(&prefix, &row->prefix.addr))
			return true;
	return false;
}

static void compare(const struct ip_prefixes *table, struct row probe)
{
	const struct addr *addr = &probe.prefix.addr;
	struct prefix host = prefix_make(addr, family_size(addr->family) * 8);
	struct prefix gap = ip_prefixes_gap(table, probe.instance, addr);
	union ip_key key;
	void *value;

	assert_ptr_equal(ip_prefixes_get(table, probe.instance, &probe.prefix),
			 model_get(probe.instance, &probe.prefix));
	assert_ptr_equal(ip_prefixes_cover(table, probe.instance, &probe.prefix),
			 model_cover(probe.instance, &probe.prefix));
	ip_key_set(&key, probe.instance, addr->family, addr->bytes);
	ip_prefixes_match_burst(table, &key, &value, 1);
	assert_ptr_equal(value, model_cover(probe.instance, &host));
	assert_ptr_equal(value,
			 ip_prefixes_match(table, probe.instance, addr->family, addr->bytes));
	assert_false(model_splits(probe.instance, gap));
	assert_true(!gap.length || model_splits(probe.instance, prefix_make(addr, gap.length - 1)));
}

static void toggle(struct ip_prefixes *table, struct row *row, struct row fresh)
{
	if (row->present) {
		assert_ptr_equal(ip_prefixes_remove(table, row->instance, &row->prefix), row);
		assert_null(ip_prefixes_remove(table, row->instance, &row->prefix));
		row->present = false;
	} else if (!model_get(fresh.instance, &fresh.prefix)) {
		*row = fresh;
		row->present = true;
		assert_null(ip_prefixes_put(table, row->instance, &row->prefix, table));
		assert_ptr_equal(ip_prefixes_put(table, row->instance, &row->prefix, row), table);
	}
}

TEST(agrees_with_the_model_as_prefixes_come_and_go)
{
	for (unsigned seed = 0; seed < 24; seed++) {
		unsigned variety = 1 + seed % 8, used = seed % 3 ? ROWS : 8, seen = 0;
		struct rng rng = { seed };
		struct ip_prefixes table;
		uint32_t position = 0;

		ip_prefixes_init(&table);
		for (unsigned step = 0; step < 600; step++) {
			toggle(&table, &rows[rng_below(&rng, used)], random_row(&rng, variety));
			compare(&table, random_row(&rng, variety));
			compare(&table, random_row(&rng, variety));
		}
		for (struct row *row; (row = ip_prefixes_next(&table, &position)); seen++) {
			compare(&table, *row);
			toggle(&table, row, *row);
		}
		assert_true(seen > 0);
		assert_int_equal(table.count, 0);
		assert_int_equal(table.root, 0);
		ip_prefixes_free(&table);
	}
}

TEST(memory_is_reused)
{
	struct ip_prefixes table;
	struct rng rng = { 1 };

	ip_prefixes_init(&table);
	for (unsigned step = 0; step < 5000; step++)
		toggle(&table, &rows[rng_below(&rng, 10)], random_row(&rng, 8));
	assert_in_range(table.entry_end, 1, 11);
	assert_in_range(table.branch_end, 1, 9);
	ip_prefixes_free(&table);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_the_model_as_prefixes_come_and_go),
		cmocka_unit_test(memory_is_reused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
