/* Finds every reading, not the first: two that differ mean that the sentence is ambiguous. */
#include "phrase.h"

enum { READINGS_MAX = 400, WORK_MAX = 4000000 };

unsigned reading_cost(const struct reading *reading)
{
	return __builtin_popcountll((uint64_t)reading->skipped) +
	       __builtin_popcountll((uint64_t)(reading->skipped >> 64));
}

static bool same(const struct reading *a, const struct reading *b)
{
	if (a->at != b->at || a->marks != b->marks)
		return false;
	for (unsigned i = 0; i < SLOTS_MAX; i++)
		for (unsigned part = 0; part < 2; part++)
			if (a->values[i][part] != b->values[i][part] &&
			    !json_equal(a->values[i][part], b->values[i][part]))
				return false;
	return true;
}

static void keep(struct matcher *matcher, struct readings *set, const struct reading *reading)
{
	matcher->work += set->count;
	for (struct reading *old = set->items; old && old < set->items + set->count; old++) {
		if (!same(old, reading))
			continue;
		if (reading_cost(reading) < reading_cost(old))
			*old = *reading;
		return;
	}
	if (set->count == READINGS_MAX) {
		matcher->overflowed = true;
		return;
	}
	set->items = xgrow(set->items, set->count, &set->capacity, sizeof(*reading));
	set->items[set->count++] = *reading;
}

/* A slot can be filled twice only with the same value. */
static bool agree(json_t **place, json_t *value)
{
	if (value && *place)
		return json_equal(*place, value);
	*place = value ? value : *place;
	return true;
}

static bool fill(struct matcher *matcher, struct reading *reading, unsigned slot, json_t *value,
		 json_t *unit)
{
	json_t **place = reading->values[slot], *list;

	if (!matcher->template->slots[slot].list || !value)
		return agree(&place[0], value) && agree(&place[1], unit);
	if (place[0] && !unit != !place[1])
		return false;
	list = place[0] ? json_copy(place[0]) : json_array();
	json_array_append(list, value);
	json_array_append_new(matcher->lists, list);
	place[0] = list;
	return agree(&place[1], unit);
}

/* Moves a reading over filler, and takes up what an interrupting phrase has filled. */
static bool hop(struct reading *reading, const struct reading *over)
{
	reading->at = over->at;
	for (unsigned i = 0; i < SLOTS_MAX; i++)
		if (!agree(&reading->values[i][0], over->values[i][0]) ||
		    !agree(&reading->values[i][1], over->values[i][1]))
			return false;
	return true;
}

static void match_here(struct matcher *matcher, const struct phrase *phrase,
		       const struct reading *from, const struct reading *over, struct readings *out)
{
	const struct sentence *sentence = matcher->sentence;
	struct reading next;

	for (unsigned i = 0; phrase->kind == PHRASE_SPAN && i < sentence->span_count; i++) {
		const struct span *span = &sentence->spans[i];

		if (span->start != over->at || span->kind != phrase->span)
			continue;
		next = *from;
		if (!hop(&next, over) ||
		    !fill(matcher, &next, phrase->number, span->value, span->unit))
			continue;
		next.at = span->end;
		keep(matcher, out, &next);
	}
	if (phrase->kind == PHRASE_WORD
		    ? sentence->words[over->at].stem == phrase->number
		    : phrase->kind == PHRASE_END &&
			      over->at + sentence_has(sentence, over->at, ". !") ==
				      sentence->count) {
		next = *from;
		if (!hop(&next, over))
			return;
		next.at += phrase->kind == PHRASE_WORD;
		keep(matcher, out, &next);
	}
}

static void match(struct matcher *matcher, const struct phrase *phrase, const struct reading *from,
		  struct readings *out);

static void match_sequence(struct matcher *matcher, const struct phrase *phrase, size_t index,
			   const struct reading *from, struct readings *out)
{
	struct readings now = { 0 }, next = { 0 };

	if (index == phrase->count) {
		keep(matcher, out, from);
		return;
	}
	match(matcher, phrase->parts[index], from, &now);
	while (++index < phrase->count && now.count) {
		struct readings used = now;

		for (size_t i = 0; i < now.count; i++)
			match(matcher, phrase->parts[index], &now.items[i], &next);
		now = next;
		next = used;
		next.count = 0;
	}
	for (size_t i = 0; i < now.count; i++)
		keep(matcher, out, &now.items[i]);
	free(now.items);
	free(next.items);
}

static void match_repeat(struct matcher *matcher, const struct phrase *phrase,
			 const struct reading *from, struct readings *out)
{
	struct readings all = { 0 };

	keep(matcher, &all, from);
	for (size_t i = 0; i < all.count; i++) {
		struct reading reading = all.items[i];

		keep(matcher, out, &reading);
		match(matcher, phrase->parts[0], &reading, &all);
	}
	free(all.items);
}

static void match_empty(struct matcher *matcher, const struct phrase *phrase, struct reading next,
			struct readings *out)
{
	if (phrase->kind == PHRASE_MARK) {
		if (next.marks >> phrase->number & 1)
			return;
		next.marks |= UINT64_C(1) << phrase->number;
	} else if (phrase->kind == PHRASE_SET
			   ? !fill(matcher, &next, phrase->number, phrase->value, NULL)
			   : next.at != 0) {
		return;
	}
	keep(matcher, out, &next);
}

static void match(struct matcher *matcher, const struct phrase *phrase, const struct reading *from,
		  struct readings *out)
{
	if (++matcher->work > WORK_MAX) {
		matcher->overflowed = true;
		return;
	}
	switch (phrase->kind) {
	case PHRASE_WORD:
	case PHRASE_SPAN:
	case PHRASE_END:
		if (!matcher->skips)
			match_here(matcher, phrase, from, from, out);
		for (size_t i = 0; matcher->skips && i < matcher->skips[from->at].count; i++)
			match_here(matcher, phrase, from, &matcher->skips[from->at].items[i], out);
		break;
	case PHRASE_SEQUENCE:
		match_sequence(matcher, phrase, 0, from, out);
		break;
	case PHRASE_CHOICE:
		for (size_t i = 0; i < phrase->count; i++)
			match(matcher, phrase->parts[i], from, out);
		break;
	case PHRASE_REPEAT:
		match_repeat(matcher, phrase, from, out);
		break;
	default:
		match_empty(matcher, phrase, *from, out);
	}
}

/* Works backwards, so that a hop from one word can go on with all those from where it lands. */
static void find_hops(struct matcher *matcher, const struct phrase *phrase, struct readings *table)
{
	struct readings hops = { 0 };

	for (unsigned at = matcher->sentence->count + 1; at--;) {
		const struct reading start = { at };

		table[at].count = hops.count = 0;
		keep(matcher, &table[at], &start);
		match(matcher, phrase, &start, &hops);
		for (size_t i = 0; matcher->skips && i < matcher->skips[at].count; i++)
			keep(matcher, &hops, &matcher->skips[at].items[i]);
		for (size_t i = 0; i < hops.count; i++) {
			const struct readings *onward = &table[hops.items[i].at];

			for (size_t j = 0; hops.items[i].at > at && j < onward->count; j++) {
				struct reading both = hops.items[i];

				if (hop(&both, &onward->items[j]))
					keep(matcher, &table[at], &both);
			}
		}
	}
	free(hops.items);
}

void matcher_init(struct matcher *matcher, const struct library *library,
		  const struct sentence *sentence)
{
	*matcher = (struct matcher){ library, sentence, .lists = json_array() };
	find_hops(matcher, library->filler, matcher->plain);
}

void matcher_free(struct matcher *matcher)
{
	for (unsigned at = 0; at <= WORDS_MAX; at++) {
		free(matcher->plain[at].items);
		free(matcher->reach[at].items);
	}
	json_decref(matcher->lists);
}

bool matcher_finds(struct matcher *matcher, const struct phrase *phrase, unsigned at, bool loosely)
{
	struct readings found = { 0 };

	matcher->skips = loosely ? matcher->plain : NULL;
	match(matcher, phrase, &(struct reading){ at }, &found);
	free(found.items);
	return found.count > 0;
}

static bool has_needs(const struct grammar *grammar, const struct reading *reading)
{
	for (size_t i = 0; i < grammar->need_count; i++)
		if (!(reading->marks & grammar->needs[i]))
			return false;
	return true;
}

/* Every way in which a reading can go on. */
static void extend(struct matcher *matcher, const struct grammar *grammar,
		   const struct reading *from, bool forgiving, struct readings *out)
{
	const struct readings *hops = &matcher->skips[from->at];
	struct reading next;

	for (size_t i = 0; i < grammar->phrase_count; i++)
		match(matcher, grammar->phrases[i], from, out);
	match(matcher, matcher->library->glue, from, out);
	for (size_t i = 0; i < hops->count; i++) {
		next = *from;
		if ((forgiving || hops->items[i].at == matcher->sentence->count) &&
		    hop(&next, &hops->items[i]))
			keep(matcher, out, &next);
	}
	if (forgiving) {
		next = *from;
		next.skipped |= (unsigned __int128)1 << next.at++;
		keep(matcher, out, &next);
	}
}

void matcher_read(struct matcher *matcher, const struct template *template,
		  const struct grammar *grammar, bool forgiving, struct readings *out)
{
	struct readings chart[WORDS_MAX + 1] = { 0 }, next = { 0 };
	unsigned count = matcher->sentence->count;

	matcher->template = template;
	matcher->skips = matcher->plain;
	if (grammar->anywhere) {
		find_hops(matcher, grammar->anywhere, matcher->reach);
		matcher->skips = matcher->reach;
	}
	keep(matcher, &chart[0], &(struct reading){ 0 });
	for (unsigned at = 0; at <= count; at++) {
		next.count = 0;
		for (size_t i = 0; i < chart[at].count; i++) {
			const struct reading *reading = &chart[at].items[i];

			if (at < count)
				extend(matcher, grammar, reading, forgiving, &next);
			else if (forgiving || has_needs(grammar, reading))
				keep(matcher, out, reading);
		}
		for (size_t i = 0; i < next.count; i++)
			if (next.items[i].at > at)
				keep(matcher, &chart[next.items[i].at], &next.items[i]);
		free(chart[at].items);
	}
	free(next.items);
}
