#include "names/bucket.h"

#include "names/tally.h"

/* The fence, and the route too many that makes a bucket split. */
#define ENTRIES_MAX (NAMES_BUCKET_MAX + 2)

/* An entry on its way from one bucket to another. */
struct entry {
	const uint8_t *tail;
	uint32_t size, value;
	int16_t rank;
};

static size_t rank_shared(int16_t rank)
{
	return (rank - INT16_MIN) / 256 - 1;
}

static uint8_t rank_byte(int16_t rank)
{
	return ~rank;
}

static inline struct entry entry_at(const struct bucket *bucket, size_t index)
{
	const uint8_t *ends = bucket_ends(bucket);
	uint32_t start = index ? bucket_number(ends, index - 1, bucket->end_width) : 0;

	return (struct entry){ .tail = bucket->tails + start,
			       .size = bucket_number(ends, index, bucket->end_width) - start,
			       .value = bucket_value(bucket, index),
			       .rank = index ? bucket_ranks(bucket)[index - 1] : 0 };
}

/* Appends entries 'from' up to 'to' at 'next', and returns their end. */
static struct entry *unpack(struct entry *next, const struct bucket *bucket, size_t from, size_t to)
{
	for (size_t i = from; i < to; i++)
		*next++ = entry_at(bucket, i);
	return next;
}

/* An entry for 'key'. Its tail lies in the key or in 'scratch', which needs KEY_SIZE_MAX bytes. */
static struct entry entry_for(struct bucket_pool *pool, struct key key, size_t shared,
			      uint32_t value, uint8_t *scratch, bool is_new)
{
	if (shared > BUCKET_SHARED_MAX)
		shared = BUCKET_SHARED_MAX;

	struct entry entry = { .tail = key.bytes + shared + 1,
			       .size = key.size - shared - 1,
			       .value = value,
			       .rank = bucket_rank(shared, key.bytes[shared]) };

	if (pool->dictionary) {
		entry.tail = scratch;
		entry.size = dictionary_compress(pool->dictionary, scratch, key.bytes + shared,
						 key.size - shared, is_new);
	}
	return entry;
}

static size_t width_of(uint32_t number)
{
	return 1 + (number > 0xff) + (number > 0xffff) + (number > 0xffffff);
}

/* Writes four bytes whatever the width, so numbers must be written in order. */
static uint8_t *write_number(uint8_t *to, uint32_t number, size_t width)
{
	number = htole32(number);
	memcpy(to, &number, sizeof(number));
	return to + width;
}

static void count_words(struct bucket_pool *pool, const struct bucket *bucket, int change)
{
	if (!pool->dictionary)
		return;

	size_t start = bucket_fence(bucket).size;
	size_t end = bucket_number(bucket_ends(bucket), bucket->count - 1, bucket->end_width);

	dictionary_count(pool->dictionary, bucket->tails + start, end - start, change);
}

static struct bucket *allocate(struct bucket_pool *pool, const struct entry *entries, size_t count)
{
	uint32_t tails_size = 0, values = 0;

	for (size_t i = 0; i < count; i++) {
		tails_size += entries[i].size;
		values |= entries[i].value;
	}

	struct bucket header = { .count = count,
				 .end_width = width_of(tails_size),
				 .value_width = width_of(values),
				 .tails_size = tails_size + tails_size % 2 };
	/* The numbers must also give the vector that starts at the last rank something to read. */
	size_t numbers = count * (header.end_width + header.value_width) + sizeof(uint32_t) - 1;
	size_t least = (SCAN_RANKS - 1) * sizeof(int16_t);
	size_t size = sizeof(header) + header.tails_size + count * sizeof(int16_t);
	struct bucket *bucket = tally_alloc(&pool->bytes, size + MAX(numbers, least));

	*bucket = header;
	return bucket;
}

static struct bucket *pack(struct bucket_pool *pool, const struct entry *entries,
			   const struct entry *end)
{
	size_t count = end - entries, filled = 0, copied = 0;
	struct bucket *bucket = allocate(pool, entries, count);
	int16_t *ranks = (int16_t *)bucket_ranks(bucket);
	uint8_t *numbers = (uint8_t *)bucket_ends(bucket);
	const uint8_t *run = (const uint8_t *)"";

	for (size_t i = 0; i < count; i++) {
		/* Tails that lay side by side are copied in one go. */
		if (entries[i].tail != run + (filled - copied)) {
			memcpy(bucket->tails + copied, run, filled - copied);
			run = entries[i].tail;
			copied = filled;
		}
		filled += entries[i].size;
		numbers = write_number(numbers, filled, bucket->end_width);
	}
	memcpy(bucket->tails + copied, run, filled - copied);
	for (size_t i = 0; i < count; i++) {
		ranks[i] = i + 1 < count ? entries[i + 1].rank : INT16_MIN;
		numbers = write_number(numbers, entries[i].value, bucket->value_width);
	}
	count_words(pool, bucket, 1);
	return bucket;
}

struct bucket *bucket_create(struct bucket_pool *pool)
{
	static const struct entry fence[1] = { { .tail = (const uint8_t *)"" } };

	return pack(pool, fence, fence + 1);
}

void bucket_free(struct bucket_pool *pool, struct bucket *bucket)
{
	count_words(pool, bucket, -1);
	tally_free(&pool->bytes, bucket);
}

static struct key reader_key(struct bucket_reader *reader)
{
	return (struct key){ reader->key, reader->size };
}

void bucket_read_first(struct bucket_reader *reader, const struct bucket *bucket)
{
	struct entry fence = entry_at(bucket, 0);

	reader->bucket = bucket;
	reader->index = 0;
	reader->size = fence.size;
	reader->value = fence.value;
	memcpy(reader->key, fence.tail, fence.size);
}

bool bucket_read_next(struct bucket_reader *reader, const struct bucket_pool *pool)
{
	if (++reader->index >= reader->bucket->count)
		return false;

	struct entry entry = entry_at(reader->bucket, reader->index);
	uint8_t *to = reader->key + rank_shared(entry.rank);

	*to++ = rank_byte(entry.rank);
	if (pool->dictionary)
		entry.size = dictionary_expand(pool->dictionary, to, entry.tail, entry.size);
	else if (entry.size <= SCAN_BYTES)
		memcpy(to, entry.tail, SCAN_BYTES);
	else
		memcpy(to, entry.tail, entry.size);
	reader->size = to + entry.size - reader->key;
	reader->value = entry.value;
	return true;
}

/* Where a key belongs: at the reader's entry, if 'order' is 0, else before it. */
struct place {
	int order;
	size_t before, after; /* bytes in common with the entry before, and with the reader's */
};

static struct place seek(struct bucket_reader *reader, const struct bucket_pool *pool,
			 const struct bucket *bucket, struct key key)
{
	struct place place = { 0 };

	bucket_read_first(reader, bucket);
	do {
		/* An entry that follows the one before past where the key left it is lower too. */
		if (reader->index &&
		    rank_shared(bucket_ranks(bucket)[reader->index - 1]) > place.before)
			continue;
		place.after = bucket_common(reader_key(reader), key);
		place.order = bucket_order(reader_key(reader), key, place.after);
		if (place.order >= 0)
			break;
		place.before = place.after;
	} while (bucket_read_next(reader, pool));
	return place;
}

bool bucket_read_from(struct bucket_reader *reader, const struct bucket_pool *pool,
		      const struct bucket *bucket, struct key key)
{
	return seek(reader, pool, bucket, key).order >= 0;
}

struct bucket *bucket_put(struct bucket_pool *pool, struct bucket *bucket, struct key key,
			  uint32_t value, uint32_t *old, bool *last)
{
	uint8_t scratch[2][KEY_SIZE_MAX];
	struct entry entries[ENTRIES_MAX];
	struct bucket_reader reader;
	struct place place = seek(&reader, pool, bucket, key);

	*old = place.order ? 0 : reader.value;
	*last = place.order < 0;
	if (*old == value)
		return bucket;

	struct entry *next = unpack(entries, bucket, 0, reader.index);
	size_t shared = place.after;

	if (place.order) {
		*next++ = entry_for(pool, key, place.before, value, scratch[0], true);
	} else if (value || !reader.index) {
		*next = entry_at(bucket, reader.index);
		next->value = value;
		return pack(pool, entries,
			    unpack(next + 1, bucket, reader.index + 1, bucket->count));
	} else if (bucket_read_next(&reader, pool)) {
		shared = rank_shared(bucket_ranks(bucket)[reader.index - 1]);
		shared = MIN(shared, place.before);
	}
	/* The entry that follows has a new neighbour. */
	if (reader.index < bucket->count)
		*next++ = entry_for(pool, reader_key(&reader), shared, reader.value, scratch[1],
				    false);
	return pack(pool, entries, unpack(next, bucket, reader.index + 1, bucket->count));
}

static void read_entry(struct bucket_reader *reader, const struct bucket_pool *pool,
		       const struct bucket *bucket, size_t index)
{
	bucket_read_first(reader, bucket);
	while (reader->index < index)
		bucket_read_next(reader, pool);
}

void bucket_split(struct bucket_pool *pool, const struct bucket *bucket, size_t routes,
		  struct bucket *halves[2])
{
	uint8_t scratch[KEY_SIZE_MAX];
	struct entry entries[ENTRIES_MAX], *next = entries;
	struct bucket_reader below, above;
	size_t at = bucket->count - routes;

	read_entry(&below, pool, bucket, at - 1);
	read_entry(&above, pool, bucket, at);

	size_t fence_size = bucket_common(reader_key(&below), reader_key(&above)) + 1;

	*next++ = (struct entry){ .tail = above.key, .size = fence_size };
	if (fence_size == above.size)
		entries[0].value = above.value;
	else
		*next++ = entry_for(pool, reader_key(&above), fence_size, above.value, scratch,
				    false);
	halves[1] = pack(pool, entries, unpack(next, bucket, at + 1, bucket->count));
	halves[0] = pack(pool, entries, unpack(entries, bucket, 0, at));
}

struct bucket *bucket_merge(struct bucket_pool *pool, const struct bucket *left,
			    const struct bucket *right)
{
	uint8_t scratch[KEY_SIZE_MAX];
	struct entry entries[ENTRIES_MAX];
	struct bucket_reader below, above;
	struct entry *next = unpack(entries, left, 0, left->count);

	read_entry(&below, pool, left, left->count - 1);
	bucket_read_first(&above, right);
	if (above.value || bucket_read_next(&above, pool)) {
		size_t shared = bucket_common(reader_key(&below), reader_key(&above));

		*next++ = entry_for(pool, reader_key(&above), shared, above.value, scratch, false);
	}
	return pack(pool, entries, unpack(next, right, above.index + 1, right->count));
}
