#include "base/list.h"
#include "base/quota.h"
#include "wire/ndn/lp.h"

/* What belongs to one piece, and not to the packet that it is part of. */
#define PIECE_FIELDS \
	(LP_HAS_INDEX | LP_HAS_COUNT | LP_HAS_ACKS | LP_HAS_TX_SEQUENCE | LP_HAS_ANNOUNCEMENT)

struct partial {
	struct list link;
	uint64_t sender, first_sequence, expiry;
	uint16_t count, received, used;
	struct lp_packet headers;
	uint8_t token[LP_TOKEN_MAX];
	struct piece {
		uint16_t offset, size;
	} pieces[LP_FRAGMENTS_MAX];
	uint8_t bytes[NDN_PACKET_MAX]; /* in order of arrival */
};

struct lp_reassembler {
	struct list active; /* the stalest first */
	struct list spare;
	size_t capacity, touched;
	uint64_t abandoned;
	struct quota by_sender;
	uint8_t whole[NDN_PACKET_MAX];
	struct partial partials[];
};

struct lp_reassembler *lp_reassembler_create(size_t packets)
{
	struct lp_reassembler *reassembler =
		xmalloc(sizeof(*reassembler) + packets * sizeof(struct partial));

	list_init(&reassembler->active);
	list_init(&reassembler->spare);
	reassembler->capacity = packets;
	reassembler->touched = reassembler->abandoned = 0;
	memset(&reassembler->by_sender, 0, sizeof(reassembler->by_sender));
	return reassembler;
}

void lp_reassembler_destroy(struct lp_reassembler *reassembler)
{
	free(reassembler);
}

static void release(struct lp_reassembler *reassembler, struct partial *partial)
{
	quota_count(&reassembler->by_sender, partial->sender, -1);
	list_remove(&partial->link);
	list_append(&reassembler->spare, &partial->link);
}

static void abandon(struct lp_reassembler *reassembler, struct partial *partial)
{
	release(reassembler, partial);
	reassembler->abandoned++;
}

static void expire(struct lp_reassembler *reassembler, uint64_t now)
{
	struct partial *partial;

	list_each(partial, &reassembler->active, struct partial, link) {
		if (partial->expiry > now)
			break;
		abandon(reassembler, partial);
	}
}

uint64_t lp_reassembler_abandoned(struct lp_reassembler *reassembler, uint64_t now)
{
	expire(reassembler, now);
	return reassembler->abandoned;
}

/* Pieces mostly come together, so the search starts with the latest. */
static struct partial *find(struct lp_reassembler *reassembler, uint64_t sender, uint64_t first)
{
	struct list *active = &reassembler->active;

	for (struct list *at = active->previous; at != active; at = at->previous) {
		struct partial *partial = CONTAINER_OF(at, struct partial, link);

		if (partial->first_sequence == first && partial->sender == sender)
			return partial;
	}
	return NULL;
}

/* The stalest packet of the sender that has the most, so that a flood displaces only itself. */
static struct partial *most_dispensable(struct lp_reassembler *reassembler)
{
	struct partial *chosen = CONTAINER_OF(reassembler->active.next, struct partial, link);
	uint32_t most = 0;
	struct partial *partial;

	list_each(partial, &reassembler->active, struct partial, link) {
		uint32_t held = quota_held(&reassembler->by_sender, partial->sender);

		if (held > most) {
			most = held;
			chosen = partial;
		}
		if (2 * most > reassembler->capacity)
			break;
	}
	return chosen;
}

static struct partial *begin(struct lp_reassembler *reassembler, uint64_t sender, uint64_t first,
			     size_t count)
{
	struct partial *partial;

	if (list_empty(&reassembler->spare)) {
		if (reassembler->touched < reassembler->capacity)
			list_append(&reassembler->spare,
				    &reassembler->partials[reassembler->touched++].link);
		else
			abandon(reassembler, most_dispensable(reassembler));
	}
	partial = CONTAINER_OF(reassembler->spare.previous, struct partial, link);
	quota_count(&reassembler->by_sender, sender, 1);
	partial->sender = sender;
	partial->first_sequence = first;
	partial->count = count;
	partial->received = partial->used = 0;
	memset(partial->pieces, 0, count * sizeof(struct piece));
	return partial;
}

static void keep(struct partial *partial, const struct lp_packet *piece)
{
	partial->pieces[piece->index] = (struct piece){ partial->used, piece->fragment.left };
	memcpy(partial->bytes + partial->used, piece->fragment.at, piece->fragment.left);
	partial->used += piece->fragment.left;
	partial->received++;
	if (piece->index)
		return;
	partial->headers = *piece;
	if (piece->has & LP_HAS_TOKEN)
		partial->headers.token.at =
			memcpy(partial->token, piece->token.at, piece->token.left);
}

static void join(struct lp_reassembler *reassembler, struct partial *partial,
		 struct lp_packet *packet)
{
	uint8_t *at = reassembler->whole;

	for (size_t i = 0; i < partial->count; i++)
		at = mempcpy(at, partial->bytes + partial->pieces[i].offset,
			     partial->pieces[i].size);
	*packet = partial->headers;
	packet->has = (packet->has & ~PIECE_FIELDS) | LP_HAS_FRAGMENT;
	packet->count = 1;
	packet->acks = packet->announcement = (struct cursor){ 0 };
	packet->fragment = (struct cursor){ reassembler->whole, partial->used };
	release(reassembler, partial);
}

enum ndn_fault lp_reassemble(struct lp_reassembler *reassembler, uint64_t sender, uint64_t now,
			     struct lp_packet *packet)
{
	uint64_t first = packet->sequence - packet->index;
	struct partial *partial;

	if (!(packet->has & LP_HAS_FRAGMENT) || (packet->count == 1 && !packet->index))
		return NDN_OK;
	packet->has &= ~LP_HAS_FRAGMENT;
	if (packet->index >= packet->count || packet->count > LP_FRAGMENTS_MAX ||
	    !(packet->has & LP_HAS_SEQUENCE))
		return NDN_BAD_FRAGMENT;
	expire(reassembler, now);
	partial = find(reassembler, sender, first);
	if (!partial)
		partial = begin(reassembler, sender, first, packet->count);
	else if (partial->count != packet->count || partial->pieces[packet->index].size)
		return NDN_BAD_FRAGMENT;
	if (packet->fragment.left > sizeof(partial->bytes) - partial->used) {
		release(reassembler, partial);
		return NDN_TOO_BIG;
	}
	keep(partial, packet);
	partial->expiry = now + LP_REASSEMBLY_TIMEOUT;
	list_remove(&partial->link);
	list_append(&reassembler->active, &partial->link);
	if (partial->received == partial->count)
		join(reassembler, partial, packet);
	return NDN_OK;
}
