/*
 * Load for LISP routers. It sends from 10.1.0.1 in one namespace and receives in another, and keeps
 * a bounded number of packets under way, so that the routers are saturated and lose nothing.
 *
 *   lisp-load FROM TO stream BURST     small packets to 10.2.0.1 for 2 s; prints how many arrived
 *   lisp-load FROM TO first COUNT      the median nanoseconds of a first packet, and of a later one
 *
 * In the other modes it is itself the Map-Resolver and the ETR, and every address is a site:
 *
 *   lisp-load FROM TO sweep COUNT      a packet to each of COUNT; prints those that arrived and
 * asked lisp-load FROM TO flood COUNT      COUNT misses among known flows; prints the share of the
 * flows' packets that arrived, and how often a flow was asked for again lisp-load FROM TO
 * unanswered COUNT the same, with no answer to the misses
 */
#include <err.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/link.h"
#include "wire/frame.h"
#include "wire/lisp/message.h"

#define SOURCE 0x0a010001
#define SINK 0x0a020001
#define FLOWS 0x0b000000
#define MISSES 0x0c000000
#define ETR 0xc000020c
#define PORT 5002
#define PAYLOAD 64
#define BURST 32
#define WINDOW 384
#define PATIENCE_MS 200

static int sender, sink, resolver = -1;
static uint64_t arrived, flows_arrived, asked, flows_asked;
static bool answers_misses = true, is_etr;

static struct sockaddr_in socket_address(uint32_t address, uint16_t port)
{
	return (struct sockaddr_in){ AF_INET, htons(port), { htonl(address) } };
}

static int open_in(const char *name, uint32_t address, uint16_t port)
{
	struct sockaddr_in local = socket_address(address, port);
	char *path = xasprintf("/run/netns/%s", name);
	int space = open(path, O_RDONLY), fd;

	if (space < 0 || setns(space, CLONE_NEWNET) < 0)
		err(1, "%s", path);
	fd = socket(AF_INET, SOCK_DGRAM, 0);
	if (fd < 0 || bind(fd, (struct sockaddr *)&local, sizeof(local)) < 0)
		err(1, "port %u in %s", port, name);
	setsockopt(fd, SOL_UDP, UDP_GRO, &(int){ 1 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &(int){ 8 << 20 }, sizeof(int));
	close(space);
	free(path);
	return fd;
}

/* Datagrams of 'segment' bytes, in one call. */
static void send_run(int fd, const struct sockaddr_in *to, const void *bytes, size_t size,
		     int segment)
{
	setsockopt(fd, SOL_UDP, UDP_SEGMENT, &segment, sizeof(segment));
	sendto(fd, bytes, size, 0, (const struct sockaddr *)to, sizeof(*to));
}

static void send_to(uint32_t address, size_t count)
{
	static const uint8_t zeros[BURST * PAYLOAD];
	struct sockaddr_in to = socket_address(address, PORT);

	sendto(sender, zeros, count * PAYLOAD, 0, (struct sockaddr *)&to, sizeof(to));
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

static void stream(uint64_t burst)
{
	uint64_t end = clock_read(CLOCK_MONOTONIC) + 2 * SECOND, sent = 0;

	if (burst > 1)
		setsockopt(sender, SOL_UDP, UDP_SEGMENT, &(int){ PAYLOAD }, sizeof(int));
	while (clock_read(CLOCK_MONOTONIC) < end) {
		for (uint64_t i = 0; i < BURST; i += burst, sent += burst)
			send_to(SINK, burst);
		await(&arrived, &sent, WINDOW);
	}
	await(&arrived, &sent, 0);
	printf("%lu\n", arrived);
}

static uint64_t delay_to(uint32_t address)
{
	uint64_t start, sent = arrived + 1;

	usleep(1000);
	start = clock_read(CLOCK_MONOTONIC);
	send_to(address, 1);
	await(&arrived, &sent, 0);
	return clock_read(CLOCK_MONOTONIC) - start;
}

static int compare(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

static void first(uint64_t count)
{
	uint64_t *cold = xcalloc(2 * count, sizeof(*cold)), *warm = cold + count;

	for (uint64_t i = 0; i < count; i++) {
		cold[i] = delay_to(SINK + i);
		warm[i] = delay_to(SINK + i);
	}
	qsort(cold, count, sizeof(*cold), compare);
	qsort(warm, count, sizeof(*warm), compare);
	printf("%lu %lu %lu\n", cold[count / 2], warm[count / 2], 2 * count - arrived);
	free(cold);
}

static void sweep(uint32_t start, uint64_t count)
{
	uint64_t sent = arrived;

	for (uint64_t i = 0; i < count; i++) {
		send_to(start + i, 1);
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
		send_to(MISSES + (1 << 23) + i, 1);
		if (i % BURST)
			continue;
		send_to(FLOWS + all++ % BURST, 1);
		sent++;
		await(&flows_arrived, &sent, WINDOW / BURST - 1);
	}
	await(&flows_arrived, &sent, 0);
	printf("%.2f %lu\n", 100.0 * (double)flows_arrived / (double)all, flows_asked);
}

int main(int argc, char **argv)
{
	const char *mode = argc == 5 ? argv[3] : "";
	struct error error;
	uint64_t number;

	if (argc != 5 ||
	    !parse_uint(argv[4], 1, strcmp(mode, "stream") ? 1 << 22 : BURST, &number, &error))
		errx(2, "usage: lisp-load FROM TO stream|first|sweep|flood|unanswered NUMBER");
	is_etr = strcmp(mode, "stream") != 0 && strcmp(mode, "first") != 0;
	answers_misses = strcmp(mode, "unanswered") != 0;
	sender = open_in(argv[1], SOURCE, 0);
	sink = open_in(argv[2], is_etr ? ETR : INADDR_ANY, is_etr ? LISP_DATA_PORT : PORT);
	if (is_etr)
		resolver = open_in(argv[2], ETR, LISP_CONTROL_PORT);

	if (strcmp(mode, "stream") == 0) {
		stream(number);
	} else if (strcmp(mode, "first") == 0) {
		first(number);
	} else if (strcmp(mode, "sweep") == 0) {
		sweep(MISSES, number);
		printf("%lu %lu\n", arrived, asked);
	} else {
		flood(number);
	}
	return 0;
}
