/*
 * How a table differs from what a configuration wants in it. A large one is surveyed before the
 * change begins, while packets still flow, so that they wait only for the rows that differ.
 */
#pragma once

#include "node/change.h"

/* Zeroed but for its first three members, it has not been taken. */
struct survey {
	struct node *node;
	struct node_table at;
	json_t *wanted; /* clean rows by their identity, in the file's order; may be NULL */

	json_t *stale;	 /* the keys of rows that must go */
	json_t *changed; /* [index, row] for each row that must be put; NULL if all must */
	json_t *faces;	 /* that the other rows name, as they were */
};

/* Does nothing unless the table is one of node_large_tables. */
void survey_ahead(struct survey *survey);

/* Makes the table what is wanted. */
bool survey_carry_out(struct survey *survey, struct change *change, struct error *error);
void survey_free(struct survey *survey);
