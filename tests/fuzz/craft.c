/* Packet JSON, or else weft-craft's words, one a line. What they make must come back from JSON. */
#include "../../cmd/weft-craft/documents.h"
#include "../../cmd/weft-craft/series.h"
#include "../../cmd/weft-craft/words.h"
#include "common/fuzz.h"

#define WORDS_MAX 256
#define FIELD_DEPTH_MAX 4 /* some tables refer to themselves */
#define COMPARED_MAX 4096

static struct wire_packet *packet;

static void offer_fields(const char *parent, const struct wire_field *fields, int depth)
{
	for (const struct wire_field *field = fields; field && field->name; field++) {
		for (const struct wire_name *name = field->names; name && name->name; name++)
			mutate_json_offer(parent, field->name, json_string(name->name));
		mutate_json_offer(parent, field->name,
				  field->fields		      ? json_object()
				  : field->type == WIRE_FLAG  ? json_true()
				  : field->type == WIRE_BYTES ? json_string("0102")
				  : field->type == WIRE_IP    ? json_string("::1")
							      : json_integer(1));
		if (depth < FIELD_DEPTH_MAX)
			offer_fields(field->name, field->fields, depth + 1);
	}
}

static void start(void)
{
	struct error error;

	packet = wire_packet_new();
	if (!wire_add_key(packet, "scion=keys/master0.key", &error))
		fuzz_fail("%s", error.text);
	offer_fields("", wire_packet_fields, 0);
	for (const struct wire_codec *const *codec = wire_codecs(); *codec; codec++) {
		mutate_json_offer("", (*codec)->name, json_object());
		mutate_json_offer("inner", (*codec)->name, json_object());
		mutate_json_offer((*codec)->name, "raw", json_string("00"));
		mutate_json_offer((*codec)->name, "padding", json_string("00"));
		offer_fields((*codec)->name, (*codec)->fields, 0);
	}
}

static void build(void)
{
	struct error error;

	if (wire_build(packet, &error) && packet->frame.size <= COMPARED_MAX)
		expect_round_trip(&packet->frame);
}

static void read_json(void)
{
	struct documents documents = { 0 };
	struct error error;
	json_t *document;

	if (!text_open(&documents.text, FUZZ_INPUT, &error))
		fuzz_fail("%s", error.text);
	while ((document = documents_next(&documents, &error))) {
		if (wire_read_json(packet, document, &error))
			build();
		json_decref(document);
	}
	documents_close(&documents);
}

static void read_words(char *text)
{
	char *words[WORDS_MAX] = { 0 };
	struct series series;
	struct error error;
	int count = 0;

	while (text && *text && count < WORDS_MAX)
		words[count++] = xstrdup(strsep(&text, "\n"));
	if (series_init(&series, count, words, &error)) {
		series_next(&series);
		if (count % 2)
			series_skip_to_last(&series);
		if (words_read(packet, count, series.words, &error))
			build();
	}
	series_free(&series);
	while (count)
		free(words[--count]);
}

static void run(struct cursor input)
{
	char *text = fuzz_text(input);

	packet->rng.state = 1;
	if (*text >= 'a' && *text <= 'z')
		read_words(text);
	else
		read_json();
	free(text);
}

const struct fuzz_target fuzz_target = { start, run, mutate_json };
