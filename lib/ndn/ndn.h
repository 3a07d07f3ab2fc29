/*
 * The NDN forwarder, as the node and NFD management see it. Every function takes the module of
 * ndn_protocol. The forwarder's own files share ndn/forwarder.h.
 */
#pragma once

#include "ndn/fib.h"
#include "wire/ndn/packet.h"

extern const struct protocol ndn_protocol;

/* The internal faces, which always exist, under NFD's numbers. */
enum { NDN_FACE_MANAGEMENT = 1, NDN_FACE_CS = 254, NDN_FACE_NULL = 255 };

/*
 * Management is a producer behind face 1, which gets what the FIB sends there. It is called from a
 * timer, after the burst, so it may change anything. 'from' is the face that the Interest came by.
 */
struct ndn_manager {
	/* Routes /localhost/nfd here whatever the FIB says, and /localhop/nfd if it ends here. */
	bool enabled;
	void (*receive)(struct ndn_manager *manager, struct face *from,
			const struct ndn_packet *interest);
};

/* With NULL, Interests that reach face 1 are dropped. */
void ndn_set_manager(struct module *module, struct ndn_manager *manager);
struct ndn_manager *ndn_manager_of(struct module *module);

/*
 * Copies an Interest or Data, to arrive on an internal face as soon as the engine runs its timers.
 * It may be called at any time. With 'no_cache', a Data is kept out of the content store.
 */
void ndn_inject(struct module *module, uint32_t face, struct cursor wire, bool no_cache);

struct ndn_counters {
	uint64_t interests, data, nacks;
};

struct ndn_status {
	struct ndn_counters in, out;
	uint64_t satisfied, unsatisfied, suppressed;
	uint64_t cs_hits, cs_misses;
	uint64_t abandoned; /* reassemblies */
	size_t pit_entries, cs_entries, cs_bytes, subscriptions, dead_nonces, measurements;
};

struct ndn_status ndn_status(struct module *module);

/* What the link service does on a face. */
struct ndn_link_options {
	bool local_fields; /* has effect on a local face only */
	bool reliability;
	bool congestion_marking;
	uint64_t congestion_interval;  /* ns */
	uint64_t congestion_threshold; /* bytes */
};

/* These take any face, from its FACE_CREATED through its FACE_DESTROYED. */
struct ndn_link_options ndn_link_options(struct module *module, const struct face *face);
void ndn_link_set_options(struct module *module, struct face *face,
			  const struct ndn_link_options *options);
void ndn_link_counters(struct module *module, const struct face *face, struct ndn_counters *in,
		       struct ndn_counters *out);

enum ndn_strategy { NDN_BEST_ROUTE, NDN_MULTICAST, NDN_RANDOM, NDN_ADAPTIVE };

/* NFD's name for a strategy, with its version: /localhost/nfd/strategy/best-route/v=5. */
struct cursor ndn_strategy_name(enum ndn_strategy strategy);

/* From such a name; the version is optional. False for a strategy that there is not. */
bool ndn_strategy_named(struct cursor name, enum ndn_strategy *strategy);

/* A choice made here outlasts a reload, unless the configuration has a row for its prefix. */
bool ndn_strategy_set(struct module *module, struct cursor prefix, enum ndn_strategy strategy,
		      struct error *error);
void ndn_strategy_unset(struct module *module, struct cursor prefix);

/* Visits every choice, in name order. 'visit' must not change them. */
typedef void ndn_strategy_visit(void *context, struct cursor prefix, enum ndn_strategy strategy);
void ndn_strategy_walk(struct module *module, ndn_strategy_visit *visit, void *context);

#define NDN_CS_CAPACITY_MAX 16777216

struct ndn_cs_options {
	uint64_t capacity; /* packets; more than the limit above is taken as the limit */
	bool admit, serve;
};

/* What is set here lasts until a reload changes the cache's settings. */
struct ndn_cs_options ndn_cs_options(struct module *module);
void ndn_cs_set_options(struct module *module, const struct ndn_cs_options *options);

/* Erases at most 'limit' Data under a prefix; returns how many, and says whether any are left. */
size_t ndn_cs_erase(struct module *module, struct cursor prefix, size_t limit, bool *more);
