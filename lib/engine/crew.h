/*
 * Several workers for one node, as protocols see them. docs/workers.md has the whole picture.
 *
 * The engine that was configured, the primary, keeps the faces and the tables. Each worker is an
 * engine too, with its own clock, timers, outbox, random numbers and modules, and the primary's
 * hash key. It reads the primary's faces and tables and writes only what is its own.
 *
 * Nothing is locked, because the primary runs only while every worker is halted between two bursts.
 * All that it does (a change, a listing, a timer, a packet that was left to it) may therefore read
 * and write anything, the workers' modules included. So a worker keeps no pointer into the
 * primary's data from one burst to the next, unless refresh() or face_event() renews it.
 *
 * A face's 'engine' and 'module' are always the primary's.
 */
#pragma once

#include "engine/engine.h"

#define WORKERS_MAX 32
#define TO_PRIMARY UINT8_MAX /* in place of a worker's number */

/* For a word that one worker writes while others read it. They order nothing else. */
#define LOAD_SHARED(place) __atomic_load_n(&(place), __ATOMIC_RELAXED)
#define STORE_SHARED(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELAXED)

/*
 * What a protocol does in workers. Without this, all its packets are left to the primary. A
 * worker's module has the size of the primary's and starts zeroed. Of the protocol's own hooks only
 * egress() is called on it: every queue belongs to worker 0. All hooks are optional.
 */
struct worker_hooks {
	/* Before the first configuration, in the order of the modules; freed in reverse. */
	void (*init)(struct module *worker);
	void (*free)(struct module *worker); /* after the faces, and before the primary's module */

	/*
	 * Says which worker, or TO_PRIMARY, is to have each packet that this one has read. By
	 * default, this one. Packets that it gives to one worker stay in order.
	 */
	void (*steer)(struct module *worker, const struct packet *packets, size_t count,
		      uint8_t *owners);

	/* As the protocol's receive(), for packets that were steered or passed to this worker. */
	void (*receive)(struct module *worker, struct packet *packets, size_t count);

	/* A packet that was passed with a note. 'module' is a worker's or the primary's. */
	void (*take)(struct module *module, struct packet *packet, unsigned note);

	/*
	 * gather() begins each halt, and moves the worker's counts to the primary; the engine does
	 * that for drops and faces. refresh() ends it, and copies what the worker needs at hand.
	 * There may be thousands of halts a second, and gather() may be repeated within one.
	 */
	void (*gather)(struct module *worker);
	void (*refresh)(struct module *worker);
};

/* 0 if the engine works alone. It is fixed before the first configuration. */
static inline unsigned crew_size(const struct engine *engine)
{
	return engine->worker_count;
}

static inline bool engine_is_worker(const struct engine *engine)
{
	return engine->worker != NULL;
}

/* Maps 32 well-mixed bits to a worker. Give it bits that do not also pick a bucket. */
static inline uint8_t crew_choose(const struct engine *engine, uint32_t hash)
{
	return (uint64_t)hash * engine->worker_count >> 32;
}

/* The same protocol's module in a worker. From another worker, only LOAD_SHARED() may touch it. */
struct module *crew_module(const struct module *module, unsigned number);

/* A face's 'in' or 'out', with what the workers have counted since the last halt. */
struct face_counter crew_face_counter(const struct face *face, bool sent);

/*
 * Copies a packet to the same protocol in a worker (this one too) or in the primary, which has it
 * after the present burst: in receive() if 'note' is 0, else in take(). It is not counted or
 * captured again. Its bytes, up to PACKET_MAX and a kilobyte, are aligned for any header; with a
 * note its face may be NULL. If its face is gone by then, or there is no room now (false), it is
 * dropped and counted. The primary may call this too, and its packets go by worker 0.
 */
bool crew_pass(struct module *module, unsigned to, const struct packet *packet, uint8_t note);

/* Leaves a packet, as it arrived, to the primary's receive(). It costs a halt, shared by a batch.
 */
static inline void crew_punt(struct module *worker, const struct packet *packet)
{
	crew_pass(worker, TO_PRIMARY, packet, 0);
}
