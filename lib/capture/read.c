#include "capture/capture.h"

#include "base/units.h"
#include "capture/format.h"
#include "capture/source.h"

#include <stdarg.h>
#include <stdio.h>

#define RESOLUTION_BINARY 0x80
#define RESOLUTION_MICRO 6
#define RESOLUTION_NANO 9

struct interface {
	char *name;
	uint16_t link;
	uint32_t snap_length;
	uint8_t resolution;
	uint64_t time_offset; /* nanoseconds, modulo 2^64 */
};

struct capture_reader {
	struct source source;
	enum { UNREAD, PCAP, PCAPNG } format;
	bool swapped;
	uint64_t start; /* of the header, record or block being read */
	uint64_t packets;

	size_t record_size; /* pcap */
	struct interface only;

	struct interface *interfaces; /* pcapng */
	size_t interface_count, interface_capacity;
	uint64_t last_time;
};

enum { FAILED = -1, END, PACKET, NO_PACKET };

static uint16_t get16(const struct capture_reader *reader, const uint8_t *at)
{
	uint16_t value;

	memcpy(&value, at, sizeof(value));
	return reader->swapped ? __builtin_bswap16(value) : value;
}

static uint32_t get32(const struct capture_reader *reader, const uint8_t *at)
{
	uint32_t value;

	memcpy(&value, at, sizeof(value));
	return reader->swapped ? __builtin_bswap32(value) : value;
}

static uint64_t get64(const struct capture_reader *reader, const uint8_t *at)
{
	uint64_t value;

	memcpy(&value, at, sizeof(value));
	return reader->swapped ? __builtin_bswap64(value) : value;
}

static PRINTF(3) int fail(const struct capture_reader *reader, struct error *error,
			  const char *format, ...)
{
	char cause[160];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(cause, sizeof(cause), format, arguments);
	va_end(arguments);
	error_format(error, 0, "%s: offset %llu: %s", reader->source.name,
		     (unsigned long long)reader->start, cause);
	return FAILED;
}

/* For when the source has run out, which is the end only between records. */
static int ran_out(const struct capture_reader *reader, struct error *error)
{
	const struct source *source = &reader->source;
	unsigned long long end = source->offset + source->ready.left;

	if (source->failed)
		return FAILED;
	if (end == reader->start)
		return END;
	return fail(reader, error, "cut short at byte %llu, after %llu whole packet%s", end,
		    (unsigned long long)reader->packets, reader->packets == 1 ? "" : "s");
}

static int too_long(const struct capture_reader *reader, size_t size, struct error *error)
{
	return fail(reader, error, "a packet of %zu bytes; the limit is %d", size,
		    CAPTURE_PACKET_MAX);
}

static uint64_t to_nanoseconds(const struct interface *interface, uint64_t ticks)
{
	unsigned digits = interface->resolution;

	if (digits & RESOLUTION_BINARY)
		return (unsigned __int128)ticks * SECOND >> (digits & ~RESOLUTION_BINARY);
	for (; digits < RESOLUTION_NANO; digits++)
		ticks *= 10;
	for (; digits > RESOLUTION_NANO; digits--)
		ticks /= 10;
	return ticks;
}

static bool is_pcap_magic(uint32_t magic)
{
	return magic == PCAP_MAGIC_MICRO || magic == PCAP_MAGIC_NANO || magic == PCAP_MAGIC_PATCHED;
}

static int read_file_header(struct capture_reader *reader, struct error *error)
{
	struct source *source = &reader->source;
	uint32_t magic;

	if (!source_peek(source, sizeof(magic), error))
		return ran_out(reader, error);
	reader->swapped = false;
	magic = get32(reader, source->ready.at);
	if (magic == BLOCK_SECTION) {
		reader->format = PCAPNG;
		return NO_PACKET;
	}
	reader->swapped = !is_pcap_magic(magic);
	magic = get32(reader, source->ready.at);
	if (!is_pcap_magic(magic))
		return fail(reader, error, "not a pcap or pcapng file%s",
			    source->ready.at[0] == '{' ? "; weft-craft makes one from JSON" : "");
	if (!source_peek(source, PCAP_HEADER_SIZE, error))
		return ran_out(reader, error);
	reader->format = PCAP;
	reader->record_size = PCAP_RECORD_SIZE + (magic == PCAP_MAGIC_PATCHED ? 8 : 0);
	reader->only.resolution = magic == PCAP_MAGIC_NANO ? RESOLUTION_NANO : RESOLUTION_MICRO;
	reader->only.link = (uint16_t)get32(reader, source->ready.at + 20);
	source_consume(source, PCAP_HEADER_SIZE);
	return NO_PACKET;
}

static int read_record(struct capture_reader *reader, struct capture_packet *packet,
		       struct error *error)
{
	struct source *source = &reader->source;
	const uint8_t *at;
	size_t size;

	if (!source_peek(source, reader->record_size, error))
		return ran_out(reader, error);
	size = get32(reader, source->ready.at + 8);
	if (size > CAPTURE_PACKET_MAX)
		return too_long(reader, size, error);
	if (!source_peek(source, reader->record_size + size, error))
		return ran_out(reader, error);
	at = source->ready.at;
	*packet = (struct capture_packet){
		.data = at + reader->record_size,
		.size = size,
		.wire_size = get32(reader, at + 12),
		.time = get32(reader, at) * SECOND +
			to_nanoseconds(&reader->only, get32(reader, at + 4)),
		.link = reader->only.link,
	};
	source_consume(source, reader->record_size + size);
	return PACKET;
}

/* Options that run past their block are ignored, as the packet itself is sound. */
static bool next_option(const struct capture_reader *reader, struct cursor *options, unsigned *code,
			struct cursor *value)
{
	struct cursor header;
	size_t size;

	if (!cursor_split(options, 4, &header))
		return false;
	*code = get16(reader, header.at);
	size = get16(reader, header.at + 2);
	if (*code == OPTION_END || !cursor_split(options, PCAPNG_PADDED(size), value))
		return false;
	value->left = size;
	return true;
}

static void forget_interfaces(struct capture_reader *reader)
{
	while (reader->interface_count)
		free(reader->interfaces[--reader->interface_count].name);
}

static int read_section(struct capture_reader *reader, struct cursor body, struct error *error)
{
	if (body.left < 16)
		return fail(reader, error, "the section header is too short");
	if (get16(reader, body.at + 4) != 1)
		return fail(reader, error, "pcapng version %u is unknown",
			    get16(reader, body.at + 4));
	forget_interfaces(reader);
	return NO_PACKET;
}

static int read_interface(struct capture_reader *reader, struct cursor body, struct error *error)
{
	struct interface *interface;
	struct cursor fixed, value;
	size_t count = reader->interface_count;
	unsigned code;

	if (!cursor_split(&body, 8, &fixed))
		return fail(reader, error, "the interface block is too short");
	if (count == CAPTURE_INTERFACES_MAX)
		return fail(reader, error, "more than %d interfaces", CAPTURE_INTERFACES_MAX);
	reader->interfaces =
		xgrow(reader->interfaces, count, &reader->interface_capacity, sizeof(*interface));
	interface = &reader->interfaces[reader->interface_count++];
	*interface = (struct interface){
		.link = get16(reader, fixed.at),
		.snap_length = get32(reader, fixed.at + 4),
		.resolution = RESOLUTION_MICRO,
	};
	while (next_option(reader, &body, &code, &value)) {
		if (code == OPTION_RESOLUTION && value.left == 1)
			interface->resolution = value.at[0];
		if (code == OPTION_TIME_OFFSET && value.left == 8)
			interface->time_offset = get64(reader, value.at) * SECOND;
		if (code == OPTION_NAME && value.left && value.at[0] && !interface->name)
			interface->name = xasprintf("%.*s", (int)MIN(value.left, CAPTURE_FACE_MAX),
						    (const char *)value.at);
	}
	return NO_PACKET;
}

static int read_packet(struct capture_reader *reader, uint32_t type, struct cursor body,
		       struct capture_packet *packet, struct error *error)
{
	bool simple = type == BLOCK_SIMPLE_PACKET;
	const struct interface *interface;
	struct cursor fixed, data, value;
	uint32_t id = 0;
	unsigned code;

	if (!cursor_split(&body, simple ? 4 : 20, &fixed))
		return fail(reader, error, "the packet block is too short");
	if (!simple)
		id = type == BLOCK_PACKET ? get32(reader, fixed.at) : get16(reader, fixed.at);
	if (id >= reader->interface_count)
		return fail(reader, error, "a packet on interface %u, which is not described", id);
	interface = &reader->interfaces[id];
	*packet = (struct capture_packet){ .face = interface->name, .link = interface->link };

	if (simple) {
		/* It has no time of its own; that of the packet before keeps a replay in step. */
		packet->size = packet->wire_size = get32(reader, fixed.at);
		if (interface->snap_length && packet->size > interface->snap_length)
			packet->size = interface->snap_length;
	} else {
		uint64_t ticks =
			(uint64_t)get32(reader, fixed.at + 4) << 32 | get32(reader, fixed.at + 8);

		reader->last_time = to_nanoseconds(interface, ticks) + interface->time_offset;
		packet->size = get32(reader, fixed.at + 12);
		packet->wire_size = get32(reader, fixed.at + 16);
	}
	if (packet->size > CAPTURE_PACKET_MAX)
		return too_long(reader, packet->size, error);
	if (!cursor_split(&body, PCAPNG_PADDED(packet->size), &data))
		return fail(reader, error, "a packet of %zu bytes runs past its block",
			    packet->size);
	packet->data = data.at;
	packet->time = reader->last_time;

	while (!simple && next_option(reader, &body, &code, &value))
		if (code == OPTION_FLAGS && value.left == 4)
			packet->direction = (get32(reader, value.at) & 3) % 3;
	return PACKET;
}

static int read_block(struct capture_reader *reader, struct capture_packet *packet,
		      struct error *error)
{
	struct source *source = &reader->source;
	struct cursor body;
	uint32_t type, size;

	if (!source_peek(source, PCAPNG_FRAMING, error))
		return ran_out(reader, error);
	type = get32(reader, source->ready.at);
	if (type == BLOCK_SECTION) {
		reader->swapped ^= get32(reader, source->ready.at + 8) != PCAPNG_BYTE_ORDER;
		if (get32(reader, source->ready.at + 8) != PCAPNG_BYTE_ORDER)
			return fail(reader, error, "the section header has no byte-order mark");
	}
	size = get32(reader, source->ready.at + 4);
	if (size < PCAPNG_FRAMING || size % 4)
		return fail(reader, error, "a block has the impossible length %u", size);
	if (type != BLOCK_PACKET && type != BLOCK_SECTION && type != BLOCK_INTERFACE &&
	    type != BLOCK_SIMPLE_PACKET && type != BLOCK_OBSOLETE_PACKET)
		return source_skip(source, size, error) ? NO_PACKET : ran_out(reader, error);

	if (size > SOURCE_PEEK_MAX)
		return fail(reader, error, "a block of %u bytes; the limit is %d", size,
			    SOURCE_PEEK_MAX);
	if (!source_peek(source, size, error))
		return ran_out(reader, error);
	if (get32(reader, source->ready.at + size - 4) != size)
		return fail(reader, error, "the lengths at the two ends of a block differ");
	body = (struct cursor){ source->ready.at + 8, size - PCAPNG_FRAMING };
	source_consume(source, size);

	if (type == BLOCK_SECTION)
		return read_section(reader, body, error);
	if (type == BLOCK_INTERFACE)
		return read_interface(reader, body, error);
	return read_packet(reader, type, body, packet, error);
}

int capture_read(struct capture_reader *reader, struct capture_packet *packet, struct error *error)
{
	int result;

	do {
		reader->start = reader->source.offset;
		if (reader->format == PCAPNG)
			result = read_block(reader, packet, error);
		else if (reader->format == PCAP)
			result = read_record(reader, packet, error);
		else
			result = read_file_header(reader, error);
	} while (result == NO_PACKET);
	reader->packets += result == PACKET;
	return result;
}

struct capture_reader *capture_open(const char *path, struct error *error)
{
	struct capture_reader *reader = xcalloc(1, sizeof(*reader));

	if (source_open(&reader->source, path, error))
		return reader;
	capture_close(reader);
	return NULL;
}

void capture_on_idle(struct capture_reader *reader, void (*idle)(void *context), void *context)
{
	reader->source.idle = idle;
	reader->source.idle_context = context;
}

bool capture_rewind(struct capture_reader *reader, struct error *error)
{
	if (!source_rewind(&reader->source, error))
		return false;
	reader->format = UNREAD;
	reader->packets = reader->last_time = 0;
	return true;
}

void capture_close(struct capture_reader *reader)
{
	if (!reader)
		return;
	forget_interfaces(reader);
	free(reader->interfaces);
	source_close(&reader->source);
	free(reader);
}
