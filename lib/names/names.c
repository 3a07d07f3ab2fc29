/* Editing a store, and replacing its tree while it is in use. */
#include "names/store.h"
#include "names/tally.h"

enum {
	/* Either way a bucket comes to four or five cache lines. */
	BUCKET_DEFAULT = 32,
	BUCKET_DEFAULT_CODED = 48,
	RING_DEFAULT = 1024,
	WORK_PER_EDIT = 4,
	/* Front coding removes most of what comes before a name's last component. */
	LAST_COMPONENT_WEIGHT = 16,
	REVIEW_EDITS_MIN = 64,
	RETRAIN_GAIN_PERCENT = 2,
	/* What one call of tree_free_some() counts as, in names copied. */
	FREEING_WORK = 16,
};

const char *const names_store_names[NAMES_STORES + 1] = {
	[NAMES_FRONT_CODED] = "front-coded",
	[NAMES_STATISTICAL] = "statistical",
	[NAMES_DICTIONARY] = "dictionary",
};

static struct names_settings with_defaults(struct names_settings settings)
{
	if (!settings.bucket_size)
		settings.bucket_size =
			settings.store == NAMES_STATISTICAL ? BUCKET_DEFAULT_CODED : BUCKET_DEFAULT;
	if (!settings.ring_size)
		settings.ring_size = RING_DEFAULT;
	return settings;
}

static struct store *store_create(const struct names *names, struct names_settings settings)
{
	struct store *store = xcalloc(1, sizeof(*store));

	store->settings = settings;
	tree_init(&store->tree, settings.bucket_size,
		  settings.store == NAMES_DICTIONARY ? settings.ring_size : 0);
	if (settings.store == NAMES_STATISTICAL) {
		store->code = xmalloc(sizeof(*store->code));
		code_train(store->code, names->bytes);
	}
	return store;
}

static uint32_t store_put(struct store *store, struct key key, uint32_t value)
{
	uint8_t room[BUCKET_KEY_ROOM];

	return tree_put(&store->tree, store_key(store, key, room), value);
}

static size_t store_bytes(struct store *store)
{
	return store ? tally_size(store) + tally_size(store->code) + store->tree.pool.bytes : 0;
}

static void retire(struct names *names, struct store *store)
{
	if (store) {
		store->next = names->retired;
		names->retired = store;
	}
}

static void free_some(struct names *names)
{
	struct store *store = names->retired;

	if (tree_free_some(&store->tree)) {
		names->retired = store->next;
		free(store->code);
		free(store);
	}
}

static void stop_copying(struct names *names)
{
	retire(names, names->coming);
	names->coming = NULL;
	names_walk_end(&names->copying);
}

struct names *names_create(struct names_settings settings)
{
	struct names *names = xcalloc(1, sizeof(*names));

	names->current = store_create(names, with_defaults(settings));
	names->review_at = REVIEW_EDITS_MIN;
	return names;
}

void names_destroy(struct names *names)
{
	if (!names)
		return;
	stop_copying(names);
	retire(names, names->current);
	while (names->retired)
		free_some(names);
	free(names);
}

static bool same_settings(struct names_settings a, struct names_settings b)
{
	return a.store == b.store && a.bucket_size == b.bucket_size &&
	       (a.store != NAMES_DICTIONARY || a.ring_size == b.ring_size);
}

void names_configure(struct names *names, struct names_settings settings)
{
	settings = with_defaults(settings);
	if (names->coming && same_settings(names->coming->settings, settings))
		return;
	stop_copying(names);
	if (same_settings(names->current->settings, settings))
		return;
	names->coming = store_create(names, settings);
	if (!names->count)
		names_work(names, FREEING_WORK);
}

bool names_busy(const struct names *names)
{
	return names->coming || names->retired;
}

static void copy(void *coming, struct key key, uint32_t value)
{
	store_put(coming, key, value);
}

void names_work(struct names *names, size_t limit)
{
	if (names->coming && !store_walk(names, &names->copying, limit, copy, names->coming)) {
		retire(names, names->current);
		names->current = names->coming;
		names->coming = NULL;
		names->version++;
		names_walk_end(&names->copying);
	}
	for (size_t done = 0; names->retired && done < limit; done += FREEING_WORK)
		free_some(names);
}

/* Reviews come further apart as the store grows, so copying costs a constant share of the edits. */
static void review_code(struct names *names)
{
	struct code best;

	names->review_at = names->version + MAX(REVIEW_EDITS_MIN, names->count / 4);
	code_train(&best, names->bytes);
	if (code_cost(&best, names->bytes) * 100 <
	    code_cost(names->current->code, names->bytes) * (100 - RETRAIN_GAIN_PERCENT))
		names->coming = store_create(names, names->current->settings);
}

/* Notes that 'key' has come, if 'change' is 1, or gone, if it is -1. */
static void count_key(struct names *names, struct key key, int change)
{
	struct key_reach reach = key_measure(key.bytes, key.size);
	size_t components = reach.components;

	for (size_t i = 0; i < key.size; i++) {
		names->bytes[key.bytes[i]] +=
			change * (components == 1 ? LAST_COMPONENT_WEIGHT : 1);
		components -= key.bytes[i] == KEY_END;
	}
	names->sizes[MIN(key.size, STORE_SIZES - 1)] += change;
	names->count += change;
	names->reach.components = names->count ? MAX(names->reach.components, reach.components) : 0;
	names->reach.escapes = names->count && (names->reach.escapes || reach.escapes);
	names->longest = names->count ? MAX(names->longest, key.size) : 0;
}

bool names_can_hold(struct cursor name)
{
	return name.left <= NAMES_SIZE_MAX && key_name_prefix(name, SIZE_MAX) == name.left;
}

uint32_t names_put(struct names *names, struct cursor name, uint32_t value)
{
	uint8_t room[KEY_ROOM];
	struct key key = store_plain_key(name, room);
	uint32_t old = store_put(names->current, key, value);

	if (old == value)
		return old;
	names->version++;
	if (names->coming && store_walk_passed(&names->copying, key))
		store_put(names->coming, key, value);
	if (!key.size)
		names->root_value = value;
	if (!old || !value)
		count_key(names, key, value ? 1 : -1);
	if (names_busy(names))
		names_work(names, WORK_PER_EDIT);
	else if (names->current->code && names->version >= names->review_at)
		review_code(names);
	return old;
}

struct names_stats names_stats(const struct names *names)
{
	const struct dictionary *dictionary = names->current->tree.pool.dictionary;
	size_t bytes = tally_size((void *)names) + store_bytes(names->current) +
		       store_bytes(names->coming);

	for (struct store *store = names->retired; store; store = store->next)
		bytes += store_bytes(store);
	return (struct names_stats){ .settings = names->current->settings,
				     .count = names->count,
				     .bytes = bytes,
				     .words = dictionary ? dictionary_words(dictionary) : 0 };
}
