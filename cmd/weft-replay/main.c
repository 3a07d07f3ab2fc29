/* weft-replay: a capture through the engine, into a running daemon, or onto a wire. */
#include <inttypes.h>
#include <signal.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/render.h"
#include "complete.h"
#include "input.h"
#include "pace.h"

/* A frame that is due sooner than this is not worth sleeping for. */
#define SLEEP_MIN (20 * MICROSECOND)

enum {
	OPTION_SEED = CLI_LONG,
	OPTION_PCAP,
	OPTION_STATS,
	OPTION_SHOW,
	OPTION_ACTIVE,
	OPTION_LINGER
};

static void complete_value(int key, int count, char **words)
{
	if (key == 'f')
		complete_faces(count, words);
	else if (key == OPTION_SHOW)
		complete_tables();
}

static const struct cli cli = {
	.name = "weft-replay",
	.usage = "-c CONFIG [OPTION]... [FILE]\n-s SOCKET [OPTION]... [FILE]\n-i DEVICE "
		 "[OPTION]... [FILE]",
	.summary = "Replay a capture through a node, into a running daemon, or onto a wire.",
	.options =
		(const struct cli_option[]){
			{ 'c', "config", "CONFIG",
			  "through this node, offline; what it sends is the output" },
			{ 's', "socket", "SOCKET", "into the daemon with this control socket" },
			{ 'i', "interface", "DEVICE", "onto this device; xdp://DEVICE is faster" },
			{ 'f', "face", "NAME", "the face on which every packet arrives" },
			{ 'x', "speed", "FACTOR", "this many times as fast as it was captured" },
			{ 'r', "rate", "RATE", "at a fixed rate, such as 1000pps or 10Mbps" },
			{ 't', "top-speed", NULL, "with no pauses" },
			{ 'l', "loop", "N", "N times over; 0 is until interrupted" },
			{ 'e', "explain", NULL, "print each packet's fate instead of the output" },
			{ OPTION_STATS, "stats", NULL,
			  "print the node's counters at the end instead" },
			{ OPTION_SHOW, "show", "TABLE", "print a table at the end instead" },
			{ OPTION_ACTIVE, "active", NULL,
			  "let the node send unprompted, as it would live" },
			{ OPTION_LINGER, "linger", "TIME",
			  "run the node this long past the last packet" },
			{ OPTION_SEED, "seed", "N", "for the node's random choices (0)" },
			{ 'o', "output", "FILE", "write here instead of standard output" },
			{ OPTION_PCAP, "pcap", NULL, "write classic pcap instead of pcapng" },
			{ 'j', "json", NULL, "print JSON lines" },
			{ 'q', "quiet", NULL, "print no summary" },
			{ 0 },
		},
	.details = "  weft-craft ndn interest '/video/seg={0..9}' | weft-replay -c node.json | "
		   "weft-dump\n"
		   "  weft-replay -c node.json --explain site.pcap\n"
		   "  weft-replay -i eth0 --rate 10kpps --loop 5 site.pcap\n",
	.complete_value = complete_value,
};

struct replay {
	struct options options;
	struct input input;
	struct sink *sink;
	struct pace pace;
	uint64_t started, now;
	bool failed;
	struct error error;
};

static volatile sig_atomic_t interrupted;

static void parse_pacing(struct options *options, int key)
{
	struct error error;

	if (options->top_speed || options->speed || options->packet_rate || options->bit_rate)
		cli_usage("choose one of --speed, --rate and --top-speed");
	options->top_speed = key == 't';
	if (key == 'x') {
		optarg[strcspn(optarg, "x")] = '\0';
		if (!parse_decimal(optarg, &options->speed, &error) || !options->speed)
			cli_usage("--speed: '%s' is not a factor above 0, such as 2 or 0.5",
				  optarg);
	}
	if (key == 'r' && !parse_packet_rate(optarg, &options->packet_rate, &error))
		parse_bitrate(optarg, &options->bit_rate, &error);
	if (key == 'r' && !options->packet_rate && !options->bit_rate)
		cli_usage("--rate: '%s' is not a rate above 0, such as 1000pps or 10Mbps", optarg);
}

/* Returns whether the option is one that only an offline node has a use for. */
static bool parse_offline_option(struct options *options, int key)
{
	switch (key) {
	case 'e':
		return options->explain = true;
	case OPTION_STATS:
		return options->stats = true;
	case OPTION_ACTIVE:
		return options->active = true;
	case OPTION_SHOW:
		options->show = optarg;
		return true;
	case OPTION_LINGER:
		options->linger = cli_duration("--linger", optarg);
		if (options->linger > HOUR * 24 * 365)
			cli_usage("--linger: the limit is 365d");
		return true;
	case OPTION_SEED:
		options->seed = cli_uint("--seed", optarg, 0, UINT64_MAX);
		return true;
	case 'o':
		options->output = optarg;
		return true;
	case OPTION_PCAP:
		options->format = CAPTURE_PCAP;
		return true;
	default:
		return false;
	}
}

static void parse_arguments(struct options *options, int argc, char **argv)
{
	bool needs_node = false;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (parse_offline_option(options, key))
			needs_node = true;
		else if (key == 'c')
			options->config = optarg;
		else if (key == 's')
			options->socket = optarg;
		else if (key == 'i')
			options->device = optarg;
		else if (key == 'f')
			options->face = optarg;
		else if (key == 'l')
			options->loops = cli_uint("--loop", optarg, 0, UINT64_MAX);
		else if (key == 'j')
			options->json = true;
		else if (key == 'q')
			options->quiet = true;
		else
			parse_pacing(options, key);
	}
	options->input = optind < argc ? argv[optind++] : NULL;
	if (optind < argc)
		cli_usage("unexpected '%s': one capture at a time", argv[optind]);
	if (!!options->config + !!options->socket + !!options->device != 1)
		cli_usage("choose one of -c CONFIG, -s SOCKET and -i DEVICE");
	if (needs_node && !options->config)
		cli_usage("--explain, --stats, --show, --active, --linger, --seed, -o and --pcap "
			  "go with -c");
	if (options->face && options->device)
		cli_usage("--face goes with -c or -s");
	if (!options->input && isatty(STDIN_FILENO))
		cli_usage("name a capture, or pipe one in");
}

static void flush(void *context)
{
	struct replay *replay = context;

	replay->failed = replay->failed || !replay->sink->flush(replay->sink, &replay->error);
}

static void wait_until(struct replay *replay, uint64_t elapsed)
{
	struct timespec due;

	if (!replay->started)
		replay->started = replay->now = clock_read(CLOCK_MONOTONIC);
	if (replay->started + elapsed > replay->now)
		replay->now = clock_read(CLOCK_MONOTONIC);
	if (replay->started + elapsed <= replay->now + SLEEP_MIN)
		return;
	flush(replay);
	due = clock_timespec(replay->started + elapsed);
	clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
}

static void play_round(struct replay *replay)
{
	struct capture_packet frame;
	struct error error;
	int result = 0;

	capture_on_idle(replay->input.reader, flush, replay);
	while (!replay->failed && !interrupted &&
	       (result = input_read(&replay->input, &frame, &error)) > 0) {
		uint64_t elapsed = pace_next(&replay->pace, &frame);

		if (replay->sink->real_time)
			wait_until(replay, elapsed);
		if (interrupted)
			replay->pace.frames--;
		else if (!replay->failed)
			replay->failed =
				!replay->sink->put(replay->sink, &frame, elapsed, &replay->error);
	}
	if (result < 0 && !replay->failed) {
		replay->failed = true;
		replay->error = error;
	}
}

static void play(struct replay *replay)
{
	for (uint64_t round = 1;; round++) {
		play_round(replay);
		if (replay->failed || interrupted || round == replay->options.loops ||
		    !replay->pace.frames)
			return;
		replay->failed = !input_rewind(&replay->input, &replay->error);
		if (replay->failed)
			return;
		replay->pace.looping = true;
	}
}

static void print_summary(const struct options *options, const json_t *summary)
{
	struct buf line = { 0 };
	const char *reason;
	json_t *count;

	if (options->json) {
		json_append(&line, summary);
		fflush(stdout);
		fprintf(options->config ? stderr : stdout, "%s\n", buf_text(&line));
		buf_free(&line);
		return;
	}
	buf_printf(&line, "%" PRIu64 " read", row_uint(summary, "frames"));
	if (json_object_get(summary, "packets_in"))
		buf_printf(&line, ", %" PRIu64 " in", row_uint(summary, "packets_in"));
	buf_printf(&line, ", %" PRIu64 " out, %" PRIu64 " dropped",
		   row_uint(summary, "packets_out"), row_uint(summary, "dropped"));
	json_object_foreach(json_object_get(summary, "drops"), reason, count)
		buf_printf(&line, "%s %s %" PRIu64, strchr(line.data, ':') ? "," : ":", reason,
			   row_uint(count, NULL));
	if (json_object_get(summary, "incomplete"))
		buf_printf(&line, "; %" PRIu64 " never completed", row_uint(summary, "incomplete"));
	cli_warn("%s", buf_text(&line));
	buf_free(&line);
}

static void interrupt(int signal UNUSED)
{
	interrupted = true;
}

int main(int argc, char **argv)
{
	struct replay replay = { .options.loops = 1, .pace.options = &replay.options };
	const struct options *options = &replay.options;
	struct error error;
	json_t *summary;

	parse_arguments(&replay.options, argc, argv);
	if (!input_open(&replay.input, options->input, options->loops != 1, &error))
		cli_fail("%s", error.text);
	replay.sink = (options->config	 ? offline_open
		       : options->socket ? daemon_open
					 : device_open)(options, &error);
	if (!replay.sink)
		cli_fail("%s", error.text);
	/* The first interrupt ends the run with its summary; a second is not caught. */
	sigaction(SIGINT, &(struct sigaction){ .sa_handler = interrupt, .sa_flags = SA_RESETHAND },
		  NULL);

	play(&replay);
	summary = json_pack("{so}", "frames", json_uint(replay.pace.frames));
	if (!replay.sink->finish(replay.sink, summary, replay.failed ? &error : &replay.error))
		replay.failed = true;
	if (!options->quiet && json_object_get(summary, "packets_out"))
		print_summary(options, summary);
	json_decref(summary);
	input_close(&replay.input);
	if (replay.failed)
		cli_fail("%s", replay.error.text);
	return cli_finish(EXIT_SUCCESS);
}
