/*
 * The packet path. A burst takes three steps: every packet is checked as far as its MAC, and the
 * one or two blocks to be verified are gathered; one call of the cipher signs them all; and every
 * packet is then finished, in the order in which it came. The checks keep the reference router's
 * order, as the first that fails decides which error the sender gets.
 */
#include "engine/explain.h"
#include "scion/router.h"

#define BLOCKS_MAX (2 * BURST_MAX) /* a segment change verifies two hops */
#define EPIC_LIFETIME (3 * SECOND) /* clock skew included */
#define EPIC_SKEW SECOND

/* A packet between the first step and the third. */
struct job {
	const struct link *from;
	struct scion_layout layout;
	struct scion_path path;
	uint8_t *info, *hop; /* the current ones */
	enum scion_drop fate;
	bool peering, changes_segment, ends_here;
	uint8_t block; /* its first */
};

struct burst {
	struct router *router;
	const struct setup *setup;
	uint64_t now;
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

static ALWAYS_INLINE enum scion_drop find_hop(struct job *job, const struct packet *packet)
{
	struct scion_path *path = &job->path;
	unsigned start = job->layout.path;

	if (unlikely(packet->data[SCION_PATH_TYPE] != SCION_PATH_STANDARD)) {
		if (packet->data[SCION_PATH_TYPE] != SCION_PATH_EPIC)
			return SCION_UNSUPPORTED_PATH;
		start = MIN(start + SCION_EPIC_SIZE, job->layout.payload);
	}
	if (unlikely(!scion_path_open(path, packet->data + start, job->layout.payload - start) ||
		     !scion_path_points_well(path)))
		return SCION_BAD_PATH;
	job->info = scion_path_info(path, path->curr_inf);
	job->hop = scion_path_hop(path, path->curr_hf);
	if (unlikely(*job->info & SCION_PEERING)) {
		job->peering = scion_path_is_peering(path, path->curr_hf);
		job->changes_segment = false;
		return path->info_count == 2 ? SCION_PASSED : SCION_BAD_PATH;
	}
	job->peering = false;
	job->changes_segment = scion_path_ends_segment(path);
	if (unlikely(path->second == 1 || path->third - path->second == 1 ||
		     path->hop_count - path->third == 1))
		return SCION_BAD_PATH;
	return SCION_PASSED;
}

/* A packet that is passing through may come only from the sibling by which it entered the AS. */
static ALWAYS_INLINE bool is_from_its_sibling(const struct setup *setup, const struct job *job)
{
	const struct scion_path *path = &job->path;
	bool changed =
		!job->peering && (path->curr_hf == path->second || path->curr_hf == path->third);
	uint16_t entry =
		changed ? scion_hop_entry(job->info - SCION_INFO_SIZE, job->hop - SCION_HOP_SIZE)
			: scion_hop_entry(job->info, job->hop);

	return setup_exit(setup, entry)->link == job->from;
}

static ALWAYS_INLINE bool has_usable_source(const uint8_t *packet)
{
	unsigned type = packet[SCION_HOST_TYPES] & 15;

	return type == SCION_HOST_IPV4 || type == SCION_HOST_SERVICE ||
	       (type == SCION_HOST_IPV6 && !scion_host_is_mapped(scion_src_host(packet)));
}

static ALWAYS_INLINE enum scion_drop check_addresses(const struct setup *setup, struct job *job,
						     const uint8_t *packet)
{
	bool starts_here = load_be64(packet + SCION_SRC_AS) == setup->topology.as;

	job->ends_here = load_be64(packet + SCION_DST_AS) == setup->topology.as;
	if (job->from->kind == LINK_EXTERNAL) {
		if (unlikely(starts_here))
			return SCION_BAD_SOURCE_AS;
		if (unlikely(job->ends_here != (job->path.curr_hf + 1 == job->path.hop_count)))
			return SCION_BAD_DESTINATION_AS;
		return SCION_PASSED;
	}
	if (unlikely(job->path.curr_hf ? !is_from_its_sibling(setup, job) : !starts_here))
		return job->path.curr_hf ? SCION_WRONG_SIBLING : SCION_BAD_SOURCE_AS;
	if (unlikely(job->ends_here))
		return SCION_BAD_DESTINATION_AS;
	return starts_here && !has_usable_source(packet) ? SCION_BAD_SOURCE_HOST : SCION_PASSED;
}

/* The first step. */
static ALWAYS_INLINE enum scion_drop admit(struct burst *burst, struct job *job,
					   const struct packet *packet)
{
	struct scion_block *input = &burst->inputs[burst->block_count];
	enum scion_drop fate;
	bool external;

	job->from = link_of(burst->router, packet->face);
	if (unlikely(!job->from))
		return SCION_UNKNOWN_SENDER;
	if (unlikely(!scion_locate(&job->layout, packet->data, packet->size)))
		return SCION_MALFORMED;
	fate = find_hop(job, packet);
	if (unlikely(fate != SCION_PASSED))
		return fate;

	external = job->from->kind == LINK_EXTERNAL;
	if (unlikely(burst->now > scion_hop_expiry(job->info, job->hop)))
		return SCION_EXPIRED;
	if (unlikely(external && scion_hop_entry(job->info, job->hop) != job->from->interface))
		return SCION_WRONG_INGRESS;
	if (unlikely(load_be16(packet->data + SCION_PAYLOAD_LENGTH) !=
		     packet->size - job->layout.payload))
		return SCION_BAD_LENGTH;
	fate = check_addresses(burst->setup, job, packet->data);
	if (unlikely(fate != SCION_PASSED))
		return fate;

	if (external && !(*job->info & SCION_CONS_DIR) && !job->peering)
		scion_fold(job->info, job->hop);
	scion_mac_input(input, job->info, job->hop);
	if (job->changes_segment)
		scion_mac_input(input + 1, job->info + SCION_INFO_SIZE, job->hop + SCION_HOP_SIZE);
	job->block = burst->block_count;
	burst->block_count += 1 + job->changes_segment;
	return SCION_PASSED;
}

/* The second step. The second key signs a burst only once the first has failed for a hop in it. */
static void sign_with(struct burst *burst, unsigned key)
{
	if (burst->keys_used & 1 << key)
		return;
	burst->keys_used |= 1 << key;
	scion_mac_blocks(burst->setup->keys[key], burst->inputs, burst->macs[key],
			 burst->block_count);
}

/* The full MAC that a hop field holds the start of, under either key; or NULL. */
static const struct scion_block *full_mac(struct burst *burst, unsigned block, const uint8_t *hop)
{
	for (unsigned key = 0; key < KEY_COUNT && burst->setup->keys[key]; key++) {
		sign_with(burst, key);
		if (scion_mac_matches(&burst->macs[key][block], hop))
			return &burst->macs[key][block];
	}
	return NULL;
}

static COLD void explain_hop(struct burst *burst, const struct job *job, unsigned block)
{
	if (burst->setup->table_mode) {
		hops_explain(&burst->router->hops, &burst->inputs[block], job->hop);
		return;
	}
	explain_note(burst->router->module.engine, "hop %u (%u>%u): the MAC %s", job->path.curr_hf,
		     scion_hop_entry(job->info, job->hop), scion_hop_exit(job->info, job->hop),
		     full_mac(burst, block, job->hop) ? "verifies" : "does not verify");
}

static ALWAYS_INLINE enum scion_drop verify(struct burst *burst, const struct job *job)
{
	unsigned block = job->block;

	if (explaining(burst->router->module.engine))
		explain_hop(burst, job, block);
	if (burst->setup->table_mode)
		return hops_contain(&burst->router->hops, &burst->inputs[block], job->hop)
			       ? SCION_PASSED
			       : SCION_UNREGISTERED_HOP;
	if (likely(scion_mac_matches(&burst->macs[SIGNING_KEY][block], job->hop)))
		return SCION_PASSED;
	if (!full_mac(burst, block, job->hop))
		return SCION_BAD_MAC;
	burst->router->counters.second_key++;
	return SCION_PASSED;
}

static ALWAYS_INLINE enum scion_drop change_segment(struct burst *burst, struct job *job)
{
	scion_path_seek(&job->path, job->path.curr_hf + 1);
	job->info += SCION_INFO_SIZE;
	job->hop += SCION_HOP_SIZE;
	job->block++;
	if (unlikely(burst->now > scion_hop_expiry(job->info, job->hop)))
		return SCION_EXPIRED;
	return verify(burst, job);
}

/* The last two hops of an EPIC-HP path prove that the sender knows their whole MACs. */
static enum scion_drop check_epic(struct burst *burst, const struct job *job, const uint8_t *packet)
{
	unsigned hops_left = job->path.hop_count - (job->path.curr_hf - job->changes_segment);
	const uint8_t *epic = packet + job->layout.path;
	const struct scion_block *mac;
	uint64_t sent;

	if (hops_left > 2)
		return SCION_PASSED;
	sent = load_be32(scion_path_info(&job->path, 0) + SCION_INFO_TIMESTAMP) * SECOND +
	       (load_be32(epic) + UINT64_C(1)) * SCION_EPIC_TICK;
	if (sent > burst->now + EPIC_SKEW || burst->now > sent + EPIC_LIFETIME)
		return SCION_EPIC_STALE;
	mac = full_mac(burst, job->block, job->hop);
	if (!mac || scion_epic_hvf(burst->setup->spare, mac, packet) !=
			    load_be32(epic + (hops_left == 1 ? SCION_EPIC_LHVF : SCION_EPIC_PHVF)))
		return SCION_EPIC_BAD_HVF;
	return SCION_PASSED;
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

static ALWAYS_INLINE enum scion_drop send_on(struct burst *burst, struct job *job,
					     struct packet *packet)
{
	struct router *router = burst->router;
	uint16_t interface = scion_hop_exit(job->info, job->hop);
	const struct exit *exit = setup_exit(burst->setup, interface);
	const struct link *to = exit->link;
	enum scion_drop fate = check_exit(job, exit);

	if (explaining(router->module.engine))
		scion_explain_exit(router, interface);
	if (unlikely(fate != SCION_PASSED))
		return fate;
	if (unlikely(*job->hop) && to->kind == LINK_EXTERNAL &&
	    (*job->hop & scion_exit_alert(job->info))) {
		*job->hop ^= scion_exit_alert(job->info);
		return scion_answer_traceroute(router, packet, interface);
	}
	if (unlikely(!to->up))
		return to->kind == LINK_EXTERNAL ? SCION_INTERFACE_DOWN : SCION_SIBLING_DOWN;
	if (unlikely(packet->size > to->limit))
		return SCION_TOO_BIG;
	fate = check_if_epic(burst, job, packet);
	if (unlikely(fate != SCION_PASSED))
		return fate;

	if (to->kind == LINK_EXTERNAL) {
		if (unlikely(job->path.curr_hf + 1 == job->path.hop_count))
			return SCION_PATH_USED_UP;
		if ((*job->info & SCION_CONS_DIR) && !job->peering)
			scion_fold(job->info, job->hop);
		scion_path_seek(&job->path, job->path.curr_hf + 1);
	}
	engine_forward(router->module.engine, to->face, packet->data, packet->size);
	router->counters.forwarded++;
	return SCION_PASSED;
}

/* The third step, for a packet that was admitted. */
static ALWAYS_INLINE enum scion_drop finish(struct burst *burst, struct job *job,
					    struct packet *packet)
{
	enum scion_drop fate = verify(burst, job);

	if (unlikely(fate != SCION_PASSED))
		return fate;
	if (unlikely(*job->hop) && job->from->kind == LINK_EXTERNAL &&
	    (*job->hop & scion_entry_alert(job->info))) {
		*job->hop ^= scion_entry_alert(job->info);
		return scion_answer_traceroute(burst->router, packet, job->from->interface);
	}
	if (job->ends_here) {
		fate = check_if_epic(burst, job, packet);
		return fate == SCION_PASSED ? scion_deliver(burst->router, packet, &job->layout)
					    : fate;
	}
	if (job->changes_segment)
		fate = change_segment(burst, job);
	return likely(fate == SCION_PASSED) ? send_on(burst, job, packet) : fate;
}

/* What has no standard path: STUN, BFD and one-hop packets. */
static enum scion_drop take_other(struct router *router, const struct job *job,
				  struct packet *packet)
{
	const struct scion_layout *layout = &job->layout;
	unsigned type, size;

	if (job->fate == SCION_MALFORMED)
		return job->from->kind == LINK_HOSTS && stun_recognize(packet)
			       ? stun_answer(router, packet)
			       : SCION_MALFORMED;
	type = packet->data[SCION_PATH_TYPE];
	size = layout->payload - layout->path;
	if (type != SCION_PATH_EMPTY && type != SCION_PATH_ONE_HOP)
		return SCION_UNSUPPORTED_PATH;
	if (type == SCION_PATH_EMPTY ? size != 0 : size < SCION_ONE_HOP_SIZE)
		return SCION_BAD_PATH;
	if (layout->protocol == SCION_BFD)
		return bfd_receive(link_of(router, packet->face),
				   (struct cursor){ packet->data + layout->transport,
						    packet->size - layout->transport });
	return type == SCION_PATH_ONE_HOP ? scion_one_hop(router, packet, layout)
					  : SCION_UNSUPPORTED_PATH;
}

static COLD void turn_aside(struct router *router, const struct job *job, struct packet *packet)
{
	enum scion_drop fate = job->fate;

	if (fate == SCION_MALFORMED || fate == SCION_UNSUPPORTED_PATH)
		fate = take_other(router, job, packet);
	else if (fate >= SCION_EXPIRED)
		scion_send_error(router, packet, fate);
	if (fate != SCION_PASSED)
		module_drop(&router->module, fate);
}

void scion_receive(struct module *module, struct packet *packets, size_t count)
{
	struct router *router = (struct router *)module;
	struct job jobs[BURST_MAX];
	struct burst burst;

	burst.router = router;
	burst.setup = router->setup;
	burst.now = engine_wall(module->engine);
	burst.block_count = burst.keys_used = 0;

	for (size_t i = 0; i < count; i++)
		prefetch(packets[i].data);
	for (size_t i = 0; i < count; i++)
		jobs[i].fate = admit(&burst, &jobs[i], &packets[i]);

	if (burst.block_count && burst.setup->table_mode)
		hops_prefetch(&router->hops, burst.inputs, burst.block_count);
	else if (burst.block_count)
		sign_with(&burst, SIGNING_KEY);

	for (size_t i = 0; i < count; i++) {
		if (likely(jobs[i].fate == SCION_PASSED))
			jobs[i].fate = finish(&burst, &jobs[i], &packets[i]);
		if (unlikely(jobs[i].fate != SCION_PASSED))
			turn_aside(router, &jobs[i], &packets[i]);
	}
}
