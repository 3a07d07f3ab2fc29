/* The tree's part of the packet path. */
#include "names/tree.h"

#define LINE 64
#define BUCKET_LINES 5

/* A tree this small stays in the nearest caches, where prefetching only costs instructions. */
#define CACHED_BYTES (256 << 10)

static inline void prefetch_lines(const void *start, size_t size)
{
#pragma GCC unroll 16
	for (size_t at = 0; at < size; at += LINE)
		prefetch((const char *)start + at);
}

/* Having met a difference 'common' bytes into a tail, looks whether a reference is the cause. */
static inline bool at_reference(const uint8_t *tail, size_t common)
{
	return tail[common] == KEY_ESCAPE || (common && tail[common - 1] == KEY_ESCAPE);
}

/*
 * 'matched' is how much of the key the latest entry that was read has. The next entry that can have
 * more shares just that much and goes on with the key's next byte, which fixes its rank; higher
 * ranks are lower keys, and a lower rank is past the key.
 */
static ALWAYS_INLINE void search_bucket(struct tree_probe *probe,
					const struct dictionary *dictionary, size_t end_width)
{
	const struct bucket *bucket = probe->at;
	const int16_t *ranks = bucket_ranks(bucket);
	const uint8_t *ends = bucket_ends(bucket);
	struct key key = probe->key;
	struct key fence = { (uint8_t *)bucket->tails, bucket_number(ends, 0, end_width) };
	size_t matched = bucket_common(fence, key), index = 0, best = 0;

	probe->size = matched;
	while (matched < key.size) {
		size_t shared = MIN(matched, BUCKET_SHARED_MAX);
		int16_t rank = bucket_rank(shared, key.bytes[shared]);

		index = scan_ranks(ranks, index, rank);
		if (ranks[index] != rank)
			break;

		size_t start = bucket_number(ends, index, end_width);
		size_t size = bucket_number(ends, ++index, end_width) - start;
		const uint8_t *tail = bucket->tails + start, *rest = key.bytes + ++shared;
		size_t left = key.size - shared;
		size_t common = scan_common(tail, rest, MIN(size, left));
		bool whole = common == size;

		if (dictionary && !whole && at_reference(tail, common))
			common = dictionary_common(dictionary, tail, size, rest, left, &whole);
		matched = shared + common;
		if (whole) {
			best = index;
			probe->size = matched;
		}
	}
	probe->value = best || probe->size == fence.size ? bucket_value(bucket, best) : 0;
}

static __attribute__((noinline)) void search_any_bucket(struct tree_probe *probe,
							const struct dictionary *dictionary)
{
	search_bucket(probe, dictionary, ((const struct bucket *)probe->at)->end_width);
}

static ALWAYS_INLINE void search_level(struct tree_probe *probe, const struct tree_probe *end,
				       size_t level, size_t fetch)
{
	for (; probe < end; probe++) {
		const struct node *node = probe->at;

		probe->at = node->children[node_search(node, level, probe->key)];
		prefetch_lines(probe->at, fetch);
	}
}

void tree_probe(const struct tree *tree, struct tree_probe *probes, size_t count)
{
	struct tree_probe *end = probes + count, *probe;
	bool cached = tree->pool.bytes < CACHED_BYTES;

	for (probe = probes; probe < end; probe++)
		probe->at = tree->root;
	for (size_t level = tree->height; level; level--) {
		/* Nodes of level 1 are a twentieth of the tree, and those above far less. */
		if (cached || level > 3 || (level > 1 && tree->height <= 3))
			search_level(probes, end, level, 0);
		else if (level > 1)
			search_level(probes, end, level, sizeof(struct node));
		else
			search_level(probes, end, level, BUCKET_LINES * LINE);
	}
	for (probe = probes; probe < end; probe++) {
		if (tree->pool.dictionary || ((const struct bucket *)probe->at)->end_width != 1)
			search_any_bucket(probe, tree->pool.dictionary);
		else
			search_bucket(probe, NULL, 1);
	}
}
