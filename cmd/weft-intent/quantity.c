/* Finds numbers, percentages, durations, rates' periods and time ranges in a sentence. */
#include <math.h>
#include <stdio.h>

#include "base/units.h"
#include "sentence.h"

#define DAY (24 * HOUR)

static const struct time_unit {
	const char *name, *words, *adverb;
	uint64_t nanoseconds;
} units[] = {
	{ "ms", "ms msec millisecond milliseconds", "", MILLISECOND },
	{ "s", "s sec secs second seconds", "rps qps pps hz", SECOND },
	{ "min", "m min mins minute minutes", "rpm", MINUTE },
	{ "h", "h hr hrs hour hours", "hourly", HOUR },
	{ "day", "d day days", "daily", DAY },
	{ "week", "wk week weeks", "weekly", 7 * DAY },
};

static const char *const small_numbers[] = { "zero",	"one",	     "two",	 "three",
					     "four",	"five",	     "six",	 "seven",
					     "eight",	"nine",	     "ten",	 "eleven",
					     "twelve",	"thirteen",  "fourteen", "fifteen",
					     "sixteen", "seventeen", "eighteen", "nineteen" };
static const char *const tens[] = { "twenty", "thirty",	 "forty",  "fifty",
				    "sixty",  "seventy", "eighty", "ninety" };

uint64_t quantity_unit(const char *unit)
{
	char *name = (char *)unit;
	unsigned long count = *unit >= '1' && *unit <= '9' ? strtoul(unit, &name, 10) : 1;

	for (size_t i = 0; i < COUNT_OF(units); i++)
		if (!strcmp(name, units[i].name) && count <= 1000)
			return count * units[i].nanoseconds;
	return 0;
}

json_t *quantity_json(double number)
{
	number = fmax(fmin(number, 1e300), -1e300);
	if (fabs(number) < 1e15 && fabs(number - round(number)) <= fabs(number) * 1e-14)
		return json_integer(llround(number));
	return json_real(number);
}

/* Each read_ function moves '*at' past what it reads, and only if it succeeds. */
static bool read_word(const struct sentence *sentence, unsigned *at, const char *choices)
{
	bool found = sentence_has(sentence, *at, choices);

	*at += found;
	return found;
}

static bool read_below_hundred(const struct sentence *sentence, unsigned *at, double *number)
{
	for (unsigned i = 0; i < COUNT_OF(tens); i++) {
		if (!read_word(sentence, at, tens[i]))
			continue;
		*number = 20 + 10 * i;
		for (unsigned ones = 1; ones < 10; ones++)
			if (read_word(sentence, at, small_numbers[ones]))
				return (*number += ones), true;
		return true;
	}
	for (unsigned i = 0; i < COUNT_OF(small_numbers); i++)
		if (read_word(sentence, at, small_numbers[i]))
			return (*number = i), true;
	return false;
}

/* "five", "two hundred and fifty", "a hundred". */
static bool read_below_thousand(const struct sentence *sentence, unsigned *at, double *number)
{
	unsigned next;
	double rest;

	if (sentence_has(sentence, *at + 1, "hundred thousand million") &&
	    read_word(sentence, at, "a"))
		*number = 1;
	else if (!read_below_hundred(sentence, at, number))
		return false;
	if (!read_word(sentence, at, "hundred"))
		return true;
	*number *= 100;
	next = *at + sentence_has(sentence, *at, "and");
	if (read_below_hundred(sentence, &next, &rest)) {
		*number += rest;
		*at = next;
	}
	return true;
}

static bool read_number(const struct sentence *sentence, unsigned *at, double *number)
{
	bool in_digits = sentence->words[*at].kind == WORD_NUMBER;
	double rest;

	if (in_digits)
		*number = sentence->words[(*at)++].number;
	else if (!read_below_thousand(sentence, at, number))
		return false;
	if (read_word(sentence, at, "million")) {
		*number *= 1e6;
	} else if (read_word(sentence, at, "thousand k")) {
		*number *= 1000;
		if (!in_digits && read_below_thousand(sentence, at, &rest))
			*number += rest;
	}
	return true;
}

static const struct time_unit *read_unit(const struct sentence *sentence, unsigned *at)
{
	for (size_t i = 0; i < COUNT_OF(units); i++)
		if (read_word(sentence, at, units[i].words))
			return &units[i];
	return NULL;
}

static bool read_and_a_half(const struct sentence *sentence, unsigned *at)
{
	bool found = sentence_has(sentence, *at, "and") && sentence_has(sentence, *at + 1, "a") &&
		     sentence_has(sentence, *at + 2, "half");

	*at += found ? 3 : 0;
	return found;
}

/* "1 hour 30 minutes" is given in its last unit. */
static void add_duration(struct sentence *sentence, unsigned start, unsigned at, double number)
{
	bool half = read_and_a_half(sentence, &at);
	const struct time_unit *unit = read_unit(sentence, &at), *smaller;

	if (!unit)
		return;
	if (half || read_and_a_half(sentence, &at))
		number += 0.5;
	for (;; unit = smaller) {
		unsigned next = at + sentence_has(sentence, at, "and");
		double more;

		if (!read_number(sentence, &next, &more) || more < 0 ||
		    !(smaller = read_unit(sentence, &next)) || smaller >= unit)
			break;
		number = number * (double)unit->nanoseconds / (double)smaller->nanoseconds + more;
		at = next;
	}
	sentence_add_span(sentence, (struct span){ SPAN_DURATION, start, at, quantity_json(number),
						   json_string(unit->name) });
}

static void add_per(struct sentence *sentence, unsigned start, unsigned end, double count,
		    const struct time_unit *unit)
{
	if (!unit || count < 1 || count > 1000 || count != floor(count))
		return;
	sentence_add_span(
		sentence,
		(struct span){ SPAN_PER, start, end, NULL,
			       count == 1 ? json_sprintf("requests/%s", unit->name)
					  : json_sprintf("requests/%.0f%s", count, unit->name) });
}

/* "/s", "per second", "times a day", "every 5 minutes", "rps". */
static void find_per(struct sentence *sentence, unsigned start)
{
	const struct word *word = &sentence->words[start];
	const struct time_unit *unit;
	unsigned at = start;
	double count = 1;

	for (unit = units; unit < units + COUNT_OF(units); unit++)
		if (sentence_has(sentence, at, unit->adverb) ||
		    (word->text[0] == '/' && !strcmp(word->text + 1, unit->name)))
			add_per(sentence, start, at + 1, 1, unit);
	read_word(sentence, &at, "times hits");
	if (read_word(sentence, &at, "in within")) {
		if (!read_word(sentence, &at, "a an any") && !read_number(sentence, &at, &count))
			return;
		read_word(sentence, &at, "single given");
	} else if (read_word(sentence, &at, "/ per every each")) {
		read_number(sentence, &at, &count);
	} else if (!read_word(sentence, &at, "a an")) {
		return;
	}
	unit = read_unit(sentence, &at);
	add_per(sentence, start, at, count, unit);
}

struct clock {
	int hour, minute;
	enum { NO_HALF, AM, PM } half;
	bool has_minutes, padded;
};

/* "pm", or "p.m." */
static void read_half(const struct sentence *sentence, unsigned *at, struct clock *clock)
{
	bool dotted = sentence_has(sentence, *at, "a p") && sentence_has(sentence, *at + 1, ".") &&
		      sentence_has(sentence, *at + 2, "m");

	if (!dotted && !sentence_has(sentence, *at, "am pm"))
		return;
	clock->half = sentence->words[*at].text[0] == 'a' ? AM : PM;
	*at += dotted ? 3 + sentence_has(sentence, *at + 3, ".") : 1;
}

static bool is_digits(const struct word *word, int least)
{
	return word->size >= least && word->size <= 2 &&
	       (int)strspn(word->text, "0123456789") == word->size;
}

static bool read_clock(const struct sentence *sentence, unsigned *at, struct clock *clock)
{
	const struct word *word = &sentence->words[*at];
	unsigned next = *at + 1;

	if (read_word(sentence, at, "noon midday midnight")) {
		*clock = (struct clock){ 12, 0, strcmp(word->text, "midnight") ? PM : AM };
		return true;
	}
	if (!is_digits(word, 1))
		return false;
	*clock = (struct clock){ (int)word->number, .padded = word->text[0] == '0' };
	if (sentence_has(sentence, next, ":") && is_digits(word + 2, 2)) {
		clock->minute = (int)word[2].number;
		clock->has_minutes = true;
		next += 2;
	}
	read_half(sentence, &next, clock);
	if (clock->half && (clock->hour < 1 || clock->hour > 12))
		return false;
	*at = next;
	return true;
}

static int hour_of(const struct clock *clock)
{
	return clock->half ? clock->hour % 12 + (clock->half == PM ? 12 : 0) : clock->hour;
}

/* "3 to 5pm" has one reading. "9 to 5pm" and "9:00 to 5:00" would be guesses. */
static bool is_certain(struct clock *from, const struct clock *to)
{
	if (!from->half && to->half && !from->padded && from->hour >= 1 && from->hour <= 12) {
		from->half = to->half;
		return from->hour % 12 < to->hour % 12;
	}
	if (from->half && !to->half)
		return to->has_minutes && (to->padded || to->hour > 12);
	if ((!from->half && !from->has_minutes) || (!to->half && !to->has_minutes))
		return false;
	return to->half || to->hour >= from->hour || from->hour > 12 || to->padded;
}

static void find_time_range(struct sentence *sentence, unsigned start)
{
	struct clock from, to;
	unsigned at = start;

	if (!read_clock(sentence, &at, &from))
		return;
	read_word(sentence, &at, "utc gmt");
	if (!read_word(sentence, &at, "to and until till through -") ||
	    !read_clock(sentence, &at, &to) || !is_certain(&from, &to))
		return;
	read_word(sentence, &at, "utc gmt");
	sentence_add_span(sentence,
			  (struct span){ SPAN_TIME_RANGE, start, at,
					 json_sprintf("%02d:%02d-%02d:%02d", hour_of(&from),
						      from.minute, hour_of(&to), to.minute) });
}

static void add_number(struct sentence *sentence, unsigned start, unsigned at, double number)
{
	sentence_add_span(sentence, (struct span){ SPAN_NUMBER, start, at, quantity_json(number) });
	add_duration(sentence, start, at, number);
	if (sentence_has(sentence, at, "per") && sentence_has(sentence, at + 1, "cent"))
		at++;
	else if (!sentence_has(sentence, at, "% percent pct"))
		return;
	sentence_add_span(sentence, (struct span){ SPAN_PERCENTAGE, start, at + 1,
						   quantity_json(number), json_string("%") });
}

void sentence_find_quantities(struct sentence *sentence)
{
	for (unsigned at = 0, past_number = 0; at < sentence->count; at++) {
		double number;

		find_per(sentence, at);
		if (sentence->words[at].joined)
			continue;
		find_time_range(sentence, at);
		if (sentence_has(sentence, at, "half") && sentence_has(sentence, at + 1, "a an"))
			add_duration(sentence, at, at + 2, 0.5);
		if (sentence_has(sentence, at, "a an"))
			add_duration(sentence, at, at + 1, 1);
		if (at < past_number)
			continue;
		past_number = at;
		if (read_number(sentence, &past_number, &number))
			add_number(sentence, at, past_number, number);
	}
}
