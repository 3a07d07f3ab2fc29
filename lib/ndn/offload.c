#include "ndn/offload.h"

#include "ndn/workers.h"

static void note_looped(struct ndn *ndn, const struct ndn_interest *interest)
{
	struct module *owner =
		crew_module(&ndn->module, ndn_owner(ndn, ndn_name_stem(interest->name)));

	nonces_add(&ndn_of(owner)->nonces, ndn_hash(ndn, interest->name), interest->nonce);
}

static void store(struct ndn *ndn, const struct ndn_packet *data)
{
	struct module *keeper = crew_module(&ndn->module, workers_keeper(ndn, data->name));

	cs_insert(&ndn_of(keeper)->cs, ndn_hash(ndn, data->name), data);
}

void ndn_take_verdict(struct engine *engine, struct cursor wire, enum ndn_verdict verdict)
{
	struct ndn *ndn = ndn_of(engine_module(engine, &ndn_protocol));
	struct cursor padding = wire;
	struct ndn_packet packet;
	struct tlv tlv;

	if (!tlv_next(&padding, &tlv))
		return;
	wire.left -= padding.left;
	if (ndn_packet_parse(wire, &packet))
		return;
	if (verdict == NDN_VERDICT_LOOPED && packet.type == NDN_INTEREST)
		note_looped(ndn, &packet.interest);
	else if (verdict == NDN_VERDICT_DELIVERED && packet.type == NDN_DATA && ndn->cs_admits &&
		 ndn->settings.caching == NDN_CACHING_IMPLICIT)
		store(ndn, &packet);
}
