/*
 * A sentence as words, and the spans of them that could fill a slot. Spans may overlap each other
 * and ordinary words: which of them were meant is for the grammar to say.
 */
#pragma once

#include "world.h"

enum { SENTENCE_MAX = 1000, WORDS_MAX = 100, SPANS_MAX = 256, WORD_SIZE = 32 };

enum word_kind { WORD_PLAIN, WORD_NUMBER, WORD_PATH, WORD_SYMBOL };

struct word {
	enum word_kind kind;
	char text[WORD_SIZE]; /* in lower case, and cut short */
	const char *typed;
	int size;
	bool joined; /* to the word before it, as in "P1" or "5pm" */
	double number;
	unsigned stem; /* 0 if no template has the word */
};

enum span_kind {
	SPAN_NAMESPACE,
	SPAN_NEW_NAMESPACE,
	SPAN_PRODUCER,
	SPAN_REGION,
	SPAN_NUMBER,
	SPAN_PERCENTAGE,
	SPAN_DURATION,
	SPAN_PER, /* "per second" */
	SPAN_TIME_RANGE,
};

struct span {
	enum span_kind kind;
	unsigned start, end;
	json_t *value, *unit; /* either may be NULL */
};

struct sentence {
	struct word words[WORDS_MAX + 1]; /* an empty one follows the last */
	struct span spans[SPANS_MAX];
	unsigned count, span_count;
	bool crowded; /* some spans did not fit */
};

/* Words point into 'text'. */
bool sentence_split(struct sentence *sentence, const char *text, struct error *error);
void sentence_free(struct sentence *sentence);

/* Whether a word is among 'choices', which have spaces between them. */
bool sentence_has(const struct sentence *sentence, unsigned at, const char *choices);

/* Takes the value and the unit. */
void sentence_add_span(struct sentence *sentence, struct span span);

void sentence_find_names(struct sentence *sentence, const struct world *world);
void sentence_find_quantities(struct sentence *sentence);

/* What "caches", "cached" and "caching" have in common. */
void word_stem(const char *text, char stem[WORD_SIZE]);

/* The nanoseconds in a unit of time as slots spell it ("min", "5min"), or 0. */
uint64_t quantity_unit(const char *unit);

/* A whole number as an integer, so that it prints as one. */
json_t *quantity_json(double number);
