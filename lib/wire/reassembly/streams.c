/*
 * TCP streams, cut into messages. A segment that holds only whole messages is never copied.
 *
 * Bytes that come early are held. The gap before them is given up for lost when the peer has
 * acknowledged it (the capture missed it), or when it has lasted too long or holds too much back.
 */
#include "base/buf.h"
#include "base/hash.h"
#include "base/index.h"
#include "base/list.h"
#include "base/units.h"
#include "wire/reassembly/parts.h"
#include "wire/websocket.h"

#define GAP_TIMEOUT (3 * SECOND)
#define HELD_MAX 256 /* segments */
#define HANDSHAKE_MAX 8192
#define WEBSOCKET_PORT 9696 /* NFD's, for streams whose handshake was not captured */

struct segment {
	struct segment *next;
	uint32_t seq;
	size_t size;
	uint8_t bytes[];
};

struct stream {
	struct list by_use;
	struct endpoint ends[2];
	uint32_t hash;
	uint32_t next_seq, acknowledged;
	bool has_acknowledged;
	enum { FRESH, PLAIN, HANDSHAKE, WEBSOCKET } mode;

	struct buf partial;  /* the start of a message or a WebSocket frame */
	struct buf unframed; /* a WebSocket message so far */
	bool binary;

	struct segment *held;
	size_t held_count, held_size;
	uint64_t held_since;
};

struct streams {
	reassembly_measure *measure;
	struct stream slots[REASSEMBLY_STREAMS];
	uint32_t count;
	struct index index;
	struct list by_use;
	uint64_t abandoned;

	/* The segment being worked through. */
	struct stream *current;
	struct cursor input;
	struct segment *source; /* of 'input', if it had been held */
	bool skip_gaps, discard_partial, discard_unframed;
};

struct streams *streams_new(reassembly_measure *measure)
{
	struct streams *streams = xcalloc(1, sizeof(*streams));

	streams->measure = measure;
	index_init(&streams->index, REASSEMBLY_STREAMS);
	list_init(&streams->by_use);
	return streams;
}

static bool is_mid_message(const struct stream *stream)
{
	return stream->partial.size || stream->unframed.size;
}

static void abandon_message(struct streams *streams, struct stream *stream)
{
	streams->abandoned += is_mid_message(stream);
	stream->partial.size = stream->unframed.size = 0;
	stream->binary = false;
}

static struct segment *take_held(struct stream *stream)
{
	struct segment *segment = stream->held;

	stream->held = segment->next;
	stream->held_count--;
	stream->held_size -= segment->size;
	return segment;
}

static void restart(struct streams *streams, struct stream *stream, uint32_t seq)
{
	streams->abandoned += stream->held && !is_mid_message(stream);
	abandon_message(streams, stream);
	while (stream->held)
		free(take_held(stream));
	buf_free(&stream->partial);
	buf_free(&stream->unframed);
	stream->next_seq = seq;
	stream->has_acknowledged = false;
	stream->mode = FRESH;
}

void streams_free(struct streams *streams)
{
	for (uint32_t i = 0; i < streams->count; i++)
		restart(streams, &streams->slots[i], 0);
	free(streams->source);
	index_free(&streams->index);
	free(streams);
}

static uint32_t hash_ends(const struct endpoint *src, const struct endpoint *dst)
{
	/* A fixed key will do, as the table is small. */
	static const struct hash_key key = { { 0xa4093822299f31d0, 0x082efa98ec4e6c89 } };
	uint64_t hash =
		hash_bytes(&key, (uint64_t)src->port << 16 | dst->port, src->addr.bytes, 16);

	return hash_bytes(&key, hash, dst->addr.bytes, 16);
}

static struct stream *find(struct streams *streams, const struct endpoint *src,
			   const struct endpoint *dst)
{
	for (struct probe p = index_probe(&streams->index, hash_ends(src, dst));
	     index_next(&streams->index, &p);) {
		struct stream *stream = &streams->slots[p.id - 1];

		if (endpoint_equal(&stream->ends[0], src) && endpoint_equal(&stream->ends[1], dst))
			return stream;
	}
	return NULL;
}

static struct stream *create(struct streams *streams, const struct frame *frame)
{
	struct stream *stream;

	if (streams->count < REASSEMBLY_STREAMS) {
		stream = &streams->slots[streams->count++];
		list_init(&stream->by_use);
	} else {
		stream = CONTAINER_OF(streams->by_use.next, struct stream, by_use);
		index_remove(&streams->index, stream->hash, stream - streams->slots + 1);
	}
	restart(streams, stream, frame->seq);
	stream->ends[0] = frame->src;
	stream->ends[1] = frame->dst;
	stream->hash = hash_ends(&frame->src, &frame->dst);
	index_insert(&streams->index, stream->hash, stream - streams->slots + 1);
	return stream;
}

/* How far 'a' is after 'b', in numbers that wrap. */
static int32_t after(uint32_t a, uint32_t b)
{
	return (int32_t)(a - b);
}

static void hold(struct stream *stream, uint32_t seq, struct cursor bytes, uint64_t time)
{
	struct segment *segment = xmalloc(sizeof(*segment) + bytes.left), **link = &stream->held;

	if (!stream->held)
		stream->held_since = time;
	while (*link && after(seq, (*link)->seq) >= 0)
		link = &(*link)->next;
	*segment = (struct segment){ *link, seq, bytes.left };
	memcpy(segment->bytes, bytes.at, bytes.left);
	*link = segment;
	stream->held_count++;
	stream->held_size += bytes.left;
}

/* Makes the input of those bytes of a segment that are new. It must not start beyond them. */
static void admit(struct streams *streams, uint32_t seq, struct cursor bytes)
{
	struct stream *stream = streams->current;

	cursor_take(&bytes, MIN(stream->next_seq - seq, bytes.left));
	stream->next_seq += bytes.left;
	streams->input = bytes;
}

/* Forgets the message that was last given out. */
static void discard(struct streams *streams)
{
	if (streams->discard_partial)
		streams->current->partial.size = 0;
	if (streams->discard_unframed)
		streams->current->unframed.size = 0;
	streams->discard_partial = streams->discard_unframed = false;
}

bool streams_add(struct streams *streams, const struct frame *frame, uint64_t time)
{
	struct stream *stream = find(streams, &frame->src, &frame->dst);
	struct stream *reverse = find(streams, &frame->dst, &frame->src);
	uint32_t seq = frame->seq + !!(frame->tcp_flags & FRAME_SYN);
	int32_t ahead;

	discard(streams);
	if (reverse && frame->tcp_flags & FRAME_ACK) {
		reverse->acknowledged = frame->ack;
		reverse->has_acknowledged = true;
	}
	if (!stream && (frame->payload.left || frame->tcp_flags & FRAME_SYN))
		stream = create(streams, frame);
	streams->current = stream;
	streams->input.left = 0;
	if (!stream)
		return false;
	list_remove(&stream->by_use);
	list_append(&streams->by_use, &stream->by_use);

	ahead = after(seq, stream->next_seq);
	/* Far behind lies no retransmission, but another connection between the same ports. */
	if (frame->tcp_flags & FRAME_SYN ||
	    (frame->payload.left && ahead < -64 * REASSEMBLY_WINDOW))
		restart(streams, stream, seq);
	if (after(seq, stream->next_seq) <= 0)
		admit(streams, seq, frame->payload);
	else if (frame->payload.left)
		hold(stream, seq, frame->payload, time);
	streams->skip_gaps = frame->tcp_flags & FRAME_RST || stream->held_count > HELD_MAX ||
			     stream->held_size > REASSEMBLY_WINDOW ||
			     time > stream->held_since + GAP_TIMEOUT;
	if (!streams->input.left)
		return is_mid_message(stream) && after(seq, stream->next_seq) > 0;
	return is_mid_message(stream);
}

/* Moves on to a held segment, if one is due. */
static bool next_input(struct streams *streams)
{
	struct stream *stream = streams->current;

	free(streams->source);
	streams->source = NULL;
	if (!stream->held)
		return false;
	if (after(stream->held->seq, stream->next_seq) > 0) {
		if (!streams->skip_gaps && !(stream->has_acknowledged &&
					     after(stream->acknowledged, stream->held->seq) >= 0))
			return false;
		abandon_message(streams, stream);
		stream->next_seq = stream->held->seq;
	}
	streams->source = take_held(stream);
	admit(streams, streams->source->seq,
	      (struct cursor){ streams->source->bytes, streams->source->size });
	return true;
}

/* A handshake is gathered byte by byte, so only its last bytes need a look. */
static long measure_handshake(struct cursor start)
{
	if (start.left >= 4 && !memcmp(start.at + start.left - 4, "\r\n\r\n", 4))
		return (long)start.left;
	return start.left < HANDSHAKE_MAX ? 0 : -1;
}

static long measure_frame(struct cursor start)
{
	struct websocket_header header;
	int size = websocket_parse(start, &header);

	if (size <= 0)
		return size;
	return header.payload_size > REASSEMBLY_MESSAGE_MAX ? -1 : size + (long)header.payload_size;
}

static bool starts_like(struct cursor bytes, const char *text)
{
	return !memcmp(bytes.at, text, MIN(bytes.left, strlen(text)));
}

static reassembly_measure *choose_measure(struct streams *streams, struct stream *stream)
{
	if (stream->mode == FRESH) {
		if (starts_like(streams->input, "GET ") ||
		    starts_like(streams->input, "HTTP/1.1 101"))
			stream->mode = HANDSHAKE;
		else if (stream->ends[0].port == WEBSOCKET_PORT ||
			 stream->ends[1].port == WEBSOCKET_PORT)
			stream->mode = WEBSOCKET;
		else
			stream->mode = PLAIN;
	}
	if (stream->mode == PLAIN)
		return streams->measure;
	return stream->mode == HANDSHAKE ? measure_handshake : measure_frame;
}

/* Takes input until it has a whole unit of the stream's kind, or the input is used up. */
static bool cut(struct streams *streams, struct cursor *unit)
{
	struct stream *stream = streams->current;
	reassembly_measure *measure = choose_measure(streams, stream);
	struct cursor *input = &streams->input;
	struct buf *partial = &stream->partial;
	long size = partial->size || stream->mode == HANDSHAKE ? 0 : measure(*input);

	if (size > 0 && cursor_split(input, size, unit))
		return true;
	while (size >= 0) {
		size_t wanted;

		*unit = (struct cursor){ (uint8_t *)partial->data, partial->size };
		size = partial->size ? measure(*unit) : 0;
		if (size > 0 && (size_t)size <= partial->size) {
			streams->discard_partial = true;
			return true;
		}
		if (size < 0)
			break;
		if (!input->left)
			return false;
		wanted = size ? MIN(size - partial->size, input->left) : 1;
		buf_add(partial, cursor_take(input, wanted), wanted);
	}
	abandon_message(streams, stream);
	input->left = 0;
	if (stream->mode == HANDSHAKE)
		stream->mode = PLAIN;
	return false;
}

/* Adds a frame to the message; returns whether that ends a binary one. */
static bool unframe(struct streams *streams, struct cursor frame)
{
	struct stream *stream = streams->current;
	struct buf *message = &stream->unframed;
	struct websocket_header header;

	cursor_take(&frame, websocket_parse(frame, &header));
	if (header.opcode >= WEBSOCKET_CLOSE)
		return false;
	if (header.opcode != WEBSOCKET_CONTINUATION) {
		streams->abandoned += message->size > 0;
		message->size = 0;
		stream->binary = header.opcode == WEBSOCKET_BINARY;
	}
	if (message->size + frame.left > REASSEMBLY_MESSAGE_MAX)
		abandon_message(streams, stream);
	if (!stream->binary)
		return false;
	websocket_mask(&header, memcpy(buf_room(message, frame.left), frame.at, frame.left));
	message->size += frame.left;
	streams->discard_unframed = header.final;
	stream->binary = !header.final;
	return header.final && message->size;
}

/* Whether an HTTP header is that of a WebSocket's opening. */
static bool asks_for_websocket(struct cursor header)
{
	for (; header.left >= 9; cursor_take(&header, 1))
		if (!strncasecmp((const char *)header.at, "websocket", 9))
			return true;
	return false;
}

bool streams_next(struct streams *streams, struct reassembly_message *message)
{
	struct stream *stream = streams->current;
	struct cursor unit;

	for (discard(streams); stream && (streams->input.left || next_input(streams));
	     discard(streams)) {
		if (!streams->input.left || !cut(streams, &unit))
			continue;
		if (stream->mode == HANDSHAKE) {
			stream->mode = asks_for_websocket(unit) ? WEBSOCKET : PLAIN;
		} else if (stream->mode == PLAIN) {
			message->kind = REASSEMBLY_STREAM;
			message->frame.payload = unit;
			return true;
		} else if (unframe(streams, unit)) {
			message->kind = REASSEMBLY_WEBSOCKET;
			message->frame.payload = (struct cursor){ (uint8_t *)stream->unframed.data,
								  stream->unframed.size };
			return true;
		}
	}
	return false;
}

uint64_t streams_incomplete(const struct streams *streams)
{
	uint64_t count = streams->abandoned;

	for (uint32_t i = 0; i < streams->count; i++)
		count += is_mid_message(&streams->slots[i]) || streams->slots[i].held;
	return count;
}
