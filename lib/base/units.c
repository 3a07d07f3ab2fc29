#include "base/units.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "base/hex.h"

struct unit {
	const char *name;
	uint64_t scale;
};

/* Largest first; of equal ones, the first is printed. */
static const struct unit time_units[] = {
	{ "d", 24 * HOUR },
	{ "h", HOUR },
	{ "min", MINUTE },
	{ "m", MINUTE },
	{ "s", SECOND },
	{ "sec", SECOND },
	{ "ms", MILLISECOND },
	{ "us", MICROSECOND },
	{ "µs", MICROSECOND },
	{ "ns", 1 },
	{ 0 },
};

static const struct unit bit_units[] = {
	{ "Gbps", 1000000000 }, { "Gbit/s", 1000000000 }, { "Gbit", 1000000000 },
	{ "Mbps", 1000000 },	{ "Mbit/s", 1000000 },	  { "Mbit", 1000000 },
	{ "kbps", 1000 },	{ "kbit/s", 1000 },	  { "kbit", 1000 },
	{ "bps", 1 },		{ "bit/s", 1 },		  { 0 },
};

static const struct unit packet_units[] = {
	{ "Mpps", 1000000 }, { "kpps", 1000 }, { "pps", 1 }, { "/s", 1 }, { 0 },
};

static const struct unit size_units[] = {
	{ "GiB", 1 << 30 },
	{ "GB", 1000000000 },
	{ "MiB", 1 << 20 },
	{ "MB", 1000000 },
	{ "KiB", 1 << 10 },
	{ "kB", 1000 },
	{ "B", 1 },
	{ "", 1 },
	{ 0 },
};

bool parse_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value, struct error *error)
{
	int base = strncasecmp(text, "0x", 2) == 0 ? 16 : 10;
	const char *at = base == 16 ? text + 2 : text;
	bool valid = *at != '\0';
	uint64_t number = 0;

	for (; valid && *at; at++) {
		int digit = hex_digit(*at);

		valid = digit >= 0 && digit < base &&
			!__builtin_mul_overflow(number, base, &number) &&
			!__builtin_add_overflow(number, digit, &number);
	}
	if (!valid || number < min || number > max)
		return error_set(error,
				 "'%.64s' is not a whole number from %" PRIu64 " to %" PRIu64, text,
				 min, max);
	*value = number;
	return true;
}

bool parse_bool(const char *text, bool *value, struct error *error)
{
	static const char *const words[] = { "false", "true", "no", "yes", "off", "on", "0", "1" };

	for (size_t i = 0; i < COUNT_OF(words); i++) {
		if (strcasecmp(text, words[i]) == 0) {
			*value = i % 2;
			return true;
		}
	}
	return error_set(error, "'%.64s' is neither true nor false", text);
}

static bool parse_scaled(const char *text, const struct unit *unit, const char *expected,
			 uint64_t *value, struct error *error)
{
	unsigned __int128 number = 0, divisor = 1;
	unsigned digits = 0;
	bool point = false;
	const char *at;

	for (at = text; isdigit((uint8_t)*at) || (*at == '.' && !point); at++) {
		if (*at == '.') {
			point = true;
			continue;
		}
		if (++digits > 24)
			return error_set(error, "'%.64s' has too many digits", text);
		number = number * 10 + (*at - '0');
		divisor *= point ? 10 : 1;
	}
	at += *at == ' ';
	while (unit->name && strcasecmp(at, unit->name) != 0)
		unit++;
	if (!digits || (!unit->name && (number || *at)))
		return error_set(error, "'%.64s' is not %s", text, expected);
	number *= unit->scale;
	if (number % divisor)
		return error_set(error, "'%.64s' has too many decimal places", text);
	if (number / divisor > UINT64_MAX)
		return error_set(error, "'%.64s' is too large", text);
	*value = (uint64_t)(number / divisor);
	return true;
}

bool parse_duration(const char *text, uint64_t *nanoseconds, struct error *error)
{
	return parse_scaled(text, time_units, "a time with a unit, such as 250ms or 2s",
			    nanoseconds, error);
}

bool parse_bitrate(const char *text, uint64_t *bits_per_second, struct error *error)
{
	/* Letter case is free, except where it would turn bytes into bits. */
	if (strstr(text, "Bps"))
		return error_set(error, "'%.64s' reads as bytes; rates are bits, such as 10Mbps",
				 text);
	return parse_scaled(text, bit_units, "a rate with a unit, such as 10Mbps", bits_per_second,
			    error);
}

bool parse_packet_rate(const char *text, uint64_t *per_second, struct error *error)
{
	return parse_scaled(text, packet_units, "a packet rate, such as 100pps", per_second, error);
}

bool parse_size(const char *text, uint64_t *bytes, struct error *error)
{
	return parse_scaled(text, size_units, "a size, such as 1500 or 64KiB", bytes, error);
}

bool parse_decimal(const char *text, uint64_t *billionths, struct error *error)
{
	static const struct unit none[] = { { "", SECOND }, { 0 } };

	return parse_scaled(text, none, "a decimal number, such as 1.5", billionths, error);
}

static char *format_scaled(char *out, uint64_t value, const struct unit *unit)
{
	while (value % unit->scale)
		unit++;
	stpcpy(write_uint(out, value / unit->scale), unit->name);
	return out;
}

char *format_duration(char out[UNITS_TEXT], uint64_t nanoseconds)
{
	return nanoseconds ? format_scaled(out, nanoseconds, time_units) : memcpy(out, "0s", 3);
}

char *format_bitrate(char out[UNITS_TEXT], uint64_t bits_per_second)
{
	return bits_per_second ? format_scaled(out, bits_per_second, bit_units)
			       : memcpy(out, "0bps", 5);
}

char *format_time(char out[UNITS_TEXT], uint64_t nanoseconds)
{
	char *point = write_uint(out, nanoseconds / SECOND);

	/* The leading 1 keeps the zeros of the fraction, and gives way to the point. */
	*write_uint(point, SECOND + nanoseconds % SECOND) = '\0';
	*point = '.';
	return out;
}

char *write_uint(char *out, uint64_t value)
{
	static const char pairs[] = "00010203040506070809101112131415161718192021222324"
				    "25262728293031323334353637383940414243444546474849"
				    "50515253545556575859606162636465666768697071727374"
				    "75767778798081828384858687888990919293949596979899";
	char *end = out + 1, *at;
	uint64_t rest = value;

	for (; rest >= 10000; rest /= 10000)
		end += 4;
	end += (rest >= 10) + (rest >= 100) + (rest >= 1000);
	for (at = end; value >= 10; value /= 100)
		at = memcpy(at - 2, pairs + value % 100 * 2, 2);
	if (at > out)
		*out = (char)('0' + value);
	return end;
}
