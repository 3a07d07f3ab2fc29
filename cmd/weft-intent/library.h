/*
 * Everything that the compiler knows of intents is read from folders (weft-intent-library(5)):
 * templates, their words, machines and refinement patterns, and the packet variables' P4.
 */
#pragma once

#include "eventb.h"
#include "sentence.h"

enum { SLOTS_MAX = 12, MARKS_MAX = 64, ITEMS_MAX = 16 };

enum slot_type {
	SLOT_NAMESPACE,
	SLOT_NEW_NAMESPACE,
	SLOT_PRODUCER,
	SLOT_REGION,
	SLOT_NUMBER,
	SLOT_PERCENTAGE,
	SLOT_DURATION,
	SLOT_RATE,
	SLOT_TIME_RANGE,
	SLOT_SHARE,
	SLOT_CHOICE,
};

extern const char *const slot_types[];

struct slot {
	const char *name, *unit_name; /* "rate", and "rate_unit" */
	enum slot_type type;
	bool list, optional, hidden;
	const json_t *row;
};

struct phrase;

/* One way to read a whole sentence. */
struct grammar {
	struct phrase **phrases;
	size_t phrase_count;
	uint64_t *needs; /* a reading must have one mark from each of these sets */
	size_t need_count;
	struct phrase *anywhere;
};

struct template
{
	const char *name, *path;
	const json_t *row;
	struct slot slots[SLOTS_MAX];
	unsigned slot_count;
	struct grammar *grammars;
	size_t grammar_count;
	struct phrase *without;
	const struct component *machine;
	json_t *features; /* how often its samples have each */
	unsigned feature_count;
};

struct library {
	struct template *templates;
	size_t template_count;
	struct component **components;
	size_t component_count;
	json_t *files;	   /* keeps what was read */
	json_t *words;	   /* classes of words, as text */
	json_t *synonyms;  /* the names of those that may stand for a sample's word */
	json_t *variables; /* the rows of packet.json, by name */
	json_t *stems;	   /* the number of each that a phrase has */
	json_t *classes;   /* for a stem, the class of synonyms that it is in */
	json_t *features;  /* all that the samples have */
	struct phrase *filler, *glue, *negation, *question;
};

/* What a later folder has replaces what an earlier one has of the same name. */
bool library_load(struct library *library, const char *const *folders, size_t count,
		  struct error *error);
void library_free(struct library *library);

const struct template *library_template(const struct library *library, const char *name,
					struct error *error);
const struct component *library_machine(const struct library *library, const char *name);

/* By its name, or NULL. */
const struct slot *template_slot(const struct template *template, const char *name);
