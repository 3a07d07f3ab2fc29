/* Which worker a packet, a PIT entry or a cached Data belongs to. */
#include "ndn/workers.h"

static bool has_streams(const struct ndn *ndn)
{
	return ndn_primary(ndn)->epit.entries.count ||
	       claims_sizes(ndn_primary(ndn)->all_claims, ndn->module.engine, CLAIM_SUBSCRIBED);
}

/* A stream's Data goes to where its subscribers or its function are. The name must be valid. */
static unsigned worker_for_data(const struct ndn *ndn, struct cursor name)
{
	uint32_t subscribed = claims_search(ndn_primary(ndn)->all_claims, ndn->module.engine,
					    CLAIM_SUBSCRIBED, name);
	const struct epit_entry *pushed = push_for(ndn, name);

	if (subscribed)
		return __builtin_ctz(subscribed);
	if (pushed && pushed->function && pushed->function->has_home)
		return pushed->function->home;
	return ndn_owner(ndn, pushed ? pushed->prefix.name : name);
}

unsigned worker_for(const struct ndn *ndn, const struct arrival *in)
{
	struct cursor name = in->packet.name;

	if (in->packet.type == NDN_DATA)
		return worker_for_data(ndn, name);
	return ndn_owner(ndn, in->packet.interest.name_traits ? ndn_name_stem(name) : name);
}

/* By the name as it is written: worker_for() corrects that for digests and long forms. */
static ALWAYS_INLINE unsigned steer_element(const struct ndn *ndn, struct tlv packet, bool streams)
{
	struct tlv name;

	if (unlikely(!tlv_next(&packet.value, &name)))
		return ndn_number(ndn);
	if (unlikely(streams) && packet.type == NDN_DATA &&
	    !(ndn_name_check(name.value) & NDN_NAME_INVALID))
		return worker_for_data(ndn, name.value);
	return ndn_owner(ndn, name.value);
}

static NOINLINE unsigned steer_frame(const struct ndn *ndn, const struct face *face,
				     struct cursor value, bool streams)
{
	struct lp_packet frame;
	struct tlv inner;

	if (link_of(ndn, face)->options.reliability || lp_parse(value, &frame) ||
	    frame.count != 1 || !tlv_next(&frame.fragment, &inner))
		return link_home(ndn, face);
	return steer_element(ndn, inner, streams);
}

void workers_steer(struct module *module, const struct packet *packets, size_t count,
		   uint8_t *restrict owners)
{
	const struct ndn *ndn = ndn_of(module);
	bool streams = has_streams(ndn);

	for (size_t i = 0; i < count; i++) {
		struct cursor wire = { packets[i].data, packets[i].size };
		struct tlv outer;

		if (unlikely(!tlv_next(&wire, &outer)))
			owners[i] = ndn_number(ndn);
		else if (outer.type == NDN_LP_PACKET)
			owners[i] = steer_frame(ndn, packets[i].face, outer.value, streams);
		else
			owners[i] = steer_element(ndn, outer, streams);
	}
}

void workers_receive(struct ndn *primary, const struct packet *packets, size_t count)
{
	uint8_t owners[BURST_MAX];

	workers_steer(&primary->module, packets, count, owners);
	for (size_t i = 0; i < count; i++)
		crew_pass(&primary->module, owners[i], &packets[i], 0);
}

unsigned workers_keeper(const struct ndn *ndn, struct cursor name)
{
	const struct ndn_route *route = ndn_fib_lookup(ndn->fib, name, NULL);
	const struct p4_binding *function = route ? ndn_fib_action(ndn->fib, name, route)->function
						  : ndn->functions.miss.function;

	return function && function->has_home ? function->home : ndn_owner(ndn, name);
}

void workers_claim(struct ndn *ndn, struct pit_entry *entry, bool astray)
{
	bool is_prefix = (entry->selectors & (PIT_CAN_BE_PREFIX | PIT_DIGEST)) == PIT_CAN_BE_PREFIX;
	struct cursor stem =
		entry->selectors & PIT_DIGEST ? ndn_name_stem(entry->name) : entry->name;

	if (entry->claimed || !(astray || is_prefix || push_for(ndn, stem) ||
				ndn_owner(ndn, stem) != ndn_number(ndn)))
		return;
	entry->claimed = true;
	claims_count(ndn->claims, ndn->module.engine, CLAIM_PENDING, entry->name, 1);
}

void workers_claim_pushed(struct ndn *primary)
{
	for (struct ndn *part = primary; (part = ndn_next_part(part));)
		for (size_t slot = 0; part->pit.index.count && slot < PIT_SLOTS; slot++)
			for (struct pit_entry *at = part->pit.wheel[slot]; at; at = at->next)
				workers_claim(part, at, false);
}
