/*
 * Unix datagram faces, which is how lispers.net talks to a data plane. The socket is never
 * connected, so the other program may start later or start again.
 */
#include <unistd.h>

#include "base/runtime.h"
#include "socket.h"
#include "transport.h"

#define RECEIVE_BATCH 16

struct unixgram {
	struct watch watch;
	struct face *face;
	struct sockaddr_un peer;
};

/* One at a time, and measured first: a whole map cache may come as one datagram. */
static bool receive_one(struct face *face, int fd)
{
	ssize_t size = recv(fd, NULL, 0, MSG_PEEK | MSG_TRUNC);
	struct packet packet = { .face = face, .size = size };

	if (size < 0)
		return false;
	if (size > face->mtu) {
		engine_drop(face->engine, DROP_BAD_FRAME);
		return recv(fd, NULL, 0, 0) == 0;
	}
	packet.data = size > TRANSPORT_SCRATCH ? xmalloc(size) : transport_scratch;
	if (recv(fd, packet.data, size, 0) == size)
		engine_receive(face->engine, &packet, 1);
	if (packet.data != transport_scratch)
		free(packet.data);
	return true;
}

/* A message may close the face, which outlives this call, and with it the watch, which does not. */
static void receive(struct watch *watch, uint32_t events UNUSED)
{
	struct unixgram *own = CONTAINER_OF(watch, struct unixgram, watch);
	struct face *face = own->face;

	for (unsigned i = 0; i < RECEIVE_BATCH && face->io; i++)
		if (!receive_one(face, ((struct unixgram *)face->io)->watch.fd))
			break;
}

static bool open_face(struct loop *loop, struct face *face, struct error *error)
{
	struct sockaddr_un peer;
	struct unixgram *own;
	int fd;

	if (!*face->spec.local.path || !*face->spec.remote.path)
		return error_set(error, "a unixgram face needs both 'local' and 'remote'");
	if (!runtime_address(face->spec.remote.path, &peer, error))
		return false;
	fd = socket_serve(face->spec.local.path, SOCK_DGRAM, 0660, error);
	if (fd < 0)
		return false;
	transport_enlarge(fd);
	own = xmemdup(&(struct unixgram){ { fd, receive }, face, peer }, sizeof(*own));
	face->io = own;
	loop_watch(loop, &own->watch, EPOLLIN);
	return true;
}

static void close_face(struct loop *loop, struct face *face)
{
	struct unixgram *own = face->io;

	loop_close(loop, &own->watch);
	unlink(face->spec.local.path);
	free(own);
	face->io = NULL;
}

static void send_packets(struct face *face, const struct packet *const *packets, size_t count)
{
	const struct unixgram *own = face->io;

	for (size_t i = 0; i < count; i++)
		if (sendto(own->watch.fd, packets[i]->data, packets[i]->size, 0,
			   (const struct sockaddr *)&own->peer, sizeof(own->peer)) < 0)
			transport_failed(face, 1);
}

const struct transport unixgram_transport = { open_face, close_face, send_packets };
