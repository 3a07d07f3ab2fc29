#include "datagrams.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/udp.h>
#include <sched.h>
#include <stdio.h>

#include "base/addr.h"
#include "base/cli.h"
#include "base/clock.h"

#define SOCKET_ROOM (8 << 20)

socklen_t datagram_address(const char *text, struct sockaddr_storage *address)
{
	struct endpoint endpoint;
	struct error error;

	if (!parse_endpoint(text, 0, &endpoint, &error))
		cli_fail("%s", error.text);
	return endpoint_to_socket(&endpoint, address);
}

static void enter_namespace(const char *name)
{
	char *path = xasprintf("/run/netns/%s", name);
	int fd = open(path, O_RDONLY);

	if (fd < 0 || setns(fd, CLONE_NEWNET) < 0)
		cli_fail("%s: %s", path, strerror(errno));
	close(fd);
	free(path);
}

static bool enable(int fd, int level, int option)
{
	return setsockopt(fd, level, option, &(int){ 1 }, sizeof(int)) == 0;
}

void datagram_enlarge(int fd)
{
	int room = SOCKET_ROOM;

	if (setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &room, sizeof(room));
	if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &room, sizeof(room)))
		setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &room, sizeof(room));
}

int datagram_open(const char *local, const char *remote, unsigned options)
{
	char *near = xstrdup(local), *space = strchr(near, '@');
	struct sockaddr_storage address;
	int fd;

	if (space) {
		*space++ = '\0';
		enter_namespace(space);
	}
	fd = socket(AF_INET, SOCK_DGRAM, 0);
	if (bind(fd, (struct sockaddr *)&address, datagram_address(near, &address)) ||
	    (remote &&
	     connect(fd, (struct sockaddr *)&address, datagram_address(remote, &address))) ||
	    (options & DATAGRAM_GRO && !enable(fd, SOL_UDP, UDP_GRO)) ||
	    (options & DATAGRAM_STAMPS && !enable(fd, SOL_SOCKET, SO_TIMESTAMPNS)))
		cli_fail("%s: %s", local, strerror(errno));
	datagram_enlarge(fd);
	free(near);
	return fd;
}

void datagram_set_segment(struct msghdr *message, union datagram_control *control, uint16_t size)
{
	control->header = (struct cmsghdr){ CMSG_LEN(sizeof(size)), SOL_UDP, UDP_SEGMENT };
	memcpy(CMSG_DATA(&control->header), &size, sizeof(size));
	message->msg_control = control;
	message->msg_controllen = CMSG_SPACE(sizeof(size));
}

void train_flush(struct train *train)
{
	struct iovec piece = { train->bytes, train->size };
	struct msghdr message = { .msg_iov = &piece, .msg_iovlen = 1 };
	union datagram_control control;

	if (!train->stream && train->count > 1)
		datagram_set_segment(&message, &control, train->segment);
	if (train->count && sendmsg(train->fd, &message, 0) < 0)
		cli_fail("cannot send: %s", strerror(errno));
	train->size = train->count = 0;
}

void train_add(struct train *train, struct cursor packet)
{
	if (packet.left != train->segment || train->size + packet.left > sizeof(train->bytes))
		train_flush(train);
	memcpy(train->bytes + train->size, packet.at, packet.left);
	train->size += train->segment = packet.left;
	if (++train->count == train->limit)
		train_flush(train);
}

size_t inbox_receive(struct inbox *inbox, int fd, int flags)
{
	int count;

	for (size_t i = 0; i < INBOX_MESSAGES; i++) {
		inbox->slots[i] =
			(struct iovec){ inbox->bytes[i], flags & MSG_TRUNC ? 0 : INBOX_ROOM };
		inbox->messages[i].msg_hdr = (struct msghdr){
			.msg_name = &inbox->senders[i],
			.msg_namelen = sizeof(inbox->senders[i]),
			.msg_iov = &inbox->slots[i],
			.msg_iovlen = 1,
			.msg_control = &inbox->controls[i],
			.msg_controllen = sizeof(inbox->controls[i]),
		};
	}
	count = recvmmsg(fd, inbox->messages, INBOX_MESSAGES, flags, NULL);
	return MAX(count, 0);
}

static void read_control(const struct inbox *inbox, size_t index, int level, void *value,
			 size_t size)
{
	const struct cmsghdr *control = CMSG_FIRSTHDR(&inbox->messages[index].msg_hdr);

	if (control && control->cmsg_level == level)
		memcpy(value, CMSG_DATA(control), size);
}

size_t inbox_segment(const struct inbox *inbox, size_t index)
{
	int segment = 0;

	read_control(inbox, index, SOL_UDP, &segment, sizeof(segment));
	return segment;
}

uint64_t inbox_stamp(const struct inbox *inbox, size_t index)
{
	struct timespec stamp = { 0 };

	read_control(inbox, index, SOL_SOCKET, &stamp, sizeof(stamp));
	return (uint64_t)stamp.tv_sec * SECOND + (uint64_t)stamp.tv_nsec;
}

static int compare(const void *a, const void *b)
{
	return (*(const uint64_t *)a > *(const uint64_t *)b) -
	       (*(const uint64_t *)a < *(const uint64_t *)b);
}

uint64_t percentile(uint64_t *values, size_t count, unsigned percent)
{
	qsort(values, count, sizeof(*values), compare);
	return values[count * percent / 100];
}

void print_delays(uint64_t duration, uint64_t (*probe)(void))
{
	uint64_t end = clock_read(CLOCK_MONOTONIC) + duration, *delays = NULL;
	size_t count = 0, capacity = 0;

	do {
		delays = xgrow(delays, count, &capacity, sizeof(*delays));
		usleep(DELAY_PAUSE_US);
		delays[count] = probe();
		if (!delays[count++])
			cli_fail("a packet was lost at light load");
	} while (clock_read(CLOCK_MONOTONIC) < end);
	printf("%.1f %.1f\n", (double)percentile(delays, count, 99) / MICROSECOND,
	       (double)percentile(delays, count, 50) / MICROSECOND);
	free(delays);
}
