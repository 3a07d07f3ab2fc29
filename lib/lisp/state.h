/* The LISP router's state, its limits, and the small things done with them. */
#pragma once

#include <openssl/types.h>

#include "base/limiter.h"
#include "base/pool.h"
#include "base/quota.h"
#include "engine/explain.h"
#include "ip/ip.h"
#include "lisp/lisp.h"
#include "lisp/mapping.h"
#include "wire/lisp/auth.h"

#define LISP_UDP_HEADER 8
#define LISP_RLOCS_MAX 8
#define LISP_SOURCE_PORTS_MAX 64
#define LISP_PARTIES_MAX 8
#define LISP_DATABASE_MAX 4096
#define LISP_ROWS_MAX (1 << 20) /* of each other table of prefixes */
#define LISP_MESSAGE_MAX 8192
#define LISP_HELD_MAX 65536
#define LISP_KEY_MAX 256
#define LISP_RECENT_SENDERS 256
#define LISP_REFUSALS_MAX 64
#define LISP_RELAYS_MAX 1024
#define LISP_TOLD 256
#define LISP_LIMITERS 256	/* that addresses share, by hash */
#define LISP_UNREGISTERED_TTL 1 /* of a negative reply about a site that is known */
#define LISP_NAT_KEEPALIVE (15 * SECOND)
#define LISP_REGISTRATION_LIFE (3 * MINUTE)

enum lisp_role {
	LISP_ITR = 1 << 0,
	LISP_ETR = 1 << 1,
	LISP_PITR = 1 << 2,
	LISP_PETR = 1 << 3,
	LISP_RTR = 1 << 4,
	LISP_MOBILE = 1 << 5,
	LISP_SERVER = 1 << 6, /* Map-Server and Map-Resolver */
};

enum lisp_dialect { LISP_NO_TRAVERSAL, LISP_DIALECT_OOR, LISP_DIALECT_LISPERS };

enum lisp_drop {
	LISP_DROP_TRUNCATED,
	LISP_DROP_MALFORMED,
	LISP_DROP_ENCRYPTED,
	LISP_DROP_BAD_INNER,
	LISP_DROP_CONGESTION,
	LISP_DROP_TOO_DEEP,
	LISP_DROP_NOT_MY_EID,
	LISP_DROP_SOURCE_NOT_EID,
	LISP_DROP_UNKNOWN_SOURCE,
	LISP_DROP_DENIED,
	LISP_DROP_TTL_EXPIRED,
	LISP_DROP_TOO_BIG,
	LISP_DROP_NEGATIVE,
	LISP_DROP_NO_LOCATOR,
	LISP_DROP_NO_RLOC,
	LISP_DROP_HOLD_FULL,
	LISP_DROP_REQUEST_LIMIT,
	LISP_DROP_REPLY_LIMIT,
	LISP_DROP_UNRESOLVED,
	LISP_DROP_UNSOLICITED,
	LISP_DROP_BAD_AUTHENTICATION,
	LISP_DROP_UNKNOWN_SITE,
	LISP_DROP_UNKNOWN_SERVER,
	LISP_DROP_REPLAYED,
	LISP_DROP_UNEXPECTED,
	LISP_DROP_TABLE_FULL,
	LISP_DROP_UNTRANSLATABLE,
	LISP_DROP_NO_TRANSLATION,
	LISP_DROP_BAD_IPC,
	LISP_DROP_COUNT,
};

enum lisp_counter {
	LISP_ENCAPSULATED,
	LISP_DECAPSULATED,
	LISP_TRANSLATED,
	LISP_HELD,
	LISP_RESOLVED,
	LISP_EVICTED,
	LISP_PROBES_SENT,
	LISP_SMRS_SENT,
	LISP_REQUESTS_SENT,
	LISP_REPLIES_SENT,
	LISP_REGISTERS_SENT,
	LISP_REGISTERS_ACCEPTED,
	LISP_COUNTER_COUNT,
};

struct lisp_settings {
	unsigned roles; /* 0 leaves them to the tables */
	enum lisp_dialect dialect;
	uint32_t mtu, source_ports, hold_packets, hold_total, cache_size;
	uint64_t request_rate, reply_rate, probe_interval, register_interval, site_id;
	struct prefix nat_pool[2]; /* by lisp_side() */
	char name[NAME_SIZE];
	struct uri ipc_local, ipc_remote;
};

/* One of this router's addresses in the underlay. */
struct lisp_rloc {
	struct addr address;
	uint8_t priority, weight;
	uint32_t sender_count;
	struct face *data, *control;
	struct face *senders[LISP_SOURCE_PORTS_MAX];
};

/* A row of lisp.database. */
struct lisp_local {
	struct prefix eid;
	uint32_t iid, ttl;
	bool borrows;	   /* its instance has no interface, so its hosts are in instance 0 */
	uint8_t confirmed; /* a bit for each Map-Server, in this round of registration */
	json_t *row;	   /* NULL if lispers.net gave it */
};

/* A row of lisp.map_servers, lisp.map_resolvers, lisp.petrs or lisp.rtrs. */
struct lisp_party {
	json_t *row; /* NULL while the place is free */
	struct addr address;
	const char *key;
	uint64_t sent, answered, last_answer;
	unsigned failures; /* since the last success */
	const char *reason;

	/* Of a Map-Server. */
	struct lisp *lisp;
	struct timer timer;
	uint64_t round_ends, first_nonce, last_nonce, inquiry_nonce;
	size_t unconfirmed;
	bool registered;
};

struct lisp_parties {
	struct lisp_party items[LISP_PARTIES_MAX];
	size_t count;
};

#define lisp_party_each(party, parties) \
	for (struct lisp_party * (party) = (parties)->items; \
	     (party) < (parties)->items + LISP_PARTIES_MAX; (party)++) \
		if ((party)->row)

/* A row of lisp.sites. */
struct lisp_site {
	struct prefix eid;
	uint32_t iid;
	json_t *row;
	const char *key;
	bool more_specifics, proxy_reply, rising_nonces;
	struct buf locators; /* of a site that does not register */
};

/* A control message, with how it came. */
struct lisp_arrival {
	struct lisp_message message;
	const struct packet *packet;
	bool tunneled;			/* behind a data header */
	const struct lisp_message *ecm; /* that held it, or NULL */
	uint32_t ecm_flags;
	struct cursor inner;		     /* the IP packet that held it */
	struct endpoint source, destination; /* of the innermost headers */
};

enum lisp_filter {
	LISP_INNER_SOURCE,
	LISP_INNER_DESTINATION,
	LISP_OUTER_SOURCE,
	LISP_OUTER_DESTINATION,
	LISP_FILTER_COUNT
};

/* Which half of the data plane takes up a packet that was held. */
enum lisp_stage { LISP_OUTBOUND, LISP_IN_TRANSIT };

/* The data plane either is done with a packet, or returns the instance in which IP is to route it.
 */
#define LISP_TAKEN UINT32_MAX

/* A worker's has its own counters and 'smr.senders', and what refresh() in worker.c copies. */
struct lisp {
	struct module module;
	struct ip *ip;
	uint64_t epoch; /* rises when mappings must be planned again */
	unsigned roles;
	bool plain; /* nothing is configured that the short path of encap.c leaves out */
	struct lisp_rloc *main_rlocs[2]; /* what packets are sent from, by lisp_side() */
	uint64_t counters[LISP_COUNTER_COUNT];
	struct lisp_tally *tallies; /* by the numbers of choices; NULL without workers */
	uint32_t halts;		    /* that a worker has seen */
	struct lisp_settings settings, earlier;
	bool stale;	/* a change has touched what lisp_refresh() works from */
	bool announced; /* others may have learned this site's mapping */

	struct {
		struct ip_prefixes table;
		uint64_t generation;
		struct list transient; /* the learned ones, next to be evicted first */
		bool sweep_again;
		size_t transient_count;
		struct timer sweep, planning;
		uint32_t swept;
	} cache;

	struct {
		uint32_t highest, free, capacity;
	} numbers; /* of the choices: see tally.c */

	struct {
		struct ip_prefixes table;
		struct ip_prefixes borrowers; /* all in instance 0 */
		struct buf locators;	      /* as last announced */
		bool changed;
	} database;

	struct {
		struct pool pool;
		struct index by_key, by_nonce;
		struct limiter limiter;
		size_t bindings;
	} peers;

	struct {
		struct pool pool, held;
		struct index by_eid, by_nonce;
		struct list waiting, failed; /* oldest first */
		struct timer timer;
		struct limiter limiter, by_host[LISP_LIMITERS];
		uint32_t told[LISP_TOLD]; /* a worker's: what it has passed on, by hash */
		bool resuming;
		unsigned turn; /* the resolver in use */
	} requests;

	struct {
		struct ip_prefixes rules[LISP_FILTER_COUNT];
		size_t allowed[LISP_FILTER_COUNT];
		size_t count;
	} filters;

	struct {
		struct pool pool;
		struct index by_inside, by_outside;
		struct quota ports[2]; /* by inside host, and by outside address */
		struct timer sweep;
		uint32_t swept;
	} translations;

	/* This router, behind a NAT or finding out. */
	struct {
		enum { LISP_NAT_UNKNOWN, LISP_NAT_PUBLIC, LISP_NAT_HIDDEN } state;
		enum lisp_dialect dialect;
		struct addr local; /* the RLOC that was asked about */
		struct endpoint global;
		struct addr rtrs[LISP_PARTIES_MAX];
		size_t rtr_count;
		unsigned rtr_turn, server_turn, failures;
		struct lisp_party *asked;
		uint64_t nonce;
		struct timer timer;
	} nat;

	struct {
		struct timer timer;
		unsigned rounds; /* left to send */
		struct lisp_sender {
			struct addr rloc, eid;
			uint32_t iid;
			uint64_t seen;
		} * senders; /* LISP_RECENT_SENDERS of them, by hash */
		struct lisp_sender *last;
	} smr;

	struct {
		struct ip_prefixes sites, registrations;
		bool changed;
	} server;

	struct {
		struct face *face;
		struct uri path;     /* of its socket */
		struct face *sender; /* on the port that lispers.net named */
		uint16_t port;
		bool heard, rtr;
		struct timer timer;
		uint64_t decapsulated_bytes, decapsulated_at;
		uint64_t reported_good, reported[LISP_DROP_COUNT];
	} external;

	struct {
		EVP_CIPHER_CTX *cipher;
		uint64_t stock[64];
		size_t left;
		uint64_t last_rising;
	} nonces;

	struct lisp_rloc *rlocs[LISP_RLOCS_MAX];
	size_t rloc_count;
	bool rlocs_changed;
	struct ip_prefixes eid_space;
	struct lisp_parties servers, resolvers, petrs, rtrs;
	struct lisp_mapping *petr;    /* for what would be forwarded natively */
	struct lisp_mapping *gateway; /* for everything, from behind a NAT */
	struct limiter replies, by_requester[LISP_LIMITERS], excess[LISP_LIMITERS];
	struct lisp_relay *relays;
	struct lisp_refusal *refusals;
	uint64_t xtr_id[2];
};

static inline struct lisp *lisp_of(struct module *module)
{
	return CONTAINER_OF(module, struct lisp, module);
}

/* The module that has the tables and the control plane. */
static inline struct lisp *lisp_primary(const struct lisp *lisp)
{
	return lisp_of(lisp->module.primary);
}

static inline bool lisp_is_worker(const struct lisp *lisp)
{
	return engine_is_worker(lisp->module.engine);
}

/* The local port tells data from control: through a NAT, data comes from 4342. */
static inline bool lisp_is_control(const struct packet *packet)
{
	return packet->face->spec.local.endpoint.port == LISP_CONTROL_PORT;
}

static inline uint64_t lisp_now(const struct lisp *lisp)
{
	return lisp->module.engine->now;
}

static inline void lisp_set_timer(struct lisp *lisp, struct timer *timer, uint64_t delay)
{
	timer_set(&lisp->module.engine->timers, timer, lisp_now(lisp) + delay);
}

static inline void lisp_cancel_timer(struct lisp *lisp, struct timer *timer)
{
	timer_cancel(&lisp->module.engine->timers, timer);
}

/* Whether the router may send what nothing prompted. */
static inline bool lisp_speaks(const struct lisp *lisp)
{
	return !lisp->module.engine->quiet && !lisp->module.engine->checking;
}

static inline bool lisp_is_external(const struct lisp *lisp)
{
	return lisp->settings.ipc_local.scheme != SCHEME_NONE;
}

static inline unsigned lisp_side(enum family family)
{
	return family == FAMILY_IPV6;
}

static inline uint32_t lisp_drop(struct lisp *lisp, enum lisp_drop reason)
{
	module_drop(&lisp->module, reason);
	return LISP_TAKEN;
}

static inline struct addr lisp_source(const uint8_t *header)
{
	return addr_make(ip_family(header), ip_source(header));
}

static inline struct addr lisp_destination(const uint8_t *header)
{
	return addr_make(ip_family(header), ip_destination(header));
}

static inline void *lisp_match(const struct ip_prefixes *table, uint32_t iid,
			       const struct addr *addr)
{
	return ip_prefixes_match(table, iid, addr->family, addr->bytes);
}

static inline struct prefix lisp_host(const struct addr *addr)
{
	return (struct prefix){ *addr, 8 * family_size(addr->family) };
}

/* What a rate allows at once: a tenth of a second's worth. */
static inline uint64_t lisp_burst(uint64_t rate)
{
	return MAX(rate / 10, 1);
}

static inline bool lisp_within(const struct lisp *lisp, struct limiter *limiter, uint64_t rate)
{
	return limiter_allow(limiter, lisp_now(lisp), SECOND / rate, lisp_burst(rate));
}

/* An address's place among LISP_LIMITERS. */
static inline size_t lisp_limiter_of(const struct lisp *lisp, const struct addr *addr)
{
	return hash_bytes(&lisp->module.engine->key, 0, addr, sizeof(*addr)) % LISP_LIMITERS;
}
