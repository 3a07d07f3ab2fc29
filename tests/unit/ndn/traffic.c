/* The forwarder under traffic that takes two nodes, many packets or a clock to make. */
#include "rig.h"

static struct rng rng = { 3 };

static struct wire wrap(struct wire wire, struct lp_packet frame)
{
	struct writer out = { .capacity = NDN_PACKET_MAX, .data = xmalloc(NDN_PACKET_MAX) };

	frame.has |= LP_HAS_FRAGMENT;
	frame.fragment = (struct cursor){ wire.bytes, wire.size };
	lp_write(&out, &frame);
	free(wire.bytes);
	return (struct wire){ wire.face, out.size, xrealloc(out.data, out.size) };
}

static struct wire random_packet(void)
{
	size_t face = rng_below(&rng, RIG_FACES);
	struct ndn_interest interest = { .name = tree_name(rng_below(&rng, TREE_NAMES)) };
	struct lp_packet frame = { .token = NDN_LITERAL("token"),
				   .nack_reason = NACK_CONGESTION,
				   .count = 2 };
	struct wire wire;

	interest.nonce = 1 + rng_below(&rng, 20);
	interest.lifetime = rng_below(&rng, 100);
	interest.can_be_prefix = interest.must_be_fresh = !rng_below(&rng, 4);
	interest.has_hop_limit = (interest.hop_limit = rng_below(&rng, 8)) < 3;
	interest.hint = rng_below(&rng, 8) ? interest.hint : NDN_LITERAL("\7\3\10\0011");
	wire = rng_below(&rng, 3) ? make_interest(face, interest)
				  : make_data(face, interest.name, 5, rng_below(&rng, 500));
	frame.sequence = rng_below(&rng, 4);
	frame.index = frame.sequence & 1;
	frame.has = rng_below(&rng, 8) ? rng_next(&rng) & (LP_HAS_TOKEN | LP_HAS_NACK_REASON)
				       : rng_below(&rng, LP_HAS_FRAGMENT);
	wire = rng_below(&rng, 2) ? wrap(wire, frame) : wire;
	if (!rng_below(&rng, 8))
		wire.bytes[rng_below(&rng, MIN(wire.size, 30))] = rng_next(&rng);
	return wire;
}

TEST(a_burst_does_what_its_packets_would_do_one_by_one)
{
	static const char section[] =
		"{'cs_capacity': 5, 'pit_capacity': 30, 'regions': ['/2'], 'fib': ["
		"{'prefix': '/0', 'nexthops': ['f3', 'f4', 'f5']}, {'prefix': '/1', 'nexthops': "
		"['f4', 'f5']},"
		"{'prefix': '/2/0', 'nexthops': ['f5', 'cs'], 'pattern': 'subscribe'},"
		"{'prefix': '/2/1', 'nexthops': ['f5'], 'pattern': 'stateless'}],"
		"'push': [{'prefix': '/2/1', 'nexthops': ['f0', 'cs']}],"
		"'strategies': [{'prefix': '/0/0', 'strategy': 'multicast'},"
		"{'prefix': '/0/1', 'strategy': 'random'}, {'prefix': '/0/2', 'strategy': "
		"'adaptive'}]}";
	struct rig together, apart;
	size_t total = 0;

	rig_open(&together, section, 300);
	rig_open(&apart, section, 300);
	for (int round = 0; round < 600; round++) {
		struct packet packets[BURST_MAX];
		size_t count = 1 + rng_below(&rng, BURST_MAX);

		for (size_t i = 0; i < count; i++) {
			struct wire wire = random_packet();

			packets[i] = rig_packet(&together, wire);
			packets[i].data = xmemdup(wire.bytes, wire.size);
			rig_give(&apart, wire);
		}
		engine_receive(together.engine, packets, count);
		assert_int_equal(together.count, apart.count);
		for (size_t i = 0; i < apart.count; i++) {
			assert_int_equal(together.sent[i].face, apart.sent[i].face);
			assert_int_equal(together.sent[i].size, apart.sent[i].size);
			assert_memory_equal(together.sent[i].bytes, apart.sent[i].bytes,
					    apart.sent[i].size);
		}
		total += apart.count;
		while (count)
			free(packets[--count].data);
		rig_clear(&together);
		rig_clear(&apart);
		rig_wait(&together, round % 20 ? 7 * MILLISECOND : 7 * SECOND);
		engine_run_until(apart.engine, together.engine->now);
	}
	assert_in_range(total, 5000, 100000);
	rig_close(&together);
	rig_close(&apart);
}

TEST(a_name_in_a_long_form_is_the_same_name)
{
	struct cursor wire = NDN_LITERAL("\5\15\7\5\10\375\0\1x\12\4abcd");
	struct rig rig;

	rig_open(&rig, "{'fib': [{'prefix': '/x', 'nexthops': ['f1']}]}", 8800);
	rig_give(&rig, (struct wire){ 0, wire.left, xmemdup(wire.at, wire.left) });
	rig_give(&rig, make_data(1, name_of("/x"), 0, 1));
	assert_int_equal(rig.count, 2);
	assert_memory_equal(rig.sent[0].bytes, wire.at, wire.left);
	assert_int_equal(rig.sent[1].face, 0);
	rig_close(&rig);
}

TEST(multicast_sends_what_is_pending_to_a_route_added_later)
{
	static const char section[] = "{'fib': [{'prefix': '/', 'nexthops': ['f0', 'f1', 'f2']}]}";
	struct rig rig;

	rig_open(&rig, "{'fib': [{'prefix': '/', 'nexthops': ['f1']}]}", 8800);
	rig_give(&rig,
		 make_interest(0, (struct ndn_interest){ .name = name_of("/ndn/broadcast/x") }));
	rig_give(&rig, make_interest(0, (struct ndn_interest){ .name = name_of("/best") }));
	rig_clear(&rig);
	rig_apply(&rig, section, 8800);
	rig_wait(&rig, MILLISECOND);
	assert_int_equal(rig.count, 1);
	assert_int_equal(rig.sent[0].face, 2);
	assert_true(cursor_equal(parsed(rig.sent[0]).name, name_of("/ndn/broadcast/x")));
	rig_close(&rig);
}

TEST(a_face_that_goes_or_is_down_is_passed_over)
{
	struct rig rig;

	rig_open(&rig,
		 "{'fib': [{'prefix': '/', 'nexthops': ['f2', 'f3', 'f4']},"
		 "{'prefix': '/tv', 'pattern': 'subscribe'}]}",
		 8800);
	rig_give(&rig, make_interest(0, (struct ndn_interest){ .name = name_of("/x") }));
	rig_give(&rig, make_interest(0, (struct ndn_interest){ .name = name_of("/tv") }));
	face_destroy(rig.faces[0]);
	face_destroy(rig.faces[2]);
	face_set_up(rig.faces[3], false);
	rig_give(&rig, make_interest(1, (struct ndn_interest){ .name = name_of("/x") }));
	rig_give(&rig, make_data(4, name_of("/x"), 0, 1));
	assert_int_equal(rig.count, 3);
	assert_int_equal(rig.sent[1].face, 4);
	assert_int_equal(rig.sent[2].face, 1);
	assert_int_equal(rig.ndn->epit.entries.count, 0);
	rig_close(&rig);
}

/* Asks every 100 ms of upstreams that answer after so many ms, or with 0 never. */
static size_t favourite_after(struct rig *rig, const unsigned delays[RIG_FACES], int interests)
{
	size_t favourite = 0;

	while (interests--) {
		char uri[32];
		size_t count;

		snprintf(uri, sizeof(uri), "/x/t=%llu", (unsigned long long)rig->engine->now);
		rig_give(rig, make_interest(0, (struct ndn_interest){ .name = name_of(uri) }));
		favourite = rig->sent[0].face;
		count = rig->count;
		for (unsigned ms = 1; ms <= 100; ms++) {
			rig_wait(rig, MILLISECOND);
			for (size_t i = 0; i < count; i++)
				if (delays[rig->sent[i].face] == ms)
					rig_give(rig,
						 make_data(rig->sent[i].face, name_of(uri), 0, 1));
		}
		rig_clear(rig);
	}
	return favourite;
}

TEST(the_adaptive_strategy_follows_the_fastest_hop)
{
	uint64_t before;
	struct rig rig;

	rig_open(&rig,
		 "{'fib': [{'prefix': '/x', 'nexthops': ['f1', 'f2', 'f3']}],"
		 "'strategies': [{'prefix': '/', 'strategy': 'adaptive'}]}",
		 8800);
	assert_int_equal(favourite_after(&rig, (unsigned[RIG_FACES]){ 0, 80, 40, 10 }, 5), 3);
	before = rig.faces[1]->out.packets + rig.faces[2]->out.packets;
	assert_int_equal(favourite_after(&rig, (unsigned[RIG_FACES]){ 0, 80, 40, 10 }, 100), 3);
	assert_in_range(rig.faces[1]->out.packets + rig.faces[2]->out.packets - before, 9, 11);
	assert_int_equal(favourite_after(&rig, (unsigned[RIG_FACES]){ 0, 5, 40, 10 }, 30), 1);
	assert_int_equal(favourite_after(&rig, (unsigned[RIG_FACES]){ 0, 0, 40, 70 }, 50), 2);
	assert_int_equal(favourite_after(&rig, (unsigned[RIG_FACES]){ 0, 5, 40, 70 }, 50), 1);
	rig_close(&rig);
}

/* Carries what a node sent on f1 to the other's f1, losing some. Interests on f0 are answered. */
static void carry(struct rig *from, struct rig *to, unsigned percent_lost)
{
	struct wire *sent = from->sent;
	size_t count = from->count;

	from->sent = NULL;
	from->count = from->room = 0;
	for (struct wire *wire = sent; wire < sent + count; wire++) {
		if (wire->face == 1 && rng_below(&rng, 100) >= percent_lost) {
			rig_give(to, *wire);
			continue;
		}
		if (wire->face == 0 && wire->bytes[0] == NDN_INTEREST)
			rig_give(from, make_data(0, parsed(*wire).name, 0, 2000));

		free(wire->bytes);
	}
	free(sent);
}

/* How many of 200 Data, each in five fragments, cross a lossy link. */
static size_t fetch(const char *reliability, unsigned percent_lost)
{
	struct rig ends[2];
	size_t arrived;

	for (int i = 0; i < 2; i++) {
		char *section = xasprintf("{'fib': [{'prefix': '/', 'nexthops': ['f%d']}],"
					  "'links': [{'face': 'f1', 'reliability': %s}]}",
					  !i, reliability);

		rig_open(&ends[i], section, 500);
		free(section);
	}
	for (uint8_t i = 0; i < 200; i++) {
		uint8_t name[] = { NDN_GENERIC, 1, i };

		rig_give(ends,
			 make_interest(0, (struct ndn_interest){ .name = { name, sizeof(name) } }));
		for (int ms = 0; ms < (i < 199 ? 3 : 10000); ms++) {
			carry(&ends[0], &ends[1], percent_lost);
			carry(&ends[1], &ends[0], percent_lost);
			rig_wait(&ends[0], MILLISECOND);
			rig_wait(&ends[1], MILLISECOND);
		}
	}
	arrived = link_of(ends->ndn, ends->faces[0])->out[PARCEL_DATA];
	for (int i = 0; i < 2; i++) {
		if (!percent_lost)
			assert_int_equal(link_of(ends[i].ndn, ends[i].faces[1])->retransmitted, 0);
		rig_wait(&ends[i], MINUTE);
		assert_int_equal(engine_deadline(ends[i].engine), NEVER);
		rig_close(&ends[i]);
	}
	return arrived;
}

TEST(reliability_mends_a_lossy_link)
{
	assert_int_equal(fetch("false", 0), 200);
	assert_int_equal(fetch("true", 0), 200);
	assert_in_range(fetch("false", 5), 120, 170);
	assert_in_range(fetch("true", 5), 199, 200);
	assert_int_equal(fetch("true", 100), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_burst_does_what_its_packets_would_do_one_by_one),
		cmocka_unit_test(a_name_in_a_long_form_is_the_same_name),
		cmocka_unit_test(multicast_sends_what_is_pending_to_a_route_added_later),
		cmocka_unit_test(a_face_that_goes_or_is_down_is_passed_over),
		cmocka_unit_test(the_adaptive_strategy_follows_the_fastest_hop),
		cmocka_unit_test(reliability_mends_a_lossy_link),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
