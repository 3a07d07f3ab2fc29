#include "engine/p4/value.h"

#include <ctype.h>
#include <strings.h>

#include "base/hex.h"
#include "base/units.h"

enum { EXACT_IN_JSON = 53 };

/* False if it is no plain number. One that is too large sets 'overflow'. */
static bool read_number(const char *text, p4_value *value, bool *overflow)
{
	unsigned base = !strncasecmp(text, "0x", 2) ? 16 : !strncasecmp(text, "0b", 2) ? 2 : 10;

	text += base == 10 ? 0 : 2;
	*value = 0;
	for (const char *at = text; *at; at++) {
		int digit = hex_digit(*at);

		if (digit < 0 || (unsigned)digit >= base)
			return false;
		*overflow |= __builtin_mul_overflow(*value, base, value);
		*overflow |= __builtin_add_overflow(*value, digit, value);
	}
	return *text;
}

static bool read_address(const char *text, p4_value *value)
{
	struct error ignored;
	struct addr addr;

	if (!parse_ip(text, &addr, &ignored) && !parse_mac(text, &addr, &ignored))
		return false;
	*value = 0;
	for (size_t i = 0; i < family_size(addr.family); i++)
		*value = *value << 8 | addr.bytes[i];
	return true;
}

static bool read_quantity(const char *text, p4_value *value)
{
	struct error ignored;
	uint64_t quantity;

	if (!strcasecmp(text, "true") || !strcasecmp(text, "false"))
		quantity = tolower(*text) == 't';
	else if (!parse_duration(text, &quantity, &ignored) &&
		 !parse_bitrate(text, &quantity, &ignored) &&
		 !parse_packet_rate(text, &quantity, &ignored) &&
		 !parse_size(text, &quantity, &ignored))
		return false;
	*value = quantity;
	return true;
}

static bool read_word(const char *text, p4_value *value)
{
	size_t length = strlen(text);
	bool quoted = length >= 2 && (*text == '\'' || *text == '"') && text[length - 1] == *text;

	*value = p4_fnv(P4_FNV_BASIS, (const uint8_t *)text + quoted, length - 2 * quoted);
	return quoted || isalpha((unsigned char)*text);
}

static bool read_value(const char *text, const struct p4_scalar *scalar, bool words,
		       p4_value *value, struct error *error)
{
	bool negative = *text == '-', overflow = false;
	p4_value all = p4_mask(scalar->width), sign = p4_sign_bit(scalar);

	if (!read_number(text + negative, value, &overflow) &&
	    (negative || !(read_address(text, value) || read_quantity(text, value) ||
			   (words && scalar->width == 64 && read_word(text, value)))))
		return error_set(error,
				 "'%s' is not a number, an address, or a quantity with its unit",
				 text);
	if (overflow || *value > (negative ? sign : all ^ sign))
		return error_set(error, "%s does not fit in %s<%u>", text,
				 scalar->is_signed ? "int" : "bit", scalar->width);
	*value = (negative ? -*value : *value) & all;
	return true;
}

bool p4_parse_value(const char *text, const struct p4_scalar *scalar, p4_value *value,
		    struct error *error)
{
	return read_value(text, scalar, false, value, error);
}

struct p4_pattern p4_any_pattern(const struct p4_key *key)
{
	p4_value sign = p4_sign_bit(&key->scalar);

	if (key->match == P4_RANGE)
		return (struct p4_pattern){ sign, p4_mask(key->scalar.width) ^ sign };
	return (struct p4_pattern){ 0, 0 };
}

/* Ends 'text' at the separator, and returns what followed it. */
static const char *cut(char *text, const char *separator)
{
	char *at = *text == '\'' || *text == '"' ? NULL : strstr(text, separator);

	if (!at)
		return NULL;
	*at = '\0';
	return at + strlen(separator);
}

static bool read_prefix_length(const char *address, const char *text, unsigned width,
			       p4_value *mask, struct error *error)
{
	/* In a wider key, an IPv4 prefix is of the low 32 bits. */
	unsigned bits = strchr(address, '.') && !strchr(address, ':') ? MIN(width, 32) : width;
	uint64_t length;

	if (!parse_uint(text, 0, bits, &length, error))
		return false;
	*mask = p4_mask(width) & ~p4_mask(bits - length);
	return true;
}

static bool read_pattern(char *text, const struct p4_key *key, struct p4_pattern *pattern,
			 struct error *error)
{
	bool is_range = key->match == P4_RANGE;
	const char *second = cut(text, is_range ? ".." : "&&&");
	const char *length = second || is_range ? NULL : cut(text, "/");

	if (!read_value(text, &key->scalar, true, &pattern->first, error))
		return false;
	pattern->second = is_range ? pattern->first : p4_mask(key->scalar.width);
	if (length)
		return read_prefix_length(text, length, key->scalar.width, &pattern->second, error);
	return !second ||
	       p4_parse_value(second,
			      is_range ? &key->scalar
				       : &(struct p4_scalar){ .width = key->scalar.width },
			      &pattern->second, error);
}

bool p4_parse_pattern(const char *text, const struct p4_key *key, struct p4_pattern *pattern,
		      struct error *error)
{
	char *copy = xstrdup(text);
	bool ok;

	*pattern = p4_any_pattern(key);
	ok = !strcmp(text, "_") || !strcmp(text, "*") || read_pattern(copy, key, pattern, error);
	free(copy);
	return ok;
}

void p4_format_value(struct buf *out, const struct p4_scalar *scalar, p4_value value)
{
	char digits[P4_VALUE_TEXT_SIZE];

	if (value & p4_sign_bit(scalar)) {
		buf_putc(out, '-');
		value = -value & p4_mask(scalar->width);
	}
	buf_puts(out, p4_value_text(value, digits));
}

static unsigned count_bits(p4_value value)
{
	return __builtin_popcountll(value) + __builtin_popcountll(value >> 64);
}

void p4_format_pattern(struct buf *out, const struct p4_key *key, struct p4_pattern pattern)
{
	struct p4_pattern any = p4_any_pattern(key);
	char digits[P4_VALUE_TEXT_SIZE];

	if (pattern.first == any.first && pattern.second == any.second) {
		buf_putc(out, '_');
		return;
	}
	p4_format_value(out, &key->scalar, pattern.first);
	if (pattern.second == (key->match == P4_RANGE ? pattern.first : p4_mask(key->scalar.width)))
		return;
	if (key->match == P4_LPM) {
		buf_printf(out, "/%u", count_bits(pattern.second));
	} else if (key->match == P4_RANGE) {
		buf_puts(out, "..");
		p4_format_value(out, &key->scalar, pattern.second);
	} else {
		buf_printf(out, "&&&%s", p4_value_text(pattern.second, digits));
	}
}

json_t *p4_json_value(const struct p4_scalar *scalar, p4_value value)
{
	bool negative = value & p4_sign_bit(scalar);
	p4_value magnitude = negative ? -value & p4_mask(scalar->width) : value;
	struct buf text = { 0 };
	json_t *json;

	if (!(magnitude >> EXACT_IN_JSON))
		return json_integer(negative ? -(json_int_t)magnitude : (json_int_t)magnitude);
	p4_format_value(&text, scalar, value);
	json = json_string(buf_text(&text));
	buf_free(&text);
	return json;
}

bool p4_spell(const json_t *value, struct buf *out)
{
	if (json_is_string(value))
		buf_puts(out, json_string_value(value));
	else if (json_is_real(value) && json_real_value(value) >= 0 &&
		 json_real_value(value) < 0x1p53 &&
		 json_real_value(value) == (double)(uint64_t)json_real_value(value))
		buf_printf(out, "%.0f", json_real_value(value));
	else if (value)
		json_append(out, value);
	return value;
}
