/* The user's keys, which each codec keeps in a form of its own. */
#include "wire/internal.h"

#define BARE_KEYS_MAX 64

struct wire_keys {
	const char *bare[BARE_KEYS_MAX];
	size_t bare_count;
	struct ring {
		void *keys;
		size_t bare_taken;
	} rings[WIRE_CODECS_MAX];
};

static struct ring *ring_of(struct wire_keys *keys, const struct wire_codec *codec)
{
	size_t index = 0;

	while (wire_codecs()[index] != codec)
		index++;
	return &keys->rings[index];
}

bool wire_add_key(struct wire_packet *packet, const char *text, struct error *error)
{
	size_t size = strcspn(text, "=");
	const struct wire_codec *codec = text[size] ? wire_codec_named(text, size) : NULL;

	if (!packet->keys)
		packet->keys = xcalloc(1, sizeof(*packet->keys));
	if (codec && !codec->add_key)
		return error_set(error, "%s takes no keys", codec->name);
	if (codec)
		return codec->add_key(&ring_of(packet->keys, codec)->keys, text + size + 1,
				      error) ||
		       error_prefix(error, "%s: ", codec->name);
	if (packet->keys->bare_count == BARE_KEYS_MAX)
		return error_set(error, "more than %d keys name no protocol", BARE_KEYS_MAX);
	packet->keys->bare[packet->keys->bare_count++] = text;
	return true;
}

void *wire_keys(struct wire_layer *layer)
{
	struct wire_packet *packet = layer->packet;
	struct error error;
	struct ring *ring;

	if (!packet->keys || packet->comparing || !layer->codec->add_key)
		return NULL;
	ring = ring_of(packet->keys, layer->codec);
	while (ring->bare_taken < packet->keys->bare_count)
		if (!layer->codec->add_key(&ring->keys, packet->keys->bare[ring->bare_taken++],
					   &error))
			wire_spoil(packet, "--key: %s", error.text);
	return ring->keys;
}

void wire_free_keys(struct wire_packet *packet)
{
	for (size_t i = 0; packet->keys && wire_codecs()[i]; i++)
		if (packet->keys->rings[i].keys && wire_codecs()[i]->free_keys)
			wire_codecs()[i]->free_keys(packet->keys->rings[i].keys);
	free(packet->keys);
}

void wire_describe_keys(struct buf *out)
{
	for (const struct wire_codec *const *codec = wire_codecs(); *codec; codec++)
		if ((*codec)->key_help)
			buf_printf(out, "  --key %s=%s\n", (*codec)->name, (*codec)->key_help);
}
