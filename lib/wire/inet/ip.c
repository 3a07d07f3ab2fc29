/* IPv4 (RFC 791) and IPv6 (RFC 8200) as one layer, whose family follows from its addresses. */
#include "base/checksum.h"
#include "wire/inet/inet.h"

#define IPV4_SIZE 20
#define IPV6_SIZE 40
#define EXTENSIONS_MAX 32
#define IP_FLAG_RESERVED 0x8000
#define ROUTING_SEGMENTS 4 /* RFC 8754 */

enum { EXT_TYPE, EXT_LENGTH, EXT_DATA, EXT_ID, EXT_OFFSET, EXT_MORE, EXT_RESERVED };

static const struct wire_name extension_types[] = {
	{ "hop-by-hop", PROTOCOL_HOP_BY_HOP },
	{ "routing", PROTOCOL_ROUTING },
	{ "fragment", PROTOCOL_FRAGMENT },
	{ "destination", PROTOCOL_DESTINATION },
	{ 0 },
};

static const struct wire_field extension_fields[] = {
	[EXT_TYPE] = { "type", WIRE_NUMBER, .bits = 8, .names = extension_types,
		       .help = "of this header" },
	[EXT_LENGTH] = { "length", WIRE_NUMBER, .bits = 8, .help = "in 8 bytes, less one" },
	[EXT_DATA] = { "data", WIRE_BYTES, .help = "after the length; padded with zeros" },
	[EXT_ID] = { "id", WIRE_NUMBER, .bits = 32, .help = "of a fragment" },
	[EXT_OFFSET] = { "offset", WIRE_NUMBER, .bits = 16, .flags = WIRE_QUIET,
			 .help = "of a fragment, in bytes" },
	[EXT_MORE] = { "mf", WIRE_FLAG, .flags = WIRE_QUIET, .help = "more fragments follow" },
	[EXT_RESERVED] = { "reserved", WIRE_NUMBER, .bits = 2, .flags = WIRE_QUIET,
			   .help = "a fragment's two spare bits" },
	{ 0 },
};

enum {
	SRC = INET_SRC,
	DST = INET_DST,
	TTL,
	TOS,
	PROTOCOL,
	VERSION,
	LENGTH,
	ID,
	DONT_FRAGMENT,
	MORE,
	RESERVED,
	OFFSET,
	IHL,
	CHECKSUM,
	OPTIONS, /* IPv4 */
	FLOW,
	EXTENSIONS, /* IPv6 */
	FIELD_COUNT
};

static const struct wire_name protocols[] = {
	{ "icmp", PROTOCOL_ICMP },
	{ "tcp", PROTOCOL_TCP },
	{ "udp", PROTOCOL_UDP },
	{ "icmpv6", PROTOCOL_ICMPV6 },
	{ 0 },
};

static const struct wire_field fields[] = {
	[SRC] = { "src", WIRE_IP, .help = "source address" },
	[DST] = { "dst", WIRE_IP, .help = "destination address" },
	[TTL] = { "ttl", WIRE_NUMBER, .bits = 8, .fallback = DEFAULT_TTL, .alias = "hop_limit",
		  .help = "time to live, or hop limit" },
	[TOS] = { "tos", WIRE_NUMBER, .bits = 8, .flags = WIRE_QUIET | WIRE_HEX,
		  .alias = "traffic_class", .help = "DSCP times 4, plus ECN" },
	[PROTOCOL] = { "protocol", WIRE_NUMBER, .bits = 8, .names = protocols, .alias = "proto",
		       .help = "of what follows any extensions" },
	[VERSION] = { "version", WIRE_NUMBER, .bits = 4,
		      .help = "6 picks IPv6 when no address is given" },
	[LENGTH] = { "length", WIRE_NUMBER, .bits = 16,
		     .help = "IPv4: of the packet; IPv6: of its payload" },
	[ID] = { "id", WIRE_NUMBER, .bits = 16, .flags = WIRE_QUIET,
		 .help = "IPv4: identification" },
	[DONT_FRAGMENT] = { "df", WIRE_FLAG, .flags = WIRE_QUIET, .help = "IPv4: do not fragment" },
	[MORE] = { "mf", WIRE_FLAG, .flags = WIRE_QUIET, .help = "IPv4: more fragments follow" },
	[RESERVED] = { "reserved", WIRE_FLAG, .flags = WIRE_QUIET, .help = "IPv4: the spare flag" },
	[OFFSET] = { "offset", WIRE_NUMBER, .bits = 16, .flags = WIRE_QUIET,
		     .help = "IPv4: of a fragment, in bytes" },
	[IHL] = { "ihl", WIRE_NUMBER, .bits = 4, .help = "IPv4: header length, in 4 bytes" },
	[CHECKSUM] = { "checksum", WIRE_NUMBER, .bits = 16, .flags = WIRE_HEX,
		       .help = "IPv4: of the header" },
	[OPTIONS] = { "options", WIRE_BYTES, .flags = WIRE_QUIET,
		      .help = "IPv4: padded with zeros" },
	[FLOW] = { "flow", WIRE_NUMBER, .bits = 20, .flags = WIRE_QUIET | WIRE_HEX,
		   .alias = "flow_label", .help = "IPv6: flow label" },
	[EXTENSIONS] = { "extensions", WIRE_LIST, .fields = extension_fields,
			 .help = "IPv6: extension headers" },
	[FIELD_COUNT] = { 0 },
};

static bool is_ipv6(const struct wire_value *v)
{
	if (wire_has(&v[SRC]) || wire_has(&v[DST]))
		return v[wire_has(&v[SRC]) ? SRC : DST].bytes.left == 16;
	return v[VERSION].number == 6 || wire_has(&v[FLOW]) || wire_has(&v[EXTENSIONS]);
}

bool inet_is_over_ipv6(const struct wire_layer *layer)
{
	while (layer && layer->codec != &ip_codec)
		layer = layer->below;
	return layer && is_ipv6(layer->record->v);
}

static uint32_t number_for(const struct wire_layer *layer, bool six)
{
	switch (layer->below ? layer->below->codec->carries : WIRE_IP_VERSION) {
	case WIRE_ETHERTYPE:
		return six ? ETHER_IPV6 : ETHER_IPV4;
	case WIRE_IP_PROTOCOL:
		return six ? PROTOCOL_IPV6 : PROTOCOL_IPV4;
	default:
		return six ? 6 : 4;
	}
}

/* Most headers leave most of their fields zero, and an absent value is quicker to pass over. */
static void set_unless_zero(struct wire_value *value, uint64_t number)
{
	if (number)
		wire_set_number(value, number);
}

static const char *decode_ipv4(struct wire_layer *layer, struct cursor *in)
{
	const uint8_t *header = cursor_take(in, IPV4_SIZE);
	struct wire_value *v = layer->record->v;
	size_t header_size, flags;
	struct cursor options;

	if (!header)
		return "truncated";
	header_size = (header[0] & 0xf) * 4;
	flags = load_be16(header + 6);
	wire_set_number(&v[IHL], header_size / 4);
	set_unless_zero(&v[TOS], header[1]);
	wire_set_number(&v[LENGTH], load_be16(header + 2));
	set_unless_zero(&v[ID], load_be16(header + 4));
	set_unless_zero(&v[RESERVED], !!(flags & IP_FLAG_RESERVED));
	set_unless_zero(&v[DONT_FRAGMENT], !!(flags & IP_FLAG_DF));
	set_unless_zero(&v[MORE], !!(flags & IP_FLAG_MF));
	set_unless_zero(&v[OFFSET], (flags & IP_OFFSET_MASK) * 8);
	wire_set_number(&v[TTL], header[8]);
	wire_set_number(&v[PROTOCOL], header[9]);
	wire_set_number(&v[CHECKSUM], load_be16(header + 10));
	wire_set_bytes(&v[SRC], header + 12, 4);
	wire_set_bytes(&v[DST], header + 16, 4);

	if (header_size < IPV4_SIZE)
		return "bad-header-length";
	if (!cursor_split(in, header_size - IPV4_SIZE, &options))
		return "truncated";
	if (options.left)
		wire_set_bytes(&v[OPTIONS], options.at, options.left);
	if (v[LENGTH].number >= header_size)
		wire_limit(layer, in, v[LENGTH].number - header_size);
	else if (v[LENGTH].number || header[9] != PROTOCOL_TCP) /* offload may leave it 0 */
		return "bad-length";
	if (!v[MORE].number && !v[OFFSET].number)
		wire_carry(layer, header[9]);
	return NULL;
}

/* Returns whether the header makes the packet one fragment of several. */
static bool decode_fragment(struct wire_value *v, const uint8_t *header)
{
	unsigned word = load_be16(header + 2);

	wire_set_number(&v[EXT_OFFSET], word & ~7U);
	wire_set_number(&v[EXT_RESERVED], word >> 1 & 3);
	wire_set_number(&v[EXT_MORE], word & 1);
	wire_set_number(&v[EXT_ID], load_be32(header + 4));
	return v[EXT_OFFSET].number || v[EXT_MORE].number;
}

static const char *decode_extensions(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *protocol = &layer->record->v[PROTOCOL];

	for (size_t count = 0; count < EXTENSIONS_MAX; count++) {
		bool fragment = protocol->number == PROTOCOL_FRAGMENT;
		struct wire_record *extension;
		const uint8_t *header;

		if (!fragment && !protocol_is_extension(protocol->number))
			break;
		header = cursor_take(in, 8);
		if (!header || (!fragment && !cursor_take(in, header[1] * 8)))
			return "truncated";
		extension = wire_add(layer, layer->record, EXTENSIONS);
		if (!extension)
			return "too-complex";
		wire_set_number(&extension->v[EXT_TYPE], protocol->number);
		wire_set_number(&extension->v[EXT_LENGTH], header[1]);
		protocol->number = header[0];
		if (!fragment)
			wire_set_bytes(&extension->v[EXT_DATA], header + 2, in->at - header - 2);
		else if (decode_fragment(extension->v, header))
			return NULL;
	}
	wire_carry(layer, protocol->number);
	return NULL;
}

static const char *decode_ipv6(struct wire_layer *layer, struct cursor *in)
{
	const uint8_t *header = cursor_take(in, IPV6_SIZE);
	struct wire_value *v = layer->record->v;

	if (!header)
		return "truncated";
	set_unless_zero(&v[TOS], load_be16(header) >> 4 & 0xff);
	set_unless_zero(&v[FLOW], load_be32(header) & 0xfffff);
	wire_set_number(&v[LENGTH], load_be16(header + 4));
	wire_set_number(&v[PROTOCOL], header[6]);
	wire_set_number(&v[TTL], header[7]);
	wire_set_bytes(&v[SRC], header + 8, 16);
	wire_set_bytes(&v[DST], header + 24, 16);
	if (v[LENGTH].number || header[6] != PROTOCOL_TCP)
		wire_limit(layer, in, v[LENGTH].number);
	return decode_extensions(layer, in);
}

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	unsigned version = in->at[0] >> 4;

	if ((version != 4 && version != 6) || layer->number != number_for(layer, version == 6))
		return "bad-version";
	return version == 6 ? decode_ipv6(layer, in) : decode_ipv4(layer, in);
}

static bool prepare(struct wire_layer *layer, struct error *error)
{
	struct wire_value *v = layer->record->v;
	bool six = is_ipv6(v);

	inet_default(&v[SRC], six ? DEFAULT_SRC_IPV6 : DEFAULT_SRC_IPV4, six ? 16 : 4);
	inet_default(&v[DST], six ? DEFAULT_DST_IPV6 : DEFAULT_DST_IPV4, six ? 16 : 4);
	if (v[SRC].bytes.left != v[DST].bytes.left)
		return error_set(error, "one of src and dst is IPv4 and the other IPv6");
	for (unsigned i = six ? ID : FLOW; i < (six ? FLOW : FIELD_COUNT); i++)
		if (wire_has(&v[i]) && v[i].number && !layer->implied)
			return error_set(error, "IPv%d has no '%s'", six ? 6 : 4, fields[i].name);
	layer->number = number_for(layer, six);
	return true;
}

static bool check_offset(uint64_t offset, struct error *error)
{
	return offset % 8 == 0 ||
	       error_set(error, "offset %u is not a multiple of 8 bytes", (unsigned)offset);
}

static bool encode_ipv4(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_record *ip = layer->record;
	const struct wire_value *v = ip->v;
	size_t words = inet_words(IPV4_SIZE + v[OPTIONS].bytes.left);
	uint8_t *header = (uint8_t *)buf_room(out, IPV4_SIZE);

	header[0] =
		wire_computed(layer, ip, VERSION, 4) << 4 | wire_computed(layer, ip, IHL, words);
	header[1] = v[TOS].number;
	store_be16(header + 2, wire_computed(layer, ip, LENGTH, 4 * words + layer->payload.left));
	store_be16(header + 4, v[ID].number);
	store_be16(header + 6, v[RESERVED].number * IP_FLAG_RESERVED |
				       v[DONT_FRAGMENT].number * IP_FLAG_DF |
				       v[MORE].number * IP_FLAG_MF | v[OFFSET].number / 8);
	header[8] = v[TTL].number;
	header[9] = wire_computed(layer, ip, PROTOCOL, wire_above(layer, PROTOCOL_EXPERIMENTAL));
	store_be16(header + 10, 0);
	memcpy(header + 12, v[SRC].bytes.at, 4);
	memcpy(header + 16, v[DST].bytes.at, 4);
	out->size = IPV4_SIZE;
	inet_put_options(out, v[OPTIONS].bytes);
	store_be16(out->data + 10,
		   wire_computed(layer, ip, CHECKSUM,
				 checksum_finish(checksum_add(0, out->data, out->size))));
	return check_offset(v[OFFSET].number, error);
}

/* Leaves its "next header" for the caller. */
static bool encode_extension(struct wire_layer *layer, struct wire_record *extension,
			     struct buf *out, struct error *error)
{
	const struct wire_value *v = extension->v;
	size_t size = (2 + v[EXT_DATA].bytes.left + 7) / 8 * 8;
	uint8_t *header = memset(buf_room(out, size), 0, size);

	header[1] = wire_computed(layer, extension, EXT_LENGTH, size / 8 - 1);
	if (v[EXT_DATA].bytes.left) {
		memcpy(header + 2, v[EXT_DATA].bytes.at, v[EXT_DATA].bytes.left);
	} else if (v[EXT_TYPE].number == PROTOCOL_FRAGMENT) {
		store_be16(header + 2,
			   v[EXT_OFFSET].number | v[EXT_RESERVED].number << 1 | v[EXT_MORE].number);
		store_be32(header + 4, v[EXT_ID].number);
	}
	out->size += size;
	return check_offset(v[EXT_OFFSET].number, error);
}

static bool encode_ipv6(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_record *ip = layer->record;
	const struct wire_value *v = ip->v;
	uint8_t *header = (uint8_t *)buf_room(out, IPV6_SIZE);
	size_t next_header = 6;

	store_be32(header, wire_computed(layer, ip, VERSION, 6) << 28 | v[TOS].number << 20 |
				   v[FLOW].number);
	header[7] = v[TTL].number;
	memcpy(header + 8, v[SRC].bytes.at, 16);
	memcpy(header + 24, v[DST].bytes.at, 16);
	out->size = IPV6_SIZE;
	wire_each(extension, &v[EXTENSIONS])
	{
		out->data[next_header] = (char)extension->v[EXT_TYPE].number;
		next_header = out->size;
		if (!encode_extension(layer, extension, out, error))
			return false;
	}
	out->data[next_header] =
		(char)wire_computed(layer, ip, PROTOCOL, wire_above(layer, PROTOCOL_EXPERIMENTAL));
	store_be16(out->data + 4,
		   wire_computed(layer, ip, LENGTH, out->size - IPV6_SIZE + layer->payload.left));
	return true;
}

static bool encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	return (is_ipv6(layer->record->v) ? encode_ipv6 : encode_ipv4)(layer, out, error);
}

/* While a routing header has segments left, checksums cover the last of them (RFC 8200, 8.1). */
static const uint8_t *final_destination(const struct wire_value *v)
{
	wire_each(extension, &v[EXTENSIONS])
	{
		struct cursor data = extension->v[EXT_DATA].bytes;

		if (extension->v[EXT_TYPE].number != PROTOCOL_ROUTING || data.left < 6 + 16 ||
		    !data.at[1])
			continue;
		if (data.at[0] == ROUTING_SEGMENTS)
			return data.at + 6;
		if (data.at[0] == 0 || data.at[0] == 2)
			return data.at + data.left - 16;
	}
	return v[DST].bytes.at;
}

static uint32_t address_sum(const struct wire_layer *layer)
{
	const struct wire_value *v = layer->record->v;
	const uint8_t *dst = final_destination(v);
	uint32_t sum = 0;

	for (size_t i = 0; i < v[SRC].bytes.left; i += 2)
		sum += load_be16(v[SRC].bytes.at + i) + load_be16(dst + i);
	return sum;
}

static void put_endpoint(const struct wire_layer *ip, const struct wire_layer *transport,
			 unsigned end, struct buf *out)
{
	struct cursor address = ip->record->v[end].bytes;
	bool bracket = transport && address.left == 16;

	if (bracket)
		buf_putc(out, '[');
	wire_put_address(out, address);
	if (bracket)
		buf_putc(out, ']');
	if (transport) {
		buf_putc(out, ':');
		wire_put_number(out, transport->record->v[end].number);
	}
}

static void put_fragment(const struct wire_value *id, const struct wire_value *offset,
			 const struct wire_value *more, struct buf *out)
{
	if (offset->number || more->number)
		buf_printf(out, " fragment id=%u offset=%u%s", (unsigned)id->number,
			   (unsigned)offset->number, more->number ? " mf" : "");
}

static void summarize(const struct wire_layer *layer, struct buf *out)
{
	const struct wire_layer *transport = inet_transport(layer);
	const struct wire_value *v = layer->record->v;

	put_endpoint(layer, transport, SRC, out);
	buf_puts(out, " > ");
	put_endpoint(layer, transport, DST, out);
	if (layer->above)
		return;
	buf_puts(out, " ip protocol=");
	wire_format(layer->record, PROTOCOL, out);
	put_fragment(&v[ID], &v[OFFSET], &v[MORE], out);
	wire_each(extension, &v[EXTENSIONS]) put_fragment(
		&extension->v[EXT_ID], &extension->v[EXT_OFFSET], &extension->v[EXT_MORE], out);
}

const struct wire_codec ip_codec = {
	.name = "ip",
	.help = "IPv4 or IPv6",
	.rank = WIRE_RANK_NETWORK,
	.fields = fields,
	.bindings = { { WIRE_ETHERTYPE, ETHER_IPV4 },
		      { WIRE_ETHERTYPE, ETHER_IPV6 },
		      { WIRE_IP_VERSION, 4 },
		      { WIRE_IP_VERSION, 6 },
		      { WIRE_IP_PROTOCOL, PROTOCOL_IPV4 },
		      { WIRE_IP_PROTOCOL, PROTOCOL_IPV6 } },
	.below = "eth",
	.carries = WIRE_IP_PROTOCOL,
	.unnamed = true,
	.decode = decode,
	.prepare = prepare,
	.encode = encode,
	.summarize = summarize,
	.address_sum = address_sum,
};
