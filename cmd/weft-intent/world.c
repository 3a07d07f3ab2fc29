#include "world.h"

#include <strings.h>

#include "base/suggest.h"
#include "wire/ndn/uri.h"

enum { PREFIX_MAX = 256 };

void world_init(struct world *world, struct network *network)
{
	*world = (struct world){ .network = network, .numbers = json_object() };
	world_namespace(world, "/");
	for (size_t i = 0; i < network->host_count; i++)
		if (network->hosts[i].role == HOST_PRODUCER)
			*APPEND(world->producers, world->producer_count) = i;
	for (size_t i = 0; i < network->subject_count; i++)
		if (!network->subjects[i].is_flow)
			world_namespace(world, network->subjects[i].name);
}

void world_free(struct world *world)
{
	json_decref(world->numbers);
	network_free(world->network);
}

size_t world_producer_number(const struct world *world, uint32_t host)
{
	for (size_t i = 0; i < world->producer_count; i++)
		if (world->producers[i] == host)
			return i + 1;
	return 0;
}

size_t world_namespace(struct world *world, const char *prefix)
{
	const json_t *known = json_object_get(world->numbers, prefix);

	if (known)
		return json_integer_value(known);
	json_object_set_new(world->numbers, prefix, json_integer(world->namespace_count));
	*APPEND(world->namespaces, world->namespace_count) = arena_format("%s", prefix);
	return world->namespace_count - 1;
}

size_t world_enclosing(const struct world *world, const char *name)
{
	size_t best = 0;

	for (size_t i = 1; i < world->namespace_count; i++)
		if (network_prefix_covers(world->namespaces[i], name) &&
		    network_prefix_covers(world->namespaces[best], world->namespaces[i]))
			best = i;
	return best;
}

const char *world_move(const char *name, const char *from, const char *to)
{
	return arena_format("%s%s", to, name + strlen(from));
}

/* The longest of the document's namespaces that contains a name; NULL if two are as good. */
static const struct network_subject *declared(const struct network *network, const char *name,
					      int (*compare)(const char *, const char *, size_t))
{
	const struct network_subject *best = NULL;
	size_t longest = 1;

	for (size_t i = 0; i < network->subject_count; i++) {
		const struct network_subject *subject = &network->subjects[i];
		size_t size = strlen(subject->name);

		if (subject->is_flow || size < longest || compare(subject->name, name, size) != 0 ||
		    (name[size] && name[size] != '/'))
			continue;
		best = size > longest ? subject : NULL;
		longest = size;
	}
	return best;
}

static const struct network_subject *root(const struct network *network)
{
	uint32_t index = network_find(network, NETWORK_NAMESPACE, "/", NULL);

	return index == NETWORK_NONE ? NULL : &network->subjects[index];
}

const char *world_spell(const struct world *world, const char *typed, bool may_be_new,
			struct error *error)
{
	const struct network *network = world->network;
	const struct network_subject *exact, *folded;
	struct suggestion suggestion = { typed };
	const char *name;
	json_t *clean;

	if (strlen(typed) > PREFIX_MAX) {
		error_format(error, 0, "a namespace has at most %d bytes", PREFIX_MAX);
		return NULL;
	}
	clean = type_ndn_name.read(&(struct field){ 0 }, typed, NULL, error);
	if (!clean)
		return NULL;
	name = arena_format("%s", json_string_value(clean));
	json_decref(clean);
	if (may_be_new || !strcmp(name, "/"))
		return name;

	exact = declared(network, name, strncmp);
	folded = declared(network, name, strncasecmp);
	if (folded)
		return world_move(name, folded->name, folded->name);
	if (exact || (root(network) && root(network)->producers.count))
		return name;
	for (size_t i = 1; i < world->namespace_count; i++)
		suggest_offer(&suggestion, world->namespaces[i]);
	suggest_error(&suggestion, "namespace", error);
	return NULL;
}

const struct indices *world_homes(const struct world *world, const char *prefix)
{
	static const struct indices none;
	const struct network_subject *subject = declared(world->network, prefix, strncmp);

	subject = subject ? subject : root(world->network);
	return subject ? &subject->producers : &none;
}
