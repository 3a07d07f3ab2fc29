/* What the files behind names.h share. */
#pragma once

#include "names/tree.h"

/* Keys of this size and more are counted together. */
#define STORE_SIZES 256

/* A tree, and how keys are written in it. */
struct store {
	struct names_settings settings;
	struct tree tree;
	struct code *code;  /* or NULL for plain keys */
	struct store *next; /* among the retired */
};

struct names {
	struct store *current;
	struct store *coming;	   /* has the names that 'copying' has passed; or NULL */
	struct names_walk copying; /* over 'current' */
	struct store *retired;	   /* being freed */

	size_t count;
	uint64_t version;    /* changes whenever a cursor would go stale */
	uint64_t review_at;  /* the version at which to see whether the code still fits */
	uint32_t root_value; /* of the empty name, the answer to every miss */
	struct key_reach reach;
	size_t longest;		      /* as 'reach', only falls when the store is emptied */
	uint32_t sizes[STORE_SIZES];  /* how many plain keys have each size */
	uint64_t bytes[CODE_SYMBOLS]; /* how much each byte weighs in training */
};

/* The key of a name that can be held. 'room' needs KEY_ROOM bytes. */
static inline struct key store_plain_key(struct cursor name, uint8_t *room)
{
	return (struct key){ room, key_from_name(room, name.at, name.left, KEY_WHOLE) };
}

/* A plain key as the store's tree has it. 'room' needs CODE_GROWTH times the size, and padding. */
static inline struct key store_key(const struct store *store, struct key plain, uint8_t *room)
{
	if (!store->code)
		return plain;
	return (struct key){ room, code_encode(store->code, room, plain.bytes, plain.size) };
}

/* As names_walk(), with padded plain keys. */
typedef void store_visit(void *context, struct key key, uint32_t value);
bool store_walk(const struct names *names, struct names_walk *walk, size_t limit,
		store_visit *visit, void *context);

/* Whether the walk has left 'key' behind. */
bool store_walk_passed(const struct names_walk *walk, struct key key);
