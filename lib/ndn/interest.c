/* The Interest pipeline: NFD's, with ENDN's patterns branching off once the route is known. */
#include "ndn/strategy.h"
#include "ndn/workers.h"

void interest_refuse(struct ndn *ndn, const struct arrival *in, enum lp_nack_reason reason)
{
	struct parcel nack = { in->parcel.wire, NDN_FACE_NULL, PARCEL_NACK, reason };

	if (in->face->multi_access)
		return;
	ndn_note(ndn, "Nack %s to %s", reason ? lp_nack_name(reason) : "without a reason",
		 in->face->spec.name);
	ndn_send(ndn, in->face, &nack, in->token);
}

static COLD void refuse(struct ndn *ndn, const struct arrival *in, unsigned drop,
			enum lp_nack_reason reason)
{
	ndn_drop(ndn, drop);
	/* Under multicast, duplicates are in the nature of things. */
	if (reason != NACK_DUPLICATE || strategy_for(ndn, in->packet.name) != NDN_MULTICAST)
		interest_refuse(ndn, in, reason);
}

/* The end of an entry that no Data has satisfied. */
void interest_expired(struct pit *pit, struct pit_entry *entry)
{
	struct ndn *ndn = CONTAINER_OF(pit, struct ndn, pit);

	if (!(entry->function || ndn->functions.settings.on_expiry) || function_expired(ndn, entry))
		ndn->unsatisfied++;
	if (entry->measured)
		adaptive_unanswered(ndn, entry);
	interest_retire(ndn, entry, true);
}

/* Steps to the next name of a hint, in shortest form. */
static bool next_hint(struct ndn *ndn, struct cursor *hint, struct cursor *name)
{
	struct writer shortened = WRITER(ndn->short_hint);

	if (!ndn_hint_next(hint, name))
		return false;
	ndn_name_shorten(&shortened, *name);
	*name = tlv_written(&shortened);
	return true;
}

static bool reaches_region(struct ndn *ndn, struct cursor hint)
{
	const struct prefixes *regions = &ndn_primary(ndn)->regions;

	for (struct cursor name; regions->count && next_hint(ndn, &hint, &name);)
		if (prefixes_get(regions, name))
			return true;
	return false;
}

/* The first of a hint's names that has a route stands in for the Interest's own. */
static void follow_hint(struct ndn *ndn, struct arrival *in)
{
	struct cursor hint = in->packet.interest.hint;

	while (next_hint(ndn, &hint, &in->routed_by))
		if ((in->route = ndn_fib_lookup(ndn->fib, in->routed_by, NULL)))
			break;
}

/* Copies the Interest element by element, so that those we do not know keep their places. */
static void write_amended(struct ndn *ndn, struct writer *out, const struct ndn_packet *packet,
			  bool strip_hint)
{
	const struct ndn_interest *interest = &packet->interest;
	bool add_nonce = !interest->has_nonce;
	bool add_hop_limit = ndn->settings.hop_limit && !interest->has_hop_limit;
	size_t opened = tlv_open(out, NDN_INTEREST);
	struct cursor rest = packet->value;

	for (bool more = true; more;) {
		const uint8_t *start = rest.at;
		struct tlv tlv = { 0 };
		bool past_hop_limit;

		more = tlv_next(&rest, &tlv);
		past_hop_limit = !more || tlv.type == NDN_PARAMETERS ||
				 tlv.type == NDN_INTEREST_SIGNATURE_INFO ||
				 tlv.type == NDN_INTEREST_SIGNATURE_VALUE;
		if (add_nonce &&
		    (past_hop_limit || tlv.type == NDN_LIFETIME || tlv.type == NDN_HOP_LIMIT)) {
			tlv_write_header(out, NDN_NONCE, 4);
			writer_be(out, 4, rng_next(&ndn->module.engine->rng));
			add_nonce = false;
		}
		if (add_hop_limit && past_hop_limit) {
			tlv_write_uint(out, NDN_HOP_LIMIT, ndn->settings.hop_limit);
			add_hop_limit = false;
		}
		if (!strip_hint || tlv.type != NDN_HINT)
			writer_bytes(out, start, rest.at - start);
	}
	tlv_close(out, opened);
}

/* Adds what is missing, and removes or follows a hint. False if the Interest was dropped. */
static NOINLINE bool amend(struct ndn *ndn, struct arrival *in)
{
	struct ndn_interest *interest = &in->packet.interest;
	bool strip_hint = reaches_region(ndn, interest->hint);
	struct writer out = WRITER(ndn->amended);
	struct cursor name = interest->name;

	if (strip_hint)
		ndn_note(ndn, "the forwarding hint has reached its region, and is removed");
	if (strip_hint || !interest->has_nonce ||
	    (ndn->settings.hop_limit && !interest->has_hop_limit)) {
		write_amended(ndn, &out, &in->packet, strip_hint);
		if (out.full || ndn_packet_parse(tlv_written(&out), &in->packet)) {
			ndn_drop(ndn, NDN_TOO_BIG);
			return false;
		}
		if (interest->name_traits & NDN_NAME_LONG_FORM)
			interest->name = name;
		in->parcel.wire = in->packet.wire;
		in->parcel.lasting = false;
	}
	follow_hint(ndn, in);
	return true;
}

static ALWAYS_INLINE bool is_confined(const struct arrival *in, enum ndn_scope scope)
{
	const struct ndn_interest *interest = &in->packet.interest;

	return scope == NDN_LOCALHOST || (scope == NDN_LOCALHOP && !in->face->local) ||
	       (interest->has_hop_limit && !interest->hop_limit);
}

bool interest_recall(struct ndn *ndn, const struct pit_entry *entry, const struct pit_in *record,
		     struct arrival *in)
{
	*in = (struct arrival){
		.face = ndn_face(ndn, record->face),
		.hash = entry->hash,
		.parcel = { { record->bytes, record->size }, record->face, PARCEL_INTEREST },
		.token = pit_token(record),
		.routed_by = entry->name,
		.expiry = record->expiry,
	};
	if (!in->face || ndn_packet_parse(in->parcel.wire, &in->packet))
		return false;
	in->packet.name = entry->name;
	in->local_only = is_confined(in, ndn_scope(entry->name));
	in->route = ndn_fib_lookup(ndn->fib, entry->name, NULL);
	follow_hint(ndn, in);
	return true;
}

/* This route is not in the FIB, where it could be deleted, or overridden by a longer one. */
static COLD void route_to_manager(const struct ndn *ndn, struct arrival *in)
{
	static const struct ndn_nexthop nexthop = { .face = NDN_FACE_MANAGEMENT };
	static const struct ndn_route route = { .configured = true,
						.count = 1,
						.nexthops = &nexthop };
	struct cursor name = in->packet.name;

	if (!ndn->manager || !ndn->manager->enabled)
		return;
	if (ndn_name_starts_with(name, NDN_LITERAL("\x08\x09localhost\x08\x03nfd")) ||
	    (ndn_name_starts_with(name, NDN_LITERAL("\x08\x08localhop\x08\x03nfd")) &&
	     (!in->face->local || !in->route))) {
		in->route = &route;
		in->next_hop = in->next_hop ? in->next_hop : NDN_FACE_MANAGEMENT;
	}
}

static ALWAYS_INLINE bool take_hop(struct ndn *ndn, struct ndn_interest *interest)
{
	if (!interest->has_hop_limit)
		return true;
	if (unlikely(!interest->hop_limit)) {
		ndn_drop(ndn, NDN_DROP_HOP_LIMIT);
		return false;
	}
	*(uint8_t *)interest->hop_limit_at = --interest->hop_limit;
	return true;
}

/*
 * The checks that come before any table but the dead nonces. False if the Interest was dropped.
 * Each worker that it is passed to repeats them.
 */
static ALWAYS_INLINE bool admit(struct ndn *ndn, struct arrival *in)
{
	struct ndn_interest *interest = &in->packet.interest;
	enum ndn_scope scope = ndn_scope(interest->name);

	if (unlikely(scope == NDN_LOCALHOST && !in->face->local)) {
		ndn_drop(ndn, NDN_DROP_SCOPE);
		return false;
	}
	in->local_only = is_confined(in, scope);
	in->routed_by = interest->name;
	in->expiry = ndn->module.engine->now +
		     MIN(interest->lifetime, NDN_LIFETIME_MAX / MILLISECOND) * MILLISECOND;
	if (unlikely(!interest->has_nonce || interest->hint.left || ndn->settings.hop_limit) &&
	    !amend(ndn, in))
		return false;
	if (unlikely(scope != NDN_ANYWHERE))
		route_to_manager(ndn, in);
	if (unlikely(nonces_has(&ndn->nonces, in->hash, interest->nonce))) {
		ndn_note(ndn, "its nonce is on the dead nonce list");
		refuse(ndn, in, NDN_DROP_LOOP, NACK_DUPLICATE);
		return false;
	}
	return true;
}

static bool names_cache(const struct ndn_route *route)
{
	for (size_t i = 0; route && i < route->count; i++)
		if (route->nexthops[i].face == NDN_FACE_CS)
			return true;
	return false;
}

static void answer(struct ndn *ndn, const struct arrival *in, struct cs_entry *hit)
{
	struct parcel data = { { hit->bytes, hit->size }, NDN_FACE_CS, PARCEL_DATA };

	ndn->cs_hits++;
	ndn->satisfied++;
	if (hit != ndn->offered)
		cs_touch(hit);
	if (unlikely(ndn->functions.answering != NULL))
		function_cached(ndn, in, &data);
	else
		ndn_send(ndn, in->face, &data, in->token);
}

/* 'toured' is false, as a constant, on the path of the Interests that concern no other worker. */
static ALWAYS_INLINE bool answer_from_cache(struct ndn *ndn, const struct arrival *in, bool toured)
{
	struct cs_entry *hit;

	if (unlikely(!ndn->cs_serves))
		return false;
	hit = cs_find(&ndn->cs, in->hash, &in->packet.interest);
	/* A function may have renamed the Interest since the offer was made. */
	if (toured && unlikely(ndn->offered) &&
	    ndn_name_starts_with(cs_name(ndn->offered), in->packet.name))
		hit = cs_earlier(hit, ndn->offered);
	if (explaining(ndn->module.engine))
		ndn_explain(ndn, ndn_cs_table.name, in->packet.name, ndn_cs_row(ndn, hit));
	if (hit)
		answer(ndn, in, hit);
	else
		ndn->cs_misses++;
	return hit != NULL;
}

static COLD void send_as_asked(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	struct face *face = in->next_hop >> 32 ? NULL : ndn_face(ndn, in->next_hop);
	const struct ndn_interest *interest = &in->packet.interest;

	if (!face)
		ndn_drop(ndn, NDN_DROP_NO_SUCH_FACE);
	else if (!face->local && interest->has_hop_limit && !interest->hop_limit)
		ndn_drop(ndn, NDN_DROP_HOP_LIMIT);
	else
		interest_send(ndn, in, entry, face);
}

/*
 * Every Interest that is to go upstream comes through here, whatever its pattern, once it has been
 * recorded. Its route may be NULL. If it is refused, its entry is gone afterwards.
 */
static ALWAYS_INLINE void dispatch(struct ndn *ndn, struct arrival *in, struct pit_entry *entry)
{
	if (unlikely(in->next_hop)) {
		if (in->next_hop == NDN_AS_CHOSEN)
			strategy_forward_chosen(ndn, in, entry);
		else
			send_as_asked(ndn, in, entry);
		return;
	}
	if (explaining(ndn->module.engine) && !ndn->functions.explained)
		ndn_explain_route(ndn, in->routed_by);
	strategy_forward(ndn, in, entry);
}

/* The same nonce again from the same point-to-point face is a retransmission, not a loop. */
static bool has_looped(const struct arrival *in, const struct pit_entry *entry)
{
	uint32_t nonce = in->packet.interest.nonce;
	bool seen = false;

	for (const struct pit_in *record = entry->in; record; record = record->next) {
		if (record->nonce == nonce && record->face == in->face->id &&
		    !in->face->multi_access)
			return false;
		seen |= record->nonce == nonce;
	}
	for (const struct pit_out *out = entry->out; out; out = out->next)
		seen |= out->nonce == nonce;
	return seen;
}

static NOINLINE bool is_within_quota(const struct ndn *ndn, const struct arrival *in,
				     bool adds_entry)
{
	const struct pit *pit = &ndn->pit;
	uint32_t face = in->parcel.from;

	return quota_allows_size(&pit->made, face, sizeof(struct pit_entry) + in->parcel.wire.left,
				 slab_bytes(&pit->slab), pit->slab.limit) &&
	       (!adds_entry ||
		quota_allows(&pit->made, face, pit->index.count, ndn->settings.pit_capacity));
}

/* Quotas bind only in a table that is nearly full, however many workers divide it. */
static ALWAYS_INLINE bool may_be_crowded(const struct ndn *ndn)
{
	return ndn->pit.index.count >= ndn->settings.pit_capacity / 2 ||
	       slab_bytes(&ndn->pit.slab) >= PIT_BYTES_MAX / WORKERS_MAX / 2;
}

static ALWAYS_INLINE struct pit_entry *record(struct ndn *ndn, const struct arrival *in,
					      struct pit_entry *entry, unsigned selectors)
{
	struct pit_request request;

	if (unlikely(may_be_crowded(ndn)) && !is_within_quota(ndn, in, !entry))
		return NULL;
	request = (struct pit_request){ in->parcel.wire, in->token, in->expiry, in->parcel.from,
					in->packet.interest.nonce };
	if (unlikely(entry != NULL))
		return pit_add_in(&ndn->pit, entry, &request) ? entry : NULL;
	return pit_insert(&ndn->pit, in->hash, in->packet.name, selectors, &request);
}

static ALWAYS_INLINE bool uses_cache(const struct ndn *ndn, const struct arrival *in)
{
	return likely(ndn->settings.caching == NDN_CACHING_IMPLICIT) || names_cache(in->route) ||
	       ndn->functions.consults_cache;
}

static ALWAYS_INLINE void pull(struct ndn *ndn, struct arrival *in, bool toured)
{
	unsigned selectors = pit_selectors(&in->packet.interest);
	struct pit_entry *entry = pit_find(&ndn->pit, in->hash, in->packet.name, selectors);
	bool cached = uses_cache(ndn, in);

	if (explaining(ndn->module.engine))
		ndn_explain(ndn, ndn_pit_table.name, in->packet.name, ndn_pit_row(ndn, entry));
	if (unlikely(entry != NULL) && has_looped(in, entry)) {
		refuse(ndn, in, NDN_DROP_LOOP, NACK_DUPLICATE);
		return;
	}
	if ((!entry || !entry->in) && cached && answer_from_cache(ndn, in, toured))
		return;
	entry = record(ndn, in, entry, selectors);
	if (unlikely(!entry)) {
		refuse(ndn, in, NDN_DROP_PIT_FULL, NACK_CONGESTION);
		return;
	}
	entry->cached |= cached;
	if (toured && unlikely(ndn->claims))
		workers_claim(ndn, entry, in->packet.interest.hint.left || ndn->functions.sent);
	dispatch(ndn, in, entry);
}

static bool subscription_has_looped(const struct ndn *ndn, const struct arrival *in)
{
	struct epit_entry *entry = epit_get(&ndn->epit, in->packet.name);
	struct subscriber *subscriber;

	if (!entry)
		return false;
	list_each(subscriber, &entry->subscribers, struct subscriber, link) {
		if (subscriber->nonce == in->packet.interest.nonce &&
		    (subscriber->face != in->face->id || in->face->multi_access))
			return true;
	}
	return false;
}

/* Each refresh goes upstream, for the entries there have timers of their own. */
static NOINLINE void subscribe(struct ndn *ndn, struct arrival *in)
{
	size_t before = ndn->epit.subscriptions;
	uint32_t nonce = in->packet.interest.nonce;
	struct subscriber *subscriber;
	bool fresh;

	if (subscription_has_looped(ndn, in)) {
		refuse(ndn, in, NDN_DROP_LOOP, NACK_DUPLICATE);
		return;
	}
	subscriber = epit_subscribe(&ndn->epit, in->packet.name, in->face->id,
				    &link_of(ndn, in->face)->subscriptions, in->expiry);
	if (!subscriber) {
		refuse(ndn, in, NDN_DROP_EPIT_FULL, NACK_CONGESTION);
		return;
	}
	fresh = ndn->epit.subscriptions != before;
	if (!fresh && subscriber->nonce != nonce)
		nonces_add(&ndn->nonces, in->hash, subscriber->nonce);
	subscriber->nonce = nonce;
	subscriber->cached = names_cache(in->route);
	subscriber->token_size = in->token.left;
	if (in->token.left)
		memcpy(subscriber->token, in->token.at, in->token.left);
	ndn_note(ndn, fresh ? "subscribes %s" : "refreshes the subscription of %s",
		 in->face->spec.name);
	if (fresh && subscriber->cached)
		answer_from_cache(ndn, in, true);
	/* With no way upstream this is where a publisher will push, and the subscription waits. */
	if (in->next_hop || strategy_cheapest(ndn, in))
		dispatch(ndn, in, NULL);
}

static NOINLINE void pass_statelessly(struct ndn *ndn, struct arrival *in)
{
	if (uses_cache(ndn, in) && answer_from_cache(ndn, in, true))
		return;
	ndn_note(ndn, "stateless: no PIT entry is made");
	dispatch(ndn, in, NULL);
}

void interest_follow(struct ndn *ndn, struct arrival *in, enum ndn_pattern pattern)
{
	if (likely(pattern == NDN_PULL))
		pull(ndn, in, true);
	else if (pattern == NDN_SUBSCRIBE)
		subscribe(ndn, in);
	else
		pass_statelessly(ndn, in);
}

bool interest_reroute(struct ndn *ndn, struct arrival *in)
{
	in->route = ndn_fib_lookup(ndn->fib, in->packet.name, NULL);
	return !in->packet.interest.hint.left || amend(ndn, in);
}

/* A hint says where to go. It does not excuse an Interest from the function of its name's row. */
static NOINLINE const struct ndn_action *hinted_action(const struct ndn *ndn, struct arrival *in,
						       const struct ndn_action *of_hint)
{
	static const struct ndn_route nowhere;
	const struct ndn_route *own = ndn_fib_lookup(ndn->fib, in->packet.name, NULL);
	const struct ndn_action *of_name;

	if (!own || (in->route && of_hint->function))
		return of_hint;
	of_name = ndn_fib_action(ndn->fib, in->packet.name, own);
	if (!of_name->function)
		return of_hint;
	if (!in->route)
		in->route = &nowhere;
	return of_name;
}

static ALWAYS_INLINE const struct ndn_action *action_for(const struct ndn *ndn, struct arrival *in)
{
	const struct ndn_action *action =
		likely(in->route != NULL) ? ndn_fib_action(ndn->fib, in->routed_by, in->route)
					  : &ndn->functions.miss;

	return unlikely(in->packet.interest.hint.left) ? hinted_action(ndn, in, action) : action;
}

static ALWAYS_INLINE bool may_concern_others(const struct ndn *ndn,
					     const struct ndn_interest *interest)
{
	return interest->can_be_prefix || interest->hint.left || push_for(ndn, interest->name);
}

/* In a worker, an Interest goes first to its function's home, and from there round the caches. */
static NOINLINE void follow_in_worker(struct ndn *ndn, struct arrival *in,
				      const struct ndn_action *action, bool searched)
{
	const struct p4_binding *function = action->function;
	bool searches = in->packet.interest.can_be_prefix && !searched &&
			(uses_cache(ndn, in) || (function && function->caches));

	if (function && !p4_runs_in(function, ndn->module.engine))
		errand_pass(ndn, function->home, ERRAND_FOLLOW, in);
	else if (searches && tour_begin_search(ndn, in))
		return;
	else if (function)
		function_interest(ndn, in, action);
	else
		interest_follow(ndn, in, action->pattern);
}

void interest_resume(struct ndn *ndn, struct arrival *in, bool searched)
{
	in->route = ndn_fib_lookup(ndn->fib, in->packet.name, NULL);
	if (admit(ndn, in))
		follow_in_worker(ndn, in, action_for(ndn, in), searched);
}

static ALWAYS_INLINE void receive(struct ndn *ndn, struct arrival *in)
{
	const struct ndn_action *action;

	link_of(ndn, in->face)->in[PARCEL_INTEREST]++;
	if (!take_hop(ndn, &in->packet.interest) || !admit(ndn, in))
		return;
	action = action_for(ndn, in);
	if (ndn->claims &&
	    unlikely(action->function || may_concern_others(ndn, &in->packet.interest)))
		follow_in_worker(ndn, in, action, false);
	else if (unlikely(action->function != NULL))
		function_interest(ndn, in, action);
	else if (likely(action->pattern == NDN_PULL))
		pull(ndn, in, false);
	else
		interest_follow(ndn, in, action->pattern);
}

struct arrival *interest_receive(struct ndn *ndn, struct arrival *in, const struct arrival *end,
				 const struct ndn_route *const *routes)
{
	do {
		in->route = *routes++;
		receive(ndn, in);
	} while (++in < end && in->parcel.kind == PARCEL_INTEREST);
	return in;
}
