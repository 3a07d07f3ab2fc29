/* The shape of the network document. */
#pragma once

#include "network/network.h"

#define NETWORK_CODE_MAX (1 << 20)
#define NETWORK_ALTERNATES_MAX 15
#define NETWORK_CONTENT_MAX 8000

extern const struct field network_fields[];
extern const char *const network_service_types[], *const network_patterns[];

/* The time between packets of 'size' bytes, at a rate in packets or in bits a second. */
uint64_t row_pace(const json_t *row, const char *name, size_t size);

/* A clean row of a chain, in which what was written beside the fields has joined "parameters". */
json_t *network_read_use(const json_t *given, const char *directory, struct error *error);

/* The clean form of the keys that are ours. */
json_t *network_read_fields(const json_t *document, const char *directory, struct error *error);
