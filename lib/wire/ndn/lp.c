#include "wire/ndn/lp.h"

static bool read_sequence(struct cursor value, uint64_t *sequence)
{
	return value.left == 8 && cursor_u64(&value, sequence);
}

static bool read_nack(struct cursor value, struct lp_packet *packet)
{
	struct cursor reason;

	if (!tlv_find(value, LP_NACK_REASON, &reason))
		return true;
	packet->has |= LP_HAS_NACK_REASON;
	return tlv_uint(reason, &packet->nack_reason);
}

/* Returns the field's bit; 0 if its value is bad, and -1 if its type is unknown. */
static int read_field(struct lp_packet *packet, uint32_t type, struct cursor value)
{
	uint64_t ack;

	switch (type) {
	case LP_FRAGMENT:
		packet->fragment = value;
		return value.left ? LP_HAS_FRAGMENT : 0;
	case LP_SEQUENCE:
		return read_sequence(value, &packet->sequence) ? LP_HAS_SEQUENCE : 0;
	case LP_FRAGMENT_INDEX:
		return tlv_uint(value, &packet->index) ? LP_HAS_INDEX : 0;
	case LP_FRAGMENT_COUNT:
		return tlv_uint(value, &packet->count) ? LP_HAS_COUNT : 0;
	case LP_PIT_TOKEN:
		packet->token = value;
		return value.left && value.left <= LP_TOKEN_MAX ? LP_HAS_TOKEN : 0;
	case LP_NACK:
		return read_nack(value, packet) ? LP_HAS_NACK : 0;
	case LP_INCOMING_FACE:
		return tlv_uint(value, &packet->incoming_face) ? LP_HAS_INCOMING_FACE : 0;
	case LP_NEXT_HOP_FACE:
		return tlv_uint(value, &packet->next_hop_face) ? LP_HAS_NEXT_HOP_FACE : 0;
	case LP_CACHE_POLICY:
		if (!tlv_find(value, LP_CACHE_POLICY_TYPE, &value))
			return 0;
		return tlv_uint(value, &packet->cache_policy) ? LP_HAS_CACHE_POLICY : 0;
	case LP_CONGESTION_MARK:
		return tlv_uint(value, &packet->congestion_mark) ? LP_HAS_CONGESTION_MARK : 0;
	case LP_ACK:
		return read_sequence(value, &ack) ? LP_HAS_ACKS : 0;
	case LP_TX_SEQUENCE:
		return read_sequence(value, &packet->tx_sequence) ? LP_HAS_TX_SEQUENCE : 0;
	case LP_NON_DISCOVERY:
		return value.left ? 0 : LP_HAS_NON_DISCOVERY;
	case LP_ANNOUNCEMENT:
		packet->announcement = value;
		return LP_HAS_ANNOUNCEMENT;
	default:
		return -1;
	}
}

static bool may_be_ignored(uint32_t type)
{
	return type >= 800 && type <= 959 && type % 4 == 0;
}

enum ndn_fault lp_parse(struct cursor value, struct lp_packet *packet)
{
	static const struct lp_packet blank = { .count = 1 };
	uint32_t last = 0;

	memcpy(packet, &blank, sizeof(blank));
	while (value.left) {
		const uint8_t *start = value.at;
		struct tlv tlv;
		int field;

		if (!tlv_next(&value, &tlv))
			return NDN_TRUNCATED;
		field = read_field(packet, tlv.type, tlv.value);
		if (field < 0 && !may_be_ignored(tlv.type))
			return NDN_UNKNOWN_LINK_FIELD;
		/* Headers ascend by type, only Acks repeat, and the Fragment comes last. */
		if (!field || last == LP_FRAGMENT || (tlv.type < last && tlv.type != LP_FRAGMENT) ||
		    (tlv.type == last && field > 0 && tlv.type != LP_ACK))
			return NDN_BAD_LINK_FIELD;
		if (tlv.type == LP_ACK) {
			packet->acks.at = last == LP_ACK ? packet->acks.at : start;
			packet->acks.left = value.at - packet->acks.at;
		}
		packet->has |= MAX(field, 0);
		last = tlv.type;
	}
	return NDN_OK;
}

static void write_sequence(struct writer *writer, uint32_t type, uint64_t sequence)
{
	tlv_write_header(writer, type, 8);
	writer_be(writer, 8, sequence);
}

static void write_wrapped(struct writer *writer, uint32_t type, uint64_t number)
{
	size_t opened = tlv_open(writer, type);

	tlv_write_uint(writer, type + 1, number);
	tlv_close(writer, opened);
}

/* The headers that come before the Acks. */
static void write_leading(struct writer *writer, const struct lp_packet *packet)
{
	unsigned has = packet->has;

	if (has & LP_HAS_SEQUENCE)
		write_sequence(writer, LP_SEQUENCE, packet->sequence);
	if (has & LP_HAS_INDEX)
		tlv_write_uint(writer, LP_FRAGMENT_INDEX, packet->index);
	if (has & LP_HAS_COUNT)
		tlv_write_uint(writer, LP_FRAGMENT_COUNT, packet->count);
	if (has & LP_HAS_TOKEN)
		tlv_write(writer, LP_PIT_TOKEN, packet->token.at, packet->token.left);
	if (has & LP_HAS_NACK_REASON)
		write_wrapped(writer, LP_NACK, packet->nack_reason);
	else if (has & LP_HAS_NACK)
		tlv_write_header(writer, LP_NACK, 0);
	if (has & LP_HAS_INCOMING_FACE)
		tlv_write_uint(writer, LP_INCOMING_FACE, packet->incoming_face);
	if (has & LP_HAS_NEXT_HOP_FACE)
		tlv_write_uint(writer, LP_NEXT_HOP_FACE, packet->next_hop_face);
	if (has & LP_HAS_CACHE_POLICY)
		write_wrapped(writer, LP_CACHE_POLICY, packet->cache_policy);
	if (has & LP_HAS_CONGESTION_MARK)
		tlv_write_uint(writer, LP_CONGESTION_MARK, packet->congestion_mark);
}

static size_t field_size(const struct lp_packet *packet, unsigned field, uint32_t type, size_t size)
{
	return packet->has & field ? tlv_size(type, size) : 0;
}

static size_t number_size(const struct lp_packet *packet, unsigned field, uint32_t type,
			  uint64_t number)
{
	return packet->has & field ? tlv_size(type, tlv_uint_size(number)) : 0;
}

static size_t value_size(const struct lp_packet *p)
{
	size_t size = field_size(p, LP_HAS_TOKEN, LP_PIT_TOKEN, p->token.left) +
		      field_size(p, LP_HAS_FRAGMENT, LP_FRAGMENT, p->fragment.left);

	if (!(p->has & ~(LP_HAS_TOKEN | LP_HAS_FRAGMENT)))
		return size;
	return size + field_size(p, LP_HAS_SEQUENCE, LP_SEQUENCE, 8) +
	       number_size(p, LP_HAS_INDEX, LP_FRAGMENT_INDEX, p->index) +
	       number_size(p, LP_HAS_COUNT, LP_FRAGMENT_COUNT, p->count) +
	       field_size(p, LP_HAS_NACK | LP_HAS_NACK_REASON, LP_NACK,
			  number_size(p, LP_HAS_NACK_REASON, LP_NACK_REASON, p->nack_reason)) +
	       number_size(p, LP_HAS_INCOMING_FACE, LP_INCOMING_FACE, p->incoming_face) +
	       number_size(p, LP_HAS_NEXT_HOP_FACE, LP_NEXT_HOP_FACE, p->next_hop_face) +
	       field_size(p, LP_HAS_CACHE_POLICY, LP_CACHE_POLICY,
			  tlv_size(LP_CACHE_POLICY_TYPE, tlv_uint_size(p->cache_policy))) +
	       number_size(p, LP_HAS_CONGESTION_MARK, LP_CONGESTION_MARK, p->congestion_mark) +
	       (p->has & LP_HAS_ACKS ? p->acks.left : 0) +
	       field_size(p, LP_HAS_TX_SEQUENCE, LP_TX_SEQUENCE, 8) +
	       field_size(p, LP_HAS_NON_DISCOVERY, LP_NON_DISCOVERY, 0) +
	       field_size(p, LP_HAS_ANNOUNCEMENT, LP_ANNOUNCEMENT, p->announcement.left);
}

size_t lp_size(const struct lp_packet *packet)
{
	return tlv_size(NDN_LP_PACKET, value_size(packet));
}

void lp_write(struct writer *writer, const struct lp_packet *packet)
{
	unsigned has = packet->has;

	tlv_write_header(writer, NDN_LP_PACKET, value_size(packet));
	write_leading(writer, packet);
	if (has & LP_HAS_ACKS)
		writer_bytes(writer, packet->acks.at, packet->acks.left);
	if (has & LP_HAS_TX_SEQUENCE)
		write_sequence(writer, LP_TX_SEQUENCE, packet->tx_sequence);
	if (has & LP_HAS_NON_DISCOVERY)
		tlv_write_header(writer, LP_NON_DISCOVERY, 0);
	if (has & LP_HAS_ANNOUNCEMENT)
		tlv_write(writer, LP_ANNOUNCEMENT, packet->announcement.at,
			  packet->announcement.left);
	if (has & LP_HAS_FRAGMENT)
		tlv_write(writer, LP_FRAGMENT, packet->fragment.at, packet->fragment.left);
}

bool lp_next_ack(struct cursor *acks, uint64_t *tx_sequence)
{
	struct tlv tlv;

	return tlv_next(acks, &tlv) && read_sequence(tlv.value, tx_sequence);
}

void lp_write_ack(struct writer *writer, uint64_t tx_sequence)
{
	write_sequence(writer, LP_ACK, tx_sequence);
}

const char *lp_nack_name(uint64_t reason)
{
	return reason == NACK_CONGESTION  ? "congestion"
	       : reason == NACK_DUPLICATE ? "duplicate"
	       : reason == NACK_NO_ROUTE  ? "no-route"
					  : NULL;
}
