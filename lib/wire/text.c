/* Packets as text for people: one line, or every field. */
#include "base/text.h"
#include "base/addr.h"
#include "base/hex.h"
#include "base/units.h"
#include "wire/internal.h"

#include <inttypes.h>
#include <time.h>

#define BRIEF_BYTES 32 /* longer runs are given only by their size in a summary */
#define ROW_BYTES 16

#define BOLD "\033[1m"
#define FAINT "\033[2m"
#define RED "\033[31m"
#define PLAIN "\033[0m"

static const char digits[] = "0123456789abcdef";

void wire_put_number(struct buf *out, uint64_t number)
{
	out->size = write_uint(buf_room(out, UNITS_TEXT), number) - out->data;
}

/* RFC 5952: the first of the longest runs of two zero groups or more becomes "::". */
static char *write_ipv6(char *at, const uint8_t *bytes)
{
	unsigned best = 8, best_size = 1;

	for (unsigned i = 0, size = 0; i < 8; i++) {
		size = load_be16(bytes + 2 * i) ? 0 : size + 1;
		if (size > best_size) {
			best_size = size;
			best = i + 1 - size;
		}
	}
	for (unsigned i = 0; i < 8; i++) {
		unsigned group = load_be16(bytes + 2 * i);

		if (i == best) {
			at = stpcpy(at, i ? ":" : "::");
			i += best_size - 1;
			continue;
		}
		for (int shift = 12; shift >= 0; shift -= 4)
			if (group >> shift || !shift)
				*at++ = digits[group >> shift & 15];
		if (i < 7)
			*at++ = ':';
	}
	return at;
}

static char *write_ipv4(char *at, const uint8_t *bytes)
{
	for (size_t i = 0; i < 4; i++) {
		unsigned byte = bytes[i];

		if (byte >= 100)
			*at++ = (char)('0' + byte / 100);
		if (byte >= 10)
			*at++ = (char)('0' + byte / 10 % 10);
		*at++ = (char)('0' + byte % 10);
		*at++ = '.';
	}
	return at - 1;
}

static char *write_mac(char *at, const uint8_t *bytes)
{
	for (size_t i = 0; i < 6; i++, at += 3) {
		at[0] = digits[bytes[i] >> 4];
		at[1] = digits[bytes[i] & 15];
		at[2] = ':';
	}
	return at - 1;
}

/* These are most of a line, and format_addr() takes several times as long. */
void wire_put_address(struct buf *out, struct cursor address)
{
	char *at = buf_room(out, ADDR_TEXT);

	if (address.left == 4)
		at = write_ipv4(at, address.at);
	else if (address.left == 6)
		at = write_mac(at, address.at);
	else if (address.left == 16)
		at = write_ipv6(at, address.at);
	out->size = at - out->data;
}

static void put_text(struct buf *out, const char *text, size_t size)
{
	bool plain = true;

	for (size_t i = 0; i < size; i++)
		plain &= (uint8_t)(text[i] - ' ') < 0x7f - ' ';
	if (plain)
		buf_add(out, text, size);
	else
		text_escape(out, text, size);
}

static void put_size(struct buf *out, size_t size)
{
	wire_put_number(out, size);
	buf_puts(out, size == 1 ? " byte" : " bytes");
}

static void format_number(const struct wire_field *field, uint64_t number, struct buf *out)
{
	const char *name = wire_name_of(field->names, number);
	char text[UNITS_TEXT];

	if (name)
		buf_puts(out, name);
	else if (field->unit && number <= UINT64_MAX / field->unit)
		buf_puts(out, format_duration(text, number * field->unit));
	else if (field->flags & WIRE_HEX)
		buf_printf(out, "0x%0*" PRIx64, (field->bits + 3) / 4, number);
	else
		wire_put_number(out, number);
}

static void format_bits(const struct wire_name *names, uint64_t bits, struct buf *out)
{
	if (!bits)
		buf_putc(out, '0');
	for (; names && names->name; names++) {
		if (names->number && (bits & names->number) == names->number) {
			bits &= ~names->number;
			buf_puts(out, names->name);
			if (bits)
				buf_putc(out, ',');
		}
	}
	if (bits)
		buf_printf(out, "0x%" PRIx64, bits);
}

/* Appends a field as the word that would set it, after a space unless it is the first. */
static void put_word(const struct wire_record *record, unsigned index, size_t start,
		     struct buf *out)
{
	const struct wire_field *field = &record->fields[index];
	const struct wire_value *value = &record->v[index];
	bool flag = field->type == WIRE_FLAG && value->number;

	if (out->size > start)
		buf_putc(out, ' ');
	if (flag || !(field->flags & WIRE_BARE))
		buf_puts(out, field->name);
	if (flag)
		return;
	if (!(field->flags & WIRE_BARE))
		buf_putc(out, '=');
	wire_format(record, index, out);
}

static void format_record(const struct wire_record *record, struct buf *out)
{
	size_t start = out->size;

	for (unsigned i = 0; record->fields[i].name; i++)
		if (record->v[i].state != WIRE_ABSENT)
			put_word(record, i, start, out);
}

void wire_format(const struct wire_record *record, unsigned index, struct buf *out)
{
	const struct wire_field *field = &record->fields[index];
	const struct wire_value *value = &record->v[index];

	if (value->state == WIRE_NULL) {
		buf_puts(out, "none");
		return;
	}
	switch (field->type) {
	case WIRE_NUMBER:
		format_number(field, value->number, out);
		break;
	case WIRE_FLAG:
		buf_puts(out, value->number ? "true" : "false");
		break;
	case WIRE_BITS:
		format_bits(field->names, value->number, out);
		break;
	case WIRE_BYTES:
		hex_encode(out, value->bytes.at, value->bytes.left);
		break;
	case WIRE_TEXT:
		put_text(out, wire_text(value), value->bytes.left);
		break;
	case WIRE_IP:
	case WIRE_MAC:
		wire_put_address(out, value->bytes);
		break;
	case WIRE_RECORD:
	case WIRE_LIST:
		wire_each(item, value)
		{
			if (wire_is_scalar_list(field)) {
				wire_format(item, 0, out);
			} else {
				buf_putc(out, '{');
				format_record(item, out);
				buf_putc(out, '}');
			}
			if (item->next)
				buf_putc(out, ',');
		}
		break;
	}
}

void wire_summarize_fields(const struct wire_record *record, struct buf *out)
{
	size_t start = out->size;

	for (const struct wire_value *value = record->v, *end = value + record->count; value < end;
	     value++) {
		const struct wire_field *field;

		if (!wire_has(value))
			continue;
		field = &record->fields[value - record->v];
		if (!(field->flags & WIRE_BRIEF))
			continue;
		if (wire_is_numeric(field) && value->number == field->fallback &&
		    (field->flags & WIRE_QUIET ||
		     (field->type == WIRE_FLAG && !(field->flags & WIRE_NOTE))))
			continue;
		if (field->type == WIRE_BYTES &&
		    (value->bytes.left > BRIEF_BYTES || field->flags & WIRE_OR_TEXT)) {
			if (out->size > start)
				buf_putc(out, ' ');
			buf_puts(out, field->name);
			buf_putc(out, '=');
			wire_put_number(out, value->bytes.left);
			buf_putc(out, 'B');
			continue;
		}
		put_word(record, value - record->v, start, out);
	}
}

static void paint(const struct wire_style *style, const char *colour, struct buf *out)
{
	if (style->colour)
		buf_puts(out, colour);
}

void wire_print_origin(const struct wire_packet *packet, struct wire_style *style, struct buf *out)
{
	const struct capture_packet *frame = &packet->frame;
	time_t second = (time_t)(frame->time / SECOND);
	struct tm parts;
	char *at;

	if (second != style->second || !style->clock[0]) {
		strftime(style->clock, sizeof(style->clock), "%H:%M:%S",
			 localtime_r(&second, &parts));
		style->second = second;
	}
	paint(style, FAINT, out);
	at = mempcpy(buf_room(out, UNITS_TEXT), style->clock, 8);
	/* The leading 1 keeps the zeros of the fraction, and gives way to the point. */
	out->size = write_uint(at, (SECOND + frame->time % SECOND) / MICROSECOND) - out->data;
	*at = '.';
	paint(style, PLAIN, out);
	if (frame->face) {
		buf_putc(out, ' ');
		put_text(out, frame->face, strlen(frame->face));
	}
	if (frame->direction)
		buf_puts(out, frame->direction == CAPTURE_IN ? " in" : " out");
}

static void summarize(const struct wire_layer *layer, const struct wire_style *style,
		      struct buf *out)
{
	const struct wire_codec *codec = layer->codec;
	size_t start;

	if (!codec->unnamed) {
		buf_putc(out, ' ');
		paint(style, BOLD, out);
		buf_puts(out, codec->name);
		paint(style, PLAIN, out);
	}
	buf_putc(out, ' ');
	start = out->size;
	if (codec->summarize)
		codec->summarize(layer, out);
	else
		wire_summarize_fields(layer->record, out);
	out->size -= out->size == start;
}

void wire_print_summary(const struct wire_packet *packet, const struct wire_layer *first,
			const struct wire_style *style, struct buf *out)
{
	if (!packet->bottom)
		buf_printf(out, " link %u", packet->frame.link);
	for (const struct wire_layer *layer = first; layer; layer = layer->above) {
		if (layer != first && layer->depth > layer->below->depth)
			buf_puts(out, " |");
		else if (layer != first && wire_is_repeat(layer))
			buf_putc(out, ';');
		summarize(layer, style, out);
	}
	if (packet->payload.left) {
		buf_puts(out, ", ");
		put_size(out, packet->payload.left);
	}
	if (packet->fault) {
		paint(style, RED, out);
		buf_printf(out, " [%s %s: %s]",
			   packet->frame.wire_size > packet->frame.size ? "partly captured"
									: "malformed",
			   packet->fault_layer, packet->fault);
		paint(style, PLAIN, out);
	}
}

static void start_line(struct buf *out, unsigned level, const char *name)
{
	buf_printf(out, "\n%*s%s", 4 * level, "", name);
}

static void print_bytes(struct buf *out, unsigned level, const char *name, struct cursor bytes)
{
	if (!bytes.left)
		return;
	start_line(out, level, name);
	buf_puts(out, ": ");
	put_size(out, bytes.left);
	for (size_t offset = 0; offset < bytes.left; offset += ROW_BYTES) {
		size_t size = MIN(ROW_BYTES, bytes.left - offset);
		const uint8_t *row = bytes.at + offset;

		start_line(out, level + 1, "");
		buf_printf(out, "%04zx ", offset);
		for (size_t i = 0; i < size; i++) {
			buf_putc(out, ' ');
			hex_encode(out, row + i, 1);
		}
		buf_printf(out, "%*s", (int)(3 * (ROW_BYTES - size) + 2), "");
		for (size_t i = 0; i < size; i++)
			buf_putc(out, (char)(row[i] >= ' ' && row[i] < 0x7f ? row[i] : '.'));
	}
}

static void print_record(struct buf *out, unsigned level, const struct wire_record *record,
			 bool judged)
{
	for (unsigned i = 0; record->fields[i].name; i++) {
		const struct wire_field *field = &record->fields[i];
		const struct wire_value *value = &record->v[i];
		size_t number = 0;

		if (value->state == WIRE_ABSENT ||
		    (field->type == WIRE_BYTES && field->flags & WIRE_QUIET && !value->bytes.left))
			continue;
		if (field->type == WIRE_BYTES && value->bytes.left > BRIEF_BYTES) {
			print_bytes(out, level, field->name, value->bytes);
		} else if (!wire_is_nested(field) || wire_is_scalar_list(field) || !value->first) {
			start_line(out, level, field->name);
			buf_puts(out, ": ");
			wire_format(record, i, out);
			if (judged && !strcmp(field->name, "checksum") && value->number)
				buf_puts(out, value->state == WIRE_RIGHT ? " (right)" : " (wrong)");
		} else {
			wire_each(item, value)
			{
				start_line(out, level, field->name);
				if (field->type == WIRE_LIST)
					buf_printf(out, "[%zu]", number++);
				print_record(out, level + 1, item, judged);
			}
		}
	}
}

void wire_print_fields(const struct wire_packet *packet, const struct wire_layer *first,
		       struct buf *out)
{
	unsigned level = 1;

	for (const struct wire_layer *layer = first; layer; layer = layer->above) {
		level = 1 + layer->depth;
		start_line(out, level, layer->codec->name);
		/* Nothing can be said of a checksum over bytes that are missing. */
		print_record(out, level + 1, layer->record,
			     !layer->error && packet->frame.wire_size <= packet->frame.size);
		if (layer->error)
			print_bytes(out, level + 1, layer->error,
				    (struct cursor){ layer->whole.at,
						     layer->payload.at - layer->whole.at });
		print_bytes(out, level + 1, "padding", layer->padding);
	}
	print_bytes(out, level, "payload", packet->payload);
}
