/* Timers against a sorted model, and queues against arithmetic. */
#include "engine/engine.h"
#include "unit.h"

#define TIMERS 200
#define SENT_MAX 4096

static struct timer *last_fired;

static void note_firing(struct timer *timer)
{
	last_fired = timer;
}

TEST(timers_fire_in_order)
{
	struct timer all[TIMERS] = { 0 };
	uint64_t deadline[TIMERS], set_at[TIMERS] = { 0 };
	struct timers timers = { 0 };
	struct rng rng = { 4 };

	for (uint64_t step = 1; step < 50000; step++) {
		size_t i = rng_below(&rng, TIMERS), first = TIMERS;
		uint64_t action = rng_below(&rng, 4);

		all[i].fire = note_firing;
		if (action < 2) {
			deadline[i] = rng_below(&rng, 50);
			set_at[i] = step;
			timer_set(&timers, &all[i], deadline[i]);
			continue;
		}
		if (action == 2) {
			set_at[i] = 0;
			timer_cancel(&timers, &all[i]);
			continue;
		}
		for (i = 0; i < TIMERS; i++)
			if (set_at[i] &&
			    (first == TIMERS || deadline[i] < deadline[first] ||
			     (deadline[i] == deadline[first] && set_at[i] < set_at[first])))
				first = i;
		assert_int_equal(timers_fire(&timers, 50), first != TIMERS);
		if (first != TIMERS) {
			assert_ptr_equal(last_fired, &all[first]);
			set_at[first] = 0;
		}
	}
}

static struct {
	struct driver driver;
	struct engine *engine;
	size_t count;
	uint64_t times[SENT_MAX];
	uint8_t marks[SENT_MAX];
} wire;

static void record(struct driver *driver UNUSED, const struct packet *packets, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		wire.times[wire.count] = wire.engine->now;
		wire.marks[wire.count++] = packets[i].data[0];
	}
}

static struct face *queued_face(struct queue_spec queue)
{
	struct face_spec spec = { .name = "link", .queue = queue };
	struct error error;

	wire.driver.transmit = record;
	wire.count = 0;
	wire.engine = engine_create((const struct protocol *[]){ NULL }, &wire.driver, 0, 0);
	assert_true(parse_uri("udp://192.0.2.1:1", NULL, &spec.remote, &error));
	return face_create(wire.engine, &spec, &error);
}

static void offer(struct face *face, size_t size, uint8_t mark, uint8_t priority)
{
	struct packet *packet = engine_emit(wire.engine, face, size);

	memset(packet->data, mark, size);
	packet->priority = priority;
}

TEST(a_rate_does_not_drift)
{
	struct face *face = queued_face((struct queue_spec){
		.bit_rate = 7000000, .delay = 5 * MILLISECOND, .limit = SENT_MAX });

	for (int i = 0; i < 3000; i++)
		offer(face, 125, 0, 0);
	engine_flush(wire.engine);
	engine_run_until(wire.engine, NEVER);
	assert_int_equal(wire.count, 3000);
	for (size_t i = 0; i < wire.count; i++)
		assert_int_equal(wire.times[i],
				 (i + 1) * 1000 * SECOND / 7000000 + 5 * MILLISECOND);
	engine_destroy(wire.engine);
}

TEST(a_full_queue_drops_and_priority_overtakes)
{
	struct face *face = queued_face((struct queue_spec){ .packet_rate = 10, .limit = 2 });

	for (uint8_t mark = 1; mark <= 5; mark++)
		offer(face, 10, mark, 0);
	engine_advance(wire.engine, 0);
	engine_advance(wire.engine, 50 * MILLISECOND);
	offer(face, 10, 9, 3);
	engine_flush(wire.engine);
	engine_run_until(wire.engine, NEVER);
	assert_int_equal(wire.count, 4);
	assert_memory_equal(wire.marks, ((uint8_t[]){ 1, 9, 2, 3 }), 4);
	assert_int_equal(wire.times[3], 400 * MILLISECOND);
	assert_int_equal(queue_stats(face)->dropped, 2);
	assert_int_equal(queue_stats(face)->longest_wait, 300 * MILLISECOND);
	engine_destroy(wire.engine);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(timers_fire_in_order),
		cmocka_unit_test(a_rate_does_not_drift),
		cmocka_unit_test(a_full_queue_drops_and_priority_overtakes),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
