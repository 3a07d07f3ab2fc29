/*
 * xdp://DEVICE: a fast path beside the sockets. Such a face is an Ethernet face, and UDP faces keep
 * their sockets, but the frames of both go by AF_XDP on that device. What is rare (fragments, ARP,
 * a next hop that the kernel has yet to find) still goes by the sockets, so nothing behaves
 * otherwise.
 */
#pragma once

#include "device.h"
#include "transport.h"

struct xdp;

/* Told that xdp_carries() may have changed. */
typedef void xdp_notice(struct channel *channel);

struct xdp *xdp_open(struct live *live, struct channel *channel, struct engine *engine,
		     const struct device *device, xdp_notice *notice, struct error *error);
void xdp_close(struct xdp *xdp);

/* False for an IP family in which the kernel has an address on the device: that is the kernel's. */
bool xdp_carries(const struct xdp *xdp, uint16_t ethertype);

/* Whether the calling thread has a queue to send by: on this device, and on every one. */
bool xdp_shared(const struct xdp *xdp);
bool xdp_all_shared(const struct live *live);

/* Packets of an Ethernet face. */
void xdp_send(struct xdp *xdp, struct face *face, const struct packet *const *packets,
	      size_t count);

/* An Ethernet face or a UDP socket has been opened; or one is being closed, on that channel. */
void xdp_faces_changed(struct live *live, const struct channel *closing);

/*
 * Sends as many of a UDP face's first packets as can go by AF_XDP, and returns how many. Sets
 * '*slow' to the number of those that follow and cannot.
 */
size_t xdp_send_udp(struct live *live, struct face *face, const struct packet *const *packets,
		    size_t count, size_t *slow);

/* Frames that all devices have dropped for want of room. */
uint64_t xdp_overflows(struct live *live);

/* The driver's hook: what each device has done. */
void xdp_stats(struct driver *driver, json_t *stats);
