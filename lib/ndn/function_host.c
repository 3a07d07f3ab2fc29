#include "ndn/function_call.h"
#include "wire/ndn/signature.h"
#include "wire/ndn/uri.h"

static const struct ndn_call *call_of(const struct p4_call *call)
{
	return CONTAINER_OF(call, struct ndn_call, call);
}

static const struct ndn_packet *packet_of(const struct p4_call *call)
{
	return &call_of(call)->in->packet;
}

/* At least 1, so that 0 can mean that there is none. */
static uint64_t round_trip(const struct ndn_call *call)
{
	const struct pit_entry *entry = call->call.event == P4_ANSWER ? call->entry : NULL;
	const struct pit_out *out;

	if (entry && entry->function && entry->function->stands_in)
		entry = entry->function->twin;
	out = entry ? pit_out_of(entry, call->in->parcel.from) : NULL;
	return out ? MAX(call->call.module->engine->now - out->sent, 1) : 0;
}

static p4_value field(const struct p4_call *call, enum p4_field which)
{
	const struct ndn_packet *packet = packet_of(call);
	bool is_data = packet->type == NDN_DATA;

	switch (which) {
	case P4_FIELD_HOP_LIMIT:
		return !is_data && packet->interest.has_hop_limit ? packet->interest.hop_limit : 0;
	case P4_FIELD_CONGESTION:
		return call_of(call)->in->parcel.mark;
	case P4_FIELD_COMPONENT_COUNT:
		return ndn_name_count(packet->name);
	case P4_FIELD_LIFETIME:
		return MIN(is_data ? packet->data.freshness : packet->interest.lifetime,
			   NEVER / MILLISECOND) *
		       MILLISECOND;
	case P4_FIELD_RTT:
		return round_trip(call_of(call));
	default:
		return 0;
	}
}

static uint32_t nexthop(const struct p4_call *call, unsigned index)
{
	const struct ndn_call *own = call_of(call);

	if (!own->nexthops)
		return ndn_of(call->module)->downstreams[index].face->id;
	return own->nexthops[index + (index >= own->cache_at)].face;
}

static struct cursor payload(const struct p4_call *call)
{
	return payload_of(packet_of(call));
}

static bool next_component(const struct p4_call *call, size_t *place, struct cursor *value)
{
	struct cursor name = packet_of(call)->name, rest = { name.at + *place, name.left - *place };
	struct tlv component;

	if (!tlv_next(&rest, &component))
		return false;
	*place = name.left - rest.left;
	*value = component.value;
	return true;
}

static bool has_prefix(const struct p4_call *call, const char *uri)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer prefix = WRITER(room);
	struct error no_name;

	return ndn_uri_parse(uri, &prefix, &no_name) &&
	       ndn_name_starts_with(packet_of(call)->name, tlv_written(&prefix));
}

static void subject(const struct p4_call *call, struct writer *out)
{
	struct buf *uri = &ndn_of(call->module)->functions.subject;

	uri->size = 0;
	ndn_uri_format(uri, packet_of(call)->name);
	writer_bytes(out, uri->data, MIN(uri->size, out->capacity));
}

static bool write_later_name(struct writer *out, struct cursor name, uint32_t ahead)
{
	struct cursor stem = ndn_name_prefix(name, -1);
	uint64_t number;
	struct tlv last;

	if (!ndn_name_component(name, -1, &last) || last.type == NDN_GENERIC ||
	    !tlv_uint(last.value, &number))
		return false;
	writer_bytes(out, stem.at, stem.left);
	tlv_write_uint(out, last.type, number + ahead);
	return true;
}

static bool write_requested_name(struct writer *out, const struct p4_call *call,
				 const struct p4_request *request)
{
	struct cursor own = packet_of(call)->name;
	struct error no_name;

	if (request->what == P4_PREFETCH)
		return write_later_name(out, own, request->ahead);
	if (request->what != P4_REPLY)
		return ndn_uri_parse(request->name, out, &no_name);
	writer_bytes(out, own.at, own.left);
	return call->kind == P4_INTEREST && call->event != P4_EXPIRY && call->ingress;
}

/* The packet follows the id of the face that it is a reply to, or 0, and that face's PIT token. */
static bool build(const struct p4_call *call, const struct p4_request *request, struct writer *out)
{
	struct ndn *ndn = ndn_of(call->module);
	bool replies = request->what == P4_REPLY;
	struct cursor token = replies ? call_of(call)->in->token : (struct cursor){ 0 };
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);
	size_t start;

	/* Made packets come from a local face, and must not pass for a local application's. */
	if (!write_requested_name(&name, call, request) || name.full ||
	    ndn_scope(tlv_written(&name)) != NDN_ANYWHERE)
		return false;
	writer_be(out, 4, replies ? call->ingress : 0);
	writer_be(out, 1, token.left);
	writer_bytes(out, token.at, token.left);
	start = out->size;
	if (request->what == P4_SEND_INTEREST || request->what == P4_PREFETCH)
		ndn_interest_write(out, &(struct ndn_interest){
						.name = tlv_written(&name),
						.has_nonce = true,
						.nonce = rng_next(&call->module->engine->rng) });
	else if (!ndn_data_sign(out,
				&(struct ndn_data){ .name = tlv_written(&name),
						    .content = request->content },
				ndn->functions.settings.key))
		return false;
	return out->size - start <= NDN_PACKET_MAX;
}

static void send_whole(struct ndn *ndn, uint32_t id, struct cursor wire, struct cursor token)
{
	struct parcel parcel = { wire, NDN_FACE_NULL,
				 *wire.at == NDN_DATA ? PARCEL_DATA : PARCEL_INTEREST };
	struct face *face = ndn_face(ndn, id);
	struct ndn_packet packet;

	if (!face)
		ndn_drop(ndn, NDN_DROP_NO_SUCH_FACE);
	else if (ndn_packet_parse(wire, &packet) ||
		 (ndn_scope(packet.name) != NDN_ANYWHERE && !face->local))
		ndn_drop(ndn, NDN_DROP_SCOPE);
	else
		ndn_send(ndn, face, &parcel, token);
}

static void inject(struct module *module, struct face *face, uint8_t *bytes, size_t size)
{
	struct ndn *ndn = ndn_of(module);
	struct cursor rest = { bytes, size }, token = { 0 };
	uint32_t to = face ? face->id : 0;
	uint8_t token_size;

	if (!face && !(cursor_u32(&rest, &to) && cursor_u8(&rest, &token_size) &&
		       cursor_split(&rest, token_size, &token)))
		return;
	if (to)
		send_whole(ndn, to, rest, token);
	else
		ndn_receive_one(ndn, ndn_face(ndn, NDN_FACE_NULL), bytes + (size - rest.left),
				rest.left, false);
}

const struct p4_host ndn_function_host = {
	.field = field,
	.nexthop = nexthop,
	.payload = payload,
	.next_component = next_component,
	.has_prefix = has_prefix,
	.subject = subject,
	.build = build,
	.inject = inject,
};
