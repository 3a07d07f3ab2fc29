#include "wire/scion/packet.h"

#include "base/checksum.h"

size_t scmp_body_size(unsigned type)
{
	switch (type) {
	case SCMP_UNREACHABLE:
	case SCMP_PACKET_TOO_BIG:
	case SCMP_PARAMETER_PROBLEM:
	case SCMP_ECHO_REQUEST:
	case SCMP_ECHO_REPLY:
		return 4;
	case SCMP_INTERFACE_DOWN:
		return 16;
	case SCMP_TRACEROUTE_REQUEST:
	case SCMP_TRACEROUTE_REPLY:
		return 20;
	case SCMP_CONNECTIVITY_DOWN:
		return 24;
	default:
		return 0;
	}
}

struct scion_layout scion_skip_extensions(struct scion_layout layout, const uint8_t *packet,
					  size_t size)
{
	struct cursor rest = { packet + layout.payload, size - layout.payload };

	layout.transport = 0;
	for (unsigned kind = SCION_HOP_BY_HOP; kind <= SCION_END_TO_END; kind++) {
		const uint8_t *extension;

		if (layout.protocol != kind || rest.left < 2)
			continue;
		extension = cursor_take(&rest, 4 * (rest.at[1] + 1));
		if (extension) {
			layout.protocol = extension[0];
			layout.transport = size - rest.left;
		}
	}
	/* It was cut short, repeated or out of order. */
	if (layout.protocol == SCION_HOP_BY_HOP || layout.protocol == SCION_END_TO_END)
		layout.transport = 0;
	return layout;
}

static struct scion_address address_at(const uint8_t *as, unsigned type, const uint8_t *host)
{
	struct scion_address address = { .as = load_be64(as), .type = type };

	memcpy(address.host, host, scion_host_size(type));
	return address;
}

struct scion_address scion_destination(const uint8_t *packet)
{
	return address_at(packet + SCION_DST_AS, packet[SCION_HOST_TYPES] >> 4,
			  packet + SCION_DST_HOST);
}

struct scion_address scion_source(const uint8_t *packet)
{
	return address_at(packet + SCION_SRC_AS, packet[SCION_HOST_TYPES] & 15,
			  scion_src_host(packet));
}

uint8_t scion_write_addresses(struct writer *out, const struct scion_address *destination,
			      const struct scion_address *source)
{
	writer_be(out, 8, destination->as);
	writer_be(out, 8, source->as);
	writer_bytes(out, destination->host, scion_host_size(destination->type));
	writer_bytes(out, source->host, scion_host_size(source->type));
	return destination->type << 4 | source->type;
}

void scion_write_header(struct writer *out, const struct scion_header *header)
{
	uint8_t types;

	writer_be(out, 4, header->first_word);
	writer_zeros(out, SCION_COMMON_SIZE - 4);
	types = scion_write_addresses(out, &header->destination, &header->source);
	writer_bytes(out, header->path.at, header->path.left);
	if (out->full)
		return;
	out->data[SCION_NEXT_HEADER] = header->next_header;
	out->data[SCION_HEADER_LENGTH] = out->size / 4;
	out->data[SCION_PATH_TYPE] = header->path_type;
	out->data[SCION_HOST_TYPES] = types;
}

void scion_finish(struct writer *out)
{
	if (!out->full)
		store_be16(out->data + SCION_PAYLOAD_LENGTH,
			   out->size - 4 * out->data[SCION_HEADER_LENGTH]);
}

uint16_t scion_checksum(const uint8_t *packet, uint8_t protocol, struct cursor message)
{
	uint64_t sum = checksum_add(protocol + message.left, packet + SCION_COMMON_SIZE,
				    scion_path_offset(packet) - SCION_COMMON_SIZE);

	return checksum_finish(checksum_add(sum, message.at, message.left));
}
