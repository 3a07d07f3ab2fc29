/* Writing and sending control messages. */
#include <openssl/evp.h>

#include "lisp/router.h"

#define FREE_AMPLIFICATION 3 /* as QUIC allows toward an address that is not verified */
#define EXCESS_PER_SECOND 65536

/* The engine's numbers can be told from one another, so they only key a cipher. */
static COLD void restock(struct lisp *lisp)
{
	uint8_t *stock = (uint8_t *)lisp->nonces.stock, seed[32];
	int size = sizeof(lisp->nonces.stock);

	if (!lisp->nonces.cipher) {
		rng_fill(&lisp->module.engine->rng, seed, sizeof(seed));
		lisp->nonces.cipher = EVP_CIPHER_CTX_new();
		if (!EVP_EncryptInit_ex(lisp->nonces.cipher, EVP_aes_128_ctr(), NULL, seed,
					seed + 16))
			abort();
	}
	if (!EVP_EncryptUpdate(lisp->nonces.cipher, stock, &size, memset(stock, 0, size), size))
		abort();
	lisp->nonces.left = COUNT_OF(lisp->nonces.stock);
}

uint64_t lisp_nonce(struct lisp *lisp)
{
	uint64_t nonce;

	if (!lisp->nonces.left)
		restock(lisp);
	nonce = le64toh(lisp->nonces.stock[--lisp->nonces.left]);
	return nonce ? nonce : 1;
}

/* From the time of day, so that they still rise after a restart. */
uint64_t lisp_rising_nonce(struct lisp *lisp)
{
	uint64_t least = MAX(engine_wall(lisp->module.engine), lisp->nonces.last_rising + 1);

	lisp->nonces.last_rising = least + lisp_nonce(lisp) % (1 << 16);
	return lisp->nonces.last_rising;
}

bool lisp_record_eid(const struct lisp_record *record, struct prefix *eid)
{
	const struct lisp_address *address = &record->eid;

	if (!lisp_is_ip(&address->addr) || address->opaque.at || address->path.at ||
	    address->iid >= LISP_IID_CONTROL ||
	    record->length > 8 * family_size(address->addr.family))
		return false;
	*eid = prefix_make(&address->addr, record->length);
	return true;
}

static struct lisp_address scoped(uint32_t iid, const struct addr *addr)
{
	return (struct lisp_address){ *addr, .has_iid = iid != 0, .iid = iid };
}

struct lisp_record lisp_record_for(uint32_t iid, const struct prefix *eid)
{
	return (struct lisp_record){ scoped(iid, &eid->addr), eid->length };
}

struct packet *lisp_send(struct lisp *lisp, struct face *face, const struct endpoint *to,
			 const struct writer *message)
{
	const struct lisp_rloc *rloc = lisp->main_rlocs[lisp_side(to->addr.family)];
	struct packet *sent;

	if (!face && rloc)
		face = rloc->control;
	if (!face || message->full) {
		lisp_drop(lisp, face ? LISP_DROP_TOO_BIG : LISP_DROP_NO_RLOC);
		return NULL;
	}
	sent = engine_send(lisp->module.engine, face, message->data, message->size);
	sent->peer = *to;
	sent->priority = PRIORITY_MAX;
	return sent;
}

struct packet *lisp_send_to(struct lisp *lisp, const struct addr *to, const struct writer *message)
{
	return lisp_send(lisp, NULL, &(struct endpoint){ *to, .port = LISP_CONTROL_PORT }, message);
}

void lisp_write_inner(struct writer *out, const struct addr *source, const struct addr *destination,
		      const struct writer *message)
{
	size_t header = lisp_side(destination->family) ? IPV6_HEADER : IPV4_HEADER;
	size_t size = LISP_UDP_HEADER + message->size;
	uint8_t *ip = writer_take(out, header + size);

	out->full |= message->full;
	if (!ip)
		return;
	ip_write_header(ip, source, destination, PROTOCOL_UDP, DEFAULT_TTL, size);
	store_be16(ip + header, LISP_CONTROL_PORT);
	store_be16(ip + header + 2, LISP_CONTROL_PORT);
	store_be16(ip + header + 4, size);
	memcpy(ip + header + LISP_UDP_HEADER, message->data, message->size);
	ip_seal_upper(ip, PROTOCOL_UDP, header);
}

void lisp_write_request(struct lisp *lisp, struct writer *out, uint32_t flags, uint64_t nonce,
			uint32_t iid, const struct prefix *eid, const struct addr *source)
{
	struct lisp_record question = lisp_record_for(iid, eid);
	struct lisp_address from = source ? scoped(iid, source) : (struct lisp_address){ 0 };
	const struct addr *rlocs[2];
	unsigned count = 0;

	if (lisp->nat.state == LISP_NAT_HIDDEN)
		rlocs[count++] = &lisp->nat.global.addr;
	for (size_t i = 0; i < 2 && lisp->nat.state != LISP_NAT_HIDDEN; i++)
		if (lisp->main_rlocs[i])
			rlocs[count++] = &lisp->main_rlocs[i]->address;
	if (lisp->roles & LISP_PITR)
		flags |= LISP_REQUEST_PITR;
	lisp_write_header(out, LISP_MAP_REQUEST, flags | lisp_itr_count(count), 1, nonce);
	lisp_write_address(out, &from);
	for (size_t i = 0; i < count; i++)
		lisp_write_addr(out, rlocs[i]);
	lisp_write_question(out, &question);
}

void lisp_send_request(struct lisp *lisp, const struct addr *resolver, uint32_t flags,
		       uint64_t nonce, uint32_t iid, const struct addr *eid,
		       const struct addr *source)
{
	const struct lisp_rloc *rloc = lisp->main_rlocs[lisp_side(eid->family)];
	struct addr from = rloc ? rloc->address : (struct addr){ .family = eid->family };
	struct prefix host = lisp_host(eid);
	uint8_t bytes[2][256];
	struct writer request = WRITER(bytes[0]), ecm = WRITER(bytes[1]);

	lisp_write_request(lisp, &request, flags, nonce, iid, &host, source);
	lisp_write_header(&ecm, LISP_ECM, 0, 0, 0);
	lisp_write_inner(&ecm, source && source->family == eid->family ? source : &from, eid,
			 &request);
	lisp_send_to(lisp, resolver, &ecm);
}

/* The first ITR-RLOC of the family by which the request came, else any that can be reached. */
static bool find_itr(const struct lisp *lisp, const struct lisp_arrival *request, struct addr *itr)
{
	struct cursor list = request->message.request.itr_rlocs;
	struct lisp_address rloc;

	while (list.left && !lisp_read_address(&list, &rloc)) {
		if (!lisp_is_ip(&rloc.addr) || !lisp->main_rlocs[lisp_side(rloc.addr.family)] ||
		    addr_is_zero(&rloc.addr) || addr_is_multicast(&rloc.addr))
			continue;
		if (!itr->family || rloc.addr.family == request->packet->peer.addr.family)
			*itr = rloc.addr;
		if (itr->family == request->packet->peer.addr.family)
			break;
	}
	return itr->family;
}

bool lisp_may_reply(struct lisp *lisp, const struct lisp_arrival *request)
{
	size_t sender = lisp_limiter_of(lisp, &request->packet->peer.addr);
	uint64_t rate = lisp->settings.reply_rate;

	if (limiter_allow_fairly(&lisp->replies, &lisp->by_requester[sender], lisp_now(lisp),
				 SECOND / rate, lisp_burst(rate)))
		return true;
	lisp_drop(lisp, LISP_DROP_REPLY_LIMIT);
	return false;
}

/* A victim has a whole network, so the addresses of a /24 or a /56 count as one. */
bool lisp_may_amplify(struct lisp *lisp, const struct lisp_arrival *request, const struct addr *to,
		      size_t size)
{
	size_t earned = FREE_AMPLIFICATION * (size_t)request->packet->size;
	struct prefix network;

	if (size <= earned)
		return true;
	network = prefix_make(to, to->family == FAMILY_IPV4 ? 24 : 56);
	if (limiter_spend(&lisp->excess[lisp_limiter_of(lisp, &network.addr)], lisp_now(lisp),
			  (size - earned) * SECOND / EXCESS_PER_SECOND, SECOND))
		return true;
	lisp_drop(lisp, LISP_DROP_REPLY_LIMIT);
	return false;
}

void lisp_send_reply(struct lisp *lisp, const struct lisp_arrival *request,
		     const struct writer *reply)
{
	const struct endpoint *local = &request->packet->face->spec.local.endpoint;
	struct endpoint to = { .port = request->source.port };

	if (!find_itr(lisp, request, &to.addr) || !to.port) {
		lisp_refuse(lisp, request, NULL, LISP_DROP_NO_RLOC,
			    "no ITR-RLOC can be reached from here");
		return;
	}
	if (lisp_may_amplify(lisp, request, &to.addr, reply->size) &&
	    lisp_send(lisp,
		      local->port == LISP_CONTROL_PORT && local->addr.family == to.addr.family
			      ? request->packet->face
			      : NULL,
		      &to, reply))
		lisp->counters[LISP_REPLIES_SENT]++;
}

void lisp_write_echo(struct writer *out, enum lisp_type type, const struct lisp_message *message,
		     const char *key)
{
	const uint8_t *xtr_id = message->sender.xtr_id;
	struct lisp_auth auth = message->auth;

	auth.data.at = NULL;
	lisp_write_header(out, type, xtr_id ? LISP_NOTIFY_ID : 0, message->count, message->nonce);
	lisp_write_auth(out, &auth);
	writer_bytes(out, message->records.at, message->records.left);
	if (xtr_id) {
		writer_bytes(out, xtr_id, LISP_XTR_ID_SIZE);
		writer_be(out, 8, message->sender.site_id);
	}
	lisp_sign(out->data, out->size, key);
}
