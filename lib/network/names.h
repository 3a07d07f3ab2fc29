/* The names of a network's things, for the code that reads the document. */
#pragma once

#include "network/network.h"

/* Fails if the name is taken. */
bool network_register(struct network *network, enum network_kind kind, const char *name,
		      uint32_t index, struct error *error);

/* A form of the name that is safe as a file's or a face's, and that no other of its kind has. */
void network_make_slug(struct network *network, enum network_kind kind, const char *name,
		       char slug[NETWORK_SLUG_SIZE]);
