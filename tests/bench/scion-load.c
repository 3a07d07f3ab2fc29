/*
 * Drives a SCION router with the first packet of the capture on standard input.
 *
 *	scion-load engine CONFIG FACE COUNT		 through the engine alone, in full bursts
 *	scion-load burst|single FROM TO SINK SECONDS	 over UDP; prints how many came out at SINK
 *	scion-load flood FROM TO SINK SECONDS		 the same in bursts, as fast as they can be
 *sent
 */
#include <errno.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "capture/capture.h"
#include "node/node.h"
#include "wire/frame.h"

#define SAMPLE_MAX 2000
#define SEGMENTS 32
#define WINDOW 1024 /* packets under way: enough to keep a router busy, too few to be lost */
#define MESSAGES 32
#define SOCKET_ROOM (8 << 20)
#define PATIENCE_MS 100

static const struct cli cli = { .name = "scion-load", .options = (struct cli_option[]){ { 0 } } };
static uint8_t sample[SAMPLE_MAX];
static size_t sample_size;
static struct error error;

static void read_sample(void)
{
	struct capture_reader *reader = capture_open(NULL, &error);
	struct capture_packet packet;
	struct frame frame;

	if (!reader || capture_read(reader, &packet, &error) != 1)
		cli_fail("no packet on standard input");
	frame_parse(&frame, packet.link, packet.data, packet.size);
	sample_size = MIN(frame.payload.left, sizeof(sample));
	memcpy(sample, frame.payload.at, sample_size);
	capture_close(reader);
}

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static void run_engine(const char *config, const char *arrival, uint64_t count)
{
	static uint8_t copies[BURST_MAX][SAMPLE_MAX];
	struct driver driver = { .transmit = discard };
	struct node *node = node_create(&driver, 1, clock_read(CLOCK_REALTIME));
	struct packet packets[BURST_MAX];
	struct face *face;

	node->engine->offline = node->engine->quiet = true;
	if (!node_load(node, config, &error) || !(face = face_named(node->engine, arrival, &error)))
		cli_fail("%s", error.text);
	while (node->engine->in.packets < count) {
		for (size_t i = 0; i < BURST_MAX; i++)
			packets[i] = (struct packet){ memcpy(copies[i], sample, sample_size), face,
						      face->peer, sample_size };
		engine_receive(node->engine, packets, BURST_MAX);
	}
	if (node->engine->out.packets != count || face->out.packets)
		cli_fail("the packets were not all forwarded");
	node_destroy(node);
}

static int open_socket(const char *local, const char *remote)
{
	struct sockaddr_storage address;
	struct endpoint near, far;
	int fd, room = SOCKET_ROOM;

	if (!parse_endpoint(local, 0, &near, &error) ||
	    (remote && !parse_endpoint(remote, 0, &far, &error)))
		cli_fail("%s", error.text);
	fd = socket(AF_INET, SOCK_DGRAM, 0);
	if (bind(fd, (struct sockaddr *)&address, endpoint_to_socket(&near, &address)) ||
	    (remote &&
	     connect(fd, (struct sockaddr *)&address, endpoint_to_socket(&far, &address))))
		cli_fail("%s: %s", local, strerror(errno));
	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
	return fd;
}

/* Counts what has arrived, by its length alone. An error packet would go back, not here. */
static uint64_t collect(int sink)
{
	struct mmsghdr messages[MESSAGES] = { 0 };
	int count = recvmmsg(sink, messages, MESSAGES, MSG_DONTWAIT | MSG_TRUNC, NULL);
	uint64_t packets = 0;

	for (int i = 0; i < count; i++)
		packets += messages[i].msg_len / sample_size;
	return packets;
}

static void run_load(const char *kind, char **words)
{
	bool flood = strcmp(kind, "flood") == 0, bursts = strcmp(kind, "single") != 0;
	static uint8_t train[SEGMENTS * SAMPLE_MAX];
	int source = open_socket(words[0], words[1]), sink = open_socket(words[2], NULL);
	uint64_t end = clock_read(CLOCK_MONOTONIC) + cli_uint("SECONDS", words[3], 1, 60) * SECOND;
	uint64_t step = bursts ? SEGMENTS : 1, sent = 0, received = 0, lost = 0;
	int size = sample_size, on = 1;

	for (size_t i = 0; i < step; i++)
		memcpy(train + i * sample_size, sample, sample_size);
	if (bursts && (setsockopt(source, SOL_UDP, UDP_SEGMENT, &size, sizeof(size)) ||
		       setsockopt(sink, SOL_UDP, UDP_GRO, &on, sizeof(on))))
		cli_fail("no segmentation offload: %s", strerror(errno));
	while (clock_read(CLOCK_MONOTONIC) < end) {
		for (int i = 0; i < MESSAGES && (flood || sent + step <= received + lost + WINDOW);
		     i++)
			sent += send(source, train, step * sample_size, 0) > 0 ? step : 0;
		if (!flood &&
		    poll(&(struct pollfd){ .fd = sink, .events = POLLIN }, 1, PATIENCE_MS) <= 0)
			lost = sent - MIN(sent, received);
		received += collect(sink);
	}
	printf("%llu\n", (unsigned long long)received);
}

int main(int argc, char **argv)
{
	cli_next(&cli, argc, argv);
	read_sample();
	if (argc == 5 && strcmp(argv[1], "engine") == 0)
		run_engine(argv[2], argv[3], cli_uint("COUNT", argv[4], BURST_MAX, UINT32_MAX));
	else if (argc == 6)
		run_load(argv[1], argv + 2);
	else
		cli_usage("see the head of tests/bench/scion-load.c");
	return cli_finish(EXIT_SUCCESS);
}
