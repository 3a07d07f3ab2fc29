#include "transport.h"

#include "node/tofino.h"
#include "threads.h"
#include "xdp.h"

#define SOCKET_BUFFER (4 << 20)

static const struct transport *const transports[SCHEME_COUNT] = {
	[SCHEME_UDP] = &udp_transport,

	[SCHEME_TCP] = &stream_transport,  [SCHEME_WS] = &websocket_transport,

	[SCHEME_UNIX] = &stream_transport, [SCHEME_ETHER] = &ether_transport,
	[SCHEME_TUN] = &tun_transport,	   [SCHEME_UNIXGRAM] = &unixgram_transport,
};

_Thread_local _Alignas(CACHE_LINE) uint8_t transport_scratch[TRANSPORT_SCRATCH];

void transport_failed(struct face *face, size_t count)
{
	face->send_errors += count;
	while (count--)
		engine_drop(thread_engine(face->engine, thread_number), DROP_SEND_FAILED);
}

void transport_enlarge(int fd)
{
	int size = SOCKET_BUFFER;

	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size)) < 0)
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof(size));
	if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) < 0)
		setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
}

static const struct transport *transport_of(const struct face *face)
{
	return face->io == &switch_transport ? &switch_transport : transports[face_scheme(face)];
}

static bool open_face(struct driver *driver, struct face *face, struct error *error)
{
	const struct transport *transport =
		tofino_port_of(face) ? &switch_transport : transports[face_scheme(face)];

	if (!transport)
		return error_set(error, "weftd has no %s faces", scheme_name(face_scheme(face)));
	return transport->open(&CONTAINER_OF(driver, struct live, driver)->loop, face, error);
}

static void close_face(struct driver *driver, struct face *face)
{
	transport_of(face)->close(&CONTAINER_OF(driver, struct live, driver)->loop, face);
}

static bool shares(struct driver *driver UNUSED, const struct face *face)
{
	const struct transport *transport = transport_of(face);

	return face->attached && !(face->spec.options & FACE_IMAGINARY) && transport &&
	       transport->shares && transport->shares(face);
}

/* Gathers each face's packets, so that they leave in one system call. */
static void transmit(struct driver *driver UNUSED, const struct packet *packets, size_t count)
{
	const struct packet *rest[OUTBOX_PACKETS], *same[OUTBOX_PACKETS];

	for (size_t i = 0; i < count; i++)
		rest[i] = &packets[i];
	while (count) {
		struct face *face = rest[0]->face;
		const struct transport *transport = transport_of(face);
		size_t taken = 0, left = 0;

		for (size_t i = 0; i < count; i++) {
			if (rest[i]->face == face)
				same[taken++] = rest[i];
			else
				rest[left++] = rest[i];
		}
		count = left;
		if (transport && !(face->spec.options & FACE_IMAGINARY))
			transport->send(face, same, taken);
	}
}

/* The engine never saw what the kernel dropped, but it is a drop to whoever looks for the loss. */
static void add_stats(struct driver *driver, json_t *stats)
{
	uint64_t lost = udp_all_overflows(CONTAINER_OF(driver, struct live, driver));

	if (lost) {
		json_object_set_new(json_object_get(stats, "drops"), "socket-full",
				    json_uint(lost));
		json_object_set_new(stats, "dropped", json_uint(row_uint(stats, "dropped") + lost));
	}
	xdp_stats(driver, stats);
}

void live_init(struct live *live)
{
	list_init(&live->xdp_devices);
	list_init(&live->udp_sockets);
	live->driver = (struct driver){ .transmit = transmit,
					.open = open_face,
					.close = close_face,
					.overflows = udp_overflows,
					.stats = add_stats,
					.hire = threads_hire,
					.wake = threads_wake,
					.shares = shares };
}
