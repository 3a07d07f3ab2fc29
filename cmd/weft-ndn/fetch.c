/* Segments, many at a time. Those that come early wait in a ring, so memory has a bound. */
#include "fetch.h"

#include <inttypes.h>

#include "base/list.h"
#include "window.h"

#define RING_SIZE (2 * WINDOW_MAX)

struct slot {
	struct list link; /* in 'flying' or 'lost', or in neither once it is settled */
	enum { UNUSED_SLOT, FLYING, LOST, ARRIVED, ABANDONED } state;
	uint64_t number, sent_at, tries;
	uint32_t nonce;
	const char *refusal; /* of the Nack for which it was abandoned */
	struct buf content;
};

struct pipeline {
	struct fetch *fetch;
	struct window window;
	struct list flying, lost; /* oldest first */
	size_t in_flight;
	uint64_t next; /* the first segment not yet asked for */
	uint64_t heard_at;
	bool abandoning; /* some segment cannot be had, which is fine if it lies past the end */
	struct slot ring[RING_SIZE];
};

bool fetch_check(const struct fetch *fetch, const struct ndn_packet *packet, struct error *error)
{
	if (!is_authentic(fetch->options, packet))
		return error_set(error, fetch->options->keys ? "not signed by the key given"
							     : "its digest is wrong");
	return as_produced(packet).data.content_type != NDN_CONTENT_NACK ||
	       error_set(error, "the producer says that there is no such Data");
}

void fetch_deliver(struct fetch *fetch, struct cursor content)
{
	fetch->segments++;
	fetch->bytes += content.left;
	fetch->deliver(fetch, content);
}

static void move(struct pipeline *pipeline, struct slot *slot, int state)
{
	if (slot->state == FLYING || slot->state == LOST)
		list_remove(&slot->link);
	pipeline->in_flight += (state == FLYING) - (slot->state == FLYING);
	slot->state = state;
	if (state == FLYING || state == LOST)
		list_append(state == FLYING ? &pipeline->flying : &pipeline->lost, &slot->link);
	pipeline->abandoning |= state == ABANDONED;
}

static struct slot *first_of(struct list *list)
{
	return list_empty(list) ? NULL : CONTAINER_OF(list->next, struct slot, link);
}

static struct slot *next_to_send(struct pipeline *pipeline)
{
	struct fetch *fetch = pipeline->fetch;
	struct slot *slot = first_of(&pipeline->lost);

	if (slot) {
		fetch->retransmissions++;
		return slot;
	}
	if (pipeline->abandoning || pipeline->next > fetch->last ||
	    pipeline->next - fetch->segments == RING_SIZE)
		return NULL;
	slot = &pipeline->ring[pipeline->next % RING_SIZE];
	*slot = (struct slot){ .number = pipeline->next++ };
	return slot;
}

static void fill_window(struct pipeline *pipeline, uint64_t now)
{
	struct fetch *fetch = pipeline->fetch;
	struct slot *slot;

	while (pipeline->in_flight < (size_t)pipeline->window.size &&
	       (slot = next_to_send(pipeline))) {
		uint8_t room[NDN_PACKET_MAX];
		struct writer name = WRITER(room);

		writer_bytes(&name, fetch->name.at, fetch->name.left);
		tlv_write_uint(&name, NDN_SEGMENT, slot->number);
		slot->nonce =
			client_express(&fetch->client, (struct ndn_interest){ tlv_written(&name) },
				       fetch->options->lifetime);
		slot->sent_at = now;
		slot->tries++;
		move(pipeline, slot, FLYING);
	}
}

static void lose(struct pipeline *pipeline, struct slot *slot)
{
	move(pipeline, slot, slot->tries > pipeline->fetch->options->retries ? ABANDONED : LOST);
}

static void expire(struct pipeline *pipeline, uint64_t now)
{
	uint64_t timeout = pipeline->window.timeout;
	struct slot *slot;

	while ((slot = first_of(&pipeline->flying)) && slot->sent_at + timeout <= now) {
		if (window_reduce(&pipeline->window, slot->sent_at, now))
			window_back_off(&pipeline->window);
		lose(pipeline, slot);
	}
}

/* After congestion or a duplicate nonce the timeout will send it again, which also paces that. */
static void take_nack(struct pipeline *pipeline, struct slot *slot, const struct arrival *nack,
		      uint64_t now)
{
	uint64_t reason = nack->link.nack_reason;

	if (slot->state != FLYING || nack->packet.interest.nonce != slot->nonce)
		return;
	if (reason == NACK_CONGESTION) {
		window_reduce(&pipeline->window, slot->sent_at, now);
	} else if (reason != NACK_DUPLICATE) {
		slot->refusal = nack_reason(nack);
		move(pipeline, slot, ABANDONED);
	}
}

static void learn_end(struct pipeline *pipeline, uint64_t last)
{
	pipeline->fetch->last = last;
	for (uint64_t number = last + 1; number < pipeline->next; number++)
		move(pipeline, &pipeline->ring[number % RING_SIZE], UNUSED_SLOT);
}

static bool take_data(struct pipeline *pipeline, struct slot *slot, const struct arrival *data,
		      uint64_t now, struct error *error)
{
	struct fetch *fetch = pipeline->fetch;
	struct ndn_data produced = as_produced(&data->packet).data;
	struct cursor content = produced.content;
	uint64_t last;

	/* Some producers answer so for what lies past the end. */
	if (produced.content_type == NDN_CONTENT_NACK) {
		slot->refusal = "no such Data";
		move(pipeline, slot, ABANDONED);
		return true;
	}
	if (!fetch_check(fetch, &data->packet, error))
		return error_prefix(error, "segment %" PRIu64 ": ", slot->number);
	if (slot->tries == 1)
		window_measure(&pipeline->window, now - slot->sent_at);
	if (data->link.congestion_mark)
		window_reduce(&pipeline->window, slot->sent_at, now);
	else
		window_grow(&pipeline->window, now);
	move(pipeline, slot, ARRIVED);
	if (slot->number == fetch->segments)
		fetch_deliver(fetch, content);
	else
		buf_add(&slot->content, content.at, content.left);
	pipeline->heard_at = client_now();
	if (number_after(produced.final_block, NDN_LITERAL(""), NDN_SEGMENT, &last) &&
	    last < fetch->last && last >= slot->number)
		learn_end(pipeline, last);
	return true;
}

static bool take_answer(struct pipeline *pipeline, const struct arrival *answer,
			struct error *error)
{
	struct fetch *fetch = pipeline->fetch;
	uint64_t number, now = client_now();
	struct slot *slot;

	if (!number_after(answer->packet.name, fetch->name, NDN_SEGMENT, &number) ||
	    number < fetch->segments || number >= pipeline->next || number > fetch->last)
		return true;
	slot = &pipeline->ring[number % RING_SIZE];
	if (answer->is_nack)
		take_nack(pipeline, slot, answer, now);
	return !answer->is_data || slot->state == ARRIVED ||
	       take_data(pipeline, slot, answer, now, error);
}

/* Passes on the segments that are next in order; fails if the next cannot be had. */
static bool drain(struct pipeline *pipeline, struct error *error)
{
	struct fetch *fetch = pipeline->fetch;

	while (fetch->segments < pipeline->next && fetch->segments <= fetch->last) {
		struct slot *slot = &pipeline->ring[fetch->segments % RING_SIZE];

		if (slot->state == ABANDONED && slot->refusal)
			return error_set(error, "segment %" PRIu64 ": refused with a Nack: %s",
					 slot->number, slot->refusal);
		if (slot->state == ABANDONED)
			return error_set(error,
					 "segment %" PRIu64 ": no answer to %" PRIu64 " Interests",
					 slot->number, slot->tries);
		if (slot->state != ARRIVED)
			return true;
		fetch_deliver(fetch,
			      (struct cursor){ (uint8_t *)slot->content.data, slot->content.size });
		buf_free(&slot->content);
	}
	pipeline->abandoning = false;
	return true;
}

static bool step(struct pipeline *pipeline, struct error *error)
{
	struct fetch *fetch = pipeline->fetch;
	uint64_t patience = fetch->options->timeout;
	uint64_t end = patience ? pipeline->heard_at + patience : NEVER, expiry = NEVER;
	struct arrival answer;
	struct slot *oldest;

	fill_window(pipeline, client_now());
	oldest = first_of(&pipeline->flying);
	if (oldest)
		expiry = oldest->sent_at + pipeline->window.timeout;
	if (client_receive(&fetch->client, MIN(expiry, end), &answer))
		return take_answer(pipeline, &answer, error);
	if (client_interrupted() || client_now() >= end)
		return error_set(error, "segment %" PRIu64 ": no answer", fetch->segments);
	expire(pipeline, client_now());
	return true;
}

bool fetch_segments(struct fetch *fetch, struct error *error)
{
	struct pipeline *pipeline = xcalloc(1, sizeof(*pipeline));
	bool good = true;

	pipeline->fetch = fetch;
	pipeline->heard_at = client_now();
	list_init(&pipeline->flying);
	list_init(&pipeline->lost);
	window_init(&pipeline->window, fetch->options->window, fetch->options->lifetime);
	while (good && fetch->segments <= fetch->last)
		good = step(pipeline, error) && drain(pipeline, error);
	for (size_t i = 0; i < RING_SIZE; i++)
		buf_free(&pipeline->ring[i].content);
	free(pipeline);
	return good;
}
