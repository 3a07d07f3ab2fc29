/* The import verb, and the two formats that go line by line. */
#include "import.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <strings.h>

#include "base/text.h"
#include "network/fields.h"

#define IMPORT_FILE_MAX (64 << 20)
#define WORDS_MAX 64

struct line {
	char *words[WORDS_MAX];
	size_t count;
};

typedef bool line_reader(struct import *import, const struct line *line, const char **section);

bool import_has_room(const struct import *import, size_t nodes, size_t links)
{
	if (nodes > NETWORK_NODES_MAX)
		return error_set(import->error, "more than the limit of %d nodes",
				 NETWORK_NODES_MAX);
	return links <= NETWORK_ROWS_MAX ||
	       error_set(import->error, "more than the limit of %d links", NETWORK_ROWS_MAX);
}

/* Checks a row as soon as it is read, while its line is known. Takes it. */
static bool add_row(struct import *import, const char *list, json_t *row)
{
	json_t *clean =
		schema_read(schema_find(network_fields, list)->fields, row, NULL, import->error);

	json_array_append_new(json_object_get(import->document, list), row);
	json_decref(clean);
	return clean && import_has_room(import, json_array_size(import->nodes),
					json_array_size(import->links));
}

static json_t *number_or_text(const char *text)
{
	char *end;
	double number = strtod(text, &end);

	if (end == text || *end || !(fabs(number) < 1e15))
		return json_text(text);
	return number == floor(number) ? json_integer((json_int_t)number) : json_real(number);
}

/* A number with no unit gets the one that the format implies. */
static json_t *with_unit(const char *text, const char *unit)
{
	char *joined = xasprintf("%s%s", text, text[strspn(text, "0123456789.")] ? "" : unit);
	json_t *value = json_text(joined);

	free(joined);
	return value;
}

static const char *setting(const struct line *line, const char *name)
{
	for (size_t i = 0; i < line->count; i++)
		if (!strncasecmp(line->words[i], name, strlen(name)) &&
		    line->words[i][strlen(name)] == '=')
			return line->words[i] + strlen(name) + 1;
	return NULL;
}

static bool read_mini_ndn(struct import *import, const struct line *line, const char **section)
{
	static const struct {
		const char *theirs, *ours, *unit;
	} settings[] = { { "bw", "rate", "Mbps" },
			 { "delay", "delay", "us" },
			 { "loss", "loss", "%" } };
	char *name = line->words[0], *far = strchr(name, ':');
	const char *queue = setting(line, "max_queue_size");
	json_t *link;

	if (*name == '[') {
		*section = name;
		return true;
	}
	if (far)
		*far++ = '\0';
	if (!strcasecmp(*section, "[nodes]") || !strcasecmp(*section, "[switches]"))
		return add_row(import, "nodes", json_pack("{so}", "name", json_text(name)));
	if (strcasecmp(*section, "[links]") != 0)
		return true;
	if (!far || !*far)
		return error_set(import->error, "expected a link as A:B, not '%.64s'", name);
	link = json_pack("{soso}", "from", json_text(name), "to", json_text(far));
	for (size_t i = 0; i < COUNT_OF(settings); i++)
		if (setting(line, settings[i].theirs))
			json_object_set_new(
				link, settings[i].ours,
				with_unit(setting(line, settings[i].theirs), settings[i].unit));
	if (queue)
		json_object_set_new(link, "queue", number_or_text(queue));
	return add_row(import, "links", link);
}

/* A link is FROM TO CAPACITY METRIC DELAY QUEUE LOSS, of which the last ones may be missing. */
static bool read_ndnsim(struct import *import, const struct line *line, const char **section)
{
	char *const *words = line->words;
	const char *loss = line->count > 6 ? strcasestr(words[6], "ErrorRate=") : NULL;
	json_t *row;

	if (line->count == 1 && (!strcasecmp(*words, "router") || !strcasecmp(*words, "link"))) {
		*section = *words;
		return true;
	}
	if (!strcasecmp(*section, "router"))
		return add_row(import, "nodes", json_pack("{so}", "name", json_text(*words)));
	if (!**section || line->count < 2)
		return error_set(import->error, "expected %s",
				 **section ? "two nodes" : "the word 'router'");
	row = json_pack("{soso}", "from", json_text(words[0]), "to", json_text(words[1]));
	if (line->count > 2)
		json_object_set_new(row, "rate", with_unit(words[2], "bps"));
	if (line->count > 3 && strcmp(words[3], "0") != 0)
		json_object_set_new(row, "cost", number_or_text(words[3]));
	if (line->count > 4)
		json_object_set_new(row, "delay", with_unit(words[4], "s"));
	if (line->count > 5 && isdigit((uint8_t)*words[5]))
		json_object_set_new(row, "queue", number_or_text(words[5]));
	if (loss)
		json_object_set_new(
			row, "loss",
			json_sprintf("%.7f%%", 100 * strtod(strchr(loss, '=') + 1, NULL)));
	return add_row(import, "links", row);
}

static bool read_lines(struct import *import, line_reader *read)
{
	const char *section = "";
	char *rest = import->text, *text;

	for (unsigned number = 1; (text = strsep(&rest, "\n")); number++) {
		struct line line = { 0 };

		text[strcspn(text, "#")] = '\0';
		for (char *word; line.count < WORDS_MAX && (word = strsep(&text, " \t"));)
			if (*word)
				line.words[line.count++] = word;
		if (line.count && *line.words[0] != ';' && !read(import, &line, &section))
			return error_prefix(import->error, "%s:%u: ", import->name, number);
	}
	return true;
}

/* By the first word that only one of the formats starts a line with. */
static const char *guess_format(const char *text)
{
	for (; *text; text += strcspn(text, "\n")) {
		text += strspn(text, " \t\n");
		if (!strncasecmp(text, "graph", 5))
			return "gml";
		if (!strncasecmp(text, "router", 6))
			return "ndnsim";
		if (!strncasecmp(text, "[nodes]", 7))
			return "mini-ndn";
	}
	return NULL;
}

static bool read_topology(struct import *import, const char *format)
{
	if (!format)
		return error_set(import->error,
				 "%s: not Topology Zoo GML, nor a Mini-NDN or ndnSIM topology",
				 import->name);
	if (!strcasecmp(format, "gml"))
		return import_gml(import);
	if (!strcasecmp(format, "ndnsim"))
		return read_lines(import, read_ndnsim);
	if (!strcasecmp(format, "mini-ndn") || !strcasecmp(format, "minindn"))
		return read_lines(import, read_mini_ndn);
	return error_set(import->error, "--format takes gml, mini-ndn or ndnsim, not '%s'", format);
}

static bool finish(struct request *request, const struct import *import)
{
	struct network *network;
	struct buf text = { 0 };
	json_t *link;
	size_t i;

	json_array_foreach(import->links, i, link)
		json_object_update(link, request->link);
	network = network_read(import->document, NULL, import->error);
	if (!network)
		return error_prefix(import->error, "%s: ", import->name);
	network_free(network);
	if (request->output && strcmp(request->output, "-") != 0)
		return json_write_file(request->output, import->document, import->error);
	(request->json ? json_append : json_append_pretty)(&text, import->document);
	printf("%s%s", buf_text(&text), request->json ? "\n" : "");
	buf_free(&text);
	return true;
}

static bool check_encoding(const struct import *import)
{
	unsigned line = 1;

	for (const char *at = import->text, *end; *at; at = end + (*end != '\0'), line++) {
		end = strchrnul(at, '\n');
		/* A comment's bytes cannot be misread. */
		if (at[strspn(at, " \t")] != '#' && !text_check_utf8(at, end - at, import->error))
			return error_prefix(import->error, "%s:%u: ", import->name, line);
	}
	return true;
}

bool verb_import(struct request *request)
{
	const char *path = request->words[0];
	struct import import = {
		.name = path && strcmp(path, "-") != 0 ? path : "stdin",
		.text = text_load(path, IMPORT_FILE_MAX, &request->error),
		.document = json_pack("{sisn}", "version", NETWORK_VERSION, "name"),
		.nodes = json_array(),
		.links = json_array(),
		.error = &request->error,
	};
	bool good;

	json_object_set_new(import.document, "nodes", import.nodes);
	json_object_set_new(import.document, "links", import.links);
	good = import.text && check_encoding(&import) &&
	       read_topology(&import,
			     request->format ? request->format : guess_format(import.text));
	if (!row_text(import.document, "name"))
		json_object_del(import.document, "name");
	good = good && finish(request, &import);
	json_decref(import.document);
	free(import.text);
	return good;
}
