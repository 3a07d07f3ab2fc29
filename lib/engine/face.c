/* The life of a face: made, changed, found and destroyed. */
#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "base/suggest.h"
#include "engine/internal.h"

void faces_init(struct faces *faces)
{
	faces->slots = xcalloc(FACE_SLOTS, sizeof(struct face *));
	faces->names = json_object();
	faces->next_id = FACE_FIRST_ID;
	list_init(&faces->all);
	list_init(&faces->destroyed);
	for (size_t i = 0; i < CHANNEL_BUCKETS; i++)
		list_init(&faces->channels[i]);
	index_init(&faces->folded, 0);
	index_init(&faces->peers, 0);
}

void faces_reap(struct faces *faces)
{
	struct face *face;

	list_each(face, &faces->destroyed, struct face, link) {
		free(face->saved);
		free(face);
	}
	list_init(&faces->destroyed);
}

void faces_free(struct faces *faces)
{
	faces_reap(faces);
	index_free(&faces->peers);
	index_free(&faces->folded);
	json_decref(faces->names);
	free(faces->slots);
}

void face_announce(struct face *face, enum face_event event)
{
	static const char *const kinds[] = {
		[FACE_CREATED] = "face-created", [FACE_DESTROYED] = "face-destroyed",
		[FACE_UP] = "face-up",		 [FACE_DOWN] = "face-down",
		[FACE_CHANGED] = "face-changed",
	};
	struct engine *engine = face->engine;
	char uri[URI_TEXT];

	for (size_t i = 0; i < engine->module_count; i++)
		if (engine->modules[i]->protocol->face_event)
			engine->modules[i]->protocol->face_event(engine->modules[i], face, event);
	if (!engine_watched(engine) || face_scheme(face) == SCHEME_INTERNAL)
		return;
	format_uri(uri, face_listens(face) ? &face->spec.local : &face->spec.remote);
	engine_event(engine, kinds[event],
		     json_pack("{sssIso}", "face", face->spec.name, "id", (json_int_t)face->id,
			       face_listens(face) ? "local" : "remote", json_text(uri)));
}

static struct module *default_module(const struct engine *engine, enum scheme scheme, bool listens)
{
	for (size_t i = 0; i < engine->module_count; i++) {
		const struct protocol *protocol = engine->modules[i]->protocol;

		/* An Ethernet device itself goes to the protocol that makes no faces of its peers.
		 */
		if (protocol->schemes & SCHEME_BIT(scheme) &&
		    (scheme != SCHEME_ETHER || listens != protocol->peer_faces))
			return engine->modules[i];
	}
	return engine->modules[0];
}

static bool check_addresses(const struct uri *local, const struct uri *remote, struct error *error)
{
	enum family near = local->endpoint.addr.family, far = remote->endpoint.addr.family;

	if (!local->scheme && !remote->scheme)
		return error_set(error, "a face needs 'local', 'remote' or both");
	if (local->scheme && remote->scheme && local->scheme != remote->scheme)
		return error_set(error, "'local' is %s but 'remote' is %s",
				 scheme_name(local->scheme), scheme_name(remote->scheme));
	if (near == FAMILY_MAC || (far == FAMILY_MAC && !local->scheme))
		return error_set(error, "'local' must name the device, as in ether://eth0");
	if (near && far && near != far)
		return error_set(error, "'local' is IPv%d but 'remote' is IPv%d", near, far);
	return true;
}

bool face_complete(struct engine *engine, struct face_spec *spec, struct error *error)
{
	enum scheme scheme = spec->remote.scheme ? spec->remote.scheme : spec->local.scheme;
	bool device = scheme == SCHEME_TUN || (scheme == SCHEME_ETHER && *spec->remote.path);

	/* A device is this end of the face, whichever field names it. */
	if (device && !spec->local.scheme) {
		spec->local = spec->remote;
		spec->remote = (struct uri){ 0 };
	}
	if (device && spec->remote.scheme)
		return error_set(error, "a device is named once, in 'local'");
	if (!check_addresses(&spec->local, &spec->remote, error))
		return false;
	if (!spec->module)
		spec->module = default_module(engine, scheme, !spec->remote.scheme);
	if (scheme_is_stream(scheme) && spec->module->number && !spec->module->protocol->measure)
		return error_set(error, "%s cannot be carried on a stream",
				 spec->module->protocol->name);
	return true;
}

static void check_idle(struct timer *timer)
{
	struct face *face = CONTAINER_OF(timer, struct face, idle);

	if (face->in.packets == face->idle_packets) {
		face_destroy(face);
		return;
	}
	face->idle_packets = face->in.packets;
	face_tune(face);
}

void face_tune(struct face *face)
{
	struct engine *engine = face->engine;
	uint64_t timeout = face->spec.idle_timeout ? face->spec.idle_timeout : FACE_IDLE_TIMEOUT;

	face->mtu = face->spec.mtu ? face->spec.mtu : face->natural_mtu;
	queue_configure(face);
	if (face->spec.persistency != FACE_ON_DEMAND || scheme_is_stream(face_scheme(face)))
		timer_cancel(&engine->timers, &face->idle);
	else if (!timer_is_set(&face->idle))
		timer_set(&engine->timers, &face->idle, engine->now + timeout);
}

struct face *face_filed_as(struct engine *engine, const char *name)
{
	json_t *id = json_object_get(engine->faces.names, name);

	return id ? face_by_id(engine, json_integer_value(id)) : NULL;
}

static uint32_t folded_hash(const struct engine *engine, const char *name)
{
	char folded[NAME_SIZE];
	size_t size = strnlen(name, sizeof(folded));

	for (size_t i = 0; i < size; i++)
		folded[i] = (char)tolower((uint8_t)name[i]);
	return hash_bytes(&engine->key, 0, folded, size);
}

static void choose_name(struct face *face)
{
	char uri[URI_TEXT];

	format_uri(uri, face_listens(face) ? &face->spec.local : &face->spec.remote);
	if (strlen(uri) < NAME_SIZE && !strpbrk(uri, " ,") && !face_filed_as(face->engine, uri))
		memcpy(face->spec.name, uri, strlen(uri) + 1);
	else
		snprintf(face->spec.name, NAME_SIZE, "%s#%u", scheme_name(face_scheme(face)),
			 face->id);
}

static uint32_t choose_id(struct faces *faces)
{
	while (faces->next_id % FACE_SLOTS < FACE_FIRST_ID ||
	       faces->slots[faces->next_id % FACE_SLOTS])
		faces->next_id++;
	return faces->next_id++;
}

static uint32_t host_of(const struct engine *engine, const struct addr *host)
{
	return hash_bytes(&engine->key, 0, host, sizeof(*host));
}

static void count_on_demand(struct face *face, int change)
{
	struct faces *faces = &face->engine->faces;

	if (face->spec.persistency != FACE_ON_DEMAND)
		return;
	faces->on_demand += change;
	if (change > 0)
		face->host = host_of(face->engine, &face->spec.remote.endpoint.addr);
	quota_count(&faces->by_host, face->host, change);
}

bool faces_have_room_for(const struct engine *primary, const struct addr *host)
{
	const struct faces *faces = &primary->faces;

	return faces->count < FACE_MAX && quota_allows(&faces->by_host, host_of(primary, host),
						       faces->on_demand, FACE_ON_DEMAND_MAX);
}

static bool has_room_on_demand(const struct engine *engine, const struct face_spec *spec)
{
	if (spec->remote.scheme == SCHEME_UNIX)
		return engine->faces.on_demand < FACE_ON_DEMAND_MAX + FACE_LOCAL_RESERVE;
	return faces_have_room_for(engine, &spec->remote.endpoint.addr);
}

static bool may_create(struct engine *engine, const struct face_spec *spec, struct error *error)
{
	if (engine->faces.count == FACE_MAX)
		return error_set(error, "the limit of %d faces is reached", FACE_MAX);
	if (spec->persistency == FACE_ON_DEMAND && !has_room_on_demand(engine, spec))
		return error_set(error, "the limit of %d faces on demand is reached",
				 FACE_ON_DEMAND_MAX);
	if (face_filed_as(engine, spec->name) ||
	    (spec->id && engine->faces.slots[spec->id % FACE_SLOTS]))
		return error_set(error, "the name '%s' is taken", spec->name);
	return true;
}

struct face *face_create(struct engine *engine, const struct face_spec *spec, struct error *error)
{
	struct faces *faces = &engine->faces;
	struct face *face;

	if (!may_create(engine, spec, error))
		return NULL;
	crew_halt(engine);
	face = xcalloc(1, sizeof(*face));
	face->engine = engine;
	face->spec = *spec;
	face->idle.fire = check_idle;
	face->id = spec->id ? spec->id : choose_id(faces);
	if (!face_complete(engine, &face->spec, error) || !face_attach(face, error)) {
		timer_cancel(&engine->timers, &face->idle);
		queue_destroy(face);
		free(face);
		return NULL;
	}
	if (!*face->spec.name)
		choose_name(face);
	faces->slots[face->id % FACE_SLOTS] = face;
	faces->count++;
	count_on_demand(face, 1);
	list_append(&faces->all, &face->link);
	json_object_set_new_nocheck(faces->names, face->spec.name, json_integer(face->id));
	index_insert(&faces->folded, folded_hash(engine, face->spec.name), face->id);
	face_announce(face, FACE_CREATED);
	return face;
}

void face_update(struct face *face, const struct face_spec *spec)
{
	crew_halt(face->engine);
	count_on_demand(face, -1);
	face->spec.persistency = spec->persistency;
	count_on_demand(face, 1);
	face->spec.mtu = spec->mtu;
	face->spec.idle_timeout = spec->idle_timeout;
	face->spec.queue = spec->queue;
	face_tune(face);
	face_announce(face, FACE_CHANGED);
}

void face_destroy(struct face *face)
{
	struct faces *faces = &face->engine->faces;

	if (face->destroyed)
		return;
	crew_halt(face->engine);
	face->destroyed = true;
	face_detach(face);
	face_announce(face, FACE_DESTROYED);
	timer_cancel(&face->engine->timers, &face->idle);
	queue_destroy(face);
	if (face_filed_as(face->engine, face->spec.name) == face)
		json_object_del(faces->names, face->spec.name);
	index_remove(&faces->folded, folded_hash(face->engine, face->spec.name), face->id);
	faces->slots[face->id % FACE_SLOTS] = NULL;
	faces->count--;
	count_on_demand(face, -1);
	list_remove(&face->link);
	list_append(&faces->destroyed, &face->link);
}

void face_set_up(struct face *face, bool up)
{
	if (face->up == up || face->destroyed)
		return;
	crew_halt(face->engine);
	face->up = up;
	face->direct = up && !face->queue;
	if (face->attached)
		face_announce(face, up ? FACE_UP : FACE_DOWN);
}

static bool is_listed(const struct face *face)
{
	return !face->retired && face_scheme(face) != SCHEME_INTERNAL;
}

struct face *face_named(struct engine *engine, const char *name, struct error *error)
{
	const struct index *folded = &engine->faces.folded;
	struct suggestion suggestion = { .typed = name };
	struct face *face = face_filed_as(engine, name);
	struct error unused;
	uint64_t id;

	if (!face && parse_uint(name, 1, UINT32_MAX, &id, &unused))
		face = face_by_id(engine, id);
	if (face && !face->retired)
		return face;
	for (struct probe p = index_probe(folded, folded_hash(engine, name));
	     index_next(folded, &p);) {
		face = face_by_id(engine, p.id);
		if (is_listed(face) && strcasecmp(face->spec.name, name) == 0)
			return face;
	}
	if (!error)
		return NULL;
	face_each(face, engine) {
		if (is_listed(face))
			suggest_offer(&suggestion, face->spec.name);
	}
	suggest_error(&suggestion, "face", error);
	return NULL;
}

struct face *face_find(struct engine *engine, const struct uri *local, const struct uri *remote)
{
	struct face *face;

	face_each(face, engine) {
		if (!face->retired && uri_equal(&face->spec.remote, remote) &&
		    (!local || uri_equal(&face->spec.local, local)))
			return face;
	}
	return NULL;
}
