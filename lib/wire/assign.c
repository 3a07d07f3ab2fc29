/* From JSON and from words to the values of fields. Both end in the same parsing of text. */
#include "base/file.h"
#include "base/hex.h"
#include "base/json.h"
#include "base/suggest.h"
#include "base/units.h"
#include "wire/internal.h"

#include <ctype.h>

#define INDEX_MAX 4096 /* of a list's item in a word */

const struct wire_name wire_link_names[] = {
	{ "null", CAPTURE_NULL },
	{ "ethernet", CAPTURE_ETHERNET },
	{ "ppp", CAPTURE_PPP },
	{ "ppp-hdlc", CAPTURE_PPP_HDLC },
	{ "raw", CAPTURE_RAW },
	{ "loop", CAPTURE_LOOP },
	{ "sll", CAPTURE_SLL },
	{ "ipv4", CAPTURE_IPV4 },
	{ "ipv6", CAPTURE_IPV6 },
	{ "sll2", CAPTURE_SLL2 },
	{ 0 },
};

const struct wire_name wire_direction_names[] = { { "in", CAPTURE_IN },
						  { "out", CAPTURE_OUT },
						  { 0 } };

enum { TIME, FACE, DIRECTION, LINK, WIRE_LENGTH, PAYLOAD };

const struct wire_field wire_packet_fields[] = {
	[TIME] = { "time", WIRE_TEXT, .help = "seconds since 1970" },
	[FACE] = { "face", WIRE_TEXT, .help = "the name of the capture's interface" },
	[DIRECTION] = { "direction", WIRE_NUMBER, .bits = 2, .names = wire_direction_names,
			.help = "as seen from the interface" },
	[LINK] = { "link", WIRE_NUMBER, .bits = 16, .names = wire_link_names,
		   .help = "the link type, where the first layer does not tell" },
	[WIRE_LENGTH] = { "wire_length", WIRE_NUMBER, .bits = 32,
			  .help = "the size before the capture cut it" },
	[PAYLOAD] = { "payload", WIRE_BYTES, .flags = WIRE_OR_TEXT,
		      .help = "what follows the last layer" },
	{ 0 },
};

/* Every layer has these besides its own. */
static const struct wire_field common_fields[] = { { "raw", WIRE_BYTES },
						   { "padding", WIRE_BYTES },
						   { 0 } };

struct reader {
	struct wire_layer *layer;
	bool word; /* the text was typed on a command line */
	struct error *error;
};

static void offer_fields(struct suggestion *suggestion, const struct wire_field *fields)
{
	for (; fields->name; fields++)
		suggest_offer(suggestion, fields->name);
}

static bool unknown_key(const struct wire_field *fields, const char *key, size_t size,
			struct error *error)
{
	char *typed = xasprintf("%.*s", (int)size, key);
	struct suggestion suggestion = { .typed = typed };

	offer_fields(&suggestion, fields);
	suggest_error(&suggestion, "key", error);
	free(typed);
	return false;
}

static bool read_number(const struct wire_field *field, const char *text, uint64_t *number,
			struct error *error)
{
	const struct wire_name *name = wire_name_find(field->names, text);
	struct suggestion suggestion = { .typed = text };
	char unit[UNITS_TEXT];

	if (name) {
		*number = name->number;
		return true;
	}
	if (field->names && isalpha((uint8_t)*text)) {
		for (name = field->names; name->name; name++)
			suggest_offer(&suggestion, name->name);
		return suggest_error(&suggestion, "value", error);
	}
	if (!field->unit || !text[strspn(text, "0123456789")] || !strncasecmp(text, "0x", 2))
		return parse_uint(text, 0, wire_field_max(field), number, error);
	if (!parse_duration(text, number, error))
		return false;
	if (*number % field->unit)
		return error_set(error, "'%.64s' is not a multiple of %s", text,
				 format_duration(unit, field->unit));
	*number /= field->unit;
	return *number <= wire_field_max(field) ||
	       error_set(error, "'%.64s' is too long a time", text);
}

/* Calls 'read' with each of the pieces between commas. */
static bool each_piece(const struct reader *reader, const char *text, struct wire_record *record,
		       unsigned index,
		       bool (*read)(const struct reader *, struct wire_record *, unsigned,
				    const char *))
{
	char *copy = xstrdup(text), *rest = copy;
	bool valid = true;

	while (valid && *text && rest)
		valid = read(reader, record, index, strsep(&rest, ","));
	free(copy);
	return valid;
}

static bool read_bit(const struct reader *reader, struct wire_record *record, unsigned index,
		     const char *text)
{
	uint64_t mask;

	if (!read_number(&record->fields[index], text, &mask, reader->error))
		return false;
	record->v[index].number |= mask;
	return true;
}

static bool is_hex(const char *text)
{
	return !text[strspn(text, "0123456789abcdefABCDEF")];
}

static bool draft_bytes(const struct reader *reader, const struct wire_field *field,
			const char *text, struct buf *draft)
{
	bool lenient = reader->word && field->flags & WIRE_OR_TEXT;
	bool zeros = !strncmp(text, "zeros:", 6);
	uint64_t size;

	if (zeros || !strncmp(text, "random:", 7)) {
		if (!parse_uint(strchr(text, ':') + 1, 0, CAPTURE_PACKET_MAX, &size, reader->error))
			return false;
		memset(buf_room(draft, size), 0, size);
		if (!zeros)
			rng_fill(&reader->layer->packet->rng, draft->data, size);
		draft->size = size;
		return true;
	}
	if (lenient && *text == '@')
		return file_load(text + 1, CAPTURE_PACKET_MAX, draft, reader->error);
	if (!strncasecmp(text, "0x", 2) && is_hex(text + 2))
		return hex_decode(draft, text + 2, reader->error);
	if (!strncmp(text, "text:", 5)) {
		buf_puts(draft, text + 5);
		return true;
	}
	if (lenient && !is_hex(text)) {
		buf_puts(draft, text);
		return true;
	}
	if (hex_decode(draft, text, reader->error))
		return true;
	if (field->flags & WIRE_OR_TEXT)
		error_append(reader->error, "; for text, write text:%.32s", text);
	return false;
}

static bool read_bytes(const struct reader *reader, const struct wire_field *field,
		       struct wire_value *value, const char *text)
{
	struct buf *draft = wire_draft(reader->layer);
	struct addr addr;

	if (field->type == WIRE_BYTES) {
		if (!draft_bytes(reader, field, text, draft))
			return false;
	} else {
		if (!(field->type == WIRE_IP ? parse_ip : parse_mac)(text, &addr, reader->error))
			return false;
		buf_add(draft, addr.bytes, family_size(addr.family));
	}
	if (field->bits && draft->size * 8 != field->bits)
		return error_set(reader->error, "'%.64s' has %zu bytes, where %u are needed", text,
				 draft->size, field->bits / 8);
	wire_keep_draft(reader->layer, value);
	return true;
}

static struct wire_record *add_item(const struct reader *reader, struct wire_record *record,
				    unsigned index)
{
	struct wire_record *item = wire_add(reader->layer, record, index);

	if (!item)
		*reader->error = reader->layer->packet->problem;
	return item;
}

static bool read_text(const struct reader *reader, struct wire_record *record, unsigned index,
		      const char *text);
static bool read_json(const struct reader *reader, struct wire_record *record, unsigned index,
		      const json_t *json);

static bool read_item(const struct reader *reader, struct wire_record *record, unsigned index,
		      const char *text)
{
	struct wire_record *item = add_item(reader, record, index);

	return item && read_text(reader, item, 0, text);
}

static bool read_nested(const struct reader *reader, struct wire_record *record, unsigned index,
			const char *text)
{
	struct wire_value *value = &record->v[index];
	json_t *json;
	bool valid;

	if (*text != '[' && *text != '{') {
		value->state = WIRE_SET;
		if (record->fields[index].type == WIRE_LIST)
			return each_piece(reader, text, record, index, read_item);
		return value->first ? read_text(reader, value->first, 0, text)
				    : read_item(reader, record, index, text);
	}
	json = json_read_line(text, strlen(text), reader->error);
	valid = json && read_json(reader, record, index, json);
	json_decref(json);
	return valid;
}

static bool read_text(const struct reader *reader, struct wire_record *record, unsigned index,
		      const char *text)
{
	const struct wire_field *field = &record->fields[index];
	struct wire_value *value = &record->v[index];
	bool flag;

	if (field->flags & WIRE_NULLABLE && reader->word &&
	    (!strcasecmp(text, "none") || !strcasecmp(text, "null"))) {
		wire_clear(value, field);
		value->state = WIRE_NULL;
		return true;
	}
	switch (field->type) {
	case WIRE_NUMBER:
		value->state = WIRE_SET;
		return read_number(field, text, &value->number, reader->error);
	case WIRE_FLAG:
		if (!parse_bool(text, &flag, reader->error))
			return false;
		wire_set_number(value, flag);
		return true;
	case WIRE_BITS:
		if (!wire_has(value))
			wire_set_number(value, 0);
		return each_piece(reader, text, record, index, read_bit);
	case WIRE_TEXT:
		wire_copy(reader->layer, value, text, strlen(text));
		return true;
	case WIRE_RECORD:
	case WIRE_LIST:
		return read_nested(reader, record, index, text);
	default:
		return read_bytes(reader, field, value, text);
	}
}

/* The text of a string, number or truth value; otherwise NULL and an error. */
static const char *scalar_text(const json_t *json, char room[UNITS_TEXT], struct error *error)
{
	if (json_is_string(json))
		return json_string_value(json);
	if (json_is_boolean(json))
		return json_is_true(json) ? "true" : "false";
	if (json_is_integer(json))
		snprintf(room, UNITS_TEXT, "%lld", json_integer_value(json));
	else if (json_is_real(json))
		snprintf(room, UNITS_TEXT, "%.16g", json_real_value(json));
	else
		error_format(error, 0, "expected one value, not %s", json_kind(json));
	return json_is_number(json) ? room : NULL;
}

/* Puts one more step in front of an error that starts with a path, or with ": ". */
static bool at_key(struct error *error, const char *key)
{
	return error_prefix(error, ".%s", key);
}

static bool at_value(struct error *error)
{
	return error_prefix(error, ": ");
}

static bool read_common(const struct reader *reader, const struct wire_field *field,
			const char *text)
{
	struct wire_value value = { 0 };

	if (!read_bytes(reader, field, &value, text))
		return false;
	*(field == common_fields ? &reader->layer->raw : &reader->layer->padding) = value.bytes;
	return true;
}

static bool read_object(const struct reader *reader, struct wire_record *record, const json_t *json)
{
	char room[UNITS_TEXT];
	const char *key, *text;
	json_t *member;

	json_object_foreach((json_t *)json, key, member) {
		const struct wire_field *field = wire_field_named(record->fields, key, strlen(key));

		if (field) {
			if (!read_json(reader, record, field - record->fields, member))
				return at_key(reader->error, key);
			continue;
		}
		if (record == reader->layer->record)
			field = wire_field_named(common_fields, key, strlen(key));
		if (!field)
			return unknown_key(record->fields, key, strlen(key), reader->error) ||
			       at_value(reader->error);
		if (json_is_null(member))
			continue;
		text = scalar_text(member, room, reader->error);
		if (!text || !read_common(reader, field, text))
			return error_prefix(reader->error, ".%s: ", key);
	}
	return true;
}

static bool read_json_item(const struct reader *reader, struct wire_record *record, unsigned index,
			   const json_t *json)
{
	struct wire_record *item = add_item(reader, record, index);

	if (!item)
		return at_value(reader->error);
	return json_is_object(json) && !wire_is_scalar_list(&record->fields[index])
		       ? read_object(reader, item, json)
		       : read_json(reader, item, 0, json);
}

/* Its errors start with the rest of the path, and then ": ". */
static bool read_json(const struct reader *reader, struct wire_record *record, unsigned index,
		      const json_t *json)
{
	const struct wire_field *field = &record->fields[index];
	char room[UNITS_TEXT];
	const char *text;
	json_t *item;
	size_t i;

	if (field->flags & WIRE_NOTE)
		return true;
	if (json_is_null(json)) {
		if (field->flags & WIRE_NULLABLE)
			record->v[index].state = WIRE_NULL;
		return true;
	}
	if (json_is_array(json) && (field->type == WIRE_LIST || field->type == WIRE_BITS)) {
		if (!wire_has(&record->v[index]))
			wire_set_number(&record->v[index], 0);
		json_array_foreach(json, i, item)
			if (!(field->type == WIRE_LIST ? read_json_item : read_json)(reader, record,
										     index, item))
				return error_prefix(reader->error, "[%zu]", i);
		return true;
	}
	if (wire_is_nested(field) && json_is_object(json))
		return read_json_item(reader, record, index, json);
	text = scalar_text(json, room, reader->error);
	return (text && read_text(reader, record, index, text)) || at_value(reader->error);
}

/* Steps into the item of a list that 'path' numbers, or else into the last one. */
static struct wire_record *enter(const struct reader *reader, struct wire_record *record,
				 unsigned index, const char **path)
{
	struct wire_value *value = &record->v[index];
	struct wire_record *item;
	unsigned long number;
	char *end;

	if (record->fields[index].type != WIRE_LIST || !isdigit((uint8_t) * *path))
		return value->last ? value->last : add_item(reader, record, index);
	number = strtoul(*path, &end, 10);
	if (number >= INDEX_MAX) {
		error_format(reader->error, 0, "an index must be below %d", INDEX_MAX);
		return NULL;
	}
	*path = end + strspn(end, "].");
	for (size_t count = wire_count(value); count <= number; count++)
		if (!add_item(reader, record, index))
			return NULL;
	for (item = value->first; number; number--)
		item = item->next;
	return item;
}

static bool assign(const struct reader *reader, const char *path, const char *text)
{
	struct wire_record *record = reader->layer->record;

	for (;;) {
		size_t size = strcspn(path, ".[=");
		const struct wire_field *field = wire_field_named(record->fields, path, size);

		if (!size) /* a list's item stands for its first field */
			return read_text(reader, record, 0, text);
		if (!field && record == reader->layer->record &&
		    (field = wire_field_named(common_fields, path, size)))
			return read_common(reader, field, text);
		if (!field)
			return unknown_key(record->fields, path, size, reader->error);
		path += size;
		if (!*path || *path == '=')
			return read_text(reader, record, field - record->fields, text);
		if (!wire_is_nested(field))
			return error_set(reader->error, "'%s' has no parts", field->name);
		path++;
		record = enter(reader, record, field - record->fields, &path);
		if (!record)
			return false;
	}
}

bool wire_assign(struct wire_layer *layer, const char *path, const char *text, struct error *error)
{
	struct reader reader = { layer, true, error };

	if (assign(&reader, path, text))
		return true;
	/* An error from JSON within the word already goes on with its own part of the path. */
	return error_prefix(error, "%s.%.*s%s", layer->codec->name, (int)strcspn(path, "="), path,
			    strchr(".[:", error->text[0]) ? "" : ": ");
}

static bool read_packet_field(const struct reader *reader, const struct wire_field *field,
			      const char *text)
{
	struct wire_packet *packet = reader->layer->packet;
	struct capture_packet *frame = &packet->frame;
	struct wire_value value = { 0 };

	if (field->type == WIRE_NUMBER && !read_number(field, text, &value.number, reader->error))
		return false;
	switch (field - wire_packet_fields) {
	case TIME:
		packet->has_time = true;
		return parse_decimal(text, &frame->time, reader->error);
	case FACE:
		if (strlen(text) > CAPTURE_FACE_MAX)
			return error_set(reader->error, "a name has at most %d bytes",
					 CAPTURE_FACE_MAX);
		wire_copy(reader->layer, &value, text, strlen(text));
		frame->face = wire_text(&value);
		return true;
	case DIRECTION:
		frame->direction = value.number;
		return value.number <= CAPTURE_OUT ||
		       error_set(reader->error, "expected 'in' or 'out'");
	case LINK:
		packet->has_link = true;
		frame->link = value.number;
		return true;
	case WIRE_LENGTH:
		frame->wire_size = value.number;
		return true;
	default:
		if (!read_bytes(reader, field, &value, text))
			return false;
		packet->payload = value.bytes;
		return true;
	}
}

bool wire_assign_packet(struct wire_packet *packet, const struct wire_field *field,
			const char *text, struct error *error)
{
	struct wire_layer none = { .packet = packet };

	return read_packet_field(&(struct reader){ &none, true, error }, field, text) ||
	       error_prefix(error, "%s: ", field->name);
}

bool wire_read_layer(struct wire_layer *layer, const json_t *json, struct error *error)
{
	if (json_is_object(json))
		return read_object(&(struct reader){ layer, false, error }, layer->record, json);
	return error_set(error, ": expected an object, not %s", json_kind(json));
}

bool wire_read_packet_field(struct wire_packet *packet, const struct wire_field *field,
			    const json_t *json, struct error *error)
{
	struct wire_layer none = { .packet = packet };
	char room[UNITS_TEXT];
	const char *text = scalar_text(json, room, error);

	return (text && read_packet_field(&(struct reader){ &none, false, error }, field, text)) ||
	       at_value(error);
}
