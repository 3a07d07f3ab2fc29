#include "base/json.h"

#include "base/file.h"
#include "base/hex.h"
#include "base/text.h"
#include "base/units.h"

#define SHORT_VALUE 72

/* jansson quotes the text near a fault, which may be a key. Only a short piece is harmless. */
static const char *cause(json_error_t *fault)
{
	char *near = strstr(fault->text, " near '");

	if (near && strlen(near) > strlen(" near ''") + 3 &&
	    json_error_code(fault) != json_error_duplicate_key)
		*near = '\0';
	return fault->text;
}

json_t *json_read_file(const char *path, struct error *error)
{
	char *text = text_load(path, JSON_FILE_MAX, error);
	json_error_t fault;
	json_t *value;

	if (!text)
		return NULL;
	value = json_loads(text, JSON_REJECT_DUPLICATES, &fault);
	if (!value)
		error_set(error, "%s:%d:%d: %s", path && strcmp(path, "-") != 0 ? path : "stdin",
			  fault.line, fault.column, cause(&fault));
	free(text);
	return value;
}

json_t *json_read_line(const char *line, size_t size, struct error *error)
{
	json_error_t fault;
	json_t *value = json_loadb(line, size, JSON_REJECT_DUPLICATES, &fault);

	if (!value)
		error_set(error, "bad JSON at column %d: %s", fault.column, cause(&fault));
	return value;
}

static int append_piece(const char *piece, size_t size, void *out)
{
	buf_add(out, piece, size);
	return 0;
}

void json_append(struct buf *out, const json_t *value)
{
	json_dump_callback(value, append_piece, out,
			   JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
}

static void append_indented(struct buf *out, const json_t *value, int depth, bool row);

static void append_member(struct buf *out, const char *key, const json_t *value, int depth,
			  bool first)
{
	json_t *name = key ? json_string(key) : NULL;

	buf_printf(out, "%s\n%*s", first ? "" : ",", 2 * depth, "");
	if (name) {
		json_append(out, name);
		buf_puts(out, ": ");
	}
	append_indented(out, value, depth, !key);
	json_decref(name);
}

static void append_indented(struct buf *out, const json_t *value, int depth, bool row)
{
	size_t start = out->size, count = 0, i;
	const json_t *member;
	const char *key;

	if (depth) {
		json_dump_callback(value, append_piece, out,
				   JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
		if (row || out->size - start <= SHORT_VALUE ||
		    (!json_is_object(value) && !json_is_array(value)))
			return;
		out->size = start;
	}
	buf_putc(out, json_is_array(value) ? '[' : '{');
	json_array_foreach(value, i, member)
		append_member(out, NULL, member, depth + 1, !count++);
	json_object_foreach((json_t *)value, key, member)
		append_member(out, key, member, depth + 1, !count++);
	buf_printf(out, "\n%*s%c", 2 * depth, "", json_is_array(value) ? ']' : '}');
}

void json_append_pretty(struct buf *out, const json_t *value)
{
	append_indented(out, value, 0, false);
	buf_putc(out, '\n');
}

bool json_write_file(const char *path, const json_t *value, struct error *error)
{
	struct buf text = { 0 };
	bool good;

	json_append_pretty(&text, value);
	good = file_replace(path, text.data, text.size, error);
	buf_free(&text);
	return good;
}

json_t *json_uint(uint64_t value)
{
	char text[UNITS_TEXT];

	if (value < UINT64_C(1) << 53)
		return json_integer((json_int_t)value);
	return json_stringn(text, write_uint(text, value) - text);
}

json_t *json_duration(uint64_t nanoseconds)
{
	char text[UNITS_TEXT];

	return json_string(format_duration(text, nanoseconds));
}

json_t *json_addr(const struct addr *addr)
{
	char text[ADDR_TEXT];

	return json_string(format_addr(text, addr));
}

json_t *json_prefix(const struct prefix *prefix)
{
	char text[ADDR_TEXT];

	return json_string(format_prefix(text, prefix));
}

json_t *json_endpoint(const struct endpoint *endpoint)
{
	char text[ADDR_TEXT];

	return json_string(format_endpoint(text, endpoint));
}

static json_t *string_from(struct buf *text)
{
	json_t *value = json_string(buf_text(text));

	buf_free(text);
	return value;
}

json_t *json_hex(const void *bytes, size_t size)
{
	struct buf text = { 0 };

	hex_encode(&text, bytes, size);
	return string_from(&text);
}

json_t *json_text(const char *text)
{
	struct buf safe = { 0 };

	text_escape(&safe, text, strlen(text));
	return string_from(&safe);
}

const char *json_kind(const json_t *value)
{
	if (json_is_object(value))
		return "an object";
	if (json_is_array(value))
		return "a list";
	if (json_is_string(value))
		return "a string";
	if (json_is_number(value))
		return "a number";
	return json_is_boolean(value) ? "true or false" : "null";
}
