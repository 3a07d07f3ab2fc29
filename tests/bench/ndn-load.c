/*
 * A consumer and a producer of /bench on either side of a forwarder. Each name is asked for once;
 * each Data has 100 bytes of content.
 *
 *	ndn-load burst|single|delay TIME FORWARDER CONSUMER PRODUCER	over UDP
 *	ndn-load burst|single TIME SOCKET				over a Unix socket
 *
 * The kinds are udp-load's. It counts exchanges, and a delay is an Interest's plus its Data's.
 */
#include <poll.h>
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/rng.h"
#include "base/runtime.h"
#include "shared/datagrams.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"

#define WINDOW_MAX 1024
#define PATIENCE_MS 200
#define PREFIX "\10\5bench"

static const struct cli cli = { .name = "ndn-load", .options = (struct cli_option[]){ { 0 } } };
static struct inbox inbox;

static struct end {
	struct train out;
	struct buf partial; /* of a stream */
	uint64_t data;	    /* received */
} consumer, producer;

static void open_end(struct end *end, const char *kind, const char *forwarder, const char *local)
{
	bool bursts = strcmp(kind, "burst") == 0, stamps = strcmp(kind, "delay") == 0;
	struct error error;

	end->out.limit = bursts ? TRAIN_SEGMENTS : 1;
	end->out.stream = !local;
	if (local) {
		end->out.fd = datagram_open(local, forwarder,
					    bursts ? DATAGRAM_GRO : stamps * DATAGRAM_STAMPS);
		return;
	}
	end->out.fd = runtime_connect(forwarder, 0, &error);
	if (end->out.fd < 0)
		cli_fail("%s", error.text);
	datagram_enlarge(end->out.fd);
}

static bool arrives_within(const struct end *end, int milliseconds)
{
	return poll(&(struct pollfd){ end->out.fd, POLLIN }, 1, milliseconds) > 0;
}

static void ask(void)
{
	static uint8_t interest[] = "\5\35\7\21" PREFIX "\10\10NUMBER..\12\4NONC\14\2\7\320";
	static uint64_t number;

	number = number ? number + 1 : rng_system_seed();
	store_be64(interest + 13, number);
	store_be32(interest + 23, number * 2654435761U);
	train_add(&consumer.out, (struct cursor){ interest, sizeof(interest) - 1 });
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
		train_add(&end->out, tlv_written(&made));
		return;
	}
	frame->has = LP_HAS_TOKEN | LP_HAS_FRAGMENT;
	frame->fragment = tlv_written(&made);
	lp_write(&out, frame);
	train_add(&end->out, tlv_written(&out));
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

static void receive(struct end *end)
{
	if (end->out.stream) {
		struct buf *in = &end->partial;
		ssize_t got = read(end->out.fd, buf_room(in, 4 * INBOX_ROOM), 4 * INBOX_ROOM);
		struct cursor rest;

		if (got <= 0)
			cli_fail("the forwarder hung up");
		in->size += got;
		rest = handle(end, (struct cursor){ (uint8_t *)in->data, in->size });
		buf_consume(in, in->size - rest.left);
	} else {
		size_t count = inbox_receive(&inbox, end->out.fd, MSG_DONTWAIT);

		for (size_t i = 0; i < count; i++)
			handle(end, (struct cursor){ inbox.bytes[i], inbox.messages[i].msg_len });
	}
	train_flush(&end->out);
}

static void register_prefix(void)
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
	train_add(&producer.out, tlv_written(&out));
	train_flush(&producer.out);
	if (!arrives_within(&producer, 10000))
		cli_fail("no answer to rib/register");
	receive(&producer);
	poll(NULL, 0, PATIENCE_MS); /* NFD answers before its FIB has changed */
}

static void saturate(uint64_t duration)
{
	uint64_t sent = 0, lost = 0, window = WINDOW_MAX;
	uint64_t end = clock_read(CLOCK_MONOTONIC) + duration;
	struct pollfd fds[] = { { producer.out.fd, POLLIN }, { consumer.out.fd, POLLIN } };

	/* The last answers are waited for, so that none is left for the next run. */
	for (bool asking = true; asking || sent > consumer.data + lost;) {
		asking = clock_read(CLOCK_MONOTONIC) < end;
		while (asking && sent + TRAIN_SEGMENTS <= consumer.data + lost + window)
			for (int i = 0; i < TRAIN_SEGMENTS; i++, sent++)
				ask();
		if (poll(fds, COUNT_OF(fds), PATIENCE_MS) == 0) {
			lost = sent - consumer.data;
			window = MAX(window / 2, TRAIN_SEGMENTS);
		}
		if (fds[0].revents)
			receive(&producer);
		if (fds[1].revents)
			receive(&consumer);
	}
	if (!consumer.data)
		cli_fail("no Interest was answered");
	printf("%llu\n", (unsigned long long)consumer.data);
}

/* The time that the producer takes to wake and answer is left out. */
static uint64_t probe(void)
{
	uint64_t start = clock_read(CLOCK_REALTIME), there;

	ask();
	if (!arrives_within(&producer, 5 * PATIENCE_MS) ||
	    !inbox_receive(&inbox, producer.out.fd, MSG_DONTWAIT))
		return 0;
	there = inbox_stamp(&inbox, 0) - start;
	start = clock_read(CLOCK_REALTIME);
	handle(&producer, (struct cursor){ inbox.bytes[0], inbox.messages->msg_len });
	if (!arrives_within(&consumer, 5 * PATIENCE_MS))
		return 0;
	receive(&consumer);
	return there + inbox_stamp(&inbox, 0) - start;
}

int main(int argc, char **argv)
{
	cli_next(&cli, argc, argv);
	if (argc != 4 && argc != 6)
		cli_usage("see the head of tests/bench/ndn-load.c");
	open_end(&consumer, argv[1], argv[3], argc == 6 ? argv[4] : NULL);
	open_end(&producer, argv[1], argv[3], argc == 6 ? argv[5] : NULL);
	if (producer.out.stream)
		register_prefix();
	if (strcmp(argv[1], "delay") == 0)
		print_delays(cli_duration("TIME", argv[2]), probe);
	else
		saturate(cli_duration("TIME", argv[2]));
	return cli_finish(EXIT_SUCCESS);
}
