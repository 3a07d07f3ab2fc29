/*
 * xdp-peer relay DEVICE: sends every IP frame back by AF_XDP, and looks at none.
 * xdp-peer load DEVICE TIME: repeats the capture on standard input, in bursts with pauses.
 */
#include <linux/if_packet.h>
#include <poll.h>

#include "../../cmd/weftd/device.h"
#include "../../cmd/weftd/xdp_program.h"
#include "base/cli.h"
#include "base/clock.h"
#include "capture/xdp_socket.h"
#include "shared/samples.h"
#include "wire/inet/numbers.h"

#define BURST 256
#define PAUSE_US 400

static const struct cli cli = { .name = "xdp-peer", .options = (struct cli_option[]){ { 0 } } };

static bool relay(const struct device *device, struct error *error)
{
	static struct xdp_socket xdp;
	struct xdp_program program;

	if (!xdp_program_attach(&program, device->index, &device->hardware, error) ||
	    !xdp_socket_open(&xdp, device->name, 0, device->mtu, program.sockets, program.native,
			     error))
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

static void load(const struct device *device, uint64_t duration)
{
	struct sockaddr_ll to = { .sll_family = AF_PACKET, .sll_ifindex = device->index };
	struct samples samples = samples_read(SAMPLE_FRAME);
	int fd = socket(AF_PACKET, SOCK_RAW, 0);
	struct mmsghdr messages[BURST];
	struct iovec frames[BURST];

	for (uint64_t end = clock_read(CLOCK_MONOTONIC) + duration;
	     clock_read(CLOCK_MONOTONIC) < end; usleep(PAUSE_US)) {
		for (size_t i = 0; i < BURST; i++) {
			struct cursor frame = samples_next(&samples);

			frames[i] = (struct iovec){ (void *)frame.at, frame.left };
			messages[i].msg_hdr = (struct msghdr){ &to, sizeof(to), &frames[i], 1 };
		}
		sendmmsg(fd, messages, BURST, 0);
	}
}

int main(int argc, char **argv)
{
	struct device device;
	struct error error;

	cli_next(&cli, argc, argv);
	if (argc != 3 && argc != 4)
		cli_usage("expected relay DEVICE, or load DEVICE TIME");
	if (!device_describe(argv[2], &device, &error) || (argc == 3 && !relay(&device, &error)))
		cli_fail("%s", error.text);
	load(&device, cli_duration("TIME", argv[3]));
	return EXIT_SUCCESS;
}
