/* JSON as words for people: "/video nexthops=up,down cost=10", much as a command line takes it. */
#pragma once

#include "base/schema.h"

/* Everything appended is safe on a terminal. */
void render_value(struct buf *out, const json_t *value);

/* An object. Of 'fields', which may be NULL, the first key comes first and bare. */
void render_row(struct buf *out, const struct field *fields, const json_t *row);

/* Both print a line on standard output. */
void json_print(const json_t *value);
void json_print_pretty(const json_t *value);
void render_print(const struct field *fields, const json_t *row);
