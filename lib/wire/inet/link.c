/* Link headers: Ethernet and its VLAN tags (IEEE 802.1Q), Linux cooked, BSD loopback and PPP. */
#include "wire/inet/inet.h"
#include "wire/packet.h"

#define TAGS_MAX 16

static const struct wire_name ethertypes[] = {
	{ "ipv4", ETHER_IPV4 },
	{ "arp", ETHER_ARP },
	{ "ipv6", ETHER_IPV6 },
	{ 0 },
};

enum { TAG_ID, TAG_PRIORITY, TAG_DROP, TAG_TYPE };

static const struct wire_field tag_fields[] = {
	[TAG_ID] = { "id", WIRE_NUMBER, WIRE_AT(4, 12), .help = "VLAN number" },
	[TAG_PRIORITY] = { "priority", WIRE_NUMBER, WIRE_AT(0, 3), .flags = WIRE_QUIET,
			   .alias = "pcp", .help = "0 to 7" },
	[TAG_DROP] = { "drop_eligible", WIRE_FLAG, WIRE_AT(3, 1), .flags = WIRE_QUIET,
		       .alias = "dei", .help = "may be dropped first" },
	[TAG_TYPE] = { "type", WIRE_NUMBER, .bits = 16, .flags = WIRE_HEX, .alias = "tpid",
		       .help = "0x8100 for the last tag, 0x88a8 before it" },
	{ 0 },
};

/* Ethernet and both cooked headers start their records with these. */
enum { SRC, DST, VLAN, TYPE };

#define VLAN_AND_TYPE \
	[VLAN] = { "vlan", WIRE_LIST, .fields = tag_fields, .help = "tags, outermost first" }, \
	[TYPE] = { "type", \
		   WIRE_NUMBER, \
		   .bits = 16, \
		   .flags = WIRE_HEX, \
		   .names = ethertypes, \
		   .alias = "ethertype", \
		   .help = "of what follows the tags" }

/* A header's size, and where in it the first ethertype lies. */
struct layout {
	size_t size, type_offset;
};

static const char *decode_tagged(struct wire_layer *layer, struct cursor *in, struct layout layout)
{
	struct wire_record *record = layer->record;
	uint16_t type;

	if (!wire_unpack(record, in, layout.size))
		return "truncated";
	type = load_be16(layer->whole.at + layout.type_offset);
	for (size_t count = 0; ether_is_tag(type) && count < TAGS_MAX; count++) {
		struct wire_record *tag;

		if (in->left < 4)
			return "truncated";
		tag = wire_add(layer, record, VLAN);
		if (!tag)
			return "too-complex";
		wire_set_number(&tag->v[TAG_TYPE], type);
		wire_unpack(tag, in, 2);
		cursor_u16(in, &type);
	}
	wire_set_number(&record->v[TYPE], type);
	wire_carry(layer, type);
	return NULL;
}

static bool encode_tagged(struct wire_layer *layer, struct buf *out, struct layout layout)
{
	struct wire_record *record = layer->record;
	size_t type_offset = layout.type_offset;

	wire_pack(record, out, layout.size);
	wire_each(tag, &record->v[VLAN])
	{
		store_be16(
			out->data + type_offset,
			wire_computed(layer, tag, TAG_TYPE, tag->next ? ETHER_QINQ : ETHER_VLAN));
		wire_pack(tag, out, 4);
		type_offset = out->size - 2;
	}
	store_be16(out->data + type_offset,
		   wire_computed(layer, record, TYPE, wire_above(layer, ETHER_EXPERIMENTAL)));
	return true;
}

/* Under IP, whose addresses say more, only the tags are worth the room. */
static void summarize_tagged(const struct wire_layer *layer, struct buf *out)
{
	const struct wire_record *record = layer->record;
	size_t start = out->size;

	if (!layer->above || layer->above->codec != &ip_codec) {
		buf_puts(out, layer->codec->name);
		buf_putc(out, ' ');
		if (layer->codec == &eth_codec) {
			wire_format(record, SRC, out);
			buf_puts(out, " > ");
		}
		wire_format(record, DST, out);
		buf_putc(out, ' ');
	}
	wire_each(tag, &record->v[VLAN])
	{
		buf_puts(out, "vlan=");
		wire_format(tag, TAG_ID, out);
		buf_putc(out, ' ');
	}
	if (!layer->above && wire_has(&record->v[TYPE])) {
		buf_puts(out, "type=");
		wire_format(record, TYPE, out);
	} else if (out->size > start) {
		out->size--;
	}
}

static const struct wire_field eth_fields[] = {
	[SRC] = { "src", WIRE_MAC, WIRE_AT(48, 48), .help = "source address" },
	[DST] = { "dst", WIRE_MAC, WIRE_AT(0, 48), .help = "destination address" },
	VLAN_AND_TYPE,
	{ 0 },
};

static const struct layout eth_layout = { 14, 12 };

static const char *decode_eth(struct wire_layer *layer, struct cursor *in)
{
	return decode_tagged(layer, in, eth_layout);
}

static bool encode_eth(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	struct wire_value *v = layer->record->v;

	inet_default(&v[SRC], DEFAULT_SRC_MAC, 6);
	inet_default(&v[DST], DEFAULT_DST_MAC, 6);
	return encode_tagged(layer, out, eth_layout);
}

const struct wire_codec eth_codec = {
	.name = "eth",
	.help = "Ethernet, with VLAN tags",
	.rank = WIRE_RANK_LINK,
	.fields = eth_fields,
	.bindings = { { WIRE_LINK_TYPE, CAPTURE_ETHERNET } },
	.carries = WIRE_ETHERTYPE,
	.unnamed = true,
	.decode = decode_eth,
	.encode = encode_eth,
	.summarize = summarize_tagged,
};

static const struct wire_name destinations[] = {
	{ "host", 0 },	     { "broadcast", 1 }, { "multicast", 2 },
	{ "other-host", 3 }, { "outgoing", 4 },	 { 0 },
};

enum { HARDWARE = TYPE + 1, ADDRESS_LENGTH, INTERFACE, RESERVED };

static const struct wire_field sll_fields[] = {
	[SRC] = { "address", WIRE_BYTES, WIRE_AT(48, 64),
		  .help = "the sender's, padded to 8 bytes" },
	[DST] = { "packet_type", WIRE_NUMBER, WIRE_AT(0, 16), .names = destinations,
		  .help = "whom it was for" },
	VLAN_AND_TYPE,
	[HARDWARE] = { "hardware", WIRE_NUMBER, WIRE_AT(16, 16), .fallback = 1,
		       .help = "ARPHRD number" },
	[ADDRESS_LENGTH] = { "address_length", WIRE_NUMBER, WIRE_AT(32, 16), .fallback = 6,
			     .flags = WIRE_QUIET, .help = "before padding" },
	{ 0 },
};

static const struct wire_field sll2_fields[] = {
	[SRC] = { "address", WIRE_BYTES, WIRE_AT(96, 64),
		  .help = "the sender's, padded to 8 bytes" },
	[DST] = { "packet_type", WIRE_NUMBER, WIRE_AT(80, 8), .names = destinations,
		  .help = "whom it was for" },
	VLAN_AND_TYPE,
	[HARDWARE] = { "hardware", WIRE_NUMBER, WIRE_AT(64, 16), .fallback = 1,
		       .help = "ARPHRD number" },
	[ADDRESS_LENGTH] = { "address_length", WIRE_NUMBER, WIRE_AT(88, 8), .fallback = 6,
			     .flags = WIRE_QUIET, .help = "before padding" },
	[INTERFACE] = { "interface", WIRE_NUMBER, WIRE_AT(32, 32), .help = "its index" },
	[RESERVED] = { "reserved", WIRE_NUMBER, WIRE_AT(16, 16), .flags = WIRE_QUIET,
		       .help = "should be 0" },
	{ 0 },
};

static struct layout cooked_layout(const struct wire_layer *layer)
{
	return layer->codec->fields == sll_fields ? (struct layout){ 16, 14 }
						  : (struct layout){ 20, 0 };
}

static const char *decode_cooked(struct wire_layer *layer, struct cursor *in)
{
	return decode_tagged(layer, in, cooked_layout(layer));
}

static bool encode_cooked(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	return encode_tagged(layer, out, cooked_layout(layer));
}

const struct wire_codec sll_codec = {
	.name = "sll",
	.help = "Linux cooked capture, version 1",
	.rank = WIRE_RANK_LINK,
	.fields = sll_fields,
	.bindings = { { WIRE_LINK_TYPE, CAPTURE_SLL } },
	.carries = WIRE_ETHERTYPE,
	.unnamed = true,
	.decode = decode_cooked,
	.encode = encode_cooked,
	.summarize = summarize_tagged,
};

const struct wire_codec sll2_codec = {
	.name = "sll2",
	.help = "Linux cooked capture, version 2",
	.rank = WIRE_RANK_LINK,
	.fields = sll2_fields,
	.bindings = { { WIRE_LINK_TYPE, CAPTURE_SLL2 } },
	.carries = WIRE_ETHERTYPE,
	.unnamed = true,
	.decode = decode_cooked,
	.encode = encode_cooked,
	.summarize = summarize_tagged,
};

/* Loopback and PPP headers start their records with the number of what they carry. */
enum { NUMBER, SWAPPED, FRAMED = SWAPPED, COMPRESSED };

static void summarize_number(const struct wire_layer *layer, struct buf *out)
{
	if (layer->above)
		return;
	buf_printf(out, "%s %s=", layer->codec->name, layer->codec->fields[NUMBER].name);
	wire_format(layer->record, NUMBER, out);
}

static const struct wire_field loopback_fields[] = {
	[NUMBER] = { "family", WIRE_NUMBER, .bits = 32,
		     .help = "2 for IPv4; 24, 28 or 30 for IPv6" },
	[SWAPPED] = { "big_endian", WIRE_FLAG, .help = "the byte order of the family" },
	{ 0 },
};

static const char *decode_loopback(struct wire_layer *layer, struct cursor *in)
{
	const uint8_t *header = cursor_take(in, 4);
	struct wire_value *v = layer->record->v;

	if (!header)
		return "truncated";
	wire_set_number(&v[NUMBER], MIN(load_be32(header), load_le32(header)));
	wire_set_number(&v[SWAPPED], load_be32(header) < load_le32(header));
	wire_carry(layer, loopback_ethertype(v[NUMBER].number));
	return NULL;
}

static bool encode_loopback(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	uint32_t family = wire_computed(layer, layer->record, NUMBER,
					wire_above(layer, 0) == ETHER_IPV6 ? 24 : 2);
	bool big = wire_computed(layer, layer->record, SWAPPED,
				 layer->packet->frame.link == CAPTURE_LOOP);

	family = big ? htobe32(family) : htole32(family);
	buf_add(out, &family, sizeof(family));
	return true;
}

const struct wire_codec loopback_codec = {
	.name = "loopback",
	.help = "BSD loopback (link types null and loop)",
	.rank = WIRE_RANK_LINK,
	.fields = loopback_fields,
	.bindings = { { WIRE_LINK_TYPE, CAPTURE_NULL }, { WIRE_LINK_TYPE, CAPTURE_LOOP } },
	.carries = WIRE_ETHERTYPE,
	.unnamed = true,
	.decode = decode_loopback,
	.encode = encode_loopback,
	.summarize = summarize_number,
};

static const struct wire_field ppp_fields[] = {
	[NUMBER] = { "protocol", WIRE_NUMBER, .bits = 16, .flags = WIRE_HEX,
		     .help = "of what follows" },
	[FRAMED] = { "framed", WIRE_FLAG, .fallback = true, .flags = WIRE_QUIET,
		     .help = "starts with ff 03 (RFC 1662)" },
	[COMPRESSED] = { "compressed", WIRE_FLAG, .flags = WIRE_QUIET,
			 .help = "the protocol takes one byte" },
	{ 0 },
};

static const char *decode_ppp(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	bool framed = in->left >= 2 && load_be16(in->at) == PPP_FRAMING;
	struct cursor protocol;

	cursor_take(in, framed ? 2 : 0);
	if (!cursor_split(in, in->left && in->at[0] & 1 ? 1 : 2, &protocol))
		return "truncated";
	wire_set_number(&v[NUMBER], load_be(protocol.at, protocol.left));
	wire_set_number(&v[FRAMED], framed);
	wire_set_number(&v[COMPRESSED], protocol.left == 1);
	wire_carry(layer, ppp_ethertype(v[NUMBER].number));
	return NULL;
}

static bool encode_ppp(struct wire_layer *layer, struct buf *out, UNUSED struct error *error)
{
	const struct wire_value *v = layer->record->v;
	uint16_t protocol = wire_computed(layer, layer->record, NUMBER,
					  wire_above(layer, 0) == ETHER_IPV6 ? PPP_IPV6 : PPP_IPV4);
	uint8_t header[4];

	store_be16(header, PPP_FRAMING);
	store_be16(header + 2, protocol);
	buf_add(out, header, v[FRAMED].number ? 2 : 0);
	buf_add(out, header + 2 + v[COMPRESSED].number, 2 - v[COMPRESSED].number);
	return true;
}

const struct wire_codec ppp_codec = {
	.name = "ppp",
	.help = "Point-to-Point Protocol",
	.rank = WIRE_RANK_LINK,
	.fields = ppp_fields,
	.bindings = { { WIRE_LINK_TYPE, CAPTURE_PPP }, { WIRE_LINK_TYPE, CAPTURE_PPP_HDLC } },
	.carries = WIRE_ETHERTYPE,
	.unnamed = true,
	.decode = decode_ppp,
	.encode = encode_ppp,
	.summarize = summarize_number,
};
