/* A packet's JSON, streamed. Every member ends in a comma, which the closing bracket replaces. */
#include "base/hex.h"
#include "base/units.h"
#include "wire/internal.h"

void wire_json_close(struct buf *out, char bracket)
{
	out->size -= out->data[out->size - 1] == ',';
	buf_putc(out, bracket);
}

static void end_member(struct buf *out, char bracket)
{
	wire_json_close(out, bracket);
	buf_putc(out, ',');
}

/* Names from the tables are short and need no escapes. */
static void put_quoted(struct buf *out, const char *name, char after)
{
	size_t size = strlen(name);
	char *at = buf_room(out, size + 3);

	*at = '"';
	memcpy(at + 1, name, size + 1);
	at[size + 1] = '"';
	at[size + 2] = after;
	out->size += size + 3;
}

static void put_key(struct buf *out, const char *key)
{
	put_quoted(out, key, ':');
}

static void put_string(struct buf *out, struct cursor text, bool utf8)
{
	char *at = buf_room(out, 6 * text.left + 3);

	*at++ = '"';
	for (uint8_t c; cursor_u8(&text, &c);) {
		if (likely(c > '"' && c < 0x7f && c != '\\')) {
			*at++ = (char)c;
			continue;
		}
		if (c < ' ' || c == 0x7f || (c > 0x7f && !utf8)) {
			at = hex_write(stpcpy(at, "\\u00"), &c, 1);
			continue;
		}
		if (c == '"' || c == '\\')
			*at++ = '\\';
		*at++ = (char)c;
	}
	*at++ = '"';
	*at++ = ',';
	out->size = at - out->data;
}

static void put_face(struct buf *out, const char *name)
{
	struct cursor text = { (const uint8_t *)name, strlen(name) };
	bool utf8 = wire_text_is_valid(text);

	/* What is not UTF-8 is taken for Latin-1, which grows when read back, and must still fit.
	 */
	for (size_t i = 0, size = 0; !utf8 && i < text.left; i++) {
		size += 1 + (text.at[i] > 0x7f);
		if (size > CAPTURE_FACE_MAX)
			text.left = i;
	}
	put_string(out, text, utf8);
}

static void put_hex(struct buf *out, struct cursor bytes)
{
	buf_putc(out, '"');
	hex_encode(out, bytes.at, bytes.left);
	buf_puts(out, "\",");
}

static void put_number(struct buf *out, const struct wire_name *names, uint64_t number, bool wide)
{
	const char *name = names ? wire_name_of(names, number) : NULL;
	char *at;

	if (name) {
		put_quoted(out, name, ',');
		return;
	}
	wide |= number >> WIRE_EXACT_BITS;
	at = buf_room(out, UNITS_TEXT);
	*at = '"';
	at = write_uint(at + wide, number);
	*at = '"';
	at[wide] = ',';
	out->size = at + wide + 1 - out->data;
}

static void put_bits(struct buf *out, const struct wire_name *names, uint64_t bits)
{
	buf_putc(out, '[');
	for (; names && names->name; names++) {
		if (names->number && (bits & names->number) == names->number) {
			put_quoted(out, names->name, ',');
			bits &= ~names->number;
		}
	}
	if (bits)
		put_number(out, NULL, bits, false);
	end_member(out, ']');
}

static void put_members(struct buf *out, const struct wire_record *record);

static void put_record(struct buf *out, const struct wire_record *record)
{
	buf_putc(out, '{');
	if (record)
		put_members(out, record);
	end_member(out, '}');
}

static void put_value(struct buf *out, const struct wire_record *record, unsigned index)
{
	const struct wire_field *field = &record->fields[index];
	const struct wire_value *value = &record->v[index];

	if (value->state < WIRE_SET) {
		buf_puts(out, "null,");
		return;
	}
	switch (field->type) {
	case WIRE_NUMBER:
		put_number(out, field->names, value->number,
			   wire_field_max(field) >> WIRE_EXACT_BITS && !field->unit &&
				   !field->names);
		break;
	case WIRE_FLAG:
		buf_puts(out, value->number ? "true," : "false,");
		break;
	case WIRE_BITS:
		put_bits(out, field->names, value->number);
		break;
	case WIRE_BYTES:
		put_hex(out, value->bytes);
		break;
	case WIRE_TEXT:
		put_string(out, value->bytes, true);
		break;
	case WIRE_IP:
	case WIRE_MAC:
		buf_putc(out, '"');
		wire_put_address(out, value->bytes);
		buf_puts(out, "\",");
		break;
	case WIRE_RECORD:
		put_record(out, value->first);
		break;
	case WIRE_LIST:
		buf_putc(out, '[');
		wire_each(item, value)
		{
			if (wire_is_scalar_list(field))
				put_value(out, item, 0);
			else
				put_record(out, item);
		}
		end_member(out, ']');
		break;
	}
}

static void put_members(struct buf *out, const struct wire_record *record)
{
	for (const struct wire_value *value = record->v, *end = value + record->count; value < end;
	     value++) {
		const struct wire_key *key;
		size_t index;

		if (value->state != WIRE_SET && value->state != WIRE_NULL)
			continue;
		index = value - record->v;
		key = &record->keys[index];
		memcpy(buf_room(out, sizeof(*key)), key, sizeof(*key));
		out->size += key->size;
		if (!key->size)
			put_key(out, record->fields[index].name);
		put_value(out, record, index);
	}
}

static void put_bytes(struct buf *out, const char *key, struct cursor bytes)
{
	put_key(out, key);
	put_hex(out, bytes);
}

static void put_layer(struct buf *out, const struct wire_layer *layer)
{
	put_key(out, layer->codec->name);
	buf_putc(out, '{');
	put_members(out, layer->record);
	if (layer->raw.at)
		put_bytes(out, "raw", layer->raw);
	if (layer->padding.left)
		put_bytes(out, "padding", layer->padding);
	end_member(out, '}');
}

void wire_json_origin(const struct wire_packet *packet, struct buf *out)
{
	const struct capture_packet *frame = &packet->frame;
	const struct wire_binding *link =
		packet->bottom ? wire_binding_in(packet->bottom->codec, WIRE_LINK_TYPE) : NULL;
	char time[UNITS_TEXT];

	buf_puts(out, "\"time\":\"");
	buf_puts(out, format_time(time, frame->time));
	buf_puts(out, "\",");
	if (frame->face) {
		put_key(out, "face");
		put_face(out, frame->face);
	}
	if (frame->direction) {
		put_key(out, "direction");
		put_number(out, wire_direction_names, frame->direction, false);
	}
	if (!link || link->number != frame->link) {
		put_key(out, "link");
		put_number(out, wire_link_names, frame->link, false);
	}
	if (frame->wire_size && frame->wire_size != frame->size) {
		put_key(out, "wire_length");
		put_number(out, NULL, frame->wire_size, false);
	}
}

void wire_json_layers(const struct wire_packet *packet, const struct wire_layer *first,
		      struct buf *out)
{
	unsigned nested = 0;

	for (const struct wire_layer *layer = first; layer; layer = layer->above) {
		if (layer != first && layer->depth > layer->below->depth) {
			buf_puts(out, "\"inner\":{");
			nested++;
		}
		if (layer == first || !wire_is_repeat(layer)) {
			put_layer(out, layer);
			continue;
		}
		buf_puts(out, wire_is_repeat(layer->below) ? "{" : "\"more\":[{");
		put_layer(out, layer);
		end_member(out, '}');
		if (!layer->above)
			end_member(out, ']');
	}
	if (packet->payload.left)
		put_bytes(out, "payload", packet->payload);
	while (nested--)
		end_member(out, '}');
	if (packet->fault)
		buf_printf(out, "\"error\":\"%s: %s\",", packet->fault_layer, packet->fault);
}
