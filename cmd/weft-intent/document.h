/*
 * How intents join the network document. They are recorded under "intents", so that a later run
 * checks new ones against them; their services are marked, and are made afresh by each run.
 */
#pragma once

#include "intent.h"

/* Reads the document, and gives the intents of an earlier run as a list, or NULL. */
struct network *document_load(const char *path, json_t **earlier, struct error *error);

/* The rows of "services" that the intents need, or NULL. */
json_t *document_services(const struct setting *setting, struct intent *const *intents,
			  size_t count, struct error *error);

/* The whole document with those rows, which it takes. */
json_t *document_join(const struct world *world, struct intent *const *intents, size_t count,
		      json_t *services);
