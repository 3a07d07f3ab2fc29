/* The ring against a counter: records of random sizes must come out whole and in order. */
#include "engine/ring.h"

#include <pthread.h>
#include <sched.h>

#include "unit.h"

#define RECORDS 20000

/* Both sides draw the same sizes, and a record is filled with its number. */
struct side {
	struct ring *ring;
	struct rng rng;
	unsigned number;
};

static size_t next_size(struct rng *rng)
{
	return rng_below(rng, 200) ? rng_below(rng, 300) : rng_below(rng, RING_RECORD_MAX + 1);
}

static bool add_one(struct side *writer)
{
	struct rng rng = writer->rng;
	size_t size = next_size(&rng);
	uint8_t *record = ring_add(writer->ring, size);

	if (record) {
		memset(record, (uint8_t)writer->number++, size);
		writer->rng = rng;
	}
	return record != NULL;
}

/* Looks at the records only when it has taken them all, as they must stay until the release. */
static void take_some(struct side *reader, size_t most)
{
	uint64_t end = ring_end(reader->ring);
	const uint8_t *records[512];
	size_t count = 0;

	while (count < most && reader->ring->reader.passed < end)
		records[count++] = ring_take(reader->ring);
	for (size_t i = 0; i < count; i++, reader->number++) {
		size_t size = next_size(&reader->rng);

		assert_int_equal((uintptr_t)records[i] % 16, 0);
		if (size && (*records[i] != (uint8_t)reader->number ||
			     memcmp(records[i], records[i] + 1, size - 1) != 0))
			fail_msg("record %u is damaged", reader->number);
	}
	ring_release(reader->ring);
}

TEST(it_is_bounded_and_grows_only_when_behind)
{
	struct ring ring = { 0 };
	struct side writer = { &ring }, reader = { &ring };

	while (writer.number < RECORDS) {
		assert_true(add_one(&writer));
		ring_publish(&ring);
		take_some(&reader, 1);
	}
	assert_int_equal(ring.chunk_count, 2);
	assert_null(ring_add(&ring, RING_RECORD_MAX + 1));
	while (add_one(&writer))
		continue;
	assert_in_range(ring_backlog(&ring), RING_BYTES_MAX / 2, RING_BYTES_MAX);
	ring_publish(&ring);
	while (reader.number < writer.number)
		take_some(&reader, 512);
	assert_int_equal(ring_backlog(&ring), 0);
	assert_true(add_one(&writer));
	ring_free(&ring);
}

static void *write_all(void *argument)
{
	struct side writer = { argument };

	while (writer.number < RECORDS) {
		if (!add_one(&writer))
			sched_yield();
		ring_publish(writer.ring);
	}
	return NULL;
}

TEST(two_threads_agree)
{
	struct ring ring = { 0 };
	struct side reader = { &ring };
	struct rng batches = { 9 };
	pthread_t writer;

	assert_int_equal(pthread_create(&writer, NULL, write_all, &ring), 0);
	while (reader.number < RECORDS)
		take_some(&reader, 1 + rng_below(&batches, 512));
	pthread_join(writer, NULL);
	assert_int_equal(ring_end(&ring), ring.reader.passed);
	ring_free(&ring);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(it_is_bounded_and_grows_only_when_behind),
		cmocka_unit_test(two_threads_agree),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
