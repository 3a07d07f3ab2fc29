#include "dump.h"

#include "base/cli.h"
#include "base/file.h"

#define FLUSH_SIZE (64 * 1024)
#define NDN_PORT 6363
#define NDN_WEBSOCKET_PORT 9696

void dump_init(struct dump *dump)
{
	*dump = (struct dump){ .left = UINT64_MAX,
			       .packet = wire_packet_new(),
			       .messages = messages_new() };
	/* Messages are dissected with their WebSocket framing gone, as though TCP carried them. */
	wire_alias(dump->packet, (struct wire_binding){ WIRE_TCP_PORT, NDN_WEBSOCKET_PORT },
		   NDN_PORT);
}

void dump_flush(struct dump *dump)
{
	struct error error;

	if (dump->writer && !output_flush(dump->writer, &error))
		cli_fail("%s", error.text);
	if (!file_write(STDOUT_FILENO, dump->out.data, dump->out.size))
		cli_fail("cannot write to standard output: %m");
	dump->out.size = 0;
}

void dump_finish(struct dump *dump)
{
	struct error error;

	dump_flush(dump);
	if (!output_close(dump->writer, &error))
		cli_fail("%s", error.text);
	filter_free(dump->filter);
	messages_free(dump->messages);
	wire_packet_free(dump->packet);
	buf_free(&dump->out);
	buf_free(&dump->details);
}

static void dissect(struct dump *dump, const struct capture_packet *frame, bool mid_stream)
{
	struct wire_packet *packet = dump->packet;

	packet->mid_stream = mid_stream;
	wire_dissect(packet, frame);
	if (packet->spoiled) {
		dump->failed = true;
		dump_flush(dump);
		cli_warn("packet %llu: %s", (unsigned long long)dump->frames, packet->problem.text);
	}
}

/* The fields wait in 'details' until the line has ended. */
static void print_text(struct dump *dump, const struct wire_layer *first)
{
	wire_print_summary(dump->packet, first, &dump->style, &dump->out);
	if (dump->verbose) {
		wire_judge(dump->packet);
		wire_print_fields(dump->packet, first, &dump->details);
	}
}

static void begin_line(struct dump *dump)
{
	struct buf *out = &dump->out;

	if (dump->json)
		buf_puts(out, dump->numbered ? "{\"number\":" : "{");
	if (dump->numbered) {
		wire_put_number(out, dump->frames);
		buf_putc(out, dump->json ? ',' : ' ');
	}
	if (dump->json) {
		wire_compare(dump->packet);
		wire_json_origin(dump->packet, out);
		wire_json_layers(dump->packet, dump->packet->bottom, out);
		return;
	}
	wire_print_origin(dump->packet, &dump->style, out);
	print_text(dump, dump->packet->bottom);
}

static void end_line(struct dump *dump)
{
	if (dump->json)
		wire_json_close(&dump->out, '}');
	buf_add(&dump->out, dump->details.data, dump->details.size);
	dump->details.size = 0;
	buf_putc(&dump->out, '\n');
	if (dump->out.size >= FLUSH_SIZE)
		dump_flush(dump);
}

/* The lowest layer that a message has of its own, as opposed to those of its last frame. */
static const struct wire_layer *own_layer(const struct wire_packet *packet, enum message_kind kind)
{
	enum wire_rank rank = kind == MESSAGE_DATAGRAM ? WIRE_RANK_SHIM : WIRE_RANK_APPLICATION;
	const struct wire_layer *layer = packet->bottom;

	while (layer && layer->codec->rank < rank && !layer->depth)
		layer = layer->above;
	return layer;
}

/* Any stream is cut as though it were NDN's, so only what then decodes counts as a message. */
static bool is_understood(const struct wire_packet *packet, enum message_kind kind)
{
	return kind == MESSAGE_FRAME || kind == MESSAGE_DATAGRAM || packet->fault ||
	       own_layer(packet, kind);
}

/* Adds to a frame's line the messages that it completes. */
static void print_reassembled(struct dump *dump)
{
	struct buf *out = &dump->out;
	struct message message;
	size_t count = 0;

	while (messages_next(dump->messages, &message)) {
		struct capture_packet whole;

		if (message.kind == MESSAGE_FRAME || message.kind == MESSAGE_IN_PLACE)
			continue;
		whole = messages_packet(dump->messages, &message);
		dissect(dump, &whole, false);
		if (!is_understood(dump->packet, message.kind))
			continue;
		if (dump->json) {
			wire_compare(dump->packet);
			buf_puts(out, count++ ? ",{" : "\"reassembled\":[{");
			wire_json_layers(dump->packet, own_layer(dump->packet, message.kind), out);
			wire_json_close(out, '}');
			continue;
		}
		buf_puts(out, count++ ? ";" : " => reassembled");
		if (dump->verbose)
			buf_puts(&dump->details, "\n  reassembled");
		print_text(dump, message.kind == MESSAGE_DATAGRAM
					 ? dump->packet->bottom
					 : own_layer(dump->packet, message.kind));
	}
	if (count && dump->json)
		buf_putc(out, ']');
}

/* Whether a packet is to be printed, as opposed to passed over or written. */
static bool admit(struct dump *dump, const struct capture_packet *packet)
{
	struct error error;

	if (!dump->left || (dump->filter && !filter_match(dump->filter, packet)))
		return false;
	dump->left--;
	if (dump->writer && !output_write(dump->writer, packet, &error)) {
		dump_flush(dump);
		cli_fail("packet %llu: %s", (unsigned long long)dump->frames, error.text);
	}
	return !dump->writer;
}

static void dump_messages(struct dump *dump, const struct capture_packet *frame)
{
	struct message message;

	messages_add(dump->messages, frame);
	while (messages_next(dump->messages, &message)) {
		struct capture_packet whole = messages_packet(dump->messages, &message);

		if (message.fragment)
			continue;
		dissect(dump, &whole, false);
		if (is_understood(dump->packet, message.kind) && admit(dump, &whole)) {
			begin_line(dump);
			end_line(dump);
		}
	}
}

void dump_frame(struct dump *dump, const struct capture_packet *frame)
{
	dump->frames++;
	if (dump->by_message) {
		dump_messages(dump, frame);
	} else if (admit(dump, frame)) {
		dissect(dump, frame, messages_add(dump->messages, frame));
		begin_line(dump);
		print_reassembled(dump);
		end_line(dump);
	}
}
