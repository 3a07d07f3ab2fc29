/* ICMP (RFC 792) and ICMPv6 (RFC 4443) as one layer: a type has the same name in both. */
#include "base/checksum.h"
#include "base/suggest.h"
#include "base/units.h"
#include "wire/inet/inet.h"
#include "wire/packet.h"

#include <ctype.h>

#define HEADER_SIZE 8
#define NONE 0x100
#define TYPES(four, six) ((four) << 16 | (six))
#define FRAGMENTATION_NEEDED 4

enum { TYPE, CODE, ID, SEQ, MTU, REST, CHECKSUM };

/* What the header's second word holds. */
enum word { WORD_OTHER, WORD_ECHO, WORD_MTU };

static const struct wire_name types[] = {
	{ "echo-request", TYPES(8, 128) },
	{ "echo-reply", TYPES(0, 129) },
	{ "unreachable", TYPES(3, 1) },
	{ "too-big", TYPES(NONE, 2) },
	{ "time-exceeded", TYPES(11, 3) },
	{ "parameter-problem", TYPES(12, 4) },
	{ "redirect", TYPES(5, 137) },
	{ "router-solicitation", TYPES(10, 133) },
	{ "router-advertisement", TYPES(9, 134) },
	{ "neighbor-solicitation", TYPES(NONE, 135) },
	{ "neighbor-advertisement", TYPES(NONE, 136) },
	{ 0 },
};

static const struct wire_field fields[] = {
	[TYPE] = { "type", WIRE_TEXT, .names = types, .flags = WIRE_BARE | WIRE_BRIEF,
		   .help = "a name or a number" },
	[CODE] = { "code", WIRE_NUMBER, WIRE_AT(8, 8), .flags = WIRE_QUIET | WIRE_BRIEF,
		   .help = "within the type" },
	[ID] = { "id", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF, .help = "of an echo" },
	[SEQ] = { "seq", WIRE_NUMBER, .bits = 16, .flags = WIRE_BRIEF, .help = "of an echo" },
	[MTU] = { "mtu", WIRE_NUMBER, .bits = 32, .flags = WIRE_BRIEF,
		  .help = "that a packet exceeded" },
	[REST] = { "rest", WIRE_NUMBER, .bits = 32, .flags = WIRE_QUIET | WIRE_HEX,
		   .help = "bytes 4 to 7 of other types" },
	[CHECKSUM] = { "checksum", WIRE_NUMBER, WIRE_AT(16, 16), .flags = WIRE_HEX,
		       .help = "of the whole message" },
	{ 0 },
};

static unsigned type_number(const struct wire_name *name, bool six)
{
	return six ? name->number & 0xffff : name->number >> 16;
}

static bool is_error(unsigned type, bool six)
{
	return six ? type >= 1 && type <= 4 : (type >= 3 && type <= 5) || type == 11 || type == 12;
}

static enum word word_of(unsigned type, unsigned code, bool six)
{
	if (type == type_number(&types[0], six) || type == type_number(&types[1], six))
		return WORD_ECHO;
	return (six ? type == 2 : type == 3 && code == FRAGMENTATION_NEEDED) ? WORD_MTU
									     : WORD_OTHER;
}

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	bool six = inet_is_over_ipv6(layer);
	const struct wire_name *name = types;
	const uint8_t *header = in->at;
	enum word word;

	if (!wire_unpack(layer->record, in, HEADER_SIZE))
		return "truncated";
	while (name->name && type_number(name, six) != header[0])
		name++;
	if (name->name) {
		wire_set_bytes(&v[TYPE], name->name, strlen(name->name));
	} else {
		wire_put_number(wire_draft(layer), header[0]);
		wire_keep_draft(layer, &v[TYPE]);
	}
	word = word_of(header[0], header[1], six);
	if (word == WORD_ECHO) {
		wire_set_number(&v[ID], load_be16(header + 4));
		wire_set_number(&v[SEQ], load_be16(header + 6));
	} else {
		wire_set_number(&v[word == WORD_MTU ? MTU : REST], load_be32(header + 4));
	}
	if (is_error(header[0], six))
		wire_carry_ip(layer, *in);
	return NULL;
}

static bool prepare(struct wire_layer *layer, UNUSED struct error *error)
{
	const struct wire_name *name = wire_name_find(types, wire_text(&layer->record->v[TYPE]));

	if (name && type_number(name, false) == NONE)
		wire_suggest(layer, "ip", "version", "6");
	layer->number = inet_is_over_ipv6(layer) ? PROTOCOL_ICMPV6 : PROTOCOL_ICMP;
	return true;
}

static bool find_type(const char *text, bool six, uint64_t *type, struct error *error)
{
	const struct wire_name *name = *text ? wire_name_find(types, text) : types;
	struct suggestion suggestion = { .typed = text };

	if (name) {
		*type = type_number(name, six);
		return *type != NONE ||
		       error_set(error, "only ICMPv6 has the type '%s'", name->name);
	}
	if (isdigit((uint8_t)*text))
		return parse_uint(text, 0, UINT8_MAX, type, error) || error_prefix(error, "type: ");
	for (name = types; name->name; name++)
		suggest_offer(&suggestion, name->name);
	return suggest_error(&suggestion, "type", error);
}

static bool encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	const struct wire_value *v = layer->record->v;
	uint8_t *header = wire_pack(layer->record, out, HEADER_SIZE);
	bool six = inet_is_over_ipv6(layer);
	uint64_t type = 0;
	uint16_t sum;

	if (!find_type(wire_text(&v[TYPE]), six, &type, error))
		return false;
	header[0] = type;
	store_be16(header + 2, 0);
	store_be32(header + 4, v[ID].number << 16 | v[SEQ].number | v[MTU].number | v[REST].number);
	sum = six ? wire_checksum(layer, PROTOCOL_ICMPV6, header, HEADER_SIZE)
		  : checksum_finish(checksum_add(checksum_add(0, header, HEADER_SIZE),
						 layer->payload.at, layer->payload.left));
	store_be16(header + 2, wire_computed(layer, layer->record, CHECKSUM, sum));
	return true;
}

const struct wire_codec icmp_codec = {
	.name = "icmp",
	.help = "ICMP, or ICMPv6 over IPv6",
	.rank = WIRE_RANK_TRANSPORT,
	.fields = fields,
	.bindings = { { WIRE_IP_PROTOCOL, PROTOCOL_ICMP }, { WIRE_IP_PROTOCOL, PROTOCOL_ICMPV6 } },
	.below = "ip",
	.carries = WIRE_IP_VERSION,
	.quotes = true,
	.decode = decode,
	.prepare = prepare,
	.encode = encode,
};
