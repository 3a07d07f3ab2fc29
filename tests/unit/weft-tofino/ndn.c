/* The hashtray and its second hash, against the engine's FIB. */
#include <stdio.h>

#include "../../../cmd/weft-tofino/hashtray.h"
#include "model.h"
#include "ndn/ndn.h"
#include "wire/ndn/uri.h"

#define FACES 4
#define BLOCKS 8

static json_t *make_config(json_t *fib, unsigned block_bits)
{
	json_t *faces = json_array();

	for (int i = 0; i < FACES; i++)
		json_array_append_new(faces,
				      json_pack("{sososo}", "name", json_sprintf("f%d", i), "local",
						json_sprintf("udp://10.0.%d.1:6363", i), "remote",
						json_sprintf("udp://10.0.%d.2:6363", i)));
	return json_pack("{sisos{so}s{s{si}}}", "version", 1, "faces", faces, "ndn", "fib", fib,
			 "tofino", "sizes", "block_bits", block_bits);
}

static json_t *route(const char *prefix, unsigned face)
{
	return json_pack("{sss[o]}", "prefix", prefix, "nexthops", json_sprintf("f%u", face));
}

static struct cursor parse(const char *uri, struct writer *room)
{
	assert_true(ndn_uri_parse(uri, room, &(struct error){ 0 }));
	return tlv_written(room);
}

/* The mask of ports, which is 0 for the CPU. */
static uint32_t switch_ports(const struct plan *plan, const char *uri)
{
	uint32_t hashes[HASHTRAY_BLOCKS_MAX] = { 0 }, ports = 0;
	json_t *keys = json_object();
	uint8_t room[256];
	const json_t *tray;
	unsigned count;

	assert_true(hashtray_hash(parse(uri, &WRITER(room)), BLOCKS, hashes, &count));
	for (unsigned i = 0; i < BLOCKS; i++)
		entry_set(keys, json_uint(i < count ? hashes[i] : HASHTRAY_MISSING), "block_%u", i);
	tray = model_lookup(plan, "hashtrays", keys);
	for (unsigned i = 0; tray && i < BLOCKS; i++) {
		char keep[16];

		snprintf(keep, sizeof(keep), "keep_%u", i);
		entry_set(keys, json_uint(hashes[i] & model_parameter(tray, keep)), "hash_%u", i);
	}
	if (tray)
		ports = model_parameter(model_lookup(plan, "routes", keys), "ports");
	json_decref(keys);
	return ports;
}

static uint32_t engine_ports(const struct plan *plan, const char *uri)
{
	struct engine *engine = ((struct node *)plan->source)->engine;
	uint8_t room[256];
	const struct ndn_route *found = ndn_fib_lookup(
		ndn_fib_of(engine_module(engine, &ndn_protocol)), parse(uri, &WRITER(room)), NULL);

	return found ? 1U << (face_by_id(engine, found->nexthops->face)->spec.name[1] - '0') : 0;
}

static const char *random_name(struct rng *rng, unsigned most, struct buf *uri)
{
	uri->size = 0;
	for (uint64_t left = 1 + rng_below(rng, most); left; left--) {
		int word = (int)rng_below(rng, 12);

		buf_printf(uri, "/%0*d", word + 4, word);
	}
	return buf_text(uri);
}

/* Returns how many names with a route the switch left to the CPU. It must never choose wrongly. */
static unsigned compare(unsigned block_bits)
{
	json_t *fib = json_array(), *taken = json_object();
	struct buf uri = { 0 };
	unsigned left = 0, routed = 0;
	struct plan plan;
	struct rng rng;

	rng = (struct rng){ block_bits };
	while (json_array_size(fib) < 120) {
		if (json_object_get(taken, random_name(&rng, 3, &uri)) || uri.size < 12)
			continue;
		json_object_set_new(taken, buf_text(&uri), json_null());
		json_array_append_new(fib, route(buf_text(&uri), rng_below(&rng, FACES)));
	}
	plan = model_open(make_config(fib, block_bits));
	for (int i = 0; i < 1000; i++) {
		uint32_t wanted = engine_ports(&plan, random_name(&rng, BLOCKS, &uri));
		uint32_t got = switch_ports(&plan, buf_text(&uri));

		if (got)
			assert_int_equal(got, wanted);
		routed += got != 0;
		left += wanted && !got;
	}
	assert_true(routed > 50);
	model_close(&plan);
	json_decref(taken);
	buf_free(&uri);
	return left;
}

TEST(wide_blocks_route_every_name)
{
	assert_int_equal(compare(16), 0);
	assert_int_equal(compare(32), 0);
}

TEST(narrow_blocks_collide_but_never_mislead)
{
	assert_true(compare(2) > 0);
}

/* Finds two names of one component whose hashes agree in those bits. */
static void find_collision(uint32_t mask, char first[16], char second[16])
{
	json_t *seen = json_object(), *earlier = NULL;
	struct rng rng;

	rng = (struct rng){ 1 };
	while (!earlier) {
		uint32_t hashes[HASHTRAY_BLOCKS_MAX];
		uint8_t room[32];
		unsigned count;

		snprintf(second, 16, "/%014llx", (unsigned long long)(rng_next(&rng) >> 8));
		hashtray_hash(parse(second, &WRITER(room)), BLOCKS, hashes, &count);
		hashes[0] &= mask;
		earlier = json_object_getn(seen, (char *)hashes, sizeof(*hashes));
		if (!earlier)
			json_object_setn_new_nocheck(seen, (char *)hashes, sizeof(*hashes),
						     json_string(second));
	}
	snprintf(first, 16, "%s", json_string_value(earlier));
	json_decref(seen);
}

TEST(the_second_hash_parts_prefixes_that_share_a_hashtray)
{
	char first[16], second[16];
	struct plan plan;

	find_collision(UINT16_MAX, first, second);
	plan = model_open(make_config(json_pack("[oo]", route(first, 0), route(second, 1)), 16));
	assert_int_equal(switch_ports(&plan, first), 1);
	assert_int_equal(switch_ports(&plan, second), 2);
	assert_contains(buf_text(&plan.notes), "told apart by the second hash: 1.");
	model_close(&plan);
}

TEST(the_cpu_gets_prefixes_whose_whole_hashes_collide)
{
	char first[16], second[16];
	struct plan plan;

	find_collision(UINT32_MAX, first, second);
	plan = model_open(make_config(
		json_pack("[ooo]", route(first, 0), route(second, 1), route("/", 2)), 16));
	assert_int_equal(switch_ports(&plan, first), 0);
	assert_int_equal(switch_ports(&plan, second), 0);
	assert_int_equal(switch_ports(&plan, "/other"), 4);
	assert_int_equal(switch_ports(&plan, "/localhost/nfd"), 0);
	assert_contains(buf_text(&plan.notes), "collide, left to the CPU: 2.");
	model_close(&plan);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(wide_blocks_route_every_name),
		cmocka_unit_test(narrow_blocks_collide_but_never_mislead),
		cmocka_unit_test(the_second_hash_parts_prefixes_that_share_a_hashtray),
		cmocka_unit_test(the_cpu_gets_prefixes_whose_whole_hashes_collide),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
