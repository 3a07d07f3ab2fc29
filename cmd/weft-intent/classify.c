#include "classify.h"

#include <math.h>

enum { NEAREST = 3 };

static const double smoothing = 0.1;

static void add_feature(json_t *features, const char *name)
{
	json_object_set_new_nocheck(features, name, json_true());
}

static void add_word(const struct library *library, json_t *features, const char *word)
{
	const json_t *class;
	char stem[WORD_SIZE];

	word_stem(word, stem);
	class = json_object_get(library->classes, stem);
	add_feature(features, class ? json_string_value(class) : stem);
}

static void add_text(const struct library *library, json_t *features, const char *text)
{
	struct sentence *words = xmalloc(sizeof(*words));
	struct error error;

	sentence_split(words, text, &error);
	for (unsigned i = 0; i < words->count; i++)
		if (words->words[i].kind == WORD_PLAIN)
			add_word(library, features, words->words[i].text);
	free(words);
}

static json_t *sample_features(const struct library *library, const struct template *template,
			       const char *at)
{
	json_t *features = json_object();

	while (*at) {
		bool is_slot = *at == '{';
		int size = (int)strcspn(at + is_slot, is_slot ? "}" : "{");
		const char *text = arena_format("%.*s", size, at + is_slot), *choice;
		const struct slot *slot = is_slot ? template_slot(template, text) : NULL;
		json_t *phrase;

		at += size + 2 * is_slot;
		if (!is_slot)
			add_text(library, features, text);
		else if (slot && slot->type != SLOT_CHOICE)
			add_feature(features, arena_format("{%s}", slot_types[slot->type]));
		else if (slot)
			json_object_foreach(json_object_get(slot->row, "choices"), choice, phrase)
				add_text(library, features, choice);
	}
	return features;
}

static json_t *sentence_features(const struct library *library, const struct sentence *sentence)
{
	static const char *const names[] = {
		[SPAN_NAMESPACE] = "{namespace}",   [SPAN_NEW_NAMESPACE] = "{namespace}",
		[SPAN_PRODUCER] = "{producer}",	    [SPAN_REGION] = "{region}",
		[SPAN_NUMBER] = "{number}",	    [SPAN_PERCENTAGE] = "{percentage}",
		[SPAN_DURATION] = "{duration}",	    [SPAN_PER] = "{rate}",
		[SPAN_TIME_RANGE] = "{time_range}",
	};
	json_t *features = json_object();

	for (unsigned i = 0; i < sentence->span_count; i++)
		add_feature(features, names[sentence->spans[i].kind]);
	for (unsigned i = 0; i < sentence->count; i++)
		if (sentence->words[i].kind == WORD_PLAIN)
			add_word(library, features, sentence->words[i].text);
	return features;
}

static json_int_t count_of(const struct template *template, const char *feature)
{
	return json_integer_value(json_object_get(template->features, feature));
}

void classify_train(struct library *library, struct template *template)
{
	json_t *sample, *present;
	const char *feature;
	size_t i;

	template->features = json_object();
	json_array_foreach(json_object_get(template->row, "samples"), i, sample) {
		json_t *features = sample_features(library, template, json_string_value(sample));

		json_object_foreach(features, feature, present) {
			json_object_set_new_nocheck(template->features, feature,
						    json_integer(count_of(template, feature) + 1));
			add_feature(library->features, feature);
			template->feature_count++;
		}
		json_decref(features);
	}
}

static int by_score(const void *one, const void *other)
{
	const struct guess *a = one, *b = other;

	if (a->score != b->score)
		return a->score < b->score ? 1 : -1;
	return strcmp(a->template->name, b->template->name);
}

struct guess *classify(const struct library *library, const struct sentence *sentence)
{
	struct guess *guesses = xcalloc(library->template_count + 1, sizeof(*guesses));
	json_t *features = sentence_features(library, sentence), *present;
	double unseen = smoothing * (double)json_object_size(library->features);
	const char *feature;

	for (size_t i = 0; i < library->template_count; i++) {
		const struct template *template = &library->templates[i];

		guesses[i].template = template;
		json_object_foreach(features, feature, present)
			if (json_object_get(library->features, feature))
				guesses[i].score +=
					log(((double)count_of(template, feature) + smoothing) /
					    (template->feature_count + unseen));
	}
	json_decref(features);
	qsort(guesses, library->template_count, sizeof(*guesses), by_score);
	return guesses;
}

const char *classify_show_sample(const json_t *sample)
{
	char *text = arena_format("%s", json_string_value(sample));

	for (char *at = text; (at = strchr(at, '{'));) {
		char *end = strchr(at, '}') + 1;

		if (memchr(at, '=', end - at))
			memmove(at, end, strlen(end) + 1);
		else
			at = end;
	}
	return text;
}

/* Dice's coefficient. */
static double likeness(json_t *a, const json_t *b)
{
	const char *feature;
	json_t *present;
	double shared = 0;

	json_object_foreach(a, feature, present)
		shared += json_object_get(b, feature) != NULL;
	return 2 * shared / (double)(json_object_size(a) + json_object_size(b) + 1);
}

json_t *classify_nearest(const struct library *library, const struct sentence *sentence,
			 const struct template *likeliest)
{
	json_t *features = sentence_features(library, sentence), *nearest = json_array(), *sample;
	double scores[NEAREST + 1] = { 0 };
	size_t i, rank;

	for (size_t t = 0; t < library->template_count; t++) {
		const struct template *template = &library->templates[t];

		json_array_foreach(json_object_get(template->row, "samples"), i, sample) {
			json_t *own = sample_features(library, template, json_string_value(sample));
			double score = likeness(own, features) + (template == likeliest);

			json_decref(own);
			for (rank = json_array_size(nearest); rank && scores[rank - 1] < score;
			     rank--)
				scores[rank] = scores[rank - 1];
			scores[rank] = score;
			json_array_insert_new(nearest, rank,
					      json_text(classify_show_sample(sample)));
			json_array_remove(nearest, NEAREST);
		}
	}
	json_decref(features);
	return nearest;
}
