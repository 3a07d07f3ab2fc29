/* weft-sim: runs a whole network in virtual time. */
#include <fnmatch.h>
#include <stdio.h>
#include <sys/resource.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/draft.h"
#include "base/file.h"
#include "base/render.h"
#include "base/text.h"
#include "plot.h"
#include "sim.h"
#include "wire/output.h"

#define REPEATS_MAX 16
#define EVENTS_AT_ONCE 20000
#define PROGRESS_PERIOD (200 * MILLISECOND)

enum {
	KEY_SEED = CLI_LONG,
	KEY_METRIC,
	KEY_COMPARE,
	KEY_CAPTURE,
	KEY_CATALOG,
	KEY_SUMMARY,
	KEY_STATS,
	KEY_CLOCK,
	KEY_PROGRESS
};

/* The values of an option that may be repeated. */
struct words {
	const char *at[REPEATS_MAX + 1];
	size_t count;
};

struct run {
	struct sim_options options;
	const char *path, *compare, *capture_path;
	struct words plots, flows, captures, catalogs;
	unsigned metrics;
	bool json, summary, stats, progress, silent;

	struct plot *plot;
	struct file_draft drafts[REPEATS_MAX], capture_draft;
	struct capture_writer *capture; /* to that file */
	struct output *output;		/* or to standard output */
	bool progress_shown, failed;
	struct error error;
};

static const struct cli cli = {
	.name = "weft-sim",
	.usage = "[OPTION...] [NETWORK]",
	.summary =
		"Run a network in virtual time, and print each flow's delay, throughput and loss.",
	.options =
		(const struct cli_option[]){
			{ 'd', "duration", "TIME",
			  "send for that long; by default, as the document says" },
			{ 'i', "interval", "TIME", "that one line covers; 1s by default" },
			{ KEY_SEED, "seed", "NUMBER", "for everything random; 1 by default" },
			{ KEY_SUMMARY, "summary", NULL,
			  "print one line for each flow, about the whole run" },
			{ 'f', "flow", "PATTERN",
			  "print and plot only such flows; may be repeated" },
			{ 'p', "plot", "FILE", "draw an SVG plot; may be repeated" },
			{ KEY_METRIC, "metric", "LIST",
			  "of rtt, throughput and loss; by default, those in the plot's name, or "
			  "all" },
			{ KEY_COMPARE, "compare", "FILE",
			  "also plot an earlier run's lines, dashed" },
			{ KEY_CAPTURE, "capture", "NODE,NODE",
			  "write that link's packets as pcapng; may be repeated" },
			{ 'w', "write", "FILE",
			  "put the capture there, and not in place of the lines" },
			{ KEY_CATALOG, "catalog", "DIRECTORY", "look there first for services" },
			{ KEY_CLOCK, "clock", "TIME",
			  "start so long after midnight on 1 January 1970" },
			{ KEY_STATS, "stats", NULL,
			  "end with events, drops, time and memory on standard error" },
			{ KEY_PROGRESS, "progress", NULL,
			  "show progress even when not on a terminal" },
			{ 'j', "json", NULL,
			  "with a capture on standard output, print its packets as JSON" },
			{ 0 },
		},
	.details = "The network is described in weft-network(5).\n\n"
		   "Examples:\n"
		   "  weft-net import Abilene.gml | weft-sim --plot rtt.svg\n"
		   "  weft-sim --summary net.json | jq .loss\n"
		   "  weft-sim --capture Denver,Seattle net.json | weft-dump",
};

static void add_word(struct words *words, const char *option)
{
	if (words->count == REPEATS_MAX)
		cli_usage("%s may be given %d times at most", option, REPEATS_MAX);
	words->at[words->count++] = optarg;
}

static uint64_t read_span(const char *option)
{
	uint64_t span = cli_duration(option, optarg);

	if (span < MILLISECOND || span > HOUR * 24 * 366)
		cli_usage("%s is from 1ms to 366d", option);
	return span;
}

static void read_options(struct run *run, int argc, char **argv)
{

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'd')
			run->options.traffic.duration = read_span("--duration");
		else if (key == 'i')
			run->options.traffic.interval = read_span("--interval");
		else if (key == KEY_SEED)
			run->options.traffic.seed = cli_uint("--seed", optarg, 0, UINT64_MAX);
		else if (key == KEY_CLOCK)
			run->options.clock = cli_duration("--clock", optarg);
		else if (key == 'f')
			add_word(&run->flows, "--flow");
		else if (key == 'p')
			add_word(&run->plots, "--plot");
		else if (key == KEY_CAPTURE)
			add_word(&run->captures, "--capture");
		else if (key == KEY_CATALOG)
			add_word(&run->catalogs, "--catalog");
		else if (key == KEY_METRIC && !(run->metrics = plot_metrics_in(optarg)))
			cli_usage("--metric takes rtt, throughput or loss, not '%s'", optarg);
		run->compare = key == KEY_COMPARE ? optarg : run->compare;
		run->capture_path = key == 'w' ? optarg : run->capture_path;
		run->summary |= key == KEY_SUMMARY;
		run->stats |= key == KEY_STATS;
		run->progress |= key == KEY_PROGRESS;
		run->json |= key == 'j';
	}
	if (argc - optind > 1)
		cli_usage("one network is enough");
	if (run->capture_path && !run->captures.count)
		cli_usage("--write needs --capture to say which link");
	if ((run->compare || run->metrics) && !run->plots.count)
		cli_usage("--compare and --metric need --plot");
	run->path = argv[optind];
	if (run->capture_path && !strcmp(run->capture_path, "-"))
		run->capture_path = NULL;
	run->silent = run->captures.count && !run->capture_path;
	for (size_t i = 0; i < run->plots.count; i++)
		run->silent |= !strcmp(run->plots.at[i], "-");
}

static bool matches(const char *pattern, const char *name)
{
	return !strcmp(pattern, name) || !fnmatch(pattern, name, FNM_CASEFOLD);
}

static bool is_wanted(const struct run *run, const json_t *line)
{
	for (size_t i = 0; row_text(line, "flow") && i < run->flows.count; i++)
		if (matches(run->flows.at[i], row_text(line, "flow")))
			return true;
	return !run->flows.count;
}

static void clear_progress(struct run *run)
{
	if (run->progress_shown)
		fputs(isatty(STDERR_FILENO) ? "\r\033[K" : "\n", stderr);
	run->progress_shown = false;
}

static void print_line(void *context, const json_t *line)
{
	struct run *run = context;
	bool timed = json_object_get(line, "time");

	if (!is_wanted(run, line))
		return;
	if (timed && run->plots.count && !run->failed)
		run->failed = !plot_add(run->plot, line, false, &run->error);
	if (timed != run->summary && !run->silent) {
		clear_progress(run);
		json_print(line);
	}
}

static bool check_flows(const struct run *run, const struct network *network, struct error *error)
{
	for (size_t i = 0; i < run->flows.count; i++) {
		size_t row = 0;

		while (row < network->traffic_count &&
		       !matches(run->flows.at[i], network->traffic[row].name))
			row++;
		if (row == network->traffic_count)
			return error_set(error,
					 "--flow: no flow is called '%s'; --summary lists them",
					 run->flows.at[i]);
	}
	return true;
}

static bool read_earlier(struct run *run, struct error *error)
{
	struct text_reader reader;
	bool good = true;

	if (!text_open(&reader, run->compare, error))
		return false;
	for (char *text; good && (text = text_line(&reader, error));) {
		json_t *line = json_read_line(text, strlen(text), error);

		good = (line &&
			(!is_wanted(run, line) || plot_add(run->plot, line, true, error))) ||
		       error_prefix(error, "%s:%lu: ", reader.name, reader.line);
		json_decref(line);
	}
	good = good && !reader.failed;
	text_close(&reader);
	return good;
}

static bool open_capture(struct run *run, struct error *error)
{
	if (!run->capture_path)
		run->output = output_open(NULL, CAPTURE_PCAPNG, run->json, error);
	else if (file_draft_open(&run->capture_draft, run->capture_path, error))
		run->capture = capture_writer_new(run->capture_draft.fd, CAPTURE_PCAPNG, error);
	return run->output || run->capture;
}

static bool write_capture(void *context, const struct capture_packet *frame, struct error *error)
{
	const struct run *run = context;

	return run->output ? output_write(run->output, frame, error)
			   : capture_write(run->capture, frame, error);
}

/* A file takes its place only if all went well. */
static bool close_capture(struct run *run, bool good)
{
	struct error later, *error = good ? &run->error : &later;

	good = output_close(run->output, error) && good;
	if (run->capture)
		good = capture_finish(run->capture, error) && good &&
		       file_draft_commit(&run->capture_draft, error);
	file_draft_discard(&run->capture_draft);
	return good;
}

/* Whatever can be refused is, before the time is spent. */
static bool prepare_outputs(struct run *run, const struct network *network, struct error *error)
{
	for (size_t i = 0; i < run->captures.count; i++) {
		uint32_t link = network_find_pair(network, run->captures.at[i], error);

		if (link == NETWORK_NONE)
			return error_prefix(error, "--capture: ");
		for (uint32_t twin = link; twin < network->link_count; twin++)
			if (network_same_ends(&network->links[twin], &network->links[link]))
				indices_add(&run->options.captured, twin);
	}
	if (!check_flows(run, network, error) || (run->compare && !read_earlier(run, error)))
		return false;
	for (size_t i = 0; i < run->plots.count; i++)
		if (strcmp(run->plots.at[i], "-") != 0 &&
		    !file_draft_open(&run->drafts[i], run->plots.at[i], error))
			return false;
	return !run->captures.count || open_capture(run, error);
}

static bool write_plots(struct run *run, const struct network *network, struct error *error)
{
	char *earlier = xstrdup(run->compare ? basename(run->compare) : "");
	bool good = true;

	earlier[strcspn(earlier, ".")] = '\0';
	for (size_t i = 0; good && i < run->plots.count; i++) {
		unsigned metrics =
			run->metrics ? run->metrics : plot_metrics_in(basename(run->plots.at[i]));
		struct buf picture = { 0 };

		plot_draw(run->plot, metrics ? metrics : (1 << PLOT_METRICS) - 1,
			  row_text(network->clean, "name"), earlier, &picture);
		if (!run->drafts[i].path)
			fputs(buf_text(&picture), stdout);
		else
			good = (file_write(run->drafts[i].fd, picture.data, picture.size) ||
				error_errno(error, "%s", run->plots.at[i])) &&
			       file_draft_commit(&run->drafts[i], error);
		buf_free(&picture);
	}
	free(earlier);
	return good;
}

static void print_stats(const struct sim *sim, uint64_t setup)
{
	uint64_t running = clock_read(CLOCK_PROCESS_CPUTIME_ID) - setup;
	json_t *stats = sim_stats(sim);
	struct buf text = { 0 };
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	json_object_set_new(stats, "setup_cpu_ms", json_uint(setup / MILLISECOND));
	json_object_set_new(stats, "run_cpu_ms", json_uint(running / MILLISECOND));
	json_object_set_new(
		stats, "events_per_second",
		json_uint(row_uint(stats, "events") * 1000000 / (running / MICROSECOND + 1)));
	json_object_set_new(stats, "memory_bytes", json_uint(1024 * (uint64_t)usage.ru_maxrss));
	json_append(&text, stats);
	fprintf(stderr, "%s\n", buf_text(&text));
	buf_free(&text);
	json_decref(stats);
}

static bool simulate(struct run *run, struct sim *sim, struct error *error)
{
	uint64_t setup = clock_read(CLOCK_PROCESS_CPUTIME_ID), shown = 0;
	uint64_t duration = traffic_duration(sim_traffic(sim));
	int more;

	do {
		more = sim_run(sim, EVENTS_AT_ONCE, error);
		if (run->progress && clock_read(CLOCK_MONOTONIC) - shown > PROGRESS_PERIOD) {
			double now = (double)MIN(sim_now(sim), duration);

			fprintf(stderr, "\rsimulated %.1f s of %.1f s (%.0f%%)", now / 1e9,
				(double)duration / 1e9, 100 * now / (double)duration);
			shown = clock_read(CLOCK_MONOTONIC);
			run->progress_shown = true;
		}
	} while (more > 0 && !run->failed);
	clear_progress(run);
	if (more)
		return false;
	traffic_summarise(sim_traffic(sim));
	if (run->stats)
		print_stats(sim, setup);
	return !run->failed;
}

int main(int argc, char **argv)
{
	struct run run = { .options = { { .interval = SECOND, .seed = 1 },
					.capture = write_capture,
					.print = print_line,
					.context = &run },
			   .progress = isatty(STDERR_FILENO) };
	struct network *network;
	struct plan *plan = NULL;
	struct sim *sim = NULL;
	bool good;

	read_options(&run, argc, argv);
	run.plot = plot_create();
	network = network_load(run.path, &run.error);
	if (network)
		plan = plan_create(network, PLAN_SIMULATION, run.catalogs.at, &run.error);
	if (plan && prepare_outputs(&run, network, &run.error))
		sim = sim_create(network, plan, &run.options, &run.error);
	if (sim && !network->traffic_count)
		cli_warn("the network has no traffic, and no producer to ask");
	good = sim && simulate(&run, sim, &run.error);
	good = close_capture(&run, good) && write_plots(&run, network, &run.error);
	if (!good)
		cli_warn("%s", run.error.text);
	for (size_t i = 0; i < run.plots.count; i++)
		file_draft_discard(&run.drafts[i]);
	free(run.options.captured.at);
	plot_destroy(run.plot);
	sim_destroy(sim);
	plan_destroy(plan);
	network_free(network);
	return cli_finish(good ? EXIT_SUCCESS : EXIT_FAILURE);
}
