/* From bytes to layers, and the comparison that makes their JSON form exact. */
#include "wire/inet/numbers.h"
#include "wire/internal.h"

void wire_carry(struct wire_layer *layer, uint32_t number)
{
	layer->next[layer->next[0].space != WIRE_NOTHING] =
		(struct wire_binding){ layer->codec->carries, number };
}

static struct wire_binding ip_version(struct cursor packet)
{
	return (struct wire_binding){ WIRE_IP_VERSION, packet.left ? packet.at[0] >> 4 : 0 };
}

void wire_carry_ip(struct wire_layer *layer, struct cursor payload)
{
	layer->next[0] = ip_version(payload);
}

static void note_fault(const struct wire_layer *layer, const char *fault)
{
	struct wire_packet *packet = layer->packet;

	for (const struct wire_layer *outer = layer->below; outer; outer = outer->below)
		if (outer->codec->quotes)
			return;
	if (!packet->fault) {
		packet->fault = fault;
		packet->fault_layer = layer->codec->name;
	}
}

void wire_limit(struct wire_layer *layer, struct cursor *in, size_t size)
{
	if (size > in->left) {
		note_fault(layer, "truncated");
		return;
	}
	layer->padding = (struct cursor){ in->at + size,
					  layer->whole.at + layer->whole.left - in->at - size };
	in->left = size;
}

static bool is_alias(struct wire_binding alias, struct wire_binding binding)
{
	return alias.number == binding.number &&
	       (alias.space == binding.space ||
		(alias.space >= WIRE_UDP_PORT && binding.space >= WIRE_UDP_PORT));
}

bool wire_alias(struct wire_packet *packet, struct wire_binding binding, uint16_t known)
{
	if (packet->alias_count == WIRE_ALIASES_MAX)
		return false;
	packet->aliases[packet->alias_count].binding = binding;
	packet->aliases[packet->alias_count++].known = known;
	return true;
}

/* The codec of a binding, and the number by which that codec knows it. */
static const struct wire_codec *bound(struct wire_packet *packet, struct wire_binding binding,
				      uint32_t *number)
{
	struct wire_lookup *last;

	*number = binding.number;
	for (size_t i = 0; i < packet->alias_count; i++)
		if (is_alias(packet->aliases[i].binding, binding))
			*number = packet->aliases[i].known;
	binding.number = *number;
	last = &packet->lookups[(binding.number * 8 + binding.space) % WIRE_CACHED];
	if (last->binding.space != binding.space || last->binding.number != binding.number)
		*last = (struct wire_lookup){ binding, wire_codec_bound(binding) };
	return last->codec;
}

/* Cuts 'in' down to the message at the start of a stream, if all of one is there. */
static bool cut_message(const struct wire_codec *codec, struct cursor *in)
{
	long size = codec->measure ? codec->measure(*in) : 0;

	if (size <= 0 || (size_t)size > in->left)
		return false;
	in->left = size;
	return true;
}

static const struct wire_codec *recognized(enum wire_space space, struct cursor in)
{
	if (space != WIRE_UDP_PORT && space != WIRE_TCP_PORT)
		return NULL;
	for (const struct wire_codec *const *codec = wire_codecs(); *codec; codec++) {
		struct cursor message = in;

		if ((*codec)->recognize &&
		    (space == WIRE_UDP_PORT || cut_message(*codec, &message)) &&
		    (*codec)->recognize(message))
			return *codec;
	}
	return NULL;
}

/* A source port may be any number at all, so the payload's looks count for more. */
static const struct wire_codec *choose(struct wire_packet *packet,
				       const struct wire_binding next[2], struct cursor in,
				       uint32_t *number)
{
	const struct wire_codec *codec = bound(packet, next[0], number);

	if (!codec)
		codec = recognized(next[0].space, in);
	return codec ? codec : bound(packet, next[1], number);
}

static bool is_blank(const struct wire_record *record)
{
	for (size_t i = 0; i < record->count; i++)
		if (record->v[i].state != WIRE_ABSENT)
			return false;
	return true;
}

static void drop_above(struct wire_packet *packet, struct wire_layer *layer)
{
	*(layer ? &layer->above : &packet->bottom) = NULL;
	packet->top = layer;
}

/* Decodes layer->whole, which in a stream is followed by the rest of 'all'. */
static void decode(struct wire_layer *layer, struct cursor all)
{
	struct cursor in = layer->whole;

	layer->error = layer->codec->decode(layer, &in);
	if (layer->error) {
		note_fault(layer, layer->error);
		in = (struct cursor){ layer->whole.at + layer->whole.left, 0 };
	}
	if (layer->error || all.left > layer->whole.left) {
		in.left = all.at + all.left - in.at;
		layer->padding.left = 0;
		layer->next[0].space = layer->next[1].space = WIRE_NOTHING;
	}
	layer->payload = in;
}

/* Adds the layer that the top one carries; returns false if there is none. */
static bool dissect_next(struct wire_packet *packet, const struct wire_binding next[2],
			 unsigned *messages)
{
	struct wire_layer *below = packet->top, *layer;
	bool repeat = *messages, stream = repeat || next[0].space == WIRE_TCP_PORT;
	struct cursor whole = packet->payload;
	uint32_t number = repeat ? below->number : 0;
	const struct wire_codec *codec =
		repeat ? below->codec : choose(packet, next, whole, &number);
	unsigned depth = 0;

	if (!codec)
		return false;
	if (stream && (packet->mid_stream || !cut_message(codec, &whole) ||
		       (*messages)++ == WIRE_MESSAGES_MAX))
		return false;
	if (below)
		depth = below->depth + (!repeat && codec->rank <= below->codec->rank);
	if (depth == WIRE_DEPTH_MAX || !(layer = wire_insert(packet, codec, below)))
		return false;
	layer->depth = depth;
	layer->number = number;
	layer->whole = whole;
	decode(layer, packet->payload);
	if (layer->error && is_blank(layer->record)) {
		drop_above(packet, below);
		return false;
	}
	packet->payload = layer->payload;
	return true;
}

void wire_dissect(struct wire_packet *packet, const struct capture_packet *frame)
{
	struct wire_binding first[2] = { { WIRE_LINK_TYPE, frame->link } };
	const struct wire_binding *next = first;
	unsigned messages = 0;

	wire_reset(packet);
	packet->frame = *frame;
	packet->payload = (struct cursor){ frame->data, frame->size };
	if (link_is_raw(frame->link))
		first[0] = ip_version(packet->payload);
	while (packet->payload.left && dissect_next(packet, next, &messages))
		next = packet->top->next;
}

/* Whether a value is worth printing, and reading what is printed would give it back. */
static bool is_printed(const struct wire_field *field, const struct wire_value *value)
{
	bool quiet = field->flags & WIRE_QUIET;

	if (value->state == WIRE_NULL)
		return field->flags & WIRE_NULLABLE;
	if (wire_is_numeric(field))
		return !(quiet && value->number == field->fallback) &&
		       value->number <= wire_field_max(field);
	if (quiet && (wire_is_nested(field) ? !value->first : !value->bytes.left))
		return false;
	switch (field->type) {
	case WIRE_TEXT:
		return wire_text_is_valid(value->bytes);
	case WIRE_IP:
		return value->bytes.left == 4 || value->bytes.left == 16;
	case WIRE_MAC:
		return value->bytes.left == 6;
	case WIRE_BYTES:
		return !field->bits || value->bytes.left * 8 == field->bits;
	default:
		return true;
	}
}

/* Forgets what will not be printed, so that the comparison sees just what a reader will. */
static void prune(struct wire_record *record)
{
	const struct wire_field *field = record->fields;

	while (record->count && record->v[record->count - 1].state == WIRE_ABSENT)
		record->count--;
	for (struct wire_value *value = record->v, *end = value + record->count; value < end;
	     value++, field++) {
		if (value->state == WIRE_ABSENT)
			continue;
		if (!is_printed(field, value))
			wire_clear(value, field);
		else if (wire_is_nested(field))
			wire_each(item, value) prune(item);
	}
}

static bool encodes_to(struct wire_layer *layer, struct cursor header)
{
	struct wire_packet *packet = layer->packet;
	struct error ignored;

	packet->spoiled = false;
	return wire_prepare(layer, &ignored) && wire_encode(layer, &ignored) &&
	       cursor_equal(header,
			    (struct cursor){ (uint8_t *)packet->header.data, packet->header.size });
}

/* Encoding may have filled in defaults and marked values, none of which holds for raw bytes. */
static void decode_afresh(struct wire_layer *layer, uint32_t number)
{
	struct wire_layer fresh = *layer;
	struct cursor in = layer->whole;

	fresh.record = wire_record_new(layer->packet, layer->codec->fields);
	if (!fresh.record)
		return;
	fresh.number = number;
	layer->codec->decode(&fresh, &in);
	layer->record = fresh.record;
	prune(layer->record);
}

void wire_judge(struct wire_packet *packet)
{
	packet->comparing = true;
	for (struct wire_layer *layer = packet->top; layer; layer = layer->below)
		if (!layer->error)
			encodes_to(layer, layer->whole);
	packet->comparing = packet->spoiled = false;
}

void wire_compare(struct wire_packet *packet)
{
	struct error ignored;

	for (struct wire_layer *layer = packet->bottom; layer; layer = layer->above)
		prune(layer->record);
	for (struct wire_layer *layer = packet->top; layer; layer = layer->below) {
		struct cursor header = { layer->whole.at, layer->payload.at - layer->whole.at };
		uint32_t number = layer->number;
		bool exact;

		packet->comparing = true;
		exact = !layer->error && encodes_to(layer, header);
		packet->comparing = false;
		if (exact)
			continue;
		if (!layer->error)
			decode_afresh(layer, number);
		layer->raw = header;
		wire_prepare(layer, &ignored);
		/* What a raw layer carries cannot count on its fields, as a checksum would. */
		if (layer->above && !wire_is_repeat(layer->above)) {
			drop_above(packet, layer);
			packet->payload = layer->payload;
		}
	}
	packet->spoiled = false;
}
