/* TCP (RFC 9293), over IP or over SCION. */
#include "wire/frame.h"
#include "wire/inet/inet.h"
#include "wire/packet.h"

#define HEADER_SIZE 20

enum { SRC = INET_SRC, DST = INET_DST, FLAGS, SEQ, ACK, WINDOW, URGENT, OFFSET, CHECKSUM, OPTIONS };

static const struct wire_name flag_names[] = {
	{ "fin", FRAME_FIN }, { "syn", FRAME_SYN }, { "rst", FRAME_RST },
	{ "psh", FRAME_PSH }, { "ack", FRAME_ACK }, { "urg", 0x20 },
	{ "ece", 0x40 },      { "cwr", 0x80 },	    { 0 },
};

static const struct wire_field fields[] = {
	[SRC] = { "src", WIRE_NUMBER, WIRE_AT(0, 16), .alias = "sport", .help = "source port" },
	[DST] = { "dst", WIRE_NUMBER, WIRE_AT(16, 16), .alias = "dport",
		  .help = "destination port" },
	[FLAGS] = { "flags", WIRE_BITS, WIRE_AT(100, 12), .names = flag_names, .flags = WIRE_BARE,
		    .help = "psh,ack with a payload, else syn" },
	[SEQ] = { "seq", WIRE_NUMBER, WIRE_AT(32, 32),
		  .help = "goes on from the flow's last segment" },
	[ACK] = { "ack", WIRE_NUMBER, WIRE_AT(64, 32), .help = "acknowledgment number" },
	[WINDOW] = { "window", WIRE_NUMBER, WIRE_AT(112, 16), .fallback = UINT16_MAX,
		     .help = "before scaling" },
	[URGENT] = { "urgent", WIRE_NUMBER, WIRE_AT(144, 16), .flags = WIRE_QUIET,
		     .help = "urgent pointer" },
	[OFFSET] = { "offset", WIRE_NUMBER, WIRE_AT(96, 4), .help = "header length, in 4 bytes" },
	[CHECKSUM] = { "checksum", WIRE_NUMBER, WIRE_AT(128, 16), .flags = WIRE_HEX,
		       .help = "of addresses, header and payload" },
	[OPTIONS] = { "options", WIRE_BYTES, .flags = WIRE_QUIET, .help = "padded with zeros" },
	{ 0 },
};

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	struct cursor options;

	if (!wire_unpack(layer->record, in, HEADER_SIZE))
		return "truncated";
	if (v[OFFSET].number * 4 < HEADER_SIZE)
		return "bad-header-length";
	if (!cursor_split(in, v[OFFSET].number * 4 - HEADER_SIZE, &options))
		return "truncated";
	wire_set_bytes(&v[OPTIONS], options.at, options.left);
	wire_carry(layer, v[DST].number);
	wire_carry(layer, v[SRC].number);
	return NULL;
}

/* Numbers the segments of a series so that they make a stream. */
static void continue_flow(struct wire_layer *layer)
{
	struct wire_value *v = layer->record->v;
	uint64_t flow = v[SRC].number << 16 | v[DST].number;
	uint32_t *next;

	if (layer->below && layer->below->codec == &ip_codec)
		for (unsigned end = INET_SRC; end <= INET_DST; end++)
			for (size_t i = 0; i < layer->below->record->v[end].bytes.left; i++)
				flow = flow * 257 + layer->below->record->v[end].bytes.at[i];
	next = &layer->packet->next_seq[rng_next(&(struct rng){ flow }) % WIRE_FLOWS];
	if (!wire_has(&v[SEQ]))
		wire_set_number(&v[SEQ], *next);
	*next = v[SEQ].number + layer->payload.left + !!(v[FLAGS].number & (FRAME_SYN | FRAME_FIN));
}

static bool encode(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	struct wire_record *tcp = layer->record;
	uint16_t sum;

	inet_default_ports(layer);
	if (!wire_has(&tcp->v[FLAGS]))
		wire_set_number(&tcp->v[FLAGS],
				layer->payload.left ? FRAME_PSH | FRAME_ACK : FRAME_SYN);
	if (!layer->packet->comparing)
		continue_flow(layer);
	wire_computed(layer, tcp, OFFSET, inet_words(HEADER_SIZE + tcp->v[OPTIONS].bytes.left));

	store_be16(wire_pack(tcp, out, HEADER_SIZE) + 16, 0);
	inet_put_options(out, tcp->v[OPTIONS].bytes);
	sum = wire_checksum(layer, PROTOCOL_TCP, (uint8_t *)out->data, out->size);
	store_be16(out->data + 16, wire_computed(layer, tcp, CHECKSUM, sum));
	return true;
}

static void summarize(const struct wire_layer *layer, struct buf *out)
{
	size_t start = out->size;

	inet_summarize_ports(layer, out);
	if (out->size > start)
		buf_putc(out, ' ');
	wire_format(layer->record, FLAGS, out);
	buf_puts(out, " seq=");
	wire_put_number(out, layer->record->v[SEQ].number);
	if (layer->record->v[FLAGS].number & FRAME_ACK && !layer->above) {
		buf_puts(out, " ack=");
		wire_put_number(out, layer->record->v[ACK].number);
	}
}

const struct wire_codec tcp_codec = {
	.name = "tcp",
	.help = "Transmission Control Protocol",
	.rank = WIRE_RANK_TRANSPORT,
	.fields = fields,
	.bindings = { { WIRE_IP_PROTOCOL, PROTOCOL_TCP }, { WIRE_SCION_PROTOCOL, PROTOCOL_TCP } },
	.below = "ip",
	.carries = WIRE_TCP_PORT,
	.decode = decode,
	.encode = encode,
	.summarize = summarize,
};
