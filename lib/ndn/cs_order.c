/* The content store in name order: a treap in which each node knows how fresh its subtree is. */
#include "ndn/cs.h"

static void refresh(struct cs_entry *node)
{
	node->freshest = node->fresh_until;
	for (int side = 0; side < 2; side++)
		if (node->child[side])
			node->freshest = MAX(node->freshest, node->child[side]->freshest);
}

static struct cs_entry **place_of(struct cs *cs, const struct cs_entry *node)
{
	return node->parent ? &node->parent->child[node->parent->child[1] == node] : &cs->root;
}

/* Rotates a node above its parent. */
static void lift(struct cs *cs, struct cs_entry *node)
{
	struct cs_entry *parent = node->parent;
	int side = parent->child[1] == node;

	*place_of(cs, parent) = node;
	node->parent = parent->parent;
	parent->child[side] = node->child[!side];
	if (parent->child[side])
		parent->child[side]->parent = parent;
	node->child[!side] = parent;
	parent->parent = node;
	node->freshest = parent->freshest;
	refresh(parent);
}

static void insert(struct cs *cs, struct cs_entry *entry)
{
	struct cs_entry **place = &cs->root, *parent = NULL;

	while (*place) {
		parent = *place;
		parent->freshest = MAX(parent->freshest, entry->fresh_until);
		place = &parent->child[ndn_name_compare(cs_name(entry), cs_name(parent)) > 0];
	}
	*place = entry;
	entry->ordered = true;
	entry->parent = parent;
	entry->child[0] = entry->child[1] = NULL;
	entry->freshest = entry->fresh_until;
	while (entry->parent && entry->hash > entry->parent->hash)
		lift(cs, entry);
}

void cs_order(struct cs *cs, size_t limit)
{
	for (; limit && !list_empty(&cs->unordered); limit--) {
		struct cs_entry *entry =
			CONTAINER_OF(cs->unordered.previous, struct cs_entry, unordered);

		list_remove(&entry->unordered);
		insert(cs, entry);
	}
}

/* Ancestors may now overstate their freshness, which the search that it misleads corrects. */
void cs_order_remove(struct cs *cs, struct cs_entry *entry)
{
	struct cs_entry *heir;

	while (entry->child[0] && entry->child[1])
		lift(cs, entry->child[entry->child[1]->hash > entry->child[0]->hash]);
	heir = entry->child[!entry->child[0]];
	*place_of(cs, entry) = heir;
	if (heir)
		heir->parent = entry->parent;
}

struct cs_entry *cs_order_first(struct cs_entry *node, struct cursor prefix, uint64_t fresh_until)
{
	struct cs_entry *found;

	if (!node || node->freshest < fresh_until)
		return NULL;
	if (!ndn_name_starts_with(cs_name(node), prefix))
		return cs_order_first(node->child[ndn_name_compare(prefix, cs_name(node)) > 0],
				      prefix, fresh_until);
	found = cs_order_first(node->child[0], prefix, fresh_until);
	if (!found && node->fresh_until >= fresh_until)
		found = node;
	if (!found)
		found = cs_order_first(node->child[1], prefix, fresh_until);
	if (!found)
		refresh(node);
	return found;
}

struct cs_entry *cs_order_seek(struct cs_entry *node, struct cursor name, bool after)
{
	struct cs_entry *found = NULL;

	while (node) {
		int order = ndn_name_compare(cs_name(node), name);
		bool fits = order > 0 || (order == 0 && !after);

		found = fits ? node : found;
		node = node->child[!fits];
	}
	return found;
}
