/* What the files behind function.h share. */
#pragma once

#include "ndn/forwarder.h"

/*
 * What a PIT entry has if its Interest ran a function. A renamed Interest has two entries, since
 * its Data may come back under either name: it may be renamed back further upstream.
 */
struct pit_function {
	struct p4_binding *binding;
	struct pit_entry *twin;
	bool stands_in; /* it is the one for the old name */
};

struct ndn_call {
	struct p4_call call;
	const struct arrival *in;
	const struct ndn_nexthop *nexthops; /* an Interest's; NULL stands for ndn->downstreams */
	size_t cache_at;		    /* among them: the function does not see that one */
	const struct pit_entry *entry;	    /* that a Data or Nack answers, or NULL */
};

extern const struct p4_host ndn_function_host;

/* Leaves the next hops for the caller to fill in. */
static ALWAYS_INLINE void call_begin(struct ndn_call *call, struct ndn *ndn,
				     const struct arrival *in, enum p4_kind kind,
				     enum p4_event event)
{
	call->call.host = &ndn_function_host;
	call->call.module = &ndn->module;
	call->call.packet = in->parcel.wire;
	call->call.ingress = in->parcel.from == NDN_FACE_NULL ? 0 : in->parcel.from;
	call->call.kind = kind;
	call->call.event = event;
	call->in = in;
}

static inline bool call_shapes(const struct p4_call *call)
{
	return call->effects && (call->after.hold || call->after.priority >= 0);
}

static inline struct cursor payload_of(const struct ndn_packet *packet)
{
	return packet->type == NDN_DATA ? packet->data.content : packet->interest.parameters;
}

/*
 * Each writes the packet as the function changed it; nothing, if it is the same. On failure they
 * count the drop and return false. 'asked' is the name of the Interest that the Data answers, as
 * its consumer wrote it, if that was changed here.
 */
bool function_rewrite_interest(struct ndn *ndn, const struct ndn_packet *packet,
			       const struct p4_effects *effects, struct writer *out);
bool function_rewrite_data(struct ndn *ndn, const struct ndn_packet *packet,
			   const struct p4_effects *effects, struct cursor asked,
			   struct writer *out);
