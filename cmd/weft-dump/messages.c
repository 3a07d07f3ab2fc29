#include "messages.h"

#include "base/hash.h"
#include "wire/ndn/lp.h"

#define ETHER_NDN 0x8624
#define LP_PACKETS 64 /* being joined at one time */
#define LP_OF_PIECES \
	(LP_HAS_SEQUENCE | LP_HAS_INDEX | LP_HAS_COUNT | LP_HAS_ACKS | LP_HAS_TX_SEQUENCE)

struct messages {
	struct reassembly *reassembly;
	const struct capture_packet *packet;
	struct lp_reassembler *pieces;
	uint64_t now;	       /* the latest time so far */
	struct message joined; /* is given next, if it has a payload */
	uint8_t rewritten[2 * NDN_PACKET_MAX];
	uint8_t built[FRAME_HEADERS_MAX + UINT16_MAX];
};

struct messages *messages_new(void)
{
	struct messages *messages = xcalloc(1, sizeof(*messages));

	messages->reassembly = reassembly_new(reassembly_measure_ndn);
	messages->pieces = lp_reassembler_create(LP_PACKETS);
	return messages;
}

void messages_free(struct messages *messages)
{
	reassembly_free(messages->reassembly);
	lp_reassembler_destroy(messages->pieces);
	free(messages);
}

bool messages_add(struct messages *messages, const struct capture_packet *packet)
{
	struct frame frame;

	messages->packet = packet;
	messages->now = MAX(messages->now, packet->time);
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

static uint64_t sender_of(const struct frame *frame)
{
	static const struct hash_key key = { { 0x452821e638d01377, 0xbe5466cf34e90c6c } };
	uint64_t hash = hash_bytes(&key, 0, &frame->src, sizeof(frame->src));

	if (frame->depth == FRAME_LINK)
		return hash_bytes(&key, 0, frame->src_mac, sizeof(frame->src_mac));
	return hash_bytes(&key, hash, &frame->dst, sizeof(frame->dst));
}

/* Returns whether a frame holds an NDNLPv2 fragment. The last one leaves the whole in 'joined'. */
static bool join_piece(struct messages *messages, const struct frame *frame)
{
	struct writer writer = WRITER(messages->rewritten);
	struct cursor in = frame->payload;
	struct lp_packet lp;
	struct tlv tlv;

	if (frame->depth != FRAME_TRANSPORT &&
	    (frame->depth != FRAME_LINK || frame->ethertype != ETHER_NDN))
		return false;
	if (!tlv_next(&in, &tlv) || tlv.type != NDN_LP_PACKET || lp_parse(tlv.value, &lp) ||
	    lp.count < 2)
		return false;
	if (lp_reassemble(messages->pieces, sender_of(frame), messages->now, &lp))
		return false;
	if (!(lp.has & LP_HAS_FRAGMENT))
		return true;
	lp.has &= ~LP_OF_PIECES;
	messages->joined = (struct message){ MESSAGE_JOINED, *frame };
	messages->joined.frame.payload = lp.fragment;
	if (lp.has != LP_HAS_FRAGMENT) {
		lp_write(&writer, &lp);
		messages->joined.frame.payload = (struct cursor){ writer.data, writer.size };
	}
	return true;
}

bool messages_next(struct messages *messages, struct message *message)
{
	struct reassembly_message whole;

	if (messages->joined.frame.payload.left) {
		*message = messages->joined;
		messages->joined.frame.payload.left = 0;
		return true;
	}
	if (!reassembly_next(messages->reassembly, &whole))
		return false;
	message->kind = kind_of(messages, &whole);
	message->frame = whole.frame;
	message->fragment = join_piece(messages, &whole.frame);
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
