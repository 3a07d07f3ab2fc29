/* weftctl: dump, search and edit a node's tables. */
#include <strings.h>

#include "base/suggest.h"
#include "ctl.h"

enum {
	OPTION_FROM = CLI_LONG,
	OPTION_TO,
	OPTION_PROMETHEUS,
	OPTION_PCAP,
	OPTION_KEEP,
	OPTION_INTERVAL
};

const struct verb verbs[] = {
	{ "show", "[TABLE [PATTERN]]", 0, 2, false, verb_show },
	{ "describe", "TABLE", 1, 1, false, verb_describe },
	{ "lookup", "TABLE KEY... | TABLE -", 1, -1, false, verb_lookup },
	{ "add", "TABLE FIELD=VALUE... | TABLE -", 2, -1, false, verb_add },
	{ "del", "TABLE KEY... | TABLE -", 2, -1, false, verb_del },
	{ "set", "SECTION.SETTING=VALUE...", 1, -1, false, verb_set },
	{ "load", "NAME FILE", 2, 2, false, verb_load },
	{ "apply", "FILE", 0, 1, false, verb_apply },
	{ "config", "", 0, 0, false, verb_config },
	{ "save", "[FILE]", 0, 1, true, verb_save },
	{ "stats", "", 0, 0, false, verb_stats },
	{ "top", "", 0, 0, true, verb_top },
	{ "capture", "[FACE]", 0, 1, true, verb_capture },
	{ "watch", "", 0, 0, true, verb_watch },
	{ 0 },
};

static const struct cli cli = {
	.name = "weftctl",
	.usage = "[-s SOCKET | -c FILE] [-j] VERB [WORD]...",
	.summary = "Show and change the tables of a running weftd, or of a configuration file.",
	.options =
		(const struct cli_option[]){
			{ 's', "socket", "SOCKET", "the daemon's control socket" },
			{ 'c', "config", "FILE", "work on this file, with no daemon" },
			{ 'j', "json", NULL, "print JSON, one object a line" },
			{ 'n', "limit", "N", "stop after N rows, packets, events or screens" },
			{ OPTION_FROM, "from", "KEY", "show: start at this key" },
			{ OPTION_TO, "to", "KEY", "show: stop before this key" },
			{ OPTION_KEEP, "keep", NULL, "load: keep the contents of the registers" },
			{ OPTION_PROMETHEUS, "prometheus", NULL,
			  "stats: in Prometheus's text format" },
			{ OPTION_INTERVAL, "interval", "TIME", "top: between screens (1s)" },
			{ OPTION_PCAP, "pcap", NULL, "capture: classic pcap instead of pcapng" },
			{ 0 },
		},
	.details = "Verbs:\n"
		   "  show [TABLE [PATTERN]]    list the tables, or a table's rows; '*' is a "
		   "wildcard\n"
		   "  describe TABLE            list a table's fields\n"
		   "  lookup TABLE KEY...       find the longest match; - reads keys from standard "
		   "input\n"
		   "  add TABLE FIELD=VALUE...  add or replace a row; - reads JSON rows\n"
		   "  del TABLE KEY...          delete a row; - reads rows or keys\n"
		   "  set SECTION.NAME=VALUE... change settings\n"
		   "  load NAME FILE            compile a P4 function, and add or replace it\n"
		   "  apply FILE                replace the configuration, all or nothing\n"
		   "  config                    print the configuration\n"
		   "  save [FILE]               have the daemon write its configuration\n"
		   "  stats, top                print the counters; show their rates, live\n"
		   "  capture [FACE]            write packets to standard output\n"
		   "  watch                     print events as they happen\n",
	.complete = complete_words,
};

static void parse_options(struct ctl *ctl, int argc, char **argv)
{
	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 's')
			ctl->socket_path = optarg;
		else if (key == 'c')
			ctl->config_path = optarg;
		else if (key == 'n')
			ctl->limit = cli_uint("--limit", optarg, 1, UINT64_MAX);
		else if (key == OPTION_FROM)
			ctl->from = optarg;
		else if (key == OPTION_TO)
			ctl->to = optarg;
		else if (key == OPTION_INTERVAL)
			ctl->interval = cli_duration("--interval", optarg);
		else if (key == OPTION_PCAP)
			ctl->format = CAPTURE_PCAP;
		ctl->json |= key == 'j';
		ctl->keep |= key == OPTION_KEEP;
		ctl->prometheus |= key == OPTION_PROMETHEUS;
	}
	if (ctl->socket_path && ctl->config_path)
		cli_usage("choose one of -s SOCKET and -c FILE");
}

static const struct verb *find_verb(const char *name)
{
	struct suggestion suggestion = { .typed = name };
	struct error error;

	for (const struct verb *verb = verbs; verb->name; verb++) {
		if (strcasecmp(verb->name, name) == 0)
			return verb;
		suggest_offer(&suggestion, verb->name);
	}
	suggest_error(&suggestion, "verb", &error);
	cli_usage("%s", error.text);
}

int main(int argc, char **argv)
{
	struct ctl ctl = { .limit = UINT64_MAX, .interval = SECOND };
	const struct verb *verb;
	int count;

	parse_options(&ctl, argc, argv);
	if (optind == argc)
		cli_usage("a verb is missing, such as 'show'");
	verb = find_verb(argv[optind++]);
	count = argc - optind;
	if (count < verb->least || (verb->most >= 0 && count > verb->most))
		cli_usage("usage: weftctl %s %s", verb->name, verb->usage);
	if (verb->needs_daemon && ctl.config_path)
		cli_usage("'%s' needs a running daemon, not -c", verb->name);
	ctl_open(&ctl);
	verb->run(&ctl, count, argv + optind);
	ctl_close(&ctl);
	return cli_finish(EXIT_SUCCESS);
}
