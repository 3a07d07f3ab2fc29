/* Takes intents one at a time through the stages, and tells the user what became of each. */
#pragma once

#include "base/text.h"
#include "solver.h"

enum { INTENTS_MAX = 2000 };

enum stage { STAGE_PARSE, STAGE_MACHINE, STAGE_PROVE, STAGE_P4, STAGE_COMPILE };

struct session {
	struct setting setting;
	enum stage stage;
	bool json, quiet, verbose;
	const char *scripts; /* where obligations go as SMT-LIB: a folder, "-" or NULL */

	struct solver solver;
	json_t *proved; /* the names of the obligations of the intent in hand */
	unsigned script_count;

	struct intent **accepted;
	size_t accepted_count;
	json_t *meanings; /* of those, to their places */
	bool failed;
};

void session_start(struct session *session, uint64_t timeout);
void session_free(struct session *session);

/* Takes up the intents that the document has. They are proved again: the network may have changed.
 */
void session_resume(struct session *session, const json_t *earlier, const char *path);

/* With a 'terminal', an empty slot is asked for, and a refusal is not a failure. */
void session_take(struct session *session, const char *line, const char *place,
		  struct text_reader *terminal);

/* Prints what needs all the intents, unless one has failed. */
void session_finish(struct session *session);
