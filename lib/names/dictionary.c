#include "names/dictionary.h"

#include "base/hash.h"
#include "names/key.h"
#include "names/tally.h"

enum {
	/* A reference is the escape and one byte below LONG_MARK, or two from there up. */
	LONG_MARK = 0x80,
	SHORT_WORDS = LONG_MARK - KEY_ESCAPED_SPARE,
	WORDS_MAX = 1 << 15,
	REFERENCE_MAX = 3,
	WORD_SIZE_MAX = 255,
	/* What keeping a word costs beyond its text. A candidate must have wasted as much. */
	WORD_OVERHEAD = 32,
	FIRST_CAPACITY = 16,
};

/* Traffic never reaches this hash, and the words are bounded, so its key can be fixed. */
static const struct hash_key word_key = { { 0x243f6a8885a308d3, 0x13198a2e03707344 } };

/* Words and candidates are known by their index plus one, so that 0 ends a chain. */
struct word {
	uint32_t uses;
	uint8_t size;
	uint8_t text[]; /* a component and its KEY_END */
};

/* Apart from the word, so that growing the table reads memory in order and causes no pause. */
struct chaining {
	uint16_t tag; /* the low bits of the word's hash */
	uint16_t next;
};

struct candidate {
	uint16_t tag; /* of the hash: a false match only makes a word too soon */
	uint16_t wasted;
};

struct dictionary {
	size_t *bytes;
	struct word **words;
	struct chaining *chaining;
	uint16_t *chains; /* all three have 'capacity' elements */
	size_t count, capacity, first_free;

	struct candidate *ring;
	uint16_t *ring_index; /* by hash, twice as many; a collision forgets the older */
	size_t ring_size, ring_next;
};

struct dictionary *dictionary_create(size_t ring_size, size_t *bytes)
{
	struct dictionary *dictionary = tally_zeroed(bytes, 1, sizeof(*dictionary));

	dictionary->bytes = bytes;
	dictionary->ring_size = ring_size;
	dictionary->ring = tally_zeroed(bytes, ring_size, sizeof(struct candidate));
	dictionary->ring_index = tally_zeroed(bytes, 2 * ring_size, sizeof(uint16_t));
	return dictionary;
}

static void drop_tables(struct dictionary *dictionary)
{
	tally_free(dictionary->bytes, dictionary->words);
	tally_free(dictionary->bytes, dictionary->chaining);
	tally_free(dictionary->bytes, dictionary->chains);
	dictionary->words = NULL;
	dictionary->chaining = NULL;
	dictionary->chains = NULL;
	dictionary->capacity = 0;
}

void dictionary_destroy(struct dictionary *dictionary)
{
	if (!dictionary)
		return;
	for (size_t i = 0; i < dictionary->capacity; i++)
		tally_free(dictionary->bytes, dictionary->words[i]);
	drop_tables(dictionary);
	tally_free(dictionary->bytes, dictionary->ring);
	tally_free(dictionary->bytes, dictionary->ring_index);
	tally_free(dictionary->bytes, dictionary);
}

size_t dictionary_words(const struct dictionary *dictionary)
{
	return dictionary->count;
}

static uint16_t *chain_of(const struct dictionary *dictionary, uint32_t hash)
{
	return &dictionary->chains[hash & (dictionary->capacity - 1)];
}

static void link_word(struct dictionary *dictionary, size_t index, struct word *word, uint16_t tag)
{
	uint16_t *chain = chain_of(dictionary, tag);

	dictionary->words[index] = word;
	dictionary->chaining[index] = (struct chaining){ tag, *chain };
	*chain = index + 1;
}

static void grow(struct dictionary *dictionary)
{
	struct dictionary old = *dictionary;
	size_t capacity = old.capacity ? 2 * old.capacity : FIRST_CAPACITY;

	dictionary->words = tally_zeroed(old.bytes, capacity, sizeof(struct word *));
	dictionary->chaining = tally_zeroed(old.bytes, capacity, sizeof(struct chaining));
	dictionary->chains = tally_zeroed(old.bytes, capacity, sizeof(uint16_t));
	dictionary->capacity = capacity;
	for (size_t i = 0; i < old.capacity; i++)
		link_word(dictionary, i, old.words[i], old.chaining[i].tag);
	drop_tables(&old);
}

static size_t find_word(const struct dictionary *dictionary, const uint8_t *text, size_t size,
			uint32_t hash)
{
	size_t id = dictionary->count ? *chain_of(dictionary, hash) : 0;

	for (; id; id = dictionary->chaining[id - 1].next) {
		const struct word *word = dictionary->words[id - 1];

		if (dictionary->chaining[id - 1].tag == (uint16_t)hash && word->size == size &&
		    !memcmp(word->text, text, size))
			break;
	}
	return id;
}

/* 0 if there is no room: the component then simply stays as it is. */
static size_t add_word(struct dictionary *dictionary, const uint8_t *text, size_t size,
		       uint32_t hash)
{
	if (dictionary->count == WORDS_MAX)
		return 0;
	if (dictionary->count == dictionary->capacity)
		grow(dictionary);

	struct word *word = tally_alloc(dictionary->bytes, sizeof(*word) + size);

	*word = (struct word){ .size = size };
	memcpy(word->text, text, size);
	while (dictionary->words[dictionary->first_free])
		dictionary->first_free++;
	link_word(dictionary, dictionary->first_free, word, hash);
	dictionary->count++;
	return ++dictionary->first_free;
}

static void remove_word(struct dictionary *dictionary, size_t index)
{
	struct word *word = dictionary->words[index];
	uint16_t *link = chain_of(dictionary, dictionary->chaining[index].tag);

	while (*link != index + 1)
		link = &dictionary->chaining[*link - 1].next;
	*link = dictionary->chaining[index].next;
	tally_free(dictionary->bytes, word);
	dictionary->words[index] = NULL;
	if (index < dictionary->first_free)
		dictionary->first_free = index;
	dictionary->count--;
}

/* Notes one more sighting of a component, and says whether it has earned its place. */
static bool offer(struct dictionary *dictionary, size_t size, uint32_t hash)
{
	uint16_t *place = &dictionary->ring_index[hash % (2 * dictionary->ring_size)];
	size_t wasted = size - REFERENCE_MAX;

	if (*place && dictionary->ring[*place - 1].tag == hash >> 16) {
		wasted += dictionary->ring[*place - 1].wasted;
		*place = 0;
		if (wasted >= size + WORD_OVERHEAD)
			return true;
	}
	dictionary->ring[dictionary->ring_next] = (struct candidate){ hash >> 16, wasted };
	*place = dictionary->ring_next + 1;
	dictionary->ring_next = *place % dictionary->ring_size;
	return false;
}

static uint8_t *write_component(struct dictionary *dictionary, uint8_t *to, const uint8_t *text,
				size_t size, bool learn)
{
	size_t id = 0;

	if (size > REFERENCE_MAX && size <= WORD_SIZE_MAX) {
		uint32_t hash = hash_bytes(&word_key, 0, text, size);

		id = find_word(dictionary, text, size, hash);
		if (!id && learn && offer(dictionary, size, hash))
			id = add_word(dictionary, text, size, hash);
	}
	if (!id)
		return mempcpy(to, text, size);

	size_t index = id - 1;

	*to++ = KEY_ESCAPE;
	if (index >= SHORT_WORDS)
		*to++ = LONG_MARK + (index >> 8);
	*to++ = index < SHORT_WORDS ? KEY_ESCAPED_SPARE + index : index;
	return to;
}

size_t dictionary_compress(struct dictionary *dictionary, uint8_t *tail, const uint8_t *suffix,
			   size_t size, bool learn)
{
	const uint8_t *end = suffix + size;
	const uint8_t *stop = memchr(suffix, KEY_END, size);
	/* The component that the suffix starts in is only partly here. */
	uint8_t *to = mempcpy(tail, suffix + 1, stop - suffix);

	for (const uint8_t *at = stop + 1; at < end; at = stop + 1) {
		stop = memchr(at, KEY_END, end - at);
		to = write_component(dictionary, to, at, stop + 1 - at, learn);
	}
	return to - tail;
}

/* If a reference starts at '*at', steps over it and gives the index of its word. */
static inline bool read_reference(const uint8_t **at, size_t *index)
{
	const uint8_t *from = *at;

	if (from[0] != KEY_ESCAPE || from[1] < KEY_ESCAPED_SPARE)
		return false;
	if (from[1] < LONG_MARK) {
		*index = from[1] - KEY_ESCAPED_SPARE;
		*at += 2;
	} else {
		*index = (from[1] - LONG_MARK) << 8 | from[2];
		*at += 3;
	}
	return true;
}

size_t dictionary_expand(const struct dictionary *dictionary, uint8_t *to, const uint8_t *tail,
			 size_t size)
{
	const uint8_t *end = tail + size, *start = to;
	size_t index;

	while (tail < end) {
		if (read_reference(&tail, &index))
			to = mempcpy(to, dictionary->words[index]->text,
				     dictionary->words[index]->size);
		else
			*to++ = *tail++;
	}
	return to - start;
}

size_t dictionary_common(const struct dictionary *dictionary, const uint8_t *tail, size_t size,
			 const uint8_t *key, size_t key_size, bool *whole)
{
	const uint8_t *end = tail + size;
	size_t common = 0, index;

	*whole = false;
	while (tail < end) {
		const uint8_t *text = tail;
		size_t length = 1;

		if (read_reference(&tail, &index)) {
			text = dictionary->words[index]->text;
			length = dictionary->words[index]->size;
		} else {
			tail++;
		}
		for (size_t i = 0; i < length; i++, common++)
			if (common == key_size || text[i] != key[common])
				return common;
	}
	*whole = true;
	return common;
}

void dictionary_count(struct dictionary *dictionary, const uint8_t *tails, size_t size, int change)
{
	const uint8_t *end = tails + size;
	size_t index;

	while ((tails = memchr(tails, KEY_ESCAPE, end - tails))) {
		if (!read_reference(&tails, &index)) {
			tails++;
			continue;
		}
		dictionary->words[index]->uses += change;
		if (!dictionary->words[index]->uses)
			remove_word(dictionary, index);
	}
	if (!dictionary->count && dictionary->capacity)
		drop_tables(dictionary);
}
