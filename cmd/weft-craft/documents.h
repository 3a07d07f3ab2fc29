/* JSON documents as they arrive: one a line, several on a line, or spread over lines by jq. */
#pragma once

#include "base/json.h"
#include "base/text.h"

#define DOCUMENT_MAX (16 << 20)

/* A zeroed struct whose 'text' has been opened is ready. */
struct documents {
	struct text_reader text;
	unsigned long line; /* on which the last document began */
	bool failed;

	const char *rest; /* of the last line read */
	struct buf pending;
};

/* Returns the next document; or NULL at the end, or with 'failed' and an error with the place. */
json_t *documents_next(struct documents *documents, struct error *error);

/* Whether documents_next() has input at hand. */
bool documents_ready(const struct documents *documents);

void documents_close(struct documents *documents);
