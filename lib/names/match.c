/*
 * Longest match. The longest stored prefix of a key nearly always lies in the key's own bucket. If
 * it does not, it must be a prefix of that bucket's fence as well, which leaves few candidates, and
 * most of those have a size that no stored key has. Any that remain get another search.
 */
#include "names/store.h"

#define GROUP 32
/* A group ends early when its keys leave no room for one of the longest kind. */
#define GROUP_ROOM (2 * KEY_ROOM)

/* How much of a plain key lies within the first 'size' bytes of its form in the tree. */
static size_t plain_size(const struct store *store, struct key plain, size_t size)
{
	return store->code ? code_fit(store->code, plain.bytes, plain.size, size) : size;
}

/* Cuts a key down to its longest prefix within 'size' that may be stored. False if none may. */
static bool shorten(const struct names *names, struct key *plain, size_t size)
{
	size = MIN(size, plain->size - 1);
	while (size &&
	       (plain->bytes[size - 1] != KEY_END || !names->sizes[MIN(size, STORE_SIZES - 1)]))
		size--;
	plain->size = size;
	memset(plain->bytes + size, 0, KEY_PADDING);
	return size;
}

/* Settles a probe that found nothing. Shorter prefixes are popular ones, and so in the cache. */
static void search_shorter(const struct names *names, struct tree_probe *probe, struct key plain)
{
	const struct store *store = names->current;

	while (plain.size && shorten(names, &plain, plain_size(store, plain, probe->size))) {
		probe->key = store_key(store, plain, probe->key.bytes);
		tree_probe(&store->tree, probe, 1);
		if (probe->value)
			return;
	}
	probe->value = names->root_value;
	probe->size = 0;
}

/* Makes the keys of as many names as fit in 'room', and returns how many that is. */
static size_t make_keys(const struct names *names, size_t count, const struct cursor *burst,
			struct key *plain, struct tree_probe *probes, uint8_t *room)
{
	const uint8_t *last = room + KEY_ROOM;
	size_t i;

	for (i = 0; i < count && room <= last; i++) {
		plain[i] = (struct key){ room, key_from_name(room, burst[i].at, burst[i].left,
							     names->reach) };
		probes[i].key = plain[i];
		room += plain[i].size + KEY_PADDING;
	}
	return i;
}

/* A pass of its own, so that the plain keys have reached the cache before they are read. */
static void code_keys(const struct names *names, size_t count, struct tree_probe *probes,
		      uint8_t *room)
{
	for (size_t i = 0; i < count; i++) {
		struct key plain = { probes[i].key.bytes, MIN(probes[i].key.size, names->longest) };

		probes[i].key = store_key(names->current, plain, room);
		room += probes[i].key.size + KEY_PADDING;
	}
}

void names_match_burst(const struct names *names, size_t count, const struct cursor *burst,
		       uint32_t *values, size_t *sizes)
{
	struct tree_probe probes[GROUP];
	struct key plain[GROUP];
	uint8_t room[GROUP_ROOM], coded[CODE_GROWTH * GROUP_ROOM];

	for (size_t done = 0, group; done < count; done += group) {
		group = make_keys(names, MIN(count - done, GROUP), burst + done, plain, probes,
				  room);
		if (names->current->code)
			code_keys(names, group, probes, coded);
		tree_probe(&names->current->tree, probes, group);
		for (size_t i = 0; i < group; i++) {
			if (!probes[i].value)
				search_shorter(names, &probes[i], plain[i]);
			values[done + i] = probes[i].value;
		}
		for (size_t i = 0; sizes && i < group; i++) {
			size_t size = plain_size(names->current, plain[i], probes[i].size);

			sizes[done + i] = key_name_size(burst[done + i], plain[i].bytes, size,
							names->reach.escapes);
		}
	}
}

uint32_t names_match(const struct names *names, struct cursor name, size_t *size)
{
	uint32_t value;

	names_match_burst(names, 1, &name, &value, size);
	return value;
}

uint32_t names_get(const struct names *names, struct cursor name)
{
	uint8_t plain[KEY_ROOM], room[BUCKET_KEY_ROOM];

	if (!names_can_hold(name))
		return 0;

	struct tree_probe probe = { store_key(names->current, store_plain_key(name, plain), room),
				    NULL, 0, 0 };

	tree_probe(&names->current->tree, &probe, 1);
	return probe.size == probe.key.size ? probe.value : 0;
}
