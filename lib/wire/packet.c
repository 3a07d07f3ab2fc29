/* A packet's memory, and the helpers that codecs call. */
#include "base/checksum.h"
#include "wire/internal.h"

#include <inttypes.h>
#include <stdio.h>

/* Far more than the largest packet needs; only what is used is ever touched. */
#define STORE_SIZE (32 << 20)

struct wire_packet *wire_packet_new(void)
{
	struct wire_packet *packet = xcalloc(1, sizeof(*packet));

	packet->store = xmalloc(STORE_SIZE);
	buf_grow(&packet->draft, 1);
	buf_grow(&packet->header, 1);
	return packet;
}

void wire_packet_free(struct wire_packet *packet)
{
	if (!packet)
		return;
	wire_packet_free(packet->probe);
	wire_free_keys(packet);
	for (size_t i = 0; i < WIRE_CACHED; i++)
		free(packet->blanks[i]);
	buf_free(&packet->draft);
	buf_free(&packet->header);
	free(packet->built);
	free(packet->store);
	free(packet);
}

void wire_reset(struct wire_packet *packet)
{
	packet->frame = (struct capture_packet){ 0 };
	packet->bottom = packet->top = NULL;
	packet->payload = (struct cursor){ 0 };
	packet->has_time = packet->has_link = packet->spoiled = false;
	packet->fault = packet->fault_layer = NULL;
	packet->stored = 0;
}

void wire_spoil(struct wire_packet *packet, const char *format, ...)
{
	struct buf text = { 0 };
	va_list arguments;

	if (packet->spoiled)
		return;
	packet->spoiled = true;
	va_start(arguments, format);
	buf_vprintf(&text, format, arguments);
	va_end(arguments);
	error_format(&packet->problem, 0, "%s", buf_text(&text));
	buf_free(&text);
}

void *wire_allocate(struct wire_packet *packet, size_t size)
{
	void *memory = packet->store + packet->stored;

	if (unlikely(size > STORE_SIZE - packet->stored)) {
		wire_spoil(packet, "the packet has too many parts");
		return NULL;
	}
	packet->stored += (size + 7) & ~(size_t)7;
	return memory;
}

static size_t record_size(size_t count)
{
	return sizeof(struct wire_record) + count * sizeof(struct wire_value);
}

static struct wire_record *make_blank(const struct wire_field *fields)
{
	struct wire_record *blank;
	struct wire_key *keys;
	size_t count = 0;

	while (fields[count].name)
		count++;
	blank = xcalloc(1, record_size(count) + count * sizeof(*keys));
	keys = (struct wire_key *)&blank->v[count];
	*blank = (struct wire_record){ .fields = fields, .count = count, .keys = keys };
	for (size_t i = 0; i < count; i++) {
		size_t size =
			snprintf(keys[i].text, sizeof(keys[i].text), "\"%s\":", fields[i].name);

		keys[i].size = size < sizeof(keys[i].text) ? size : 0;
		wire_clear(&blank->v[i], &fields[i]);
	}
	return blank;
}

struct wire_record *wire_record_new(struct wire_packet *packet, const struct wire_field *fields)
{
	size_t slot = (uintptr_t)fields % WIRE_CACHED, size;
	struct wire_record *record;

	/* There are far fewer tables than slots, so the search ends. */
	while (packet->blanks[slot] && packet->blanks[slot]->fields != fields)
		slot = (slot + 1) % WIRE_CACHED;
	if (unlikely(!packet->blanks[slot]))
		packet->blanks[slot] = make_blank(fields);
	size = record_size(packet->blanks[slot]->count);
	record = wire_allocate(packet, size);
	return record ? memcpy(record, packet->blanks[slot], size) : NULL;
}

struct wire_layer *wire_insert(struct wire_packet *packet, const struct wire_codec *codec,
			       struct wire_layer *below)
{
	struct wire_layer *layer = wire_allocate(packet, sizeof(*layer));
	struct wire_record *record = wire_record_new(packet, codec->fields);
	struct wire_layer **link = below ? &below->above : &packet->bottom;
	static const struct wire_layer blank;

	if (!layer || !record)
		return NULL;
	*layer = blank;
	layer->codec = codec;
	layer->packet = packet;
	layer->record = record;
	layer->below = below;
	layer->above = *link;
	*link = layer;
	*(layer->above ? &layer->above->below : &packet->top) = layer;
	return layer;
}

struct wire_record *wire_add(struct wire_layer *layer, struct wire_record *parent, unsigned index)
{
	const struct wire_field *field = &parent->fields[index];
	struct wire_value *value = &parent->v[index];
	struct wire_record *record = wire_record_new(layer->packet, field->fields);

	if (!record)
		return NULL;
	if (value->first && field->type == WIRE_LIST)
		value->last->next = record;
	else
		value->first = record;
	value->last = record;
	value->state = WIRE_SET;
	return record;
}

void wire_copy(struct wire_layer *layer, struct wire_value *value, const void *bytes, size_t size)
{
	char *copy = wire_allocate(layer->packet, size + 1);

	if (!copy)
		return;
	if (size)
		memcpy(copy, bytes, size);
	copy[size] = '\0';
	wire_set_bytes(value, copy, size);
}

struct buf *wire_draft(struct wire_layer *layer)
{
	layer->packet->draft.size = 0;
	return &layer->packet->draft;
}

void wire_keep_draft(struct wire_layer *layer, struct wire_value *value)
{
	wire_copy(layer, value, layer->packet->draft.data, layer->packet->draft.size);
}

uint64_t wire_time(const struct wire_layer *layer)
{
	return layer->packet->frame.time;
}

uint64_t wire_computed(struct wire_layer *layer, struct wire_record *record, unsigned index,
		       uint64_t right)
{
	const struct wire_field *field = &record->fields[index];
	struct wire_value *value = &record->v[index];

	if (wire_has(value)) {
		if (value->number == right && layer->packet->comparing)
			value->state = WIRE_RIGHT;
		return value->number;
	}
	if (right > wire_field_max(field))
		wire_spoil(layer->packet, "%s would be %" PRIu64 "; the limit is %" PRIu64,
			   field->name, right, wire_field_max(field));
	value->number = right;
	return right;
}

struct cursor wire_computed_bytes(struct wire_layer *layer, struct wire_value *value,
				  const void *right, size_t size)
{
	struct cursor computed = { right, size };

	if (!wire_has(value))
		return computed;
	if (layer->packet->comparing && cursor_equal(value->bytes, computed))
		value->state = WIRE_RIGHT;
	return value->bytes;
}

uint32_t wire_above(const struct wire_layer *layer, uint32_t otherwise)
{
	return layer->above && wire_binding_in(layer->above->codec, layer->codec->carries)
		       ? layer->above->number
		       : otherwise;
}

uint16_t wire_checksum(const struct wire_layer *layer, uint8_t protocol, const uint8_t *header,
		       size_t size)
{
	const struct wire_layer *network = layer->below;
	uint64_t sum = protocol + size + layer->payload.left;

	while (network && !network->codec->address_sum)
		network = network->below;
	if (network && !network->raw.at)
		sum += network->codec->address_sum(network);
	sum = checksum_add(sum, header, size);
	return checksum_finish(checksum_add(sum, layer->payload.at, layer->payload.left));
}

uint64_t wire_random(struct wire_layer *layer)
{
	/* A layer that needs chance cannot be made again from its fields. */
	layer->packet->spoiled |= layer->packet->comparing;
	return rng_next(&layer->packet->rng);
}

void wire_suggest(struct wire_layer *layer, const char *codec, const char *field, const char *text)
{
	struct wire_packet *packet = layer->packet;
	const struct wire_field *found;
	struct error error;

	do
		layer = layer->below;
	while (layer && strcmp(layer->codec->name, codec));
	if (!layer || packet->comparing)
		return;
	if (!layer->implied && strcmp(field, "src") && strcmp(field, "dst"))
		return;
	found = wire_field_named(layer->codec->fields, field, strlen(field));
	if (found && layer->record->v[found - layer->codec->fields].state != WIRE_ABSENT)
		return;
	if (!wire_assign(layer, field, text, &error))
		wire_spoil(packet, "%s", error.text);
}
