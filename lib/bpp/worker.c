/*
 * BPP in a worker. IP steers its packets and hands them over. The worker compiles programs for
 * itself, and shares the primary's rules, paths and statelets.
 */
#include "bpp/node.h"

/* The halt is all that is wanted. */
static void remind(struct timer *timer)
{
	struct bpp *bpp = CONTAINER_OF(timer, struct bpp, reminder);

	if (!crew_pass(&bpp->module, TO_PRIMARY, &(struct packet){ .data = (uint8_t[1]){ 0 } }, 1))
		timer_set(&bpp->module.engine->timers, timer, bpp->module.engine->now + SECOND);
}

static void take(struct module *module UNUSED, struct packet *packet UNUSED, unsigned note UNUSED)
{
}

static void init(struct module *worker)
{
	bpp_of(worker)->ip = ip_of(worker->engine);
	bpp_of(worker)->reminder.fire = remind;
}

static void free_worker(struct module *worker)
{
	bpp_stop(bpp_of(worker));
}

static void gather(struct module *worker)
{
	struct bpp *bpp = bpp_of(worker);

	counters_move(bpp_primary(bpp)->counters, bpp->counters, sizeof(bpp->counters));
	bpp_statelets_gather(bpp);
}

static void refresh(struct module *worker)
{
	struct bpp *bpp = bpp_of(worker);
	const struct bpp *primary = bpp_primary(bpp);
	const struct bpp_policy *policy = &primary->settings.policy;

	if (!primary->programs || memcmp(&bpp->settings.policy, policy, sizeof(*policy)) != 0)
		bpp_stop(bpp);
	bpp->settings = primary->settings;
	bpp->adding = primary->adding;
	bpp->stripping = primary->stripping;
	if (primary->programs && !bpp->programs)
		bpp_start(bpp);
}

const struct worker_hooks bpp_workers = {
	.init = init,
	.free = free_worker,
	.take = take,
	.gather = gather,
	.refresh = refresh,
};
