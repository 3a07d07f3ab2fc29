/* The parts of the language that the random programs do not reach. */
#include "harness.h"

#define RESULTS "Register<bit<64>>(8) r;"

/* A parser with those members, and a control that reports its error in r[7]. */
#define PARSING(declarations, members, statements) \
	"#include <endn.p4>\nheader byte_t { bit<8> value; }" \
	"struct headers_t { byte_t first; byte_t[2] stack; bit<64> sum; }" declarations \
	"parser P(packet_in p, out headers_t h, in metadata_t meta) {" members "}" \
	"control C(inout headers_t h, in metadata_t meta) {" RESULTS "apply { r.write(0, h.sum);" \
	"switch (meta.parser_error) { error.PacketTooShort: { r.write(7, 1); }" \
	"error.NoMatch: { r.write(7, 2); } error.StackOutOfBounds: { r.write(7, 3); }" \
	"error.ParserTimeout: { r.write(7, 4); } error.NoError: { r.write(7, 0); }" \
	"default: { r.write(7, 5); } }" statements "} }" \
	"control D(packet_out p, in headers_t h) { apply { p.emit(h.first); p.emit(h.stack); } }" \
	"PayloadFunction(P(), C(), D()) main;"

static void run_on(const char *payload)
{
	harness.payload = (struct cursor){ (const uint8_t *)payload, strlen(payload) };
	run();
}

TEST(macros_and_conditions)
{
	use("#define TWICE(x) (2 * (x))\n#define JOIN(a, b) a##b\n#define N TWICE(TWICE(\\\n3))\n"
	    "#if defined(N) && N == 12 && !defined M && 6 & 2 == 2\n#error C binds == before &\n"
	    "#elif N >> 2 == 3\n#define CHOSEN 5\n#else\n it's skipped\n#endif\n"
	    "#define r r\n#define QUOTE(x) #x\n" CONTROL(
		    RESULTS, "r.write(0, N); r.write(1, JOIN(1, 7)); r.write(2, CHOSEN);"
			     "r.write(3, hash_of(QUOTE(a)));"));
	run();
	assert_cell(0, "12");
	assert_cell(1, "17");
	assert_cell(2, "5");
	assert_cell(3, "12638187200555641996"); /* FNV's own vector for "a" */
}

TEST(constants_enumerations_and_precedence)
{
	use("typedef bit<64> word; const int BIG = 1 << 100; enum bit<8> E { A = 3, B = 200 }"
	    "struct pair { word a; bool b; } const pair P = { b = true, a = 9 };"
	    "header h_t { bit<12> x; bit<4> y; }\n" CONTROL(
		    RESULTS,
		    "r.write(0, BIG / (1 << 98) + (-7 >> 1) + 10); r.write(1, (word)(bit<8>)E.B);"
		    "if (P.b && (E)3 == E.A && 8w6 & 2 == 2) { r.write(2, P.a); }"
		    "r.write(3, 1 + 2 * 3 << 1 | 0b1); r.write(4, h_t.minSizeInBytes());"
		    "tuple<word, bool> t = { 0o17, false }; t[0] += 1_000; t[0] >>= 1; r.write(5, "
		    "t[0]);"
		    "r.write(6, meta.length % 7 == 2 ? (word)(meta.length / 7) : 1);"));
	run();
	assert_cell(0, "10");
	assert_cell(1, "200");
	assert_cell(2, "9");
	assert_cell(3, "15");
	assert_cell(4, "2");
	assert_cell(5, "507");
	assert_cell(6, "14");
}

TEST(headers_are_equal_when_both_are_invalid)
{
	use("header h_t { bit<32> x; } struct s_t { h_t h; bit<8> y; }\n" CONTROL(
		RESULTS, "h_t a = { meta.length }; h_t b = meta.length > 5 ? { 1 } : { 100 };"
			 "r.write(0, a == b ? 1 : 2); a.setInvalid(); r.write(1, a == b ? 1 : 2);"
			 "b.setInvalid(); r.write(2, a == b ? 1 : 2);"
			 "s_t s = { a, 1 }; r.write(3, s != { b, 1 } ? 1 : 2);"
			 "h_t[2] stack = { a, { 6 } }; r.write(4, (bit<64>)stack[1].x);"));
	run();
	assert_cell(0, "2");
	assert_cell(1, "2");
	assert_cell(2, "1");
	assert_cell(3, "2");
	assert_cell(4, "6");
}

TEST(each_instance_of_a_control_has_its_own_state)
{
	use("#include <endn.p4>\n"
	    "control Add(inout bit<64> x)(bit<64> step, Register<bit<64>> shared) {"
	    "Register<bit<64>>(1, step) own; const bit<64> DOUBLE = 2 * step;"
	    "apply { own.write(0, own.read(0) + DOUBLE); x = x + own.read(0); shared.write(1, x); "
	    "} }"
	    "control Plain(inout bit<64> x) { apply { x = x + 1000; } }"
	    "bit<64> minus(in bit<64> a, in bit<64> b = 1) { return a - b; }\n" CONTROL(
		    RESULTS "Add(1, r) one; Add(10, r) ten;",
		    "bit<64> x = 0; one.apply(x); ten.apply(x); one.apply(x); Plain.apply(x);"
		    "r.write(0, x); r.write(2, minus(b = minus(5), a = 9));"));
	run();
	assert_cell(0, "1038");
	assert_cell(1, "38");
	assert_cell(2, "5");
	assert_string_equal(looked_up("p4.registers", "f one.own", "value"), "5");
	assert_string_equal(looked_up("p4.registers", "f ten.own", "value"), "30");
}

TEST(exit_copies_out_and_the_deparser_still_runs)
{
	uint8_t room[PAYLOAD_MAX];

	use(PARSING("action stop(inout bit<8> x) { x = x + 1; exit; }",
		    "state start { p.extract(h.first); transition accept; }",
		    "stop(h.first.value); h.first.value = 0;"));
	run_on("arest");
	assert_memory_equal(payload_after(room).at, "brest", 5);
}

TEST(headers_can_be_added_and_removed)
{
	uint8_t room[PAYLOAD_MAX];

	use(PARSING("", "state start { p.extract(h.first); transition accept; }",
		    "if (h.first.value == 0x2b) { h.stack[1] = { 0x21 }; }"
		    "if (h.first.value == 0x2d) { h.first.setInvalid(); }"));
	run_on("+xy");
	assert_true(
		cursor_equal(payload_after(room), (struct cursor){ (const uint8_t *)"+!xy", 4 }));
	run_on("-xy");
	assert_true(cursor_equal(payload_after(room), (struct cursor){ (const uint8_t *)"xy", 2 }));
	run_on("=xy");
	assert_null(harness.call.effects);
}

TEST(a_loop_keeps_what_was_computed_before_it)
{
	use(PARSING(
		"",
		"bit<64> weight = (bit<64>)meta.length + 1;"
		"state start { h.sum = h.sum + weight; bit<64> digit = "
		"(bit<64>)p.lookahead<bit<8>>();"
		"bit<64> other = digit * digit; h.sum = h.sum + (other - digit * digit) + (digit & "
		"15);"
		"p.advance(8); transition select(digit) { 0x30 .. 0x39: start; 0x2e: accept; } }",
		""));
	run_on("12.");
	assert_cell(0, "320");
	assert_cell(7, "0");
	run_on("12");
	assert_cell(7, "1");
	run_on("1x");
	assert_cell(7, "2");
}

TEST(parsers_end_with_the_right_error)
{
	use(PARSING("error { Odd } parser Sub(packet_in p, out byte_t b) { state start {"
		    "p.extract(b); verify(b.value != 0x21, error.Odd); transition accept; } }",
		    "Sub() sub; state start { sub.apply(p, h.first); transition "
		    "select(h.first.value, p.length()) {"
		    "(0x73, _): fill; (0x6c, 1): spin; default: accept; } }"
		    "state fill { p.extract(h.stack.next); h.sum = (bit<64>)h.stack.lastIndex; "
		    "transition fill; }"
		    "state spin { h.sum = h.sum + 1; transition spin; }",
		    "r.write(1, (bit<64>)h.first.value);"));
	run_on("s123");
	assert_cell(0, "1");
	assert_cell(7, "3");
	run_on("l");
	assert_cell(7, "4");
	run_on("ll");
	assert_cell(7, "0");
	run_on("!");
	assert_cell(1, "33");
	assert_cell(7, "5");
}

TEST(a_table_passes_directed_arguments_and_obeys_priorities)
{
	use(CONTROL(RESULTS
		    "bit<64> x = 5; action add(inout bit<64> to, bit<64> n) { to = to + n; }"
		    "table t { key = { meta.length : range; meta.kind : optional; } actions = { "
		    "add(x); }"
		    "entries = { priority = 1: (0 .. 200, _): add(x, 10);"
		    "priority = 7: (100, Kind.INTEREST): add(x, 20); (_, _): add(x, 30); } }",
		    "t.apply(); r.write(0, x);"));
	run();
	assert_cell(0, "25");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HARNESS_TEST(macros_and_conditions),
		HARNESS_TEST(constants_enumerations_and_precedence),
		HARNESS_TEST(headers_are_equal_when_both_are_invalid),
		HARNESS_TEST(each_instance_of_a_control_has_its_own_state),
		HARNESS_TEST(exit_copies_out_and_the_deparser_still_runs),
		HARNESS_TEST(headers_can_be_added_and_removed),
		HARNESS_TEST(a_loop_keeps_what_was_computed_before_it),
		HARNESS_TEST(parsers_end_with_the_right_error),
		HARNESS_TEST(a_table_passes_directed_arguments_and_obeys_priorities),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
