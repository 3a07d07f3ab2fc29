/*
 * names FILE COUNT [STRUCTURE [QUERIES]]
 *
 * Loads COUNT names in random order into each store and baseline, and prints a line for each:
 * structure, routes, bytes a route, then in nanoseconds an insertion, the slowest insertion, a
 * match alone, a match in a burst and a wildcard search for ten names. Names beyond those in FILE
 * are derived from them. The queries are those of the thesis, section 3.5.3.
 */
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <sys/wait.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/index.h"
#include "base/rng.h"
#include "base/text.h"
#include "names-baselines.h"
#include "names/names.h"
#include "wire/ndn/uri.h"

enum {
	BURST = 32,
	QUERIES = 1 << 19,
	REPEATS = 3,
	NEXT_HOP_SETS = 200,
	DEFAULT_ROUTE = NEXT_HOP_SETS + 1,
	WILDCARD_RESULTS = 10,
	GENERIC = 8,
	HASH_TABLE = NAMES_STORES,
	TRIE,
	STRUCTURES,
};

#define ZIPF_Q 0.7
#define ZIPF_S 0.7

/* Names end to end. */
struct corpus {
	struct buf bytes;
	uint32_t *ends;
	size_t count, capacity;
	struct index index;
};

struct subject {
	unsigned kind;
	struct names *names;
	struct baseline baseline;
};

static struct rng rng = { 1 };

static struct cursor name_at(const struct corpus *corpus, size_t i)
{
	size_t start = i ? corpus->ends[i - 1] : 0;

	return (struct cursor){ (uint8_t *)corpus->bytes.data + start, corpus->ends[i] - start };
}

static void corpus_add(struct corpus *corpus, struct cursor name)
{
	buf_add(&corpus->bytes, name.at, name.left);
	corpus->ends = xgrow(corpus->ends, corpus->count, &corpus->capacity, sizeof(uint32_t));
	corpus->ends[corpus->count++] = corpus->bytes.size;
}

static bool corpus_has(const struct corpus *corpus, struct cursor name, uint32_t hash)
{
	for (struct probe p = index_probe(&corpus->index, hash); index_next(&corpus->index, &p);)
		if (cursor_equal(name_at(corpus, p.id - 1), name))
			return true;
	return false;
}

static uint32_t hash_of(struct cursor name)
{
	return hash_bytes(&baseline_key, 0, name.at, name.left);
}

static void corpus_add_new(struct corpus *corpus, struct cursor name)
{
	if (!corpus_has(corpus, name, hash_of(name))) {
		corpus_add(corpus, name);
		index_insert(&corpus->index, hash_of(name), corpus->count);
	}
}

static struct cursor contents(const struct buf *buf)
{
	return (struct cursor){ (uint8_t *)buf->data, buf->size };
}

/* Where the last component starts; the size of the name if the baselines could not hold it. */
static size_t last_component(struct cursor name)
{
	size_t at = 0;

	for (; name.at[at] == GENERIC && name.at[at + 1] < 253; at += 2 + name.at[at + 1])
		if (at + 2 + name.at[at + 1] == name.left)
			return at;
	return name.left;
}

static void read_names(struct corpus *corpus, const char *path)
{
	uint8_t wire[NAMES_SIZE_MAX];
	struct text_reader reader;
	struct error error;

	if (!text_open(&reader, path, &error))
		cli_fail("%s", error.text);
	for (char *line; (line = text_line(&reader, &error));) {
		struct writer writer = WRITER(wire);

		if (!ndn_uri_parse(line, &writer, &error))
			cli_fail("%s:%lu: %s", path, reader.line, error.text);

		struct cursor name = tlv_written(&writer);

		if (name.left && last_component(name) < name.left)
			corpus_add(corpus, name);
	}
	if (reader.failed || !corpus->count)
		cli_fail("%s", reader.failed ? error.text : "no names");
	text_close(&reader);
}

/* A real name whose last component ends as that of another does: /com/you and book. */
static struct cursor derive(const struct corpus *real, struct buf *wire)
{
	struct cursor a = name_at(real, rng_below(&rng, real->count));
	struct cursor b = name_at(real, rng_below(&rng, real->count));
	size_t at = last_component(a), start = a.at[at + 1], end = b.at[last_component(b) + 1];

	start = MIN(start - rng_below(&rng, start), 126);
	end -= rng_below(&rng, end);
	end = MIN(end, 126);
	wire->size = 0;
	buf_add(wire, a.at, at + 2 + start);
	buf_add(wire, b.at + b.left - end, end);
	wire->data[at + 1] = (char)(start + end);
	return contents(wire);
}

static void shuffle(uint32_t *order, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		size_t j = rng_below(&rng, i + 1);

		order[i] = order[j];
		order[j] = i;
	}
}

static void make_routes(struct corpus *routes, const struct corpus *real, size_t count)
{
	uint32_t *order = xcalloc(real->count, sizeof(*order));
	struct buf wire = { 0 };

	index_init(&routes->index, count);
	shuffle(order, real->count);
	for (size_t i = 0; i < real->count && routes->count < count; i++)
		corpus_add_new(routes, name_at(real, order[i]));
	while (routes->count < count)
		corpus_add_new(routes, derive(real, &wire));
	buf_free(&wire);
	free(order);
}

/* A rank from 0, by inverting the integral of (rank + q)^-s. */
static size_t zipf_mandelbrot(size_t count)
{
	double low = pow(0.5 + ZIPF_Q, 1 - ZIPF_S), high = pow(count + 0.5 + ZIPF_Q, 1 - ZIPF_S);
	double share = ldexp((double)(rng_next(&rng) >> 11), -53);
	size_t rank = pow(low + share * (high - low), 1 / (1 - ZIPF_S)) - ZIPF_Q - 0.5;

	return MIN(rank, count - 1);
}

/* The quarter that match nothing look like the routes and fall among them, the hard case. */
static void make_queries(struct corpus *queries, const struct corpus *routes,
			 const struct corpus *real, size_t count)
{
	struct buf wire = { 0 };

	while (queries->count < count) {
		if (rng_below(&rng, 4)) {
			/* A prime stride keeps popularity apart from the order of insertion. */
			size_t i = zipf_mandelbrot(routes->count) * 2654435761 % routes->count;

			wire.size = 0;
			buf_add(&wire, name_at(routes, i).at, name_at(routes, i).left);
		} else {
			do
				derive(real, &wire);
			while (corpus_has(routes, contents(&wire), hash_of(contents(&wire))));
		}
		for (size_t extra = rng_below(&rng, 6); extra; extra--) {
			struct cursor other = name_at(real, rng_below(&rng, real->count));

			cursor_take(&other, last_component(other));
			buf_add(&wire, other.at, other.left);
		}
		corpus_add(queries, contents(&wire));
	}
	buf_free(&wire);
}

static void put(struct subject *subject, struct cursor name, uint32_t value)
{
	if (subject->names)
		names_put(subject->names, name, value);
	else if (subject->kind == HASH_TABLE)
		hash_table_put(&subject->baseline, name, value);
	else
		trie_put(&subject->baseline, name, value);
}

static uint32_t match(const struct subject *subject, struct cursor name)
{
	if (subject->names)
		return names_match(subject->names, name, NULL);
	return subject->kind == HASH_TABLE ? hash_table_match(&subject->baseline, name)
					   : trie_match(&subject->baseline, name);
}

static uint64_t cpu_time(void)
{
	return clock_read(CLOCK_THREAD_CPUTIME_ID);
}

/* All that the allocator holds, holes between blocks too, but for the untouched top of the heap. */
static size_t heap_size(void)
{
	struct mallinfo2 info = mallinfo2();

	return info.arena - info.keepcost + info.hblkhd;
}

/* Makes the holes that setting up left unusable, so that nothing can hide in them. */
static void fill_holes(void)
{
	static void **volatile taken;

	for (size_t size = heap_size(); heap_size() == size;) {
		void **block = xmalloc(sizeof(*block));

		*block = taken;
		taken = block;
	}
}

static void measure_loading(struct subject *subject, const struct corpus *routes)
{
	fill_holes();

	size_t heap = heap_size();
	uint64_t start = cpu_time(), slowest = 0;

	if (subject->kind < NAMES_STORES)
		subject->names = names_create((struct names_settings){ .store = subject->kind });
	put(subject, (struct cursor){ 0 }, DEFAULT_ROUTE);
	for (size_t i = 0; i < routes->count;) {
		uint64_t batch = cpu_time(), before = clock_read(CLOCK_MONOTONIC), longest = 0;

		do {
			put(subject, name_at(routes, i), 1 + i % NEXT_HOP_SETS);

			uint64_t after = clock_read(CLOCK_MONOTONIC);

			longest = MAX(longest, after - before);
			before = after;
		} while (++i % BURST && i < routes->count);
		/* Time in which another process ran is not this one's. */
		batch = cpu_time() - batch;
		slowest = MAX(slowest, MIN(longest, batch));
	}
	while (subject->names && names_busy(subject->names))
		names_work(subject->names, BURST);
	printf("\t%.1f\t%.0f\t%.0f", (double)(heap_size() - heap) / routes->count,
	       (double)(cpu_time() - start) / routes->count, (double)slowest);
}

static void match_singly(const struct subject *subject, const struct corpus *queries,
			 uint32_t *values)
{
	for (size_t i = 0; i < queries->count; i++)
		values[i] = match(subject, name_at(queries, i));
}

/* Not inlined: names.sh counts its instructions. */
static __attribute__((noinline)) void match_bursts(const struct subject *subject,
						   const struct corpus *queries, uint32_t *values)
{
	struct cursor burst[BURST];

	for (size_t i = 0; i < queries->count; i += BURST) {
		size_t count = MIN(BURST, queries->count - i);

		for (size_t j = 0; j < count; j++)
			burst[j] = name_at(queries, i + j);
		names_match_burst(subject->names, count, burst, values + i, NULL);
	}
}

static void measure_matching(const struct subject *subject, const struct corpus *queries,
			     const uint32_t *answers, bool bursts)
{
	uint32_t *values = xcalloc(queries->count, sizeof(*values));
	uint64_t best = UINT64_MAX;

	for (int repeat = 0; repeat < REPEATS; repeat++) {
		uint64_t time = cpu_time();

		(bursts ? match_bursts : match_singly)(subject, queries, values);
		time = cpu_time() - time;
		best = MIN(best, time);
	}
	if (memcmp(values, answers, queries->count * sizeof(*values)))
		cli_fail("the structures disagree on a match");
	printf("\t%.0f", (double)best / queries->count);
	free(values);
}

static void ignore(void *context UNUSED, struct cursor name UNUSED, uint32_t value UNUSED)
{
}

/* Each search is for a route with no more than two bytes of its last component. */
static void measure_wildcards(const struct subject *subject, const struct corpus *routes,
			      size_t count)
{
	uint64_t start = cpu_time();
	uint8_t wire[NAMES_SIZE_MAX];

	for (size_t i = 0; i < count; i++) {
		struct cursor name = name_at(routes, rng_below(&rng, routes->count));
		size_t at = last_component(name), kept = MIN(name.at[at + 1], 2);
		struct names_walk walk = { 0 };

		memcpy(wire, name.at, name.left);
		wire[at + 1] = kept;
		names_walk_wildcard(&walk, (struct cursor){ wire, at + 2 + kept });
		names_walk(subject->names, &walk, WILDCARD_RESULTS, ignore, NULL);
		names_walk_end(&walk);
	}
	printf("\t%.0f", (double)(cpu_time() - start) / count);
}

/* From the corpus's own index, which shares no code with any of the structures. */
static uint32_t answer(const struct corpus *routes, struct cursor name)
{
	uint32_t value = DEFAULT_ROUTE;

	for (struct cursor prefix = { name.at, 0 }; prefix.left < name.left;) {
		prefix.left += 2 + name.at[prefix.left + 1];
		for (struct probe p = index_probe(&routes->index, hash_of(prefix));
		     index_next(&routes->index, &p);)
			if (cursor_equal(name_at(routes, p.id - 1), prefix))
				value = 1 + (p.id - 1) % NEXT_HOP_SETS;
	}
	return value;
}

static const char *kind_name(unsigned kind)
{
	return kind == HASH_TABLE ? "hash-table" : kind == TRIE ? "trie" : names_store_names[kind];
}

/* In a process of its own, so that each structure starts from the same heap. */
static void measure(unsigned kind, const struct corpus *routes, const struct corpus *queries,
		    const uint32_t *answers)
{
	struct subject subject = { .kind = kind };

	printf("%s\t%zu", kind_name(kind), routes->count);
	measure_loading(&subject, routes);
	measure_matching(&subject, queries, answers, false);
	if (subject.names) {
		measure_matching(&subject, queries, answers, true);
		measure_wildcards(&subject, routes, queries->count / BURST + 1);
	}
	printf("\n");
}

int main(int argc, char **argv)
{
	static struct corpus real, routes, queries;

	if (argc < 3)
		cli_usage("expected FILE COUNT [STRUCTURE [QUERIES]]");
	read_names(&real, argv[1]);
	make_routes(&routes, &real,
		    strcmp(argv[2], "all") ? cli_uint("COUNT", argv[2], 1, 100000000) : real.count);
	make_queries(&queries, &routes, &real,
		     argc > 4 ? cli_uint("QUERIES", argv[4], 1, 1 << 24) : QUERIES);

	uint32_t *answers = xcalloc(queries.count, sizeof(*answers));
	int status = 0;

	for (size_t i = 0; i < queries.count; i++)
		answers[i] = answer(&routes, name_at(&queries, i));
	for (unsigned kind = 0; kind < STRUCTURES && !status; kind++) {
		if (argc > 3 && strcmp(argv[3], kind_name(kind)))
			continue;
		if (argc > 3 || !fork()) {
			measure(kind, &routes, &queries, answers);
			break;
		}
		if (wait(&status) < 0)
			status = 1;
	}
	free(answers);
	return cli_finish(status != 0);
}
