/*
 * The table mode of de Ruiter and Schutijser's "SCION in P4" (CoNEXT 2021): a hop field is valid if
 * it is listed, as on a switch that cannot compute a MAC. Each entry has a timer, so it goes the
 * moment that it expires and not at the next sweep.
 */
#pragma once

#include "base/pool.h"
#include "engine/engine.h"
#include "wire/scion/mac.h"

#define HOPS_REGISTERED_MAX (1 << 20)
#define HOPS_LEARNED_MAX (1 << 17) /* from one-hop paths; the oldest makes way */

struct hop_table {
	struct engine *engine; /* NULL until hops_open() */
	struct pool entries;
	struct index index;
	struct list learned; /* oldest first */
	uint32_t learned_count;
	uint64_t expired, evicted;
};

/* Reserves the memory, if that has not been done. All the rest need it. */
void hops_open(struct hop_table *table, struct engine *engine);
void hops_close(struct hop_table *table);

/* 'input' is what scion_mac_input() made of 'hop'. */
void hops_prefetch(const struct hop_table *table, const struct scion_block *inputs, size_t count);
bool hops_contain(const struct hop_table *table, const struct scion_block *input,
		  const uint8_t *hop);
void hops_learn(struct hop_table *table, const uint8_t *info, const uint8_t *hop);

/* Records the lookup for whoever is explaining a packet. */
void hops_explain(const struct hop_table *table, const struct scion_block *input,
		  const uint8_t *hop);

extern const struct table scion_hop_table;
