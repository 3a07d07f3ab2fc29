/* jansson is not what is being tested, so a document stays JSON and its members change. */
#include "fuzz.h"

#define VALUES_KEPT 32 /* for one key */
#define VALUE_MAX 2048

/* Where a value stands. The items of a list stand under the list's key. */
struct place {
	json_t *holder, *value;
	const char *key;
	size_t index;
};

static json_t *members; /* a parent's key, to its members' keys, to a list of values */

static json_t *entry(json_t *object, const char *key, json_t *(*make)(void))
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, make());
	return json_object_get(object, key);
}

void mutate_json_offer(const char *parent, const char *key, json_t *value)
{
	json_t *values;

	members = members ? members : json_object();
	values = entry(entry(members, parent, json_object), key, json_array);
	if (json_array_size(values) == VALUES_KEPT)
		json_array_remove(values, VALUES_KEPT / 2);
	json_array_append_new(values, value);
}

void mutate_json_offer_fields(const char *parent, const struct field *fields)
{
	for (const struct field *field = fields; field && field->name; field++) {
		if (field->flags & FIELD_STATE)
			continue;
		for (const char *const *choice = field->choices; choice && *choice; choice++)
			mutate_json_offer(parent, field->name, json_string(*choice));
		if (field->max)
			mutate_json_offer(parent, field->name, json_uint(field->max));
		mutate_json_offer(parent, field->name,
				  field->fields	    ? json_object()
				  : field->fallback ? json_string(field->fallback)
						    : json_uint(MAX(field->min, 1)));
		mutate_json_offer_fields(field->name, field->fields);
	}
}

/* Chooses evenly among all the values below 'at'. */
static void choose(struct rng *rng, struct place at, size_t *seen, struct place *chosen)
{
	const char *key;
	json_t *value;
	size_t i;

	if (!rng_below(rng, ++*seen))
		*chosen = at;
	json_array_foreach(at.value, i, value)
		choose(rng, (struct place){ at.value, value, at.key, i }, seen, chosen);
	json_object_foreach(at.value, key, value) {
		choose(rng, (struct place){ at.value, value, key }, seen, chosen);
	}
}

static void *any_member(struct rng *rng, json_t *object)
{
	void *member = json_object_iter(object);

	for (uint64_t skip = member ? rng_below(rng, json_object_size(object)) : 0; skip; skip--)
		member = json_object_iter_next(object, member);
	return member;
}

static json_t *any_item(struct rng *rng, const json_t *list)
{
	size_t count = json_array_size(list);

	return count ? json_deep_copy(json_array_get(list, rng_below(rng, count))) : json_null();
}

/* Learns one of an object's members, and gives it one that was seen in such a place. */
static void graft(struct rng *rng, json_t *object, const char *parent)
{
	void *member = any_member(rng, object);

	if (member)
		mutate_json_offer(parent, json_object_iter_key(member),
				  json_deep_copy(json_object_iter_value(member)));
	member = any_member(rng, json_object_get(members, parent));
	if (member)
		json_object_set_new(object, json_object_iter_key(member),
				    any_item(rng, json_object_iter_value(member)));
}

static void edit_list(struct rng *rng, json_t *list, const char *key)
{
	json_t *items;

	if (json_array_size(list))
		mutate_json_offer("[]", key, any_item(rng, list));
	items = rng_below(rng, 2) ? list : json_object_get(json_object_get(members, "[]"), key);
	for (uint64_t count = rng_below(rng, 8) ? 1 : rng_below(rng, 70); count; count--)
		json_array_insert_new(list, rng_below(rng, json_array_size(list) + 1),
				      any_item(rng, items));
}

/* Every reader takes a number as a string too. */
static json_t *changed_scalar(struct rng *rng, const json_t *value)
{
	char text[VALUE_MAX];
	size_t size;
	json_t *changed;

	size = json_is_string(value) ? MIN(json_string_length(value), sizeof(text))
				     : json_dumpb(value, text, sizeof(text), JSON_ENCODE_ANY);
	if (json_is_string(value))
		memcpy(text, json_string_value(value), size);
	size = size && rng_below(rng, 3) ? mutate_text(rng, (uint8_t *)text, size, sizeof(text))
					 : LLVMFuzzerMutate((uint8_t *)text, size, sizeof(text));
	changed = json_is_string(value) ? NULL : json_loadb(text, size, JSON_DECODE_ANY, NULL);
	return changed ? changed : json_stringn(text, strnlen(text, size));
}

static json_t *replacement(struct rng *rng, const struct place *at)
{
	static const char *const oddities[] = { "null", "true", "false", "[]", "{}", "\"\"", "0" };

	if (!rng_below(rng, 10))
		return json_loads(oddities[rng_below(rng, COUNT_OF(oddities))], JSON_DECODE_ANY,
				  NULL);
	if (!json_is_object(at->value) && !json_is_array(at->value) && rng_below(rng, 3))
		return changed_scalar(rng, at->value);
	mutate_json_offer("=", at->key, json_deep_copy(at->value));
	return any_item(rng, json_object_get(json_object_get(members, "="), at->key));
}

static void change(struct rng *rng, const struct place *at)
{
	bool inside = !at->holder || rng_below(rng, 5), removing = !rng_below(rng, 8);

	if (inside && json_is_object(at->value))
		graft(rng, at->value, at->key);
	else if (inside && json_is_array(at->value))
		edit_list(rng, at->value, at->key);
	else if (removing && json_is_array(at->holder))
		json_array_remove(at->holder, at->index);
	else if (removing)
		json_object_del(at->holder, at->key);
	else if (json_is_array(at->holder))
		json_array_set_new(at->holder, at->index, replacement(rng, at));
	else
		json_object_set_new(at->holder, at->key, replacement(rng, at));
}

size_t mutate_json(struct rng *rng, uint8_t *data, size_t size, size_t room)
{
	json_t *document = json_loadb((const char *)data, size, 0, NULL);
	struct place chosen = { .value = document, .key = "" };
	struct buf out = { 0 };

	if (!document)
		return mutate_text(rng, data, size, room);
	choose(rng, chosen, &(size_t){ 0 }, &chosen);
	change(rng, &chosen);
	size = json_dumpb(document, buf_room(&out, room), room, JSON_COMPACT);
	size = size <= room ? size : 0;
	memcpy(data, out.data, size);
	buf_free(&out);
	json_decref(document);
	return size;
}
