/* A change to a node's tables that can be taken back: each step is logged with what undoes it. */
#pragma once

#include "node/node.h"

/* Zeroed but for 'node', it is empty. */
struct change {
	struct node *node;
	struct buf undo;
	size_t settled; /* how much of the log belongs to steps that were accepted */
};

/* The clean form of a row as a user gave it, in which a hidden secret takes its present value. */
json_t *change_read_row(struct node_table at, const json_t *given, const char *directory,
			struct error *error);

/* Adds a clean row, or replaces the one with its key. */
bool change_put(struct change *change, struct node_table at, const json_t *row,
		struct error *error);

/* 'key' is clean. Returns whether there was such a row. */
bool change_remove(struct change *change, struct node_table at, const json_t *key);

/* Accepts the steps since the last call, or takes them back. Returns 'accepted'. */
bool change_settle(struct change *change, bool accepted);

/* Takes back the accepted steps too. */
void change_revert(struct change *change);

/* Forgets how to take anything back. */
void change_free(struct change *change);
