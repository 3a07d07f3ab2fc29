/*
 * udp-load [--ip [--spread N]] KIND TIME FROM TO SINK: sends the UDP payloads of the capture on
 *standard input in turn, or its whole IP packets, and prints how many datagrams came out at SINK.
 *With --spread, each IPv4 destination moves to one of the next N /22s, at random.
 *
 *	burst	32 a system call, with GSO and GRO, and as many under way as can be without loss
 *	single	the same, one by one
 *	flood	64 a system call, as fast as they can be sent
 *	delay	one at a time; prints the 99th percentile and the median of their delays instead
 */
#include <poll.h>
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/rng.h"
#include "ip/header.h"
#include "shared/datagrams.h"
#include "shared/samples.h"

#define WINDOW_MAX 1024
#define PATIENCE_MS 100

static const struct cli cli = { .name = "udp-load",
				.options = (struct cli_option[]){
					{ 'i', "ip" }, { 's', "spread", "N" }, { 0 } } };
static struct samples samples;
static struct train source;
static struct inbox inbox;
static uint64_t spread;
static int sink;

static bool arrives_within(int milliseconds)
{
	return poll(&(struct pollfd){ sink, POLLIN }, 1, milliseconds) > 0;
}

static uint64_t collect(void)
{
	size_t count = inbox_receive(&inbox, sink, MSG_DONTWAIT | MSG_TRUNC);
	uint64_t datagrams = 0;

	for (size_t i = 0; i < count; i++) {
		size_t segment = inbox_segment(&inbox, i);

		datagrams += segment ? (inbox.messages[i].msg_len + segment - 1) / segment : 1;
	}
	return datagrams;
}

static struct cursor scatter(struct cursor packet)
{
	static uint8_t ip[IP_SIZE_MAX];
	static struct rng rng;

	rng.state = rng.state ? rng.state : rng_system_seed();
	memcpy(ip, packet.at, packet.left);
	store_be32(ip + 16, load_be32(ip + 16) + (rng_below(&rng, spread) << 10));
	ipv4_seal(ip);
	return (struct cursor){ ip, packet.left };
}

static void send_some(size_t count)
{
	while (count--) {
		struct cursor packet = samples_next(&samples);

		train_add(&source, spread ? scatter(packet) : packet);
	}
}

static uint64_t saturate(uint64_t end)
{
	uint64_t sent = 0, received = 0, lost = 0, window = WINDOW_MAX;

	/* The last are waited for, so that none is left for the next run. */
	for (bool sending = true; sending || sent > received + lost; received += collect()) {
		sending = clock_read(CLOCK_MONOTONIC) < end;
		for (; sending && sent + TRAIN_SEGMENTS <= received + lost + window;
		     sent += TRAIN_SEGMENTS)
			send_some(TRAIN_SEGMENTS);
		if (sent > received + lost && !arrives_within(PATIENCE_MS)) {
			lost = sent - received;
			window = MAX(window / 2, TRAIN_SEGMENTS);
		}
	}
	return received;
}

static uint64_t flood(uint64_t end)
{
	uint64_t received = 0;

	for (; clock_read(CLOCK_MONOTONIC) < end; received += collect())
		send_some(WINDOW_MAX);
	while (arrives_within(PATIENCE_MS))
		received += collect();
	return received;
}

static uint64_t probe(void)
{
	uint64_t start = clock_read(CLOCK_REALTIME);

	send_some(1);
	return arrives_within(10 * PATIENCE_MS) && collect() ? inbox_stamp(&inbox, 0) - start : 0;
}

int main(int argc, char **argv)
{
	enum sample_layer layer = SAMPLE_PAYLOAD;
	bool delay, floods, singly;
	uint64_t duration, received;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 's')
			spread = cli_uint("--spread", optarg, 1, 1 << 21);
		else
			layer = SAMPLE_IP;
	}
	argv += optind - 1;
	if (argc != optind + 5)
		cli_usage("see the head of tests/bench/udp-load.c");
	delay = strcmp(argv[1], "delay") == 0;
	floods = strcmp(argv[1], "flood") == 0;
	singly = delay || strcmp(argv[1], "single") == 0;
	duration = cli_duration("TIME", argv[2]);
	samples = samples_read(layer);
	source.fd = datagram_open(argv[3], argv[4], 0);
	source.limit = singly ? 1 : floods ? 2 * TRAIN_SEGMENTS : TRAIN_SEGMENTS;
	sink = datagram_open(argv[5], NULL, delay ? DATAGRAM_STAMPS : singly ? 0 : DATAGRAM_GRO);
	if (delay) {
		print_delays(duration, probe);
		return cli_finish(EXIT_SUCCESS);
	}
	received = (floods ? flood : saturate)(clock_read(CLOCK_MONOTONIC) + duration);
	if (!received)
		cli_fail("nothing came out at %s", argv[5]);
	printf("%llu\n", (unsigned long long)received);
	return cli_finish(EXIT_SUCCESS);
}
