/*
 * Registering this site with its Map-Servers (RFC 9301, sections 5.6, 5.7 and 8.2). A round sends
 * one Map-Register for each prefix, and repeats those that no Map-Notify confirms.
 *
 * A Map-Server refuses in silence. To say why, the router then asks it for the site's own mapping:
 * whether and how it answers tells an outage from a wrong prefix and from a wrong key.
 */
#include "lisp/router.h"

static uint8_t bit_of(const struct lisp *lisp, const struct lisp_party *server)
{
	return 1U << (server - lisp->servers.items);
}

static bool through_rtr(const struct lisp *lisp)
{
	return lisp->gateway && lisp->nat.dialect == LISP_DIALECT_OOR;
}

static uint32_t register_flags(const struct lisp *lisp, const struct lisp_party *server)
{
	uint32_t flags = LISP_REGISTER_NOTIFY;

	if (row_bool(server->row, "proxy_reply") || lisp->roles & LISP_MOBILE || lisp->gateway)
		flags |= LISP_REGISTER_PROXY;
	if (lisp->settings.site_id || lisp->gateway)
		flags |= LISP_REGISTER_ID;
	return through_rtr(lisp) ? flags | LISP_REGISTER_RTR : flags;
}

/* From the data port, since the hole that this makes in the NAT is the one that data comes by. */
static void send_through_rtr(struct lisp *lisp, const struct lisp_party *server,
			     const struct writer *message)
{
	const struct lisp_rloc *rloc = lisp->main_rlocs[lisp_side(lisp->nat.local.family)];
	struct endpoint rtr = { lisp->nat.rtrs[lisp->nat.rtr_turn % lisp->nat.rtr_count],
				.port = LISP_CONTROL_PORT };
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer ecm = WRITER(bytes);

	if (!rloc || server->address.family != rloc->address.family) {
		lisp_drop(lisp, LISP_DROP_NO_RLOC);
		return;
	}
	lisp_write_header(&ecm, LISP_ECM, LISP_ECM_TO_RTR, 0, 0);
	lisp_write_inner(&ecm, &rloc->address, &server->address, message);
	lisp_send(lisp, rloc->data, &rtr, &ecm);
}

static void send_register(struct lisp *lisp, struct lisp_party *server,
			  const struct lisp_local *local)
{
	struct lisp_auth auth = lisp_server_auth(server);
	uint32_t flags = register_flags(lisp, server);
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	server->last_nonce = lisp_rising_nonce(lisp);
	if (!server->first_nonce)
		server->first_nonce = server->last_nonce;
	lisp_write_header(&out, LISP_MAP_REGISTER, flags, 1, server->last_nonce);
	lisp_write_auth(&out, &auth);
	lisp_database_write(lisp, &out, local, &local->eid, NULL);
	if (flags & LISP_REGISTER_ID) {
		for (size_t i = 0; i < COUNT_OF(lisp->xtr_id); i++) {
			lisp->xtr_id[i] = lisp->xtr_id[i] ? lisp->xtr_id[i] : lisp_nonce(lisp);
			writer_be(&out, 8, lisp->xtr_id[i]);
		}
		writer_be(&out, 8, lisp->settings.site_id);
	}
	lisp_sign(bytes, out.size, server->key);
	if (through_rtr(lisp))
		send_through_rtr(lisp, server, &out);
	else
		lisp_send_to(lisp, &server->address, &out);
	server->sent++;
	lisp->counters[LISP_REGISTERS_SENT]++;
}

static const struct lisp_local *
next_unconfirmed(const struct lisp *lisp, const struct lisp_party *server, uint32_t *position)
{
	const struct lisp_local *local;

	do
		local = ip_prefixes_next(&lisp->database.table, position);
	while (local && local->confirmed & bit_of(lisp, server));
	return local;
}

static void send_unconfirmed(struct lisp *lisp, struct lisp_party *server)
{
	uint64_t backoff = SECOND << MIN(server->failures, 6);
	const struct lisp_local *local;
	uint32_t position = 0;

	while ((local = next_unconfirmed(lisp, server, &position)))
		send_register(lisp, server, local);
	lisp_set_timer(lisp, &server->timer,
		       MIN(backoff, MAX(server->round_ends - lisp_now(lisp), SECOND)));
}

static void start_round(struct lisp *lisp, struct lisp_party *server)
{
	uint64_t interval = lisp->settings.register_interval;
	uint32_t position = 0;

	for (struct lisp_local *local;
	     (local = ip_prefixes_next(&lisp->database.table, &position));)
		local->confirmed &= ~bit_of(lisp, server);
	server->unconfirmed = lisp->database.table.count;
	server->first_nonce = 0;
	server->round_ends =
		lisp_now(lisp) + (through_rtr(lisp) ? MIN(interval, LISP_NAT_KEEPALIVE) : interval);
	send_unconfirmed(lisp, server);
}

static void report(struct lisp *lisp, const struct lisp_party *server, const char *kind)
{
	engine_event(lisp->module.engine, kind,
		     json_pack("{soss*}", "server", json_addr(&server->address), "reason",
			       server->reason));
}

static void set_reason(struct lisp *lisp, struct lisp_party *server, const char *reason)
{
	if (server->reason == reason)
		return;
	server->reason = reason;
	report(lisp, server, "lisp-registration-failing");
}

static void note_failure(struct lisp *lisp, struct lisp_party *server)
{
	uint32_t position = 0;
	const struct lisp_local *local = next_unconfirmed(lisp, server, &position);

	server->failures++;
	if (through_rtr(lisp)) {
		set_reason(lisp, server,
			   "no Map-Notify through the RTR: it is down, or it and the server lack "
			   "each other's key");
	} else if (!lisp->main_rlocs[lisp_side(server->address.family)]) {
		set_reason(lisp, server, "no RLOC has the server's address family");
	} else {
		if (!server->reason || server->inquiry_nonce)
			set_reason(lisp, server,
				   server->inquiry_nonce ? "the server answers nothing: it is "
							   "down, or cannot be reached"
							 : "no Map-Notify has come");
		server->inquiry_nonce = lisp_nonce(lisp);
		lisp_send_request(lisp, &server->address, 0, server->inquiry_nonce, local->iid,
				  &local->eid.addr, NULL);
	}
}

static void expire(struct timer *timer)
{
	struct lisp_party *server = CONTAINER_OF(timer, struct lisp_party, timer);
	struct lisp *lisp = server->lisp;

	if (server->unconfirmed)
		note_failure(lisp, server);
	/* A change of RTR starts a new round by itself. */
	if (through_rtr(lisp) && server->failures % 3 == 2 && lisp_traverse_next_rtr(lisp))
		return;
	if (lisp_now(lisp) >= server->round_ends)
		start_round(lisp, server);
	else
		send_unconfirmed(lisp, server);
}

/* NULL if the router can register. */
static const char *obstacle(const struct lisp *lisp)
{
	if (!lisp->database.table.count || !(lisp->roles & LISP_ETR) || lisp_is_external(lisp))
		return "there is nothing to register";
	if (!lisp->rloc_count)
		return "lisp.rlocs is empty";
	if (lisp->nat.dialect && lisp->nat.state == LISP_NAT_UNKNOWN)
		return "no Info-Reply: the server is down, does no NAT traversal in this dialect, "
		       "or has another key or prefix";
	if (lisp->nat.state == LISP_NAT_HIDDEN && !lisp->gateway)
		return "this router is behind a NAT, and the server names no RTR";
	return NULL;
}

void lisp_register_start(struct lisp *lisp, struct lisp_party *server)
{
	lisp_cancel_timer(lisp, &server->timer);
	server->lisp = lisp;
	server->timer.fire = expire;
	server->unconfirmed = server->last_nonce = server->inquiry_nonce = 0;
	server->registered = false;
	if (lisp_speaks(lisp) && !obstacle(lisp))
		start_round(lisp, server);
}

static void confirm(struct lisp *lisp, struct lisp_party *server, struct cursor records)
{
	bool was_registered = server->registered && !server->failures;
	struct lisp_record record;
	struct prefix eid;

	while (!lisp_read_record(&records, &record)) {
		struct lisp_local *local =
			lisp_record_eid(&record, &eid)
				? ip_prefixes_get(&lisp->database.table, record.eid.iid, &eid)
				: NULL;

		if (local && !(local->confirmed & bit_of(lisp, server))) {
			local->confirmed |= bit_of(lisp, server);
			server->unconfirmed--;
		}
	}
	if (server->unconfirmed)
		return;
	lisp_party_answered(lisp, server);
	server->registered = true;
	server->inquiry_nonce = 0;
	lisp_set_timer(lisp, &server->timer,
		       server->round_ends - MIN(server->round_ends, lisp_now(lisp)));
	lisp_smr_confirmed(lisp);
	if (!was_registered)
		report(lisp, server, "lisp-registered");
}

/* A Notify that answers nothing says that another router has registered the prefix. */
static void acknowledge(struct lisp *lisp, const struct lisp_party *server,
			const struct lisp_arrival *notify)
{
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer out = WRITER(bytes);

	lisp_write_echo(&out, LISP_MAP_NOTIFY_ACK, &notify->message, server->key);
	lisp_send_to(lisp, &server->address, &out);
	report(lisp, server, "lisp-notified");
}

static void take_notify(struct lisp *lisp, struct lisp_party *server,
			const struct lisp_arrival *notify)
{
	uint64_t nonce = notify->message.nonce;
	bool ours =
		server->first_nonce && nonce >= server->first_nonce && nonce <= server->last_nonce;

	if (explaining(lisp->module.engine))
		explain_note(lisp->module.engine, "%s",
			     ours ? "it confirms a Map-Register"
				  : "it says that another router has registered the prefix");
	if (!ours)
		acknowledge(lisp, server, notify);
	else if (server->unconfirmed)
		confirm(lisp, server, notify->message.records);
}

void lisp_register_notified(struct lisp *lisp, const struct lisp_arrival *notify)
{
	struct lisp_party *server = lisp_party_find(&lisp->servers, &notify->source.addr);

	if (!server)
		lisp_refuse(lisp, notify, NULL, LISP_DROP_UNKNOWN_SERVER,
			    "the sender is not in lisp.map_servers");
	else if (!lisp_verify(&notify->message, server->key))
		lisp_refuse(lisp, notify, NULL, LISP_DROP_BAD_AUTHENTICATION,
			    "the HMAC is not that of the server's key");
	else
		take_notify(lisp, server, notify);
}

bool lisp_register_diagnosed(struct lisp *lisp, const struct lisp_message *reply)
{
	struct cursor records = reply->records;
	struct lisp_record record;

	if (lisp_read_record(&records, &record))
		return false;
	lisp_party_each(server, &lisp->servers)
	{
		if (!reply->nonce || server->inquiry_nonce != reply->nonce)
			continue;
		server->inquiry_nonce = 0;
		set_reason(lisp, server,
			   !record.locator_count && record.ttl > LISP_UNREGISTERED_TTL
				   ? "the server has no site with this prefix and instance ID"
				   : "the server knows the site but refuses it: the key, the "
				     "algorithm or the prefix length differs");
		return true;
	}
	return false;
}

void lisp_register_state(struct lisp *lisp, const struct lisp_party *server, json_t *row)
{
	const char *hindrance = obstacle(lisp),
		   *state = server->registered ? "registered" : "registering";
	uint32_t position = 0;
	const struct lisp_local *local = next_unconfirmed(lisp, server, &position);

	if (hindrance && !(lisp->database.table.count && lisp->roles & LISP_ETR))
		state = "idle";
	else if (hindrance || server->failures)
		state = "failing";
	json_object_set_new(row, "state", json_string(state));
	if (hindrance)
		json_object_set_new(row, "reason", json_string(hindrance));
	else if (server->failures && local)
		json_object_set_new(row, "unconfirmed", json_prefix(&local->eid));
}
