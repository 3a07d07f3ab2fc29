/*
 * Table entries as JSON; weft-tofino(1) has the format. Tables, actions and parameters have their
 * P4 names, and each key has one from @name.
 */
#pragma once

#include "base/json.h"

/* Its match is {"group": N}, and its parameters are {"ports": [...]}. */
#define ENTRY_MULTICAST "$multicast"

/* Both take the objects. 'parameters' may be NULL. A 'match' of NULL sets the default action. */
json_t *entry_make(const char *table, json_t *match, const char *action, json_t *parameters);

/* For a table with a ternary or range key. The lowest priority wins, and the least is 1. */
json_t *entry_ranked(const char *table, json_t *match, unsigned priority, const char *action,
		     json_t *parameters);

/*
 * A value is a number, an IP or MAC address, or this: "0x" and the bytes. A ternary key that is
 * left out matches anything. The rest take their arguments.
 */
json_t *entry_bytes(const void *bytes, size_t size);
json_t *entry_ternary(json_t *value, json_t *mask);
json_t *entry_exactly(uint64_t value, unsigned bits); /* in a ternary key */
json_t *entry_bits(uint64_t value, uint64_t mask);    /* the same */
json_t *entry_range(uint64_t low, uint64_t high);
json_t *entry_prefix(const struct prefix *prefix); /* in an lpm key */
json_t *entry_masked(const struct prefix *prefix); /* in a ternary key */

/* Sets a key or a parameter whose name has a number in it. Takes the value. */
void entry_set(json_t *object, json_t *value, const char *format, ...) PRINTF(3);

/* What tells an entry from the others, as text in 'out'. */
const char *entry_identity(const json_t *entry, struct buf *out);
