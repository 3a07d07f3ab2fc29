/* From layers to bytes. */
#include "wire/inet/numbers.h"
#include "wire/internal.h"

static bool unspoiled(const struct wire_packet *packet, struct error *error)
{
	return !packet->spoiled || packet->comparing ? !packet->spoiled
						     : error_set(error, "%s", packet->problem.text);
}

struct wire_layer *wire_layer(struct wire_packet *packet, const struct wire_codec *codec,
			      unsigned depth, bool again, struct error *error)
{
	struct wire_layer *below = packet->top, *layer;

	if (depth >= WIRE_DEPTH_MAX) {
		error_format(error, 0, "more than %d levels of 'inner'", WIRE_DEPTH_MAX - 1);
		return NULL;
	}
	while (below && (below->depth > depth ||
			 (below->depth == depth && below->codec->rank > codec->rank)))
		below = below->below;
	if (below && below->depth == depth && below->codec->rank == codec->rank) {
		if (below->codec != codec) {
			error_format(error, 0,
				     "'%s' and '%s' cannot share a level; put one under 'inner'",
				     below->codec->name, codec->name);
			return NULL;
		}
		if (!again)
			return below;
	}
	layer = wire_insert(packet, codec, below);
	if (!unspoiled(packet, error))
		return NULL;
	layer->depth = depth;
	return layer;
}

bool wire_prepare(struct wire_layer *layer, struct error *error)
{
	const struct wire_binding *binding = wire_binding_in(
		layer->codec, layer->below ? layer->below->codec->carries : WIRE_LINK_TYPE);

	layer->number = binding ? binding->number : layer->codec->bindings[0].number;
	if (layer->raw.at || !layer->codec->prepare)
		return true;
	return layer->codec->prepare(layer, error) && unspoiled(layer->packet, error);
}

bool wire_encode(struct wire_layer *layer, struct error *error)
{
	struct buf *header = &layer->packet->header;

	header->size = 0;
	if (!layer->raw.at)
		return layer->codec->encode(layer, header, error) &&
		       unspoiled(layer->packet, error);
	buf_add(header, layer->raw.at, layer->raw.left);
	return true;
}

/* The layer to put between 'layer' and what is beneath it, if one is missing. */
static const struct wire_codec *missing_below(const struct wire_layer *layer)
{
	const struct wire_packet *packet = layer->packet;
	const struct wire_layer *below = layer->below;
	const struct wire_codec *codec = layer->codec;

	if (!codec->below || wire_is_repeat(layer) ||
	    (below && wire_binding_in(codec, below->codec->carries)))
		return NULL;
	codec = wire_codec_named(codec->below, strlen(codec->below));
	if (below && below->depth == layer->depth && below->codec->rank >= codec->rank)
		return NULL;
	if (codec->rank != WIRE_RANK_LINK)
		return codec;
	if (below)
		return NULL;
	return packet->has_link ? wire_codec_bound((struct wire_binding){ WIRE_LINK_TYPE,
									  packet->frame.link })
				: codec;
}

static bool imply(struct wire_packet *packet, const struct wire_codec *codec,
		  struct wire_layer *below, unsigned depth, struct error *error)
{
	struct wire_layer *layer = wire_insert(packet, codec, below);

	if (layer) {
		layer->depth = depth;
		layer->implied = true;
	}
	return unspoiled(packet, error);
}

static bool add_missing_layers(struct wire_packet *packet, struct error *error)
{
	const struct wire_layer *lowest = packet->bottom;

	if (!lowest && packet->has_link)
		return true;
	/* Something must carry a bare payload; and a tunnel's contents, if no tunnel is named. */
	if (!lowest && !imply(packet, wire_codec_named("udp", 3), NULL, 0, error))
		return false;
	if (lowest && lowest->depth && !imply(packet, wire_codec_named("ip", 2), NULL, 0, error))
		return false;
	for (struct wire_layer *layer = packet->top; layer; layer = layer->below) {
		const struct wire_codec *codec = missing_below(layer);

		if (codec && !imply(packet, codec, layer->below, layer->depth, error))
			return false;
	}
	if (!packet->has_link)
		packet->frame.link = packet->bottom->codec->bindings[0].number;
	return true;
}

static bool too_long(size_t size, struct error *error)
{
	return error_set(error, "the packet would have %zu bytes or more; the limit is %d", size,
			 CAPTURE_PACKET_MAX);
}

/* The packet grows outward from the middle of its buffer: headers in front, padding behind. */
static bool encode_layers(struct wire_packet *packet, struct error *error)
{
	uint8_t *start = packet->built + CAPTURE_PACKET_MAX;
	size_t size = packet->payload.left;

	for (struct wire_layer *layer = packet->top; layer; layer = layer->below)
		if (!wire_prepare(layer, error))
			return error_prefix(error, "%s: ", layer->codec->name);
	if (size > CAPTURE_PACKET_MAX)
		return too_long(size, error);
	if (size)
		memcpy(start, packet->payload.at, size);

	for (struct wire_layer *layer = packet->top; layer; layer = layer->below) {
		size_t grown;

		layer->payload = (struct cursor){ start, size };
		if (!wire_encode(layer, error))
			return error_prefix(error, "%s: ", layer->codec->name);
		grown = packet->header.size + size + layer->padding.left;
		if (grown > CAPTURE_PACKET_MAX)
			return too_long(grown, error);
		if (layer->padding.left)
			memcpy(start + size, layer->padding.at, layer->padding.left);
		start -= packet->header.size;
		memcpy(start, packet->header.data, packet->header.size);
		size = grown;
	}
	packet->frame.data = start;
	packet->frame.size = size;
	return true;
}

/* Whether every value that is given is also the one that was decoded. */
static bool agrees(const struct wire_record *given, const struct wire_record *decoded)
{
	for (size_t i = 0; given->fields[i].name; i++) {
		const struct wire_field *field = &given->fields[i];
		const struct wire_value *a = &given->v[i], *b = &decoded->v[i];
		const struct wire_record *item = b->first;

		if (!wire_has(a))
			continue;
		if (!wire_is_nested(field)) {
			if (wire_is_numeric(field) ? a->number != b->number
						   : !cursor_equal(a->bytes, b->bytes))
				return false;
			continue;
		}
		if (wire_count(a) != wire_count(b))
			return false;
		wire_each(own, a)
		{
			if (!agrees(own, item))
				return false;
			item = item->next;
		}
	}
	return true;
}

/* What the probe makes of a layer's bytes, if it finds the same layers up to there. */
static const struct wire_layer *decoded_as(const struct wire_layer *wanted)
{
	const struct wire_layer *layer = wanted->packet->bottom;
	const struct wire_layer *decoded = wanted->packet->probe->bottom;

	for (; decoded && decoded->codec == layer->codec; layer = layer->above) {
		if (layer == wanted)
			return decoded;
		decoded = decoded->above;
	}
	return NULL;
}

/*
 * Has the probe find a layer on a port that is not its own, as weft-dump -d did. Which of the
 * codec's ports was meant is not recorded, so it is the first by which the fields agree, else the
 * last.
 */
static void decode_on_its_port(const struct wire_layer *layer)
{
	const struct wire_layer *decoded = layer->below ? decoded_as(layer->below) : NULL;
	struct wire_packet *probe = layer->packet->probe;
	size_t aliases = probe->alias_count;
	struct wire_binding port;

	if (!decoded ||
	    (decoded->next[0].space < WIRE_UDP_PORT && decoded->next[0].space != WIRE_IP_PROTOCOL))
		return;
	port = decoded->next[0];
	for (size_t i = 0; i < WIRE_BINDINGS_MAX; i++) {
		if (layer->codec->bindings[i].space != port.space)
			continue;
		probe->alias_count = aliases;
		wire_alias(probe, port, layer->codec->bindings[i].number);
		wire_dissect(probe, &layer->packet->frame);
		decoded = decoded_as(layer);
		if (decoded && agrees(layer->record, decoded->record))
			return;
	}
}

/* Raw bytes stand only while the fields beside them still describe them: an edit must count. */
static bool drop_outdated_raw(struct wire_packet *packet)
{
	struct wire_layer *layer = packet->bottom;
	bool dropped = false;

	while (layer && !layer->raw.at)
		layer = layer->above;
	if (!layer)
		return false;
	if (!packet->probe)
		packet->probe = wire_packet_new();
	packet->probe->alias_count = 0;
	wire_dissect(packet->probe, &packet->frame);
	for (layer = packet->bottom; layer; layer = layer->above) {
		const struct wire_layer *decoded;

		if (!decoded_as(layer))
			decode_on_its_port(layer);
		decoded = decoded_as(layer);
		if (!decoded)
			break;
		if (layer->raw.at && !agrees(layer->record, decoded->record)) {
			layer->raw = (struct cursor){ 0 };
			dropped = true;
		}
	}
	return dropped;
}

bool wire_build(struct wire_packet *packet, struct error *error)
{
	if (!packet->built)
		packet->built = xmalloc(2 * CAPTURE_PACKET_MAX);
	if (!unspoiled(packet, error) || !add_missing_layers(packet, error) ||
	    !encode_layers(packet, error))
		return false;
	return !drop_outdated_raw(packet) || encode_layers(packet, error);
}
