/* SHA256_Init() is the only way into OpenSSL 3 that does not allocate for each digest. */
#define OPENSSL_API_COMPAT 10101

#include "wire/ndn/packet.h"
#include "wire/ndn/usual.h"

#include <openssl/sha.h>

/*
 * The children of an element come in a fixed order. One that is unknown, repeated or out of place
 * is skipped unless it is critical. This gives a type's place in an Interest, or 0.
 */
static const uint8_t interest_places[] = {
	[NDN_CAN_BE_PREFIX] = 1,
	[NDN_MUST_BE_FRESH] = 2,
	[NDN_HINT] = 3,
	[NDN_NONCE] = 4,
	[NDN_LIFETIME] = 5,
	[NDN_HOP_LIMIT] = 6,
	[NDN_PARAMETERS] = 7,
	[NDN_INTEREST_SIGNATURE_INFO] = 8,
	[NDN_INTEREST_SIGNATURE_VALUE] = 9,
};

static enum ndn_fault parse_name(struct cursor *rest, struct cursor *name, uint8_t *traits)
{
	struct tlv tlv;

	if (!tlv_next(rest, &tlv))
		return rest->left ? NDN_TRUNCATED : NDN_BAD_NAME;
	if (tlv.type != NDN_NAME)
		return NDN_BAD_NAME;
	*name = tlv.value;
	*traits = ndn_name_check(tlv.value);
	return *traits & NDN_NAME_INVALID ? NDN_BAD_NAME : NDN_OK;
}

bool ndn_hint_next(struct cursor *hint, struct cursor *name)
{
	for (struct tlv tlv; tlv_next(hint, &tlv);) {
		*name = tlv.value;
		if (tlv.type == NDN_NAME ||
		    (tlv.type == NDN_DELEGATION && tlv_find(tlv.value, NDN_NAME, name)))
			return true;
	}
	return false;
}

static enum ndn_fault check_hint(struct cursor hint)
{
	for (struct tlv tlv; tlv_next(&hint, &tlv);) {
		if (tlv.type == NDN_DELEGATION) {
			if (!tlv_find(tlv.value, NDN_NAME, &tlv.value))
				return NDN_BAD_FIELD;
		} else if (tlv.type != NDN_NAME) {
			if (tlv_is_critical(tlv.type))
				return NDN_CRITICAL_FIELD;
			continue;
		}
		if (ndn_name_check(tlv.value) & NDN_NAME_INVALID)
			return NDN_BAD_NAME;
	}
	return hint.left ? NDN_TRUNCATED : NDN_OK;
}

static enum ndn_fault set_interest_field(struct ndn_interest *interest, uint32_t type,
					 struct cursor value)
{
	switch (type) {
	case NDN_CAN_BE_PREFIX:
		interest->can_be_prefix = true;
		return value.left ? NDN_BAD_FIELD : NDN_OK;
	case NDN_MUST_BE_FRESH:
		interest->must_be_fresh = true;
		return value.left ? NDN_BAD_FIELD : NDN_OK;
	case NDN_HINT:
		interest->hint = value;
		return check_hint(value);
	case NDN_NONCE:
		interest->has_nonce = value.left == 4 && cursor_u32(&value, &interest->nonce);
		return interest->has_nonce ? NDN_OK : NDN_BAD_FIELD;
	case NDN_LIFETIME:
		interest->has_lifetime = tlv_uint(value, &interest->lifetime);
		return interest->has_lifetime ? NDN_OK : NDN_BAD_FIELD;
	case NDN_HOP_LIMIT:
		interest->hop_limit_at = value.at;
		interest->has_hop_limit =
			value.left == 1 && cursor_u8(&value, &interest->hop_limit);
		return interest->has_hop_limit ? NDN_OK : NDN_BAD_FIELD;
	case NDN_PARAMETERS:
		interest->parameters = value;
		return NDN_OK;
	case NDN_INTEREST_SIGNATURE_INFO:
		interest->signature_info = value;
		return NDN_OK;
	default:
		interest->signature_value = value;
		return NDN_OK;
	}
}

enum ndn_fault ndn_interest_parse(struct cursor elements, struct ndn_interest *interest)
{
	unsigned place = 0, digests;
	enum ndn_fault fault;

	*interest = (struct ndn_interest){ .lifetime = NDN_DEFAULT_LIFETIME };
	if ((fault = parse_name(&elements, &interest->name, &interest->name_traits)))
		return fault;
	if (!interest->name.left)
		return NDN_BAD_NAME;
	while (elements.left) {
		const uint8_t *start = elements.at;
		struct tlv tlv;

		if (!tlv_next(&elements, &tlv))
			return NDN_TRUNCATED;
		if (tlv.type >= COUNT_OF(interest_places) || interest_places[tlv.type] <= place) {
			if (tlv_is_critical(tlv.type))
				return NDN_CRITICAL_FIELD;
			continue;
		}
		place = interest_places[tlv.type];
		if (tlv.type == NDN_PARAMETERS)
			interest->parameters_at = start;
		if ((fault = set_interest_field(interest, tlv.type, tlv.value)))
			return fault;
	}
	digests = interest->name_traits & (NDN_NAME_PARAMETERS | NDN_NAME_MORE_PARAMETERS);
	return digests == (interest->parameters.at ? NDN_NAME_PARAMETERS : 0) ? NDN_OK
									      : NDN_BAD_PARAMETERS;
}

static bool is_one_component(struct cursor bytes)
{
	return !(ndn_name_check(bytes) & NDN_NAME_INVALID) && ndn_name_count(bytes) == 1;
}

/* Applications may add fields of their own here, so unknown ones are let through. */
static enum ndn_fault parse_meta_info(struct cursor rest, struct ndn_data *data)
{
	data->has_meta_info = true;
	for (struct tlv tlv; rest.left;) {
		bool valid = true;

		if (!tlv_next(&rest, &tlv))
			return NDN_TRUNCATED;
		if (tlv.type == NDN_FRESHNESS && !data->has_freshness) {
			valid = data->has_freshness = tlv_uint(tlv.value, &data->freshness);
		} else if (tlv.type == NDN_CONTENT_TYPE && !data->has_content_type) {
			valid = data->has_content_type = tlv_uint(tlv.value, &data->content_type);
		} else if (tlv.type == NDN_FINAL_BLOCK && !data->final_block.at) {
			valid = is_one_component(tlv.value);
			data->final_block = valid ? tlv.value : data->final_block;
		} else if (tlv.type <= 31) {
			return NDN_CRITICAL_FIELD;
		}
		if (!valid)
			return NDN_BAD_FIELD;
	}
	return NDN_OK;
}

static bool starts_with_signature_type(struct cursor info)
{
	struct tlv tlv;
	uint64_t type;

	return tlv_next(&info, &tlv) && tlv.type == NDN_SIGNATURE_TYPE &&
	       tlv_uint(tlv.value, &type);
}

/* A Data's fields come in the order of their types. */
enum ndn_fault ndn_data_parse(struct cursor elements, struct ndn_data *data)
{
	uint32_t last = NDN_NAME;
	enum ndn_fault fault;

	*data = (struct ndn_data){ 0 };
	if ((fault = parse_name(&elements, &data->name, &data->name_traits)))
		return fault;
	for (struct tlv tlv; elements.left;) {
		if (!tlv_next(&elements, &tlv))
			return NDN_TRUNCATED;
		if (tlv.type <= last || tlv.type < NDN_META_INFO ||
		    tlv.type > NDN_SIGNATURE_VALUE) {
			if (tlv_is_critical(tlv.type))
				return NDN_CRITICAL_FIELD;
			continue;
		}
		last = tlv.type;
		if (last == NDN_CONTENT)
			data->content = tlv.value;
		else if (last == NDN_SIGNATURE_INFO)
			data->signature_info = tlv.value;
		else if (last == NDN_SIGNATURE_VALUE)
			data->signature_value = tlv.value;
		else if ((fault = parse_meta_info(tlv.value, data)))
			return fault;
	}
	if (!data->signature_value.at || !starts_with_signature_type(data->signature_info))
		return NDN_BAD_SIGNATURE_FIELDS;
	return NDN_OK;
}

/* Of a packet that is cut short, this reads what there is. */
enum ndn_fault ndn_packet_parse_any(struct cursor wire, struct ndn_packet *packet)
{
	enum ndn_fault fault;
	uint64_t length = 0;
	size_t header;

	*packet = (struct ndn_packet){ .wire = wire };
	header = tlv_read_header(wire.at, wire.left, &packet->type, &length);
	if (!header)
		return wire.left && !wire.at[0] ? NDN_UNKNOWN_TYPE : NDN_TRUNCATED;
	packet->value = (struct cursor){ wire.at + header, MIN(length, wire.left - header) };
	if (packet->type == NDN_INTEREST)
		fault = ndn_interest_parse(packet->value, &packet->interest);
	else if (packet->type == NDN_DATA)
		fault = ndn_data_parse(packet->value, &packet->data);
	else
		return NDN_UNKNOWN_TYPE;
	if (length > packet->value.left)
		return NDN_TRUNCATED;
	if (header + length < wire.left)
		return NDN_TRAILING_BYTES;
	return wire.left > NDN_PACKET_MAX ? NDN_TOO_BIG : fault;
}

enum ndn_fault ndn_packet_parse(struct cursor wire, struct ndn_packet *packet)
{
	return ndn_packet_parse_usual(wire, packet) ? NDN_OK : ndn_packet_parse_any(wire, packet);
}

void ndn_interest_write_head(struct writer *writer, const struct ndn_interest *interest)
{
	tlv_write(writer, NDN_NAME, interest->name.at, interest->name.left);
	if (interest->can_be_prefix)
		tlv_write_header(writer, NDN_CAN_BE_PREFIX, 0);
	if (interest->must_be_fresh)
		tlv_write_header(writer, NDN_MUST_BE_FRESH, 0);
	tlv_write_optional(writer, NDN_HINT, interest->hint);
	if (interest->has_nonce) {
		tlv_write_header(writer, NDN_NONCE, 4);
		writer_be(writer, 4, interest->nonce);
	}
	if (interest->has_lifetime)
		tlv_write_uint(writer, NDN_LIFETIME, interest->lifetime);
	if (interest->has_hop_limit)
		tlv_write_uint(writer, NDN_HOP_LIMIT, interest->hop_limit);
}

void ndn_interest_write(struct writer *writer, const struct ndn_interest *interest)
{
	size_t opened = tlv_open(writer, NDN_INTEREST);

	ndn_interest_write_head(writer, interest);
	tlv_write_optional(writer, NDN_PARAMETERS, interest->parameters);
	tlv_write_optional(writer, NDN_INTEREST_SIGNATURE_INFO, interest->signature_info);
	tlv_write_optional(writer, NDN_INTEREST_SIGNATURE_VALUE, interest->signature_value);
	tlv_close(writer, opened);
}

void ndn_data_write_signed(struct writer *writer, const struct ndn_data *data)
{
	tlv_write(writer, NDN_NAME, data->name.at, data->name.left);
	if (data->has_meta_info || data->has_content_type || data->has_freshness ||
	    data->final_block.at) {
		size_t opened = tlv_open(writer, NDN_META_INFO);

		if (data->has_content_type)
			tlv_write_uint(writer, NDN_CONTENT_TYPE, data->content_type);
		if (data->has_freshness)
			tlv_write_uint(writer, NDN_FRESHNESS, data->freshness);
		tlv_write_optional(writer, NDN_FINAL_BLOCK, data->final_block);
		tlv_close(writer, opened);
	}
	tlv_write_optional(writer, NDN_CONTENT, data->content);
	tlv_write_optional(writer, NDN_SIGNATURE_INFO, data->signature_info);
}

void ndn_data_write(struct writer *writer, const struct ndn_data *data)
{
	size_t opened = tlv_open(writer, NDN_DATA);

	ndn_data_write_signed(writer, data);
	tlv_write_optional(writer, NDN_SIGNATURE_VALUE, data->signature_value);
	tlv_close(writer, opened);
}

static bool parse_key_locator(struct cursor value, struct ndn_signature_info *info)
{
	struct tlv tlv;

	if (!tlv_next(&value, &tlv))
		return !value.left;
	if (tlv.type == NDN_KEY_DIGEST)
		info->key_digest = tlv.value;
	else if (tlv.type == NDN_NAME && !(ndn_name_check(tlv.value) & NDN_NAME_INVALID))
		info->key_name = tlv.value;
	else
		return false;
	return true;
}

enum ndn_fault ndn_signature_info_parse(struct cursor value, struct ndn_signature_info *info)
{
	struct tlv tlv;
	bool valid;

	*info = (struct ndn_signature_info){ 0 };
	valid = tlv_next(&value, &tlv) && tlv.type == NDN_SIGNATURE_TYPE &&
		tlv_uint(tlv.value, &info->type);
	while (valid && value.left) {
		struct cursor before = value;

		if (!tlv_next(&value, &tlv))
			return NDN_TRUNCATED;
		if (tlv.type == NDN_KEY_LOCATOR)
			valid = parse_key_locator(tlv.value, info);
		else if (tlv.type == NDN_SIGNATURE_NONCE)
			info->nonce = tlv.value;
		else if (tlv.type == NDN_SIGNATURE_TIME)
			valid = info->has_time = tlv_uint(tlv.value, &info->time);
		else if (tlv.type == NDN_SIGNATURE_SEQUENCE)
			valid = info->has_sequence = tlv_uint(tlv.value, &info->sequence);
		else if (tlv.type == NDN_VALIDITY)
			valid = tlv_find(tlv.value, NDN_NOT_BEFORE, &info->not_before) &&
				tlv_find(tlv.value, NDN_NOT_AFTER, &info->not_after);
		else if (!info->extensions.at)
			info->extensions = before;
	}
	return valid ? NDN_OK : NDN_BAD_SIGNATURE_FIELDS;
}

void ndn_signature_info_write(struct writer *writer, const struct ndn_signature_info *info)
{
	size_t opened;

	tlv_write_uint(writer, NDN_SIGNATURE_TYPE, info->type);
	if (info->key_name.at || info->key_digest.at) {
		opened = tlv_open(writer, NDN_KEY_LOCATOR);
		tlv_write_optional(writer, NDN_NAME, info->key_name);
		tlv_write_optional(writer, NDN_KEY_DIGEST, info->key_digest);
		tlv_close(writer, opened);
	}
	tlv_write_optional(writer, NDN_SIGNATURE_NONCE, info->nonce);
	if (info->has_time)
		tlv_write_uint(writer, NDN_SIGNATURE_TIME, info->time);
	if (info->has_sequence)
		tlv_write_uint(writer, NDN_SIGNATURE_SEQUENCE, info->sequence);
	if (info->not_before.at || info->not_after.at) {
		opened = tlv_open(writer, NDN_VALIDITY);
		tlv_write_optional(writer, NDN_NOT_BEFORE, info->not_before);
		tlv_write_optional(writer, NDN_NOT_AFTER, info->not_after);
		tlv_close(writer, opened);
	}
	writer_bytes(writer, info->extensions.at, info->extensions.left);
}

void ndn_digest(struct cursor bytes, uint8_t digest[NDN_DIGEST_SIZE])
{
	SHA256_CTX context;

	SHA256_Init(&context);
	SHA256_Update(&context, bytes.at, bytes.left);
	SHA256_Final(digest, &context);
}
