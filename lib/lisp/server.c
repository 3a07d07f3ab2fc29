/* The Map-Server and Map-Resolver (RFC 9301, section 8). */
#include "lisp/router.h"

#define OUTSIDE_TTL 15
#define STATIC_TTL 15
#define INFO_TTL 60
#define NOTICE_GAP (3 * SECOND)
#define NOTICE_TRIES 7

struct registration {
	struct lisp *lisp;
	struct prefix eid;
	uint32_t iid, ttl;
	struct endpoint from;
	bool proxy_reply, relayed;
	uint8_t locator_count;
	struct lisp_auth auth; /* without its data */
	uint64_t nonce, since;
	struct buf locators;
	struct timer expiry;

	/* A Map-Notify to the router that had the prefix before, until it is acknowledged. */
	struct {
		struct timer timer;
		struct endpoint to;
		struct lisp_auth auth;
		uint64_t nonce;
		unsigned tries;
	} notice;
};

static struct cursor bytes_of(const struct buf *buf)
{
	return (struct cursor){ (const uint8_t *)buf->data, buf->size };
}

static void report(const struct registration *entry, const char *kind)
{
	struct engine *engine = entry->lisp->module.engine;

	if (engine_watched(engine))
		engine_event(engine, kind,
			     json_pack("{sosiso}", "eid", json_prefix(&entry->eid), "iid",
				       entry->iid, "from", json_addr(&entry->from.addr)));
}

static void withdraw(struct registration *entry)
{
	struct lisp *lisp = entry->lisp;

	ip_prefixes_remove(&lisp->server.registrations, entry->iid, &entry->eid);
	lisp_cancel_timer(lisp, &entry->expiry);
	lisp_cancel_timer(lisp, &entry->notice.timer);
	buf_free(&entry->locators);
	free(entry);
}

static void expire(struct timer *timer)
{
	report(CONTAINER_OF(timer, struct registration, expiry), "lisp-site-expired");
	withdraw(CONTAINER_OF(timer, struct registration, expiry));
}

void lisp_server_prune(struct lisp *lisp, bool all)
{
	uint32_t position = 0;
	const char *cause;

	for (struct registration *entry;
	     (entry = ip_prefixes_next(&lisp->server.registrations, &position));)
		if (all || !lisp_site_for(lisp, entry->iid, &entry->eid, &cause))
			withdraw(entry);
}

/* Three more times 3 s apart, then three with doubling gaps (section 5.7). */
static void send_notice(struct timer *timer)
{
	struct registration *entry = CONTAINER_OF(timer, struct registration, notice.timer);
	struct lisp_record record = lisp_record_for(entry->iid, &entry->eid);
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);
	const char *cause;

	record.ttl = entry->ttl;
	record.locator_count = entry->locator_count;
	record.locators = bytes_of(&entry->locators);
	lisp_write_header(&out, LISP_MAP_NOTIFY, 0, 1, entry->notice.nonce);
	lisp_write_auth(&out, &entry->notice.auth);
	lisp_write_record(&out, &record);
	lisp_sign(bytes, out.size,
		  lisp_site_for(entry->lisp, entry->iid, &entry->eid, &cause)->key);
	lisp_send(entry->lisp, NULL, &entry->notice.to, &out);
	if (++entry->notice.tries < NOTICE_TRIES && lisp_speaks(entry->lisp))
		lisp_set_timer(entry->lisp, timer, NOTICE_GAP << (MAX(entry->notice.tries, 3) - 3));
}

static void start_notice(struct lisp *lisp, struct registration *entry)
{
	entry->notice.to = entry->from;
	entry->notice.auth = entry->auth;
	entry->notice.nonce = lisp_nonce(lisp);
	entry->notice.tries = 0;
	lisp_set_timer(lisp, &entry->notice.timer, 0);
}

static void store(struct lisp *lisp, const struct lisp_arrival *arrival,
		  const struct lisp_record *record, const struct prefix *eid)
{
	const struct lisp_message *message = &arrival->message;
	struct registration *entry =
		ip_prefixes_get(&lisp->server.registrations, record->eid.iid, eid);
	bool is_new = !entry || !cursor_equal(bytes_of(&entry->locators), record->locators);

	if (explaining(lisp->module.engine)) {
		char text[ADDR_TEXT];

		explain_note(lisp->module.engine, "[%u]%s is %s", record->eid.iid,
			     format_prefix(text, eid), record->ttl ? "registered" : "withdrawn");
	}
	if (!record->ttl) {
		if (entry)
			withdraw(entry);
		return;
	}
	if (!entry) {
		entry = xmalloc(sizeof(*entry));
		*entry = (struct registration){ lisp, *eid, record->eid.iid, .expiry.fire = expire,
						.notice.timer.fire = send_notice };
		ip_prefixes_put(&lisp->server.registrations, entry->iid, eid, entry);
	} else if (is_new && !addr_equal(&entry->from.addr, &arrival->packet->peer.addr) &&
		   !entry->relayed) {
		start_notice(lisp, entry);
	}
	entry->ttl = record->ttl;
	entry->from = arrival->packet->peer;
	entry->relayed = arrival->ecm;
	entry->proxy_reply = message->flags & LISP_REGISTER_PROXY;
	entry->auth = message->auth;
	entry->auth.data.at = NULL;
	entry->nonce = message->nonce;
	entry->locator_count = record->locator_count;
	entry->locators.size = 0;
	buf_add(&entry->locators, record->locators.at, record->locators.left);
	lisp_set_timer(lisp, &entry->expiry,
		       message->flags & LISP_REGISTER_USE_TTL ? MIN(record->ttl * MINUTE, 24 * HOUR)
							      : LISP_REGISTRATION_LIFE);
	if (is_new) {
		entry->since = lisp_now(lisp);
		report(entry, "lisp-site-registered");
	}
}

/* '*key' is that of the message's earlier records, which has been verified; or NULL. */
static bool may_register(struct lisp *lisp, const struct lisp_arrival *arrival,
			 const struct lisp_record *record, const char **key)
{
	const char *cause = "the EID is no IP prefix";
	enum lisp_drop reason = LISP_DROP_UNKNOWN_SITE;
	const struct lisp_site *site = NULL;
	const struct registration *entry;
	struct prefix eid;

	if (lisp_record_eid(record, &eid))
		site = lisp_site_for(lisp, record->eid.iid, &eid, &cause);
	entry = site ? ip_prefixes_get(&lisp->server.registrations, record->eid.iid, &eid) : NULL;
	if (site &&
	    (*key ? strcmp(*key, site->key) != 0 : !lisp_verify(&arrival->message, site->key))) {
		reason = LISP_DROP_BAD_AUTHENTICATION;
		cause = lisp_digest_size(arrival->message.auth.algorithm)
				? "the HMAC is not that of the site's key"
				: "the algorithm is neither HMAC-SHA-1 nor HMAC-SHA-256";
	} else if (entry && site->rising_nonces && arrival->message.nonce <= entry->nonce) {
		reason = LISP_DROP_REPLAYED;
		cause = "its nonce is not above that of the last Map-Register";
	} else if (site && (record->locator_count > LISP_LOCATORS_MAX ||
			    record->locators.left > LISP_LOCATORS_SIZE ||
			    (!entry && lisp->server.registrations.count >= LISP_ROWS_MAX))) {
		reason = LISP_DROP_TABLE_FULL;
		cause = "there are too many registrations, or too many locators in one";
	} else if (site) {
		*key = site->key;
		return true;
	}
	lisp_refuse(lisp, arrival, record, reason, cause);
	return false;
}

/* The RTR is given a digest under its own key, by which it knows to trust the xTR. */
static void notify_through_rtr(struct lisp *lisp, const struct lisp_arrival *arrival,
			       const struct lisp_party *rtr, const struct writer *notify)
{
	struct lisp_auth auth = { .algorithm = arrival->message.auth.algorithm };
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	auth.data.left = lisp_digest_size(auth.algorithm);
	lisp_write_header(&out, LISP_ECM, LISP_ECM_SECURE | LISP_ECM_TO_RTR, 0, 0);
	writer_be(&out, 4, LISP_ECM_AUTH_RTR << 24);
	lisp_write_auth(&out, &auth);
	lisp_write_inner(&out, &arrival->destination.addr, &arrival->source.addr, notify);
	lisp_sign_inner(bytes, out.size, (struct cursor){ notify->data, notify->size }, rtr->key);
	lisp_send(lisp, arrival->packet->face, &arrival->packet->peer, &out);
}

/* All of a message's records are taken, or none. */
void lisp_server_register(struct lisp *lisp, const struct lisp_arrival *arrival)
{
	const struct lisp_party *rtr = lisp_party_find(&lisp->rtrs, &arrival->packet->peer.addr);
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer notify = WRITER(bytes);
	struct lisp_record record;
	const char *key = NULL;
	struct prefix eid;

	if (arrival->ecm && (!rtr || !rtr->key)) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_UNKNOWN_SERVER,
			    "the RTR that passed it on has no key in lisp.rtrs");
		return;
	}
	for (struct cursor records = arrival->message.records;
	     !lisp_read_record(&records, &record);)
		if (!may_register(lisp, arrival, &record, &key))
			return;
	if (!key) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_MALFORMED, "it has no records");
		return;
	}
	for (struct cursor records = arrival->message.records;
	     !lisp_read_record(&records, &record);)
		if (lisp_record_eid(&record, &eid))
			store(lisp, arrival, &record, &eid);
	lisp->counters[LISP_REGISTERS_ACCEPTED]++;
	if (!(arrival->message.flags & LISP_REGISTER_NOTIFY))
		return;
	lisp_write_echo(&notify, LISP_MAP_NOTIFY, &arrival->message, key);
	if (arrival->ecm)
		notify_through_rtr(lisp, arrival, rtr, &notify);
	else
		lisp_send(lisp, arrival->packet->face, &arrival->packet->peer, &notify);
}

static void stop_notifying(struct lisp *lisp, struct registration *entry)
{
	if (explaining(lisp->module.engine))
		explain_note(lisp->module.engine, "it acknowledges a Map-Notify");
	lisp_cancel_timer(lisp, &entry->notice.timer);
}

void lisp_server_acknowledged(struct lisp *lisp, const struct lisp_arrival *ack)
{
	struct cursor records = ack->message.records;
	struct registration *entry = NULL;
	struct lisp_record record;
	const char *cause;
	struct prefix eid;

	if (!lisp_read_record(&records, &record) && lisp_record_eid(&record, &eid))
		entry = ip_prefixes_get(&lisp->server.registrations, record.eid.iid, &eid);
	if (!entry || !entry->notice.tries || entry->notice.nonce != ack->message.nonce)
		lisp_refuse(lisp, ack, NULL, LISP_DROP_UNSOLICITED, "no Map-Notify has its nonce");
	else if (!lisp_verify(&ack->message, lisp_site_for(lisp, entry->iid, &eid, &cause)->key))
		lisp_refuse(lisp, ack, &record, LISP_DROP_BAD_AUTHENTICATION,
			    "the HMAC is not that of the site's key");
	else
		stop_notifying(lisp, entry);
}

/* lispers.net asks about no prefix and has no key; it is answered the same way. */
void lisp_server_inform(struct lisp *lisp, const struct lisp_arrival *request)
{
	const struct lisp_message *message = &request->message;
	struct lisp_record about = message->info.about;
	struct lisp_auth auth = message->auth;
	uint8_t bytes[LISP_MESSAGE_MAX], rtr_bytes[LISP_PARTIES_MAX * 18];
	struct writer out = WRITER(bytes), rtrs = WRITER(rtr_bytes);
	const struct lisp_site *site = NULL;
	const struct addr none = { .family = FAMILY_NONE };
	const char *cause = NULL;
	struct prefix eid;

	if (lisp_record_eid(&about, &eid))
		site = lisp_site_for(lisp, about.eid.iid, &eid, &cause);
	if (site && !lisp_verify(message, site->key))
		cause = "the HMAC is not that of the site's key";
	if (cause) {
		lisp_refuse(lisp, request, &about,
			    site ? LISP_DROP_BAD_AUTHENTICATION : LISP_DROP_UNKNOWN_SITE, cause);
		return;
	}
	if (!lisp_may_reply(lisp, request))
		return;
	lisp_party_each(rtr, &lisp->rtrs) lisp_write_addr(&rtrs, &rtr->address);
	auth.data.at = NULL;
	about.ttl = site ? INFO_TTL : 0;
	lisp_write_header(&out, LISP_INFO, LISP_INFO_REPLY, 0, message->nonce);
	lisp_write_auth(&out, site ? &auth : &(struct lisp_auth){ 0 });
	lisp_write_info(&out, &about, (struct cursor){ 0 },
			&(struct lisp_nat){
				.server_port = site ? LISP_CONTROL_PORT : 0,
				.global_port = request->source.port,
				.global.addr = request->source.addr,
				.server.addr = site ? request->destination.addr : none,
				.private.name = message->info.name,
				.rtrs = { rtr_bytes, rtrs.size },
			});
	if (site)
		lisp_sign(bytes, out.size, site->key);
	if (lisp_may_amplify(lisp, request, &request->packet->peer.addr, out.size))
		lisp_send(lisp, request->packet->face, &request->packet->peer, &out);
}

static bool is_rtr_locator(const struct lisp_locator *locator)
{
	return locator->priority == LISP_PRIORITY_RTR &&
	       cursor_equal(locator->address.name, (struct cursor){ (const uint8_t *)"RTR", 3 });
}

/*
 * In lispers.net's dialect a hidden site registers its RTRs beside its own locators. The RTRs are
 * told the latter, and everybody else the former.
 */
static bool wants_rtrs(struct lisp *lisp, const struct lisp_arrival *request,
		       struct cursor locators)
{
	const struct addr *asker = &request->packet->peer.addr;
	struct lisp_locator locator;
	bool has_rtrs = false;

	while (locators.left && !lisp_read_locator(&locators, &locator)) {
		if (is_rtr_locator(&locator) && addr_equal(&locator.address.addr, asker))
			return false;
		has_rtrs |= is_rtr_locator(&locator);
	}
	return has_rtrs && !lisp_party_find(&lisp->rtrs, asker);
}

/* A proxy reply claims neither authority nor that a locator is its own. */
static void write_proxy_record(struct lisp *lisp, const struct lisp_arrival *request,
			       struct lisp_record record, struct cursor locators,
			       struct writer *reply)
{
	bool rtrs = wants_rtrs(lisp, request, locators);
	uint8_t bytes[LISP_LOCATORS_SIZE];
	struct writer chosen = WRITER(bytes);
	struct lisp_locator locator;

	while (locators.left && !lisp_read_locator(&locators, &locator)) {
		if (is_rtr_locator(&locator) != rtrs)
			continue;
		locator.flags &= LISP_LOCATOR_REACHABLE;
		lisp_write_locator(&chosen, &locator);
		record.locator_count++;
	}
	record.locators = (struct cursor){ bytes, chosen.size };
	record.action = record.locator_count ? LISP_NO_ACTION : LISP_DROP;
	lisp_write_record(reply, &record);
}

/* The router that registered, if it is among the locators; else the first that can be reached. */
static bool find_etr(const struct lisp *lisp, const struct registration *entry, struct addr *etr)
{
	struct cursor locators = bytes_of(&entry->locators);
	struct lisp_locator locator;

	while (!lisp_read_locator(&locators, &locator)) {
		const struct addr *addr = &locator.address.addr;

		if (locator.flags & LISP_LOCATOR_REACHABLE && lisp_is_ip(addr) &&
		    lisp->main_rlocs[lisp_side(addr->family)] && !lisp_is_own_rloc(lisp, addr) &&
		    (!etr->family || addr_equal(addr, &entry->from.addr)))
			*etr = *addr;
	}
	return etr->family;
}

/* The TTL falls, so that servers that point at one another cannot keep a request alive. */
static bool pass_on(struct lisp *lisp, const struct lisp_arrival *request,
		    const struct registration *entry)
{
	uint8_t ttl = request->packet->ttl ? request->packet->ttl : DEFAULT_TTL;
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);
	struct addr etr = { 0 };
	struct packet *sent;

	if (!request->ecm || request->message.count > 1 || ttl == 1 || !find_etr(lisp, entry, &etr))
		return false;
	lisp_write_header(&out, LISP_ECM, 0, 0, 0);
	writer_bytes(&out, request->inner.at, request->inner.left);
	sent = lisp_send_to(lisp, &etr, &out);
	if (sent)
		sent->ttl = ttl - 1;
	return true;
}

static json_t *registration_row(struct lisp *lisp, const void *value, bool configured UNUSED)
{
	const struct registration *entry = value;
	json_t *row = lisp_eid_row(entry->iid, &entry->eid);

	json_object_set_new(row, "rlocs", lisp_locators_json(bytes_of(&entry->locators)));
	json_object_set_new(row, "from", json_addr(&entry->from.addr));
	json_object_set_new(row, "proxy_reply", json_boolean(entry->proxy_reply));
	lisp_row_span(row, "age", lisp_now(lisp) - entry->since);
	lisp_row_span(row, "expires", entry->expiry.deadline - lisp_now(lisp));
	return row;
}

/*
 * An answer is about the widest prefix in which every address would get the same one. So a negative
 * answer covers all it can, and no answer hides a longer prefix from the ITR's cache.
 */
bool lisp_server_resolve(struct lisp *lisp, const struct lisp_arrival *request, uint32_t iid,
			 const struct addr *eid, struct writer *reply)
{
	const struct registration *entry = lisp_match(&lisp->server.registrations, iid, eid);
	const struct lisp_site *site = lisp_match(&lisp->server.sites, iid, eid);
	struct prefix registered = ip_prefixes_gap(&lisp->server.registrations, iid, eid);
	struct prefix configured = ip_prefixes_gap(&lisp->server.sites, iid, eid);
	struct lisp_record record = lisp_record_for(
		iid, registered.length > configured.length ? &registered : &configured);

	if (entry && (!site || entry->eid.length < site->eid.length))
		entry = NULL;
	if (explaining(lisp->module.engine))
		lisp_explain(lisp, lisp_registration_table.name, iid, eid,
			     entry ? registration_row(lisp, entry, false) : NULL);
	if (entry && !entry->proxy_reply && !site->proxy_reply && pass_on(lisp, request, entry))
		return false;
	if (entry || (site && site->locators.size)) {
		record.ttl = entry ? entry->ttl : STATIC_TTL;
		write_proxy_record(lisp, request, record,
				   bytes_of(entry ? &entry->locators : &site->locators), reply);
	} else {
		record.ttl = site ? LISP_UNREGISTERED_TTL : OUTSIDE_TTL;
		record.action = LISP_FORWARD_NATIVELY;
		record.authoritative = true;
		lisp_write_record(reply, &record);
	}
	return true;
}

static const struct field fields[] = {
	LISP_EID_FIELDS("the prefix"),
	{ "rlocs", &type_object, "its locators", .flags = FIELD_LIST,
	  .fields = lisp_locator_fields },
	{ "from", &type_ip, "the sender of the last Map-Register" },
	{ "proxy_reply", &type_bool, "whether it asked the server to answer for it" },
	{ "age", &type_duration, "since its locators last changed" },
	{ "expires", &type_duration, "the time that it has left" },
	{ 0 },
};

static bool walk_registrations(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	return lisp_rows_walk(lisp_of(module), &lisp_of(module)->server.registrations,
			      registration_row, walk);
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return lisp_rows_lookup(lisp_of(module), &lisp_of(module)->server.registrations,
				registration_row, key, row, error);
}

const struct table lisp_registration_table = {
	.name = "lisp.registrations",
	.help = "the prefixes that sites have registered with this Map-Server",
	.fields = fields,
	.walk = walk_registrations,
	.lookup = lookup,
};
