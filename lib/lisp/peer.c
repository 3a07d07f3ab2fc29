/* The routers that tunnels lead to, and the probes that tell if they are up (RFC 9301, 7.1). */
#include "lisp/router.h"

#define PEERS_MAX (1 << 20)
#define PROBE_TRIES 3
#define PROBE_RATE 10000

static uint32_t key_hash(const struct lisp *lisp, const struct lisp_peer_key *key)
{
	return hash_bytes(&lisp->module.engine->key, 0, key, sizeof(*key));
}

static void forget_nonce(struct lisp_peer *peer)
{
	if (peer->nonce)
		index_remove(&peer->lisp->peers.by_nonce, peer->nonce,
			     pool_id(&peer->lisp->peers.pool, peer));
	peer->nonce = 0;
}

static void set_down(struct lisp_peer *peer, bool down)
{
	if (peer->down == down)
		return;
	peer->down = down;
	peer->lisp->epoch++;
	table_announce(&lisp_cache_table, &peer->lisp->module, NULL, false);
	engine_event(peer->lisp->module.engine, down ? "lisp-locator-down" : "lisp-locator-up",
		     json_pack("{so}", "address", json_addr(&peer->to.addr)));
}

/* Jitter keeps the probes of many peers apart. */
static void await_probe(struct lisp_peer *peer)
{
	struct lisp *lisp = peer->lisp;
	uint64_t interval = lisp->settings.probe_interval;

	if (interval && lisp_speaks(lisp) && !lisp_is_external(lisp))
		lisp_set_timer(lisp, &peer->timer, interval - lisp_nonce(lisp) % (interval / 8));
}

static void send_probe(struct lisp_peer *peer)
{
	struct lisp *lisp = peer->lisp;
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	/* Tries share a nonce, so that an answer that is slow still counts. */
	if (!peer->nonce) {
		peer->nonce = lisp_nonce(lisp);
		index_insert(&lisp->peers.by_nonce, peer->nonce, pool_id(&lisp->peers.pool, peer));
	}
	peer->probed_at = lisp_now(lisp);
	lisp_write_request(lisp, &out, LISP_REQUEST_PROBE, peer->nonce, peer->about->iid,
			   &peer->about->eid, NULL);
	lisp_send_to(lisp, &peer->to.addr, &out);
	lisp->counters[LISP_PROBES_SENT]++;
}

static void probe(struct timer *timer)
{
	struct lisp_peer *peer = CONTAINER_OF(timer, struct lisp_peer, timer);
	struct lisp *lisp = peer->lisp;

	if (peer->unanswered == PROBE_TRIES)
		set_down(peer, true);
	/* The mapping that it was probed about is gone; planning gives it one that is in use. */
	if (!peer->about && peer->orphaned)
		lisp->epoch++;
	peer->orphaned = false;
	if (!peer->about || !lisp_within(lisp, &lisp->peers.limiter, PROBE_RATE)) {
		await_probe(peer);
		return;
	}
	send_probe(peer);
	if (peer->down) {
		await_probe(peer);
		return;
	}
	peer->unanswered++;
	lisp_set_timer(lisp, timer, MIN(SECOND, lisp->settings.probe_interval));
}

static bool is_authoritative(const struct lisp_message *reply)
{
	struct cursor records = reply->records;
	struct lisp_record record;

	while (!lisp_read_record(&records, &record))
		if (!record.authoritative)
			return false;
	return true;
}

bool lisp_probe_answered(struct lisp *lisp, const struct lisp_message *reply)
{
	const struct index *index = &lisp->peers.by_nonce;

	for (struct probe p = index_probe(index, reply->nonce); index_next(index, &p);) {
		struct lisp_peer *peer = pool_at(&lisp->peers.pool, p.id);

		if (peer->nonce != reply->nonce || !is_authoritative(reply))
			continue;
		forget_nonce(peer);
		peer->unanswered = 0;
		peer->round_trip = lisp_now(lisp) - peer->probed_at;
		set_down(peer, false);
		await_probe(peer);
		return true;
	}
	return false;
}

void lisp_probes_restart(struct lisp *lisp)
{
	uint32_t position = 0;

	for (struct lisp_peer *peer; (peer = lisp_peer_next(lisp, &position));) {
		if (peer->key.name)
			continue;
		lisp_cancel_timer(lisp, &peer->timer);
		forget_nonce(peer);
		peer->unanswered = 0;
		set_down(peer, false);
		await_probe(peer);
	}
}

struct lisp_peer_key lisp_peer_named(const struct lisp *lisp, const struct addr *addr,
				     struct cursor name)
{
	return (struct lisp_peer_key){
		.name = hash_bytes(&lisp->module.engine->key, 0, name.at, name.left) | 1,
		.ports.from = LISP_DATA_PORT,
		.addr = *addr,
	};
}

struct lisp_peer *lisp_peer_take(struct lisp *lisp, const struct lisp_peer_key *key)
{
	struct index *index = &lisp->peers.by_key;
	struct pool *pool = &lisp->peers.pool;
	uint32_t hash = key_hash(lisp, key), id;
	struct lisp_peer *peer;

	for (struct probe p = index_probe(index, hash); index_next(index, &p);) {
		peer = pool_at(pool, p.id);
		if (memcmp(&peer->key, key, sizeof(*key)) == 0) {
			peer->users++;
			return peer;
		}
	}
	if (!pool->entries)
		pool_init(pool, sizeof(*peer), PEERS_MAX);
	id = pool_take(pool);
	if (!id)
		return NULL;
	peer = pool_at(pool, id);
	*peer = (struct lisp_peer){
		.to = { key->addr, .port = key->ports.to ? key->ports.to : LISP_DATA_PORT },
		.from = key->ports.from,
		.side = lisp_side(key->addr.family),
		.overhead = (lisp_side(key->addr.family) ? IPV6_HEADER : IPV4_HEADER) +
			    LISP_UDP_HEADER + LISP_HEADER_SIZE,
		.users = 1,
		.lisp = lisp,
		.key = *key,
		.timer.fire = probe,
	};
	index_insert(index, hash, id);
	if (!key->name)
		await_probe(peer);
	return peer;
}

void lisp_peer_give(struct lisp_peer *peer)
{
	struct lisp *lisp = peer->lisp;
	uint32_t id;

	if (--peer->users)
		return;
	id = pool_id(&lisp->peers.pool, peer);
	forget_nonce(peer);
	lisp_cancel_timer(lisp, &peer->timer);
	index_remove(&lisp->peers.by_key, key_hash(lisp, &peer->key), id);
	pool_give(&lisp->peers.pool, id);
}

struct lisp_peer *lisp_peer_next(const struct lisp *lisp, uint32_t *position)
{
	while (*position < lisp->peers.pool.highest) {
		struct lisp_peer *peer = pool_at(&lisp->peers.pool, ++*position);

		if (peer->users)
			return peer;
	}
	return NULL;
}

static const struct field fields[] = {
	{ "address", &type_ip, "its RLOC", .flags = FIELD_KEY },
	{ "port", &type_uint, "that data is sent to", .flags = FIELD_KEY },
	{ "name", &type_text, "of an xTR behind a NAT" },
	{ "state", &type_text, "down after three probes without an answer" },
	{ "round_trip", &type_duration, "of the last probe that was answered" },
	{ "mappings", &type_uint, "that lead to it" },
	{ 0 },
};

static json_t *peer_row(const struct lisp_peer *peer)
{
	json_t *row =
		json_pack("{sosi}", "address", json_addr(&peer->to.addr), "port", peer->to.port);

	if (peer->name)
		json_object_set_new(row, "name", json_text(peer->name));
	json_object_set_new(row, "state", json_string(peer->down ? "down" : "up"));
	if (peer->round_trip)
		json_object_set_new(row, "round_trip", json_duration(peer->round_trip));
	json_object_set_new(row, "mappings", json_uint(peer->users - (peer->name != NULL)));
	return row;
}

static bool walk_peers(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	uint32_t position = walk->position;
	const struct lisp_peer *peer;

	do
		peer = lisp_peer_next(lisp_of(module), &position);
	while (peer && walk_add(walk, peer_row(peer)));
	walk->position = position;
	return true;
}

const struct table lisp_peer_table = {
	.name = "lisp.peers",
	.help = "the routers that tunnels lead to, and whether they answer probes",
	.fields = fields,
	.walk = walk_peers,
};
