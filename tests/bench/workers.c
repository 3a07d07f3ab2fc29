/*
 * Two workers against one, each a thread that is fed from memory. A thread copies a burst, as a
 * network card would have, and hands it to its engine. The two nodes take turns.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "engine/workers.h"
#include "shared/workload.h"

#define WORKERS 2
#define REPEATED_BATCHES 16 /* what is not NDN can be sent again and again */

static const struct cli cli = {
	.name = "workers",
	.usage = "[OPTION]... ndn|lisp|ip|CONFIG PACKETS",
	.summary = "Print the packets a second of two workers and of one, then those a CPU-second.",
	.options =
		(const struct cli_option[]){
			{ 't', "turns", "N", "print this many lines (1)" },
			{ 'b', "blind", NULL, "give each thread any packets, and not its own" },
			{ 'r', "receiver", NULL, "as with \"spread\": \"receiver\"" },
			{ 'f', "face", "NAME",
			  "CONFIG: where the capture on standard input arrives" },
			{ 0 },
		},
};

struct feeder {
	_Alignas(128) struct engine *engine;
	pthread_t thread;
	struct packet *packets;
	size_t count, capacity;
	uint64_t cpu; /* without the wait for the other thread */
	uint8_t bytes[BURST_MAX * BATCH_PACKET_ROOM];
};

struct rates {
	double real, cpu;
};

static struct feeder feeders[WORKERS];
static struct batch *batches;
static size_t batch_count, repeats;
static atomic_uint feeding;
static bool blind;
static enum crew_spread spread;

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static bool hire(struct driver *driver UNUSED, struct engine *primary UNUSED,
		 struct error *error UNUSED)
{
	return true;
}

static bool shares(struct driver *driver UNUSED, const struct face *face UNUSED)
{
	return true;
}

/* Takes what the other worker has handed over, and lets a halt in. */
static void serve(struct engine *engine)
{
	engine_advance(engine, clock_read(CLOCK_REALTIME));
	crew_rest(engine);
	crew_rise(engine);
}

/* On a busy machine, the other thread may be waiting for this processor. */
static void await_other(struct engine *engine)
{
	sched_yield();
	serve(engine);
}

static void receive(struct feeder *feeder, const struct packet *packets, size_t count)
{
	struct packet burst[BURST_MAX];
	uint8_t *at = feeder->bytes;

	for (size_t i = 0; i < count; at += packets[i++].size) {
		burst[i] = packets[i];
		burst[i].data = memcpy(at, packets[i].data, packets[i].size);
	}
	engine_receive(feeder->engine, burst, count);
}

static void *feed(void *context)
{
	struct feeder *feeder = context;
	uint64_t start = clock_read(CLOCK_THREAD_CPUTIME_ID);

	crew_rise(feeder->engine);
	for (size_t round = 0; round < repeats; round++) {
		for (size_t at = 0, bursts = 0; at < feeder->count; at += BURST_MAX) {
			/* weftd's loop, too, comes round once in eight bursts. */
			if (bursts++ % 8 == 0)
				serve(feeder->engine);
			while (crew_congested(feeder->engine))
				await_other(feeder->engine);
			receive(feeder, feeder->packets + at, MIN(feeder->count - at, BURST_MAX));
		}
	}
	feeder->cpu = clock_read(CLOCK_THREAD_CPUTIME_ID) - start;
	for (feeding--; feeding;)
		await_other(feeder->engine);
	serve(feeder->engine);
	crew_rest(feeder->engine);
	return NULL;
}

/* As a card that spreads by flow would. Blind, an Interest and its Data still take one way. */
static void choose_readers(struct engine *engine, const struct batch *batch, size_t at,
			   uint8_t *readers)
{
	struct module *module = batch->packets[at].face->module;
	const struct worker_hooks *hooks = module->protocol->workers;

	for (size_t i = 0; i < BURST_MAX; i++) {
		struct rng rng = { (at + i) % (BATCH_PACKETS / 2) };

		readers[i] = crew_size(engine) ? rng_below(&rng, WORKERS) : 0;
	}
	if (crew_size(engine) && !blind && hooks && hooks->steer)
		hooks->steer(crew_module(module, 0), batch->packets + at, BURST_MAX, readers);
}

static void deal(struct workload *workload)
{
	for (size_t i = 0; i < WORKERS; i++)
		feeders[i].count = 0;
	for (struct batch *batch = batches; batch < batches + batch_count; batch++) {
		uint8_t readers[BATCH_PACKETS];

		workload_fill(workload, batch);
		for (size_t at = 0; at < BATCH_PACKETS; at += BURST_MAX)
			choose_readers(workload->node->engine, batch, at, readers + at);
		for (size_t i = 0; i < BATCH_PACKETS; i++) {
			struct feeder *feeder = &feeders[readers[i] % WORKERS];

			feeder->packets = xgrow(feeder->packets, feeder->count, &feeder->capacity,
						sizeof(*feeder->packets));
			feeder->packets[feeder->count++] = batch->packets[i];
		}
	}
}

static struct rates take_turn(struct workload *workload)
{
	uint64_t count = batch_count * repeats * BATCH_PACKETS, real, cpu = 0;
	struct engine *primary = workload->node->engine;
	unsigned threads = MAX(crew_size(primary), 1);
	uint64_t before = primary->out.packets;

	crew_resume(primary);
	crew_set_spread(primary, CREW_BY_FLOW);
	deal(workload);
	crew_set_spread(primary, spread);
	feeding = threads;
	real = clock_read(CLOCK_MONOTONIC);
	for (unsigned i = 1; i < threads; i++) {
		feeders[i].engine = crew_engine(primary, i);
		pthread_create(&feeders[i].thread, NULL, feed, &feeders[i]);
	}
	feeders->engine = primary;
	feed(feeders);
	for (unsigned i = 1; i < threads; i++)
		pthread_join(feeders[i].thread, NULL);
	real = clock_read(CLOCK_MONOTONIC) - real;
	for (unsigned i = 0; i < threads; i++)
		cpu += feeders[i].cpu;
	crew_rise(primary);
	crew_settle(primary);
	if (primary->out.packets - before != count)
		cli_fail("%llu of %llu packets were forwarded",
			 (unsigned long long)(primary->out.packets - before),
			 (unsigned long long)count);
	return (struct rates){ (double)count * SECOND / (double)real,
			       (double)count * SECOND / (double)cpu };
}

int main(int argc, char **argv)
{
	struct driver driver = { .transmit = discard, .hire = hire, .shares = shares };
	struct workload_options options = { .routes = 1000, .locators = 1 };
	struct workload *one, *two;
	uint64_t turns = 1, wanted;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 't')
			turns = cli_uint("--turns", optarg, 1, 1000);
		else if (key == 'b')
			blind = true;
		else if (key == 'r')
			spread = CREW_BY_RECEIVER;
		else
			options.face = optarg;
	}
	if (argc != optind + 2)
		cli_usage("expected a workload and a number of packets");
	options.kind = argv[optind];
	wanted = cli_uint("PACKETS", argv[optind + 1], 65536, UINT32_MAX) / BATCH_PACKETS;
	batch_count = strcmp(options.kind, "ndn") == 0 ? wanted : REPEATED_BATCHES;
	repeats = wanted / batch_count;
	batches = xcalloc(batch_count, sizeof(*batches));
	one = workload_create(&options, &driver);
	options.workers = WORKERS;
	two = workload_create(&options, &driver);
	take_turn(one);
	take_turn(two);
	while (turns--) {
		struct rates alone = take_turn(one), together = take_turn(two);

		printf("%.0f %.0f %.0f %.0f\n", together.real, alone.real, together.cpu, alone.cpu);
	}
	return cli_finish(EXIT_SUCCESS);
}
