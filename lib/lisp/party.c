/* The short tables of routers that this one works with: Map-Servers, resolvers, PETRs and RTRs. */
#include "lisp/router.h"

static const char *const algorithms[] = { "sha256", "sha1", NULL };

struct lisp_party *lisp_party_find(struct lisp_parties *parties, const struct addr *address)
{
	lisp_party_each(party, parties)
	{
		if (addr_equal(&party->address, address))
			return party;
	}
	return NULL;
}

struct lisp_party *lisp_party_in_turn(struct lisp *lisp, struct lisp_parties *parties,
				      unsigned *turn)
{
	for (unsigned i = 0; i < LISP_PARTIES_MAX; i++) {
		struct lisp_party *party = &parties->items[(*turn + i) % LISP_PARTIES_MAX];

		if (party->row && lisp->main_rlocs[lisp_side(party->address.family)]) {
			*turn = party - parties->items;
			return party;
		}
	}
	return NULL;
}

void lisp_party_answered(struct lisp *lisp, struct lisp_party *party)
{
	party->answered++;
	party->last_answer = lisp_now(lisp);
	party->failures = 0;
	party->reason = NULL;
}

struct lisp_auth lisp_server_auth(const struct lisp_party *server)
{
	unsigned algorithm = row_choice(server->row, "algorithm", algorithms) ? LISP_HMAC_SHA1
									      : LISP_HMAC_SHA256;

	return (struct lisp_auth){ row_uint(server->row, "key_id"),
				   algorithm,
				   { NULL, lisp_digest_size(algorithm) } };
}

void lisp_petrs_refresh(struct lisp *lisp)
{
	struct lisp_mapping *earlier = lisp->petr;
	struct lisp_locators list;

	lisp_locators_clear(&list);
	lisp_party_each(petr, &lisp->petrs) lisp_locators_add(
		&list, &(struct lisp_address){ petr->address }, row_uint(petr->row, "priority"),
		row_uint(petr->row, "weight"), LISP_LOCATOR_REACHABLE);
	lisp->petr = list.count
			     ? lisp_mapping_create(lisp, 0,
						   &(struct prefix){ .addr.family = FAMILY_IPV4 },
						   LISP_STATIC, lisp_locators_bytes(&list), NULL)
			     : NULL;
	lisp_mapping_destroy(lisp, earlier);
}

static struct lisp_party *find_row(struct lisp_parties *parties, const json_t *key)
{
	struct addr address = row_ip(key, "address");

	return lisp_party_find(parties, &address);
}

static void clear(struct lisp *lisp, struct lisp_party *party)
{
	lisp_cancel_timer(lisp, &party->timer);
	json_decref(party->row);
	*party = (struct lisp_party){ 0 };
	lisp->stale = true;
}

static bool put_party(struct lisp *lisp, struct lisp_parties *parties, const json_t *row,
		      struct error *error)
{
	struct lisp_party *party = find_row(parties, row);
	struct addr address;

	if (!lisp_row_address(row, "address", &address, error))
		return false;
	if (party && json_equal(party->row, row))
		return true;
	if (!party && parties->count == LISP_PARTIES_MAX)
		return error_set(error, "the limit of %d rows is reached", LISP_PARTIES_MAX);
	if (!party) {
		parties->count++;
		for (party = parties->items; party->row;)
			party++;
	}
	clear(lisp, party);
	party->row = json_incref((json_t *)row);
	party->address = address;
	party->key = row_text(row, "key");
	return true;
}

static bool remove_party(struct lisp *lisp, struct lisp_parties *parties, const json_t *key)
{
	struct lisp_party *party = find_row(parties, key);

	if (!party)
		return false;
	clear(lisp, party);
	parties->count--;
	return true;
}

static void add_state(struct lisp *lisp, const struct lisp_parties *parties,
		      const struct lisp_party *party, json_t *row)
{
	if (parties == &lisp->resolvers)
		json_object_set_new(row, "state",
				    json_string(party->failures	  ? "silent"
						: party->answered ? "answering"
								  : "untried"));
	else if (parties != &lisp->servers)
		return;
	if (party->reason)
		json_object_set_new(row, "reason", json_string(party->reason));
	if (parties == &lisp->servers)
		lisp_register_state(lisp, party, row);
	json_object_set_new(row, "sent", json_uint(party->sent));
	if (party->answered)
		lisp_row_span(row, "answered", lisp_now(lisp) - party->last_answer);
}

static bool walk_parties(struct lisp *lisp, const struct lisp_parties *parties, struct walk *walk)
{
	while (walk->position < LISP_PARTIES_MAX) {
		const struct lisp_party *party = &parties->items[walk->position++];
		json_t *row = json_deep_copy(party->row);

		if (row && !walk->configured)
			add_state(lisp, parties, party, row);
		if (row && !walk_add(walk, row))
			break;
	}
	return true;
}

/* A table's hooks are not told which table they serve, so each has its own. */
#define PARTY_TABLE(table_, member, name_, help_, fields_) \
	static bool put_##member(struct module *module, const json_t *row, struct error *error) \
	{ \
		return put_party(lisp_of(module), &lisp_of(module)->member, row, error); \
	} \
	static bool remove_##member(struct module *module, const json_t *key) \
	{ \
		return remove_party(lisp_of(module), &lisp_of(module)->member, key); \
	} \
	static json_t *get_##member(struct module *module, const json_t *key) \
	{ \
		const struct lisp_party *party = find_row(&lisp_of(module)->member, key); \
		return party ? json_deep_copy(party->row) : NULL; \
	} \
	static bool walk_##member(struct module *module, struct walk *walk, \
				  struct error *error UNUSED) \
	{ \
		return walk_parties(lisp_of(module), &lisp_of(module)->member, walk); \
	} \
	const struct table table_ = { name_, \
				      help_, \
				      fields_, \
				      .put = put_##member, \
				      .remove = remove_##member, \
				      .get = get_##member, \
				      .walk = walk_##member }

#define ADDRESS_FIELD \
	{ \
		"address", &type_ip, "its RLOC", .flags = FIELD_KEY | FIELD_REQUIRED \
	}
#define TRAFFIC_FIELDS \
	{ "sent", &type_uint, "messages", .flags = FIELD_STATE }, \
	{ \
		"answered", &type_duration, "how long ago it last did", .flags = FIELD_STATE \
	}

static const struct field server_fields[] = {
	ADDRESS_FIELD,
	{ "key", &type_text, "the site's password; on an RTR, the RTR's",
	  .flags = FIELD_REQUIRED | FIELD_SECRET, .min = 1, .max = LISP_KEY_MAX },
	{ "algorithm", &type_choice, "of the HMAC; Open Overlay Router has only sha1",
	  .fallback = "sha256", .choices = algorithms },
	{ "key_id", &type_uint, "the key's number at the server", .fallback = "0",
	  .max = UINT8_MAX },
	{ "proxy_reply", &type_bool, "have the server answer Map-Requests for the site",
	  .fallback = "false" },
	{ "state", &type_text, "idle, registering, registered or failing", .flags = FIELD_STATE },
	TRAFFIC_FIELDS,
	{ "unconfirmed", &type_prefix, "the first prefix that fails", .flags = FIELD_STATE },
	{ "reason", &type_text, "why it does", .flags = FIELD_STATE },
	{ 0 },
};

static const struct field resolver_fields[] = {
	ADDRESS_FIELD,
	{ "state", &type_text, "untried, answering or silent", .flags = FIELD_STATE },
	TRAFFIC_FIELDS,
	{ 0 },
};

static const struct field petr_fields[] = { ADDRESS_FIELD, LISP_RANK_FIELDS, { 0 } };

static const struct field rtr_fields[] = {
	ADDRESS_FIELD,
	{ "key", &type_text, "its password, in Open Overlay Router's dialect",
	  .flags = FIELD_SECRET, .min = 1, .max = LISP_KEY_MAX },
	{ 0 },
};

PARTY_TABLE(lisp_server_table, servers, "lisp.map_servers",
	    "where this site registers, and why that fails", server_fields);
PARTY_TABLE(lisp_resolver_table, resolvers, "lisp.map_resolvers",
	    "whom to ask for mappings; by default, the Map-Servers", resolver_fields);
PARTY_TABLE(lisp_petr_table, petrs, "lisp.petrs",
	    "the proxy ETRs for traffic to hosts outside LISP", petr_fields);
PARTY_TABLE(lisp_rtr_table, rtrs, "lisp.rtrs",
	    "the RTRs that this Map-Server offers to sites behind a NAT", rtr_fields);
