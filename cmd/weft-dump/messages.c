#include "messages.h"

struct messages {
	struct reassembly *reassembly;
	const struct capture_packet *packet;
	uint8_t built[FRAME_HEADERS_MAX + UINT16_MAX];
};

struct messages *messages_new(void)
{
	struct messages *messages = xcalloc(1, sizeof(*messages));

	messages->reassembly = reassembly_new(reassembly_measure_ndn);
	return messages;
}

void messages_free(struct messages *messages)
{
	reassembly_free(messages->reassembly);
	free(messages);
}

bool messages_add(struct messages *messages, const struct capture_packet *packet)
{
	struct frame frame;

	messages->packet = packet;
	frame_parse(&frame, packet->link, packet->data, packet->size);
	reassembly_add(messages->reassembly, &frame, packet->time);
	return reassembly_mid_message(messages->reassembly);
}

static enum message_kind kind_of(const struct messages *messages,
				 const struct reassembly_message *whole)
{
	size_t offset = (uintptr_t)whole->frame.payload.at - (uintptr_t)messages->packet->data;

	if (whole->kind == REASSEMBLY_FRAME)
		return MESSAGE_FRAME;
	if (whole->kind == REASSEMBLY_DATAGRAM)
		return MESSAGE_DATAGRAM;
	return offset < messages->packet->size && !reassembly_mid_message(messages->reassembly)
		       ? MESSAGE_IN_PLACE
		       : MESSAGE_JOINED;
}

bool messages_next(struct messages *messages, struct message *message)
{
	struct reassembly_message whole;

	if (!reassembly_next(messages->reassembly, &whole))
		return false;
	message->kind = kind_of(messages, &whole);
	message->frame = whole.frame;
	message->fragment = false;
	return true;
}

struct capture_packet messages_packet(struct messages *messages, const struct message *message)
{
	struct capture_packet packet = *messages->packet;
	struct frame frame = message->frame;

	if (message->kind == MESSAGE_FRAME)
		return packet;
	if (message->kind == MESSAGE_DATAGRAM) {
		frame.depth = FRAME_IP;
		frame.payload = frame.transport;
	}
	packet.link = CAPTURE_ETHERNET;
	packet.data = messages->built;
	packet.size = packet.wire_size =
		frame_build(&frame, messages->built, sizeof(messages->built));
	return packet;
}
