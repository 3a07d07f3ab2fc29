/* Reads phrases from their text, and makes them of sample sentences. */
#include <ctype.h>

#include "phrase.h"

enum { DEPTH_MAX = 24, HEIGHT_MAX = 8 * DEPTH_MAX, PARTS_MAX = 100000, CLASSES_MAX = 1024 };

struct compiler {
	struct library *library;
	const struct template *template; /* NULL for the shared classes */
	struct named_class {
		const char *name;
		struct phrase *phrase;
	} * classes;
	size_t class_count;
	const char *marks[MARKS_MAX];
	unsigned mark_count, depth;
	struct error *error;
};

static struct phrase *read_choice(struct compiler *compiler, const char **at, char closer);

static struct phrase *make(enum phrase_kind kind, unsigned number)
{
	struct phrase *phrase = NEW(struct phrase);

	phrase->kind = kind;
	phrase->number = number;
	return phrase;
}

static struct phrase *add(struct phrase *list, struct phrase *part)
{
	*APPEND(list->parts, list->count) = part;
	list->size = MIN(list->size + part->size + 1, PARTS_MAX + 1);
	list->height = MAX(list->height, part->height + 1);
	return list;
}

static struct phrase *pair(enum phrase_kind kind, struct phrase *first, struct phrase *second)
{
	return add(add(make(kind, 0), first), second);
}

unsigned phrase_stem(const struct library *library, const char *word)
{
	char stem[WORD_SIZE];

	word_stem(word, stem);
	return json_integer_value(json_object_get(library->stems, stem));
}

static struct phrase *make_word(struct library *library, const char *word)
{
	char stem[WORD_SIZE];

	word_stem(word, stem);
	if (!json_object_get(library->stems, stem))
		json_object_set_new_nocheck(library->stems, stem,
					    json_integer(json_object_size(library->stems) + 1));
	return make(PHRASE_WORD, phrase_stem(library, word));
}

static struct phrase *compile(struct compiler *compiler, const char *text)
{
	return read_choice(compiler, &text, '\0');
}

static struct phrase *refuse(struct compiler *compiler, const char *cause, const char *name)
{
	error_format(compiler->error, 0, "%s '%.100s'", cause, name);
	return NULL;
}

static struct phrase *find_class(struct compiler *compiler, const char *name)
{
	const json_t *own =
		compiler->template ? json_object_get(compiler->template->row, "words") : NULL;
	const json_t *text = json_object_get(own, name);
	struct phrase *phrase;

	for (size_t i = 0; i < compiler->class_count; i++)
		if (!strcmp(compiler->classes[i].name, name))
			return compiler->classes[i].phrase;
	text = text ? text : json_object_get(compiler->library->words, name);
	if (!json_is_string(text))
		return refuse(compiler, "there is no class of words named", name);
	if (compiler->class_count >= CLASSES_MAX)
		return refuse(compiler, "too many classes of words are used, at", name);
	phrase = compile(compiler, json_string_value(text));
	*APPEND(compiler->classes, compiler->class_count) = (struct named_class){ name, phrase };
	return phrase;
}

static struct phrase *find_mark(struct compiler *compiler, const char *name)
{
	unsigned i = 0;

	while (i < compiler->mark_count && strcmp(compiler->marks[i], name) != 0)
		i++;
	if (i == MARKS_MAX)
		return refuse(compiler, "there are too many marks at", name);
	compiler->marks[i] = name;
	compiler->mark_count = MAX(compiler->mark_count, i + 1);
	return make(PHRASE_MARK, i);
}

static struct phrase *make_span(unsigned slot, enum span_kind kind)
{
	struct phrase *phrase = make(PHRASE_SPAN, slot);

	phrase->span = kind;
	return phrase;
}

static struct phrase *make_set(struct compiler *compiler, unsigned slot, const char *value)
{
	struct phrase *phrase = make(PHRASE_SET, slot);

	phrase->value = json_text(value);
	json_array_append_new(compiler->library->files, phrase->value);
	return phrase;
}

static struct phrase *make_choices(struct compiler *compiler, const struct slot *slot)
{
	struct phrase *all = make(PHRASE_CHOICE, 0), *one;
	unsigned number = slot - compiler->template->slots;
	const char *name;
	json_t *text;

	json_object_foreach(json_object_get(slot->row, "choices"), name, text) {
		if (!json_is_string(text))
			return refuse(compiler, "a phrase is wanted for the choice", name);
		if (!(one = compile(compiler, json_string_value(text))))
			return NULL;
		add(all, pair(PHRASE_SEQUENCE, one, make_set(compiler, number, name)));
	}
	return all->count ? all : refuse(compiler, "no choices are given for", slot->name);
}

/* {slot}, {slot=value} or {+mark}. */
static struct phrase *make_slot(struct compiler *compiler, char *name)
{
	static const enum span_kind spans[] = {
		[SLOT_NAMESPACE] = SPAN_NAMESPACE, [SLOT_NEW_NAMESPACE] = SPAN_NEW_NAMESPACE,
		[SLOT_PRODUCER] = SPAN_PRODUCER,   [SLOT_REGION] = SPAN_REGION,
		[SLOT_NUMBER] = SPAN_NUMBER,	   [SLOT_PERCENTAGE] = SPAN_PERCENTAGE,
		[SLOT_DURATION] = SPAN_DURATION,   [SLOT_TIME_RANGE] = SPAN_TIME_RANGE,
	};
	char *value = strchr(name, '=');
	const struct slot *slot;
	unsigned number;

	if (*name == '+')
		return find_mark(compiler, name + 1);
	if (value)
		*value++ = '\0';
	slot = compiler->template ? template_slot(compiler->template, name) : NULL;
	if (!slot)
		return refuse(compiler, "there is no slot named", name);
	number = slot - compiler->template->slots;
	if (value)
		return make_set(compiler, number, value);
	if (slot->type == SLOT_CHOICE)
		return make_choices(compiler, slot);
	if (slot->type == SLOT_RATE)
		return pair(PHRASE_SEQUENCE, make_span(number, SPAN_NUMBER),
			    make_span(number, SPAN_PER));
	if (slot->type == SLOT_SHARE)
		return pair(PHRASE_CHOICE, make_span(number, SPAN_NUMBER),
			    make_span(number, SPAN_PERCENTAGE));
	return make_span(number, spans[slot->type]);
}

/* What lies between the bracket at '*at' and its closer. */
static char *read_name(struct compiler *compiler, const char **at, char closer)
{
	const char *start = *at + 1, *end = strchr(start, closer);

	if (!end) {
		refuse(compiler, "a bracket is not closed at", *at);
		return NULL;
	}
	*at = end + 1;
	return arena_format("%.*s", (int)(end - start), start);
}

static struct phrase *read_item(struct compiler *compiler, const char **at)
{
	const char *start = *at;
	struct phrase *inner;
	char *name;

	switch (*start) {
	case '<':
		name = read_name(compiler, at, '>');
		return name ? find_class(compiler, name) : NULL;
	case '{':
		name = read_name(compiler, at, '}');
		return name ? make_slot(compiler, name) : NULL;
	case '(':
		++*at;
		inner = read_choice(compiler, at, ')');
		if (!inner || **at != '*')
			return inner;
		++*at;
		return add(make(PHRASE_REPEAT, 0), inner);
	case '[':
		++*at;
		inner = read_choice(compiler, at, ']');
		return inner ? pair(PHRASE_CHOICE, inner, make(PHRASE_SEQUENCE, 0)) : NULL;
	case '^':
	case '$':
		return make(*(*at)++ == '^' ? PHRASE_START : PHRASE_END, 0);
	default:
		*at += strcspn(start, " |<{([])");
		if (*at == start)
			return refuse(compiler, "a bracket is out of place at", start);
		name = arena_format("%.*s", (int)(*at - start), start);
		for (char *c = name; *c; c++)
			*c = (char)tolower((unsigned char)*c);
		return make_word(compiler->library, name);
	}
}

static struct phrase *only_part(struct phrase *phrase)
{
	return phrase->count == 1 ? phrase->parts[0] : phrase;
}

static struct phrase *read_choice(struct compiler *compiler, const char **at, char closer)
{
	struct phrase *choice = make(PHRASE_CHOICE, 0), *sequence = make(PHRASE_SEQUENCE, 0), *item;
	const char *start = *at;

	if (++compiler->depth > DEPTH_MAX)
		return refuse(compiler, "phrases nest too deeply, or in a circle, at", start);
	while (*(*at += strspn(*at, " ")) != closer) {
		if (!**at)
			return refuse(compiler, "a bracket is not closed in", start);
		if (**at == '|') {
			++*at;
			add(choice, only_part(sequence));
			sequence = make(PHRASE_SEQUENCE, 0);
		} else if ((item = read_item(compiler, at))) {
			add(sequence, item);
		} else {
			return NULL;
		}
	}
	*at += closer != '\0';
	compiler->depth--;
	add(choice, only_part(sequence));
	if (choice->size > PARTS_MAX || choice->height > HEIGHT_MAX)
		return refuse(compiler, "the phrase is too large with its classes written out, at",
			      start);
	return only_part(choice);
}

/* Whether the word is, by itself, one of a class's alternatives. */
static bool lists(const struct phrase *class, unsigned stem)
{
	for (size_t i = 0; class->kind == PHRASE_CHOICE && i < class->count; i++)
		if (lists(class->parts[i], stem))
			return true;
	return class->kind == PHRASE_WORD && class->number == stem;
}

bool phrase_compile_words(struct library *library, struct error *error)
{
	struct compiler compiler = { library, .error = error };
	json_t *name, *number;
	const char *stem;
	size_t i;

	if (!(library->filler = find_class(&compiler, "filler")) ||
	    !(library->glue = find_class(&compiler, "glue")) ||
	    !(library->negation = find_class(&compiler, "negation")) ||
	    !(library->question = find_class(&compiler, "question")))
		return false;
	json_array_foreach(library->synonyms, i, name) {
		const struct phrase *class = find_class(&compiler, json_string_value(name));

		if (!class)
			return false;
		json_object_foreach(library->stems, stem, number)
			if (lists(class, json_integer_value(number)))
				json_object_set(library->classes, stem, name);
	}
	return true;
}

/* Adds a sample's plain words to a piece: none that is filler, and any synonym for the others. */
static bool add_words(struct compiler *compiler, struct phrase *piece, const char *text)
{
	struct library *library = compiler->library;
	struct sentence *words = xmalloc(sizeof(*words));
	bool good = sentence_split(words, text, compiler->error);

	for (unsigned i = 0; good && i < words->count; i++) {
		struct phrase *word = make_word(library, words->words[i].text);
		char stem[WORD_SIZE];
		const char *class;

		word_stem(words->words[i].text, stem);
		class = json_string_value(json_object_get(library->classes, stem));
		if (lists(library->filler, word->number) || !strcmp(stem, "."))
			continue;
		word = class ? find_class(compiler, class) : word;
		good = word && add(piece, word);
	}
	free(words);
	return good;
}

/*
 * A sample is cut after each slot. Where a template has no phrases, the pieces may come in any
 * order. A slot with no words before it stays with its neighbour, which alone tells its role.
 */
static bool add_sample(struct compiler *compiler, struct grammar *grammar, const char *at,
		       bool reorders)
{
	struct phrase *piece = make(PHRASE_SEQUENCE, 0);
	bool has_words = false;

	*APPEND(grammar->phrases, grammar->phrase_count) = piece;
	while (*at) {
		struct phrase *next = make(PHRASE_SEQUENCE, 0), *slot;
		int size = (int)strcspn(at, "{");

		if (!add_words(compiler, next, arena_format("%.*s", size, at)))
			return false;
		at += size;
		if (reorders && has_words && next->count && *at &&
		    grammar->phrase_count < MARKS_MAX) {
			piece = make(PHRASE_SEQUENCE, 0);
			*APPEND(grammar->phrases, grammar->phrase_count) = piece;
		}
		has_words |= next->count > 0;
		add(piece, next);
		if (*at && (!(slot = read_item(compiler, &at)) || !add(piece, slot)))
			return false;
	}
	for (unsigned i = 0; i < grammar->phrase_count; i++) {
		add(grammar->phrases[i], make(PHRASE_MARK, i));
		*APPEND(grammar->needs, grammar->need_count) = UINT64_C(1) << i;
	}
	return true;
}

static bool add_need(struct compiler *compiler, struct grammar *grammar, const char *text)
{
	uint64_t *marks = APPEND(grammar->needs, grammar->need_count);
	unsigned known = compiler->mark_count;

	while (*(text += strspn(text, " |"))) {
		int size = (int)strcspn(text, " |");
		const struct phrase *mark = find_mark(compiler, arena_format("%.*s", size, text));

		if (!mark || mark->number >= known)
			return error_set(compiler->error, "no phrase has the mark '%.*s'", size,
					 text);
		*marks |= UINT64_C(1) << mark->number;
		text += size;
	}
	return true;
}

static bool add_phrases(struct compiler *compiler, struct grammar *grammar, const json_t *row)
{
	const char *anywhere = row_text(row, "anywhere");
	const json_t *text;
	size_t i;

	if (anywhere && !(grammar->anywhere = compile(compiler, anywhere)))
		return error_prefix(compiler->error, "anywhere: ");
	json_array_foreach(json_object_get(row, "phrases"), i, text) {
		struct phrase *phrase = compile(compiler, json_string_value(text));

		if (!phrase)
			return error_prefix(compiler->error, "phrases[%zu]: ", i);
		*APPEND(grammar->phrases, grammar->phrase_count) = phrase;
	}
	json_array_foreach(json_object_get(row, "needs"), i, text)
		if (!add_need(compiler, grammar, json_string_value(text)))
			return error_prefix(compiler->error, "needs[%zu]: ", i);
	return grammar->need_count || error_set(compiler->error, "phrases go with 'needs'");
}

bool phrase_compile_template(struct library *library, struct template *template,
			     struct error *error)
{
	struct compiler compiler = { library, template, .error = error };
	bool has_phrases = json_array_size(json_object_get(template->row, "phrases"));
	const char *without = row_text(template->row, "without");
	const json_t *text;
	size_t i;

	if (without && !(template->without = compile(&compiler, without)))
		return error_prefix(error, "without: ");
	if (has_phrases &&
	    !add_phrases(&compiler, APPEND(template->grammars, template->grammar_count),
			 template->row))
		return false;
	json_array_foreach(json_object_get(template->row, "samples"), i, text)
		if (!add_sample(&compiler, APPEND(template->grammars, template->grammar_count),
				json_string_value(text), !has_phrases))
			return error_prefix(error, "samples[%zu]: ", i);
	return true;
}

void phrase_compile_answer(struct library *library, struct template *copy, const struct slot *slot)
{
	struct error error;
	struct compiler compiler = { library, copy, .error = &error };
	struct grammar *grammar = NEW(struct grammar);
	const char *more = slot->list ? arena_format("([and] {%s})*", slot->name) : "";
	struct phrase *phrase =
		compile(&compiler, arena_format("{%s} %s {+said}", slot->name, more));

	if (phrase)
		*APPEND(grammar->phrases, grammar->phrase_count) = phrase;
	*APPEND(grammar->needs, grammar->need_count) = 1;
	copy->grammars = grammar;
	copy->grammar_count = 1;
}
