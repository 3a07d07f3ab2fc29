/*
 * The persistent entries of ENDN's enhanced PIT (Karrakchou's thesis, section 4.2.1), which Data
 * finds by longest match and does not use up. An entry holds the next hops of a row of ndn.push,
 * which never expire, and the faces that have subscribed to its prefix, which do.
 */
#pragma once

#include "base/quota.h"
#include "engine/p4/host.h"
#include "ndn/claims.h"
#include "ndn/prefixes.h"
#include "ndn/slab.h"
#include "wire/ndn/lp.h"

#define EPIT_ENTRIES_MAX 262144
#define EPIT_BYTES_MAX ((size_t)256 << 20)

struct epit_entry {
	struct ndn_prefix prefix;
	struct list subscribers;
	uint32_t *pushed; /* face ids; NULL if there is no row */
	size_t pushed_count;
	struct p4_binding *function; /* the row's */
};

struct subscriber {
	struct list link, face_link;
	struct epit *epit;
	struct epit_entry *entry;
	struct timer expiry;
	struct p4_binding *function; /* that its Interest ran, if it wants the Data */
	uint32_t face, nonce;
	bool cached; /* its route names the content store */
	uint8_t token_size, token[LP_TOKEN_MAX];
};

struct epit {
	struct engine *engine;
	struct claims *claims; /* in a worker, which has only subscriptions */
	size_t capacity;
	struct prefixes entries;
	struct slab slab;
	size_t subscriptions;
	struct quota by_face;

	/* Told of an entry before its last subscriber expires. Optional. */
	void (*expired)(struct epit *epit, struct epit_entry *entry);
};

/* 'epit' starts zeroed. */
void epit_init(struct epit *epit, struct engine *engine);
void epit_free(struct epit *epit);

static inline struct epit_entry *epit_entry_of(struct ndn_prefix *member)
{
	return member ? CONTAINER_OF(member, struct epit_entry, prefix) : NULL;
}

static inline struct epit_entry *epit_get(const struct epit *epit, struct cursor prefix)
{
	return epit_entry_of(prefixes_get(&epit->entries, prefix));
}

static inline struct epit_entry *epit_match(const struct epit *epit, struct cursor name)
{
	return epit->entries.count ? epit_entry_of(prefixes_match(&epit->entries, name)) : NULL;
}

/* Sets a prefix's pushed faces, or with NULL clears them; and unbinds its function. False if the
 * table is full. */
bool epit_push(struct epit *epit, struct cursor prefix, const uint32_t *faces, size_t count);

/*
 * Finds or makes a face's subscription, which then lasts at least until 'expiry'; NULL if the table
 * is full, or the face has its share. A new one joins 'of_face', the list of that face's
 * subscriptions.
 */
struct subscriber *epit_subscribe(struct epit *epit, struct cursor prefix, uint32_t face,
				  struct list *of_face, uint64_t expiry);
void epit_unsubscribe(struct subscriber *subscriber);
void epit_set_function(struct subscriber *subscriber, struct p4_binding *function);
