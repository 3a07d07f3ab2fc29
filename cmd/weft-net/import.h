/* Topologies in other tools' formats. Each reader adds to a document's "nodes" and "links". */
#pragma once

#include "net.h"

struct import {
	const char *name; /* of the file */
	char *text;
	json_t *document, *nodes, *links;
	struct error *error;
};

bool import_gml(struct import *import);

/* Asked row by row, so that a file far past the limits is not read to its end. */
bool import_has_room(const struct import *import, size_t nodes, size_t links);
