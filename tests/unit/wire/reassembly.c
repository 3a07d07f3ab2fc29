#include "wire/reassembly.h"

#include "../unit.h"
#include "base/buf.h"
#include "base/link.h"
#include "base/units.h"
#include "wire/inet/numbers.h"
#include "wire/websocket.h"

struct piece {
	size_t offset, size;
};

static struct rng rng = { 1 };
static struct reassembly *reassembly;
static struct buf sent, received; /* the messages, end to end */
static size_t messages;

static int start(void **state UNUSED)
{
	reassembly = reassembly_new(reassembly_measure_ndn);
	messages = 0;
	return 0;
}

static int stop(void **state UNUSED)
{
	reassembly_free(reassembly);
	buf_free(&sent);
	buf_free(&received);
	return 0;
}

static struct frame flow(unsigned protocol, uint16_t port, enum family family)
{
	return (struct frame){
		.depth = FRAME_TRANSPORT,
		.protocol = protocol,
		.src = { { { 1 }, family }, .port = port },
		.dst = { { { 2 }, family }, .port = 6363 },
	};
}

static void feed(const struct frame *frame, uint64_t time)
{
	struct reassembly_message message;

	reassembly_add(reassembly, frame, time);
	while (reassembly_next(reassembly, &message)) {
		assert_int_equal(message.frame.depth, FRAME_TRANSPORT);
		assert_int_equal(message.frame.dst.port, frame->dst.port ? frame->dst.port : 6363);
		buf_add(&received, message.frame.payload.at, message.frame.payload.left);
		messages++;
	}
}

static void feed_segment(uint16_t port, uint32_t seq, const void *bytes, size_t size, uint64_t time)
{
	struct frame frame = flow(PROTOCOL_TCP, port, FAMILY_IPV4);

	frame.seq = seq;
	frame.tcp_flags = bytes ? 0 : FRAME_SYN;
	frame.payload = (struct cursor){ bytes, size };
	feed(&frame, time);
}

static void add_message(size_t size)
{
	uint8_t header[4] = { 6, size < 253 ? size : 253, size >> 8, size };

	buf_add(&sent, header, size < 253 ? 2 : 4);
	rng_fill(&rng, buf_room(&sent, size), size);
	sent.size += size;
}

/* Cuts 'size' bytes at random, then overlaps, repeats and reorders the pieces. */
static size_t scatter(struct piece *pieces, size_t size, size_t unit)
{
	size_t count = 0;

	for (size_t offset = 0, step; offset < size; offset += step) {
		size_t extra = rng_below(&rng, 3) * unit;

		step = (1 + rng_below(&rng, rng_below(&rng, 2) ? 3 : 1400 / unit)) * unit;
		pieces[count++] = (struct piece){ offset, MIN(step + extra, size - offset) };
	}
	for (size_t i = 0; i < count; i++) {
		size_t other = i + rng_below(&rng, MIN(5, count - i));
		struct piece piece = pieces[i];

		pieces[i] = pieces[other];
		pieces[other] = piece;
	}
	return count;
}

static void feed_scattered(const struct buf *stream, uint32_t seq)
{
	static struct piece pieces[4096];
	size_t count = scatter(pieces, stream->size, 1);

	feed_segment(1, seq - 1, NULL, 0, 0);
	for (size_t i = 0; i < count; i++)
		for (uint64_t again = rng_below(&rng, 2); again < 2; again++)
			feed_segment(1, seq + pieces[i].offset, stream->data + pieces[i].offset,
				     pieces[i].size, 0);
}

static void expect_all(size_t count)
{
	assert_int_equal(messages, count);
	assert_int_equal(received.size, sent.size);
	assert_memory_equal(received.data, sent.data, sent.size);
	messages = received.size = sent.size = 0;
}

TEST(a_stream_survives_reordering_overlap_and_wrapping)
{
	for (int round = 0; round < 200; round++) {
		for (int i = 0; i < 30; i++)
			add_message(rng_below(&rng, i % 3 ? 60 : 3000));
		feed_scattered(&sent, UINT32_MAX - rng_below(&rng, 30000));
		expect_all(30);
	}
	assert_int_equal(reassembly_incomplete(reassembly), 0);
}

static void add_frame(struct buf *stream, enum websocket_opcode opcode, bool final,
		      const char *bytes, size_t size)
{
	struct websocket_header header = { opcode, final, rng_below(&rng, 2),
					   .payload_size = size };
	uint8_t built[WEBSOCKET_HEADER_MAX];

	rng_fill(&rng, header.mask, sizeof(header.mask));
	buf_add(stream, built, websocket_build(&header, built));
	buf_add(stream, bytes, size);
	websocket_mask(&header, (uint8_t *)stream->data + stream->size - size);
}

TEST(websocket_messages_are_unmasked_and_joined)
{
	for (int round = 0; round < 100; round++) {
		struct buf stream = { 0 };

		buf_puts(&stream, "GET / HTTP/1.1\r\nUpgrade: WebSocket\r\n\r\n");
		for (int i = 0; i < 10; i++) {
			size_t from = sent.size, first;

			add_message(rng_below(&rng, 600));
			first = rng_below(&rng, sent.size - from);
			add_frame(&stream, WEBSOCKET_TEXT, true, "ignored", 7);
			add_frame(&stream, WEBSOCKET_BINARY, false, sent.data + from, first);
			add_frame(&stream, WEBSOCKET_PING, true, "ping", 4);
			add_frame(&stream, WEBSOCKET_CONTINUATION, true, sent.data + from + first,
				  sent.size - from - first);
		}
		feed_scattered(&stream, 7);
		expect_all(10);
		buf_free(&stream);
	}
}

TEST(websocket_headers_of_the_rfc)
{
	uint8_t hello[] = { 0x81, 0x85, 0x37, 0xfa, 0x21, 0x3d, 0x7f, 0x9f, 0x4d, 0x51, 0x58 };
	const uint8_t large[] = { 0x82, 0x7f, 0, 0, 0, 0, 0, 1, 0, 0 };
	struct websocket_header header;
	uint8_t built[WEBSOCKET_HEADER_MAX];

	assert_int_equal(websocket_parse((struct cursor){ hello, 5 }, &header), 0);
	assert_int_equal(websocket_parse((struct cursor){ hello, 6 }, &header), 6);
	websocket_mask(&header, hello + 6);
	assert_memory_equal(hello + 6, "Hello", 5);
	assert_int_equal(websocket_parse((struct cursor){ large, 10 }, &header), 10);
	assert_int_equal(header.payload_size, 65536);
	assert_int_equal(websocket_build(&header, built), 10);
	assert_memory_equal(built, large, 10);
	assert_int_equal(websocket_parse((struct cursor){ (const uint8_t *)"\x09\0", 2 }, &header),
			 -1);
	assert_int_equal(websocket_parse((struct cursor){ (const uint8_t *)"\xc2\0", 2 }, &header),
			 -1);
}

TEST(a_stream_resumes_after_bytes_that_were_not_captured)
{
	struct frame ack = flow(PROTOCOL_TCP, 1, FAMILY_IPV4);
	struct endpoint sender = ack.src;

	feed_segment(1, 0, "middle", 6, 0);
	feed_segment(1, 6, "\5\4ab", 4, 0);
	feed_segment(1, 12, "\5\1a", 3, 0);
	assert_int_equal(messages, 0);

	ack.src = ack.dst;
	ack.dst = sender;
	ack.tcp_flags = FRAME_ACK;
	ack.ack = 15;
	feed(&ack, 0);
	feed_segment(1, 15, "\5\1b", 3, 0);
	assert_int_equal(messages, 2);

	/* With only one direction captured, time tells. */
	feed_segment(1, 30, "\5\1c", 3, 0);
	assert_int_equal(messages, 2);
	feed_segment(1, 33, "\5\1d", 3, 10 * SECOND);
	assert_string_equal(buf_text(&received), "\5\1a\5\1b\5\1c\5\1d");
	assert_int_equal(reassembly_incomplete(reassembly), 1);
}

TEST(the_idlest_stream_gives_way)
{
	for (uint16_t port = 1; port <= REASSEMBLY_STREAMS + 1; port++)
		feed_segment(port, 0, "\5\2a", 3, 0);
	feed_segment(2, 3, "b", 1, 0);
	assert_int_equal(messages, 1);
	feed_segment(1, 3, "b", 1, 0);
	assert_int_equal(messages, 1);
	assert_int_equal(reassembly_incomplete(reassembly), REASSEMBLY_STREAMS);
}

static void feed_fragment(const struct frame *whole, uint32_t id, struct piece piece, uint64_t time)
{
	struct frame frame = *whole;

	frame.depth = FRAME_IP;
	frame.src.port = frame.dst.port = 0;
	frame.id = id;
	frame.fragment = true;
	frame.fragment_offset = piece.offset;
	frame.more_fragments = piece.offset + piece.size < whole->transport.left;
	frame.transport = frame.payload =
		(struct cursor){ whole->transport.at + piece.offset, piece.size };
	feed(&frame, time);
}

static struct frame datagram(size_t size, enum family family)
{
	static uint8_t built[FRAME_HEADERS_MAX + UINT16_MAX];
	struct frame frame = flow(PROTOCOL_UDP, 1, family);

	rng_fill(&rng, buf_room(&sent, size), size);
	sent.size = size;
	frame.payload = (struct cursor){ (uint8_t *)sent.data, size };
	frame_parse(&frame, CAPTURE_ETHERNET, built, frame_build(&frame, built, sizeof(built)));
	return frame;
}

TEST(fragments_are_joined_in_any_order)
{
	static struct piece pieces[8192];

	for (uint32_t id = 0; id < 200; id++) {
		struct frame whole = datagram(id < 2 ? 65507 : 3000 + rng_below(&rng, 9000),
					      id % 2 ? FAMILY_IPV4 : FAMILY_IPV6);
		size_t count = scatter(pieces, whole.transport.left, 8);

		for (size_t i = 0; i < count && !messages; i++)
			feed_fragment(&whole, id, pieces[i], 0);
		expect_all(1);
	}
	assert_int_equal(reassembly_incomplete(reassembly), 0);
}

TEST(fragments_are_forgotten_with_age_and_with_crowding)
{
	struct frame whole = datagram(8, FAMILY_IPV4);
	struct piece first = { 0, 8 }, second = { 8, 8 };

	feed_fragment(&whole, 9999, first, 0);
	feed_fragment(&whole, 9999, second, REASSEMBLY_TIMEOUT + 1);
	for (uint32_t id = 0; id <= REASSEMBLY_DATAGRAMS; id++)
		feed_fragment(&whole, id, first, 0);
	assert_int_equal(messages, 0);
	feed_fragment(&whole, 1, second, 0);
	feed_fragment(&whole, 0, second, 0);
	expect_all(1);
}

#define FRESH(test) cmocka_unit_test_setup_teardown(test, start, stop)

int main(void)
{
	const struct CMUnitTest tests[] = {
		FRESH(a_stream_survives_reordering_overlap_and_wrapping),
		FRESH(websocket_messages_are_unmasked_and_joined),
		FRESH(websocket_headers_of_the_rfc),
		FRESH(a_stream_resumes_after_bytes_that_were_not_captured),
		FRESH(the_idlest_stream_gives_way),
		FRESH(fragments_are_joined_in_any_order),
		FRESH(fragments_are_forgotten_with_age_and_with_crowding),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
