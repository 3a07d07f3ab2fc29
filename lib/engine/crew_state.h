/* What crew.c, mail.c and the engine share about workers. */
#pragma once

#include <semaphore.h>

#include "engine/ring.h"
#include "engine/workers.h"

/* What a worker has counted of a face since the last halt. */
struct tally {
	struct face_counter in, out;
};

/* A worker's state. Only a halt makes anybody wait, so a busy one pays two swaps a turn. */
enum { BUSY = 1 << 0, HALTED = 1 << 1, WAITING = 1 << 2 };

struct worker {
	struct engine *engine;
	struct ring *rings;    /* to each worker, then to the primary */
	struct tally *tallies; /* by face id, modulo FACE_SLOTS */
	uint32_t *tallied;     /* the ids of those that are not zero */
	struct driver driver;  /* stands for the primary's, which worker 0 uses itself */

	_Alignas(CACHE_LINE) size_t tallied_count;
	uint64_t handled;
	uint64_t unpublished; /* a bit for each of 'rings' */
	uint64_t rests_until;
	bool swamped; /* so much waits for another that nobody is to read */

	_Alignas(CACHE_LINE) _Atomic unsigned state;
	sem_t may_rise;

	_Alignas(CACHE_LINE) _Atomic bool resting; /* its mail must be announced */
};

/* Workers use only the first line, which is seldom written. */
struct crew {
	struct worker *workers;
	enum crew_spread spread;
	_Atomic int swamped;		   /* how many workers are */
	_Alignas(CACHE_LINE) unsigned own; /* how many workers the primary's thread runs */
	bool halted, stale;		   /* refresh() is due */
	bool in_primary;
	uint64_t handled;
	sem_t stopped;
};

/* The worker that an engine's thread runs first. */
static inline struct worker *worker_of(const struct engine *engine)
{
	return engine->worker ? engine->worker : engine->crew->workers;
}

static inline struct tally *worker_tally(struct worker *worker, const struct face *face)
{
	struct tally *tally = &worker->tallies[face->id % FACE_SLOTS];

	if (unlikely(!tally->in.packets && !tally->out.packets))
		worker->tallied[worker->tallied_count++] = face->id;
	return tally;
}

/* crew.c */
void crew_destroy(struct engine *primary);
void crew_receive(struct engine *engine, struct packet *packets, size_t count);
void crew_advance(struct engine *engine);

/* mail.c */
void mail_refresh(struct worker *worker);

/* Counts packets that a worker has read, handles its share and sends the rest on. */
void mail_spread(struct engine *worker, struct packet *packets, size_t count);

/* The primary may not run a worker in the middle of its own work, so worker 0 gets these later. */
void mail_defer(struct engine *primary, const struct packet *packets, size_t count);

/* Has the primary repeat channel_receive(). 'face' is any of that channel. */
void mail_refer(struct engine *worker, struct face *face, const struct packet *packet,
		const struct addr *local, size_t segment);

/* Handles what has been sent to an engine so far. */
void mail_serve(struct engine *engine);
bool mail_waits(const struct engine *engine);
void mail_publish(struct worker *worker);

/* Takes a packet from a worker's outbox if worker 0 has to send it. */
bool mail_divert(struct engine *worker, const struct packet *packet);
