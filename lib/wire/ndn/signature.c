#include "wire/ndn/signature.h"

bool ndn_data_sign(struct writer *writer, const struct ndn_data *data, const struct ndn_key *key)
{
	uint8_t info_room[NDN_PACKET_MAX], signature[NDN_SIGNATURE_MAX];
	struct writer info_writer = WRITER(info_room);
	struct ndn_signature_info info = { 0 };
	struct ndn_data described = *data;
	size_t opened = tlv_open(writer, NDN_DATA), start = writer->size, size;

	ndn_key_describe(key, &info);
	ndn_signature_info_write(&info_writer, &info);
	described.signature_info = tlv_written(&info_writer);
	ndn_data_write_signed(writer, &described);
	if (writer->full || info_writer.full)
		return false;
	size = ndn_key_sign(key, (struct cursor){ writer->data + start, writer->size - start },
			    signature);
	tlv_write(writer, NDN_SIGNATURE_VALUE, signature, size);
	tlv_close(writer, opened);
	return size && !writer->full;
}

size_t ndn_name_digest_offset(struct cursor name)
{
	struct cursor rest = name;
	struct tlv component;
	size_t offset = 0;

	while (tlv_next(&rest, &component) && component.type != NDN_PARAMETERS_DIGEST)
		offset = name.left - rest.left;
	return offset;
}

void ndn_interest_write_signed(struct writer *writer, const struct ndn_interest *interest)
{
	writer_bytes(writer, interest->name.at, ndn_name_digest_offset(interest->name));
	tlv_write_optional(writer, NDN_PARAMETERS, interest->parameters);
	tlv_write_optional(writer, NDN_INTEREST_SIGNATURE_INFO, interest->signature_info);
}

void ndn_interest_write_digested(struct writer *writer, const struct ndn_interest *interest)
{
	tlv_write_optional(writer, NDN_PARAMETERS, interest->parameters);
	tlv_write_optional(writer, NDN_INTEREST_SIGNATURE_INFO, interest->signature_info);
	tlv_write_optional(writer, NDN_INTEREST_SIGNATURE_VALUE, interest->signature_value);
}

bool ndn_interest_sign(struct writer *writer, const struct ndn_interest *interest,
		       struct ndn_signature_info info, const struct ndn_key *key)
{
	uint8_t info_room[NDN_PACKET_MAX], room[NDN_PACKET_MAX], signature[NDN_SIGNATURE_MAX];
	uint8_t digest[NDN_DIGEST_SIZE];
	struct writer info_writer = WRITER(info_room), work = WRITER(room);
	struct ndn_interest whole = *interest;

	ndn_key_describe(key, &info);
	ndn_signature_info_write(&info_writer, &info);
	whole.signature_info = tlv_written(&info_writer);
	if (!whole.parameters.at)
		whole.parameters = NDN_LITERAL("");
	ndn_interest_write_signed(&work, &whole);
	whole.signature_value =
		(struct cursor){ signature, ndn_key_sign(key, tlv_written(&work), signature) };

	work.size = 0;
	ndn_interest_write_digested(&work, &whole);
	ndn_digest(tlv_written(&work), digest);

	work.size = 0;
	writer_bytes(&work, interest->name.at, interest->name.left);
	tlv_write(&work, NDN_PARAMETERS_DIGEST, digest, sizeof(digest));
	whole.name = tlv_written(&work);
	ndn_interest_write(writer, &whole);
	return whole.signature_value.left && !info_writer.full && !work.full && !writer->full;
}

bool ndn_parameters_digest_is_right(const struct ndn_packet *packet)
{
	const uint8_t *start = packet->interest.parameters_at;
	uint8_t right[NDN_DIGEST_SIZE];
	struct cursor given;

	if (!packet->interest.parameters.at)
		return true;
	ndn_digest((struct cursor){ start, packet->value.at + packet->value.left - start }, right);
	return tlv_find(packet->name, NDN_PARAMETERS_DIGEST, &given) &&
	       cursor_equal(given, (struct cursor){ right, sizeof(right) });
}

bool ndn_signature_of(const struct ndn_packet *packet, struct ndn_signature *signature)
{
	const struct ndn_interest *interest = &packet->interest;
	struct writer covered = WRITER(signature->room);
	struct cursor info;

	if (packet->type == NDN_DATA) {
		signature->covered = ndn_data_signed(packet);
		signature->value = packet->data.signature_value;
		return ndn_signature_info_parse(packet->data.signature_info, &signature->info) ==
		       NDN_OK;
	}
	info = interest->signature_info;
	if (!info.at || !interest->signature_value.at || !interest->parameters_at)
		return false;
	writer_bytes(&covered, interest->name.at, ndn_name_digest_offset(interest->name));
	writer_bytes(&covered, interest->parameters_at,
		     info.at + info.left - interest->parameters_at);
	signature->covered = tlv_written(&covered);
	signature->value = interest->signature_value;
	return !covered.full && ndn_signature_info_parse(info, &signature->info) == NDN_OK;
}

const struct ndn_key *ndn_signature_signer(const struct ndn_signature *signature,
					   const struct ndn_key *keys)
{
	while (keys && (keys->type != signature->info.type ||
			!ndn_key_verify(keys, signature->covered, signature->value)))
		keys = keys->next;
	return keys;
}

enum ndn_verdict ndn_packet_verify(const struct ndn_packet *packet, const struct ndn_key *keys)
{
	static const struct ndn_key digest = { .type = NDN_SIGNED_DIGEST };
	struct ndn_signature signature;

	if (packet->type == NDN_INTEREST && !ndn_parameters_digest_is_right(packet))
		return NDN_FORGED;
	if (!ndn_signature_of(packet, &signature))
		return NDN_UNCHECKED;
	if (signature.info.type == NDN_SIGNED_DIGEST)
		keys = &digest;
	while (keys && keys->type != signature.info.type)
		keys = keys->next;
	if (!keys)
		return NDN_UNCHECKED;
	return ndn_signature_signer(&signature, keys) ? NDN_VERIFIED : NDN_FORGED;
}
