/* A worker's life, and the packets that workers pass to each other. */
#include "ndn/workers.h"

#include "engine/share.h"

#define LETTER_MAX PACKET_MAX
#define REMOTE_COMMANDS_PER_SECOND 2000

/* What a passed packet's bytes follow. Its luggage follows them. */
struct envelope {
	struct tour tour;
	uint64_t next_hop;
	uint32_t face, from;
	uint16_t size;
	uint8_t kind, reason, mark, generation;
	bool no_cache;
	uint8_t token_size, token[LP_TOKEN_MAX];
};

struct writer errand_pack(struct ndn *ndn, const struct arrival *in, const struct tour *tour)
{
	const struct parcel *parcel = &in->parcel;
	struct writer letter = { ndn->letter, LETTER_MAX };
	struct envelope envelope = {
		.tour = *tour,
		.next_hop = in->next_hop,
		.face = in->face ? in->face->id : 0,
		.from = parcel->from,
		.size = parcel->wire.left,
		.kind = parcel->kind,
		.reason = parcel->reason,
		.mark = parcel->mark,
		.generation = *ndn->generation,
		.no_cache = in->no_cache,
		.token_size = in->token.left,
	};

	if (in->token.left)
		memcpy(envelope.token, in->token.at, in->token.left);
	writer_bytes(&letter, &envelope, sizeof(envelope));
	writer_bytes(&letter, parcel->wire.at, parcel->wire.left);
	return letter;
}

bool errand_post(struct ndn *ndn, unsigned to, enum errand errand, const struct writer *letter)
{
	struct packet packet = { .data = letter->data, .size = letter->size };

	return crew_pass(&ndn->module, to, &packet, errand);
}

void errand_pass(struct ndn *ndn, unsigned to, enum errand errand, const struct arrival *in)
{
	struct writer letter = errand_pack(ndn, in, &(struct tour){ 0 });

	errand_post(ndn, to, errand, &letter);
}

/* Each may halt every worker, which a stranger must not be able to do at will. */
void errand_to_manager(struct ndn *ndn, const struct parcel *interest)
{
	const struct face *from = ndn_face(ndn, interest->from);

	if ((from && from->local) ||
	    limiter_allow_shared(&ndn_primary(ndn)->remote_commands, ndn->module.engine->now,
				 SECOND / REMOTE_COMMANDS_PER_SECOND, REMOTE_COMMANDS_PER_SECOND))
		errand_pass(ndn, TO_PRIMARY, ERRAND_MANAGE,
			    &(struct arrival){ .parcel = *interest });
	else
		ndn_drop(ndn, NDN_DROP_INTERNAL_FULL);
}

/* For the errands that need the packet parsed, and its face. */
static void run_errand(struct ndn *ndn, enum errand errand, struct arrival *in, struct tour *tour,
		       struct cursor luggage)
{
	ndn_packet_parse(in->parcel.wire, &in->packet);
	ndn_identify(ndn, in);
	if (errand == ERRAND_ARRIVE)
		ndn_act(ndn, in);
	else if (errand == ERRAND_FOLLOW)
		interest_resume(ndn, in, false);
	else if (errand == ERRAND_SEARCH)
		tour_search(ndn, in, tour, luggage);
	else if (errand == ERRAND_SATISFY)
		tour_data(ndn, in, tour, luggage);
	else if (errand == ERRAND_REFUSE)
		tour_nack(ndn, in, tour);
	else
		data_store(ndn, in, tour->kept);
}

static void take(struct module *module, struct packet *letter, unsigned errand)
{
	struct ndn *ndn = ndn_of(module);
	struct envelope *envelope = (struct envelope *)(void *)letter->data;
	struct cursor rest = { letter->data + sizeof(*envelope), letter->size - sizeof(*envelope) };
	struct arrival in = {
		.face = ndn_face(ndn, envelope->face),
		.parcel = { .from = envelope->from,
			    .kind = envelope->kind,
			    .reason = envelope->reason,
			    .mark = envelope->mark },
		.token = { envelope->token, envelope->token_size },
		.next_hop = envelope->next_hop,
		.no_cache = envelope->no_cache,
	};

	cursor_split(&rest, envelope->size, &in.parcel.wire);
	/* A Data that is under way does not depend on its producer staying. */
	if (!in.face && (errand == ERRAND_SATISFY || errand == ERRAND_STORE))
		in.face = ndn_face(ndn, NDN_FACE_NULL);
	*ndn->generation = envelope->generation;
	if (errand == ERRAND_MANAGE)
		ndn_defer_to_manager(ndn, &in.parcel);
	else if (errand == ERRAND_EXPIRE)
		function_on_expiry(ndn, in.parcel.wire, in.parcel.from);
	else if (!in.face)
		ndn_drop(ndn, NDN_DROP_NO_SUCH_FACE);
	else if (errand == ERRAND_SEND)
		link_send(ndn, in.face, &in.parcel, in.token);
	else
		run_errand(ndn, errand, &in, &envelope->tour, rest);
	*ndn->generation = 0;
}

/* The internal faces were made before it was known that there would be workers. */
static void equip(struct ndn *primary)
{
	struct engine *engine = primary->module.engine;
	struct ndn_cs_options options = ndn_cs_options(&primary->module);
	struct face *face;

	primary->generation = p4_generation(engine);
	primary->letter = xmalloc(LETTER_MAX);
	face_each(face, engine) {
		free(link_of(primary, face));
		link_create(primary, face);
	}
	ndn_cs_set_options(&primary->module, &options);
}

static void init(struct module *module)
{
	struct ndn *ndn = ndn_of(module), *primary = ndn_primary(ndn);
	struct engine *engine = module->engine;
	unsigned number = engine->worker_number, count = crew_size(engine);

	if (number == 0)
		primary->all_claims = xcalloc_lines(count, sizeof(struct claims));
	ndn_part_init(ndn);
	ndn->fib = primary->fib;
	ndn->link_offset = (1 + number) * sizeof(struct link);
	ndn->generation = p4_generation(engine);
	ndn->letter = xmalloc(LETTER_MAX);
	ndn->claims = ndn->epit.claims = primary->all_claims;
	ndn->pit.slab.limit /= count;
	ndn->cs.slab.limit /= count;
	ndn->epit.slab.limit /= count;
	ndn->epit.capacity /= count;
	ndn->nonces.limit /= count;
	ndn->unacknowledged.limit /= count;
	if (number == count - 1)
		equip(primary);
}

static void free_worker(struct module *module)
{
	ndn_part_free(ndn_of(module));
}

static void refresh(struct module *module)
{
	struct ndn *ndn = ndn_of(module);
	const struct ndn *primary = ndn_primary(ndn);

	ndn->manager = primary->manager;
	ndn->settings = primary->settings;
	/* With no room at all, some names could never be asked for. */
	ndn->settings.pit_capacity = MAX(ndn_share(ndn, primary->settings.pit_capacity), 1);
	ndn->functions.settings = primary->functions.settings;
	ndn->functions.miss = primary->functions.miss;
}

/* There is nothing to gather: the primary adds the parts up when it is asked. */
const struct worker_hooks ndn_worker_hooks = {
	.init = init,
	.free = free_worker,
	.steer = workers_steer,
	.receive = ndn_receive,
	.take = take,
	.refresh = refresh,
};
