/* jansson, with Weft's conventions for files, errors and large numbers. */
#pragma once

#include <jansson.h>

#include "base/addr.h"
#include "base/buf.h"

#define JSON_FILE_MAX (256 << 20)

/* Loads a file through base/text.h. Errors read "FILE:LINE:COLUMN: cause". */
json_t *json_read_file(const char *path, struct error *error);

/* Parses one line. The error has the column, and the caller adds the file and line. */
json_t *json_read_line(const char *line, size_t size, struct error *error);

/* Appends compact JSON, with no line end. */
void json_append(struct buf *out, const json_t *value);

/* Appends a document as people write it: what is short stays on one line, as does each row of a
 * list. */
void json_append_pretty(struct buf *out, const json_t *value);

/* Replaces a file with such a document, all at once. */
bool json_write_file(const char *path, const json_t *value, struct error *error);

/* A number, or a string of digits from 2^53 up, where jq would round it. */
json_t *json_uint(uint64_t value);
json_t *json_duration(uint64_t nanoseconds);
json_t *json_addr(const struct addr *addr);
json_t *json_prefix(const struct prefix *prefix);
json_t *json_endpoint(const struct endpoint *endpoint);
json_t *json_hex(const void *bytes, size_t size);

/* Any bytes as a string: what is not printable UTF-8 is escaped, so this cannot fail. */
json_t *json_text(const char *text);

/* "a list", "a number": for saying what was found in place of what was expected. */
const char *json_kind(const json_t *value);
