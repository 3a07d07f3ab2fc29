/*
 * The router in a worker. It forwards, delivers and answers with the primary's links and hop table,
 * and with keys and counters of its own. The primary gets only what changes those: BFD, and one-hop
 * paths in table mode.
 */
#include "scion/router.h"

#define FLOW_ID_MASK 0xfffff
#define IPV4_HOSTS_END (SCION_DST_HOST + 8)

/* Both hosts in one word; 0 if the packet is too short for them. */
static ALWAYS_INLINE uint64_t hosts_of(const struct hash_key *key, const uint8_t *data, size_t size)
{
	if (likely(!data[SCION_HOST_TYPES]))
		return load_le64(data + SCION_DST_HOST);
	return scion_path_offset(data) > size
		       ? 0
		       : hash_bytes(key, 0, data + SCION_DST_HOST,
				    scion_path_offset(data) - SCION_DST_HOST);
}

/* By the flow id and the address header, which no router changes. */
static void steer(struct module *worker, const struct packet *packets, size_t count,
		  uint8_t *restrict owners)
{
	const struct engine *engine = worker->engine;
	const struct hash_key key = engine->key;
	uint64_t workers = crew_size(engine);

	if (!crew_spreads_flows(engine))
		return;
	for (size_t i = 0; i < count; i++) {
		const uint8_t *data = packets[i].data;
		uint32_t hash;

		/* BFD must not wait behind the data of a worker that is overloaded. */
		if (unlikely(packets[i].size < IPV4_HOSTS_END ||
			     data[SCION_NEXT_HEADER] == SCION_BFD)) {
			owners[i] = engine->worker_number;
			continue;
		}
		hash = hash_words(&key, load_be32(data) & FLOW_ID_MASK,
				  load_le64(data + SCION_DST_AS) - load_le64(data + SCION_SRC_AS),
				  hosts_of(&key, data, packets[i].size));
		owners[i] = hash * workers >> 32;
	}
}

static void gather(struct module *worker)
{
	struct router *router = (struct router *)worker;

	counters_move(&primary_of(router)->counters, &router->counters, sizeof(router->counters));
}

static void refresh(struct module *worker)
{
	struct router *router = (struct router *)worker;

	router->setup = primary_of(router)->setup;
	router->keyring =
		router->setup ? &router->setup->keyrings[1 + worker->engine->worker_number] : NULL;
}

const struct worker_hooks scion_workers = {
	.steer = steer,
	.receive = scion_receive,
	.gather = gather,
	.refresh = refresh,
};
