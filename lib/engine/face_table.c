/* The faces table. */
#include <stdio.h>
#include <strings.h>

#include "base/percent.h"
#include "base/suggest.h"
#include "engine/internal.h"

#define RATE_MAX UINT64_C(1000000000000)

static const char *const persistencies[] = {
	[FACE_PERSISTENT] = "persistent",
	[FACE_ON_DEMAND] = "on-demand",
	[FACE_PERMANENT] = "permanent",
	NULL,
};

static bool parse_rate(const char *text, struct queue_spec *queue, struct error *error)
{
	if (!parse_packet_rate(text, &queue->packet_rate, error) &&
	    !parse_bitrate(text, &queue->bit_rate, error))
		return false;
	if (MAX(queue->bit_rate, queue->packet_rate) > RATE_MAX)
		return error_set(error, "'%s' is over the limit of 1000Gbps", text);
	return true;
}

static json_t *rate_text(const struct queue_spec *queue)
{
	char text[UNITS_TEXT];

	if (!queue->packet_rate)
		return json_string(format_bitrate(text, queue->bit_rate));
	*write_uint(text, queue->packet_rate) = '\0';
	return json_sprintf("%spps", text);
}

static json_t *read_rate(const struct field *field UNUSED, const char *text,
			 const char *directory UNUSED, struct error *error)
{
	struct queue_spec queue = { 0 };

	return parse_rate(text, &queue, error) ? rate_text(&queue) : NULL;
}

static const struct type type_rate = { "rate", read_rate };

static const struct field fields[] = {
	{ "name", &type_name, "what routes call the face", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "id", &type_uint, "its number, never used again", .flags = FIELD_STATE },
	{ "local", &type_uri, "this end; alone, it listens" },
	{ "remote", &type_uri, "the other end" },
	{ "protocol", &type_name, "what it carries; by default the scheme decides" },
	{ "persistency", &type_choice, "whether it outlasts a failed connection",
	  .fallback = "permanent", .choices = persistencies },
	{ "application", &type_bool, "its peer is an application on this machine" },
	{ "mtu", &type_uint, "the largest packet that it carries", .min = 64, .max = PACKET_MAX },
	{ "idle_timeout", &type_duration, "after which a listener's silent peers are forgotten",
	  .min = MILLISECOND, .max = 24 * HOUR },
	{ "rate", &type_rate, "at which it sends, as 10Mbps or 100pps" },
	{ "delay", &type_duration, "added to every packet sent", .max = HOUR },
	{ "loss", &type_percent, "of the packets sent, at random" },
	{ "queue", &type_uint, "packets of each priority that may wait", .min = 1,
	  .max = QUEUE_HELD_MAX },
	{ "priorities", &type_uint, "how many priorities the queue tells apart", .min = 1,
	  .max = PRIORITY_MAX + 1 },
	{ "state", &type_text, "up or down", .flags = FIELD_STATE },
	{ "scope", &type_text, "local for an application on this machine", .flags = FIELD_STATE },
	{ "bound", &type_uri, "the local address that the system chose", .flags = FIELD_STATE },
	{ "packets_in", &type_uint, "received", .flags = FIELD_STATE },
	{ "packets_out", &type_uint, "sent", .flags = FIELD_STATE },
	{ "bytes_in", &type_uint, "received", .flags = FIELD_STATE },
	{ "bytes_out", &type_uint, "sent", .flags = FIELD_STATE },
	{ "send_errors", &type_uint, "packets that the system refused", .flags = FIELD_STATE },
	{ "queued", &type_uint, "packets waiting now", .flags = FIELD_STATE },
	{ "queue_peak", &type_uint, "the most that ever waited", .flags = FIELD_STATE },
	{ "queue_drops", &type_uint, "packets that found the queue full", .flags = FIELD_STATE },
	{ "queue_wait", &type_duration, "the longest wait", .flags = FIELD_STATE },
	{ 0 },
};

static struct module *module_named(struct engine *engine, const char *name, struct error *error)
{
	struct suggestion suggestion = { .typed = name };

	for (size_t i = 0; i < engine->module_count; i++) {
		const struct protocol *protocol = engine->modules[i]->protocol;

		if (!protocol->receive)
			continue;
		if (strcasecmp(protocol->name, name) == 0)
			return engine->modules[i];
		suggest_offer(&suggestion, protocol->name);
	}
	suggest_error(&suggestion, "protocol", error);
	return NULL;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	const char *protocol = row_text(row, "protocol"), *rate = row_text(row, "rate");
	struct face_spec spec = {
		.local = row_uri(row, "local"),
		.remote = row_uri(row, "remote"),
		.owner = module,
		.persistency = row_choice(row, "persistency", persistencies),
		.options = row_bool(row, "application") ? FACE_APPLICATION : 0,
		.mtu = row_uint(row, "mtu"),
		.idle_timeout = row_duration(row, "idle_timeout"),
		.queue = { .delay = row_duration(row, "delay"),
			   .loss = row_percent(row, "loss"),
			   .limit = row_uint(row, "queue"),
			   .priorities = row_uint(row, "priorities") },
	};
	const struct endpoint *remote = &spec.remote.endpoint;

	snprintf(spec.name, sizeof(spec.name), "%s", row_text(row, "name"));
	if (spec.persistency == FACE_ON_DEMAND)
		return error_set(error, "persistency: only a listener makes faces on demand");
	if (remote->addr.family > FAMILY_MAC && (!remote->port || addr_is_zero(&remote->addr)))
		return error_set(error, "remote: nothing can be sent to a zero address or port");
	if (rate && !parse_rate(rate, &spec.queue, error))
		return false;
	if (protocol)
		spec.module = module_named(module->engine, protocol, error);
	return (!protocol || spec.module) && face_declare(module->engine, &spec, error);
}

static bool shown(const struct face *face, bool configured)
{
	if (!face || face->retired || face_scheme(face) == SCHEME_INTERNAL)
		return false;
	return !configured || face->spec.owner == face->engine->modules[0];
}

static bool remove_face(struct module *module, const json_t *key)
{
	struct face *face = face_named(module->engine, row_text(key, "name"), NULL);

	/* A protocol's own faces go with its section. */
	if (!shown(face, false) || (face->spec.owner && face->spec.owner != module))
		return false;
	face->retired = true;
	return true;
}

static void set_uri(json_t *row, const char *name, const struct uri *uri)
{
	char text[URI_TEXT];

	if (uri->scheme && (*uri->path || uri->endpoint.addr.family))
		json_object_set_new(row, name, json_text(format_uri(text, uri)));
}

static void set_unless_zero(json_t *row, const char *name, uint64_t value, json_t *(*as)(uint64_t))
{
	if (value)
		json_object_set_new(row, name, as(value));
}

static void add_state(json_t *row, const struct face *face)
{
	const struct queue_stats *queue = queue_stats(face);

	json_object_set_new(row, "id", json_uint(face->id));
	json_object_set_new(row, "state", json_string(face->up ? "up" : "down"));
	json_object_set_new(row, "scope", json_string(face->local ? "local" : "non-local"));
	if (!uri_equal(&face->bound, &face->spec.local))
		set_uri(row, "bound", &face->bound);
	json_object_set_new(row, "packets_in", json_uint(face->in.packets));
	json_object_set_new(row, "packets_out", json_uint(face->out.packets));
	json_object_set_new(row, "bytes_in", json_uint(face->in.bytes));
	json_object_set_new(row, "bytes_out", json_uint(face->out.bytes));
	set_unless_zero(row, "send_errors", face->send_errors, json_uint);
	if (!face->queue)
		return;
	json_object_set_new(row, "queued", json_uint(queue->packets));
	json_object_set_new(row, "queue_peak", json_uint(queue->peak));
	json_object_set_new(row, "queue_drops", json_uint(queue->dropped));
	json_object_set_new(row, "queue_wait", json_duration(queue->longest_wait));
}

static json_t *face_row(const struct face *face, bool configured)
{
	const struct face_spec *spec = &face->spec;
	json_t *row = json_pack("{ss}", "name", spec->name);
	struct face_spec plain = *spec;
	struct error unused;

	plain.module = NULL;
	face_complete(face->engine, &plain, &unused);
	set_uri(row, "local", &spec->local);
	set_uri(row, "remote", &spec->remote);
	if (face->module->number && (!configured || plain.module != face->module))
		json_object_set_new(row, "protocol", json_string(face->module->protocol->name));
	if (!configured || spec->persistency != FACE_PERMANENT)
		json_object_set_new(row, "persistency",
				    json_string(persistencies[spec->persistency]));
	if (spec->options & FACE_APPLICATION)
		json_object_set_new(row, "application", json_true());
	set_unless_zero(row, "mtu", spec->mtu, json_uint);
	set_unless_zero(row, "idle_timeout", spec->idle_timeout, json_duration);
	if (spec->queue.bit_rate || spec->queue.packet_rate)
		json_object_set_new(row, "rate", rate_text(&spec->queue));
	set_unless_zero(row, "delay", spec->queue.delay, json_duration);
	set_unless_zero(row, "loss", spec->queue.loss, json_percent);
	set_unless_zero(row, "queue", spec->queue.limit, json_uint);
	set_unless_zero(row, "priorities", spec->queue.priorities, json_uint);
	if (!configured)
		add_state(row, face);
	return row;
}

static json_t *get(struct module *module, const json_t *key)
{
	struct face *face = face_named(module->engine, row_text(key, "name"), NULL);

	return shown(face, true) ? face_row(face, true) : NULL;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error UNUSED)
{
	struct face *face = face_named(module->engine, key, NULL);

	*row = shown(face, false) ? face_row(face, false) : NULL;
	return true;
}

static bool walk_faces(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	struct face *face;

	face_each(face, module->engine) {
		if (face->id <= walk->position || !shown(face, walk->configured))
			continue;
		walk->position = face->id;
		if (!walk_add(walk, face_row(face, walk->configured)))
			break;
	}
	return true;
}

const struct table face_table = {
	.name = "faces",
	.help = "the ways in and out of the node",
	.fields = fields,
	.put = put,
	.remove = remove_face,
	.get = get,
	.walk = walk_faces,
	.lookup = lookup,
};
