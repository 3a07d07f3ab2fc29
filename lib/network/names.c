/* The names of a network's things, and small sets of them. */
#include <ctype.h>
#include <stdio.h>

#include "base/suggest.h"
#include "network/reading.h"

static const char *const kind_names[] = {
	[NETWORK_NODE] = "node",	   [NETWORK_REGION] = "region",
	[NETWORK_PRODUCER] = "producer",   [NETWORK_CONSUMER] = "consumer",
	[NETWORK_NAMESPACE] = "namespace", [NETWORK_FLOW] = "flow",
};

static char *key_of(enum network_kind kind, const char *name)
{
	char *key = xasprintf("%d%s", kind, name);

	for (char *at = key; kind != NETWORK_NAMESPACE && *at; at++)
		*at = (char)(*at == '_' ? ' ' : tolower((uint8_t)*at));
	return key;
}

/* Each entry is the index and the name as it was spelt. */
bool network_register(struct network *network, enum network_kind kind, const char *name,
		      uint32_t index, struct error *error)
{
	char *key = key_of(kind, name);
	bool fresh = !json_object_get(network->names, key);

	if (fresh)
		json_object_set_new(network->names, key, json_pack("[is]", (int)index, name));
	free(key);
	return fresh || error_set(error, "there is already a %s '%s'", kind_names[kind], name);
}

uint32_t network_find(const struct network *network, enum network_kind kind, const char *name,
		      struct error *error)
{
	struct suggestion suggestion = { .typed = name };
	char *key = key_of(kind, name);
	json_t *entry = json_object_get(network->names, key);
	const char *known;

	free(key);
	if (entry)
		return json_integer_value(json_array_get(entry, 0));
	if (!error)
		return NETWORK_NONE;
	json_object_foreach(network->names, known, entry)
		if (*known == '0' + (int)kind)
			suggest_offer(&suggestion, json_string_value(json_array_get(entry, 1)));
	suggest_error(&suggestion, kind_names[kind], error);
	return NETWORK_NONE;
}

uint32_t network_find_link(const struct network *network, const char *one, const char *other,
			   struct error *error)
{
	uint32_t from = network_find(network, NETWORK_NODE, one, error);
	uint32_t to =
		from == NETWORK_NONE ? from : network_find(network, NETWORK_NODE, other, error);

	if (to == NETWORK_NONE)
		return NETWORK_NONE;
	for (size_t i = 0; i < network->nodes[from].links.count; i++) {
		uint32_t link = network->nodes[from].links.at[i];

		if (network_far_end(&network->links[link], from) == to)
			return link;
	}
	error_set(error, "no link joins '%s' and '%s'", one, other);
	return NETWORK_NONE;
}

/* A name may itself have the separator in it, so each place is tried. */
uint32_t network_find_pair(const struct network *network, const char *pair, struct error *error)
{
	char *one = xstrdup(pair);
	uint32_t link = NETWORK_NONE;

	error_set(error, "expected two nodes as A,B, not '%.200s'", pair);
	for (size_t at = 0; link == NETWORK_NONE && pair[at]; at++) {
		if (!strchr(",:", pair[at]))
			continue;
		one[at] = '\0';
		link = network_find_link(network, one, pair + at + 1, error);
		one[at] = pair[at];
	}
	free(one);
	return link;
}

static bool claim_slug(struct network *network, enum network_kind kind, const char *slug)
{
	char *key = xasprintf("slug%d%s", kind, slug);
	/* A link's face is named after the node at its far end, and these names are taken. */
	bool fresh =
		!json_object_get(network->names, key) &&
		(kind != NETWORK_NODE || (strcmp(slug, "cs") != 0 && strcmp(slug, "apps") != 0));

	json_object_set_new(network->names, key, json_true());
	free(key);
	return fresh;
}

void network_make_slug(struct network *network, enum network_kind kind, const char *name,
		       char slug[NETWORK_SLUG_SIZE])
{
	size_t size = 0;

	/* A face that was all digits would be taken for an id. */
	if (!name[strspn(name, "0123456789")])
		slug[size++] = 'n';
	for (; *name && size < NETWORK_SLUG_SIZE - 16; name++) {
		if (isalnum((uint8_t)*name) || (size && (*name == '-' || *name == '.')))
			slug[size++] = *name;
		else if (!size || slug[size - 1] != '_')
			slug[size++] = '_';
	}
	slug[size] = '\0';
	for (unsigned copy = 2; !claim_slug(network, kind, slug); copy++)
		snprintf(slug + size, NETWORK_SLUG_SIZE - size, "_%u", copy);
}

bool network_prefix_covers(const char *prefix, const char *name)
{
	size_t size = strlen(prefix);

	return size == 1 || (!strncmp(prefix, name, size) && (!name[size] || name[size] == '/'));
}

bool indices_has(const struct indices *indices, uint32_t index)
{
	for (size_t i = indices->count; i-- > 0;)
		if (indices->at[i] == index)
			return true;
	return false;
}

void indices_add(struct indices *indices, uint32_t index)
{
	if (indices_has(indices, index))
		return;
	/* The room doubles whenever the count is a power of two. */
	if (!(indices->count & (indices->count - 1)))
		indices->at = xrealloc(indices->at, MAX(2 * indices->count, 1) * sizeof(index));
	indices->at[indices->count++] = index;
}
