/* IP with ARP, neighbour discovery and ICMP, and the BPP that rides on it. */
#include "common/forwarder.h"

static void mend(struct packet *packet)
{
	forwarder_mend_ip(packet->data, packet->size);
}

static void run(struct cursor input)
{
	static const struct forwarder forwarder = { "ip", mend };

	forwarder_run(&forwarder, input);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = forwarder_mutate };
