/*
 * From a sentence to an intent. The classifier ranks the templates, and one is accepted only if it
 * explains every word, in one way. Anything else is a refusal that names its cause.
 */
#include "base/suggest.h"
#include "classify.h"
#include "intent.h"
#include "phrase.h"

/* Of two templates that both explain a sentence, one must be e^7, some 1000 times, likelier. */
static const double decisive = 7;

struct reader {
	const struct setting *setting;
	struct sentence sentence;
	struct matcher matcher;
};

static json_t *slots_of(const struct template *template, const struct reading *reading)
{
	json_t *slots = json_object();

	for (unsigned i = 0; i < template->slot_count; i++) {
		const struct slot *slot = &template->slots[i];
		json_t *value = reading->values[i][0];

		json_object_set(slots, slot->name,
				value ? value : json_object_get(slot->row, "default"));
		json_object_set(slots, slot->unit_name, reading->values[i][1]);
	}
	return slots;
}

static bool is_ruled_out(struct reader *reader, const struct template *template)
{
	reader->matcher.template = template;
	for (unsigned at = 0; template->without && at < reader->sentence.count; at++)
		if (matcher_finds(&reader->matcher, template->without, at, true))
			return true;
	return false;
}

/* The slots by which a template explains the sentence, or NULL; and a second way, if any. */
static json_t *explain(struct reader *reader, const struct template *template, json_t **other)
{
	struct readings readings = { 0 };
	json_t *slots = NULL;

	*other = NULL;
	if (is_ruled_out(reader, template))
		return NULL;
	for (size_t i = 0; i < template->grammar_count; i++)
		matcher_read(&reader->matcher, template, &template->grammars[i], false, &readings);
	for (size_t i = 0; i < readings.count && !*other; i++) {
		json_t *next = slots_of(template, &readings.items[i]);

		if (!slots)
			slots = next;
		else if (!json_equal(slots, next))
			*other = next;
		else
			json_decref(next);
	}
	free(readings.items);
	return slots;
}

static void say_ambiguous(const json_t *one, const json_t *other, struct error *error)
{
	struct buf text = { 0 };

	json_append(&text, one);
	buf_puts(&text, " or as ");
	json_append(&text, other);
	error_format(error, 0, "it is ambiguous: it can be read as %s", buf_text(&text));
	buf_free(&text);
}

static bool is_in_span(const struct sentence *sentence, unsigned at)
{
	for (unsigned i = 0; i < sentence->span_count; i++) {
		const struct span *span = &sentence->spans[i];

		if (span->start <= at && at < span->end && span->kind != SPAN_NEW_NAMESPACE)
			return true;
	}
	return false;
}

static void say_unknown(const struct world *world, const struct word *word, struct error *error)
{
	const struct network *network = world->network;
	const char *typed = arena_format("%.*s", MIN(word->size, 64), word->typed);
	struct suggestion suggestion = { typed };

	if (word->kind == WORD_PATH && !world_spell(world, typed, false, error))
		return;
	if (network_find(network, NETWORK_NODE, typed, NULL) != NETWORK_NONE) {
		error_format(error, 0, "'%s' is a node, but no producer or region", typed);
		return;
	}
	for (size_t i = 1; i <= world->producer_count; i++)
		suggest_offer(&suggestion, world_producer(world, i)->name);
	for (size_t i = 0; i < network->region_count; i++)
		suggest_offer(&suggestion, network->regions[i].name);
	if (suggestion.distance > 2)
		suggestion.nearest = NULL;
	suggest_error(&suggestion, "name or word", error);
}

/* The words that are left over when the template explains as much as it can. */
static unsigned __int128 unexplained(struct reader *reader, const struct template *template)
{
	struct readings readings = { 0 };
	struct reading best = { .skipped = ~(unsigned __int128)0 };

	reader->matcher.work = 0;
	for (size_t i = 0; i < template->grammar_count; i++)
		matcher_read(&reader->matcher, template, &template->grammars[i], true, &readings);
	for (size_t i = 0; i < readings.count; i++)
		if (reading_cost(&readings.items[i]) < reading_cost(&best))
			best = readings.items[i];
	free(readings.items);
	return best.skipped;
}

static void say_unexplained(const struct sentence *sentence, unsigned __int128 left,
			    const struct template *template, struct error *error)
{
	const char *joint = ": ";

	error_format(error, 0, "it is nearest to %s, but %s", template->name,
		     left ? "that leaves words unexplained" : "does not say enough");
	for (unsigned at = 0; at < sentence->count; at++) {
		const struct word *first = &sentence->words[at], *last;

		if (!(left >> at & 1))
			continue;
		while (at + 1 < sentence->count && left >> (at + 1) & 1)
			at++;
		last = &sentence->words[at];
		error_append(error, "%s'%.*s'", joint,
			     (int)(last->typed + last->size - first->typed), first->typed);
		joint = ", ";
	}
}

static void find_cause(struct reader *reader, const struct template *template, struct error *error)
{
	const struct sentence *sentence = &reader->sentence;
	unsigned __int128 left = unexplained(reader, template);

	reader->matcher.work = 0;
	for (unsigned at = 0; at < sentence->count; at++) {
		const struct word *word = &sentence->words[at];

		if (left >> at & 1 &&
		    matcher_finds(&reader->matcher, reader->setting->library->negation, at,
				  false)) {
			error_format(
				error, 0,
				"'%.*s' is a negation or an exception; say what should be done",
				word->size, word->typed);
			return;
		}
	}
	for (unsigned at = 0; at < sentence->count; at++) {
		if (left >> at & 1 && !sentence->words[at].stem && !is_in_span(sentence, at)) {
			say_unknown(reader->setting->world, &sentence->words[at], error);
			return;
		}
	}
	say_unexplained(sentence, left, template, error);
}

/* Returns whether the template's reading was accepted; a fault in it goes to the first refusal. */
static bool try(struct reader *reader, const struct template *template, struct intent *intent,
		struct refusal *first)
{
	json_t *other, *slots = explain(reader, template, &other);
	struct refusal refusal = { .template = template };
	bool good =
		slots && !other && intent_fill(reader->setting, template, slots, intent, &refusal);

	if (other)
		say_ambiguous(slots, other, &refusal.error);
	if (slots && !good && !first->template)
		*first = refusal;
	else
		refusal_free(&refusal);
	json_decref(slots);
	json_decref(other);
	return good;
}

static bool choose(struct reader *reader, const struct guess *guess, struct intent *intent,
		   struct refusal *refusal)
{
	const struct template *likeliest = guess->template;
	struct intent rival = { 0 };
	double score;

	if (!likeliest)
		return error_set(&refusal->error, "the library has no templates");
	while (guess->template && !try(reader, guess->template, intent, refusal))
		guess++;
	if (!guess->template) {
		if (!refusal->template)
			find_cause(reader, refusal->template = likeliest, &refusal->error);
		return false;
	}
	for (score = guess++->score; guess->template && score - guess->score < decisive; guess++)
		if (try(reader, guess->template, &rival, refusal))
			break;
	refusal_free(refusal);
	if (!rival.slots && !reader->matcher.overflowed)
		return true;
	if (rival.slots)
		error_format(&refusal->error, 0, "it is ambiguous: it could be %s or %s",
			     intent->template->name, rival.template->name);
	else
		error_format(&refusal->error, 0, "it has too many readings; say it more simply");
	json_decref(rival.slots);
	json_decref(intent->slots);
	intent->slots = NULL;
	return false;
}

/* "Can you ...?" asks for something, and its mark is dropped. */
static bool is_question(struct reader *reader)
{
	struct sentence *sentence = &reader->sentence;
	bool marked = sentence_has(sentence, sentence->count - 1, "?");

	if (!matcher_finds(&reader->matcher, reader->setting->library->question, 0, false))
		return marked;
	if (!sentence_has(sentence, 1, "you we"))
		return true;
	if (marked) {
		strcpy(sentence->words[sentence->count - 1].text, ".");
		sentence->words[sentence->count - 1].stem =
			phrase_stem(reader->setting->library, ".");
	}
	return false;
}

static struct reader *reader_open(const struct setting *setting, const char *text,
				  struct error *error)
{
	struct reader *reader = xmalloc(sizeof(*reader));
	struct sentence *sentence = &reader->sentence;

	reader->setting = setting;
	if (!sentence_split(sentence, text, error)) {
		free(reader);
		return NULL;
	}
	for (unsigned i = 0; i < sentence->count; i++)
		if (sentence->words[i].kind != WORD_PATH)
			sentence->words[i].stem =
				phrase_stem(setting->library, sentence->words[i].text);
	sentence_find_names(sentence, setting->world);
	sentence_find_quantities(sentence);
	matcher_init(&reader->matcher, setting->library, sentence);
	reader->matcher.overflowed |= sentence->crowded;
	return reader;
}

static void reader_close(struct reader *reader)
{
	matcher_free(&reader->matcher);
	sentence_free(&reader->sentence);
	free(reader);
}

static bool read_json(const struct setting *setting, const char *line, struct intent *intent,
		      struct refusal *refusal)
{
	json_t *object = json_read_line(line, strlen(line), &refusal->error);
	bool good = object && intent_from_json(setting, object, intent, refusal);

	json_decref(object);
	return good;
}

bool intent_identify(const struct setting *setting, const char *line, struct intent *intent,
		     struct refusal *refusal)
{
	struct reader *reader;
	struct guess *guesses;
	bool good;

	if (*line == '{')
		return read_json(setting, line, intent, refusal);
	if (!(reader = reader_open(setting, line, &refusal->error)))
		return false;
	guesses = classify(setting->library, &reader->sentence);
	good = is_question(reader) ? error_set(&refusal->error, "it is a question")
				   : choose(reader, guesses, intent, refusal);
	if (!good)
		refusal->samples =
			classify_nearest(setting->library, &reader->sentence,
					 refusal->template ? refusal->template : guesses->template);
	free(guesses);
	reader_close(reader);
	return good;
}

bool intent_answer(const struct setting *setting, const char *answer, struct refusal *refusal)
{
	const struct slot *slot = refusal->missing;
	struct template question = *refusal->template;
	struct reader *reader = reader_open(setting, answer, &refusal->error);
	json_t *slots = NULL, *other = NULL;
	bool good;

	if (!reader)
		return false;
	phrase_compile_answer(setting->library, &question, slot);
	slots = explain(reader, &question, &other);
	good = slots && !other;
	if (good) {
		json_object_set(refusal->slots, slot->name, json_object_get(slots, slot->name));
		json_object_set(refusal->slots, slot->unit_name,
				json_object_get(slots, slot->unit_name));
	} else {
		find_cause(reader, &question, &refusal->error);
	}
	json_decref(slots);
	json_decref(other);
	reader_close(reader);
	return good;
}
