/* The catalog of services: folders of JSON and P4, read when a service is first asked for. */
#pragma once

#include "base/schema.h"

#define CATALOG_FOLDERS_MAX 16
#define CATALOG_LIST_MAX 16 /* items in a list parameter */

struct catalog;

/*
 * Looks in 'folders', which ends with NULL, then in those of $WEFT_CATALOG, then in "catalog" under
 * 'directory', then in the one that comes with Weft. Fails if one of 'folders' is not there.
 */
struct catalog *catalog_open(const char *const *folders, const char *directory,
			     struct error *error);
void catalog_close(struct catalog *catalog);

/* A clean service with its "id", and with its P4 under "code" if it has any. The catalog's own. */
const json_t *catalog_get(struct catalog *catalog, const char *id, struct error *error);

/* A new list of every identifier. */
json_t *catalog_ids(const struct catalog *catalog);

/* A new service of the same form, for a row of a chain that has its own P4. */
json_t *catalog_inline(const json_t *use, struct error *error);

/* New, clean values for a service's parameters, with defaults. Targets are still names. */
json_t *catalog_read_parameters(const json_t *service, const json_t *given, struct error *error);

/* Whether one of a service's "parameters" names producers or nodes. */
bool catalog_is_target(const json_t *parameter);
