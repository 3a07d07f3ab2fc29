#include "names/code.h"

#include "names/key.h"

#define NODES (2 * CODE_SYMBOLS - 1)

/* A byte that was never seen counts as one in 2^16, which keeps its codeword short enough. */
#define RAREST_SHIFT 16

struct subtree {
	uint64_t weight;
	unsigned node;
};

/*
 * Knuth, The Art of Computer Programming, 6.2.2, Algorithm G: join the first pair that the next
 * subtree outweighs, and move the result left past everything lighter. That tree is out of order,
 * but its leaves lie at the depths that the best ordered tree has. Returns the greatest.
 */
static unsigned find_lengths(uint8_t *lengths, const uint64_t *counts, uint64_t least)
{
	struct subtree row[CODE_SYMBOLS];
	unsigned parents[NODES], depths[NODES], deepest = 0;
	size_t left = CODE_SYMBOLS, at = 0;

	for (unsigned i = 0; i < CODE_SYMBOLS; i++)
		row[i] = (struct subtree){ MAX(counts[i], least), i };
	for (unsigned node = CODE_SYMBOLS; node < NODES; node++, left--) {
		while (at + 2 < left && row[at].weight > row[at + 2].weight)
			at++;

		struct subtree joined = { row[at].weight + row[at + 1].weight, node };

		parents[row[at].node] = parents[row[at + 1].node] = node;
		memmove(row + at + 1, row + at + 2, (left - at - 2) * sizeof(*row));
		for (; at > 0 && row[at - 1].weight < joined.weight; at--)
			row[at] = row[at - 1];
		row[at] = joined;
		at = at > 2 ? at - 2 : 0;
	}
	depths[NODES - 1] = 0;
	for (int node = NODES - 2; node >= 0; node--)
		depths[node] = depths[parents[node]] + 1;
	for (unsigned i = 0; i < CODE_SYMBOLS; i++) {
		lengths[i] = depths[i];
		deepest = MAX(deepest, depths[i]);
	}
	return deepest;
}

/* The symbol whose codeword 'window' starts with. */
static unsigned search(const struct code *code, uint64_t window)
{
	unsigned symbol = 0;

	for (unsigned step = CODE_SYMBOLS / 2; step; step /= 2)
		symbol += code->words[symbol + step] <= window ? step : 0;
	return symbol;
}

void code_train(struct code *code, const uint64_t counts[CODE_SYMBOLS])
{
	uint64_t total = 0, word = 0;

	for (unsigned i = 0; i < CODE_SYMBOLS; i++)
		total += counts[i];

	uint64_t least = (total >> RAREST_SHIFT) + 1;

	while (find_lengths(code->lengths, counts, least) > CODE_BITS_MAX)
		least *= 2;
	for (unsigned i = 0; i < CODE_SYMBOLS; i++) {
		code->words[i] = word;
		word += UINT64_C(1) << (64 - code->lengths[i]);
		code->masks[i] = i == KEY_END ? ~7 : ~0;
		code->steps[i] = code->lengths[i] + (i == KEY_END ? 7 : 0);
	}
	for (uint64_t byte = 0; byte < COUNT_OF(code->by_first_byte); byte++)
		code->by_first_byte[byte] = search(code, byte << 56);
}

uint64_t code_cost(const struct code *code, const uint64_t counts[CODE_SYMBOLS])
{
	uint64_t bits = 0;

	for (unsigned i = 0; i < CODE_SYMBOLS; i++)
		bits += counts[i] * code->lengths[i];
	return bits;
}

/* The bit position after 'symbol', had it started at 'bit'. */
static inline size_t advance(const struct code *code, size_t bit, uint8_t symbol)
{
	return (bit + code->steps[symbol]) & (code->masks[symbol] | ~(size_t)UINT8_MAX);
}

static inline void append(const struct code *code, uint64_t *pending, uint8_t *bit, uint8_t symbol)
{
	*pending |= code->words[symbol] >> *bit;
	*bit = (*bit + code->steps[symbol]) & code->masks[symbol];
}

size_t code_encode(const struct code *code, uint8_t *coded, const uint8_t *plain, size_t size)
{
	const uint8_t *end = plain + size;
	uint64_t pending = 0;
	uint8_t *to = coded, bit = 0;

	if (size % 2)
		append(code, &pending, &bit, *plain++);
	store_be64(to, pending);
	/* Any two symbols fit in a word, and storing it each time is cheaper than a branch. */
	for (;; plain += 2) {
		to += bit / 8;
		pending <<= bit & ~7U;
		bit %= 8;
		if (plain == end)
			break;
		append(code, &pending, &bit, plain[0]);
		append(code, &pending, &bit, plain[1]);
		store_be64(to, pending);
	}
	to += bit > 0;
	memset(to, 0, KEY_PADDING);
	return to - coded;
}

size_t code_decode(const struct code *code, uint8_t *plain, const uint8_t *coded, size_t size)
{
	uint8_t *to = plain;

	for (size_t bit = 0; bit < size * 8;) {
		uint64_t window = load_be64(coded + bit / 8) << bit % 8;
		unsigned symbol = code->by_first_byte[window >> 56];

		if (code->lengths[symbol] > 8)
			symbol = search(code, window);
		*to++ = symbol;
		bit = advance(code, bit, symbol);
	}
	memset(to, 0, KEY_PADDING);
	return to - plain;
}

size_t code_fit(const struct code *code, const uint8_t *plain, size_t size, size_t limit)
{
	size_t fit = 0, bit = 0;

	for (size_t i = 0; i < size; i++) {
		bit = advance(code, bit, plain[i]);
		if (bit > limit * 8)
			break;
		fit = plain[i] == KEY_END ? i + 1 : fit;
	}
	return fit;
}
