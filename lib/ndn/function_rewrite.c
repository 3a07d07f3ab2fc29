/*
 * A changed packet's signature no longer holds. The thesis (section 4.2.2.1) gives two answers:
 * the node signs it again, or signs a new Data that carries the old one whole.
 */
#include "ndn/function_call.h"
#include "wire/ndn/signature.h"
#include "wire/ndn/uri.h"

/* A name that is being edited. */
struct draft {
	size_t size;
	uint8_t bytes[NDN_PACKET_MAX];
};

static struct cursor name_of(const struct draft *draft)
{
	return (struct cursor){ draft->bytes, draft->size };
}

static bool exchange(struct draft *draft, size_t at, size_t removed, struct cursor added)
{
	if (draft->size - removed + added.left > sizeof(draft->bytes))
		return false;
	memmove(draft->bytes + at + added.left, draft->bytes + at + removed,
		draft->size - at - removed);
	if (added.left)
		memcpy(draft->bytes + at, added.at, added.left);
	draft->size += added.left - removed;
	return true;
}

/* A position that the name does not have is a failure, not a change to skip in silence. */
static bool edit_component(struct draft *draft, const struct p4_edit *edit, struct writer *added)
{
	bool inserts = edit->what == P4_INSERT;
	ptrdiff_t places = ndn_name_count(name_of(draft)) + inserts;
	ptrdiff_t index = edit->position < 0 ? places + edit->position : edit->position;
	struct error no_component;
	size_t at;

	if (index < 0 || index >= places ||
	    (inserts &&
	     !ndn_uri_parse_component(edit->text, strlen(edit->text), added, &no_component)))
		return false;
	at = ndn_name_prefix(name_of(draft), index).left;
	return exchange(draft, at,
			inserts ? 0 : ndn_name_prefix(name_of(draft), index + 1).left - at,
			tlv_written(added));
}

static bool replace_prefix(struct draft *draft, const struct p4_edit *edit, struct writer *added)
{
	struct error no_name;
	size_t removed;

	if (!ndn_uri_parse(edit->old_prefix, added, &no_name))
		return false;
	if (!ndn_name_starts_with(name_of(draft), tlv_written(added)))
		return true;
	removed = added->size;
	added->size = 0;
	return ndn_uri_parse(edit->text, added, &no_name) &&
	       exchange(draft, 0, removed, tlv_written(added));
}

static bool edit_name(struct draft *draft, struct cursor name, const struct p4_effects *effects)
{
	uint8_t room[NDN_PACKET_MAX];

	draft->size = 0;
	exchange(draft, 0, 0, name);
	for (unsigned i = 0; effects && i < effects->edit_count; i++) {
		const struct p4_edit *edit = &effects->edits[i];
		struct writer added = WRITER(room);

		if (edit->what == P4_REPLACE_PREFIX
			    ? !replace_prefix(draft, edit, &added)
			    : edit->what != P4_HINT && !edit_component(draft, edit, &added))
			return false;
	}
	/* Renaming must not carry a packet into or out of /localhost or /localhop. */
	return ndn_scope(name_of(draft)) == ndn_scope(name);
}

/* Puts another value in the name's parameters digest; with none there, adds one if 'adds'. */
static bool set_digest(struct draft *draft, struct cursor digest, bool adds)
{
	size_t at = ndn_name_digest_offset(name_of(draft));
	uint8_t room[2 + NDN_DIGEST_SIZE];
	struct writer component = WRITER(room);

	if (at == draft->size && !adds)
		return true;
	if (digest.at)
		tlv_write(&component, NDN_PARAMETERS_DIGEST, digest.at, digest.left);
	return exchange(draft, at, MIN(draft->size - at, sizeof(room)), tlv_written(&component));
}

static struct cursor edit_payload(struct writer *out, struct cursor payload,
				  const struct p4_effects *effects)
{
	if (!effects || !effects->replaces_payload)
		return payload;
	writer_bytes(out, effects->emitted.at, effects->emitted.left);
	if (payload.left)
		writer_bytes(out, payload.at + effects->consumed, payload.left - effects->consumed);
	return tlv_written(out);
}

static bool edit_hint(struct writer *out, struct cursor *hint, const struct p4_effects *effects)
{
	struct error no_name;

	for (const struct p4_edit *edit = effects->edits;
	     edit < effects->edits + effects->edit_count; edit++) {
		size_t opened;

		if (edit->what != P4_HINT)
			continue;
		out->size = 0;
		opened = tlv_open(out, NDN_NAME);
		if (!ndn_uri_parse(edit->text, out, &no_name))
			return false;
		tlv_close(out, opened);
		*hint = *edit->text ? tlv_written(out) : (struct cursor){ 0 };
	}
	return !out->full;
}

static bool sign_interest(const struct ndn *ndn, struct ndn_interest *interest, struct draft *name,
			  struct writer *out)
{
	struct ndn_signature_info old = { 0 };

	ndn_signature_info_parse(interest->signature_info, &old);
	set_digest(name, (struct cursor){ 0 }, false);
	interest->name = name_of(name);
	return ndn_interest_sign(out, interest,
				 (struct ndn_signature_info){ .nonce = old.nonce,
							      .time = old.time,
							      .has_time = old.has_time,
							      .sequence = old.sequence,
							      .has_sequence = old.has_sequence },
				 ndn->functions.settings.key);
}

static bool mend_digest(const struct ndn_interest *interest, struct draft *name)
{
	uint8_t room[NDN_PACKET_MAX], digest[NDN_DIGEST_SIZE];
	struct writer covered = WRITER(room);

	ndn_interest_write_digested(&covered, interest);
	ndn_digest(tlv_written(&covered), digest);
	return !covered.full && set_digest(name, (struct cursor){ digest, sizeof(digest) }, true);
}

static bool write_interest(const struct ndn *ndn, struct ndn_interest interest,
			   const struct p4_effects *effects, struct writer *out)
{
	uint8_t hint_room[NDN_PACKET_MAX], payload_room[NDN_PACKET_MAX];
	struct writer hint = WRITER(hint_room), payload = WRITER(payload_room);
	struct cursor old_hint = interest.hint;
	struct draft name;
	bool changed;

	interest.parameters = edit_payload(&payload, interest.parameters, effects);
	if (payload.full || !edit_name(&name, interest.name, effects) ||
	    !edit_hint(&hint, &interest.hint, effects))
		return false;
	changed = effects->replaces_payload || !cursor_equal(name_of(&name), interest.name);
	if (!changed && cursor_equal(old_hint, interest.hint))
		return true;
	if (changed && interest.signature_value.at)
		return sign_interest(ndn, &interest, &name, out);
	if (changed && interest.parameters.at && !mend_digest(&interest, &name))
		return false;
	interest.name = name_of(&name);
	ndn_interest_write(out, &interest);
	return !out->full;
}

/* Metadata names the object that it describes, which the consumer knows by the new prefix. */
static bool edit_metadata(struct writer *out, struct ndn_data *data, struct cursor new_name)
{
	struct cursor old_prefix, new_prefix, rest = data->content;
	struct tlv described;
	size_t opened;

	if (!ndn_name_described(data->name, &old_prefix) ||
	    !ndn_name_described(new_name, &new_prefix) || !tlv_next(&rest, &described) ||
	    described.type != NDN_NAME || !ndn_name_starts_with(described.value, old_prefix))
		return true;
	cursor_take(&described.value, old_prefix.left);
	opened = tlv_open(out, NDN_NAME);
	writer_bytes(out, new_prefix.at, new_prefix.left);
	writer_bytes(out, described.value.at, described.value.left);
	tlv_close(out, opened);
	writer_bytes(out, rest.at, rest.left);
	data->content = tlv_written(out);
	return !out->full;
}

static bool write_data(const struct ndn *ndn, const struct ndn_packet *packet,
		       const struct p4_effects *effects, struct cursor asked, struct writer *out)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer payload = WRITER(room);
	struct ndn_data data = packet->data;
	struct cursor digest = { 0 };
	struct draft name;

	data.content = edit_payload(&payload, data.content, effects);
	if (payload.full || !edit_name(&name, data.name, effects))
		return false;
	/* A function that changes an Interest's parameters cannot put their digest back itself. */
	tlv_find(asked, NDN_PARAMETERS_DIGEST, &digest);
	if (asked.at && !set_digest(&name, digest, false))
		return false;
	if (effects && effects->encapsulate) {
		data.content = packet->wire;
		data.content_type = NDN_CONTENT_ENCAPSULATED;
		data.has_content_type = true;
	} else if (!(effects && effects->replaces_payload)) {
		if (cursor_equal(name_of(&name), data.name))
			return true;
		if (!edit_metadata(&payload, &data, name_of(&name)))
			return false;
	}
	data.name = name_of(&name);
	return ndn_data_sign(out, &data, ndn->functions.settings.key);
}

static bool conclude(struct ndn *ndn, bool written, const struct writer *out)
{
	struct ndn_packet packet;

	if (!written || (out->size && ndn_packet_parse(tlv_written(out), &packet))) {
		ndn_drop(ndn, NDN_DROP_CANNOT_REWRITE);
		return false;
	}
	if (out->size && explaining(ndn->module.engine)) {
		struct buf uri = { 0 };

		ndn_note(ndn, "rewritten as %s", ndn_uri_format(&uri, packet.name));
		buf_free(&uri);
	}
	return true;
}

bool function_rewrite_interest(struct ndn *ndn, const struct ndn_packet *packet,
			       const struct p4_effects *effects, struct writer *out)
{
	return (!effects->edit_count && !effects->replaces_payload) ||
	       conclude(ndn, write_interest(ndn, packet->interest, effects, out), out);
}

bool function_rewrite_data(struct ndn *ndn, const struct ndn_packet *packet,
			   const struct p4_effects *effects, struct cursor asked,
			   struct writer *out)
{
	bool changes = effects &&
		       (effects->edit_count || effects->replaces_payload || effects->encapsulate);

	return (!changes && !asked.at) ||
	       conclude(ndn, write_data(ndn, packet, effects, asked, out), out);
}
