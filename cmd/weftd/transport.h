/* How faces of one scheme meet the operating system. transport.c lists the transports. */
#pragma once

#include "loop.h"

struct transport {
	/*
	 * Gives a face its socket, in face->io or, where faces share it, in face->channel->io: the
	 * first face of a channel opens that, and the last (channel->faces == 1) closes it. The
	 * face may have no name yet.
	 */
	bool (*open)(struct loop *loop, struct face *face, struct error *error);
	void (*close)(struct loop *loop, struct face *face);

	/* Packets of one face, in order. It never blocks, and must not destroy the face. */
	void (*send)(struct face *face, const struct packet *const *packets, size_t count);

	/* Whether every thread may call send() for the face. By default, only the main one. */
	bool (*shares)(const struct face *face);
};

/* The engine's driver. */
struct live {
	struct driver driver;
	struct loop loop;
	struct list xdp_devices, udp_sockets;
	uint64_t closed_overflows; /* of UDP sockets that are gone */
	struct control *control;
	struct thread *threads; /* besides the main one */
	unsigned thread_count;
};

void live_init(struct live *live);

static inline struct live *live_of(struct loop *loop)
{
	return CONTAINER_OF(loop, struct live, loop);
}

/* Counts packets that the system would not take. */
void transport_failed(struct face *face, size_t count);

/* Room to receive into, shared by a thread's transports: it is theirs until ready() returns. */
#define TRANSPORT_SCRATCH (2 << 20)
extern _Thread_local uint8_t transport_scratch[TRANSPORT_SCRATCH];

/* Asks for large socket buffers, past the system's limit where that is allowed. */
void transport_enlarge(int fd);

/* Datagrams that the kernel has dropped for want of room on a face's socket. */
uint64_t udp_overflows(struct driver *driver, const struct face *face);
uint64_t udp_all_overflows(struct live *live); /* on every socket that there has been */

extern const struct transport udp_transport, stream_transport;
extern const struct transport ether_transport, tun_transport;
extern const struct transport websocket_transport;
extern const struct transport unixgram_transport;
extern const struct transport switch_transport; /* for faces of any scheme */
