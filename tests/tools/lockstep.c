/*
 * lockstep CAPTURE SECONDS PAUSE: plays all the peers of a daemon, over real UDP sockets, and fails
 * if a packet is lost. Each packet of the capture must cause one datagram to one of the capture's
 * senders. Those with the same time go together, and the next wait until all have come back.
 *
 * A packet whose face is named FROM>TO goes whole, as IP in UDP between those two endpoints.
 */
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/cli.h"
#include "base/clock.h"
#include "capture/capture.h"
#include "wire/frame.h"

#define PEERS_MAX 64
#define PATIENCE_MS 20000

static struct endpoint peers[PEERS_MAX];
static struct pollfd sockets[PEERS_MAX];
static size_t peer_count;

static int socket_at(const struct endpoint *peer)
{
	struct sockaddr_storage address;
	socklen_t size = endpoint_to_socket(peer, &address);
	int fd;

	for (size_t i = 0; i < peer_count; i++)
		if (endpoint_equal(&peers[i], peer))
			return sockets[i].fd;
	fd = socket(address.ss_family, SOCK_DGRAM, 0);
	if (peer_count == PEERS_MAX || fd < 0 || bind(fd, (struct sockaddr *)&address, size) < 0)
		cli_fail("cannot be the peer at port %u", peer->port);
	peers[peer_count] = *peer;
	sockets[peer_count++] = (struct pollfd){ fd, POLLIN };
	return fd;
}

static struct frame frame_of(const struct capture_packet *packet)
{
	char from[ADDR_TEXT], to[ADDR_TEXT];
	struct error error;
	struct frame frame;

	frame_parse(&frame, packet->link, packet->data, packet->size);
	if (packet->face && sscanf(packet->face, "%30[^>]>%30s", from, to) == 2) {
		if (!parse_endpoint(from, 0, &frame.src, &error) ||
		    !parse_endpoint(to, 0, &frame.dst, &error))
			cli_fail("%s", error.text);
		frame.payload = frame.network;
	}
	if (!addr_is_loopback(&frame.dst.addr))
		cli_fail("a packet is not for a loopback address");
	return frame;
}

static void send_frame(const struct frame *frame)
{
	struct sockaddr_storage to;
	socklen_t size = endpoint_to_socket(&frame->dst, &to);

	if (sendto(socket_at(&frame->src), frame->payload.at, frame->payload.left, 0,
		   (struct sockaddr *)&to, size) < 0)
		cli_fail("cannot send to port %u", frame->dst.port);
}

static void await(uint64_t sent, uint64_t *received)
{
	while (*received < sent) {
		if (poll(sockets, peer_count, PATIENCE_MS) <= 0)
			break;
		for (size_t i = 0; i < peer_count; i++)
			while (sockets[i].revents &&
			       recv(sockets[i].fd, NULL, 0, MSG_DONTWAIT) >= 0)
				++*received;
	}
	if (*received != sent)
		cli_fail("%llu sent, but %llu received", (unsigned long long)sent,
			 (unsigned long long)*received);
}

/* With no 'sent', only opens the sockets, as an answer may go to a peer that has not yet spoken. */
static void play(struct capture_reader *reader, struct timespec pause, uint64_t *sent)
{
	uint64_t time = 0, received = sent ? *sent : 0;
	struct capture_packet packet;
	struct error error;
	int status;

	while ((status = capture_read(reader, &packet, &error)) > 0) {
		struct frame frame = frame_of(&packet);

		socket_at(&frame.src);
		if (!sent)
			continue;
		if (packet.time != time) {
			await(*sent, &received);
			nanosleep(&pause, NULL);
		}
		time = packet.time;
		send_frame(&frame);
		++*sent;
	}
	if (status < 0 || !capture_rewind(reader, &error))
		cli_fail("%s", error.text);
	if (sent)
		await(*sent, &received);
}

int main(int argc, char **argv)
{
	struct capture_reader *reader;
	struct timespec pause;
	uint64_t sent = 0, end;
	struct error error;

	if (argc != 4)
		cli_fail("usage: lockstep CAPTURE SECONDS PAUSE");
	end = clock_read(CLOCK_MONOTONIC) + cli_uint("SECONDS", argv[2], 0, UINT32_MAX) * SECOND;
	pause = clock_timespec(cli_duration("PAUSE", argv[3]));
	reader = capture_open(argv[1], &error);
	if (!reader)
		cli_fail("%s", error.text);
	play(reader, pause, NULL);
	do
		play(reader, pause, &sent);
	while (clock_read(CLOCK_MONOTONIC) < end);
	printf("%llu\n", (unsigned long long)sent);
	capture_close(reader);
	return cli_finish(EXIT_SUCCESS);
}
