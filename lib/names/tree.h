/*
 * The FCTree proper: buckets under a B-tree, mapping byte strings to values other than 0. It knows
 * nothing of names. An edit rewrites a bucket or two and at most two nodes a level, so there is
 * never a pause to resize.
 */
#pragma once

#include "names/node.h"

/* Far more than memory can fill. */
#define TREE_HEIGHT_MAX 24

struct tree {
	void *root;
	size_t height; /* the level of the root */
	size_t bucket_size;
	struct bucket_pool pool;
};

/* The nodes above a bucket, by level, and the child taken in each. */
struct tree_path {
	struct node *nodes[TREE_HEIGHT_MAX + 1];
	size_t indexes[TREE_HEIGHT_MAX + 1];
};

/* A place among the keys, good until the tree is edited. The reader has the key and the value. */
struct tree_cursor {
	struct tree_path path;
	struct bucket_reader reader;
};

/* One key of a burst, and what was found for it. */
struct tree_probe {
	struct key key;
	const void *at;
	uint32_t value; /* of the longest prefix of the key in the key's own bucket, or 0 */
	uint32_t size;	/* of that prefix; with none, the most that one elsewhere may have */
};

/* The tree must not be moved afterwards. A 'ring_size' of 0 means no dictionary. */
void tree_init(struct tree *tree, size_t bucket_size, size_t ring_size);

/* Frees a few dozen buckets of a tree that is no longer used, and returns true once all is gone. */
bool tree_free_some(struct tree *tree);

/* Sets the value of 'key', 0 to remove it, and returns the former. */
uint32_t tree_put(struct tree *tree, struct key key, uint32_t value);

/* Searches for all probes together, so that they wait for memory together. */
void tree_probe(const struct tree *tree, struct tree_probe *probes, size_t count);

/* Go to the first key that is not below 'key', and to the next. False if there is none. */
bool tree_seek(const struct tree *tree, struct tree_cursor *cursor, struct key key);
bool tree_next(const struct tree *tree, struct tree_cursor *cursor);
