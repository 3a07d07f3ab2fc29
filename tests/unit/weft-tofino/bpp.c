/* The BPP switch's routes against the engine's, and its conditions against their definition. */
#include <stdio.h>

#include "model.h"
#include "wire/bpp/format.h"

enum { NOT = 0x80, OR = 0x40 };

static json_t *make_config(json_t *routes)
{
	return json_pack("{sis[{ssss}{ssss}]s{so}s{}}", "version", 1, "faces", "name", "f1",
			 "local", "tun://f1", "name", "f2", "local", "tun://f2", "ip", "routes",
			 routes, "bpp");
}

static struct addr random_address(struct rng *rng, bool six)
{
	return (struct addr){ { 32, rng_below(rng, 8) << 5, rng_next(rng) },
			      six ? FAMILY_IPV6 : FAMILY_IPV4 };
}

static json_t *random_routes(struct rng *rng)
{
	json_t *routes = json_array(), *taken = json_object();

	while (json_array_size(routes) < 100) {
		struct addr addr = random_address(rng, rng_below(rng, 2));
		struct prefix prefix = prefix_make(&addr, 11 + rng_below(rng, 14));
		json_t *text = json_prefix(&prefix);
		unsigned face = rng_below(rng, 3);

		if (!json_object_get(taken, json_string_value(text)))
			json_array_append_new(
				routes,
				json_pack("{sOso}", "prefix", text, face ? "face" : "action",
					  face ? json_sprintf("f%u", face) : json_string("drop")));
		json_object_set_new(taken, json_string_value(text), text);
	}
	json_decref(taken);
	return routes;
}

TEST(routes_are_the_engines)
{
	unsigned counts[3] = { 0 };
	struct node_table routes;
	struct error error;
	struct plan plan;
	struct rng rng;

	rng = (struct rng){ 1 };
	plan = model_open(make_config(random_routes(&rng)));
	assert_true(node_find_table(plan.source, "ip.routes", &routes, &error));
	for (int i = 0; i < 500; i++) {
		struct addr addr = random_address(&rng, i % 2);
		json_t *keys = json_pack("{so}", "destination", json_addr(&addr)), *row = NULL;
		unsigned port = model_parameter(
			model_lookup(&plan, i % 2 ? "routes6" : "routes4", keys), "port");

		assert_true(routes.table->lookup(routes.module, row_text(keys, "destination"), &row,
						 &error));
		assert_int_equal(port, row_text(row, "face") ? row_text(row, "face")[1] - '0' : 0);
		counts[port]++;
		json_decref(row);
		json_decref(keys);
	}
	assert_true(counts[0] && counts[1] && counts[2]);
	model_close(&plan);
}

static bool holds(unsigned code, int32_t difference)
{
	unsigned outcome = difference < 0 ? BPP_LESS : difference ? BPP_GREATER : BPP_EQUAL;

	return !(code & outcome) == !!(code & NOT);
}

static bool command_holds(unsigned a, unsigned b, int32_t first, int32_t second)
{
	if (!a || !b)
		return (!a || holds(a, first)) && (!b || holds(b, second));
	return a & OR ? holds(a, first) || holds(b, second) : holds(a, first) && holds(b, second);
}

static unsigned random_code(struct rng *rng)
{
	unsigned relation = rng_below(rng, BPP_COMPARISONS);

	return relation ? relation | (rng_next(rng) & (NOT | OR)) : 0;
}

TEST(conditions_hold_as_defined)
{
	static const int32_t differences[] = { -INT32_MAX, -1, 0, 0, 1, INT32_MAX };
	struct plan plan = model_open(make_config(json_array()));
	struct rng rng;

	rng = (struct rng){ 1 };
	for (int i = 0; i < 2000; i++) {
		unsigned a = random_code(&rng), b = random_code(&rng);
		int32_t first = differences[rng_below(&rng, COUNT_OF(differences))];
		int32_t second = differences[rng_below(&rng, COUNT_OF(differences))];
		json_t *keys = json_pack("{sisisoso}", "code_a", a, "code_b", b, "difference_a",
					 json_uint((uint32_t)first), "difference_b",
					 json_uint((uint32_t)second));

		assert_int_equal(model_parameter(model_lookup(&plan, "truth_1", keys), "holds"),
				 command_holds(a, b, first, second));
		json_decref(keys);
	}
	model_close(&plan);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(routes_are_the_engines),
		cmocka_unit_test(conditions_hold_as_defined),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
