/* What the files that read the document share. */
#pragma once

#include "network/routes.h"

struct reading {
	struct network *network;
	struct error *error;
	struct routes *routes; /* once they are needed */
	size_t host_room, subject_room, use_room;
};

/* names.c. Fails if the name is taken. */
bool network_register(struct network *network, enum network_kind kind, const char *name,
		      uint32_t index, struct error *error);

/* A form of the name that is safe as a file's or a face's, and that no other of its kind has. */
void network_make_slug(struct network *network, enum network_kind kind, const char *name,
		       char slug[NETWORK_SLUG_SIZE]);

/* network.c */
json_t *reading_list(const struct network *network, const char *key);

/* Adds a row that the document only implies, and takes 'given'. */
json_t *reading_imply(struct network *network, const char *key, json_t *given);
bool reading_find(struct reading *reading, enum network_kind kind, const char *name,
		  uint32_t *index);

/* The name of a node makes a host there. */
bool reading_find_host(struct reading *reading, enum host_role role, const char *name,
		       uint32_t *host);

/* The longest namespace that contains a name, or with 'proper' that is also shorter. */
uint32_t reading_enclosing(const struct network *network, const char *name, bool proper);
bool reading_check_times(const json_t *row, struct error *error);

/* demand.c */
void reading_imply_traffic(struct network *network);
bool reading_traffic(struct reading *reading, json_t *row);
