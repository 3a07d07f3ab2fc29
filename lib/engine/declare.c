/* Faces under a change of configuration, which may yet be refused. */
#include "engine/internal.h"

static bool same_link(const struct face_spec *a, const struct face_spec *b)
{
	return uri_equal(&a->local, &b->local) && uri_equal(&a->remote, &b->remote) &&
	       a->module == b->module && a->options == b->options;
}

static bool same_tuning(const struct face_spec *a, const struct face_spec *b)
{
	return a->persistency == b->persistency && a->mtu == b->mtu &&
	       a->idle_timeout == b->idle_timeout &&
	       memcmp(&a->queue, &b->queue, sizeof(a->queue)) == 0;
}

/* A face that fails to move is left detached, for faces_settle() to put back. */
static bool reshape(struct face *face, const struct face_spec *spec, struct error *error)
{
	bool moves = !face->attached || !same_link(&face->spec, spec);

	face->retired = false;
	face->spec.owner = spec->owner;
	if (moves) {
		face_detach(face);
		face->spec.local = spec->local;
		face->spec.remote = spec->remote;
		face->spec.module = spec->module;
		face->spec.options = spec->options;
		if (!face_attach(face, error))
			return false;
	}
	if (moves || !same_tuning(&face->spec, spec))
		face_update(face, spec);
	return true;
}

void faces_retire(struct engine *engine, const struct module *owner)
{
	struct face *face;

	face_each(face, engine) {
		if (face->spec.owner == owner)
			face->retired = true;
	}
}

struct face *face_declare(struct engine *engine, const struct face_spec *spec, struct error *error)
{
	struct face *face = face_filed_as(engine, spec->name);
	struct face_spec whole = *spec;

	if (!face) {
		face = face_create(engine, spec, error);
		if (face)
			face->fresh = true;
		return face;
	}
	if (face->spec.owner && face->spec.owner != spec->owner && !face->retired) {
		error_set(error, "the name '%s' is taken by a face of %s", spec->name,
			  face->spec.owner->number ? face->spec.owner->protocol->name
						   : "the faces table");
		return NULL;
	}
	if (!face_complete(engine, &whole, error))
		return NULL;
	if (!face->saved)
		face->saved = xmemdup(&face->spec, sizeof(face->spec));
	return reshape(face, &whole, error) ? face : NULL;
}

/* Destroying or detaching a listener takes other faces along, so these loops go by id. */
static uint32_t *ids_touched(struct engine *engine, size_t *count)
{
	uint32_t *ids = xcalloc(engine->faces.count, sizeof(*ids));
	struct face *face;

	*count = 0;
	face_each(face, engine) {
		if (face->fresh || face->retired || face->saved)
			ids[(*count)++] = face->id;
	}
	return ids;
}

void faces_settle(struct engine *engine, bool accepted)
{
	size_t count;
	uint32_t *ids = ids_touched(engine, &count);
	struct error unused;

	/* First free every address, then take the old ones back. */
	for (size_t i = 0; i < count; i++) {
		struct face *face = face_by_id(engine, ids[i]);

		if (face && (accepted ? face->retired : face->fresh))
			face_destroy(face);
		else if (face && !accepted && face->saved && !same_link(&face->spec, face->saved))
			face_detach(face);
	}
	for (size_t i = 0; i < count; i++) {
		struct face *face = face_by_id(engine, ids[i]);

		if (!face)
			continue;
		/* If another program took the address meanwhile, the face stays, down. */
		if (!accepted)
			reshape(face, face->saved ? face->saved : &face->spec, &unused);
		free(face->saved);
		face->saved = NULL;
		face->fresh = false;
	}
	free(ids);
}
