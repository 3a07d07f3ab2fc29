/*
 * Phrases are regular expressions over words and slots. A sentence is understood only if phrases
 * of one template account for every word of it, so that no "not", "only" or "from" is passed over.
 */
#pragma once

#include "library.h"

enum phrase_kind {
	PHRASE_WORD,
	PHRASE_SPAN, /* fills a slot from the sentence */
	PHRASE_SET,  /* fills one with a constant */
	PHRASE_MARK, /* can be passed once in a reading */
	PHRASE_START,
	PHRASE_END,
	PHRASE_SEQUENCE,
	PHRASE_CHOICE,
	PHRASE_REPEAT,
};

struct phrase {
	enum phrase_kind kind;
	unsigned number; /* of a stem, a slot or a mark */
	enum span_kind span;
	json_t *value;
	struct phrase **parts;
	size_t count;
	unsigned size, height; /* written out: a class is shared by all that name it */
};

/* The classes that all templates share; and then one template's phrases and samples. */
bool phrase_compile_words(struct library *library, struct error *error);
bool phrase_compile_template(struct library *library, struct template *template,
			     struct error *error);

/* Gives a copy of a template the one grammar that reads a bare value for a slot. */
void phrase_compile_answer(struct library *library, struct template *copy, const struct slot *slot);

/* The number of a word's stem, or 0 if no phrase has it. */
unsigned phrase_stem(const struct library *library, const char *word);

struct reading {
	unsigned at;
	uint64_t marks;
	unsigned __int128 skipped;    /* a bit for each word left unexplained */
	json_t *values[SLOTS_MAX][2]; /* and their units */
};

struct readings {
	struct reading *items;
	size_t count, capacity;
};

/* The state of matching one sentence. Readings' values last until matcher_free(). */
struct matcher {
	const struct library *library;
	const struct sentence *sentence;
	const struct template *template;
	struct readings plain[WORDS_MAX + 1]; /* how far filler alone can take a reading */
	struct readings reach[WORDS_MAX + 1]; /* and filler with the 'anywhere' phrase */
	const struct readings *skips;	      /* which of those applies, if any */
	json_t *lists;
	unsigned long work;
	bool overflowed; /* so there may be readings that were not found */
};

void matcher_init(struct matcher *matcher, const struct library *library,
		  const struct sentence *sentence);
void matcher_free(struct matcher *matcher);

/* Whether a phrase starts at a word; with 'loosely', filler may come before its words. */
bool matcher_finds(struct matcher *matcher, const struct phrase *phrase, unsigned at, bool loosely);

/*
 * Adds the readings of the whole sentence to 'out', whose items the caller frees. If 'forgiving',
 * they may skip words and lack marks.
 */
void matcher_read(struct matcher *matcher, const struct template *template,
		  const struct grammar *grammar, bool forgiving, struct readings *out);

unsigned reading_cost(const struct reading *reading);
