/*
 * The table ip.neighbours: MAC addresses for both families. A neighbour that is in use is asked
 * again before it is doubted, so a flow waits only for its first answer; an idle one is forgotten.
 */
#include "ip/router.h"

#define NEIGHBOURS_MAX 16384
#define LIFETIME (30 * SECOND)
#define RETRY SECOND
#define TRIES 3
#define HELD_EACH 16
#define HELD_MAX 512
/* A scan of a large network must neither flood the link nor fill the table. */
#define SEARCH_INTERVAL MILLISECOND
#define SEARCH_BURST 256

struct neighbour {
	struct addr addr, mac; /* the MAC address has no family until it is known */
	struct face *face;     /* NULL in a free entry */
	struct ip_router *router;
	struct timer timer;
	bool fixed, used;
	uint8_t tries, held_count;
	uint16_t held[HELD_EACH];
};

struct held {
	struct packet packet;
	uint32_t instance;
	uint32_t arrival; /* the face's id, as it may go meanwhile */
	uint8_t bytes[QUEUE_PACKET_MAX];
};

static uint32_t hash_of(const struct face *face, const struct addr *addr)
{
	return (uint32_t)hash_words(&face->engine->key, face->id, load_le64(addr->bytes),
				    load_le64(addr->bytes + 8));
}

static struct neighbour *find(struct ip_router *router, const struct face *face,
			      const struct addr *addr)
{
	const struct ip_neighbours *table = &router->neighbours;

	for (struct probe p = index_probe(&table->index, hash_of(face, addr));
	     index_next(&table->index, &p);) {
		struct neighbour *neighbour = pool_at(&table->entries, p.id);

		if (neighbour->face == face && addr_equal(&neighbour->addr, addr))
			return neighbour;
	}
	return NULL;
}

/* Sends the held packets, or drops them if the MAC address is still unknown. */
static void release_held(struct ip_router *router, const struct neighbour *neighbour, bool tell)
{
	struct ip_hop hop = { neighbour->face->id, neighbour->addr };

	for (size_t i = 0; i < neighbour->held_count; i++) {
		struct held *held = pool_at(&router->neighbours.held, neighbour->held[i]);
		struct face *arrival = face_by_id(router->ip.module.engine, held->arrival);

		held->packet.face = arrival ? arrival : neighbour->face;
		if (neighbour->mac.family) {
			ip_transmit(&router->ip, held->instance, &held->packet, &hop, true);
		} else {
			router_drop(router, IP_DROP_NO_NEIGHBOUR);
			if (tell)
				ip_send_error(&router->ip, held->instance, &held->packet,
					      IP_HOST_UNREACHABLE, 0);
		}
		pool_give(&router->neighbours.held, neighbour->held[i]);
	}
}

static void forget(struct neighbour *neighbour, bool tell)
{
	struct ip_neighbours *table = &neighbour->router->neighbours;
	uint32_t id = pool_id(&table->entries, neighbour);
	struct neighbour gone;

	timer_cancel(&neighbour->face->engine->timers, &neighbour->timer);
	index_remove(&table->index, hash_of(neighbour->face, &neighbour->addr), id);
	if (neighbour->mac.family)
		table_announce(&ip_neighbour_table, &neighbour->router->ip.module, NULL, true);
	/* The errors may need a neighbour of their own, and this very entry. */
	gone = *neighbour;
	neighbour->face = NULL;
	pool_give(&table->entries, id);
	release_held(gone.router, &gone, tell);
}

static void solicit(struct neighbour *neighbour)
{
	struct engine *engine = neighbour->face->engine;

	neighbour->tries++;
	timer_set(&engine->timers, &neighbour->timer, engine->now + RETRY);
	discovery_solicit(neighbour->router, neighbour->face, &neighbour->addr,
			  neighbour->mac.family ? &neighbour->mac : NULL);
}

static void expire(struct timer *timer)
{
	struct neighbour *neighbour = CONTAINER_OF(timer, struct neighbour, timer);

	if (neighbour->used && neighbour->tries < TRIES && !neighbour->face->engine->quiet)
		solicit(neighbour);
	else
		forget(neighbour, true);
}

static struct neighbour *create(struct ip_router *router, struct face *face,
				const struct addr *addr)
{
	struct ip_neighbours *table = &router->neighbours;
	struct neighbour *neighbour;
	uint32_t id;

	if (!table->entries.entries) {
		pool_init(&table->entries, sizeof(struct neighbour), NEIGHBOURS_MAX);
		pool_init(&table->held, sizeof(struct held), HELD_MAX);
	}
	id = pool_take(&table->entries);
	if (!id)
		return NULL;
	neighbour = pool_at(&table->entries, id);
	*neighbour = (struct neighbour){
		.addr = *addr, .face = face, .router = router, .timer.fire = expire
	};
	index_insert(&table->index, hash_of(face, addr), id);
	return neighbour;
}

static void hold(struct neighbour *neighbour, uint32_t instance, const struct packet *packet)
{
	struct ip_router *router = neighbour->router;
	bool fits = neighbour->held_count < HELD_EACH && packet->size <= QUEUE_PACKET_MAX;
	uint32_t id = fits ? pool_take(&router->neighbours.held) : 0;
	struct held *held = pool_at(&router->neighbours.held, id);

	if (!id) {
		router_drop(router, IP_DROP_HOLD_FULL);
		return;
	}
	held->packet = *packet;
	held->packet.data = memcpy(held->bytes, packet->data, packet->size);
	held->instance = instance;
	held->arrival = packet->face->id;
	neighbour->held[neighbour->held_count++] = (uint16_t)id;
	if (explaining(router->ip.module.engine))
		explain_note(router->ip.module.engine, "held until the neighbour answers");
}

static json_t *neighbour_row(const struct neighbour *neighbour, bool configured)
{
	json_t *row = json_pack("{soss}", "address", json_addr(&neighbour->addr), "face",
				neighbour->face->spec.name);

	if (neighbour->mac.family)
		json_object_set_new(row, "mac", json_addr(&neighbour->mac));
	if (!configured)
		json_object_set_new(row, "state",
				    json_string(neighbour->fixed	 ? "static"
						: !neighbour->mac.family ? "incomplete"
						: neighbour->tries	 ? "probing"
									 : "reachable"));
	return row;
}

static bool may_search(const struct ip_router *router, struct limiter *searches)
{
	return limiter_allow(searches, router->ip.module.engine->now, SEARCH_INTERVAL,
			     SEARCH_BURST);
}

/* A worker drops what the primary would, so that a scan of a network does not halt the node. */
static COLD void leave_to_primary(struct ip_router *router, const struct neighbour *neighbour,
				  uint32_t instance, const struct packet *packet,
				  const struct ip_hop *hop)
{
	struct limiter searches = router->neighbours.searches;

	if (neighbour && neighbour->held_count == HELD_EACH)
		router_drop(router, IP_DROP_HOLD_FULL);
	else if (!neighbour && !may_search(router, &searches))
		router_drop(router, IP_DROP_NO_NEIGHBOUR);
	else
		worker_pass_unresolved(router, instance, packet, hop);
}

const struct addr *neighbour_resolve(struct ip_router *router, uint32_t instance, struct face *face,
				     const struct addr *addr, const struct packet *packet)
{
	static const struct addr stand_in = { DEFAULT_DST_MAC, FAMILY_MAC };
	struct neighbour *neighbour = find(router, face, addr);
	struct engine *engine = router->ip.module.engine;
	char text[ADDR_TEXT];

	if (explaining(engine))
		explain_lookup(engine, ip_neighbour_table.name, format_addr(text, addr),
			       neighbour ? neighbour_row(neighbour, false) : NULL);
	if (likely(neighbour && neighbour->mac.family)) {
		flag_raise(&neighbour->used);
		return &neighbour->mac;
	}
	/* A capture would never answer. */
	if (engine->quiet)
		return &stand_in;
	if (router_is_worker(router)) {
		leave_to_primary(router, neighbour, instance, packet,
				 &(struct ip_hop){ face->id, *addr });
		return NULL;
	}
	if (!neighbour && may_search(router, &router->neighbours.searches))
		neighbour = create(router, face, addr);
	if (!neighbour) {
		router_drop(router, IP_DROP_NO_NEIGHBOUR);
		return NULL;
	}
	neighbour->used = true;
	hold(neighbour, instance, packet);
	if (!neighbour->tries)
		solicit(neighbour);
	return NULL;
}

static void set_mac(struct neighbour *neighbour, const struct addr *mac)
{
	struct neighbour waiting;

	if (!addr_equal(&neighbour->mac, mac))
		table_announce(&ip_neighbour_table, &neighbour->router->ip.module, NULL, false);
	neighbour->mac = *mac;
	neighbour->tries = 0;
	neighbour->used = neighbour->held_count != 0;
	waiting = *neighbour;
	neighbour->held_count = 0;
	release_held(neighbour->router, &waiting, false);
}

bool neighbour_is_listed(struct ip_router *router, const struct face *face, const struct addr *addr)
{
	return find(router, face, addr);
}

bool neighbour_learn(struct ip_router *router, struct face *face, const struct addr *addr,
		     const struct addr *mac, unsigned news)
{
	struct neighbour *neighbour = find(router, face, addr);

	/* Strangers get half the table, so that those whom we seek always find room. */
	if (!neighbour && (news & NEIGHBOUR_CREATES) &&
	    router->neighbours.entries.count < NEIGHBOURS_MAX / 2)
		neighbour = create(router, face, addr);
	if (!neighbour || neighbour->fixed)
		return false;
	if (neighbour->mac.family &&
	    !(news & (addr_equal(&neighbour->mac, mac) ? NEIGHBOUR_CONFIRMS : NEIGHBOUR_OVERRIDES)))
		return false;
	timer_set(&face->engine->timers, &neighbour->timer, face->engine->now + LIFETIME);
	set_mac(neighbour, mac);
	return true;
}

void neighbours_init(struct ip_router *router)
{
	index_init(&router->neighbours.index, 0);
}

void neighbours_free(struct ip_router *router)
{
	index_free(&router->neighbours.index);
	if (router->neighbours.entries.entries) {
		pool_free(&router->neighbours.entries);
		pool_free(&router->neighbours.held);
	}
}

void neighbours_forget_face(struct ip_router *router, const struct face *face)
{
	for (uint32_t id = 1; id <= router->neighbours.entries.highest; id++) {
		struct neighbour *neighbour = pool_at(&router->neighbours.entries, id);

		if (neighbour->face == face)
			forget(neighbour, false);
	}
}

static const struct field fields[] = {
	{ "address", &type_ip, "of the neighbour", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "face", &type_face, "an Ethernet device", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "mac", &type_mac, "its Ethernet address", .flags = FIELD_REQUIRED },
	{ "state", &type_text, "static, incomplete, reachable or probing", .flags = FIELD_STATE },
	{ 0 },
};

static struct neighbour *find_row(struct module *module, const json_t *key)
{
	struct face *face = face_named(module->engine, row_text(key, "face"), NULL);
	struct addr addr = row_ip(key, "address");

	return face ? find(router_of(module), face, &addr) : NULL;
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct face *face = face_named(module->engine, row_text(row, "face"), error);
	struct addr addr = row_ip(row, "address"), mac = row_mac(row, "mac");
	struct neighbour *neighbour = find_row(module, row);

	if (face_scheme(face) != SCHEME_ETHER || !face_listens(face))
		return error_set(error, "face: '%s' is not an Ethernet device", face->spec.name);
	if (!neighbour)
		neighbour = create(router_of(module), face, &addr);
	if (!neighbour)
		return error_set(error, "the limit of %d neighbours is reached", NEIGHBOURS_MAX);
	neighbour->fixed = true;
	timer_cancel(&module->engine->timers, &neighbour->timer);
	set_mac(neighbour, &mac);
	return true;
}

static bool remove_neighbour(struct module *module, const json_t *key)
{
	struct neighbour *neighbour = find_row(module, key);

	if (neighbour)
		forget(neighbour, false);
	return neighbour != NULL;
}

static json_t *get(struct module *module, const json_t *key)
{
	const struct neighbour *neighbour = find_row(module, key);

	return neighbour && neighbour->fixed ? neighbour_row(neighbour, true) : NULL;
}

static bool walk_neighbours(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct pool *entries = &router_of(module)->neighbours.entries;

	while (walk->position < entries->highest) {
		const struct neighbour *neighbour = pool_at(entries, (uint32_t)++walk->position);

		if (neighbour->face && (neighbour->fixed || !walk->configured) &&
		    !walk_add(walk, neighbour_row(neighbour, walk->configured)))
			break;
	}
	return true;
}

const struct table ip_neighbour_table = {
	.name = "ip.neighbours",
	.help = "MAC addresses, as given or as ARP and neighbour discovery found them",
	.fields = fields,
	.put = put,
	.remove = remove_neighbour,
	.get = get,
	.walk = walk_neighbours,
};
