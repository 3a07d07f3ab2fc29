/*
 * The bytes of a file or a pipe, inflated if they are gzipped. Unlike stdio and gzread(), it never
 * waits for more than was asked for, and it tells its user before it waits.
 */
#pragma once

#include "base/cursor.h"
#include "base/error.h"

#define SOURCE_PEEK_MAX (1024 * 1024)

struct source {
	char *name;
	int fd;
	bool failed;	     /* reading or inflating did, as opposed to reaching the end */
	struct cursor ready; /* read and not yet consumed */
	uint64_t offset;     /* of 'ready', counted after inflation */
	uint8_t *buffer;
	struct inflater *inflater;
	void (*idle)(void *context);
	void *idle_context;
};

/* NULL or "-" is standard input. A source must be closed even if it fails to open. */
bool source_open(struct source *source, const char *path, struct error *error);
void source_close(struct source *source);
bool source_rewind(struct source *source, struct error *error);

bool source_fill(struct source *source, size_t size, struct error *error);

/*
 * Makes 'size' bytes ready, which may move those that were. Returns false at the end of the
 * input, and on an error, for which it sets 'failed' and 'error'.
 */
static inline bool source_peek(struct source *source, size_t size, struct error *error)
{
	return source->ready.left >= size || source_fill(source, size, error);
}

static inline void source_consume(struct source *source, size_t size)
{
	source->ready.at += size;
	source->ready.left -= size;
	source->offset += size;
}

/* Passes over any number of bytes; fails as source_peek() does. */
bool source_skip(struct source *source, uint64_t size, struct error *error);
