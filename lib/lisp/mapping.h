/*
 * Mappings, and the peers that they lead to. A mapping keeps its locators as they are on the wire,
 * for answers and for show, and beside each a choice: the peer that is the next hop from here.
 * Peers are shared, so one failed probe moves every mapping to its next locator at once.
 */
#pragma once

#include "base/list.h"
#include "base/schema.h"
#include "engine/share.h"
#include "wire/lisp/message.h"

#define LISP_LOCATORS_MAX 32
#define LISP_HOPS_MAX 8
#define LISP_LOCATORS_SIZE (LISP_LOCATORS_MAX * (14 + LISP_HOPS_MAX * 20))

struct lisp;
struct lisp_mapping;

/* The ports of a tunnel, where they are not the usual ones. */
struct lisp_ports {
	uint16_t to;   /* 0 is 4341 */
	uint16_t from; /* 0 follows the flow */
};

struct lisp_peer_key {
	uint64_t name; /* the hash of a locator's name, by which an RTR finds its port; or 0 */
	struct lisp_ports ports;
	struct addr addr;
	uint8_t zero[3];
};

struct lisp_peer {
	struct endpoint to;
	uint16_t from;
	bool down, orphaned;
	uint8_t unanswered;
	uint8_t side, overhead; /* of its family: lisp_side(), and the size of the outer headers */
	uint32_t users;
	uint64_t direct_at;	    /* the cache's generation when it was known to be no EID */
	struct lisp_mapping *about; /* what probes and SMRs ask about; NULL sends none */

	struct lisp *lisp;
	struct lisp_peer_key key;
	struct timer timer; /* of the next probe; of a named peer, the end of its NAT binding */
	uint64_t nonce, probed_at, round_trip;
	char *name; /* while it has a NAT binding */
};

struct lisp_tally {
	uint64_t packets, bytes, last_used;
};

struct lisp_choice {
	uint64_t flows_below;	/* it takes the flow hashes under this that no earlier one took */
	struct lisp_peer *peer; /* NULL if this router cannot use the locator */
	union {
		struct lisp_tally tally;
		uint32_t number; /* with workers: of its tallies */
	};
	struct lisp_ports ports;
	uint8_t priority, weight;
	bool probed;
};

/* One of a later origin is never replaced by one of an earlier. */
enum lisp_origin { LISP_LEARNED, LISP_EXTERNAL, LISP_HIDDEN, LISP_STATIC };

struct lisp_mapping {
	struct list link;
	struct cursor locators;
	uint64_t expires;
	uint32_t iid;
	uint32_t ttl; /* minutes */
	struct prefix eid;
	uint8_t count, action, origin;
	bool used; /* since eviction last passed it */

	/*
	 * What lisp_mapping_plan() found. It holds while 'planned' is the router's 'epoch'. Any
	 * worker may plan, even while another does, as all come to the same result between two
	 * halts.
	 */
	bool usable;
	bool overlaps; /* a route or a prefix of this site may win over it */
	uint64_t planned;
	uint64_t plain_until; /* until then, its packets need nothing but encapsulating */
	struct lisp_choice choices[];
};

/* A mapping in use is asked for again in the last tenth of its life. */
static inline uint64_t lisp_refresh_time(const struct lisp_mapping *mapping)
{
	return mapping->expires - mapping->ttl * (MINUTE / 10);
}

/* A list of locators being put together. */
struct lisp_locators {
	uint8_t count;
	size_t size;
	struct lisp_ports ports[LISP_LOCATORS_MAX];
	uint8_t bytes[LISP_LOCATORS_SIZE];
};

static inline struct cursor lisp_locators_bytes(const struct lisp_locators *list)
{
	return (struct cursor){ list->bytes, list->size };
}

/* locators.c */

#define LISP_RANK_FIELDS \
	{ "priority", &type_uint, "the lowest is used; 255 never", .fallback = "1", \
	  .max = UINT8_MAX }, \
	{ \
		"weight", &type_uint, "share of the flows among equal priorities", \
			.fallback = "100", .max = UINT8_MAX \
	}

extern const struct field lisp_locator_fields[], lisp_cached_locator_fields[];

void lisp_locators_clear(struct lisp_locators *list);

/* False, and nothing added, when the list is full. 'flags' are LISP_LOCATOR_ bits. */
bool lisp_locators_add(struct lisp_locators *list, const struct lisp_address *address,
		       uint8_t priority, uint8_t weight, uint16_t flags);

/* Reads clean rows of lisp_locator_fields, in their order. */
bool lisp_locators_read(struct lisp_locators *list, const json_t *rows, struct error *error);

/* Into the ascending order that RFC 9301, section 5.5, wants on the wire. Ports are lost. */
void lisp_locators_sort(struct lisp_locators *list);

json_t *lisp_locators_json(struct cursor locators);

/* mapping.c */

/* 'ports' may be NULL. Locators past LISP_LOCATORS_MAX are left out. */
struct lisp_mapping *lisp_mapping_create(struct lisp *lisp, uint32_t iid, const struct prefix *eid,
					 enum lisp_origin origin, struct cursor locators,
					 const struct lisp_ports *ports);
void lisp_mapping_destroy(struct lisp *lisp, struct lisp_mapping *mapping);

/* Works out the choices again, after this router's own RLOCs or roles have changed. */
void lisp_mapping_bind(struct lisp *lisp, struct lisp_mapping *mapping);

/* Shares out the flows by priority and weight. A locator that is down gets some only if all are. */
void lisp_mapping_plan(const struct lisp *lisp, struct lisp_mapping *mapping);

/* Reads a part of a plan. 'shared' is a constant; without workers the compiler can do better. */
#define LISP_PLANNED(place, shared) \
	((shared) ? __atomic_load_n(&(place), __ATOMIC_ACQUIRE) : (place))

/* For a mapping that is planned and usable. */
static ALWAYS_INLINE struct lisp_choice *lisp_mapping_pick(struct lisp_mapping *mapping,
							   uint32_t flow, bool shared)
{
	struct lisp_choice *choice = mapping->choices;

	while (flow >= LISP_PLANNED(choice->flows_below, shared))
		choice++;
	return choice;
}

/* For any mapping; NULL if it has no usable locator. */
struct lisp_choice *lisp_mapping_choose(const struct lisp *lisp, struct lisp_mapping *mapping,
					uint32_t flow);

/* tally.c */

void lisp_tally_open(struct lisp *lisp, struct lisp_choice *choice);
void lisp_tally_close(struct lisp *lisp, const struct lisp_choice *choice);
void lisp_tally_clear(struct lisp *lisp, struct lisp_choice *choice);
struct lisp_tally lisp_tally_sum(const struct lisp *lisp, const struct lisp_choice *choice);

/* Where the module that has those 'tallies' counts. */
static ALWAYS_INLINE struct lisp_tally *lisp_tally_of(struct lisp_tally *tallies,
						      struct lisp_choice *choice)
{
	return tallies ? &tallies[choice->number] : &choice->tally;
}

/* peer.c */

/* NULL when there are too many. */
struct lisp_peer *lisp_peer_take(struct lisp *lisp, const struct lisp_peer_key *key);
void lisp_peer_give(struct lisp_peer *peer);
struct lisp_peer_key lisp_peer_named(const struct lisp *lisp, const struct addr *addr,
				     struct cursor name);

/* Each peer in turn, and then NULL. '*position' starts at 0. */
struct lisp_peer *lisp_peer_next(const struct lisp *lisp, uint32_t *position);

/* After the probe interval has changed. */
void lisp_probes_restart(struct lisp *lisp);

/* Whether a Map-Reply is the answer to a probe. */
bool lisp_probe_answered(struct lisp *lisp, const struct lisp_message *reply);
