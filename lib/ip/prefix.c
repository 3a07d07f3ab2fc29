/*
 * Each link stands for a region: the keys that lead to it. If no prefix lies strictly inside the
 * region, it links to the longest that covers it; if one does, to that; if more, to a branch. A
 * prefix is at home in the branch on its last byte, where it covers a run of links. A branch's
 * members are the prefixes at home in it and its links that have something inside, and it exists
 * only while it has two.
 */
#include "ip/prefix.h"

#define HEAD_BITS 32 /* instance and family */
#define FANOUT 256
#define LINE 64

struct ip_prefix_branch {
	union ip_key key; /* of any member, past or present: only the bytes above count */
	uint32_t members; /* or, in a free branch, the next free one */
};

static bool is_branch(uint32_t link)
{
	return link & IP_LINK_BRANCH;
}

static unsigned position_of(uint32_t link)
{
	return link & 0x1f;
}

static struct ip_prefix_entry *entry_of(const struct ip_prefixes *table, uint32_t link)
{
	return &table->entries[link >> 8];
}

static struct ip_prefix_branch *branch_of(const struct ip_prefixes *table, uint32_t link)
{
	return &table->branches[link >> 8];
}

static uint32_t *links_of(const struct ip_prefixes *table, uint32_t link)
{
	return &table->links[link & ~0xffU];
}

static unsigned home_of(const struct ip_prefix_entry *entry)
{
	return (entry->bits - 1) / 8;
}

static unsigned common_bits(const union ip_key *a, const union ip_key *b)
{
	for (unsigned i = 0; i < COUNT_OF(a->word); i++)
		if (a->word[i] != b->word[i])
			return i * 64 + __builtin_clzll(be64toh(a->word[i] ^ b->word[i]));
	return sizeof(*a) * 8;
}

static struct ip_prefix_entry entry_make(uint32_t instance, const struct prefix *prefix)
{
	struct ip_prefix_entry entry = { .bits = HEAD_BITS + prefix->length };

	ip_key_set(&entry.key, instance, prefix->addr.family, prefix->addr.bytes);
	for (unsigned i = 0, left = entry.bits; i < COUNT_OF(entry.key.word); i++) {
		entry.mask.word[i] = htobe64(left >= 64 ? UINT64_MAX : ~(UINT64_MAX >> left));
		entry.key.word[i] &= entry.mask.word[i];
		left -= MIN(left, 64);
	}
	return entry;
}

/* The link to the longest prefix of at most 'bits' bits that holds a key. */
static uint32_t find_cover(const struct ip_prefixes *table, const union ip_key *key, unsigned bits)
{
	const struct ip_prefix_entry *entry =
		ip_prefixes_resolve(table, key, ip_prefixes_descend(table, key));

	while (entry->bits > bits)
		entry = entry_of(table, entry->cover);
	return (uint32_t)(entry - table->entries) << 8;
}

/* Within a region, makes whatever was covered directly by 'before' be covered by 'after'. */
static void recover(struct ip_prefixes *table, uint32_t *link, uint32_t before, uint32_t after)
{
	if (is_branch(*link)) {
		for (unsigned i = 0; i < FANOUT; i++)
			recover(table, &links_of(table, *link)[i], before, after);
		return;
	}
	while (*link && *link != before && *link != after)
		link = &entry_of(table, *link)->cover;
	if (*link == before)
		*link = after;
}

static void recover_run(struct ip_prefixes *table, uint32_t branch,
			const struct ip_prefix_entry *entry, uint32_t before, uint32_t after)
{
	uint32_t *run = &links_of(table, branch)[entry->key.byte[position_of(branch)]];

	for (unsigned i = 0; i < 1U << (-entry->bits % 8); i++)
		recover(table, &run[i], before, after);
}

/* Only realloc() moves a large block without copying it, and it knows nothing of alignment. */
static void resize_entries(struct ip_prefixes *table, size_t capacity)
{
	size_t before = -(uintptr_t)table->entry_block % LINE;
	char *block = xrealloc(table->entry_block, capacity * sizeof(*table->entries) + LINE);
	size_t after = -(uintptr_t)block % LINE;

	if (after != before)
		memmove(block + after, block + before, table->entry_end * sizeof(*table->entries));
	table->entry_block = block;
	table->entries = (void *)(block + after);
	table->entry_capacity = capacity;
}

/* Makes room for one more entry and branch, so that pointers hold while the trie is changed. */
static void reserve(struct ip_prefixes *table)
{
	size_t capacity = table->branch_capacity;

	if (table->entry_end == table->entry_capacity)
		resize_entries(table, 2 * table->entry_capacity);
	if (!table->count || table->branch_end < capacity)
		return;
	table->branch_capacity = capacity = MAX(2 * capacity, 2);
	table->branches = xrealloc(table->branches, capacity * sizeof(*table->branches));
	table->links = xrealloc(table->links, capacity * FANOUT * sizeof(*table->links));
}

/* Returns a new branch whose one member is 'member', which has 'key'. */
static uint32_t branch_above(struct ip_prefixes *table, uint32_t member, const union ip_key *key,
			     unsigned position)
{
	uint32_t number = table->free_branch ? table->free_branch - 1 : table->branch_end++;
	uint32_t branch = number << 8 | IP_LINK_BRANCH | position;
	uint32_t cover = find_cover(table, key, position * 8), *links = links_of(table, branch);
	unsigned run = 1;

	if (table->free_branch)
		table->free_branch = table->branches[number].members;
	table->branches[number] = (struct ip_prefix_branch){ *key, 1 };
	for (unsigned i = 0; i < FANOUT; i++)
		links[i] = cover;
	if (!is_branch(member) && home_of(entry_of(table, member)) == position)
		run <<= -entry_of(table, member)->bits % 8;
	for (unsigned i = 0; i < run; i++)
		links[key->byte[position] + i] = member;
	return branch;
}

static void attach(struct ip_prefixes *table, uint32_t added)
{
	const struct ip_prefix_entry *entry = entry_of(table, added);
	uint32_t *link = &table->root, above = 0;

	for (unsigned region = 0; is_branch(*link) || entry_of(table, *link)->bits > region;) {
		const union ip_key *key = is_branch(*link) ? &branch_of(table, *link)->key
							   : &entry_of(table, *link)->key;
		unsigned depth =
			is_branch(*link) ? position_of(*link) : home_of(entry_of(table, *link));
		unsigned fork = MIN(common_bits(key, &entry->key) / 8, home_of(entry));

		if (!is_branch(*link) || fork < depth)
			*link = branch_above(table, *link, key, MIN(fork, depth));
		above = *link;
		if (position_of(above) == home_of(entry)) {
			recover_run(table, above, entry, entry->cover, added);
			branch_of(table, above)->members++;
			return;
		}
		region = 8 * (position_of(above) + 1);
		link = &links_of(table, above)[entry->key.byte[position_of(above)]];
	}
	*link = added;
	if (above)
		branch_of(table, above)->members++;
}

/* Takes a member from a branch, and replaces the branch if only one is left. */
static void lose_member(struct ip_prefixes *table, uint32_t *link)
{
	struct ip_prefix_branch *branch = branch_of(table, *link);
	const uint32_t *member = links_of(table, *link);

	if (--branch->members > 1)
		return;
	while (!is_branch(*member) && entry_of(table, *member)->bits <= 8 * position_of(*link))
		member++;
	branch->members = table->free_branch;
	table->free_branch = (*link >> 8) + 1;
	*link = *member;
}

static void detach(struct ip_prefixes *table, uint32_t removed)
{
	const struct ip_prefix_entry *entry = entry_of(table, removed);
	uint32_t *link = &table->root, *above = NULL;

	while (is_branch(*link)) {
		if (position_of(*link) == home_of(entry)) {
			recover_run(table, *link, entry, removed, entry->cover);
			lose_member(table, link);
			return;
		}
		above = link;
		link = &links_of(table, *link)[entry->key.byte[position_of(*link)]];
	}
	*link = entry->cover;
	if (above)
		lose_member(table, above);
}

void ip_prefixes_init(struct ip_prefixes *table)
{
	*table = (struct ip_prefixes){ 0 };
	resize_entries(table, 2);
	table->entries[table->entry_end++] = (struct ip_prefix_entry){ 0 };
}

void ip_prefixes_free(struct ip_prefixes *table)
{
	free(table->entry_block);
	free(table->branches);
	free(table->links);
	*table = (struct ip_prefixes){ 0 };
}

void *ip_prefixes_put(struct ip_prefixes *table, uint32_t instance, const struct prefix *prefix,
		      void *value)
{
	struct ip_prefix_entry entry = entry_make(instance, prefix), *cover;
	uint32_t link;

	entry.value = value;
	entry.cover = find_cover(table, &entry.key, entry.bits);
	cover = entry_of(table, entry.cover);
	if (cover->bits == entry.bits) {
		void *before = cover->value;

		cover->value = value;
		return before;
	}
	reserve(table);
	link = table->free_entry ? table->free_entry : table->entry_end++ << 8;
	if (table->free_entry)
		table->free_entry = entry_of(table, link)->cover;
	*entry_of(table, link) = entry;
	attach(table, link);
	table->count++;
	return NULL;
}

/* The link to exactly this prefix, or 0. */
static uint32_t find_exact(const struct ip_prefixes *table, uint32_t instance,
			   const struct prefix *prefix)
{
	struct ip_prefix_entry wanted = entry_make(instance, prefix);
	uint32_t link = find_cover(table, &wanted.key, wanted.bits);

	return entry_of(table, link)->bits == wanted.bits ? link : 0;
}

void *ip_prefixes_get(const struct ip_prefixes *table, uint32_t instance,
		      const struct prefix *prefix)
{
	return entry_of(table, find_exact(table, instance, prefix))->value;
}

void *ip_prefixes_remove(struct ip_prefixes *table, uint32_t instance, const struct prefix *prefix)
{
	uint32_t link = find_exact(table, instance, prefix);
	void *value = entry_of(table, link)->value;

	if (!link)
		return NULL;
	detach(table, link);
	*entry_of(table, link) = (struct ip_prefix_entry){ .cover = table->free_entry };
	table->free_entry = link;
	table->count--;
	return value;
}

void *ip_prefixes_cover(const struct ip_prefixes *table, uint32_t instance,
			const struct prefix *prefix)
{
	union ip_key key;

	ip_key_set(&key, instance, prefix->addr.family, prefix->addr.bytes);
	return entry_of(table, find_cover(table, &key, HEAD_BITS + prefix->length))->value;
}

/* How many low bits of 'byte' can change without leading to another link. */
static unsigned free_bits(const uint32_t *links, unsigned byte)
{
	for (unsigned distance = 1; distance < FANOUT; distance++)
		if (links[byte ^ distance] != links[byte])
			return 31 - __builtin_clz(distance);
	return 8;
}

static unsigned gap_bits(const struct ip_prefixes *table, const union ip_key *key)
{
	uint32_t link = table->root, above = 0;
	const struct ip_prefix_entry *entry;
	unsigned region = 0;

	while (is_branch(link)) {
		unsigned common = common_bits(&branch_of(table, link)->key, key);

		if (common < 8 * position_of(link))
			return common + 1;
		above = link;
		region = 8 * (position_of(link) + 1);
		link = links_of(table, link)[key->byte[position_of(link)]];
	}
	entry = entry_of(table, link);
	if (entry->bits > region)
		return MIN(common_bits(&entry->key, key) + 1, entry->bits);
	if (!above)
		return 0;
	return region - free_bits(links_of(table, above), key->byte[position_of(above)]);
}

struct prefix ip_prefixes_gap(const struct ip_prefixes *table, uint32_t instance,
			      const struct addr *addr)
{
	union ip_key key;
	unsigned bits;

	ip_key_set(&key, instance, addr->family, addr->bytes);
	bits = gap_bits(table, &key);
	return prefix_make(addr, MAX(bits, HEAD_BITS) - HEAD_BITS);
}

void *ip_prefixes_next(const struct ip_prefixes *table, uint32_t *position)
{
	while (++*position < table->entry_end)
		if (table->entries[*position].value)
			return table->entries[*position].value;
	return NULL;
}

void ip_prefixes_match_burst(const struct ip_prefixes *table, const union ip_key *keys,
			     void **values, size_t count)
{
	const struct ip_prefixes local = *table; /* which stores to 'values' cannot change */

	for (size_t i = 0; i < count; i++)
		values[i] = (void *)ip_prefixes_descend(&local, &keys[i]);
	for (size_t i = 0; i < count; i++) {
		values[i] = ip_prefixes_resolve(&local, &keys[i], values[i])->value;
		prefetch(values[i]);
	}
}
