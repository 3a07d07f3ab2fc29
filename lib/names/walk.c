/* Walks are ranges of plain keys, whatever the store, so they outlast a change of store. */
#include "names/store.h"

struct visitor {
	names_visit *visit;
	void *context;
};

static struct key bound_key(const struct buf *bound)
{
	static const uint8_t empty[KEY_PADDING];

	return (struct key){ bound->data ? (uint8_t *)bound->data : (uint8_t *)empty, bound->size };
}

static void set_bound(struct buf *bound, const uint8_t *bytes, size_t size)
{
	bound->size = 0;
	buf_add(bound, bytes, size);
	memset(buf_room(bound, KEY_PADDING), 0, KEY_PADDING);
}

static void raise_from(struct names_walk *walk, struct key key)
{
	if (!store_walk_passed(walk, key))
		set_bound(&walk->from, key.bytes, key.size);
}

static void lower_until(struct names_walk *walk, struct key key)
{
	if (!walk->bounded || bucket_compare(key, bound_key(&walk->until)) < 0)
		set_bound(&walk->until, key.bytes, key.size);
	walk->bounded = true;
}

/* With one byte of its padding, a key is the least string above itself. */
static struct key successor(struct key key)
{
	return (struct key){ key.bytes, key.size + 1 };
}

void names_walk_from(struct names_walk *walk, struct cursor name)
{
	uint8_t room[KEY_ROOM];

	raise_from(walk, store_plain_key(name, room));
}

void names_walk_after(struct names_walk *walk, struct cursor name)
{
	uint8_t room[KEY_ROOM + 1];

	raise_from(walk, successor(store_plain_key(name, room)));
}

void names_walk_until(struct names_walk *walk, struct cursor name)
{
	uint8_t room[KEY_ROOM];

	lower_until(walk, store_plain_key(name, room));
}

void names_walk_through(struct names_walk *walk, struct cursor name)
{
	uint8_t room[KEY_ROOM + 1];

	lower_until(walk, successor(store_plain_key(name, room)));
}

void names_walk_wildcard(struct names_walk *walk, struct cursor start)
{
	uint8_t room[KEY_ROOM];
	struct key key = store_plain_key(start, room);

	if (key.size <= 1)
		return;
	raise_from(walk, key);
	/* The end is the least string above all that start with the key, less its KEY_END. */
	do
		key.size--;
	while (key.size && room[key.size - 1] == UINT8_MAX);
	if (key.size) {
		room[key.size - 1]++;
		lower_until(walk, key);
	}
}

void names_walk_end(struct names_walk *walk)
{
	buf_free(&walk->from);
	buf_free(&walk->until);
	*walk = (struct names_walk){ 0 };
}

bool store_walk_passed(const struct names_walk *walk, struct key key)
{
	return bucket_compare(key, bound_key(&walk->from)) < 0;
}

static bool seek(const struct store *store, struct tree_cursor *cursor, struct key from)
{
	uint8_t room[BUCKET_KEY_ROOM];

	return tree_seek(&store->tree, cursor, store_key(store, from, room));
}

static struct key read_key(const struct store *store, struct bucket_reader *reader, uint8_t *room)
{
	memset(reader->key + reader->size, 0, KEY_PADDING);
	if (!store->code)
		return (struct key){ reader->key, reader->size };
	return (struct key){ room, code_decode(store->code, room, reader->key, reader->size) };
}

bool store_walk(const struct names *names, struct names_walk *walk, size_t limit,
		store_visit *visit, void *context)
{
	struct tree_cursor cursor;
	uint8_t room[KEY_ROOM];
	bool found = seek(names->current, &cursor, bound_key(&walk->from));

	for (; found; limit--) {
		struct key key = read_key(names->current, &cursor.reader, room);
		uint64_t version = names->version;

		if (walk->bounded && bucket_compare(key, bound_key(&walk->until)) >= 0)
			return false;
		if (!limit)
			return true;
		set_bound(&walk->from, key.bytes, successor(key).size);
		visit(context, key, cursor.reader.value);
		found = version == names->version
				? tree_next(&names->current->tree, &cursor)
				: seek(names->current, &cursor, bound_key(&walk->from));
	}
	return false;
}

static void visit_name(void *context, struct key key, uint32_t value)
{
	const struct visitor *visitor = context;
	uint8_t name[NAMES_SIZE_MAX];

	visitor->visit(visitor->context,
		       (struct cursor){ name, key_to_name(name, key.bytes, key.size) }, value);
}

bool names_walk(const struct names *names, struct names_walk *walk, size_t limit,
		names_visit *visit, void *context)
{
	return store_walk(names, walk, limit, visit_name, &(struct visitor){ visit, context });
}
