/* weft-dump: packets to text or JSON. */
#include "base/cli.h"
#include "live.h"

#include <ctype.h>

enum { OPTION_PCAP = CLI_LONG };

static const struct cli_option options[] = {
	{ 'v', "verbose", NULL, "print every field" },
	{ 'j', "json", NULL, "print a JSON object for each packet" },
	{ 'N', "number", NULL, "give each packet's number in the input" },
	{ 'R', "reassemble", NULL, "print whole messages in place of frames" },
	{ 'f', "filter", "FILTER", "only packets that match; see pcap-filter(7)" },
	{ 'c', "count", "N", "stop after N packets" },
	{ 'r', "read", "FILE", "the same as FILE" },
	{ 'i', "interface", "DEVICE", "capture from a device, or from 'any'" },
	{ 'p', "no-promiscuous", NULL, "with -i, only what is meant for this host" },
	{ 'd', "decode", "PORT=LAYER", "look for a layer on one more port or IP protocol" },
	{ 'k', "key", "[LAYER=]KEY", "check signatures with this key; may be repeated" },
	{ 'w', "write", "FILE", "write the packets as pcapng instead; - is stdout" },
	{ OPTION_PCAP, "pcap", NULL, "write them as classic pcap" },
	{ 'n', "numeric", NULL, "ignored: addresses are never looked up" },
	{ 0 },
};

static const char examples[] = "  weft-dump capture.pcap udp port 6363\n"
			       "  weft-dump -j capture.pcapng | jq -r '.ndn.name // empty'\n"
			       "  weft-dump -i eth0 -v\n\n";

struct request {
	const char **files;
	int file_count;
	const char *device, *output;
	struct buf filter;
	bool shy, classic;
};

static void add_to_filter(struct request *request, const char *word)
{
	if (request->filter.size)
		buf_putc(&request->filter, ' ');
	buf_puts(&request->filter, word);
}

static void add_port(struct dump *dump, const char *text)
{
	char *port = xstrdup(text), *name = strchrnul(port, '=');
	const struct wire_binding *binding;
	const struct wire_codec *codec;
	struct wire_binding alias;

	if (*name)
		*name++ = '\0';
	codec = wire_codec_named(name, strlen(name));
	binding = codec ? wire_binding_in(codec, WIRE_UDP_PORT) : NULL;
	if (codec && !binding)
		binding = wire_binding_in(codec, WIRE_IP_PROTOCOL);
	if (!binding && !isdigit((uint8_t)*name))
		cli_usage("--decode: expected a port and a layer or its port, as in 7000=lisp or "
			  "7001=4342, not '%s'",
			  text);
	alias.space = binding ? binding->space : WIRE_UDP_PORT;
	alias.number = cli_uint("--decode", port, 0,
				alias.space == WIRE_IP_PROTOCOL ? UINT8_MAX : UINT16_MAX);
	if (!wire_alias(dump->packet, alias,
			binding ? binding->number : cli_uint("--decode", name, 0, UINT16_MAX)))
		cli_usage("--decode: more than %d ports", WIRE_ALIASES_MAX - 1);
	free(port);
}

static void read_option(struct dump *dump, struct request *request, int key)
{
	struct error error;

	dump->verbose |= key == 'v';
	dump->json |= key == 'j';
	dump->numbered |= key == 'N';
	dump->by_message |= key == 'R';
	request->shy |= key == 'p';
	request->classic |= key == OPTION_PCAP;
	if (key == 'f')
		add_to_filter(request, optarg);
	if (key == 'c')
		dump->left = cli_uint("--count", optarg, 0, UINT64_MAX);
	if (key == 'r')
		request->files[request->file_count++] = optarg;
	if (key == 'i')
		request->device = optarg;
	if (key == 'd')
		add_port(dump, optarg);
	if (key == 'k' && !wire_add_key(dump->packet, optarg, &error))
		cli_fail("--key: %s", error.text);
	if (key == 'w')
		request->output = optarg;
}

/* A word that is no file starts the filter if it reads as one, and is otherwise a missing file. */
static bool starts_filter(const char *word)
{
	static const char *const keywords[] = {
		"arp",	 "broadcast", "dst",	  "ether", "greater",	"host",	 "icmp",
		"icmp6", "inbound",   "ip",	  "ip6",   "len",	"less",	 "multicast",
		"net",	 "not",	      "outbound", "port",  "portrange", "proto", "sctp",
		"src",	 "tcp",	      "udp",	  "vlan",
	};

	if (!strcmp(word, "-") || access(word, F_OK) == 0)
		return false;
	for (size_t i = 0; i < COUNT_OF(keywords); i++)
		if (!strcmp(word, keywords[i]))
			return true;
	return strpbrk(word, " ([!") && !strstr(word, ".pcap");
}

static void read_arguments(struct dump *dump, struct request *request, int argc, char **argv)
{
	struct cli cli = {
		.name = "weft-dump",
		.usage = "[OPTION]... [FILE]... [FILTER]\n[OPTION]... -i DEVICE [FILTER]",
		.summary = "Prints the packets of pcap or pcapng captures, gzipped or not, or of a "
			   "device.",
		.options = options,
	};
	struct buf details = { 0 };
	bool filtering = false;

	buf_puts(&details, examples);
	wire_describe_keys(&details);
	cli.details = buf_text(&details);
	for (int key; (key = cli_next(&cli, argc, argv));)
		read_option(dump, request, key);
	buf_free(&details);

	for (int i = optind; i < argc; i++) {
		filtering |= request->device || starts_filter(argv[i]);
		if (filtering)
			add_to_filter(request, argv[i]);
		else
			request->files[request->file_count++] = argv[i];
	}
	if (request->device && request->file_count)
		cli_usage("give a file or -i, not both");
	if ((request->output || request->classic) && (dump->json || dump->verbose))
		cli_usage("-w and --pcap write packets, so -j and -v do not apply");
	if (!request->device && !request->file_count && isatty(STDIN_FILENO))
		cli_usage("name a capture, pipe one in, or give -i DEVICE");
	if (!request->file_count)
		request->files[request->file_count++] = "-";
}

static void open_output(struct dump *dump, const struct request *request)
{
	struct error error;

	dump->style.colour = cli_colour(STDOUT_FILENO);
	if (!request->output && !request->classic)
		return;
	if (output_spares(request->output, request->files,
			  request->device ? 0 : request->file_count, &error))
		dump->writer = output_open(request->output,
					   request->classic ? CAPTURE_PCAP : CAPTURE_PCAPNG, false,
					   &error);
	if (!dump->writer)
		cli_fail("%s", error.text);
}

static void flush_when_idle(void *dump)
{
	dump_flush(dump);
}

static bool dump_file(struct dump *dump, const char *path, struct error *error)
{
	struct capture_reader *reader = capture_open(path, error);
	struct capture_packet packet;
	int status = 0;

	if (!reader)
		return false;
	capture_on_idle(reader, flush_when_idle, dump);
	while (dump->left && (status = capture_read(reader, &packet, error)) > 0)
		dump_frame(dump, &packet);
	capture_close(reader);
	return status >= 0;
}

static int report(struct dump *dump, const struct error *error)
{
	dump_flush(dump);
	cli_warn("%s", error->text);
	return EXIT_FAILURE;
}

int main(int argc, char **argv)
{
	struct request request = { .files = xcalloc(argc, sizeof(*request.files)) };
	int status = EXIT_SUCCESS;
	const char *filter;
	struct error error;
	struct dump dump;

	dump_init(&dump);
	read_arguments(&dump, &request, argc, argv);
	filter = request.filter.size ? buf_text(&request.filter) : NULL;
	/* The kernel would drop the later fragments of a message that the filter is meant to see.
	 */
	if (filter && (!request.device || dump.by_message)) {
		dump.filter = filter_new(filter, &error);
		if (!dump.filter)
			cli_usage("filter '%s': %s", filter, error.text);
	}
	open_output(&dump, &request);

	if (request.device &&
	    !live_capture(&dump, request.device, dump.filter ? NULL : filter, !request.shy, &error))
		status = report(&dump, &error);
	for (int i = 0; !request.device && i < request.file_count; i++)
		if (!dump_file(&dump, request.files[i], &error))
			status = report(&dump, &error);
	dump_finish(&dump);
	buf_free(&request.filter);
	free(request.files);
	return dump.failed ? EXIT_FAILURE : status;
}
