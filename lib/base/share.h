/* The folders of data that ship with a program, wherever it runs from. */
#pragma once

#include "base/error.h"

/*
 * 'source' is the folder's path in the source tree, as a build.mk adds it to DATA. Returns its path
 * for this program, to be freed: PREFIX/share/weft/NAME once installed, else the one in the tree
 * that it was built in. NULL if neither is there.
 */
char *share_find(const char *source, struct error *error);

/*
 * The paths of the entries in 'directory' whose names end in 'suffix', sorted, without hidden ones,
 * and ending with NULL. Returns NULL if the folder cannot be read.
 */
char **share_list(const char *directory, const char *suffix, struct error *error);
void share_list_free(char **paths);
