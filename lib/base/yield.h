/*
 * A daemon has one thread, and a configuration may have a million rows. Work that long yields
 * wherever nothing is half changed, and the daemon forwards what has arrived. Everything here takes
 * a 'yield' of NULL too.
 */
#pragma once

#include "base/json.h"

/* step() is cheap until a turn is due. Packets may then destroy faces, and change what they can. */
struct yield {
	void (*step)(struct yield *yield);
};

static inline void yield_step(struct yield *yield)
{
	if (yield)
		yield->step(yield);
}

/* As their namesakes in base/json.h. 'out' must be a buffer that no packet adds to. */
json_t *json_read_file_yielding(const char *path, struct yield *yield, struct error *error);
json_t *json_read_line_yielding(const char *line, size_t size, struct yield *yield,
				struct error *error);
void json_append_yielding(struct buf *out, const json_t *value, struct yield *yield);
bool json_write_file_yielding(const char *path, const json_t *value, struct yield *yield,
			      struct error *error);
void json_decref_yielding(json_t *value, struct yield *yield);
