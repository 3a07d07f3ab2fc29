/*
 * The content store. A hash finds a Data by its name. An Interest with CanBePrefix needs name order
 * too, which costs far more to keep, so a Data is put in order only once such an Interest comes.
 *
 * Every Data belongs to a namespace, which has its own policy, lifetime and bound.
 */
#pragma once

#include "engine/engine.h"
#include "ndn/prefixes.h"
#include "ndn/slab.h"
#include "wire/ndn/packet.h"

#define CS_BYTES_MAX ((size_t)4 << 30)
#define CS_RANKS 64 /* LFU tells this many counts of use apart */

enum cs_policy { CS_LRU, CS_LFU, CS_FIFO };

struct cs_space {
	struct ndn_prefix prefix;
	struct list link;
	enum cs_policy policy;
	uint64_t lifetime, capacity; /* either may be NEVER */
	size_t count;
	bool removed;
	struct list ranks[CS_RANKS]; /* the next to go is the first of the lowest */
};

struct cs_entry {
	struct list link; /* in its rank */
	union {
		struct list unordered;
		struct cs_entry *child[2];
	};
	struct cs_space *space;
	uint32_t hash;
	uint16_t size, name_offset, name_size;
	uint8_t rank;
	bool ordered;
	uint32_t kept; /* for how many ms, if a function said; else 0 */
	uint64_t fresh_until, arrived;
	struct cs_entry *parent;
	uint64_t freshest; /* no entry in its subtree is fresh for longer */
	uint8_t bytes[];
};

struct cs {
	struct engine *engine;
	struct index index;
	size_t capacity;
	struct list unordered;
	struct cs_entry *root; /* of a treap, whose priorities are the hashes */
	struct slab slab;
	struct cs_space *fullest, rest; /* 'rest' takes what no other namespace does */
	struct list spaces;
	bool spaces_changed;
	bool limited; /* cs_limit() has been called */
	struct prefixes by_prefix;
};

void cs_init(struct cs *cs, struct engine *engine);
void cs_free(struct cs *cs);

static inline struct cursor cs_name(const struct cs_entry *entry)
{
	return (struct cursor){ entry->bytes + entry->name_offset, entry->name_size };
}

static inline uint64_t cs_lifetime(const struct cs_entry *entry)
{
	return entry->kept ? MIN(entry->kept * MILLISECOND, entry->space->lifetime)
			   : entry->space->lifetime;
}

/* Of two entries, either of which may be NULL, the first in name order; 'a' if they are equal. */
static inline struct cs_entry *cs_earlier(struct cs_entry *a, struct cs_entry *b)
{
	return !b || (a && ndn_name_compare(cs_name(a), cs_name(b)) <= 0) ? a : b;
}

/* Stores a Data, in place of any with its name. 'hash' is hash_bytes() of that name, from 0. */
void cs_insert(struct cs *cs, uint64_t hash, const struct ndn_packet *packet);

/* Has the Data of that name forgotten after a time, even if its namespace would keep it. */
void cs_limit(struct cs *cs, uint64_t hash, struct cursor name, uint64_t duration);

struct cs_entry *cs_search(struct cs *cs, uint64_t hash, const struct ndn_interest *interest);

/* The first Data in name order that answers an Interest, or NULL. Good until the store changes. */
static ALWAYS_INLINE struct cs_entry *cs_find(struct cs *cs, uint64_t hash,
					      const struct ndn_interest *interest)
{
	struct probe probe = index_probe(&cs->index, hash);

	if (!interest->can_be_prefix && !interest->name_traits && !index_next(&cs->index, &probe))
		return NULL;
	return cs_search(cs, hash, interest);
}

/* Counts a use, for the entry's policy. */
void cs_touch(struct cs_entry *entry);
void cs_erase(struct cs *cs, struct cs_entry *entry);

/* The first Data whose name is 'name' or later; with 'after', only later. */
struct cs_entry *cs_seek(struct cs *cs, struct cursor name, bool after);

/* Data past its lifetime is never given out, but stays until it is met, or until this is called. */
void cs_expire(struct cs *cs);

/* Finds or adds a namespace, for the caller to fill in. Changes take effect in cs_settle(). */
struct cs_space *cs_space_at(struct cs *cs, struct cursor prefix);
void cs_space_remove(struct cs *cs, struct cs_space *space);

/* Gives each Data to its namespace, and evicts what is over a bound. */
void cs_settle(struct cs *cs);

/* Name order, for cs.c. Ordering takes the latest 'limit' of the entries that wait for it. */
void cs_order(struct cs *cs, size_t limit);
void cs_order_remove(struct cs *cs, struct cs_entry *entry);
struct cs_entry *cs_order_first(struct cs_entry *node, struct cursor prefix, uint64_t fresh_until);
struct cs_entry *cs_order_seek(struct cs_entry *node, struct cursor name, bool after);
