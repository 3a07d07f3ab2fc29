/* Files are written little-endian, so that the same packets give the same bytes everywhere. */
#include "capture/capture.h"

#include "base/bytes.h"
#include "base/file.h"
#include "base/hash.h"
#include "base/index.h"
#include "base/units.h"
#include "capture/format.h"

#include <errno.h>

#define FLUSH_SIZE (64 * 1024)
#define SECTION_INTERFACES 4096 /* then a new section starts, and memory stays flat */

struct interface {
	char *face;
	uint16_t link;
};

struct capture_writer {
	int fd;
	enum capture_format format;
	int failure; /* errno */
	bool started;
	struct buf out;

	uint16_t link; /* pcap */

	struct interface interfaces[SECTION_INTERFACES]; /* pcapng */
	uint32_t interface_count;
	struct index index;
};

static void put32(struct buf *out, uint32_t value)
{
	value = htole32(value);
	buf_add(out, &value, sizeof(value));
}

static void put_pair(struct buf *out, uint16_t first, uint16_t second)
{
	put32(out, first | (uint32_t)second << 16);
}

static void put_padded(struct buf *out, const void *bytes, size_t size)
{
	buf_add(out, bytes, size);
	memset(buf_room(out, 4), 0, 4);
	out->size += PCAPNG_PADDED(size) - size;
}

static size_t begin_block(struct buf *out, enum pcapng_block type)
{
	put32(out, type);
	put32(out, 0);
	return out->size - 8;
}

static void end_block(struct buf *out, size_t start)
{
	put32(out, out->size + 4 - start);
	memcpy(out->data + start + 4, out->data + out->size - 4, 4);
}

static void forget_interfaces(struct capture_writer *writer)
{
	while (writer->interface_count)
		free(writer->interfaces[--writer->interface_count].face);
	index_free(&writer->index);
}

static void start_section(struct capture_writer *writer)
{
	struct buf *out = &writer->out;
	size_t start = begin_block(out, BLOCK_SECTION);

	put32(out, PCAPNG_BYTE_ORDER);
	put_pair(out, 1, 0);
	put32(out, UINT32_MAX); /* the section's length is unknown */
	put32(out, UINT32_MAX);
	end_block(out, start);
	forget_interfaces(writer);
	index_init(&writer->index, 8);
	writer->started = true;
}

static void describe_interface(struct buf *out, const char *face, size_t size, uint16_t link)
{
	size_t start = begin_block(out, BLOCK_INTERFACE);

	put_pair(out, link, 0);
	put32(out, CAPTURE_PACKET_MAX);
	if (size) {
		put_pair(out, OPTION_NAME, size);
		put_padded(out, face, size);
	}
	put_pair(out, OPTION_RESOLUTION, 1);
	put32(out, 9);
	put_pair(out, OPTION_END, 0);
	end_block(out, start);
}

/* The number of an interface, which is described when it is first met. */
static uint32_t find_interface(struct capture_writer *writer, const char *face, uint16_t link)
{
	/* A fixed key will do: a section bounds the length of any chain. */
	static const struct hash_key key = { { 0x243f6a8885a308d3, 0x13198a2e03707344 } };
	size_t size = strnlen(face, CAPTURE_FACE_MAX);
	uint32_t hash = hash_bytes(&key, link, face, size);

	if (!writer->started)
		start_section(writer);
	for (struct probe p = index_probe(&writer->index, hash); index_next(&writer->index, &p);) {
		const struct interface *interface = &writer->interfaces[p.id - 1];

		if (interface->link == link && !strcmp(interface->face, face))
			return p.id - 1;
	}
	if (writer->interface_count == SECTION_INTERFACES)
		start_section(writer);
	describe_interface(&writer->out, face, size, link);
	writer->interfaces[writer->interface_count++] = (struct interface){ xstrdup(face), link };
	index_insert(&writer->index, hash, writer->interface_count);
	return writer->interface_count - 1;
}

static void put_sizes(struct buf *out, const struct capture_packet *packet)
{
	put32(out, packet->size);
	put32(out, packet->wire_size ? packet->wire_size : packet->size);
}

static void write_block(struct capture_writer *writer, const struct capture_packet *packet)
{
	struct buf *out = &writer->out;
	uint32_t interface = find_interface(writer, packet->face ? packet->face : "", packet->link);
	size_t start = begin_block(out, BLOCK_PACKET);

	put32(out, interface);
	put32(out, packet->time >> 32);
	put32(out, packet->time);
	put_sizes(out, packet);
	put_padded(out, packet->data, packet->size);
	if (packet->direction != CAPTURE_UNKNOWN) {
		put_pair(out, OPTION_FLAGS, 4);
		put32(out, packet->direction);
		put_pair(out, OPTION_END, 0);
	}
	end_block(out, start);
}

static void start_file(struct capture_writer *writer, uint16_t link)
{
	struct buf *out = &writer->out;

	put32(out, PCAP_MAGIC_NANO);
	put_pair(out, 2, 4);
	put32(out, 0);
	put32(out, 0);
	put32(out, CAPTURE_PACKET_MAX);
	put32(out, link);
	writer->link = link;
	writer->started = true;
}

static bool write_record(struct capture_writer *writer, const struct capture_packet *packet,
			 struct error *error)
{
	struct buf *out = &writer->out;

	if (!writer->started)
		start_file(writer, packet->link);
	if (packet->link != writer->link)
		return error_set(error, "classic pcap cannot mix link types %u and %u; pcapng can",
				 writer->link, packet->link);
	if (packet->time / SECOND > UINT32_MAX)
		return error_set(error, "classic pcap holds no time after 2106; pcapng does");
	put32(out, packet->time / SECOND);
	put32(out, packet->time % SECOND);
	put_sizes(out, packet);
	buf_add(out, packet->data, packet->size);
	return true;
}

struct capture_writer *capture_writer_new(int fd, enum capture_format format,
					  UNUSED struct error *error)
{
	struct capture_writer *writer = xcalloc(1, sizeof(*writer));

	writer->fd = fd;
	writer->format = format;
	return writer;
}

bool capture_write(struct capture_writer *writer, const struct capture_packet *packet,
		   struct error *error)
{
	if (packet->size > CAPTURE_PACKET_MAX)
		return error_set(error, "a packet of %zu bytes; the limit is %d", packet->size,
				 CAPTURE_PACKET_MAX);
	if (writer->format == CAPTURE_PCAPNG)
		write_block(writer, packet);
	else if (!write_record(writer, packet, error))
		return false;
	return (writer->out.size < FLUSH_SIZE && !writer->failure) || capture_flush(writer, error);
}

bool capture_flush(struct capture_writer *writer, struct error *error)
{
	if (!writer->failure && !file_write(writer->fd, writer->out.data, writer->out.size))
		writer->failure = errno;
	writer->out.size = 0;
	errno = writer->failure;
	return !writer->failure || error_errno(error, "cannot write packets");
}

bool capture_finish(struct capture_writer *writer, struct error *error)
{
	bool written;

	/* libpcap refuses a pcapng file that has no interface. */
	if (!writer->started && writer->format == CAPTURE_PCAPNG)
		find_interface(writer, "", CAPTURE_ETHERNET);
	else if (!writer->started)
		start_file(writer, CAPTURE_ETHERNET);
	written = capture_flush(writer, error);
	forget_interfaces(writer);
	buf_free(&writer->out);
	free(writer);
	return written;
}
