#include "ndn/pit.h"

/* Sparse, so that probes end at once in the small tables of a node that keeps up. */
#define FIRST_CAPACITY 1024

void pit_wake_after(struct pit *pit, uint64_t tick)
{
	pit->first_tick = tick;
	timer_set(&pit->engine->timers, &pit->timer, (tick + 1) << PIT_TICK_BITS);
}

/* A slot also holds entries that expire on later turns of the wheel. */
static void sweep(struct timer *timer)
{
	struct pit *pit = CONTAINER_OF(timer, struct pit, timer);
	uint64_t now = pit->engine->now, present = now >> PIT_TICK_BITS;
	uint64_t end = MIN(present, pit->first_tick + PIT_SLOTS);

	for (uint64_t tick = pit->first_tick; tick < end; tick++) {
		for (struct pit_entry *entry = pit->wheel[tick % PIT_SLOTS], *next; entry;
		     entry = next) {
			next = entry->next;
			if (entry->expiry <= now)
				pit->expired(pit, entry);
		}
	}
	pit->first_tick = NEVER;
	if (!pit->index.count)
		return;
	while (!pit->wheel[present % PIT_SLOTS])
		present++;
	pit_wake_after(pit, present);
}

void pit_init(struct pit *pit, struct engine *engine,
	      void (*expired)(struct pit *pit, struct pit_entry *entry))
{
	pit->engine = engine;
	pit->expired = expired;
	pit->timer.fire = sweep;
	pit->first_tick = NEVER;
	index_init(&pit->index, FIRST_CAPACITY);
	slab_init(&pit->slab, PIT_BYTES_MAX);
}

void pit_free(struct pit *pit)
{
	timer_cancel(&pit->engine->timers, &pit->timer);
	index_free(&pit->index);
	slab_free(&pit->slab);
}

void pit_tally_inexact(struct pit *pit, const struct pit_entry *entry, int change)
{
	uint32_t *sizes = entry->selectors & PIT_DIGEST ? pit->digest_sizes : pit->prefix_sizes;

	sizes[(uint8_t)entry->name.left] += change;
	pit->inexact += change;
}

void pit_remove_in(struct pit *pit, struct pit_entry *entry, struct pit_in *in)
{
	struct pit_in **at = &entry->in;

	while (*at != in)
		at = &(*at)->next;
	*at = in->next;
	if (in != &entry->first_in)
		slab_give(&pit->slab, in);
}

/* The first upstream is always the one inside the entry. */
void pit_release_records(struct pit *pit, struct pit_entry *entry)
{
	while (entry->in)
		pit_remove_in(pit, entry, entry->in);
	for (struct pit_out *out = entry->out ? entry->out->next : NULL, *next; out; out = next) {
		next = out->next;
		slab_give(&pit->slab, out);
	}
}

bool pit_add_in(struct pit *pit, struct pit_entry *entry, const struct pit_request *request)
{
	struct pit_in *old = pit_in_of(entry, request->face), **last = &entry->in;
	struct pit_in *in =
		slab_take(&pit->slab, sizeof(*in) + request->wire.left + request->token.left);
	uint64_t expiry = request->expiry;

	if (!in)
		return false;
	if (old)
		pit_remove_in(pit, entry, old);
	for (; *last; last = &(*last)->next)
		expiry = MAX(expiry, (*last)->expiry);
	*last = in;
	in->next = NULL;
	pit_fill_in(in, (uint8_t *)(in + 1), request);
	pit_unschedule(entry);
	pit_schedule(pit, entry, expiry);
	return true;
}

bool pit_add_further_out(struct pit *pit, struct pit_entry *entry, const struct pit_out *out)
{
	struct pit_out **at = &entry->out, renewed = *out;

	while (*at && (*at)->face != out->face)
		at = &(*at)->next;
	if (*at) {
		renewed.next = (*at)->next;
		renewed.repeats = (*at)->repeats + ((*at)->repeats < UINT8_MAX);
	} else {
		*at = slab_take(&pit->slab, sizeof(*out));
	}
	if (*at)
		**at = renewed;
	return *at != NULL;
}

bool pit_is_awaiting(const struct pit *pit, const struct pit_entry *entry)
{
	for (const struct pit_out *out = entry->out; out; out = out->next)
		if (!out->refused && out->expiry >= pit->engine->now &&
		    face_by_id(pit->engine, out->face))
			return true;
	return false;
}
