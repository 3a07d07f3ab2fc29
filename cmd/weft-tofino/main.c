#include <strings.h>

#include "base/cli.h"
#include "verbs.h"

enum { OPTION_LEARN = CLI_LONG, OPTION_ACTIVE, OPTION_ONCE };

static void complete(int count, char **words UNUSED)
{
	if (!count)
		cli_offer("follow");
}

static void complete_value(int key, int count UNUSED, char **words UNUSED)
{
	for (const char *const *name = target_names; key == 't' && *name; name++)
		cli_offer("%s", *name);
}

static const struct cli cli = {
	.name = "weft-tofino",
	.usage = "-c FILE [-o DIR] [-t TARGET] [-jq] [--learn CAPTURE [--active]]\n"
		 "follow [-s SOCKET] [-t TARGET] [--once]",
	.summary = "Turn a node's configuration into a switch program and its table entries.",
	.options =
		(const struct cli_option[]){
			{ 'c', "config", "FILE", "the node's configuration" },
			{ 'o', "output", "DIR", "where the files go; without it, only report" },
			{ 't', "target", "TARGET", "tofino (the default), tofino2 or bmv2" },
			{ 'j', "json", NULL, "print the report as JSON" },
			{ 'q', "quiet", NULL, "do not print the report" },
			{ OPTION_LEARN, "learn", "CAPTURE",
			  "include what the node learns from it" },
			{ OPTION_ACTIVE, "active", NULL, "while learning, also send unprompted" },
			{ 's', "socket", "SOCKET", "follow: the daemon's control socket" },
			{ OPTION_ONCE, "once", NULL, "follow: stop after the present entries" },
			{ 0 },
		},
	.details = "DIR gets switch.p4, entries.json, load.py and report.txt.\n"
		   "'follow' prints a running weftd's entries, and then each change to them.\n\n"
		   "  weft-tofino -c node.json -o out\n"
		   "  weft-tofino follow | out/load.py -",
	.complete = complete,
	.complete_value = complete_value,
};

static enum target read_target(const char *text)
{
	for (size_t i = 0; target_names[i]; i++)
		if (strcasecmp(text, target_names[i]) == 0)
			return i;
	cli_usage("--target: '%s' is not tofino, tofino2 or bmv2", text);
}

static struct options read_options(int argc, char **argv)
{
	struct options options = { 0 };

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'c')
			options.config = optarg;
		else if (key == 'o')
			options.directory = optarg;
		else if (key == 't')
			options.target = read_target(optarg);
		else if (key == 's')
			options.socket = optarg;
		else if (key == OPTION_LEARN)
			options.learn = optarg;
		options.json |= key == 'j';
		options.quiet |= key == 'q';
		options.active |= key == OPTION_ACTIVE;
		options.once |= key == OPTION_ONCE;
	}
	return options;
}

int main(int argc, char **argv)
{
	struct options options = read_options(argc, argv);
	bool follows = optind < argc && strcmp(argv[optind], "follow") == 0;
	struct error error;

	if (optind + follows < argc)
		cli_usage("unexpected '%s'", argv[optind + follows]);
	if (follows && (options.config || options.directory || options.learn))
		cli_usage(
			"'follow' reads the daemon's configuration, and writes to standard output");
	if (!follows && (options.socket || options.once))
		cli_usage("-s and --once go with 'follow'");
	if (!follows && !options.config)
		cli_usage("give the node's configuration with -c");
	if (options.directory && !*options.directory)
		cli_usage("-o: the directory's name is empty");
	if (!(follows ? follow : generate)(&options, &error))
		cli_fail("%s", error.text);
	return cli_finish(EXIT_SUCCESS);
}
