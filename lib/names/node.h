/*
 * The inner nodes of the tree. A node keeps no keys: the fence of a child is that of its first
 * bucket. It keeps, for each child, seven bytes of that fence as a number, taken from just past
 * the bytes that all keys under the node share. Choosing a child is a binary search on those
 * numbers, and only a tie reads a fence.
 */
#pragma once

#include "names/bucket.h"

#define NODE_CHILDREN 32
#define NODE_HEAD_BYTES 7

struct node {
	uint32_t count, skip;
	uint64_t heads[NODE_CHILDREN]; /* the first is 0, and the unused are above any real one */
	void *children[NODE_CHILDREN]; /* buckets at level 1, nodes above */
};

/* The first bucket under 'child', which is at 'level'; buckets are at 0. */
static inline const struct bucket *node_first_bucket(const void *child, size_t level)
{
	while (level--)
		child = ((const struct node *)child)->children[0];
	return child;
}

/* Seven bytes, zero where the key has ended, then how many there are, or 8 if there are more. */
static inline uint64_t node_head(struct key key, size_t skip)
{
	size_t left = key.size - skip;

	return (load_be64(key.bytes + skip) & ~UINT64_C(0xff)) | MIN(left, NODE_HEAD_BYTES + 1);
}

/* Of the children whose head is the key's, of which 'last' is the last, and the one before. */
size_t node_break_tie(const struct node *node, size_t level, struct key key, size_t last);

/* The index of the child that 'key' belongs under. */
static inline size_t node_search(const struct node *node, size_t level, struct key key)
{
	uint64_t head = node_head(key, node->skip);
	size_t at = 0;

#pragma GCC unroll 8
	for (size_t step = NODE_CHILDREN / 2; step; step /= 2)
		at = node->heads[at + step] <= head ? at + step : at;
	if (unlikely(node->heads[at] == head) && (head & 0xff) > NODE_HEAD_BYTES)
		return node_break_tie(node, level, key, at);
	return at;
}

/* Works out the heads afresh. 'next' is the first bucket past the node, or NULL. */
void node_index(struct node *node, size_t level, const struct bucket *next);

/* There must be room, and 'index' is never 0: a node's own fence stays as it is. */
void node_insert(struct node *node, size_t level, size_t index, void *child);
void node_remove(struct node *node, size_t index);
