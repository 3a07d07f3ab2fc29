/*
 * What the files of the LISP router offer one another.
 *
 *   data plane     encap.c, decap.c, filter.c, translate.c, worker.c
 *   mappings       cache.c, mapping.c, locators.c, peer.c, resolve.c, tally.c
 *   control plane  control.c, send.c, answer.c, register.c, traverse.c, server.c, relay.c,
 *                  external.c
 *   configuration  module.c, rows.c, rloc.c, database.c, party.c, site.c
 */
#pragma once

#include "lisp/state.h"

extern const struct table lisp_rloc_table, lisp_database_table, lisp_cache_table, lisp_server_table,
	lisp_resolver_table, lisp_petr_table, lisp_rtr_table, lisp_site_table, lisp_space_table,
	lisp_allow_table, lisp_deny_table, lisp_registration_table, lisp_request_table,
	lisp_peer_table, lisp_translation_table, lisp_refusal_table, lisp_gateway_table;

/* module.c */

/* Brings all that follows from the settings and the tables up to date. */
void lisp_refresh(struct lisp *lisp);
void lisp_receive(struct module *module, struct packet *packets, size_t count);

/* worker.c: what a worker leaves to others. */

extern const struct worker_hooks lisp_workers;

/* A packet for lisp_resume() in another worker, or in the primary. Returns LISP_TAKEN. */
uint32_t lisp_pass(struct lisp *lisp, unsigned to, const struct packet *packet,
		   enum lisp_stage stage, uint32_t instance);

/* For the primary's lisp_control_tunneled(); and for its lisp_request(), with LISP_EXPIRING. */
void lisp_pass_control(struct lisp *lisp, const struct packet *packet);
void lisp_pass_request(struct lisp *lisp, uint32_t iid, const struct addr *eid);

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

/* Finds the faces of the RLOCs, and chooses the main ones. */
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
struct lisp_auth lisp_server_auth(const struct lisp_party *server);
void lisp_petrs_refresh(struct lisp *lisp);

/* filter.c */

/* Whether an address passes; and whether a row of lisp.allow is what lets it. */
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

/*
 * The hook in IP's path; one packet from the site; one that was decapsulated and is for no prefix
 * of the site; and one from a data port. The last three return an instance or LISP_TAKEN.
 */
size_t lisp_claim(struct module *module, uint32_t instance, struct packet *packets, size_t count);
uint32_t lisp_outbound(struct lisp *lisp, uint32_t instance, struct packet *packet);
uint32_t lisp_in_transit(struct lisp *lisp, uint32_t iid, struct packet *packet);
uint32_t lisp_decapsulate(struct lisp *lisp, struct packet *packet);

/* The first or the second of those, for a packet that was held or passed on. */
uint32_t lisp_resume(struct lisp *lisp, enum lisp_stage stage, uint32_t instance,
		     struct packet *packet);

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

/*
 * Whether reply_rate allows an answer; and whether one of that size, which may be much larger than
 * a request whose sender is forged, may go to that address. If not, a drop is counted.
 */
bool lisp_may_reply(struct lisp *lisp, const struct lisp_arrival *request);
bool lisp_may_amplify(struct lisp *lisp, const struct lisp_arrival *request, const struct addr *to,
		      size_t size);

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

/* Begins a round now, if the router can register. */
void lisp_register_start(struct lisp *lisp, struct lisp_party *server);
void lisp_register_notified(struct lisp *lisp, const struct lisp_arrival *notify);
bool lisp_register_diagnosed(struct lisp *lisp, const struct lisp_message *reply);
void lisp_register_state(struct lisp *lisp, const struct lisp_party *server, json_t *row);

/* traverse.c */

void lisp_traverse_refresh(struct lisp *lisp);
void lisp_traverse_answered(struct lisp *lisp, const struct lisp_arrival *reply);

/* Gives up on the RTR in use. False if there is no other. */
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
