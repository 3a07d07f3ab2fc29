/* UDP faces. Datagrams come and go in batches, and runs of them as one through GRO and GSO. */
#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "socket.h"
#include "threads.h"
#include "udp_socket.h"
#include "xdp.h"

/* The odd stride keeps the slots' first bytes out of each other's cache sets. */
#define SLOT_SIZE (65536 + 320)
#define SLOTS (TRANSPORT_SCRATCH / SLOT_SIZE)
#define RECEIVE_BATCH 512
#define SEND_BATCH 64
#define GSO_SEGMENTS 64
#define GSO_BYTES 65000

/* The kernel is asked for its send queue after this many bytes, and less than that is no backlog.
 */
#define BACKLOG_PERIOD (20 * MILLISECOND)

/* A thread's side of a channel. The channel's 'io' is an array of them. */
struct udp {
	_Alignas(CACHE_LINE) struct watch watch; /* without a descriptor if it shares another's */
	int sender; /* a group is heard on one socket and spoken to on another */
	struct live *live;
	struct engine *engine;
	struct channel *channel;
	struct endpoint bound;
	uint32_t scope;
	bool wildcard, group, busy;
	size_t segment_max; /* GSO has been seen to fail above this */
	struct list link;
	bool listens;
	size_t unasked;	       /* bytes sent since the kernel was asked */
	struct timer draining; /* set while it has a backlog */
};

union ancillary {
	char bytes[3 * CMSG_SPACE(sizeof(int)) + CMSG_SPACE(sizeof(struct in6_pktinfo))];
	struct cmsghdr aligned;
};

/* Returns the size of the datagrams that GRO joined, or 0. */
static size_t read_control(struct msghdr *message, struct packet *packet, struct addr *destination)
{
	int segment = 0, value;

	for (struct cmsghdr *c = CMSG_FIRSTHDR(message); c; c = CMSG_NXTHDR(message, c)) {
		const uint8_t *data = CMSG_DATA(c);
		bool four = c->cmsg_level == SOL_IP, six = c->cmsg_level == SOL_IPV6;

		memcpy(&value, data, sizeof(value));
		if (c->cmsg_level == SOL_UDP && c->cmsg_type == UDP_GRO)
			segment = value;
		else if ((four && c->cmsg_type == IP_TTL) || (six && c->cmsg_type == IPV6_HOPLIMIT))
			packet->ttl = value;
		else if (four && c->cmsg_type == IP_TOS)
			packet->tos = *data;
		else if (six && c->cmsg_type == IPV6_TCLASS)
			packet->tos = value;
		else if (four && c->cmsg_type == IP_PKTINFO)
			*destination = addr_make(FAMILY_IPV4,
						 data + offsetof(struct in_pktinfo, ipi_spec_dst));
		else if (six && c->cmsg_type == IPV6_PKTINFO)
			*destination = addr_make(FAMILY_IPV6, data);
	}
	return segment;
}

struct batch {
	size_t count;
	struct packet packets[RECEIVE_BATCH];
};

static void take_message(struct udp *udp, struct mmsghdr *message, struct batch *batch)
{
	struct packet packet = { .data = message->msg_hdr.msg_iov->iov_base,
				 .size = message->msg_len,
				 .peer = endpoint_from_socket(message->msg_hdr.msg_name),
				 .to_group = udp->group };
	struct addr destination = { 0 };
	size_t segment = read_control(&message->msg_hdr, &packet, &destination);
	size_t left = message->msg_len;
	uint8_t *at = packet.data;

	packet.face = channel_receive(udp->engine, udp->channel, &packet, &destination, segment);
	if (!packet.face)
		return;
	do {
		struct packet *next = &batch->packets[batch->count++];
		size_t size = segment ? MIN(segment, left) : left;

		/* Changing 'packet' first would stall the copy. */
		*next = packet;
		next->data = at;
		next->size = size;
		at += size;
		left -= size;
		if (batch->count == RECEIVE_BATCH) {
			engine_receive(udp->engine, batch->packets, batch->count);
			batch->count = 0;
		}
	} while (left);
}

static void receive(struct watch *watch, uint32_t events UNUSED)
{
	struct udp *udp = CONTAINER_OF(watch, struct udp, watch);
	struct engine *engine = udp->engine;
	struct sockaddr_storage senders[SLOTS];
	union ancillary controls[SLOTS];
	struct mmsghdr messages[SLOTS];
	struct iovec slots[SLOTS];
	struct batch batch;
	int count;

	for (size_t i = 0; i < SLOTS; i++) {
		slots[i] = (struct iovec){ transport_scratch + i * SLOT_SIZE, SLOT_SIZE };
		messages[i].msg_hdr = (struct msghdr){
			.msg_name = &senders[i],
			.msg_namelen = sizeof(senders[i]),
			.msg_iov = &slots[i],
			.msg_iovlen = 1,
			.msg_control = &controls[i],
			.msg_controllen = sizeof(controls[i]),
		};
	}
	count = recvmmsg(watch->fd, messages, SLOTS, 0, NULL);
	batch.count = 0;
	/* A command in one of these packets may close the socket. */
	udp->busy = true;
	for (int i = 0; i < count && udp->channel; i++)
		take_message(udp, &messages[i], &batch);
	engine_receive(engine, batch.packets, batch.count);
	udp->busy = false;
	if (!udp->channel)
		free(udp);
}

static struct udp *own_side(const struct face *face)
{
	return (struct udp *)face->channel->io + thread_number;
}

struct outgoing {
	struct mmsghdr messages[SEND_BATCH];
	struct sockaddr_storage peers[SEND_BATCH];
	union ancillary controls[SEND_BATCH];
	size_t counts[SEND_BATCH]; /* of packets in each message */
	struct iovec pieces[OUTBOX_PACKETS];
	size_t message_count, piece_count;
};

static void add_control(struct msghdr *message, int level, int type, const void *value, size_t size)
{
	struct cmsghdr *control =
		(struct cmsghdr *)((char *)message->msg_control + message->msg_controllen);

	memset(control, 0, CMSG_SPACE(size));
	*control = (struct cmsghdr){ .cmsg_len = CMSG_LEN(size),
				     .cmsg_level = level,
				     .cmsg_type = type };
	memcpy(CMSG_DATA(control), value, size);
	message->msg_controllen += CMSG_SPACE(size);
}

static void add_header_fields(const struct udp *udp, struct msghdr *message,
			      const struct packet *packet)
{
	const struct addr *source = &packet->face->bound.endpoint.addr;
	bool six = packet->peer.addr.family == FAMILY_IPV6;
	int level = six ? SOL_IPV6 : SOL_IP, ttl = packet->ttl, tos = packet->tos;
	struct in6_pktinfo from6 = { 0 };
	struct in_pktinfo from4 = { 0 };

	if (ttl && ttl != UDP_DEFAULT_TTL)
		add_control(message, level, six ? IPV6_HOPLIMIT : IP_TTL, &ttl, sizeof(ttl));
	if (tos)
		add_control(message, level, six ? IPV6_TCLASS : IP_TOS, &tos, sizeof(tos));
	if (!udp->wildcard || addr_is_zero(source))
		return;
	memcpy(&from4.ipi_spec_dst, source->bytes, sizeof(from4.ipi_spec_dst));
	memcpy(&from6.ipi6_addr, source->bytes, sizeof(from6.ipi6_addr));
	if (six)
		add_control(message, level, IPV6_PKTINFO, &from6, sizeof(from6));
	else
		add_control(message, level, IP_PKTINFO, &from4, sizeof(from4));
}

static bool same_headers(const struct packet *a, const struct packet *b)
{
	return endpoint_equal(&a->peer, &b->peer) && a->ttl == b->ttl && a->tos == b->tos;
}

/* Makes one message of as many packets as GSO can cut it back into: equal ones, the last shorter.
 */
static size_t add_message(const struct udp *udp, struct outgoing *out,
			  const struct packet *const *packets, size_t count)
{
	const struct packet *first = packets[0];
	struct msghdr *message = &out->messages[out->message_count].msg_hdr;
	struct iovec *piece = &out->pieces[out->piece_count];
	struct endpoint peer = first->peer;
	uint16_t segment = first->size;
	size_t taken = 1;

	peer.scope = peer.scope ? peer.scope : udp->scope;
	*message = (struct msghdr){ .msg_name = &out->peers[out->message_count],
				    .msg_iov = piece,
				    .msg_control = &out->controls[out->message_count] };
	message->msg_namelen = endpoint_to_socket(&peer, message->msg_name);
	*piece = (struct iovec){ first->data, first->size };
	count = segment && segment <= udp->segment_max
			? MIN(count, MIN(GSO_SEGMENTS, GSO_BYTES / segment))
			: 1;
	for (; taken < count && packets[taken - 1]->size == segment; taken++) {
		const struct packet *next = packets[taken];

		if (!next->size || next->size > segment || !same_headers(first, next))
			break;
		if (next->data == (uint8_t *)piece->iov_base + piece->iov_len)
			piece->iov_len += next->size;
		else
			*++piece = (struct iovec){ next->data, next->size };
	}
	message->msg_iovlen = piece + 1 - message->msg_iov;
	if (taken > 1)
		add_control(message, SOL_UDP, UDP_SEGMENT, &segment, sizeof(segment));
	add_header_fields(udp, message, first);
	out->piece_count += message->msg_iovlen;
	out->counts[out->message_count++] = taken;
	return taken;
}

static void send_by_socket(struct face *face, const struct packet *const *packets, size_t count)
{
	struct udp *udp = own_side(face);
	struct outgoing out;

	while (count) {
		size_t done = 0;
		int sent;

		out.message_count = out.piece_count = 0;
		for (size_t at = 0; at < count && out.message_count < SEND_BATCH;)
			at += add_message(udp, &out, packets + at, count - at);
		sent = sendmmsg(udp->sender, out.messages, out.message_count, 0);
		for (int i = 0; i < MIN(sent, (int)out.message_count); i++)
			done += out.counts[i];
		if (sent <= 0 && out.counts[0] > 1 && packets[0]->peer.port &&
		    (errno == EMSGSIZE || errno == EINVAL || errno == EIO)) {
			/* Past the path's MTU, or the device cannot: these go one by one. */
			udp->segment_max = packets[0]->size - 1;
		} else if (sent <= 0) {
			done = errno == EAGAIN ? count : out.counts[0];
			transport_failed(face, done);
		}
		packets += done;
		count -= done;
	}
}

/* No event tells that the queue has become short. */
static void check_draining(struct timer *timer)
{
	struct udp *udp = CONTAINER_OF(timer, struct udp, draining);
	uint32_t backlog = socket_backlog(udp->sender);
	struct face *face;

	face_each(face, udp->engine->primary) {
		if (face->channel == udp->channel && face->backlog > backlog)
			face->backlog = backlog;
	}
	if (backlog)
		timer_set(&udp->engine->timers, timer, udp->engine->now + BACKLOG_PERIOD);
}

/* Faces may share the socket but not the slow device, so each answers for the growth it causes. */
static void send_noting_backlog(struct face *face, const struct packet *const *packets,
				size_t count)
{
	struct udp *udp = own_side(face);
	bool draining = timer_is_set(&udp->draining);
	uint32_t before = draining ? socket_backlog(udp->sender) : 0, after;

	send_by_socket(face, packets, count);
	udp->unasked += count * packets[0]->size;
	if (!draining && udp->unasked < SOCKET_BACKLOG_STEP)
		return;
	udp->unasked = 0;
	after = socket_backlog(udp->sender);
	if (after || face->backlog)
		face->backlog = MIN(after, face->backlog + (after - MIN(before, after)));
	if (after && !draining)
		timer_set(&udp->engine->timers, &udp->draining, udp->engine->now + BACKLOG_PERIOD);
}

static void send_packets(struct face *face, const struct packet *const *packets, size_t count)
{
	struct live *live = own_side(face)->live;

	for (size_t at = 0, slow; at < count; at += slow) {
		slow = count - at;
		if (!list_empty(&live->xdp_devices))
			at += xdp_send_udp(live, face, packets + at, count - at, &slow);
		if (slow)
			send_noting_backlog(face, packets + at, slow);
	}
}

static bool shares(const struct face *face)
{
	return xdp_all_shared(own_side(face)->live);
}

static uint32_t socket_overflows(const struct udp *sides)
{
	uint32_t total = 0;

	for (unsigned i = 0; sides->listens && i <= sides->live->thread_count; i++) {
		uint32_t counters[SK_MEMINFO_VARS] = { 0 };
		socklen_t size = sizeof(counters);

		if (sides[i].watch.fd >= 0)
			getsockopt(sides[i].watch.fd, SOL_SOCKET, SO_MEMINFO, counters, &size);
		total += counters[SK_MEMINFO_DROPS];
	}
	return total;
}

static void close_sockets(struct udp *sides)
{
	if (sides->group)
		close(sides->sender);
	for (unsigned i = 0; i <= sides->live->thread_count; i++) {
		timer_cancel(&sides[i].engine->timers, &sides[i].draining);
		loop_close(thread_loop(sides->live, i), &sides[i].watch);
	}
	sides->channel = NULL;
	if (!sides->busy)
		free(sides);
}

/* On a port that peers know, each thread has a socket. Else they share one, and one reads it. */
static struct udp *open_sockets(struct live *live, struct face *face, struct error *error)
{
	bool listens = !(face->spec.options & FACE_SEND_ONLY), good = true;
	bool clones = listens && !face->multi_access &&
		      (face->spec.local.endpoint.port || face_listens(face));
	unsigned count = live->thread_count + 1, reader = clones ? 0 : face->id % count;
	struct udp_socket opened;
	struct udp *sides;

	if (!udp_socket_open(face, &opened, error))
		return NULL;
	sides = xcalloc_lines(count, sizeof(*sides));
	for (unsigned i = 0; i < count; i++) {
		struct udp *udp = &sides[i];

		*udp = (struct udp){
			.watch = { i == reader ? opened.receiver : -1, receive },
			.sender = opened.sender,
			.live = live,
			.engine = thread_engine(face->engine, i),
			.channel = face->channel,
			.bound = opened.bound,
			.wildcard = opened.wildcard,
			.group = opened.sender != opened.receiver,
			.scope = opened.scope,
			.segment_max = GSO_BYTES / 2,
			.listens = listens,
			.draining.fire = check_draining,
		};
		if (clones && i && good) {
			udp->sender = udp->watch.fd = udp_socket_clone(face, &opened, error);
			good = udp->sender >= 0;
		}
		if (listens && udp->watch.fd >= 0)
			loop_watch(thread_loop(live, i), &udp->watch, EPOLLIN);
	}
	if (!good) {
		close_sockets(sides);
		return NULL;
	}
	list_append(&live->udp_sockets, &sides->link);
	xdp_faces_changed(live, NULL);
	return sides;
}

static bool open_face(struct loop *loop, struct face *face, struct error *error)
{
	struct udp *udp =
		face->channel->io ? face->channel->io : open_sockets(live_of(loop), face, error);

	if (!udp)
		return false;
	face->channel->io = udp;
	face->bound.scheme = SCHEME_UDP;
	face->bound.endpoint = udp->bound;
	return true;
}

static void close_face(struct loop *loop UNUSED, struct face *face)
{
	struct udp *udp = face->channel->io;

	face->backlog = 0;
	if (face->channel->faces > 1)
		return;
	udp->live->closed_overflows += socket_overflows(udp);
	list_remove(&udp->link);
	xdp_faces_changed(udp->live, face->channel);
	close_sockets(udp);
}

uint64_t udp_overflows(struct driver *driver UNUSED, const struct face *face)
{
	const struct udp *udp =
		face->channel && face_scheme(face) == SCHEME_UDP ? face->channel->io : NULL;

	return udp ? socket_overflows(udp) + xdp_overflows(udp->live) : 0;
}

uint64_t udp_all_overflows(struct live *live)
{
	uint64_t total = live->closed_overflows;
	struct udp *udp;

	list_each(udp, &live->udp_sockets, struct udp, link)
		total += socket_overflows(udp);
	return total;
}

const struct transport udp_transport = { open_face, close_face, send_packets, shares };
