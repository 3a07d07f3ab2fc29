/* What a stream's bytes mean. stream.c does the listening, connecting and buffering for all. */
#pragma once

#include "transport.h"

#define STREAM_BACKLOG_MAX (4 << 20) /* bytes waiting for a slow peer; more are dropped */

struct stream;

/* Without a framing, a stream is the protocol's messages back to back. */
struct framing {
	size_t state_size; /* of stream_state(), which starts zeroed on each connection */

	/*
	 * Calls stream_deliver() for each whole message in 'bytes', which it may change. Returns
	 * how many bytes it is done with (the rest come again, with more), or -1 to hang up. It
	 * must not leave more than PACKET_MAX bytes and a header.
	 */
	ptrdiff_t (*receive)(struct stream *stream, uint8_t *bytes, size_t size);

	/* Optional: a connection that this end made is up. It may write. */
	void (*connected)(struct stream *stream);

	/* Sends one packet through stream_write(). */
	void (*send)(struct stream *stream, const struct packet *packet);
};

/* The open() of a transport with a framing; its close() and send() are those below. */
bool stream_open(struct loop *loop, struct face *face, const struct framing *framing,
		 struct error *error);
void stream_close(struct loop *loop, struct face *face);
void stream_send(struct face *face, const struct packet *const *packets, size_t count);

void *stream_state(struct stream *stream);
struct face *stream_face(struct stream *stream);

/* The message must lie in the bytes that receive() was given. */
void stream_deliver(struct stream *stream, uint8_t *message, size_t size);

/* Adds to what is sent once receive() or send() is done. */
void stream_write(struct stream *stream, const void *bytes, size_t size);
