/*
 * A bucket holds a run of neighbouring keys in one allocation, each stored as what it adds to the
 * one before. Entry 0 is the fence: the least key that may ever lie in the bucket, written out in
 * full, and a route only if it has a value.
 *
 *	header | tails | ranks | ends | values
 *
 * An entry's rank packs how many bytes it shares with the entry before and the byte that follows
 * those; its tail is the rest. Ranks are an array of their own so that a search can step over all
 * the entries that cannot match with one vector comparison, and reads only a few tails. The ends of
 * the tails, and the values, are as wide as the largest in the bucket needs.
 *
 * A bucket has no room to spare: an edit makes a new one.
 */
#pragma once

#include "names/code.h"
#include "names/dictionary.h"
#include "names/key.h"
#include "names/scan.h"

#define BUCKET_KEY_ROOM (CODE_GROWTH * KEY_ROOM)

/* A rank cannot say more; keys that share more repeat the excess in their tails. */
#define BUCKET_SHARED_MAX 254

struct bucket {
	uint16_t count; /* entries, with the fence */
	uint8_t end_width, value_width;
	uint32_t tails_size; /* rounded up, to align the ranks */
	uint8_t tails[];
};

/* What the buckets of one tree have in common. */
struct bucket_pool {
	size_t bytes;
	struct dictionary *dictionary; /* or NULL */
};

/* Decodes a bucket's entries in turn. */
struct bucket_reader {
	const struct bucket *bucket;
	size_t index, size;
	uint32_t value;
	uint8_t key[BUCKET_KEY_ROOM];
};

/* The bucket of an empty tree. */
struct bucket *bucket_create(struct bucket_pool *pool);

/*
 * A copy in which 'key' has 'value', or is absent if that is 0; 'bucket' itself if that is no
 * change. '*last' tells whether the key was added after all others.
 */
struct bucket *bucket_put(struct bucket_pool *pool, struct bucket *bucket, struct key key,
			  uint32_t value, uint32_t *old, bool *last);

/* Two buckets, the second with the last 'routes' routes behind the shortest fence that will do. */
void bucket_split(struct bucket_pool *pool, const struct bucket *bucket, size_t routes,
		  struct bucket *halves[2]);

struct bucket *bucket_merge(struct bucket_pool *pool, const struct bucket *left,
			    const struct bucket *right);

void bucket_free(struct bucket_pool *pool, struct bucket *bucket);

/* Starts at the fence. */
void bucket_read_first(struct bucket_reader *reader, const struct bucket *bucket);
/* False, with 'index' past the end, after the last entry. */
bool bucket_read_next(struct bucket_reader *reader, const struct bucket_pool *pool);
/* Goes to the first entry that is not below 'key'; false if there is none. */
bool bucket_read_from(struct bucket_reader *reader, const struct bucket_pool *pool,
		      const struct bucket *bucket, struct key key);

/* ranks[i - 1] belongs to entry i, and the last is below any real one. */
static inline const int16_t *bucket_ranks(const struct bucket *bucket)
{
	return (const void *)(bucket->tails + bucket->tails_size);
}

static inline int16_t bucket_rank(size_t shared, uint8_t next)
{
	return (int16_t)((int)shared * 256 - next + (INT16_MIN + 511));
}

static inline const uint8_t *bucket_ends(const struct bucket *bucket)
{
	return (const void *)(bucket_ranks(bucket) + bucket->count);
}

static inline uint32_t bucket_number(const uint8_t *numbers, size_t index, size_t width)
{
	if (likely(width == 1))
		return numbers[index];
	return load_le32(numbers + index * width) & UINT32_MAX >> (32 - 8 * width);
}

static inline uint32_t bucket_value(const struct bucket *bucket, size_t index)
{
	const uint8_t *values = bucket_ends(bucket) + (size_t)bucket->count * bucket->end_width;

	return bucket_number(values, index, bucket->value_width);
}

/* It can be read a vector at a time, but unlike other keys is not followed by zeros. */
static inline struct key bucket_fence(const struct bucket *bucket)
{
	return (struct key){ (uint8_t *)bucket->tails,
			     bucket_number(bucket_ends(bucket), 0, bucket->end_width) };
}

static inline size_t bucket_routes(const struct bucket *bucket)
{
	return bucket->count - !bucket_value(bucket, 0);
}

static inline size_t bucket_common(struct key a, struct key b)
{
	return scan_common(a.bytes, b.bytes, MIN(a.size, b.size));
}

/* Orders two keys that have 'common' bytes in common. */
static inline int bucket_order(struct key a, struct key b, size_t common)
{
	if (common < a.size && common < b.size)
		return a.bytes[common] - b.bytes[common];
	return (common < a.size) - (common < b.size);
}

static inline int bucket_compare(struct key a, struct key b)
{
	return bucket_order(a, b, bucket_common(a, b));
}
