/* The shape of the network document. */
#pragma once

#include "network/network.h"

#define NETWORK_CODE_MAX (1 << 20)
#define NETWORK_ALTERNATES_MAX 15
#define NETWORK_CONTENT_MAX 8000

extern const struct field network_fields[];
extern const struct field network_host_fields[], network_traffic_fields[], network_use_fields[];
extern const char *const network_service_types[], *const network_patterns[];

/* Packets a second or bits a second; row_pace() gives the time between packets of 'size' bytes. */
extern const struct type type_pace;
uint64_t row_pace(const json_t *row, const char *name, size_t size);

/* A clean row of a chain, in which what was written beside the fields has joined "parameters". */
json_t *network_read_use(const json_t *given, const char *directory, struct error *error);

/* The clean form of the keys that are ours. */
json_t *network_read_fields(const json_t *document, const char *directory, struct error *error);
