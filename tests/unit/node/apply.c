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

struct spy {
	struct driver driver;
	struct yield yield;
	struct node *node;
	unsigned rows_put;
	long steps_to_failure; /* of the face "up", as when its peer hangs up */
};

static void count_rows(struct driver *driver, const json_t *event)
{
	const char *table = row_text(event, "table");

	CONTAINER_OF(driver, struct spy, driver)->rows_put += table && !strcmp(table, "ndn.fib");
}

static void fail_face(struct yield *yield)
{
	struct spy *spy = CONTAINER_OF(yield, struct spy, yield);

	if (--spy->steps_to_failure == 0)
		face_destroy(face_named(spy->node->engine, "up", NULL));
}

static json_t *many_routes(int from, int to)
{
	json_t *fib = json_array();

	for (int i = from; i < to; i++)
		json_array_append_new(fib, json_pack("{soss}", "prefix", json_sprintf("/%d", i),
						     "nexthops", "up"));
	return json_pack("{s[{ssss}]s{so}}", "faces", "name", "up", "remote", "udp://192.0.2.1:1",
			 "ndn", "fib", fib);
}

static void apply_routes(struct spy *spy, int from, int to)
{
	json_t *config = many_routes(from, to), *all;
	struct error error;

	spy->rows_put = 0;
	assert_true(node_apply(spy->node, config, NULL, &error));
	spy->steps_to_failure = MIN(spy->steps_to_failure, 0);
	all = contents(spy->node);
	assert_int_equal(json_object_size(all), 1 + to - from);
	json_decref(all);
	json_decref(config);
}

TEST(a_reload_puts_only_what_differs_whenever_a_face_fails)
{
	struct spy spy = { .driver = { .event = count_rows, .watches_tables = true },
			   .yield.step = fail_face };
	long steps;

	spy.node = node_create(&spy.driver, 1, HOUR);
	spy.node->yield = &spy.yield;
	apply_routes(&spy, 0, 70);
	spy.steps_to_failure = 0;
	apply_routes(&spy, 1, 72);
	assert_int_equal(spy.rows_put, 3);
	/* The last few steps come after the change, and the routes would go with the face. */
	steps = -spy.steps_to_failure - 3;
	assert_true(steps > 71);
	for (long step = 1; step < steps; step += 3) {
		spy.steps_to_failure = step;
		apply_routes(&spy, 1, 72);
	}
	node_destroy(spy.node);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(apply_is_all_or_nothing),
		cmocka_unit_test(a_reload_puts_only_what_differs_whenever_a_face_fails),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
