/* Source files, places in them, and diagnostics. The first error ends the compilation. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum { SOURCE_MAX = 4 << 20 };

struct source {
	const char *name;
	const char *text;
	bool built_in;
};

struct position {
	const struct source *source;
	unsigned line, column;
};

#define NOWHERE ((struct position){ 0 })

/* Reads a file. A failure is reported at 'from'. */
const struct source *source_read(const char *path, struct position from);
const struct source *source_from_text(const char *name, const char *text);

/* core.p4 or endn.p4; NULL for any other name. */
const struct source *source_built_in(const char *name);

/* Prints FILE:LINE:COLUMN, the message and the line itself, and exits with status 1. */
_Noreturn void fail(struct position position, const char *format, ...)
	__attribute__((format(printf, 2, 3)));
_Noreturn void unsupported(struct position position, const char *what);
void warning(struct position position, const char *format, ...)
	__attribute__((format(printf, 2, 3)));

/*
 * Lists are searched from their start, which is quick for any real program. Work that allocates
 * nothing is counted here, so that a long list that is used often fails instead of taking hours.
 */
void spend(size_t steps);
#define NEXT(item) (spend(1), (item)->next)

/* Starts the counts of steps and of warnings afresh. */
void source_reset(void);
