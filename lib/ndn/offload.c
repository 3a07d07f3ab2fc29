#include "ndn/offload.h"

#include "ndn/forwarder.h"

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
		nonces_add(&ndn->nonces, ndn_hash(ndn, packet.name), packet.interest.nonce);
	else if (verdict == NDN_VERDICT_DELIVERED && packet.type == NDN_DATA && ndn->cs_admits &&
		 ndn->settings.caching == NDN_CACHING_IMPLICIT)
		cs_insert(&ndn->cs, ndn_hash(ndn, packet.name), &packet);
}
