/* The PIT, the content store, the EPIT and the regions, as weftctl and --explain show them. */
#include "ndn/forwarder.h"
#include "wire/ndn/uri.h"

#define CACHE_SPACES_MAX 4096
#define REGIONS_MAX 65536

const char *const ndn_policy_names[] = { "lru", "lfu", "fifo", NULL };

void ndn_explain(struct ndn *ndn, const char *table, struct cursor name, json_t *row)
{
	struct buf uri = { 0 };

	explain_lookup(ndn->module.engine, table, ndn_uri_format(&uri, name), row);
	buf_free(&uri);
}

void ndn_explain_route(struct ndn *ndn, struct cursor name)
{
	struct cursor prefix = name;
	const struct ndn_route *route = ndn_fib_lookup(ndn->fib, name, &prefix.left);

	ndn_explain(ndn, ndn_fib_table.name, name,
		    route ? ndn_fib_row(ndn->fib, prefix, route) : NULL);
}

static void append_face(struct ndn *ndn, json_t *list, uint32_t id)
{
	const struct face *face = face_by_id(ndn->module.engine, id);

	if (face)
		json_array_append_new(list, json_string(face->spec.name));
}

/* To the millisecond, which is as fine as NDN's own times are. */
static json_t *time_until(const struct ndn *ndn, uint64_t deadline)
{
	uint64_t left = deadline - MIN(deadline, ndn->module.engine->now);

	return json_duration((left + MILLISECOND - 1) / MILLISECOND * MILLISECOND);
}

static const struct field pit_fields[] = {
	{ "name", &type_ndn_name, "of the Interest", .flags = FIELD_KEY },
	{ "can_be_prefix", &type_bool, "Data under the name will do" },
	{ "must_be_fresh", &type_bool, "stale Data in a cache will not" },
	{ "downstreams", &type_name, "the faces that asked", .flags = FIELD_LIST },
	{ "upstreams", &type_name, "the faces that were asked", .flags = FIELD_LIST },
	{ "expires", &type_duration, "how long it has left" },
	{ 0 },
};

json_t *ndn_pit_row(struct ndn *ndn, const struct pit_entry *entry)
{
	json_t *downstreams, *upstreams;

	if (!entry)
		return NULL;
	downstreams = json_array();
	upstreams = json_array();
	for (const struct pit_in *in = entry->in; in; in = in->next)
		append_face(ndn, downstreams, in->face);
	for (const struct pit_out *out = entry->out; out; out = out->next)
		append_face(ndn, upstreams, out->face);
	return json_pack("{so sb sb so so so}", "name", json_ndn_name(entry->name), "can_be_prefix",
			 entry->selectors & PIT_CAN_BE_PREFIX, "must_be_fresh",
			 entry->selectors & PIT_MUST_BE_FRESH, "downstreams", downstreams,
			 "upstreams", upstreams, "expires", time_until(ndn, entry->expiry));
}

/* By the wheel, a whole slot at a time. */
static bool walk_pit(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	struct ndn *ndn = ndn_of(module);

	for (; walk->position < PIT_SLOTS && !walk->more; walk->position++) {
		ndn_each_part(part, ndn) {
			for (struct pit_entry *at = part->pit.wheel[walk->position]; at;
			     at = at->next)
				if (at->expiry > module->engine->now)
					walk_add(walk, ndn_pit_row(ndn, at));
		}
	}
	return true;
}

static size_t count_pit(struct module *module)
{
	size_t count = 0;

	ndn_each_part(part, ndn_of(module)) {
		count += part->pit.index.count;
	}
	return count;
}

const struct table ndn_pit_table = {
	.name = "ndn.pit",
	.help = "Interests that wait for Data",
	.fields = pit_fields,
	.walk = walk_pit,
	.count = count_pit,
};

static const struct field cs_fields[] = {
	{ "name", &type_ndn_name, "of the Data", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "size", &type_uint, "in bytes" },
	{ "fresh", &type_duration, "how long it stays fresh" },
	{ "expires", &type_duration, "what is left of its namespace's lifetime" },
	{ 0 },
};

json_t *ndn_cs_row(struct ndn *ndn, const struct cs_entry *entry)
{
	uint64_t lifetime;

	if (!entry)
		return NULL;
	lifetime = cs_lifetime(entry);
	return json_pack("{so si so so*}", "name", json_ndn_name(cs_name(entry)), "size",
			 entry->size, "fresh", time_until(ndn, entry->fresh_until), "expires",
			 lifetime == NEVER ? NULL : time_until(ndn, entry->arrived + lifetime));
}

/* As cs_seek(), in the stores of all parts. '*store' is the one that has the entry. */
static struct cs_entry *seek(struct ndn *ndn, struct cursor name, bool after, struct cs **store)
{
	struct cs_entry *first = NULL;

	ndn_each_part(part, ndn) {
		struct cs_entry *earlier = cs_earlier(first, cs_seek(&part->cs, name, after));

		*store = earlier == first ? *store : &part->cs;
		first = earlier;
	}
	return first;
}

static bool walk_cs(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	struct ndn *ndn = ndn_of(module);
	struct cs *store = NULL;
	struct cs_entry *entry;

	do {
		struct cursor last = { (uint8_t *)walk->key.data, walk->key.size };

		entry = seek(ndn, last, walk->position++ > 0, &store);
		if (!entry)
			break;
		walk->key.size = 0;
		buf_add(&walk->key, cs_name(entry).at, entry->name_size);
	} while (walk_add(walk, ndn_cs_row(ndn, entry)));
	return true;
}

/* What an Interest with CanBePrefix would get. */
static bool lookup_cs(struct module *module, const char *key, json_t **row, struct error *error)
{
	struct ndn *ndn = ndn_of(module);
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);
	struct ndn_interest interest = { .can_be_prefix = true };
	struct cs_entry *first = NULL;

	if (!ndn_uri_parse(key, &name, error))
		return false;
	interest.name = tlv_written(&name);
	interest.name_traits = ndn_name_check(interest.name);
	ndn_each_part(part, ndn) {
		first = cs_earlier(first,
				   cs_find(&part->cs, ndn_hash(ndn, interest.name), &interest));
	}
	*row = ndn_cs_row(ndn, first);
	return true;
}

static size_t count_cs(struct module *module)
{
	size_t count = 0;

	ndn_each_part(part, ndn_of(module)) {
		cs_expire(&part->cs);
		count += part->cs.index.count;
	}
	return count;
}

size_t ndn_cs_erase(struct module *module, struct cursor prefix, size_t limit, bool *more)
{
	struct cs *cs = NULL;

	for (size_t erased = 0;; erased++) {
		struct cs_entry *entry = seek(ndn_of(module), prefix, false, &cs);

		*more = entry && ndn_name_starts_with(cs_name(entry), prefix);
		if (!*more || erased == limit)
			return erased;
		cs_erase(cs, entry);
	}
}

static bool remove_cs(struct module *module, const json_t *key)
{
	uint8_t room[NDN_PACKET_MAX];
	bool more;

	return ndn_cs_erase(module, row_ndn_name(key, "name", room), SIZE_MAX, &more) > 0;
}

const struct table ndn_cs_table = {
	.name = "ndn.cs",
	.help = "the Data in the content store; deleting a name erases all under it",
	.fields = cs_fields,
	.remove = remove_cs,
	.walk = walk_cs,
	.lookup = lookup_cs,
	.count = count_cs,
};

static const struct field cache_fields[] = {
	{ "prefix", &type_ndn_name, "the namespace", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "policy", &type_choice, "which Data gives way", .fallback = "lru",
	  .choices = ndn_policy_names },
	{ "capacity", &type_uint, "the most Data that it may hold", .max = NDN_CS_CAPACITY_MAX },
	{ "lifetime", &type_duration, "after which its Data is forgotten", .min = MILLISECOND,
	  .max = NDN_CS_LIFETIME_MAX },
	{ "entries", &type_uint, "the Data that it holds", .flags = FIELD_STATE },
	{ 0 },
};

/* Every part has every namespace. */
static size_t count_space(struct ndn *ndn, struct cursor prefix)
{
	size_t count = 0;

	ndn_each_part(part, ndn) {
		count += cs_space_at(&part->cs, prefix)->count;
	}
	return count;
}

static json_t *cache_row(struct module *module, struct ndn_prefix *member, bool configured)
{
	const struct cs_space *space;

	if (!member)
		return NULL;
	space = CONTAINER_OF(member, struct cs_space, prefix);
	return json_pack("{so ss so* so* so*}", "prefix", json_ndn_name(member->name), "policy",
			 ndn_policy_names[space->policy], "capacity",
			 space->capacity == NEVER ? NULL : json_uint(space->capacity), "lifetime",
			 space->lifetime == NEVER ? NULL : json_duration(space->lifetime),
			 "entries",
			 configured ? NULL : json_uint(count_space(ndn_of(module), member->name)));
}

static bool put_cache(struct module *module, const json_t *row, struct error *error)
{
	struct cs *cs = &ndn_of(module)->cs;
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix = row_ndn_name(row, "prefix", room);
	uint64_t capacity = json_object_get(row, "capacity") ? row_uint(row, "capacity") : NEVER;
	uint64_t lifetime =
		json_object_get(row, "lifetime") ? row_duration(row, "lifetime") : NEVER;

	if (cs->by_prefix.count == CACHE_SPACES_MAX && !prefixes_of_row(&cs->by_prefix, row))
		return error_set(error, "the limit of %d namespaces is reached", CACHE_SPACES_MAX);
	ndn_each_part(part, ndn_of(module)) {
		struct cs_space *space = cs_space_at(&part->cs, prefix);

		space->policy = row_choice(row, "policy", ndn_policy_names);
		space->capacity = ndn_share(part, capacity);
		space->lifetime = lifetime;
	}
	return true;
}

static bool remove_cache(struct module *module, const json_t *key)
{
	ndn_each_part(part, ndn_of(module)) {
		struct ndn_prefix *member = prefixes_of_row(&part->cs.by_prefix, key);

		if (!member)
			return false;
		cs_space_remove(&part->cs, CONTAINER_OF(member, struct cs_space, prefix));
	}
	return true;
}

static json_t *get_cache(struct module *module, const json_t *key)
{
	return cache_row(module, prefixes_of_row(&ndn_of(module)->cs.by_prefix, key), true);
}

static bool walk_cache(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	if (!walk->configured && !walk->position)
		count_cs(module); /* which forgets what has expired */
	return prefixes_walk(&ndn_of(module)->cs.by_prefix, module, walk, cache_row);
}

static bool lookup_cache(struct module *module, const char *key, json_t **row, struct error *error)
{
	return prefixes_lookup(&ndn_of(module)->cs.by_prefix, module, key, cache_row, row, error);
}

const struct table ndn_cache_table = {
	.name = "ndn.cache",
	.help = "namespaces of the content store, each with its policy and lifetime",
	.fields = cache_fields,
	.put = put_cache,
	.remove = remove_cache,
	.get = get_cache,
	.walk = walk_cache,
	.lookup = lookup_cache,
};

static const struct field push_fields[] = {
	{ "prefix", &type_ndn_name, "of the Data's names", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "nexthops", &type_face, "the faces that get them; cs stores them",
	  .flags = FIELD_LIST | FIELD_REQUIRED, .max_items = NDN_NEXTHOPS_MAX },
	P4_ROW_FIELDS,
	{ 0 },
};

static json_t *pushed_faces(struct ndn *ndn, const struct epit_entry *entry)
{
	json_t *faces = json_array();

	for (size_t i = 0; i < entry->pushed_count; i++)
		append_face(ndn, faces, entry->pushed[i]);
	return faces;
}

static json_t *push_row(struct module *module, struct ndn_prefix *member, UNUSED bool configured)
{
	const struct epit_entry *entry = epit_entry_of(member);
	json_t *row;

	if (!entry || !entry->pushed)
		return NULL;
	row = json_pack("{so so}", "prefix", json_ndn_name(member->name), "nexthops",
			pushed_faces(ndn_of(module), entry));
	p4_describe(entry->function, row);
	return row;
}

static bool put_push(struct module *module, const json_t *row, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix = row_ndn_name(row, "prefix", room);
	struct epit *epit = &ndn_of(module)->epit;
	uint32_t faces[NDN_NEXTHOPS_MAX];
	struct p4_binding *function;
	json_t *name;
	size_t count, before = epit->entries.count;

	json_array_foreach(json_object_get(row, "nexthops"), count, name) {
		faces[count] = face_named(module->engine, json_string_value(name), NULL)->id;
	}
	if (!p4_bind(module->engine, row, &function, error))
		return false;
	if (!epit_push(epit, prefix, faces, count)) {
		p4_unbind(function);
		return error_set(error, "the EPIT is full: it holds %d prefixes", EPIT_ENTRIES_MAX);
	}
	epit_get(epit, prefix)->function = function;
	ndn_of(module)->pushes_added |= epit->entries.count > before;
	return true;
}

static bool remove_push(struct module *module, const json_t *key)
{
	struct epit *epit = &ndn_of(module)->epit;
	struct epit_entry *entry = epit_entry_of(prefixes_of_row(&epit->entries, key));

	return entry && entry->pushed && epit_push(epit, entry->prefix.name, NULL, 0);
}

static json_t *get_push(struct module *module, const json_t *key)
{
	return push_row(module, prefixes_of_row(&ndn_of(module)->epit.entries, key), true);
}

static bool walk_push(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	return prefixes_walk(&ndn_of(module)->epit.entries, module, walk, push_row);
}

static bool lookup_push(struct module *module, const char *key, json_t **row, struct error *error)
{
	return prefixes_lookup(&ndn_of(module)->epit.entries, module, key, push_row, row, error);
}

const struct table ndn_push_table = {
	.name = "ndn.push",
	.help = "where Data goes unasked: EPIT entries that never expire",
	.fields = push_fields,
	.put = put_push,
	.remove = remove_push,
	.get = get_push,
	.walk = walk_push,
	.lookup = lookup_push,
};

static const struct field epit_fields[] = {
	{ "prefix", &type_ndn_name, "of the Data's names", .flags = FIELD_KEY },
	{ "nexthops", &type_name, "the faces from ndn.push", .flags = FIELD_LIST },
	{ "subscribers", &type_name, "the faces that have subscribed", .flags = FIELD_LIST },
	{ "expires", &type_duration, "how long the last subscription has left" },
	{ 0 },
};

/* With workers, a prefix's row is the primary's and its subscribers are theirs. */
static json_t *epit_row(struct ndn *ndn, struct cursor prefix)
{
	static const struct epit_entry unpushed;
	const struct epit_entry *row = epit_get(&ndn_primary(ndn)->epit, prefix);
	json_t *subscribers = json_array();
	uint64_t expiry = 0;

	ndn_each_part(part, ndn) {
		const struct epit_entry *entry = epit_get(&part->epit, prefix);
		const struct subscriber *subscriber;

		if (!entry)
			continue;
		list_each(subscriber, &entry->subscribers, struct subscriber, link) {
			append_face(ndn, subscribers, subscriber->face);
			expiry = MAX(expiry, subscriber->expiry.deadline);
		}
	}
	if (!row && !json_array_size(subscribers)) {
		json_decref(subscribers);
		return NULL;
	}
	return json_pack("{so so so so*}", "prefix", json_ndn_name(prefix), "nexthops",
			 pushed_faces(ndn, row ? row : &unpushed), "subscribers", subscribers,
			 "expires", expiry ? time_until(ndn, expiry) : NULL);
}

json_t *ndn_epit_match_row(struct ndn *ndn, struct cursor name)
{
	struct cursor longest = { name.at, 0 };

	ndn_each_part(part, ndn) {
		const struct epit_entry *entry = epit_match(&part->epit, name);

		if (entry)
			longest.left = MAX(longest.left, entry->prefix.name.left);
	}
	return epit_row(ndn, longest);
}

static void begin_epit_walk(struct ndn *ndn, struct walk *walk)
{
	const struct prefixes *maps[1 + WORKERS_MAX];
	size_t count = 0;

	ndn_each_part(part, ndn) {
		maps[count++] = &part->epit.entries;
	}
	prefixes_walk_begin(walk, maps, count);
}

static bool walk_epit(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	if (!walk->position)
		begin_epit_walk(ndn_of(module), walk);
	for (struct cursor prefix; prefixes_walk_next(walk, &prefix);) {
		json_t *row = epit_row(ndn_of(module), prefix);

		if (row && !walk_add(walk, row))
			break;
	}
	return true;
}

static bool lookup_epit(struct module *module, const char *key, json_t **row, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	if (!ndn_uri_parse(key, &name, error))
		return false;
	*row = ndn_epit_match_row(ndn_of(module), tlv_written(&name));
	return true;
}

static size_t count_epit(struct module *module)
{
	struct walk walk = { 0 };
	size_t count = 0;

	if (!crew_size(module->engine))
		return ndn_of(module)->epit.entries.count;
	begin_epit_walk(ndn_of(module), &walk);
	for (struct cursor prefix; prefixes_walk_next(&walk, &prefix);)
		count++;
	buf_free(&walk.key);
	return count;
}

const struct table ndn_epit_table = {
	.name = "ndn.epit",
	.help = "the persistent entries that Data finds by longest match: pushes and subscriptions",
	.fields = epit_fields,
	.walk = walk_epit,
	.lookup = lookup_epit,
	.count = count_epit,
};

/* A hint has arrived if it names any prefix of a region, so ndn->regions holds all of those. */
struct region_prefix {
	struct ndn_prefix prefix;
	size_t regions;
	bool whole;
};

static const struct field region_fields[] = {
	{ "name", &type_ndn_name, "of a region that this node is in",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ 0 },
};

static struct region_prefix *region_of(struct ndn_prefix *member)
{
	return member ? CONTAINER_OF(member, struct region_prefix, prefix) : NULL;
}

void ndn_free_region(struct ndn_prefix *region)
{
	free(region_of(region));
}

static void count_region(struct prefixes *regions, struct cursor name, bool present)
{
	for (struct cursor prefix = name;; prefix = ndn_name_prefix(prefix, -1)) {
		struct region_prefix *part = region_of(prefixes_get(regions, prefix));

		if (!part) {
			part = xcalloc(1, sizeof(*part) + prefix.left);
			part->prefix.name.at = memcpy(part + 1, prefix.at, prefix.left);
			part->prefix.name.left = prefix.left;
			prefixes_add(regions, &part->prefix);
		}
		part->whole = prefix.left == name.left ? present : part->whole;
		part->regions += present ? 1 : -1;
		if (!part->regions) {
			prefixes_remove(regions, &part->prefix);
			free(part);
		}
		if (!prefix.left)
			break;
	}
}

static bool put_region(struct module *module, const json_t *row, struct error *error)
{
	struct prefixes *regions = &ndn_of(module)->regions;
	uint8_t room[NDN_PACKET_MAX];
	struct cursor name = row_ndn_name(row, "name", room);
	const struct region_prefix *known = region_of(prefixes_get(regions, name));

	if (known && known->whole)
		return true;
	if (regions->count + ndn_name_count(name) >= REGIONS_MAX)
		return error_set(error, "regions are limited to %d components in all", REGIONS_MAX);
	count_region(regions, name, true);
	return true;
}

static bool remove_region(struct module *module, const json_t *key)
{
	uint8_t room[NDN_PACKET_MAX];

	count_region(&ndn_of(module)->regions, row_ndn_name(key, "name", room), false);
	return true;
}

const struct table ndn_regions_table = {
	.name = "ndn.regions",
	.help = "where a forwarding hint has done its work, and is removed",
	.fields = region_fields,
	.put = put_region,
	.remove = remove_region,
};
