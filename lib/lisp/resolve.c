/*
 * Map-Requests under way, and the packets that wait for them. There is one request for each
 * destination, sent at most once a second (RFC 9301, section 5.3). Since every wait is that long,
 * the requests form a queue with one timer.
 */
#include "lisp/router.h"

#define REQUESTS_MAX 65536
#define HELD_SIZE 9216
#define TRIES_HOLDING 3 /* made whether or not more packets come */
#define TRIES_MAX 10
#define PAUSE (30 * SECOND)

struct held {
	uint32_t next, face, instance;
	uint16_t size;
	uint8_t stage;
	uint8_t bytes[HELD_SIZE + 48]; /* an odd number of cache lines, so that entries spread */
};

enum state { WAITING, ANSWERED, FAILED };

struct request {
	struct list link;
	uint64_t nonce, sent_at;
	struct addr eid, source;
	uint32_t iid, hash;
	uint32_t first, last, held;
	uint8_t state, tries, resolver;
	bool wanted;  /* again, since it was last sent */
	bool lingers; /* when answered, for the rest of its second */
	bool solicited;
	const char *reason;
};

static const struct addr no_source;

static struct lisp_parties *resolvers_of(struct lisp *lisp)
{
	return lisp->resolvers.count ? &lisp->resolvers : &lisp->servers;
}

bool lisp_can_resolve(const struct lisp *lisp, uint32_t iid, const struct addr *eid)
{
	const struct lisp *primary = lisp_primary(lisp);

	return (primary->resolvers.count || primary->servers.count || lisp_is_external(lisp)) &&
	       (!lisp->eid_space.count || lisp_match(&lisp->eid_space, iid, eid));
}

static void drop_held(struct lisp *lisp, struct request *request)
{
	for (; request->held; request->held--) {
		uint32_t id = request->first;

		request->first = ((struct held *)pool_at(&lisp->requests.held, id))->next;
		pool_give(&lisp->requests.held, id);
		lisp_drop(lisp, LISP_DROP_UNRESOLVED);
	}
}

static void resume(struct lisp *lisp, uint32_t id, uint32_t count)
{
	struct engine *engine = lisp->module.engine;

	for (uint32_t next; count--; id = next) {
		struct held *held = pool_at(&lisp->requests.held, id);
		struct packet packet = { held->bytes, face_by_id(engine, held->face),
					 .size = held->size };
		uint32_t instance =
			packet.face ? lisp_resume(lisp, held->stage, held->instance, &packet)
				    : lisp_drop(lisp, LISP_DROP_UNRESOLVED);

		/* IP sends in place, so the packet must be gone before its room is used again. */
		if (instance != LISP_TAKEN) {
			ip_forward(lisp->ip, instance, &packet, 1);
			engine_flush(engine);
		}
		next = held->next;
		pool_give(&lisp->requests.held, id);
	}
}

static void forget_nonce(struct lisp *lisp, struct request *request, uint32_t id)
{
	if (request->nonce)
		index_remove(&lisp->requests.by_nonce, request->nonce, id);
	request->nonce = 0;
}

static void forget(struct lisp *lisp, struct request *request)
{
	uint32_t id = pool_id(&lisp->requests.pool, request);

	drop_held(lisp, request);
	forget_nonce(lisp, request, id);
	index_remove(&lisp->requests.by_eid, request->hash, id);
	list_remove(&request->link);
	request->eid.family = FAMILY_NONE;
	pool_give(&lisp->requests.pool, id);
}

static struct request *oldest(const struct list *queue)
{
	return list_empty(queue) ? NULL : CONTAINER_OF(queue->next, struct request, link);
}

static void enqueue(struct lisp *lisp, struct request *request, enum state state)
{
	request->state = state;
	request->sent_at = lisp_now(lisp);
	list_remove(&request->link);
	list_append(state == FAILED ? &lisp->requests.failed : &lisp->requests.waiting,
		    &request->link);
	if (!timer_is_set(&lisp->requests.timer) ||
	    lisp->requests.timer.deadline > lisp_now(lisp) + SECOND)
		lisp_set_timer(lisp, &lisp->requests.timer, SECOND);
}

static void ask_resolver(struct lisp *lisp, struct request *request, const struct addr *source)
{
	struct lisp_party *resolver =
		lisp_party_in_turn(lisp, resolvers_of(lisp), &lisp->requests.turn);

	if (!resolver) {
		request->reason = "no RLOC has the address family of a Map-Resolver";
		return;
	}
	/* Tries share a nonce, so that an answer that is slow still counts. */
	if (!request->nonce) {
		request->nonce = lisp_nonce(lisp);
		index_insert(&lisp->requests.by_nonce, request->nonce,
			     pool_id(&lisp->requests.pool, request));
	}
	request->resolver = lisp->requests.turn;
	resolver->sent += lisp->resolvers.count > 0;
	lisp_send_request(lisp, &resolver->address,
			  request->solicited ? LISP_REQUEST_SMR_INVOKED : 0, request->nonce,
			  request->iid, &request->eid, source);
}

static void ask(struct lisp *lisp, struct request *request)
{
	const struct addr *source = request->source.family ? &request->source : NULL;

	request->tries++;
	request->wanted = false;
	enqueue(lisp, request, WAITING);
	lisp->counters[LISP_REQUESTS_SENT]++;
	if (lisp_is_external(lisp))
		lisp_external_discover(lisp, request->iid, &request->eid, source);
	else
		ask_resolver(lisp, request, source);
}

/* A refresh keeps traffic flowing, so it draws on a burst that no flood of misses can reach. */
static bool may_ask(struct lisp *lisp, const struct addr *source, bool refreshes)
{
	uint64_t rate = lisp->settings.request_rate;
	struct limiter *all = &lisp->requests.limiter;

	if (refreshes)
		return limiter_allow(all, lisp_now(lisp), SECOND / rate, 3 * lisp_burst(rate));
	return limiter_allow_fairly(all, &lisp->requests.by_host[lisp_limiter_of(lisp, source)],
				    lisp_now(lisp), SECOND / rate, lisp_burst(rate));
}

static void note_silence(struct lisp *lisp, struct request *request)
{
	struct lisp_party *resolver = &resolvers_of(lisp)->items[request->resolver];

	if (!request->reason)
		request->reason =
			lisp_is_external(lisp)
				? "lispers.net has sent no mapping"
				: "no Map-Reply: the resolver, or the ETR that it asked, is silent";
	if (lisp->resolvers.count && resolver->row)
		resolver->failures++;
	if (request->resolver == lisp->requests.turn)
		lisp->requests.turn++;
}

static void second_passed(struct lisp *lisp, struct request *request)
{
	bool answered = request->state == ANSWERED;

	if (answered && !request->wanted) {
		forget(lisp, request);
		return;
	}
	if (!answered)
		note_silence(lisp, request);
	if (request->tries >= TRIES_HOLDING)
		drop_held(lisp, request);
	if ((request->tries < TRIES_HOLDING || (request->wanted && request->tries < TRIES_MAX)) &&
	    may_ask(lisp, &request->source, request->lingers && !request->solicited)) {
		ask(lisp, request);
		return;
	}
	if (request->tries < TRIES_HOLDING)
		request->reason = "request_rate was reached";
	drop_held(lisp, request);
	enqueue(lisp, request, FAILED);
	if (engine_watched(lisp->module.engine))
		engine_event(lisp->module.engine, "lisp-unresolved",
			     json_pack("{sosiss}", "eid", json_addr(&request->eid), "iid",
				       request->iid, "reason", request->reason));
}

static void tick(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, requests.timer);
	uint64_t now = lisp_now(lisp), next = NEVER;
	struct request *request;

	while ((request = oldest(&lisp->requests.waiting)) && request->sent_at + SECOND <= now)
		second_passed(lisp, request);
	if (request)
		next = request->sent_at + SECOND;
	while ((request = oldest(&lisp->requests.failed)) && request->sent_at + PAUSE <= now)
		forget(lisp, request);
	if (request)
		next = MIN(next, request->sent_at + PAUSE);
	if (next != NEVER)
		lisp_set_timer(lisp, timer, next - now);
}

void lisp_requests_init(struct lisp *lisp)
{
	index_init(&lisp->requests.by_eid, 1);
	index_init(&lisp->requests.by_nonce, 1);
	list_init(&lisp->requests.waiting);
	list_init(&lisp->requests.failed);
	lisp->requests.timer.fire = tick;
}

static uint32_t eid_hash(const struct lisp *lisp, uint32_t iid, const struct addr *eid)
{
	return hash_words(&lisp->module.engine->key, iid, load_le64(eid->bytes),
			  load_le64(eid->bytes + 8));
}

static struct request *find(const struct lisp *lisp, uint32_t hash, uint32_t iid,
			    const struct addr *eid)
{
	const struct index *index = &lisp->requests.by_eid;

	for (struct probe p = index_probe(index, hash); index_next(index, &p);) {
		struct request *request = pool_at(&lisp->requests.pool, p.id);

		if (request->iid == iid && addr_equal(&request->eid, eid))
			return request;
	}
	return NULL;
}

static struct request *create(struct lisp *lisp, uint32_t hash, uint32_t iid,
			      const struct addr *eid)
{
	struct pool *pool = &lisp->requests.pool;
	struct request *request;
	uint32_t id;

	if (!pool->entries) {
		pool_init(pool, sizeof(*request), REQUESTS_MAX);
		pool_init(&lisp->requests.held, sizeof(struct held), LISP_HELD_MAX);
	}
	if (pool->count == REQUESTS_MAX && oldest(&lisp->requests.failed))
		forget(lisp, oldest(&lisp->requests.failed));
	id = pool_take(pool);
	if (!id)
		return NULL;
	request = pool_at(pool, id);
	*request = (struct request){ .eid = *eid, .iid = iid, .hash = hash };
	list_init(&request->link);
	index_insert(&lisp->requests.by_eid, hash, id);
	return request;
}

static bool is_under_way(const struct request *request)
{
	return request && request->state != FAILED;
}

/* For a request that is not under way. False, and why, if it may not be sent. */
static bool may_start(struct lisp *lisp, const struct request *request, const struct addr *source,
		      enum lisp_cause cause, enum lisp_drop *refusal)
{
	*refusal = request && request->tries >= TRIES_MAX ? LISP_DROP_UNRESOLVED
							  : LISP_DROP_REQUEST_LIMIT;
	return *refusal != LISP_DROP_UNRESOLVED &&
	       may_ask(lisp, source ? source : &no_source, cause == LISP_EXPIRING);
}

/* Returns the request that is now under way, or NULL and the reason why none is. */
static struct request *start(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			     const struct addr *source, enum lisp_cause cause,
			     enum lisp_drop *refusal)
{
	uint32_t hash = eid_hash(lisp, iid, eid);
	struct request *request = find(lisp, hash, iid, eid);
	bool is_due = !is_under_way(request);

	if (is_due && !may_start(lisp, request, source, cause, refusal))
		return NULL;
	if (!request)
		request = create(lisp, hash, iid, eid);
	if (!request)
		return NULL;
	request->wanted = true;
	request->lingers |= cause != LISP_MISSED;
	request->solicited |= cause == LISP_SOLICITED;
	if (source)
		request->source = *source;
	if (is_due)
		ask(lisp, request);
	return request;
}

static bool has_room(const struct lisp *lisp, const struct request *request,
		     const struct packet *packet)
{
	return request->held < lisp->settings.hold_packets &&
	       lisp_primary(lisp)->requests.held.count < lisp->settings.hold_total &&
	       packet->size <= HELD_SIZE;
}

/*
 * A worker cannot start a request, but it can tell when the primary would refuse to, or would
 * learn nothing new. So a flood of misses halts the workers no more often than requests are sent.
 */

/* Whether the primary will hear of a destination at the next halt anyway. */
static bool is_told(const struct lisp *lisp, uint32_t hash)
{
	return lisp->requests.told[hash % LISP_TOLD] == hash + lisp->halts;
}

/* A worker's limiters are the primary's, less what the worker has passed on since the last halt. */
static bool may_tell(struct lisp *lisp, uint32_t hash, const struct request *request,
		     const struct addr *source, enum lisp_cause cause, enum lisp_drop *refusal)
{
	const struct lisp *primary = lisp_primary(lisp);
	size_t host = lisp_limiter_of(lisp, source ? source : &no_source);

	if (!is_under_way(request) && !is_told(lisp, hash)) {
		limiter_follow(&lisp->requests.limiter, &primary->requests.limiter);
		limiter_follow(&lisp->requests.by_host[host], &primary->requests.by_host[host]);
		if (!may_start(lisp, request, source, cause, refusal))
			return false;
	}
	lisp->requests.told[hash % LISP_TOLD] = hash + lisp->halts;
	return true;
}

static void pass_expiring(struct lisp *lisp, uint32_t iid, const struct addr *eid)
{
	uint32_t hash = eid_hash(lisp, iid, eid);
	const struct request *request = find(lisp_primary(lisp), hash, iid, eid);
	enum lisp_drop unused;

	if (!(is_under_way(request) && request->wanted && request->lingers) &&
	    !is_told(lisp, hash) && may_tell(lisp, hash, request, NULL, LISP_EXPIRING, &unused))
		lisp_pass_request(lisp, iid, eid);
}

static uint32_t pass_missed(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			    const struct packet *packet, enum lisp_stage stage, uint32_t instance)
{
	uint32_t hash = eid_hash(lisp, iid, eid);
	const struct request *request = find(lisp_primary(lisp), hash, iid, eid);
	struct addr source = lisp_source(packet->data);
	enum lisp_drop refusal;

	if (is_under_way(request) && request->wanted && !has_room(lisp, request, packet))
		return lisp_drop(lisp, LISP_DROP_HOLD_FULL);
	if (!may_tell(lisp, hash, request, &source, LISP_MISSED, &refusal))
		return lisp_drop(lisp, refusal);
	return lisp_pass(lisp, TO_PRIMARY, packet, stage, instance);
}

void lisp_request(struct lisp *lisp, uint32_t iid, const struct addr *eid,
		  const struct addr *source, enum lisp_cause cause)
{
	enum lisp_drop unused;

	if (!lisp_can_resolve(lisp, iid, eid))
		return;
	if (lisp_is_worker(lisp))
		pass_expiring(lisp, iid, eid);
	else
		start(lisp, iid, eid, source, cause, &unused);
}

uint32_t lisp_request_for(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			  const struct packet *packet, enum lisp_stage stage, uint32_t instance)
{
	struct addr source = lisp_source(packet->data);
	struct pool *pool = &lisp->requests.held;
	struct request *request;
	enum lisp_drop refusal;
	struct held *held;
	uint32_t id;

	if (lisp_is_worker(lisp))
		return pass_missed(lisp, iid, eid, packet, stage, instance);
	request = start(lisp, iid, eid, &source, LISP_MISSED, &refusal);
	if (!request)
		return lisp_drop(lisp, refusal);
	if (!has_room(lisp, request, packet))
		return lisp_drop(lisp, LISP_DROP_HOLD_FULL);
	id = pool_take(pool);
	held = pool_at(pool, id);
	held->face = packet->face->id;
	held->instance = instance;
	held->stage = stage;
	held->size = packet->size;
	memcpy(held->bytes, packet->data, packet->size);
	if (request->held++)
		((struct held *)pool_at(pool, request->last))->next = id;
	else
		request->first = id;
	request->last = id;
	lisp->counters[LISP_HELD]++;
	if (explaining(lisp->module.engine))
		explain_note(lisp->module.engine, "held until the mapping is known");
	return LISP_TAKEN;
}

/* Unless the cache now keeps the question from being asked again, the request must, for a second.
 */
static void conclude(struct lisp *lisp, struct request *request, bool is_cached)
{
	uint32_t first = request->first, count = request->held;

	lisp->counters[LISP_RESOLVED]++;
	request->held = 0;
	if (request->state == FAILED || (is_cached && !request->lingers)) {
		forget(lisp, request);
	} else {
		forget_nonce(lisp, request, pool_id(&lisp->requests.pool, request));
		request->state = ANSWERED;
		request->tries = 0;
		request->wanted = request->solicited = false;
		request->reason = NULL;
	}
	lisp->requests.resuming = true;
	resume(lisp, first, count);
	lisp->requests.resuming = false;
}

static bool learn(struct lisp *lisp, const struct lisp_record *record, const struct prefix *eid)
{
	struct lisp_mapping *mapping = lisp_mapping_create(lisp, record->eid.iid, eid, LISP_LEARNED,
							   record->locators, NULL);

	/* All ones leaves the time to the receiver; a week bounds the rest. */
	mapping->ttl = record->ttl == UINT32_MAX ? 24 * 60 : MIN(record->ttl, 7 * 24 * 60);
	mapping->action =
		record->action > LISP_DROP_AUTHENTICATION ? LISP_NO_ACTION : record->action;
	return lisp_cache_insert(lisp, mapping, mapping->ttl * MINUTE);
}

/* Finds the widest record that answers the request. The others may only lie inside it. */
static bool find_answer(const struct request *request, struct cursor records, struct prefix *widest)
{
	struct lisp_record record;
	struct prefix eid;
	bool found = false;

	while (records.left && !lisp_read_record(&records, &record)) {
		if (!lisp_record_eid(&record, &eid) || record.eid.iid != request->iid ||
		    !prefix_contains(&eid, &request->eid) ||
		    (found && eid.length >= widest->length))
			continue;
		*widest = eid;
		found = true;
	}
	return found;
}

static void accept_reply(struct lisp *lisp, struct request *request,
			 const struct lisp_arrival *reply)
{
	struct cursor records = reply->message.records;
	struct lisp_mapping *mapping;
	struct lisp_record record;
	struct prefix widest, eid;

	if (!find_answer(request, records, &widest)) {
		request->reason = "the Map-Reply was about another prefix";
		lisp_refuse(lisp, reply, NULL, LISP_DROP_UNSOLICITED, request->reason);
		return;
	}
	/* What was learned before would hide an answer that is wider. */
	while ((mapping = lisp_match(&lisp->cache.table, request->iid, &request->eid)) &&
	       mapping->origin == LISP_LEARNED && mapping->eid.length > widest.length)
		lisp_cache_remove(lisp, mapping);
	while (records.left && !lisp_read_record(&records, &record))
		if (lisp_record_eid(&record, &eid) && record.eid.iid == request->iid &&
		    eid.length >= widest.length && prefix_contains(&widest, &eid.addr))
			learn(lisp, &record, &eid);
	if (lisp->resolvers.items[request->resolver].row)
		lisp_party_answered(lisp, &lisp->resolvers.items[request->resolver]);
	mapping = lisp_match(&lisp->cache.table, request->iid, &request->eid);
	conclude(lisp, request,
		 mapping && mapping->ttl &&
			 (mapping->count || mapping->action != LISP_SEND_MAP_REQUEST));
}

bool lisp_request_answered(struct lisp *lisp, const struct lisp_arrival *reply)
{
	const struct index *index = &lisp->requests.by_nonce;

	for (struct probe p = index_probe(index, reply->message.nonce); index_next(index, &p);) {
		struct request *request = pool_at(&lisp->requests.pool, p.id);

		if (request->nonce == reply->message.nonce) {
			if (explaining(lisp->module.engine))
				explain_note(lisp->module.engine,
					     "it answers a Map-Request of this router");
			accept_reply(lisp, request, reply);
			return true;
		}
	}
	return false;
}

static struct request *next_request(const struct lisp *lisp, uint32_t *position)
{
	while (*position < lisp->requests.pool.highest) {
		struct request *request = pool_at(&lisp->requests.pool, ++*position);

		if (request->eid.family && request->state != ANSWERED)
			return request;
	}
	return NULL;
}

void lisp_requests_release(struct lisp *lisp, uint32_t iid, const struct prefix *eid)
{
	uint32_t position = 0;

	for (struct request *request;
	     lisp->requests.pool.count && (request = next_request(lisp, &position));)
		if (request->iid == iid && prefix_contains(eid, &request->eid))
			conclude(lisp, request, true);
}

static const struct field fields[] = {
	{ "eid", &type_ip, "the address asked about", .flags = FIELD_KEY },
	{ "iid", &type_uint, "instance ID", .flags = FIELD_KEY },
	{ "state", &type_text, "waiting or failed" },
	{ "resolver", &type_ip, "that was asked last" },
	{ "tries", &type_uint, "requests sent" },
	{ "held", &type_uint, "packets that wait for the answer" },
	{ "reason", &type_text, "why there is no mapping" },
	{ 0 },
};

static json_t *request_row(struct lisp *lisp, const struct request *request)
{
	const struct lisp_party *resolver = &resolvers_of(lisp)->items[request->resolver];

	return json_pack("{sosissso*sisiss*}", "eid", json_addr(&request->eid), "iid", request->iid,
			 "state", request->state == FAILED ? "failed" : "waiting", "resolver",
			 request->nonce && resolver->row ? json_addr(&resolver->address) : NULL,
			 "tries", request->tries, "held", request->held, "reason", request->reason);
}

static bool walk_requests(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	uint32_t position = walk->position;
	const struct request *request;

	do
		request = next_request(lisp_of(module), &position);
	while (request && walk_add(walk, request_row(lisp_of(module), request)));
	walk->position = position;
	return true;
}

const struct table lisp_request_table = {
	.name = "lisp.requests",
	.help = "the destinations that are being resolved, and why they are not yet",
	.fields = fields,
	.walk = walk_requests,
};
