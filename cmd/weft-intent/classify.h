/*
 * A multinomial naive Bayes classifier, trained on the templates' samples each time that the
 * library is read. Its features are stems, classes of synonyms and the types of slots.
 */
#pragma once

#include "library.h"

struct guess {
	const struct template *template;
	double score; /* the logarithm of a likelihood */
};

void classify_train(struct library *library, struct template *template);

/* Returns a guess for each template, the likeliest first, to be freed. */
struct guess *classify(const struct library *library, const struct sentence *sentence);

/* The samples that share most with a sentence, as a list; those of 'likeliest' come first. */
json_t *classify_nearest(const struct library *library, const struct sentence *sentence,
			 const struct template *likeliest);

/* A sample as users see it. */
const char *classify_show_sample(const json_t *sample);
