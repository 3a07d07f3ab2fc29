/* {A..B} and {A..B..STEP} in words. As in a shell, every combination is made, the last fastest. */
#pragma once

#include "base/buf.h"
#include "base/error.h"

#define SERIES_RANGES_MAX 16

struct series {
	int count;
	char **words; /* as they now stand */

	char *const *patterns;
	struct buf *texts;
	struct range {
		int word, width;
		const char *start, *end; /* in the pattern */
		uint64_t first, last, step, now;
	} ranges[SERIES_RANGES_MAX];
	size_t range_count;
};

/* Starts at the first combination. 'patterns' must outlive the series, which must be freed. */
bool series_init(struct series *series, int count, char *const *patterns, struct error *error);
void series_free(struct series *series);

/* After the last combination, goes back to the first and returns false. */
bool series_next(struct series *series);

void series_skip_to_last(struct series *series);
