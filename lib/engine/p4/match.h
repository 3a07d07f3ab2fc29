/*
 * The entries of a match table. Exact keys, with at most one prefix among them, are hashed once for
 * each prefix length in use. Any other table is tried in order of priority.
 */
#pragma once

#include "base/hash.h"
#include "base/index.h"
#include "base/json.h"
#include "engine/p4/program.h"

struct p4_installed {
	struct p4_entry entry;
	json_t *row; /* as the control plane gave it; NULL for an entry of the source */
	p4_value storage[];
};

struct p4_matcher {
	const struct p4_table *table;
	struct hash_key key;
	bool scanned;
	int prefix_key; /* or -1 */
	struct p4_installed **entries, *fallback;
	size_t count, capacity;
	struct index index; /* to a place in 'entries', from 1 */

	/* The prefix masks in use, the longest first. */
	struct p4_prefix {
		p4_value mask;
		size_t entries;
	} * prefixes;
	size_t prefix_count, prefix_capacity;
};

/* Starts with the entries of the source. */
void p4_matcher_init(struct p4_matcher *matcher, const struct p4_table *table, struct hash_key key);
void p4_matcher_free(struct p4_matcher *matcher);

/* NULL for a miss. */
const struct p4_installed *p4_matcher_lookup(const struct p4_matcher *matcher,
					     const p4_value *keys);

/*
 * These know an entry by its patterns and priority; one with no patterns is the default, and
 * removing that brings back the source's. Putting copies the entry, and fails if the table is full.
 */
const struct p4_installed *p4_matcher_find(const struct p4_matcher *matcher,
					   const struct p4_entry *entry);
bool p4_matcher_put(struct p4_matcher *matcher, const struct p4_entry *entry, const json_t *row);
bool p4_matcher_remove(struct p4_matcher *matcher, const struct p4_entry *entry);
