/*
 * A consumer and a producer of /bench on either side of a forwarder, and the bare relays that a
 * forwarder is measured against. Each name is asked for once; each Data has 100 bytes of content.
 *
 *	ndn-load burst|single TIME FORWARDER CONSUMER PRODUCER	over UDP
 *	ndn-load burst|single TIME SOCKET				over a Unix socket
 *	ndn-load relay|offload-relay FORWARDER CONSUMER PRODUCER
 *
 * A load prints how many exchanges it completed. "burst" sends 32 packets a system call, with GSO
 * and GRO; "single" sends them one by one. Both keep as many under way as they can without loss.
 */
#include <errno.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stdio.h>

#include "base/addr.h"
#include "base/cli.h"
#include "base/clock.h"
#include "base/rng.h"
#include "base/runtime.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"

#define SEGMENTS 32
#define WINDOW_MAX 1024
#define MESSAGES 64
#define MESSAGE_ROOM 65536
#define SOCKET_ROOM (8 << 20)
#define PATIENCE_MS 200
#define PREFIX "\10\5bench"

static const struct cli cli = { .name = "ndn-load", .options = (struct cli_option[]){ { 0 } } };
static struct error error;
static uint8_t received[MESSAGES][MESSAGE_ROOM + 320];

struct end {
	int fd;
	bool stream, bursts;
	struct buf partial; /* of a stream */
	uint8_t train[SEGMENTS * 512];
	size_t train_size, segment, segments;
	uint64_t data; /* received */
};

static void enlarge(int fd, int forced, int plain)
{
	int room = SOCKET_ROOM;

	if (setsockopt(fd, SOL_SOCKET, forced, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, plain, &room, sizeof(room));
}

static socklen_t address_of(const char *text, struct sockaddr_storage *address)
{
	struct endpoint endpoint;

	if (!parse_endpoint(text, 0, &endpoint, &error))
		cli_fail("%s", error.text);
	return endpoint_to_socket(&endpoint, address);
}

static int open_udp(const char *local, const char *remote, int gro)
{
	int fd = socket(AF_INET, SOCK_DGRAM, 0);
	struct sockaddr_storage address;

	if (bind(fd, (struct sockaddr *)&address, address_of(local, &address)) ||
	    (remote && connect(fd, (struct sockaddr *)&address, address_of(remote, &address))) ||
	    setsockopt(fd, SOL_UDP, UDP_GRO, &gro, sizeof(gro)))
		cli_fail("%s: %s", local, strerror(errno));
	enlarge(fd, SO_RCVBUFFORCE, SO_RCVBUF);
	return fd;
}

static int open_unix(const char *path)
{
	int fd = runtime_connect(path, 0, &error);

	if (fd < 0)
		cli_fail("%s", error.text);
	enlarge(fd, SO_SNDBUFFORCE, SO_SNDBUF);
	return fd;
}

union control {
	char bytes[CMSG_SPACE(sizeof(int))];
	struct cmsghdr header;
};

static void set_segment(struct msghdr *message, union control *control, uint16_t segment)
{
	control->header = (struct cmsghdr){ CMSG_LEN(sizeof(segment)), SOL_UDP, UDP_SEGMENT };
	memcpy(CMSG_DATA(&control->header), &segment, sizeof(segment));
	message->msg_control = control;
	message->msg_controllen = CMSG_SPACE(sizeof(segment));
}

static void flush(struct end *end)
{
	struct iovec piece = { end->train, end->train_size };
	struct msghdr message = { .msg_iov = &piece, .msg_iovlen = 1 };
	union control control;

	if (!end->stream && end->segments > 1)
		set_segment(&message, &control, end->segment);
	if (end->segments && sendmsg(end->fd, &message, 0) < 0)
		cli_fail("cannot send: %s", strerror(errno));
	end->train_size = end->segments = 0;
}

static void put(struct end *end, struct cursor packet)
{
	if (packet.left != end->segment)
		flush(end);
	memcpy(end->train + end->train_size, packet.at, packet.left);
	end->train_size += end->segment = packet.left;
	if (++end->segments == (end->bursts ? SEGMENTS : 1))
		flush(end);
}

static void ask(struct end *end, uint64_t number)
{
	static uint8_t interest[] = "\5\35\7\21" PREFIX "\10\10NUMBER..\12\4NONC\14\2\7\320";

	store_be64(interest + 13, number);
	store_be32(interest + 23, number * 2654435761U);
	put(end, (struct cursor){ interest, sizeof(interest) - 1 });
}

/* Forwarders do not check signatures, so no time is spent on a true one. */
static void answer(struct end *end, struct cursor name, struct lp_packet *frame)
{
	static const uint8_t content[100], digest[NDN_DIGEST_SIZE];
	static uint8_t data[400];
	static struct writer made = { .data = data, .capacity = sizeof(data) };
	uint8_t framed[512];
	struct writer out = WRITER(framed);

	if (!made.size)
		ndn_data_write(&made,
			       &(struct ndn_data){ .name = name,
						   .freshness = 10000,
						   .has_freshness = true,
						   .content = { content, sizeof(content) },
						   .signature_info = NDN_LITERAL("\x1b\x01\x00"),
						   .signature_value = { digest, sizeof(digest) } });
	memcpy(data + 4, name.at, MIN(name.left, data[3]));
	if (!(frame->has & LP_HAS_TOKEN)) {
		put(end, tlv_written(&made));
		return;
	}
	frame->has = LP_HAS_TOKEN | LP_HAS_FRAGMENT;
	frame->fragment = tlv_written(&made);
	lp_write(&out, frame);
	put(end, tlv_written(&out));
}

/* Packets lie back to back, in a stream as in datagrams that GRO has joined. Returns what is left.
 */
static struct cursor handle(struct end *end, struct cursor bytes)
{
	for (struct tlv packet; tlv_next(&bytes, &packet);) {
		struct lp_packet frame;
		struct cursor name;

		frame.has = 0;
		if (packet.type == NDN_LP_PACKET &&
		    (lp_parse(packet.value, &frame) || frame.has & LP_HAS_NACK ||
		     !tlv_next(&(struct cursor){ frame.fragment.at, frame.fragment.left },
			       &packet)))
			continue;
		if (packet.type == NDN_DATA)
			end->data++;
		else if (tlv_find(packet.value, NDN_NAME, &name))
			answer(end, name, &frame);
	}
	return bytes;
}

static int receive_messages(int fd, struct mmsghdr *messages, struct iovec *slots,
			    union control *controls, int flags)
{
	for (size_t i = 0; i < MESSAGES; i++) {
		slots[i] = (struct iovec){ received[i], MESSAGE_ROOM };
		messages[i].msg_hdr =
			(struct msghdr){ .msg_iov = &slots[i],
					 .msg_iovlen = 1,
					 .msg_control = controls ? &controls[i] : NULL,
					 .msg_controllen = controls ? sizeof(*controls) : 0 };
	}
	return recvmmsg(fd, messages, MESSAGES, flags, NULL);
}

static void receive(struct end *end)
{
	struct mmsghdr messages[MESSAGES];
	struct iovec slots[MESSAGES];

	if (end->stream) {
		struct buf *in = &end->partial;
		ssize_t got = read(end->fd, buf_room(in, 4 * MESSAGE_ROOM), 4 * MESSAGE_ROOM);

		if (got <= 0)
			cli_fail("the forwarder hung up");
		in->size += got;
		buf_consume(
			in,
			in->size -
				handle(end, (struct cursor){ (uint8_t *)in->data, in->size }).left);
	} else {
		int count = receive_messages(end->fd, messages, slots, NULL, MSG_DONTWAIT);

		for (int i = 0; i < count; i++)
			handle(end, (struct cursor){ received[i], messages[i].msg_len });
	}
	flush(end);
}

static void register_prefix(struct end *producer)
{
	struct cursor command = NDN_LITERAL("\10\11localhost\10\3nfd\10\3rib\10\10register"
					    "\10\13\150\11\7\7" PREFIX);
	uint64_t nonce = rng_system_seed();
	struct ndn_interest interest = { .name = command, .nonce = nonce, .has_nonce = true };
	struct ndn_signature_info info = { .nonce = { (uint8_t *)&nonce, sizeof(nonce) },
					   .time = clock_read(CLOCK_REALTIME) / MILLISECOND,
					   .has_time = true };
	uint8_t room[512];
	struct writer out = WRITER(room);

	ndn_interest_sign(&out, &interest, info, NULL);
	put(producer, tlv_written(&out));
	flush(producer);
	if (poll(&(struct pollfd){ producer->fd, POLLIN }, 1, 10000) <= 0)
		cli_fail("no answer to rib/register");
	receive(producer);
	poll(NULL, 0, PATIENCE_MS); /* NFD answers before its FIB has changed */
}

static void run_load(struct end *consumer, struct end *producer, uint64_t duration)
{
	uint64_t first = rng_system_seed(), sent = 0, lost = 0, window = WINDOW_MAX;
	uint64_t end = clock_read(CLOCK_MONOTONIC) + duration;
	struct pollfd fds[] = { { producer->fd, POLLIN }, { consumer->fd, POLLIN } };

	/* The last answers are waited for, so that none is left for the next run. */
	for (bool asking = true; asking || sent > consumer->data + lost;) {
		asking = clock_read(CLOCK_MONOTONIC) < end;
		while (asking && sent + SEGMENTS <= consumer->data + lost + window)
			for (int i = 0; i < SEGMENTS; i++)
				ask(consumer, first + sent++);
		if (poll(fds, COUNT_OF(fds), PATIENCE_MS) == 0) {
			lost = sent - consumer->data;
			window = MAX(window / 2, SEGMENTS);
		}
		if (fds[0].revents)
			receive(producer);
		if (fds[1].revents)
			receive(consumer);
	}
	if (!consumer->data)
		cli_fail("no Interest was answered");
	printf("%llu\n", (unsigned long long)consumer->data);
}

/* Looks at one byte of each message. With offloads, a message is a whole train of datagrams. */
static noreturn void run_relay(bool offloads, char **addresses)
{
	int fd = open_udp(addresses[0], NULL, offloads);
	struct sockaddr_storage consumer, producer;
	socklen_t size = address_of(addresses[1], &consumer);
	struct mmsghdr messages[MESSAGES];
	union control controls[MESSAGES];
	struct iovec slots[MESSAGES];

	address_of(addresses[2], &producer);
	for (;;) {
		int count = receive_messages(fd, messages, slots, offloads ? controls : NULL,
					     MSG_WAITFORONE);

		for (int i = 0; i < count; i++) {
			struct msghdr *message = &messages[i].msg_hdr;
			int segment;

			message->msg_name = received[i][0] == NDN_INTEREST ? &producer : &consumer;
			message->msg_namelen = size;
			slots[i].iov_len = messages[i].msg_len;
			if (!message->msg_controllen)
				continue;
			memcpy(&segment, CMSG_DATA(&controls[i].header), sizeof(segment));
			set_segment(message, &controls[i], segment);
		}
		sendmmsg(fd, messages, MAX(count, 0), 0);
	}
}

int main(int argc, char **argv)
{
	static struct end consumer, producer;
	bool bursts;

	cli_next(&cli, argc, argv);
	if (argc == 5 && strstr(argv[1], "relay"))
		run_relay(strcmp(argv[1], "relay") != 0, argv + 2);
	if (argc != 4 && argc != 6)
		cli_usage("see the head of tests/bench/ndn-load.c");
	bursts = consumer.bursts = producer.bursts = strcmp(argv[1], "burst") == 0;
	consumer.stream = producer.stream = argc == 4;
	consumer.fd = consumer.stream ? open_unix(argv[3]) : open_udp(argv[4], argv[3], bursts);
	producer.fd = producer.stream ? open_unix(argv[3]) : open_udp(argv[5], argv[3], bursts);
	if (producer.stream)
		register_prefix(&producer);
	run_load(&consumer, &producer, cli_duration("TIME", argv[2]));
	return cli_finish(EXIT_SUCCESS);
}
