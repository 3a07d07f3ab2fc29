/* What the files of lib/bpp share. */
#pragma once

#include "base/pool.h"
#include "bpp/bpp.h"
#include "bpp/program.h"
#include "engine/share.h"
#include "ip/flow.h"
#include "ip/ip.h"

#define BPP_STATELETS_MAX (1 << 22)
#define BPP_PATHS 256
#define BPP_GROWTH_MAX 32 /* slots that one node adds to a packet */

/* Faults count under their own numbers, less one, and errors after them. */
enum bpp_drop {
	BPP_DROP_ERRORS = BPP_FAULTS - 1,
	BPP_DROP_COMMAND = BPP_DROP_ERRORS + BPP_ERRORS - 1,
	BPP_DROP_UNTRUSTED,
	BPP_DROP_TOO_BIG,
	BPP_DROP_COUNT,
};

enum bpp_counter {
	BPP_COUNT_EXECUTED,
	BPP_COUNT_ERRORS,
	BPP_COUNT_REROUTED,
	BPP_COUNT_IGNORED,
	BPP_COUNT_ADDED,
	BPP_COUNT_NOT_ADDED,
	BPP_COUNT_STRIPPED,
	BPP_COUNT_EVENTS_LIMITED,
	BPP_COUNTERS,
};

enum bpp_distrust { BPP_IGNORE, BPP_STRIP, BPP_REFUSE };

struct bpp_settings {
	bool present;
	uint8_t protocol;
	uint64_t node_id;
	struct bpp_policy policy;
	json_t *faces; /* the names of those that are trusted, or NULL for all */
	enum bpp_distrust untrusted;
	uint32_t statelets;
	uint64_t statelet_lifetime;
	uint64_t event_rate;
};

struct bpp_statelets {
	struct pool entries;
	struct index index;
};

/* A store that waits for the end of its parallel commands. */
struct bpp_store {
	uint8_t *slot;
	uint64_t value;
	uint8_t category;
};

struct bpp {
	struct module module;
	struct ip *ip;
	struct bpp_programs *programs; /* NULL while BPP is off */
	struct bpp_store *stores;      /* room for every step */
	struct bpp_settings settings;
	struct ip_classifier adding, stripping;
	uint64_t counters[BPP_COUNTERS];
	uint32_t new_statelets; /* the last that this worker made since the last halt, or 0 */
	struct timer reminder;	/* calls a halt before the first of those expires */

	/* The rest is used in the primary only: see bpp_primary(). */
	struct bpp_settings next_settings;
	bool configuring;
	struct bpp_statelets statelets;
	struct ip_hop paths[BPP_PATHS]; /* a face of 0 is none */
	size_t path_count;
	struct limiter events;
};

/* What the commands asked for that is not done in place. */
struct bpp_outcome {
	const struct ip_hop *path;
	size_t grown;
	uint64_t growth[BPP_GROWTH_MAX];
};

extern const struct table bpp_rule_table, bpp_statelet_table;

static inline struct bpp *bpp_of(struct module *module)
{
	return (struct bpp *)module;
}

static inline struct bpp *bpp_primary(const struct bpp *bpp)
{
	return bpp_of(bpp->module.primary);
}

/* module.c: makes, or frees, the programs and the room in which they run. */
void bpp_start(struct bpp *bpp);
void bpp_stop(struct bpp *bpp);

/* worker.c */
extern const struct worker_hooks bpp_workers;

/* Each of these takes an unfragmented IP packet with a sound collateral after its header. */

/* packet.c: the flow inside. */
void bpp_flow_read(struct ip_flow *flow, const struct packet *packet);
/* Starts an event's fields; NULL if nobody watches, or if there have been too many. */
json_t *bpp_event(struct bpp *bpp, const struct packet *packet, const struct face *out);

/* edge.c */
void bpp_strip(struct bpp *bpp, struct packet *packet);
/* Strips and reports, if a rule says so. */
void bpp_edge_leave(struct bpp *bpp, struct packet *packet, const struct face *out);

/* statelet.c: the flow's slots, big-endian like metadata; NULL if the table is full. */
uint8_t *bpp_statelet(struct bpp *bpp, const struct packet *packet, const struct face *out);

/* edge.c: if a rule gives a plain packet a collateral, it moves to 'bytes', or is refused. */
enum bpp_entry { BPP_PLAIN, BPP_ADDED, BPP_REFUSED };
enum bpp_entry bpp_edge_enter(struct bpp *bpp, struct packet *packet, const struct ip_exit *exit,
			      uint8_t bytes[IP_SIZE_MAX]);
void bpp_edge_free(struct bpp *bpp);

/* statelet.c. Room for max_statelets is made beforehand, as the table cannot grow under workers. */
void bpp_statelets_reserve(struct bpp *bpp);
void bpp_statelets_retime(struct bpp *bpp); /* after the lifetime has become shorter */
void bpp_statelets_gather(struct bpp *bpp);
void bpp_statelets_free(struct bpp *bpp);
size_t bpp_statelet_bytes(const struct bpp *bpp);

/* packet.c: the hooks of IP and of the queues. */
bool bpp_take(struct module *module, struct packet *packet, const struct ip_exit *exit);
bool bpp_egress(struct module *module, struct packet *packet, const struct queue_visit *visit);

/* A list of 64-bit slots. */
json_t *bpp_slots_json(struct cursor slots);
