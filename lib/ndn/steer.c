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
static NOINLINE unsigned steer_any(const struct ndn *ndn, const struct packet *packet, bool streams)
{
	struct cursor wire = { packet->data, packet->size };
	struct lp_packet frame;
	struct tlv outer, name;

	if (!tlv_next(&wire, &outer))
		return ndn_number(ndn);
	if (outer.type == NDN_LP_PACKET &&
	    (link_of(ndn, packet->face)->options.reliability || lp_parse(outer.value, &frame) ||
	     frame.count != 1 || !tlv_next(&frame.fragment, &outer)))
		return link_home(ndn, packet->face);
	if (!tlv_next(&outer.value, &name))
		return ndn_number(ndn);
	if (streams && outer.type == NDN_DATA && !(ndn_name_check(name.value) & NDN_NAME_INVALID))
		return worker_for_data(ndn, name.value);
	return ndn_owner(ndn, name.value);
}

/* A short cut to the name of most packets. 'last_type' says whether it is for Data too. */
static ALWAYS_INLINE bool peek_name(const struct packet *packet, unsigned last_type,
				    struct cursor *name)
{
	const uint8_t *bytes = packet->data;
	size_t at;

	if (packet->size < 6 || bytes[0] > last_type || bytes[1] > 253)
		return false;
	at = bytes[1] == 253 ? 6 : 4;
	*name = (struct cursor){ bytes + at, bytes[at - 1] };
	return name->left < 253 && at + name->left <= packet->size;
}

void workers_steer(struct module *module, const struct packet *packets, size_t count,
		   uint8_t *restrict owners)
{
	const struct ndn *ndn = ndn_of(module);
	bool streams = has_streams(ndn);
	unsigned last_type = streams ? NDN_INTEREST : NDN_DATA;
	struct cursor name;

	for (size_t i = 0; i < count; i++)
		owners[i] = likely(peek_name(&packets[i], last_type, &name))
				    ? ndn_owner(ndn, name)
				    : steer_any(ndn, &packets[i], streams);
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
	struct cursor stem = pit_stem(entry);

	if (entry->claimed || !(astray || is_prefix || push_for(ndn, stem) ||
				ndn_owner(ndn, stem) != ndn_number(ndn)))
		return;
	entry->claimed = true;
	claims_count(ndn->claims, ndn->module.engine, CLAIM_PENDING, stem, 1);
}

void workers_claim_pushed(struct ndn *primary)
{
	for (struct ndn *part = primary; (part = ndn_next_part(part));)
		for (size_t slot = 0; part->pit.index.count && slot < PIT_SLOTS; slot++)
			for (struct pit_entry *at = part->pit.wheel[slot]; at; at = at->next)
				workers_claim(part, at, false);
}
