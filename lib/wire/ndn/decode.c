/* From bytes to the codec's record. The forwarder's parser reads them, so both find the same
 * faults. */
#include "wire/ndn/codec.h"

static void put_number(struct wire_value *value, bool present, uint64_t number)
{
	if (present)
		wire_set_number(value, number);
}

static void put_bytes(struct wire_value *value, struct cursor bytes)
{
	if (bytes.at)
		wire_set_bytes(value, bytes.at, bytes.left);
}

static void put_text(struct wire_layer *layer, struct wire_value *value, struct cursor text)
{
	if (text.at)
		wire_copy(layer, value, text.at, text.left);
}

static void put_name(struct wire_layer *layer, struct wire_value *value, struct cursor name)
{
	if (!name.at)
		return;
	ndn_uri_format(wire_draft(layer), name);
	wire_keep_draft(layer, value);
}

/* Where the encoder would make a value up, its absence must be said. */
static void null_if_absent(struct wire_value *value)
{
	if (value->state == WIRE_ABSENT)
		value->state = WIRE_NULL;
}

static void put_signature(struct wire_layer *layer, struct cursor encoded, struct cursor value)
{
	struct wire_value *v = layer->record->v;
	struct ndn_signature_info info;

	put_bytes(&v[AT_SIGNATURE_VALUE], value);
	if (!encoded.at || ndn_signature_info_parse(encoded, &info) != NDN_OK)
		return;
	wire_set_number(&v[AT_SIGNATURE_TYPE], info.type);
	put_name(layer, &v[AT_KEY_LOCATOR], info.key_name);
	put_bytes(&v[AT_KEY_DIGEST], info.key_digest);
	put_bytes(&v[AT_SIGNATURE_NONCE], info.nonce);
	put_number(&v[AT_SIGNATURE_TIME], info.has_time, info.time);
	put_number(&v[AT_SIGNATURE_SEQUENCE], info.has_sequence, info.sequence);
	put_text(layer, &v[AT_NOT_BEFORE], info.not_before);
	put_text(layer, &v[AT_NOT_AFTER], info.not_after);
	put_bytes(&v[AT_SIGNATURE_EXTENSIONS], info.extensions);
}

static void put_interest(struct wire_layer *layer, const struct ndn_interest *interest)
{
	struct wire_value *v = layer->record->v;
	struct cursor hint = interest->hint, name;
	struct wire_record *item;
	uint8_t nonce[4];

	put_number(&v[AT_CAN_BE_PREFIX], interest->can_be_prefix, true);
	put_number(&v[AT_MUST_BE_FRESH], interest->must_be_fresh, true);
	while (ndn_hint_next(&hint, &name) && (item = wire_add(layer, layer->record, AT_HINT)))
		put_name(layer, item->v, name);
	store_be32(nonce, interest->nonce);
	if (interest->has_nonce)
		wire_copy(layer, &v[AT_NONCE], nonce, sizeof(nonce));
	null_if_absent(&v[AT_NONCE]);
	put_number(&v[AT_LIFETIME], interest->has_lifetime, interest->lifetime);
	put_number(&v[AT_HOP_LIMIT], interest->has_hop_limit, interest->hop_limit);
	put_bytes(&v[AT_PARAMETERS], interest->parameters);
	put_signature(layer, interest->signature_info, interest->signature_value);
	if (wire_has(&v[AT_SIGNATURE_TYPE])) {
		null_if_absent(&v[AT_SIGNATURE_NONCE]);
		null_if_absent(&v[AT_SIGNATURE_TIME]);
	}
}

static void put_data(struct wire_layer *layer, const struct ndn_data *data)
{
	struct wire_value *v = layer->record->v;
	struct cursor final_block = data->final_block;
	bool described = data->has_content_type || data->has_freshness || final_block.at;
	struct tlv component;

	put_number(&v[AT_META_INFO], data->has_meta_info && !described, true);
	put_number(&v[AT_CONTENT_TYPE], data->has_content_type, data->content_type);
	put_number(&v[AT_FRESHNESS], data->has_freshness, data->freshness);
	if (tlv_next(&final_block, &component)) {
		ndn_uri_format_component(wire_draft(layer), &component);
		wire_keep_draft(layer, &v[AT_FINAL_BLOCK]);
	}
	put_bytes(&v[AT_CONTENT], data->content);
	put_signature(layer, data->signature_info, data->signature_value);
}

static enum ndn_fault decode_packet(struct wire_layer *layer, struct cursor wire, bool nack)
{
	struct wire_value *v = layer->record->v;
	struct ndn_packet packet;
	enum ndn_fault fault = ndn_packet_parse(wire, &packet);
	const struct ndn_key *keys;
	enum ndn_verdict verdict;

	if (packet.type == NDN_INTEREST) {
		wire_set_number(&v[AT_TYPE], nack ? KIND_NACK : KIND_INTEREST);
		put_interest(layer, &packet.interest);
	} else if (packet.type == NDN_DATA) {
		wire_set_number(&v[AT_TYPE], KIND_DATA);
		put_data(layer, &packet.data);
	} else {
		return fault;
	}
	put_name(layer, &v[AT_NAME], packet.name);
	if (fault)
		return fault;
	if (wire_has(&v[AT_PARAMETERS]))
		wire_set_number(&v[AT_AUTO_DIGEST], ndn_parameters_digest_is_right(&packet));
	keys = wire_keys(layer);
	verdict = keys ? ndn_packet_verify(&packet, keys) : NDN_UNCHECKED;
	put_number(&v[AT_VERIFIED], verdict != NDN_UNCHECKED, verdict == NDN_VERIFIED);
	return NDN_OK;
}

static void put_link_headers(struct wire_layer *layer, const struct lp_packet *link)
{
	struct wire_value *v = layer->record->v;
	struct cursor acks = link->acks;
	struct wire_record *item;

	for (const struct ndn_link_number *number = ndn_link_numbers; number->bit; number++)
		put_number(&v[number->field], link->has & number->bit,
			   *(const uint64_t *)((const char *)link + number->offset));
	if (link->has & LP_HAS_NACK)
		null_if_absent(&v[AT_REASON]);
	put_bytes(&v[AT_PIT_TOKEN], link->token);
	for (uint64_t ack;
	     lp_next_ack(&acks, &ack) && (item = wire_add(layer, layer->record, AT_ACKS));)
		wire_set_number(item->v, ack);
	put_number(&v[AT_NON_DISCOVERY], link->has & LP_HAS_NON_DISCOVERY, true);
	put_bytes(&v[AT_ANNOUNCEMENT], link->announcement);
	put_number(&v[AT_LP], link->has == LP_HAS_FRAGMENT, true);
}

/* The start of a Fragment that the end of the capture cut off. */
static struct cursor cut_fragment(struct cursor fields)
{
	struct tlv skipped;
	uint64_t length;
	uint32_t type;
	size_t header;

	while (tlv_next(&fields, &skipped))
		continue;
	header = tlv_read_header(fields.at, fields.left, &type, &length);
	cursor_take(&fields, header);
	return header && type == LP_FRAGMENT ? fields : (struct cursor){ 0 };
}

static enum ndn_fault decode_link(struct wire_layer *layer, struct cursor fields)
{
	struct wire_value *v = layer->record->v;
	struct lp_packet link;
	enum ndn_fault fault = lp_parse(fields, &link), inner;

	put_link_headers(layer, &link);
	if (fault == NDN_TRUNCATED && !link.fragment.at)
		link.fragment = cut_fragment(fields);
	if (!link.fragment.at) {
		put_number(&v[AT_TYPE], !fault, KIND_IDLE);
		return fault;
	}
	if (link.count == 1 && link.index == 0) {
		inner = decode_packet(layer, link.fragment, link.has & LP_HAS_NACK);
		if (wire_has(&v[AT_TYPE]))
			return fault ? fault : inner;
	} else {
		inner = link.index < link.count ? NDN_OK : NDN_BAD_FRAGMENT;
	}
	wire_set_number(&v[AT_TYPE], KIND_FRAGMENT);
	put_bytes(&v[AT_FRAGMENT], link.fragment);
	return fault ? fault : inner;
}

const char *ndn_codec_decode(struct wire_layer *layer, struct cursor *in)
{
	struct cursor wire = *in, rest = *in;
	enum ndn_fault fault;
	struct tlv outer;
	uint64_t length;
	size_t header;

	/* Ethernet pads short frames, so there alone bytes may follow the packet. */
	if (tlv_next(&rest, &outer) && layer->below &&
	    layer->below->codec->carries == WIRE_ETHERTYPE)
		wire.left -= rest.left;
	header = tlv_read_header(wire.at, wire.left, &outer.type, &length);
	if (header && outer.type == NDN_LP_PACKET) {
		size_t available = wire.left - header;

		fault = decode_link(layer,
				    (struct cursor){ wire.at + header, MIN(length, available) });
		if (length != available)
			fault = length > available ? NDN_TRUNCATED : NDN_TRAILING_BYTES;
	} else {
		fault = decode_packet(layer, wire, false);
	}
	cursor_take(in, wire.left);
	if (in->left)
		wire_limit(layer, in, 0);
	return fault ? ndn_fault_name(fault) : NULL;
}
