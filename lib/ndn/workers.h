/*
 * The forwarder in several workers. Each has the part of the PIT, the cache and the dead nonces
 * whose names hash to it, so an ordinary exchange stays in one and writes nothing that is shared.
 * A stream, which is the Data of one subscription or push row, stays in one too, and so in order.
 * The primary has the FIB and the other configured tables, runs management, and forwards nothing.
 *
 *	workers.c	a worker's life, and the packets that workers pass to each other
 *	steer.c		which worker a packet, a PIT entry or a cached Data belongs to
 *	tour.c		packets that concern several workers, and visit them one after another
 *	claims.c	how a Data knows which those are
 */
#pragma once

#include "ndn/forwarder.h"

extern const struct worker_hooks ndn_worker_hooks;

/* What the worker that is passed a packet is to do with it. */
enum errand {
	ERRAND_ARRIVE = 1, /* all, but for the link's work */
	ERRAND_FOLLOW,	   /* go on with an admitted Interest, whose function has its home there */
	ERRAND_SEARCH,	   /* look in its cache for an Interest with CanBePrefix */
	ERRAND_SATISFY,	   /* find downstreams for a Data */
	ERRAND_REFUSE,	   /* find the Interest of a Nack */
	ERRAND_STORE,
	ERRAND_EXPIRE, /* run on_expiry */
	ERRAND_SEND,   /* out of the arrival's face, whose reliability is there */
	ERRAND_MANAGE,
};

/* How far a packet has come. Sets of workers have a bit for each. */
struct tour {
	uint32_t unvisited;
	uint8_t origin; /* of an Interest, which returns there */

	/* The rest is for a Data. */
	uint32_t
		subscribed; /* have the EPIT's longest match, and have yet to add its subscribers */
	uint32_t postponed; /* has a pending Interest whose function must see every downstream */
	uint32_t depth;	    /* one more than the size of that match, or 0 */
	bool awaited, cached;
	bool of_pending;	     /* 'function' is not just a subscription's */
	struct p4_binding *function; /* retained */
	uint64_t kept;		     /* for ERRAND_STORE */
};

/* The worker that a Data's name, or an Interest's stem, is steered to. */
static ALWAYS_INLINE unsigned ndn_owner(const struct ndn *ndn, struct cursor name)
{
	return crew_choose(ndn->module.engine, ndn_hash(ndn, name) >> 32);
}

static inline unsigned ndn_number(const struct ndn *ndn)
{
	return ndn->module.engine->worker_number;
}

/* The worker that reassembles a face's fragments, and numbers its reliable frames. */
static inline unsigned link_home(const struct ndn *ndn, const struct face *face)
{
	return face->id % crew_size(ndn->module.engine);
}

/* workers.c. An errand is packed, perhaps given luggage, and posted; false if it was dropped. */
struct writer errand_pack(struct ndn *ndn, const struct arrival *in, const struct tour *tour);
bool errand_post(struct ndn *ndn, unsigned to, enum errand errand, const struct writer *letter);
void errand_pass(struct ndn *ndn, unsigned to, enum errand errand, const struct arrival *in);
void errand_to_manager(struct ndn *ndn, const struct parcel *interest);

/* steer.c */
void workers_steer(struct module *module, const struct packet *packets, size_t count,
		   uint8_t *owners);

/* The worker of a parsed packet. Steering may have been wrong if its name is not a usual one. */
unsigned worker_for(const struct ndn *ndn, const struct arrival *in);

/* For packets that reach the primary: a new face's first, for one. */
void workers_receive(struct ndn *primary, const struct packet *packets, size_t count);

/* The worker whose cache should have a Data of that name, for its Interests end up there. */
unsigned workers_keeper(const struct ndn *ndn, struct cursor name);

/*
 * Lets Data and Nacks find a PIT entry, if their names might not lead them to it. That is so for
 * one that is 'astray': made by the pattern of another row than that of its name.
 */
void workers_claim(struct ndn *ndn, struct pit_entry *entry, bool astray);

/* After push rows were added, whose Data is no longer steered by its whole name. */
void workers_claim_pushed(struct ndn *primary);

/* tour.c. Each tour is begun by one function, and taken further by the next. */
bool tour_begin_search(struct ndn *ndn, const struct arrival *in); /* false if there is no need */
void tour_search(struct ndn *ndn, struct arrival *in, struct tour *tour, struct cursor luggage);

void tour_begin_data(struct ndn *ndn, struct arrival *in);
void tour_data(struct ndn *ndn, struct arrival *in, struct tour *tour, struct cursor luggage);

void tour_begin_nack(struct ndn *ndn, struct arrival *in);
void tour_nack(struct ndn *ndn, struct arrival *in, struct tour *tour);

/* Passes a Data to the cache that should have it. Says whether this worker is to store it. */
bool tour_store(struct ndn *ndn, const struct arrival *in, const struct matches *matches);

static inline const struct epit_entry *push_for(const struct ndn *ndn, struct cursor name)
{
	return epit_match(&ndn_primary(ndn)->epit, name);
}

/* The workers that may have claimed the name or a prefix of it, for any kind of entry. */
static ALWAYS_INLINE uint32_t workers_claiming(const struct ndn *ndn, struct cursor name)
{
	const struct engine *engine = ndn->module.engine;

	if (likely(!claims_any(ndn->claims, engine)))
		return 0;
	return claims_search(ndn->claims, engine, CLAIM_PENDING, name) |
	       claims_search(ndn->claims, engine, CLAIM_SUBSCRIBED, name);
}

/* Whether a Data that has found one entry may match others, or belong in another cache. */
static ALWAYS_INLINE bool tour_is_needed(const struct ndn *ndn, struct cursor name,
					 const struct pit_entry *entry)
{
	uint32_t claiming = workers_claiming(ndn, name);

	return (claiming &&
		(claiming != UINT32_C(1) << ndn_number(ndn) || entry->name.left != name.left ||
		 ndn_owner(ndn, name) != ndn_number(ndn))) ||
	       push_for(ndn, name);
}
