/* Functions in a node: parameters, replacement, refused changes, and entries from outside. */
#include "harness.h"

#define COUNTING(step) CONTROL("Register<bit<16>>(2) r;", "r.write(0, r.read(0) + " step ");")

#define MATCHING(kind, size) \
	CONTROL("Register<bit<16>>(1) r; action set(bit<16> n) { r.write(0, n); }" \
		"table t { key = { parameter<bit<8>>(\"k\") : " kind " @name(\"k\"); }" \
		"actions = { set; } default_action = set(0); size = " size "; }", \
		"t.apply();")

/* Takes the code. */
static bool apply_with(json_t *code, const char *rest)
{
	json_t *config = parsed(rest);
	bool good;

	json_object_set_new(config, "functions", json_pack("[{ssso}]", "name", "f", "code", code));
	good = node_apply(harness.node, config, NULL, &harness.error);
	json_decref(config);
	return good;
}

TEST(parameters_are_checked_and_filled_in)
{
	assert_true(load_code(code_of(CONTROL("Register<bit<64>>(2) r;",
					      "r.write(0, parameter(\"delay\", 64w1)); r.write(1, "
					      "parameter<bit<64>>(\"n\"));"
					      "send_data(\"/{where}/x\", \"{\\\"n\\\": {n}}\");"),
				      false),
			      false));
	assert_false(bind_with("where=a"));
	assert_contains(harness.error.text, "'n' is missing");
	assert_false(bind_with("where=a,n=1,dleay=2"));
	assert_contains(harness.error.text, "did you mean 'delay'");
	assert_false(bind_with("where=a,n=-1"));
	assert_contains(harness.error.text, "parameters.n: -1 does not fit in bit<64>");
	assert_true(bind_with("{\"where\": \"east\", \"n\": 10, \"delay\": \"2ms\"}"));
	run();
	wait_for(1);
	assert_cell(0, "2000000");
	assert_string_equal(harness.last_injected, "/east/x={\"n\": 10}");
}

TEST(replacement_keeps_registers_only_on_request)
{
	use(COUNTING("300"));
	run();
	assert_true(load_code(code_of(COUNTING("1"), false), true));
	run();
	assert_cell(0, "301");
	assert_true(load_code(code_of(CONTROL("Register<bit<8>>(1) r;", ""), false), true));
	assert_cell(0, "45");
	assert_true(load_code(code_of(COUNTING("1"), false), false));
	run();
	assert_cell(0, "1");
}

TEST(code_that_its_rows_do_not_suit_is_refused)
{
	use(COUNTING("1"));
	assert_false(load_code(code_of(COUNTING("parameter<bit<16>>(\"step\")"), false), false));
	assert_contains(harness.error.text, "'step' is missing");
	assert_false(load_code(json_string("7f575034"), false));
	run();
	assert_cell(0, "1");
}

TEST(a_reload_keeps_the_state_of_an_unchanged_function)
{
	use(COUNTING("1"));
	run();
	assert_true(apply_with(code_of(COUNTING("1"), false), "{" HARNESS_FACES "}"));
	run();
	assert_cell(0, "2");
}

TEST(a_refused_reload_brings_back_the_old_function_and_its_state)
{
	use(COUNTING("1"));
	run();
	assert_false(apply_with(code_of(COUNTING("50"), false),
				"{" HARNESS_FACES ", \"p4\": {\"registers\": ["
				"{\"function\": \"f\", \"name\": \"r\", \"value\": 9},"
				"{\"function\": \"f\", \"name\": \"absent\", \"value\": 1}]}}"));
	run();
	assert_cell(0, "2");
}

TEST(a_thousand_functions_have_separate_state)
{
	json_t *code = code_of(COUNTING("1"), false);

	for (int i = 0; i < 1000; i++)
		assert_true(put_row("functions", json_pack("{sosO}", "name", json_sprintf("f%d", i),
							   "code", code)));
	for (int i = 0; i < 1000; i++) {
		json_t *row = json_pack("{so}", "function", json_sprintf("f%d", i));

		p4_unbind(harness.binding);
		assert_true(p4_bind(harness.node->engine, row, &harness.binding, &harness.error));
		for (int j = 0; j < i % 4; j++)
			run();
		json_decref(row);
	}
	assert_string_equal(looked_up("p4.registers", "f998 r 0", "value"), "2");
	assert_string_equal(looked_up("p4.registers", "f999 r 0", "value"), "3");
	assert_int_equal(
		table_count(table_named("p4.registers").table, table_named("p4.registers").module),
		2000);
	json_decref(code);
}

static json_t *entry(const char *key, unsigned value)
{
	return json_pack("{ssssss*sssi}", "function", "f", "table", "t", "key", key, "action",
			 "set", "arguments", value);
}

TEST(entries_are_checked_and_outlive_a_replacement)
{
	assert_true(load_code(code_of(MATCHING("exact", "2"), false), false) && bind_with("k=16"));
	assert_false(put_row("p4.entries", entry("256", 1)));
	assert_false(put_row("p4.entries", entry("16/4", 1)));
	assert_false(put_row("p4.entries", entry("1", 65536)));
	assert_true(put_row("p4.entries", entry(NULL, 3)));
	run();
	assert_cell(0, "3");
	assert_true(put_row("p4.entries", entry("0x10", 4)) &&
		    put_row("p4.entries", entry("17", 5)));
	assert_false(put_row("p4.entries", entry("18", 6)));
	assert_contains(harness.error.text, "full");
	assert_true(load_code(code_of(MATCHING("lpm", "8"), false), false));
	run();
	assert_cell(0, "4");
}

/* The model is an array of every prefix of 8 bits, at (1 << length) + its bits. */
TEST(prefixes_agree_with_a_model_as_they_come_and_go)
{
	unsigned values[512] = { 0 };
	struct rng rng = { 5 };

	assert_true(load_code(code_of(MATCHING("lpm", "512"), false), false));
	for (unsigned step = 1; step < 1500; step++) {
		unsigned length = rng_below(&rng, 9), bits = rng_below(&rng, 1U << length),
			 key = rng_below(&rng, 256);
		unsigned *value = &values[(1U << length) + bits], longest = 256 + key;
		char text[32];

		snprintf(text, sizeof(text), "%u/%u", bits << (8 - length), length);
		if (*value) {
			struct node_table at = table_named("p4.entries");
			json_t *given = entry(text, 0),
			       *row = table_read_key(at.table, given, NULL, &harness.error);

			assert_true(table_remove(at.table, at.module, row));
			json_decref(given);
			json_decref(row);
		} else {
			assert_true(put_row("p4.entries", entry(text, step)));
		}
		*value = *value ? 0 : step;
		while (longest && !values[longest])
			longest /= 2;
		snprintf(text, sizeof(text), "k=%u", key);
		assert_true(bind_with(text));
		run();
		assert_int_equal(strtoul(looked_up("p4.registers", "f r", "value"), NULL, 10),
				 values[longest]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HARNESS_TEST(parameters_are_checked_and_filled_in),
		HARNESS_TEST(replacement_keeps_registers_only_on_request),
		HARNESS_TEST(code_that_its_rows_do_not_suit_is_refused),
		HARNESS_TEST(a_reload_keeps_the_state_of_an_unchanged_function),
		HARNESS_TEST(a_refused_reload_brings_back_the_old_function_and_its_state),
		HARNESS_TEST(a_thousand_functions_have_separate_state),
		HARNESS_TEST(entries_are_checked_and_outlive_a_replacement),
		HARNESS_TEST(prefixes_agree_with_a_model_as_they_come_and_go),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
