/* weft-intent: from English sentences to proved services of a network document. */
#include <stdio.h>

#include "base/cli.h"
#include "base/share.h"
#include "base/suggest.h"
#include "base/units.h"
#include "classify.h"
#include "document.h"
#include "session.h"

enum { KEY_SMTLIB = CLI_LONG, KEY_TIMEOUT, KEY_APP };
enum { VERB_TEMPLATES = STAGE_COMPILE + 1 };

static const char *const verbs[] = { "parse", "machine", "prove", "p4", "compile", "templates" };

struct request {
	struct session session;
	struct names folders;
	const char *network;
	uint64_t timeout;
};

static void complete(int count, char **words)
{
	for (int i = 0; i < count; i++)
		if (names_have(&(struct names){ (const char **)verbs, COUNT_OF(verbs) }, words[i]))
			return;
	for (size_t i = 0; i < COUNT_OF(verbs); i++)
		cli_offer("%s", verbs[i]);
}

static const struct cli cli = {
	.name = "weft-intent",
	.usage = "VERB -n NETWORK [OPTION...] [FILE | SENTENCE]...\ntemplates [-j] [-L FOLDER]",
	.summary = "Turn English sentences, one a line, into proved services of a network.",
	.options =
		(const struct cli_option[]){
			{ 'n', "network", "FILE", "the network document" },
			{ 'j', "json", NULL, "print JSON, one object a line" },
			{ 'a', "application", "NAME",
			  "speak for an application, not the operator" },
			{ KEY_APP, "app", "NAME", "the same as -a" },
			{ 'L', "library", "FOLDER", "add templates, machines and patterns" },
			{ KEY_SMTLIB, "smtlib", "FOLDER",
			  "write each obligation there; - is standard output" },
			{ KEY_TIMEOUT, "timeout", "DURATION", "for each proof; 10s by default" },
			{ 'v', "verbose", NULL, "name each obligation that is proved" },
			{ 'q', "quiet", NULL, "compile without saying the intents back" },
			{ 0 },
		},
	.details = "Verbs:\n"
		   "  parse      say what each sentence was understood as\n"
		   "  machine    print its Event-B machines\n"
		   "  prove      prove them, and that no two intents conflict\n"
		   "  p4         print the functions that are generated from them\n"
		   "  compile    print the network document with those as services\n"
		   "  templates  list what can be asked for, with sample sentences\n\n"
		   "Examples:\n"
		   "  weft-intent parse -n net.json 'Cache /Video for 10 minutes'\n"
		   "  weft-intent compile -n net.json intents.txt | weft-sim --plot rtt.svg",
	.complete = complete,
};

static void add_shipped_folders(struct names *folders)
{
	const char *path = getenv("WEFT_INTENTS");
	struct error error;
	char *own = share_find("cmd/weft-intent/intents", &error);

	if (!own)
		cli_fail("%s", error.text);
	*APPEND(folders->items, folders->count) = arena_format("%s", own);
	free(own);
	for (char *rest = arena_format("%s", path ? path : ""), *folder;
	     (folder = strsep(&rest, ":"));)
		if (*folder)
			*APPEND(folders->items, folders->count) = folder;
}

static void read_options(struct request *request, int argc, char **argv)
{
	struct session *session = &request->session;

	request->timeout = 10 * SECOND;
	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'n')
			request->network = optarg;
		else if (key == 'a' || key == KEY_APP)
			session->setting.application = optarg;
		else if (key == 'L')
			*APPEND(request->folders.items, request->folders.count) = optarg;
		else if (key == KEY_SMTLIB)
			session->scripts = optarg;
		else if (key == KEY_TIMEOUT)
			request->timeout = cli_duration("--timeout", optarg);
		session->json |= key == 'j';
		session->verbose |= key == 'v';
		session->quiet |= key == 'q';
	}
}

static unsigned find_verb(const char *word)
{
	struct suggestion suggestion = { word };
	struct error error;

	for (unsigned i = 0; i < COUNT_OF(verbs); i++) {
		if (!strcmp(word, verbs[i]))
			return i;
		suggest_offer(&suggestion, verbs[i]);
	}
	suggest_error(&suggestion, "verb", &error);
	cli_usage("%s", error.text);
}

static void load_library(struct library *library, const struct names *added)
{
	struct names folders = { 0 };
	struct error error;

	add_shipped_folders(&folders);
	for (size_t i = 0; i < added->count; i++)
		*APPEND(folders.items, folders.count) = added->items[i];
	if (!library_load(library, folders.items, folders.count, &error))
		cli_fail("%s", error.text);
}

static void list_template(const struct template *template, bool in_json, struct buf *out)
{
	json_t *row = json_pack("{ss ss s[] s[]}", "intent", template->name, "help",
				row_text(template->row, "help"), "slots", "samples");
	const json_t *sample;
	size_t i;

	if (!in_json)
		buf_printf(out, "%s: %s\n", template->name, row_text(template->row, "help"));
	for (i = 0; i < template->slot_count; i++) {
		const struct slot *slot = &template->slots[i];

		if (!slot->hidden)
			json_array_append_new(json_object_get(row, "slots"),
					      json_pack("{ss ss sb sb}", "name", slot->name, "type",
							slot_types[slot->type], "list", slot->list,
							"optional", slot->optional));
	}
	json_array_foreach(json_object_get(template->row, "samples"), i, sample) {
		json_array_append_new(json_object_get(row, "samples"),
				      json_string(classify_show_sample(sample)));
		if (!in_json)
			buf_printf(out, "  %s\n", classify_show_sample(sample));
	}
	if (in_json) {
		json_append(out, row);
		buf_putc(out, '\n');
	}
	json_decref(row);
}

/* Reads to the end before any is proved, so that far too many are refused at once. */
static void take_together(struct session *session, struct text_reader *reader)
{
	struct line {
		const char *text, *place;
	} *lines = NULL;
	json_t *different = json_object();
	struct error error;
	size_t count = 0;

	for (const char *line; (line = text_line(reader, &error));) {
		if (*line == '#')
			continue;
		*APPEND(lines, count) =
			(struct line){ arena_format("%s", line),
				       arena_format("%s:%lu", reader->name, reader->line) };
		json_object_set_new_nocheck(different, line, json_null());
		if (json_object_size(different) > INTENTS_MAX)
			cli_fail("%s: a network has at most %d intents", lines[count - 1].place,
				 INTENTS_MAX);
	}
	json_decref(different);
	if (reader->failed)
		cli_fail("%s", error.text);
	for (size_t i = 0; i < count; i++)
		session_take(session, lines[i].text, lines[i].place, NULL);
}

static void read_file(struct session *session, const char *path)
{
	bool converses = !strcmp(path, "-") && isatty(STDIN_FILENO);
	struct text_reader reader;
	struct error error;

	if (!text_open(&reader, path, &error))
		cli_fail("%s", error.text);
	/* A pipe into a verb that answers line by line is followed as it comes. */
	if (!converses && session->stage != STAGE_PARSE &&
	    (session->stage >= STAGE_P4 || lseek(reader.fd, 0, SEEK_CUR) >= 0))
		take_together(session, &reader);
	if (converses)
		fputs("Type one intent a line, and Ctrl-D when you have finished.\n", stderr);
	for (;;) {
		const char *line;

		if (!text_ready(&reader) || ferror(stdout))
			cli_flush();
		if (converses)
			fputs("> ", stderr);
		if (!(line = text_line(&reader, &error)))
			break;
		if (*line != '#')
			session_take(session, line,
				     arena_format("%s:%lu", reader.name, reader.line),
				     converses ? &reader : NULL);
	}
	if (reader.failed)
		cli_fail("%s", error.text);
	if (converses)
		fputc('\n', stderr);
	text_close(&reader);
}

/* Three words, or a word and a namespace, that name no file. */
static bool is_sentence(const char *text)
{
	return (strchr(text, ' ') != strrchr(text, ' ') || strstr(text, " /")) &&
	       access(text, F_OK) != 0;
}

static void run(struct request *request, int count, char **inputs)
{
	struct session *session = &request->session;
	static struct world world;
	struct network *network;
	struct error error;
	json_t *earlier;

	if (!(network = document_load(request->network, &earlier, &error)))
		cli_fail("%s", error.text);
	world_init(&world, network);
	session->setting.world = &world;
	session_start(session, request->timeout);
	if (session->stage >= STAGE_PROVE)
		session_resume(session, earlier, request->network);
	for (int i = 0; i < count; i++) {
		if (is_sentence(inputs[i]))
			session_take(session, inputs[i], arena_format("sentence %d", i + 1), NULL);
		else
			read_file(session, inputs[i]);
	}
	if (!count)
		read_file(session, "-");
	session_finish(session);
	session_free(session);
	json_decref(earlier);
	world_free(&world);
}

static void check_usage(const struct request *request, bool reads_stdin)
{
	const struct session *session = &request->session;

	if (!request->network)
		cli_usage("give the network document with -n");
	if (session->setting.application && !*session->setting.application)
		cli_usage("an application needs a name");
	if (!strcmp(request->network, "-") && reads_stdin)
		cli_usage("the network and the intents cannot both come from standard input");
	if (session->scripts && session->stage < STAGE_PROVE)
		cli_usage("--smtlib needs a verb that proves");
	if (session->scripts && !strcmp(session->scripts, "-") && session->stage != STAGE_PROVE)
		cli_usage("--smtlib - needs the verb prove");
}

static void too_much(void)
{
	cli_fail("the input needs more than %d MiB; give it in parts", ARENA_MAX >> 20);
}

int main(int argc, char **argv)
{
	static struct request request;
	static struct library library;
	struct buf list = { 0 };
	unsigned verb;

	arena_exhausted = too_much;
	read_options(&request, argc, argv);
	if (optind == argc && !request.network)
		cli_usage("give a verb, such as parse or compile");
	verb = optind < argc ? find_verb(argv[optind++]) : STAGE_PARSE;
	request.session.stage = verb;
	request.session.setting.library = &library;
	if (verb != VERB_TEMPLATES)
		check_usage(&request, optind == argc || !strcmp(argv[optind], "-"));
	load_library(&library, &request.folders);
	for (size_t i = 0; verb == VERB_TEMPLATES && i < library.template_count; i++)
		list_template(&library.templates[i], request.session.json, &list);
	fputs(buf_text(&list), stdout);
	buf_free(&list);
	if (verb != VERB_TEMPLATES)
		run(&request, argc - optind, argv + optind);
	library_free(&library);
	arena_release();
	return cli_finish(request.session.failed ? EXIT_FAILURE : EXIT_SUCCESS);
}
