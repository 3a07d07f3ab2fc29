/*
 * The XDP program that picks a device's frames for AF_XDP and leaves the rest to the kernel. It is
 * assembled here, so that building needs no BPF compiler, and it goes when the process does.
 */
#pragma once

#include "base/addr.h"

#define XDP_QUEUES_MAX 64
#define XDP_WANTED_MAX 32768

/* Every frame of an ethertype; or, with a port, the whole UDP datagrams to one address. */
struct xdp_wanted {
	uint16_t ethertype, port; /* big-endian */
	uint8_t address[16];
};

struct xdp_program {
	int link, wanted, sockets; /* descriptors */
	bool native;		   /* in the driver, and not in the generic receive path */
};

bool xdp_program_attach(struct xdp_program *program, int device, const struct addr *mac,
			struct error *error);
void xdp_program_detach(struct xdp_program *program);

/* The first can only fail for want of room, which leaves those frames to the kernel. */
void xdp_program_want(const struct xdp_program *program, const struct xdp_wanted *wanted);
void xdp_program_forget(const struct xdp_program *program, const struct xdp_wanted *wanted);
