/* From the bytes of a SCION header to the fields of the "scion" layer. */
#include "wire/scion/fields.h"

void scion_set_address(struct wire_layer *layer, unsigned field,
		       const struct scion_address *address)
{
	char text[SCION_ADDRESS_TEXT];

	scion_format_address(text, address);
	wire_copy(layer, &layer->record->v[field], text, strlen(text));
}

static void set_verdict(struct wire_layer *layer, struct wire_record *hop,
			const struct scion_verdict *verdict)
{
	const struct scion_signer *signer = verdict->signer;
	char as[SCION_AS_TEXT];

	wire_set_number(&hop->v[HOP_VERIFIED], signer != NULL);
	if (!signer)
		return;
	wire_set_number(&hop->v[HOP_SEG_ID], verdict->seg_id);
	if (signer->as) {
		scion_format_as(as, signer->as);
		wire_copy(layer, &hop->v[HOP_SIGNER], as, strlen(as));
	}
}

static const char *set_segments(struct wire_layer *layer, const struct scion_path *path,
				const struct scion_verdict *verdicts)
{
	struct wire_value kept = { 0 };
	struct cursor infos, hops;

	/* The MACs stay where they are, so that must be in the store. */
	wire_copy(layer, &kept, scion_path_info(path, 0), scion_path_size(path) - SCION_META_SIZE);
	hops = kept.bytes;
	if (!cursor_split(&hops, path->info_count * SCION_INFO_SIZE, &infos))
		return "too-complex";
	for (unsigned i = 0, index = 0; i < path->info_count; i++) {
		struct wire_record *segment = wire_add(layer, layer->record, SEGMENTS);

		if (!segment)
			return "too-complex";
		wire_unpack(segment, &infos, SCION_INFO_SIZE);
		for (; index < scion_path_start_of(path, i + 1); index++) {
			struct wire_record *hop = wire_add(layer, segment, SEGMENT_HOPS);

			if (!hop)
				return "too-complex";
			wire_unpack(hop, &hops, SCION_HOP_SIZE);
			if (verdicts)
				set_verdict(layer, hop, &verdicts[index]);
		}
	}
	return NULL;
}

static const char *set_standard_path(struct wire_layer *layer, struct cursor *in)
{
	const struct scion_keyring *keys = wire_keys(layer);
	struct scion_verdict verdicts[SCION_HOPS_MAX];
	struct scion_path path;

	if (!scion_path_open(&path, (uint8_t *)in->at, in->left))
		return "bad-path";
	cursor_take(in, scion_path_size(&path));
	wire_set_number(&layer->record->v[CURR_INF], path.curr_inf);
	wire_set_number(&layer->record->v[CURR_HF], path.curr_hf);
	if (keys)
		scion_keyring_verify(keys, &path, verdicts);
	return set_segments(layer, &path, keys ? verdicts : NULL);
}

static const char *set_one_hop_path(struct wire_layer *layer, struct cursor *in)
{
	const uint8_t *one_hop = cursor_take(in, SCION_ONE_HOP_SIZE);
	const struct scion_keyring *keys = wire_keys(layer);
	struct scion_verdict verdicts[SCION_HOPS_MAX];
	uint8_t bytes[SCION_PATH_MAX];
	struct scion_path path;

	if (!one_hop)
		return "bad-path";
	scion_path_of_one_hop(&path, bytes, one_hop);
	/* Nothing in the packet says whether it has left the first AS, so try both. */
	for (unsigned hop = 0; keys && hop < 2 && (!hop || !verdicts[0].signer); hop++) {
		scion_path_seek(&path, hop);
		scion_keyring_verify(keys, &path, verdicts);
	}
	return set_segments(layer, &path, keys ? verdicts : NULL);
}

const char *scion_set_path(struct wire_layer *layer, unsigned type, struct cursor bytes)
{
	struct wire_value *v = layer->record->v;
	const char *fault = NULL;

	v[SEGMENTS] = v[CURR_INF] = v[CURR_HF] = (struct wire_value){ 0 };
	if (type == SCION_PATH_STANDARD)
		fault = set_standard_path(layer, &bytes);
	else if (type == SCION_PATH_ONE_HOP)
		fault = set_one_hop_path(layer, &bytes);
	else if (type == SCION_PATH_EMPTY && bytes.left)
		fault = "bad-path";
	if (bytes.left)
		wire_copy(layer, &v[PATH_BYTES], bytes.at, bytes.left);
	return fault;
}

static const char *decode_path(struct wire_layer *layer, struct cursor path)
{
	struct wire_value *v = layer->record->v;
	const uint8_t *epic;

	if (v[PATH_TYPE].number != SCION_PATH_EPIC)
		return scion_set_path(layer, v[PATH_TYPE].number, path);
	epic = cursor_take(&path, SCION_EPIC_SIZE);
	if (!epic)
		return "bad-path";
	wire_set_number(&v[EPIC_TIMESTAMP], load_be32(epic));
	wire_set_number(&v[EPIC_COUNTER], load_be32(epic + SCION_EPIC_COUNTER));
	wire_set_bytes(&v[PHVF], epic + SCION_EPIC_PHVF, SCION_HVF_SIZE);
	wire_set_bytes(&v[LHVF], epic + SCION_EPIC_LHVF, SCION_HVF_SIZE);
	return scion_set_path(layer, SCION_PATH_STANDARD, path);
}

static const char *decode_options(struct wire_layer *layer, unsigned field, struct cursor in)
{
	for (uint8_t type, length; cursor_u8(&in, &type);) {
		struct wire_record *option = wire_add(layer, layer->record, field);
		struct cursor data;

		if (!option)
			return "too-complex";
		wire_set_number(&option->v[OPTION_TYPE], type);
		if (type == SCION_OPTION_PAD1)
			continue;
		if (!cursor_u8(&in, &length) || !cursor_split(&in, length, &data))
			return "bad-option";
		if (type == SCION_OPTION_AUTHENTICATOR)
			wire_unpack(option, &data, AUTHENTICATOR_SIZE);
		wire_set_bytes(&option->v[OPTION_DATA], data.at, data.left);
	}
	return NULL;
}

static const char *decode_extensions(struct wire_layer *layer, struct cursor *in)
{
	struct wire_value *v = layer->record->v;
	uint8_t next = v[NEXT_HEADER].number, length;

	for (unsigned kind = SCION_HOP_BY_HOP; kind <= SCION_END_TO_END; kind++) {
		struct cursor options;
		const char *fault;

		if (next != kind)
			continue;
		if (!cursor_u8(in, &next) || !cursor_u8(in, &length) ||
		    !cursor_split(in, 4 * length + 2, &options))
			return "truncated";
		wire_set_number(&v[PROTOCOL], next);
		fault = decode_options(layer, kind == SCION_HOP_BY_HOP ? HOP_BY_HOP : END_TO_END,
				       options);
		if (fault)
			return fault;
	}
	if (next == SCION_HOP_BY_HOP || next == SCION_END_TO_END)
		return "bad-extension-order";
	wire_carry(layer, next);
	return NULL;
}

const char *scion_decode(struct wire_layer *layer, struct cursor *in)
{
	const struct wire_value *v = layer->record->v;
	const uint8_t *packet = in->at;
	struct scion_address address;
	struct cursor path;
	const char *fault;
	size_t path_offset;

	if (!wire_unpack(layer->record, in, SCION_COMMON_SIZE))
		return "truncated";
	path_offset = scion_path_offset(packet);
	if (!cursor_take(in, path_offset - SCION_COMMON_SIZE))
		return "truncated";
	address = scion_source(packet);
	scion_set_address(layer, SRC, &address);
	address = scion_destination(packet);
	scion_set_address(layer, DST, &address);

	if (4 * v[HEADER_LENGTH].number < path_offset)
		return "bad-length";
	if (!cursor_split(in, 4 * v[HEADER_LENGTH].number - path_offset, &path))
		return "truncated";
	fault = decode_path(layer, path);
	if (fault)
		return fault;
	wire_limit(layer, in, v[PAYLOAD_LENGTH].number);
	return decode_extensions(layer, in);
}
