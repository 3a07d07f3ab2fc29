#include "names/node.h"

static struct key fence_of(const struct node *node, size_t level, size_t index)
{
	return bucket_fence(node_first_bucket(node->children[index], level - 1));
}

static uint64_t head_of(const struct node *node, size_t level, size_t index)
{
	struct key fence = fence_of(node, level, index);
	uint8_t padded[sizeof(uint64_t)] = { 0 };
	size_t left = fence.size - node->skip;

	memcpy(padded, fence.bytes + node->skip, MIN(left, sizeof(padded)));
	return node_head((struct key){ padded, left }, 0);
}

size_t node_break_tie(const struct node *node, size_t level, struct key key, size_t last)
{
	size_t first = last;

	for (; node->heads[first] == node->heads[last]; first--)
		prefetch(node->children[first]);
	while (first < last) {
		size_t middle = (first + last + 1) / 2;

		if (bucket_compare(fence_of(node, level, middle), key) <= 0)
			first = middle;
		else
			last = middle - 1;
	}
	return first;
}

void node_index(struct node *node, size_t level, const struct bucket *next)
{
	node->skip = next ? bucket_common(fence_of(node, level, 0), bucket_fence(next)) : 0;
	node->heads[0] = 0;
	for (size_t i = 1; i < NODE_CHILDREN; i++)
		node->heads[i] = i < node->count ? head_of(node, level, i) : UINT64_MAX;
}

void node_insert(struct node *node, size_t level, size_t index, void *child)
{
	size_t after = node->count++ - index;

	memmove(node->heads + index + 1, node->heads + index, after * sizeof(*node->heads));
	memmove(node->children + index + 1, node->children + index, after * sizeof(void *));
	node->children[index] = child;
	node->heads[index] = head_of(node, level, index);
}

void node_remove(struct node *node, size_t index)
{
	size_t after = --node->count - index;

	memmove(node->heads + index, node->heads + index + 1, after * sizeof(*node->heads));
	memmove(node->children + index, node->children + index + 1, after * sizeof(void *));
	node->heads[node->count] = UINT64_MAX;
}
