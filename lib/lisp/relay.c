/* An RTR's part in NAT traversal: learning by which port a hidden xTR can be reached. */
#include "lisp/router.h"

#define RELAY_LIFE (5 * SECOND)
#define HIDDEN_LIFE (LISP_REGISTRATION_LIFE + 30 * SECOND)
#define BINDINGS_MAX 65536

/* A Map-Register that was passed on. Its sender is believed once the Map-Server has answered. */
struct lisp_relay {
	uint64_t nonce, expires;
	struct endpoint xtr;
	struct addr server;
	uint32_t face;
};

static struct lisp_relay *relay_for(struct lisp *lisp, uint64_t nonce)
{
	if (!lisp->relays)
		lisp->relays = xcalloc(LISP_RELAYS_MAX, sizeof(*lisp->relays));
	return &lisp->relays[hash_words(&lisp->module.engine->key, 0, nonce, 0) % LISP_RELAYS_MAX];
}

void lisp_relay_register(struct lisp *lisp, const struct lisp_arrival *arrival)
{
	const struct lisp_party *server =
		lisp_party_find(&lisp->servers, &arrival->destination.addr);
	struct lisp_relay *relay = relay_for(lisp, arrival->message.nonce);
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	if (!server) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_UNKNOWN_SERVER,
			    "its Map-Server is not in lisp.map_servers");
		return;
	}
	if (relay->nonce == arrival->message.nonce && relay->expires > lisp_now(lisp) &&
	    !endpoint_equal(&relay->xtr, &arrival->packet->peer)) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_REPLAYED,
			    "another sender used its nonce first");
		return;
	}
	*relay = (struct lisp_relay){ arrival->message.nonce, lisp_now(lisp) + RELAY_LIFE,
				      arrival->packet->peer, server->address,
				      arrival->packet->face->id };
	lisp_write_header(&out, LISP_ECM, LISP_ECM_RELAYED, 0, 0);
	writer_bytes(&out, arrival->inner.at, arrival->inner.left);
	lisp_send_to(lisp, &server->address, &out);
}

static void install(struct lisp *lisp, const struct lisp_relay *relay, struct cursor records)
{
	struct lisp_locators list;
	struct lisp_record record;
	struct prefix eid;

	lisp_locators_clear(&list);
	lisp_locators_add(&list, &(struct lisp_address){ relay->xtr.addr }, 1, 100,
			  LISP_LOCATOR_REACHABLE);
	list.ports[0] = (struct lisp_ports){ relay->xtr.port, LISP_CONTROL_PORT };
	while (!lisp_read_record(&records, &record)) {
		if (!lisp_record_eid(&record, &eid))
			continue;
		lisp_cache_insert(lisp,
				  lisp_mapping_create(lisp, record.eid.iid, &eid, LISP_HIDDEN,
						      lisp_locators_bytes(&list), list.ports),
				  record.ttl ? HIDDEN_LIFE : 0);
		lisp_requests_release(lisp, record.eid.iid, &eid);
	}
}

void lisp_relay_notify(struct lisp *lisp, const struct lisp_arrival *arrival)
{
	struct lisp_relay *relay = relay_for(lisp, arrival->message.nonce);
	const struct lisp_party *server = lisp_party_find(&lisp->servers, &relay->server);
	struct face *face = face_by_id(lisp->module.engine, relay->face);
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	if (relay->nonce != arrival->message.nonce || relay->expires <= lisp_now(lisp) || !server ||
	    !face) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_UNSOLICITED,
			    "no Map-Register with its nonce was passed on");
		return;
	}
	if (!lisp_verify_inner(arrival->ecm, arrival->message.whole, server->key)) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_BAD_AUTHENTICATION,
			    "the HMAC is not that of the server's key");
		return;
	}
	relay->expires = 0;
	lisp_store_data_header(writer_take(&out, LISP_HEADER_SIZE), LISP_IID_CONTROL);
	writer_bytes(&out, arrival->inner.at, arrival->inner.left);
	lisp_send(lisp, face, &relay->xtr, &out);
	install(lisp, relay, arrival->message.records);
}

void lisp_relay_unbind(struct lisp_peer *peer)
{
	free(peer->name);
	peer->name = NULL;
	peer->to.port = LISP_DATA_PORT;
	peer->lisp->peers.bindings--;
	lisp_peer_give(peer);
}

static void expire_binding(struct timer *timer)
{
	lisp_relay_unbind(CONTAINER_OF(timer, struct lisp_peer, timer));
}

/* The binding lives in the peer, which the mappings that name it share; it holds the peer itself.
 */
void lisp_relay_bind(struct lisp *lisp, const struct lisp_arrival *request)
{
	struct cursor name = request->message.info.name;
	struct lisp_peer_key key;
	struct lisp_peer *peer;

	if (!name.at || name.left > UINT8_MAX) {
		lisp_refuse(lisp, request, NULL, LISP_DROP_MALFORMED,
			    "it has no host name of up to 255 bytes");
		return;
	}
	key = lisp_peer_named(lisp, &request->packet->peer.addr, name);
	peer = lisp_peer_take(lisp, &key);
	if (!peer || (!peer->name && lisp->peers.bindings == BINDINGS_MAX)) {
		lisp_refuse(lisp, request, NULL, LISP_DROP_TABLE_FULL,
			    "there are too many NAT bindings");
		if (peer)
			lisp_peer_give(peer);
		return;
	}
	if (peer->name) {
		lisp_peer_give(peer);
	} else {
		peer->name = xmemdup(name.at, name.left + 1);
		lisp->peers.bindings++;
	}
	peer->to.port = request->packet->peer.port;
	peer->timer.fire = expire_binding;
	lisp_set_timer(lisp, &peer->timer, LISP_REGISTRATION_LIFE);
}
