/* The "bfd" layer: a control packet of RFC 5880, 4.1, as SCION routers exchange them. */
#include "wire/codec.h"
#include "wire/scion/packet.h"

enum { STATE, VERSION, DIAGNOSTIC, FLAGS, MULTIPLIER, LENGTH, MINE, YOURS, TX, RX, ECHO };

static const struct wire_name states[] = {
	{ "admin-down", BFD_ADMIN_DOWN },
	{ "down", BFD_DOWN },
	{ "init", BFD_INIT },
	{ "up", BFD_UP },
	{ 0 },
};

static const struct wire_name flags[] = {
	{ "poll", 0x20 },
	{ "final", 0x10 },
	{ "independent", 0x08 },
	{ "authenticated", 0x04 },
	{ "demand", 0x02 },
	{ "multipoint", 0x01 },
	{ 0 },
};

static const struct wire_field fields[] = {
	[STATE] = { "state", WIRE_NUMBER, WIRE_AT(8, 2), .flags = WIRE_BRIEF | WIRE_BARE,
		    .fallback = BFD_DOWN, .names = states, .help = "of the sender's session" },
	[VERSION] = { "version", WIRE_NUMBER, WIRE_AT(0, 3), .flags = WIRE_QUIET, .fallback = 1,
		      .help = "1" },
	[DIAGNOSTIC] = { "diagnostic", WIRE_NUMBER, WIRE_AT(3, 5), .flags = WIRE_QUIET,
			 .help = "why the state last changed" },
	[FLAGS] = { "flags", WIRE_BITS, WIRE_AT(10, 6), .flags = WIRE_QUIET, .names = flags,
		    .help = "SCION routers set none" },
	[MULTIPLIER] = { "detect_mult", WIRE_NUMBER, WIRE_AT(16, 8), .fallback = 3,
			 .help = "the packets missed that mean failure" },
	[LENGTH] = { "length", WIRE_NUMBER, WIRE_AT(24, 8), .help = "of the whole packet" },
	[MINE] = { "my_discriminator", WIRE_NUMBER, WIRE_AT(32, 32), .flags = WIRE_BRIEF | WIRE_HEX,
		   .fallback = 1, .help = "names the sender's session" },
	[YOURS] = { "your_discriminator", WIRE_NUMBER, WIRE_AT(64, 32),
		    .flags = WIRE_BRIEF | WIRE_HEX, .help = "names the receiver's; 0 if unknown" },
	[TX] = { "desired_min_tx", WIRE_NUMBER, WIRE_AT(96, 32), .fallback = 1000000,
		 .unit = MICROSECOND, .help = "the interval at which it would send" },
	[RX] = { "required_min_rx", WIRE_NUMBER, WIRE_AT(128, 32), .fallback = 200000,
		 .unit = MICROSECOND, .help = "the least at which it can receive" },
	[ECHO] = { "required_min_echo_rx", WIRE_NUMBER, WIRE_AT(160, 32), .flags = WIRE_QUIET,
		   .unit = MICROSECOND, .help = "0 for no echoes" },
	{ 0 },
};

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	return wire_unpack(layer->record, in, BFD_SIZE) ? NULL : "truncated";
}

static bool encode(struct wire_layer *layer, struct buf *out, struct error *error UNUSED)
{
	wire_computed(layer, layer->record, LENGTH, BFD_SIZE + layer->payload.left);
	wire_pack(layer->record, out, BFD_SIZE);
	return true;
}

const struct wire_codec bfd_codec = {
	.name = "bfd",
	.help = "Bidirectional Forwarding Detection, over SCION",
	.rank = WIRE_RANK_MESSAGE,
	.fields = fields,
	.bindings = { { WIRE_SCION_PROTOCOL, SCION_BFD } },
	.below = "scion",
	.decode = decode,
	.encode = encode,
};
