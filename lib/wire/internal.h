/* What the files of the codec framework share among themselves. */
#pragma once

#include "wire/packet.h"

#define WIRE_EXACT_BITS 53 /* jq rounds wider numbers */

/* A name with its quotes and colon, in a size that is copied at one stroke. */
struct wire_key {
	char text[31];
	uint8_t size; /* 0 if it does not fit */
};

extern const struct wire_name wire_link_names[], wire_direction_names[];

/* These return NULL, and spoil the packet, when its store is full. */
void *wire_allocate(struct wire_packet *packet, size_t size);
struct wire_record *wire_record_new(struct wire_packet *packet, const struct wire_field *fields);

/* Links a new layer in above 'below', or at the bottom if that is NULL. */
struct wire_layer *wire_insert(struct wire_packet *packet, const struct wire_codec *codec,
			       struct wire_layer *below);

void wire_spoil(struct wire_packet *packet, const char *format, ...) PRINTF(2);
void wire_free_keys(struct wire_packet *packet);
const struct wire_codec *wire_codec_bound(struct wire_binding binding);

/* Gives a layer its default number, and runs its 'prepare' unless it is raw. */
bool wire_prepare(struct wire_layer *layer, struct error *error);

/* Leaves a layer's header in packet->header. */
bool wire_encode(struct wire_layer *layer, struct error *error);

/* Whether text is UTF-8 with no NUL, as a JSON string must be. */
bool wire_text_is_valid(struct cursor text);

/* Whether a layer is a further message of the TCP segment that holds the one beneath. */
static inline bool wire_is_repeat(const struct wire_layer *layer)
{
	return layer->codec->measure && layer->below && layer->below->codec == layer->codec;
}

static inline bool wire_is_scalar_list(const struct wire_field *field)
{
	return field->type == WIRE_LIST && !field->fields[0].name[0];
}

static inline bool wire_is_nested(const struct wire_field *field)
{
	return field->type == WIRE_LIST || field->type == WIRE_RECORD;
}

static inline bool wire_is_numeric(const struct wire_field *field)
{
	return field->type <= WIRE_BITS;
}

static inline uint64_t wire_field_max(const struct wire_field *field)
{
	if (field->type == WIRE_FLAG)
		return 1;
	return field->bits && field->bits < 64 ? (UINT64_C(1) << field->bits) - 1 : UINT64_MAX;
}

/* From a key's JSON value. Errors start with any further steps of the path, and then ": ". */
bool wire_read_layer(struct wire_layer *layer, const struct json_t *json, struct error *error);
bool wire_read_packet_field(struct wire_packet *packet, const struct wire_field *field,
			    const struct json_t *json, struct error *error);

static inline void wire_clear(struct wire_value *value, const struct wire_field *field)
{
	*value = (struct wire_value){ .bytes = { 0 } };
	value->number = field->fallback;
}
