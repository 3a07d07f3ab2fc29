#include "engine/queue.h"

#include <stdatomic.h>

#include "base/percent.h"
#include "base/pool.h"
#include "engine/explain.h"
#include "engine/internal.h"

/* Other workers read these counts, but only one writes, and so needs no locked addition. */
#define ADD(count, more) atomic_store_explicit(&(count), (count) + (more), memory_order_relaxed)

struct item {
	uint32_t next;
	uint32_t depth_entering;
	uint64_t time; /* when it entered; once in flight, when it arrives */
	struct packet packet;
	uint8_t bytes[QUEUE_PACKET_MAX];
};

struct line {
	uint32_t first, last, count;
};

struct queue {
	struct face *face;
	struct engine *engine; /* worker 0, where there are workers */
	struct timer timer;
	struct pool items;
	struct line waiting[PRIORITY_MAX + 1];
	struct line flying;
	uint64_t free_at;   /* when the link has sent its last bit */
	uint64_t remainder; /* of a nanosecond, so that the rate does not drift */
	struct queue_stats stats;
};

static void line_append(struct queue *queue, struct line *line, uint32_t id)
{
	if (line->count++)
		((struct item *)pool_at(&queue->items, line->last))->next = id;
	else
		line->first = id;
	line->last = id;
}

static struct item *line_first(const struct queue *queue, const struct line *line)
{
	return line->count ? pool_at(&queue->items, line->first) : NULL;
}

static uint32_t line_take(struct queue *queue, struct line *line)
{
	uint32_t id = line->first;

	line->first = ((struct item *)pool_at(&queue->items, id))->next;
	line->count--;
	return id;
}

static bool wanted(const struct queue_spec *spec)
{
	return spec->bit_rate || spec->packet_rate || spec->delay || spec->loss;
}

static uint64_t time_to_send(struct queue *queue, size_t size)
{
	const struct queue_spec *spec = &queue->face->spec.queue;
	uint64_t rate = spec->bit_rate ? spec->bit_rate : spec->packet_rate;
	uint64_t work = (spec->bit_rate ? 8 * size : 1) * SECOND + queue->remainder;

	if (!rate)
		return 0;
	queue->remainder = work % rate;
	return work / rate;
}

static bool passes_egress(struct queue *queue, struct item *item, const struct queue_visit *visit)
{
	struct module *module = queue->engine->modules[item->packet.egress];

	return !module->protocol->egress || module->protocol->egress(module, &item->packet, visit);
}

static bool is_lost(const struct queue *queue)
{
	uint64_t loss = queue->face->spec.queue.loss;

	return loss && rng_below(&queue->engine->rng, PERCENT_WHOLE) < loss;
}

/* Puts the most urgent packet on the link. */
static void start_sending(struct queue *queue)
{
	struct line *line = &queue->waiting[PRIORITY_MAX];
	struct queue_stats *stats = &queue->stats;
	struct queue_visit visit;
	struct item *item;
	uint32_t id;

	while (!line->count)
		line--;
	id = line_take(queue, line);
	item = pool_at(&queue->items, id);
	ADD(stats->packets, -1);
	ADD(stats->bytes, -item->packet.size);

	/* The link's own time, not the engine's: a late wake-up must not lower the rate. */
	visit = (struct queue_visit){ item->time, MAX(queue->free_at, item->time),
				      item->depth_entering, stats->packets };
	stats->last_wait = visit.left - visit.entered;
	stats->longest_wait = MAX(stats->longest_wait, stats->last_wait);
	stats->total_wait += stats->last_wait;
	if (!passes_egress(queue, item, &visit)) {
		pool_give(&queue->items, id);
		return;
	}
	stats->sent++;
	queue->free_at = visit.left + time_to_send(queue, item->packet.size);
	if (is_lost(queue)) {
		engine_drop(queue->engine, DROP_LINK_LOSS);
		pool_give(&queue->items, id);
		return;
	}
	item->time = queue->free_at + queue->face->spec.queue.delay;
	line_append(queue, &queue->flying, id);
}

static void schedule(struct queue *queue)
{
	const struct item *flying = line_first(queue, &queue->flying);
	uint64_t next =
		MIN(flying ? flying->time : NEVER, queue->stats.packets ? queue->free_at : NEVER);

	if (next != NEVER)
		timer_set(&queue->engine->timers, &queue->timer, next);
}

static void serve(struct timer *timer)
{
	struct queue *queue = CONTAINER_OF(timer, struct queue, timer);
	struct engine *engine = queue->engine;
	const struct item *item;

	while (queue->stats.packets && queue->free_at <= engine->now)
		start_sending(queue);
	while ((item = line_first(queue, &queue->flying)) && item->time <= engine->now) {
		engine_send_unqueued(engine, &item->packet);
		pool_give(&queue->items, line_take(queue, &queue->flying));
	}
	schedule(queue);
	if (!queue->items.count && !wanted(&queue->face->spec.queue)) {
		crew_halt(engine->primary);
		queue_configure(queue->face);
	}
}

static bool has_room(const struct queue *queue, const struct line *line)
{
	const struct queue_spec *spec = &queue->face->spec.queue;

	/* Without a rate nothing waits; on an idle link the first packet does not. */
	if (!spec->bit_rate && !spec->packet_rate)
		return true;
	return line->count < queue->stats.limit + (queue->free_at <= queue->engine->now);
}

void queue_add(struct queue *queue, const struct packet *packet)
{
	uint32_t priorities = queue->face->spec.queue.priorities;
	struct line *line =
		&queue->waiting[MIN(packet->priority, priorities ? priorities - 1 : PRIORITY_MAX)];
	struct engine *engine = queue->engine;
	bool fits = packet->size <= QUEUE_PACKET_MAX;
	uint32_t id = fits && has_room(queue, line) ? pool_take(&queue->items) : 0;
	struct item *item = pool_at(&queue->items, id);
	bool idle = queue->free_at <= engine->now && queue->stats.packets;

	if (!id) {
		ADD(queue->stats.dropped, 1);
		engine_drop(engine, fits ? DROP_QUEUE_FULL : DROP_QUEUE_TOO_BIG);
		return;
	}
	item->time = engine->now;
	item->depth_entering = queue->stats.packets - idle;
	item->packet = *packet;
	item->packet.data = memcpy(item->bytes, packet->data, packet->size);
	line_append(queue, line, id);
	ADD(queue->stats.packets, 1);
	ADD(queue->stats.bytes, packet->size);
	queue->stats.peak = MAX(queue->stats.peak, item->depth_entering + 1);
	if (queue->stats.packets == 1)
		schedule(queue);
	if (explaining(engine)) {
		explain_note(engine, "queued on %s behind %u", queue->face->spec.name,
			     item->depth_entering);
		explain_send(engine, queue->face);
	}
}

const struct queue_stats *queue_stats(const struct face *face)
{
	static const struct queue_stats none;

	return face->queue ? &face->queue->stats : &none;
}

size_t queue_held(const struct face *face)
{
	return face->queue ? face->queue->items.count : 0;
}

void queue_configure(struct face *face)
{
	const struct queue_spec *spec = &face->spec.queue;

	if (wanted(spec) && !face->queue) {
		face->queue = xcalloc(1, sizeof(*face->queue));
		face->queue->face = face;
		face->queue->engine = crew_engine(face->engine, 0);
		face->queue->timer.fire = serve;
		pool_init(&face->queue->items, sizeof(struct item), QUEUE_HELD_MAX);
	} else if (!wanted(spec) && face->queue && !face->queue->items.count) {
		queue_destroy(face);
	}
	if (face->queue)
		face->queue->stats.limit = spec->limit ? spec->limit : QUEUE_DEFAULT_LIMIT;
	face->direct = face->up && !face->queue;
}

void queue_destroy(struct face *face)
{
	if (!face->queue)
		return;
	face->engine->modules[0]->drops[DROP_FACE_DOWN] += face->queue->items.count;
	timer_cancel(&face->queue->engine->timers, &face->queue->timer);
	pool_free(&face->queue->items);
	free(face->queue);
	face->queue = NULL;
}
