/*
 * What the FCTree is measured against. Both work on the wire form, hash each component once, and
 * keep hashes in their slots, so that neither a miss nor a resize reads a key. The benchmark's
 * components are all shorter than 253 bytes.
 */
#pragma once

#include "base/cursor.h"
#include "base/hash.h"

#define BASELINE_DEPTH 64

static const struct hash_key baseline_key = { { 0xa4093822299f31d0, 0x082efa98ec4e6c89 } };

struct slot {
	uint32_t hash, value;
	void *item;
};

/* Linear probing, doubled when three quarters full. */
struct slots {
	uint32_t mask, count;
	struct slot at[];
};

static struct slot *slots_vacancy(struct slots *slots, uint32_t hash)
{
	while (slots->at[hash & slots->mask].item)
		hash++;
	return &slots->at[hash & slots->mask];
}

static struct slot *slots_add(struct slots **link, struct slot slot)
{
	struct slots *old = *link, *slots = old;

	if (!old || (old->count + 1) * UINT64_C(4) > (old->mask + 1) * UINT64_C(3)) {
		size_t size = old ? 2 * (old->mask + 1) : 2;

		*link = slots = xcalloc(1, sizeof(*slots) + size * sizeof(slot));
		slots->mask = size - 1;
		slots->count = old ? old->count : 0;
		for (size_t i = 0; old && i <= old->mask; i++)
			if (old->at[i].item)
				*slots_vacancy(slots, old->at[i].hash) = old->at[i];
		free(old);
	}
	slots->count++;
	return memcpy(slots_vacancy(slots, slot.hash), &slot, sizeof(slot));
}

/* Items end in a struct text, 'offset' bytes in. */
struct text {
	uint16_t size;
	uint8_t bytes[];
};

static void *item_create(size_t offset, const uint8_t *bytes, size_t size)
{
	char *item = xcalloc(1, offset + sizeof(struct text) + size);
	struct text *text = (void *)(item + offset);

	text->size = size;
	memcpy(text->bytes, bytes, size);
	return item;
}

static inline struct slot *slots_find(struct slots *slots, uint32_t hash, size_t offset,
				      const uint8_t *bytes, size_t size)
{
	for (uint32_t i = hash; slots && slots->at[i & slots->mask].item; i++) {
		struct slot *slot = &slots->at[i & slots->mask];
		const struct text *text = (void *)((char *)slot->item + offset);

		if (slot->hash == hash && text->size == size && !memcmp(text->bytes, bytes, size))
			return slot;
	}
	return NULL;
}

struct baseline {
	struct slots *slots;
	uint32_t root_value;
	size_t depth; /* of the deepest name: the hash table tries no longer prefix */
};

/* The hash and the size of each prefix. Returns how many there are. */
static inline size_t hash_prefixes(struct cursor name, size_t most, uint32_t *hashes, size_t *sizes)
{
	uint64_t hash = 0;
	size_t depth = 0;

	for (size_t at = 0; at < name.left && depth < most; depth++) {
		size_t size = 2 + name.at[at + 1];

		hashes[depth] = hash = hash_bytes(&baseline_key, hash, name.at + at, size);
		sizes[depth] = at += size;
	}
	return depth;
}

static void hash_table_put(struct baseline *table, struct cursor name, uint32_t value)
{
	uint32_t hashes[BASELINE_DEPTH];
	size_t sizes[BASELINE_DEPTH], depth = hash_prefixes(name, BASELINE_DEPTH, hashes, sizes);

	if (!depth) {
		table->root_value = value;
		return;
	}

	struct slot slot = { .hash = hashes[depth - 1] };
	struct slot *found = slots_find(table->slots, slot.hash, 0, name.at, name.left);

	if (!found) {
		slot.item = item_create(0, name.at, name.left);
		found = slots_add(&table->slots, slot);
	}
	found->value = value;
	table->depth = MAX(table->depth, depth);
}

static uint32_t hash_table_match(const struct baseline *table, struct cursor name)
{
	uint32_t hashes[BASELINE_DEPTH];
	size_t sizes[BASELINE_DEPTH];

	for (size_t i = hash_prefixes(name, table->depth, hashes, sizes); i--;) {
		struct slot *slot = slots_find(table->slots, hashes[i], 0, name.at, sizes[i]);

		if (slot)
			return slot->value;
	}
	return table->root_value;
}

/* A node of the trie is a pointer to a hash table of its children, then its component. */
static void trie_put(struct baseline *trie, struct cursor name, uint32_t value)
{
	struct slots **children = &trie->slots;
	uint32_t *place = &trie->root_value;

	for (size_t size; name.left; cursor_take(&name, size)) {
		size = 2 + name.at[1];

		struct slot slot = { .hash = hash_bytes(&baseline_key, 0, name.at, size) };
		struct slot *found =
			slots_find(*children, slot.hash, sizeof(void *), name.at, size);

		if (!found) {
			slot.item = item_create(sizeof(void *), name.at, size);
			found = slots_add(children, slot);
		}
		children = found->item;
		place = &found->value;
	}
	*place = value;
}

static uint32_t trie_match(const struct baseline *trie, struct cursor name)
{
	struct slots *children = trie->slots;
	uint32_t value = trie->root_value;

	for (size_t size; name.left && children; cursor_take(&name, size)) {
		size = 2 + name.at[1];

		struct slot *slot =
			slots_find(children, hash_bytes(&baseline_key, 0, name.at, size),
				   sizeof(void *), name.at, size);

		if (!slot)
			break;
		value = slot->value ? slot->value : value;
		children = *(struct slots **)slot->item;
	}
	return value;
}
