/* From the "scion" section to keys, links and faces. */
#include <stdio.h>

#include "base/file.h"
#include "scion/router.h"

#define SCMP_RATE_MAX 1000000

enum { MODE_MAC, MODE_TABLE };
static const char *const modes[] = { "mac", "table", NULL };

static json_t *read_rate(const struct field *field, const char *text, const char *directory UNUSED,
			 struct error *error)
{
	uint64_t rate;

	if (text[strspn(text, "0123456789")] ? !parse_packet_rate(text, &rate, error)
					     : !parse_uint(text, 0, UINT64_MAX, &rate, error))
		return NULL;
	if (rate <= field->max)
		return json_uint(rate);
	error_format(error, 0, "'%.32s' is over the limit of %d a second", text, SCMP_RATE_MAX);
	return NULL;
}

static json_t *read_hop_key(const struct field *field, const char *text, const char *directory,
			    struct error *error)
{
	return scion_key_is_hex(text) ? json_string(text)
				      : type_path.read(field, text, directory, error);
}

static const struct type type_rate = { "packet rate", read_rate };
static const struct type type_hop_key = { "hop key", read_hop_key };

static const struct field bfd_fields[] = {
	{ "enabled", &type_bool, "watch the links that do not say otherwise", .fallback = "true" },
	BFD_TIMING_FIELDS("3", "200ms"),
	{ 0 },
};

const struct field scion_settings[] = {
	{ "topology", &type_path, "the AS's topology.json" },
	{ "router", &type_text, "this router's name in it, if there are several" },
	{ "master_key", &type_path, "its file; by default keys/master0.key beside the topology" },
	{ "hop_key", &type_hop_key, "in place of master_key: 32 hex digits, or their file",
	  FIELD_SECRET },
	{ "second_master_key", &type_path, "a key that is also accepted, during a rollover" },
	{ "second_hop_key", &type_hop_key, "in place of second_master_key", FIELD_SECRET },
	{ "mode", &type_choice, "verify a hop field by its MAC, or by finding it in scion.hops",
	  .fallback = "mac", .choices = modes },
	{ "bfd", &type_object, "link failure detection", .fallback = "true", .fields = bfd_fields },
	{ "packet_too_big", &type_bool, "enforce the topology's MTUs", .fallback = "false" },
	{ "scmp_rate", &type_rate, "SCMP errors a second, and as many traceroute replies",
	  .fallback = "1000", .max = SCMP_RATE_MAX },
	{ "scmp_burst", &type_uint, "how many of each may go at once", .fallback = "100", .min = 1,
	  .max = SCMP_RATE_MAX },
	{ "scmp_authentication", &type_bool, "add the authenticator option to SCMP messages",
	  .fallback = "false" },
	{ 0 },
};

/* A mistyped key is taken for a file's name, so the name of one that is not there is kept back. */
static struct scion_key *load_key_file(const char *path, bool master, struct error *error)
{
	struct scion_key *key =
		scion_key_load(path, master ? scion_key_from_master : scion_key_from_hex, error);
	int code = key ? 0 : error->code;

	if (code && !master)
		error_format(error, code, "neither 32 hexadecimal digits nor a file");
	else if (code &&
		 (path[strlen(path) - 1] == '=' || scion_key_is_hex(strrchr(path, '/') + 1)))
		error_format(error, code, "expected the name of a file, not the key itself");
	return key;
}

static bool load_key(struct scion_key **key, const json_t *settings, const char *master_name,
		     const char *hop_name, struct error *error)
{
	const char *master = row_text(settings, master_name), *hop = row_text(settings, hop_name);

	if (master && hop)
		return error_set(error, "give '%s' or '%s', not both", master_name, hop_name);
	if (!master && !hop)
		return true;
	*key = hop && scion_key_is_hex(hop) ? scion_key_from_hex(hop, error)
					    : load_key_file(master ?: hop, master, error);
	return *key || error_prefix(error, "%s: ", master ? master_name : hop_name);
}

static bool load_keys(struct keyring *keyring, const json_t *settings, struct error *error)
{
	struct scion_key **keys = keyring->keys;
	char *directory, *path;

	keyring->spare = scion_key_new((uint8_t[SCION_KEY_SIZE]){ 0 });
	if (!load_key(&keys[SIGNING_KEY], settings, "master_key", "hop_key", error) ||
	    !load_key(&keys[SECOND_KEY], settings, "second_master_key", "second_hop_key", error))
		return false;
	if (keys[SIGNING_KEY])
		return true;
	directory = path_directory(row_text(settings, "topology"));
	path = path_resolve(directory, "keys/master0.key");
	keys[SIGNING_KEY] = scion_key_load(path, scion_key_from_master, error);
	free(path);
	free(directory);
	return keys[SIGNING_KEY] || error_prefix(error, "no 'master_key' or 'hop_key', and ");
}

static void copy_keys(struct keyring *copy, const struct keyring *keyring)
{
	for (size_t i = 0; i < KEY_COUNT; i++)
		copy->keys[i] = scion_key_copy(keyring->keys[i]);
	copy->spare = scion_key_copy(keyring->spare);
}

static void free_keys(struct keyring *keyring)
{
	for (size_t i = 0; i < KEY_COUNT; i++)
		scion_key_free(keyring->keys[i]);
	scion_key_free(keyring->spare);
}

/* What the links of one setup have in common. */
struct maker {
	struct router *router;
	struct setup *setup;
	struct bfd_settings bfd;
	bool limited;
};

static struct link *add_link(struct maker *maker, enum link_kind kind, uint32_t mtu,
			     struct face_spec *spec, struct error *error)
{
	struct module *module = &maker->router->module;
	struct link *link = &maker->setup->links[maker->setup->link_count++];

	spec->module = spec->owner = module;
	spec->options |= FACE_DONT_FRAGMENT;
	*link = (struct link){

		.kind = kind,
		.limit = maker->limited && mtu ? mtu : UINT32_MAX,
		.neighbor = maker->setup->topology.as,
		.router = maker->router,
	};
	if (face_named(module->engine, spec->name, NULL))
		error_format(error, 0, "there is a face named '%s' already", spec->name);
	else
		link->face = face_declare(module->engine, spec, error);
	return link;
}

static bool add_internal_link(struct maker *maker, size_t index, struct error *error)
{
	const struct topology *topology = &maker->setup->topology;
	const struct topology_router *peer = &topology->routers[index];
	struct face_spec spec = { "scion-internal", topology->routers[topology->self].internal };
	bool sibling = index != topology->self;
	struct link *link;

	if (sibling) {
		snprintf(spec.name, sizeof(spec.name), "scion-%.57s", peer->name);
		spec.remote = peer->internal;
		if (spec.remote.endpoint.addr.family != spec.local.endpoint.addr.family)
			spec.local = (struct uri){ 0 };
	}
	link = add_link(maker, sibling ? LINK_SIBLING : LINK_HOSTS, topology->mtu, &spec, error);
	if (sibling)
		link->bfd.settings = maker->bfd;
	return link->face || error_prefix(error, "border_routers.%s: internal_addr: ", peer->name);
}

static struct link *add_external_link(struct maker *maker, const struct topology_interface *own,
				      struct error *error)
{
	struct face_spec spec = { .local = own->local, .remote = own->remote };
	struct link *link;

	snprintf(spec.name, sizeof(spec.name), "scion-%u", own->id);
	link = add_link(maker, LINK_EXTERNAL, own->mtu, &spec, error);
	link->interface = own->id;
	link->link_to = own->link_to;
	link->neighbor = own->neighbor;
	link->bfd.settings = own->bfd;
	if (link->face)
		return link;
	error_prepend(error, "interface %u: ", own->id);
	return NULL;
}

/* A machine may lack the other family, and its hosts are then out of reach: that is no error. */
static struct link *add_other_hosts(struct maker *maker)
{
	bool six = maker->setup->hosts->face->spec.local.endpoint.addr.family == FAMILY_IPV4;
	struct face_spec spec = { .options = FACE_SEND_ONLY, .local.scheme = SCHEME_UDP };
	struct error ignored;

	spec.local.endpoint.addr.family = six ? FAMILY_IPV6 : FAMILY_IPV4;
	snprintf(spec.name, sizeof(spec.name), "scion-internal-ipv%d", six ? 6 : 4);
	return add_link(maker, LINK_HOSTS, maker->setup->topology.mtu, &spec, &ignored);
}

static bool add_links(struct maker *maker, struct error *error)
{
	struct setup *setup = maker->setup;
	const struct topology *topology = &setup->topology;

	setup->links = xcalloc(topology->router_count + topology->interface_count + 1,
			       sizeof(*setup->links));
	setup->exits = xcalloc(topology->interface_count + 1, sizeof(*setup->exits));
	for (size_t i = 0; i < topology->router_count; i++)
		if (!add_internal_link(maker, i, error))
			return false;
	setup->hosts = &setup->links[topology->self];
	for (size_t i = 0; i < topology->interface_count; i++) {
		const struct topology_interface *interface = &topology->interfaces[i];
		struct link *link = interface->router == topology->self
					    ? add_external_link(maker, interface, error)
					    : &setup->links[interface->router];

		if (!link)
			return false;
		setup->exits[i + 1] = (struct exit){ link, interface->link_to };
		setup->exit_of[interface->id] = i + 1;
	}
	setup->other_hosts = add_other_hosts(maker);
	return true;
}

static bool fill(struct maker *maker, const json_t *settings, struct error *error)
{
	const char *path = row_text(settings, "topology");
	uint64_t rate = row_uint(settings, "scmp_rate");
	struct setup *setup = maker->setup;

	setup->table_mode = row_choice(settings, "mode", modes) == MODE_TABLE;
	setup->authenticate = row_bool(settings, "scmp_authentication");
	setup->scmp_interval = rate ? SECOND / rate : 0;
	setup->scmp_burst = row_uint(settings, "scmp_burst");
	maker->limited = row_bool(settings, "packet_too_big");
	maker->bfd.enabled = row_bool(json_object_get(settings, "bfd"), "enabled");
	topology_read_bfd(&maker->bfd, json_object_get(settings, "bfd"));

	if (!path)
		return error_set(error, "'topology' is missing: the AS's topology.json");
	if (!topology_load(&setup->topology, path, row_text(settings, "router"), &maker->bfd,
			   error))
		return error_prefix(error, "topology: ");
	if (!load_keys(setup->keyrings, settings, error))
		return false;
	for (size_t i = 0; i < crew_size(maker->router->module.engine); i++)
		copy_keys(&setup->keyrings[1 + i], setup->keyrings);
	return add_links(maker, error) || error_prefix(error, "topology: %s: ", path);
}

struct setup *setup_make(struct router *router, const json_t *settings, struct error *error)
{
	struct maker maker = { .router = router, .setup = xcalloc(1, sizeof(struct setup)) };

	if (fill(&maker, settings, error))
		return maker.setup;
	setup_free(maker.setup);
	return NULL;
}

void setup_replace(struct router *router, struct setup *next)
{
	struct setup *old = router->setup;
	unsigned number = router->module.number;

	router->setup = next;
	router->keyring = next ? next->keyrings : NULL;
	for (size_t i = 0; old && i < old->link_count; i++)
		bfd_stop(&old->links[i]);
	for (size_t i = 0; next && i < next->link_count; i++) {
		struct link *link = &next->links[i];

		if (!link->face)
			continue;
		bfd_start(link, link->face->state[number]);
		link->face->state[number] = link;
	}
	for (size_t i = 0; old && i < old->link_count; i++)
		if (old->links[i].face && old->links[i].face->state[number] == &old->links[i])
			old->links[i].face->state[number] = NULL;
	if (next && next->table_mode)
		hops_open(&router->hops, router->module.engine);
	setup_free(old);
}

void setup_free(struct setup *setup)
{
	if (!setup)
		return;
	for (size_t i = 0; i < COUNT_OF(setup->keyrings); i++)
		free_keys(&setup->keyrings[i]);
	topology_free(&setup->topology);
	free(setup->links);
	free(setup->exits);
	free(setup);
}
