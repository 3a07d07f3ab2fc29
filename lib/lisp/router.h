/*
 * What the files of the LISP router share.
 *
 *   data plane     encap.c, decap.c, filter.c, translate.c
 *   mappings       cache.c, mapping.c, locators.c, peer.c, resolve.c
 *   control plane  control.c, answer.c, register.c, traverse.c, server.c, relay.c, external.c
 *   configuration  module.c, rloc.c, database.c, party.c, site.c
 */
#pragma once

#include <openssl/types.h>

#include "base/limiter.h"
#include "base/pool.h"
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

struct lisp {
	struct module module;
	struct ip *ip;
	uint64_t epoch; /* rises when mappings must be planned again */
	unsigned roles;
	bool plain; /* nothing is configured that the short path of encap.c leaves out */
	struct lisp_rloc *primary[2]; /* what packets are sent from, by lisp_side() */
	uint64_t counters[LISP_COUNTER_COUNT];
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
		struct limiter limiter;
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
	struct limiter replies;
	struct lisp_relay *relays;
	struct lisp_refusal *refusals;
	uint64_t xtr_id[2];
};

extern const struct table lisp_rloc_table, lisp_database_table, lisp_cache_table, lisp_server_table,
	lisp_resolver_table, lisp_petr_table, lisp_rtr_table, lisp_site_table, lisp_space_table,
	lisp_allow_table, lisp_deny_table, lisp_registration_table, lisp_request_table,
	lisp_peer_table, lisp_translation_table, lisp_refusal_table;

static inline struct lisp *lisp_of(struct module *module)
{
	return CONTAINER_OF(module, struct lisp, module);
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

/* Allows 'rate' events a second, and a tenth of a second's worth at once. */
static inline bool lisp_within(const struct lisp *lisp, struct limiter *limiter, uint64_t rate)
{
	return limiter_allow(limiter, lisp_now(lisp), SECOND / rate, MAX(rate / 10, 1));
}

/* module.c */

/* Brings all that follows from the settings and the tables up to date. */
void lisp_refresh(struct lisp *lisp);

/* rows.c: what the tables have in common. */

#define LISP_EID_FIELDS(help_) \
	{ "eid", &type_prefix, help_, .flags = FIELD_KEY | FIELD_REQUIRED }, \
	{ \
		"iid", &type_uint, "instance ID", .flags = FIELD_KEY, .fallback = "0", \
						  .max = LISP_IID_MAX - 1 \
	}

json_t *lisp_eid_row(uint32_t iid, const struct prefix *eid);
void *lisp_row_get(const struct ip_prefixes *table, const json_t *key);
void *lisp_row_remove(struct ip_prefixes *table, const json_t *key);
bool lisp_row_fits(const struct ip_prefixes *table, const json_t *row, size_t limit,
		   struct error *error);

/* Reads the address of a router, which must be one that packets can be sent to. */
bool lisp_row_address(const json_t *row, const char *name, struct addr *addr, struct error *error);

/* A listing and a look-up ("[IID]ADDRESS") over prefixes. 'row_of' returns NULL to skip one. */
typedef json_t *lisp_row_of(struct lisp *lisp, const void *value, bool configured);
bool lisp_rows_walk(struct lisp *lisp, const struct ip_prefixes *table, lisp_row_of *row_of,
		    struct walk *walk);
bool lisp_rows_lookup(struct lisp *lisp, const struct ip_prefixes *table, lisp_row_of *row_of,
		      const char *key, json_t **row, struct error *error);

/* Sets a field to a span of time, in whole seconds, or milliseconds below one. */
void lisp_row_span(json_t *row, const char *name, uint64_t span);
void lisp_explain(struct lisp *lisp, const char *table, uint32_t iid, const struct addr *addr,
		  json_t *row);

/* rloc.c */

bool lisp_rlocs_declare(struct lisp *lisp, struct error *error);

/* Finds the faces of the RLOCs, and chooses the primary ones. */
void lisp_rlocs_attach(struct lisp *lisp);
void lisp_rlocs_lose(struct lisp *lisp, const struct face *face);
bool lisp_is_own_rloc(const struct lisp *lisp, const struct addr *addr);
struct face_spec lisp_face_spec(struct lisp *lisp, const struct addr *addr, uint16_t port,
				unsigned options);

/* database.c */

void lisp_local_free(void *value);
void lisp_database_put(struct lisp *lisp, uint32_t iid, const struct prefix *eid, json_t *row);
void lisp_database_remove(struct lisp *lisp, struct lisp_local *local);
void lisp_database_refresh(struct lisp *lisp);
void lisp_database_find_borrowers(struct lisp *lisp);

/* Writes a row's record under the prefix 'eid'. 'probed' marks a locator, or is NULL. */
void lisp_database_write(struct lisp *lisp, struct writer *out, const struct lisp_local *local,
			 const struct prefix *eid, const struct addr *probed);

/* party.c */

struct lisp_party *lisp_party_find(struct lisp_parties *parties, const struct addr *address);

/* The first at or after place '*turn', going round, that this router can send to; or NULL. */
struct lisp_party *lisp_party_in_turn(struct lisp *lisp, struct lisp_parties *parties,
				      unsigned *turn);
void lisp_party_answered(struct lisp *lisp, struct lisp_party *party);
void lisp_petrs_refresh(struct lisp *lisp);

/* filter.c */

bool lisp_filter_judge(struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
		       const struct addr *addr);
bool lisp_filter_names(struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
		       const struct addr *addr);

static inline bool lisp_permits(struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
				const struct addr *addr)
{
	return !lisp->filters.count || lisp_filter_judge(lisp, filter, iid, addr);
}

/* cache.c */

void lisp_cache_init(struct lisp *lisp);

/* The longest live match. One that is about to expire is asked for again. */
struct lisp_mapping *lisp_cache_find(struct lisp *lisp, uint32_t iid, const struct addr *addr);

/*
 * Takes a mapping that is to last for 'life'. False, and it is destroyed, if one of a later origin
 * holds its place or there is no room.
 */
bool lisp_cache_insert(struct lisp *lisp, struct lisp_mapping *mapping, uint64_t life);
void lisp_cache_remove(struct lisp *lisp, struct lisp_mapping *mapping);
void lisp_cache_flush(struct lisp *lisp, enum lisp_origin origin);
void lisp_cache_rebind(struct lisp *lisp);

/* resolve.c */

enum lisp_cause { LISP_MISSED, LISP_EXPIRING, LISP_SOLICITED };

void lisp_requests_init(struct lisp *lisp);
bool lisp_can_resolve(const struct lisp *lisp, uint32_t iid, const struct addr *eid);

/* Asks for a mapping, within the rate limits. 'source' may be NULL. */
void lisp_request(struct lisp *lisp, uint32_t iid, const struct addr *eid,
		  const struct addr *source, enum lisp_cause cause);

/* The same, keeping a copy of the packet for 'stage', with 'instance', until the answer. */
uint32_t lisp_request_for(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			  const struct packet *packet, enum lisp_stage stage, uint32_t instance);

/* Whether a Map-Reply has the nonce of a request. */
bool lisp_request_answered(struct lisp *lisp, const struct lisp_arrival *reply);

/* A mapping has come by other means: lets go of the packets that waited for it. */
void lisp_requests_release(struct lisp *lisp, uint32_t iid, const struct prefix *eid);

/* encap.c and decap.c */

size_t lisp_claim(struct module *module, uint32_t instance, struct packet *packets, size_t count);
uint32_t lisp_outbound(struct lisp *lisp, uint32_t instance, struct packet *packet);
uint32_t lisp_in_transit(struct lisp *lisp, uint32_t iid, struct packet *packet);
uint32_t lisp_decapsulate(struct lisp *lisp, struct packet *packet);

/* Does as a mapping says. Returns 'instance' if that is to forward natively. */
uint32_t lisp_apply(struct lisp *lisp, struct lisp_mapping *mapping, uint32_t iid,
		    struct packet *packet, enum lisp_stage stage, uint32_t instance);

/* translate.c */

void lisp_translations_init(struct lisp *lisp);
uint32_t lisp_translate_out(struct lisp *lisp, uint32_t instance, struct packet *packet);
uint32_t lisp_translate_in(struct lisp *lisp, struct packet *packet);

/* control.c */

void lisp_control(struct lisp *lisp, const struct packet *packet);

/* What follows a data header with instance LISP_IID_CONTROL. */
void lisp_control_tunneled(struct lisp *lisp, const struct packet *packet);

/* Drops a message, and keeps the cause, a constant, for lisp.refusals. 'record' may be NULL. */
void lisp_refuse(struct lisp *lisp, const struct lisp_arrival *arrival,
		 const struct lisp_record *record, enum lisp_drop reason, const char *cause);

/* send.c */

/* Numbers that nobody can guess; and those that rise, for Map-Registers. Neither is 0. */
uint64_t lisp_nonce(struct lisp *lisp);
uint64_t lisp_rising_nonce(struct lisp *lisp);

/* Reads a record's prefix. False unless it is IPv4 or IPv6, in an instance that data can carry. */
bool lisp_record_eid(const struct lisp_record *record, struct prefix *eid);
struct lisp_record lisp_record_for(uint32_t iid, const struct prefix *eid);

/* From 'face', or with NULL from the control port. Returns NULL after counting a drop. */
struct packet *lisp_send(struct lisp *lisp, struct face *face, const struct endpoint *to,
			 const struct writer *message);
struct packet *lisp_send_to(struct lisp *lisp, const struct addr *to, const struct writer *message);

/* Writes IP and UDP headers around a message. */
void lisp_write_inner(struct writer *out, const struct addr *source, const struct addr *destination,
		      const struct writer *message);

/* A Map-Request, bare; and one in an ECM. 'source' may be NULL. */
void lisp_write_request(struct lisp *lisp, struct writer *out, uint32_t flags, uint64_t nonce,
			uint32_t iid, const struct prefix *eid, const struct addr *source);
void lisp_send_request(struct lisp *lisp, const struct addr *resolver, uint32_t flags,
		       uint64_t nonce, uint32_t iid, const struct addr *eid,
		       const struct addr *source);

/* Sends a Map-Reply to where a request wants it. */
void lisp_send_reply(struct lisp *lisp, const struct lisp_arrival *request,
		     const struct writer *reply);

/* Writes a Notify or an Ack with the nonce, records and algorithm of a message, and signs it. */
void lisp_write_echo(struct writer *out, enum lisp_type type, const struct lisp_message *message,
		     const char *key);

/* answer.c */

void lisp_answer(struct lisp *lisp, const struct lisp_arrival *request);
void lisp_smr_start(struct lisp *lisp);
void lisp_smr_confirmed(struct lisp *lisp);
void lisp_smr_note(struct lisp *lisp, uint32_t iid, const struct packet *packet);

/* register.c */

void lisp_register_start(struct lisp *lisp, struct lisp_party *server);
void lisp_register_notified(struct lisp *lisp, const struct lisp_arrival *notify);
bool lisp_register_diagnosed(struct lisp *lisp, const struct lisp_message *reply);
void lisp_register_state(struct lisp *lisp, const struct lisp_party *server, json_t *row);
struct lisp_auth lisp_server_auth(const struct lisp_party *server);

/* traverse.c */

void lisp_traverse_refresh(struct lisp *lisp);
void lisp_traverse_answered(struct lisp *lisp, const struct lisp_arrival *reply);
bool lisp_traverse_next_rtr(struct lisp *lisp);
void lisp_traverse_locators(const struct lisp *lisp, struct lisp_locators *list);

/* server.c */

void lisp_server_register(struct lisp *lisp, const struct lisp_arrival *arrival);
void lisp_server_acknowledged(struct lisp *lisp, const struct lisp_arrival *ack);
void lisp_server_inform(struct lisp *lisp, const struct lisp_arrival *request);

/* Adds a record to 'reply' and returns true, or passes the request on to the site. */
bool lisp_server_resolve(struct lisp *lisp, const struct lisp_arrival *request, uint32_t iid,
			 const struct addr *eid, struct writer *reply);

/* Forgets the registrations that no site allows; with 'all', every one. */
void lisp_server_prune(struct lisp *lisp, bool all);

/* site.c */

/* The site under which a prefix may be registered; or NULL, and why not. */
const struct lisp_site *lisp_site_for(const struct lisp *lisp, uint32_t iid,
				      const struct prefix *eid, const char **cause);
void lisp_site_free(void *value);

/* relay.c */

void lisp_relay_register(struct lisp *lisp, const struct lisp_arrival *arrival);
void lisp_relay_notify(struct lisp *lisp, const struct lisp_arrival *arrival);
void lisp_relay_bind(struct lisp *lisp, const struct lisp_arrival *request);
void lisp_relay_unbind(struct lisp_peer *peer);

/* external.c */

bool lisp_external_declare(struct lisp *lisp, struct error *error);
void lisp_external_attach(struct lisp *lisp);
void lisp_external_receive(struct lisp *lisp, const struct packet *packet);
void lisp_external_discover(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			    const struct addr *source);
