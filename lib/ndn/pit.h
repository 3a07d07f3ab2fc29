/*
 * The table of pending Interests. An entry is one block, with room for its first downstream and
 * upstream and a copy of the Interest. Entries expire on a wheel of their own, since the engine's
 * heap would cost more than all the rest of an entry's life.
 */
#pragma once

#include "base/quota.h"
#include "engine/engine.h"
#include "ndn/slab.h"
#include "wire/ndn/packet.h"

#define PIT_BYTES_MAX ((size_t)1 << 30)
#define PIT_TICK_BITS 21 /* 2 ms */
#define PIT_SLOTS 4096

/* With the name, these make an entry's key. */
enum pit_selector {
	PIT_CAN_BE_PREFIX = 1 << 0,
	PIT_MUST_BE_FRESH = 1 << 1,
	PIT_DIGEST = 1 << 2, /* the name ends in an implicit digest */
};

/* A downstream. Its own Interest is kept for a Nack, followed by its PIT token. */
struct pit_in {
	struct pit_in *next;
	uint8_t *bytes;
	uint64_t expiry;
	uint32_t face, nonce;
	uint16_t size;
	uint8_t token_size;
};

/* An upstream. */
struct pit_out {
	struct pit_out *next;
	uint64_t sent, expiry;
	uint32_t face, nonce;
	uint8_t repeats; /* since it was first sent there */
	bool refused;
	uint8_t reason;
};

struct pit_entry {
	struct pit_entry *next, **back; /* on the wheel */
	uint64_t expiry, hash;
	struct pit_in *in;
	struct pit_out *out;
	struct cursor name;
	uint8_t selectors;

	/* These are the forwarder's, and start as zero. */
	uint8_t repeats;   /* how often suppression has let a repeat through */
	bool cached;	   /* its route names the content store */
	bool multicast;	   /* 'flooded' is in use */
	bool claimed;	   /* see ndn/claims.h */
	uint32_t measured; /* the adaptive strategy's number for its prefix */
	struct list flooded;
	struct pit_entry *next_match;
	struct pit_function *function; /* if its Interest ran one that wants the answer */

	struct pit_in first_in;
	struct pit_out first_out;
	uint8_t bytes[];
};

struct pit {
	struct engine *engine;
	struct index index;
	struct slab slab;

	/* Data looks for entries with other names than its own only where these say so. */
	uint32_t inexact;
	uint32_t prefix_sizes[256], digest_sizes[256];

	void (*expired)(struct pit *pit, struct pit_entry *entry); /* must remove the entry */
	struct timer timer;
	uint64_t first_tick; /* no entry expires before it */
	struct pit_entry *wheel[PIT_SLOTS];
	struct quota made; /* entries, by the face of their first downstream */
};

/* What the PIT is told of an Interest. */
struct pit_request {
	struct cursor wire, token;
	uint64_t expiry;
	uint32_t face, nonce;
};

/* 'pit' starts zeroed. */
void pit_init(struct pit *pit, struct engine *engine,
	      void (*expired)(struct pit *pit, struct pit_entry *entry));
void pit_free(struct pit *pit);

static inline unsigned pit_selectors(const struct ndn_interest *interest)
{
	return interest->can_be_prefix * PIT_CAN_BE_PREFIX |
	       interest->must_be_fresh * PIT_MUST_BE_FRESH |
	       (interest->name_traits & NDN_NAME_ENDS_IN_DIGEST ? PIT_DIGEST : 0);
}

/* Steps through the entries with a name, whatever their selectors. Some may be past their expiry.
 */
static ALWAYS_INLINE struct pit_entry *pit_next(const struct pit *pit, struct probe *probe,
						struct cursor name)
{
	while (index_next(&pit->index, probe)) {
		struct pit_entry *entry = slab_at(&pit->slab, probe->id);

		if (cursor_equal(entry->name, name))
			return entry;
	}
	return NULL;
}

static ALWAYS_INLINE struct pit_entry *pit_find(struct pit *pit, uint64_t hash, struct cursor name,
						unsigned selectors)
{
	struct probe probe = index_probe(&pit->index, hash);
	struct pit_entry *entry;

	while ((entry = pit_next(pit, &probe, name)) && entry->selectors != selectors)
		continue;
	if (!entry || entry->expiry > pit->engine->now)
		return entry;
	pit->expired(pit, entry);
	return NULL;
}

/* The rarer parts of inserting and removing. */
void pit_wake_after(struct pit *pit, uint64_t tick);
void pit_tally_inexact(struct pit *pit, const struct pit_entry *entry, int change);
void pit_release_records(struct pit *pit, struct pit_entry *entry);

static ALWAYS_INLINE void pit_schedule(struct pit *pit, struct pit_entry *entry, uint64_t expiry)
{
	uint64_t tick = expiry >> PIT_TICK_BITS;
	struct pit_entry **slot = &pit->wheel[tick % PIT_SLOTS];

	entry->expiry = expiry;
	entry->next = *slot;
	entry->back = slot;
	if (*slot)
		(*slot)->back = &entry->next;
	*slot = entry;
	if (unlikely(tick < pit->first_tick))
		pit_wake_after(pit, tick);
}

static ALWAYS_INLINE void pit_unschedule(struct pit_entry *entry)
{
	*entry->back = entry->next;
	if (entry->next)
		entry->next->back = entry->back;
}

static ALWAYS_INLINE void pit_fill_in(struct pit_in *in, uint8_t *bytes,
				      const struct pit_request *request)
{
	in->bytes = bytes;
	in->expiry = request->expiry;
	in->face = request->face;
	in->nonce = request->nonce;
	in->size = request->wire.left;
	in->token_size = request->token.left;
	memcpy(bytes, request->wire.at, request->wire.left);
	if (request->token.left)
		memcpy(bytes + request->wire.left, request->token.at, request->token.left);
}

/* A new entry with one downstream, or NULL if there is no memory for it. */
static ALWAYS_INLINE struct pit_entry *pit_insert(struct pit *pit, uint64_t hash,
						  struct cursor name, unsigned selectors,
						  const struct pit_request *request)
{
	size_t size = request->wire.left + request->token.left;
	size_t offset = (uintptr_t)name.at - (uintptr_t)request->wire.at;
	bool apart = offset >= request->wire.left; /* as a name that had to be shortened is */
	struct pit_entry *entry =
		slab_take(&pit->slab, sizeof(*entry) + size + (apart ? name.left : 0));

	if (unlikely(!entry))
		return NULL;
	entry->hash = hash;
	entry->name = (struct cursor){ entry->bytes + (apart ? size : offset), name.left };
	entry->selectors = selectors;
	entry->repeats = entry->measured = 0;
	entry->cached = entry->multicast = entry->claimed = false;
	entry->function = NULL;
	entry->out = NULL;
	entry->in = &entry->first_in;
	entry->in->next = NULL;
	quota_count(&pit->made, request->face, 1);
	pit_schedule(pit, entry, request->expiry);
	index_insert(&pit->index, hash, slab_id(&pit->slab, entry));
	if (unlikely(selectors & (PIT_CAN_BE_PREFIX | PIT_DIGEST)))
		pit_tally_inexact(pit, entry, 1);
	if (unlikely(apart))
		memcpy(entry->bytes + size, name.at, name.left);
	pit_fill_in(&entry->first_in, entry->bytes, request);
	return entry;
}

static ALWAYS_INLINE void pit_remove(struct pit *pit, struct pit_entry *entry)
{
	if (unlikely(entry->in != &entry->first_in || entry->in->next ||
		     (entry->out && entry->out->next)))
		pit_release_records(pit, entry);
	if (unlikely(entry->selectors & (PIT_CAN_BE_PREFIX | PIT_DIGEST)))
		pit_tally_inexact(pit, entry, -1);
	quota_count(&pit->made, entry->first_in.face, -1);
	pit_unschedule(entry);
	index_remove(&pit->index, entry->hash, slab_id(&pit->slab, entry));
	slab_give(&pit->slab, entry);
}

/* Adds or renews a downstream; the entry then lasts as long as its last one. False if no memory. */
bool pit_add_in(struct pit *pit, struct pit_entry *entry, const struct pit_request *request);

/* This leaves the entry its time, even with no downstream: an upstream may yet answer. */
void pit_remove_in(struct pit *pit, struct pit_entry *entry, struct pit_in *in);

bool pit_add_further_out(struct pit *pit, struct pit_entry *entry, const struct pit_out *out);

/* Adds or renews an upstream. False if there is no memory. */
static ALWAYS_INLINE bool pit_add_out(struct pit *pit, struct pit_entry *entry, uint32_t face,
				      uint32_t nonce, uint64_t expiry)
{
	uint64_t now = pit->engine->now;

	if (unlikely(entry->out != NULL))
		return pit_add_further_out(pit, entry,
					   &(struct pit_out){ NULL, now, expiry, face, nonce });
	entry->first_out = (struct pit_out){ NULL, now, expiry, face, nonce };
	entry->out = &entry->first_out;
	return true;
}

static inline struct pit_in *pit_in_of(const struct pit_entry *entry, uint32_t face)
{
	struct pit_in *in = entry->in;

	while (in && in->face != face)
		in = in->next;
	return in;
}

static inline struct pit_out *pit_out_of(const struct pit_entry *entry, uint32_t face)
{
	struct pit_out *out = entry->out;

	while (out && out->face != face)
		out = out->next;
	return out;
}

/* The name without its implicit digest. */
static inline struct cursor pit_stem(const struct pit_entry *entry)
{
	size_t digest = entry->selectors & PIT_DIGEST ? 2 + NDN_DIGEST_SIZE : 0;

	return (struct cursor){ entry->name.at, entry->name.left - digest };
}

static inline struct cursor pit_token(const struct pit_in *in)
{
	return (struct cursor){ in->bytes + in->size, in->token_size };
}

/* Whether an answer may still come from some upstream. */
bool pit_is_awaiting(const struct pit *pit, const struct pit_entry *entry);
