/* An AF_XDP socket on one queue of a device, with its rings and its frames in ordinary memory. */
#pragma once

#include <xdp/xsk.h>

#include "base/error.h"

#define XDP_RING 2048
#define XDP_HEADROOM 256 /* that the kernel leaves before a received frame */
#define XDP_CHUNK_MAX 4096

struct xdp_socket {
	int fd, send_fd;
	bool zero_copy;
	uint8_t *memory; /* a ring's worth of chunks to send from, and one to receive into */
	size_t chunk, memory_size;
	struct xsk_umem *umem;
	struct xsk_socket *receiver, *sender;
	struct xsk_ring_prod fill, tx;
	struct xsk_ring_cons rx, done;
	uint32_t first;	  /* of the frames received and not yet released */
	uint32_t unsent;  /* frames written and not yet submitted */
	uint64_t refused; /* in copy mode, the frames that the device dropped */
	uint32_t free_count;
	uint32_t free[XDP_RING]; /* the chunks to send from, by their offsets */
};

/*
 * The socket must not move from then on. 'frame_max' is the largest frame, and 'map' is where an
 * XDP program looks for the queue's socket. Zero copy takes a 'native' program, one in the driver.
 * With a map of -1 it only sends, and needs no program.
 */
bool xdp_socket_open(struct xdp_socket *socket, const char *device, uint32_t queue,
		     size_t frame_max, int map, bool native, struct error *error);
void xdp_socket_close(struct xdp_socket *socket);

/* Returns how many frames have come, up to 'limit'. They are the caller's until it releases them.
 */
static inline uint32_t xdp_socket_receive(struct xdp_socket *socket, uint32_t limit)
{
	return xsk_ring_cons__peek(&socket->rx, limit, &socket->first);
}

static inline uint8_t *xdp_socket_frame(const struct xdp_socket *socket, uint32_t number,
					size_t *size)
{
	const struct xdp_desc *frame = xsk_ring_cons__rx_desc(&socket->rx, socket->first + number);

	*size = frame->len;
	return socket->memory + frame->addr;
}

void xdp_socket_release(struct xdp_socket *socket, uint32_t count);

/* Takes back the chunks that have been sent; false if there is still none. */
bool xdp_socket_reclaim(struct xdp_socket *socket);

/* Returns the place for a frame of at most 'frame_max' bytes, or NULL if all wait to be sent. */
static inline uint8_t *xdp_socket_add(struct xdp_socket *socket, size_t size)
{
	uint32_t at = 0, offset;

	if (unlikely(!socket->free_count) && !xdp_socket_reclaim(socket))
		return NULL;
	/* The ring has room to spare, like the fill ring. */
	xsk_ring_prod__reserve(&socket->tx, 1, &at);
	offset = socket->free[--socket->free_count];
	*xsk_ring_prod__tx_desc(&socket->tx, at) =
		(struct xdp_desc){ .addr = offset, .len = (uint32_t)size };
	socket->unsent++;
	return socket->memory + offset;
}

/* The frames that were flushed and that the kernel has yet to take. */
static inline uint32_t xdp_socket_waiting(const struct xdp_socket *socket)
{
	return *socket->tx.producer - __atomic_load_n(socket->tx.consumer, __ATOMIC_ACQUIRE);
}

/* Sends what was added. False if the device took only a part, and this must be called again. */
bool xdp_socket_flush(struct xdp_socket *socket);
