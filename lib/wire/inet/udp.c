/* UDP (RFC 768), over IP or over SCION. */
#include "wire/inet/inet.h"

#define HEADER_SIZE 8

enum { SRC = INET_SRC, DST = INET_DST, LENGTH, CHECKSUM };

static const struct wire_field fields[] = {
	[SRC] = { "src", WIRE_NUMBER, WIRE_AT(0, 16), .alias = "sport", .help = "source port" },
	[DST] = { "dst", WIRE_NUMBER, WIRE_AT(16, 16), .alias = "dport",
		  .help = "destination port" },
	[LENGTH] = { "length", WIRE_NUMBER, WIRE_AT(32, 16), .help = "of header and payload" },
	[CHECKSUM] = { "checksum", WIRE_NUMBER, WIRE_AT(48, 16), .flags = WIRE_HEX,
		       .help = "0 stands for none" },
	{ 0 },
};

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	const struct wire_value *v = layer->record->v;

	if (!wire_unpack(layer->record, in, HEADER_SIZE))
		return "truncated";
	if (v[LENGTH].number < HEADER_SIZE)
		return "bad-length";
	wire_limit(layer, in, v[LENGTH].number - HEADER_SIZE);
	wire_carry(layer, v[DST].number);
	wire_carry(layer, v[SRC].number);
	return NULL;
}

static bool encode(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	struct wire_record *udp = layer->record;
	uint8_t *header;
	uint16_t sum;

	inet_default_ports(layer);
	wire_computed(layer, udp, LENGTH, HEADER_SIZE + layer->payload.left);

	header = wire_pack(udp, out, HEADER_SIZE);
	store_be16(header + 6, 0);
	sum = wire_checksum(layer, PROTOCOL_UDP, header, HEADER_SIZE);
	store_be16(header + 6, wire_computed(layer, udp, CHECKSUM, sum ? sum : 0xffff));
	return true;
}

const struct wire_codec udp_codec = {
	.name = "udp",
	.help = "User Datagram Protocol",
	.rank = WIRE_RANK_TRANSPORT,
	.fields = fields,
	.bindings = { { WIRE_IP_PROTOCOL, PROTOCOL_UDP }, { WIRE_SCION_PROTOCOL, PROTOCOL_UDP } },
	.below = "ip",
	.carries = WIRE_UDP_PORT,
	.decode = decode,
	.encode = encode,
	.summarize = inet_summarize_ports,
};
