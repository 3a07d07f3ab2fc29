#include "series.h"

#include "base/units.h"

#include <ctype.h>
#include <errno.h>

static bool take_number(const char **at, uint64_t *number, int *width)
{
	char *end;

	if (!isdigit((uint8_t) * *at))
		return false;
	*number = strtoull(*at, &end, 10);
	if (**at == '0' && end - *at > 1)
		*width = (int)MAX(*width, MIN(end - *at, UNITS_TEXT));
	*at = end;
	return true;
}

static bool take_dots(const char **at)
{
	bool found = !strncmp(*at, "..", 2);

	*at += found ? 2 : 0;
	return found;
}

/* Whether 'at', which is at a brace, starts a range. Leaves ERANGE in errno if it overflows. */
static bool parse_range(const char *at, struct range *range)
{
	int ignored = 0;

	errno = 0;
	*range = (struct range){ .start = at++, .step = 1 };
	if (!take_number(&at, &range->first, &range->width) || !take_dots(&at) ||
	    !take_number(&at, &range->last, &range->width))
		return false;
	if (take_dots(&at) && !take_number(&at, &range->step, &ignored))
		return false;
	range->end = at + 1;
	range->now = range->first;
	return *at == '}';
}

/* Rewrites the words that hold the ranges from 'changed' on. */
static void expand(struct series *series, size_t changed)
{
	const struct range *range = series->ranges + changed,
			   *end = series->ranges + series->range_count;

	while (range > series->ranges && range < end && range[-1].word == range->word)
		range--;
	while (range < end) {
		int word = range->word;
		struct buf *text = &series->texts[word];
		const char *at = series->patterns[word];

		text->size = 0;
		for (; range < end && range->word == word; at = range++->end) {
			char digits[UNITS_TEXT];
			long size = write_uint(digits, range->now) - digits;

			buf_add(text, at, range->start - at);
			for (long i = size; i < range->width; i++)
				buf_putc(text, '0');
			buf_add(text, digits, size);
		}
		buf_puts(text, at);
		series->words[word] = buf_text(text);
	}
}

bool series_init(struct series *series, int count, char *const *patterns, struct error *error)
{
	*series = (struct series){
		.count = count,
		.words = xmemdup(patterns, count * sizeof(*patterns)),
		.patterns = patterns,
		.texts = xcalloc(count, sizeof(*series->texts)),
	};
	for (int word = 0; word < count; word++) {
		for (const char *at = patterns[word]; (at = strchr(at, '{')); at++) {
			struct range range;

			if (!parse_range(at, &range))
				continue;
			if (errno || !range.step)
				return error_set(error, "'%.64s': %s", patterns[word],
						 errno ? "a series ends below 2^64"
						       : "the step is 0");
			if (series->range_count == SERIES_RANGES_MAX)
				return error_set(error, "more than %d series", SERIES_RANGES_MAX);
			range.word = word;
			series->ranges[series->range_count++] = range;
		}
	}
	expand(series, 0);
	return true;
}

void series_free(struct series *series)
{
	for (int word = 0; word < series->count; word++)
		buf_free(&series->texts[word]);
	free(series->texts);
	free(series->words);
}

static uint64_t distance_left(const struct range *range)
{
	return range->first <= range->last ? range->last - range->now : range->now - range->last;
}

static void advance(struct range *range, uint64_t distance)
{
	range->now += range->first <= range->last ? distance : -distance;
}

bool series_next(struct series *series)
{
	for (size_t i = series->range_count; i--;) {
		struct range *range = &series->ranges[i];

		if (distance_left(range) >= range->step) {
			advance(range, range->step);
			expand(series, i);
			return true;
		}
		range->now = range->first;
	}
	expand(series, 0);
	return false;
}

void series_skip_to_last(struct series *series)
{
	for (struct range *range = series->ranges; range < series->ranges + series->range_count;
	     range++)
		advance(range, distance_left(range) / range->step * range->step);
	expand(series, 0);
}
