/* Faces on Unix and TCP streams: listening, connecting again after a failure, and buffering. */
#include "stream.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include "base/runtime.h"
#include "socket.h"

#define READ_SIZE (256 << 10)
#define BATCH 512
#define ACCEPT_BATCH 16
#define ALL_BACKLOGS_MAX (256 << 20)
#define BUFFER_KEPT (512 << 10) /* an empty buffer larger than this is given back */
#define DRAIN_PERIOD (50 * MILLISECOND)
#define CONNECT_TIMEOUT (4 * SECOND)
#define RETRY_FIRST (100 * MILLISECOND)
#define RETRY_MAX (8 * SECOND)

struct batch {
	size_t count;
	struct packet packets[BATCH];
};

/* A connection, or a listener. */
struct stream {
	struct watch watch;
	struct loop *loop;
	struct face *face; /* NULL once closed */
	const struct framing *framing;
	void *state;
	struct endpoint peer;
	struct buf in, out;
	size_t counted; /* in all_backlogs */
	uint32_t in_kernel;
	uint64_t sampled;
	struct batch *batch; /* while receiving */
	struct timer timer;  /* ends an attempt to connect, starts the next, or samples */
	uint64_t retry;
	bool connecting;
};

static size_t all_backlogs;

/* The connection whose face is being made. */
static int accepted = -1;

void *stream_state(struct stream *stream)
{
	return stream->state;
}

struct face *stream_face(struct stream *stream)
{
	return stream->face;
}

static void note_backlog(struct stream *stream)
{
	all_backlogs += stream->out.size - stream->counted;
	stream->counted = stream->out.size;
	stream->face->backlog = stream->out.size + stream->in_kernel;
}

/* The socket's buffer holds seconds of Interests, so congestion shows there first. */
static void sample_kernel(struct stream *stream)
{
	struct engine *engine = stream->face->engine;

	if (!stream->in_kernel && engine->now - stream->sampled < MILLISECOND)
		return;
	stream->sampled = engine->now;
	stream->in_kernel = socket_backlog(stream->watch.fd);
	/* No event tells that it has become short. */
	if (stream->in_kernel && !timer_is_set(&stream->timer))
		timer_set(&engine->timers, &stream->timer, engine->now + DRAIN_PERIOD);
}

static void disconnect(struct stream *stream)
{
	loop_close(stream->loop, &stream->watch);
	timer_cancel(&stream->face->engine->timers, &stream->timer);
	buf_free(&stream->in);
	buf_free(&stream->out);
	stream->in_kernel = 0;
	note_backlog(stream);
	stream->connecting = false;
	if (stream->framing)
		memset(stream->state, 0, stream->framing->state_size);
}

static void hang_up(struct stream *stream)
{
	struct face *face = stream->face;

	if (face->spec.persistency != FACE_PERMANENT) {
		face_destroy(face);
		return;
	}
	disconnect(stream);
	timer_set(&face->engine->timers, &stream->timer, face->engine->now + stream->retry);
	stream->retry = MIN(2 * stream->retry, RETRY_MAX);
	face_set_up(face, false);
}

/* What the peer sent last may still be on its way to a worker, and would go with the face. */
static void hang_up_after_input(struct stream *stream)
{
	const struct face *face = stream->face;

	crew_settle(face->engine);
	if (!face->destroyed)
		hang_up(stream);
}

static void flush(struct stream *stream)
{
	ssize_t sent = stream->out.size ? send(stream->watch.fd, stream->out.data, stream->out.size,
					       MSG_NOSIGNAL)
					: 0;

	/* After an error there is nobody to wait for; reading finds that out, and hangs up. */
	buf_consume(&stream->out, sent >= 0	    ? (size_t)sent
				  : errno == EAGAIN ? 0
						    : stream->out.size);
	if (!stream->out.size && stream->out.capacity > BUFFER_KEPT)
		buf_free(&stream->out);
	sample_kernel(stream);
	note_backlog(stream);
	loop_watch(stream->loop, &stream->watch, EPOLLIN | (stream->out.size ? EPOLLOUT : 0));
}

static bool is_clogged(const struct stream *stream)
{
	return stream->out.size > STREAM_BACKLOG_MAX ||
	       (stream->counted && all_backlogs > ALL_BACKLOGS_MAX);
}

void stream_write(struct stream *stream, const void *bytes, size_t size)
{
	buf_add(&stream->out, bytes, size);
}

void stream_send(struct face *face, const struct packet *const *packets, size_t count)
{
	struct stream *stream = face->io;

	if (face_listens(face)) {
		transport_failed(face, count);
		return;
	}
	for (size_t i = 0; i < count; i++) {
		if (is_clogged(stream))
			engine_drop(face->engine, DROP_SLOW_PEER);
		else if (stream->framing)
			stream->framing->send(stream, packets[i]);
		else
			stream_write(stream, packets[i]->data, packets[i]->size);
	}
	if (stream->watch.events & EPOLLOUT)
		note_backlog(stream);
	else
		flush(stream);
}

static void hand_over(struct stream *stream)
{
	if (stream->face && stream->batch->count)
		engine_receive(stream->face->engine, stream->batch->packets, stream->batch->count);
	stream->batch->count = 0;
}

void stream_deliver(struct stream *stream, uint8_t *message, size_t size)
{
	struct packet *packet = &stream->batch->packets[stream->batch->count++];

	*packet = (struct packet){ .face = stream->face, .peer = stream->peer, .size = size };
	packet->data = message;
	if (stream->batch->count == BATCH)
		hand_over(stream);
}

static ptrdiff_t split_messages(struct stream *stream, uint8_t *bytes, size_t size)
{
	ptrdiff_t (*measure)(const uint8_t *, size_t) = stream->face->module->protocol->measure;
	size_t used = 0;

	while (used < size) {
		ptrdiff_t message = measure ? measure(bytes + used, size - used) : -1;

		if (message < 0 || message > PACKET_MAX)
			return -1;
		if (message == 0 || (size_t)message > size - used)
			break;
		stream_deliver(stream, bytes + used, message);
		used += message;
	}
	return (ptrdiff_t)used;
}

static void free_stream(struct stream *stream)
{
	free(stream->state);
	free(stream);
}

static void receive(struct stream *stream)
{
	uint8_t *bytes = transport_scratch;
	ssize_t got = read(stream->watch.fd, bytes + stream->in.size, READ_SIZE);
	size_t size = stream->in.size + got;
	struct batch batch;
	ptrdiff_t used;

	if (got <= 0) {
		if (got == 0 || errno != EAGAIN)
			hang_up_after_input(stream);
		return;
	}
	memcpy(bytes, buf_text(&stream->in), stream->in.size);
	stream->in.size = batch.count = 0;
	stream->batch = &batch;
	used = (stream->framing ? stream->framing->receive : split_messages)(stream, bytes, size);
	hand_over(stream);
	stream->batch = NULL;
	/* One of those packets may have been a command that destroyed the face. */
	if (!stream->face) {
		buf_free(&stream->out);
		free_stream(stream);
		return;
	}
	flush(stream);
	/* A framing may answer by itself, and must not do so without end to a peer that never
	 * reads. */
	if (used >= 0 && size - used <= READ_SIZE && stream->out.size <= 2 * STREAM_BACKLOG_MAX) {
		buf_add(&stream->in, bytes + used, size - used);
		return;
	}
	engine_drop(stream->face->engine, DROP_BAD_STREAM);
	hang_up_after_input(stream);
}

static void establish(struct stream *stream)
{
	struct face *face = stream->face;

	stream->connecting = false;
	stream->retry = RETRY_FIRST;
	timer_cancel(&face->engine->timers, &stream->timer);
	if (face_scheme(face) == SCHEME_UNIX) {
		transport_enlarge(stream->watch.fd);
	} else {
		socket_set(stream->watch.fd, IPPROTO_TCP, TCP_NODELAY, 1);
		socket_set(stream->watch.fd, SOL_SOCKET, SO_KEEPALIVE, 1);
		crew_halt(face->engine);
		face->bound.scheme = face_scheme(face);
		face->bound.endpoint = socket_local(stream->watch.fd);
	}
	loop_watch(stream->loop, &stream->watch, EPOLLIN);
	face_set_up(face, true);
}

static void finish_connecting(struct stream *stream)
{
	if (stream->framing && stream->framing->connected)
		stream->framing->connected(stream);
	establish(stream);
	flush(stream);
}

static void ready(struct watch *watch, uint32_t events)
{
	struct stream *stream = CONTAINER_OF(watch, struct stream, watch);

	if (stream->connecting) {
		(events & (EPOLLERR | EPOLLHUP) ? hang_up : finish_connecting)(stream);
		return;
	}
	if (events & EPOLLOUT)
		flush(stream);
	if (events & ~EPOLLOUT)
		receive(stream);
}

/* Returns a socket on which connect() has begun, or -1. */
static int dial(const struct face_spec *spec, struct error *error)
{
	struct endpoint local = spec->local.endpoint, remote = spec->remote.endpoint;
	struct sockaddr_storage address;
	int fd;

	if (spec->remote.scheme == SCHEME_UNIX)
		return runtime_connect(spec->remote.path, SOCK_NONBLOCK, error);
	if (!socket_scope(spec, &remote.scope, error))
		return -1;
	local.scope = remote.scope;
	fd = socket_open(remote.addr.family, SOCK_STREAM, error);
	if (fd < 0)
		return -1;
	/* The port of a local address is a listener's; the connection gets one of its own. */
	local.port = 0;
	if ((!spec->local.scheme || socket_bind(fd, &local, error)) &&
	    (connect(fd, (struct sockaddr *)&address, endpoint_to_socket(&remote, &address)) == 0 ||
	     errno == EINPROGRESS))
		return fd;
	close(fd);
	return -1;
}

static void connect_stream(struct stream *stream)
{
	struct engine *engine = stream->face->engine;
	struct error unused;

	stream->watch.fd = dial(&stream->face->spec, &unused);
	stream->connecting = true;
	/* An attempt that failed at once ends in the timer too, once the face is whole. */
	timer_set(&engine->timers, &stream->timer,
		  engine->now + (stream->watch.fd < 0 ? MILLISECOND : CONNECT_TIMEOUT));
	if (stream->watch.fd >= 0)
		loop_watch(stream->loop, &stream->watch, EPOLLOUT);
}

static void timer_fired(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, timer);

	if (stream->connecting)
		hang_up(stream);
	else if (stream->watch.fd < 0)
		connect_stream(stream);
	else
		flush(stream);
}

static void accept_some(struct watch *watch, uint32_t events UNUSED)
{
	struct stream *listener = CONTAINER_OF(watch, struct stream, watch);
	struct endpoint peer;

	for (int i = 0; i < ACCEPT_BATCH && (accepted = socket_accept(watch->fd, &peer)) >= 0;
	     i++) {
		face_accept(listener->face, &peer);
		if (accepted >= 0)
			close(accepted);
		accepted = -1;
	}
}

static int listen_on(struct face *face, struct error *error)
{
	struct endpoint *local = &face->bound.endpoint;
	int fd;

	if (face_scheme(face) == SCHEME_UNIX)
		return socket_serve(face->spec.local.path, SOCK_STREAM, 0666, error);
	if (!socket_scope(&face->spec, &local->scope, error))
		return -1;
	fd = socket_open(local->addr.family, SOCK_STREAM, error);
	if (fd < 0)
		return -1;
	socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	if (socket_bind(fd, local, error) &&
	    (listen(fd, SOMAXCONN) == 0 || error_errno(error, "listen")))
		return fd;
	close(fd);
	return -1;
}

bool stream_open(struct loop *loop, struct face *face, const struct framing *framing,
		 struct error *error)
{
	int fd = face_listens(face) ? listen_on(face, error) : accepted;
	struct stream *stream;

	if (face_listens(face) && fd < 0)
		return false;
	face->io = stream = xmalloc(sizeof(*stream));
	*stream = (struct stream){
		.watch = { fd, face_listens(face) ? accept_some : ready },
		.loop = loop,
		.face = face,
		.peer = face->peer,
		.framing = framing,
		.state = framing ? xcalloc(1, framing->state_size) : NULL,
		.timer.fire = timer_fired,
		.retry = RETRY_FIRST,
	};
	accepted = -1;
	if (face_listens(face)) {
		loop_watch(loop, &stream->watch, EPOLLIN);
	} else if (fd >= 0) {
		establish(stream);
	} else {
		face_set_up(face, false);
		connect_stream(stream);
	}
	return true;
}

void stream_close(struct loop *loop UNUSED, struct face *face)
{
	struct stream *stream = face->io;

	if (face_listens(face) && face_scheme(face) == SCHEME_UNIX)
		unlink(face->spec.local.path);
	disconnect(stream);
	stream->face = NULL;
	face->io = NULL;
	if (!stream->batch)
		free_stream(stream);
}

static bool open_plain(struct loop *loop, struct face *face, struct error *error)
{
	return stream_open(loop, face, NULL, error);
}

const struct transport stream_transport = { open_plain, stream_close, stream_send };
