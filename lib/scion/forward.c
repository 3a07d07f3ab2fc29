/*
 * The packet path. A burst takes three steps: every packet is checked as far as its MAC, and the
 * one or two blocks to be verified are gathered; one call of the cipher signs them all; and every
 * packet is then finished, in the order in which it came. The checks keep the reference router's
 * order, as the first that fails decides which error the sender gets.
 *
 * Little is carried from step to step. Whatever leaves this file is parsed again.
 */
#include "engine/explain.h"
#include "scion/router.h"

#define BLOCKS_MAX (2 * BURST_MAX) /* a segment change verifies two hops */
#define EPIC_LIFETIME (3 * SECOND) /* clock skew included */
#define EPIC_SKEW SECOND

/* What to add to the byte that holds CurrINF and CurrHF. */
enum { NO_NEXT_HOP = 0, NEXT_HOP = 1, NEXT_SEGMENT = 1 << 6 | 1 };

/* A packet between the first step and the third. */
struct job {
	const struct link *from;
	uint8_t *meta, *info, *hop;
	struct scion_block *mac; /* where the signing key's MAC of that hop will be */
	uint8_t fate;
	uint8_t step;	   /* on leaving by an external link */
	uint8_t hops_left; /* on arrival, this one included */
	bool peering, changes_segment, ends_here;
};

struct burst {
	struct router *router;
	struct engine *engine;
	const struct setup *setup;
	uint64_t now, as;
	bool plain; /* neither in table mode nor explaining */
	size_t block_count;
	unsigned keys_used;
	struct scion_block inputs[BLOCKS_MAX], macs[KEY_COUNT][BLOCKS_MAX];
};

/* By the link of arrival, the links by which a packet may leave: within a segment, and across. */
#define TO(link) (1 << LINK_TO_##link)
static const uint8_t allowed_exits[2][4] = {
	{ [LINK_TO_CORE] = TO(CORE),
	  [LINK_TO_PARENT] = TO(CHILD),
	  [LINK_TO_CHILD] = TO(PARENT) | TO(PEER),
	  [LINK_TO_PEER] = TO(CHILD) },
	{ [LINK_TO_CORE] = TO(CHILD), [LINK_TO_CHILD] = TO(CORE) | TO(CHILD) },
};

/* Sets 'opens_segment' if the hop is the second of the two that an AS has at a segment change. */
static ALWAYS_INLINE bool find_hop(struct job *job, const struct scion_path *path,
				   bool *opens_segment)
{
	unsigned first = scion_path_start_of(path, path->curr_inf);
	unsigned end = scion_path_start_of(path, path->curr_inf + 1);
	bool ends_segment = path->curr_hf + 1 == end;

	if (unlikely(path->curr_hf < first || path->curr_hf >= end))
		return false;
	job->meta = path->meta;
	job->info = scion_path_info(path, path->curr_inf);
	job->hop = scion_path_hop(path, path->curr_hf);
	job->hops_left = path->hop_count - path->curr_hf;
	job->step = NEXT_HOP;
	job->peering = job->changes_segment = *opens_segment = false;
	if (unlikely(*job->info & SCION_PEERING)) {
		job->peering = scion_path_is_peering(path, path->curr_hf);
		if (ends_segment)
			job->step = end < path->hop_count ? NEXT_SEGMENT : NO_NEXT_HOP;
		return path->info_count == 2;
	}
	if (ends_segment && end < path->hop_count)
		job->changes_segment = true;
	else if (ends_segment)
		job->step = NO_NEXT_HOP;
	*opens_segment = path->curr_hf == first;
	return !path->has_lone_hop;
}

/* A packet that is passing through may come only from the sibling by which it entered the AS. */
static ALWAYS_INLINE bool is_from_its_sibling(const struct setup *setup, const struct job *job,
					      bool opens_segment)
{
	uint16_t entry = opens_segment ? scion_hop_entry(job->info - SCION_INFO_SIZE,
							 job->hop - SCION_HOP_SIZE)
				       : scion_hop_entry(job->info, job->hop);

	return setup_exit(setup, entry)->link == job->from;
}

static ALWAYS_INLINE bool has_usable_source(const uint8_t *packet)
{
	unsigned type = packet[SCION_HOST_TYPES] & 15;

	return type == SCION_HOST_IPV4 || type == SCION_HOST_SERVICE ||
	       (type == SCION_HOST_IPV6 && !scion_host_is_mapped(scion_src_host(packet)));
}

static ALWAYS_INLINE enum scion_drop admit_external(const struct burst *burst, struct job *job,
						    const uint8_t *packet, bool length_is_right)
{
	if (unlikely(scion_hop_entry(job->info, job->hop) != job->from->interface))
		return SCION_WRONG_INGRESS;
	if (unlikely(!length_is_right))
		return SCION_BAD_LENGTH;
	if (unlikely(load_be64(packet + SCION_SRC_AS) == burst->as))
		return SCION_BAD_SOURCE_AS;
	if (unlikely(job->ends_here != (job->hops_left == 1)))
		return SCION_BAD_DESTINATION_AS;
	if (!(*job->info & SCION_CONS_DIR) && !job->peering)
		scion_fold(job->info, job->hop);
	return SCION_PASSED;
}

static ALWAYS_INLINE enum scion_drop admit_internal(const struct burst *burst, struct job *job,
						    const uint8_t *packet, bool length_is_right,
						    bool opens_segment)
{
	bool starts_here = load_be64(packet + SCION_SRC_AS) == burst->as, first_hop = !*job->meta;

	if (unlikely(!length_is_right))
		return SCION_BAD_LENGTH;
	if (unlikely(!first_hop && !is_from_its_sibling(burst->setup, job, opens_segment)))
		return SCION_WRONG_SIBLING;
	if (unlikely(first_hop && !starts_here))
		return SCION_BAD_SOURCE_AS;
	if (unlikely(job->ends_here))
		return SCION_BAD_DESTINATION_AS;
	return starts_here && !has_usable_source(packet) ? SCION_BAD_SOURCE_HOST : SCION_PASSED;
}

/* The first step. */
static ALWAYS_INLINE enum scion_drop admit(const struct burst *burst, struct job *restrict job,
					   const struct packet *packet)
{
	uint8_t *data = packet->data;
	bool opens_segment, length_is_right;
	struct scion_layout layout;
	struct scion_path path;

	job->from = link_of(burst->router, packet->face);
	if (unlikely(!job->from))
		return SCION_UNKNOWN_SENDER;
	if (unlikely(!scion_locate(&layout, data, packet->size)))
		return SCION_MALFORMED;
	if (unlikely(data[SCION_PATH_TYPE] != SCION_PATH_STANDARD)) {
		if (data[SCION_PATH_TYPE] != SCION_PATH_EPIC)
			return SCION_UNSUPPORTED_PATH;
		layout.path = MIN(layout.path + SCION_EPIC_SIZE, layout.payload);
	}
	if (unlikely(!scion_path_open(&path, data + layout.path, layout.payload - layout.path) ||
		     !find_hop(job, &path, &opens_segment)))
		return SCION_BAD_PATH;
	if (unlikely(burst->now > scion_hop_expiry(job->info, job->hop)))
		return SCION_EXPIRED;
	length_is_right = load_be16(data + SCION_PAYLOAD_LENGTH) == packet->size - layout.payload;
	job->ends_here = load_be64(data + SCION_DST_AS) == burst->as;
	return job->from->kind == LINK_EXTERNAL
		       ? admit_external(burst, job, data, length_is_right)
		       : admit_internal(burst, job, data, length_is_right, opens_segment);
}

/* The second step. The second key signs a burst only once the first has failed for a hop in it. */
static void sign_with(struct burst *burst, unsigned key)
{
	if (burst->keys_used & 1 << key)
		return;
	burst->keys_used |= 1 << key;
	scion_mac_blocks(burst->router->keyring->keys[key], burst->inputs, burst->macs[key],
			 burst->block_count);
}

static size_t block_of(const struct burst *burst, const struct job *job)
{
	return job->mac - burst->macs[SIGNING_KEY];
}

/* The full MAC that the current hop field holds the start of, under either key; or NULL. */
static const struct scion_block *full_mac(struct burst *burst, const struct job *job)
{
	size_t block = block_of(burst, job);

	for (unsigned key = 0; key < KEY_COUNT && burst->router->keyring->keys[key]; key++) {
		sign_with(burst, key);
		if (scion_mac_matches(&burst->macs[key][block], job->hop))
			return &burst->macs[key][block];
	}
	return NULL;
}

static enum scion_drop look_up(struct burst *burst, const struct job *job)
{
	const struct scion_block *input = &burst->inputs[block_of(burst, job)];
	const struct hop_table *hops = &primary_of(burst->router)->hops;

	if (explaining(burst->engine))
		hops_explain(hops, input, job->hop);
	return hops_contain(hops, input, job->hop) ? SCION_PASSED : SCION_UNREGISTERED_HOP;
}

static enum scion_drop try_both_keys(struct burst *burst, const struct job *job)
{
	const struct scion_block *mac = full_mac(burst, job);

	if (explaining(burst->engine))
		explain_note(burst->engine, "hop %u (%u>%u): the MAC %s",
			     *job->meta % SCION_HOPS_MAX, scion_hop_entry(job->info, job->hop),
			     scion_hop_exit(job->info, job->hop),
			     mac ? "verifies" : "does not verify");
	burst->router->counters.second_key += mac && mac != job->mac;
	return mac ? SCION_PASSED : SCION_BAD_MAC;
}

static ALWAYS_INLINE enum scion_drop verify(struct burst *burst, const struct job *job)
{
	if (likely(burst->plain && scion_mac_matches(job->mac, job->hop)))
		return SCION_PASSED;
	return burst->setup->table_mode ? look_up(burst, job) : try_both_keys(burst, job);
}

static ALWAYS_INLINE enum scion_drop change_segment(struct burst *burst, struct job *restrict job)
{
	*job->meta += NEXT_SEGMENT;
	job->info += SCION_INFO_SIZE;
	job->hop += SCION_HOP_SIZE;
	job->mac++;
	if (unlikely(burst->now > scion_hop_expiry(job->info, job->hop)))
		return SCION_EXPIRED;
	return verify(burst, job);
}

/* The last two hops of an EPIC-HP path prove that the sender knows their whole MACs. */
static enum scion_drop check_epic(struct burst *burst, const struct job *job, const uint8_t *packet)
{
	const uint8_t *epic = job->meta - SCION_EPIC_SIZE;
	const uint8_t *proof = epic + (job->hops_left == 1 ? SCION_EPIC_LHVF : SCION_EPIC_PHVF);
	uint64_t sent = load_be32(job->meta + SCION_META_SIZE + SCION_INFO_TIMESTAMP) * SECOND +
			(load_be32(epic) + UINT64_C(1)) * SCION_EPIC_TICK;
	const struct scion_block *mac;

	if (job->hops_left > 2)
		return SCION_PASSED;
	if (sent > burst->now + EPIC_SKEW || burst->now > sent + EPIC_LIFETIME)
		return SCION_EPIC_STALE;
	mac = full_mac(burst, job);
	return mac && scion_epic_hvf(burst->router->keyring->spare, mac, packet) == load_be32(proof)
		       ? SCION_PASSED
		       : SCION_EPIC_BAD_HVF;
}

static ALWAYS_INLINE enum scion_drop check_if_epic(struct burst *burst, const struct job *job,
						   const struct packet *packet)
{
	if (likely(packet->data[SCION_PATH_TYPE] != SCION_PATH_EPIC))
		return SCION_PASSED;
	return check_epic(burst, job, packet->data);
}

static ALWAYS_INLINE enum scion_drop check_exit(const struct job *job, const struct exit *exit)
{
	const struct link *from = job->from;

	if (unlikely(!exit->link))
		return SCION_UNKNOWN_EGRESS;
	if (from->kind != LINK_EXTERNAL) {
		if (unlikely(exit->link->kind != LINK_EXTERNAL))
			return SCION_UNKNOWN_EGRESS;
		return job->changes_segment ? SCION_BAD_SEGMENT_CHANGE : SCION_PASSED;
	}
	if (likely(allowed_exits[job->changes_segment][from->link_to] >> exit->link_to & 1))
		return SCION_PASSED;
	return job->changes_segment ? SCION_BAD_SEGMENT_CHANGE : SCION_BAD_LINK_PAIR;
}

/* Whether the current hop has that alert, which is then cleared. */
static ALWAYS_INLINE bool take_alert(const struct job *job, uint8_t (*which)(const uint8_t *info))
{
	if (likely(!*job->hop) || !(*job->hop & which(job->info)))
		return false;
	*job->hop ^= which(job->info);
	return true;
}

static ALWAYS_INLINE enum scion_drop send_on(struct burst *burst, const struct job *restrict job,
					     struct packet *packet)
{
	uint16_t interface = scion_hop_exit(job->info, job->hop);
	const struct exit *exit = setup_exit(burst->setup, interface);
	const struct link *to = exit->link;
	enum scion_drop fate;

	if (unlikely(!burst->plain) && explaining(burst->engine))
		scion_explain_exit(burst->router, interface);
	fate = check_exit(job, exit);
	if (unlikely(fate != SCION_PASSED))
		return fate;
	if (to->kind == LINK_EXTERNAL && take_alert(job, scion_exit_alert))
		return scion_answer_traceroute(burst->router, packet, interface);
	if (unlikely(!to->up))
		return to->kind == LINK_EXTERNAL ? SCION_INTERFACE_DOWN : SCION_SIBLING_DOWN;
	if (unlikely(packet->size > to->limit))
		return SCION_TOO_BIG;
	fate = check_if_epic(burst, job, packet);
	if (unlikely(fate != SCION_PASSED))
		return fate;

	if (to->kind == LINK_EXTERNAL) {
		if (unlikely(job->step == NO_NEXT_HOP))
			return SCION_PATH_USED_UP;
		if ((*job->info & SCION_CONS_DIR) && !job->peering)
			scion_fold(job->info, job->hop);
		*job->meta += job->step;
	}
	engine_forward(burst->engine, to->face, packet->data, packet->size);
	burst->router->counters.forwarded++;
	return SCION_PASSED;
}

/* The third step, for a packet that was admitted. */
static ALWAYS_INLINE enum scion_drop finish(struct burst *burst, struct job *restrict job,
					    struct packet *packet)
{
	enum scion_drop fate = verify(burst, job);

	if (unlikely(fate != SCION_PASSED))
		return fate;
	if (job->from->kind == LINK_EXTERNAL && take_alert(job, scion_entry_alert))
		return scion_answer_traceroute(burst->router, packet, job->from->interface);
	if (job->ends_here) {
		fate = check_if_epic(burst, job, packet);
		return fate == SCION_PASSED ? scion_deliver(burst->router, packet) : fate;
	}
	if (job->changes_segment)
		fate = change_segment(burst, job);
	return likely(fate == SCION_PASSED) ? send_on(burst, job, packet) : fate;
}

static COLD void turn_aside(struct router *router, struct packet *packet, enum scion_drop fate)
{
	if (fate == SCION_MALFORMED || fate == SCION_UNSUPPORTED_PATH)
		fate = scion_take_other(router, packet);
	else if (fate >= SCION_EXPIRED)
		scion_send_error(router, packet, fate);
	if (fate != SCION_PASSED)
		module_drop(&router->module, fate);
}

static void admit_all(struct burst *burst, struct job *jobs, struct packet *packets, size_t count)
{
	size_t blocks = 0;

	for (struct job *job = jobs; job < jobs + count; job++, packets++) {
		job->fate = admit(burst, job, packets);
		if (unlikely(job->fate != SCION_PASSED))
			continue;
		job->mac = &burst->macs[SIGNING_KEY][blocks];
		scion_mac_input(&burst->inputs[blocks++], job->info, job->hop);
		if (job->changes_segment)
			scion_mac_input(&burst->inputs[blocks++], job->info + SCION_INFO_SIZE,
					job->hop + SCION_HOP_SIZE);
	}
	burst->block_count = blocks;
}

void scion_receive(struct module *module, struct packet *packets, size_t count)
{
	struct router *router = (struct router *)module;
	struct job jobs[BURST_MAX];
	struct burst burst;

	/* The faces table can give this module a face though it has no section. */
	if (unlikely(!router->setup)) {
		while (count--)
			module_drop(module, SCION_UNKNOWN_SENDER);
		return;
	}
	burst.router = router;
	burst.engine = module->engine;
	burst.setup = router->setup;
	burst.now = engine_wall(module->engine);
	burst.as = router->setup->topology.as;
	burst.plain = !router->setup->table_mode && !explaining(module->engine);
	burst.keys_used = 0;

	admit_all(&burst, jobs, packets, count);
	if (router->setup->table_mode)
		hops_prefetch(&primary_of(router)->hops, burst.inputs, burst.block_count);
	else
		sign_with(&burst, SIGNING_KEY);
	for (struct job *job = jobs; job < jobs + count; job++, packets++) {
		enum scion_drop fate = job->fate;

		if (likely(fate == SCION_PASSED))
			fate = finish(&burst, job, packets);
		if (unlikely(fate != SCION_PASSED))
			turn_aside(router, packets, fate);
	}
}
