/* From fields to a LISP packet. */
#include "base/hex.h"
#include "base/link.h"
#include "base/units.h"
#include "wire/frame.h"
#include "wire/lisp/fields.h"

#define MESSAGE_MAX UINT16_MAX
#define ITR_RLOCS_MAX 32

/* An address being read from its fields. Its name, path or opaque form lies in 'store'. */
struct draft {
	struct lisp_address address;
	uint8_t length;
	struct buf store;
};

/* Splits off a prefix's "/LENGTH". */
static bool take_length(char *text, int *length, struct error *error)
{
	char *slash = strrchr(text, '/');
	uint64_t number;

	if (!slash || strchr(slash, '\''))
		return true;
	*slash = '\0';
	if (!parse_uint(slash + 1, 0, UINT8_MAX, &number, error))
		return error_prefix(error, "the length of '%s'", text);
	*length = (int)number;
	return true;
}

static bool parse_form(const char *text, struct draft *draft, struct error *error)
{
	struct lisp_address *address = &draft->address;
	size_t size = strlen(text);

	if (!size || strcmp(text, "none") == 0)
		return true;
	if (size >= 2 && text[0] == '\'' && text[size - 1] == '\'') {
		buf_add(&draft->store, text + 1, size - 2);
		address->name = (struct cursor){ (uint8_t *)buf_text(&draft->store), size - 2 };
		return true;
	}
	if (strncmp(text, "0x", 2) == 0) {
		if (!hex_decode(&draft->store, text + 2, error))
			return false;
		address->opaque =
			(struct cursor){ (uint8_t *)buf_text(&draft->store), draft->store.size };
		return true;
	}
	return parse_mac(text, &address->addr, error) || parse_ip(text, &address->addr, error);
}

static bool parse_address(const struct wire_value *value, bool is_prefix, struct draft *draft,
			  struct error *error)
{
	char *text = xstrdup(wire_text(value));
	int length = -1;
	bool ok =
		(!is_prefix || take_length(text, &length, error)) && parse_form(text, draft, error);

	draft->length = length < 0 ? 8 * family_size(draft->address.addr.family) : (size_t)length;
	free(text);
	return ok;
}

/* Reads an address and the two fields of its instance ID. */
static bool parse_scoped(const struct wire_value *v, bool is_prefix, struct draft *draft,
			 struct error *error)
{
	draft->address.has_iid = wire_has(&v[ADDRESS_IID]);
	draft->address.iid = v[ADDRESS_IID].number;
	draft->address.iid_length = v[ADDRESS_IID_LENGTH].number;
	return parse_address(v, is_prefix, draft, error);
}

static bool write_addresses(struct writer *out, const struct wire_value *list, struct error *error)
{
	wire_each(item, list)
	{
		struct draft draft = { 0 };
		bool ok = parse_address(item->v, false, &draft, error);

		lisp_write_address(out, &draft.address);
		buf_free(&draft.store);
		if (!ok)
			return false;
	}
	return true;
}

static unsigned get_bits(const struct wire_value *v)
{
	return v[0].number | v[1].number << 1 | v[2].number << 2;
}

static bool parse_path(const struct wire_value *hops, struct draft *draft, struct error *error)
{
	wire_each(hop, hops)
	{
		struct cursor ip = hop->v[HOP_ADDRESS].bytes;
		uint8_t head[4] = { 0, get_bits(&hop->v[HOP_STRICT]), 0,
				    ip.left == 4 ? LISP_AFI_IPV4 : LISP_AFI_IPV6 };

		if (!wire_has(&hop->v[HOP_ADDRESS]))
			return error_set(error, "a hop of a path needs an address");
		buf_add(&draft->store, head, sizeof(head));
		buf_add(&draft->store, ip.at, ip.left);
		draft->address.path =
			(struct cursor){ (uint8_t *)draft->store.data, draft->store.size };
	}
	return true;
}

static bool write_locator(struct writer *out, const struct wire_value *v, struct error *error)
{
	struct draft draft = { 0 };
	bool ok = v[LOCATOR_PATH].first && wire_has(&v[ADDRESS])
			  ? error_set(error, "a locator has an address or a path, not both")
			  : parse_scoped(v, false, &draft, error) &&
				    parse_path(&v[LOCATOR_PATH], &draft, error);

	if (wire_has(&v[LOCATOR_NAME]))
		draft.address.name = v[LOCATOR_NAME].bytes;
	lisp_write_locator(out, &(struct lisp_locator){
					.priority = v[LOCATOR_PRIORITY].number,
					.weight = v[LOCATOR_WEIGHT].number,
					.multicast_priority = v[LOCATOR_MULTICAST_PRIORITY].number,
					.multicast_weight = v[LOCATOR_MULTICAST_WEIGHT].number,
					.flags = get_bits(&v[LOCATOR_REACHABLE]),
					.address = draft.address,
				});
	buf_free(&draft.store);
	return ok;
}

static bool write_record(struct writer *out, const struct wire_value *v, bool is_question,
			 struct error *error)
{
	size_t count = wire_count(&v[RECORD_RLOCS]);
	struct draft draft = { 0 };
	bool ok = parse_scoped(v, true, &draft, error);
	struct lisp_record record = {
		.eid = draft.address,
		.length = draft.length,
		.ttl = v[RECORD_TTL].number,
		.action = v[RECORD_ACTION].number,
		.authoritative = v[RECORD_AUTHORITATIVE].number,
		.incomplete = v[RECORD_INCOMPLETE].number,
		.version = v[RECORD_VERSION].number,
		.locator_count = count,
	};

	(is_question ? lisp_write_question : lisp_write_record)(out, &record);
	buf_free(&draft.store);
	if (count > (is_question ? 0 : UINT8_MAX))
		return error_set(error, is_question ? "a request's records have no rlocs"
						    : "a record has at most 255 rlocs");
	wire_each(locator, &v[RECORD_RLOCS]) ok = ok && write_locator(out, locator->v, error);
	return ok;
}

static bool write_records(struct writer *out, const struct wire_value *list, bool are_questions,
			  struct error *error)
{
	wire_each(record,
		  list) if (!write_record(out, record->v, are_questions, error)) return false;
	return true;
}

static bool write_request(struct writer *out, const struct wire_value *v, struct error *error)
{
	struct draft source = { 0 };
	bool ok = parse_scoped(&v[SOURCE_EID], false, &source, error);

	lisp_write_address(out, &source.address);
	buf_free(&source.store);
	return ok && write_addresses(out, &v[ITR_RLOCS], error) &&
	       write_records(out, &v[RECORDS], true, error) &&
	       write_records(out, &v[MAPPING], false, error);
}

static bool write_info(struct wire_layer *layer, struct writer *out, struct error *error)
{
	struct wire_value *v = layer->record->v;
	struct wire_record *given = v[NAT].first;
	struct draft drafts[4] = { 0 }, *eid = &drafts[3];
	bool ok = parse_scoped(&v[EID], true, eid, error);
	struct lisp_nat nat = { 0 };
	size_t body;

	if (given) {
		for (unsigned i = NAT_GLOBAL; i <= NAT_PRIVATE; i++)
			ok = ok && parse_address(&given->v[i], false, &drafts[i], error);
		nat.global = drafts[NAT_GLOBAL].address;
		nat.server = drafts[NAT_SERVER].address;
		nat.private = drafts[NAT_PRIVATE].address;
		nat.global_port = given->v[NAT_GLOBAL_PORT].number;
		nat.server_port = given->v[NAT_SERVER_PORT].number;
	}
	body = lisp_write_info(
		out, &(struct lisp_record){ eid->address, eid->length, .ttl = v[TTL].number },
		wire_has(&v[NAME]) ? v[NAME].bytes : (struct cursor){ 0 },
		v[TYPE].number == TYPE_INFO_REPLY ? &nat : NULL);
	for (size_t i = 0; i < COUNT_OF(drafts); i++)
		buf_free(&drafts[i].store);
	if (!ok || !given || !body)
		return ok;
	ok = write_addresses(out, &given->v[NAT_RTRS], error);
	if (!out->full)
		store_be16(out->data + body - 2,
			   wire_computed(layer, given, NAT_LENGTH, out->size - body));
	return ok;
}

/* The password to sign with, or NULL where the digest is given or there is none. */
static const char *signing_key(struct wire_layer *layer)
{
	const struct wire_value *v = layer->record->v;
	const struct lisp_keys *keys = wire_keys(layer);

	if (wire_has(&v[KEY]))
		return wire_text(&v[KEY]);
	if (!keys || wire_has(&v[AUTH]) || (wire_has(&v[ALGORITHM]) && !v[ALGORITHM].number))
		return NULL;
	while (keys->next)
		keys = keys->next;
	return keys->text;
}

static void write_auth(struct writer *out, const struct wire_value *v, const char *key)
{
	struct lisp_auth auth = { v[KEY_ID].number, v[ALGORITHM].number, v[AUTH].bytes };

	if (key && !wire_has(&v[ALGORITHM]))
		auth.algorithm = LISP_HMAC_SHA256;
	if (!wire_has(&v[AUTH]) || key)
		auth.data = (struct cursor){ NULL, lisp_digest_size(auth.algorithm) };
	lisp_write_auth(out, &auth);
}

static bool first_word(const struct wire_record *record, enum lisp_type type, uint32_t *word,
		       struct error *error)
{
	const struct wire_value *v = record->v;
	size_t itr_count = wire_count(&v[ITR_RLOCS]);

	*word = v[OTHER_FLAGS].number;
	for (unsigned field = AUTHORITATIVE; field < TUNNELED; field++) {
		const struct lisp_flag *flag = lisp_flags;

		if (!v[field].number)
			continue;
		while (flag->mask && (flag->type != type || flag->field != field))
			flag++;
		if (!flag->mask)
			return error_set(error, "%s has no flag '%s'",
					 wire_name_of(lisp_fields[TYPE].names, v[TYPE].number),
					 lisp_fields[field].name);
		*word |= flag->mask;
	}
	if (itr_count > ITR_RLOCS_MAX)
		return error_set(error, "a request has at most %d itr_rlocs", ITR_RLOCS_MAX);
	if (type == LISP_MAP_REQUEST)
		*word |= lisp_itr_count(MAX(itr_count, 1)) |
			 (v[MAPPING].first ? LISP_REQUEST_MAPPING : 0);
	if (wire_has(&v[XTR_ID]))
		*word |= type == LISP_MAP_REGISTER ? LISP_REGISTER_ID : LISP_NOTIFY_ID;
	if (v[TYPE].number == TYPE_INFO_REPLY)
		*word |= LISP_INFO_REPLY;
	return true;
}

static bool write_body(struct wire_layer *layer, struct writer *out, enum lisp_type type,
		       const char *key, struct error *error)
{
	const struct wire_value *v = layer->record->v;
	bool ok;

	if (type == LISP_MAP_REQUEST)
		return write_request(out, v, error);
	if (type == LISP_MAP_REPLY || type == LISP_MAP_REFERRAL)
		return write_records(out, &v[RECORDS], false, error);
	if (type == LISP_ECM && !v[SECURE].number)
		return true;
	if (type == LISP_ECM)
		writer_be(out, 4, LISP_ECM_AUTH_RTR << 24);
	write_auth(out, v, key);
	if (type == LISP_INFO)
		return write_info(layer, out, error);
	ok = write_records(out, &v[RECORDS], false, error);
	if (wire_has(&v[XTR_ID])) {
		writer_bytes(out, v[XTR_ID].bytes.at, v[XTR_ID].bytes.left);
		writer_be(out, 8, v[SITE_ID].number);
	}
	return ok;
}

/* The digest covers the payload, which is copied behind the message for the purpose. */
static bool sign(struct wire_layer *layer, struct writer message, enum lisp_type type,
		 const char *key)
{
	struct frame inner;

	if (type != LISP_ECM) {
		writer_bytes(&message, layer->payload.at, layer->payload.left);
		return lisp_sign(message.data, message.size, key);
	}
	frame_parse(&inner, CAPTURE_RAW, layer->payload.at, layer->payload.left);
	return lisp_sign_inner(message.data, message.size, inner.payload, key);
}

static bool is_signed(const struct wire_value *v, enum lisp_type type)
{
	return (type >= LISP_MAP_REGISTER && type <= LISP_MAP_NOTIFY_ACK) || type == LISP_INFO ||
	       (type == LISP_ECM && v[SECURE].number);
}

static bool encode_control(struct wire_layer *layer, struct buf *out, struct error *error)
{
	struct wire_value *v = layer->record->v;
	enum lisp_type type = v[TYPE].number == TYPE_INFO_REPLY ? LISP_INFO : v[TYPE].number;
	struct writer message = { (uint8_t *)buf_room(out, MESSAGE_MAX), .capacity = MESSAGE_MAX };
	const char *key = is_signed(v, type) ? signing_key(layer) : NULL;
	uint8_t count = 0;
	uint32_t word;

	if (type > LISP_ECM)
		return error_set(error, "no message has type %u", type);
	if (!first_word(layer->record, type, &word, error))
		return false;
	if (type < LISP_INFO)
		count = wire_computed(layer, layer->record, COUNT, wire_count(&v[RECORDS]));
	lisp_write_header(&message, type, word, count, v[NONCE].number);
	if (!write_body(layer, &message, type, key, error))
		return false;
	if (message.full)
		return error_set(error, "the message is longer than %d bytes", MESSAGE_MAX);
	if (key && !sign(layer, message, type, key))
		return error_set(error, "a key needs the algorithm sha1 or sha256");
	out->size += message.size;
	return true;
}

static bool encode_data(const struct wire_value *v, uint8_t *header, struct error *error)
{
	bool versions = wire_has(&v[SOURCE_VERSION]) || wire_has(&v[DESTINATION_VERSION]);
	bool has_iid = wire_has(&v[IID]), has_nonce = wire_has(&v[NONCE]);
	uint32_t status = v[LOCATOR_STATUS].number;

	if (v[IID].number > LISP_IID_MAX || v[NONCE].number > 0xffffff)
		return error_set(error, "the iid and the nonce of data have 24 bits each");
	if (has_iid && status > UINT8_MAX)
		return error_set(error, "beside an iid, locator_status has 8 bits");
	if (has_nonce && versions)
		return error_set(error, "data has a nonce or map versions, not both");
	if (v[KEY_ID].number > LISP_DATA_KEY)
		return error_set(error, "the key_id of data has 2 bits");
	store_be32(header, v[NONCE].number | v[SOURCE_VERSION].number << 12 |
				   v[DESTINATION_VERSION].number);
	store_be32(header + 4, v[IID].number << 8 | status);
	header[0] = (has_nonce ? LISP_DATA_NONCE : 0) |
		    (wire_has(&v[LOCATOR_STATUS]) ? LISP_DATA_STATUS : 0) |
		    (v[ECHO].number ? LISP_DATA_ECHO : 0) | (versions ? LISP_DATA_VERSION : 0) |
		    (has_iid ? LISP_DATA_IID : 0) | v[KEY_ID].number;
	return true;
}

bool lisp_encode(struct wire_layer *layer, struct buf *out, struct error *error)
{
	const struct wire_value *v = layer->record->v;
	uint8_t *header = (uint8_t *)buf_room(out, LISP_HEADER_SIZE);

	if (v[TYPE].number == LISP_DATA) {
		out->size += LISP_HEADER_SIZE;
		return encode_data(v, header, error);
	}
	if (v[TUNNELED].number) {
		lisp_store_data_header(header, LISP_IID_CONTROL);
		out->size += LISP_HEADER_SIZE;
	}
	return encode_control(layer, out, error);
}
