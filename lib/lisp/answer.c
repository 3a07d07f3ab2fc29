/* Answering Map-Requests, and soliciting them when this site's locators change (RFC 9301, 6.1). */
#include "lisp/router.h"

#define QUESTIONS_MAX 16
#define SMR_ROUNDS 3
#define SMR_GAP (3 * SECOND)
#define SMRS_MAX 8192 /* in a round */
#define SENDER_LIFE MINUTE

/* An SMR is not trusted: it only makes the router ask the mapping system again. */
static bool ask_again(struct lisp *lisp, const struct lisp_address *eid)
{
	const struct lisp_mapping *mapping;

	if (!lisp_is_ip(&eid->addr) || eid->iid >= LISP_IID_CONTROL)
		return false;
	mapping = lisp_match(&lisp->cache.table, eid->iid, &eid->addr);
	if (!mapping || mapping->origin != LISP_LEARNED)
		return false;
	lisp_request(lisp, eid->iid, &eid->addr, NULL, LISP_SOLICITED);
	return true;
}

/* Some routers name the prefix that changed as the source EID, and others as the question. */
static void take_smr(struct lisp *lisp, const struct lisp_arrival *smr)
{
	struct cursor questions = smr->message.records;
	struct lisp_record question;

	if (ask_again(lisp, &smr->message.request.source_eid) ||
	    (!lisp_read_question(&questions, &question) &&
	     !lisp_is_ip(&smr->message.request.source_eid.addr) && ask_again(lisp, &question.eid)))
		return;
	lisp_refuse(lisp, smr, NULL, LISP_DROP_UNSOLICITED,
		    "the SMR is about no mapping that was learned");
}

/* A PETR or an RTR has no record for what it carries, so it sends one that nobody will keep. */
static void write_presence(struct writer *reply, uint32_t iid, const struct prefix *eid,
			   const struct addr *probed)
{
	struct lisp_record record = lisp_record_for(iid, eid);

	record.authoritative = true;
	record.locator_count = 1;
	lisp_write_record(reply, &record);
	lisp_write_locator(reply,
			   &(struct lisp_locator){ 1,
						   100,
						   LISP_PRIORITY_UNUSED,
						   0,
						   LISP_LOCATOR_REACHABLE | LISP_LOCATOR_PROBED |
							   LISP_LOCATOR_LOCAL,
						   { *probed } });
}

/* Returns whether a record was added to the reply. */
static bool answer_question(struct lisp *lisp, const struct lisp_arrival *request,
			    const struct lisp_record *question, struct writer *reply)
{
	const struct addr *probed = request->message.flags & LISP_REQUEST_PROBE
					    ? &request->packet->face->spec.local.endpoint.addr
					    : NULL;
	uint32_t iid = question->eid.iid;
	const struct lisp_local *local;
	struct prefix eid;

	if (!lisp_record_eid(question, &eid)) {
		lisp_refuse(lisp, request, NULL, LISP_DROP_MALFORMED, "the EID is no IP prefix");
		return false;
	}
	local = lisp->roles & LISP_ETR ? lisp_match(&lisp->database.table, iid, &eid.addr) : NULL;
	if (local) {
		/* A whole prefix would hide those inside it from the ITR (section 5.5). */
		eid = probed ? local->eid : ip_prefixes_gap(&lisp->database.table, iid, &eid.addr);
		lisp_database_write(lisp, reply, local, &eid, probed);
		return true;
	}
	if (probed && lisp->roles & (LISP_PETR | LISP_RTR)) {
		write_presence(reply, iid, &eid, probed);
		return true;
	}
	if (!probed && lisp->roles & LISP_SERVER && !request->tunneled)
		return lisp_server_resolve(lisp, request, iid, &eid.addr, reply);
	lisp_refuse(lisp, request, question, LISP_DROP_NOT_MY_EID,
		    "the EID is not in lisp.database");
	return false;
}

void lisp_answer(struct lisp *lisp, const struct lisp_arrival *request)
{
	const struct lisp_message *message = &request->message;
	bool is_probe = message->flags & LISP_REQUEST_PROBE;
	struct cursor questions = message->records;
	uint8_t bytes[LISP_MESSAGE_MAX];
	struct writer reply = WRITER(bytes);
	struct lisp_record question;

	if (message->count > QUESTIONS_MAX || !message->count || (is_probe && request->ecm)) {
		lisp_refuse(lisp, request, NULL, LISP_DROP_MALFORMED,
			    is_probe && request->ecm ? "a probe may not come in an ECM"
						     : "a request has from 1 to 16 records");
		return;
	}
	if (message->flags & LISP_REQUEST_SMR)
		take_smr(lisp, request);
	if ((message->flags & LISP_REQUEST_SMR && !is_probe) ||
	    message->flags & LISP_REQUEST_NO_REPLY)
		return;
	if (!lisp_may_reply(lisp, request))
		return;
	lisp_write_header(&reply, LISP_MAP_REPLY, is_probe ? LISP_REPLY_PROBE : 0, 0,
			  message->nonce);
	while (questions.left && !lisp_read_question(&questions, &question))
		bytes[3] += answer_question(lisp, request, &question, &reply);
	if (bytes[3])
		lisp_send_reply(lisp, request, &reply);
}

static struct lisp_sender *senders_of(struct lisp *lisp)
{
	if (!lisp->smr.senders)
		lisp->smr.senders = xcalloc(LISP_RECENT_SENDERS, sizeof(*lisp->smr.senders));
	return lisp->smr.senders;
}

/* A PITR, or a site that only sends, is in no mapping here, and must hear of a move as well. */
void lisp_smr_note(struct lisp *lisp, uint32_t iid, const struct packet *packet)
{
	const struct addr *rloc = &packet->peer.addr;
	struct lisp_sender *sender = lisp->smr.last;

	if (unlikely(!sender || sender->iid != iid || !addr_equal(&sender->rloc, rloc))) {
		uint64_t hash = hash_words(&lisp->module.engine->key, iid, load_le64(rloc->bytes),
					   load_le64(rloc->bytes + 8));

		sender = lisp->smr.last = &senders_of(lisp)[hash % LISP_RECENT_SENDERS];
		*sender = (struct lisp_sender){ *rloc, lisp_source(packet->data), iid };
	}
	sender->seen = lisp_now(lisp);
}

/* An Open Overlay Router RTR that is solicited forgets the way through the NAT. */
static bool must_not_solicit(const struct lisp *lisp, const struct addr *rloc)
{
	for (size_t i = 0; lisp->gateway && i < lisp->nat.rtr_count; i++)
		if (lisp->nat.dialect == LISP_DIALECT_OOR && addr_equal(rloc, &lisp->nat.rtrs[i]))
			return true;
	return !lisp->main_rlocs[lisp_side(rloc->family)];
}

static void solicit(struct lisp *lisp, const struct addr *rloc, uint32_t iid,
		    const struct prefix *theirs, unsigned *budget)
{
	const struct lisp_local *local;
	uint32_t position = 0;

	if (must_not_solicit(lisp, rloc))
		return;
	while (*budget && (local = ip_prefixes_next(&lisp->database.table, &position))) {
		uint8_t bytes[256];
		struct writer out = WRITER(bytes);

		if (local->iid != iid)
			continue;
		lisp_write_request(lisp, &out, LISP_REQUEST_SMR, lisp_nonce(lisp), iid, theirs,
				   &local->eid.addr);
		lisp_send_to(lisp, rloc, &out);
		lisp->counters[LISP_SMRS_SENT]++;
		--*budget;
	}
}

static bool is_recent(const struct lisp *lisp, const struct lisp_sender *sender)
{
	return sender->rloc.family && lisp_now(lisp) < sender->seen + SENDER_LIFE;
}

static bool sent_lately(const struct lisp *lisp, const struct lisp_peer *peer)
{
	for (size_t i = 0; lisp->smr.senders && i < LISP_RECENT_SENDERS; i++) {
		const struct lisp_sender *sender = &lisp->smr.senders[i];

		if (addr_equal(&sender->rloc, &peer->to.addr) && sender->iid == peer->about->iid &&
		    is_recent(lisp, sender))
			return true;
	}
	return false;
}

/* Each worker notes senders by itself. Of those that want one place, the latest gets it. */
static void gather_senders(struct lisp *lisp)
{
	for (unsigned number = 0; number < crew_size(lisp->module.engine); number++) {
		const struct lisp_sender *theirs =
			lisp_of(crew_module(&lisp->module, number))->smr.senders;

		for (size_t i = 0; theirs && i < LISP_RECENT_SENDERS; i++)
			if (theirs[i].rloc.family && theirs[i].seen >= senders_of(lisp)[i].seen)
				senders_of(lisp)[i] = theirs[i];
	}
}

/* Nothing acknowledges an SMR, so there are several rounds. */
static void send_round(struct timer *timer)
{
	struct lisp *lisp = CONTAINER_OF(timer, struct lisp, smr.timer);
	unsigned budget = SMRS_MAX, peers = SMRS_MAX;
	const struct lisp_peer *peer;
	uint32_t position = 0;

	gather_senders(lisp);
	for (size_t i = 0; lisp->smr.senders && i < LISP_RECENT_SENDERS; i++) {
		const struct lisp_sender *sender = &lisp->smr.senders[i];
		struct prefix host = lisp_host(&sender->eid);

		if (is_recent(lisp, sender))
			solicit(lisp, &sender->rloc, sender->iid, &host, &budget);
	}
	while (budget && peers-- && (peer = lisp_peer_next(lisp, &position)))
		if (peer->about && !sent_lately(lisp, peer))
			solicit(lisp, &peer->to.addr, peer->about->iid, &peer->about->eid, &budget);
	if (--lisp->smr.rounds)
		lisp_set_timer(lisp, timer, SMR_GAP);
}

/* Peers that ask before the Map-Server knows get the old answer, so the first round waits for it.
 */
void lisp_smr_start(struct lisp *lisp)
{
	if (!lisp_speaks(lisp) || lisp_is_external(lisp) || !(lisp->roles & LISP_ETR))
		return;
	lisp->smr.timer.fire = send_round;
	lisp->smr.rounds = SMR_ROUNDS;
	lisp_set_timer(lisp, &lisp->smr.timer, lisp->servers.count ? SECOND : 0);
}

void lisp_smr_confirmed(struct lisp *lisp)
{
	if (lisp->smr.rounds == SMR_ROUNDS)
		lisp_set_timer(lisp, &lisp->smr.timer, 0);
}
