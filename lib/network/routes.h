/*
 * Shortest paths over the links that are up, and loop-free alternates (RFC 5286). Ties are broken
 * by link, so a path is the same in both directions and in every run.
 */
#pragma once

#include "network/network.h"

#define ROUTES_UNREACHABLE UINT64_MAX

struct routes;

struct routes *routes_create(const struct network *network);
void routes_destroy(struct routes *routes);

/* To be called when a link's 'down' has changed. Earlier results are then gone. */
void routes_forget(struct routes *routes);

/* How far each node is from the nearest of some nodes, in a unit of its own. Kept by 'routes'. */
const uint64_t *routes_to_any(struct routes *routes, const struct indices *nodes);
const uint64_t *routes_to(struct routes *routes, uint32_t node);

/* The sum of the links' costs on the shortest path, or ROUTES_UNREACHABLE. */
uint64_t routes_distance(struct routes *routes, uint32_t from, uint32_t to);

/* The link by which the shortest path leaves; NETWORK_NONE at its end, or if there is none. */
uint32_t routes_first(const struct routes *routes, const uint64_t *distances, uint32_t node);

/* That link and then the alternates, the shortest first. Returns how many. */
size_t routes_next(struct routes *routes, const uint64_t *distances, uint32_t node, uint32_t *links,
		   size_t room);
