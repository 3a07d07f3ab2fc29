/*
 * The adaptive strategy, after the one that NFD calls ASF: use the next hop that has been
 * answering fastest under this route's prefix, and now and then send a copy to another, to learn
 * whether that has become better. Measurements are a cache of fixed size, and may be forgotten.
 */
#include "ndn/strategy.h"

#define MEASUREMENTS 16384
#define PROBE_INTERVAL SECOND
#define OUTDATED (PROBE_INTERVAL / 2) /* an estimate this old gives way to a new sample */
#define PATIENCE (10 * MILLISECOND)   /* beyond twice the estimate, before silence is failure */

struct measurement {
	uint32_t prefix, face;
	uint64_t rtt; /* smoothed; 0 until there is a sample */
	uint64_t sampled, tried;
	bool failed;
};

/* The measurement of face 0 holds when the prefix was last probed. */
static struct measurement *measurement_of(struct ndn *ndn, uint32_t prefix, uint32_t face)
{
	struct measurement *found = &ndn->measurements[(prefix + face) % MEASUREMENTS];

	if (found->prefix != prefix || found->face != face) {
		ndn->measurement_count += !found->prefix;
		*found = (struct measurement){ .prefix = prefix, .face = face };
	}
	return found;
}

/* Lower is better: those that answer by their speed, the unknown, and the failed in turn. */
static uint64_t score(const struct measurement *measurement, const struct pit_out *out)
{
	const uint64_t tier = UINT64_C(1) << 62;

	if (out)
		return 3 * tier + out->sent / 2;
	if (measurement->failed)
		return 2 * tier + measurement->tried / 2;
	return measurement->rtt ? measurement->rtt : tier;
}

/* The copy has a nonce of its own, or one of the two would be refused where their paths meet. */
static void probe(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry,
		  struct face *face)
{
	uint8_t bytes[NDN_PACKET_MAX];
	struct arrival copy = *in;
	struct cursor nonce;

	if (!tlv_find(in->packet.value, NDN_NONCE, &nonce) || nonce.left != 4)
		return;
	copy.parcel.wire.at = memcpy(bytes, in->parcel.wire.at, in->parcel.wire.left);
	copy.parcel.lasting = false;
	copy.packet.interest.nonce = rng_next(&ndn->module.engine->rng);
	store_be32(bytes + (nonce.at - in->parcel.wire.at), copy.packet.interest.nonce);
	ndn_note(ndn, "a copy measures %s", face->spec.name);
	interest_send(ndn, &copy, entry, face);
}

/* Probes the next hop that was tried longest ago: at once if never, else once an interval. */
static void consider_probe(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	uint64_t now = ndn->module.engine->now, earliest = NEVER;
	struct face *stalest = NULL;

	for (size_t i = 0; i < in->route->count; i++) {
		struct face *face = strategy_usable(ndn, in, in->route->nexthops[i].face);

		if (face && !pit_out_of(entry, face->id) &&
		    measurement_of(ndn, entry->measured, face->id)->tried < earliest) {
			earliest = measurement_of(ndn, entry->measured, face->id)->tried;
			stalest = face;
		}
	}
	if (!stalest ||
	    (earliest && now < measurement_of(ndn, entry->measured, 0)->tried + PROBE_INTERVAL))
		return;
	measurement_of(ndn, entry->measured, 0)->tried = now;
	measurement_of(ndn, entry->measured, stalest->id)->tried = now + 1;
	probe(ndn, in, entry, stalest);
}

bool adaptive_forward(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry)
{
	struct cursor prefix = in->routed_by;
	struct face *best = NULL;
	uint64_t lowest = NEVER;

	if (!entry || !in->route)
		return false;
	if (!ndn->measurements)
		ndn->measurements = xcalloc(MEASUREMENTS, sizeof(*ndn->measurements));
	ndn_fib_lookup(ndn->fib, in->routed_by, &prefix.left);
	entry->measured = (uint32_t)ndn_hash(ndn, prefix) | UINT32_C(1) << 31;
	adaptive_unanswered(ndn, entry);
	for (size_t i = 0; i < in->route->count; i++) {
		struct face *face = strategy_usable(ndn, in, in->route->nexthops[i].face);
		uint64_t points = face ? score(measurement_of(ndn, entry->measured, face->id),
					       pit_out_of(entry, face->id))
				       : NEVER;

		best = points < lowest ? face : best;
		lowest = MIN(lowest, points);
	}
	if (!best)
		return false;
	measurement_of(ndn, entry->measured, best->id)->tried = ndn->module.engine->now + 1;
	interest_send(ndn, in, entry, best);
	consider_probe(ndn, in, entry);
	return true;
}

void adaptive_answered(struct ndn *ndn, const struct pit_entry *entry, uint32_t face)
{
	uint64_t now = ndn->module.engine->now;

	for (const struct pit_out *out = entry->out; out; out = out->next) {
		struct measurement *known = measurement_of(ndn, entry->measured, out->face);
		uint64_t waited = now - out->sent + 1;

		/* Whoever lost the race is slower than this, by however much. */
		if (out->face != face) {
			known->rtt = MAX(known->rtt, waited + waited / 4 + 1);
			continue;
		}
		known->failed = false;
		if (out->repeats)
			continue;
		if (known->rtt && now - known->sampled < OUTDATED)
			waited = (7 * known->rtt + waited) / 8;
		known->rtt = waited;
		known->sampled = now;
	}
}

void adaptive_unanswered(struct ndn *ndn, const struct pit_entry *entry)
{
	for (const struct pit_out *out = entry->out; out; out = out->next) {
		struct measurement *known = measurement_of(ndn, entry->measured, out->face);

		/* One that has answered others since is alive: it is the Data that is missing. */
		if (known->sampled <= out->sent &&
		    (out->refused ||
		     ndn->module.engine->now - out->sent > 2 * known->rtt + PATIENCE))
			known->failed = true;
	}
}
