/* The externs of endn.p4, compiled and run against the harness's made-up protocol. */
#include "harness.h"

#define RESULTS "Register<bit<64>>(8) r;"

static void run_statements(const char *statements)
{
	char *text = xasprintf(CONTROL(RESULTS, "%s"), statements);

	use(text);
	free(text);
	run();
}

TEST(the_last_choice_of_a_way_decides)
{
	run_statements("drop(); forward(2); forward(1);");
	assert_int_equal(harness.call.nexthops, 2);
	run_statements("multicast();");
	assert_int_equal(harness.call.nexthops, 7);
	run_statements("multicast(0xfd);");
	assert_int_equal(harness.call.nexthops, 5);
	run_statements("forward(0); forward_to(face_named(\"b\")); copy_to(nexthop_face(2)); "
		       "copy_to(NO_FACE);");
	assert_ptr_equal(harness.call.face, harness.faces[1]);
	assert_int_equal(harness.call.effects->copy_count, 1);
	assert_ptr_equal(harness.call.effects->copies[0], harness.faces[2]);
}

TEST(every_drop_has_its_reason)
{
	run_statements("forward(0); drop();");
	run_statements("forward(3);");
	run_statements("forward_to(face_named(\"absent\"));");
	run_statements("\n#define R remove_component(0);\nR R R R R R R R R");
	assert_int_equal(harness.call.verdict, P4_DROPPED);
	assert_int_equal(harness.sent_count, 0);
	assert_int_equal(drops("dropped-by-function"), 1);
	assert_int_equal(drops("no-such-nexthop"), 1);
	assert_int_equal(drops("no-such-face"), 1);
	assert_int_equal(drops("too-many-changes"), 1);
}

TEST(a_function_is_not_called_for_kinds_that_it_ignores)
{
	use(CONTROL("", "if (meta.kind == Kind.DATA || meta.kind == Kind.IP) { drop(); }"));
	assert_int_equal(harness.binding->cases % 16, 1 << P4_DATA | 1 << P4_IP);
	use(CONTROL("", "if (meta.event == Event.MISS && meta.kind == Kind.DATA) { drop(); }"));
	assert_int_equal(harness.binding->cases, 1 << p4_case(P4_DATA, P4_MISS));
	use(CONTROL("", "if (meta.length > 5 && meta.kind == Kind.DATA) { drop(); }"));
	assert_true(p4_wants(harness.binding, P4_DATA));
}

TEST(the_kind_is_still_there_after_its_test_is_skipped)
{
	use(CONTROL("Register<Kind>(1, Kind.NACK) r;",
		    "Kind k = meta.kind; if (k != Kind.DATA) { r.write(0, k); }"));
	run();
	assert_cell(0, "0");
}

TEST(hashes_give_their_published_check_values)
{
	run_statements(
		"bit<72> d = 0x313233343536373839;"
		"r.write(0, (bit<64>)hash(HashAlgorithm.CRC16, d));"
		"r.write(1, (bit<64>)hash(HashAlgorithm.CRC32, { d[71:67], d[66:3], d[2:0] }));"
		"r.write(2, (bit<64>)hash(HashAlgorithm.CHECKSUM, 64w0x0001f203f4f5f6f7));"
		"r.write(3, (bit<64>)hash(HashAlgorithm.FNV1A, 8w0x61));");
	assert_cell(0, "47933");      /* 0xbb3d */
	assert_cell(1, "3421780262"); /* 0xcbf43926 */
	assert_cell(2, "8717");	      /* RFC 1071, section 3: the complement of 0xddf2 */
	assert_cell(3, "694300864");  /* 0xaf63dc4c ^ 0x8601ec8c */
}

TEST(random_stays_within_both_ends)
{
	run_statements("bit<32> i = (bit<32>)(bit<8>)(random(-8s2, 8s1) + 3); r.write(i, 1);");
	for (int i = 0; i < 100; i++)
		run();
	assert_cell(0, "0");
	assert_cell(1, "1");
	assert_cell(4, "1");
	assert_cell(5, "0");
}

TEST(names_are_read_and_edited)
{
	harness.name = (const char *const[]){ "ab", "c", "\x01\x02", NULL };
	run_statements("r.write(0, component_hash(1) == hash_of(\"c\") ? 1 : 0); r.write(1, "
		       "component_number(-1));"
		       "r.write(2, component_hash(3) | component_hash(-4));"
		       "r.write(3, prefix_hash(3) == prefix_hash(9) && prefix_hash(2) != "
		       "prefix_hash(3) ? 1 : 0);"
		       "insert_component(-1, \"x\"); remove_component(0); "
		       "set_forwarding_hint(\"/h\"); encapsulate();");
	assert_cell(0, "1");
	assert_cell(1, "258");
	assert_cell(2, "0");
	assert_cell(3, "1");
	assert_int_equal(harness.call.effects->edit_count, 3);
	assert_int_equal(harness.call.effects->edits[0].position, -1);
	assert_string_equal(harness.call.effects->edits[2].text, "/h");
	assert_true(harness.call.effects->encapsulate);
}

TEST(a_meter_marks_by_two_rates)
{
	use(CONTROL("Meter(1, Unit.BYTES, 10000, 100, 30000, 200) m; Counter(3) colors;",
		    "Color c = m.execute(0); colors.count(c == Color.GREEN ? 0 : c == Color.YELLOW "
		    "? 1 : 2);"));
	for (int i = 0; i < 1000; i++) {
		run();
		wait_for(MILLISECOND);
	}
	assert_string_equal(looked_up("p4.counters", "f colors 0", "packets"), "100");
	assert_string_equal(looked_up("p4.counters", "f colors 1", "packets"), "201");
	assert_string_equal(looked_up("p4.counters", "f colors 2", "bytes"), "69900");
}

TEST(the_control_plane_overrides_a_meter)
{
	use(CONTROL("Meter(1, Unit.PACKETS) m;",
		    "if (m.execute(0, 1, 2) == Color.GREEN) { forward(0); }"));
	for (int i = 0; i < 10; i++)
		run();
	assert_int_equal(harness.sent_count, 2);
	assert_true(put_row("p4.meters",
			    parsed("{\"function\":\"f\",\"name\":\"m\",\"rate\":\"50/s\"}")));
	wait_for(SECOND);
	for (int i = 0; i < 10; i++)
		run();
	assert_int_equal(harness.sent_count, 7);
}

TEST(priority_and_statistics_reach_the_queue)
{
	run_statements(
		"forward(2); set_priority(200); r.write(0, face_statistic(nexthop_face(2), "
		"Statistic.QUEUE_PACKETS));"
		"r.write(1, face_statistic(nexthop_face(2), Statistic.RATE));"
		"r.write(2, (bit<64>)nexthop_index(face_named(\"c\"))); r.write(3, meta.time);");
	for (int i = 0; i < 3; i++)
		run();
	assert_string_not_equal(looked_up("p4.registers", "f r 0", "value"), "0");
	assert_cell(1, "8000");
	assert_cell(2, "2");
	assert_cell(3, "1000000000");
	wait_for(SECOND);
	assert_int_equal(harness.sent_count, 4);
	assert_int_equal(harness.sent[3].priority, PRIORITY_MAX);
}

TEST(a_held_packet_leaves_on_time_even_if_its_function_is_gone)
{
	run_statements("multicast(3); hold(30 * MILLISECOND);");
	run_statements("drop();");
	wait_for(30 * MILLISECOND - 1);
	assert_int_equal(harness.sent_count, 0);
	wait_for(1);
	assert_int_equal(harness.sent_count, 2);
	assert_ptr_equal(harness.sent[1].face, harness.faces[1]);
}

TEST(holding_is_bounded)
{
	run_statements("forward(0); hold(SECOND);");
	for (int i = 0; i < 1100; i++)
		run();
	wait_for(SECOND);
	assert_int_equal(harness.sent_count, 1024);
	assert_int_equal(drops("cannot-hold"), 77);
}

TEST(a_stored_packet_is_sent_by_a_later_run)
{
	use(CONTROL("PacketBuffer(2) b;",
		    "if (b.send(1, nexthop_face(1))) { b.clear(1); } else { b.store(1); }"));
	for (int i = 0; i < 5; i++)
		run();
	wait_for(1);
	assert_int_equal(harness.sent_count, 2);
	assert_string_equal(harness.last_injected, "packet");
}

TEST(made_packets_are_bounded)
{
	run_statements("send_value(\"/v\", { 8w0x68, 8w0x69 }); prefetch(1);");
	wait_for(1);
	assert_string_equal(harness.last_injected, "/v=hi");
	assert_int_equal(drops("cannot-make"), 1);

	/* Each makes five more: four are allowed, for three generations. */
	harness.injected = 0;
	harness.runs_on_injected = true;
	run_statements("\n#define S send_data(\"/a\", \"b\");\nS S S S S");
	wait_for(SECOND);
	assert_int_equal(harness.injected, 4 + 16 + 64);
}

TEST(notices_reach_the_controller_at_a_limited_rate)
{
	json_array_clear(harness.events);
	run_statements("notify(\"busy\", 7);");
	for (int i = 0; i < 149; i++)
		run();
	wait_for(1);
	assert_int_equal(json_array_size(harness.events), 100);
	assert_string_equal(row_text(json_array_get(harness.events, 0), "topic"), "busy");
	assert_int_equal(row_uint(json_array_get(harness.events, 0), "value"), 7);
	assert_int_equal(drops("too-many-notices"), 50);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HARNESS_TEST(the_last_choice_of_a_way_decides),
		HARNESS_TEST(every_drop_has_its_reason),
		HARNESS_TEST(a_function_is_not_called_for_kinds_that_it_ignores),
		HARNESS_TEST(the_kind_is_still_there_after_its_test_is_skipped),
		HARNESS_TEST(hashes_give_their_published_check_values),
		HARNESS_TEST(random_stays_within_both_ends),
		HARNESS_TEST(names_are_read_and_edited),
		HARNESS_TEST(a_meter_marks_by_two_rates),
		HARNESS_TEST(the_control_plane_overrides_a_meter),
		HARNESS_TEST(priority_and_statistics_reach_the_queue),
		HARNESS_TEST(a_held_packet_leaves_on_time_even_if_its_function_is_gone),
		HARNESS_TEST(holding_is_bounded),
		HARNESS_TEST(a_stored_packet_is_sent_by_a_later_run),
		HARNESS_TEST(made_packets_are_bounded),
		HARNESS_TEST(notices_reach_the_controller_at_a_limited_rate),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
