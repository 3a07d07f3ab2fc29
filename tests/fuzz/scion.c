/* SCION, SCMP, BFD and STUN at a border router. */
#include "common/forwarder.h"

enum { HEADER_LENGTH = 5, PAYLOAD_LENGTH = 6, COMMON_SIZE = 12 };

static void mend(struct packet *packet)
{
	if (packet->size >= COMMON_SIZE && packet->data[HEADER_LENGTH] &&
	    packet->size >= 4U * packet->data[HEADER_LENGTH] && packet->data[4] != 0x21) /* STUN */
		store_be16(packet->data + PAYLOAD_LENGTH,
			   packet->size - 4 * packet->data[HEADER_LENGTH]);
}

static void run(struct cursor input)
{
	static const struct forwarder forwarder = { "scion", mend };

	forwarder_run(&forwarder, input);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = forwarder_mutate };
