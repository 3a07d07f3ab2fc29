#include "base/schema.h"

#include <stdio.h>

#include "base/spelling.h"
#include "base/suggest.h"
#include "base/units.h"

/* An error is built from the inside out: "cause", "cost: cause", "[1].cost: cause". */
struct reading {
	const char *directory;
	struct error *error;
	bool placed; /* the error already starts with a place */
};

static json_t *read_object(const struct field *fields, const json_t *object,
			   struct reading *reading);

static void place(struct reading *reading, const char *step)
{
	const char *joint = !reading->placed ? ": " : reading->error->text[0] == '[' ? "" : ".";

	error_prepend(reading->error, "%s%s", step, joint);
	reading->placed = true;
}

const char *schema_joint(const struct error *error)
{
	size_t size = strspn(error->text, "abcdefghijklmnopqrstuvwxyz0123456789_.[]");

	return size && error->text[size] == ':' && error->text[size + 1] == ' ' ? "." : ": ";
}

bool schema_same_name(const char *a, const char *b)
{
	return spelling_matches(a, b, strlen(b));
}

const struct field *schema_find(const struct field *fields, const char *name)
{
	for (const struct field *field = fields; field && field->name; field++)
		if (schema_same_name(name, field->name))
			return field;
	return NULL;
}

static json_t *read_scalar(const struct field *field, const json_t *value, struct reading *reading)
{
	const char *text = json_string_value(value);
	char number[UNITS_TEXT];
	json_t *clean;

	if (json_is_integer(value)) {
		snprintf(number, sizeof(number), "%" JSON_INTEGER_FORMAT,
			 json_integer_value(value));
		text = number;
	} else if (json_is_real(value)) {
		snprintf(number, sizeof(number), "%.15g", json_real_value(value));
		text = number;
	} else if (json_is_boolean(value)) {
		text = json_is_true(value) ? "true" : "false";
	} else if (!text) {
		error_set(reading->error, "expected a value of type %s, not %s", field->type->name,
			  json_kind(value));
		return NULL;
	}
	if (field->flags & FIELD_SECRET && strcmp(text, SCHEMA_HIDDEN) == 0) {
		error_set(reading->error, "the secret was left out of this copy; type it again");
		return NULL;
	}
	clean = field->type->read(field, text, reading->directory, reading->error);
	if (!clean && field->flags & FIELD_SECRET && strstr(reading->error->text, "'"))
		error_set(reading->error, "not a valid %s", field->type->name);
	return clean;
}

static json_t *read_item(const struct field *field, const json_t *value, struct reading *reading)
{
	if (field->type == &type_any)
		return json_incref((json_t *)value);
	if (field->type != &type_object)
		return read_scalar(field, value, reading);
	return read_object(field->fields, value, reading);
}

/* A text is cut up only until it is seen to have too many items. */
static json_t *as_list(const json_t *value, size_t limit)
{
	const char *text = json_string_value(value);
	json_t *list;

	if (json_is_array(value))
		return json_incref((json_t *)value);
	if (!text)
		return json_pack("[O]", value);
	list = json_array();
	for (const char *end; *text && json_array_size(list) <= limit;
	     text = end + (*end != '\0')) {
		text += strspn(text, " ");
		end = strchrnul(text, ',');
		json_array_append_new(list, json_stringn(text, end - text));
	}
	return list;
}

static json_t *read_list(const struct field *field, const json_t *value, struct reading *reading)
{
	size_t limit = field->max_items ? field->max_items : SCHEMA_ITEMS_MAX;
	json_t *list = as_list(value, limit), *clean = json_array();
	bool good =
		json_array_size(list) <= limit ||
		error_set(reading->error, "%zu items%s, but the limit is %zu",
			  json_array_size(list), json_is_string(value) ? " or more" : "", limit);

	for (size_t i = 0; good && i < json_array_size(list); i++) {
		json_t *item = read_item(field, json_array_get(list, i), reading);
		char step[UNITS_TEXT];

		good = json_array_append_new(clean, item) == 0;
		if (!good) {
			snprintf(step, sizeof(step), "[%zu]", i);
			place(reading, step);
		}
	}
	json_decref(list);
	if (good)
		return clean;
	json_decref(clean);
	return NULL;
}

static json_t *read_value(const struct field *field, const json_t *value, struct reading *reading)
{
	bool list = field->flags & FIELD_LIST;
	const char *text = json_string_value(value);
	json_t *parsed = NULL, *clean;

	/* "[::1]:53" is no JSON, and is then taken as it stands. */
	if (text && (list || !field->type->read) && (*text == '[' || *text == '{'))
		parsed = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
	if (parsed)
		value = parsed;
	clean = list ? read_list(field, value, reading) : read_item(field, value, reading);
	json_decref(parsed);
	return clean;
}

static bool check_keys(const struct field *fields, const json_t *object, struct error *error)
{
	const json_t *value;
	const char *key;

	if (object && !json_is_object(object))
		return error_set(error, "expected an object, not %s", json_kind(object));
	json_object_foreach((json_t *)object, key, value) {
		const struct field *field = schema_find(fields, key);
		struct suggestion suggestion = { .typed = key };

		if (field && strcmp(key, field->name) != 0 && json_object_get(object, field->name))
			return error_set(error, "'%s' is given twice", field->name);
		if (field)
			continue;
		for (field = fields; field && field->name; field++)
			suggest_offer(&suggestion, field->name);
		return suggest_error(&suggestion, "field", error);
	}
	return true;
}

static const json_t *given_value(const struct field *field, const json_t *object)
{
	const json_t *value;
	const char *key;

	json_object_foreach((json_t *)object, key, value) {
		if (schema_same_name(key, field->name))
			return json_is_null(value) ? NULL : value;
	}
	return NULL;
}

static bool read_field(const struct field *field, const json_t *object, json_t *clean,
		       struct reading *reading)
{
	const json_t *given = given_value(field, object);
	json_t *fallback = !given && field->fallback ? json_string(field->fallback) : NULL;
	json_t *value;

	if (!given && !fallback)
		return !(field->flags & FIELD_REQUIRED) ||
		       error_set(reading->error, "'%s' is missing: %s", field->name, field->help);
	value = read_value(field, given ? given : fallback, reading);
	json_decref(fallback);
	if (!value)
		place(reading, field->name);
	return json_object_set_new_nocheck(clean, field->name, value) == 0;
}

static json_t *read_object(const struct field *fields, const json_t *object,
			   struct reading *reading)
{
	json_t *clean;

	/* A bare value stands for the first field. */
	if (fields &&
	    (json_is_string(object) || json_is_number(object) || json_is_boolean(object))) {
		json_t *wrapped = json_pack("{sO}", fields->name, object);

		clean = read_object(fields, wrapped, reading);
		json_decref(wrapped);
		return clean;
	}
	if (!check_keys(fields, object, reading->error))
		return NULL;
	clean = json_object();
	for (const struct field *field = fields; field && field->name; field++) {
		if (!(field->flags & FIELD_STATE) && !read_field(field, object, clean, reading)) {
			json_decref(clean);
			return NULL;
		}
	}
	return clean;
}

json_t *schema_read(const struct field *fields, const json_t *object, const char *directory,
		    struct error *error)
{
	return read_object(fields, object, &(struct reading){ directory, error, false });
}

json_t *schema_read_value(const struct field *field, const json_t *value, const char *directory,
			  struct error *error)
{
	struct reading reading = { directory, error, false };
	json_t *clean = read_value(field, value, &reading);

	if (!clean)
		place(&reading, field->name);
	return clean;
}

/* With 'hide' each secret goes; without, each placeholder takes the value from 'earlier'. */
static void swap_secrets(const struct field *fields, json_t *object, const json_t *earlier,
			 bool hide)
{
	for (const struct field *field = fields; field && field->name; field++) {
		json_t *value, *before, *item;
		size_t i;

		if (!(field->flags & FIELD_SECRET) && !field->fields)
			continue;
		value = json_object_get(object, field->name);
		before = json_object_get(earlier, field->name);
		if (!(field->flags & FIELD_SECRET)) {
			json_array_foreach(value, i, item)
				swap_secrets(field->fields, item, json_array_get(before, i), hide);
			swap_secrets(field->fields, value, before, hide);
		} else if (value && hide) {
			json_object_set_new(object, field->name, json_string(SCHEMA_HIDDEN));
		} else if (before && json_is_string(value) &&
			   strcmp(json_string_value(value), SCHEMA_HIDDEN) == 0) {
			json_object_set(object, field->name, before);
		}
	}
}

bool schema_has_secret(const struct field *fields)
{
	for (const struct field *field = fields; field && field->name; field++)
		if (field->flags & FIELD_SECRET || schema_has_secret(field->fields))
			return true;
	return false;
}

void schema_hide(const struct field *fields, json_t *object)
{
	swap_secrets(fields, object, NULL, true);
}

void schema_reveal(const struct field *fields, json_t *object, const json_t *earlier)
{
	swap_secrets(fields, object, earlier, false);
}
