#include "scion/hops.h"

#include "base/hex.h"
#include "engine/explain.h"
#include "scion/router.h"

/* An info field and a hop field, flags cleared. The MAC's input lies at the same offsets. */
struct hop_key {
	uint8_t info[SCION_INFO_SIZE], hop[SCION_HOP_SIZE];
};

struct hop_entry {
	struct timer expiry;
	struct hop_table *table; /* NULL once it is free */
	struct list learned;	 /* empty if it was registered */
	struct hop_key key;
};

static struct hop_key key_of(const struct scion_block *input, const uint8_t *hop)
{
	struct hop_key key;

	memcpy(&key, input, sizeof(*input));
	memcpy(key.hop + SCION_HOP_MAC, hop + SCION_HOP_MAC, SCION_MAC_SIZE);
	return key;
}

/* Without the MAC, so that the time a search takes tells nothing about it. */
static uint32_t hash_of(const struct hop_table *table, const void *input_or_key)
{
	const uint8_t *bytes = input_or_key;

	return hash_words(&table->engine->key, 0, load_le64(bytes), load_le64(bytes + 8) << 16);
}

static struct hop_entry *find(const struct hop_table *table, const struct hop_key *key)
{
	const uint8_t *wanted = key->info;

	for (struct probe p = index_probe(&table->index, hash_of(table, key));
	     index_next(&table->index, &p);) {
		struct hop_entry *entry = pool_at(&table->entries, p.id);
		const uint8_t *held = (const uint8_t *)&entry->key;

		if (!((load_le64(held) ^ load_le64(wanted)) |
		      (load_le64(held + 8) ^ load_le64(wanted + 8)) |
		      (load_le32(held + 16) ^ load_le32(wanted + 16))))
			return entry;
	}
	return NULL;
}

static bool is_learned(const struct hop_entry *entry)
{
	return !list_empty(&entry->learned);
}

static void stop_learning(struct hop_entry *entry)
{
	entry->table->learned_count -= is_learned(entry);
	list_remove(&entry->learned);
}

static json_t *key_row(const struct hop_key *key);

/* For a hop that came or went without anybody's asking. */
static void announce(const struct hop_entry *entry, bool removed)
{
	struct module *module = &CONTAINER_OF(entry->table, struct router, hops)->module;

	if (tables_watched(module))
		table_announce(&scion_hop_table, module, key_row(&entry->key), removed);
}

static void forget(struct hop_entry *entry)
{
	struct hop_table *table = entry->table;
	uint32_t id = pool_id(&table->entries, entry);

	stop_learning(entry);
	timer_cancel(&table->engine->timers, &entry->expiry);
	index_remove(&table->index, hash_of(table, &entry->key), id);
	entry->table = NULL;
	pool_give(&table->entries, id);
}

/* The time until a hop has expired. A configuration that is only being looked at keeps them all. */
static uint64_t time_left(const struct engine *engine, const struct hop_key *key)
{
	uint64_t end = scion_hop_expiry(key->info, key->hop) + 1;

	return engine->checking ? HOUR : end - MIN(end, engine_wall(engine));
}

/* Asks again, as the wall clock may have been set back. */
static void watch_expiry(struct timer *timer)
{
	struct hop_entry *entry = CONTAINER_OF(timer, struct hop_entry, expiry);
	struct engine *engine = entry->table->engine;
	uint64_t left = time_left(engine, &entry->key);

	if (left) {
		timer_set(&engine->timers, timer, engine->now + left);
		return;
	}
	entry->table->expired++;
	announce(entry, true);
	forget(entry);
}

/* The hop is not in the table and has not expired, and there is room. */
static struct hop_entry *insert(struct hop_table *table, const struct hop_key *key)
{
	uint32_t id = pool_take(&table->entries);
	struct hop_entry *entry = pool_at(&table->entries, id);

	*entry = (struct hop_entry){ .expiry.fire = watch_expiry, .table = table, .key = *key };
	list_init(&entry->learned);
	index_insert(&table->index, hash_of(table, key), id);
	watch_expiry(&entry->expiry);
	return entry;
}

void hops_open(struct hop_table *table, struct engine *engine)
{
	if (table->engine)
		return;
	table->engine = engine;
	pool_init(&table->entries, sizeof(struct hop_entry),
		  HOPS_REGISTERED_MAX + HOPS_LEARNED_MAX);
	index_init(&table->index, HOPS_LEARNED_MAX);
	list_init(&table->learned);
}

void hops_close(struct hop_table *table)
{
	if (!table->engine)
		return;
	pool_free(&table->entries);
	index_free(&table->index);
}

void hops_prefetch(const struct hop_table *table, const struct scion_block *inputs, size_t count)
{
	for (size_t i = 0; i < count; i++)
		index_prefetch(&table->index, hash_of(table, &inputs[i]));
}

bool hops_contain(const struct hop_table *table, const struct scion_block *input,
		  const uint8_t *hop)
{
	struct hop_key key = key_of(input, hop);

	return find(table, &key);
}

void hops_learn(struct hop_table *table, const uint8_t *info, const uint8_t *hop)
{
	struct scion_block input;
	struct hop_entry *entry;
	struct hop_key key;

	scion_mac_input(&input, info, hop);
	key = key_of(&input, hop);
	if (find(table, &key) || !time_left(table->engine, &key))
		return;
	if (table->learned_count == HOPS_LEARNED_MAX) {
		entry = CONTAINER_OF(table->learned.next, struct hop_entry, learned);
		announce(entry, true);
		forget(entry);
		table->evicted++;
	}
	entry = insert(table, &key);
	list_append(&table->learned, &entry->learned);
	announce(entry, false);
	table->learned_count++;
}

static json_t *key_row(const struct hop_key *key)
{
	return json_pack("{sisIsisisiso}", "seg_id", load_be16(key->info + SCION_INFO_SEG_ID),
			 "timestamp", (json_int_t)load_be32(key->info + SCION_INFO_TIMESTAMP),
			 "exp_time", key->hop[SCION_HOP_EXP_TIME], "cons_ingress",
			 load_be16(key->hop + SCION_HOP_INGRESS), "cons_egress",
			 load_be16(key->hop + SCION_HOP_EGRESS), "mac",
			 json_hex(key->hop + SCION_HOP_MAC, SCION_MAC_SIZE));
}

static json_t *entry_row(const struct hop_entry *entry)
{
	json_t *row = key_row(&entry->key);
	char time[UNITS_TEXT];

	format_time(time, scion_hop_expiry(entry->key.info, entry->key.hop));
	json_object_set_new(row, "expires", json_string(time));
	json_object_set_new(row, "origin",
			    json_string(is_learned(entry) ? "one-hop" : "registered"));
	return row;
}

void hops_explain(const struct hop_table *table, const struct scion_block *input,
		  const uint8_t *hop)
{
	struct hop_key key = key_of(input, hop);
	const struct hop_entry *entry = find(table, &key);
	json_t *row = key_row(&key);
	struct buf text = { 0 };

	explain_lookup(table->engine, scion_hop_table.name, table_key(&scion_hop_table, row, &text),
		       entry ? entry_row(entry) : NULL);
	buf_free(&text);
	json_decref(row);
}

static struct hop_table *table_of(struct module *module)
{
	return &((struct router *)module)->hops;
}

static struct hop_key row_key(const json_t *row)
{
	const char *mac = row_text(row, "mac");
	struct hop_key key;

	scion_info_write(key.info, 0, row_uint(row, "seg_id"), row_uint(row, "timestamp"));
	scion_hop_write(key.hop, row_uint(row, "exp_time"), row_uint(row, "cons_ingress"),
			row_uint(row, "cons_egress"));
	for (size_t i = 0; i < SCION_MAC_SIZE; i++)
		key.hop[SCION_HOP_MAC + i] = hex_digit(mac[2 * i]) * 16 + hex_digit(mac[2 * i + 1]);
	return key;
}

static struct hop_entry *find_row(struct module *module, const json_t *row)
{
	struct hop_key key = row_key(row);

	return table_of(module)->engine ? find(table_of(module), &key) : NULL;
}

/* A row that has expired is taken and gone at once, so that an old file still loads. */
static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct hop_table *table = table_of(module);
	struct hop_entry *entry = find_row(module, row);
	struct hop_key key = row_key(row);
	uint32_t registered = table->entries.count - table->learned_count;

	hops_open(table, module->engine);
	if (registered == HOPS_REGISTERED_MAX && (!entry || is_learned(entry)))
		return error_set(error, "the limit of %d hop fields is reached",
				 HOPS_REGISTERED_MAX);
	/* Grow here, so that learning, which packets cause, never has to. */
	while (registered + HOPS_LEARNED_MAX > table->index.mask / 2)
		index_grow(&table->index);
	if (entry)
		stop_learning(entry);
	else if (time_left(table->engine, &key))
		insert(table, &key);
	else
		table->expired++;
	return true;
}

static bool remove_row(struct module *module, const json_t *key)
{
	struct hop_entry *entry = find_row(module, key);

	if (entry)
		forget(entry);
	return entry;
}

static json_t *get(struct module *module, const json_t *key)
{
	const struct hop_entry *entry = find_row(module, key);

	return entry && !is_learned(entry) ? key_row(&entry->key) : NULL;
}

static bool walk(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct pool *entries = &table_of(module)->entries;

	while (walk->position < entries->highest) {
		const struct hop_entry *entry = pool_at(entries, ++walk->position);

		if (!entry->table || (walk->configured && is_learned(entry)))
			continue;
		if (!walk_add(walk, walk->configured ? key_row(&entry->key) : entry_row(entry)))
			break;
	}
	return true;
}

static size_t count(struct module *module)
{
	return table_of(module)->entries.count;
}

#define PART (FIELD_KEY | FIELD_REQUIRED)

static const struct field fields[] = {
	{ "seg_id", &type_uint, "the SegID that the MAC covers", PART, .max = UINT16_MAX },
	{ "timestamp", &type_uint, "of its segment, in seconds since 1970", PART,
	  .max = UINT32_MAX },
	{ "exp_time", &type_uint, "the lifetime in units of 337.5 s, less one", PART,
	  .max = UINT8_MAX },
	{ "cons_ingress", &type_uint, "the interface by which the beacon entered", PART,
	  .max = UINT16_MAX },
	{ "cons_egress", &type_uint, "the interface by which it left", PART, .max = UINT16_MAX },
	{ "mac", &type_hex, "six bytes", PART, .min = SCION_MAC_SIZE, .max = SCION_MAC_SIZE },
	{ "expires", &type_text, "when it is removed, in seconds since 1970", FIELD_STATE },
	{ "origin", &type_text, "registered, or learned from a one-hop path", FIELD_STATE },
	{ 0 },
};

const struct table scion_hop_table = {
	.name = "scion.hops",
	.help = "the hop fields that are valid in table mode",
	.fields = fields,
	.put = put,
	.remove = remove_row,
	.get = get,
	.walk = walk,
	.count = count,
};
