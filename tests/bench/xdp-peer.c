/*
 * xdp-peer relay DEVICE: sends every IP frame back by AF_XDP, and looks at none.
 * xdp-peer load DEVICE SECONDS: repeats the capture on standard input, in bursts with pauses.
 */
#include <linux/if_packet.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "../../cmd/weftd/device.h"
#include "../../cmd/weftd/xdp_socket.h"
#include "base/clock.h"
#include "base/units.h"
#include "capture/capture.h"
#include "wire/inet/numbers.h"

#define BURST 256
#define PAUSE_US 400

static bool relay(const struct device *device, struct error *error)
{
	static struct xdp_socket xdp;
	struct xdp_program program;

	if (!xdp_program_attach(&program, device->index, &device->hardware, error) ||
	    !xdp_socket_open(&xdp, device->name, 0, device->mtu, &program, error))
		return false;
	xdp_program_want(&program, &(struct xdp_wanted){ htobe16(ETHER_IPV4) });
	xdp_program_want(&program, &(struct xdp_wanted){ htobe16(ETHER_IPV6) });
	while (poll(&(struct pollfd){ xdp.fd, POLLIN }, 1, -1) > 0) {
		uint32_t count = xdp_socket_receive(&xdp, BURST);

		for (uint32_t i = 0; i < count; i++) {
			size_t size;
			const uint8_t *in = xdp_socket_frame(&xdp, i, &size);
			uint8_t *out = xdp_socket_add(&xdp, size);

			if (out)
				memcpy(out, in, size);
		}
		xdp_socket_flush(&xdp);
		xdp_socket_release(&xdp, count);
	}
	return error_errno(error, "poll");
}

static bool load(const struct device *device, uint64_t duration, struct error *error)
{
	struct sockaddr_ll to = { .sll_family = AF_PACKET, .sll_ifindex = device->index };
	struct capture_reader *reader = capture_open("-", error);
	int fd = socket(AF_PACKET, SOCK_RAW, 0);
	size_t count = 0, capacity = 0, next = 0;
	struct mmsghdr messages[BURST];
	struct iovec *frames = NULL;
	struct capture_packet packet;

	while (reader && capture_read(reader, &packet, error) > 0) {
		frames = xgrow(frames, count, &capacity, sizeof(*frames));
		frames[count++] = (struct iovec){ xmemdup(packet.data, packet.size), packet.size };
	}
	if (!count)
		return error_set(error, "no frames on standard input");
	for (uint64_t end = clock_read(CLOCK_MONOTONIC) + duration;
	     clock_read(CLOCK_MONOTONIC) < end; usleep(PAUSE_US)) {
		for (size_t i = 0; i < BURST; i++)
			messages[i].msg_hdr =
				(struct msghdr){ &to, sizeof(to), &frames[next++ % count], 1 };
		sendmmsg(fd, messages, BURST, 0);
	}
	while (count)
		free(frames[--count].iov_base);
	free(frames);
	capture_close(reader);
	return true;
}

int main(int argc, char **argv)
{
	struct error error = { .text = "usage: xdp-peer relay DEVICE | load DEVICE SECONDS" };
	struct device device;
	uint64_t duration;

	if (argc >= 3 && device_describe(argv[2], &device, &error) &&
	    (argc == 3 ? relay(&device, &error)
		       : parse_decimal(argv[3], &duration, &error) &&
				 load(&device, duration, &error)))
		return 0;
	fprintf(stderr, "%s\n", error.text);
	return 1;
}
