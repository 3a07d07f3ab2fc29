#include "ndn/strategy.h"

#define SUPPRESSION_FIRST (10 * MILLISECOND)
#define SUPPRESSION_MAX (250 * MILLISECOND)
#define DOUBLINGS_MAX 5

static bool too_soon(const struct ndn *ndn, uint64_t sent, unsigned repeats)
{
	uint64_t interval = SUPPRESSION_FIRST << MIN(repeats, DOUBLINGS_MAX);

	return ndn->module.engine->now - sent < MIN(interval, SUPPRESSION_MAX);
}

static void note_suppressed(struct ndn *ndn)
{
	ndn->suppressed++;
	ndn_note(ndn, "aggregated with a pending Interest, and not forwarded again so soon");
}

/* Whether to hold back an Interest that is awaited already. */
static bool suppress(struct ndn *ndn, struct pit_entry *entry)
{
	uint64_t last = 0;

	for (const struct pit_out *out = entry->out; out; out = out->next)
		last = MAX(last, out->sent);
	if (too_soon(ndn, last, entry->repeats)) {
		note_suppressed(ndn);
		return true;
	}
	entry->repeats += entry->repeats < DOUBLINGS_MAX;
	return false;
}

/* The cheapest that is not being waited for; failing that, the one left alone longest. */
static struct face *next_to_try(const struct ndn *ndn, const struct arrival *in,
				const struct pit_entry *entry)
{
	struct face *idlest = NULL;
	uint64_t earliest = NEVER;

	for (size_t i = 0; in->route && i < in->route->count; i++) {
		struct face *face = strategy_usable(ndn, in, in->route->nexthops[i].face);
		const struct pit_out *out = face ? pit_out_of(entry, face->id) : NULL;

		if (face && (!out || out->expiry <= ndn->module.engine->now))
			return face;
		if (out && out->sent < earliest) {
			earliest = out->sent;
			idlest = face;
		}
	}
	return idlest;
}

static struct face *at_random(const struct ndn *ndn, const struct arrival *in)
{
	struct face *chosen = NULL, *face;

	for (size_t i = 0, seen = 0; in->route && i < in->route->count; i++)
		if ((face = strategy_usable(ndn, in, in->route->nexthops[i].face)) &&
		    rng_below(&ndn->module.engine->rng, ++seen) == 0)
			chosen = face;
	return chosen;
}

/* Why no next hop would do. */
static unsigned obstacle(const struct ndn *ndn, const struct arrival *in)
{
	struct arrival unconfined = *in;
	const struct ndn_interest *interest = &in->packet.interest;

	unconfined.local_only = false;
	if (!strategy_cheapest(ndn, &unconfined))
		return NDN_DROP_NO_ROUTE;
	return interest->has_hop_limit && !interest->hop_limit ? NDN_DROP_HOP_LIMIT
							       : NDN_DROP_SCOPE;
}

static COLD void reject(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	unsigned reason = obstacle(ndn, in);

	ndn_drop(ndn, reason);
	/* An Interest that has run out of hops had a route, and waits in silence. */
	if (reason == NDN_DROP_HOP_LIMIT)
		return;
	interest_refuse(ndn, in, NACK_NO_ROUTE);
	if (entry) {
		ndn->unsatisfied++;
		interest_retire(ndn, entry, true);
	}
}

static void multicast(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	bool sent = false, held = false;

	if (entry && !entry->multicast) {
		entry->multicast = true;
		list_append(&ndn->flooded, &entry->flooded);
	}
	for (size_t i = 0; in->route && i < in->route->count; i++) {
		struct face *face = strategy_usable(ndn, in, in->route->nexthops[i].face);
		const struct pit_out *out = face && entry ? pit_out_of(entry, face->id) : NULL;

		if (out && too_soon(ndn, out->sent, out->repeats)) {
			held = true;
		} else if (face) {
			sent = true;
			interest_send(ndn, in, entry, face);
		}
	}
	if (!sent && held)
		note_suppressed(ndn);
	else if (!sent)
		ndn_drop(ndn, obstacle(ndn, in));
}

void strategy_forward_by(struct ndn *ndn, enum ndn_strategy strategy, const struct arrival *in,
			 struct pit_entry *entry)
{
	bool repeat = entry && pit_is_awaiting(&ndn->pit, entry);
	struct face *face;

	if (explaining(ndn->module.engine))
		choices_explain(ndn, in->packet.name);
	if (strategy == NDN_MULTICAST) {
		multicast(ndn, in, entry);
		return;
	}
	if (repeat && suppress(ndn, entry))
		return;
	if (strategy == NDN_ADAPTIVE && adaptive_forward(ndn, in, entry))
		return;
	if (strategy == NDN_RANDOM)
		face = at_random(ndn, in);
	else
		face = repeat ? next_to_try(ndn, in, entry) : strategy_cheapest(ndn, in);
	if (face)
		interest_send(ndn, in, entry, face);
	else if (repeat)
		ndn_note(ndn, "no other next hop: it waits with the pending Interest");
	else
		reject(ndn, in, entry);
}

void strategy_forward_to_all(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	bool repeat = entry && pit_is_awaiting(&ndn->pit, entry);

	if (repeat && suppress(ndn, entry))
		return;
	if (!repeat && !strategy_cheapest(ndn, in)) {
		reject(ndn, in, entry);
		return;
	}
	for (size_t i = 0; in->route && i < in->route->count; i++) {
		struct face *face = strategy_usable(ndn, in, in->route->nexthops[i].face);

		if (face)
			interest_send(ndn, in, entry, face);
	}
}

static void refuse_downstream(struct ndn *ndn, struct pit_entry *entry, struct pit_in *record,
			      uint8_t reason)
{
	struct arrival in;

	if (interest_recall(ndn, entry, record, &in))
		interest_refuse(ndn, &in, reason);
	pit_remove_in(&ndn->pit, entry, record);
}

void strategy_refused(struct ndn *ndn, struct pit_entry *entry)
{
	const struct pit_out *silent = NULL;
	size_t silent_count = 0;
	uint8_t reason = NACK_UNSPECIFIED;
	struct pit_in *record;

	if (entry->multicast) {
		ndn_note(ndn, "the multicast strategy passes no Nack on");
		return;
	}
	for (const struct pit_out *out = entry->out; out; out = out->next) {
		if (!out->refused && ndn_face(ndn, out->face)) {
			silent = out;
			silent_count++;
		} else if (out->reason && (!reason || out->reason < reason)) {
			reason = out->reason;
		}
	}
	/* The last upstream may be waiting for us as we wait for it. */
	if (silent_count == 1 && (record = pit_in_of(entry, silent->face)))
		refuse_downstream(ndn, entry, record, reason);
	else if (silent_count)
		ndn_note(ndn, "another upstream may still answer");
	while (!silent_count && entry->in)
		refuse_downstream(ndn, entry, entry->in, reason);
}

void strategy_routes_changed(struct ndn *ndn)
{
	ndn_each_part(part, ndn) {
		struct engine *engine = part->module.engine;

		if (!list_empty(&part->flooded) && !timer_is_set(&part->reflood))
			timer_set(&engine->timers, &part->reflood, engine->now);
	}
}

static void reflood_entry(struct ndn *ndn, struct pit_entry *entry)
{
	struct arrival in;

	for (const struct pit_in *record = entry->in; record; record = record->next) {
		if (record->expiry <= ndn->module.engine->now ||
		    !interest_recall(ndn, entry, record, &in))
			continue;
		for (size_t i = 0; in.route && i < in.route->count; i++) {
			struct face *face = strategy_usable(ndn, &in, in.route->nexthops[i].face);

			if (face && !pit_out_of(entry, face->id))
				interest_send(ndn, &in, entry, face);
		}
	}
}

void strategy_reflood(struct timer *timer)
{
	struct ndn *ndn = CONTAINER_OF(timer, struct ndn, reflood);
	struct pit_entry *entry;

	list_each(entry, &ndn->flooded, struct pit_entry, flooded) {
		reflood_entry(ndn, entry);
	}
}
