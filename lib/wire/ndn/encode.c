/* From the codec's record to bytes. What is given is written as given, valid or not. */
#include "base/units.h"
#include "wire/ndn/codec.h"

#define ROOM 65536 /* well past NDN_PACKET_MAX, so that a packet that is too big can be made */
#define DEFAULT_NAME "/example"

struct encoder {
	struct wire_layer *layer;
	struct wire_value *v;
	struct error *error;
	const struct ndn_key *key; /* that signs; NULL for the digest or a given value */
	struct writer parts;	   /* names and other pieces, which stay where they are put */
	struct writer work;	   /* what is being signed or digested */
	uint8_t signature[NDN_SIGNATURE_MAX];
};

static const char *name_of(const struct encoder *encoder, unsigned field)
{
	return encoder->layer->record->fields[field].name;
}

static bool is_set(const struct encoder *encoder, unsigned field)
{
	const struct wire_value *value = &encoder->v[field];

	return wire_has(value) &&
	       (encoder->layer->record->fields[field].type != WIRE_FLAG || value->number);
}

/* The first field from 'first' to 'last' that is set, or 0. */
static unsigned first_set(const struct encoder *encoder, unsigned first, unsigned last)
{
	for (unsigned field = first; field <= last; field++)
		if (is_set(encoder, field))
			return field;
	return 0;
}

static bool refuse(const struct encoder *encoder, unsigned first, unsigned last)
{
	unsigned field = first_set(encoder, first, last);
	const struct wire_name *kinds = encoder->layer->record->fields[AT_TYPE].names;

	return !field ||
	       error_set(encoder->error, "%s: not a field of the type '%s'",
			 name_of(encoder, field), wire_name_of(kinds, encoder->v[AT_TYPE].number));
}

static struct cursor bytes_of(const struct wire_value *value)
{
	if (!wire_has(value))
		return (struct cursor){ 0 };
	return value->bytes.at ? value->bytes : NDN_LITERAL("");
}

static struct cursor part_since(const struct encoder *encoder, size_t start)
{
	return (struct cursor){ encoder->parts.data + start, encoder->parts.size - start };
}

static bool read_name(struct encoder *encoder, unsigned field, const char *uri, struct cursor *name)
{
	size_t start = encoder->parts.size;

	if (!ndn_uri_parse(uri, &encoder->parts, encoder->error))
		return error_prefix(encoder->error, "%s: ", name_of(encoder, field));
	*name = part_since(encoder, start);
	return true;
}

static void default_to_random(struct encoder *encoder, unsigned field, size_t size)
{
	uint8_t bytes[8];

	if (encoder->v[field].state != WIRE_ABSENT)
		return;
	store_be64(bytes, wire_random(encoder->layer));
	wire_copy(encoder->layer, &encoder->v[field], bytes, size);
}

/* Finds the key for a signature that was not given, and says what it is in 'info'. */
static bool choose_key(struct encoder *encoder, struct ndn_signature_info *info)
{
	const struct wire_value *type = &encoder->v[AT_SIGNATURE_TYPE];
	const struct ndn_key *key = wire_keys(encoder->layer);
	const char *name;

	info->type = type->number;
	if (wire_has(&encoder->v[AT_SIGNATURE_VALUE]) || info->type == NDN_SIGNED_NULL)
		return true;
	if (wire_has(type) && info->type == NDN_SIGNED_DIGEST)
		return true;
	if (!key && !wire_has(type))
		return true;
	while (key && (!key->can_sign || (wire_has(type) && key->type != info->type)))
		key = key->next;
	encoder->key = key;
	if (key) {
		ndn_key_describe(key, info);
		return true;
	}
	name = wire_name_of(encoder->layer->record->fields[AT_SIGNATURE_TYPE].names, info->type);
	return error_set(encoder->error, "signing%s%s needs a private --key, or a signature_value",
			 wire_has(type) && name ? " with " : "",
			 wire_has(type) && name ? name : "");
}

static bool read_signature_info(struct encoder *encoder, struct cursor *encoded)
{
	struct wire_value *v = encoder->v;
	struct ndn_signature_info info = {
		.nonce = bytes_of(&v[AT_SIGNATURE_NONCE]),
		.time = v[AT_SIGNATURE_TIME].number,
		.has_time = wire_has(&v[AT_SIGNATURE_TIME]),
		.sequence = v[AT_SIGNATURE_SEQUENCE].number,
		.has_sequence = wire_has(&v[AT_SIGNATURE_SEQUENCE]),
		.not_before = bytes_of(&v[AT_NOT_BEFORE]),
		.not_after = bytes_of(&v[AT_NOT_AFTER]),
		.extensions = bytes_of(&v[AT_SIGNATURE_EXTENSIONS]),
	};
	size_t start;

	if (!choose_key(encoder, &info))
		return false;
	if (first_set(encoder, AT_KEY_LOCATOR, AT_KEY_DIGEST)) {
		info.key_name = (struct cursor){ 0 };
		info.key_digest = bytes_of(&v[AT_KEY_DIGEST]);
	}
	if (wire_has(&v[AT_KEY_LOCATOR]) &&
	    !read_name(encoder, AT_KEY_LOCATOR, wire_text(&v[AT_KEY_LOCATOR]), &info.key_name))
		return false;
	start = encoder->parts.size;
	ndn_signature_info_write(&encoder->parts, &info);
	*encoded = part_since(encoder, start);
	return true;
}

/* Signs what is in 'work'. A digest that is right need not be printed; other signatures must be. */
static bool sign_work(struct encoder *encoder, struct cursor *signature)
{
	struct wire_value *given = &encoder->v[AT_SIGNATURE_VALUE];
	uint64_t type = encoder->v[AT_SIGNATURE_TYPE].number;
	size_t size = 0;

	if (wire_has(given) && type != NDN_SIGNED_DIGEST) {
		*signature = bytes_of(given);
		return true;
	}
	if (type != NDN_SIGNED_NULL) {
		size = ndn_key_sign(encoder->key, tlv_written(&encoder->work), encoder->signature);
		if (!size)
			return error_set(encoder->error, "the key cannot sign");
	}
	*signature = wire_computed_bytes(encoder->layer, given, encoder->signature, size);
	if (!signature->at)
		*signature = NDN_LITERAL("");
	return true;
}

static bool read_hint(struct encoder *encoder, struct cursor *hint)
{
	size_t start = encoder->parts.size;
	struct cursor name;

	if (!wire_has(&encoder->v[AT_HINT]))
		return true;
	wire_each(item, &encoder->v[AT_HINT])
	{
		size_t opened = tlv_open(&encoder->parts, NDN_NAME);

		if (!read_name(encoder, AT_HINT, wire_text(item->v), &name))
			return false;
		tlv_close(&encoder->parts, opened);
	}
	*hint = part_since(encoder, start);
	return true;
}

static bool sign_interest(struct encoder *encoder, struct ndn_interest *interest)
{
	struct wire_value *time = &encoder->v[AT_SIGNATURE_TIME];

	default_to_random(encoder, AT_SIGNATURE_NONCE, 8);
	if (time->state == WIRE_ABSENT)
		wire_set_number(time, wire_time(encoder->layer) / MILLISECOND);
	if (!interest->parameters.at)
		interest->parameters = NDN_LITERAL("");
	if (!read_signature_info(encoder, &interest->signature_info))
		return false;
	ndn_interest_write_signed(&encoder->work, interest);
	return sign_work(encoder, &interest->signature_value);
}

/* Gives the name the parameters digest that it lacks or, if asked to, renews the one it has. */
static void mend_name(struct encoder *encoder, struct ndn_interest *interest)
{
	size_t offset = ndn_name_digest_offset(interest->name), start = encoder->parts.size;
	struct cursor after = { interest->name.at + offset, interest->name.left - offset };
	uint8_t digest[NDN_DIGEST_SIZE];
	struct tlv old;

	if (tlv_next(&after, &old) ? !is_set(encoder, AT_AUTO_DIGEST) : !interest->parameters.at)
		return;
	writer_bytes(&encoder->parts, interest->name.at, offset);
	if (interest->parameters.at) {
		encoder->work.size = 0;
		ndn_interest_write_digested(&encoder->work, interest);
		ndn_digest(tlv_written(&encoder->work), digest);
		tlv_write(&encoder->parts, NDN_PARAMETERS_DIGEST, digest, sizeof(digest));
	}
	writer_bytes(&encoder->parts, after.at, after.left);
	interest->name = part_since(encoder, start);
}

static bool write_interest(struct encoder *encoder, struct cursor name, struct writer *out)
{
	struct wire_value *v = encoder->v;
	struct ndn_interest interest = {
		.name = name,
		.can_be_prefix = is_set(encoder, AT_CAN_BE_PREFIX),
		.must_be_fresh = is_set(encoder, AT_MUST_BE_FRESH),
		.lifetime = v[AT_LIFETIME].number,
		.has_lifetime = wire_has(&v[AT_LIFETIME]),
		.hop_limit = v[AT_HOP_LIMIT].number,
		.has_hop_limit = wire_has(&v[AT_HOP_LIMIT]),
		.parameters = bytes_of(&v[AT_PARAMETERS]),
	};
	struct cursor nonce;

	default_to_random(encoder, AT_NONCE, sizeof(interest.nonce));
	nonce = bytes_of(&v[AT_NONCE]);
	interest.has_nonce = cursor_u32(&nonce, &interest.nonce);
	if (!refuse(encoder, AT_META_INFO, AT_CONTENT) || !read_hint(encoder, &interest.hint))
		return false;
	if (first_set(encoder, AT_SIGNATURE_TYPE, AT_SIGNATURE_VALUE) &&
	    !sign_interest(encoder, &interest))
		return false;
	mend_name(encoder, &interest);
	ndn_interest_write(out, &interest);
	return true;
}

static bool read_final_block(struct encoder *encoder, struct cursor *component)
{
	const char *text = wire_text(&encoder->v[AT_FINAL_BLOCK]);
	size_t start = encoder->parts.size;

	if (!wire_has(&encoder->v[AT_FINAL_BLOCK]))
		return true;
	text += *text == '/';
	if (!ndn_uri_parse_component(text, strlen(text), &encoder->parts, encoder->error))
		return error_prefix(encoder->error, "%s: ", name_of(encoder, AT_FINAL_BLOCK));
	*component = part_since(encoder, start);
	return true;
}

static bool write_data(struct encoder *encoder, struct cursor name, struct writer *out)
{
	struct wire_value *v = encoder->v;
	struct ndn_data data = {
		.name = name,
		.has_meta_info = is_set(encoder, AT_META_INFO),
		.content_type = v[AT_CONTENT_TYPE].number,
		.has_content_type = wire_has(&v[AT_CONTENT_TYPE]),
		.freshness = v[AT_FRESHNESS].number,
		.has_freshness = wire_has(&v[AT_FRESHNESS]),
		.content = bytes_of(&v[AT_CONTENT]),
	};

	if (!refuse(encoder, AT_CAN_BE_PREFIX, AT_AUTO_DIGEST) ||
	    !read_final_block(encoder, &data.final_block) ||
	    !read_signature_info(encoder, &data.signature_info))
		return false;
	ndn_data_write_signed(&encoder->work, &data);
	if (!sign_work(encoder, &data.signature_value))
		return false;
	tlv_write_optional(&encoder->work, NDN_SIGNATURE_VALUE, data.signature_value);
	tlv_write(out, NDN_DATA, encoder->work.data, encoder->work.size);
	return true;
}

/* Writes what an LpPacket's Fragment would hold. */
static bool write_packet(struct encoder *encoder, struct writer *out)
{
	const struct wire_value *v = encoder->v;
	uint64_t kind = v[AT_TYPE].number;
	struct cursor name;

	if (kind > KIND_IDLE)
		return error_set(encoder->error,
				 "type: must be interest, data, nack, fragment or idle");
	if (kind != KIND_FRAGMENT && !refuse(encoder, AT_FRAGMENT, AT_FRAGMENT))
		return false;
	if (kind == KIND_FRAGMENT || kind == KIND_IDLE) {
		writer_bytes(out, v[AT_FRAGMENT].bytes.at, bytes_of(&v[AT_FRAGMENT]).left);
		return refuse(encoder, AT_NAME, AT_NAME) &&
		       refuse(encoder, AT_CAN_BE_PREFIX, AT_SIGNATURE_VALUE);
	}
	if (kind == KIND_INTEREST && !refuse(encoder, AT_REASON, AT_REASON))
		return false;
	if (!read_name(encoder, AT_NAME,
		       wire_has(&v[AT_NAME]) ? wire_text(&v[AT_NAME]) : DEFAULT_NAME, &name))
		return false;
	return (kind == KIND_DATA ? write_data : write_interest)(encoder, name, out);
}

static void read_link_headers(struct encoder *encoder, struct lp_packet *link)
{
	const struct wire_value *v = encoder->v;
	size_t start = encoder->parts.size;

	for (const struct ndn_link_number *number = ndn_link_numbers; number->bit; number++) {
		link->has |= wire_has(&v[number->field]) ? number->bit : 0;
		*(uint64_t *)((char *)link + number->offset) = v[number->field].number;
	}
	if (wire_has(&v[AT_ACKS]))
		wire_each(item, &v[AT_ACKS]) lp_write_ack(&encoder->parts, item->v->number);
	link->acks = part_since(encoder, start);
	link->token = bytes_of(&v[AT_PIT_TOKEN]);
	link->announcement = bytes_of(&v[AT_ANNOUNCEMENT]);
	link->has |= (v[AT_REASON].state != WIRE_ABSENT ? LP_HAS_NACK : 0) |
		     (link->acks.left ? LP_HAS_ACKS : 0) | (link->token.at ? LP_HAS_TOKEN : 0) |
		     (link->announcement.at ? LP_HAS_ANNOUNCEMENT : 0) |
		     (is_set(encoder, AT_NON_DISCOVERY) ? LP_HAS_NON_DISCOVERY : 0) |
		     (v[AT_TYPE].number != KIND_IDLE ? LP_HAS_FRAGMENT : 0);
}

static enum ndn_kind guess_kind(const struct encoder *encoder)
{
	if (is_set(encoder, AT_FRAGMENT))
		return KIND_FRAGMENT;
	if (first_set(encoder, AT_META_INFO, AT_CONTENT))
		return KIND_DATA;
	return is_set(encoder, AT_REASON) ? KIND_NACK : KIND_INTEREST;
}

bool ndn_codec_encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	uint8_t parts[ROOM], work[ROOM];
	struct writer writer = { (uint8_t *)buf_room(out, ROOM), ROOM };
	struct wire_value *v = layer->record->v;
	struct encoder encoder;

	/* No initializer: it would clear the room for a signature, for every packet. */
	encoder.layer = layer;
	encoder.v = v;
	encoder.error = error;
	encoder.key = NULL;
	encoder.parts = WRITER(parts);
	encoder.work = WRITER(work);

	if (!wire_has(&v[AT_TYPE]))
		wire_set_number(&v[AT_TYPE], guess_kind(&encoder));
	if (v[AT_TYPE].number == KIND_NACK && v[AT_REASON].state == WIRE_ABSENT)
		wire_set_number(&v[AT_REASON], NACK_NO_ROUTE);
	if (!write_packet(&encoder, &writer))
		return false;
	if (v[AT_TYPE].number >= KIND_NACK || v[AT_REASON].state != WIRE_ABSENT ||
	    first_set(&encoder, AT_LP, AT_ANNOUNCEMENT)) {
		struct lp_packet link = { .fragment = { memcpy(work, writer.data, writer.size),
							writer.size } };

		read_link_headers(&encoder, &link);
		writer.size = 0;
		lp_write(&writer, &link);
	}
	if (writer.full || encoder.parts.full || encoder.work.full)
		return error_set(error, "the packet is over the limit of %d bytes", ROOM);
	out->size += writer.size;
	return true;
}
