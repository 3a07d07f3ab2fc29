/*
 * The router as the external data plane of lispers.net, as in P4-LISP. That control plane sends
 * mappings and is told of misses, one JSON object in each Unix datagram. It writes most numbers as
 * strings, and reads only the first 4000 bytes of what it is sent.
 */
#include "lisp/router.h"

#define FACE_NAME "lisp/lispers.net"
#define MESSAGE_MAX (32 << 20)
#define REPORT_INTERVAL (5 * SECOND)
#define REPORT_ENTRIES 14 /* of at most 270 bytes each */

static void tell(struct lisp *lisp, json_t *message)
{
	struct buf text = { 0 };

	json_append(&text, message);
	if (lisp->external.face)
		engine_send(lisp->module.engine, lisp->external.face, text.data, text.size);
	buf_free(&text);
	json_decref(message);
}

void lisp_external_discover(struct lisp *lisp, uint32_t iid, const struct addr *eid,
			    const struct addr *source)
{
	struct addr none = { .family = eid->family };

	/* With no interface named, lispers.net takes the instance ID as it is given. */
	tell(lisp, json_pack("{sssssososo}", "type", "discovery", "interface", "", "instance-id",
			     json_sprintf("%u", iid), "source-eid",
			     json_addr(source ? source : &none), "dest-eid", json_addr(eid)));
}

static json_t *counters(const struct lisp *lisp, uint64_t packets, uint64_t bytes, uint64_t last)
{
	return json_pack("{sIsIsI}", "packet-count", (json_int_t)packets, "byte-count",
			 (json_int_t)bytes, "seconds-last-packet",
			 (json_int_t)((lisp_now(lisp) - MIN(last, lisp_now(lisp))) / SECOND));
}

static void tell_entries(struct lisp *lisp, json_t *entries)
{
	if (json_array_size(entries))
		tell(lisp, json_pack("{sssO}", "type", "statistics", "entries", entries));
	json_array_clear(entries);
}

/* Counts are differences from the last report. They also make lispers.net refresh a mapping. */
static void report_mappings(struct lisp *lisp)
{
	json_t *entries = json_array();
	struct lisp_mapping *mapping;
	uint32_t position = 0;

	while ((mapping = ip_prefixes_next(&lisp->cache.table, &position))) {
		for (struct lisp_choice *choice = mapping->choices;
		     choice < mapping->choices + mapping->count; choice++) {
			struct lisp_tally tally = lisp_tally_sum(lisp, choice);
			json_t *rloc;

			if (mapping->origin != LISP_EXTERNAL || !tally.packets || !choice->peer)
				continue;
			rloc = counters(lisp, tally.packets, tally.bytes, tally.last_used);
			json_object_set_new(rloc, "rloc", json_addr(&choice->peer->to.addr));
			json_array_append_new(
				entries, json_pack("{sosos[o]}", "instance-id",
						   json_sprintf("%u", mapping->iid), "eid-prefix",
						   json_prefix(&mapping->eid), "rlocs", rloc));
			lisp_tally_clear(lisp, choice);
			if (json_array_size(entries) == REPORT_ENTRIES)
				tell_entries(lisp, entries);
		}
	}
	tell_entries(lisp, entries);
	json_decref(entries);
}

static void report_decapsulation(struct lisp *lisp)
{
	static const struct {
		const char *name;
		enum lisp_drop reason;
	} faults[] = {
		{ "lisp-header-error", LISP_DROP_TRUNCATED },
		{ "no-decrypt-key", LISP_DROP_ENCRYPTED },
		{ "bad-inner-version", LISP_DROP_BAD_INNER },
	};
	uint64_t good = lisp->counters[LISP_DECAPSULATED] - lisp->external.reported_good;
	json_t *message = json_pack("{ss}", "type", "decap-statistics");

	if (good)
		json_object_set_new(message, "good-packets",
				    counters(lisp, good, lisp->external.decapsulated_bytes,
					     lisp->external.decapsulated_at));
	lisp->external.reported_good += good;
	lisp->external.decapsulated_bytes = 0;
	for (size_t i = 0; i < COUNT_OF(faults); i++) {
		uint64_t count = lisp->module.drops[faults[i].reason] -
				 lisp->external.reported[faults[i].reason];

		if (count)
			json_object_set_new(message, faults[i].name,
					    counters(lisp, count, 0, lisp_now(lisp)));
		lisp->external.reported[faults[i].reason] += count;
	}
	if (json_object_size(message) > 1)
		tell(lisp, message);
	else
		json_decref(message);
}

/* lispers.net may start later than this router, so "restart" is repeated until it speaks. */
static void tick(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, external.timer);

	if (lisp->external.heard) {
		report_mappings(lisp);
		report_decapsulation(lisp);
	} else {
		tell(lisp, json_pack("{ss}", "type", "restart"));
	}
	lisp_set_timer(lisp, timer, lisp->external.heard ? REPORT_INTERVAL : SECOND);
}

static const char *text_of(const json_t *object, const char *name)
{
	const char *text = json_string_value(json_object_get(object, name));

	return text ? text : "";
}

/* A number that is absent leaves '*number' as it is. */
static bool read_number(const json_t *object, const char *name, uint64_t max, uint64_t *number)
{
	const json_t *value = json_object_get(object, name);
	struct error unused;

	if (!json_is_integer(value))
		return !value || parse_uint(text_of(object, name), 0, max, number, &unused);
	*number = json_integer_value(value);
	return *number <= max;
}

static bool read_eid(const json_t *object, uint32_t *iid, struct prefix *eid)
{
	uint64_t number = 0;
	struct error unused;

	if (!read_number(object, "instance-id", LISP_IID_MAX - 1, &number) ||
	    !parse_interface_address(text_of(object, "eid-prefix"), eid, &unused))
		return false;
	*iid = number;
	*eid = prefix_make(&eid->addr, eid->length);
	return true;
}

/* A locator that wants encryption is left unusable: it must not be sent clear text. */
static bool read_locator(const struct lisp *lisp, const json_t *rloc, struct lisp_locators *list)
{
	uint64_t priority = 1, weight = 0, port = LISP_DATA_PORT;
	struct lisp_address address = { 0 };
	struct error unused;

	if (!parse_ip(text_of(rloc, "rloc"), &address.addr, &unused) ||
	    !read_number(rloc, "priority", UINT8_MAX, &priority) ||
	    !read_number(rloc, "weight", UINT8_MAX, &weight) ||
	    !read_number(rloc, "port", UINT16_MAX, &port))
		return false;
	if (lisp_locators_add(
		    list, &address, priority, weight,
		    json_array_size(json_object_get(rloc, "keys")) ? 0 : LISP_LOCATOR_REACHABLE) &&
	    (port != LISP_DATA_PORT || lisp->roles & LISP_RTR))
		list->ports[list->count - 1] = (struct lisp_ports){ port, LISP_DATA_PORT };
	return true;
}

static bool take_mapping(struct lisp *lisp, const json_t *entry)
{
	const json_t *rlocs = json_object_get(entry, "rlocs"), *rloc;
	const char *opcode = text_of(entry, "opcode");
	struct lisp_mapping *mapping;
	struct lisp_locators list;
	struct prefix eid;
	uint32_t iid;
	size_t i;

	if (!read_eid(entry, &iid, &eid))
		return false;
	if (strcmp(opcode, "delete") == 0) {
		mapping = ip_prefixes_get(&lisp->cache.table, iid, &eid);
		if (mapping && mapping->origin == LISP_EXTERNAL)
			lisp_cache_remove(lisp, mapping);
		return true;
	}
	if (strcmp(opcode, "add") != 0 || !json_is_array(rlocs))
		return false;
	lisp_locators_clear(&list);
	json_array_foreach(rlocs, i, rloc) {
		if (!read_locator(lisp, rloc, &list))
			return false;
	}
	mapping = lisp_mapping_create(lisp, iid, &eid, LISP_EXTERNAL, lisp_locators_bytes(&list),
				      list.ports);
	mapping->action = LISP_FORWARD_NATIVELY;
	lisp_cache_insert(lisp, mapping, NEVER);
	lisp_requests_release(lisp, iid, &eid);
	return true;
}

/* An entry that is not for IP unicast is counted and passed over. */
static bool take_cache(struct lisp *lisp, const json_t *message)
{
	const json_t *entries = json_object_get(message, "entries"), *entry;
	size_t i;

	if (!json_is_array(entries))
		return false;
	lisp_cache_flush(lisp, LISP_EXTERNAL);
	json_array_foreach(entries, i, entry) {
		if (!take_mapping(lisp, entry))
			lisp_drop(lisp, LISP_DROP_BAD_IPC);
	}
	return true;
}

static void forget_database(struct lisp *lisp)
{
	uint32_t position = 0;

	for (struct lisp_local *local;
	     (local = ip_prefixes_next(&lisp->database.table, &position));)
		if (!local->row)
			lisp_database_remove(lisp, local);
}

static bool take_database(struct lisp *lisp, const json_t *message)
{
	const json_t *entries = json_object_get(message, "database-mappings"), *entry;
	struct prefix eid;
	uint32_t iid;
	size_t i;

	if (!json_is_array(entries))
		return false;
	forget_database(lisp);
	json_array_foreach(entries, i, entry) {
		if (!read_eid(entry, &iid, &eid) || lisp->database.table.count >= LISP_DATABASE_MAX)
			lisp_drop(lisp, LISP_DROP_BAD_IPC);
		else if (!ip_prefixes_get(&lisp->database.table, iid, &eid))
			lisp_database_put(lisp, iid, &eid, NULL);
	}
	lisp_refresh(lisp);
	return true;
}

/*
 * The port through which lispers.net has opened the NAT. Data is sent from it and comes back to it.
 * If another program holds it, the router can only send as usual.
 */
static void open_nat_port(struct lisp *lisp)
{
	struct face_spec spec;
	struct error error;

	if (!lisp->external.port || !lisp->main_rlocs[0] || lisp->external.sender)
		return;
	spec = lisp_face_spec(lisp, &lisp->main_rlocs[0]->address, lisp->external.port,
			      FACE_SEES_HEADERS | FACE_DONT_FRAGMENT);
	spec.owner = NULL;
	lisp->external.sender = face_named(lisp->module.engine, spec.name, NULL);
	if (!lisp->external.sender)
		lisp->external.sender = face_create(lisp->module.engine, &spec, &error);
	if (!lisp->external.sender)
		engine_event(lisp->module.engine, "lisp-nat-port-failed",
			     json_pack("{so}", "reason", json_text(error.text)));
	lisp_rlocs_attach(lisp);
}

static void close_nat_port(struct lisp *lisp)
{
	struct face *face = lisp->external.sender;

	lisp->external.sender = NULL;
	if (face && !face->spec.owner)
		face_destroy(face);
	lisp_rlocs_attach(lisp);
}

static bool take_nat_port(struct lisp *lisp, const json_t *message)
{
	uint64_t port = 0;

	if (!read_number(message, "port", UINT16_MAX, &port))
		return false;
	if (port != lisp->external.port)
		close_nat_port(lisp);
	lisp->external.port = port;
	open_nat_port(lisp);
	return true;
}

static bool take_parameters(struct lisp *lisp, const json_t *message)
{
	lisp->external.rtr = json_is_true(json_object_get(message, "rtr"));
	lisp_refresh(lisp);
	return true;
}

/* Instances come from ip.interfaces, and nothing is encrypted. */
static bool ignore(struct lisp *lisp UNUSED, const json_t *message UNUSED)
{
	return true;
}

void lisp_external_receive(struct lisp *lisp, const struct packet *packet)
{
	static const struct {
		const char *type;
		bool (*take)(struct lisp *lisp, const json_t *message);
	} handlers[] = {
		{ "map-cache", take_mapping },		{ "entire-map-cache", take_cache },
		{ "database-mappings", take_database }, { "etr-nat-port", take_nat_port },
		{ "xtr-parameters", take_parameters },	{ "interfaces", ignore },
		{ "itr-crypto-port", ignore },		{ "decap-keys", ignore },
	};
	json_t *message = json_loadb((const char *)packet->data, packet->size, 0, NULL);
	size_t i = 0;

	while (i < COUNT_OF(handlers) && strcmp(handlers[i].type, text_of(message, "type")) != 0)
		i++;
	if (i < COUNT_OF(handlers) && handlers[i].take(lisp, message))
		lisp->external.heard = true;
	else
		lisp_drop(lisp, LISP_DROP_BAD_IPC);
	json_decref(message);
}

bool lisp_external_declare(struct lisp *lisp, struct error *error)
{
	struct face_spec spec = {
		.name = FACE_NAME,
		.local = lisp->settings.ipc_local,
		.remote = lisp->settings.ipc_remote,
		.module = &lisp->module,
		.owner = &lisp->module,
		.persistency = FACE_PERMANENT,
		.mtu = MESSAGE_MAX,
	};

	return !lisp_is_external(lisp) || face_declare(lisp->module.engine, &spec, error) ||
	       error_prefix(error, "lispers_net: ");
}

void lisp_external_attach(struct lisp *lisp)
{
	const struct face *sender = lisp->external.sender;
	bool moved = lisp->external.path.scheme &&
		     !uri_equal(&lisp->external.path, &lisp->settings.ipc_local);

	lisp->external.face =
		lisp_is_external(lisp) ? face_named(lisp->module.engine, FACE_NAME, NULL) : NULL;
	lisp->external.path = lisp->settings.ipc_local;
	if (moved || (sender && !lisp_is_own_rloc(lisp, &sender->spec.local.endpoint.addr)))
		close_nat_port(lisp);
	if (moved) {
		lisp_cancel_timer(lisp, &lisp->external.timer);
		lisp_cache_flush(lisp, LISP_EXTERNAL);
		forget_database(lisp);
		lisp->external.heard = lisp->external.rtr = false;
		lisp->external.port = 0;
	}
	open_nat_port(lisp);
	lisp->external.timer.fire = tick;
	if (lisp->external.face && lisp_speaks(lisp) && !timer_is_set(&lisp->external.timer))
		lisp_set_timer(lisp, &lisp->external.timer, 0);
}
