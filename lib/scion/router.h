/* What the router's own files share. */
#pragma once

#include "engine/share.h"
#include "scion/hops.h"
#include "scion/scion.h"
#include "scion/topology.h"

/* The fate of a packet. Those from SCION_EXPIRED on also earn an SCMP error. */
enum scion_drop {
	SCION_MALFORMED,
	SCION_BAD_PATH,
	SCION_UNSUPPORTED_PATH,
	SCION_UNKNOWN_SENDER,
	SCION_WRONG_SIBLING,
	SCION_PATH_USED_UP,
	SCION_BAD_ONE_HOP,
	SCION_EPIC_STALE,
	SCION_EPIC_BAD_HVF,
	SCION_NO_PORT,
	SCION_NO_UNDERLAY,
	SCION_NOT_TRACEROUTE,
	SCION_RATE_LIMITED,
	SCION_BAD_BFD,
	SCION_NO_BFD_SESSION,
	SCION_BAD_STUN,

	SCION_EXPIRED,
	SCION_WRONG_INGRESS,
	SCION_BAD_LENGTH,
	SCION_BAD_SOURCE_AS,
	SCION_BAD_DESTINATION_AS,
	SCION_BAD_SOURCE_HOST,
	SCION_BAD_DESTINATION_HOST,
	SCION_BAD_MAC,
	SCION_UNREGISTERED_HOP,
	SCION_UNKNOWN_EGRESS,
	SCION_BAD_LINK_PAIR,
	SCION_BAD_SEGMENT_CHANGE,
	SCION_INTERFACE_DOWN,
	SCION_SIBLING_DOWN,
	SCION_NO_SERVICE,
	SCION_TOO_BIG,

	SCION_DROP_COUNT,
	SCION_PASSED = SCION_DROP_COUNT,
};

struct bfd_session {
	struct bfd_settings settings;
	enum bfd_state state;
	uint32_t mine, yours; /* discriminators */
	uint64_t remote_receive, detection_time;
	uint64_t heard;	    /* when the last packet came */
	uint64_t overflows; /* of the socket, when last looked at */
	uint64_t failures;
	struct timer transmit, detect;
};

enum link_kind { LINK_EXTERNAL, LINK_SIBLING, LINK_HOSTS };

/* What lies behind a face. */
struct link {
	struct face *face; /* NULL if it has been destroyed; the link is then not up */
	enum link_kind kind;
	bool up;
	uint16_t interface; /* 0 unless it is external, as is the next */
	enum link_to link_to;
	uint32_t limit; /* a larger packet is too big */
	uint64_t neighbor;
	struct router *router;
	struct bfd_session bfd;
};

/* An interface of the AS, with the link that leads to it from here. */
struct exit {
	struct link *link;
	enum link_to link_to;
};

enum { SIGNING_KEY, SECOND_KEY, KEY_COUNT };

/* Using a key changes it, so the primary and each worker have their own. */
struct keyring {
	struct scion_key *keys[KEY_COUNT]; /* the second may be NULL */
	struct scion_key *spare;
};

/* All that a reload replaces. */
struct setup {
	struct topology topology;
	struct keyring keyrings[1 + WORKERS_MAX];
	bool table_mode, authenticate;
	uint64_t scmp_interval, scmp_burst; /* an interval of 0 allows none */

	/* One for each router, ours standing for the hosts; our interfaces; 'other_hosts'. */
	struct link *links;
	size_t link_count;
	struct link *hosts;
	struct link *other_hosts; /* those of the IP family that the internal address is not */
	struct exit *exits;	  /* as the topology's interfaces, from 1; 0 has no link */
	uint16_t exit_of[UINT16_MAX + 1];
};

struct router {
	struct module module;
	struct setup *setup; /* NULL without a "scion" section */
	const struct keyring *keyring;
	struct {
		uint64_t forwarded, delivered, second_key, one_hop_completed;
		uint64_t scmp_errors, scmp_rate_limited, traceroute_replies, stun_replies;
		uint64_t bfd_received, bfd_sent, bfd_excused;
	} counters;

	/* The rest is used in the primary only: see primary_of(). */
	struct setup *next; /* during a change */
	bool changing;
	struct hop_table hops;
	struct limiter errors, traceroutes, bindings;
};

static inline struct router *primary_of(const struct router *router)
{
	return (struct router *)router->module.primary;
}

static inline const struct exit *setup_exit(const struct setup *setup, uint16_t interface)
{
	return &setup->exits[setup->exit_of[interface]];
}

static inline struct link *link_of(const struct router *router, const struct face *face)
{
	return face->state[router->module.number];
}

/* setup.c. Making one declares its faces; they lead to it only after setup_replace(). */
extern const struct field scion_settings[];
struct setup *setup_make(struct router *router, const json_t *settings, struct error *error);
void setup_replace(struct router *router, struct setup *next);
void setup_free(struct setup *setup);

/* forward.c: standard and EPIC paths, a burst at a time. */
void scion_receive(struct module *module, struct packet *packets, size_t count);

/* local.c. Each returns SCION_PASSED, or why the packet is to be dropped. */
enum scion_drop scion_deliver(struct router *router, struct packet *packet);
enum scion_drop scion_take_other(struct router *router, struct packet *packet);

/* reply.c. The packet's path is a standard or EPIC one that points well. */
void scion_send_error(struct router *router, const struct packet *packet, enum scion_drop reason);
enum scion_drop scion_answer_traceroute(struct router *router, const struct packet *packet,
					uint16_t interface);

/* authenticator.c */
#define AUTHENTICATOR_HEADER_SIZE 32

/* Fills in the end-to-end header, of that size, for which a finished SCMP packet has left room. */
void scion_authenticate(struct router *router, uint8_t *packet, size_t size);
bool scion_is_authentic(struct router *router, const struct packet *packet);

/* bfd.c. 'before' is the link that had the same face before a reload, or NULL. */
void bfd_start(struct link *link, const struct link *before);
void bfd_stop(struct link *link);
enum scion_drop bfd_check(const struct link *link, struct cursor message);
void bfd_receive(struct link *link, struct cursor message);
const char *bfd_state_name(enum bfd_state state);

/* stun.c */
bool stun_recognize(const struct packet *packet);
enum scion_drop stun_answer(struct router *router, const struct packet *packet);

/* worker.c */
extern const struct worker_hooks scion_workers;

/* tables.c */
extern const struct table scion_interface_table, scion_service_table;
void scion_explain_exit(struct router *router, uint16_t interface);
