#include "engine/share.h"

bool crew_pass_prefaced(struct module *module, unsigned to, const struct packet *packet,
			uint8_t note, const void *preface, size_t size)
{
	uint8_t bytes[CREW_PREFACE_MAX + PACKET_MAX];
	struct packet whole = *packet;

	whole.data = memcpy(bytes, preface, size);
	whole.size += size;
	memcpy(bytes + size, packet->data, packet->size);
	return crew_pass(module, to, &whole, note);
}
