/* What comes back from upstream: Data, which goes to everyone who asked for it, and Nacks. */
#include "ndn/strategy.h"
#include "ndn/workers.h"

/* Each of these returns the chain 'found', with the entries that it finds in front. */
static ALWAYS_INLINE struct pit_entry *match_name(struct ndn *ndn, struct pit_entry *found,
						  uint64_t hash, struct cursor name, unsigned mask,
						  unsigned selectors)
{
	struct probe probe = index_probe(&ndn->pit.index, hash);
	struct pit_entry *entry;

	while ((entry = pit_next(&ndn->pit, &probe, name))) {
		if ((entry->selectors & mask) != selectors ||
		    entry->expiry <= ndn->module.engine->now)
			continue;
		entry->next_match = found;
		found = entry;
	}
	return found;
}

static struct pit_entry *match_full_name(struct ndn *ndn, struct pit_entry *found,
					 const struct ndn_packet *data)
{
	uint8_t room[NDN_PACKET_MAX + 2 + NDN_DIGEST_SIZE], digest[NDN_DIGEST_SIZE];
	struct writer name = WRITER(room);

	ndn_digest(data->wire, digest);
	writer_bytes(&name, data->name.at, data->name.left);
	tlv_write(&name, NDN_IMPLICIT_DIGEST, digest, sizeof(digest));
	return match_name(ndn, found, ndn_hash(ndn, tlv_written(&name)), tlv_written(&name),
			  PIT_DIGEST, PIT_DIGEST);
}

/* Entries for a proper prefix of the Data's name, or for that name with its digest. */
static NOINLINE struct pit_entry *match_inexactly(struct ndn *ndn, struct pit_entry *found,
						  const struct ndn_packet *data)
{
	struct cursor rest = data->name;

	for (struct tlv component; tlv_next(&rest, &component) && rest.left;) {
		struct cursor prefix = { data->name.at, data->name.left - rest.left };

		if (ndn->pit.prefix_sizes[(uint8_t)prefix.left])
			found = match_name(ndn, found, ndn_hash(ndn, prefix), prefix,
					   PIT_CAN_BE_PREFIX | PIT_DIGEST, PIT_CAN_BE_PREFIX);
	}
	if (ndn->pit.digest_sizes[(uint8_t)(data->name.left + 2 + NDN_DIGEST_SIZE)])
		found = match_full_name(ndn, found, data);
	return found;
}

static ALWAYS_INLINE struct pit_entry *match(struct ndn *ndn, const struct arrival *in)
{
	struct pit_entry *found = match_name(ndn, NULL, in->hash, in->packet.name, PIT_DIGEST, 0);

	return unlikely(ndn->pit.inexact) ? match_inexactly(ndn, found, &in->packet) : found;
}

struct pit_entry *data_match(struct ndn *ndn, const struct arrival *in)
{
	return match(ndn, in);
}

/* Lists a face once, unless the Data came by it. */
void data_add_downstream(struct ndn *ndn, const struct arrival *in, uint32_t id,
			 struct cursor token)
{
	struct face *face = ndn_face(ndn, id);

	if (unlikely(!face || face == in->face || link_of(ndn, face)->delivery == ndn->delivery))
		return;
	link_of(ndn, face)->delivery = ndn->delivery;
	ndn->downstreams[ndn->downstream_count++] = (struct downstream){ face, token };
}

void data_list_pending(struct ndn *ndn, const struct arrival *in, struct matches *matches)
{
	ndn->delivery++;
	ndn->downstream_count = 0;
	for (const struct pit_entry *entry = matches->pending; entry; entry = entry->next_match) {
		matches->awaited = true;
		matches->cached |= entry->cached;
		for (const struct pit_in *record = entry->in; record; record = record->next)
			if (record->expiry > ndn->module.engine->now)
				data_add_downstream(ndn, in, record->face, pit_token(record));
	}
}

void data_list_persistent(struct ndn *ndn, const struct arrival *in, const struct epit_entry *entry,
			  struct matches *matches)
{
	const struct subscriber *subscriber;

	list_each(subscriber, &entry->subscribers, struct subscriber, link) {
		matches->cached |= subscriber->cached;
		matches->function = matches->function ? matches->function : subscriber->function;
		data_add_downstream(ndn, in, subscriber->face,
				    (struct cursor){ subscriber->token, subscriber->token_size });
	}
	if (entry->function) {
		matches->function = entry->function;
		matches->pushes_function = true;
	}
	for (size_t i = 0; i < entry->pushed_count; i++) {
		if (entry->pushed[i] == NDN_FACE_CS)
			matches->cached = true;
		else
			data_add_downstream(ndn, in, entry->pushed[i], (struct cursor){ 0 });
	}
}

static ALWAYS_INLINE bool may_store(const struct ndn *ndn, const struct arrival *in)
{
	return likely(ndn->cs_admits && !in->no_cache);
}

static ALWAYS_INLINE void store(struct ndn *ndn, const struct arrival *in)
{
	ndn_note(ndn, "offered to the content store");
	cs_insert(&ndn->cs, in->hash, &in->packet);
}

void data_store(struct ndn *ndn, const struct arrival *in, uint64_t kept)
{
	store(ndn, in);
	if (kept)
		cs_limit(&ndn->cs, in->hash, in->packet.name, kept);
}

static void keep(struct ndn *ndn, const struct arrival *in, const struct matches *matches)
{
	if (may_store(ndn, in) && (!ndn->claims || tour_store(ndn, in, matches)))
		data_store(ndn, in, matches->kept);
}

void data_deliver(struct ndn *ndn, const struct arrival *in, const struct matches *matches)
{
	bool local_only = ndn_scope(in->packet.name) == NDN_LOCALHOST;

	if (matches->cached)
		keep(ndn, in, matches);
	if (unlikely(!ndn->downstream_count) && (matches->awaited || !matches->cached))
		ndn_drop(ndn, NDN_DROP_NO_DOWNSTREAM);
	for (size_t i = 0; i < ndn->downstream_count; i++) {
		const struct downstream *to = &ndn->downstreams[i];

		if (unlikely(local_only && !to->face->local))
			ndn_drop(ndn, NDN_DROP_SCOPE);
		else
			ndn_send(ndn, to->face, &in->parcel, to->token);
	}
}

COLD void data_miss(struct ndn *ndn, struct arrival *in)
{
	if (ndn->functions.settings.on_miss && function_unsolicited(ndn, in))
		return;
	if (ndn->settings.unsolicited & (in->face->local ? NDN_ADMIT_LOCAL : NDN_ADMIT_NETWORK))
		keep(ndn, in, &(struct matches){ 0 });
	ndn_drop(ndn, NDN_DROP_UNSOLICITED);
}

static COLD void explain_matches(struct ndn *ndn, struct cursor name, const struct pit_entry *entry)
{
	do
		ndn_explain(ndn, ndn_pit_table.name, name, ndn_pit_row(ndn, entry));
	while (entry && (entry = entry->next_match));
	if (ndn->epit.entries.count)
		ndn_explain(ndn, ndn_epit_table.name, name, ndn_epit_match_row(ndn, name));
}

/* A cache would stop a looping Interest, unless the Data goes stale while it may still loop. */
static ALWAYS_INLINE void satisfy(struct ndn *ndn, const struct arrival *in,
				  struct pit_entry *entry)
{
	ndn->satisfied++;
	if (unlikely(entry->measured))
		adaptive_answered(ndn, entry, in->face->id);
	interest_retire(ndn, entry,
			entry->selectors & PIT_MUST_BE_FRESH &&
				in->packet.data.freshness < NONCES_LIFETIME / MILLISECOND);
}

void data_satisfy(struct ndn *ndn, const struct arrival *in, struct pit_entry *pending)
{
	for (struct pit_entry *entry = pending, *next; entry; entry = next) {
		next = entry->next_match;
		satisfy(ndn, in, entry);
	}
}

void data_conclude(struct ndn *ndn, struct arrival *in, struct matches *matches)
{
	if (!matches->function && !function_of_pending(matches->pending, NULL))
		data_deliver(ndn, in, matches);
	else if (!function_data(ndn, in, matches))
		return;
	data_satisfy(ndn, in, matches->pending);
}

/* The face of the one downstream that waits for the Data, if things are as plain as that. */
static ALWAYS_INLINE struct face *only_downstream(const struct ndn *ndn, const struct arrival *in,
						  const struct pit_entry *entry)
{
	struct face *face;

	if (!entry || entry->next_match || entry->function || !entry->in || entry->in->next ||
	    entry->in->expiry != entry->expiry || epit_match(&ndn->epit, in->packet.name))
		return NULL;
	if (ndn->claims && unlikely(tour_is_needed(ndn, in->packet.name, entry)))
		return NULL;
	face = ndn_face(ndn, entry->in->face);
	return face != in->face ? face : NULL;
}

/* The way of every Data that only_downstream() turns away. */
static NOINLINE void fan_out(struct ndn *ndn, struct arrival *in, struct pit_entry *pending)
{
	const struct epit_entry *persistent;
	struct matches matches = { pending };

	if (explaining(ndn->module.engine))
		explain_matches(ndn, in->packet.name, pending);
	if (ndn->claims) {
		tour_begin_data(ndn, in);
		return;
	}
	persistent = epit_match(&ndn->epit, in->packet.name);
	if (!pending && !persistent) {
		data_miss(ndn, in);
		return;
	}
	data_list_pending(ndn, in, &matches);
	if (persistent)
		data_list_persistent(ndn, in, persistent, &matches);
	data_conclude(ndn, in, &matches);
}

static ALWAYS_INLINE void receive(struct ndn *ndn, struct arrival *in)
{
	bool local_only = ndn_scope(in->packet.name) == NDN_LOCALHOST;
	struct pit_entry *pending;
	struct face *face;

	link_of(ndn, in->face)->in[PARCEL_DATA]++;

	if (unlikely(local_only && !in->face->local)) {
		ndn_drop(ndn, NDN_DROP_SCOPE);
		return;
	}
	pending = match(ndn, in);
	face = only_downstream(ndn, in, pending);
	if (unlikely(!face || local_only || explaining(ndn->module.engine))) {
		fan_out(ndn, in, pending);
		return;
	}
	if (pending->cached && may_store(ndn, in))
		store(ndn, in);
	ndn_send(ndn, face, &in->parcel, pit_token(pending->in));
	satisfy(ndn, in, pending);
}

struct arrival *data_receive(struct ndn *ndn, struct arrival *in, const struct arrival *end)
{
	do
		receive(ndn, in);
	while (++in < end && in->parcel.kind == PARCEL_DATA);
	return in;
}

static bool is_next_hop(struct ndn *ndn, const struct arrival *in)
{
	const struct ndn_route *route = ndn_fib_lookup(ndn->fib, in->packet.name, NULL);

	for (size_t i = 0; route && i < route->count; i++)
		if (route->nexthops[i].face == in->face->id)
			return true;
	return false;
}

/* Tells a subscriber that its latest Interest was refused. The subscription runs out by itself. */
static bool refuse_subscriber(struct ndn *ndn, const struct arrival *nack)
{
	struct epit_entry *entry = epit_get(&ndn->epit, nack->packet.name);
	struct subscriber *subscriber;
	struct arrival refused = *nack;

	if (!entry || !is_next_hop(ndn, nack) ||
	    strategy_for(ndn, nack->packet.name) == NDN_MULTICAST)
		return false;
	list_each(subscriber, &entry->subscribers, struct subscriber, link) {
		refused.face = ndn_face(ndn, subscriber->face);
		if (subscriber->nonce != nack->packet.interest.nonce || !refused.face ||
		    refused.face == nack->face)
			continue;
		refused.token = (struct cursor){ subscriber->token, subscriber->token_size };
		interest_refuse(ndn, &refused, nack->parcel.reason);
		return true;
	}
	return false;
}

static struct pit_entry *entry_of_nack(struct ndn *ndn, const struct arrival *in)
{
	return pit_find(&ndn->pit, in->hash, in->packet.name, pit_selectors(&in->packet.interest));
}

bool nack_apply(struct ndn *ndn, struct arrival *in)
{
	struct pit_entry *entry = entry_of_nack(ndn, in);
	struct pit_out *out = entry ? pit_out_of(entry, in->face->id) : NULL;

	if (!out || out->nonce != in->packet.interest.nonce)
		return refuse_subscriber(ndn, in);
	if (entry->function && !function_nack(ndn, in, entry))
		return true;
	out->refused = true;
	out->reason = in->parcel.reason;
	if (entry->measured)
		adaptive_unanswered(ndn, entry);
	strategy_refused(ndn, entry);
	if (!pit_is_awaiting(&ndn->pit, entry)) {
		ndn->unsatisfied++;
		interest_retire(ndn, entry, true);
	}
	return true;
}

void nack_receive(struct ndn *ndn, struct arrival *in)
{
	bool possible = !in->face->multi_access && in->packet.interest.has_nonce;

	link_of(ndn, in->face)->in[PARCEL_NACK]++;
	if (explaining(ndn->module.engine))
		ndn_explain(ndn, ndn_pit_table.name, in->packet.name,
			    ndn_pit_row(ndn, entry_of_nack(ndn, in)));
	if (possible && nack_apply(ndn, in))
		return;
	if (possible && ndn->claims)
		tour_begin_nack(ndn, in);
	else
		ndn_drop(ndn, NDN_DROP_UNEXPECTED_NACK);
}
