/* Random paths of every kind, each travelled through a line of real routers. */
#include "rig.h"

#define ROUNDS 36
#define KEY_TEXT (2 * SCION_KEY_SIZE + 1)

/* AS n is 1-(n + 1). It has interface 1 towards the source and 2 towards the destination. */
struct line {
	unsigned count;
	struct rig *near[SCION_HOPS_MAX], *far[SCION_HOPS_MAX]; /* by interface; often the same */
	struct buf segments[SCION_SEGMENTS_MAX];
	struct scion_keyring *keys;
	struct scion_route route;
};

static const char *describe(struct buf *text, unsigned first, unsigned last)
{
	for (unsigned as = first; as <= last; as++)
		buf_printf(text, "1-%u%s", as + 1, as < last ? " 2>1 " : "");
	return buf_text(text);
}

static struct rig *router_for(const json_t *topology, const char *name, const char *key)
{
	return rig_new(topology,
		       json_pack("{sssssbsi}", "router", name, "hop_key", key, "bfd", 0,
				 "scmp_burst", 1000000),
		       START);
}

static void add_as(struct line *line, struct rng *rng, const char *behind, const char *ahead)
{
	unsigned at = line->count++;
	bool core = !strcmp(behind, "core") || !strcmp(ahead, "core"), split = rng_below(rng, 2);
	char as[SCION_AS_TEXT], key[KEY_TEXT] = "", *signer;
	uint8_t bytes[SCION_KEY_SIZE];
	struct error error;
	json_t *topology;

	snprintf(as, sizeof(as), "1-%u", at + 1);
	rng_fill(rng, bytes, sizeof(bytes));
	hex_write(key, bytes, sizeof(bytes));
	signer = xasprintf("%s=%s", as, key);
	assert_true(scion_keyring_add(line->keys, signer, &error));
	free(signer);

	topology = topology_new(as, core);
	topology_add(topology, "self", 1, behind, "9-9");
	topology_add(topology, split ? "sibling" : "self", 2, ahead, "9-9");
	line->near[at] = router_for(topology, "self", key);
	line->far[at] = split ? router_for(topology, "sibling", key) : line->near[at];
	json_decref(topology);
}

/* The arguments count links. With 'peering', 'middle' is 1. */
static void line_make(struct line *line, struct rng *rng, unsigned up, unsigned middle,
		      unsigned down, bool peering)
{
	const char *across = peering ? "peer" : "core";
	unsigned top = up + middle, last = top + down;

	*line = (struct line){ .keys = scion_keyring_new() };
	for (unsigned as = 0; as <= last; as++)
		add_as(line, rng,
		       as <= up	   ? "child"
		       : as <= top ? across
				   : "parent",
		       as < up	  ? "parent"
		       : as < top ? across
				  : "child");
	line->route = (struct scion_route){
		.up = up || peering ? describe(&line->segments[0], 0, up) : NULL,
		.core = middle && !peering ? describe(&line->segments[1], up, top) : NULL,
		.down = down || peering ? describe(&line->segments[2], top, last) : NULL,
		.peer = peering ? "2>1" : NULL,
		.seed = rng_next(rng),
		.keys = line->keys,
	};
}

static void line_free(struct line *line)
{
	for (unsigned i = 0; i < line->count; i++) {
		if (line->far[i] != line->near[i])
			rig_free(line->far[i]);
		rig_free(line->near[i]);
	}
	for (unsigned i = 0; i < SCION_SEGMENTS_MAX; i++)
		buf_free(&line->segments[i]);
	scion_keyring_free(line->keys);
}

static void assert_all_verify(const struct line *line, struct bytes *bytes)
{
	struct scion_verdict verdicts[SCION_HOPS_MAX];
	size_t start = scion_path_offset(bytes->data);
	struct scion_path path = { 0 };

	assert_true(scion_path_open(&path, bytes->data + start, bytes->size - start));
	scion_keyring_verify(line->keys, &path, verdicts);
	for (unsigned hop = 0; hop < path.hop_count; hop++)
		assert_non_null(verdicts[hop].signer);
}

/* Carries a packet from a host at one end until a host gets one; returns that host's AS. */
static unsigned travel(struct line *line, bool backwards, struct bytes *bytes, bool verify)
{
	unsigned as = backwards ? line->count - 1 : 0;
	struct rig *rig = backwards ? line->near[as] : line->far[as];
	const char *face = "scion-internal";

	for (;;) {
		struct sent *sent = rig_feed(rig, face, bytes);

		assert_non_null(sent);
		*bytes = sent->bytes;
		if (verify)
			assert_all_verify(line, bytes);
		if (strcmp(sent->face, "scion-internal") == 0)
			return as;
		if (strcmp(sent->face, "scion-2") == 0)
			rig = line->near[++as], face = "scion-1";
		else if (strcmp(sent->face, "scion-1") == 0)
			rig = line->far[--as], face = "scion-2";
		else if (rig == line->near[as])
			rig = line->far[as], face = "scion-self";
		else
			rig = line->near[as], face = "scion-sibling";
	}
}

static void check_there_and_back(struct line *line)
{
	struct scion_route route = line->route;
	struct bytes bytes = datagram(route), expected;
	size_t start = scion_path_offset(bytes.data);
	char last[UNITS_TEXT];
	struct scion_path path;

	assert_int_equal(travel(line, false, &bytes, line->count < 10), line->count - 1);
	snprintf(last, sizeof(last), "%u", line->count - 1);
	route.at = last;
	route.inside = true;
	expected = datagram(route);
	assert_same_bytes(&bytes, &expected);

	/* What the host makes of the path is what the builder makes of the description. */
	assert_true(scion_path_open(&path, bytes.data + start, bytes.size - start));
	scion_path_reverse(&path);
	route = line->route;
	route.reverse = true;
	expected = datagram(route);
	assert_memory_equal(path.meta, expected.data + start, scion_path_size(&path));
	assert_int_equal(travel(line, true, &expected, false), 0);
}

/* An error about any hop finds its way back to the sender's port. */
static void check_errors_return(struct line *line)
{
	struct scion_route route = line->route;
	char at[UNITS_TEXT];

	route.fault = SCION_FAULT_MAC;
	route.has_hop = true;
	for (unsigned as = 0; as < line->count; as++) {
		struct scion_route arriving = line->route;
		struct bytes bytes;

		snprintf(at, sizeof(at), "%u", as);
		arriving.at = at;
		bytes = datagram(arriving);
		route.hop = bytes.data[scion_path_offset(bytes.data)] & 63;
		bytes = datagram(route);
		assert_int_equal(travel(line, false, &bytes, false), 0);
		assert_int_equal(scmp_of(&bytes) >> 32, SCMP(4, SCMP_BAD_MAC, 0) >> 32);
		assert_int_equal(load_be64(bytes.data + SCION_SRC_AS) & 0xff, as + 1);
	}
}

TEST(random_paths_lead_there_and_back)
{
	struct rng rng = { 6 };

	for (unsigned round = 0; round < ROUNDS; round++) {
		unsigned up = rng_below(&rng, 3), down = rng_below(&rng, 3);
		bool peering = round % 3 == 0;
		struct line line;

		line_make(&line, &rng, up, peering ? 1 : rng_below(&rng, 3) + !(up + down), down,
			  peering);
		check_there_and_back(&line);
		check_errors_return(&line);
		line_free(&line);
	}
}

TEST(a_path_may_have_64_hops)
{
	struct line line;

	line_make(&line, &(struct rng){ 7 }, 20, 21, 20, false);
	check_there_and_back(&line);
	line_free(&line);
}

static struct bytes damaged(struct rng *rng, struct bytes bytes)
{
	static const uint8_t next[] = { SCION_HOP_BY_HOP, SCION_END_TO_END, SCION_SCMP, SCION_BFD };

	for (uint64_t flips = rng_below(rng, 4); flips; flips--)
		bytes.data[rng_below(rng, bytes.size)] ^= 1 << rng_below(rng, 8);
	if (!rng_below(rng, 6))
		bytes.data[SCION_NEXT_HEADER] = next[rng_below(rng, COUNT_OF(next))];
	if (!rng_below(rng, 6))
		bytes.data[SCION_PATH_TYPE] = rng_below(rng, 5);
	if (!rng_below(rng, 6))
		bytes.size = 1 + rng_below(rng, bytes.size);
	return bytes;
}

/* Damaged packets are among them, so this is also where reads out of bounds would show. */
TEST(a_burst_gives_what_its_packets_give_alone)
{
	static const char *const places[] = { "0", "1", "2", "3" };
	static struct sent alone[BURST_MAX];
	struct rng rng = { 8 };
	struct line line;
	size_t total = 0;

	line_make(&line, &rng, 1, 1, 1, false);
	for (unsigned round = 0; round < 600; round++) {
		unsigned as = round % COUNT_OF(places);
		const char *face = as ? "scion-1" : "scion-internal";
		struct rig *rig = as ? line.near[as] : line.far[as];
		struct packet packets[BURST_MAX];
		size_t count = 0;
		struct bytes whole;

		line.route.at = places[as];
		whole = datagram(line.route);
		for (size_t i = 0; i < BURST_MAX; i++) {
			struct bytes bytes = damaged(&rng, whole);

			if (rig_feed(rig, face, &bytes))
				alone[count++] = rig->sent[0];
			packets[i] = rig_packet(rig, face, &bytes);
		}
		rig->count = 0;
		engine_receive(rig->node->engine, packets, BURST_MAX);
		assert_int_equal(rig->count, count);
		for (size_t i = 0; i < count; i++) {
			assert_string_equal(rig->sent[i].face, alone[i].face);
			assert_same_bytes(&rig->sent[i].bytes, &alone[i].bytes);
		}
		for (size_t i = 0; i < BURST_MAX; i++)
			free(packets[i].data);
		total += count;
	}
	assert_in_range(total, 600 * BURST_MAX / 4, 600 * BURST_MAX * 3 / 4);
	line_free(&line);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(random_paths_lead_there_and_back),
		cmocka_unit_test(a_path_may_have_64_hops),
		cmocka_unit_test(a_burst_gives_what_its_packets_give_alone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
