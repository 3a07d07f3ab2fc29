/*
 * The engine does no I/O and reads no clock or random source. A driver hands it the time and bursts
 * of packets, and is handed packets back. The same input and seed give the same bytes.
 */
#pragma once

#include "base/hash.h"
#include "base/rng.h"
#include "engine/module.h"

#define OUTBOX_PACKETS 512
#define OUTBOX_BYTES (256 << 10)

/* Every hook but transmit() is optional, and may be set and cleared as the driver likes. */
struct driver {
	/* Sends packets, in order for each face. It must not destroy a face or call the engine. */
	void (*transmit)(struct driver *driver, const struct packet *packets, size_t count);

	/* Gives a face its socket; may set its mtu, hardware and bound, and set it down. */
	bool (*open)(struct driver *driver, struct face *face, struct error *error);
	void (*close)(struct driver *driver, struct face *face);

	/* How many packets the face's socket has lost so far for want of room. */
	uint64_t (*overflows)(struct driver *driver, const struct face *face);

	/* Adds its own counters to the node's. */
	void (*stats)(struct driver *driver, json_t *object);

	/* Sees packets before they are handled, and as they are sent. */
	void (*tap)(struct driver *driver, const struct packet *packets, size_t count, bool sent);
	void (*event)(struct driver *driver, const json_t *event);
	bool watches_tables; /* event() also gets each change to a table */

	/*
	 * For a driver with threads: see engine/workers.h. Any thread calls wake() and shares(),
	 * and transmit() for a face that is shared. The other hooks stay with the primary's thread.
	 */
	bool (*hire)(struct driver *driver, struct engine *primary, struct error *error);
	void (*wake)(struct driver *driver, unsigned worker);
	bool (*shares)(struct driver *driver, const struct face *face);
};

enum engine_drop {
	DROP_FACE_DOWN,
	DROP_QUEUE_FULL,
	DROP_QUEUE_TOO_BIG,
	DROP_UNKNOWN_PEER,
	DROP_UNKNOWN_PROTOCOL,
	DROP_TOO_MANY_FACES,
	DROP_BAD_STREAM,
	DROP_SLOW_PEER,
	DROP_SEND_FAILED,
	DROP_BAD_FRAME,
	DROP_LINK_LOSS,
	DROP_WORKER_FULL,
	ENGINE_DROP_COUNT,
};

struct engine {
	uint64_t now;	     /* nanoseconds; never steps back */
	int64_t wall_offset; /* added to 'now', gives Unix time, which may */
	struct timers timers;
	struct rng rng;
	struct hash_key key;
	json_t *trace; /* while a packet is being explained: see engine/explain.h */

	bool offline;  /* no real sockets: links start up */
	bool quiet;    /* sends nothing unprompted: no keep-alives, no registrations */
	bool checking; /* only checks or shows a configuration: no packet will come */
	bool undoing;  /* the rows of a refused change are being put back */

	struct driver *driver;
	struct faces faces;
	struct module *modules[MODULE_MAX];
	size_t module_count;
	struct face_counter in, out;

	/* See engine/crew.h. */
	struct engine *primary; /* itself, unless it is a worker */
	struct crew *crew;	/* NULL if it works alone */
	struct worker *worker;	/* NULL unless it is one */
	uint8_t worker_count, worker_number;

	struct outbox {
		size_t count, used;
		struct packet packets[OUTBOX_PACKETS];
		uint8_t bytes[OUTBOX_BYTES];
	} outbox;
};

/* For drivers. 'protocols' ends with NULL; engine_protocol comes first without being listed. */
struct engine *engine_create(const struct protocol *const *protocols, struct driver *driver,
			     uint64_t seed, uint64_t now);
void engine_destroy(struct engine *engine);

/* Handles any number of packets, each with its face, and transmits what comes of them. */
void engine_receive(struct engine *engine, struct packet *packets, size_t count);

/* Jumps to 'now' and fires what is due. Frees destroyed faces, so no burst may be waiting. */
void engine_advance(struct engine *engine, uint64_t now);

/* Virtual time: steps to 'until' through each deadline on the way. */
void engine_run_until(struct engine *engine, uint64_t until);

uint64_t crew_deadline(const struct engine *primary);

static inline uint64_t engine_deadline(const struct engine *engine)
{
	return unlikely(engine->crew) && !engine->worker ? crew_deadline(engine)
							 : timers_next(&engine->timers);
}

/* For protocols. */
struct module *engine_module(const struct engine *engine, const struct protocol *protocol);

static inline uint64_t engine_wall(const struct engine *engine)
{
	return engine->now + engine->wall_offset;
}

static inline struct face *face_by_id(const struct engine *engine, uint32_t id)
{
	struct face *face = engine->faces.slots[id % FACE_SLOTS];

	return face && face->id == id ? face : NULL;
}

/* Transmits the outbox. The engine does so itself when it is full and before it returns. */
void engine_flush(struct engine *engine);

/*
 * Sends bytes without copying them. They must stay as they are until the engine returns to the
 * driver, as a received packet's do. The caller may fill in the rest of the packet returned.
 */
static inline struct packet *engine_forward(struct engine *engine, struct face *face, uint8_t *data,
					    size_t size)
{
	struct packet *packet;

	if (unlikely(engine->outbox.count == OUTBOX_PACKETS))
		engine_flush(engine);
	packet = &engine->outbox.packets[engine->outbox.count++];
	*packet = (struct packet){ .face = face, .peer = face->peer, .ethertype = face->ethertype };
	packet->data = data;
	packet->size = size;
	return packet;
}

/*
 * Sends a new packet of up to PACKET_MAX bytes. The caller writes its data, and may make its size
 * smaller, before sending another. Its bytes are not good as the source of a later one.
 */
static inline struct packet *engine_emit(struct engine *engine, struct face *face, size_t size)
{
	struct outbox *outbox = &engine->outbox;

	if (unlikely(outbox->count == OUTBOX_PACKETS || outbox->used + size > OUTBOX_BYTES))
		engine_flush(engine);
	outbox->used += size;
	return engine_forward(engine, face, outbox->bytes + outbox->used - size, size);
}

static inline struct packet *engine_send(struct engine *engine, struct face *face, const void *data,
					 size_t size)
{
	struct packet *packet = engine_emit(engine, face, size);

	memcpy(packet->data, data, size);
	return packet;
}

/* Counts a drop under one of the module's reasons. */
void module_drop(struct module *module, unsigned reason);
void engine_drop(struct engine *engine, enum engine_drop reason);

/* Whether anybody listens to events: if not, do not build them. */
static inline bool engine_watched(const struct engine *engine)
{
	return engine->driver->event != NULL;
}

/* Takes 'fields', an object, and reports it with "time" and "event" in front. */
void engine_event(struct engine *engine, const char *kind, json_t *fields);
