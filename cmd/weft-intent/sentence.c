#include "sentence.h"

#include <ctype.h>
#include <stdio.h>
#include <strings.h>

#include "base/text.h"

/* What word processors type. Quotation marks and emphasis are as good as spaces. */
static const struct {
	const char *typed;
	char plain;
} typography[] = {
	{ "\u2018", '\'' }, { "\u2019", '\'' }, { "\u201c", ' ' }, { "\u201d", ' ' },
	{ "\u00a0", ' ' },  { "\u2010", '-' },	{ "\u2011", '-' }, { "\u2013", '-' },
	{ "\u2014", '-' },  { "\u2212", '-' },	{ "\"", ' ' },	   { "`", ' ' },
	{ "*", ' ' },	    { "(", ' ' },	{ ")", ' ' },	   { "\t", ' ' },
	{ "\u201e", ' ' },  { "\u201a", ' ' },	{ "\u00ab", ' ' }, { "\u00bb", ' ' },
	{ "\u2039", ' ' },  { "\u203a", ' ' },	{ "\u202f", ' ' }, { "\u2026", ' ' },
};

/* The character at 'at' in its plain form, and its size. */
static char plain(const char *at, int *size)
{
	for (size_t i = 0; i < COUNT_OF(typography); i++) {
		*size = (int)strlen(typography[i].typed);
		if (!strncmp(at, typography[i].typed, *size))
			return typography[i].plain;
	}
	*size = 1;
	return *at;
}

static bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static bool is_letter(const char *at)
{
	int size;
	unsigned char c = plain(at, &size);

	return isalpha(c) || c >= 0x80;
}

/* 1,000 and 1_000, 2.5, 1e3. "1.000" is a thousand in much of the world, so it is no number. */
static const char *read_number(const char *at, struct word *word)
{
	const char *start = at;
	char digits[SENTENCE_MAX + 1];
	size_t size = 0;

	word->kind = WORD_NUMBER;
	at += strspn(at, "0123456789");
	for (bool grouped = at - start <= 3 && *start != '0';
	     grouped && (*at == ',' || *at == '_') && strspn(at + 1, "0123456789") == 3;)
		at += 4;
	if (*at == '.' && is_digit(at[1])) {
		size_t decimals = strspn(at + 1, "0123456789");

		if (decimals == 3 && at > start && *start != '0' && at[3] == '0')
			word->kind = WORD_PLAIN;
		at += 1 + decimals;
	}
	if (tolower((unsigned char)*at) == 'e' && is_digit(at[1]))
		at += 1 + strspn(at + 1, "0123456789");
	for (; start < at; start++)
		if (*start != ',' && *start != '_')
			digits[size++] = *start;
	digits[size] = '\0';
	word->number = strtod(digits, NULL);
	return at;
}

static const char *read_path(const char *at)
{
	const char *start = at;
	int size;

	while (*at && !strchr(" ,;'", plain(at, &size)) && (size == 1 || at[2] != "\u2014"[2]))
		at += size;
	while (at > start + 1 && strchr(".:!?", at[-1]))
		at--;
	return at;
}

static const char *read_word(const char *at, bool after_space, struct word *word)
{
	int size;
	char c = plain(at, &size);

	if (after_space && (!strncasecmp(at, "ndn:/", 5) || (c == '/' && at[1] != ' '))) {
		word->kind = WORD_PATH;
		return read_path(at);
	}
	if (after_space && c == '-' && is_digit(at[size])) {
		at = read_number(at + size, word);
		word->number = -word->number;
		return at;
	}
	if (is_digit(c) || (after_space && c == '.' && is_digit(at[1])))
		return read_number(at, word);
	if (!is_letter(at)) {
		word->kind = WORD_SYMBOL;
		return at + size;
	}
	while (is_letter(at))
		at++;
	return at;
}

/* Passes the likes of "- ", "3. " and "I4: ". */
static const char *skip_label(const char *text)
{
	const char *at = text + strspn(text, "-* ");
	size_t digits;

	text = at > text && at[-1] == ' ' ? at : text;
	at += *at == 'I';
	digits = strspn(at, "0123456789");
	if (!digits || !at[digits] || !strchr(".:)", at[digits]))
		return text;
	at += digits + 1;
	at += strspn(at, "*");
	return *at == ' ' ? at : text;
}

/* After an apostrophe: "n't" is a word, "'s" and "'d" are nothing. Returns what it used. */
static int contraction(struct sentence *sentence, const char *at)
{
	struct word *last = &sentence->words[sentence->count - 1];
	int letter = tolower((unsigned char)*at);

	if (!letter || is_letter(at + 1))
		return 0;
	if (letter == 't') {
		strcpy(last->text, "not");
		last->size = (int)(at + 1 - last->typed);
	}
	return letter == 't' || letter == 's' || letter == 'd';
}

bool sentence_split(struct sentence *sentence, const char *text, struct error *error)
{
	const char *at = skip_label(text), *previous = NULL;

	memset(sentence, 0, sizeof(*sentence));
	if (strlen(text) > SENTENCE_MAX)
		return error_set(error, "a sentence has at most %d bytes", SENTENCE_MAX);
	if (!text_check_utf8(text, strlen(text), error))
		return false;
	while (*at) {
		struct word *word = &sentence->words[sentence->count];
		bool touches = at == previous && word[-1].kind != WORD_SYMBOL;
		int size;
		char c = plain(at, &size);

		if (c == ' ' || c == '\'' ||
		    ((c == '-' || c == '_') && touches && is_letter(at + size))) {
			at += size;
			if (c == '\'' && touches)
				at += contraction(sentence, at);
			continue;
		}
		if (sentence->count == WORDS_MAX)
			return error_set(error, "a sentence has at most %d words", WORDS_MAX);
		word->typed = at;
		previous = at = read_word(at, !touches && (at != previous || at[-1] != '%'), word);
		word->size = (int)(at - word->typed);
		word->joined = touches && word->kind != WORD_SYMBOL;
		for (int i = 0; i < MIN(word->size, WORD_SIZE - 1); i++)
			word->text[i] = (char)tolower((unsigned char)word->typed[i]);
		if (word->kind == WORD_SYMBOL)
			snprintf(word->text, WORD_SIZE, "%c", c);
		sentence->count++;
	}
	sentence->words[sentence->count].kind = WORD_SYMBOL;
	return true;
}

void sentence_free(struct sentence *sentence)
{
	for (unsigned i = 0; i < sentence->span_count; i++) {
		json_decref(sentence->spans[i].value);
		json_decref(sentence->spans[i].unit);
	}
	sentence->span_count = 0;
}

bool sentence_has(const struct sentence *sentence, unsigned at, const char *choices)
{
	const char *text = at < sentence->count ? sentence->words[at].text : "";
	size_t wanted = strlen(text);

	while (wanted && *choices) {
		size_t size = strcspn(choices, " ");

		if (size == wanted && !memcmp(choices, text, size))
			return true;
		choices += size + (choices[size] == ' ');
	}
	return false;
}

void sentence_add_span(struct sentence *sentence, struct span span)
{
	if (sentence->span_count < SPANS_MAX) {
		sentence->spans[sentence->span_count++] = span;
		return;
	}
	sentence->crowded = true;
	json_decref(span.value);
	json_decref(span.unit);
}

static bool strip(char *stem, const char *suffix, size_t least)
{
	size_t size = strlen(stem), cut = strlen(suffix);

	if (size < cut + least || strcmp(stem + size - cut, suffix) != 0)
		return false;
	stem[size - cut] = '\0';
	return true;
}

void word_stem(const char *text, char stem[WORD_SIZE])
{
	char *british;
	size_t size;

	snprintf(stem, WORD_SIZE, "%s", text);
	size = strlen(stem);
	if (strip(stem, "ies", 3) || strip(stem, "ied", 3))
		memcpy(stem + size - 3, "y", 2);
	else if (size > 3 && stem[size - 2] != 's')
		strip(stem, "s", 3);
	if (strip(stem, "ing", 3) || strip(stem, "ed", 3)) {
		size = strlen(stem);
		if (size > 3 && stem[size - 1] == stem[size - 2] && !strchr("ls", stem[size - 1]))
			stem[size - 1] = '\0';
	}
	if (strcmp(stem, "note") != 0)
		strip(stem, "e", 3);
	size = strlen(stem);
	british = strstr(stem, "isation");
	if (british)
		british[1] = 'z';
	else if (size > 5 && !strcmp(stem + size - 2, "is"))
		stem[size - 1] = 'z';
}

/* Where a name that starts at a word ends, or 0. Case, spaces and hyphens do not count. */
static unsigned name_end(const struct sentence *sentence, unsigned at, const char *name)
{
	static const char *const separators = " -_.,'()";

	for (; at < sentence->count; at++) {
		const struct word *word = &sentence->words[at];

		for (int i = 0; i < word->size; i++) {
			if (strchr(separators, word->typed[i]) && word->kind == WORD_SYMBOL)
				continue;
			if (word->kind != WORD_NUMBER || !i)
				name += strspn(name, separators);
			if (tolower((unsigned char)*name++) !=
			    tolower((unsigned char)word->typed[i]))
				return 0;
		}
		if (!name[strspn(name, separators)])
			return word[1].joined ? 0 : at + 1;
	}
	return 0;
}

static void add_name(struct sentence *sentence, enum span_kind kind, unsigned start, unsigned end,
		     const char *name)
{
	if (name && end)
		sentence_add_span(sentence, (struct span){ kind, start, end, json_string(name) });
}

static void find_at_word(struct sentence *sentence, unsigned at, const struct world *world)
{
	const struct network *network = world->network;

	for (size_t i = 1; i <= world->producer_count; i++) {
		const char *name = world_producer(world, i)->name;

		add_name(sentence, SPAN_PRODUCER, at, name_end(sentence, at, name), name);
	}
	for (size_t i = 0; i < network->region_count; i++) {
		const char *name = network->regions[i].name;

		add_name(sentence, SPAN_REGION, at, name_end(sentence, at, name), name);
	}
	/* "Video" is /Video, but "urgent content" is only two words. */
	for (size_t i = 0; i < network->subject_count; i++) {
		const struct network_subject *subject = &network->subjects[i];
		unsigned end = subject->is_flow ? 0 : name_end(sentence, at, subject->name + 1);
		const struct word *last = &sentence->words[end ? end - 1 : at];
		const char *typed = sentence->words[at].typed;

		if (!memchr(typed, ' ', last->typed - typed))
			add_name(sentence, SPAN_NAMESPACE, at, end, subject->name);
	}
}

void sentence_find_names(struct sentence *sentence, const struct world *world)
{
	for (unsigned at = 0; at < sentence->count; at++) {
		const struct word *word = &sentence->words[at];
		struct error error;

		if (word->kind == WORD_PATH) {
			const char *path = arena_format("%.*s", word->size, word->typed);

			add_name(sentence, SPAN_NAMESPACE, at, at + 1,
				 world_spell(world, path, false, &error));
			add_name(sentence, SPAN_NEW_NAMESPACE, at, at + 1,
				 world_spell(world, path, true, &error));
		} else if (word->kind != WORD_SYMBOL && !word->joined) {
			find_at_word(sentence, at, world);
		}
	}
}
