/*
 * NDN with NDNLPv2 and management. What comes to a ws:// face is a piece of a stream, for weftd's
 * WebSocket framing, which runs here on a stream that has no socket.
 */
#include "../../cmd/weftd/stream.h"
#include "common/forwarder.h"

struct stream {
	const struct framing *framing;
	struct face *face;
	void *state;
	struct buf in, out;
};

static struct stream connection;

void *stream_state(struct stream *stream)
{
	return stream->state;
}

struct face *stream_face(struct stream *stream)
{
	return stream->face->destroyed ? NULL : stream->face;
}

void stream_deliver(struct stream *stream, uint8_t *message, size_t size)
{
	struct packet packet = { xmemdup(message, size), stream->face, stream->face->peer, size };
	uint8_t *exact = packet.data;

	engine_receive(stream->face->engine, &packet, 1);
	free(exact);
}

void stream_write(struct stream *stream, const void *bytes, size_t size)
{
	buf_add(&stream->out, bytes, size);
}

bool stream_open(struct loop *loop UNUSED, struct face *face, const struct framing *framing,
		 struct error *error UNUSED)
{
	connection = (struct stream){ framing, face, xcalloc(1, framing->state_size) };
	return true;
}

void stream_close(struct loop *loop UNUSED, struct face *face UNUSED)
{
	free(connection.state);
	buf_free(&connection.in);
	buf_free(&connection.out);
	connection = (struct stream){ 0 };
}

void stream_send(struct face *face UNUSED, const struct packet *const *packets UNUSED,
		 size_t count UNUSED)
{
}

void transport_failed(struct face *face UNUSED, size_t count UNUSED)
{
}

static bool carry(struct packet *packet)
{
	struct error error;
	uint8_t *exact;
	ptrdiff_t used;

	packet->face->module->protocol->measure(packet->data, packet->size);
	if (face_scheme(packet->face) != SCHEME_WS)
		return false;
	if (!connection.state) {
		websocket_transport.open(NULL, packet->face, &error);
		if (packet->tos)
			connection.framing->connected(&connection);
	}
	connection.face = packet->face;
	buf_add(&connection.in, packet->data, packet->size);
	exact = xmemdup(buf_text(&connection.in), connection.in.size);
	used = connection.framing->receive(&connection, exact, connection.in.size);
	free(exact);
	if (used < 0)
		stream_close(NULL, NULL);
	else
		buf_consume(&connection.in, used);
	return true;
}

/* After an insertion or a cut, the outermost length at least is made right. */
static void mend(struct packet *packet)
{
	if (face_scheme(packet->face) == SCHEME_WS || packet->size < 4)
		return;
	if (packet->data[1] == 253)
		store_be16(packet->data + 2, packet->size - 4);
	else if (packet->size - 2 < 253)
		packet->data[1] = packet->size - 2;
}

static void run(struct cursor input)
{
	static const struct forwarder forwarder = { "ndn", mend, .carry = carry };

	forwarder_run(&forwarder, input);
	stream_close(NULL, NULL);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = forwarder_mutate };
