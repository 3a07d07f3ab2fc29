/* Statelets: a few slots of memory for each flow, which last as long as the flow uses them. */
#include "bpp/node.h"

struct key {
	struct ip_flow flow;
	uint32_t instance;
};

struct statelet {
	uint32_t hash;
	struct key key;
	struct list age;
	uint64_t used; /* NEVER in a free entry */
	uint8_t slots[BPP_STATELET_SLOTS * BPP_SLOT_SIZE];
};

static void expire(struct timer *timer)
{
	struct bpp *bpp = CONTAINER_OF(timer, struct bpp, statelets.timer);
	struct bpp_statelets *table = &bpp->statelets;
	struct engine *engine = bpp->module.engine;
	struct statelet *statelet;

	list_each(statelet, &table->by_age, struct statelet, age) {
		uint64_t end = statelet->used + bpp->settings.statelet_lifetime;

		if (end > engine->now) {
			timer_set(&engine->timers, timer, end);
			return;
		}
		list_remove(&statelet->age);
		statelet->used = NEVER;
		index_remove(&table->index, statelet->hash, pool_id(&table->entries, statelet));
		pool_give(&table->entries, pool_id(&table->entries, statelet));
	}
}

static struct statelet *find_or_create(struct bpp *bpp, const struct key *key)
{
	uint32_t hash = (uint32_t)hash_bytes(&bpp->module.engine->key, 0, key, sizeof(*key)), id;
	struct bpp_statelets *table = &bpp->statelets;
	struct statelet *statelet;

	for (struct probe p = index_probe(&table->index, hash); index_next(&table->index, &p);) {
		statelet = pool_at(&table->entries, p.id);
		if (memcmp(&statelet->key, key, sizeof(*key)) == 0)
			return statelet;
	}
	if (table->entries.count >= bpp->settings.statelets)
		return NULL;
	if (!table->entries.entries)
		pool_init(&table->entries, sizeof(*statelet), BPP_STATELETS_MAX);
	id = pool_take(&table->entries);
	statelet = pool_at(&table->entries, id);
	*statelet = (struct statelet){ .hash = hash, .key = *key };
	list_init(&statelet->age);
	index_insert(&table->index, hash, id);
	return statelet;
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
	statelet->used = engine->now;
	list_remove(&statelet->age);
	list_append(&bpp->statelets.by_age, &statelet->age);
	if (!timer_is_set(&bpp->statelets.timer))
		timer_set(&engine->timers, &bpp->statelets.timer,
			  engine->now + bpp->settings.statelet_lifetime);
	return statelet->slots;
}

size_t bpp_statelet_bytes(const struct bpp *bpp)
{
	return (size_t)bpp->statelets.entries.count * BPP_STATELET_SLOTS * BPP_SLOT_SIZE;
}

void bpp_statelets_init(struct bpp *bpp)
{
	index_init(&bpp->statelets.index, 0);
	list_init(&bpp->statelets.by_age);
	bpp->statelets.timer.fire = expire;
}

void bpp_statelets_free(struct bpp *bpp)
{
	index_free(&bpp->statelets.index);
	if (bpp->statelets.entries.entries)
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

		if (statelet->used == NEVER)
			continue;
		row = json_object();
		ip_flow_describe(&statelet->key.flow, row);
		json_object_set_new(row, "iid", json_uint(statelet->key.instance));
		json_object_set_new(row, "state",
				    bpp_slots_json((struct cursor){ statelet->slots,
								    sizeof(statelet->slots) }));
		json_object_set_new(row, "idle",
				    json_duration(module->engine->now - statelet->used));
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
