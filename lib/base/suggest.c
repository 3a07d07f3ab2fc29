#include "base/suggest.h"

#include <ctype.h>

#define WORD_MAX 64 /* longer words are compared by their start */

/* Edits between two words; a swap of neighbours is one. */
static size_t distance(const char *a, const char *b)
{
	size_t rows = strnlen(a, WORD_MAX), columns = strnlen(b, WORD_MAX);
	uint8_t cost[WORD_MAX + 1][WORD_MAX + 1];

	for (size_t i = 0; i <= rows; i++) {
		for (size_t j = 0; j <= columns; j++) {
			size_t best = i + j;

			if (i && j) {
				best = cost[i - 1][j - 1] +
				       (tolower((uint8_t)a[i - 1]) != tolower((uint8_t)b[j - 1]));
				best = MIN(best, MIN(cost[i - 1][j], cost[i][j - 1]) + 1U);
			}
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = MIN(best, cost[i - 2][j - 2] + 1U);
			cost[i][j] = best;
		}
	}
	return cost[rows][columns];
}

void suggest_offer(struct suggestion *suggestion, const char *known)
{
	size_t edits = distance(suggestion->typed, known);

	/* "fib" means "ndn.fib", however many letters are missing. */
	if (strlen(suggestion->typed) >= 3 && strcasestr(known, suggestion->typed))
		edits = MIN(edits, 2);
	if (!suggestion->nearest || edits < suggestion->distance) {
		suggestion->nearest = known;
		suggestion->distance = edits;
	}
}

bool suggest_error(const struct suggestion *suggestion, const char *what, struct error *error)
{
	error_set(error, "unknown %s '%.64s'", what, suggestion->typed);
	if (suggestion->nearest)
		error_append(error, "; did you mean '%s'?", suggestion->nearest);
	return false;
}
