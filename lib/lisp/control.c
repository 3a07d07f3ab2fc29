/* Control messages as they arrive: unwrapped, handed to a role, or refused with a reason. */
#include "base/link.h"
#include "lisp/router.h"
#include "wire/frame.h"

struct lisp_refusal {
	struct addr from;
	struct prefix eid;
	uint32_t iid;
	enum lisp_type type;
	const char *cause;
	uint64_t count, last;
};

static const char *const type_names[] = {
	[LISP_DATA] = "unknown",
	[LISP_MAP_REQUEST] = "map-request",
	[LISP_MAP_REPLY] = "map-reply",
	[LISP_MAP_REGISTER] = "map-register",
	[LISP_MAP_NOTIFY] = "map-notify",
	[LISP_MAP_NOTIFY_ACK] = "map-notify-ack",
	[LISP_MAP_REFERRAL] = "map-referral",
	[LISP_INFO] = "info",
	[LISP_ECM] = "ecm",
};

static json_t *refusal_row(const struct lisp_refusal *refusal)
{
	json_t *row = json_pack("{soss}", "from", json_addr(&refusal->from), "message",
				type_names[refusal->type]);

	if (refusal->eid.addr.family)
		json_object_update_new(row, lisp_eid_row(refusal->iid, &refusal->eid));
	json_object_set_new(row, "reason", json_string(refusal->cause));
	return row;
}

/* The entry with this sender and cause; else the oldest, cleared. */
static struct lisp_refusal *refusal_for(struct lisp *lisp, const struct addr *from,
					const char *cause)
{
	struct lisp_refusal *oldest;

	if (!lisp->refusals)
		lisp->refusals = xcalloc(LISP_REFUSALS_MAX, sizeof(*lisp->refusals));
	oldest = lisp->refusals;
	for (struct lisp_refusal *at = lisp->refusals; at < lisp->refusals + LISP_REFUSALS_MAX;
	     at++) {
		if (!at->count || (at->cause == cause && addr_equal(&at->from, from)))
			return at;
		if (at->last < oldest->last)
			oldest = at;
	}
	oldest->count = 0;
	return oldest;
}

void lisp_refuse(struct lisp *lisp, const struct lisp_arrival *arrival,
		 const struct lisp_record *record, enum lisp_drop reason, const char *cause)
{
	struct engine *engine = lisp->module.engine;
	struct lisp_refusal *refusal = refusal_for(lisp, &arrival->packet->peer.addr, cause);

	*refusal = (struct lisp_refusal){
		.from = arrival->packet->peer.addr,
		.type = arrival->message.type > LISP_ECM ? LISP_DATA : arrival->message.type,
		.cause = cause,
		.count = refusal->count + 1,
		.last = engine->now,
	};
	if (record && lisp_record_eid(record, &refusal->eid))
		refusal->iid = record->eid.iid;
	if (explaining(engine))
		explain_note(engine, "%s", cause);
	if (refusal->count == 1 && engine_watched(engine))
		engine_event(engine, "lisp-refused", refusal_row(refusal));
	lisp_drop(lisp, reason);
}

static bool read_message(struct lisp *lisp, struct lisp_arrival *arrival, struct cursor bytes)
{
	const char *fault = lisp_read_message(bytes, &arrival->message);

	if (fault)
		lisp_refuse(lisp, arrival, NULL,
			    strcmp(fault, "truncated") ? LISP_DROP_MALFORMED : LISP_DROP_TRUNCATED,
			    fault);
	return !fault;
}

/* Reads the message inside an IP packet. The outer checksum has covered both headers. */
static bool unwrap(struct lisp *lisp, struct lisp_arrival *arrival, struct cursor inner)
{
	struct frame frame;

	frame_parse(&frame, CAPTURE_RAW, inner.at, inner.left);
	if (frame.depth != FRAME_TRANSPORT || frame.protocol != PROTOCOL_UDP || frame.truncated) {
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_MALFORMED,
			    "it holds no whole UDP datagram");
		return false;
	}
	arrival->inner = frame.network;
	arrival->source = frame.src;
	arrival->destination = frame.dst;
	return read_message(lisp, arrival, frame.payload);
}

static void note(struct lisp *lisp, const char *fate)
{
	if (explaining(lisp->module.engine))
		explain_note(lisp->module.engine, "%s", fate);
}

static void take_reply(struct lisp *lisp, const struct lisp_arrival *arrival)
{
	const struct lisp_message *reply = &arrival->message;
	bool probe = reply->flags & LISP_REPLY_PROBE;

	if (probe && lisp_probe_answered(lisp, reply))
		note(lisp, "it answers a probe, so the locator is up");
	else if (!probe && lisp_request_answered(lisp, arrival))
		return;
	else if (!probe && lisp_register_diagnosed(lisp, reply))
		note(lisp, "it tells why the registration fails");
	else
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_UNSOLICITED, "no request has its nonce");
}

static void dispatch(struct lisp *lisp, const struct lisp_arrival *arrival)
{
	enum lisp_type type = arrival->message.type;
	bool for_rtr = lisp->roles & LISP_RTR && arrival->ecm_flags & LISP_ECM_TO_RTR;
	bool serves = lisp->roles & LISP_SERVER && !arrival->tunneled;

	if (type == LISP_MAP_REQUEST)
		lisp_answer(lisp, arrival);
	else if (type == LISP_MAP_REPLY)
		take_reply(lisp, arrival);
	else if (type == LISP_MAP_REGISTER && for_rtr)
		lisp_relay_register(lisp, arrival);
	else if (type == LISP_MAP_REGISTER && serves)
		lisp_server_register(lisp, arrival);
	else if (type == LISP_MAP_NOTIFY && for_rtr)
		lisp_relay_notify(lisp, arrival);
	else if (type == LISP_MAP_NOTIFY)
		lisp_register_notified(lisp, arrival);
	else if (type == LISP_MAP_NOTIFY_ACK && serves)
		lisp_server_acknowledged(lisp, arrival);
	else if (type == LISP_INFO && arrival->message.flags & LISP_INFO_REPLY)
		lisp_traverse_answered(lisp, arrival);
	else if (type == LISP_INFO && arrival->tunneled && lisp->roles & LISP_RTR)
		lisp_relay_bind(lisp, arrival);
	else if (type == LISP_INFO && serves && !arrival->ecm)
		lisp_server_inform(lisp, arrival);
	else
		lisp_refuse(lisp, arrival, NULL, LISP_DROP_UNEXPECTED,
			    "no role of this router takes such a message");
}

static void begin(struct lisp_arrival *arrival, const struct packet *packet, bool tunneled)
{
	arrival->message.type = LISP_DATA;
	arrival->packet = packet;
	arrival->tunneled = tunneled;
	arrival->ecm = NULL;
	arrival->ecm_flags = 0;
	arrival->source = packet->peer;
	arrival->destination = packet->face->spec.local.endpoint;
}

void lisp_control(struct lisp *lisp, const struct packet *packet)
{
	struct lisp_arrival arrival;
	struct lisp_message ecm;

	begin(&arrival, packet, false);
	if (!read_message(lisp, &arrival, (struct cursor){ packet->data, packet->size }))
		return;
	if (arrival.message.type == LISP_ECM) {
		ecm = arrival.message;
		arrival.ecm = &ecm;
		arrival.ecm_flags = ecm.flags;
		if (!unwrap(lisp, &arrival, ecm.rest))
			return;
	}
	dispatch(lisp, &arrival);
}

void lisp_control_tunneled(struct lisp *lisp, const struct packet *packet)
{
	struct cursor bytes = { packet->data, packet->size };
	struct lisp_arrival arrival;

	begin(&arrival, packet, true);
	if (packet->size && packet->data[0] >> 4 == LISP_INFO ? read_message(lisp, &arrival, bytes)
							      : unwrap(lisp, &arrival, bytes))
		dispatch(lisp, &arrival);
}

static const struct field fields[] = {
	{ "from", &type_ip, "the sender", .flags = FIELD_KEY },
	{ "message", &type_text, "its type" },
	{ "eid", &type_prefix, "that it was about" },
	{ "iid", &type_uint, "instance ID" },
	{ "reason", &type_text, "why it was refused" },
	{ "count", &type_uint, "such messages" },
	{ "age", &type_duration, "of the last" },
	{ 0 },
};

static bool walk_refusals(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	struct lisp *lisp = lisp_of(module);

	while (lisp->refusals && walk->position < LISP_REFUSALS_MAX &&
	       lisp->refusals[walk->position].count) {
		const struct lisp_refusal *refusal = &lisp->refusals[walk->position++];
		json_t *row = refusal_row(refusal);

		json_object_set_new(row, "count", json_uint(refusal->count));
		lisp_row_span(row, "age", lisp_now(lisp) - refusal->last);
		if (!walk_add(walk, row))
			break;
	}
	return true;
}

const struct table lisp_refusal_table = {
	.name = "lisp.refusals",
	.help = "the latest control messages that were refused, and why",
	.fields = fields,
	.walk = walk_refusals,
};
