/* weft-craft: words or JSON to packets. */
#include "base/cli.h"
#include "base/clock.h"
#include "documents.h"
#include "series.h"
#include "wire/output.h"
#include "words.h"

/* With a seed the clock must not matter either. */
#define SEEDED_TIME (1766286000 * SECOND)

enum { OPTION_PCAP = CLI_LONG, OPTION_SEED, OPTION_TIME, OPTION_INTERVAL, OPTION_RATE };

static const struct cli_option options[] = {
	{ 'n', "count", "N", "make the words' packets N times over" },
	{ 'k', "key", "[LAYER=]KEY", "sign with this key; may be repeated" },
	{ OPTION_SEED, "seed", "N", "make the same bytes on every run" },
	{ OPTION_TIME, "time", "SECONDS", "the first packet's time since 1970 (now)" },
	{ OPTION_INTERVAL, "interval", "TIME", "from one packet's time to the next (1ms)" },
	{ OPTION_RATE, "rate", "RATE", "the same as a rate, such as 10kpps" },
	{ 'o', "output", "FILE", "write here instead of standard output" },
	{ OPTION_PCAP, "pcap", NULL, "write classic pcap instead of pcapng" },
	{ 'j', "json", NULL, "print the packets as JSON instead" },
	{ 'l', "list", NULL, "list the layers, or the fields of those named" },
	{ 0 },
};

static const char examples[] =
	"A word is a layer, FIELD=VALUE, LAYER.FIELD=VALUE, or 'inner' to enter a tunnel.\n"
	"{A..B} in a word makes a series. Missing layers and fields get defaults.\n\n"
	"  weft-craft ndn interest '/video/seg={0..99}' lifetime=2s ip.src=192.0.2.1\n"
	"  weft-craft lisp iid=42 inner ip src=10.1.0.1 dst=10.2.0.1 udp dst=9 payload=00ff\n"
	"  weft-dump -j in.pcap | jq '.ip.ttl = 1' | weft-craft > out.pcapng\n\n";

struct craft {
	struct wire_packet *packet;
	uint64_t count, time, interval;
	const char *output;
	bool json, list;
	enum capture_format format;
	struct output *out;
};

static bool open_output(struct craft *craft, struct error *error)
{
	craft->out = output_open(craft->output, craft->format, craft->json, error);
	return craft->out;
}

static bool build(struct craft *craft, struct error *error)
{
	if (!craft->packet->has_time)
		craft->packet->frame.time = craft->time;
	return wire_build(craft->packet, error);
}

static bool emit(struct craft *craft, struct error *error)
{
	if (!build(craft, error))
		return false;
	craft->time = craft->packet->frame.time + craft->interval;
	return output_write(craft->out, &craft->packet->frame, error);
}

/* Builds both ends of a series, so that a range that is too wide is refused before any output. */
static void try_series(struct craft *craft, struct series *series)
{
	struct wire_packet *packet = craft->packet;
	struct rng rng = packet->rng;
	struct error error;

	for (int end = 0; end < 2; end++) {
		if (!words_read(packet, series->count, series->words, &error) ||
		    !build(craft, &error))
			cli_usage("%s", error.text);
		series_skip_to_last(series);
	}
	series_next(series);
	packet->rng = rng;
	memset(packet->next_seq, 0, sizeof(packet->next_seq));
}

static bool craft_words(struct craft *craft, int count, char **words, struct error *error)
{
	struct series series;
	bool made;

	if (!series_init(&series, count, words, error))
		cli_usage("%s", error->text);
	try_series(craft, &series);
	made = open_output(craft, error);
	for (uint64_t round = 0; made && round < craft->count; round += !series_next(&series))
		made = words_read(craft->packet, count, series.words, error) && emit(craft, error);
	series_free(&series);
	return made;
}

/* Takes a packet, or a list of them as 'jq -s' makes. */
static bool craft_document(struct craft *craft, const json_t *document, struct error *error)
{
	json_t *item;
	size_t i;

	if (!json_is_array(document))
		return wire_read_json(craft->packet, document, error) && emit(craft, error);
	json_array_foreach(document, i, item)
		if (!wire_read_json(craft->packet, item, error) || !emit(craft, error))
			return error_prefix(error, "item %zu: ", i);
	return true;
}

static bool craft_file(struct craft *craft, const char *path, struct error *error)
{
	struct documents documents = { 0 };
	json_t *document;
	bool made = true;

	if (!text_open(&documents.text, path, error))
		return false;
	while (made && (document = documents_next(&documents, error))) {
		made = craft_document(craft, document, error) ||
		       error_prefix(error, "%s:%lu: ", documents.text.name, documents.line);
		json_decref(document);
		if (made && !documents_ready(&documents))
			made = output_flush(craft->out, error);
	}
	made &= !documents.failed;
	documents_close(&documents);
	return made;
}

static bool craft_text(struct craft *craft, const char *text, struct error *error)
{
	json_t *document = json_read_line(text, strlen(text), error);
	bool made = document && craft_document(craft, document, error);

	json_decref(document);
	return made;
}

static bool list(int count, char **names, struct error *error)
{
	struct buf text = { 0 };

	for (int i = 0; i < MAX(count, 1); i++)
		if (!words_describe(names[i], &text, error))
			cli_usage("%s", error->text);
	fputs(buf_text(&text), stdout);
	buf_free(&text);
	return true;
}

static bool run(struct craft *craft, int count, char **words, struct error *error)
{
	const char *const *inputs = count ? (const char *const *)words : (const char *[]){ "-" };
	bool made;

	if (craft->list)
		return list(count, words, error);
	if (count && words_start_packet(words[0]))
		return craft_words(craft, count, words, error);
	if (craft->count != 1)
		cli_usage("--count repeats words, not JSON");
	if (!count && isatty(STDIN_FILENO))
		cli_warn("reading JSON from the terminal; see --help for words");
	made = (*inputs[0] == '{' || output_spares(craft->output, inputs, MAX(count, 1), error)) &&
	       open_output(craft, error);
	for (int i = 0; made && i < MAX(count, 1); i++)
		made = (*inputs[0] == '{' ? craft_text : craft_file)(craft, inputs[i], error);
	return made;
}

static uint64_t interval_of_rate(const char *text)
{
	struct error error;
	uint64_t rate;

	if (!parse_packet_rate(text, &rate, &error))
		cli_usage("--rate: %s", error.text);
	if (!rate || rate > SECOND)
		cli_usage("--rate: '%s' is not from 1pps to 1000Mpps", text);
	return SECOND / rate;
}

static void read_options(struct craft *craft, int argc, char **argv)
{
	struct buf details = { 0 };
	struct cli cli = {
		.name = "weft-craft",
		.usage = "[OPTION]... WORD...\n[OPTION]... [FILE]...",
		.summary = "Makes packets from words, or from JSON such as weft-dump -j prints.",
		.options = options,
		.complete = words_complete,
	};
	bool seeded = false, timed = false;
	struct error error;

	buf_puts(&details, examples);
	wire_describe_keys(&details);
	cli.details = buf_text(&details);
	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'n')
			craft->count = cli_uint("--count", optarg, 0, UINT64_MAX);
		if (key == 'k' && !wire_add_key(craft->packet, optarg, &error))
			cli_fail("--key: %s", error.text);
		if (key == OPTION_SEED)
			craft->packet->rng.state = cli_uint("--seed", optarg, 0, UINT64_MAX);
		if (key == OPTION_TIME && !parse_decimal(optarg, &craft->time, &error))
			cli_usage("--time: %s", error.text);
		if (key == OPTION_INTERVAL)
			craft->interval = cli_duration("--interval", optarg);
		if (key == OPTION_RATE)
			craft->interval = interval_of_rate(optarg);
		if (key == 'o')
			craft->output = optarg;
		if (key == OPTION_PCAP)
			craft->format = CAPTURE_PCAP;
		craft->json |= key == 'j';
		craft->list |= key == 'l';
		seeded |= key == OPTION_SEED;
		timed |= key == OPTION_TIME;
	}
	if (!seeded)
		craft->packet->rng.state = rng_system_seed();
	if (!timed)
		craft->time = seeded ? SEEDED_TIME : clock_read(CLOCK_REALTIME);
	buf_free(&details);
}

int main(int argc, char **argv)
{
	struct craft craft = { .packet = wire_packet_new(), .count = 1, .interval = MILLISECOND };
	struct error error, closing;
	bool made;

	read_options(&craft, argc, argv);
	made = run(&craft, argc - optind, argv + optind, &error);
	/* The packets ahead of a bad one are still written. */
	if (!output_close(craft.out, made ? &error : &closing))
		made = false;
	if (!made)
		cli_warn("%s", error.text);
	wire_packet_free(craft.packet);
	return made ? cli_finish(EXIT_SUCCESS) : EXIT_FAILURE;
}
