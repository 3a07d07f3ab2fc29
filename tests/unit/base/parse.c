/* Units, addresses and text files. */
#include <stdio.h>
#include <unistd.h>

#include "base/addr.h"
#include "base/file.h"
#include "base/text.h"
#include "base/units.h"
#include "unit.h"

TEST(durations_are_exact)
{
	static const char *const bad[] = { "",	    "5",    "ms",      "-1s", "1.2.3s",
					   "0.1ns", "1e3s", "999999d", "2s " };
	struct error error;
	uint64_t value;

	assert_true(parse_duration("1.5S", &value, &error));
	assert_int_equal(value, 1500 * MILLISECOND);
	assert_true(parse_duration("0", &value, &error));
	assert_int_equal(value, 0);
	assert_true(parse_decimal("1766286000.000000001", &value, &error));
	assert_int_equal(value, 1766286000 * SECOND + 1);
	assert_true(parse_bitrate("750kbit/s", &value, &error));
	assert_int_equal(value, 750000);
	assert_false(parse_bitrate("10MBps", &value, &error));
	assert_false(parse_uint("18446744073709551616", 0, UINT64_MAX, &value, &error));
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_false(parse_duration(bad[i], &value, &error));
}

TEST(what_is_formatted_parses_back)
{
	struct rng rng = { 1 };
	char text[UNITS_TEXT], expected[UNITS_TEXT];
	struct error error;

	for (int i = 0; i < 20000; i++) {
		uint64_t value = rng_next(&rng) >> rng_below(&rng, 64), back;

		value -= i % 2 ? value % MILLISECOND : 0;
		assert_true(parse_duration(format_duration(text, value), &back, &error));
		assert_int_equal(back, value);
		assert_true(parse_bitrate(format_bitrate(text, value), &back, &error));
		assert_int_equal(back, value);
		assert_true(parse_decimal(format_time(text, value), &back, &error));
		assert_int_equal(back, value);
		*write_uint(text, value) = '\0';
		snprintf(expected, sizeof(expected), "%llu", (unsigned long long)value);
		assert_string_equal(text, expected);
	}
}

TEST(addresses)
{
	static const char *const bad[] = { "1.2.3.4", "::1:53",	       "[::1]53",
					   "[::1",    "1.2.3.4:65536", "a:1" };
	struct endpoint endpoint;
	struct prefix prefix;
	char text[ADDR_TEXT];
	struct error error;

	assert_true(parse_endpoint("[2001:DB8:0::1]:53", 0, &endpoint, &error));
	assert_string_equal(format_endpoint(text, &endpoint), "[2001:db8::1]:53");
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_false(parse_endpoint(bad[i], 0, &endpoint, &error));
	assert_false(parse_prefix("10.1.2.3/20", &prefix, &error));
	assert_contains(error.text, "did you mean 10.1.0.0/20?");
	assert_false(parse_prefix("10.0.0.0/33", &prefix, &error));
}

/* Returns the lines as "NUMBER:TEXT|", or the error. */
static const char *lines_of(const void *bytes, size_t size)
{
	static struct error result;
	char path[] = "/tmp/weft-text-XXXXXX";
	int fd = mkstemp(path);
	struct text_reader reader;

	assert_true(file_write(fd, bytes, size));
	assert_true(text_open(&reader, path, &result));
	unlink(path);
	close(fd);
	*result.text = '\0';
	for (char *line; (line = text_line(&reader, &result));)
		error_append(&result, "%lu:%s|", reader.line, line);
	text_close(&reader);
	return result.text;
}

#define LINES_OF(literal) lines_of(literal, sizeof(literal) - 1)

TEST(every_encoding_gives_the_same_lines)
{
	const char *expected = "1:a\xc3\xa9|3:\xf0\x9f\x98\x80|";

	assert_string_equal(LINES_OF("a\xc3\xa9\n\n\xf0\x9f\x98\x80\n"), expected);
	assert_string_equal(LINES_OF("\xef\xbb\xbf a\xc3\xa9\r\n \r\n\xf0\x9f\x98\x80"), expected);
	assert_string_equal(LINES_OF("a\xc3\xa9\r\r\xf0\x9f\x98\x80\r"), expected);
	assert_string_equal(LINES_OF("\xff\xfe\x61\0\xe9\0\r\0\n\0\n\0\x3d\xd8\0\xde"), expected);
	assert_string_equal(LINES_OF("\xfe\xff\0a\0\xe9\0\n\0\n\xd8\x3d\xde\0"), expected);
	assert_string_equal(LINES_OF("a\0\xe9\0\n\0\n\0\x3d\xd8\0\xde"), expected);
	assert_string_equal(LINES_OF(""), "");
	assert_contains(LINES_OF("\xff\xfe\x61\0\x62"), "ends inside a UTF-16 character");
	assert_contains(LINES_OF("ab\ncd\0e\n"), ":2: a zero byte");
}

TEST(escapes_stay_text)
{
	static const char hostile[] = "\033[2J\xc3\xa9\xc2\x9b\xff\xe0\x80";
	struct buf out = { 0 };

	text_escape(&out, hostile, strlen(hostile));
	assert_string_equal(buf_text(&out), "\\x1b[2J\xc3\xa9\\xc2\\x9b\\xff\\xe0\\x80");
	buf_free(&out);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(durations_are_exact),
		cmocka_unit_test(what_is_formatted_parses_back),
		cmocka_unit_test(addresses),
		cmocka_unit_test(every_encoding_gives_the_same_lines),
		cmocka_unit_test(escapes_stay_text),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
