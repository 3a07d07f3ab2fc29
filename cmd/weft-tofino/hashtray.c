#include "hashtray.h"

#include <zlib.h>

#include "entry.h"
#include "wire/ndn/name.h"

struct prefix_hashes {
	struct cursor name;
	uint32_t hashes[HASHTRAY_BLOCKS_MAX];
	unsigned count;
};

/* As the switch has it: the type, the length, and pieces of 8, 4, 2 and 1 bytes, zero if absent. */
static uint32_t hash_component(uint8_t type, struct cursor value)
{
	uint8_t bytes[2 + HASHTRAY_COMPONENT_MAX] = { type, (uint8_t)value.left }, *at = bytes + 2;

	for (size_t size = 8; size; at += size, size /= 2) {
		struct cursor piece;

		if (value.left & size && cursor_split(&value, size, &piece))
			memcpy(at, piece.at, size);
	}
	return (uint32_t)crc32(0, bytes, sizeof(bytes));
}

bool hashtray_hash(struct cursor name, unsigned blocks, uint32_t hashes[HASHTRAY_BLOCKS_MAX],
		   unsigned *count)
{
	struct tlv component;

	for (*count = 0; tlv_next(&name, &component); ++*count) {
		if (*count == blocks || !component.value.left ||
		    component.value.left > HASHTRAY_COMPONENT_MAX ||
		    (component.type != 0x08 && component.type != 0x20 && component.type >> 4 != 3))
			return false;
		hashes[*count] = hash_component((uint8_t)component.type, component.value);
	}
	return true;
}

static json_t *at_hashes(json_t *object, const uint32_t *hashes, unsigned count)
{
	return json_object_getn(object, (const char *)hashes, count * sizeof(*hashes));
}

static void set_at_hashes(json_t *object, const uint32_t *hashes, unsigned count, json_t *value)
{
	json_object_setn_new_nocheck(object, (const char *)hashes, count * sizeof(*hashes), value);
}

/*
 * 'seen' maps each run of hashes to the bytes that gave it, or to null once others have given it
 * too. The hashes of a missing component and of a cleared one are taken from the start.
 */
static void survey(json_t *seen, const struct prefix_hashes *prefix)
{
	struct cursor rest = prefix->name;
	struct tlv component;

	for (unsigned count = 1; tlv_next(&rest, &component); count++) {
		json_t *bytes = json_hex(prefix->name.at, prefix->name.left - rest.left);
		json_t *before = at_hashes(seen, prefix->hashes, count);
		uint32_t last = prefix->hashes[count - 1];
		bool clash =
			!last || last == HASHTRAY_MISSING || (before && !json_equal(before, bytes));

		set_at_hashes(seen, prefix->hashes, count,
			      clash ? json_null() : json_incref(bytes));
		json_decref(bytes);
	}
}

static bool is_ambiguous(json_t *seen, const struct prefix_hashes *prefix)
{
	for (unsigned count = 1; count <= prefix->count; count++)
		if (json_is_null(at_hashes(seen, prefix->hashes, count)))
			return true;
	return false;
}

/* True if another prefix has the same hashtray. */
static bool add_hashtray(struct plan *plan, const struct prefix_hashes *prefix)
{
	unsigned blocks = plan_size(plan, "blocks"), bits = plan_size(plan, "block_bits");
	json_t *match = json_object(), *keep = json_object();
	size_t before = json_object_size(plan->entries);

	for (unsigned i = 0; i < blocks; i++) {
		uint32_t block = prefix->hashes[i] & UINT32_MAX >> (32 - bits);

		if (i < prefix->count)
			entry_set(match, entry_exactly(block, bits), "block_%u", i);
		entry_set(keep, json_uint(i < prefix->count ? UINT32_MAX : 0), "keep_%u", i);
	}
	plan_add(plan,
		 entry_ranked("hashtrays", match, 1 + blocks - prefix->count, "shorten", keep));
	return json_object_size(plan->entries) == before;
}

static void add_route(struct plan *plan, const struct prefix_hashes *prefix, json_t *ports)
{
	json_t *match = json_object();

	for (unsigned i = 0; i < plan_size(plan, "blocks"); i++)
		entry_set(match, json_uint(i < prefix->count ? prefix->hashes[i] : 0), "hash_%u",
			  i);
	plan_add(plan, entry_make("routes", match, "route", json_pack("{sO}", "ports", ports)));
}

static bool read_prefix(const struct plan *plan, const char *key, size_t size,
			struct prefix_hashes *prefix)
{
	*prefix = (struct prefix_hashes){ .name = { (const uint8_t *)key, size } };
	return hashtray_hash(prefix->name, plan_size(plan, "blocks"), prefix->hashes,
			     &prefix->count);
}

/* An entry without a route sends its names to the CPU. */
void hashtray_fill(struct plan *plan, json_t *routes)
{
	size_t size, too_long = 0, shared = 0, ambiguous = 0;
	json_t *seen = json_object(), *ports;
	struct prefix_hashes prefix;
	const char *key;

	json_object_keylen_foreach(routes, key, size, ports)
	{
		if (read_prefix(plan, key, size, &prefix))
			survey(seen, &prefix);
		else
			too_long++;
	}
	json_object_keylen_foreach(routes, key, size, ports)
	{
		if (!read_prefix(plan, key, size, &prefix))
			continue;
		if (is_ambiguous(seen, &prefix)) {
			ambiguous++;
			add_hashtray(plan, &prefix);
			continue;
		}
		shared += add_hashtray(plan, &prefix);
		if (json_integer_value(ports))
			add_route(plan, &prefix, ports);
	}
	json_decref(seen);
	plan_note(plan, "Prefixes with another's hashtray, told apart by the second hash: %zu.",
		  shared);
	plan_note(plan, "Prefixes whose whole hashes collide, left to the CPU: %zu.", ambiguous);
	plan_note(plan, "Prefixes beyond the parser, left to the CPU: %zu.", too_long);
}
