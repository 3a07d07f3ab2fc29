/* What the files of lib/ip share. */
#pragma once

#include "base/pool.h"
#include "engine/explain.h"
#include "engine/share.h"
#include "ip/flow.h"
#include "ip/interface.h"

enum ip_drop {
	/* The faults of enum ip_fault come first, less one. */
	IP_DROP_TRUNCATED,
	IP_DROP_BAD_VERSION,
	IP_DROP_BAD_LENGTH,
	IP_DROP_BAD_CHECKSUM,
	IP_DROP_BAD_ADDRESS,
	IP_DROP_MULTICAST,
	IP_DROP_NO_ROUTE,
	IP_DROP_DISCARDED,
	IP_DROP_REJECTED,
	IP_DROP_TTL_EXPIRED,
	IP_DROP_TOO_BIG,
	IP_DROP_NO_LISTENER,
	IP_DROP_NO_NEIGHBOUR,
	IP_DROP_HOLD_FULL,
	IP_DROP_BAD_DISCOVERY,
	IP_DROP_OTHER_TARGET,
	IP_DROP_WRONG_FACE,
	IP_DROP_COUNT,
};

struct ip_settings {
	uint64_t icmp_interval; /* 0 for no errors at all */
	uint64_t icmp_burst;
};

struct ip_neighbours {
	struct pool entries, held;
	struct index index;
	struct limiter searches;
};

struct ip_router {
	struct ip ip;
	struct ip_settings settings, next_settings;
	struct ip_neighbours neighbours;
	struct ip_classifier behaviours;
	struct limiter errors; /* the primary's serves all workers */
	ip_host_setter *host_setter;
	struct list implied; /* the routes that interfaces give */
	bool implied_stale, in_function;
	struct {
		uint64_t echoes, fragmented, errors_sent, errors_limited;
	} counters;
};

extern const struct table ip_interface_table, ip_route_table, ip_neighbour_table,
	ip_behaviour_table;

static inline struct ip_router *router_of(struct module *module)
{
	return (struct ip_router *)module;
}

static inline struct ip_router *router_primary(const struct ip_router *router)
{
	return router_of(router->ip.module.primary);
}

static inline bool router_is_worker(const struct ip_router *router)
{
	return engine_is_worker(router->ip.module.engine);
}

static inline void router_drop(struct ip_router *router, enum ip_drop reason)
{
	module_drop(&router->ip.module, reason);
}

static inline uint16_t ip_ethertype(const uint8_t *header)
{
	return ip_is_v4(header) ? ETHER_IPV4 : ETHER_IPV6;
}

/* forward.c */
void router_receive(struct module *module, struct packet *packets, size_t count);
/* Routes a packet that this node made, whose bytes are free again on return. */
void router_originate(struct ip_router *router, uint32_t instance, struct packet *packet);

/* Sends a routed packet by way of the shim. */
void router_send(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop,
		 bool copy);

/* behaviour.c: returns whether a function took the packet over. */
bool behaviour_run(struct ip_router *router, uint32_t instance, struct packet *packet,
		   const struct ip_hop *hop);
void behaviours_free(struct ip_router *router);

/* worker.c. A routed packet goes on where its function runs; or in the primary, to be held. */
extern const struct worker_hooks ip_workers;
void worker_pass_home(struct ip_router *router, unsigned home, uint32_t instance,
		      const struct packet *packet, const struct ip_hop *hop);
void worker_pass_unresolved(struct ip_router *router, uint32_t instance,
			    const struct packet *packet, const struct ip_hop *hop);

/* route.c */
void routes_init(struct ip_router *router);
void routes_free(struct ip_router *router);
void routes_imply(struct ip_router *router);
void routes_explain(struct ip_router *router, const uint8_t *header, const struct ip_route *route);

/* interface.c */
bool interface_owns(const struct ip_router *router, const struct face *face,
		    const struct addr *addr);
/* The face's best address for speaking to 'peer'; false if it has none of that family. */
bool interface_source(const struct ip_router *router, const struct face *face,
		      const struct addr *peer, struct addr *source);
/* The IPv6 address that an Ethernet face has from its MAC address (RFC 4291, appendix A). */
struct addr interface_link_local(const struct face *face);

/* icmp.c: a packet addressed to this node. */
void icmp_deliver(struct ip_router *router, uint32_t instance, struct packet *packet);

/* neighbour.c */
void neighbours_init(struct ip_router *router);
void neighbours_free(struct ip_router *router);
void neighbours_forget_face(struct ip_router *router, const struct face *face);
/* Returns the MAC address, or else NULL, having held a copy of the packet or dropped it. */
const struct addr *neighbour_resolve(struct ip_router *router, uint32_t instance, struct face *face,
				     const struct addr *addr, const struct packet *packet);

enum neighbour_news {
	NEIGHBOUR_CREATES = 1 << 0,   /* an entry, if there is none */
	NEIGHBOUR_OVERRIDES = 1 << 1, /* another MAC address */
	NEIGHBOUR_CONFIRMS = 1 << 2,  /* that it hears us */
};

bool neighbour_is_listed(struct ip_router *router, const struct face *face,
			 const struct addr *addr);

/* Returns whether the news was taken. */
bool neighbour_learn(struct ip_router *router, struct face *face, const struct addr *addr,
		     const struct addr *mac, unsigned news);

/* discovery.c: ARP and neighbour discovery on the wire. */
void discovery_receive_arp(struct ip_router *router, const struct packet *packet);
/* Returns false if the packet is no neighbour solicitation or advertisement. */
bool discovery_receive_ipv6(struct ip_router *router, const struct packet *packet);
/* Asks for 'target', of 'mac' alone unless that is NULL. */
void discovery_solicit(struct ip_router *router, struct face *face, const struct addr *target,
		       const struct addr *mac);
