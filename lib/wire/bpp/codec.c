/* BPP for weft-dump and weft-craft. */
#include "wire/codec.h"

#include <inttypes.h>

#include "wire/bpp/text.h"
#include "wire/inet/numbers.h"

enum {
	VERSION,
	PROFILE,
	RESERVED,
	ON_ERROR,
	NEXT,
	HOPS,
	REPORTED,
	LENGTH,
	COMMANDS_LENGTH,
	METADATA_LENGTH,
	PROGRAM,
	COMMANDS,
	METADATA
};

static const struct wire_name profiles[] = {
	{ "compact", 0 }, { "template", 1 }, { "fixed", 1 }, { 0 }
};

static const struct wire_name reactions[] = {
	{ "drop", BPP_ON_ERROR_DROP },
	{ "skip", BPP_ON_ERROR_SKIP },
	{ "report", BPP_ON_ERROR_REPORT },
	{ 0 },
};

#define ERROR_NAME(constant, name) { name, constant },
static const struct wire_name errors[] = { BPP_ERROR_LIST(ERROR_NAME){ 0 } };

static const struct wire_field slot[] = { { "", WIRE_NUMBER, .bits = 64 }, { 0 } };

static const struct wire_field fields[] = {
	[VERSION] = { "version", WIRE_NUMBER, WIRE_AT(0, 4), .flags = WIRE_QUIET,
		      .fallback = BPP_VERSION, .help = "of the format" },
	[PROFILE] = { "profile", WIRE_NUMBER, WIRE_AT(4, 1), .flags = WIRE_QUIET | WIRE_BARE,
		      .names = profiles, .help = "template pads everything to a fixed shape" },
	[RESERVED] = { "reserved", WIRE_FLAG, WIRE_AT(5, 1), .flags = WIRE_QUIET,
		       .help = "ignored by nodes" },
	[ON_ERROR] = { "on_error", WIRE_NUMBER, WIRE_AT(6, 2), .flags = WIRE_QUIET,
		       .names = reactions, .help = "what a node does when a command fails" },
	[NEXT] = { "next", WIRE_NUMBER, WIRE_AT(8, 8), .alias = "protocol",
		   .help = "the payload's IP protocol" },
	[HOPS] = { "hops", WIRE_NUMBER, WIRE_AT(16, 8), .flags = WIRE_QUIET,
		   .help = "the nodes that have run the commands" },
	[REPORTED] = { "reported", WIRE_NUMBER, WIRE_AT(24, 8), .flags = WIRE_QUIET,
		       .names = errors, .help = "the first error that a node reported" },
	[LENGTH] = { "length", WIRE_NUMBER, WIRE_AT(32, 16),
		     .help = "of header, commands and metadata" },
	[COMMANDS_LENGTH] = { "commands_length", WIRE_NUMBER, WIRE_AT(48, 16), .help = "in bytes" },
	[METADATA_LENGTH] = { "metadata_length", WIRE_NUMBER, WIRE_AT(64, 16), .help = "in bytes" },
	[PROGRAM] = { "program", WIRE_TEXT, .help = "the commands, as in weft-bpp(7)" },
	[COMMANDS] = { "commands", WIRE_BYTES, .help = "the same as bytes, if no text gives them" },
	[METADATA] = { "metadata", WIRE_LIST, .fields = slot, .alias = "meta",
		       .help = "64-bit slots; by default, zeros for those that the program names" },
	{ 0 },
};

/* Sets the program only if it gives back these very bytes. */
static void decode_commands(struct wire_layer *layer, struct cursor commands, bool sound)
{
	struct wire_value *v = layer->record->v;
	struct buf *text = wire_draft(layer), again = { 0 };
	struct error ignored;

	if (sound && bpp_format(commands, text) &&
	    bpp_parse(buf_text(text), v[PROFILE].number, &again, &ignored) &&
	    cursor_equal(commands, (struct cursor){ (uint8_t *)again.data, again.size }))
		wire_keep_draft(layer, &v[PROGRAM]);
	else
		wire_set_bytes(&v[COMMANDS], commands.at, commands.left);
	buf_free(&again);
}

static const char *decode(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	const uint8_t *header = in->at;
	enum bpp_fault fault = bpp_check_header(header, in->left);
	struct cursor metadata;

	if (!wire_unpack(layer->record, in, BPP_HEADER_SIZE) || fault)
		return bpp_fault_names[fault];
	cursor_take(in, v[LENGTH].number - BPP_HEADER_SIZE);
	fault = bpp_check_commands(bpp_commands(header));
	decode_commands(layer, bpp_commands(header), !fault);
	v[METADATA].state = WIRE_SET;
	metadata = bpp_metadata(header);
	for (uint64_t value; cursor_u64(&metadata, &value);) {
		struct wire_record *item = wire_add(layer, layer->record, METADATA);

		if (!item)
			return "too-complex";
		wire_set_number(&item->v[0], value);
	}
	wire_carry(layer, v[NEXT].number);
	return bpp_fault_names[fault];
}

static bool encode_commands(const struct wire_value *v, struct buf *out, struct error *error)
{
	if (!wire_has(&v[COMMANDS]))
		return bpp_parse(wire_text(&v[PROGRAM]), v[PROFILE].number, out, error) ||
		       error_prefix(error, "program: ");
	if (wire_has(&v[PROGRAM]))
		return error_set(error, "give program or commands, not both");
	buf_add(out, v[COMMANDS].bytes.at, v[COMMANDS].bytes.left);
	return true;
}

static bool encode_body(const struct wire_value *v, struct buf *body, size_t *commands_size,
			struct error *error)
{
	size_t given = wire_count(&v[METADATA]), slots = given;

	if (!encode_commands(v, body, error))
		return false;
	*commands_size = body->size;
	if (v[PROFILE].number && given > BPP_TEMPLATE_SLOTS)
		return error_set(error, "metadata: the template has ten slots, not %zu", given);
	if (v[PROFILE].number)
		slots = BPP_TEMPLATE_SLOTS;
	else if (!wire_has(&v[METADATA]))
		slots = bpp_slots_needed((struct cursor){ (uint8_t *)body->data, body->size });
	wire_each(item, &v[METADATA]) bpp_add_slot(body, item->v[0].number);
	for (; given < slots; given++)
		bpp_add_slot(body, 0);
	return true;
}

static bool encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_record *bpp = layer->record;
	struct buf body = { 0 };
	size_t commands_size;
	bool ok = encode_body(bpp->v, &body, &commands_size, error);

	if (ok) {
		if (layer->above || !wire_has(&bpp->v[NEXT]))
			wire_computed(layer, bpp, NEXT, wire_above(layer, PROTOCOL_NONE));
		wire_computed(layer, bpp, LENGTH, BPP_HEADER_SIZE + body.size);
		wire_computed(layer, bpp, COMMANDS_LENGTH, commands_size);
		wire_computed(layer, bpp, METADATA_LENGTH, body.size - commands_size);
		wire_pack(bpp, out, BPP_HEADER_SIZE);
		buf_add(out, body.data, body.size);
	}
	buf_free(&body);
	return ok;
}

static void summarize(const struct wire_layer *layer, struct buf *out)
{
	const struct wire_value *v = layer->record->v;

	if (wire_has(&v[PROGRAM]))
		buf_printf(out, "\"%s\" ", wire_text(&v[PROGRAM]));
	buf_printf(out, "hops=%" PRIu64, v[HOPS].number);
	wire_each(item, &v[METADATA])
		buf_printf(out, "%s%" PRIu64, item == v[METADATA].first ? " metadata=" : ",",
			   item->v[0].number);
	if (v[REPORTED].number) {
		buf_puts(out, " reported=");
		wire_format(layer->record, REPORTED, out);
	}
}

const struct wire_codec bpp_codec = {
	.name = "bpp",
	.help = "Big Packet Protocol: commands and metadata for the nodes on a path",
	.rank = WIRE_RANK_SHIM,
	.fields = fields,
	.bindings = { { WIRE_IP_PROTOCOL, BPP_PROTOCOL } },
	.below = "ip",
	.carries = WIRE_IP_PROTOCOL,
	.decode = decode,
	.encode = encode,
	.summarize = summarize,
};
