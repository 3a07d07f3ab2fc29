/* "Did you mean": offer each known word, then add the nearest one to an error. */
#pragma once

#include "base/error.h"

struct suggestion {
	const char *typed;
	const char *nearest;
	size_t distance;
};

/* 'known' must outlive the suggestion. */
void suggest_offer(struct suggestion *suggestion, const char *known);

/* Sets "unknown WHAT 'typed'; did you mean 'nearest'?" and returns false. */
bool suggest_error(const struct suggestion *suggestion, const char *what, struct error *error);
