/* Whole files and paths. Errors begin with the path. */
#pragma once

#include "base/buf.h"
#include "base/error.h"

/* Appends a binary file of at most 'limit' bytes to 'out'. For text, see base/text.h. */
bool file_load(const char *path, size_t limit, struct buf *out, struct error *error);

/* Replaces a file all at once, keeping its mode: a crash or a full disk leaves the old one. */
bool file_replace(const char *path, const void *bytes, size_t size, struct error *error);

/* Writes everything, through interruptions and short writes. Sets errno on failure. */
bool file_write(int fd, const void *bytes, size_t size);

/* Both return an absolute path, to be freed. A 'directory' of NULL is the current one. */
char *path_resolve(const char *directory, const char *path);
char *path_directory(const char *path);
