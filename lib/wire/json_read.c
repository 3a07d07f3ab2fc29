/* The shape of a packet's JSON object; assign.c reads the values in it. */
#include "base/json.h"
#include "base/suggest.h"
#include "wire/internal.h"

/* What weft-dump says about a packet, as opposed to what is in it. */
static bool is_remark(const char *key)
{
	return !strcmp(key, "error") || !strcmp(key, "reassembled") || !strcmp(key, "number");
}

static bool unknown_key(const char *key, struct error *error)
{
	const struct wire_codec *owner = wire_codec_with_field(key);
	struct suggestion suggestion = { .typed = key };

	if (owner)
		return error_set(error, "unknown key '%s'; did you mean it inside '%s'?", key,
				 owner->name);

	for (const struct wire_codec *const *codec = wire_codecs(); *codec; codec++)
		suggest_offer(&suggestion, (*codec)->name);
	for (const struct wire_field *field = wire_packet_fields; field->name; field++)
		suggest_offer(&suggestion, field->name);
	suggest_offer(&suggestion, "inner");
	suggest_offer(&suggestion, "more");
	return suggest_error(&suggestion, "key", error);
}

static bool read_layer(struct wire_packet *packet, const struct wire_codec *codec, unsigned depth,
		       bool again, const json_t *json, struct error *error)
{
	struct wire_layer *layer = wire_layer(packet, codec, depth, again, error);

	return layer &&
	       (wire_read_layer(layer, json, error) || error_prefix(error, "%s", codec->name));
}

static bool read_more(struct wire_packet *packet, unsigned depth, const json_t *more,
		      struct error *error)
{
	json_t *item;
	size_t i;

	if (!json_is_array(more))
		return error_set(error, "more: expected a list, not %s", json_kind(more));
	json_array_foreach(more, i, item) {
		const char *key = json_object_iter_key(json_object_iter(item));
		const struct wire_codec *codec = key ? wire_codec_named(key, strlen(key)) : NULL;

		if (!codec || !codec->measure || json_object_size(item) != 1)
			return error_set(
				error, "more[%zu]: expected one message, as in {\"ndn\":{...}}", i);
		if (!read_layer(packet, codec, depth, true, json_object_get(item, key), error))
			return error_prefix(error, "more[%zu].", i);
	}
	return true;
}

static bool read_level(struct wire_packet *packet, unsigned depth, const json_t *object,
		       struct error *error)
{
	const json_t *inner = NULL, *more = NULL;
	bool has_payload = false;
	const char *key;
	json_t *member;

	json_object_foreach((json_t *)object, key, member) {
		const struct wire_codec *codec = wire_codec_named(key, strlen(key));
		const struct wire_field *field =
			wire_field_named(wire_packet_fields, key, strlen(key));

		if (!strcasecmp(key, "inner")) {
			inner = member;
		} else if (!strcasecmp(key, "more")) {
			more = member;
		} else if (!codec && !field && !is_remark(key)) {
			return unknown_key(key, error);
		} else if (json_is_null(member)) {
			continue;
		} else if (codec && !read_layer(packet, codec, depth, false, member, error)) {
			return false;
		} else if (field) {
			has_payload |= field->type == WIRE_BYTES;
			if (!wire_read_packet_field(packet, field, member, error))
				return error_prefix(error, "%s", key);
		}
	}
	if (more && !json_is_null(more) && !read_more(packet, depth, more, error))
		return false;
	if (!inner || json_is_null(inner))
		return true;
	if (!json_is_object(inner))
		return error_set(error, "inner: expected an object, not %s", json_kind(inner));
	if (has_payload)
		return error_set(error, "payload: with a tunnel, it belongs under 'inner'");
	if (depth + 1 == WIRE_DEPTH_MAX)
		return error_set(error, "more than %d levels of 'inner'", WIRE_DEPTH_MAX - 1);
	return read_level(packet, depth + 1, inner, error) || error_prefix(error, "inner: ");
}

bool wire_read_json(struct wire_packet *packet, const json_t *object, struct error *error)
{
	wire_reset(packet);
	if (!json_is_object(object))
		return error_set(error, "expected an object, not %s", json_kind(object));
	return read_level(packet, 0, object, error);
}
