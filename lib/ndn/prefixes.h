/*
 * Longest match in the forwarder's lesser tables: strategies, cache namespaces and the EPIT. Every
 * packet asks them and most match nothing but the root, so that answer costs one load. Traffic
 * fills the EPIT, so the hash is keyed and a member lives inside its owner.
 */
#pragma once

#include "base/hash.h"
#include "engine/table.h"
#include "wire/ndn/name.h"

struct ndn_prefix {
	struct cursor name; /* the owner's */
	struct ndn_prefix *next;
	uint32_t hash;
};

struct prefixes {
	struct hash_key key;
	struct ndn_prefix **buckets, *root;
	uint32_t mask, count;
	/* How many members there are with each beginning, and of each size. */
	uint32_t beginnings[256], sizes[256];
};

void prefixes_init(struct prefixes *map, const struct hash_key *key);

/* Gives each member to 'release', which need not remove it. */
void prefixes_free(struct prefixes *map, void (*release)(struct ndn_prefix *member));

/* The member's name is set, and is no other member's. */
void prefixes_add(struct prefixes *map, struct ndn_prefix *member);
void prefixes_remove(struct prefixes *map, struct ndn_prefix *member);

struct ndn_prefix *prefixes_get(const struct prefixes *map, struct cursor name);
struct ndn_prefix *prefixes_search(const struct prefixes *map, struct cursor name);

/* Of a name that is not empty: its first component's length and last byte. */
static inline uint8_t prefixes_beginning(struct cursor name)
{
	size_t size = name.at[1];

	return name.at[0] < 253 && size < 253 ? size * 31 + name.at[size + 1] : 0;
}

static inline struct ndn_prefix *prefixes_match(const struct prefixes *map, struct cursor name)
{
	if (name.left && unlikely(map->beginnings[prefixes_beginning(name)]))
		return prefixes_search(map, name);
	return map->root;
}

/* All 'count' members in name order, to be freed. */
struct ndn_prefix **prefixes_sorted(const struct prefixes *map);

/* A table's walk(), in name order. 'row' may return NULL to leave a member out. */
typedef json_t *prefixes_row(struct module *module, struct ndn_prefix *member, bool configured);
bool prefixes_walk(const struct prefixes *map, struct module *module, struct walk *walk,
		   prefixes_row *row);

/* The same in steps, for several maps: begin with the members of all, then take each name once. */
void prefixes_walk_begin(struct walk *walk, const struct prefixes *const *maps, size_t count);
bool prefixes_walk_next(struct walk *walk, struct cursor *name);

/* A table's lookup(). */
bool prefixes_lookup(const struct prefixes *map, struct module *module, const char *uri,
		     prefixes_row *row, json_t **found, struct error *error);

/* The member with the "prefix" of a clean row. */
struct ndn_prefix *prefixes_of_row(const struct prefixes *map, const json_t *row);
