/* A node with workers against one without: the same traffic must have the same effects. */
#include <unistd.h>

#include "base/file.h"
#include "ndn/workers.h"
#include "rig.h"

#define NAMES_SPREAD 3000

static struct rng rng = { 12 };

/* Appends a function to the list. weft-p4c is in the folder bin of this build. */
static json_t *with_function(json_t *list, const char *name, const char *members, const char *body)
{
	char path[] = "/tmp/weft-workers-XXXXXX", *self = realpath("/proc/self/exe", NULL);
	char *folder = path_directory(self), *programs = path_resolve(folder, "../../bin");
	char *source =
		xasprintf("#include <endn.p4>\ncontrol C(in metadata_t meta) { %s apply { %s } }\n"
			  "Function(C()) main;\n",
			  members, body);
	struct buf object = { 0 };
	struct error error;
	int fd = mkstemp(path);
	bool good;

	assert_true(fd >= 0 && file_write(fd, source, strlen(source)));
	close(fd);
	setenv("PATH", programs, true);
	good = p4_compile(path, &object, &error);
	unlink(path);
	if (!good)
		fail_msg("%s", error.text);
	list = list ? list : json_array();
	json_array_append_new(list, json_pack("{ssso}", "name", name, "code",
					      json_hex(object.data, object.size)));
	buf_free(&object);
	free(source);
	free(programs);
	free(folder);
	free(self);
	return list;
}

static void open_crew(struct rig *rig, unsigned workers, json_t *functions, const char *section)
{
	rig_create(rig, workers);
	rig->functions = json_incref(functions);
	rig_apply(rig, section, NDN_PACKET_MAX);
	assert_int_equal(crew_size(rig->engine), workers > 1 ? workers : 0);
}

static struct wire framed(struct wire wire, struct lp_packet frame)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);

	frame.has |= LP_HAS_FRAGMENT;
	frame.fragment = (struct cursor){ wire.bytes, wire.size };
	lp_write(&out, &frame);
	free(wire.bytes);
	return (struct wire){ wire.face, out.size, xmemdup(room, out.size) };
}

static struct wire copy_of(struct wire wire)
{
	return (struct wire){ wire.face, wire.size, xmemdup(wire.bytes, wire.size) };
}

/* A name of the tree: as it is, with the digest of its Data, or with a length in the long form. */
static struct cursor random_name(struct writer *out)
{
	struct cursor name = tree_name(rng_below(&rng, TREE_NAMES));
	uint64_t form = rng_below(&rng, 12);

	if (form == 0) {
		writer_bytes(out, "\10\375\0\1", 4);
		cursor_take(&name, 2);
	}
	writer_bytes(out, name.at, name.left);
	if (form == 1) {
		struct wire data = make_data(0, name, 30, 1);
		uint8_t digest[NDN_DIGEST_SIZE];

		ndn_digest((struct cursor){ data.bytes, data.size }, digest);
		tlv_write(out, NDN_IMPLICIT_DIGEST, digest, sizeof(digest));
		free(data.bytes);
	}
	return tlv_written(out);
}

/* Odd faces have a PIT token, which no producer echoes. */
static struct wire random_interest(size_t face)
{
	uint8_t room[64], token = face;
	struct ndn_interest interest = { .name = random_name(&WRITER(room)) };
	struct wire wire;

	interest.nonce = rng_below(&rng, 4) ? 0 : 1 + rng_below(&rng, 3);
	interest.lifetime = 5 + 10 * rng_below(&rng, 20);
	interest.can_be_prefix = !rng_below(&rng, 3);
	interest.must_be_fresh = rng_below(&rng, 2);
	interest.has_hop_limit = (interest.hop_limit = rng_below(&rng, 16)) < 3;
	wire = make_interest(face, interest);
	return face % 2 ? framed(wire, (struct lp_packet){ LP_HAS_TOKEN, { &token, 1 } }) : wire;
}

/* 'asked' is an Interest that the node sent, for an upstream to refuse. */
static struct wire random_packet(struct wire asked)
{
	size_t face = rng_below(&rng, RIG_FACES), kind = rng_below(&rng, 10);

	if (kind == 0 && asked.bytes)
		return framed(copy_of(asked), (struct lp_packet){ LP_HAS_NACK | LP_HAS_NACK_REASON,
								  .nack_reason = NACK_CONGESTION });
	if (kind < 4)
		return make_data(face, tree_name(rng_below(&rng, TREE_NAMES)), 30, 1);
	return random_interest(face);
}

static int by_face_and_bytes(const void *left, const void *right)
{
	const struct wire *a = left, *b = right;

	if (a->face != b->face)
		return a->face < b->face ? -1 : 1;
	return a->size != b->size ? (int)a->size - (int)b->size
				  : memcmp(a->bytes, b->bytes, a->size);
}

static void assert_sent_alike(struct rig *alone, struct rig *crew, int step)
{
	if (alone->count != crew->count)
		fail_msg("step %d: %zu packets, not %zu", step, crew->count, alone->count);
	if (!alone->count)
		return;
	qsort(alone->sent, alone->count, sizeof(struct wire), by_face_and_bytes);
	qsort(crew->sent, crew->count, sizeof(struct wire), by_face_and_bytes);
	for (size_t i = 0; i < alone->count; i++)
		if (by_face_and_bytes(&alone->sent[i], &crew->sent[i]))
			fail_msg("step %d: another packet goes to f%zu", step, crew->sent[i].face);
}

/* A table's rows as a set, read a few to a page. */
static json_t *rows_of(struct rig *rig, const char *name)
{
	json_t *set = json_object(), *row;
	struct node_table found;
	struct walk walk = { 0 };
	struct error error;
	size_t i;

	crew_settle(rig->engine);
	assert_true(node_find_table(rig->node, name, &found, &error));
	do {
		walk.rows = json_array();
		walk.room = 3;
		walk.more = false;
		assert_true(table_walk(found.table, found.module, &walk, &error));
		json_array_foreach(walk.rows, i, row) {
			char *text = json_dumps(row, JSON_COMPACT);

			assert_null(json_object_get(set, text));
			json_object_set_new(set, text, json_true());
			free(text);
		}
		json_decref(walk.rows);
	} while (walk.more);
	buf_free(&walk.key);
	return set;
}

/* Without those that depend on how memory is divided. */
static json_t *counters_of(struct rig *rig)
{
	json_t *stats;

	crew_settle(rig->engine);
	stats = node_stats(rig->node);
	json_object_del(stats, "workers");
	json_object_del(json_object_get(stats, "ndn"), "cs_bytes");
	json_object_del(json_object_get(json_object_get(stats, "ndn"), "fib"), "bytes");
	json_object_del(json_object_get(json_object_get(stats, "ndn"), "fib"), "bytes_per_route");
	return stats;
}

/* Takes both. */
static void assert_same(json_t *expected, json_t *actual)
{
	if (!json_equal(expected, actual))
		fail_msg("expected %s\nbut got %s", json_dumps(expected, JSON_SORT_KEYS),
			 json_dumps(actual, JSON_SORT_KEYS));
	json_decref(expected);
	json_decref(actual);
}

static void assert_shown_alike(struct rig *alone, struct rig *crew)
{
	static const char *const tables[] = { "ndn.pit",   "ndn.cs",	   "ndn.cache",	 "ndn.epit",
					      "ndn.links", "p4.registers", "p4.counters" };

	for (size_t i = 0; i < COUNT_OF(tables); i++)
		assert_same(rows_of(alone, tables[i]), rows_of(crew, tables[i]));
	assert_same(counters_of(alone), counters_of(crew));
}

static void compare(unsigned workers, json_t *functions, const char *section)
{
	struct wire asked = { 0 };
	struct rig alone, crew;
	size_t delivered = 0;

	open_crew(&alone, 1, functions, section);
	open_crew(&crew, workers, functions, section);
	for (int step = 0; step < 4000; step++) {
		struct wire wire = random_packet(asked);
		uint64_t pause = step % 1000 == 999 ? 7 * SECOND : step % 8 ? 0 : 10 * MILLISECOND;

		rig_give(&alone, copy_of(wire));
		rig_give(&crew, wire);
		rig_wait(&alone, pause);
		rig_wait(&crew, pause);
		assert_sent_alike(&alone, &crew, step);
		for (struct wire *sent = alone.sent; sent < alone.sent + alone.count; sent++) {
			delivered += sent->bytes[0] == NDN_DATA;
			if (sent->bytes[0] == NDN_INTEREST) {
				free(asked.bytes);
				asked = copy_of(*sent);
			}
		}
		rig_clear(&alone);
		rig_clear(&crew);
		if (step % 250 == 0)
			assert_shown_alike(&alone, &crew);
	}
	assert_in_range(delivered, 400, 20000);
	assert_int_equal(crew_handled(crew.engine), 0);
	rig_wait(&crew, MINUTE);
	assert_false(claims_any(crew.ndn->all_claims, crew.engine));
	free(asked.bytes);
	rig_close(&alone);
	rig_close(&crew);
}

TEST(pulls_subscriptions_and_pushes_come_out_the_same)
{
	for (unsigned workers = 2; workers <= 4; workers++)
		compare(workers, NULL,
			"{'cs_lifetime': '95ms', 'cache': [{'prefix': '/1/1', 'lifetime': '45ms'}],"
			"'fib': [{'prefix': '/0', 'nexthops': ['f3', 'f4', 'f5']},"
			"{'prefix': '/1', 'nexthops': ['f4', 'f5']},"
			"{'prefix': '/2', 'nexthops': ['f5', 'cs'], 'pattern': 'subscribe'},"
			"{'prefix': '/2/1', 'nexthops': ['f5'], 'pattern': 'stateless'},"
			"{'prefix': '/2/2/2', 'nexthops': ['f5']}],"
			"'push': [{'prefix': '/2/1', 'nexthops': ['f0', 'cs']},"
			"{'prefix': '/2/0', 'nexthops': ['f2']}],"
			"'strategies': [{'prefix': '/0/0', 'strategy': 'multicast'}]}");
}

TEST(functions_see_the_same_packets_and_keep_the_same_state)
{
	json_t *functions =
		with_function(NULL, "turns", "Register<bit<32>>(1) turn;",
			      "if (meta.event == Event.MATCH) { turn.write(0, turn.read(0) + 1);"
			      "forward(remainder(turn.read(0), meta.nexthop_count)); }");

	with_function(functions, "count", "Counter(8) seen;", "seen.count(meta.nexthop_count);");
	with_function(functions, "node", "Counter(2) seen;",
		      "seen.count(meta.event == Event.MISS ? 32w0 : 32w1);");
	with_function(functions, "plain", "", "if (meta.kind == Kind.DATA) { set_priority(2); }");
	for (unsigned workers = 2; workers <= 4; workers++)
		compare(workers, functions,
			"{'cs_lifetime': '95ms', 'unsolicited': 'admit-all',"
			"'on_miss': {'function': 'node'}, 'on_expiry': {'function': 'node'},"
			"'fib': [{'prefix': '/0', 'nexthops': ['f4']},"
			"{'prefix': '/0/0', 'nexthops': ['f3', 'f4', 'f5'], 'function': 'turns'},"
			"{'prefix': '/0/1', 'nexthops': ['f4'], 'function': 'count'},"
			"{'prefix': '/1', 'nexthops': ['f5'], 'function': 'plain'},"
			"{'prefix': '/2/0', 'nexthops': ['f5'], 'pattern': 'subscribe',"
			"'function': 'count'}],"
			"'push': [{'prefix': '/2/1', 'nexthops': ['f0', 'cs'], 'function': "
			"'count'},"
			"{'prefix': '/0/2', 'nexthops': ['f2'], 'function': 'count'},"
			"{'prefix': '/1/1', 'nexthops': ['f2'], 'function': 'count'}]}");
	json_decref(functions);
}

static struct cursor segment(const char *prefix, unsigned number)
{
	char uri[128];

	snprintf(uri, sizeof(uri), "%s/seg=%u", prefix, number);
	return name_of(uri);
}

static void ask_for_segments(struct rig *rig, const char *prefix, unsigned count)
{
	for (unsigned i = 0; i < count; i++)
		rig_give(rig,
			 make_interest(0, (struct ndn_interest){ .name = segment(prefix, i) }));
}

TEST(one_long_prefix_spreads_and_the_capacities_stay_those_of_the_node)
{
	static const char prefix[] = "/a/b/c/d/e/f/g/h/i/j/k/l/m/n/o/p/v=1";
	struct rig rig;

	open_crew(&rig, 3, NULL,
		  "{'cs_capacity': 100, 'fib': [{'prefix': '/a', 'nexthops': ['f1']}]}");
	ask_for_segments(&rig, prefix, NAMES_SPREAD);
	for (unsigned i = 0; i < 3; i++)
		assert_in_range(ndn_of(crew_module(&rig.ndn->module, i))->pit.index.count,
				NAMES_SPREAD / 3 - 100, NAMES_SPREAD / 3 + 100);
	for (unsigned i = 0; i < NAMES_SPREAD; i++)
		rig_give(&rig, make_data(1, segment(prefix, i), 0, 1));
	assert_int_equal(rig.count, 2 * NAMES_SPREAD);
	assert_int_equal(ndn_status(&rig.ndn->module).cs_entries, 100);
	rig_apply(&rig, "{'pit_capacity': 90, 'fib': [{'prefix': '/b', 'nexthops': ['f1']}]}",
		  8800);
	ask_for_segments(&rig, "/b", 500);
	assert_in_range(ndn_status(&rig.ndn->module).pit_entries, 75, 90);
	rig_close(&rig);
}

TEST(a_stream_stays_in_order)
{
	struct rig rig;

	open_crew(&rig, 4, NULL,
		  "{'fib': [{'prefix': '/', 'nexthops': ['f5']}, {'prefix': '/tv', 'pattern': "
		  "'subscribe'}],"
		  "'push': [{'prefix': '/radio', 'nexthops': ['f0']}]}");
	rig_give(&rig, make_interest(0, (struct ndn_interest){ .name = name_of("/tv") }));
	for (const char *const *prefix = (const char *[]){ "/tv", "/radio", NULL }; *prefix;
	     prefix++) {
		struct packet packets[BURST_MAX];

		for (unsigned i = 0; i < BURST_MAX; i++)
			packets[i] = rig_packet(&rig, make_data(1, segment(*prefix, i), 0, 1));
		engine_receive(rig.engine, packets, BURST_MAX);
		assert_int_equal(rig.count, BURST_MAX);
		for (unsigned i = 0; i < BURST_MAX; i++) {
			assert_memory_equal(rig.sent[i].bytes, packets[i].data, packets[i].size);
			free(packets[i].data);
		}
		rig_clear(&rig);
	}
	rig_close(&rig);
}

TEST(a_push_row_does_not_hide_the_interests_that_were_pending_before_it)
{
	struct rig rig;

	open_crew(&rig, 4, NULL, "{'fib': [{'prefix': '/', 'nexthops': ['f1']}]}");
	ask_for_segments(&rig, "/a", 40);
	rig_apply(&rig, "{'push': [{'prefix': '/a', 'nexthops': ['f2']}]}", 8800);
	for (unsigned i = 0; i < 40; i++)
		rig_give(&rig, make_data(1, segment("/a", i), 0, 1));
	assert_int_equal(rig.count, 3 * 40);
	rig_close(&rig);
}

TEST(a_function_that_gains_state_is_followed_home_by_the_answers_under_way)
{
	static const char section[] =
		"{'fib': [{'prefix': '/', 'nexthops': ['f1'], 'function': 'f'}]}";
	json_t *before = with_function(NULL, "f", "", "set_priority(1);"), *cells;
	struct rig rig;

	open_crew(&rig, 4, before, section);
	ask_for_segments(&rig, "/a", 40);
	json_decref(before);
	json_decref(rig.functions);
	rig.functions =
		with_function(NULL, "f", "Register<bit<8>>(1) n;", "n.write(0, n.read(0) + 1);");
	rig_apply(&rig, section, 8800);
	for (unsigned i = 0; i < 40; i++)
		rig_give(&rig, make_data(1, segment("/a", i), 0, 1));
	assert_int_equal(rig.count, 80);
	cells = rows_of(&rig, "p4.registers");
	assert_contains(json_object_iter_key(json_object_iter(cells)), "\"value\":40");
	json_decref(cells);
	rig_close(&rig);
}

TEST(made_packets_end_after_as_many_generations_as_they_do_alone)
{
	json_t *functions = with_function(NULL, "f", "", "prefetch(1);");
	struct rig rig;

	open_crew(&rig, 4, functions,
		  "{'fib': [{'prefix': '/', 'nexthops': ['f1'], 'function': 'f'}]}");
	ask_for_segments(&rig, "/a", 1);
	assert_int_equal(rig.count, 4);
	json_decref(functions);
	rig_close(&rig);
}

TEST(a_flood_of_remote_commands_is_dropped_short_of_the_primary)
{
	struct rig rig;

	open_crew(&rig, 2, NULL, "{}");
	ask_for_segments(&rig, "/localhop/nfd/rib/register", 3000);
	assert_int_equal(crew_handled(rig.engine), 2000);
	rig_close(&rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(pulls_subscriptions_and_pushes_come_out_the_same),
		cmocka_unit_test(functions_see_the_same_packets_and_keep_the_same_state),
		cmocka_unit_test(one_long_prefix_spreads_and_the_capacities_stay_those_of_the_node),
		cmocka_unit_test(
			a_function_that_gains_state_is_followed_home_by_the_answers_under_way),
		cmocka_unit_test(a_flood_of_remote_commands_is_dropped_short_of_the_primary),
		cmocka_unit_test(a_stream_stays_in_order),
		cmocka_unit_test(
			a_push_row_does_not_hide_the_interests_that_were_pending_before_it),
		cmocka_unit_test(made_packets_end_after_as_many_generations_as_they_do_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
