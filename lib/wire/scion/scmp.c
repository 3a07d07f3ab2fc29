/* The "scmp" layer: SCION's control messages. An error's quote is decoded as an inner packet. */
#include "wire/codec.h"
#include "wire/scion/packet.h"

enum { TYPE, CODE, CHECKSUM, REASON, ID, SEQ, MTU, POINTER, ISD_AS, INTERFACE, INGRESS, EGRESS };

static const struct wire_name types[] = {
	{ "destination-unreachable", SCMP_UNREACHABLE },
	{ "packet-too-big", SCMP_PACKET_TOO_BIG },
	{ "parameter-problem", SCMP_PARAMETER_PROBLEM },
	{ "external-interface-down", SCMP_INTERFACE_DOWN },
	{ "internal-connectivity-down", SCMP_CONNECTIVITY_DOWN },
	{ "echo-request", SCMP_ECHO_REQUEST },
	{ "echo-reply", SCMP_ECHO_REPLY },
	{ "traceroute-request", SCMP_TRACEROUTE_REQUEST },
	{ "traceroute-reply", SCMP_TRACEROUTE_REPLY },
	{ 0 },
};

static const struct wire_name problems[] = {
	{ "invalid-packet-size", SCMP_BAD_SIZE },
	{ "invalid-source-address", SCMP_BAD_SOURCE },
	{ "invalid-destination-address", SCMP_BAD_DESTINATION },
	{ "invalid-path", SCMP_BAD_PATH },
	{ "unknown-ingress", SCMP_UNKNOWN_INGRESS },
	{ "unknown-egress", SCMP_UNKNOWN_EGRESS },
	{ "invalid-mac", SCMP_BAD_MAC },
	{ "path-expired", SCMP_EXPIRED },
	{ "invalid-segment-change", SCMP_BAD_SEGMENT_CHANGE },
	{ 0 },
};

/* Interfaces take eight bytes here and two in a path; 53 bits keep them JSON numbers. */
#define INTERFACE_FIELD WIRE_NUMBER, .bits = 53, .flags = WIRE_BRIEF

static const struct wire_field fields[] = {
	[TYPE] = { "type", WIRE_NUMBER, WIRE_AT(0, 8), .flags = WIRE_BRIEF | WIRE_BARE,
		   .fallback = SCMP_ECHO_REQUEST, .names = types, .help = "message type" },
	[CODE] = { "code", WIRE_NUMBER, WIRE_AT(8, 8), .help = "the cause of an error" },
	[CHECKSUM] = { "checksum", WIRE_NUMBER, WIRE_AT(16, 16), .flags = WIRE_HEX,
		       .help = "of the addresses and the message" },
	[REASON] = { "reason", WIRE_TEXT, .flags = WIRE_NOTE | WIRE_BRIEF,
		     .help = "a parameter problem's code, in words" },
	[ID] = { "id", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF, .alias = "identifier",
		 .help = "of an echo or traceroute: the sender's port" },
	[SEQ] = { "seq", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF, .alias = "sequence",
		  .help = "sequence number" },
	[MTU] = { "mtu", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF,
		  .help = "the size that fits" },
	[POINTER] = { "pointer", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF,
		      .help = "the offset of the fault in the quote" },
	[ISD_AS] = { "isd_as", WIRE_TEXT, .flags = WIRE_BRIEF, .help = "the AS that reports" },
	[INTERFACE] = { "interface", INTERFACE_FIELD, .help = "the one that is down, or answers" },
	[INGRESS] = { "ingress", INTERFACE_FIELD, .help = "the interface of arrival" },
	[EGRESS] = { "egress", INTERFACE_FIELD, .help = "the one that cannot be reached" },
	{ 0 },
};

/* The body of each type. TYPE, which is zero, stands for reserved bytes. */
static const struct part {
	uint8_t field, size;
} bodies[][5] = {
	[SCMP_UNREACHABLE] = { { TYPE, 4 } },
	[SCMP_PACKET_TOO_BIG] = { { TYPE, 2 }, { MTU, 2 } },
	[SCMP_PARAMETER_PROBLEM] = { { TYPE, 2 }, { POINTER, 2 } },
	[SCMP_INTERFACE_DOWN] = { { ISD_AS, 8 }, { INTERFACE, 8 } },
	[SCMP_CONNECTIVITY_DOWN] = { { ISD_AS, 8 }, { INGRESS, 8 }, { EGRESS, 8 } },
	[SCMP_ECHO_REQUEST] = { { ID, 2 }, { SEQ, 2 } },
	[SCMP_ECHO_REPLY] = { { ID, 2 }, { SEQ, 2 } },
	[SCMP_TRACEROUTE_REQUEST] = { { ID, 2 }, { SEQ, 2 }, { ISD_AS, 8 }, { INTERFACE, 8 } },
	[SCMP_TRACEROUTE_REPLY] = { { ID, 2 }, { SEQ, 2 }, { ISD_AS, 8 }, { INTERFACE, 8 } },
};

static const struct part *body_of(uint64_t type)
{
	return bodies[type < COUNT_OF(bodies) ? type : 0];
}

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	struct scion_layout quote;
	char as[SCION_AS_TEXT];
	const char *reason;

	if (!wire_unpack(layer->record, in, SCMP_HEADER_SIZE))
		return "truncated";
	reason = wire_name_of(problems, v[CODE].number);
	if (v[TYPE].number == SCMP_PARAMETER_PROBLEM && reason)
		wire_set_bytes(&v[REASON], reason, strlen(reason));
	for (const struct part *part = body_of(v[TYPE].number); part->size; part++) {
		const uint8_t *at = cursor_take(in, part->size);
		uint64_t number = at ? load_be(at, part->size) : 0;

		if (!at)
			return "truncated";
		if (part->field == ISD_AS)
			wire_copy(layer, &v[ISD_AS], as, strlen(scion_format_as(as, number)));
		else if (part->field != TYPE && !(number >> fields[part->field].bits))
			wire_set_number(&v[part->field], number);
	}
	if (v[TYPE].number < SCMP_ECHO_REQUEST && scion_locate(&quote, in->at, in->left))
		wire_carry(layer, SCION_END_HOST_PORT);
	return NULL;
}

static bool encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_record *scmp = layer->record;
	const struct wire_value *v = scmp->v;
	uint64_t as = 0;
	uint8_t *message;

	if (wire_has(&v[ISD_AS]) && !scion_parse_as(wire_text(&v[ISD_AS]), &as, error))
		return error_prefix(error, "isd_as: ");
	store_be16(wire_pack(scmp, out, SCMP_HEADER_SIZE) + 2, 0);
	for (const struct part *part = body_of(v[TYPE].number); part->size; part++) {
		store_be((uint8_t *)buf_room(out, part->size), part->size,
			 part->field == ISD_AS ? as
			 : part->field == TYPE ? 0
					       : v[part->field].number);
		out->size += part->size;
	}
	message = (uint8_t *)out->data;
	store_be16(message + 2,
		   wire_computed(layer, scmp, CHECKSUM,
				 wire_checksum(layer, SCION_SCMP, message, out->size)));
	return true;
}

const struct wire_codec scmp_codec = {
	.name = "scmp",
	.help = "SCION Control Message Protocol",
	.rank = WIRE_RANK_MESSAGE,
	.fields = fields,
	.bindings = { { WIRE_SCION_PROTOCOL, SCION_SCMP } },
	.below = "scion",
	.carries = WIRE_UDP_PORT, /* a quote is a SCION packet as UDP would carry it */
	.decode = decode,
	.encode = encode,
};
