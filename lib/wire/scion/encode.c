/* From the fields of the "scion" layer, or a description of a path among them, to bytes. */
#include "base/checksum.h"
#include "wire/scion/fields.h"

#define ADDRESSES_MAX (2 * (8 + 16))
#define OPTION_MAX 255
#define EXTENSION_MAX 1024

static const struct scion_address default_source = { 0x0001ff0000000110, 0, { 127, 0, 0, 1 } };
static const struct scion_address default_destination = { 0x0001ff0000000110, 0, { 127, 0, 0, 2 } };

/* What the field leaves unsaid stays as it is in 'address'. */
static bool get_address(const struct wire_record *scion, unsigned field,
			struct scion_address *address, struct error *error)
{
	return !wire_has(&scion->v[field]) ||
	       scion_parse_address(wire_text(&scion->v[field]), address, error) ||
	       error_prefix(error, "%s: ", scion_fields[field].name);
}

/* Returns the byte of host types. scion_prepare() has checked both addresses. */
static uint8_t write_addresses(const struct wire_record *scion, struct writer *out)
{
	struct scion_address source = default_source, destination = default_destination;
	struct error ignored;

	get_address(scion, SRC, &source, &ignored);
	get_address(scion, DST, &destination, &ignored);
	return scion_write_addresses(out, &destination, &source);
}

uint32_t scion_address_sum(const struct wire_layer *layer)
{
	uint8_t bytes[ADDRESSES_MAX];
	struct writer out = WRITER(bytes);

	write_addresses(layer->record, &out);
	return checksum_fold(checksum_add(0, bytes, out.size));
}

static bool encode_meta(const struct wire_value *v, struct buf *out, struct error *error)
{
	unsigned lengths[SCION_SEGMENTS_MAX] = { 0 }, count = 0, curr_inf;
	uint8_t meta[SCION_META_SIZE];

	wire_each(segment, &v[SEGMENTS])
	{
		size_t hops = wire_count(&segment->v[SEGMENT_HOPS]);

		if (count == SCION_SEGMENTS_MAX || hops > SCION_SEGMENT_HOPS_MAX)
			return error_set(error, "segments: at most %d, of at most %d hops each",
					 SCION_SEGMENTS_MAX, SCION_SEGMENT_HOPS_MAX);
		lengths[count++] = hops;
	}
	curr_inf = (count > 1 && v[CURR_HF].number >= lengths[0]) +
		   (count > 2 && v[CURR_HF].number >= lengths[0] + lengths[1]);
	scion_path_start(meta, lengths);
	meta[0] = (wire_has(&v[CURR_INF]) ? v[CURR_INF].number : curr_inf) << 6 | v[CURR_HF].number;
	buf_add(out, meta, sizeof(meta));
	return true;
}

/* All but EPIC's prefix. */
static bool encode_path(const struct wire_value *v, struct buf *out, struct error *error)
{
	unsigned type = v[PATH_TYPE].number;

	if ((type == SCION_PATH_STANDARD || type == SCION_PATH_EPIC) && !encode_meta(v, out, error))
		return false;
	wire_each(segment, &v[SEGMENTS]) wire_pack(segment, out, SCION_INFO_SIZE);
	wire_each(segment, &v[SEGMENTS]) wire_each(hop, &segment->v[SEGMENT_HOPS])
		wire_pack(hop, out, SCION_HOP_SIZE);
	if (wire_has(&v[PATH_BYTES]))
		buf_add(out, v[PATH_BYTES].bytes.at, v[PATH_BYTES].bytes.left);
	return true;
}

static const char *text_or_null(const struct wire_value *value)
{
	return wire_has(value) ? wire_text(value) : NULL;
}

static bool is_described(const struct wire_value *v)
{
	for (unsigned field = UP; field <= EXP_TIME; field++)
		if (wire_has(&v[field]))
			return true;
	return false;
}

static bool build_path(struct wire_layer *layer, struct scion_built *built, struct error *error)
{
	struct wire_value *v = layer->record->v, curr_inf = v[CURR_INF], curr_hf = v[CURR_HF];
	struct scion_route route = {
		.up = text_or_null(&v[UP]),
		.core = text_or_null(&v[CORE]),
		.down = text_or_null(&v[DOWN]),
		.peer = text_or_null(&v[PEER]),
		.one_hop = text_or_null(&v[ONE_HOP]),
		.shortcut = v[SHORTCUT].number,
		.reverse = v[REVERSE].number,
		.at = text_or_null(&v[AT]),
		.inside = v[INSIDE].number,
		.fault = v[BREAK].number,
		.alert = v[ALERT].number,
		.has_hop = wire_has(&v[HOP]),
		.hop = v[HOP].number,
		.timestamp =
			wire_has(&v[TIMESTAMP]) ? v[TIMESTAMP].number : wire_time(layer) / SECOND,
		.exp_time = v[EXP_TIME].number,
		.seed = wire_random(layer),
		.keys = wire_keys(layer),
	};

	if (wire_has(&v[SEGMENTS]))
		return error_set(error, "give 'segments' or a description of the path, not both");
	if (wire_has(&v[PATH_TYPE]) && v[PATH_TYPE].number == SCION_PATH_ONE_HOP &&
	    !route.one_hop) {
		route.one_hop = route.down;
		route.down = NULL;
	}
	if (!scion_build(&route, built, error))
		return false;
	if (!wire_has(&v[PATH_TYPE]) || v[PATH_TYPE].number == SCION_PATH_ONE_HOP)
		wire_set_number(&v[PATH_TYPE], built->type);
	if (built->type == SCION_PATH_ONE_HOP && v[PATH_TYPE].number == SCION_PATH_EPIC)
		return error_set(error, "a one-hop path cannot be an EPIC path");
	if (route.fault == SCION_FAULT_HVF && v[PATH_TYPE].number != SCION_PATH_EPIC)
		return error_set(error, "break: only an EPIC path has an 'hvf'");
	if (scion_set_path(layer, built->type, (struct cursor){ built->path, built->size }))
		return error_set(error, "the packet is too complex");
	if (wire_has(&curr_inf))
		v[CURR_INF] = curr_inf;
	if (wire_has(&curr_hf))
		v[CURR_HF] = curr_hf;
	return true;
}

/* The answer to a one-hop or EPIC packet goes on a standard path. */
static bool reverse_path(struct wire_layer *layer, struct error *error)
{
	struct wire_value *v = layer->record->v;
	struct buf *draft = wire_draft(layer);
	uint8_t bytes[SCION_PATH_MAX];
	struct scion_path path = { 0 };
	unsigned type = v[PATH_TYPE].number;

	if (type == SCION_PATH_EMPTY)
		return true;
	if (!encode_path(v, draft, error))
		return false;
	if (type == SCION_PATH_ONE_HOP && draft->size == SCION_ONE_HOP_SIZE) {
		scion_path_of_one_hop(&path, bytes, (uint8_t *)draft->data);
		scion_path_seek(&path, 1);
	} else if ((type != SCION_PATH_STANDARD && type != SCION_PATH_EPIC) ||
		   !scion_path_open(&path, (uint8_t *)draft->data, draft->size) ||
		   !scion_path_points_well(&path)) {
		return error_set(error, "reverse: the path is malformed, or of an unknown type");
	}
	scion_path_reverse(&path);
	wire_set_number(&v[PATH_TYPE], SCION_PATH_STANDARD);
	return !scion_set_path(layer, SCION_PATH_STANDARD,
			       (struct cursor){ path.meta, scion_path_size(&path) }) ||
	       error_set(error, "the packet is too complex");
}

/* "[ISD-AS,HOST]:PORT": the port goes to the field of the same name in the layer above. */
static bool split_port(struct wire_layer *layer, unsigned field, struct error *error)
{
	struct wire_value *address = &layer->record->v[field];
	const char *text = wire_text(address), *end = strstr(text, "]:");
	const char *name = scion_fields[field].name;
	bool carried = layer->above && layer->above->codec->rank == WIRE_RANK_TRANSPORT;
	struct wire_record *transport = carried ? layer->above->record : NULL;
	uint64_t port;

	if (*text != '[' || !end)
		return true;
	if (!parse_uint(end + 2, 0, UINT16_MAX, &port, error))
		return error_prefix(error, "%s: port ", name);
	wire_copy(layer, address, text + 1, end - text - 1);
	for (unsigned i = 0; transport && transport->fields[i].name; i++) {
		if (strcmp(transport->fields[i].name, name) == 0) {
			wire_set_number(&transport->v[i], port);
			return true;
		}
	}
	return error_set(error, "%s: a port needs udp or tcp after scion", name);
}

bool scion_prepare(struct wire_layer *layer, struct error *error)
{
	struct scion_address source = default_source, destination = default_destination;
	struct wire_value *v = layer->record->v;
	bool reverse = v[REVERSE].number, described = is_described(v);
	struct scion_built built;

	if (!split_port(layer, SRC, error) || !split_port(layer, DST, error))
		return false;
	if (v[EPIC].number)
		wire_set_number(&v[PATH_TYPE], SCION_PATH_EPIC);
	if (described) {
		if (!build_path(layer, &built, error))
			return false;
		source.as = reverse ? built.destination : built.source;
		destination.as = reverse ? built.source : built.destination;
	} else if (!wire_has(&v[PATH_TYPE])) {
		wire_set_number(&v[PATH_TYPE],
				wire_has(&v[SEGMENTS]) ? SCION_PATH_STANDARD : SCION_PATH_EMPTY);
	}
	if (!get_address(layer->record, SRC, &source, error) ||
	    !get_address(layer->record, DST, &destination, error))
		return false;
	if (v[BREAK].number == SCION_FAULT_SRC)
		(reverse ? &destination : &source)->as = built.source;
	if (v[BREAK].number == SCION_FAULT_DST)
		(reverse ? &source : &destination)->as = built.destination;
	if (described || reverse) {
		scion_set_address(layer, SRC, reverse ? &destination : &source);
		scion_set_address(layer, DST, reverse ? &source : &destination);
	}
	return described || !reverse || reverse_path(layer, error);
}

static void encode_epic_prefix(struct wire_layer *layer, struct buf *out)
{
	const struct wire_value *v = layer->record->v;
	const struct wire_record *first = v[SEGMENTS].first;
	uint64_t start = first ? first->v[SEGMENT_TIMESTAMP].number * SECOND : 0;
	uint64_t ticks = (MAX(wire_time(layer), start) - start) / SCION_EPIC_TICK;
	uint8_t prefix[SCION_EPIC_SIZE] = { 0 };

	store_be32(prefix,
		   wire_has(&v[EPIC_TIMESTAMP]) ? v[EPIC_TIMESTAMP].number : MAX(ticks, 1) - 1);
	store_be32(prefix + SCION_EPIC_COUNTER, v[EPIC_COUNTER].number);
	if (wire_has(&v[PHVF]))
		memcpy(prefix + SCION_EPIC_PHVF, v[PHVF].bytes.at, SCION_HVF_SIZE);
	if (wire_has(&v[LHVF]))
		memcpy(prefix + SCION_EPIC_LHVF, v[LHVF].bytes.at, SCION_HVF_SIZE);
	buf_add(out, prefix, sizeof(prefix));
}

/* Fills in each validation field that was not given and whose hop one of the keys signed. */
static void prove_epic(struct wire_layer *layer, uint8_t *packet, size_t size)
{
	const struct scion_keyring *keys = wire_keys(layer);
	const struct wire_value *v = layer->record->v;
	size_t offset = scion_path_offset(packet) + SCION_EPIC_SIZE;
	struct scion_verdict verdicts[SCION_HOPS_MAX];
	struct scion_path path;

	if (!keys || !scion_path_open(&path, packet + offset, size - offset) || path.hop_count < 2)
		return;
	scion_keyring_verify(keys, &path, verdicts);
	for (unsigned i = 0; i < 2; i++) {
		const struct scion_verdict *verdict = &verdicts[path.hop_count - 2 + i];

		if (!wire_has(&v[PHVF + i]) && verdict->signer)
			store_be32(packet + offset - (2 - i) * SCION_HVF_SIZE,
				   scion_epic_hvf(keys->spare, &verdict->mac, packet) ^
					   (v[BREAK].number == SCION_FAULT_HVF));
	}
}

static bool encode_option(const struct wire_record *option, struct buf *out)
{
	const struct wire_value *v = option->v;
	size_t start = out->size + 2;

	buf_putc(out, v[OPTION_TYPE].number);
	if (v[OPTION_TYPE].number == SCION_OPTION_PAD1)
		return true;
	buf_putc(out, 0);
	if (wire_has(&v[OPTION_SPI]))
		wire_pack(option, out, AUTHENTICATOR_SIZE);
	if (wire_has(&v[OPTION_DATA]))
		buf_add(out, v[OPTION_DATA].bytes.at, v[OPTION_DATA].bytes.left);
	out->data[start - 1] = out->size - start;
	return out->size - start <= OPTION_MAX;
}

static bool encode_extension(const struct wire_record *scion, unsigned field, uint8_t next,
			     struct buf *out, struct error *error)
{
	static const char *const paddings[] = { "", "\0", "\1\0", "\1\1\0" };
	size_t start = out->size, missing;

	if (!wire_has(&scion->v[field]))
		return true;
	buf_add(out, (uint8_t[]){ next, 0 }, 2);
	wire_each(option, &scion->v[field]) if (!encode_option(option, out)) return error_set(
		error, "%s: an option holds at most %d bytes", scion_fields[field].name,
		OPTION_MAX);
	missing = (start - out->size) % 4;
	buf_add(out, paddings[missing], missing);
	out->data[start + 1] = (out->size - start) / 4 - 1;
	return out->size - start <= EXTENSION_MAX ||
	       error_set(error, "%s: longer than %d bytes", scion_fields[field].name,
			 EXTENSION_MAX);
}

/* Returns the common header's NextHdr through 'next'. */
static bool encode_extensions(struct wire_layer *layer, struct buf *out, uint8_t *next,
			      struct error *error)
{
	struct wire_record *scion = layer->record;
	bool hop_by_hop = wire_has(&scion->v[HOP_BY_HOP]);
	bool end_to_end = wire_has(&scion->v[END_TO_END]);
	uint8_t last = wire_computed(layer, scion, PROTOCOL, wire_above(layer, SCION_EXPERIMENT_1));
	uint8_t middle = end_to_end ? SCION_END_TO_END : last;

	*next = hop_by_hop ? SCION_HOP_BY_HOP : middle;
	return encode_extension(scion, HOP_BY_HOP, middle, out, error) &&
	       encode_extension(scion, END_TO_END, last, out, error);
}

bool scion_encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_record *scion = layer->record;
	const struct wire_value *v = scion->v;
	uint8_t addresses[ADDRESSES_MAX], next, *packet;
	struct writer writer = WRITER(addresses);
	size_t header_size;

	wire_pack(scion, out, SCION_COMMON_SIZE)[SCION_HOST_TYPES] =
		write_addresses(scion, &writer);
	buf_add(out, addresses, writer.size);
	if (v[PATH_TYPE].number == SCION_PATH_EPIC)
		encode_epic_prefix(layer, out);
	if (!encode_path(v, out, error))
		return false;
	header_size = out->size;
	if (header_size % 4)
		return error_set(error, "path_bytes: the size must be a multiple of 4");
	if (!encode_extensions(layer, out, &next, error))
		return false;

	packet = (uint8_t *)out->data;
	packet[SCION_NEXT_HEADER] = wire_computed(layer, scion, NEXT_HEADER, next);
	packet[SCION_HEADER_LENGTH] = wire_computed(layer, scion, HEADER_LENGTH, header_size / 4);
	store_be16(packet + SCION_PAYLOAD_LENGTH,
		   wire_computed(layer, scion, PAYLOAD_LENGTH,
				 out->size - header_size + layer->payload.left +
					 (v[BREAK].number == SCION_FAULT_PAYLOAD_LENGTH)));
	if (v[PATH_TYPE].number == SCION_PATH_EPIC)
		prove_epic(layer, packet, header_size);
	return true;
}
