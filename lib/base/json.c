#include "base/json.h"

#include "base/file.h"
#include "base/hex.h"
#include "base/json_cause.h"
#include "base/text.h"
#include "base/units.h"
#include "base/yield.h"

#define VALUES_MAX (32 << 20) /* each takes up to 200 bytes, however short its text */
#define SHORT_VALUE 72
#define YIELD_BYTES 4096
#define YIELD_MEMBERS 64

struct source {
	const char *at;
	size_t left;
	struct yield *yield;
};

static size_t read_piece(void *piece, size_t size, void *context)
{
	struct source *source = context;

	size = MIN(size, source->left);
	memcpy(piece, source->at, size);
	source->at += size;
	source->left -= size;
	yield_step(source->yield);
	return size;
}

/* Counts brackets and commas, even those in strings. */
static bool has_too_many_values(struct source source)
{
	size_t count = 0;

	for (size_t i = 0; source.left > VALUES_MAX && i < source.left; i++) {
		count += source.at[i] == ',' || source.at[i] == '{' || source.at[i] == '[';
		if (count > VALUES_MAX)
			return true;
		if (i % (YIELD_BYTES * YIELD_MEMBERS) == 0)
			yield_step(source.yield);
	}
	return false;
}

static json_t *parse(struct source source, json_error_t *fault)
{
	if (has_too_many_values(source)) {
		*fault = (json_error_t){ .line = 1, .column = 1 };
		snprintf(fault->text, sizeof(fault->text), "more than the limit of %d values",
			 VALUES_MAX);
		return NULL;
	}
	if (source.yield && source.left > YIELD_BYTES)
		return json_load_callback(read_piece, &source, JSON_REJECT_DUPLICATES, fault);
	return json_loadb(source.at, source.left, JSON_REJECT_DUPLICATES, fault);
}

json_t *json_read_file_yielding(const char *path, struct yield *yield, struct error *error)
{
	char *text = text_load(path, JSON_FILE_MAX, error);
	json_error_t fault;
	json_t *value;

	if (!text)
		return NULL;
	value = parse((struct source){ text, strlen(text), yield }, &fault);
	if (!value)
		error_set(error, "%s:%d:%d: %s", path && strcmp(path, "-") != 0 ? path : "stdin",
			  fault.line, fault.column, json_cause(&fault));
	free(text);
	return value;
}

json_t *json_read_file(const char *path, struct error *error)
{
	return json_read_file_yielding(path, NULL, error);
}

json_t *json_read_line_yielding(const char *line, size_t size, struct yield *yield,
				struct error *error)
{
	json_error_t fault;
	json_t *value = parse((struct source){ line, size, yield }, &fault);

	if (!value)
		error_set(error, "bad JSON at column %d: %s", fault.column, json_cause(&fault));
	return value;
}

json_t *json_read_line(const char *line, size_t size, struct error *error)
{
	return json_read_line_yielding(line, size, NULL, error);
}

struct printer {
	struct buf *out;
	struct yield *yield;
	size_t limit; /* if not 0, printing gives up when 'out' is longer */
};

static int append_piece(const char *piece, size_t size, void *context)
{
	struct printer *printer = context;

	if (printer->out->size % YIELD_BYTES + size >= YIELD_BYTES)
		yield_step(printer->yield);
	buf_add(printer->out, piece, size);
	return printer->limit && printer->out->size > printer->limit ? -1 : 0;
}

static void append(struct printer printer, const json_t *value, size_t flags)
{
	json_dump_callback(value, append_piece, &printer,
			   flags | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
}

void json_append_yielding(struct buf *out, const json_t *value, struct yield *yield)
{
	append((struct printer){ out, yield }, value, JSON_COMPACT);
}

void json_append(struct buf *out, const json_t *value)
{
	json_append_yielding(out, value, NULL);
}

static void append_indented(struct printer printer, const json_t *value, int depth, bool row);

static void append_member(struct printer printer, const char *key, const json_t *value, int depth,
			  bool first)
{
	json_t *name = key ? json_string(key) : NULL;

	buf_printf(printer.out, "%s\n%*s", first ? "" : ",", 2 * depth, "");
	if (name) {
		json_append(printer.out, name);
		buf_puts(printer.out, ": ");
	}
	append_indented(printer, value, depth, !key);
	json_decref(name);
}

static void append_indented(struct printer printer, const json_t *value, int depth, bool row)
{
	bool divisible = !row && (json_is_object(value) || json_is_array(value));
	struct buf *out = printer.out;
	size_t start = out->size, count = 0, i;
	const json_t *member;
	const char *key;

	if (depth) {
		append((struct printer){ out, printer.yield, divisible ? start + SHORT_VALUE : 0 },
		       value, 0);
		if (!divisible || out->size - start <= SHORT_VALUE)
			return;
		out->size = start;
	}
	buf_putc(out, json_is_array(value) ? '[' : '{');
	json_array_foreach(value, i, member)
		append_member(printer, NULL, member, depth + 1, !count++);
	json_object_foreach((json_t *)value, key, member)
		append_member(printer, key, member, depth + 1, !count++);
	buf_printf(out, "\n%*s%c", 2 * depth, "", json_is_array(value) ? ']' : '}');
}

void json_append_pretty(struct buf *out, const json_t *value)
{
	append_indented((struct printer){ out }, value, 0, false);
	buf_putc(out, '\n');
}

bool json_write_file_yielding(const char *path, const json_t *value, struct yield *yield,
			      struct error *error)
{
	struct buf text = { 0 };
	bool good;

	append_indented((struct printer){ &text, yield }, value, 0, false);
	buf_putc(&text, '\n');
	good = file_replace(path, text.data, text.size, error);
	buf_free(&text);
	return good;
}

bool json_write_file(const char *path, const json_t *value, struct error *error)
{
	return json_write_file_yielding(path, value, NULL, error);
}

/* Takes a member out of a list or an object, and gives it to the caller; NULL if none is left. */
static json_t *take_member(json_t *value)
{
	size_t size = json_array_size(value);
	void *first = json_object_iter(value);
	json_t *member =
		json_incref(size ? json_array_get(value, size - 1) : json_object_iter_value(first));

	if (size)
		json_array_remove(value, size - 1);
	else if (first)
		json_object_del(value, json_object_iter_key(first));
	return member;
}

void json_decref_yielding(json_t *value, struct yield *yield)
{
	bool last = yield && value && value->refcount == 1;
	size_t count = 0;

	for (json_t *member; last && (member = take_member(value));) {
		json_decref_yielding(member, yield);
		if (++count % YIELD_MEMBERS == 0)
			yield_step(yield);
	}
	json_decref(value);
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
