/*
 * Statelets: a few slots of memory for each flow, which last as long as the flow uses them.
 *
 * All workers share one table, as a flow's commands run in its own worker, or in the one that has
 * the queues, or in the primary. Any of them may add a statelet, without a lock. That is simple
 * because only the primary removes one, while the others are halted.
 */
#include "bpp/node.h"

#define GRAIN_MAX (100 * MILLISECOND)

struct key {
	struct ip_flow flow;
	uint32_t instance;
};

struct statelet {
	uint32_t next_free; /* the pool's, and read by whoever lost the race to take it */
	uint32_t hash;
	struct key key;
	uint32_t next_new;
	uint64_t used; /* NEVER if it is not in the index */
	struct bpp *primary;
	struct timer expiry;
	_Alignas(64) uint64_t slots[BPP_STATELET_SLOTS];
};

/* Two workers may want the same place in the index, so a slot is read and written as one word. */
union place {
	struct index_slot slot;
	uint64_t word;
};

static bool has_lapsed(const struct bpp *bpp, uint64_t used)
{
	return used + bpp->settings.statelet_lifetime <= bpp->module.engine->now;
}

/* An expiry halts the workers, so with workers many expire together. */
static uint64_t end_of(const struct bpp *bpp, uint64_t used)
{
	uint64_t life = bpp->settings.statelet_lifetime;
	uint64_t grain = MIN(MAX(life / 8, MILLISECOND), GRAIN_MAX);

	return crew_size(bpp->module.engine) ? (used + life + grain - 1) / grain * grain
					     : used + life;
}

static void watch(struct statelet *statelet)
{
	struct bpp *bpp = statelet->primary;

	timer_set(&bpp->module.engine->timers, &statelet->expiry, end_of(bpp, statelet->used));
}

static void expire(struct timer *timer)
{
	struct statelet *statelet = CONTAINER_OF(timer, struct statelet, expiry);
	struct bpp_statelets *table = &statelet->primary->statelets;
	uint32_t id = pool_id(&table->entries, statelet);

	if (!has_lapsed(statelet->primary, statelet->used)) {
		watch(statelet);
		return;
	}
	statelet->used = NEVER;
	index_remove(&table->index, statelet->hash, id);
	pool_give(&table->entries, id);
}

void bpp_statelets_gather(struct bpp *bpp)
{
	struct bpp_statelets *table = &bpp_primary(bpp)->statelets;

	timer_cancel(&bpp->module.engine->timers, &bpp->reminder);
	while (bpp->new_statelets) {
		uint32_t id = bpp->new_statelets;
		struct statelet *statelet = pool_at(&table->entries, id);

		bpp->new_statelets = statelet->next_new;
		if (statelet->used == NEVER) {
			pool_give(&table->entries, id);
			continue;
		}
		table->index.count++;
		watch(statelet);
	}
}

/* As pool_take(), while others take too but nobody gives back. */
static uint32_t take_entry(struct pool *pool, uint32_t limit)
{
	uint32_t count = LOAD_SHARED(pool->count), id = LOAD_SHARED(pool->free);

	do {
		if (count >= limit)
			return 0;
	} while (!SWAP_SHARED(pool->count, &count, count + 1));
	while (id &&
	       !SWAP_SHARED(pool->free, &id, ((struct statelet *)pool_at(pool, id))->next_free))
		continue;
	return id ? id : __atomic_add_fetch(&pool->highest, 1, __ATOMIC_RELAXED);
}

/* A statelet that is not yet in the index. The primary takes charge of it at the next halt. */
static struct statelet *create(struct bpp *bpp, uint32_t hash, const struct key *key)
{
	struct pool *entries = &bpp_primary(bpp)->statelets.entries;
	uint32_t id = take_entry(entries, bpp->settings.statelets);
	struct statelet *statelet = pool_at(entries, id);
	struct engine *engine = bpp->module.engine;

	if (!id)
		return NULL;
	statelet->hash = hash;
	statelet->key = *key;
	statelet->next_new = bpp->new_statelets;
	statelet->used = engine->now;
	statelet->primary = bpp_primary(bpp);
	statelet->expiry = (struct timer){ .fire = expire };
	memset(statelet->slots, 0, sizeof(statelet->slots));
	if (!bpp->new_statelets && engine_is_worker(engine))
		timer_set(&engine->timers, &bpp->reminder, end_of(bpp, engine->now));
	bpp->new_statelets = id;
	return statelet;
}

static struct statelet *find_or_create(struct bpp *bpp, const struct key *key)
{
	uint32_t hash = (uint32_t)hash_bytes(&bpp->module.engine->key, 0, key, sizeof(*key));
	const struct bpp_statelets *table = &bpp_primary(bpp)->statelets;
	struct statelet *found, *made = NULL;

	for (uint32_t at = hash;; at++) {
		uint64_t *word = &((union place *)table->index.slots)[at & table->index.mask].word;
		union place seen = { .word = __atomic_load_n(word, __ATOMIC_ACQUIRE) }, mine;

		if (!seen.slot.id) {
			made = made ? made : create(bpp, hash, key);
			if (!made)
				return NULL;
			mine.slot = (struct index_slot){ hash, pool_id(&table->entries, made) };
			if (__atomic_compare_exchange_n(word, &seen.word, mine.word, false,
							__ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
				return made;
		}
		found = pool_at(&table->entries, seen.slot.id);
		if (seen.slot.hash == hash && memcmp(&found->key, key, sizeof(*key)) == 0)
			break;
	}
	if (made)
		made->used = NEVER;
	return found;
}

uint8_t *bpp_statelet(struct bpp *bpp, const struct packet *packet, const struct face *out)
{
	struct key key = { .instance = ip_instance(bpp->ip, out) };
	struct engine *engine = bpp->module.engine;
	struct statelet *statelet;

	bpp_flow_read(&key.flow, packet);
	statelet = find_or_create(bpp, &key);
	if (!statelet)
		return NULL;
	if (unlikely(has_lapsed(bpp, LOAD_SHARED(statelet->used))))
		for (size_t i = 0; i < BPP_STATELET_SLOTS; i++)
			STORE_SHARED(statelet->slots[i], 0);
	STORE_SHARED(statelet->used, engine->now);
	if (unlikely(bpp->new_statelets) && !engine_is_worker(engine))
		bpp_statelets_gather(bpp);
	return (uint8_t *)statelet->slots;
}

size_t bpp_statelet_bytes(const struct bpp *bpp)
{
	return (size_t)LOAD_SHARED(bpp_primary(bpp)->statelets.entries.count) * BPP_STATELET_SLOTS *
	       BPP_SLOT_SIZE;
}

void bpp_statelets_reserve(struct bpp *bpp)
{
	struct bpp_statelets *table = &bpp->statelets;

	if (!table->entries.entries) {
		pool_init(&table->entries, sizeof(struct statelet), BPP_STATELETS_MAX);
		index_init(&table->index, bpp->settings.statelets);
	}
	while (table->index.mask + 1 < 2 * bpp->settings.statelets)
		index_grow(&table->index);
}

void bpp_statelets_retime(struct bpp *bpp)
{
	for (uint32_t id = 1; id <= bpp->statelets.entries.highest; id++) {
		struct statelet *statelet = pool_at(&bpp->statelets.entries, id);

		if (statelet->used != NEVER)
			watch(statelet);
	}
}

void bpp_statelets_free(struct bpp *bpp)
{
	index_free(&bpp->statelets.index);
	pool_free(&bpp->statelets.entries);
}

static const struct field fields[] = {
	{ "src", &type_ip, "of the flow", .flags = FIELD_KEY | FIELD_STATE },
	{ "dst", &type_ip, "of the flow", .flags = FIELD_KEY | FIELD_STATE },
	{ "protocol", &type_ip_protocol, "behind the collateral", .flags = FIELD_STATE },
	{ "source_port", &type_uint, "if the protocol has ports", .flags = FIELD_STATE },
	{ "port", &type_uint, "of the destination", .flags = FIELD_STATE },
	{ "iid", &type_uint, "the instance", .flags = FIELD_STATE },
	{ "state", &type_uint, "its slots", .flags = FIELD_LIST | FIELD_STATE },
	{ "idle", &type_duration, "since a command last used it", .flags = FIELD_STATE },
	{ 0 },
};

static bool walk_statelets(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct pool *entries = &bpp_of(module)->statelets.entries;

	while (walk->position < entries->highest) {
		const struct statelet *statelet = pool_at(entries, (uint32_t)++walk->position);
		json_t *row;

		if (statelet->used == NEVER || has_lapsed(bpp_of(module), statelet->used))
			continue;
		row = json_object();
		ip_flow_describe(&statelet->key.flow, row);
		json_object_set_new(row, "iid", json_uint(statelet->key.instance));
		json_object_set_new(
			row, "state",
			bpp_slots_json((struct cursor){ (const uint8_t *)statelet->slots,
							sizeof(statelet->slots) }));
		json_object_set_new(row, "idle",
				    json_duration(module->engine->now -
						  MIN(statelet->used, module->engine->now)));
		if (!walk_add(walk, row))
			break;
	}
	return true;
}

static size_t count(struct module *module)
{
	return bpp_of(module)->statelets.entries.count;
}

const struct table bpp_statelet_table = {
	.name = "bpp.statelets",
	.help = "the memory that BPP commands keep for each flow",
	.fields = fields,
	.walk = walk_statelets,
	.count = count,
};
