#include "base/render.h"

#include <stdio.h>

#include "base/text.h"

#define HEX_SHOWN 64 /* of longer bytes, only the size */

static void append_text(struct buf *out, const char *text)
{
	bool quoted = !*text || strchr(text, ' ');

	buf_puts(out, quoted ? "'" : "");
	text_escape(out, text, strlen(text));
	buf_puts(out, quoted ? "'" : "");
}

void render_value(struct buf *out, const json_t *value)
{
	const json_t *item;
	size_t i;

	if (json_is_string(value)) {
		append_text(out, json_string_value(value));
	} else if (json_is_object(value)) {
		buf_putc(out, '{');
		render_row(out, NULL, value);
		buf_putc(out, '}');
	} else if (json_is_array(value)) {
		json_array_foreach(value, i, item) {
			buf_puts(out, i ? "," : "");
			render_value(out, item);
		}
	} else {
		json_append(out, value);
	}
}

void render_row(struct buf *out, const struct field *fields, const json_t *row)
{
	const json_t *bare = NULL, *value;
	size_t start = out->size;
	const struct field *field;
	const char *key;

	if (fields && fields->flags & FIELD_KEY)
		bare = json_object_get(row, fields->name);
	if (bare)
		render_value(out, bare);
	json_object_foreach((json_t *)row, key, value) {
		if (bare && strcmp(key, fields->name) == 0)
			continue;
		buf_puts(out, out->size > start ? " " : "");
		append_text(out, key);
		buf_putc(out, '=');
		field = schema_find(fields, key);
		if (field && field->type == &type_hex && json_string_length(value) > 2 * HEX_SHOWN)
			buf_printf(out, "(%zu bytes)", json_string_length(value) / 2);
		else
			render_value(out, value);
	}
}

void json_print(const json_t *value)
{
	struct buf line = { 0 };

	json_append(&line, value);
	puts(buf_text(&line));
	buf_free(&line);
}

void json_print_pretty(const json_t *value)
{
	struct buf text = { 0 };

	json_append_pretty(&text, value);
	fputs(buf_text(&text), stdout);
	buf_free(&text);
}

void render_print(const struct field *fields, const json_t *row)
{
	struct buf line = { 0 };

	render_row(&line, fields, row);
	puts(buf_text(&line));
	buf_free(&line);
}
