/* What the files behind fib.h share. */
#pragma once

#include "ndn/fib.h"
#include "wire/ndn/uri.h"

/* Next hops are counted by face id modulo this, so that most faces can go without a search. */
#define FIB_FACE_GROUPS 256

/* One reading of a prefixes_from file. */
struct fib_file {
	struct list link;
	char *path;
	struct fib_route *route; /* held: what the row says */
	size_t prefixes;	 /* that are its now */
	size_t loaded;		 /* and that were, when it had been read */
	uint64_t digest;
	bool fresh, retired; /* read, and replaced or removed, in the change under way */
};

/* A route with both kinds of next hop as they were given. */
struct fib_route {
	struct ndn_route route;
	struct fib_file *file; /* that its configured next hops are from, or NULL */
	uint32_t id, hash;
	uint32_t prefixes, holds; /* it is freed when both are 0 */
	uint32_t count;
	struct ndn_nexthop given[]; /* the configured first; then room for route.nexthops */
};

/* A route being put together. */
struct fib_draft {
	struct ndn_action action;
	bool configured;
	struct fib_file *file;
	size_t count;
	struct ndn_nexthop given[2 * NDN_NEXTHOPS_MAX];
};

struct fib_routes {
	struct fib_route **by_id; /* 0 is never used, and gives NULL */
	size_t count, capacity, first_free;
	struct index index; /* of the live ones */
	struct hash_key key;
	uint32_t face_groups[FIB_FACE_GROUPS];
	size_t dead_prefixes, row_prefixes; /* the latter are configured by rows of their own */
	size_t actions;			    /* routes whose action is not the default */
	size_t bytes;
};

struct ndn_fib {
	struct names *names; /* prefix to route id */
	struct fib_routes routes;
	struct module *module;
	ndn_fib_added *added;
	struct list files;
	struct names_settings settings;

	/* The change under way. */
	bool reloading;
	struct names_settings next_settings;
	struct names
		*before; /* prefix to one more than the id of the route it had, which is held */

	struct timer work;
	struct names_walk sweep; /* for prefixes whose routes are dead */
	size_t peak_bytes;
};

static inline bool fib_route_is_configured(const struct fib_route *route)
{
	return route && route->route.configured;
}

/* A route dies with its last face, or its file. Its prefixes are then swept away. */
static inline bool fib_route_is_live(const struct fib_route *route)
{
	return route && (route->count || route->route.configured);
}

static inline bool fib_action_is_default(const struct ndn_action *action)
{
	static const struct ndn_action none;

	return memcmp(action, &none, sizeof(none)) == 0;
}

/* fib_routes.c */
void fib_routes_init(struct fib_routes *routes, struct hash_key key);
void fib_routes_free(struct fib_routes *routes);
size_t fib_routes_bytes(const struct fib_routes *routes);

/* Starts a draft with the configured part of a route, and adds the registered part of one. */
void fib_draft_configured(struct fib_draft *draft, const struct fib_route *route);
void fib_draft_registered(struct fib_draft *draft, const struct fib_route *route);
void fib_draft_drop_face(struct fib_draft *draft, uint32_t face, bool configured_too);
bool fib_draft_describes(const struct fib_draft *draft, const struct fib_route *route);

/* Finds or makes the route that the draft describes, and holds it. NULL if it would be dead. */
struct fib_route *fib_route_share(struct fib_routes *routes, const struct fib_draft *draft);
void fib_route_release(struct fib_routes *routes, struct fib_route *route);

/* Notes that a prefix has taken the route, if 'change' is 1, or left it, if it is -1. */
void fib_route_count(struct fib_routes *routes, struct fib_route *route, int change);

/* These change the routes themselves, and so every prefix at once. */
void fib_routes_drop_face(struct fib_routes *routes, uint32_t face);
void fib_routes_drop_file(struct fib_routes *routes, const struct fib_file *file);

/* fib.c. Routes may be NULL or dead. */
struct fib_route *fib_find(const struct ndn_fib *fib, struct cursor prefix);
bool fib_check_prefix(struct cursor prefix, struct error *error);
bool fib_check_room(const struct ndn_fib *fib, struct cursor prefix, struct error *error);
void fib_assign(struct ndn_fib *fib, struct cursor prefix, struct fib_route *old,
		const struct fib_draft *draft);
/* Sees to it that what edits have left to do gets done. */
void fib_schedule(struct ndn_fib *fib);

/* fib_change.c. All of these are undone if the change is refused. */

/* Gives a prefix the configured part of 'route', or with NULL takes it away. */
void fib_change_prefix(struct ndn_fib *fib, struct cursor prefix, const struct fib_route *route);
bool fib_change_load(struct ndn_fib *fib, const char *path, struct fib_draft *draft,
		     struct error *error);
struct fib_file *fib_file_named(const struct ndn_fib *fib, const char *path);
void fib_files_free(struct ndn_fib *fib);

/* fib_table.c. 'room' needs NDN_PACKET_MAX bytes. */
bool fib_parse_prefix(const char *uri, uint8_t *room, struct cursor *prefix, struct error *error);
