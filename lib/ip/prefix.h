/*
 * Longest-prefix match over both IP families and any number of 24-bit instances, for routes,
 * mappings and filters.
 *
 * Instance, family and address form one string of bytes, and the table is a trie that branches on
 * a whole byte and skips those on which its prefixes agree. A look-up follows it without comparing
 * anything, in at most four steps for an IPv4 address, and arrives at a prefix. If that does not
 * hold the address, the answer is among the prefixes that cover it, to which it links. Nothing is
 * hashed, so a sender cannot make it slow, and nothing is ever rebuilt. A prefix takes 64 bytes
 * and at worst one branch of 1 KiB.
 */
#pragma once

#include "base/addr.h"
#include "base/bytes.h"

#define IP_INSTANCE_MAX 0xffffff
#define IP_PREFIXES_MAX (1 << 22)

/* Three bytes of instance, one of family, then the address. */
union ip_key {
	uint64_t word[3];
	uint8_t byte[24];
};

struct ip_prefix_entry {
	union ip_key key, mask;
	void *value;
	uint32_t cover; /* the link to the longest prefix that holds this one */
	uint32_t bits;	/* of the key, so 32 more than the prefix's length */
};

/*
 * A link is a branch's number << 8 | IP_LINK_BRANCH | the byte on which it branches, or an entry's
 * number << 8. Entry 0 holds every address and has no value.
 */
#define IP_LINK_BRANCH 0x80

struct ip_prefixes {
	uint32_t root;
	uint32_t count;
	uint32_t *links;		 /* 256 for each branch */
	struct ip_prefix_entry *entries; /* each on a cache line of its own, inside 'entry_block' */
	char *entry_block;
	struct ip_prefix_branch *branches;
	size_t entry_capacity, branch_capacity;
	uint32_t entry_end, branch_end;
	uint32_t free_entry, free_branch;
};

void ip_prefixes_init(struct ip_prefixes *table);
/* The values stay the caller's. */
void ip_prefixes_free(struct ip_prefixes *table);

/*
 * Gives a prefix a value, which is not NULL, and returns the one that it had, or NULL. The caller
 * keeps 'count' below IP_PREFIXES_MAX. The work is constant, plus a visit to what the prefix
 * covers.
 */
void *ip_prefixes_put(struct ip_prefixes *table, uint32_t instance, const struct prefix *prefix,
		      void *value);

/* Both return the value of exactly this prefix, or NULL. */
void *ip_prefixes_get(const struct ip_prefixes *table, uint32_t instance,
		      const struct prefix *prefix);
void *ip_prefixes_remove(struct ip_prefixes *table, uint32_t instance, const struct prefix *prefix);

/* The value of the longest prefix that holds all of 'prefix', itself included; or NULL. */
void *ip_prefixes_cover(const struct ip_prefixes *table, uint32_t instance,
			const struct prefix *prefix);

/*
 * The widest prefix around an address in which every address has the same longest match, or
 * equally none: what a negative Map-Reply may claim.
 */
struct prefix ip_prefixes_gap(const struct ip_prefixes *table, uint32_t instance,
			      const struct addr *addr);

/*
 * Returns each value in turn, in no particular order, and then NULL. '*position' starts at 0. The
 * table may change between calls.
 */
void *ip_prefixes_next(const struct ip_prefixes *table, uint32_t *position);

/* 'address' is 4 or 16 bytes, as they lie in a packet. */
static ALWAYS_INLINE void ip_key_set(union ip_key *key, uint32_t instance, enum family family,
				     const uint8_t *address)
{
	key->word[0] =
		htole64(instance | (uint32_t)family << 24 | (uint64_t)load_le32(address) << 32);
	key->word[1] = family == FAMILY_IPV6 ? htole64(load_le64(address + 4)) : 0;
	key->word[2] = family == FAMILY_IPV6 ? htole64(load_le32(address + 12)) : 0;
}

/*
 * A look-up in two halves, for callers with a burst loop of their own: descend for every packet,
 * which prefetches, and then resolve each.
 */
static ALWAYS_INLINE const struct ip_prefix_entry *
ip_prefixes_descend(const struct ip_prefixes *table, const union ip_key *key)
{
	uint32_t link = table->root;

	while (link & IP_LINK_BRANCH)
		link = table->links[(link & ~0xffU) | key->byte[link & 0x1f]];
	prefetch(&table->entries[link >> 8]);
	return &table->entries[link >> 8];
}

static ALWAYS_INLINE const struct ip_prefix_entry *
ip_prefixes_resolve(const struct ip_prefixes *table, const union ip_key *key,
		    const struct ip_prefix_entry *entry)
{
	while (unlikely(((key->word[0] ^ entry->key.word[0]) & entry->mask.word[0]) |
			((key->word[1] ^ entry->key.word[1]) & entry->mask.word[1]) |
			((key->word[2] ^ entry->key.word[2]) & entry->mask.word[2])))
		entry = &table->entries[entry->cover >> 8];
	return entry;
}

/* The value of the longest prefix that holds an address, or NULL. */
static ALWAYS_INLINE void *ip_prefixes_match(const struct ip_prefixes *table, uint32_t instance,
					     enum family family, const uint8_t *address)
{
	union ip_key key;

	ip_key_set(&key, instance, family, address);
	return ip_prefixes_resolve(table, &key, ip_prefixes_descend(table, &key))->value;
}

/* The same for a burst, whose cache misses overlap. The values are prefetched. */
void ip_prefixes_match_burst(const struct ip_prefixes *table, const union ip_key *keys,
			     void **values, size_t count);
