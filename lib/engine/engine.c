#include "engine/engine.h"

#include "engine/crew_state.h"
#include "engine/explain.h"
#include "engine/internal.h"

/* In a packet's 'egress', which is of no more use by then: it has been through the queue. */
#define PAST_QUEUE UINT8_MAX

#define OUTLETS 16

static const char *const drop_names[ENGINE_DROP_COUNT] = {
	[DROP_FACE_DOWN] = "face-down",
	[DROP_QUEUE_FULL] = "queue-full",
	[DROP_QUEUE_TOO_BIG] = "too-big-to-queue",
	[DROP_UNKNOWN_PEER] = "unknown-peer",
	[DROP_UNKNOWN_PROTOCOL] = "unknown-protocol",
	[DROP_TOO_MANY_FACES] = "too-many-faces",
	[DROP_BAD_STREAM] = "bad-stream",
	[DROP_SLOW_PEER] = "slow-peer",
	[DROP_SEND_FAILED] = "send-failed",
	[DROP_BAD_FRAME] = "bad-frame",
	[DROP_LINK_LOSS] = "link-loss",
	[DROP_WORKER_FULL] = "worker-full",
};

/* Until its row is put again a face gives way, so two faces may swap addresses in one change. */
static bool configure(struct module *module, const json_t *settings UNUSED, bool present UNUSED,
		      struct error *error UNUSED)
{
	faces_retire(module->engine, module);
	return true;
}

const struct protocol engine_protocol = {
	.name = "engine",
	.size = sizeof(struct module),
	.tables = (const struct table *const[]){ &face_table, NULL },
	.drop_names = drop_names,
	.drop_count = ENGINE_DROP_COUNT,
	.configure = configure,
};

struct module *module_create(struct engine *engine, const struct protocol *protocol)
{
	struct module *module = xcalloc_lines(1, protocol->size);

	if (engine->module_count == MODULE_MAX)
		abort();
	*module = (struct module){
		.protocol = protocol,
		.engine = engine,
		.primary = module,
		.number = engine->module_count,
		.drops = xcalloc_lines(protocol->drop_count, sizeof(*module->drops)),
		.kept = json_object(),
	};
	return engine->modules[engine->module_count++] = module;
}

void module_destroy(struct module *module, void (*free_hook)(struct module *module))
{
	struct engine *engine = module->engine;

	engine->module_count--;
	/* A module may leave timers set, and no other must trip over them. */
	while (engine->timers.first)
		timer_cancel(&engine->timers, engine->timers.first);
	if (free_hook)
		free_hook(module);
	json_decref(module->kept);
	free(module->drops);
	free(module);
}

static void add_module(struct engine *engine, const struct protocol *protocol)
{
	struct module *module = module_create(engine, protocol);

	if (protocol->init)
		protocol->init(module);
}

struct engine *engine_create(const struct protocol *const *protocols, struct driver *driver,
			     uint64_t seed, uint64_t now)
{
	struct engine *engine = xcalloc(1, sizeof(*engine));

	engine->now = now;
	engine->driver = driver;
	engine->primary = engine;
	engine->rng.state = seed;
	rng_fill(&engine->rng, &engine->key, sizeof(engine->key));
	faces_init(&engine->faces);
	add_module(engine, &engine_protocol);
	while (*protocols)
		add_module(engine, *protocols++);
	return engine;
}

void engine_destroy(struct engine *engine)
{
	if (!engine)
		return;
	crew_halt(engine);
	while (!list_empty(&engine->faces.all))
		face_destroy(CONTAINER_OF(engine->faces.all.previous, struct face, link));
	if (engine->crew)
		crew_destroy(engine);
	while (engine->module_count) {
		struct module *module = engine->modules[engine->module_count - 1];

		module_destroy(module, module->protocol->free);
	}
	faces_free(&engine->faces);
	free(engine);
}

struct module *engine_module(const struct engine *engine, const struct protocol *protocol)
{
	for (size_t i = 0; i < engine->module_count; i++)
		if (engine->modules[i]->protocol == protocol)
			return engine->modules[i];
	return NULL;
}

void module_drop(struct module *module, unsigned reason)
{
	module->drops[reason]++;
	if (explaining(module->engine))
		explain_drop(module->engine, module, reason);
}

void engine_drop(struct engine *engine, enum engine_drop reason)
{
	module_drop(engine->modules[0], reason);
}

void engine_event(struct engine *engine, const char *kind, json_t *fields)
{
	char time[UNITS_TEXT];
	json_t *event;

	if (engine_watched(engine)) {
		event = json_pack("{ssss}", "time", format_time(time, engine_wall(engine)), "event",
				  kind);
		json_object_update(event, fields);
		engine->driver->event(engine->driver, event);
		json_decref(event);
	}
	json_decref(fields);
}

void engine_send_unqueued(struct engine *engine, const struct packet *packet)
{
	struct packet *copy = engine_send(engine, packet->face, packet->data, packet->size);
	uint8_t *data = copy->data;

	*copy = *packet;
	copy->data = data;
	copy->egress = PAST_QUEUE;
}

/* Whether a packet for a face that is down or has a queue still goes to the driver. */
static bool may_leave(struct engine *engine, const struct packet *packet)
{
	if (!packet->face->up)
		engine_drop(engine, DROP_FACE_DOWN);
	else if (packet->egress == PAST_QUEUE || !packet->face->queue)
		return true;
	else
		queue_add(packet->face->queue, packet);
	return false;
}

/* Counts the packets at the start that have the first one's face; returns how many they are. */
static ALWAYS_INLINE size_t count_run(const struct packet *packets, size_t count,
				      struct face_counter *face, struct face_counter *total)
{
	size_t run = 0, bytes = 0;

	do
		bytes += packets[run].size;
	while (++run < count && packets[run].face == packets->face);
	STORE_SHARED(face->packets, face->packets + run);
	STORE_SHARED(face->bytes, face->bytes + bytes);
	total->packets += run;
	total->bytes += bytes;
	return run;
}

/* Moves a run of the outbox down behind the packets that are kept, and returns their new number. */
static ALWAYS_INLINE size_t keep_run(struct packet *packets, size_t kept, size_t at, size_t run)
{
	if (unlikely(kept != at))
		memmove(&packets[kept], &packets[at], run * sizeof(*packets));
	return kept + run;
}

/* Counts the packets that go to the driver, moves them to the front, and returns their number. */
static size_t sift(struct engine *engine, struct packet *packets, size_t count)
{
	size_t kept = 0;

	for (size_t at = 0, run; at < count; at += run) {
		struct face *face = packets[at].face;
		bool queued = packets[at].egress == PAST_QUEUE;

		run = 1;
		if (unlikely(!face->direct) && !may_leave(engine, &packets[at]))
			continue;
		run = count_run(&packets[at], face->direct ? count - at : 1, &face->out,
				&engine->out);
		for (size_t i = 0; explaining(engine) && !queued && i < run; i++)
			explain_send(engine, face);
		kept = keep_run(packets, kept, at, run);
	}
	return kept;
}

/* The same in a worker. It asks about a face once, though flows take turns on several, as LISP's
 * do. */
static size_t sift_in_worker(struct engine *engine, struct packet *packets, size_t count)
{
	struct outlet {
		const struct face *face;
		struct face_counter *counter;
	} outlets[OUTLETS] = { 0 };
	struct face_counter total = engine->out;
	size_t kept = 0;

	for (size_t at = 0, run; at < count; at += run) {
		struct face *face = packets[at].face;
		struct outlet *outlet = &outlets[face->id % OUTLETS];

		run = 1;
		if (unlikely(outlet->face != face)) {
			if ((engine->worker_number && mail_divert(engine, &packets[at])) ||
			    (!face->direct && !may_leave(engine, &packets[at])))
				continue;
			*outlet = (struct outlet){ face->direct ? face : NULL,
						   &worker_tally(engine->worker, face)->out };
		}
		run = count_run(&packets[at], outlet->face ? count - at : 1, outlet->counter,
				&total);
		kept = keep_run(packets, kept, at, run);
	}
	engine->out = total;
	return kept;
}

void engine_flush(struct engine *engine)
{
	struct packet *packets = engine->outbox.packets;
	size_t kept = engine->outbox.count;

	if (!kept)
		return;
	kept = (engine->worker ? sift_in_worker : sift)(engine, packets, kept);
	engine->outbox.count = engine->outbox.used = 0;
	if (kept && engine->driver->tap)
		engine->driver->tap(engine->driver, packets, kept, true);
	if (kept)
		engine->driver->transmit(engine->driver, packets, kept);
}

/* Flushing may start a queue, whose timer may send at once. */
void engine_finish(struct engine *engine)
{
	do {
		while (timers_fire(&engine->timers, engine->now))
			continue;
		engine_flush(engine);
	} while (timers_next(&engine->timers) <= engine->now);
}

size_t engine_admit(struct engine *engine, const struct packet *packets, size_t count)
{
	const struct module *module = packets->face->module;
	size_t burst = 0;

	/* An earlier burst may have destroyed the face, and its protocol has forgotten it. */
	if (unlikely(packets->face->destroyed)) {
		engine_drop(engine, DROP_FACE_DOWN);
		return 0;
	}
	do {
		struct face *face = packets[burst].face;

		burst += count_run(&packets[burst], count - burst,
				   engine->worker ? &worker_tally(engine->worker, face)->in
						  : &face->in,
				   &engine->in);
	} while (burst < count && packets[burst].face->module == module &&
		 !packets[burst].face->destroyed);
	return burst;
}

void engine_handle(struct engine *engine, struct packet *packets, size_t count)
{
	if (engine->driver->tap)
		engine->driver->tap(engine->driver, packets, count, false);
	for (size_t at = 0, burst; at < count; at += MAX(burst, 1)) {
		struct module *module = packets[at].face->module;

		burst = engine_admit(engine, packets + at, MIN(count - at, BURST_MAX));
		if (likely(burst && module->protocol->receive))
			module->protocol->receive(module, packets + at, burst);
		else
			for (size_t i = 0; i < burst; i++)
				engine_drop(engine, DROP_UNKNOWN_PROTOCOL);
	}
}

void engine_receive(struct engine *engine, struct packet *packets, size_t count)
{
	if (engine->crew) {
		crew_receive(engine, packets, count);
		return;
	}
	engine_handle(engine, packets, count);
	engine_finish(engine);
}

void engine_advance(struct engine *engine, uint64_t now)
{
	engine->now = MAX(engine->now, now);
	if (engine->crew) {
		crew_advance(engine);
		return;
	}
	engine_finish(engine);
	faces_reap(&engine->faces);
}

void engine_run_until(struct engine *engine, uint64_t until)
{
	while (engine_deadline(engine) < until)
		engine_advance(engine, engine_deadline(engine));
	if (until != NEVER)
		engine_advance(engine, until);
}
