/*
 * P4 functions on NDN packets (Karrakchou's thesis, section 4.2). An Interest runs its row's
 * function before the cache and the PIT see it, and what comes back for it runs the same one.
 *
 *	function.c		Interests, and what becomes of a function's verdict on one
 *	function_data.c		the same for Data, Nacks and expiries
 *	function_host.c		what a function may ask about a packet, and the packets it makes
 *	function_rewrite.c	renaming, and signing again
 */
#pragma once

#include "engine/p4/host.h"
#include "ndn/fib.h"
#include "wire/ndn/key.h"

struct arrival;
struct epit;
struct epit_entry;
struct matches;
struct ndn;
struct parcel;
struct pit_entry;

/* In an arrival's next_hop: a function has chosen every next hop of the arrival's route. */
#define NDN_AS_CHOSEN UINT64_MAX

struct ndn_function_settings {
	struct p4_binding *on_miss, *on_expiry;
	struct ndn_key *key;
};

struct ndn_functions {
	struct ndn_function_settings settings, proposed;
	bool proposing;
	struct ndn_route chosen;      /* the one next hop of the Interest under way */
	struct ndn_action miss;	      /* for an Interest with no route */
	struct p4_binding *answering; /* for a Data that the cache has for the Interest under way */
	const struct arrival *sent;   /* that Interest as it came, if it has been renamed */
	bool answered, consults_cache, explained;
	bool shapes; /* what is being sent is to be held, or given a priority */
	struct buf subject;
};

extern const struct field ndn_function_fields[];

/* clang-format off */
#define NDN_FUNCTION_SETTINGS \
	{ "on_miss", &type_object, "the function for an Interest with no route, or a Data unasked", \
	  .fields = ndn_function_fields }, \
	{ "on_expiry", &type_object, "the function for a pending Interest or subscription that ends", \
	  .fields = ndn_function_fields }, \
	{ "key", &type_path, "the private key that signs what functions change or make" }, \
	{ "key_name", &type_ndn_name, "that key's name, for the KeyLocator" }
/* clang-format on */

void functions_free(struct ndn *ndn);
bool functions_configure(struct ndn *ndn, const json_t *settings, struct error *error);
void functions_settle(struct ndn *ndn, bool accepted);

/* Takes an admitted Interest through its function, and then on its way. With no route, a miss. */
void function_interest(struct ndn *ndn, struct arrival *in, const struct ndn_action *action);

/* Sends a Data of the cache to the Interest under way, through functions.answering. */
void function_cached(struct ndn *ndn, const struct arrival *in, const struct parcel *data);

/* The function of the first in a chain of matches that has one. 'found' may be NULL. */
struct p4_binding *function_of_pending(const struct pit_entry *pending,
				       const struct pit_entry **found);

/* Whether the entry is one of the two of a renamed Interest. */
bool function_has_twin(const struct pit_entry *entry);

/* Delivers a Data whose downstreams are listed. False if it was dropped, and satisfies nothing. */
bool function_data(struct ndn *ndn, struct arrival *in, struct matches *matches);

/* False if the function left the Data to be treated as unsolicited. */
bool function_unsolicited(struct ndn *ndn, struct arrival *in);

/* False if the function dropped the Nack. */
bool function_nack(struct ndn *ndn, const struct arrival *in, const struct pit_entry *entry);

/* False for an entry that only stood in for a renamed Interest's, and is not to be counted. */
bool function_expired(struct ndn *ndn, const struct pit_entry *entry);
void function_on_expiry(struct ndn *ndn, struct cursor interest, uint32_t face);
void function_retired(struct ndn *ndn, struct pit_entry *entry);
void function_unsubscribed(struct epit *epit, struct epit_entry *entry);
