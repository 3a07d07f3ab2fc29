/*
 * Describes a JSON object once: its fields, their types and their help. Reading an object against
 * its fields checks everything and gives a clean copy, with defaults filled in and every value in
 * one spelling, so the code that uses it has no error left to handle.
 *
 * Reading is forgiving, so that words from a command line go the same way as a file: a number or a
 * truth value may be a string; a list may be one item, or a string of items between commas; an
 * object may be the bare value of its first field; and a string may hold a list or object as JSON.
 */
#pragma once

#include "base/json.h"

struct field;

struct type {
	const char *name; /* in help: "duration" */
	/* Returns the clean value of a scalar, given as text, or NULL and the cause. */
	json_t *(*read)(const struct field *field, const char *text, const char *directory,
			struct error *error);
};

enum field_flag {
	FIELD_REQUIRED = 1 << 0,
	FIELD_KEY = 1 << 1,    /* the key fields together identify a table's row */
	FIELD_LIST = 1 << 2,   /* a list of the type, of 'max_items' at most */
	FIELD_STATE = 1 << 3,  /* only shown; ignored when read, so shown rows can be read back */
	FIELD_SECRET = 1 << 4, /* never shown, nor quoted in an error */
};

/* An array of fields ends with a zeroed one. */
struct field {
	const char *name;
	const struct type *type;
	const char *help;
	unsigned flags;
	const char *fallback; /* the default, as a user would type it */
	uint64_t min, max; /* a number, time, rate or size; a text's length. A max of 0 is none */
	size_t max_items;  /* 0 is SCHEMA_ITEMS_MAX */
	const char *const *choices; /* type_choice; ends with NULL */
	const struct field *fields; /* type_object */
};

#define SCHEMA_ITEMS_MAX 4096
#define SCHEMA_HIDDEN "(hidden)" /* stands for a secret in output */

extern const struct type type_text, type_bool, type_uint, type_choice;
extern const struct type type_name; /* 1 to NAME_SIZE - 1 printable characters, no space or comma */
extern const struct type type_duration, type_bitrate, type_size;
extern const struct type type_ip, type_mac, type_prefix, type_endpoint, type_hex;
extern const struct type type_path;   /* becomes absolute */
extern const struct type type_object; /* has 'fields' */
extern const struct type type_any;    /* any JSON, unchecked */

#define NAME_SIZE 64

/*
 * Returns the clean copy, or NULL and an error such as "nexthops[1].cost: ...". Relative paths are
 * taken from 'directory'. An 'object' of NULL gives the defaults.
 */
json_t *schema_read(const struct field *fields, const json_t *object, const char *directory,
		    struct error *error);

/* The same for one field's value. */
json_t *schema_read_value(const struct field *field, const json_t *value, const char *directory,
			  struct error *error);

/* What joins a place to an error: "." if that starts with a place itself, else ": ". */
const char *schema_joint(const struct error *error);

/* Names are the same whatever the letter case, and with '-' for '_'. */
bool schema_same_name(const char *a, const char *b);
const struct field *schema_find(const struct field *fields, const char *name);

/* Replaces the secrets in an object that the caller owns; and puts them back from an earlier copy.
 */
bool schema_has_secret(const struct field *fields);
void schema_hide(const struct field *fields, json_t *object);
void schema_reveal(const struct field *fields, json_t *object, const json_t *earlier);

/*
 * Values of a clean object. A field that is absent gives zero, or NULL. With a 'name' of NULL,
 * 'row' is the value itself, as a list's items are.
 */
const char *row_text(const json_t *row, const char *name);
bool row_bool(const json_t *row, const char *name);
uint64_t row_uint(const json_t *row, const char *name); /* also a size */
uint64_t row_duration(const json_t *row, const char *name);
unsigned row_choice(const json_t *row, const char *name, const char *const *choices);
struct addr row_ip(const json_t *row, const char *name);
struct addr row_mac(const json_t *row, const char *name);
struct prefix row_prefix(const json_t *row, const char *name);
struct endpoint row_endpoint(const json_t *row, const char *name);
