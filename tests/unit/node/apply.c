/* Random configurations, some faulty, on one node: it must end as a fresh node with the last good
 * one. */
#include "node/node.h"
#include "unit.h"

#define NAMES 6

static json_t *random_face(struct rng *rng, int number)
{
	json_t *face = json_pack("{so}", "name", json_sprintf("f%d", number));
	int shape = (int)rng_below(rng, 3);

	json_object_set_new(face, "protocol", json_string(number % 2 ? "ip" : "ndn"));
	if (shape != 0)
		json_object_set_new(face, "local",
				    json_sprintf("udp://127.0.0.1:%d", 1 + (int)rng_below(rng, 9)));
	if (shape != 1)
		json_object_set_new(face, "remote",
				    json_sprintf("udp://192.0.2.%d:1", 1 + (int)rng_below(rng, 6)));
	if (rng_below(rng, 3) == 0)
		json_object_set_new(face, "rate",
				    json_sprintf("%dMbps", 1 + (int)rng_below(rng, 6)));
	return face;
}

/* Faces may clash, and routes may name a face that is not there. */
static json_t *random_config(struct rng *rng)
{
	json_t *faces = json_array(), *fib = json_array(), *routes = json_array();

	for (int i = 0; i < NAMES; i++) {
		if (rng_below(rng, 12))
			json_array_append_new(faces, random_face(rng, i));
		if (rng_below(rng, 3) == 0)
			json_array_append_new(
				fib,
				json_pack("{sos[o]}", "prefix", json_sprintf("/%d", i), "nexthops",
					  json_sprintf("f%d", 2 * (int)rng_below(rng, NAMES / 2))));
		if (rng_below(rng, 3) == 0)
			json_array_append_new(
				routes,
				json_pack("{soso}", "prefix", json_sprintf("10.%d.0.0/16", i),
					  "face",
					  json_sprintf("f%d",
						       1 + 2 * (int)rng_below(rng, NAMES / 2))));
	}
	return json_pack("{sos{so}s{so}}", "faces", faces, "ndn", "fib", fib, "ip", "routes",
			 routes);
}

/* Every table's configured rows, by key, so that their order does not matter. */
static json_t *contents(struct node *node)
{
	json_t *all = json_object();
	struct buf key = { 0 };
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(node, i)).table; i++) {
		json_t *rows = table_rows(at.table, at.module, true), *row;
		size_t j;

		json_array_foreach(rows, j, row) {
			key.size = 0;
			buf_puts(&key, at.table->name);
			table_identity(at.table, row, &key);
			json_object_set(all, key.data, row);
		}
		json_decref(rows);
	}
	buf_free(&key);
	return all;
}

TEST(apply_is_all_or_nothing)
{
	struct node *node = node_create_idle();
	json_t *expected = contents(node);
	unsigned accepted = 0;
	struct rng rng = { 5 };
	struct error error;

	for (int round = 0; round < 400; round++) {
		json_t *config = random_config(&rng), *actual;
		struct face *before = face_named(node->engine, "f0", NULL), *after;
		uint32_t id = before ? before->id : 0;
		struct node *fresh = node_create_idle();
		bool good = node_apply(fresh, config, NULL, &error);

		assert_int_equal(node_apply(node, config, NULL, &error), good);
		if (good) {
			json_decref(expected);
			expected = contents(fresh);
		}
		accepted += good;
		actual = contents(node);
		assert_true(json_equal(actual, expected));
		after = face_named(node->engine, "f0", NULL);
		if (after)
			assert_true(after->up && (!id || after->id == id));
		json_decref(actual);
		json_decref(config);
		node_destroy(fresh);
	}
	assert_in_range(accepted, 50, 350);
	json_decref(expected);
	node_destroy(node);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(apply_is_all_or_nothing) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
