#include "ndn/cs.h"

/* One Interest orders at most this many Data; the older ones wait for the next. */
#define ORDER_BUDGET 65536
#define FRESHNESS_MAX (UINT64_C(1) << 40) /* ms: 34 years, and no overflow */
#define PREFETCHED_BYTES 384

static void init_space(struct cs *cs, struct cs_space *space)
{
	*space = (struct cs_space){ .lifetime = NEVER, .capacity = NEVER };
	for (size_t i = 0; i < CS_RANKS; i++)
		list_init(&space->ranks[i]);
	list_append(&cs->spaces, &space->link);
}

void cs_init(struct cs *cs, struct engine *engine)
{
	*cs = (struct cs){ .engine = engine, .fullest = &cs->rest };
	index_init(&cs->index, 0);
	list_init(&cs->unordered);
	list_init(&cs->spaces);
	slab_init(&cs->slab, CS_BYTES_MAX);
	prefixes_init(&cs->by_prefix, &engine->key);
	init_space(cs, &cs->rest);
}

static void free_space(struct ndn_prefix *member)
{
	free(CONTAINER_OF(member, struct cs_space, prefix));
}

static void free_removed_spaces(struct cs *cs)
{
	struct cs_space *space;

	list_each(space, &cs->spaces, struct cs_space, link) {
		if (space->removed) {
			list_remove(&space->link);
			free(space);
		}
	}
	cs->fullest = &cs->rest;
}

void cs_free(struct cs *cs)
{
	free_removed_spaces(cs);
	prefixes_free(&cs->by_prefix, free_space);
	index_free(&cs->index);
	slab_free(&cs->slab);
}

static ALWAYS_INLINE struct cs_space *space_of(struct cs *cs, struct cursor name)
{
	struct ndn_prefix *member =
		cs->by_prefix.count ? prefixes_match(&cs->by_prefix, name) : NULL;

	return member ? CONTAINER_OF(member, struct cs_space, prefix) : &cs->rest;
}

static ALWAYS_INLINE void join(struct cs_entry *entry, struct cs_space *space, unsigned rank)
{
	entry->space = space;
	entry->rank = rank;
	list_append(&space->ranks[rank], &entry->link);
	space->count++;
}

static ALWAYS_INLINE void leave(struct cs_entry *entry)
{
	list_remove(&entry->link);
	entry->space->count--;
}

static ALWAYS_INLINE void erase(struct cs *cs, struct cs_entry *entry)
{
	leave(entry);
	if (unlikely(entry->ordered))
		cs_order_remove(cs, entry);
	else
		list_remove(&entry->unordered);
	index_remove(&cs->index, entry->hash, slab_id(&cs->slab, entry));
	slab_give(&cs->slab, entry);
}

void cs_erase(struct cs *cs, struct cs_entry *entry)
{
	erase(cs, entry);
}

/*
 * Victims have long left the processor's caches, and one eviction is too short a time to fetch
 * them. So fetch for the one after the next: its place in the index, the block that will be written
 * over, and the header of its heir.
 */
static ALWAYS_INLINE void prepare_eviction(struct cs *cs, const struct list *rank)
{
	const struct cs_entry *later;

	if (rank->next->next == rank)
		return;
	later = CONTAINER_OF(rank->next->next, struct cs_entry, link);
	index_prefetch(&cs->index, later->hash);
	prefetch(later->link.next);
#pragma GCC unroll 8
	for (size_t at = SLAB_UNIT; at < PREFETCHED_BYTES; at += SLAB_UNIT)
		prefetch((const char *)later + at);
}

static ALWAYS_INLINE void evict_from(struct cs *cs, struct cs_space *space)
{
	struct list *rank = space->ranks;

	while (list_empty(rank))
		rank++;
	erase(cs, CONTAINER_OF(rank->next, struct cs_entry, link));
	prepare_eviction(cs, rank);
}

static struct cs_space *find_fullest(struct cs *cs)
{
	struct cs_space *space;

	list_each(space, &cs->spaces, struct cs_space, link) {
		if (space->count > cs->fullest->count)
			cs->fullest = space;
	}
	return cs->fullest;
}

static NOINLINE void evict(struct cs *cs, struct cs_space *space)
{
	evict_from(cs, space->count ? space : find_fullest(cs));
}

static ALWAYS_INLINE struct cs_entry *find_exact(struct cs *cs, uint64_t hash, struct cursor name)
{
	for (struct probe p = index_probe(&cs->index, hash); index_next(&cs->index, &p);) {
		struct cs_entry *entry = slab_at(&cs->slab, p.id);

		if (cursor_equal(cs_name(entry), name))
			return entry;
	}
	return NULL;
}

/* A namespace at its own bound gives way itself; in a full store, the largest one does. */
static ALWAYS_INLINE struct cs_entry *make_room(struct cs *cs, struct cs_space *space, size_t size)
{
	struct cs_entry *entry;

	if (likely(space->count >= cs->capacity) || space->count >= space->capacity) {
		evict_from(cs, space);
	} else {
		cs->fullest = space->count >= cs->fullest->count ? space : cs->fullest;
		if (cs->index.count >= cs->capacity)
			evict(cs, cs->fullest);
		/* Most probes are for what is not there, and those want a sparse index. */
		if (cs->index.count > cs->index.mask / 4)
			index_grow(&cs->index);
	}
	while (unlikely(!(entry = slab_take(&cs->slab, size))))
		evict(cs, cs->fullest);
	return entry;
}

void cs_insert(struct cs *cs, uint64_t hash, const struct ndn_packet *packet)
{
	struct cs_space *space = space_of(cs, packet->name);
	struct cs_entry *entry;
	unsigned rank = 0;

	/* Names are compared where they lie in the packet, so they must be in shortest form. */
	if (unlikely(!cs->capacity || !space->capacity ||
		     packet->data.name_traits & NDN_NAME_LONG_FORM))
		return;
	entry = find_exact(cs, hash, packet->name);
	if (unlikely(entry != NULL)) {
		rank = entry->rank;
		cs_erase(cs, entry);
	}
	entry = make_room(cs, space, sizeof(*entry) + packet->wire.left);
	entry->hash = hash;
	entry->size = packet->wire.left;
	entry->name_offset = packet->name.at - packet->wire.at;
	entry->name_size = packet->name.left;
	entry->ordered = false;
	entry->kept = 0;
	entry->arrived = cs->engine->now;
	entry->fresh_until =
		entry->arrived + MIN(packet->data.freshness, FRESHNESS_MAX) * MILLISECOND;
	join(entry, space, rank);
	list_append(&cs->unordered, &entry->unordered);
	index_insert(&cs->index, hash, slab_id(&cs->slab, entry));
	memcpy(entry->bytes, packet->wire.at, packet->wire.left);
}

void cs_limit(struct cs *cs, uint64_t hash, struct cursor name, uint64_t duration)
{
	struct cs_entry *entry = find_exact(cs, hash, name);

	cs->limited = true;
	if (entry)
		entry->kept = MIN((duration - 1) / MILLISECOND + 1, UINT32_MAX);
}

/* Erases an entry if it has outlived its lifetime, and says whether it had. */
static bool expire(struct cs *cs, struct cs_entry *entry)
{
	if (cs->engine->now - entry->arrived < cs_lifetime(entry))
		return false;
	cs_erase(cs, entry);
	return true;
}

static struct cs_entry *find_by_digest(struct cs *cs, struct cursor name)
{
	const uint8_t *wanted = name.at + name.left - NDN_DIGEST_SIZE;
	uint8_t digest[NDN_DIGEST_SIZE];
	struct cs_entry *entry;

	name.left -= 2 + NDN_DIGEST_SIZE;
	entry = find_exact(cs, hash_bytes(&cs->engine->key, 0, name.at, name.left), name);
	if (!entry)
		return NULL;
	ndn_digest((struct cursor){ entry->bytes, entry->size }, digest);
	return memcmp(digest, wanted, sizeof(digest)) == 0 ? entry : NULL;
}

struct cs_entry *cs_search(struct cs *cs, uint64_t hash, const struct ndn_interest *interest)
{
	uint64_t fresh_until = interest->must_be_fresh ? cs->engine->now + 1 : 0;
	bool digest = interest->name_traits & NDN_NAME_ENDS_IN_DIGEST;
	struct cs_entry *entry =
		digest ? find_by_digest(cs, interest->name) : find_exact(cs, hash, interest->name);

	if (entry && !expire(cs, entry) && entry->fresh_until >= fresh_until)
		return entry;
	if (!interest->can_be_prefix || digest)
		return NULL;
	cs_order(cs, ORDER_BUDGET);
	do
		entry = cs_order_first(cs->root, interest->name, fresh_until);
	while (entry && expire(cs, entry));
	return entry;
}

struct cs_entry *cs_seek(struct cs *cs, struct cursor name, bool after)
{
	struct cs_entry *entry;

	cs_order(cs, SIZE_MAX);
	do
		entry = cs_order_seek(cs->root, name, after);
	while (entry && expire(cs, entry));
	return entry;
}

void cs_touch(struct cs_entry *entry)
{
	struct cs_space *space = entry->space;

	if (space->policy == CS_FIFO)
		return;
	leave(entry);
	join(entry, space, space->policy == CS_LFU ? MIN(entry->rank + 1, CS_RANKS - 1) : 0);
}

static void visit_space(struct cs *cs, struct cs_space *space,
			bool (*visit)(struct cs *cs, struct cs_entry *entry))
{
	struct cs_entry *entry;

	for (size_t rank = 0; rank < CS_RANKS; rank++) {
		list_each(entry, &space->ranks[rank], struct cs_entry, link) {
			visit(cs, entry);
		}
	}
}

void cs_expire(struct cs *cs)
{
	struct cs_space *space;

	list_each(space, &cs->spaces, struct cs_space, link) {
		if (space->lifetime != NEVER || cs->limited)
			visit_space(cs, space, expire);
	}
}

struct cs_space *cs_space_at(struct cs *cs, struct cursor prefix)
{
	struct ndn_prefix *member = prefixes_get(&cs->by_prefix, prefix);
	struct cs_space *space;

	if (member)
		return CONTAINER_OF(member, struct cs_space, prefix);
	space = xmalloc(sizeof(*space) + prefix.left);
	init_space(cs, space);
	space->prefix.name =
		(struct cursor){ memcpy(space + 1, prefix.at, prefix.left), prefix.left };
	prefixes_add(&cs->by_prefix, &space->prefix);
	cs->spaces_changed = true;
	return space;
}

void cs_space_remove(struct cs *cs, struct cs_space *space)
{
	prefixes_remove(&cs->by_prefix, &space->prefix);
	space->removed = cs->spaces_changed = true;
}

static bool rehouse(struct cs *cs, struct cs_entry *entry)
{
	struct cs_space *space = space_of(cs, cs_name(entry));

	if (space == entry->space)
		return false;
	leave(entry);
	join(entry, space, 0);
	return true;
}

void cs_settle(struct cs *cs)
{
	struct cs_space *space;

	if (cs->spaces_changed) {
		list_each(space, &cs->spaces, struct cs_space, link) {
			visit_space(cs, space, rehouse);
		}
		free_removed_spaces(cs);
		cs->spaces_changed = false;
	}
	list_each(space, &cs->spaces, struct cs_space, link) {
		while (space->count > space->capacity)
			evict(cs, space);
	}
	while (cs->index.count > cs->capacity)
		evict(cs, find_fullest(cs));
}
