/*
 * What a function leaves to be done after its run: packets that it made or held, and notices. Each
 * waits on a timer, so a host is never entered from within itself, and each is bounded.
 */
#include "engine/explain.h"
#include "engine/p4/runtime.h"

#define HOLD_MAX MINUTE

enum {
	WAITING_MAX = 8192,
	WAITING_PER_FUNCTION = 1024,
	MADE_PER_RUN = 4,
	MADE_PER_SECOND = 100000,
	MADE_BURST = 1024,
	GENERATIONS_MAX = 3, /* a made packet may cause another, and that one more */
	NOTICES_PER_SECOND = 100,
	NOTICE_BURST = 100,
	SUBJECT_MAX = 512,
};

struct waiting {
	struct timer timer;
	struct p4_function *function;
	struct p4_runtime *runtime; /* of the engine that it waits in */
	void (*run)(struct waiting *waiting, struct engine *engine);
	const struct p4_host *host;
	struct module *module;
	unsigned generation;
	uint32_t face;
	uint64_t value;
	struct packet packet;
	uint8_t bytes[QUEUE_PACKET_MAX]; /* a notice has its topic and then its subject here */
};

void p4_later_prepare(struct p4_runtime *runtime)
{
	if (runtime->waiting.entries)
		return;
	pool_init(&runtime->waiting, sizeof(struct waiting), WAITING_MAX);
	for (unsigned i = 0; i < crew_size(runtime->module.engine); i++)
		pool_init(&p4_runtime_of(crew_module(&runtime->module, i))->waiting,
			  sizeof(struct waiting), WAITING_MAX);
}

static void give_back(struct waiting *waiting)
{
	struct pool *pool = &waiting->runtime->waiting;

	p4_activity_in(waiting->function, waiting->module->engine)->waiting--;
	pool_give(pool, pool_id(pool, waiting));
}

static void fire(struct timer *timer)
{
	struct waiting *waiting = CONTAINER_OF(timer, struct waiting, timer);

	waiting->run(waiting, waiting->module->engine);
	give_back(waiting);
}

static struct waiting *take_place(struct p4_function *function, const struct p4_call *call)
{
	struct p4_activity *activity = p4_activity_in(function, call->module->engine);
	struct p4_runtime *runtime = p4_runtime_for(function, call);
	uint32_t id = activity->waiting < WAITING_PER_FUNCTION ? pool_take(&runtime->waiting) : 0;
	struct waiting *waiting = pool_at(&runtime->waiting, id);

	if (!id)
		return NULL;
	memset(waiting, 0, offsetof(struct waiting, bytes));
	waiting->timer.fire = fire;
	waiting->function = function;
	waiting->host = call->host;
	waiting->module = call->module;
	waiting->runtime = runtime;
	waiting->generation = runtime->generation + 1;
	activity->waiting++;
	return waiting;
}

static void schedule(struct waiting *waiting, void (*run)(struct waiting *, struct engine *),
		     uint64_t delay)
{
	struct engine *engine = waiting->module->engine;

	waiting->run = run;
	timer_set(&engine->timers, &waiting->timer, engine->now + delay);
}

static void inject(struct waiting *waiting, struct engine *engine)
{
	struct p4_runtime *runtime = waiting->runtime;
	struct face *face = waiting->face ? face_by_id(engine, waiting->face) : NULL;

	if (waiting->face && !face) {
		module_drop(&runtime->module, P4_DROP_NO_FACE);
		return;
	}
	runtime->made++;
	runtime->generation = waiting->generation;
	waiting->host->inject(waiting->module, face, waiting->bytes, waiting->packet.size);
	runtime->generation = 0;
	engine_flush(engine);
}

static struct waiting *take_place_to_make(struct p4_function *function, const struct p4_call *call)
{
	struct p4_runtime *runtime = p4_runtime_for(function, call);
	struct engine *engine = call->module->engine;
	struct waiting *waiting = NULL;

	if (runtime->scratch.made++ < MADE_PER_RUN && runtime->generation < GENERATIONS_MAX &&
	    limiter_allow(&p4_activity_in(function, engine)->making, engine->now,
			  SECOND / MADE_PER_SECOND, MADE_BURST))
		waiting = take_place(function, call);
	if (!waiting)
		module_drop(&runtime->module, P4_DROP_MADE_TOO_MANY);
	return waiting;
}

void p4_make(struct p4_bound *bound, const struct p4_call *call, const struct p4_request *request)
{
	struct waiting *waiting = take_place_to_make(bound->function, call);
	struct writer out;

	if (!waiting)
		return;
	out = WRITER(waiting->bytes);
	if (call->host->build && call->host->build(call, request, &out) && !out.full) {
		waiting->packet.size = out.size;
		schedule(waiting, inject, 0);
	} else {
		module_drop(&waiting->runtime->module, P4_DROP_CANNOT_MAKE);
		give_back(waiting);
	}
}

bool p4_send_stored(struct p4_bound *bound, const struct p4_call *call,
		    const struct p4_stored *stored, struct face *face)
{
	struct waiting *waiting = face && stored->size && stored->module == call->module->number
					  ? take_place_to_make(bound->function, call)
					  : NULL;

	if (!waiting)
		return false;
	waiting->face = face->id;
	waiting->packet.size = stored->size;
	memcpy(waiting->bytes, stored->bytes, stored->size);
	schedule(waiting, inject, 0);
	return true;
}

static void report(struct waiting *waiting, struct engine *engine)
{
	const char *topic = (const char *)waiting->bytes, *subject = topic + strlen(topic) + 1;
	const struct face *face = face_by_id(engine, waiting->face);

	engine_event(engine, "notify",
		     json_pack("{sssososs*so*}", "function", waiting->function->name, "topic",
			       json_text(topic), "value", json_uint(waiting->value), "face",
			       face ? face->spec.name : NULL, "subject",
			       *subject ? json_text(subject) : NULL));
}

void p4_notify(struct p4_bound *bound, const struct p4_call *call, const char *topic,
	       uint64_t value)
{
	struct p4_function *function = bound->function;
	struct p4_runtime *runtime = p4_runtime_for(function, call);
	struct engine *engine = call->module->engine;
	struct waiting *waiting = NULL;
	struct writer subject;

	if (limiter_allow(&p4_activity_in(function, engine)->notifying, engine->now,
			  SECOND / NOTICES_PER_SECOND, NOTICE_BURST))
		waiting = take_place(function, call);
	if (!waiting) {
		module_drop(&runtime->module, P4_DROP_TOO_MANY_NOTICES);
		return;
	}
	if (explaining(engine))
		explain_note(engine, "function %s notified the controller: %s", function->name,
			     topic);
	runtime->notices++;
	waiting->face = call->ingress;
	waiting->value = value;
	subject = (struct writer){ (uint8_t *)stpcpy((char *)waiting->bytes, topic) + 1,
				   SUBJECT_MAX };
	if (call->host->subject)
		call->host->subject(call, &subject);
	subject.data[subject.size] = '\0';
	schedule(waiting, report, 0);
}

static void release(struct waiting *waiting, struct engine *engine)
{
	struct face *face = face_by_id(engine, waiting->face);
	struct packet *packet;

	if (!face) {
		module_drop(&waiting->runtime->module, P4_DROP_NO_FACE);
		return;
	}
	packet = engine_send(engine, face, waiting->bytes, waiting->packet.size);
	waiting->packet.data = packet->data;
	*packet = waiting->packet;
}

static void hold(const struct p4_after *after, const struct p4_call *call,
		 const struct packet *packet)
{
	struct p4_runtime *runtime = p4_runtime_for(after->function, call);
	struct waiting *waiting = packet->size <= QUEUE_PACKET_MAX && after->hold <= HOLD_MAX
					  ? take_place(after->function, call)
					  : NULL;
	char duration[UNITS_TEXT];

	if (!waiting) {
		module_drop(&runtime->module, P4_DROP_CANNOT_HOLD);
		return;
	}
	if (explaining(call->module->engine))
		explain_note(call->module->engine, "held for %s on its way to %s",
			     format_duration(duration, after->hold), packet->face->spec.name);
	runtime->held++;
	waiting->face = packet->face->id;
	waiting->packet = *packet;
	memcpy(waiting->bytes, packet->data, packet->size);
	schedule(waiting, release, after->hold);
}

void p4_finish_effects(const struct p4_call *call)
{
	const struct p4_after *after = &call->after;
	struct outbox *outbox = &call->module->engine->outbox;
	size_t first = after->first_sent <= outbox->count ? after->first_sent : 0;

	for (size_t i = first; i < outbox->count; i++) {
		if (after->priority >= 0)
			outbox->packets[i].priority = after->priority;
		if (after->hold)
			hold(after, call, &outbox->packets[i]);
	}
	if (after->hold)
		outbox->count = first;
}
