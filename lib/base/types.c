/* The types that base/schema.h declares: how each is checked, and how its clean value is read. */
#include <inttypes.h>
#include <strings.h>

#include "base/file.h"
#include "base/hex.h"
#include "base/schema.h"
#include "base/units.h"

#define READER(name) \
	static json_t *name(const struct field *field UNUSED, const char *text, \
			    const char *directory UNUSED, struct error *error)

static uint64_t field_max(const struct field *field)
{
	return field->max ? field->max : UINT64_MAX;
}

static bool check_length(const struct field *field, size_t size, struct error *error)
{
	if (size < field->min)
		return error_set(error, "%zu bytes, but at least %" PRIu64 " are needed", size,
				 field->min);
	if (size > field_max(field))
		return error_set(error, "%zu bytes, but the limit is %" PRIu64, size, field->max);
	return true;
}

static json_t *checked_string(const char *text, struct error *error)
{
	json_t *value = json_string(text);

	if (!value)
		error_set(error, "not valid UTF-8");
	return value;
}

READER(read_text)
{
	return check_length(field, strlen(text), error) ? checked_string(text, error) : NULL;
}

READER(read_name)
{
	size_t size = 0;

	while (text[size] > ' ' && text[size] < 0x7f && text[size] != ',')
		size++;
	if (size && size < NAME_SIZE && !text[size])
		return json_string(text);
	error_set(error,
		  "'%.80s' is not a name: 1 to %d ASCII characters, without spaces or commas", text,
		  NAME_SIZE - 1);
	return NULL;
}

READER(read_bool)
{
	bool value;

	return parse_bool(text, &value, error) ? json_boolean(value) : NULL;
}

READER(read_uint)
{
	uint64_t value;

	return parse_uint(text, field->min, field_max(field), &value, error) ? json_uint(value)
									     : NULL;
}

READER(read_choice)
{
	for (const char *const *choice = field->choices; *choice; choice++)
		if (strcasecmp(text, *choice) == 0)
			return json_string(*choice);
	error_set(error, "'%.64s' is not one of", text);
	for (const char *const *choice = field->choices; *choice; choice++)
		error_append(error, "%s %s", choice == field->choices ? "" : ",", *choice);
	return NULL;
}

static bool check_range(const struct field *field, const char *text, uint64_t value,
			char *(*format)(char *, uint64_t), struct error *error)
{
	char bound[UNITS_TEXT];

	if (value < field->min)
		return error_set(error, "'%s' is under the least, %s", text,
				 format(bound, field->min));
	if (value > field_max(field))
		return error_set(error, "'%s' is over the limit of %s", text,
				 format(bound, field->max));
	return true;
}

READER(read_duration)
{
	uint64_t value;

	if (!parse_duration(text, &value, error) ||
	    !check_range(field, text, value, format_duration, error))
		return NULL;
	return json_duration(value);
}

READER(read_bitrate)
{
	char clean[UNITS_TEXT];
	uint64_t value;

	if (!parse_bitrate(text, &value, error) ||
	    !check_range(field, text, value, format_bitrate, error))
		return NULL;
	return json_string(format_bitrate(clean, value));
}

READER(read_size)
{
	uint64_t value;

	if (!parse_size(text, &value, error) || !check_length(field, value, error))
		return NULL;
	return json_uint(value);
}

READER(read_ip)
{
	struct addr addr;

	return parse_ip(text, &addr, error) ? json_addr(&addr) : NULL;
}

READER(read_mac)
{
	struct addr addr;

	return parse_mac(text, &addr, error) ? json_addr(&addr) : NULL;
}

READER(read_prefix)
{
	struct prefix prefix;

	return parse_prefix(text, &prefix, error) ? json_prefix(&prefix) : NULL;
}

READER(read_endpoint)
{
	struct endpoint endpoint;

	return parse_endpoint(text, 0, &endpoint, error) ? json_endpoint(&endpoint) : NULL;
}

READER(read_hex)
{
	struct buf bytes = { 0 };
	json_t *clean = NULL;

	if (hex_decode(&bytes, text, error) && check_length(field, bytes.size, error))
		clean = json_hex(bytes.data, bytes.size);
	buf_free(&bytes);
	return clean;
}

READER(read_path)
{
	char *path = path_resolve(directory, text);
	json_t *clean = NULL;

	if (*text)
		clean = checked_string(path, error);
	else
		error_set(error, "the path is empty");
	free(path);
	return clean;
}

const struct type type_text = { "text", read_text };
const struct type type_name = { "name", read_name };
const struct type type_bool = { "boolean", read_bool };
const struct type type_uint = { "number", read_uint };
const struct type type_choice = { "choice", read_choice };
const struct type type_duration = { "duration", read_duration };
const struct type type_bitrate = { "rate", read_bitrate };
const struct type type_size = { "size", read_size };
const struct type type_ip = { "address", read_ip };
const struct type type_mac = { "mac", read_mac };
const struct type type_prefix = { "prefix", read_prefix };
const struct type type_endpoint = { "endpoint", read_endpoint };
const struct type type_hex = { "hex", read_hex };
const struct type type_path = { "path", read_path };
const struct type type_object = { "object", NULL };
const struct type type_any = { "json", NULL };

static const json_t *row_value(const json_t *row, const char *name)
{
	return name ? json_object_get(row, name) : row;
}

const char *row_text(const json_t *row, const char *name)
{
	return json_string_value(row_value(row, name));
}

bool row_bool(const json_t *row, const char *name)
{
	return json_is_true(row_value(row, name));
}

uint64_t row_uint(const json_t *row, const char *name)
{
	const char *text = row_text(row, name);

	return text ? strtoull(text, NULL, 10) : (uint64_t)json_integer_value(row_value(row, name));
}

unsigned row_choice(const json_t *row, const char *name, const char *const *choices)
{
	const char *text = row_text(row, name);

	for (unsigned i = 0; text && choices[i]; i++)
		if (strcmp(text, choices[i]) == 0)
			return i;
	return 0;
}

struct endpoint row_endpoint(const json_t *row, const char *name)
{
	const char *text = row_text(row, name);
	struct endpoint value = { 0 };
	struct error unused;

	if (text)
		parse_endpoint(text, 0, &value, &unused);
	return value;
}

/* The value was checked when it was read, so parsing it again cannot fail. */
#define ROW_GETTER(result, getter, parse) \
	result getter(const json_t *row, const char *name) \
	{ \
		const char *text = row_text(row, name); \
		result value = { 0 }; \
		struct error unused; \
\
		if (text) \
			parse(text, &value, &unused); \
		return value; \
	}

ROW_GETTER(uint64_t, row_duration, parse_duration)
ROW_GETTER(struct addr, row_ip, parse_ip)
ROW_GETTER(struct addr, row_mac, parse_mac)
ROW_GETTER(struct prefix, row_prefix, parse_prefix)
