/* weft-ndn: an NDN endpoint for the shell. */
#include <stdio.h>

#include "base/suggest.h"
#include "verbs.h"
#include "window.h"

#define NAME_MAX_SIZE 4096 /* leaves room for what the verbs add */
#define TIME_MAX (24 * HOUR)

enum { OPTION_SIZE = CLI_LONG, OPTION_WINDOW, OPTION_WAIT };

static const struct verb {
	const char *name;
	int (*run)(const struct options *options);
	bool produces;	/* reads a file and signs */
	int options[8]; /* beside those that every verb takes */
} verbs[] = {
	{ "ping", ping, false, { 'c', 'i', 'l', 't' } },
	{ "serve", serve, true, { 'f', OPTION_SIZE } },
	{ "get", get, false, { 'o', 'l', 't', 'r', OPTION_WINDOW } },
	{ "subscribe", subscribe, false, { 'c', 'l', 't' } },
	{ "publish", publish, true, { 'c', 'i', 'f', 'm', OPTION_WAIT } },
};

static void complete(int count, char **words)
{
	for (int i = 0; i < count; i++)
		for (size_t j = 0; j < COUNT_OF(verbs); j++)
			if (strcmp(words[i], verbs[j].name) == 0)
				return;
	for (size_t j = 0; j < COUNT_OF(verbs); j++)
		cli_offer("%s", verbs[j].name);
}

static const struct cli_option cli_options[] = {
	{ 's', "socket", "WHERE", "the forwarder: a path, or a unix, tcp or udp URI" },
	{ 'k', "key", "KEY",
	  "sign with it, or demand it: a PEM, DER or certificate file, or hmac:HEX" },
	{ 'j', "json", NULL, "report as JSON lines" },
	{ 'q', "quiet", NULL, "no progress; of ping, only the summary" },
	/* The options from here on belong to some verbs only. */
	{ 'c', "count", "N", "ping, subscribe, publish: stop after N" },
	{ 'i', "interval", "TIME", "ping (1s), publish (0): between packets" },
	{ 'l', "lifetime", "TIME", "ping, get, subscribe: of each Interest (4s)" },
	{ 't', "timeout", "TIME",
	  "ping: for each answer; get, subscribe: give up after such a silence" },
	{ 'f', "freshness", "TIME",
	  "serve (10s), publish (0): how long caches call the Data fresh" },
	{ OPTION_SIZE, "size", "BYTES", "serve: of a segment (8000)" },
	{ 'o', "output", "FILE", "get: write there, once all has arrived" },
	{ 'r', "retries", "N", "get: of one Interest (15)" },
	{ OPTION_WINDOW, "window", "N", "get: the most Interests in flight (400)" },
	{ 'm', "message", "TEXT", "publish: this, in place of a file's lines" },
	{ OPTION_WAIT, "wait", NULL, "publish: not before someone subscribes" },
	{ 0 },
};

#define COMMON_OPTIONS 4

static const struct cli cli = {
	.name = "weft-ndn",
	.usage = "ping [OPTION...] NAME\n"
		 "serve [OPTION...] NAME [FILE]\n"
		 "get [OPTION...] NAME\n"
		 "subscribe [OPTION...] NAME\n"
		 "publish [OPTION...] NAME [FILE]",
	.summary = "Fetch, serve and publish named data through weftd or any NDN forwarder.",
	.options = cli_options,
	.details =
		"Verbs:\n"
		"  ping       time Interests for NAME/ping/NUMBER\n"
		"  serve      offer a file in segments, and answer pings\n"
		"  get        fetch the newest version of a file to standard output\n"
		"  subscribe  print each message that is published under NAME\n"
		"  publish    send each line as a Data named NAME/seq=NUMBER\n"
		"\n"
		"The forwarder is at --socket, else NDN_CLIENT_TRANSPORT, else weftd's or NFD's\n"
		"usual socket.\n"
		"\n"
		"Examples:\n"
		"  weft-ndn serve /demo/notes notes.txt &\n"
		"  weft-ndn ping -c 3 /demo/notes\n"
		"  weft-ndn get /demo/notes > copy.txt\n",
	.complete = complete,
};

static uint64_t read_time(const char *option, uint64_t least)
{
	uint64_t time = cli_duration(option, optarg);
	char text[UNITS_TEXT];

	if (time < least || time > TIME_MAX)
		cli_usage("%s: '%s' is not from %s to 24h", option, optarg,
			  format_duration(text, least));
	return time;
}

static void read_option(int key, struct options *options)
{
	struct error error;

	switch (key) {
	case 's':
		options->socket = optarg;
		break;
	case 'k':
		if (!ndn_keys_add(&options->keys, optarg, &error))
			cli_fail("--key: %s", error.text);
		break;
	case 'j':
		options->json = true;
		break;
	case 'q':
		options->quiet = true;
		break;
	case 'c':
		options->count = cli_uint("--count", optarg, 1, UINT64_MAX);
		break;
	case 'i':
		options->interval = read_time("--interval", 0);
		options->has_interval = true;
		break;
	case 'l':
		options->lifetime = read_time("--lifetime", MILLISECOND);
		break;
	case 't':
		options->timeout = read_time("--timeout", MILLISECOND);
		break;
	case 'f':
		options->freshness = read_time("--freshness", 0);
		options->has_freshness = true;
		break;
	case OPTION_SIZE:
		options->size = cli_uint("--size", optarg, 1, NDN_PACKET_MAX);
		break;
	case 'o':
		options->output = strcmp(optarg, "-") == 0 ? NULL : optarg;
		break;
	case 'r':
		options->retries = cli_uint("--retries", optarg, 0, UINT32_MAX);
		break;
	case OPTION_WINDOW:
		options->window = cli_uint("--window", optarg, 1, WINDOW_MAX);
		break;
	case 'm':
		options->message = optarg;
		break;
	default:
		options->wait = true;
	}
}

static const struct verb *find_verb(const char *word)
{
	struct suggestion suggestion = { .typed = word };
	struct error error;

	if (!word)
		cli_usage("a verb is missing: ping, serve, get, subscribe or publish");
	for (size_t i = 0; i < COUNT_OF(verbs); i++) {
		if (strcmp(word, verbs[i].name) == 0)
			return &verbs[i];
		suggest_offer(&suggestion, verbs[i].name);
	}
	suggest_error(&suggestion, "verb", &error);
	cli_usage("%s", error.text);
}

static void check_options(const struct verb *verb, const bool *given)
{
	for (const struct cli_option *option = cli_options + COMMON_OPTIONS; option->key;
	     option++) {
		const int *taken = verb->options;

		while (*taken && *taken != option->key)
			taken++;
		if (given[option->key] && !*taken)
			cli_usage("%s does not take --%s", verb->name, option->name);
	}
}

static void read_words(const struct verb *verb, char **words, struct options *options)
{
	static uint8_t room[NAME_MAX_SIZE];
	static struct buf uri;
	struct writer name = WRITER(room);
	struct error error;

	if (!*words)
		cli_usage("%s needs a name, such as /example/data", verb->name);
	if (!ndn_uri_parse(*words++, &name, &error))
		cli_usage("%s", error.text);
	options->name = tlv_written(&name);
	options->uri = ndn_uri_format(&uri, options->name);
	if (!name.size && verb->run != ping)
		cli_usage("%s needs a name of one component or more", verb->name);
	if (*words && verb->produces && !options->message)
		options->file = *words++;
	if (options->file && strcmp(options->file, "-") == 0)
		options->file = NULL;
	if (*words)
		cli_usage("'%s' is one word too many", *words);
	if (verb->produces && options->keys && (options->keys->next || !options->keys->can_sign))
		cli_usage("%s signs with one key, which must be private", verb->name);
}

int main(int argc, char **argv)
{
	static struct options options = {
		.count = UINT64_MAX,
		.lifetime = NDN_DEFAULT_LIFETIME * MILLISECOND,
		.window = 400,
		.retries = 15,
	};
	bool given[OPTION_WAIT + 1] = { false };
	const struct verb *verb;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		given[key] = true;
		read_option(key, &options);
	}
	verb = find_verb(argv[optind]);
	check_options(verb, given);
	read_words(verb, argv + optind + 1, &options);
	return cli_finish(verb->run(&options));
}
