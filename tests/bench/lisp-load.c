/*
 * lisp-load FROM TO MODE COUNT: cache misses for LISP routers. It sends from 10.1.0.1 in the
 * namespace FROM and receives in TO, with a bounded number of packets under way.
 *
 *	first		prints the median nanoseconds of a first packet and of a later one
 *
 * In the other modes it is itself the Map-Resolver and the ETR, and every address is a site:
 *
 *	sweep		a packet to each of COUNT; prints how many arrived, and were asked for
 *	flood		misses among known flows; prints the share of the flows' packets that
 *			arrived, and how often a flow was asked for again
 *	unanswered	the same, with no answer to the misses
 */
#include <netinet/in.h>
#include <netinet/udp.h>
#include <poll.h>
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "base/link.h"
#include "shared/datagrams.h"
#include "wire/frame.h"
#include "wire/lisp/message.h"

#define SINK 0x0a020001
#define FLOWS 0x0b000000
#define MISSES 0x0c000000
#define ETR 0xc000020c
#define PORT 5002
#define PAYLOAD 64
#define BURST 32
#define WINDOW 384
#define PATIENCE_MS 200

static const struct cli cli = { .name = "lisp-load", .options = (struct cli_option[]){ { 0 } } };
static int sender, sink, resolver = -1;
static uint64_t arrived, flows_arrived, asked, flows_asked;
static bool answers_misses = true, is_etr;

static struct sockaddr_in socket_address(uint32_t address, uint16_t port)
{
	return (struct sockaddr_in){ AF_INET, htons(port), { htonl(address) } };
}

static int open_in(const char *space, const char *address, unsigned port)
{
	char *local = xasprintf("%s:%u@%s", address, port, space);
	int fd = datagram_open(local, NULL, DATAGRAM_GRO);

	free(local);
	return fd;
}

/* Datagrams of 'segment' bytes, in one call. */
static void send_run(int fd, const struct sockaddr_in *to, const void *bytes, size_t size,
		     int segment)
{
	setsockopt(fd, SOL_UDP, UDP_SEGMENT, &segment, sizeof(segment));
	sendto(fd, bytes, size, 0, (const struct sockaddr *)to, sizeof(*to));
}

static void send_to(uint32_t address)
{
	static const uint8_t zeros[PAYLOAD];
	struct sockaddr_in to = socket_address(address, PORT);

	sendto(sender, zeros, PAYLOAD, 0, (struct sockaddr *)&to, sizeof(to));
}

/* Returns the datagrams that came as one, and the size of each; nothing if none is waiting. */
static struct cursor take(int fd, size_t *segment, struct sockaddr_in *from)
{
	static uint8_t bytes[65536];
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
	struct msghdr message = { from, sizeof(*from), &(struct iovec){ bytes, sizeof(bytes) },
				  1,	control,       sizeof(control) };
	ssize_t size = recvmsg(fd, &message, MSG_DONTWAIT);
	int joined = (int)size;

	if (size > 0 && CMSG_FIRSTHDR(&message))
		memcpy(&joined, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(joined));
	*segment = joined;
	return (struct cursor){ bytes, MAX(size, 0) };
}

static void answer(struct cursor ecm, struct writer *out)
{
	struct lisp_locator locator = { 1, 100, .flags = LISP_LOCATOR_REACHABLE,
					.address.addr.family = FAMILY_IPV4 };
	struct lisp_message request;
	struct lisp_record record;
	struct frame inner;

	if (lisp_read_message(ecm, &request) || request.type != LISP_ECM)
		return;
	frame_parse(&inner, CAPTURE_RAW, request.rest.at, request.rest.left);
	if (lisp_read_message(inner.payload, &request) ||
	    lisp_read_question(&request.records, &record))
		return;
	asked++;
	flows_asked += load_be32(record.eid.addr.bytes) < MISSES;
	if (!answers_misses && load_be32(record.eid.addr.bytes) >= MISSES)
		return;
	record.ttl = 60;
	record.locator_count = 1;
	store_be32(locator.address.addr.bytes, ETR);
	lisp_write_header(out, LISP_MAP_REPLY, 0, 1, request.nonce);
	lisp_write_record(out, &record);
	lisp_write_locator(out, &locator);
}

static void serve_requests(void)
{
	struct cursor run, one;
	struct sockaddr_in from;
	size_t segment;

	while ((run = take(resolver, &segment, &from)).left) {
		uint8_t bytes[8192];
		struct writer out = WRITER(bytes);
		size_t each = 0;

		while (run.left && cursor_split(&run, MIN(segment, run.left), &one)) {
			answer(one, &out);
			each = each ? each : out.size;
		}
		if (out.size)
			send_run(resolver, &from, bytes, out.size, (int)each);
	}
}

/* Waits for something to come, and takes all that has. False if nothing did. */
static bool serve(void)
{
	struct pollfd fds[] = { { sink, POLLIN }, { resolver, POLLIN } };
	struct cursor run, one;
	struct sockaddr_in from;
	size_t segment;

	if (poll(fds, COUNT_OF(fds), PATIENCE_MS) <= 0)
		return false;
	if (fds[1].revents)
		serve_requests();
	while (fds[0].revents && (run = take(sink, &segment, &from)).left) {
		while (run.left && cursor_split(&run, MIN(segment, run.left), &one)) {
			arrived++;
			flows_arrived += is_etr && one.left >= LISP_HEADER_SIZE + 20 &&
					 load_be32(one.at + LISP_HEADER_SIZE + 16) < MISSES;
		}
	}
	return true;
}

/* Until no more than 'allowed' of those sent are still to be counted. The lost are written off. */
static void await(const uint64_t *counted, uint64_t *sent, uint64_t allowed)
{
	while (*sent > *counted + allowed)
		if (!serve())
			*sent = *counted;
}

static uint64_t delay_to(uint32_t address)
{
	uint64_t start, sent = arrived + 1;

	usleep(1000);
	start = clock_read(CLOCK_MONOTONIC);
	send_to(address);
	await(&arrived, &sent, 0);
	return clock_read(CLOCK_MONOTONIC) - start;
}

static void first(uint64_t count)
{
	uint64_t *cold = xcalloc(2 * count, sizeof(*cold)), *warm = cold + count;

	for (uint64_t i = 0; i < count; i++) {
		cold[i] = delay_to(SINK + i);
		warm[i] = delay_to(SINK + i);
	}
	printf("%lu %lu %lu\n", percentile(cold, count, 50), percentile(warm, count, 50),
	       2 * count - arrived);
	free(cold);
}

static void sweep(uint32_t start, uint64_t count)
{
	uint64_t sent = arrived;

	for (uint64_t i = 0; i < count; i++) {
		send_to(start + i);
		sent++;
		await(&arrived, &sent, WINDOW);
	}
	await(&arrived, &sent, 0);
}

/* One packet in a burst belongs to a known flow, and only those pace the load. */
static void flood(uint64_t count)
{
	uint64_t sent = 0, all = 0;

	sweep(FLOWS, BURST);
	flows_arrived = flows_asked = 0;
	for (uint64_t i = 0; i < count; i++) {
		send_to(MISSES + (1 << 23) + i);
		if (i % BURST)
			continue;
		send_to(FLOWS + all++ % BURST);
		sent++;
		await(&flows_arrived, &sent, WINDOW / BURST - 1);
	}
	await(&flows_arrived, &sent, 0);
	printf("%.2f %lu\n", 100.0 * (double)flows_arrived / (double)all, flows_asked);
}

int main(int argc, char **argv)
{
	const char *mode = argc == 5 ? argv[3] : "";
	uint64_t number;

	cli_next(&cli, argc, argv);
	if (argc != 5)
		cli_usage("see the head of tests/bench/lisp-load.c");
	number = cli_uint("COUNT", argv[4], 1, 1 << 22);
	is_etr = strcmp(mode, "first") != 0;
	answers_misses = strcmp(mode, "unanswered") != 0;
	sender = open_in(argv[1], "10.1.0.1", PORT);
	sink = open_in(argv[2], is_etr ? "192.0.2.12" : "0.0.0.0", is_etr ? LISP_DATA_PORT : PORT);
	if (is_etr)
		resolver = open_in(argv[2], "192.0.2.12", LISP_CONTROL_PORT);

	if (!is_etr) {
		first(number);
	} else if (strcmp(mode, "sweep") == 0) {
		sweep(MISSES, number);
		printf("%lu %lu\n", arrived, asked);
	} else {
		flood(number);
	}
	return 0;
}
