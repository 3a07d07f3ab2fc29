/* An intent is a template with its slots filled, whether from a sentence or from JSON. */
#pragma once

#include "library.h"

/* What every stage works with. */
struct setting {
	struct library *library;
	struct world *world;
	const char *application; /* NULL if the caller is the operator */
};

struct intent {
	const struct template *template;
	json_t *slots;		 /* checked, and spelled as the document spells them */
	const char *understood;	 /* the intent, said back */
	const char *text;	 /* as it was given */
	const char *place;	 /* "FILE:LINE" */
	const char *application; /* whose it is */
	unsigned number;	 /* among those accepted, from 1 */
	const struct machine *machine;
	struct names namespaces; /* those in its slots; "/" if it is for all */
};

struct refusal {
	struct error error;
	const struct template *template; /* the likeliest */
	json_t *samples;

	/* If the only fault is an empty slot: that one, and the values of the others. */
	const struct slot *missing;
	json_t *slots;
};

void refusal_free(struct refusal *refusal);

/*
 * Each of these gives the intent a template, slots and 'understood', or else fills in the refusal.
 * A line is a sentence, or a JSON object as intent_json() gives it.
 */
bool intent_identify(const struct setting *setting, const char *line, struct intent *intent,
		     struct refusal *refusal);
bool intent_from_json(const struct setting *setting, const json_t *object, struct intent *intent,
		      struct refusal *refusal);
bool intent_fill(const struct setting *setting, const struct template *template,
		 const json_t *slots, struct intent *intent, struct refusal *refusal);

/* Reads the answer to a question about the missing slot, and adds it to the refusal's slots. */
bool intent_answer(const struct setting *setting, const char *answer, struct refusal *refusal);

/* {"intent": NAME, "slots": {...}} */
json_t *intent_json(const struct intent *intent);

/* Appends a text with its {slots} filled in; of each [one|other], the first that has no gap. */
void intent_say(const struct intent *intent, const char *text, struct buf *out);

/* A rate as a whole count in a period of nanoseconds; a time range in nanoseconds of the day. */
void intent_rate(const json_t *slots, const struct slot *slot, uint64_t *count, uint64_t *period);
bool intent_time_range(const char *text, uint64_t *start, uint64_t *end);
