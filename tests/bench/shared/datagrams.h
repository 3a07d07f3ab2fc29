/* UDP for loads and relays: trains of datagrams through GSO and GRO, and their delays. */
#pragma once

#include <sys/socket.h>

#include "base/cursor.h"

#define TRAIN_SEGMENTS 32
#define INBOX_MESSAGES 64
#define INBOX_ROOM 65536

/* At light load a packet is sent this often, so that the forwarder is asleep when it comes. */
#define DELAY_PAUSE_US 500

/* Exits on failure, as do the others. */
socklen_t datagram_address(const char *text, struct sockaddr_storage *address);

enum { DATAGRAM_GRO = 1, DATAGRAM_STAMPS = 2 };

/* 'local' is ADDRESS:PORT, or ADDRESS:PORT@NAMESPACE. 'remote' may be NULL. */
int datagram_open(const char *local, const char *remote, unsigned options);

/* Asks for large buffers, past the system's limit where that is allowed. */
void datagram_enlarge(int fd);

union datagram_control {
	char bytes[CMSG_SPACE(sizeof(struct timespec))];
	struct cmsghdr header;
};

void datagram_set_segment(struct msghdr *message, union datagram_control *control, uint16_t size);

/* Packets of one size that leave in one system call. */
struct train {
	int fd;
	bool stream;
	size_t limit; /* of packets */
	size_t size, segment, count;
	uint8_t bytes[INBOX_ROOM];
};

void train_add(struct train *train, struct cursor packet);
void train_flush(struct train *train);

struct inbox {
	struct mmsghdr messages[INBOX_MESSAGES];
	struct iovec slots[INBOX_MESSAGES];
	struct sockaddr_storage senders[INBOX_MESSAGES];
	union datagram_control controls[INBOX_MESSAGES];
	uint8_t bytes[INBOX_MESSAGES][INBOX_ROOM + 320];
};

/* Returns the number of messages. With MSG_TRUNC among recvmmsg's 'flags', no byte is copied. */
size_t inbox_receive(struct inbox *inbox, int fd, int flags);

/* The size of the datagrams that GRO joined into a message, or 0. */
size_t inbox_segment(const struct inbox *inbox, size_t index);

/* When the kernel put a message on a socket with DATAGRAM_STAMPS, on CLOCK_REALTIME. */
uint64_t inbox_stamp(const struct inbox *inbox, size_t index);

/* Sorts the values. */
uint64_t percentile(uint64_t *values, size_t count, unsigned percent);

/*
 * Calls probe() at light load for that long. It returns a delay, or 0 if its packet was lost.
 * Prints the 99th percentile and the median, in microseconds.
 */
void print_delays(uint64_t duration, uint64_t (*probe)(void));
