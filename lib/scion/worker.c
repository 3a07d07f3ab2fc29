/*
 * The router in a worker. It forwards, delivers and answers with the primary's links and hop table,
 * and with keys and counters of its own. The primary gets only what changes those: BFD, and one-hop
 * paths in table mode.
 */
#include "scion/router.h"

#define FLOW_ID_MASK 0xfffff

/* Of the flow id and the address header, which no router changes. */
static uint32_t flow_hash(const struct hash_key *key, const uint8_t *packet, size_t addresses_end)
{
	uint64_t hash = load_be32(packet) & FLOW_ID_MASK;

	hash ^= hash_fold(load_le64(packet + SCION_DST_AS) ^ key->word[0],
			  load_le64(packet + SCION_SRC_AS) ^ key->word[1]);
	if (likely(!packet[SCION_HOST_TYPES]))
		return hash_words(key, hash, load_le64(packet + SCION_DST_HOST), 0);
	return hash_bytes(key, hash, packet + SCION_DST_HOST, addresses_end - SCION_DST_HOST);
}

static void steer(struct module *worker, const struct packet *packets, size_t count,
		  uint8_t *owners)
{
	const struct engine *engine = worker->engine;
	const struct hash_key key = engine->key;

	for (size_t i = 0; i < count; i++) {
		const uint8_t *data = packets[i].data;
		size_t end =
			packets[i].size < SCION_COMMON_SIZE ? SIZE_MAX : scion_path_offset(data);

		/* BFD must not wait behind the data of a worker that is overloaded. */
		owners[i] = end > packets[i].size || data[SCION_NEXT_HEADER] == SCION_BFD
				    ? engine->worker_number
				    : crew_choose(engine, flow_hash(&key, data, end));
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
