/* ARP (RFC 826). Addresses other than Ethernet's and IPv4's stay in the payload. */
#include "wire/inet/inet.h"

#define FIXED_SIZE 8
#define WHOLE_SIZE 28
#define REQUEST 1

enum { OPERATION, SRC, DST, SRC_MAC, DST_MAC, HARDWARE, PROTOCOL, HARDWARE_SIZE, PROTOCOL_SIZE };

static const struct wire_name operations[] = { { "request", REQUEST }, { "reply", 2 }, { 0 } };

static const struct wire_field fields[] = {
	[OPERATION] = { "op", WIRE_NUMBER, WIRE_AT(48, 16), .fallback = REQUEST,
			.names = operations, .flags = WIRE_BARE | WIRE_BRIEF, .alias = "type",
			.help = "operation" },
	[SRC] = { "src", WIRE_IP, WIRE_AT(112, 32), .flags = WIRE_BRIEF,
		  .help = "sender's IPv4 address" },
	[DST] = { "dst", WIRE_IP, WIRE_AT(192, 32), .flags = WIRE_BRIEF,
		  .help = "target's IPv4 address" },
	[SRC_MAC] = { "src_mac", WIRE_MAC, WIRE_AT(64, 48), .flags = WIRE_BRIEF,
		      .help = "sender's Ethernet address" },
	[DST_MAC] = { "dst_mac", WIRE_MAC, WIRE_AT(144, 48), .help = "target's Ethernet address" },
	[HARDWARE] = { "hardware", WIRE_NUMBER, WIRE_AT(0, 16), .fallback = 1, .flags = WIRE_QUIET,
		       .help = "1 for Ethernet" },
	[PROTOCOL] = { "protocol", WIRE_NUMBER, WIRE_AT(16, 16), .fallback = ETHER_IPV4,
		       .flags = WIRE_QUIET | WIRE_HEX, .help = "an ethertype" },
	[HARDWARE_SIZE] = { "hardware_size", WIRE_NUMBER, WIRE_AT(32, 8), .fallback = 6,
			    .flags = WIRE_QUIET, .help = "of a link address" },
	[PROTOCOL_SIZE] = { "protocol_size", WIRE_NUMBER, WIRE_AT(40, 8), .fallback = 4,
			    .flags = WIRE_QUIET, .help = "of a network address" },
	{ 0 },
};

static bool has_usual_addresses(const struct wire_value *v)
{
	return v[HARDWARE_SIZE].number == 6 && v[PROTOCOL_SIZE].number == 4;
}

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	if (!wire_unpack(layer->record, in, FIXED_SIZE))
		return "truncated";
	if (!has_usual_addresses(layer->record->v))
		return NULL;
	*in = layer->whole;
	if (!wire_unpack(layer->record, in, WHOLE_SIZE))
		return "truncated";
	wire_limit(layer, in, 0);
	return NULL;
}

static bool prepare(struct wire_layer *layer, UNUSED struct error *error)
{
	if (layer->record->v[OPERATION].number == REQUEST)
		wire_suggest(layer, "eth", "dst", "ff:ff:ff:ff:ff:ff");
	return true;
}

static bool encode(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	struct wire_value *v = layer->record->v;

	if (!has_usual_addresses(v)) {
		wire_pack(layer->record, out, FIXED_SIZE);
		return true;
	}
	inet_default(&v[SRC], DEFAULT_SRC_IPV4, 4);
	inet_default(&v[DST], DEFAULT_DST_IPV4, 4);
	inet_default(&v[SRC_MAC], DEFAULT_SRC_MAC, 6);
	if (v[OPERATION].number != REQUEST)
		inet_default(&v[DST_MAC], DEFAULT_DST_MAC, 6);
	wire_pack(layer->record, out, WHOLE_SIZE);
	return true;
}

const struct wire_codec arp_codec = {
	.name = "arp",
	.help = "Address Resolution Protocol",
	.rank = WIRE_RANK_NETWORK,
	.fields = fields,
	.bindings = { { WIRE_ETHERTYPE, ETHER_ARP } },
	.below = "eth",
	.decode = decode,
	.prepare = prepare,
	.encode = encode,
};
