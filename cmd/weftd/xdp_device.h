/* What xdp.c and xdp_udp.c share. */
#pragma once

#include <net/ethernet.h>

#include "base/limiter.h"
#include "capture/xdp_socket.h"
#include "threads.h"
#include "xdp.h"
#include "xdp_program.h"

#define XDP_PATHS 4096
#define XDP_PORT_FILTER 1024

struct xdp_queue {
	_Alignas(CACHE_LINE) struct watch watch;
	struct xdp_lane *lane; /* that reads it */
	struct xdp_socket socket;
};

/* Frames that the program takes; a UDP socket's if they have a port. */
struct xdp_claim {
	struct xdp_wanted wanted;
	struct channel *channel; /* NULL once it has closed */
	unsigned options;
};

/* How the kernel would send from one address to another. */
struct xdp_path {
	struct addr source, destination; /* as asked */
	struct device_path found;
	bool usable;
	uint64_t expires;
};

/* A thread's side of a device. The queues are dealt out to the lanes, and each sends by its first.
 */
struct xdp_lane {
	_Alignas(CACHE_LINE) struct xdp *xdp;
	struct engine *engine;
	struct xdp_socket *socket;
	struct timer retry;
	struct limiter searches;
	uint16_t next_id;
	bool receiving;
	uint64_t received, sent;
	struct xdp_path paths[XDP_PATHS];
};

struct xdp {
	struct list link;
	struct live *live;
	struct engine *engine;
	struct channel *channel; /* NULL once it has closed */
	struct device device;
	xdp_notice *notice;
	struct xdp_program program;
	struct xdp_queue *queues;
	struct xdp_lane *lanes;
	size_t queue_count, lane_count;

	struct watch addresses;
	bool kernel_has[2];	  /* IPv4, IPv6 */
	struct xdp_claim *claims; /* sorted */
	size_t claim_count;
	bool ports[XDP_PORT_FILTER]; /* by their low bits: those that may be claimed */
	struct timer update;
};

/* Returns where the payload of a frame goes, or NULL if there is no room. */
static inline uint8_t *xdp_add_frame(struct xdp_lane *lane, const uint8_t *mac, uint16_t ethertype,
				     size_t size)
{
	uint8_t *frame = xdp_socket_add(lane->socket, MAX(ETH_HLEN + size, ETH_ZLEN));

	if (unlikely(!frame))
		return NULL;
	if (ETH_HLEN + size < ETH_ZLEN)
		memset(frame, 0, ETH_ZLEN);
	memcpy(frame, mac, ETH_ALEN);
	memcpy(frame + ETH_ALEN, lane->xdp->device.hardware.bytes, ETH_ALEN);
	store_be16(frame + 2UL * ETH_ALEN, ethertype);
	lane->sent++;
	return frame + ETH_HLEN;
}

void xdp_flush(struct xdp_lane *lane);
int xdp_compare_wanted(const void *a, const void *b);

/* The latest datagram of a batch: the next is usually of the same flow. It starts zeroed. */
struct xdp_flow {
	const uint8_t *ip, *udp; /* NULL if there is none */
	const struct xdp_claim *claim;
	uint64_t sum; /* of its pseudo-header, but for the length */
	struct packet packet;
};

/*
 * Takes a checked IP packet with no face. If it is a datagram for one of our sockets, returns true
 * having made it that socket's packet, whose face is NULL if it was dropped.
 */
bool xdp_receive_udp(struct xdp_lane *lane, struct xdp_flow *flow, struct packet *packet);

/* Over veth a checksum is never computed: only the sum of the pseudo-header stands in its place. */
bool xdp_checksum_is_unfinished(const struct xdp *xdp, const uint8_t *ip, uint8_t protocol,
				size_t offset);
