/* Opens and sets up the sockets of a UDP face. */
#pragma once

#include "transport.h"

#define UDP_DEFAULT_TTL 64

struct udp_socket {
	int receiver, sender; /* the same, except for a group */
	struct endpoint bound;
	uint32_t scope; /* the index of the device that the face names */
	bool wildcard;	/* a listener on every address, which is told where each packet was sent */
};

bool udp_socket_open(const struct face *face, struct udp_socket *opened, struct error *error);

/* One more socket on the same address, which the kernel gives its share of the senders; or -1. */
int udp_socket_clone(const struct face *face, const struct udp_socket *first, struct error *error);
