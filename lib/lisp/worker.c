/*
 * The data plane in a worker. It encapsulates, decapsulates, filters and translates with the
 * primary's tables. The primary gets the control messages, the packets that need a mapping or a
 * port of LISP-NAT, and word of mappings that must be asked for again.
 */
#include "engine/p4/host.h"
#include "lisp/router.h"

enum note { NOTE_RESUME = 1, NOTE_CONTROL, NOTE_REQUEST };

/* The preface of a packet that is to be resumed. */
struct progress {
	uint32_t instance;
	uint8_t stage, generation;
};

/* In place of a packet. */
struct question {
	uint32_t iid;
	struct addr eid;
};

static void steer(struct module *worker, const struct packet *packets, size_t count,
		  uint8_t *owners)
{
	const struct lisp *lisp = lisp_of(worker);

	ip_steer(lisp->ip, packets, count, LISP_HEADER_SIZE, owners);
	for (size_t i = 0; i < count; i++)
		if (unlikely(packets[i].face == lisp->external.face ||
			     lisp_is_control(&packets[i])))
			owners[i] = TO_PRIMARY;
}

uint32_t lisp_pass(struct lisp *lisp, unsigned to, const struct packet *packet,
		   enum lisp_stage stage, uint32_t instance)
{
	struct progress progress = { instance, stage, *p4_generation(lisp->module.engine) };

	crew_pass_prefaced(&lisp->module, to, packet, NOTE_RESUME, &progress, sizeof(progress));
	return LISP_TAKEN;
}

void lisp_pass_control(struct lisp *lisp, const struct packet *packet)
{
	crew_pass(&lisp->module, TO_PRIMARY, packet, NOTE_CONTROL);
}

void lisp_pass_request(struct lisp *lisp, uint32_t iid, const struct addr *eid)
{
	struct question question = { iid, *eid };

	crew_pass(&lisp->module, TO_PRIMARY,
		  &(struct packet){ (uint8_t *)&question, .size = sizeof(question) }, NOTE_REQUEST);
}

static void resume(struct lisp *lisp, struct packet *packet)
{
	unsigned *generation = p4_generation(lisp->module.engine);
	struct progress progress;
	uint32_t instance;

	crew_read_preface(packet, &progress, sizeof(progress));
	*generation = progress.generation;
	instance = lisp_resume(lisp, progress.stage, progress.instance, packet);
	if (instance != LISP_TAKEN)
		ip_forward(lisp->ip, instance, packet, 1);
	*generation = 0;
}

static void take(struct module *module, struct packet *packet, unsigned note)
{
	struct lisp *lisp = lisp_of(module);
	struct question question;

	if (note == NOTE_RESUME) {
		resume(lisp, packet);
	} else if (note == NOTE_CONTROL) {
		lisp_control_tunneled(lisp, packet);
	} else {
		crew_read_preface(packet, &question, sizeof(question));
		lisp_request(lisp, question.iid, &question.eid, NULL, LISP_EXPIRING);
	}
}

static void init(struct module *worker)
{
	lisp_of(worker)->ip = ip_of(worker->engine);
}

static void free_worker(struct module *worker)
{
	free(lisp_of(worker)->tallies);
	free(lisp_of(worker)->smr.senders);
}

static void gather(struct module *worker)
{
	struct lisp *lisp = lisp_of(worker), *primary = lisp_primary(lisp);

	counters_move(primary->counters, lisp->counters, sizeof(lisp->counters));
	counters_move(&primary->external.decapsulated_bytes, &lisp->external.decapsulated_bytes,
		      sizeof(uint64_t));
	primary->external.decapsulated_at =
		MAX(primary->external.decapsulated_at, lisp->external.decapsulated_at);
}

/* All that the data plane reads through its own module. Of a table, only the head is copied. */
static void refresh(struct module *worker)
{
	struct lisp *lisp = lisp_of(worker);
	const struct lisp *primary = lisp_primary(lisp);

	lisp->epoch = primary->epoch;
	lisp->roles = primary->roles;
	lisp->plain = primary->plain;
	lisp->settings = primary->settings;
	memcpy(lisp->main_rlocs, primary->main_rlocs, sizeof(lisp->main_rlocs));
	lisp->cache.table = primary->cache.table;
	lisp->cache.generation = primary->cache.generation;
	lisp->database.table = primary->database.table;
	lisp->database.borrowers = primary->database.borrowers;
	lisp->filters = primary->filters;
	lisp->eid_space = primary->eid_space;
	lisp->petr = primary->petr;
	lisp->gateway = primary->gateway;
	lisp->external.face = primary->external.face;
	lisp->halts++;
}

const struct worker_hooks lisp_workers = {
	.init = init,
	.free = free_worker,
	.steer = steer,
	.receive = lisp_receive,
	.take = take,
	.gather = gather,
	.refresh = refresh,
};
