#include "engine/p4/match.h"

#include "engine/p4/value.h"

static struct p4_installed *install(const struct p4_table *table, const struct p4_entry *entry,
				    const json_t *row)
{
	size_t data = table->actions[entry->action].parameter_count;
	size_t patterns = entry->patterns ? table->key_count * sizeof(*entry->patterns) : 0;
	struct p4_installed *copy = xmalloc(sizeof(*copy) + data * sizeof(p4_value) + patterns);

	copy->entry = (struct p4_entry){ entry->priority, entry->action, NULL, copy->storage };
	copy->row = json_deep_copy(row);
	for (size_t i = 0; i < data; i++)
		copy->storage[i] = entry->data[i];
	if (entry->patterns)
		copy->entry.patterns = memcpy(copy->storage + data, entry->patterns, patterns);
	return copy;
}

static void replace(struct p4_installed **place, struct p4_installed *installed)
{
	if (*place)
		json_decref((*place)->row);
	free(*place);
	*place = installed;
}

static uint64_t mix(const struct p4_matcher *matcher, uint64_t hash, p4_value value)
{
	return hash_words(&matcher->key, hash, value, value >> 64);
}

static uint32_t hash_entry(const struct p4_matcher *matcher, const struct p4_entry *entry)
{
	uint64_t hash = 0;

	for (unsigned i = 0; i < matcher->table->key_count; i++)
		hash = mix(matcher, hash, entry->patterns[i].first);
	return hash;
}

static bool is_same(const struct p4_matcher *matcher, size_t place, const struct p4_entry *entry)
{
	const struct p4_entry *other = &matcher->entries[place]->entry;

	return other->priority == entry->priority &&
	       !memcmp(other->patterns, entry->patterns,
		       matcher->table->key_count * sizeof(*entry->patterns));
}

/* The entry's place, or the count if it has none. */
static size_t place_of(const struct p4_matcher *matcher, const struct p4_entry *entry)
{
	size_t place = 0;

	if (matcher->scanned) {
		while (place < matcher->count && !is_same(matcher, place, entry))
			place++;
		return place;
	}
	for (struct probe probe = index_probe(&matcher->index, hash_entry(matcher, entry));
	     index_next(&matcher->index, &probe);)
		if (is_same(matcher, probe.id - 1, entry))
			return probe.id - 1;
	return matcher->count;
}

static bool matches(const struct p4_table *table, const struct p4_pattern *patterns,
		    const p4_value *keys)
{
	for (unsigned i = 0; i < table->key_count; i++) {
		struct p4_pattern pattern = patterns[i];

		if (table->keys[i].match == P4_RANGE) {
			p4_value sign = p4_sign_bit(&table->keys[i].scalar);

			if ((keys[i] ^ sign) < (pattern.first ^ sign) ||
			    (keys[i] ^ sign) > (pattern.second ^ sign))
				return false;
		} else if ((keys[i] & pattern.second) != pattern.first) {
			return false;
		}
	}
	return true;
}

static const struct p4_installed *probe_for(const struct p4_matcher *matcher, const p4_value *keys,
					    p4_value mask)
{
	int prefix = matcher->prefix_key;
	uint64_t hash = 0;

	for (int i = 0; i < (int)matcher->table->key_count; i++)
		hash = mix(matcher, hash, i == prefix ? keys[i] & mask : keys[i]);
	for (struct probe probe = index_probe(&matcher->index, hash);
	     index_next(&matcher->index, &probe);) {
		const struct p4_installed *found = matcher->entries[probe.id - 1];

		if ((prefix < 0 || found->entry.patterns[prefix].second == mask) &&
		    matches(matcher->table, found->entry.patterns, keys))
			return found;
	}
	return NULL;
}

const struct p4_installed *p4_matcher_lookup(const struct p4_matcher *matcher, const p4_value *keys)
{
	const struct p4_installed *found = NULL;

	for (size_t i = 0; matcher->scanned && i < matcher->count; i++)
		if (matches(matcher->table, matcher->entries[i]->entry.patterns, keys))
			return matcher->entries[i];
	for (size_t i = 0; !found && i < matcher->prefix_count; i++)
		found = probe_for(matcher, keys, matcher->prefixes[i].mask);
	return found;
}

static void count_prefix(struct p4_matcher *matcher, const struct p4_entry *entry, int change)
{
	p4_value mask = matcher->prefix_key < 0 ? 0 : entry->patterns[matcher->prefix_key].second;
	struct p4_prefix *at, *end;

	matcher->prefixes = xgrow(matcher->prefixes, matcher->prefix_count,
				  &matcher->prefix_capacity, sizeof(*at));
	end = matcher->prefixes + matcher->prefix_count;
	for (at = matcher->prefixes; at < end && at->mask > mask;)
		at++;
	if (at == end || at->mask != mask) {
		memmove(at + 1, at, (end - at) * sizeof(*at));
		*at = (struct p4_prefix){ mask, 1 };
		matcher->prefix_count++;
	} else if (!(at->entries += change)) {
		memmove(at, at + 1, (end - at - 1) * sizeof(*at));
		matcher->prefix_count--;
	}
}

const struct p4_installed *p4_matcher_find(const struct p4_matcher *matcher,
					   const struct p4_entry *entry)
{
	size_t place;

	if (!entry->patterns)
		return matcher->fallback;
	place = place_of(matcher, entry);
	return place < matcher->count ? matcher->entries[place] : NULL;
}

bool p4_matcher_put(struct p4_matcher *matcher, const struct p4_entry *entry, const json_t *row)
{
	size_t place = entry->patterns ? place_of(matcher, entry) : 0;

	if (!entry->patterns || place < matcher->count) {
		replace(entry->patterns ? &matcher->entries[place] : &matcher->fallback,
			install(matcher->table, entry, row));
		return true;
	}
	if (matcher->count == matcher->table->size)
		return false;
	matcher->entries = xgrow(matcher->entries, matcher->count++, &matcher->capacity,
				 sizeof(*matcher->entries));
	for (; place && matcher->entries[place - 1]->entry.priority < entry->priority; place--)
		matcher->entries[place] = matcher->entries[place - 1];
	matcher->entries[place] = install(matcher->table, entry, row);
	if (!matcher->scanned) {
		index_insert(&matcher->index, hash_entry(matcher, entry), place + 1);
		count_prefix(matcher, entry, 1);
	}
	return true;
}

/* The last entry fills the gap. */
static void remove_hashed(struct p4_matcher *matcher, const struct p4_entry *entry, size_t place)
{
	struct p4_installed *last = matcher->entries[matcher->count];

	index_remove(&matcher->index, hash_entry(matcher, entry), place + 1);
	count_prefix(matcher, entry, -1);
	if (place == matcher->count)
		return;
	index_remove(&matcher->index, hash_entry(matcher, &last->entry), matcher->count + 1);
	index_insert(&matcher->index, hash_entry(matcher, &last->entry), place + 1);
	matcher->entries[place] = last;
}

bool p4_matcher_remove(struct p4_matcher *matcher, const struct p4_entry *entry)
{
	size_t place;

	if (!entry->patterns)
		return p4_matcher_put(matcher, &matcher->table->fallback, NULL);
	place = place_of(matcher, entry);
	if (place == matcher->count)
		return false;
	replace(&matcher->entries[place], NULL);
	matcher->count--;
	if (matcher->scanned)
		memmove(matcher->entries + place, matcher->entries + place + 1,
			(matcher->count - place) * sizeof(*matcher->entries));
	else
		remove_hashed(matcher, entry, place);
	return true;
}

void p4_matcher_init(struct p4_matcher *matcher, const struct p4_table *table, struct hash_key key)
{
	*matcher = (struct p4_matcher){ table, key, p4_table_is_scanned(table), .prefix_key = -1 };
	for (unsigned i = 0; i < table->key_count; i++)
		if (table->keys[i].match == P4_LPM)
			matcher->prefix_key = i;
	index_init(&matcher->index, table->entry_count + 1);
	p4_matcher_put(matcher, &table->fallback, NULL);
	for (unsigned i = 0; i < table->entry_count; i++)
		p4_matcher_put(matcher, &table->entries[i], NULL);
}

void p4_matcher_free(struct p4_matcher *matcher)
{
	for (size_t i = 0; i < matcher->count; i++)
		replace(&matcher->entries[i], NULL);
	replace(&matcher->fallback, NULL);
	index_free(&matcher->index);
	free(matcher->entries);
	free(matcher->prefixes);
}
