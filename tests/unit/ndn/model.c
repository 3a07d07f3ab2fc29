/* The PIT, the EPIT and the content store, held to plain arrays under random traffic. */
#include "rig.h"

#define UP (RIG_FACES - 1)

static struct rng rng = { 7 };

static unsigned data_faces(struct rig *rig)
{
	unsigned faces = 0;

	for (size_t i = 0; i < rig->count; i++) {
		if (rig->sent[i].bytes[0] != NDN_DATA)
			continue;
		assert_false(faces >> rig->sent[i].face & 1);
		faces |= 1U << rig->sent[i].face;
	}
	rig_clear(rig);
	return faces;
}

/* Mostly short, and sometimes longer than a turn of the PIT's wheel. */
static uint64_t random_lifetime(void)
{
	return 1 + rng_below(&rng, rng_below(&rng, 10) ? 400 : 30000);
}

static void wait_a_little(struct rig *rig)
{
	rig_wait(rig, rng_below(&rng, rng_below(&rng, 300) ? 8 * MILLISECOND : 20 * SECOND));
}

/* When each face's Interest ends, by name and selectors. */
static uint64_t pending[TREE_NAMES][4][UP];

static unsigned waiting(const uint64_t expiries[UP], uint64_t now)
{
	unsigned faces = 0;

	for (size_t face = 0; face < UP; face++)
		faces |= (unsigned)(expiries[face] > now) << face;
	return faces;
}

static unsigned satisfy(struct cursor name, uint64_t now)
{
	unsigned faces = 0;

	for (size_t i = 0; i < TREE_NAMES * 4; i++) {
		struct cursor asked = tree_name(i / 4);

		if (!(i & 1 ? ndn_name_starts_with(name, asked) : cursor_equal(name, asked)) ||
		    !waiting(pending[i / 4][i % 4], now))
			continue;
		faces |= waiting(pending[i / 4][i % 4], now);
		memset(pending[i / 4][i % 4], 0, sizeof(pending[0][0]));
	}
	return faces;
}

static size_t entries_at(uint64_t time)
{
	size_t count = 0;

	for (size_t i = 0; i < TREE_NAMES * 4; i++)
		count += waiting(pending[i / 4][i % 4], time) != 0;
	return count;
}

TEST(data_reaches_exactly_the_faces_that_wait)
{
	struct rig rig;

	rig_open(&rig, "{'caching': 'off', 'fib': [{'prefix': '/', 'nexthops': ['f5']}]}", 8800);
	for (int i = 0; i < 30000; i++) {
		size_t name = rng_below(&rng, TREE_NAMES), face = rng_below(&rng, UP);
		uint64_t now = rig.engine->now, lifetime = random_lifetime();
		unsigned selectors = rng_below(&rng, 4);

		if (rng_below(&rng, 4)) {
			bool first = !waiting(pending[name][selectors], now);

			rig_give(&rig, make_interest(face, (struct ndn_interest){
								   .name = tree_name(name),
								   .can_be_prefix = selectors & 1,
								   .must_be_fresh = selectors & 2,
								   .lifetime = lifetime }));
			pending[name][selectors][face] = now + lifetime * MILLISECOND;
			assert_in_range(rig.count, first, 1);
			assert_int_equal(data_faces(&rig), 0);
		} else {
			rig_give(&rig, make_data(face, tree_name(name), 0, 10));
			assert_int_equal(data_faces(&rig),
					 satisfy(tree_name(name), now) & ~(1U << face));
		}
		/* An entry is freed within a tick of its end. */
		assert_in_range(rig.ndn->pit.index.count, entries_at(now),
				entries_at(now - (1 << PIT_TICK_BITS)));
		wait_a_little(&rig);
	}
	rig_wait(&rig, MINUTE);
	assert_int_equal(
		rig.ndn->pit.index.count + rig.ndn->pit.inexact + rig.ndn->nonces.index.count, 0);
	assert_int_equal(engine_deadline(rig.engine), NEVER);
	rig_close(&rig);
}

TEST(data_follows_the_longest_live_subscription)
{
	uint64_t until[TREE_NAMES][UP] = { 0 };
	struct rig rig;

	rig_open(&rig, "{'fib': [{'prefix': '/', 'nexthops': ['f5'], 'pattern': 'subscribe'}]}",
		 8800);
	for (int i = 0; i < 10000; i++) {
		size_t name = rng_below(&rng, TREE_NAMES), face = rng_below(&rng, UP);
		uint64_t now = rig.engine->now, lifetime = 1 + rng_below(&rng, 300);
		unsigned expected = 0;

		rig_give(&rig, make_interest(face, (struct ndn_interest){ .name = tree_name(name),
									  .lifetime = lifetime }));
		assert_int_equal(rig.count, 1);
		until[name][face] = MAX(until[name][face], now + lifetime * MILLISECOND);
		name = rng_below(&rng, TREE_NAMES);
		for (size_t prefix = 0; prefix < TREE_NAMES; prefix++)
			if (ndn_name_starts_with(tree_name(name), tree_name(prefix)) &&
			    waiting(until[prefix], now))
				expected = waiting(until[prefix], now);
		rig_give(&rig, make_data(UP, tree_name(name), 0, 10));
		assert_int_equal(data_faces(&rig), expected);
		wait_a_little(&rig);
	}
	rig_close(&rig);
}

static struct stored {
	size_t size; /* 0 if it is not there */
	uint64_t fresh_until, uses, order;
} stored[TREE_NAMES];

static void store(size_t name, struct stored entry, size_t capacity)
{
	struct stored *victim = NULL;
	size_t count = 0;

	for (struct stored *at = stored; at < stored + TREE_NAMES; at++) {
		count += at->size != 0;
		if (at->size && (!victim || at->uses < victim->uses ||
				 (at->uses == victim->uses && at->order < victim->order)))
			victim = at;
	}
	if (stored[name].size)
		entry.uses = stored[name].uses;
	else if (victim && count == capacity)
		victim->size = 0;
	stored[name] = entry;
}

static struct stored *first_match(const struct ndn_interest *interest, uint64_t now)
{
	struct stored *first = NULL;

	for (size_t i = 0; i < TREE_NAMES; i++) {
		struct cursor name = tree_name(i);

		if (!stored[i].size || (interest->must_be_fresh && stored[i].fresh_until <= now) ||
		    !ndn_name_starts_with(name, interest->name) ||
		    (!interest->can_be_prefix && name.left != interest->name.left))
			continue;
		if (!first || ndn_name_compare(name, tree_name(first - stored)) < 0)
			first = &stored[i];
	}
	return first;
}

/* With no route, an Interest is answered from the store or refused at once. */
static void check_store(enum cs_policy policy, size_t capacity)
{
	char *section =
		xasprintf("{'unsolicited': 'admit-all', 'cs_policy': '%s', 'cs_capacity': %zu}",
			  ndn_policy_names[policy], capacity);
	struct rig rig;

	rig_open(&rig, section, 8800);
	memset(stored, 0, sizeof(stored));
	for (uint64_t step = 0; step < 5000; step++) {
		size_t name = rng_below(&rng, TREE_NAMES),
		       size = 1 + rng_below(&rng, step % 4 ? 300 : 8700);
		uint64_t now = rig.engine->now, freshness = rng_below(&rng, 300);
		struct ndn_interest interest = { .name = tree_name(rng_below(&rng, 1 + name)),
						 .can_be_prefix =
							 step % 500 < 300 && rng_below(&rng, 2),
						 .must_be_fresh = rng_below(&rng, 2) };
		struct stored *hit;

		rig_give(&rig, make_data(UP, tree_name(name), freshness, size));
		store(name, (struct stored){ size, now + freshness * MILLISECOND, 0, 2 * step },
		      capacity);
		rig_give(&rig, make_interest(0, interest));
		hit = first_match(&interest, now);
		assert_int_equal(rig.sent[0].bytes[0], hit ? NDN_DATA : NDN_LP_PACKET);
		if (hit) {
			assert_true(
				cursor_equal(parsed(rig.sent[0]).name, tree_name(hit - stored)));
			assert_int_equal(parsed(rig.sent[0]).data.content.left, hit->size);
			hit->order = policy == CS_FIFO ? hit->order : 2 * step + 1;
			hit->uses += policy == CS_LFU && hit->uses < CS_RANKS - 1;
		}
		rig_clear(&rig);
		wait_a_little(&rig);
	}
	rig_close(&rig);
	free(section);
}

TEST(the_store_keeps_and_finds_what_each_policy_says)
{
	for (enum cs_policy policy = CS_LRU; policy <= CS_FIFO; policy++) {
		check_store(policy, 1);
		check_store(policy, 20);
	}
}

TEST(namespaces_change_under_a_full_store)
{
	struct rig rig;
	bool more;

	rig_open(&rig, "{'unsolicited': 'admit-all'}", 8800);
	for (size_t i = 0; i < TREE_NAMES; i++)
		rig_give(&rig, make_data(UP, tree_name(i), 0, 10));
	rig_apply(
		&rig,
		"{'cache': [{'prefix': '/0', 'capacity': 3}, {'prefix': '/1', 'lifetime': '1s'}]}",
		8800);
	assert_int_equal(ndn_status(&rig.ndn->module).cs_entries, 3 + 13 + 13);
	rig_wait(&rig, SECOND);
	assert_int_equal(ndn_status(&rig.ndn->module).cs_entries, 3 + 13);
	rig_apply(&rig, "{}", 8800);
	assert_int_equal(ndn_cs_erase(&rig.ndn->module, name_of("/2"), 10, &more), 10);
	assert_true(more);
	assert_int_equal(ndn_cs_erase(&rig.ndn->module, name_of("/2"), 10, &more), 3);
	assert_false(more);
	assert_int_equal(rig.ndn->cs.rest.count, 3);
	rig_close(&rig);
}

TEST(a_slab_is_bounded_and_its_pages_change_size)
{
	void *blocks[4 * SLAB_PAGE / SLAB_UNIT];
	struct slab slab;

	slab_init(&slab, 64 * SLAB_PAGE);
	assert_null(slab_take(&slab, SLAB_BLOCK_MAX + 1));
	/* Each size keeps one page when it is done, so ever fewer are left for the next. */
	for (size_t size = 2000, pages = 64; size <= SLAB_BLOCK_MAX; size += 1000, pages--) {
		size_t count = 0;

		while ((blocks[count] = slab_take(&slab, size)))
			memset(blocks[count++], 1, size);
		assert_in_range(count * size, pages * SLAB_PAGE * 3 / 4, pages * SLAB_PAGE);
		while (count--) {
			assert_ptr_equal(slab_at(&slab, slab_id(&slab, blocks[count])),
					 blocks[count]);
			slab_give(&slab, blocks[count]);
		}
	}
	slab_free(&slab);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(data_reaches_exactly_the_faces_that_wait),
		cmocka_unit_test(data_follows_the_longest_live_subscription),
		cmocka_unit_test(the_store_keeps_and_finds_what_each_policy_says),
		cmocka_unit_test(namespaces_change_under_a_full_store),
		cmocka_unit_test(a_slab_is_bounded_and_its_pages_change_size),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
