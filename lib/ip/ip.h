/*
 * The IP router, as the protocols that build on it see it. A packet from a face is checked, offered
 * to the overlay (LISP), routed, given to its P4 function if it has one, offered to the shim (BPP)
 * and sent. Every packet that crosses this interface has passed ip_check(), has the size that its
 * header states, and has the face by which it came.
 */
#pragma once

#include "engine/engine.h"
#include "ip/header.h"
#include "ip/prefix.h"

extern const struct protocol ip_protocol;

/* An overlay's way out for one packet, which lasts as long as its call of ip_treat(). */
struct ip_tunnel {
	/* Copies the packet into the tunnel, or drops it. It may have grown past 'mtu'. */
	void (*send)(const struct ip_tunnel *tunnel, struct packet *packet);
	uint32_t mtu;
};

/* Where a packet goes next. */
struct ip_hop {
	uint32_t face;	 /* its id */
	struct addr via; /* on Ethernet, the router; with no family, the destination itself */
	const struct ip_tunnel *tunnel; /* if the face is the overlay's */
};

/* Sees packets before they are routed, and before their TTL is lowered. */
struct ip_overlay {
	struct module *module;
	/*
	 * Gets a burst from one face: unicast, between addresses that may be routed. Moves the
	 * packets that it leaves to IP to the front, and returns how many they are. They should
	 * include those for which ip_has_route() is true.
	 */
	size_t (*claim)(struct module *module, uint32_t instance, struct packet *packets,
			size_t count);
};

/* The way out that a packet has been given. */
struct ip_exit {
	struct face *face;
	const struct ip_hop *hop;
	uint32_t instance;
};

static inline uint32_t ip_exit_mtu(const struct ip_exit *exit)
{
	return exit->hop->tunnel ? exit->hop->tunnel->mtu : exit->face->mtu;
}

/* Sees routed packets, whose TTL has been lowered. */
struct ip_shim {
	struct module *module;
	/* True if it sent or dropped the packet. Otherwise IP sends it, as the shim has left it. */
	bool (*take)(struct module *module, struct packet *packet, const struct ip_exit *exit);
	uint8_t protocol;
	bool takes_all;	      /* not only the packets of its protocol */
	bool remembers_flows; /* so a flow must have one worker, however it arrives */
	/* For steering: where its header has the next protocol, and its own length in two bytes. */
	uint8_t least_size, next_at, length_at;
};

/* The start of the ip module. A hook is on while its function is set; settle() is the place. */
struct ip {
	struct module module;
	struct ip_overlay overlay;
	struct ip_shim shim;
	struct ip_prefixes routes; /* of struct ip_route */
};

enum ip_route_action { IP_FORWARD, IP_DISCARD, IP_REJECT, IP_DELIVER };

struct ip_route {
	struct ip_hop hop;
	uint8_t action;
	bool implied; /* by an interface's address */
	struct prefix prefix;
	uint32_t instance;
};

enum ip_error {
	IP_NET_UNREACHABLE,
	IP_HOST_UNREACHABLE,
	IP_PROHIBITED,
	IP_TIME_EXCEEDED,
	IP_TOO_BIG,
};

static inline struct ip *ip_of(const struct engine *engine)
{
	return (struct ip *)engine_module(engine, &ip_protocol);
}

/* The "iid" of the face's row in ip.interfaces, or 0. */
uint32_t ip_instance(const struct ip *ip, const struct face *face);

/* Whether the destination is this node, or has a route other than a default one. */
static ALWAYS_INLINE bool ip_has_route(const struct ip *ip, uint32_t instance,
				       const uint8_t *header)
{
	const struct ip_route *route =
		ip_is_v4(header)
			? ip_prefixes_match(&ip->routes, instance, FAMILY_IPV4, header + 16)
			: ip_prefixes_match(&ip->routes, instance, FAMILY_IPV6, header + 24);

	return route && route->prefix.length;
}

/*
 * Routes up to BURST_MAX packets, such as decapsulated ones, without offering them to the overlay:
 * TTL, MTU, ICMP errors and drops are all seen to. They are sent in place, so their bytes must stay
 * until the engine returns to the driver, or until an engine_flush().
 */
void ip_forward(struct ip *ip, uint32_t instance, struct packet *packets, size_t count);

/*
 * Sends a routed packet, with its 'priority' and 'egress': resolves the neighbour, and fragments
 * or refuses what is too big. With 'copy' the bytes are free again on return.
 */
void ip_transmit(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop,
		 bool copy);

/* Whether any packet may meet a P4 function or the shim. If none can, a tunnel needs no more of IP.
 */
bool ip_has_treatments(const struct ip *ip);

/*
 * Takes a packet whose TTL has been lowered through its P4 function and the shim, to its hop. A
 * tunnel cannot follow a packet to another worker, so the overlay asks ip_find_home() beforehand.
 */
void ip_treat(struct ip *ip, uint32_t instance, struct packet *packet, const struct ip_hop *hop);

/* Whether a packet that is in a worker has a P4 function that runs in only one; and in which. */
bool ip_find_home(const struct ip *ip, const uint8_t *header, unsigned *home);

/* As a worker's steer(), for packets that may have IP behind their first 'skip' bytes. */
void ip_steer(const struct ip *ip, const struct packet *packets, size_t count, size_t skip,
	      uint8_t *owners);

/*
 * Tells the packet's source, unless the RFCs or the rate limit forbid it; 'mtu' is for IP_TOO_BIG.
 * The caller counts the drop. The message is routed like any packet, so the overlay's claim() may
 * be called from within this, and from within ip_forward(); and the outbox is flushed.
 */
void ip_send_error(struct ip *ip, uint32_t instance, const struct packet *packet,
		   enum ip_error kind, uint32_t mtu);

/* A packet's priority in a queue: the class selector of its DSCP. */
static inline uint8_t ip_priority(const uint8_t *header)
{
	return ip_tos(header) >> 5;
}

/* Reads the "face" and "via" of a table's row. */
bool ip_read_hop(struct engine *engine, const json_t *row, struct ip_hop *hop, struct error *error);
