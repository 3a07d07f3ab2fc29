/*
 * LISP-NAT (RFC 6832, section 7), with ports. A host keeps one address of the pool, and each of its
 * ports one outside port whatever it talks to (RFC 4787), if possible the same number.
 */
#include "lisp/router.h"

#define TRANSLATIONS_MAX 262144
#define PORT_TRIES 64
#define FIRST_PORT 1024
#define PORTS (UINT16_MAX + 1 - FIRST_PORT)
#define SWEEP_ENTRIES 8192
#define RENEWAL_GRAIN (10 * MILLISECOND)
#define ICMP_HEADER 8
#define TCP_HEADER 20
#define TCP_FIN_OR_RESET 0x05
#define TCP_SYN 0x02

enum side { INSIDE, OUTSIDE };

struct socket_key {
	uint32_t instance;
	uint16_t port;
	uint8_t protocol;
	struct addr addr;
};

struct translation {
	struct socket_key keys[2];
	uint64_t expires; /* 0 while the entry is free */
	bool closing;
};

/* The parts of a packet, or of the one that an ICMP error quotes, that translation touches. */
struct view {
	uint8_t *ip, *upper;
	size_t size; /* that is there of the upper layer */
	uint8_t protocol;
};

static struct index *index_of(struct lisp *lisp, enum side side)
{
	return side == INSIDE ? &lisp->translations.by_inside : &lisp->translations.by_outside;
}

static uint32_t key_hash(const struct lisp *lisp, const struct socket_key *key)
{
	return hash_bytes(&lisp->module.engine->key, 0, key, sizeof(*key));
}

/* Stands for all the ports that an address has for one protocol. */
static uint32_t holder_of(const struct lisp *lisp, struct socket_key key)
{
	key.port = 0;
	return key_hash(lisp, &key);
}

static void count_ports(struct lisp *lisp, const struct translation *entry, int change)
{
	for (enum side side = INSIDE; side <= OUTSIDE; side++)
		quota_count(&lisp->translations.ports[side], holder_of(lisp, entry->keys[side]),
			    change);
}

static void release(struct lisp *lisp, uint32_t id)
{
	struct translation *entry = pool_at(&lisp->translations.pool, id);

	for (enum side side = INSIDE; side <= OUTSIDE; side++)
		index_remove(index_of(lisp, side), key_hash(lisp, &entry->keys[side]), id);
	count_ports(lisp, entry, -1);
	entry->expires = 0;
	table_announce(&lisp_translation_table, &lisp->module, NULL, true);
	pool_give(&lisp->translations.pool, id);
}

static bool is_live(const struct lisp *lisp, const struct translation *entry)
{
	const struct addr *outside = &entry->keys[OUTSIDE].addr;

	return LOAD_SHARED(entry->expires) > lisp_now(lisp) &&
	       prefix_contains(&lisp->settings.nat_pool[lisp_side(outside->family)], outside);
}

static struct translation *find(struct lisp *lisp, enum side side, const struct socket_key *key)
{
	struct lisp *primary = lisp_primary(lisp);
	const struct index *index = index_of(primary, side);

	for (struct probe p = index_probe(index, key_hash(lisp, key)); index_next(index, &p);) {
		struct translation *entry = pool_at(&primary->translations.pool, p.id);

		if (memcmp(&entry->keys[side], key, sizeof(*key)) != 0)
			continue;
		if (is_live(lisp, entry))
			return entry;
		if (lisp == primary)
			release(lisp, p.id);
		break;
	}
	return NULL;
}

static void sweep(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, translations.sweep);
	struct pool *pool = &lisp->translations.pool;

	for (uint32_t i = 0; i < MIN(SWEEP_ENTRIES, pool->highest); i++) {
		uint32_t id = lisp->translations.swept =
			lisp->translations.swept % pool->highest + 1;
		const struct translation *entry = pool_at(pool, id);

		if (entry->expires && !is_live(lisp, entry))
			release(lisp, id);
	}
	if (pool->count)
		lisp_set_timer(lisp, timer, pool->highest > SWEEP_ENTRIES ? SECOND : MINUTE);
}

void lisp_translations_init(struct lisp *lisp)
{
	index_init(&lisp->translations.by_inside, 1);
	index_init(&lisp->translations.by_outside, 1);
	lisp->translations.sweep.fire = sweep;
}

/* The pool's address for a host: its free bits, up to 32, come from a hash. */
static struct addr outside_address(const struct lisp *lisp, const struct addr *host)
{
	const struct prefix *pool = &lisp->settings.nat_pool[lisp_side(host->family)];
	size_t size = family_size(host->family), bits = MIN(8 * size - pool->length, 32);
	uint32_t hash = hash_bytes(&lisp->module.engine->key, 0, host, sizeof(*host));
	struct addr addr = pool->addr;

	store_be32(addr.bytes + size - 4,
		   load_be32(addr.bytes + size - 4) | (hash & ((UINT64_C(1) << bits) - 1)));
	return addr;
}

static struct socket_key first_choice(const struct lisp *lisp, const struct socket_key *inside)
{
	return (struct socket_key){ 0, inside->port, inside->protocol,
				    outside_address(lisp, &inside->addr) };
}

/* One host may fill neither the table nor the outside address that it shares with others. */
static bool has_room_for(const struct lisp *lisp, const struct socket_key *inside)
{
	struct socket_key outside = first_choice(lisp, inside);
	const struct quota *ports = lisp->translations.ports;
	uint32_t host = holder_of(lisp, *inside);

	return quota_allows(&ports[INSIDE], host, lisp->translations.pool.count,
			    TRANSLATIONS_MAX) &&
	       quota_allows(&ports[INSIDE], host,
			    quota_held(&ports[OUTSIDE], holder_of(lisp, outside)), PORTS);
}

static struct translation *create(struct lisp *lisp, const struct socket_key *inside)
{
	struct socket_key outside = first_choice(lisp, inside);
	struct pool *pool = &lisp->translations.pool;
	struct translation *entry;
	uint32_t id;

	for (unsigned tries = 0; find(lisp, OUTSIDE, &outside); tries++) {
		if (tries == PORT_TRIES)
			return NULL;
		outside.port = FIRST_PORT + lisp_nonce(lisp) % PORTS;
	}
	if (!pool->entries)
		pool_init(pool, sizeof(*entry), TRANSLATIONS_MAX);
	id = pool_take(pool);
	if (!id)
		return NULL;
	entry = pool_at(pool, id);
	*entry = (struct translation){ { *inside, outside } };
	count_ports(lisp, entry, 1);
	for (enum side side = INSIDE; side <= OUTSIDE; side++)
		index_insert(index_of(lisp, side), key_hash(lisp, &entry->keys[side]), id);
	if (!timer_is_set(&lisp->translations.sweep))
		lisp_set_timer(lisp, &lisp->translations.sweep, MINUTE);
	table_announce(&lisp_translation_table, &lisp->module, NULL, false);
	return entry;
}

/*
 * Only the inside keeps an entry alive. The times are those of RFC 4787, 5382 and 5508. The flows
 * of one port are in several workers, which therefore write only what is a real change.
 */
static void renew(struct lisp *lisp, struct translation *entry, const struct view *view)
{
	uint64_t life = view->protocol == PROTOCOL_UDP ? 5 * MINUTE : MINUTE;
	uint64_t grain = lisp_is_worker(lisp) ? RENEWAL_GRAIN : 0, expires, before;

	if (view->protocol == PROTOCOL_TCP) {
		uint8_t flags = view->upper[13];
		bool was_closing = LOAD_SHARED(entry->closing);
		bool closing = flags & TCP_FIN_OR_RESET || (was_closing && !(flags & TCP_SYN));

		if (closing != was_closing)
			STORE_SHARED(entry->closing, closing);
		life = closing || flags & TCP_SYN ? 4 * MINUTE : 124 * MINUTE;
	}
	expires = lisp_now(lisp) + life;
	before = LOAD_SHARED(entry->expires);
	if (MAX(expires, before) - MIN(expires, before) >= grain)
		STORE_SHARED(entry->expires, expires);
}

static bool is_icmp(const struct view *view)
{
	return view->protocol == (ip_is_v4(view->ip) ? PROTOCOL_ICMP : PROTOCOL_ICMPV6);
}

static bool is_icmp_error(const struct view *view)
{
	if (!is_icmp(view) || view->size < ICMP_HEADER)
		return false;
	return ip_is_v4(view->ip)
		       ? view->upper[0] == 3 || view->upper[0] == 11 || view->upper[0] == 12
		       : view->upper[0] < 128;
}

/* The port of one end, or the identifier of an echo; NULL if there is none. */
static uint8_t *port_of(const struct view *view, bool of_source)
{
	uint8_t echo = ip_is_v4(view->ip) ? (of_source ? 8 : 0) : (of_source ? 128 : 129);

	if (view->size < ICMP_HEADER)
		return NULL;
	if (view->protocol == PROTOCOL_UDP || view->protocol == PROTOCOL_TCP)
		return view->upper + (of_source ? 0 : 2);
	return is_icmp(view) && view->upper[0] == echo ? view->upper + 4 : NULL;
}

static uint8_t *address_of(uint8_t *ip, bool of_source)
{
	return (uint8_t *)(of_source ? ip_source(ip) : ip_destination(ip));
}

static void adjust(uint8_t *checksum, const uint8_t *before, const uint8_t *after, size_t size)
{
	for (size_t i = 0; i < size; i += 2)
		store_be16(checksum, checksum_replace(load_be16(checksum), load_be16(before + i),
						      load_be16(after + i)));
}

static void set_address(uint8_t *ip, bool of_source, const struct addr *addr)
{
	if (ip_is_v4(ip))
		adjust(ip + 10, address_of(ip, of_source), addr->bytes, 4);
	memcpy(address_of(ip, of_source), addr->bytes, family_size(addr->family));
}

static void rewrite(const struct view *view, bool of_source, const struct socket_key *key)
{
	size_t at = view->protocol == PROTOCOL_TCP ? 16 : view->protocol == PROTOCOL_UDP ? 6 : 2;
	uint8_t *checksum = view->upper + at, *port = port_of(view, of_source), number[2];

	store_be16(number, key->port);
	if (at + 2 <= view->size && (view->protocol != PROTOCOL_UDP || load_be16(checksum))) {
		if (view->protocol != PROTOCOL_ICMP)
			adjust(checksum, address_of(view->ip, of_source), key->addr.bytes,
			       family_size(key->addr.family));
		adjust(checksum, port, number, 2);
		if (view->protocol == PROTOCOL_UDP && !load_be16(checksum))
			store_be16(checksum, UINT16_MAX);
	}
	memcpy(port, number, 2);
	set_address(view->ip, of_source, &key->addr);
}

/* The packet that an ICMP error quotes, if the error is whole and its checksum right. */
static bool find_quote(const struct view *error, struct view *quote)
{
	uint64_t sum =
		ip_is_v4(error->ip) ? 0 : ip_pseudo_sum(error->ip, error->protocol, error->size);
	uint8_t *ip = error->upper + ICMP_HEADER;
	size_t size = error->size - ICMP_HEADER;

	if (checksum_finish(checksum_add(sum, error->upper, error->size)) || size < IPV4_HEADER ||
	    ip_family(ip) != ip_family(error->ip) || ip_header_size(ip) < IPV4_HEADER ||
	    ip_header_size(ip) > size || (ip_is_v4(ip) && load_be16(ip + 6) & IPV4_OFFSET))
		return false;
	*quote = (struct view){ ip, ip + ip_header_size(ip), size - ip_header_size(ip),
				ip_next_header(ip) };
	return true;
}

/* Returns the instance on the other side. */
static uint32_t translate(struct lisp *lisp, enum side from, uint32_t instance,
			  struct packet *packet, struct ip_upper upper)
{
	struct view whole = { packet->data, packet->data + upper.offset,
			      packet->size - upper.offset, upper.protocol };
	bool is_error = is_icmp_error(&whole), of_source = (from == INSIDE) != is_error;
	struct view view = whole;
	struct translation *entry;
	struct socket_key key;

	if ((is_error && !find_quote(&whole, &view)) || !port_of(&view, of_source) ||
	    (whole.protocol == PROTOCOL_TCP && whole.size < TCP_HEADER))
		return lisp_drop(lisp, LISP_DROP_UNTRANSLATABLE);
	key = (struct socket_key){ instance, load_be16(port_of(&view, of_source)), view.protocol,
				   addr_make(ip_family(view.ip), address_of(view.ip, of_source)) };
	entry = find(lisp, from, &key);
	if (!entry && (from == OUTSIDE || is_error))
		return lisp_drop(lisp, LISP_DROP_NO_TRANSLATION);
	if (!entry && !has_room_for(lisp_primary(lisp), &key))
		return lisp_drop(lisp, LISP_DROP_TABLE_FULL);
	if (!entry && lisp_is_worker(lisp))
		return lisp_pass(lisp, TO_PRIMARY, packet, LISP_OUTBOUND, instance);
	if (!entry)
		entry = create(lisp, &key);
	if (!entry)
		return lisp_drop(lisp, LISP_DROP_TABLE_FULL);
	if (from == INSIDE && !is_error)
		renew(lisp, entry, &view);
	rewrite(&view, of_source, &entry->keys[!from]);
	if (is_error) {
		set_address(whole.ip, !of_source, &entry->keys[!from].addr);
		ip_seal_upper(whole.ip, whole.protocol, upper.offset);
	}
	lisp->counters[LISP_TRANSLATED]++;
	if (explaining(lisp->module.engine))
		explain_note(lisp->module.engine, "translated by LISP-NAT");
	return entry->keys[!from].instance;
}

uint32_t lisp_translate_out(struct lisp *lisp, uint32_t instance, struct packet *packet)
{
	struct ip_upper upper = ip_find_upper(packet->data);
	struct addr source = lisp_source(packet->data);

	/* An error about its TTL must quote the packet as its sender knows it. */
	if (ip_ttl(packet->data) <= 1)
		return instance;
	if (!upper.later_fragment)
		return translate(lisp, INSIDE, instance, packet, upper);
	source = outside_address(lisp, &source);
	set_address(packet->data, true, &source);
	return 0;
}

uint32_t lisp_translate_in(struct lisp *lisp, struct packet *packet)
{
	struct ip_upper upper = ip_find_upper(packet->data);

	if (upper.fragment)
		return lisp_drop(lisp, LISP_DROP_UNTRANSLATABLE);
	return translate(lisp, OUTSIDE, 0, packet, upper);
}

static const struct field fields[] = {
	{ "inside", &type_endpoint, "an EID and its port, or echo identifier", .flags = FIELD_KEY },
	{ "protocol", &type_text, "tcp, udp or icmp", .flags = FIELD_KEY },
	{ "iid", &type_uint, "the instance of the inside" },
	{ "outside", &type_endpoint, "what stands for it" },
	{ "expires", &type_duration, "the time that it has left" },
	{ 0 },
};

static json_t *translation_row(const struct lisp *lisp, const struct translation *entry)
{
	const struct socket_key *in = &entry->keys[INSIDE], *out = &entry->keys[OUTSIDE];
	json_t *row = json_pack("{sosssiso}", "inside",
				json_endpoint(&(struct endpoint){ in->addr, .port = in->port }),
				"protocol",
				in->protocol == PROTOCOL_TCP   ? "tcp"
				: in->protocol == PROTOCOL_UDP ? "udp"
							       : "icmp",
				"iid", in->instance, "outside",
				json_endpoint(&(struct endpoint){ out->addr, .port = out->port }));

	lisp_row_span(row, "expires", entry->expires - lisp_now(lisp));
	return row;
}

static bool walk_translations(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct lisp *lisp = lisp_of(module);

	while (walk->position < lisp->translations.pool.highest) {
		const struct translation *entry =
			pool_at(&lisp->translations.pool, ++walk->position);

		if (is_live(lisp, entry) && !walk_add(walk, translation_row(lisp, entry)))
			break;
	}
	return true;
}

const struct table lisp_translation_table = {
	.name = "lisp.translations",
	.help = "the ports that LISP-NAT has given out",
	.fields = fields,
	.walk = walk_translations,
};
