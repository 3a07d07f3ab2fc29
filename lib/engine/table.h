/*
 * A table is described once, here, and the file loader, RPC, output, errors and completions all
 * come from that. Rows cross this interface as JSON that base/schema.h has checked and cleaned.
 *
 * A small table of configuration needs only put() and remove(): the engine then keeps its rows. One
 * that is large or also holds state has walk() and get(). One with only walk() cannot be edited.
 */
#pragma once

#include "base/schema.h"

struct module;

/* One page of a listing. The next page is asked for later, and the table may change in between. */
struct walk {
	bool configured;       /* only rows that belong in a configuration, as put() takes them */
	const char *pattern;   /* NULL, or a key in which '*' stands for anything */
	const char *from, *to; /* NULL, or the first key and the key to stop before */

	/* Where to go on: the table's to use as it likes. Both start empty. */
	uint64_t position;
	struct buf key;

	const struct table *table;
	json_t *rows;
	size_t room; /* rows that this page still takes */
	bool more;   /* set by walk_add(), or by a table that ends a page early */
};

struct table {
	const char *name; /* "ndn.fib": its path in the configuration */
	const char *help;
	const struct field *fields;

	/*
	 * Adds a row, or replaces the one with its key; on failure nothing changes. A reload puts
	 * every row again, so an unchanged one must keep its state.
	 */
	bool (*put)(struct module *module, const json_t *row, struct error *error);

	/* 'key' has at least the key fields. Returns whether there was such a row. */
	bool (*remove)(struct module *module, const json_t *key);

	/* Optional. Asked before a user deletes a row, and not on a reload. */
	bool (*may_remove)(struct module *module, const json_t *key, struct error *error);

	/* The configured row with that key, as put() takes it, or NULL. */
	json_t *(*get)(struct module *module, const json_t *key);

	/* Calls walk_add() for each row from where the last page ended. */
	bool (*walk)(struct module *module, struct walk *walk, struct error *error);

	/* Longest match; sets '*row', to NULL if nothing matches. By default, the exact key. */
	bool (*lookup)(struct module *module, const char *key, json_t **row, struct error *error);

	size_t (*count)(struct module *module); /* by default, by walking */
	bool searches; /* walk() applies pattern, from and to itself; else walk_add() does */
};

#define TABLE_KEPT_MAX 1048576 /* rows that the engine keeps for one table */

/* A face's name. That the face exists is checked before put(), which asks face_named() for it. */
extern const struct type type_face;

/* Takes the row. Returns false when the page is full: note where to go on, after this row, and
 * stop. */
bool walk_add(struct walk *walk, json_t *row);

/* The key fields' values, between spaces, appended to 'out'; returns the text. */
const char *table_key(const struct table *table, const json_t *row, struct buf *out);

/* The same for comparing, not for showing: it tells apart rows that lack different key fields. */
const char *table_identity(const struct table *table, const json_t *row, struct buf *out);

/* Fails if the row names a face that does not exist. */
bool table_check_faces(const struct table *table, struct module *module, const json_t *row,
		       struct error *error);

/* A clean object of the key fields of 'given', whose other fields are ignored. */
json_t *table_read_key(const struct table *table, const json_t *given, const char *directory,
		       struct error *error);

/* The hooks above, with their defaults. */
bool table_put(const struct table *table, struct module *module, const json_t *row,
	       struct error *error);
bool table_remove(const struct table *table, struct module *module, const json_t *key);
json_t *table_get(const struct table *table, struct module *module, const json_t *key);
bool table_walk(const struct table *table, struct module *module, struct walk *walk,
		struct error *error);
bool table_lookup(const struct table *table, struct module *module, const char *key, json_t **row,
		  struct error *error);
size_t table_count(const struct table *table, struct module *module);

/*
 * Tells those who watch tables that one has changed. table_put() and table_remove() do so; a module
 * calls this for what traffic or a timer changed. Takes 'row', which has at least the key; NULL
 * says only that the table is worth reading again. Do not build a row unless tables_watched().
 */
void table_announce(const struct table *table, struct module *module, json_t *row, bool removed);
bool tables_watched(const struct module *module);

/* Every row, or every configured one, in one list. */
json_t *table_rows(const struct table *table, struct module *module, bool configured);
