/* What depends on the clock: BFD, reloads under way, expiry, the hop table and the SCMP rate. */
#include "rig.h"
#include "scion/hops.h"
#include "scion/scion.h"

#define ZERO_KEY "00000000000000000000000000000000" /* what the builder signs with */
#define STEP (10 * MILLISECOND)

static const struct scion_route outward = { .down = "1-1 1>1 1-2" };

static json_t *two_links(const char *as, const char *neighbor)
{
	json_t *topology = topology_new(as, false);

	topology_add(topology, "self", 1, "child", neighbor);
	topology_add(topology, "self", 2, "parent", "1-9");
	topology_add(topology, "sibling", 3, "child", "1-3");
	return topology;
}

static json_t *settings_with(const char *more)
{
	json_t *settings = json_loads(more, 0, NULL);

	json_object_set_new(settings, "hop_key", json_string(ZERO_KEY));
	return settings;
}

static struct rig *router_with(const char *as, const char *neighbor, const char *settings)
{
	json_t *topology = two_links(as, neighbor);
	struct rig *rig = rig_new(topology, settings_with(settings), START);

	json_decref(topology);
	return rig;
}

static uint64_t fate_of(struct rig *rig, const char *face, struct scion_route route)
{
	struct bytes bytes = datagram(route);
	struct sent *sent = rig_feed(rig, face, &bytes);

	return sent ? scmp_of(&sent->bytes) >> 32 : UINT64_MAX;
}

#define FORWARDED 0
#define SILENCE UINT64_MAX
#define ERROR(type, code) (SCMP(type, code, 0) >> 32)

static bool is_up(struct rig *rig)
{
	return fate_of(rig, "scion-internal", outward) == FORWARDED;
}

/* Returns the number of packets that crossed. */
static unsigned carry(struct rig *from, struct rig *to)
{
	struct packet packets[RIG_SENT_MAX];
	unsigned count = 0;

	for (size_t i = 0; to && i < from->count; i++)
		if (strcmp(from->sent[i].face, "scion-1") == 0)
			packets[count++] = rig_packet(to, "scion-1", &from->sent[i].bytes);
	from->count = 0;
	for (unsigned i = 0; i < count; i++) {
		engine_receive(to->node->engine, &packets[i], 1);
		free(packets[i].data);
	}
	return count;
}

/* Runs two routers for a while, with the wire between them whole or cut. */
static unsigned run(struct rig *a, struct rig *b, uint64_t duration, bool connected)
{
	unsigned crossed = 0;

	a->count = 0;
	for (uint64_t end = a->node->engine->now + duration; a->node->engine->now < end;) {
		uint64_t next = a->node->engine->now + STEP;

		engine_run_until(a->node->engine, next);
		engine_run_until(b->node->engine, next);
		crossed += carry(a, connected ? b : NULL);
		carry(b, connected ? a : NULL);
	}
	return crossed;
}

struct pair {
	struct rig *a, *b;
};

static int bring_up(void **state)
{
	static struct pair pair;

	pair = (struct pair){ router_with("1-1", "1-2", "{}"), router_with("1-2", "1-1", "{}") };
	assert_int_equal(fate_of(pair.a, "scion-internal", outward), ERROR(SCMP_INTERFACE_DOWN, 0));
	run(pair.a, pair.b, 2 * SECOND, true);
	assert_true(is_up(pair.a));
	*state = &pair;
	return 0;
}

static int take_down(void **state)
{
	rig_free(((struct pair *)*state)->a);
	rig_free(((struct pair *)*state)->b);
	return 0;
}

TEST(bfd_sees_a_cut_and_its_repair)
{
	struct pair *pair = *state;

	assert_in_range(run(pair->a, pair->b, 10 * SECOND, true), 50, 67);
	run(pair->a, pair->b, 400 * MILLISECOND, false);
	assert_true(is_up(pair->a));
	run(pair->a, pair->b, 210 * MILLISECOND, false);
	assert_false(is_up(pair->a));
	run(pair->a, pair->b, 2 * SECOND, true);
	assert_true(is_up(pair->a));
}

TEST(a_silent_sibling_is_reported)
{
	struct scion_route through = { .down = "1-9 1>2 1-1 3>1 1-3", .at = "1" };

	assert_int_equal(fate_of(((struct pair *)*state)->a, "scion-2", through),
			 ERROR(SCMP_CONNECTIVITY_DOWN, 0));
}

static void run_overflowing(struct pair *pair, unsigned seconds)
{
	for (unsigned i = 0; i < 10 * seconds; i++, pair->a->overflows++)
		run(pair->a, pair->b, SECOND / 10, false);
}

TEST(bfd_waits_while_the_socket_overflows)
{
	struct pair *pair = *state;

	run_overflowing(pair, 10);
	assert_true(is_up(pair->a));
	run(pair->a, pair->b, 1210 * MILLISECOND, false);
	assert_false(is_up(pair->a));
}

TEST(but_not_for_ever)
{
	run_overflowing(*state, 31);
	assert_false(is_up(((struct pair *)*state)->a));
}

TEST(bfd_reads_what_came_during_a_stall_before_it_judges)
{
	struct engine *engine = ((struct pair *)*state)->a->node->engine;

	engine_advance(engine, engine->now + 2 * SECOND);
	assert_true(is_up(((struct pair *)*state)->a));
}

TEST(a_reload_keeps_sessions_and_a_refused_one_keeps_everything)
{
	struct pair *pair = *state;
	json_t *topology = two_links("1-1", "1-2");
	struct error error;

	topology_add(topology, "self", 4, "child", "1-4");
	assert_true(rig_apply(pair->a, topology, settings_with("{}"), &error));
	assert_true(is_up(pair->a));
	assert_non_null(face_named(pair->a->node->engine, "scion-4", NULL));

	topology_add(topology, "self", 5, "child", "1-5");
	assert_false(rig_apply(pair->a, topology, settings_with("{\"hops\": [{}]}"), &error));
	assert_null(face_named(pair->a->node->engine, "scion-5", NULL));
	run(pair->a, pair->b, 2 * SECOND, true);
	assert_true(is_up(pair->a));
	json_decref(topology);

	assert_true(node_apply(pair->a->node, NULL, NULL, &error));
	pair->a->count = 0;
	engine_run_until(pair->a->node->engine, START + MINUTE);
	assert_int_equal(pair->a->count, 0);
}

TEST(a_hop_lives_to_the_nanosecond)
{
	struct rig *rig = router_with("1-1", "1-2", "{\"bfd\": false}");

	engine_advance(rig->node->engine, START + 337500 * MILLISECOND);
	assert_true(is_up(rig));
	engine_advance(rig->node->engine, START + 337500 * MILLISECOND + 1);
	assert_int_equal(fate_of(rig, "scion-internal", outward), ERROR(4, SCMP_EXPIRED));
	rig_free(rig);
}

static size_t hop_count(struct rig *rig)
{
	return table_count(&scion_hop_table, engine_module(rig->node->engine, &scion_protocol));
}

TEST(a_one_hop_path_is_registered_until_it_expires)
{
	struct rig *rig = router_with("1-1", "1-2", "{\"bfd\": false, \"mode\": \"table\"}");
	struct scion_route in = { .one_hop = "1-2 1>1 1-1", .at = "1" };
	struct scion_route answer = { .one_hop = in.one_hop, .reverse = true };

	assert_int_equal(fate_of(rig, "scion-internal", answer), ERROR(4, SCMP_BAD_MAC));
	assert_int_equal(fate_of(rig, "scion-1", in), FORWARDED);
	assert_int_equal(fate_of(rig, "scion-internal", answer), FORWARDED);

	engine_run_until(rig->node->engine, START + 337500 * MILLISECOND);
	assert_int_equal(hop_count(rig), 1);
	engine_run_until(rig->node->engine, START + 337500 * MILLISECOND + 1);
	assert_int_equal(hop_count(rig), 0);
	rig_free(rig);
}

TEST(a_neighbour_cannot_overfill_the_table)
{
	struct rig *rig = router_with("1-1", "1-2", "{\"bfd\": false, \"mode\": \"table\"}");
	struct bytes bytes = datagram((struct scion_route){ .one_hop = "1-2 1>1 1-1", .at = "1" });

	for (uint32_t i = 0; i < HOPS_LEARNED_MAX + 100; i++) {
		store_be32(bytes.data + scion_path_offset(bytes.data) + SCION_INFO_TIMESTAMP,
			   EPOCH_SECONDS + i);
		assert_non_null(rig_feed(rig, "scion-1", &bytes));
	}
	assert_int_equal(hop_count(rig), HOPS_LEARNED_MAX);
	rig_free(rig);
}

TEST(errors_keep_to_their_rate)
{
	struct rig *rig = router_with("1-1", "1-2", "{\"scmp_rate\": \"10/s\", \"scmp_burst\": 5}");
	unsigned errors = 0;

	for (uint64_t now = START; now <= START + 2 * SECOND; now += MILLISECOND) {
		rig->count = 0;
		engine_advance(rig->node->engine, now);
		errors += fate_of(rig, "scion-internal", outward) != SILENCE;
	}
	assert_int_equal(errors, 5 + 20);
	rig_free(rig);
}

#define with_pair(test) cmocka_unit_test_setup_teardown(test, bring_up, take_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		with_pair(bfd_sees_a_cut_and_its_repair),
		with_pair(a_silent_sibling_is_reported),
		with_pair(bfd_waits_while_the_socket_overflows),
		with_pair(but_not_for_ever),
		with_pair(bfd_reads_what_came_during_a_stall_before_it_judges),
		with_pair(a_reload_keeps_sessions_and_a_refused_one_keeps_everything),
		cmocka_unit_test(a_hop_lives_to_the_nanosecond),
		cmocka_unit_test(a_one_hop_path_is_registered_until_it_expires),
		cmocka_unit_test(a_neighbour_cannot_overfill_the_table),
		cmocka_unit_test(errors_keep_to_their_rate),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
