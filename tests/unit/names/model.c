/* Holds every store to a sorted list, under random mixes of every operation. */
#include "../unit.h"

#include "names/names.h"

#define PARTS_MAX 6
#define ROWS_MAX 4096

struct part {
	uint16_t type, size;
	uint8_t bytes[300];
};

struct name {
	size_t count;
	const struct part *parts[PARTS_MAX];
	uint32_t value;
};

struct world {
	struct rng rng;
	struct names *names;
	struct part parts[96];
	struct name rows[ROWS_MAX];
	size_t count;
	size_t unusual; /* how many parts, at the end, are kept out of the names */
};

/* What a walk has to give next. */
struct expected {
	const struct name *rows[ROWS_MAX];
	size_t count, at;
};

static size_t below(struct world *world, size_t bound)
{
	return rng_below(&world->rng, bound);
}

/* Few letters and long common starts, so that names crowd; then every kind of awkward byte. */
static void make_parts(struct world *world)
{
	static const uint8_t awkward[] = { 0, 1, 2, 4, 5, '/', 'a', 0x80, 0xfe, 0xff };
	static const uint16_t types[] = { 8, 8, 8, 1, 32, 50, 252, 253, 65535 };
	static const uint16_t stems[] = { 0, 0, 0, 0, 0, 0, 0, 6, 7, 15, 16, 31, 250, 290 };

	for (size_t i = 0; i < COUNT_OF(world->parts); i++) {
		struct part *part = &world->parts[i];
		bool plain = i < COUNT_OF(world->parts) / 2;
		size_t stem = stems[below(world, COUNT_OF(stems))];

		part->type = plain ? 8 : types[below(world, COUNT_OF(types))];
		part->size = stem + below(world, 6);
		memset(part->bytes, 'w', stem);
		for (size_t j = stem; j < part->size; j++)
			part->bytes[j] = plain		   ? 'a' + below(world, 3)
					 : below(world, 4) ? awkward[below(world, sizeof(awkward))]
							   : below(world, 256);
	}
}

static void add_number(struct buf *wire, uint16_t number)
{
	if (number >= 253) {
		buf_putc(wire, (char)253);
		buf_putc(wire, (char)(number >> 8));
	}
	buf_putc(wire, (char)number);
}

/* In a block of just its size, so that reading past it is caught. */
static struct cursor encode(const struct name *name, size_t count)
{
	struct buf wire = { 0 };

	for (size_t i = 0; i < count; i++) {
		add_number(&wire, name->parts[i]->type);
		add_number(&wire, name->parts[i]->size);
		buf_add(&wire, name->parts[i]->bytes, name->parts[i]->size);
	}
	return (struct cursor){ wire.size ? xrealloc(wire.data, wire.size) : NULL, wire.size };
}

static void release(struct cursor wire)
{
	free((void *)wire.at);
}

/* The empty generic component, then the typed ones by type, then the other generic ones. */
static int rank_of(const struct part *part)
{
	return part->type != 8 ? part->type : part->size ? 65536 : -1;
}

static int compare_parts(const struct part *a, const struct part *b)
{
	int order = rank_of(a) - rank_of(b);

	if (!order)
		order = memcmp(a->bytes, b->bytes, MIN(a->size, b->size));
	return order ? order : a->size - b->size;
}

static size_t common_parts(const struct name *a, const struct name *b)
{
	size_t i = 0;

	while (i < a->count && i < b->count && !compare_parts(a->parts[i], b->parts[i]))
		i++;
	return i;
}

static int compare(const struct name *a, const struct name *b)
{
	size_t i = common_parts(a, b);

	if (i < a->count && i < b->count)
		return compare_parts(a->parts[i], b->parts[i]);
	return (int)a->count - (int)b->count;
}

static size_t lower_bound(const struct world *world, const struct name *name)
{
	size_t low = 0, high = world->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (compare(&world->rows[middle], name) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static uint32_t model_get(const struct world *world, const struct name *name)
{
	size_t at = lower_bound(world, name);

	return at < world->count && !compare(&world->rows[at], name) ? world->rows[at].value : 0;
}

/* Usually a relative of a stored name: itself, a prefix, an extension or a sibling. */
static struct name random_name(struct world *world, size_t unusual)
{
	struct name name = { 0 };

	if (world->count && below(world, 8)) {
		name = world->rows[below(world, world->count)];
		name.count -= below(world, 2) ? 0 : below(world, name.count + 1);
	}
	for (size_t more = below(world, 3); more && name.count < PARTS_MAX; more--)
		name.parts[name.count++] =
			&world->parts[below(world, COUNT_OF(world->parts) - unusual)];
	return name;
}

static void put(struct world *world, struct name name, uint32_t value)
{
	struct cursor wire = encode(&name, name.count);
	struct name *row = world->rows + lower_bound(world, &name);
	struct name *end = world->rows + world->count;
	uint32_t old = model_get(world, &name);

	assert_true(names_can_hold(wire));
	assert_int_equal(names_put(world->names, wire, value), old);
	release(wire);
	if (old && !value)
		memmove(row, row + 1, (end - row - 1) * sizeof(*row));
	if (!old && value)
		memmove(row + 1, row, (end - row) * sizeof(*row));
	world->count += !old - !value;
	name.value = value;
	if (value)
		*row = name;
	assert_int_equal(names_stats(world->names).count, world->count);
}

static void check_matches(struct world *world)
{
	size_t count = below(world, 8) ? 1 : below(world, 80), sizes[80];
	struct name queries[80];
	struct cursor burst[80] = { 0 };
	uint32_t values[80];

	for (size_t i = 0; i < count; i++) {
		queries[i] = random_name(world, 0);
		burst[i] = encode(&queries[i], queries[i].count);
	}
	names_match_burst(world->names, count, burst, values, sizes);
	for (size_t i = 0; i < count; i++) {
		struct name prefix = queries[i];

		assert_int_equal(names_get(world->names, burst[i]), model_get(world, &prefix));
		while (prefix.count && !model_get(world, &prefix))
			prefix.count--;

		struct cursor wire = encode(&prefix, prefix.count);

		assert_int_equal(values[i], model_get(world, &prefix));
		assert_int_equal(sizes[i], wire.left);
		release(wire);
		release(burst[i]);
	}
}

static void expect_name(void *context, struct cursor name, uint32_t value)
{
	struct expected *expected = context;

	assert_true(expected->at < expected->count);

	const struct name *row = expected->rows[expected->at++];
	struct cursor wire = encode(row, row->count);

	assert_true(cursor_equal(name, wire));
	assert_int_equal(value, row->value);
	release(wire);
}

static void check_walk(struct world *world, struct names_walk *walk, struct expected *expected)
{
	while (names_walk(world->names, walk, 1 + below(world, 40), expect_name, expected))
		names_work(world->names, 8);
	assert_int_equal(expected->at, expected->count);
	names_walk_end(walk);
}

static void check_range(struct world *world)
{
	struct name first = random_name(world, 0), past = random_name(world, 0);
	struct cursor from = encode(&first, first.count), until = encode(&past, past.count);
	struct expected expected = { .count = 0 };
	bool open = !below(world, 4);
	struct names_walk walk = { 0 };

	for (size_t i = lower_bound(world, &first);
	     i < (open ? world->count : lower_bound(world, &past)); i++)
		expected.rows[expected.count++] = &world->rows[i];
	names_walk_from(&walk, from);
	if (!open)
		names_walk_until(&walk, until);
	check_walk(world, &walk, &expected);
	release(from);
	release(until);
}

static bool fits_wildcard(const struct name *row, const struct name *start)
{
	size_t last = start->count - 1;
	const struct part *stem = start->parts[last];

	if (stem->type == 8 && !stem->size)
		return !last || (row->count > last && common_parts(row, start) >= last);
	return row->count > last && common_parts(row, start) >= last &&
	       row->parts[last]->type == stem->type && row->parts[last]->size >= stem->size &&
	       !memcmp(row->parts[last]->bytes, stem->bytes, stem->size);
}

static void check_wildcard(struct world *world)
{
	struct name start = random_name(world, 0);
	struct expected expected = { .count = 0 };
	struct names_walk walk = { 0 };

	if (!start.count)
		return;

	struct part stem = *start.parts[start.count - 1];

	stem.size -= below(world, MIN(stem.size, 6) + 1);
	start.parts[start.count - 1] = &stem;
	for (size_t i = 0; i < world->count; i++)
		if (fits_wildcard(&world->rows[i], &start))
			expected.rows[expected.count++] = &world->rows[i];

	struct cursor wire = encode(&start, start.count);

	names_walk_wildcard(&walk, wire);
	check_walk(world, &walk, &expected);
	release(wire);
}

static struct names_settings random_settings(struct world *world)
{
	return (struct names_settings){ below(world, NAMES_STORES), 1 + below(world, 40),
					1 + below(world, 64) };
}

static void step(struct world *world, size_t growth, bool changing)
{
	size_t choice = below(world, 1000);

	if (choice < growth && world->count < ROWS_MAX)
		put(world, random_name(world, world->unusual),
		    1 + below(world, below(world, 50) ? 200 : UINT32_MAX >> below(world, 24)));
	else if (choice < 700 && world->count)
		put(world,
		    below(world, 8) ? world->rows[below(world, world->count)]
				    : random_name(world, 0),
		    0);
	else if (choice < 985)
		check_matches(world);
	else if (choice < 987)
		check_range(world);
	else if (choice < 997)
		check_wildcard(world);
	else if (changing)
		names_configure(world->names, random_settings(world));
}

static size_t settled_bytes(struct names *names)
{
	while (names_busy(names))
		names_work(names, 100);
	return names_stats(names).bytes;
}

/* Grows on plain names, churns with awkward ones that no code was trained on, then empties. */
static void run(uint64_t seed, struct names_settings settings, size_t steps, bool changing)
{
	struct world *world = xcalloc(1, sizeof(*world));

	world->rng.state = seed;
	world->names = names_create(settings);
	make_parts(world);

	size_t empty = settled_bytes(world->names);

	world->unusual = COUNT_OF(world->parts) / 2;
	for (size_t i = 0; i < steps; i++)
		step(world, 650, changing);
	world->unusual = 0;
	for (size_t i = 0; i < steps; i++)
		step(world, 500, changing);
	while (world->count)
		step(world, 100, changing);
	names_configure(world->names, settings);
	assert_in_range(settled_bytes(world->names), 0, empty + 64);
	assert_int_equal(names_stats(world->names).words, 0);
	names_destroy(world->names);
	free(world);
}

static void run_store(enum names_store store)
{
	static const size_t sizes[] = { 1, 2, 3, 4, 7, 16, 17, 32, 100, NAMES_BUCKET_MAX };

	for (size_t i = 0; i < COUNT_OF(sizes); i++)
		run(100 * store + i, (struct names_settings){ store, sizes[i], 1 + 20 * (9 - i) },
		    i ? 800 : 2500, false);
}

TEST(front_coded)
{
	run_store(NAMES_FRONT_CODED);
}

TEST(statistical)
{
	run_store(NAMES_STATISTICAL);
}

TEST(dictionary)
{
	run_store(NAMES_DICTIONARY);
}

TEST(changing_store)
{
	for (uint64_t seed = 0; seed < 4; seed++)
		run(seed, (struct names_settings){ 0 }, 1500, true);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(front_coded),
		cmocka_unit_test(statistical),
		cmocka_unit_test(dictionary),
		cmocka_unit_test(changing_store),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
