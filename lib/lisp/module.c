/* The router as a module of the engine: its settings, and what follows from a change. */
#include <openssl/evp.h>
#include <stdio.h>

#include "lisp/router.h"

#define RATE_MAX 100000000

static const char *const drop_names[LISP_DROP_COUNT] = {
	[LISP_DROP_TRUNCATED] = "truncated",
	[LISP_DROP_MALFORMED] = "malformed",
	[LISP_DROP_ENCRYPTED] = "encrypted",
	[LISP_DROP_BAD_INNER] = "bad-inner-packet",
	[LISP_DROP_CONGESTION] = "congestion-without-ecn",
	[LISP_DROP_TOO_DEEP] = "too-many-layers",
	[LISP_DROP_NOT_MY_EID] = "not-my-eid",
	[LISP_DROP_SOURCE_NOT_EID] = "source-not-my-eid",
	[LISP_DROP_UNKNOWN_SOURCE] = "unregistered-source",
	[LISP_DROP_DENIED] = "denied",
	[LISP_DROP_TTL_EXPIRED] = "ttl-expired",
	[LISP_DROP_TOO_BIG] = "too-big",
	[LISP_DROP_NEGATIVE] = "negative-mapping",
	[LISP_DROP_NO_LOCATOR] = "no-usable-locator",
	[LISP_DROP_NO_RLOC] = "no-rloc",
	[LISP_DROP_HOLD_FULL] = "hold-full",
	[LISP_DROP_REQUEST_LIMIT] = "request-limit",
	[LISP_DROP_REPLY_LIMIT] = "reply-limit",
	[LISP_DROP_UNRESOLVED] = "unresolved",
	[LISP_DROP_UNSOLICITED] = "unsolicited",
	[LISP_DROP_BAD_AUTHENTICATION] = "bad-authentication",
	[LISP_DROP_UNKNOWN_SITE] = "unknown-site",
	[LISP_DROP_UNKNOWN_SERVER] = "unknown-router",
	[LISP_DROP_REPLAYED] = "replayed",
	[LISP_DROP_UNEXPECTED] = "unexpected-message",
	[LISP_DROP_TABLE_FULL] = "table-full",
	[LISP_DROP_UNTRANSLATABLE] = "untranslatable",
	[LISP_DROP_NO_TRANSLATION] = "no-translation",
	[LISP_DROP_BAD_IPC] = "bad-lispers-message",
};

static const char *const counter_names[LISP_COUNTER_COUNT] = {
	[LISP_ENCAPSULATED] = "encapsulated",
	[LISP_DECAPSULATED] = "decapsulated",
	[LISP_TRANSLATED] = "translated",
	[LISP_HELD] = "held",
	[LISP_RESOLVED] = "resolved",
	[LISP_EVICTED] = "evicted",
	[LISP_PROBES_SENT] = "probes_sent",
	[LISP_SMRS_SENT] = "smrs_sent",
	[LISP_REQUESTS_SENT] = "requests_sent",
	[LISP_REPLIES_SENT] = "replies_sent",
	[LISP_REGISTERS_SENT] = "registers_sent",
	[LISP_REGISTERS_ACCEPTED] = "registers_accepted",
};

static const char *const role_names[] = {
	"xtr", "itr",	      "etr",	    "pitr",	    "petr", "pxtr",
	"rtr", "mobile-node", "map-server", "map-resolver", NULL,
};

static const unsigned role_bits[] = {
	LISP_ITR | LISP_ETR,
	LISP_ITR,
	LISP_ETR,
	LISP_PITR,
	LISP_PETR,
	LISP_PITR | LISP_PETR,
	LISP_RTR,
	LISP_ITR | LISP_ETR | LISP_MOBILE,
	LISP_SERVER,
	LISP_SERVER,
};

static const char *const dialects[] = {
	[LISP_NO_TRAVERSAL] = "off",
	[LISP_DIALECT_OOR] = "oor",
	[LISP_DIALECT_LISPERS] = "lispers.net",
	NULL,
};

static uint64_t row_packet_rate(const json_t *row, const char *name)
{
	struct error unused;
	uint64_t rate = 0;

	parse_packet_rate(row_text(row, name), &rate, &unused);
	return rate;
}

static json_t *read_rate(const struct field *field UNUSED, const char *text,
			 const char *directory UNUSED, struct error *error)
{
	uint64_t rate;

	if (!parse_uint(text, 0, UINT64_MAX, &rate, error) &&
	    !parse_packet_rate(text, &rate, error))
		return NULL;
	if (rate && rate <= RATE_MAX)
		return json_sprintf("%upps", (unsigned)rate);
	error_format(error, 0, "'%s' is not from 1pps to 100Mpps", text);
	return NULL;
}

static const struct type type_packet_rate = { "rate", read_rate };

static const struct field settings_fields[] = {
	{ "roles", &type_choice,
	  "what the router is; by default an xTR, and with sites a Map-Server", .flags = FIELD_LIST,
	  .max_items = COUNT_OF(role_bits), .choices = role_names },
	{ "mtu", &type_uint, "of the underlay, outer headers included", .fallback = "1500",
	  .min = 576, .max = PACKET_MAX },
	{ "source_ports", &type_uint, "over which flows are spread; 0 sends from 4341",
	  .fallback = "8", .max = LISP_SOURCE_PORTS_MAX },
	{ "hold_packets", &type_uint, "kept for one destination while it is resolved",
	  .fallback = "16", .max = 1024 },
	{ "hold_total", &type_uint, "kept for all destinations", .fallback = "4096",
	  .max = LISP_HELD_MAX },
	{ "cache_size", &type_uint, "mappings that may be learned", .fallback = "262144", .min = 1,
	  .max = LISP_ROWS_MAX },
	{ "request_rate", &type_packet_rate, "of Map-Requests, for all destinations",
	  .fallback = "10000pps" },
	{ "reply_rate", &type_packet_rate, "at which requests are answered",
	  .fallback = "100000pps" },
	{ "probe_interval", &type_duration, "between probes of a locator; 0 sends none",
	  .fallback = "10s", .max = HOUR },
	{ "register_interval", &type_duration, "between Map-Registers", .fallback = "1m",
	  .min = SECOND, .max = 2 * MINUTE },
	{ "nat_traversal", &type_choice, "the dialect in which to find and cross a NAT",
	  .fallback = "off", .choices = dialects },
	{ "name", &type_name, "of this router, unique behind its NAT, in lispers.net's dialect" },
	{ "site_id", &type_uint, "sent in Map-Registers, if not 0", .fallback = "0" },
	{ "nat_pool", &type_prefix, "routable addresses for LISP-NAT; one prefix of each family",
	  .flags = FIELD_LIST, .max_items = 2 },
	{ "lispers_net", &type_path, "the directory of lispers.net, to be its data plane" },
	{ 0 },
};

static bool read_socket(struct uri *uri, const char *directory, const char *name,
			struct error *error)
{
	uri->scheme = SCHEME_UNIXGRAM;
	if (snprintf(uri->path, sizeof(uri->path), "%s/%s", directory, name) >=
	    (int)sizeof(uri->path))
		return error_set(
			error,
			"lispers_net: the path of its sockets is over the limit of %zu bytes",
			sizeof(uri->path) - 1);
	return true;
}

static bool read_settings(struct lisp_settings *settings, const json_t *given, struct error *error)
{
	const char *directory = row_text(given, "lispers_net"), *name = row_text(given, "name");
	const json_t *item;
	size_t i;

	*settings = (struct lisp_settings){
		.dialect = row_choice(given, "nat_traversal", dialects),
		.mtu = row_uint(given, "mtu"),
		.source_ports = row_uint(given, "source_ports"),
		.hold_packets = row_uint(given, "hold_packets"),
		.hold_total = row_uint(given, "hold_total"),
		.cache_size = row_uint(given, "cache_size"),
		.request_rate = row_packet_rate(given, "request_rate"),
		.reply_rate = row_packet_rate(given, "reply_rate"),
		.probe_interval = row_duration(given, "probe_interval"),
		.register_interval = row_duration(given, "register_interval"),
		.site_id = row_uint(given, "site_id"),
	};
	snprintf(settings->name, sizeof(settings->name), "%s", name ? name : "");
	json_array_foreach(json_object_get(given, "roles"), i, item)
		settings->roles |= role_bits[row_choice(item, NULL, role_names)];
	json_array_foreach(json_object_get(given, "nat_pool"), i, item) {
		struct prefix pool = row_prefix(item, NULL);

		if (settings->nat_pool[lisp_side(pool.addr.family)].addr.family)
			return error_set(error, "nat_pool: it takes one prefix of each family");
		settings->nat_pool[lisp_side(pool.addr.family)] = pool;
	}
	if (settings->probe_interval && settings->probe_interval < 10 * MILLISECOND)
		return error_set(error, "probe_interval: expected 0, or 10ms or more");
	if (settings->dialect == LISP_DIALECT_LISPERS && !name)
		return error_set(error, "nat_traversal: lispers.net knows a router by its 'name', "
					"which is missing");
	return !directory ||
	       (read_socket(&settings->ipc_local, directory, "lisp-ipc-data-plane", error) &&
		read_socket(&settings->ipc_remote, directory, "lispers.net-itr", error));
}

static bool configure(struct module *module, const json_t *settings, bool present UNUSED,
		      struct error *error)
{
	struct lisp *lisp = lisp_of(module);

	lisp->earlier = lisp->settings;
	lisp->stale = true;
	faces_retire(module->engine, module);
	return read_settings(&lisp->settings, settings, error) &&
	       lisp_external_declare(lisp, error) && lisp_rlocs_declare(lisp, error);
}

static unsigned roles_of(const struct lisp *lisp)
{
	unsigned roles = lisp->settings.roles;

	if (!roles && (lisp->database.table.count || !lisp->server.sites.count))
		roles = LISP_ITR | LISP_ETR;
	return roles | (lisp->server.sites.count ? LISP_SERVER : 0) |
	       (lisp->external.rtr ? LISP_RTR : 0);
}

static void follow_ip(struct lisp *lisp)
{
	bool is_used = lisp->rloc_count || lisp->database.table.count || lisp->cache.table.count;

	lisp->ip->overlay = (struct ip_overlay){
		&lisp->module, is_used && lisp->roles & (LISP_ITR | LISP_PITR) ? lisp_claim : NULL
	};
	lisp_database_find_borrowers(lisp);
	lisp->epoch++;
}

void lisp_refresh(struct lisp *lisp)
{
	unsigned earlier_roles = lisp->roles;

	lisp_rlocs_attach(lisp);
	lisp_external_attach(lisp);
	lisp->roles = roles_of(lisp);
	lisp->database.changed |= lisp->roles != earlier_roles;
	lisp_traverse_refresh(lisp);
	lisp_petrs_refresh(lisp);
	lisp_database_refresh(lisp);
	if (lisp->rlocs_changed || lisp->roles != earlier_roles)
		lisp_cache_rebind(lisp);
	if (lisp->server.changed)
		lisp_server_prune(lisp, false);
	follow_ip(lisp);
	lisp->plain = !lisp->filters.count && !lisp->gateway &&
		      !lisp->settings.nat_pool[0].addr.family &&
		      !lisp->settings.nat_pool[1].addr.family;

	lisp_party_each(server, &lisp->servers)
	{
		if (lisp->database.changed || !timer_is_set(&server->timer))
			lisp_register_start(lisp, server);
	}
	if (lisp->database.changed && lisp->announced)
		lisp_smr_start(lisp);
	lisp->announced |= lisp->database.locators.size && lisp->database.table.count;
	lisp->stale = lisp->rlocs_changed = lisp->database.changed = lisp->server.changed = false;
}

/* The rows were put back while the refused settings held, so their faces are declared once more. */
static void restore(struct lisp *lisp)
{
	struct error unused;

	lisp->settings = lisp->earlier;
	faces_retire(lisp->module.engine, &lisp->module);
	lisp_external_declare(lisp, &unused);
	lisp_rlocs_declare(lisp, &unused);
	faces_settle(lisp->module.engine, true);
}

static void settle(struct module *module, bool accepted)
{
	struct lisp *lisp = lisp_of(module);
	const struct lisp_settings *now = &lisp->settings, *earlier = &lisp->earlier;

	if (!accepted && lisp->stale)
		restore(lisp);
	lisp->database.changed |= now->site_id != earlier->site_id ||
				  now->register_interval != earlier->register_interval;
	if (now->probe_interval != earlier->probe_interval ||
	    now->ipc_local.scheme != earlier->ipc_local.scheme)
		lisp_probes_restart(lisp);
	lisp->earlier = lisp->settings;
	if (lisp->stale)
		lisp_refresh(lisp);
	else
		follow_ip(lisp);
}

/* Another module may destroy a face. The router then does without, until the next change. */
static void face_event(struct module *module, struct face *face, enum face_event event)
{
	struct lisp *lisp = lisp_of(module);

	if (event != FACE_DESTROYED || face->module != module)
		return;
	if (face == lisp->external.face)
		lisp->external.face = NULL;
	if (face == lisp->external.sender)
		lisp->external.sender = NULL;
	if (face->spec.local.scheme == SCHEME_UDP)
		lisp_rlocs_lose(lisp, face);
}

void lisp_receive(struct module *module, struct packet *packets, size_t count)
{
	struct lisp *lisp = lisp_of(module);
	uint32_t instance = 0;
	size_t left = 0;

	for (struct packet *packet = packets; packet < packets + count; packet++) {
		uint32_t next = LISP_TAKEN;

		if (unlikely(packet->face == lisp->external.face))
			lisp_external_receive(lisp, packet);
		else if (lisp_is_control(packet))
			lisp_control(lisp, packet);
		else
			next = lisp_decapsulate(lisp, packet);
		if (next == LISP_TAKEN)
			continue;
		if (next != instance) {
			ip_forward(lisp->ip, instance, packets, left);
			instance = next;
			left = 0;
		}
		packets[left++] = *packet;
	}
	ip_forward(lisp->ip, instance, packets, left);
}

static void stats(struct module *module, json_t *object)
{
	struct lisp *lisp = lisp_of(module);

	for (size_t i = 0; i < LISP_COUNTER_COUNT; i++)
		json_object_set_new(object, counter_names[i], json_uint(lisp->counters[i]));
}

static void init(struct module *module)
{
	struct lisp *lisp = lisp_of(module);
	struct error unused;
	json_t *defaults = schema_read(settings_fields, NULL, NULL, &unused);

	read_settings(&lisp->settings, defaults, &unused);
	json_decref(defaults);
	lisp->earlier = lisp->settings;
	lisp->ip = ip_of(module->engine);
	lisp_cache_init(lisp);
	lisp_requests_init(lisp);
	lisp_translations_init(lisp);
	index_init(&lisp->peers.by_key, 1);
	index_init(&lisp->peers.by_nonce, 1);
	ip_prefixes_init(&lisp->database.table);
	ip_prefixes_init(&lisp->database.borrowers);
	ip_prefixes_init(&lisp->server.sites);
	ip_prefixes_init(&lisp->server.registrations);
	ip_prefixes_init(&lisp->eid_space);
	for (size_t i = 0; i < LISP_FILTER_COUNT; i++)
		ip_prefixes_init(&lisp->filters.rules[i]);
}

static void free_values(struct ip_prefixes *table, void (*release)(void *value))
{
	uint32_t position = 0;

	for (void *value; release && (value = ip_prefixes_next(table, &position));)
		release(value);
	ip_prefixes_free(table);
}

static void free_module(struct module *module)
{
	struct lisp *lisp = lisp_of(module);
	struct lisp_parties *parties[] = { &lisp->servers, &lisp->resolvers, &lisp->petrs,
					   &lisp->rtrs };
	struct index *indexes[] = { &lisp->peers.by_key,	   &lisp->peers.by_nonce,
				    &lisp->requests.by_eid,	   &lisp->requests.by_nonce,
				    &lisp->translations.by_inside, &lisp->translations.by_outside };
	struct pool *pools[] = { &lisp->peers.pool, &lisp->requests.pool, &lisp->requests.held,
				 &lisp->translations.pool };
	uint32_t position = 0;

	/* Mappings go whole, without giving back their peers, whose pool goes too. */
	free_values(&lisp->cache.table, free);
	free(lisp->petr);
	free(lisp->gateway);
	for (struct lisp_peer *peer; (peer = lisp_peer_next(lisp, &position));)
		free(peer->name);
	lisp_server_prune(lisp, true);
	free_values(&lisp->server.registrations, NULL);
	free_values(&lisp->server.sites, lisp_site_free);
	free_values(&lisp->database.table, lisp_local_free);
	free_values(&lisp->database.borrowers, NULL);
	free_values(&lisp->eid_space, NULL);
	for (size_t i = 0; i < LISP_FILTER_COUNT; i++)
		free_values(&lisp->filters.rules[i], free);
	for (size_t i = 0; i < COUNT_OF(parties); i++)
		lisp_party_each(party, parties[i]) json_decref(party->row);
	for (size_t i = 0; i < COUNT_OF(indexes); i++)
		index_free(indexes[i]);
	for (size_t i = 0; i < COUNT_OF(pools); i++)
		pool_free(pools[i]);
	for (size_t i = 0; i < lisp->rloc_count; i++)
		free(lisp->rlocs[i]);
	buf_free(&lisp->database.locators);
	free(lisp->smr.senders);
	free(lisp->tallies);
	free(lisp->relays);
	free(lisp->refusals);
	EVP_CIPHER_CTX_free(lisp->nonces.cipher);
}

const struct protocol lisp_protocol = {
	.name = "lisp",
	.size = sizeof(struct lisp),
	.settings = settings_fields,
	.tables =
		(const struct table *const[]){
			&lisp_rloc_table, &lisp_database_table, &lisp_cache_table,
			&lisp_server_table, &lisp_resolver_table, &lisp_petr_table,
			&lisp_space_table, &lisp_allow_table, &lisp_deny_table, &lisp_site_table,
			&lisp_rtr_table, &lisp_registration_table, &lisp_request_table,
			&lisp_peer_table, &lisp_translation_table, &lisp_refusal_table,
			&lisp_gateway_table, NULL },
	.drop_names = drop_names,
	.drop_count = LISP_DROP_COUNT,
	.init = init,
	.free = free_module,
	.configure = configure,
	.settle = settle,
	.receive = lisp_receive,
	.face_event = face_event,
	.stats = stats,
	.workers = &lisp_workers,
};
