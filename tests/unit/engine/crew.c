/* Workers as a driver with threads has them, though the test takes each one's turn itself. */
#include "engine/workers.h"
#include "unit.h"

#define WORKERS 3
#define LARGE 60000

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static bool hire(struct driver *driver UNUSED, struct engine *primary UNUSED,
		 struct error *error UNUSED)
{
	return true;
}

static void wake(struct driver *driver UNUSED, unsigned worker UNUSED)
{
}

static void receive(struct module *module UNUSED, struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static void take(struct module *module UNUSED, struct packet *packet UNUSED, unsigned note UNUSED)
{
}

static ptrdiff_t measure(const uint8_t *bytes UNUSED, size_t size)
{
	return (ptrdiff_t)size;
}

static const struct protocol sink = {
	.name = "sink",
	.size = sizeof(struct module),
	.schemes = SCHEME_BIT(SCHEME_UDP) | SCHEME_BIT(SCHEME_TCP),
	.peer_faces = true,
	.measure = measure,
	.workers = &(const struct worker_hooks){ .receive = receive, .take = take },
};

static struct engine *open_crew(void)
{
	static struct driver driver = { .transmit = discard, .hire = hire, .wake = wake };
	struct engine *primary =
		engine_create((const struct protocol *[]){ &sink, NULL }, &driver, 1, SECOND);
	struct error error;

	assert_true(crew_create(primary, WORKERS, &error));
	crew_resume(primary);
	return primary;
}

/* Returns when the worker wants its next. */
static uint64_t take_turn(struct engine *worker)
{
	crew_rise(worker);
	engine_advance(worker, worker->now);
	return crew_rest(worker);
}

static uint64_t dropped(struct engine *primary, enum engine_drop reason)
{
	crew_settle(primary);
	return primary->modules[0]->drops[reason];
}

static void pass_on(struct engine *worker, unsigned to, size_t total)
{
	static uint8_t bytes[LARGE];

	for (size_t passed = 0; passed < total; passed += LARGE)
		assert_true(crew_pass(engine_module(worker, &sink), to,
				      &(struct packet){ bytes, .size = LARGE }, 1));
}

TEST(every_reader_waits_for_a_worker_that_is_far_behind_another)
{
	struct engine *primary = open_crew(), *middle = crew_engine(primary, 1);

	pass_on(middle, 2, 1 << 20);
	assert_int_equal(take_turn(middle), NEVER);
	assert_true(crew_congested(middle));
	assert_false(crew_congested(primary));

	pass_on(middle, 2, 2 << 20);
	/* Nobody else would tell the readers when it is over. */
	assert_in_range(take_turn(middle), SECOND, SECOND + MILLISECOND);
	assert_true(crew_congested(primary));

	take_turn(crew_engine(primary, 2));
	assert_int_equal(take_turn(middle), NEVER);
	for (unsigned i = 0; i < WORKERS; i++)
		assert_false(crew_congested(crew_engine(primary, i)));
	engine_destroy(primary);
}

static struct face *declare_listener(struct engine *primary, enum scheme scheme)
{
	struct face_spec spec = { "peers",
				  { scheme,
				    .endpoint = { .addr.family = FAMILY_IPV4, .port = 6363 } },
				  .owner = primary->modules[0] };
	struct error error;
	struct face *face;

	crew_halt(primary);
	faces_retire(primary, spec.owner);
	face = face_declare(primary, &spec, &error);
	assert_non_null(face);
	faces_settle(primary, true);
	crew_resume(primary);
	return face;
}

static struct packet sent_from(uint8_t host, uint16_t port)
{
	static uint8_t byte;

	return (struct packet){ &byte, .size = 1,
				.peer = { { { 192, 0, 2, host }, FAMILY_IPV4 }, .port = port } };
}

static void read_stranger(struct engine *worker, const struct face *listener, struct packet packet)
{
	assert_null(channel_receive(worker, listener->channel, &packet, NULL, 0));
	take_turn(worker);
}

TEST(a_sender_that_can_have_no_face_is_refused_without_a_halt)
{
	struct engine *primary = open_crew(), *reader = crew_engine(primary, 1);
	struct face *listener = declare_listener(primary, SCHEME_UDP);
	struct packet packet = sent_from(1, 1);
	uint32_t faces;

	while (channel_demux(primary, listener->channel, &packet))
		packet.peer.port++;
	faces = primary->faces.count;
	engine_advance(primary, SECOND);

	read_stranger(reader, listener, packet);
	assert_int_not_equal(crew_rest(primary), 0);
	assert_int_equal(dropped(primary, DROP_TOO_MANY_FACES), 2);

	crew_resume(primary);
	read_stranger(reader, listener, sent_from(2, 1));
	assert_int_equal(crew_rest(primary), 0);
	assert_int_equal(dropped(primary, DROP_TOO_MANY_FACES), 2);
	assert_int_equal(primary->faces.count, faces + 1);
	engine_destroy(primary);
}

TEST(a_datagram_makes_no_face_on_a_listener_that_has_become_a_stream)
{
	struct engine *primary = open_crew();
	struct face *listener = declare_listener(primary, SCHEME_UDP);

	read_stranger(crew_engine(primary, 1), listener, sent_from(1, 1));
	assert_ptr_equal(declare_listener(primary, SCHEME_TCP), listener);
	assert_int_equal(dropped(primary, DROP_FACE_DOWN), 1);
	assert_int_equal(primary->faces.count, 1);
	engine_destroy(primary);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_reader_waits_for_a_worker_that_is_far_behind_another),
		cmocka_unit_test(a_sender_that_can_have_no_face_is_refused_without_a_halt),
		cmocka_unit_test(a_datagram_makes_no_face_on_a_listener_that_has_become_a_stream),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
