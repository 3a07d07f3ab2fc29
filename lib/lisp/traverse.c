/*
 * An xTR behind a NAT. It learns from a Map-Server whether it is behind one, and from then on sends
 * everything to an RTR. Open Overlay Router (draft-ermagan-lisp-nat-traversal) opens the NAT with a
 * Map-Register through the RTR; lispers.net (draft-farinacci-lisp-lispers-net-nat) with an
 * Info-Request to it.
 */
#include "lisp/router.h"

static struct cursor own_name(const struct lisp *lisp)
{
	return (struct cursor){ (const uint8_t *)lisp->settings.name, strlen(lisp->settings.name) };
}

static void write_info(struct lisp *lisp, struct writer *out, const struct lisp_party *server)
{
	uint32_t position = 0;
	const struct lisp_local *local = ip_prefixes_next(&lisp->database.table, &position);
	struct lisp_record about = lisp_record_for(local->iid, &local->eid);
	struct lisp_auth auth;

	lisp_write_header(out, LISP_INFO, 0, 0, server ? lisp->nat.nonce : lisp_nonce(lisp));
	if (lisp->nat.dialect == LISP_DIALECT_LISPERS) {
		lisp_write_auth(out, &(struct lisp_auth){ 0 });
		lisp_write_info(out, &(struct lisp_record){ 0 }, own_name(lisp), NULL);
	} else if (server) {
		auth = lisp_server_auth(server);
		lisp_write_auth(out, &auth);
		lisp_write_info(out, &about, (struct cursor){ 0 }, NULL);
		lisp_sign(out->data, out->size, server->key);
	}
}

/* lispers.net's way to open the NAT, and to keep it open. */
static void greet_rtrs(struct lisp *lisp)
{
	const struct lisp_rloc *rloc = lisp->main_rlocs[lisp_side(lisp->nat.local.family)];

	if (!lisp->gateway || !rloc || lisp->nat.dialect != LISP_DIALECT_LISPERS)
		return;
	for (size_t i = 0; i < lisp->nat.rtr_count; i++) {
		uint8_t bytes[256];
		struct writer out = WRITER(bytes);

		lisp_store_data_header(writer_take(&out, LISP_HEADER_SIZE), LISP_IID_CONTROL);
		write_info(lisp, &out, NULL);
		lisp_send(lisp, rloc->data,
			  &(struct endpoint){ lisp->nat.rtrs[i], .port = LISP_DATA_PORT }, &out);
	}
}

/* The next Map-Server of the RLOC's family. */
static struct lisp_party *server_in_turn(struct lisp *lisp)
{
	for (unsigned i = 0; i < LISP_PARTIES_MAX; i++, lisp->nat.server_turn++) {
		struct lisp_party *server =
			&lisp->servers.items[lisp->nat.server_turn % LISP_PARTIES_MAX];

		if (server->row && server->address.family == lisp->nat.local.family)
			return server;
	}
	return NULL;
}

static void ask(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, nat.timer);
	uint8_t bytes[256];
	struct writer out = WRITER(bytes);

	if (lisp->nat.asked) {
		lisp->nat.failures++;
		lisp->nat.server_turn++;
	}
	lisp->nat.asked = server_in_turn(lisp);
	lisp->nat.nonce = lisp_nonce(lisp);
	if (lisp->nat.asked) {
		write_info(lisp, &out, lisp->nat.asked);
		lisp_send_to(lisp, &lisp->nat.asked->address, &out);
	}
	greet_rtrs(lisp);
	lisp_set_timer(lisp, timer, MIN(SECOND << MIN(lisp->nat.failures, 4), LISP_NAT_KEEPALIVE));
}

static void make_gateway(struct lisp *lisp)
{
	struct lisp_mapping *earlier = lisp->gateway;
	bool uses_all = lisp->nat.dialect == LISP_DIALECT_LISPERS;
	struct lisp_locators list;

	lisp_locators_clear(&list);
	for (size_t i = 0; lisp->nat.state == LISP_NAT_HIDDEN && i < lisp->nat.rtr_count; i++) {
		if (!uses_all && i != lisp->nat.rtr_turn % lisp->nat.rtr_count)
			continue;
		lisp_locators_add(&list, &(struct lisp_address){ lisp->nat.rtrs[i] }, 1, 1,
				  LISP_LOCATOR_REACHABLE);
		/* Naming the port keeps an RTR from being probed: there, the Registers watch it. */
		list.ports[list.count - 1] =
			(struct lisp_ports){ uses_all ? 0 : LISP_DATA_PORT, LISP_DATA_PORT };
	}
	lisp->gateway = list.count
				? lisp_mapping_create(
					  lisp, 0, &(struct prefix){ .addr.family = FAMILY_IPV4 },
					  LISP_STATIC, lisp_locators_bytes(&list), list.ports)
				: NULL;
	if (earlier || lisp->gateway)
		table_announce(&lisp_gateway_table, &lisp->module, NULL, false);
	lisp_mapping_destroy(lisp, earlier);
}

/* The RLOC from which the first Map-Server is reached, if there is anything to find out. */
static struct addr rloc_in_question(struct lisp *lisp)
{
	const struct lisp_party *server =
		lisp_party_in_turn(lisp, &lisp->servers, &(unsigned){ 0 });

	if (!lisp->settings.dialect || !server || !lisp->database.table.count ||
	    lisp_is_external(lisp))
		return (struct addr){ 0 };
	return lisp->main_rlocs[lisp_side(server->address.family)]->address;
}

void lisp_traverse_refresh(struct lisp *lisp)
{
	struct addr local = rloc_in_question(lisp);
	enum lisp_dialect dialect = local.family ? lisp->settings.dialect : LISP_NO_TRAVERSAL;

	if (!addr_equal(&local, &lisp->nat.local) || dialect != lisp->nat.dialect) {
		lisp_cancel_timer(lisp, &lisp->nat.timer);
		memset(&lisp->nat, 0, sizeof(lisp->nat));
		lisp->nat.local = local;
		lisp->nat.dialect = dialect;
		lisp->nat.timer.fire = ask;
		lisp->database.changed = true;
		if (dialect && lisp_speaks(lisp))
			lisp_set_timer(lisp, &lisp->nat.timer, 0);
	}
	make_gateway(lisp);
}

bool lisp_traverse_next_rtr(struct lisp *lisp)
{
	if (lisp->nat.rtr_count < 2)
		return false;
	lisp->nat.rtr_turn++;
	lisp_refresh(lisp);
	return true;
}

/* Returns whether anything is new. */
static bool adopt(struct lisp *lisp, const struct lisp_nat *seen)
{
	struct endpoint global = { seen->global.addr, .port = seen->global_port };
	bool hidden =
		!addr_equal(&global.addr, &lisp->nat.local) || global.port != LISP_CONTROL_PORT;
	struct addr rtrs[LISP_PARTIES_MAX] = { 0 };
	struct cursor list = seen->rtrs;
	struct lisp_address rtr;
	size_t count = 0;
	bool is_new;

	while (count < COUNT_OF(rtrs) && !lisp_read_address(&list, &rtr))
		if (rtr.addr.family == lisp->nat.local.family)
			rtrs[count++] = rtr.addr;
	is_new = lisp->nat.state != (hidden ? LISP_NAT_HIDDEN : LISP_NAT_PUBLIC) ||
		 !addr_equal(&global.addr, &lisp->nat.global.addr) ||
		 memcmp(rtrs, lisp->nat.rtrs, sizeof(rtrs));
	lisp->nat.state = hidden ? LISP_NAT_HIDDEN : LISP_NAT_PUBLIC;
	lisp->nat.global = global;
	lisp->nat.rtr_count = count;
	memcpy(lisp->nat.rtrs, rtrs, sizeof(rtrs));
	return is_new;
}

void lisp_traverse_answered(struct lisp *lisp, const struct lisp_arrival *reply)
{
	const struct lisp_party *server = lisp->nat.asked;
	const struct lisp_nat *seen = &reply->message.info.nat;

	if (!server || !server->row || reply->message.nonce != lisp->nat.nonce) {
		lisp_refuse(lisp, reply, NULL, LISP_DROP_UNSOLICITED, "no request has its nonce");
	} else if (lisp->nat.dialect == LISP_DIALECT_OOR &&
		   !lisp_verify(&reply->message, server->key)) {
		lisp_refuse(lisp, reply, NULL, LISP_DROP_BAD_AUTHENTICATION,
			    "the HMAC is not that of the server's key");
	} else if (!lisp_is_ip(&seen->global.addr)) {
		lisp_refuse(lisp, reply, NULL, LISP_DROP_MALFORMED, "it has no global address");
	} else {
		lisp->nat.asked = NULL;
		lisp->nat.failures = 0;
		lisp_set_timer(lisp, &lisp->nat.timer, LISP_NAT_KEEPALIVE);
		if (!adopt(lisp, seen))
			return;
		engine_event(lisp->module.engine, "lisp-nat",
			     json_pack("{sbso}", "behind_nat", lisp->nat.state == LISP_NAT_HIDDEN,
				       "global", json_endpoint(&lisp->nat.global)));
		make_gateway(lisp);
		greet_rtrs(lisp);
		lisp_refresh(lisp);
	}
}

void lisp_traverse_locators(const struct lisp *lisp, struct lisp_locators *list)
{
	struct lisp_address rtr = { .name = { (const uint8_t *)"RTR", 3 } };

	if (lisp->nat.dialect == LISP_DIALECT_OOR) {
		rtr = (struct lisp_address){
			lisp->nat.rtrs[lisp->nat.rtr_turn % lisp->nat.rtr_count]
		};
		lisp_locators_add(list, &rtr, 1, 100, LISP_LOCATOR_REACHABLE);
		lisp_locators_add(list, &(struct lisp_address){ lisp->nat.local }, 1, 100,
				  LISP_LOCATOR_LOCAL);
		return;
	}
	lisp_locators_add(list,
			  &(struct lisp_address){ lisp->nat.global.addr, .name = own_name(lisp) },
			  1, 100, LISP_LOCATOR_REACHABLE);
	for (size_t i = 0; i < lisp->nat.rtr_count; i++) {
		rtr.addr = lisp->nat.rtrs[i];
		lisp_locators_add(list, &rtr, LISP_PRIORITY_RTR, 0, LISP_LOCATOR_REACHABLE);
	}
}
