/*
 * The RIB: the routes that applications and operators asked for, each known by its prefix, face and
 * origin. From them it works out the FIB's registered next hops. A change costs the same whatever
 * the size of the table; work on many prefixes (the heirs of a route, the routes of a face that
 * has gone) is done a slice at a time, with packets in between.
 */
#pragma once

#include "base/pool.h"
#include "ndn/fib.h"

#define RIB_ROUTES_MAX 4000000
#define RIB_ORIGIN_MAX 65535

enum rib_origin {
	RIB_APP = 0,
	RIB_ANNOUNCED = 129,
	RIB_STATIC = 255,
	/* Of fib/add-nexthop: kept here only so that the RIB does not overwrite it. Never listed.
	 */
	RIB_DIRECT = RIB_ORIGIN_MAX + 1,
};

enum rib_flag {
	RIB_CHILD_INHERIT = 1 << 0, /* longer prefixes in the RIB get this next hop too */
	RIB_CAPTURE = 1 << 1,	    /* this prefix and those under it inherit nothing from above */
};

struct rib_route {
	uint32_t face, origin;
	uint64_t cost, flags;
	uint64_t expires; /* on the engine's clock, or NEVER */
	bool configured;

	/* The rest is the RIB's. */
	struct rib_entry *entry;
	struct rib_route *next; /* of its entry */
	struct list link;	/* among its face's routes */
	struct timer timer;
};

struct rib_entry {
	struct cursor prefix;
	struct rib_route *routes; /* oldest first */
	struct rib *rib;
};

/* A pass over the prefixes under one, to renew what they inherit. */
struct rib_sweep {
	bool active;
	struct buf under;
	struct names_walk walk;
};

struct rib {
	struct module *module;
	struct names *names; /* prefix to entry; NULL until there is a route */
	struct pool entries;
	struct list *by_face;		   /* by id, modulo FACE_SLOTS */
	struct list orphans;		   /* routes whose face has gone */
	size_t routes, configured, direct; /* the last two are among the first */
	struct rib_sweep sweep, next_sweep;
	struct timer work;
};

void rib_init(struct rib *rib, struct module *module);
void rib_free(struct rib *rib);

/* Adds a route to a face that exists, or replaces the one with its key. Fails past a limit. */
bool rib_add(struct rib *rib, struct cursor prefix, const struct rib_route *route,
	     struct error *error);
struct rib_route *rib_find(const struct rib *rib, struct cursor prefix, uint32_t face,
			   uint32_t origin);
void rib_remove(struct rib *rib, struct rib_route *route); /* which may be NULL */
void rib_remove_face(struct rib *rib, uint32_t face);

/* The entry with the longest prefix of 'name', or NULL; and the next one above an entry. */
const struct rib_entry *rib_match(const struct rib *rib, struct cursor name);
const struct rib_entry *rib_parent(const struct rib_entry *entry);

/* An entry's routes, but for direct ones and those whose face has gone. NULL gives the first. */
const struct rib_route *rib_next_listed(const struct rib_entry *entry,
					const struct rib_route *after);

/* As names_walk(). */
typedef void rib_visit(void *context, const struct rib_entry *entry);
bool rib_walk(const struct rib *rib, struct names_walk *walk, size_t limit, rib_visit *visit,
	      void *context);
