/* Workers: made, halted for the primary, and run by its thread. */
#include "engine/crew_state.h"
#include "engine/internal.h"
#include "engine/share.h"

/* A reader waits while another worker has this many of its bytes yet to handle. */
#define CONGESTION (256 << 10)

/* A reader that waits seldom gets this far ahead, but a worker that passes others' packets on does.
 */
#define SWAMPING (RING_BYTES_MAX / 4)
#define SWAMPED_REST MILLISECOND

/* Packets can only go round for ever by a fault, which is then not to stop the daemon. */
#define SETTLE_ROUNDS_MAX 1024

#define each_worker(item, engine) \
	for (struct worker * (item) = (engine)->crew->workers; \
	     (item) < (engine)->crew->workers + (engine)->worker_count; (item)++)

#define each_hooks(module, hooks, worker, hook) \
	for (struct module **at_ = (worker)->engine->modules, *(module); \
	     at_ < (worker)->engine->modules + (worker)->engine->module_count; at_++) \
		for (const struct worker_hooks *(hooks) = ((module) = *at_)->protocol->workers; \
		     (hooks) && (hooks)->hook; (hooks) = NULL)

static void worker_init(struct worker *worker, struct engine *primary, unsigned number)
{
	struct engine *engine = xcalloc(1, sizeof(*engine));
	struct rng seeds = { primary->rng.state + number + 1 };

	engine->now = primary->now;
	engine->wall_offset = primary->wall_offset;
	engine->rng.state = rng_next(&seeds);
	engine->key = primary->key;
	engine->offline = primary->offline;
	engine->quiet = primary->quiet;
	engine->driver = number ? &worker->driver : primary->driver;
	engine->faces.slots = primary->faces.slots;
	list_init(&engine->faces.all);
	engine->primary = primary;
	engine->crew = primary->crew;
	engine->worker = worker;
	engine->worker_count = primary->worker_count;
	engine->worker_number = number;
	for (size_t i = 0; i < primary->module_count; i++)
		module_create(engine, primary->modules[i]->protocol)->primary = primary->modules[i];

	worker->engine = engine;
	worker->tallies = xcalloc(FACE_SLOTS, sizeof(*worker->tallies));
	worker->tallied = xcalloc(FACE_SLOTS, sizeof(*worker->tallied));
	worker->rings = xcalloc_lines(primary->worker_count + 1, sizeof(*worker->rings));
	sem_init(&worker->may_rise, 0, 0);
}

bool crew_create(struct engine *primary, unsigned count, struct error *error)
{
	struct driver *driver = primary->driver;
	struct crew *crew = xcalloc_lines(1, sizeof(*crew));

	crew->workers = xcalloc_lines(count, sizeof(*crew->workers));
	crew->own = driver->hire ? 1 : count;
	sem_init(&crew->stopped, 0, 0);
	primary->crew = crew;
	primary->worker_count = count;
	each_worker(worker, primary)
		worker_init(worker, primary, worker - crew->workers);
	each_worker(worker, primary) {
		each_hooks(module, hooks, worker, init)
			hooks->init(module);
	}
	crew_halt(primary);
	return !driver->hire || driver->hire(driver, primary, error);
}

static void free_modules(struct engine *engine)
{
	while (engine->module_count) {
		struct module *module = engine->modules[engine->module_count - 1];
		const struct worker_hooks *hooks = module->protocol->workers;

		module_destroy(module, hooks ? hooks->free : NULL);
	}
}

void crew_destroy(struct engine *primary)
{
	each_worker(worker, primary)
		free_modules(worker->engine);
	each_worker(worker, primary) {
		for (unsigned i = 0; i <= primary->worker_count; i++)
			ring_free(&worker->rings[i]);
		sem_destroy(&worker->may_rise);
		free(worker->rings);
		free(worker->tallied);
		free(worker->tallies);
		free(worker->engine);
	}
	sem_destroy(&primary->crew->stopped);
	free(primary->crew->workers);
	free(primary->crew);
	primary->crew = NULL;
	primary->worker_count = 0;
}

struct engine *crew_engine(const struct engine *engine, unsigned number)
{
	return engine->crew ? engine->crew->workers[number].engine : engine->primary;
}

void crew_set_spread(struct engine *primary, enum crew_spread spread)
{
	if (primary->crew)
		primary->crew->spread = spread;
}

bool crew_spreads_flows(const struct engine *worker)
{
	return worker->crew->spread == CREW_BY_FLOW;
}

struct module *crew_module(const struct module *module, unsigned number)
{
	return crew_engine(module->engine, number)->modules[module->number];
}

uint64_t crew_handled(const struct engine *engine)
{
	return engine->worker ? engine->worker->handled : engine->crew ? engine->crew->handled : 0;
}

struct face_counter crew_face_counter(const struct face *face, bool sent)
{
	struct face_counter sum = sent ? face->out : face->in;

	for (unsigned i = 0; i < crew_size(face->engine); i++) {
		const struct tally *tally =
			&face->engine->crew->workers[i].tallies[face->id % FACE_SLOTS];

		sum.packets += LOAD_SHARED((sent ? &tally->out : &tally->in)->packets);
		sum.bytes += LOAD_SHARED((sent ? &tally->out : &tally->in)->bytes);
	}
	return sum;
}

static void gather(struct worker *worker)
{
	struct engine *engine = worker->engine, *primary = engine->primary;

	while (worker->tallied_count) {
		uint32_t id = worker->tallied[--worker->tallied_count];
		struct tally *tally = &worker->tallies[id % FACE_SLOTS];
		struct face *face = face_by_id(primary, id);

		if (face) {
			counters_move(&face->in, &tally->in, sizeof(face->in));
			counters_move(&face->out, &tally->out, sizeof(face->out));
		}
		*tally = (struct tally){ 0 };
	}
	counters_move(&primary->in, &engine->in, sizeof(engine->in));
	counters_move(&primary->out, &engine->out, sizeof(engine->out));
	for (size_t i = 0; i < engine->module_count; i++) {
		struct module *module = engine->modules[i];

		counters_move(module->primary->drops, module->drops,
			      module->protocol->drop_count * sizeof(*module->drops));
	}
	each_hooks(module, hooks, worker, gather)
		hooks->gather(module);
}

static void wait_for(sem_t *semaphore)
{
	while (sem_wait(semaphore) != 0)
		continue;
}

void crew_halt(struct engine *primary)
{
	struct crew *crew = primary->crew;
	unsigned busy = 0;

	if (!crew || (crew->halted && crew->stale))
		return;
	each_worker(worker, primary)
		busy += !crew->halted && atomic_fetch_or(&worker->state, HALTED) & BUSY;
	while (busy--)
		wait_for(&crew->stopped);
	crew->halted = crew->stale = true;
	/* Nothing that the primary sees may lie in its future. */
	each_worker(worker, primary)
		primary->now = MAX(primary->now, worker->engine->now);
	each_worker(worker, primary) {
		worker->engine->now = primary->now;
		worker->engine->wall_offset = primary->wall_offset;
		gather(worker);
	}
}

bool crew_halted(const struct engine *primary)
{
	return primary->crew && primary->crew->halted;
}

/* Lets the workers see what the primary has done. Once one has run, a halt must gather again. */
static void refresh(struct engine *primary)
{
	if (!primary->crew->stale)
		return;
	primary->crew->stale = false;
	each_worker(worker, primary) {
		worker->engine->faces.peers = primary->faces.peers;
		mail_refresh(worker);
		each_hooks(module, hooks, worker, refresh)
			hooks->refresh(module);
	}
}

/* One that was waiting gets its turn before the next halt, however soon that comes. */
static bool release(struct worker *worker)
{
	struct engine *engine = worker->engine;
	struct driver *driver = engine->primary->driver;
	bool oversleeps = timers_next(&engine->timers) < worker->rests_until;
	unsigned idle = HALTED;

	if (!atomic_compare_exchange_strong(&worker->state, &idle, 0)) {
		atomic_store(&worker->state, BUSY);
		sem_post(&worker->may_rise);
		return true;
	}
	if (oversleeps)
		driver->wake(driver, engine->worker_number);
	return false;
}

bool crew_resume(struct engine *primary)
{
	bool waited = false;

	if (!crew_halted(primary) || primary->crew->in_primary)
		return false;
	/* What the primary had a worker send may name a face that is about to be freed. */
	each_worker(worker, primary) {
		engine_flush(worker->engine);
		mail_publish(worker);
	}
	refresh(primary);
	primary->crew->halted = false;
	each_worker(worker, primary)
		waited |= release(worker);
	return waited;
}

static bool has_backlog(const struct worker *worker, uint64_t bytes)
{
	for (unsigned i = 0; i <= worker->engine->worker_count; i++)
		if (ring_backlog(&worker->rings[i]) > bytes)
			return true;
	return false;
}

/* Its own reading is not the cause, so every reader waits until it is no longer even congested. */
static bool check_swamped(struct worker *worker)
{
	bool swamped = has_backlog(worker, worker->swamped ? CONGESTION : SWAMPING);

	if (swamped != worker->swamped)
		atomic_fetch_add(&worker->engine->crew->swamped, swamped ? 1 : -1);
	worker->swamped = swamped;
	return swamped;
}

uint64_t crew_rest(struct engine *engine)
{
	uint64_t deadline = engine_deadline(engine);
	struct worker *worker;

	if (!engine->crew)
		return deadline;
	worker = worker_of(engine);
	if (check_swamped(worker))
		deadline = MIN(deadline, engine->now + SWAMPED_REST);
	atomic_store(&worker->resting, true);
	if (mail_waits(worker->engine) || (!engine->worker && mail_waits(engine)))
		deadline = 0;
	if (!engine->worker)
		return deadline;
	worker->rests_until = deadline;
	if (atomic_fetch_and(&worker->state, ~BUSY) & HALTED)
		sem_post(&engine->crew->stopped);
	return deadline;
}

void crew_rise(struct engine *engine)
{
	struct worker *worker = engine->worker;
	unsigned state = 0;

	if (engine->crew)
		atomic_store_explicit(&worker_of(engine)->resting, false, memory_order_relaxed);
	if (!worker)
		return;
	while (!atomic_compare_exchange_weak(&worker->state, &state,
					     state ? HALTED | WAITING : BUSY))
		continue;
	if (state)
		wait_for(&worker->may_rise);
}

bool crew_congested(const struct engine *engine)
{
	return engine->crew &&
	       (atomic_load_explicit(&engine->crew->swamped, memory_order_relaxed) ||
		has_backlog(worker_of(engine), CONGESTION));
}

uint64_t crew_deadline(const struct engine *primary)
{
	uint64_t deadline = timers_next(&primary->timers);

	for (unsigned i = 0; i < primary->crew->own; i++)
		deadline = MIN(deadline, timers_next(&crew_engine(primary, i)->timers));
	return deadline;
}

static bool has_work(const struct engine *engine)
{
	return timers_next(&engine->timers) <= engine->now || engine->outbox.count ||
	       mail_waits(engine);
}

static void finish_worker(struct engine *engine)
{
	engine_finish(engine);
	mail_publish(engine->worker);
}

/* Makes a worker ready to run on the primary's thread. */
static struct engine *borrow(struct engine *primary, unsigned number)
{
	struct engine *engine = crew_engine(primary, number);

	refresh(primary);
	engine->now = MAX(engine->now, primary->now);
	engine->wall_offset = primary->wall_offset;
	return engine;
}

static void run_primary(struct engine *primary, struct packet *packets, size_t count)
{
	crew_halt(primary);
	primary->crew->in_primary = true;
	mail_serve(primary);
	engine_handle(primary, packets, count);
	engine_finish(primary);
	primary->crew->in_primary = false;
	mail_publish(primary->crew->workers);
}

/* Gives the first 'count' workers and the primary a turn each. Says whether any had work. */
static bool run_round(struct engine *primary, unsigned count)
{
	bool worked = false;

	for (unsigned i = 0; i < count; i++) {
		struct engine *engine = borrow(primary, i);

		if (has_work(engine)) {
			mail_serve(engine);
			finish_worker(engine);
			worked = true;
		}
	}
	if (!has_work(primary))
		return worked;
	run_primary(primary, NULL, 0);
	return true;
}

static void run_until_quiet(struct engine *primary)
{
	for (unsigned i = 0; i < SETTLE_ROUNDS_MAX && run_round(primary, crew_size(primary)); i++)
		continue;
}

void crew_settle(struct engine *primary)
{
	if (!primary->crew || primary->crew->in_primary)
		return;
	crew_halt(primary);
	run_until_quiet(primary);
	crew_halt(primary);
}

void crew_receive(struct engine *engine, struct packet *packets, size_t count)
{
	struct engine *worker = engine;

	if (!engine->worker && engine->crew->in_primary) {
		mail_defer(engine, packets, count);
		return;
	}
	if (!engine->worker && count && packets->size > PACKET_MAX) {
		run_primary(engine, packets, count); /* a control message, too large to pass on */
		return;
	}
	if (!engine->worker) {
		crew_resume(engine);
		worker = borrow(engine, 0);
	}
	mail_spread(worker, packets, count);
	finish_worker(worker);
	if (!engine->worker && engine->crew->own > 1)
		run_until_quiet(engine);
}

void crew_advance(struct engine *engine)
{
	if (engine->worker) {
		mail_serve(engine);
		finish_worker(engine);
		return;
	}
	if (engine->crew->own > 1) {
		run_until_quiet(engine);
	} else {
		/* Worker 0 should not keep the others waiting. */
		if (has_work(engine))
			run_primary(engine, NULL, 0);
		crew_resume(engine);
		run_round(engine, 1);
	}
	crew_resume(engine);
	faces_reap(&engine->faces);
}
