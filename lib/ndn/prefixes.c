#include "ndn/prefixes.h"

#include "wire/ndn/uri.h"

#define FIRST_BUCKETS 16

void prefixes_init(struct prefixes *map, const struct hash_key *key)
{
	*map = (struct prefixes){ .key = *key, .mask = FIRST_BUCKETS - 1 };
	map->buckets = xcalloc(FIRST_BUCKETS, sizeof(*map->buckets));
}

/* Empties the buckets into one chain. */
static struct ndn_prefix *unhook(struct prefixes *map)
{
	struct ndn_prefix *all = NULL;

	for (size_t i = 0; i <= map->mask; i++) {
		for (struct ndn_prefix *member = map->buckets[i], *next; member; member = next) {
			next = member->next;
			member->next = all;
			all = member;
		}
	}
	free(map->buckets);
	return all;
}

void prefixes_free(struct prefixes *map, void (*release)(struct ndn_prefix *member))
{
	for (struct ndn_prefix *member = unhook(map), *next; member; member = next) {
		next = member->next;
		release(member);
	}
}

static void hook(struct prefixes *map, struct ndn_prefix *member)
{
	member->next = map->buckets[member->hash & map->mask];
	map->buckets[member->hash & map->mask] = member;
}

static void grow(struct prefixes *map)
{
	struct ndn_prefix *member = unhook(map), *next;

	map->mask = 2 * map->mask + 1;
	map->buckets = xcalloc((size_t)map->mask + 1, sizeof(*map->buckets));
	for (; member; member = next) {
		next = member->next;
		hook(map, member);
	}
}

static void tally(struct prefixes *map, struct ndn_prefix *member, int change)
{
	map->count += change;
	map->sizes[(uint8_t)member->name.left] += change;
	if (member->name.left)
		map->beginnings[prefixes_beginning(member->name)] += change;
	else
		map->root = change > 0 ? member : NULL;
}

void prefixes_add(struct prefixes *map, struct ndn_prefix *member)
{
	if (map->count > map->mask)
		grow(map);
	member->hash = hash_bytes(&map->key, 0, member->name.at, member->name.left);
	hook(map, member);
	tally(map, member, 1);
}

void prefixes_remove(struct prefixes *map, struct ndn_prefix *member)
{
	struct ndn_prefix **at = &map->buckets[member->hash & map->mask];

	while (*at != member)
		at = &(*at)->next;
	*at = member->next;
	tally(map, member, -1);
}

struct ndn_prefix *prefixes_get(const struct prefixes *map, struct cursor name)
{
	struct ndn_prefix *member;
	uint32_t hash;

	if (!name.left)
		return map->root;
	hash = hash_bytes(&map->key, 0, name.at, name.left);
	member = map->buckets[hash & map->mask];
	while (member && (member->hash != hash || !cursor_equal(member->name, name)))
		member = member->next;
	return member;
}

struct ndn_prefix *prefixes_search(const struct prefixes *map, struct cursor name)
{
	struct ndn_prefix *longest = map->root, *member;
	struct cursor rest = name;

	for (struct tlv component; tlv_next(&rest, &component);) {
		struct cursor prefix = { name.at, name.left - rest.left };

		if (map->sizes[(uint8_t)prefix.left] && (member = prefixes_get(map, prefix)))
			longest = member;
	}
	return longest;
}

static int by_name(const void *a, const void *b)
{
	return ndn_name_compare((*(struct ndn_prefix *const *)a)->name,
				(*(struct ndn_prefix *const *)b)->name);
}

static struct ndn_prefix **sort_all(const struct prefixes *const *maps, size_t count)
{
	struct ndn_prefix **members, **at;
	size_t total = 0;

	for (size_t i = 0; i < count; i++)
		total += maps[i]->count;
	at = members = xcalloc(total + 1, sizeof(*members));
	for (const struct prefixes *const *map = maps; map < maps + count; map++)
		for (size_t i = 0; i <= (*map)->mask; i++)
			for (struct ndn_prefix *one = (*map)->buckets[i]; one; one = one->next)
				*at++ = one;
	qsort(members, total, sizeof(*members), by_name);
	return members;
}

struct ndn_prefix **prefixes_sorted(const struct prefixes *map)
{
	return sort_all(&map, 1);
}

/* The walk's key holds the names that there were at the start, each after its size. */
void prefixes_walk_begin(struct walk *walk, const struct prefixes *const *maps, size_t count)
{
	struct ndn_prefix **members = sort_all(maps, count);

	for (struct ndn_prefix **at = members; *at; at++) {
		if (at[1] && cursor_equal(at[0]->name, at[1]->name))
			continue;
		store_be16(buf_room(&walk->key, 2), (*at)->name.left);
		walk->key.size += 2;
		buf_add(&walk->key, (*at)->name.at, (*at)->name.left);
	}
	free(members);
}

bool prefixes_walk_next(struct walk *walk, struct cursor *name)
{
	const uint8_t *at;

	if (walk->position >= walk->key.size)
		return false;
	at = (uint8_t *)walk->key.data + walk->position;
	*name = (struct cursor){ at + 2, load_be16(at) };
	walk->position += 2 + name->left;
	return true;
}

bool prefixes_walk(const struct prefixes *map, struct module *module, struct walk *walk,
		   prefixes_row *row)
{
	if (!walk->position)
		prefixes_walk_begin(walk, &map, 1);
	for (struct cursor name; prefixes_walk_next(walk, &name);) {
		struct ndn_prefix *member = prefixes_get(map, name);
		json_t *shown = member ? row(module, member, walk->configured) : NULL;

		if (shown && !walk_add(walk, shown))
			break;
	}
	return true;
}

struct ndn_prefix *prefixes_of_row(const struct prefixes *map, const json_t *row)
{
	uint8_t room[NDN_PACKET_MAX];

	return prefixes_get(map, row_ndn_name(row, "prefix", room));
}

bool prefixes_lookup(const struct prefixes *map, struct module *module, const char *uri,
		     prefixes_row *row, json_t **found, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer writer = WRITER(room);
	struct ndn_prefix *member;
	struct cursor name;

	if (!ndn_uri_parse(uri, &writer, error))
		return false;
	/* A member that the table leaves out does not hide a shorter one. */
	for (name = tlv_written(&writer); (member = prefixes_match(map, name));
	     name = ndn_name_prefix(member->name, -1))
		if ((*found = row(module, member, false)) || !member->name.left)
			break;
	return true;
}
