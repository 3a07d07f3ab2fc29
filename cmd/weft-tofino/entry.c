#include "entry.h"

json_t *entry_make(const char *table, json_t *match, const char *action, json_t *parameters)
{
	return json_pack("{ssso*ssso}", "table", table, "match", match, "action", action,
			 "parameters", parameters ? parameters : json_object());
}

json_t *entry_ranked(const char *table, json_t *match, unsigned priority, const char *action,
		     json_t *parameters)
{
	json_t *entry = entry_make(table, match, action, parameters);

	json_object_set_new(entry, "priority", json_integer(priority));
	return entry;
}

json_t *entry_bytes(const void *bytes, size_t size)
{
	json_t *digits = json_hex(bytes, size);
	json_t *value = json_sprintf("0x%s", json_string_value(digits));

	json_decref(digits);
	return value;
}

json_t *entry_ternary(json_t *value, json_t *mask)
{
	return json_pack("{soso}", "value", value, "mask", mask);
}

json_t *entry_exactly(uint64_t value, unsigned bits)
{
	return entry_ternary(json_uint(value), json_uint(UINT64_MAX >> (64 - bits)));
}

json_t *entry_bits(uint64_t value, uint64_t mask)
{
	return entry_ternary(json_uint(value), json_uint(mask));
}

void entry_set(json_t *object, json_t *value, const char *format, ...)
{
	va_list arguments;
	json_t *name;

	va_start(arguments, format);
	name = json_vsprintf(format, arguments);
	va_end(arguments);
	json_object_set_new(object, json_string_value(name), value);
	json_decref(name);
}

json_t *entry_range(uint64_t low, uint64_t high)
{
	return json_pack("{soso}", "low", json_uint(low), "high", json_uint(high));
}

json_t *entry_prefix(const struct prefix *prefix)
{
	return json_pack("{sosi}", "value", json_addr(&prefix->addr), "length", prefix->length);
}

json_t *entry_masked(const struct prefix *prefix)
{
	struct addr ones = { .family = prefix->addr.family };
	struct prefix mask;

	memset(ones.bytes, 0xff, family_size(ones.family));
	mask = prefix_make(&ones, prefix->length);
	return entry_ternary(json_addr(&prefix->addr), json_addr(&mask.addr));
}

const char *entry_identity(const json_t *entry, struct buf *out)
{
	const json_t *match = json_object_get(entry, "match");

	out->size = 0;
	buf_printf(out, "%s %lld ", json_string_value(json_object_get(entry, "table")),
		   json_integer_value(json_object_get(entry, "priority")));
	if (match)
		json_append(out, match);
	return buf_text(out);
}
