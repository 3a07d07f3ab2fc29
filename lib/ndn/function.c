#include "ndn/function_call.h"
#include "ndn/strategy.h"
#include "ndn/workers.h"

/* A route of the next hops that a function chose. */
struct choice_of_hops {
	struct ndn_route route;
	struct ndn_nexthop nexthops[P4_NEXTHOPS_MAX + 1];
};

static const struct ndn_nexthop cache_hop = { .face = NDN_FACE_CS };

static ALWAYS_INLINE void offer_route(struct ndn_call *call, const struct ndn_route *route)
{
	size_t count = route ? route->count : 0, at = route && route->internal ? 0 : count;

	call->nexthops = route ? route->nexthops : &cache_hop;
	while (at < count && call->nexthops[at].face != NDN_FACE_CS)
		at++;
	call->cache_at = at;
	call->call.nexthop_count = MIN(count - (at < count), P4_NEXTHOPS_MAX);
}

static bool names_cache(const struct ndn_call *call, const struct ndn_route *route)
{
	return route && call->cache_at < route->count;
}

static void follow_verdict(const struct ndn_call *call, struct arrival *in,
			   struct choice_of_hops *choice, bool cached)
{
	const struct p4_call *result = &call->call;
	size_t count = 0;

	for (uint64_t left = result->verdict == P4_TO_NEXTHOPS ? result->nexthops : 0; left;
	     left &= left - 1) {
		size_t index = __builtin_ctzll(left);

		choice->nexthops[count++] = call->nexthops[index + (index >= call->cache_at)];
	}
	if (result->verdict == P4_TO_FACE)
		choice->nexthops[count++] = (struct ndn_nexthop){ .face = result->face->id };
	if (cached)
		choice->nexthops[count++] = cache_hop;
	choice->route = (struct ndn_route){ .count = count, .nexthops = choice->nexthops };
	in->route = &choice->route;
	in->next_hop = NDN_AS_CHOSEN;
}

static bool attach(struct ndn *ndn, struct pit_entry *entry, struct p4_binding *binding)
{
	if (entry->function)
		return true;
	entry->function = slab_take(&ndn->pit.slab, sizeof(*entry->function));
	if (entry->function)
		*entry->function = (struct pit_function){ p4_retain(binding, ndn->module.engine) };
	return entry->function;
}

void function_retired(struct ndn *ndn, struct pit_entry *entry)
{
	if (entry->function->twin)
		entry->function->twin->function->twin = NULL;
	p4_release(entry->function->binding, ndn->module.engine);
	slab_give(&ndn->pit.slab, entry->function);
}

/* Both entries record the Interest as it was sent, which is what a Nack must carry. */
static void add_twin(struct ndn *ndn, struct pit_entry *entry, const struct arrival *sent)
{
	struct pit_request request = { sent->parcel.wire, sent->token, sent->expiry,
				       sent->parcel.from, sent->packet.interest.nonce };
	unsigned selectors = pit_selectors(&sent->packet.interest);
	struct pit_entry *twin = pit_find(&ndn->pit, sent->hash, sent->packet.name, selectors);
	bool fresh = !twin;

	pit_add_in(&ndn->pit, entry, &request);
	if (twin)
		pit_add_in(&ndn->pit, twin, &request);
	else if (ndn->pit.index.count < ndn->settings.pit_capacity)
		twin = pit_insert(&ndn->pit, sent->hash, sent->packet.name, selectors, &request);
	if (!twin || !attach(ndn, twin, entry->function->binding))
		return;
	if (ndn->claims)
		workers_claim(ndn, twin, true);
	twin->function->stands_in |= fresh;
	if (!entry->function->twin && !twin->function->twin) {
		entry->function->twin = twin;
		twin->function->twin = entry;
	}
}

/* Ties the function to what the Interest left behind. 'sent' is given if it was renamed. */
static void await_answer(struct ndn *ndn, const struct arrival *in, struct p4_binding *binding,
			 const struct arrival *sent, bool stores)
{
	struct pit_entry *entry =
		pit_find(&ndn->pit, in->hash, in->packet.name, pit_selectors(&in->packet.interest));
	const struct pit_in *record = entry ? pit_in_of(entry, in->face->id) : NULL;

	if (!record || record->nonce != in->packet.interest.nonce || !attach(ndn, entry, binding))
		return;
	entry->cached &= stores;
	if (sent)
		add_twin(ndn, entry, sent);
}

static void await_publications(struct ndn *ndn, const struct arrival *in,
			       struct p4_binding *binding)
{
	struct epit_entry *entry = epit_get(&ndn->epit, in->packet.name);
	struct subscriber *subscriber;

	if (!entry)
		return;
	list_each(subscriber, &entry->subscribers, struct subscriber, link) {
		if (subscriber->face == in->face->id)
			epit_set_function(subscriber, binding);
	}
}

static ALWAYS_INLINE bool wants_answers(const struct p4_binding *binding)
{
	return binding->cases &
	       (1 << p4_case(P4_DATA, P4_ANSWER) | 1 << p4_case(P4_NACK, P4_ANSWER));
}

static void send_copies(struct ndn *ndn, const struct arrival *in, const struct p4_effects *effects)
{
	for (unsigned i = 0; i < effects->copy_count; i++)
		if (strategy_usable(ndn, in, effects->copies[i]->id))
			ndn_send(ndn, effects->copies[i], &in->parcel, (struct cursor){ 0 });
}

/* Returns false if the Interest was dropped. If its new name or hint has no route, the old stays.
 */
static bool adopt(struct ndn *ndn, struct arrival *in, struct cursor wire, bool routes,
		  enum ndn_pattern *pattern)
{
	const struct ndn_route *old = in->route;

	ndn_packet_parse(wire, &in->packet);
	in->parcel.wire = wire;
	in->parcel.lasting = false;
	in->hash = ndn_hash(ndn, in->packet.name);
	in->routed_by = in->packet.name;
	if (!routes)
		return true;
	if (!interest_reroute(ndn, in))
		return false;
	if (in->route)
		*pattern = ndn_fib_action(ndn->fib, in->routed_by, in->route)->pattern;
	else
		in->route = old;
	return true;
}

static void proceed(struct ndn *ndn, struct arrival *in, struct ndn_call *call,
		    struct ndn_action action, const struct arrival *sent)
{
	struct ndn_functions *functions = &ndn->functions;
	bool awaits = sent || wants_answers(action.function), cached = names_cache(call, in->route);
	const struct ndn_route *route = in->route;
	struct choice_of_hops choice;

	if (call->call.verdict != P4_PASS)
		follow_verdict(call, in, &choice, cached);
	functions->answering = awaits ? action.function : NULL;
	functions->answered = false;
	functions->sent = sent;
	functions->consults_cache = action.function->caches;
	functions->explained = !sent && p4_wants(action.function, P4_INTEREST);
	interest_follow(ndn, in, action.pattern);
	functions->answering = NULL;
	functions->sent = NULL;
	functions->consults_cache = functions->explained = false;
	in->route = route;
	if (!functions->answered)
		p4_finish(&call->call);
	if (awaits && action.pattern == NDN_PULL)
		await_answer(ndn, in, action.function, sent,
			     cached || ndn->settings.caching == NDN_CACHING_IMPLICIT);
	else if (awaits && action.pattern == NDN_SUBSCRIBE)
		await_publications(ndn, in, action.function);
}

static __attribute__((noinline)) void obey_effects(struct ndn *ndn, struct arrival *in,
						   struct ndn_call *call, struct ndn_action action)
{
	uint8_t room[NDN_PACKET_MAX], old_room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);
	struct arrival sent = *in;
	bool renamed = false, passes = call->call.verdict == P4_PASS;

	if (!function_rewrite_interest(ndn, &in->packet, call->call.effects, &out))
		return;
	if (out.size) {
		/* Routing it again may write over the buffer that it is in. */
		sent.parcel.wire.at = memcpy(old_room, in->parcel.wire.at, in->parcel.wire.left);
		if (sent.packet.name.at != ndn->short_name)
			ndn_packet_parse(sent.parcel.wire, &sent.packet);
		if (!adopt(ndn, in, tlv_written(&out), passes, &action.pattern))
			return;
		renamed = !cursor_equal(sent.packet.name, in->packet.name);
		if (passes)
			offer_route(call, in->route);
	}
	ndn->functions.shapes = call_shapes(&call->call);
	send_copies(ndn, in, call->call.effects);
	if (call->call.verdict == P4_DROPPED)
		p4_finish(&call->call);
	else
		proceed(ndn, in, call, action, renamed ? &sent : NULL);
	ndn->functions.shapes = false;
}

/* What most functions do, and all that round robin does: choose one next hop and want no more. */
static ALWAYS_INLINE bool chose_one_plainly(const struct ndn_call *call, const struct arrival *in,
					    const struct p4_binding *binding)
{
	return call->call.verdict == P4_TO_NEXTHOPS &&
	       !(call->call.nexthops & (call->call.nexthops - 1)) &&
	       call->cache_at == in->route->count && !wants_answers(binding);
}

void function_interest(struct ndn *ndn, struct arrival *in, const struct ndn_action *action)
{
	enum p4_event event = in->route ? P4_MATCH : P4_MISS;
	struct ndn_call call;

	offer_route(&call, in->route);
	if (likely(p4_wants_on(action->function, P4_INTEREST, event))) {
		if (explaining(ndn->module.engine))
			ndn_explain_route(ndn, in->routed_by);
		call_begin(&call, ndn, in, P4_INTEREST, event);
		p4_run(action->function, &call.call);
	} else {
		call.call.verdict = P4_PASS;
		call.call.effects = NULL;
	}
	if (unlikely(call.call.effects != NULL)) {
		obey_effects(ndn, in, &call, *action);
	} else if (likely(chose_one_plainly(&call, in, action->function))) {
		ndn->functions.chosen.count = 1;
		ndn->functions.chosen.nexthops =
			call.nexthops + __builtin_ctzll(call.call.nexthops);
		in->route = &ndn->functions.chosen;
		in->next_hop = NDN_AS_CHOSEN;
		interest_follow(ndn, in, action->pattern);
	} else if (call.call.verdict != P4_DROPPED) {
		proceed(ndn, in, &call, *action, NULL);
	}
}
