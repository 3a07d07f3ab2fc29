/* The "scion" layer: its fields, its summary, and how it is told from other UDP payloads. */
#include "wire/scion/fields.h"

static const struct wire_name protocols[] = {
	{ "tcp", SCION_TCP },
	{ "udp", SCION_UDP },
	{ "hop-by-hop", SCION_HOP_BY_HOP },
	{ "end-to-end", SCION_END_TO_END },
	{ "scmp", SCION_SCMP },
	{ "bfd", SCION_BFD },
	{ 0 },
};

static const struct wire_name path_types[] = {
	{ "empty", SCION_PATH_EMPTY },
	{ "scion", SCION_PATH_STANDARD },
	{ "one-hop", SCION_PATH_ONE_HOP },
	{ "epic", SCION_PATH_EPIC },
	{ 0 },
};

static const struct wire_name option_types[] = {
	{ "pad1", SCION_OPTION_PAD1 },
	{ "padn", SCION_OPTION_PADN },
	{ "authenticator", SCION_OPTION_AUTHENTICATOR },
	{ 0 },
};

static const struct wire_name faults[] = {
	{ "mac", SCION_FAULT_MAC },	      { "expiry", SCION_FAULT_EXPIRY },
	{ "ingress", SCION_FAULT_INGRESS },   { "egress", SCION_FAULT_EGRESS },
	{ "seg_id", SCION_FAULT_SEG_ID },     { "timestamp", SCION_FAULT_TIMESTAMP },
	{ "curr_inf", SCION_FAULT_CURR_INF }, { "curr_hf", SCION_FAULT_CURR_HF },
	{ "peering", SCION_FAULT_PEERING },   { "src", SCION_FAULT_SRC },
	{ "dst", SCION_FAULT_DST },	      { "payload_length", SCION_FAULT_PAYLOAD_LENGTH },
	{ "hvf", SCION_FAULT_HVF },	      { 0 },
};

static const struct wire_name alerts[] = {
	{ "ingress", SCION_ENTRY_ALERT },
	{ "egress", SCION_EXIT_ALERT },
	{ 0 },
};

static const struct wire_field hop_fields[] = {
	[HOP_INGRESS] = { "cons_ingress", WIRE_NUMBER, WIRE_AT(16, 16), .alias = "ingress",
			  .help = "the interface by which the beacon entered the AS" },
	[HOP_EGRESS] = { "cons_egress", WIRE_NUMBER, WIRE_AT(32, 16), .alias = "egress",
			 .help = "the interface by which it left" },
	[HOP_EXP_TIME] = { "exp_time", WIRE_NUMBER, WIRE_AT(8, 8), .fallback = SCION_EXP_TIME_USUAL,
			   .help = "the lifetime in units of 337.5 s, less one" },
	[HOP_MAC] = { "mac", WIRE_BYTES, WIRE_AT(48, 48), .help = "message authentication code" },
	[HOP_INGRESS_ALERT] = { "ingress_alert", WIRE_FLAG, WIRE_AT(6, 1), .flags = WIRE_QUIET,
				.help = "for the router of cons_ingress" },
	[HOP_EGRESS_ALERT] = { "egress_alert", WIRE_FLAG, WIRE_AT(7, 1), .flags = WIRE_QUIET,
			       .help = "for the router of cons_egress" },
	[HOP_VERIFIED] = { "verified", WIRE_FLAG, .flags = WIRE_NOTE,
			   .help = "whether one of the given keys made the MAC" },
	[HOP_SIGNER] = { "signer", WIRE_TEXT, .flags = WIRE_NOTE, .help = "that key's ISD-AS" },
	[HOP_SEG_ID] = { "seg_id", WIRE_NUMBER, .bits = 16, .flags = WIRE_NOTE | WIRE_HEX,
			 .help = "the value that a verified MAC covers" },
	{ 0 },
};

static const struct wire_field segment_fields[] = {
	[SEGMENT_CONS_DIR] = { "cons_dir", WIRE_FLAG, WIRE_AT(7, 1),
			       .help = "travelled the way its beacon went" },
	[SEGMENT_PEERING] = { "peering", WIRE_FLAG, WIRE_AT(6, 1), .flags = WIRE_QUIET,
			      .help = "half of a peering path" },
	[SEGMENT_SEG_ID] = { "seg_id", WIRE_NUMBER, WIRE_AT(16, 16), .flags = WIRE_HEX,
			     .help = "the accumulator that chains the MACs" },
	[SEGMENT_TIMESTAMP] = { "timestamp", WIRE_NUMBER, WIRE_AT(32, 32),
				.help = "of the beacon, in seconds since 1970" },
	[SEGMENT_HOPS] = { "hops", WIRE_LIST, .fields = hop_fields, .help = "in travel order" },
	{ 0 },
};

static const struct wire_field option_fields[] = {
	[OPTION_TYPE] = { "type", WIRE_NUMBER, .bits = 8, .names = option_types,
			  .help = "option type" },
	[OPTION_SPI] = { "spi", WIRE_NUMBER, WIRE_AT(0, 32), .help = "an authenticator's key" },
	[OPTION_ALGORITHM] = { "algorithm", WIRE_NUMBER, WIRE_AT(32, 8), .help = "0 is AES-CMAC" },
	[OPTION_TIMESTAMP] = { "timestamp", WIRE_NUMBER, WIRE_AT(48, 48),
			       .help = "nanoseconds into the key's epoch" },
	[OPTION_DATA] = { "data", WIRE_BYTES, .flags = WIRE_QUIET,
			  .help = "the value; for an authenticator, the tag" },
	{ 0 },
};

const struct wire_field scion_fields[] = {
	[SRC] = { "src", WIRE_TEXT, .help = "source: ISD-AS,HOST, or either part" },
	[DST] = { "dst", WIRE_TEXT, .help = "destination; HOST may be the service CS or DS" },
	[VERSION] = { "version", WIRE_NUMBER, WIRE_AT(0, 4), .flags = WIRE_QUIET, .help = "0" },
	[TRAFFIC_CLASS] = { "traffic_class", WIRE_NUMBER, WIRE_AT(4, 8), .flags = WIRE_QUIET,
			    .help = "as in IPv6" },
	[FLOW_ID] = { "flow_id", WIRE_NUMBER, WIRE_AT(12, 20), .fallback = 1, .alias = "flow",
		      .help = "flow label" },
	[NEXT_HEADER] = { "next_header", WIRE_NUMBER, WIRE_AT(32, 8), .names = protocols,
			  .help = "what follows the path" },
	[HEADER_LENGTH] = { "header_length", WIRE_NUMBER, WIRE_AT(40, 8),
			    .help = "to the end of the path, in units of 4 bytes" },
	[PAYLOAD_LENGTH] = { "payload_length", WIRE_NUMBER, WIRE_AT(48, 16),
			     .help = "all that follows the path" },
	[PATH_TYPE] = { "path_type", WIRE_NUMBER, WIRE_AT(64, 8), .names = path_types,
			.help = "the kind of path" },
	[RESERVED] = { "reserved", WIRE_NUMBER, WIRE_AT(80, 16), .flags = WIRE_QUIET, .help = "0" },
	[EPIC_TIMESTAMP] = { "epic_timestamp", WIRE_NUMBER, .bits = 32,
			     .help = "the send time, in 21 us since the first segment's" },
	[EPIC_COUNTER] = { "epic_counter", WIRE_NUMBER, .bits = 32,
			   .help = "tells apart the packets of one instant" },
	[PHVF] = { "phvf", WIRE_BYTES, .bits = 32,
		   .help = "EPIC's proof for the last hop but one" },
	[LHVF] = { "lhvf", WIRE_BYTES, .bits = 32, .help = "EPIC's proof for the last hop" },
	[CURR_INF] = { "curr_inf", WIRE_NUMBER, .bits = 2, .help = "the current segment" },
	[CURR_HF] = { "curr_hf", WIRE_NUMBER, .bits = 6, .help = "the current hop of the path" },
	[SEGMENTS] = { "segments", WIRE_LIST, .fields = segment_fields, .help = "the path" },
	[PATH_BYTES] = { "path_bytes", WIRE_BYTES, .flags = WIRE_QUIET,
			 .help = "a path of unknown type, or what follows a known one" },
	[HOP_BY_HOP] = { "hop_by_hop", WIRE_LIST, .fields = option_fields,
			 .help = "options for routers" },
	[END_TO_END] = { "end_to_end", WIRE_LIST, .fields = option_fields,
			 .help = "options for the destination" },
	[PROTOCOL] = { "protocol", WIRE_NUMBER, .bits = 8, .names = protocols,
		       .help = "what follows the options" },
	[EPIC] = { "epic", WIRE_FLAG, .help = "make it an EPIC-HP path" },
	[REVERSE] = { "reverse", WIRE_FLAG, .help = "turn the path and the addresses round" },
	[UP] = { "up", WIRE_TEXT, .help = "an up segment: '1-ff00:0:111 41>1 1-ff00:0:110'" },
	[CORE] = { "core", WIRE_TEXT, .help = "a core segment" },
	[DOWN] = { "down", WIRE_TEXT, .alias = "path", .help = "a down segment" },
	[PEER] = { "peer", WIRE_TEXT, .alias = "peering",
		   .help = "the link that joins up to down: '5>6'" },
	[ONE_HOP] = { "one_hop", WIRE_TEXT, .alias = "onehop",
		      .help = "a one-hop path: two ASes and their link" },
	[SHORTCUT] = { "shortcut", WIRE_FLAG, .help = "cut up and down at their first common AS" },
	[AT] = { "at", WIRE_TEXT, .help = "as it reaches this ISD-AS, or after this many links" },
	[INSIDE] = { "inside", WIRE_FLAG, .help = "and has passed that AS's first router" },
	[BREAK] = { "break", WIRE_NUMBER, .bits = 4, .names = faults, .help = "a field to spoil" },
	[ALERT] = { "alert", WIRE_NUMBER, .bits = 2, .names = alerts,
		    .help = "the interface that is to answer a traceroute" },
	[HOP] = { "hop", WIRE_NUMBER, .bits = 6, .help = "for break and alert, counted from 0" },
	[TIMESTAMP] = { "timestamp", WIRE_NUMBER, .bits = 32,
			.help = "of the described segments; the packet's time by default" },
	[EXP_TIME] = { "exp_time", WIRE_NUMBER, .bits = 8, .fallback = SCION_EXP_TIME_USUAL,
		       .help = "of the described hops" },
	{ 0 },
};

/* "up[0>41 *1>0]": each hop's entry and exit, a star at the current one. */
static void summarize_segment(const struct wire_record *segment, bool middle, unsigned *to_current,
			      struct buf *out)
{
	bool along = segment->v[SEGMENT_CONS_DIR].number;

	buf_puts(out, segment->v[SEGMENT_PEERING].number ? " peering-" : " ");
	buf_puts(out, middle ? "core[" : along ? "down[" : "up[");
	wire_each(hop, &segment->v[SEGMENT_HOPS])
	{
		const struct wire_value *v = hop->v;

		if ((*to_current)-- == 0)
			buf_putc(out, '*');
		wire_format(hop, along ? HOP_INGRESS : HOP_EGRESS, out);
		buf_putc(out, '>');
		wire_format(hop, along ? HOP_EGRESS : HOP_INGRESS, out);
		if (v[HOP_INGRESS_ALERT].number || v[HOP_EGRESS_ALERT].number)
			buf_puts(out, ":alert");
		if (wire_has(&v[HOP_VERIFIED]))
			buf_puts(out, v[HOP_VERIFIED].number ? ":ok" : ":unverified");
		if (hop->next)
			buf_putc(out, ' ');
	}
	buf_putc(out, ']');
}

static void summarize(const struct wire_layer *layer, struct buf *out)
{
	const struct wire_value *v = layer->record->v;
	unsigned to_current = wire_has(&v[CURR_HF]) ? v[CURR_HF].number : SCION_HOPS_MAX;

	if (!wire_has(&v[SRC]))
		return;
	buf_puts(out, wire_text(&v[SRC]));
	buf_puts(out, " > ");
	buf_puts(out, wire_text(&v[DST]));
	if (v[PATH_TYPE].number != SCION_PATH_STANDARD) {
		buf_puts(out, " path_type=");
		wire_format(layer->record, PATH_TYPE, out);
	}
	wire_each(segment, &v[SEGMENTS]) summarize_segment(
		segment, segment != v[SEGMENTS].first && segment->next, &to_current, out);
	if (wire_has(&v[HOP_BY_HOP]))
		buf_puts(out, " hop-by-hop");
	if (wire_has(&v[END_TO_END]))
		buf_puts(out, " end-to-end");
}

/* A path that fills the header exactly is proof enough; without one, the length must be right. */
static bool recognize(struct cursor payload)
{
	const uint8_t *packet = payload.at;
	struct scion_layout layout;
	struct scion_path path;
	size_t size, skip = 0;

	if (!scion_locate(&layout, packet, payload.left) || packet[0] >> 4 ||
	    load_be16(packet + SCION_HOST_TYPES + 1))
		return false;
	size = layout.payload - layout.path;
	switch (packet[SCION_PATH_TYPE]) {
	case SCION_PATH_EMPTY:
		return !size &&
		       load_be16(packet + SCION_PAYLOAD_LENGTH) == payload.left - layout.payload;
	case SCION_PATH_ONE_HOP:
		return size == SCION_ONE_HOP_SIZE;
	case SCION_PATH_EPIC:
		skip = SCION_EPIC_SIZE;
		/* fall through */
	case SCION_PATH_STANDARD:
		return size > skip &&
		       scion_path_open(&path, (uint8_t *)packet + layout.path + skip,
				       size - skip) &&
		       scion_path_size(&path) == size - skip;
	default:
		return false;
	}
}

static bool add_key(void **keys, const char *text, struct error *error)
{
	if (!*keys)
		*keys = scion_keyring_new();
	return scion_keyring_add(*keys, text, error);
}

static void free_keys(void *keys)
{
	scion_keyring_free(keys);
}

const struct wire_codec scion_codec = {
	.name = "scion",
	.help = "SCION header, path and options",
	.rank = WIRE_RANK_APPLICATION,
	.fields = scion_fields,
	.bindings = { { WIRE_UDP_PORT, SCION_END_HOST_PORT } },
	.below = "udp",
	.carries = WIRE_SCION_PROTOCOL,
	.decode = scion_decode,
	.encode = scion_encode,
	.prepare = scion_prepare,
	.summarize = summarize,
	.recognize = recognize,
	.address_sum = scion_address_sum,
	.add_key = add_key,
	.free_keys = free_keys,
	.key_help = "[ISD-AS=]KEY: a master key's file or base64, or a hop key in hex",
};
