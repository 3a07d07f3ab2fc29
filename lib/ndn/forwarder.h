/*
 * What the forwarder's files share. A packet's way through them:
 *
 *	receive.c	takes a burst apart, and fetches what each packet will need
 *	interest.c	loops, the cache and the PIT; then strategy.c chooses the upstreams
 *	data.c		finds the downstreams in the PIT and the EPIT; and handles Nacks
 *	function*.c	run the P4 function of a row that names one
 *	link.c		puts link headers on, and fragments
 *
 * With workers there is one struct ndn in each and one in the primary, which together are the
 * forwarder's parts: see workers.h.
 */
#pragma once

#include "base/limiter.h"
#include "engine/explain.h"
#include "ndn/claims.h"
#include "ndn/cs.h"
#include "ndn/epit.h"
#include "ndn/function.h"
#include "ndn/link.h"
#include "ndn/ndn.h"
#include "ndn/nonces.h"
#include "ndn/pit.h"

#define NDN_LIFETIME_MAX (24 * HOUR) /* an Interest that asks for more gets this */
#define NDN_CS_LIFETIME_MAX (3650 * (24 * HOUR))

/* These follow the faults of wire/ndn/tlv.h. */
#define NDN_DROPS(X) \
	X(NDN_DROP_HOP_LIMIT, "hop-limit") \
	X(NDN_DROP_SCOPE, "scope") \
	X(NDN_DROP_LOOP, "duplicate-nonce") \
	X(NDN_DROP_NO_ROUTE, "no-route") \
	X(NDN_DROP_PIT_FULL, "pit-full") \
	X(NDN_DROP_EPIT_FULL, "epit-full") \
	X(NDN_DROP_UNSOLICITED, "unsolicited") \
	X(NDN_DROP_NO_DOWNSTREAM, "no-downstream") \
	X(NDN_DROP_UNEXPECTED_NACK, "unexpected-nack") \
	X(NDN_DROP_MISPLACED_LINK_FIELD, "misplaced-link-field") \
	X(NDN_DROP_NO_SUCH_FACE, "no-such-face") \
	X(NDN_DROP_OVER_MTU, "over-mtu") \
	X(NDN_DROP_LINK_DUPLICATE, "link-duplicate") \
	X(NDN_DROP_LINK_GAVE_UP, "link-gave-up") \
	X(NDN_DROP_CANNOT_REWRITE, "cannot-rewrite") \
	X(NDN_DROP_NULL_FACE, "null-face") \
	X(NDN_DROP_NO_MANAGEMENT, "no-management") \
	X(NDN_DROP_INTERNAL_FULL, "internal-queue-full")

enum { NDN_DROP_LAST_FAULT = NDN_FAULT_COUNT - 1, NDN_DROPS(NDN_AS_ENUM) NDN_DROP_COUNT };

enum ndn_caching { NDN_CACHING_IMPLICIT, NDN_CACHING_EXPLICIT, NDN_CACHING_OFF };
enum ndn_unsolicited { NDN_ADMIT_LOCAL = 1 << 0, NDN_ADMIT_NETWORK = 1 << 1 };

struct ndn_settings {
	uint64_t pit_capacity, cs_capacity, cs_lifetime;
	enum ndn_caching caching;
	enum cs_policy cs_policy;
	unsigned unsolicited;
	uint8_t hop_limit; /* for Interests that have none; or 0 */
};

/* The kind of an arrival that could not be prepared with the rest of its burst. */
#define PARCEL_LATE PARCEL_KINDS

/* A packet on its way through the forwarder. Its bytes may be changed in place. */
struct arrival {
	struct face *face;
	struct ndn_packet packet; /* whose name is in shortest form, even if its wire is not */
	uint64_t hash;		  /* of that name */
	struct parcel parcel;
	struct cursor token;
	uint64_t next_hop; /* that a local application chose, or 0 */
	bool no_cache;

	/* Of an Interest. */
	bool local_only;
	const struct ndn_route *route;
	struct cursor routed_by; /* its name, or one of its hint */
	uint64_t expiry;

	const struct packet *late; /* if its kind is PARCEL_LATE */
};

/* What a Data answers. */
struct matches {
	struct pit_entry *pending;   /* chained by next_match */
	struct p4_binding *function; /* to run if none of those has one */
	bool pushes_function;	     /* that is a push row's, not a subscription's */
	bool awaited;		     /* it answers a pending Interest, here or in another worker */
	bool cached;		     /* one of them wants it stored */
	uint64_t kept;		     /* for so long, if a function said */
};

/* Where a Data is to go. */
struct downstream {
	struct face *face;
	struct cursor token;
};

struct ndn {
	struct module module;
	struct ndn_settings settings, proposed;
	struct ndn_fib *fib;
	struct ndn_manager *manager;
	struct claims *claims; /* of every worker; NULL unless this is one */
	size_t link_offset;    /* of this part's link, among those of a face */
	bool cs_admits, cs_serves;
	uint64_t satisfied, unsatisfied, suppressed, cs_hits, cs_misses;
	uint64_t departed[2][PARCEL_KINDS]; /* in and out, of faces that are gone */

	struct downstream *downstreams; /* with room for every face */
	size_t downstream_count, downstream_room;
	uint64_t delivery; /* counts Data, so that a link can note that it has this one */

	struct ndn_functions functions;
	struct nonces nonces;
	struct cs cs;
	struct epit epit;
	struct prefixes strategies, regions; /* only the primary's are used */
	struct list flooded;		     /* PIT entries of the multicast strategy */
	struct timer reflood;
	struct measurement *measurements;
	size_t measurement_count;

	struct lp_reassembler *reassembler;
	struct slab unacknowledged;
	struct buf deferred, deferred_spare; /* packets to and from internal faces */
	struct timer deferral;

	struct claims *all_claims;	/* the primary owns them */
	struct limiter remote_commands; /* that workers pass to the primary */
	bool pushes_added;		/* in the change under way */
	uint8_t *letter;		/* room for what is passed to a worker */
	unsigned *generation;		/* see p4_generation() */
	struct cs_entry *offered;	/* by other workers' caches, to the Interest under way */

	struct pit pit;
	struct arrival burst[BURST_MAX];
	uint8_t short_name[NDN_PACKET_MAX], short_hint[NDN_PACKET_MAX], amended[NDN_PACKET_MAX];
};

static inline struct ndn *ndn_of(struct module *module)
{
	return CONTAINER_OF(module, struct ndn, module);
}

static inline struct ndn *ndn_primary(const struct ndn *ndn)
{
	return ndn_of(ndn->module.primary);
}

static inline struct ndn *ndn_next_part(const struct ndn *part)
{
	const struct engine *engine = part->module.engine;
	unsigned next = engine_is_worker(engine) ? engine->worker_number + 1 : 0;

	return next < crew_size(engine) ? ndn_of(crew_module(&part->module, next)) : NULL;
}

/* The primary, and then each worker. Only for the primary to use. */
#define ndn_each_part(part, any) \
	for (struct ndn * (part) = ndn_primary(any); (part); (part) = ndn_next_part(part))

/* A worker's share of one of the node's capacities. The primary keeps the whole figure. */
static inline uint64_t ndn_share(const struct ndn *part, uint64_t total)
{
	const struct engine *engine = part->module.engine;

	if (!engine_is_worker(engine) || total == NEVER)
		return total;
	return total / crew_size(engine) + (engine->worker_number < total % crew_size(engine));
}

static inline struct link *link_of(const struct ndn *ndn, const struct face *face)
{
	return (void *)((char *)face->state[ndn->module.number] + ndn->link_offset);
}

/* The face with that id, if there is one and it carries NDN. */
static inline struct face *ndn_face(const struct ndn *ndn, uint32_t id)
{
	struct face *face = face_by_id(ndn->module.engine, id);

	return face && face->module == ndn->module.primary ? face : NULL;
}

static ALWAYS_INLINE uint64_t ndn_hash(const struct ndn *ndn, struct cursor name)
{
	return hash_bytes(&ndn->module.engine->key, 0, name.at, name.left);
}

/* Takes a fault of wire/ndn/tlv.h too. */
static inline void ndn_drop(struct ndn *ndn, unsigned reason)
{
	module_drop(&ndn->module, reason - 1);
}

#define ndn_note(ndn, ...) \
	(explaining((ndn)->module.engine) ? explain_note((ndn)->module.engine, __VA_ARGS__) \
					  : (void)0)

enum ndn_scope { NDN_ANYWHERE, NDN_LOCALHOP, NDN_LOCALHOST };

static ALWAYS_INLINE enum ndn_scope ndn_scope(struct cursor name)
{
	if (likely(name.left < 10 || memcmp(name.at + 2, "loca", 4) != 0))
		return NDN_ANYWHERE;
	if (ndn_name_starts_with(name, NDN_LITERAL("\x08\x09localhost")))
		return NDN_LOCALHOST;
	return ndn_name_starts_with(name, NDN_LITERAL("\x08\x08localhop")) ? NDN_LOCALHOP
									   : NDN_ANYWHERE;
}

/* Sends a packet out of a face that carries NDN. */
static ALWAYS_INLINE void ndn_send(struct ndn *ndn, struct face *face, const struct parcel *parcel,
				   struct cursor token)
{
	struct link *link = link_of(ndn, face);

	link->out[parcel->kind]++;
	if (likely(link->plain && parcel->lasting && !parcel->mark && !token.left &&
		   parcel->wire.left <= face->mtu && face->direct && !face->backlog))
		engine_forward(ndn->module.engine, face, (uint8_t *)parcel->wire.at,
			       parcel->wire.left);
	else
		link_send(ndn, face, parcel, token);
}

/* module.c: the tables that traffic fills, which every part has. */
void ndn_part_init(struct ndn *part);
void ndn_part_free(struct ndn *part);

/* receive.c */
void ndn_receive(struct module *module, struct packet *packets, size_t count);
void ndn_run_deferred(struct timer *timer);

/* For a parsed packet on its own: its name's shortest form and hash; and then all the rest. */
void ndn_identify(struct ndn *ndn, struct arrival *in);
void ndn_act(struct ndn *ndn, struct arrival *in);

/* Handles one Interest or Data at once, outside any burst. Its bytes may be changed. */
void ndn_receive_one(struct ndn *ndn, struct face *face, uint8_t *bytes, size_t size,
		     bool no_cache);

/* Hands an Interest to management, after the burst. */
void ndn_defer_to_manager(struct ndn *ndn, const struct parcel *interest);

/*
 * interest.c. 'entry' is NULL for the patterns that have none. interest_receive() and
 * data_receive() go on while the arrivals are of their kind, and return the first that is not.
 */
struct arrival *interest_receive(struct ndn *ndn, struct arrival *in, const struct arrival *end,
				 const struct ndn_route *const *routes);
void interest_expired(struct pit *pit, struct pit_entry *entry);

/* Goes on with one that another worker admitted. 'searched' says that it has seen all caches. */
void interest_resume(struct ndn *ndn, struct arrival *in, bool searched);

/* For functions: the rest of an admitted Interest's way; and its route by a new name or hint. */
void interest_follow(struct ndn *ndn, struct arrival *in, enum ndn_pattern pattern);
bool interest_reroute(struct ndn *ndn, struct arrival *in); /* false if it was dropped */

/* Nacks an Interest that has just arrived, if its face can carry a Nack. */
void interest_refuse(struct ndn *ndn, const struct arrival *in, enum lp_nack_reason reason);

/* Removes an entry; its forwarded nonces go on the dead list if 'may_loop'. */
static ALWAYS_INLINE void interest_retire(struct ndn *ndn, struct pit_entry *entry, bool may_loop)
{
	for (const struct pit_out *out = entry->out; may_loop && out; out = out->next)
		nonces_add(&ndn->nonces, entry->hash, out->nonce);
	if (unlikely(entry->multicast))
		list_remove(&entry->flooded);
	if (unlikely(entry->claimed))
		claims_count(ndn->claims, ndn->module.engine, CLAIM_PENDING, pit_stem(entry), -1);
	if (unlikely(entry->function != NULL))
		function_retired(ndn, entry);
	pit_remove(&ndn->pit, entry);
}

/* Sends an Interest upstream, and records that in its entry. */
static ALWAYS_INLINE void interest_send(struct ndn *ndn, const struct arrival *in,
					struct pit_entry *entry, struct face *face)
{
	if (entry && unlikely(!pit_add_out(&ndn->pit, entry, face->id, in->packet.interest.nonce,
					   in->expiry)))
		ndn_drop(ndn, NDN_DROP_PIT_FULL);
	else
		ndn_send(ndn, face, &in->parcel, (struct cursor){ 0 });
}

/* Rebuilds a downstream's Interest as it was when it had passed the checks. False if it has left.
 */
bool interest_recall(struct ndn *ndn, const struct pit_entry *entry, const struct pit_in *record,
		     struct arrival *in);

/* data.c */
struct arrival *data_receive(struct ndn *ndn, struct arrival *in, const struct arrival *end);

/* The steps of any Data but the plainest. The list is ndn->downstreams, begun by the second. */
struct pit_entry *data_match(struct ndn *ndn, const struct arrival *in);
void data_list_pending(struct ndn *ndn, const struct arrival *in, struct matches *matches);
void data_list_persistent(struct ndn *ndn, const struct arrival *in, const struct epit_entry *entry,
			  struct matches *matches);
void data_add_downstream(struct ndn *ndn, const struct arrival *in, uint32_t id,
			 struct cursor token);
void data_conclude(struct ndn *ndn, struct arrival *in, struct matches *matches);
void data_miss(struct ndn *ndn, struct arrival *in);

/* What concluding is made of. Delivering stores the Data if the matches say so, and sends it. */
void data_deliver(struct ndn *ndn, const struct arrival *in, const struct matches *matches);
void data_store(struct ndn *ndn, const struct arrival *in, uint64_t kept);
void data_satisfy(struct ndn *ndn, const struct arrival *in, struct pit_entry *pending);

void nack_receive(struct ndn *ndn, struct arrival *in);
bool nack_apply(struct ndn *ndn, struct arrival *in); /* false if its Interest is not here */

/* tables.c: the tables, and what --explain says of them. Each takes NULL for a miss. */
extern const struct table ndn_pit_table, ndn_cs_table, ndn_cache_table, ndn_regions_table;
extern const struct table ndn_push_table, ndn_epit_table, ndn_strategies_table, ndn_links_table;
extern const char *const ndn_policy_names[];

void ndn_explain(struct ndn *ndn, const char *table, struct cursor name, json_t *row);
void ndn_explain_route(struct ndn *ndn, struct cursor name);
json_t *ndn_pit_row(struct ndn *ndn, const struct pit_entry *entry);
json_t *ndn_cs_row(struct ndn *ndn, const struct cs_entry *entry);
json_t *ndn_epit_match_row(struct ndn *ndn, struct cursor name);
void ndn_free_region(struct ndn_prefix *region);
