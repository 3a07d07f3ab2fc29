/* What the engine's own files share. */
#pragma once

#include "engine/workers.h"

#define FACE_IDLE_TIMEOUT (10 * MINUTE)

extern const struct table face_table;

void faces_init(struct faces *faces);
void faces_free(struct faces *faces);
void faces_reap(struct faces *faces);

/* Adds a zeroed module; and takes the last one away again. */
struct module *module_create(struct engine *engine, const struct protocol *protocol);
void module_destroy(struct module *module, void (*free_hook)(struct module *module));

/* Counts the first packets that make one burst, and returns how many; 0 if it dropped the first. */
size_t engine_admit(struct engine *engine, const struct packet *packets, size_t count);

/* The two halves of a lone engine's engine_receive(): the protocols; then timers and the outbox. */
void engine_handle(struct engine *engine, struct packet *packets, size_t count);
void engine_finish(struct engine *engine);

/* Sends a packet past its face's queue. */
void engine_send_unqueued(struct engine *engine, const struct packet *packet);

/* Joins a face to its channel and its driver, and parts it from them. */
bool face_attach(struct face *face, struct error *error);
void face_detach(struct face *face);

/* The face of a peer on a channel, or NULL. */
struct face *channel_peer(struct engine *engine, const struct channel *channel,
			  const struct endpoint *peer);

/* Whether a sender on the network could have a face on demand. A worker may ask this too. */
bool faces_have_room_for(const struct engine *primary, const struct addr *host);

/* Fills in a spec's defaults and checks that its addresses go together. */
bool face_complete(struct engine *engine, struct face_spec *spec, struct error *error);

/* Brings the MTU, the queue and the idle timer into line with the spec. */
void face_tune(struct face *face);
void face_announce(struct face *face, enum face_event event);

/* By its exact name, retired or not. */
struct face *face_filed_as(struct engine *engine, const char *name);
