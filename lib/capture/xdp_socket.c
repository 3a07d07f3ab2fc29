#include "capture/xdp_socket.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

/* The kernel frees a queue some time after its socket is closed. */
#define BUSY_TRIES 200
#define BUSY_PAUSE_US 5000

/*
 * With neither XDP_COPY nor XDP_ZEROCOPY, the kernel takes zero copy where the driver has it.
 * Sending has a socket of its own: on one that epoll watches, each frame sent would call epoll.
 */
static int bind_queue(struct xdp_socket *socket, const char *device, uint32_t queue, bool receives,
		      bool native)
{
	/* The kernel is late in showing what it took from the fill ring, so that has room to spare.
	 */
	const struct xsk_umem_config memory = { .fill_size = 2 * XDP_RING,
						.comp_size = XDP_RING,
						.frame_size = (uint32_t)socket->chunk };
	const struct xsk_socket_config rings = {
		.rx_size = XDP_RING,
		.tx_size = 2 * XDP_RING,
		.libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
		.bind_flags = XDP_USE_NEED_WAKEUP | (native ? 0 : XDP_COPY)
	};
	int result = xsk_umem__create(&socket->umem, socket->memory, socket->memory_size,
				      &socket->fill, &socket->done, &memory);

	if (result)
		return -result;
	if (receives)
		result = xsk_socket__create(&socket->receiver, device, queue, socket->umem,
					    &socket->rx, NULL, &rings);
	if (!result) {
		result = xsk_socket__create(&socket->sender, device, queue, socket->umem, NULL,
					    &socket->tx, &rings);
		if (result)
			xsk_socket__delete(socket->receiver);
	}
	if (result)
		xsk_umem__delete(socket->umem);
	return -result;
}

static bool start_receiving(struct xdp_socket *socket, int map)
{
	struct xdp_options options = { 0 };
	socklen_t size = sizeof(options);
	uint32_t at = 0;

	socket->fd = xsk_socket__fd(socket->receiver);
	fcntl(socket->fd, F_SETFD, FD_CLOEXEC);
	getsockopt(socket->fd, SOL_XDP, XDP_OPTIONS, &options, &size);
	socket->zero_copy = options.flags & XDP_OPTIONS_ZEROCOPY;
	xsk_ring_prod__reserve(&socket->fill, XDP_RING, &at);
	for (uint32_t i = 0; i < XDP_RING; i++)
		*xsk_ring_prod__fill_addr(&socket->fill, at + i) = (XDP_RING + i) * socket->chunk;
	xsk_ring_prod__submit(&socket->fill, XDP_RING);
	return xsk_socket__update_xskmap(socket->receiver, map) == 0;
}

static void start_sending(struct xdp_socket *socket)
{
	int room = (int)(socket->chunk * 2 * XDP_RING);

	socket->send_fd = xsk_socket__fd(socket->sender);
	fcntl(socket->send_fd, F_SETFD, FD_CLOEXEC);
	setsockopt(socket->send_fd, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room));
	for (uint32_t i = 0; i < XDP_RING; i++)
		socket->free[i] = (uint32_t)(i * socket->chunk);
	socket->free_count = XDP_RING;
}

bool xdp_socket_open(struct xdp_socket *socket, const char *device, uint32_t queue,
		     size_t frame_max, int map, bool native, struct error *error)
{
	size_t chunk = XDP_CHUNK_MAX / (XDP_HEADROOM + frame_max <= XDP_CHUNK_MAX / 2 ? 2 : 1);
	bool receives = map >= 0;
	int failure;

	*socket = (struct xdp_socket){ .fd = -1,
				       .chunk = chunk,
				       .memory_size = chunk * XDP_RING * (1 + receives) };
	socket->memory = mmap(NULL, socket->memory_size, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (socket->memory == MAP_FAILED)
		return error_errno(error, "no memory for AF_XDP");
	for (int tries = 0;
	     (failure = bind_queue(socket, device, queue, receives, native)) == EBUSY &&
	     tries < BUSY_TRIES;
	     tries++)
		usleep(BUSY_PAUSE_US);
	if (failure) {
		munmap(socket->memory, socket->memory_size);
		errno = failure;
		return error_errno(error, "cannot open an AF_XDP socket on queue %u", queue);
	}
	start_sending(socket);
	if (!receives || start_receiving(socket, map))
		return true;
	error_errno(error, "cannot steer queue %u to its AF_XDP socket", queue);
	xdp_socket_close(socket);
	return false;
}

void xdp_socket_close(struct xdp_socket *socket)
{
	xsk_socket__delete(socket->sender);
	xsk_socket__delete(socket->receiver);
	xsk_umem__delete(socket->umem);
	munmap(socket->memory, socket->memory_size);
}

void xdp_socket_release(struct xdp_socket *socket, uint32_t count)
{
	uint32_t at = 0;

	xsk_ring_prod__reserve(&socket->fill, count, &at);
	for (uint32_t i = 0; i < count; i++)
		*xsk_ring_prod__fill_addr(&socket->fill, at + i) =
			xsk_ring_cons__rx_desc(&socket->rx, socket->first + i)->addr &
			~(socket->chunk - 1);
	xsk_ring_prod__submit(&socket->fill, count);
	xsk_ring_cons__release(&socket->rx, count);
	if (xsk_ring_prod__needs_wakeup(&socket->fill))
		recv(socket->fd, NULL, 0, MSG_DONTWAIT);
}

bool xdp_socket_reclaim(struct xdp_socket *socket)
{
	uint32_t at = 0, count = xsk_ring_cons__peek(&socket->done, XDP_RING, &at);

	for (uint32_t i = 0; i < count; i++)
		socket->free[socket->free_count++] =
			(uint32_t)*xsk_ring_cons__comp_addr(&socket->done, at + i);
	xsk_ring_cons__release(&socket->done, count);
	return socket->free_count != 0;
}

bool xdp_socket_flush(struct xdp_socket *socket)
{
	bool finished = true;

	xsk_ring_prod__submit(&socket->tx, socket->unsent);
	socket->unsent = 0;
	/* In copy mode, each call sends a few dozen frames. */
	for (uint32_t left = xdp_socket_waiting(socket);
	     left && xsk_ring_prod__needs_wakeup(&socket->tx);) {
		uint32_t before = left;
		int failure = send(socket->send_fd, NULL, 0, MSG_DONTWAIT) < 0 ? errno : 0;
		bool down = failure == ENETDOWN || failure == ENXIO;

		socket->refused += failure == EBUSY;
		left = xdp_socket_waiting(socket);
		if (socket->zero_copy || down || left == before) {
			finished = socket->zero_copy || down;
			break;
		}
	}
	/* At once, so that the same few chunks stay in the cache. */
	xdp_socket_reclaim(socket);
	return finished;
}
