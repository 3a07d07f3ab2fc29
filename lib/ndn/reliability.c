/*
 * NDNLPv2 reliability, with NFD's constants. Each transmission has a TxSequence of its own, which
 * the peer acknowledges; a frame keeps its Sequence, by which the peer knows a duplicate.
 */
#include "ndn/forwarder.h"

#define WINDOW 4096
#define ACKS_MAX 256
#define ACK_DELAY (5 * MILLISECOND)
#define LATER_ACKS_FOR_LOSS 3
#define RETRANSMISSIONS_MAX 3
#define TIMEOUT_FIRST SECOND
#define TIMEOUT_MIN (200 * MILLISECOND)
#define TIMEOUT_MAX MINUTE

struct frame {
	uint64_t sent;
	uint16_t size;
	uint8_t retransmissions, later_acks;
	uint8_t bytes[]; /* an LpPacket without Acks or TxSequence */
};

struct reliability {
	struct ndn *ndn;
	struct face *face;
	struct timer ack_timer, loss_timer;
	uint64_t smoothed, variation, timeout; /* RFC 6298 */
	uint64_t oldest, next;		       /* TxSequences */
	size_t acks_size;
	uint8_t acks[ACKS_MAX * LP_ACK_SIZE];
	struct frame *unacknowledged[WINDOW];
	struct receipt {
		uint64_t sequence, forgotten;
	} receipts[WINDOW];
};

static struct engine *engine_of(const struct reliability *r)
{
	return r->ndn->module.engine;
}

/* Sends a packet with as many of the waiting Acks as fit. */
static void emit_with_acks(struct reliability *r, struct lp_packet packet)
{
	size_t mtu = link_mtu(r->face), used = MIN(lp_size(&packet) + 2, mtu);
	size_t size = MIN(r->acks_size, (mtu - used) / LP_ACK_SIZE * LP_ACK_SIZE);

	packet.has |= size ? LP_HAS_ACKS : 0;
	packet.acks = (struct cursor){ r->acks, size };
	link_emit(r->ndn, r->face, &packet);
	r->acks_size -= size;
	memmove(r->acks, r->acks + size, r->acks_size);
}

static void flush_acks(struct timer *timer)
{
	struct reliability *r = CONTAINER_OF(timer, struct reliability, ack_timer);

	while (r->acks_size)
		emit_with_acks(r, (struct lp_packet){ 0 });
}

static struct frame *take(struct reliability *r, uint64_t tx_sequence)
{
	struct frame *frame = r->unacknowledged[tx_sequence % WINDOW];

	r->unacknowledged[tx_sequence % WINDOW] = NULL;
	while (r->oldest != r->next && !r->unacknowledged[r->oldest % WINDOW])
		r->oldest++;
	return frame;
}

static void give_up(struct reliability *r, struct frame *frame)
{
	slab_give(&r->ndn->unacknowledged, frame);
	ndn_drop(r->ndn, NDN_DROP_LINK_GAVE_UP);
}

static void transmit(struct reliability *r, struct frame *frame, struct lp_packet packet)
{
	struct engine *engine = engine_of(r);

	if (r->next - r->oldest == WINDOW)
		give_up(r, take(r, r->oldest));
	frame->sent = engine->now;
	frame->later_acks = 0;
	r->unacknowledged[r->next % WINDOW] = frame;
	packet.has |= LP_HAS_TX_SEQUENCE;
	packet.tx_sequence = r->next++;
	emit_with_acks(r, packet);
	if (!timer_is_set(&r->loss_timer) || r->loss_timer.deadline > engine->now + r->timeout)
		timer_set(&engine->timers, &r->loss_timer, engine->now + r->timeout);
}

static void lose(struct reliability *r, uint64_t tx_sequence)
{
	struct frame *frame = take(r, tx_sequence);
	struct cursor stored = { frame->bytes, frame->size }, value = { 0 };
	struct lp_packet packet;

	if (frame->retransmissions++ == RETRANSMISSIONS_MAX) {
		give_up(r, frame);
		return;
	}
	tlv_find(stored, NDN_LP_PACKET, &value);
	lp_parse(value, &packet);
	link_of(r->ndn, r->face)->retransmitted++;
	transmit(r, frame, packet);
}

static void check_losses(struct timer *timer)
{
	struct reliability *r = CONTAINER_OF(timer, struct reliability, loss_timer);
	struct engine *engine = engine_of(r);

	while (r->oldest != r->next) {
		uint64_t deadline = r->unacknowledged[r->oldest % WINDOW]->sent + r->timeout;

		if (deadline > engine->now) {
			timer_set(&engine->timers, timer, deadline);
			break;
		}
		lose(r, r->oldest);
	}
}

struct reliability *reliability_create(struct ndn *ndn, struct face *face)
{
	struct reliability *r = xcalloc(1, sizeof(*r));

	r->ndn = ndn;
	r->face = face;
	r->timeout = TIMEOUT_FIRST;
	r->ack_timer.fire = flush_acks;
	r->loss_timer.fire = check_losses;
	return r;
}

void reliability_destroy(struct reliability *r)
{
	if (!r)
		return;
	while (r->oldest != r->next)
		slab_give(&r->ndn->unacknowledged, take(r, r->oldest));
	timer_cancel(&engine_of(r)->timers, &r->ack_timer);
	timer_cancel(&engine_of(r)->timers, &r->loss_timer);
	free(r);
}

void reliability_send(struct reliability *r, const struct lp_packet *packet)
{
	size_t size = lp_size(packet);
	struct frame *frame = slab_take(&r->ndn->unacknowledged, sizeof(*frame) + size);

	/* With no room to keep it, it still gets its one chance. */
	if (!frame) {
		emit_with_acks(r, *packet);
		return;
	}
	*frame = (struct frame){ .size = size };
	lp_write(&(struct writer){ .data = frame->bytes, .capacity = size }, packet);
	transmit(r, frame, *packet);
}

static void measure(struct reliability *r, uint64_t sample)
{
	uint64_t error = MAX(sample, r->smoothed) - MIN(sample, r->smoothed);

	r->variation = r->smoothed ? (3 * r->variation + error) / 4 : sample / 2;
	r->smoothed = r->smoothed ? (7 * r->smoothed + sample) / 8 : sample;
	r->timeout = MIN(MAX(r->smoothed + 4 * r->variation, TIMEOUT_MIN), TIMEOUT_MAX);
}

static void acknowledge(struct reliability *r, uint64_t tx_sequence)
{
	struct frame *frame;

	if (tx_sequence < r->oldest || tx_sequence >= r->next || !(frame = take(r, tx_sequence)))
		return;
	measure(r, engine_of(r)->now - frame->sent);
	slab_give(&r->ndn->unacknowledged, frame);
	for (uint64_t at = r->oldest; at < tx_sequence; at = MAX(at + 1, r->oldest)) {
		frame = r->unacknowledged[at % WINDOW];
		if (frame && ++frame->later_acks == LATER_ACKS_FOR_LOSS)
			lose(r, at);
	}
}

static void owe_ack(struct reliability *r, uint64_t tx_sequence)
{
	struct engine *engine = engine_of(r);
	struct writer acks = WRITER(r->acks);

	if (r->acks_size == sizeof(r->acks))
		flush_acks(&r->ack_timer);
	acks.size = r->acks_size;
	lp_write_ack(&acks, tx_sequence);
	r->acks_size = acks.size;
	if (!timer_is_set(&r->ack_timer))
		timer_set(&engine->timers, &r->ack_timer, engine->now + ACK_DELAY);
}

bool reliability_receive(struct reliability *r, const struct lp_packet *frame)
{
	struct receipt *receipt = &r->receipts[frame->sequence % WINDOW];
	uint64_t now = engine_of(r)->now, ack;
	bool known;

	for (struct cursor acks = frame->acks; lp_next_ack(&acks, &ack);)
		acknowledge(r, ack);
	if (!(frame->has & LP_HAS_FRAGMENT) || !(frame->has & LP_HAS_TX_SEQUENCE))
		return true;
	owe_ack(r, frame->tx_sequence);
	if (!(frame->has & LP_HAS_SEQUENCE))
		return true;
	known = receipt->sequence == frame->sequence && now < receipt->forgotten;
	*receipt = (struct receipt){ frame->sequence, now + 2 * r->timeout };
	return !known;
}
