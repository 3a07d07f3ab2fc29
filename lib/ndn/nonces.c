#include "ndn/nonces.h"

#define SWEEP_INTERVAL (10 * MILLISECOND)
#define FIRST_CAPACITY 64
#define LOOK_AHEAD 16

static struct dead_nonce *nth_oldest(const struct nonces *nonces, uint32_t n)
{
	return &nonces->ring[(nonces->oldest + n) & (nonces->capacity - 1)];
}

static void forget_oldest(struct nonces *nonces)
{
	uint64_t fingerprint = nth_oldest(nonces, 0)->fingerprint;

	if (nonces->index.count > LOOK_AHEAD)
		index_prefetch(&nonces->index, nth_oldest(nonces, LOOK_AHEAD)->fingerprint);
	index_remove(&nonces->index, fingerprint, fingerprint >> 32);
	nonces->oldest++;
}

static void sweep(struct timer *timer)
{
	struct nonces *nonces = CONTAINER_OF(timer, struct nonces, timer);
	struct engine *engine = nonces->engine;

	while (nonces->index.count && nth_oldest(nonces, 0)->expiry <= engine->now)
		forget_oldest(nonces);
	if (nonces->index.count)
		timer_set(&engine->timers, timer,
			  MAX(nth_oldest(nonces, 0)->expiry, engine->now + SWEEP_INTERVAL));
}

void nonces_init(struct nonces *nonces, struct engine *engine)
{
	*nonces = (struct nonces){ .engine = engine, .limit = NONCES_MAX, .timer.fire = sweep };
	index_init(&nonces->index, 0);
}

void nonces_free(struct nonces *nonces)
{
	timer_cancel(&nonces->engine->timers, &nonces->timer);
	index_free(&nonces->index);
	free(nonces->ring);
}

static void grow(struct nonces *nonces)
{
	uint32_t capacity = MAX(2 * nonces->capacity, FIRST_CAPACITY);
	struct dead_nonce *ring = xmalloc(capacity * sizeof(*ring));

	for (uint32_t i = 0; i < nonces->capacity; i++)
		ring[i] = *nth_oldest(nonces, i);
	free(nonces->ring);
	nonces->ring = ring;
	nonces->oldest = 0;
	nonces->capacity = capacity;
}

void nonces_add(struct nonces *nonces, uint64_t name_hash, uint32_t nonce)
{
	uint64_t fingerprint = nonces_fingerprint(nonces, name_hash, nonce);
	uint64_t expiry = nonces->engine->now + NONCES_LIFETIME;

	if (nonces_hold(nonces, fingerprint))
		return;
	if (nonces->index.count == nonces->limit)
		forget_oldest(nonces);
	else if (nonces->index.count == nonces->capacity)
		grow(nonces);
	*nth_oldest(nonces, nonces->index.count) = (struct dead_nonce){ fingerprint, expiry };
	index_insert(&nonces->index, fingerprint, fingerprint >> 32);
	if (!timer_is_set(&nonces->timer))
		timer_set(&nonces->engine->timers, &nonces->timer, expiry);
}
