#include "wire/lisp/message.h"

#define TYPE_SHIFT 28
#define FLAGS_MASK 0x0fffffff
#define COUNT_MASK 0xff
#define ITR_COUNT_MASK 0x1f00
#define RECORD_SIZE 10
#define LOCATOR_SIZE 6
#define SENDER_SIZE (LISP_XTR_ID_SIZE + 8)

/* What was read between two positions. */
static struct cursor since(struct cursor start, const struct cursor *now)
{
	return (struct cursor){ start.at, start.left - now->left };
}

const char *lisp_read_locator(struct cursor *in, struct lisp_locator *locator)
{
	const uint8_t *at = cursor_take(in, LOCATOR_SIZE);

	if (!at)
		return "truncated";
	locator->priority = at[0];
	locator->weight = at[1];
	locator->multicast_priority = at[2];
	locator->multicast_weight = at[3];
	locator->flags = load_be16(at + 4);
	return lisp_read_address(in, &locator->address);
}

const char *lisp_read_record(struct cursor *in, struct lisp_record *record)
{
	const uint8_t *at = cursor_take(in, RECORD_SIZE);
	struct lisp_locator locator;
	struct cursor start;
	const char *fault;

	if (!at)
		return "truncated";
	record->ttl = load_be32(at);
	record->locator_count = at[4];
	record->length = at[5];
	record->action = at[6] >> 5;
	record->authoritative = at[6] & 0x10;
	record->incomplete = at[6] & 0x08;
	record->version = load_be16(at + 8) & 0xfff;
	fault = lisp_read_address(in, &record->eid);
	start = *in;
	for (unsigned i = 0; !fault && i < record->locator_count; i++)
		fault = lisp_read_locator(in, &locator);
	record->locators = since(start, in);
	return fault;
}

const char *lisp_read_question(struct cursor *in, struct lisp_record *question)
{
	const uint8_t *at = cursor_take(in, 2);

	if (!at)
		return "truncated";
	*question = (struct lisp_record){ .length = at[1] };
	return lisp_read_address(in, &question->eid);
}

static const char *read_list(struct cursor *in, unsigned count, struct cursor *list,
			     const char *(*read)(struct cursor *, struct lisp_record *))
{
	struct cursor start = *in;
	struct lisp_record record;

	for (unsigned i = 0; i < count; i++) {
		const char *fault = read(in, &record);

		if (fault)
			return fault;
		*list = since(start, in);
	}
	return NULL;
}

static const char *read_auth(struct cursor *in, struct lisp_auth *auth)
{
	uint16_t size;

	if (!cursor_u8(in, &auth->key_id) || !cursor_u8(in, &auth->algorithm) ||
	    !cursor_u16(in, &size) || !cursor_split(in, size, &auth->data))
		return "truncated";
	return NULL;
}

static const char *read_request(struct cursor *in, struct lisp_message *message)
{
	unsigned itr_count = ((message->flags & ITR_COUNT_MASK) >> 8) + 1;
	const char *fault = lisp_read_address(in, &message->request.source_eid);
	struct cursor start = *in;
	struct lisp_address rloc;

	message->flags &= ~ITR_COUNT_MASK;
	while (!fault && itr_count--)
		fault = lisp_read_address(in, &rloc);
	if (fault)
		return fault;
	message->request.itr_rlocs = since(start, in);
	fault = read_list(in, message->count, &message->records, lisp_read_question);
	if (!fault && message->flags & LISP_REQUEST_MAPPING)
		fault = read_list(in, 1, &message->request.mapping, lisp_read_record);
	return fault;
}

/* Map-Register, Map-Notify and Map-Notify-Ack share one body. */
static const char *read_registration(struct cursor *in, struct lisp_message *message)
{
	uint32_t has_id = message->type == LISP_MAP_REGISTER ? LISP_REGISTER_ID : LISP_NOTIFY_ID;
	const char *fault = read_auth(in, &message->auth);
	struct cursor start = *in;

	if (!fault)
		fault = read_list(in, message->count, &message->records, lisp_read_record);
	if (fault)
		return fault;
	if (message->flags & has_id) {
		message->sender.xtr_id = cursor_take(in, SENDER_SIZE);
		if (!message->sender.xtr_id)
			return "truncated";
		message->sender.site_id = load_be64(message->sender.xtr_id + LISP_XTR_ID_SIZE);
	} else if (message->type == LISP_MAP_NOTIFY_ACK && !message->count) {
		/* lispers.net counts no records in an Ack, and sends them all the same. */
		struct lisp_record record;

		for (struct cursor rest = *in; !lisp_read_record(&rest, &record); *in = rest)
			message->records = since(start, &rest);
	}
	return NULL;
}

/* The LCAF's length cannot be trusted, so its body runs to the end of the datagram. */
static const char *read_nat(struct cursor *in, struct lisp_nat *nat)
{
	struct lisp_address *parts[] = { &nat->global, &nat->server, &nat->private }, rtr;
	const uint8_t *at = cursor_take(in, 12);
	const char *fault = NULL;
	struct cursor start;

	if (!at)
		return "truncated";
	if (load_be16(at) != LISP_AFI_LCAF || at[4] != LISP_LCAF_NAT)
		return "bad-lcaf";
	nat->length = load_be16(at + 6);
	nat->server_port = load_be16(at + 8);
	nat->global_port = load_be16(at + 10);
	for (size_t i = 0; !fault && i < COUNT_OF(parts); i++)
		fault = lisp_read_address(in, parts[i]);
	for (start = *in; !fault && in->left;)
		fault = lisp_read_address(in, &rtr);
	if (!fault)
		nat->rtrs = since(start, in);
	return fault;
}

static const char *read_info(struct cursor *in, struct lisp_message *message)
{
	const char *fault = read_auth(in, &message->auth);
	struct lisp_address host = { 0 };
	uint32_t ttl;

	if (fault || !cursor_u32(in, &ttl))
		return "truncated";
	fault = lisp_read_question(in, &message->info.about);
	message->info.about.ttl = ttl;
	if (fault)
		return fault;
	if (message->flags & LISP_INFO_REPLY)
		return read_nat(in, &message->info.nat);
	fault = lisp_read_address(in, &host);
	message->info.name = host.name;
	return fault;
}

static const char *read_ecm(struct cursor *in, struct lisp_message *message)
{
	uint32_t word;

	if (!(message->flags & LISP_ECM_SECURE))
		return NULL;
	if (!cursor_u32(in, &word))
		return "truncated";
	return word >> 24 == LISP_ECM_AUTH_RTR ? read_auth(in, &message->auth) : "unknown-auth";
}

static const char *read_body(struct cursor *in, struct lisp_message *message)
{
	if (message->type == LISP_DATA || message->type > LISP_ECM)
		return "unknown-type";
	if (message->type == LISP_ECM)
		return read_ecm(in, message);
	if (!cursor_u64(in, &message->nonce))
		return "truncated";
	if (message->type == LISP_INFO)
		return read_info(in, message);
	message->count = message->flags & COUNT_MASK;
	message->flags &= ~COUNT_MASK;
	if (message->type == LISP_MAP_REQUEST)
		return read_request(in, message);
	if (message->type == LISP_MAP_REPLY || message->type == LISP_MAP_REFERRAL)
		return read_list(in, message->count, &message->records, lisp_read_record);
	return read_registration(in, message);
}

const char *lisp_read_message(struct cursor in, struct lisp_message *message)
{
	const char *fault;
	uint32_t word;

	memset(message, 0, sizeof(*message));
	message->whole = message->rest = in;
	if (!cursor_u32(&in, &word))
		return "truncated";
	message->type = word >> TYPE_SHIFT;
	message->flags = word & FLAGS_MASK;
	fault = read_body(&in, message);
	message->rest = in;
	return fault;
}

void lisp_write_header(struct writer *out, enum lisp_type type, uint32_t flags, uint8_t count,
		       uint64_t nonce)
{
	uint8_t *at = writer_take(out, type == LISP_ECM ? 4 : 12);

	if (!at)
		return;
	store_be32(at, (uint32_t)type << TYPE_SHIFT | (flags & FLAGS_MASK) | count);
	if (type != LISP_ECM)
		store_be64(at + 4, nonce);
}

void lisp_write_auth(struct writer *out, const struct lisp_auth *auth)
{
	writer_be(out, 1, auth->key_id);
	writer_be(out, 1, auth->algorithm);
	writer_be(out, 2, auth->data.left);
	if (auth->data.at)
		writer_bytes(out, auth->data.at, auth->data.left);
	else
		writer_zeros(out, auth->data.left);
}

void lisp_write_question(struct writer *out, const struct lisp_record *question)
{
	writer_be(out, 2, question->length);
	lisp_write_address(out, &question->eid);
}

void lisp_write_record(struct writer *out, const struct lisp_record *record)
{
	uint8_t *at = writer_take(out, RECORD_SIZE);

	if (!at)
		return;
	store_be32(at, record->ttl);
	at[4] = record->locator_count;
	at[5] = record->length;
	at[6] = record->action << 5 | record->authoritative << 4 | record->incomplete << 3;
	at[7] = 0;
	store_be16(at + 8, record->version);
	lisp_write_address(out, &record->eid);
	writer_bytes(out, record->locators.at, record->locators.left);
}

void lisp_write_locator(struct writer *out, const struct lisp_locator *locator)
{
	const uint8_t ranks[] = { locator->priority, locator->weight, locator->multicast_priority,
				  locator->multicast_weight };

	writer_bytes(out, ranks, sizeof(ranks));
	writer_be(out, 2, locator->flags);
	lisp_write_address(out, &locator->address);
}

size_t lisp_write_info(struct writer *out, const struct lisp_record *about, struct cursor name,
		       const struct lisp_nat *nat)
{
	size_t body;

	writer_be(out, 4, about->ttl);
	lisp_write_question(out, about);
	if (!nat) {
		lisp_write_address(out, &(struct lisp_address){ .name = name });
		return 0;
	}
	body = lisp_begin_lcaf(out, LISP_LCAF_NAT, 0);
	writer_be(out, 2, nat->server_port);
	writer_be(out, 2, nat->global_port);
	lisp_write_address(out, &nat->global);
	lisp_write_address(out, &nat->server);
	lisp_write_address(out, &nat->private);
	writer_bytes(out, nat->rtrs.at, nat->rtrs.left);
	lisp_end_lcaf(out, body);
	return body;
}
