/* A node: an engine with every protocol, and the configuration that it runs. */
#pragma once

#include "base/yield.h"
#include "engine/workers.h"

#define NODE_CONFIG_VERSION 1

struct node {
	struct engine *engine;
	json_t *settings;    /* the clean settings of each section that the configuration has */
	uint32_t generation; /* counts the changes that were accepted */
	struct yield *yield; /* a live driver's, or NULL */

	/* How many workers a configuration gets if it does not say. 0 means one, whatever it says.
	 */
	unsigned default_workers;
};

/* A table, with the module that it belongs to. */
struct node_table {
	const struct table *table;
	struct module *module;
};

extern const struct protocol *const node_protocols[];

/*
 * Tables that may have millions of rows. A reload does not put an unchanged row of these again,
 * unless it has a function, follows a row that names a file, or a face has changed.
 */
extern const struct table *const node_large_tables[];

/* Set the engine's 'offline', 'quiet' and 'checking' next, then apply a configuration. */
struct node *node_create(struct driver *driver, uint64_t seed, uint64_t now);
void node_destroy(struct node *node);

/* Lets the first configuration ask for workers. $WEFT_WORKERS is for one that does not. */
bool node_allow_workers(struct node *node, struct error *error);

/* A node that is only looked at: it has no driver of its own and sends nothing. */
struct node *node_create_idle(void);

/*
 * Replaces the configuration, all or nothing. Unchanged faces and what traffic has taught the node
 * stay. Relative paths are taken from 'directory'. A 'config' of NULL is an empty one.
 */
bool node_apply(struct node *node, const json_t *config, const char *directory,
		struct error *error);

/* The same from a file, whose name begins any error. */
bool node_load(struct node *node, const char *path, struct error *error);

/* The same for a file that has been read. */
bool node_apply_file(struct node *node, const json_t *config, const char *path,
		     struct error *error);

/* Replaces a file with the configuration in force. A new file is its owner's alone: it has the
 * keys. */
bool node_save(struct node *node, const char *path, struct error *error);

/* Changes some settings, given by their paths, as in {"ndn.store": "statistical"}. */
bool node_set(struct node *node, const json_t *changes, const char *directory, struct error *error);

/* The configuration now in force, with the rows added since it was applied. */
json_t *node_config(struct node *node, bool with_secrets);

/* A new reference to a row, or to a copy of it without its secrets. */
json_t *node_hide_secrets(const struct table *table, json_t *row);

/* Calls visit() with the name of each face in a row, until it returns false. Says if it never did.
 */
bool node_each_face(const struct field *fields, const json_t *row,
		    bool (*visit)(void *context, const char *name), void *context);

json_t *node_stats(struct node *node);

/* Table number 'number', counting through all modules; past the last, its 'table' is NULL. */
struct node_table node_table_at(const struct node *node, size_t number);
bool node_find_table(const struct node *node, const char *name, struct node_table *found,
		     struct error *error);
