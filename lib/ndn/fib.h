/*
 * The FIB: prefixes in an FCTree (names/names.h), each with the number of a route that it shares
 * with every prefix that is forwarded the same way. Names are the value of a Name TLV.
 *
 * A prefix has two kinds of next hop: configured ones, from the ndn.fib table, and registered ones,
 * from the RIB and NFD's fib commands. Packets see both. A reload replaces only the first kind.
 */
#pragma once

#include "engine/p4/host.h"
#include "names/names.h"

#define NDN_FIB_ROUTES_MAX 100000000
#define NDN_NEXTHOPS_MAX 1024 /* of each kind, for one prefix */

enum ndn_pattern { NDN_PULL, NDN_SUBSCRIBE, NDN_STATELESS };

extern const char *const ndn_pattern_names[];

struct ndn_nexthop {
	uint32_t face;	 /* its id; the face exists */
	bool registered; /* the FIB sets this */
	uint64_t cost;
};

/* What a row says beside its next hops. Routes are shared if this is the same, byte for byte. */
struct ndn_action {
	struct p4_binding *function; /* or NULL */
	enum ndn_pattern pattern;
	uint32_t zero;
};

/* Good until the FIB is next edited or a face is destroyed. */
struct ndn_route {
	struct ndn_action action;
	bool configured; /* by a row; if not, see ndn_fib_action() */
	bool internal;	 /* one of its next hops is an internal face, such as cs */
	uint32_t count;	 /* 0 only if the row has nothing but an action */
	/* Each face once, cheapest first; at equal cost, in the order given. */
	const struct ndn_nexthop *nexthops;
};

struct ndn_fib;

/* Longest match; NULL if there is none. 'sizes', which may be NULL, gets each prefix's bytes. */
void ndn_fib_lookup_burst(const struct ndn_fib *fib, size_t count, const struct cursor *names,
			  const struct ndn_route **routes, size_t *sizes);
const struct ndn_route *ndn_fib_lookup(const struct ndn_fib *fib, struct cursor name, size_t *size);

const struct ndn_action *ndn_fib_inherited_action(const struct ndn_fib *fib, struct cursor name);

/*
 * What to do with 'name', which matched 'route'. A prefix that is only registered follows the
 * nearest row above it, so that an application cannot get round a row by registering a longer
 * prefix.
 */
static inline const struct ndn_action *ndn_fib_action(const struct ndn_fib *fib, struct cursor name,
						      const struct ndn_route *route)
{
	return route->configured ? &route->action : ndn_fib_inherited_action(fib, name);
}

/* Exact match. */
const struct ndn_route *ndn_fib_get(const struct ndn_fib *fib, struct cursor prefix);
size_t ndn_fib_count(const struct ndn_fib *fib);

/*
 * These edit a prefix's registered next hops: all of them, or one face's. Faces that do not exist
 * are left out. They fail, changing nothing, past a limit above or NAMES_SIZE_MAX.
 */
bool ndn_fib_set_nexthops(struct ndn_fib *fib, struct cursor prefix,
			  const struct ndn_nexthop *nexthops, size_t count, struct error *error);
bool ndn_fib_add_nexthop(struct ndn_fib *fib, struct cursor prefix, uint32_t face, uint64_t cost,
			 struct error *error);

/* Takes a face from a prefix, whichever kind of next hop it is. */
void ndn_fib_remove_nexthop(struct ndn_fib *fib, struct cursor prefix, uint32_t face);

/* As names_walk(): start with a zeroed walk, and end it with names_walk_end(). */
typedef void ndn_fib_visit(void *context, struct cursor prefix, const struct ndn_route *route);
bool ndn_fib_walk(const struct ndn_fib *fib, struct names_walk *walk, size_t limit,
		  ndn_fib_visit *visit, void *context);

/* The route as a row of ndn.fib, for explain_lookup(). */
json_t *ndn_fib_row(const struct ndn_fib *fib, struct cursor prefix, const struct ndn_route *route);

/*
 * The rest is for the forwarder's module, which lists the table and the settings, and calls each
 * function from its hook of the same name.
 */
extern const struct table ndn_fib_table;

/* clang-format off */
#define NDN_FIB_SETTINGS \
	{ "store", &type_choice, "how the FIB keeps its prefixes", .fallback = "front-coded", \
	  .choices = names_store_names }, \
	{ "bucket_size", &type_uint, "the most prefixes in a bucket: more is smaller and slower", \
	  .min = 1, .max = NAMES_BUCKET_MAX }, \
	{ "ring_size", &type_uint, "components that the dictionary store watches for repeats", \
	  .min = 1, .max = NAMES_RING_MAX }
/* clang-format on */

/* The forwarder defines this, for the table. */
struct ndn_fib *ndn_fib_of(struct module *module);

/* Told of each face that a prefix gains, except through prefixes_from. It must not edit the FIB. */
typedef void ndn_fib_added(struct module *module, struct cursor prefix, uint32_t face);

/* 'added' may be NULL. An empty FIB takes a few kilobytes. */
struct ndn_fib *ndn_fib_create(struct module *module, ndn_fib_added *added);
void ndn_fib_free(struct ndn_fib *fib);
void ndn_fib_configure(struct ndn_fib *fib, const json_t *settings);
void ndn_fib_settle(struct ndn_fib *fib, bool accepted);
void ndn_fib_stats(const struct ndn_fib *fib, json_t *object);

/* On FACE_DESTROYED. Prefixes left with no next hop stop matching at once, and are freed later. */
void ndn_fib_remove_face(struct ndn_fib *fib, uint32_t face);
