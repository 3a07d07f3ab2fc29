/* weft-net: from a network's document to its nodes' configurations, and to a running lab. */
#include <stdio.h>
#include <sys/resource.h>

#include "base/suggest.h"
#include "lab.h"

enum {
	KEY_CATALOG = CLI_LONG,
	KEY_FAILED,
	KEY_FORMAT,
	KEY_SUMMARY,
	KEY_SEED,
	KEY_NO_REROUTE,
	KEY_RATE,
	KEY_DELAY,
	KEY_LOSS,
	KEY_QUEUE
};

static const struct verb {
	const char *name;
	bool (*run)(struct request *request);
	int least, most; /* words */
} verbs[] = {
	{ "import", verb_import, 0, 1 },   { "draw", verb_draw, 0, 1 },
	{ "catalog", verb_catalog, 0, 1 }, { "build", verb_build, 0, 2 },
	{ "apply", verb_apply, 0, 1 },	   { "up", verb_up, 0, 1 },
	{ "status", verb_status, 0, 0 },   { "exec", verb_exec, 2, INT32_MAX },
	{ "link", verb_link, 3, 3 },	   { "traffic", verb_traffic, 0, 0 },
	{ "down", verb_down, 0, 0 },
};

static void complete(int count, char **words)
{
	struct request request = { 0 };
	struct lab lab;
	int verb = -1;

	for (int i = count; i-- > 0;)
		for (size_t j = 0; j < COUNT_OF(verbs); j++)
			verb = strcmp(words[i], verbs[j].name) ? verb : i;
	for (size_t i = 0; verb < 0 && i < COUNT_OF(verbs); i++)
		cli_offer("%s", verbs[i].name);
	if (verb < 0 ||
	    count - verb > (!strcmp(words[verb], "link") ? 3 : !strcmp(words[verb], "exec")))
		return;
	if (count - verb == 3) {
		cli_offer("down");
		cli_offer("up");
	} else if (lab_open(&lab, &request)) {
		for (size_t i = 0; i < lab.network->node_count; i++)
			cli_offer("%s", lab.network->nodes[i].slug);
		lab_close(&lab);
	}
}

static const struct cli cli = {
	.name = "weft-net",
	.usage = "import [--rate RATE] [--delay TIME] [FILE]\n"
		 "draw [NETWORK]\n"
		 "catalog [SERVICE]\n"
		 "build [-o DIRECTORY] [NETWORK]\n"
		 "apply [-n] [-s DIRECTORY] [--failed NODE,NODE] [NETWORK]\n"
		 "up [NETWORK]\n"
		 "status | traffic | down\n"
		 "exec NODE COMMAND...\n"
		 "link NODE NODE down|up",
	.summary = "Configure a whole network, and run it in a lab of namespaces.",
	.options =
		(const struct cli_option[]){
			{ 'j', "json", NULL, "print JSON, one object a line" },
			{ 'o', "output", "PATH",
			  "build: the directory to fill; import, draw: the file" },
			{ KEY_CATALOG, "catalog", "DIRECTORY", "look there first for services" },
			{ 'l', "lab", "NAME", "which lab; by default $WEFT_LAB, or 'default'" },
			{ 's', "sockets", "DIRECTORY",
			  "apply: to the daemons at NODE.sock there, not to the lab" },
			{ 'n', "dry-run", NULL,
			  "apply: print the changes and make none; build: only check" },
			{ KEY_FAILED, "failed", "NODE,NODE",
			  "route around that link; may be repeated" },
			{ KEY_NO_REROUTE, "no-reroute", NULL,
			  "link: leave the routes as they are" },
			{ KEY_FORMAT, "format", "NAME",
			  "import: gml, mini-ndn or ndnsim; by default, as it looks" },
			{ KEY_RATE, "rate", "RATE", "import: of every link" },
			{ KEY_DELAY, "delay", "TIME", "import: of every link" },
			{ KEY_LOSS, "loss", "PERCENT", "import: of every link" },
			{ KEY_QUEUE, "queue", "PACKETS", "import: of every link" },
			{ 'd', "duration", "TIME", "traffic: send for that long" },
			{ 'i', "interval", "TIME", "traffic: that one line covers; 1s by default" },
			{ KEY_SEED, "seed", "NUMBER",
			  "traffic: for everything random; 1 by default" },
			{ KEY_SUMMARY, "summary", NULL, "traffic: one line for each flow" },
			{ 0 },
		},
	.details = "Verbs:\n"
		   "  import   make a document of a Topology Zoo, Mini-NDN or ndnSIM file\n"
		   "  draw     write it for Graphviz\n"
		   "  catalog  list the services\n"
		   "  build    compute routes, place services, write configurations and P4\n"
		   "  apply    bring running daemons to a new document, all or none\n"
		   "  up       start a daemon for each node, in namespaces\n"
		   "  status   show the lab's nodes and links\n"
		   "  exec     run a command on one of its nodes\n"
		   "  link     cut or mend one of its links, and reroute\n"
		   "  traffic  run the document's traffic in it, and print what weft-sim would\n"
		   "  down     remove it\n\n"
		   "Examples:\n"
		   "  weft-net import Abilene.gml > net.json\n"
		   "  weft-net up net.json\n"
		   "  weft-net exec Seattle weft-ndn ping -c 3 /New_York\n"
		   "  weft-net down",
	.complete = complete,
};

static void add_value(const char **values, const char *option)
{
	size_t count = 0;

	while (values[count])
		count++;
	if (count == REPEATS_MAX)
		cli_usage("%s may be given %d times at most", option, REPEATS_MAX);
	values[count] = optarg;
}

static void read_options(struct request *request, int argc, char **argv)
{
	static const char *const link_fields[] = { "rate", "delay", "loss", "queue" };

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == KEY_CATALOG)
			add_value(request->catalogs, "--catalog");
		else if (key == KEY_FAILED)
			add_value(request->failed, "--failed");
		else if (key >= KEY_RATE)
			json_object_set_new(request->link, link_fields[key - KEY_RATE],
					    json_text(optarg));
		else if (key == 'd')
			request->traffic.duration = cli_duration("--duration", optarg);
		else if (key == 'i')
			request->traffic.interval = cli_duration("--interval", optarg);
		else if (key == KEY_SEED)
			request->traffic.seed = cli_uint("--seed", optarg, 0, UINT64_MAX);
		request->output = key == 'o' ? optarg : request->output;
		request->lab = key == 'l' ? optarg : request->lab;
		request->sockets = key == 's' ? optarg : request->sockets;
		request->format = key == KEY_FORMAT ? optarg : request->format;
		request->json |= key == 'j';
		request->dry_run |= key == 'n';
		request->summary |= key == KEY_SUMMARY;
		request->no_reroute |= key == KEY_NO_REROUTE;
	}
	if (request->traffic.interval < MILLISECOND ||
	    MAX(request->traffic.interval, request->traffic.duration) > HOUR * 24 * 366)
		cli_usage("a time is from 1ms to 366d");
}

static int skip_options(int argc, char **argv, int at)
{
	while (at < argc && argv[at][0] == '-')
		at += !strcmp(argv[at], "-l") || !strcmp(argv[at], "--lab") ? 2 : 1;
	return at;
}

/* What follows "exec NODE" is the command's, options and all. */
static int own_count(int argc, char **argv)
{
	int verb = skip_options(argc, argv, 1);

	if (verb >= argc || strcmp(argv[verb], "exec") != 0)
		return argc;
	return MIN(skip_options(argc, argv, verb + 1) + 1, argc);
}

static const struct verb *find_verb(const char *name)
{
	struct suggestion suggestion = { .typed = name };
	struct error error;

	for (size_t i = 0; i < COUNT_OF(verbs); i++) {
		if (!strcmp(name, verbs[i].name))
			return &verbs[i];
		suggest_offer(&suggestion, verbs[i].name);
	}
	suggest_error(&suggestion, "verb", &error);
	cli_usage("%s", error.text);
}

int main(int argc, char **argv)
{
	static struct request request = { .traffic = { .interval = SECOND, .seed = 1 } };
	const struct verb *verb;
	struct rlimit files;
	int count;

	/* A lab has a namespace and some sockets for every node. */
	if (getrlimit(RLIMIT_NOFILE, &files) == 0)
		setrlimit(RLIMIT_NOFILE,
			  &(struct rlimit){ MAX(files.rlim_cur, MIN(files.rlim_max, 65536)),
					    files.rlim_max });
	request.link = json_object();
	read_options(&request, own_count(argc, argv), argv);
	if (optind == argc)
		cli_usage("a verb is needed, such as import, build or up");
	verb = find_verb(argv[optind]);
	request.words = argv + optind + 1;
	count = argc - optind - 1;
	if (count < verb->least || count > verb->most)
		cli_usage("too %s words for %s", count < verb->least ? "few" : "many", verb->name);
	if (!verb->run(&request))
		cli_fail("%s", request.error.text);
	return cli_finish(EXIT_SUCCESS);
}
