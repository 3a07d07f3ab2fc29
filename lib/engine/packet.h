/*
 * A packet as the engine sees it: what its face carries, with the facts of the underlay beside it.
 * That is a datagram's payload on UDP, one message on a stream, an IP packet on tun and what
 * follows the ethertype on Ethernet. Drivers strip and add the outer headers.
 */
#pragma once

#include "base/addr.h"

#define BURST_MAX 64
#define PACKET_MAX 65535
#define PRIORITY_MAX 7

struct face;

struct packet {
	/* A received packet may be changed in place and shortened, but has no room around it. */
	uint8_t *data;
	struct face *face;    /* by which it came, or is to leave */
	struct endpoint peer; /* its sender, or its destination; on Ethernet, a MAC address */
	uint32_t size;
	uint16_t ethertype;
	uint8_t ttl, tos; /* of a UDP underlay; a TTL of 0 is sent as 64 */
	uint8_t priority; /* in a face's queue the highest leaves first */
	uint8_t egress;	  /* a module's number: its egress() sees the packet leave the queue */
	bool to_group;	  /* it came to a multicast or broadcast address */
};
