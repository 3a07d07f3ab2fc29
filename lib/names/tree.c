#include "names/tree.h"

#include "names/tally.h"

void tree_init(struct tree *tree, size_t bucket_size, size_t ring_size)
{
	*tree = (struct tree){ .bucket_size = bucket_size };
	if (ring_size)
		tree->pool.dictionary = dictionary_create(ring_size, &tree->pool.bytes);
	tree->root = bucket_create(&tree->pool);
}

/* Frees the last node of level 1 under 'child', and returns true if that was all of 'child'. */
static bool free_last(struct tree *tree, void *child, size_t level)
{
	struct node *node = child;

	if (level == 1)
		while (node->count)
			bucket_free(&tree->pool, node->children[--node->count]);
	else if (level && free_last(tree, node->children[node->count - 1], level - 1))
		node->count--;
	if (level && node->count)
		return false;
	tally_free(&tree->pool.bytes, child);
	return true;
}

bool tree_free_some(struct tree *tree)
{
	dictionary_destroy(tree->pool.dictionary);
	tree->pool.dictionary = NULL;
	if (tree->root && free_last(tree, tree->root, tree->height))
		tree->root = NULL;
	return !tree->root;
}

/* Returns the pointer to the bucket that 'key' belongs in. */
static void **descend(const struct tree *tree, struct key key, struct tree_path *path)
{
	void **link = (void **)&tree->root;

	for (size_t level = tree->height; level; level--) {
		struct node *node = *link;

		path->nodes[level] = node;
		path->indexes[level] = node_search(node, level, key);
		link = &node->children[path->indexes[level]];
	}
	return link;
}

/* The first bucket past what 'path' leads through at 'level', or NULL. */
static const struct bucket *bucket_past(const struct tree *tree, const struct tree_path *path,
					size_t level)
{
	for (; level < tree->height; level++) {
		const struct node *parent = path->nodes[level + 1];
		size_t next = path->indexes[level + 1] + 1;

		if (next < parent->count)
			return node_first_bucket(parent->children[next], level);
	}
	return NULL;
}

static void add_level(struct tree *tree)
{
	struct node *root = tally_alloc(&tree->pool.bytes, sizeof(*root));

	root->count = 1;
	root->children[0] = tree->root;
	tree->root = root;
	node_index(root, ++tree->height, NULL);
}

static void split_node(struct tree *tree, struct tree_path *path, size_t level, bool appending)
{
	struct node *left = path->nodes[level];
	struct node *right = tally_alloc(&tree->pool.bytes, sizeof(*right));

	right->count = appending ? 1 : left->count / 2;
	left->count -= right->count;
	memcpy(right->children, left->children + left->count, right->count * sizeof(void *));
	node_index(left, level, node_first_bucket(right, level));
	node_index(right, level, bucket_past(tree, path, level));
	node_insert(path->nodes[level + 1], level + 1, path->indexes[level + 1] + 1, right);
}

/*
 * Splits the bucket of 'key', after the full nodes above it from the top down. Keys that come in
 * order leave full buckets and nodes behind them.
 */
static void split(struct tree *tree, struct key key, bool appending)
{
	struct bucket *halves[2];
	struct tree_path path;
	void **link;

	for (;;) {
		size_t level = 0;

		link = descend(tree, key, &path);
		while (level < tree->height && path.nodes[level + 1]->count == NODE_CHILDREN)
			level++;
		if (level == tree->height)
			add_level(tree);
		else if (level)
			split_node(tree, &path, level, appending);
		else
			break;
	}
	bucket_split(&tree->pool, *link, appending ? 1 : bucket_routes(*link) / 2, halves);
	bucket_free(&tree->pool, *link);
	*link = halves[0];
	node_insert(path.nodes[1], 1, path.indexes[1] + 1, halves[1]);
}

/* Neighbours merge well short of full, so that one more key does not split them again. */
static bool should_merge(size_t left, size_t right, size_t least, size_t most)
{
	return left + right <= (left <= least || right <= least ? most : most * 3 / 4);
}

static bool merge_buckets(struct tree *tree, struct node *parent, size_t index)
{
	struct bucket *left = parent->children[index], *right = parent->children[index + 1];

	if (!should_merge(bucket_routes(left), bucket_routes(right), 0, tree->bucket_size))
		return false;
	parent->children[index] = bucket_merge(&tree->pool, left, right);
	bucket_free(&tree->pool, left);
	bucket_free(&tree->pool, right);
	node_remove(parent, index + 1);
	return true;
}

static bool merge_nodes(struct tree *tree, struct tree_path *path, size_t level, size_t index)
{
	struct node *parent = path->nodes[level + 1];
	struct node *left = parent->children[index], *right = parent->children[index + 1];

	if (!should_merge(left->count, right->count, 1, NODE_CHILDREN))
		return false;
	memcpy(left->children + left->count, right->children, right->count * sizeof(void *));
	left->count += right->count;
	tally_free(&tree->pool.bytes, right);
	node_remove(parent, index + 1);
	path->indexes[level + 1] = index;
	node_index(left, level, bucket_past(tree, path, level));
	return true;
}

/* Merges what 'path' leads through at 'level' with the neighbour on either side, if it should. */
static bool merge_level(struct tree *tree, struct tree_path *path, size_t level)
{
	struct node *parent = path->nodes[level + 1];
	size_t index = path->indexes[level + 1];

	for (size_t i = index ? index - 1 : 0; i <= index && i + 1 < parent->count; i++)
		if (level ? merge_nodes(tree, path, level, i) : merge_buckets(tree, parent, i))
			return true;
	return false;
}

static void shrink(struct tree *tree, struct key key, struct tree_path *path)
{
	for (size_t level = 0; level < tree->height;) {
		if (merge_level(tree, path, level)) {
			/* An only child may just have gained a neighbour. */
			descend(tree, key, path);
			level = 0;
		} else {
			level++;
		}
	}
	for (struct node *root; tree->height && (root = tree->root)->count == 1; tree->height--) {
		tree->root = root->children[0];
		tally_free(&tree->pool.bytes, root);
	}
}

uint32_t tree_put(struct tree *tree, struct key key, uint32_t value)
{
	struct tree_path path;
	void **link = descend(tree, key, &path);
	uint32_t old;
	bool last;
	struct bucket *bucket = bucket_put(&tree->pool, *link, key, value, &old, &last);

	if (bucket == *link)
		return old;
	bucket_free(&tree->pool, *link);
	*link = bucket;
	if (!value)
		shrink(tree, key, &path);
	else if (bucket_routes(bucket) > tree->bucket_size)
		split(tree, key, last && !bucket_past(tree, &path, 0));
	return old;
}

static bool next_bucket(const struct tree *tree, struct tree_cursor *cursor)
{
	struct tree_path *path = &cursor->path;
	size_t level = 1;

	while (level <= tree->height && path->indexes[level] + 1 == path->nodes[level]->count)
		level++;
	if (level > tree->height)
		return false;

	void *child = path->nodes[level]->children[++path->indexes[level]];

	while (--level) {
		path->nodes[level] = child;
		path->indexes[level] = 0;
		child = path->nodes[level]->children[0];
	}
	bucket_read_first(&cursor->reader, child);
	return true;
}

bool tree_next(const struct tree *tree, struct tree_cursor *cursor)
{
	while (bucket_read_next(&cursor->reader, &tree->pool) || next_bucket(tree, cursor))
		if (cursor->reader.value)
			return true;
	return false;
}

bool tree_seek(const struct tree *tree, struct tree_cursor *cursor, struct key key)
{
	const struct bucket *bucket = *descend(tree, key, &cursor->path);

	if (bucket_read_from(&cursor->reader, &tree->pool, bucket, key) && cursor->reader.value)
		return true;
	return tree_next(tree, cursor);
}
