/* Values and patterns as people type them: in a row's parameters, and through weftctl. */
#pragma once

#include "base/json.h"
#include "engine/p4/program.h"

/*
 * Reads a number (decimal, 0x or 0b), true or false, an address, or a quantity with its unit: 250ms
 * in nanoseconds, 10Mbps in bits a second, 100pps, 64KiB.
 */
bool p4_parse_value(const char *text, const struct p4_scalar *scalar, p4_value *value,
		    struct error *error);

/*
 * VALUE, _, VALUE/LENGTH, VALUE&&&MASK or LOW..HIGH; p4_verify_entry() checks that the shape suits
 * the key. In a 64-bit key, a word or anything in quotes stands for its hash as a name component.
 */
bool p4_parse_pattern(const char *text, const struct p4_key *key, struct p4_pattern *pattern,
		      struct error *error);

/* Appends a JSON value as it would be typed; false if there is none. */
bool p4_spell(const json_t *value, struct buf *out);

/* Both append what the parsers read back. */
void p4_format_value(struct buf *out, const struct p4_scalar *scalar, p4_value value);
void p4_format_pattern(struct buf *out, const struct p4_key *key, struct p4_pattern pattern);

/* A number, or a string of digits where jq would round it. */
json_t *p4_json_value(const struct p4_scalar *scalar, p4_value value);

/* A program's size, parameters, objects and tables; and one table's keys and actions. */
json_t *p4_describe_program(const struct p4_program *program);
json_t *p4_describe_table(const struct p4_table *table);

/* The length of the {NAME} that starts the text, or 0 if none does. */
size_t p4_placeholder(const char *text);

/* The pattern that matches anything. */
struct p4_pattern p4_any_pattern(const struct p4_key *key);

/* Flipping this bit makes signed values compare as unsigned ones; 0 if there is no sign. */
static inline p4_value p4_sign_bit(const struct p4_scalar *scalar)
{
	return scalar->is_signed && scalar->width ? (p4_value)1 << (scalar->width - 1) : 0;
}
