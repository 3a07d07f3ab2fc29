/* The engine alone, fed from memory. Only its own work is timed, and not the making of packets. */
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "shared/workload.h"

/* Loading the routes under callgrind's full instrumentation would take a minute. */
#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#else
#define CALLGRIND_START_INSTRUMENTATION
#endif

#define WARM_UP 262144 /* packets: NDN's cache is full after half of them */

static const struct cli cli = {
	.name = "engine",
	.usage = "[OPTION]... ndn|lisp|ip|CONFIG PACKETS",
	.summary = "Print the packets forwarded in a CPU-second. Callgrind counts measured().",
	.options =
		(const struct cli_option[]){
			{ 'r', "routes", "N", "or mappings (100000)" },
			{ 'a', "against", "N", "take turns with a node that has this many" },
			{ 't', "turns", "N", "print this many lines (1)" },
			{ 'n', "names", "FILE", "ndn: the routes" },
			{ 'p', "function", "FILE", "ndn: P4 for the routes of --names" },
			{ '6', "six", NULL, "lisp, ip: IPv6" },
			{ 'l', "locators", "N", "lisp: of each mapping (1)" },
			{ 'f', "face", "NAME",
			  "CONFIG: where the capture on standard input arrives" },
			{ 0 },
		},
};

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static void feed(struct engine *engine, struct batch *batch)
{
	for (size_t at = 0; at < BATCH_PACKETS; at += BURST_MAX) {
		engine_advance(engine, engine->now + 25 * MICROSECOND);
		engine_receive(engine, batch->packets + at, BURST_MAX);
	}
}

static __attribute__((noinline, used)) void measured(struct engine *engine, struct batch *batch)
{
	feed(engine, batch);
}

static double rate(struct workload *workload, uint64_t count,
		   void (*run)(struct engine *engine, struct batch *batch))
{
	struct engine *engine = workload->node->engine;
	uint64_t before = engine->out.packets, spent = 0;
	static struct batch batch;

	for (uint64_t done = 0, start; done < count; done += BATCH_PACKETS) {
		workload_fill(workload, &batch);
		start = clock_read(CLOCK_THREAD_CPUTIME_ID);
		run(engine, &batch);
		spent += clock_read(CLOCK_THREAD_CPUTIME_ID) - start;
	}
	/* A refusal would go back by the same face. */
	if (engine->out.packets - before != count ||
	    workload->near->out.packets != (workload->far ? workload->far->in.packets : 0))
		cli_fail("not all were forwarded; PACKETS is a multiple of %d", BATCH_PACKETS);
	return (double)count * SECOND / (double)spent;
}

static struct workload *start(const struct workload_options *options)
{
	static struct driver driver = { .transmit = discard };
	struct workload *workload = workload_create(options, &driver);

	/* LISP makes a plan for each mapping when it is first used. */
	rate(workload, MAX(WARM_UP, (options->routes / BATCH_PACKETS + 1) * BATCH_PACKETS), feed);
	return workload;
}

int main(int argc, char **argv)
{
	struct workload_options options = { .routes = 100000, .locators = 1 };
	uint64_t against = 0, turns = 1, count;
	struct workload *first, *second;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'r')
			options.routes = cli_uint("--routes", optarg, 1, 1500000);
		else if (key == 'a')
			against = cli_uint("--against", optarg, 1, 1500000);
		else if (key == 't')
			turns = cli_uint("--turns", optarg, 1, 1000);
		else if (key == 'n')
			options.names = optarg;
		else if (key == 'p')
			options.function = optarg;
		else if (key == '6')
			options.six = true;
		else if (key == 'l')
			options.locators = cli_uint("--locators", optarg, 1, 8);
		else
			options.face = optarg;
	}
	if (argc != optind + 2)
		cli_usage("expected a workload and a number of packets");
	options.kind = argv[optind];
	count = cli_uint("PACKETS", argv[optind + 1], BATCH_PACKETS, UINT32_MAX);
	first = start(&options);
	options.routes = against;
	second = against ? start(&options) : NULL;
	CALLGRIND_START_INSTRUMENTATION;
	while (turns--) {
		printf("%.0f", rate(first, count, measured));
		if (second)
			printf(" %.0f", rate(second, count, measured));
		putchar('\n');
	}
	return cli_finish(EXIT_SUCCESS);
}
