/*
 * A sorted, compact map from NDN names to numbers: the FCTree of Karrakchou's thesis, in its three
 * forms.  docs/names.md says how they work and what they cost.
 *
 * A name is the value of a Name TLV in shortest form. Names sort component by component, and
 * components by their bytes, not by length first as NDN's canonical order has it; those that are
 * not generic come before the others. The value 0 means "absent".
 */
#pragma once

#include "base/buf.h"
#include "base/cursor.h"

#define NAMES_SIZE_MAX 4096 /* of a name that is stored; any can be looked up */
#define NAMES_BUCKET_MAX 256
#define NAMES_RING_MAX 32768

enum names_store { NAMES_FRONT_CODED, NAMES_STATISTICAL, NAMES_DICTIONARY, NAMES_STORES };

extern const char *const names_store_names[NAMES_STORES + 1];

/* A size of 0 stands for the default. */
struct names_settings {
	enum names_store store;
	size_t bucket_size; /* the most names in a bucket */
	size_t ring_size;   /* candidates for the dictionary */
};

struct names;

struct names *names_create(struct names_settings settings);
void names_destroy(struct names *names);

/* Whether 'name' is well formed and short enough to be stored. */
bool names_can_hold(struct cursor name);

/* Gives a name that can be held a value, or with 0 removes it. Returns the former value. */
uint32_t names_put(struct names *names, struct cursor name, uint32_t value);

uint32_t names_get(const struct names *names, struct cursor name);

/*
 * Longest match by component: for each name, the value of its longest stored prefix, and that
 * prefix's size in bytes unless 'sizes' is NULL. It allocates and changes nothing, and the larger
 * the burst, the less each name waits for memory.
 */
void names_match_burst(const struct names *names, size_t count, const struct cursor *burst,
		       uint32_t *values, size_t *sizes);
uint32_t names_match(const struct names *names, struct cursor name, size_t *size);

/*
 * A walk visits names in order, a few at a time. It remembers a name, not a place, so anything may
 * happen to the store in between; each name that stays there is visited once. A zeroed walk visits
 * everything. Names that bound a walk must be ones that can be held.
 */
struct names_walk {
	struct buf from, until;
	bool bounded;
};

/* Each of these narrows a walk: to names >= 'name', > it, < it and <= it. */
void names_walk_from(struct names_walk *walk, struct cursor name);
void names_walk_after(struct names_walk *walk, struct cursor name);
void names_walk_until(struct names_walk *walk, struct cursor name);
void names_walk_through(struct names_walk *walk, struct cursor name);
/* And to what starts with 'start', whose last component may go on: /a/b finds /a/bc and /a/b/c. */
void names_walk_wildcard(struct names_walk *walk, struct cursor start);

/* Frees what the walk holds and zeroes it. */
void names_walk_end(struct names_walk *walk);

/* 'name' is good during the call only. The store may be edited. */
typedef void names_visit(void *context, struct cursor name, uint32_t value);

/* Visits at most 'limit' names. Returns false when no more are left. */
bool names_walk(const struct names *names, struct names_walk *walk, size_t limit,
		names_visit *visit, void *context);

/*
 * Changing settings, and retraining the statistical code when the names have drifted from it, copy
 * the names to a new tree while the old one goes on answering. Every edit does a little of that
 * work, and names_work() about 'limit' names' worth.
 */
void names_configure(struct names *names, struct names_settings settings);
bool names_busy(const struct names *names);
void names_work(struct names *names, size_t limit);

struct names_stats {
	struct names_settings settings; /* of the tree that answers now */
	size_t count;
	size_t bytes; /* with the allocator's share of each block, and any tree being built */
	size_t words; /* in the dictionary */
};

struct names_stats names_stats(const struct names *names);
