/* From a LISP packet to its fields. */
#include "base/hex.h"
#include "base/link.h"
#include "wire/frame.h"
#include "wire/lisp/fields.h"

#define NO_LENGTH (-1)
#define ADDRESS_SIZE_MAX (UINT16_MAX + 8)

static bool is_printable(struct cursor text)
{
	for (size_t i = 0; i < text.left; i++)
		if (text.at[i] < ' ' || text.at[i] > '~')
			return false;
	return true;
}

/* An address as text. What has no better form, an instance ID included, is written in hex. */
static void set_text(struct wire_layer *layer, struct wire_value *value,
		     const struct lisp_address *address, int length)
{
	bool plain = !address->has_iid && !address->opaque.at && !address->path.at;
	struct buf *text = wire_draft(layer);
	char addr[ADDR_TEXT];

	if (plain && !address->name.at) {
		buf_puts(text, address->addr.family ? format_addr(addr, &address->addr) : "none");
	} else if (plain && !address->addr.family && is_printable(address->name)) {
		buf_printf(text, "'%.*s'", (int)address->name.left, address->name.at);
	} else {
		uint8_t bytes[ADDRESS_SIZE_MAX];
		struct writer wire = WRITER(bytes);

		lisp_write_address(&wire, address);
		buf_puts(text, "0x");
		hex_encode(text, bytes, wire.size);
	}
	if (length != NO_LENGTH)
		buf_printf(text, "/%d", length);
	wire_keep_draft(layer, value);
}

/* Moves an address's instance ID to the fields that follow the address's own. */
static void take_iid(struct wire_value *v, struct lisp_address *address)
{
	if (address->has_iid) {
		wire_set_number(&v[ADDRESS_IID], address->iid);
		wire_set_number(&v[ADDRESS_IID_LENGTH], address->iid_length);
	}
	address->has_iid = false;
}

static void set_address(struct wire_layer *layer, struct wire_value *v, struct lisp_address address,
			int length)
{
	take_iid(v, &address);
	set_text(layer, v, &address, length);
}

static void set_bits(struct wire_value *v, unsigned bits)
{
	for (unsigned i = 0; i < 3; i++)
		wire_set_number(&v[i], bits >> i & 1);
}

/* This and the other add_ functions return false when the store is full. */
static bool add_addresses(struct wire_layer *layer, struct wire_record *parent, unsigned index,
			  struct cursor list)
{
	struct lisp_address address;

	while (!lisp_read_address(&list, &address)) {
		struct wire_record *item = wire_add(layer, parent, index);

		if (!item)
			return false;
		set_text(layer, item->v, &address, NO_LENGTH);
	}
	return true;
}

static bool add_path(struct wire_layer *layer, struct wire_record *locator, struct cursor path)
{
	struct addr addr;
	uint16_t flags;

	while (lisp_read_hop(&path, &addr, &flags)) {
		struct wire_record *hop = wire_add(layer, locator, LOCATOR_PATH);

		if (!hop)
			return false;
		wire_copy(layer, &hop->v[HOP_ADDRESS], addr.bytes, family_size(addr.family));
		set_bits(&hop->v[HOP_STRICT], flags);
	}
	return true;
}

static bool add_locator(struct wire_layer *layer, struct wire_record *record,
			struct lisp_locator *locator)
{
	struct wire_record *item = wire_add(layer, record, RECORD_RLOCS);
	struct lisp_address *address = &locator->address;

	if (!item)
		return false;
	wire_set_number(&item->v[LOCATOR_PRIORITY], locator->priority);
	wire_set_number(&item->v[LOCATOR_WEIGHT], locator->weight);
	wire_set_number(&item->v[LOCATOR_MULTICAST_PRIORITY], locator->multicast_priority);
	wire_set_number(&item->v[LOCATOR_MULTICAST_WEIGHT], locator->multicast_weight);
	set_bits(&item->v[LOCATOR_REACHABLE], locator->flags);
	take_iid(item->v, address);
	if (address->path.at)
		return add_path(layer, item, address->path);
	if (address->name.at && address->addr.family && is_printable(address->name)) {
		wire_copy(layer, &item->v[LOCATOR_NAME], address->name.at, address->name.left);
		address->name = (struct cursor){ 0 };
	}
	set_text(layer, item->v, address, NO_LENGTH);
	return true;
}

static bool add_records(struct wire_layer *layer, unsigned index, struct cursor list)
{
	struct lisp_locator locator;
	struct lisp_record record;

	while (!lisp_read_record(&list, &record)) {
		struct wire_record *item = wire_add(layer, layer->record, index);

		if (!item)
			return false;
		set_address(layer, item->v, record.eid, record.length);
		wire_set_number(&item->v[RECORD_TTL], record.ttl);
		wire_set_number(&item->v[RECORD_ACTION], record.action);
		wire_set_number(&item->v[RECORD_AUTHORITATIVE], record.authoritative);
		wire_set_number(&item->v[RECORD_INCOMPLETE], record.incomplete);
		wire_set_number(&item->v[RECORD_VERSION], record.version);
		while (!lisp_read_locator(&record.locators, &locator))
			if (!add_locator(layer, item, &locator))
				return false;
	}
	return true;
}

static bool add_request(struct wire_layer *layer, const struct lisp_message *message)
{
	struct cursor list = message->records;
	struct lisp_record question;

	set_address(layer, &layer->record->v[SOURCE_EID], message->request.source_eid, NO_LENGTH);
	while (!lisp_read_question(&list, &question)) {
		struct wire_record *item = wire_add(layer, layer->record, RECORDS);

		if (!item)
			return false;
		set_address(layer, item->v, question.eid, question.length);
	}
	return add_addresses(layer, layer->record, ITR_RLOCS, message->request.itr_rlocs) &&
	       add_records(layer, MAPPING, message->request.mapping);
}

static bool add_info(struct wire_layer *layer, const struct lisp_message *message)
{
	const struct lisp_nat *nat = &message->info.nat;
	struct wire_value *v = layer->record->v;
	struct cursor name = message->info.name;
	struct wire_record *item;

	set_address(layer, &v[EID], message->info.about.eid, message->info.about.length);
	wire_set_number(&v[TTL], message->info.about.ttl);
	if (name.at && is_printable(name))
		wire_copy(layer, &v[NAME], name.at, name.left);
	if (!(message->flags & LISP_INFO_REPLY))
		return true;
	wire_set_number(&v[TYPE], TYPE_INFO_REPLY);
	item = wire_add(layer, layer->record, NAT);
	if (!item)
		return false;
	set_text(layer, &item->v[NAT_GLOBAL], &nat->global, NO_LENGTH);
	set_text(layer, &item->v[NAT_SERVER], &nat->server, NO_LENGTH);
	set_text(layer, &item->v[NAT_PRIVATE], &nat->private, NO_LENGTH);
	wire_set_number(&item->v[NAT_GLOBAL_PORT], nat->global_port);
	wire_set_number(&item->v[NAT_SERVER_PORT], nat->server_port);
	wire_set_number(&item->v[NAT_LENGTH], nat->length);
	return add_addresses(layer, item, NAT_RTRS, nat->rtrs);
}

static bool add_body(struct wire_layer *layer, const struct lisp_message *message)
{
	struct wire_value *v = layer->record->v;

	if (message->type == LISP_ECM) {
		wire_carry_ip(layer, message->rest);
		return true;
	}
	wire_set_number(&v[NONCE], message->nonce);
	if (message->type == LISP_INFO)
		return add_info(layer, message);
	wire_set_number(&v[COUNT], message->count);
	if (message->type == LISP_MAP_REQUEST)
		return add_request(layer, message);
	if (message->sender.xtr_id) {
		wire_set_bytes(&v[XTR_ID], message->sender.xtr_id, LISP_XTR_ID_SIZE);
		wire_set_number(&v[SITE_ID], message->sender.site_id);
	}
	return add_records(layer, RECORDS, message->records);
}

static void set_flags(struct wire_value *v, const struct lisp_message *message)
{
	/* The flags that say a part is present are not fields: the part itself says so. */
	static const uint32_t implied[LISP_ECM + 1] = {
		[LISP_MAP_REQUEST] = LISP_REQUEST_MAPPING,
		[LISP_MAP_REGISTER] = LISP_REGISTER_ID,
		[LISP_MAP_NOTIFY] = LISP_NOTIFY_ID,
		[LISP_MAP_NOTIFY_ACK] = LISP_NOTIFY_ID,
		[LISP_INFO] = LISP_INFO_REPLY,
	};
	uint32_t others = message->flags & ~implied[message->type];

	for (const struct lisp_flag *flag = lisp_flags; flag->mask; flag++) {
		if (flag->type == message->type && others & flag->mask) {
			wire_set_number(&v[flag->field], 1);
			others &= ~flag->mask;
		}
	}
	wire_set_number(&v[OTHER_FLAGS], others);
}

static void set_auth(struct wire_layer *layer, const struct lisp_message *message)
{
	const struct lisp_keys *key = wire_keys(layer);
	struct wire_value *v = layer->record->v;
	struct frame inner = { 0 };

	wire_set_number(&v[KEY_ID], message->auth.key_id);
	wire_set_number(&v[ALGORITHM], message->auth.algorithm);
	wire_set_bytes(&v[AUTH], message->auth.data.at, message->auth.data.left);
	if (!key || !message->auth.algorithm)
		return;
	if (message->type == LISP_ECM)
		frame_parse(&inner, CAPTURE_RAW, message->rest.at, message->rest.left);
	while (key &&
	       !(message->type == LISP_ECM ? lisp_verify_inner(message, inner.payload, key->text)
					   : lisp_verify(message, key->text)))
		key = key->next;
	wire_set_number(&v[VERIFIED], key != NULL);
}

static const char *decode_control(struct wire_layer *layer, struct cursor *in)
{
	struct lisp_message message;
	const char *fault = lisp_read_message(*in, &message);

	if (message.type == LISP_DATA || message.type > LISP_ECM)
		return fault;
	wire_set_number(&layer->record->v[TYPE], message.type);
	set_flags(layer->record->v, &message);
	if (message.auth.data.at)
		set_auth(layer, &message);
	if (!add_body(layer, &message))
		return "too-complex";
	if (!fault)
		*in = message.rest;
	return fault;
}

static const char *decode_data(struct wire_layer *layer, struct cursor *in)
{
	const uint8_t *header = cursor_take(in, LISP_HEADER_SIZE);
	struct wire_value *v = layer->record->v;
	uint32_t first, second;

	if (!header)
		return "truncated";
	if (lisp_load_iid(header) == LISP_IID_CONTROL && in->left && in->at[0] >> 4 == LISP_INFO) {
		wire_set_number(&v[TUNNELED], 1);
		return decode_control(layer, in);
	}
	first = load_be32(header) & 0xffffff;
	second = load_be32(header + 4);
	wire_set_number(&v[TYPE], LISP_DATA);
	if (header[0] & LISP_DATA_NONCE) {
		wire_set_number(&v[NONCE], first);
	} else if (header[0] & LISP_DATA_VERSION) {
		wire_set_number(&v[SOURCE_VERSION], first >> 12);
		wire_set_number(&v[DESTINATION_VERSION], first & 0xfff);
	}
	if (header[0] & LISP_DATA_IID)
		wire_set_number(&v[IID], second >> 8);
	if (header[0] & LISP_DATA_STATUS)
		wire_set_number(&v[LOCATOR_STATUS], header[0] & LISP_DATA_IID ? header[7] : second);
	if (header[0] & LISP_DATA_ECHO)
		wire_set_number(&v[ECHO], 1);
	if (header[0] & LISP_DATA_KEY)
		wire_set_number(&v[KEY_ID], header[0] & LISP_DATA_KEY);
	else
		wire_carry_ip(layer, *in);
	return NULL;
}

static bool starts_ip(uint8_t byte)
{
	return byte >> 4 == 4 || byte >> 4 == 6;
}

/* An RTR sends data through a NAT from the control port, so the port does not settle it. */
static bool looks_like_data(struct cursor in)
{
	if (in.left <= LISP_HEADER_SIZE || !starts_ip(in.at[LISP_HEADER_SIZE]))
		return false;
	if (in.at[0] >> 4 != LISP_ECM)
		return in.at[0] >> 4 == LISP_DATA || in.at[0] >> 4 > LISP_ECM;
	return load_be32(in.at) & LISP_ECM_SECURE ? in.at[4] != LISP_ECM_AUTH_RTR
						  : !starts_ip(in.at[4]);
}

const char *lisp_decode(struct wire_layer *layer, struct cursor *in)
{
	if (layer->number == LISP_DATA_PORT || looks_like_data(*in))
		return decode_data(layer, in);
	return decode_control(layer, in);
}
