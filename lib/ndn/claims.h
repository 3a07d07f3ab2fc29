/*
 * How a Data finds entries that are not in the worker of its own name: those for a prefix of it,
 * and those that a function took elsewhere. Each worker claims the names of such entries in a
 * counting filter, which only it writes. A false match costs the Data a visit, and nothing more.
 */
#pragma once

#include "engine/crew.h"
#include "wire/ndn/name.h"

#define CLAIMS_CELLS 65536
#define CLAIMS_SIZES 64

enum claim { CLAIM_PENDING, CLAIM_SUBSCRIBED, CLAIM_KINDS };

struct claims {
	/* A bit for each size of name in use, modulo CLAIMS_SIZES. Every Data reads them. */
	_Alignas(CACHE_LINE) uint64_t sizes[CLAIM_KINDS];

	_Alignas(CACHE_LINE) uint32_t of_size[CLAIM_KINDS][CLAIMS_SIZES];
	uint32_t cells[CLAIMS_CELLS];
};

/* An Interest's name without its implicit digest: that of the Data that would answer it. */
static inline struct cursor ndn_name_stem(struct cursor name)
{
	if (ndn_name_check(name) & NDN_NAME_ENDS_IN_DIGEST)
		name.left -= 2 + NDN_DIGEST_SIZE;
	return name;
}

/* In these, 'all' has the claims of every worker, and 'engine' is the one that asks. */

/* Claims an Interest's stem, if 'change' is 1, or gives it up, if it is -1. */
void claims_count(struct claims *all, const struct engine *engine, enum claim kind,
		  struct cursor stem, int change);

/* A bit for each worker that may have claimed the name or a prefix of it. */
uint32_t claims_search(const struct claims *all, const struct engine *engine, enum claim kind,
		       struct cursor name);

/* The sizes that any worker has claimed: 0 if there is nothing to search for. */
static inline uint64_t claims_sizes(const struct claims *all, const struct engine *engine,
				    enum claim kind)
{
	uint64_t sizes = 0;

	for (const struct claims *one = all; one < all + crew_size(engine); one++)
		sizes |= LOAD_SHARED(one->sizes[kind]);
	return sizes;
}

static inline bool claims_any(const struct claims *all, const struct engine *engine)
{
	uint64_t sizes = 0;

	for (const struct claims *one = all; one < all + crew_size(engine); one++)
		sizes |= LOAD_SHARED(one->sizes[CLAIM_PENDING]) |
			 LOAD_SHARED(one->sizes[CLAIM_SUBSCRIBED]);
	return sizes;
}
