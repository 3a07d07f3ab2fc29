#include "offload.h"

#include "engine/engine.h"
#include "ip/header.h"

#define UDP_HEADER 8
#define TCP_HEADER 20

/* Offsets in those headers. */
enum {
	UDP_LENGTH = 4,
	UDP_SUM = 6,
	TCP_SEQUENCE = 4,
	TCP_ACK = 8,
	TCP_FLAGS = 13,
	TCP_WINDOW = 14,
	TCP_SUM = 16
};
enum { FLAG_FIN = 0x01, FLAG_PSH = 0x08, FLAG_ACK = 0x10, FLAG_ECE = 0x40, FLAG_CWR = 0x80 };

/* Where the TCP or UDP header at 'upper' ends, or 0 if it is not all there. */
static size_t headers_end(const uint8_t *ip, uint8_t protocol, size_t upper)
{
	size_t size = protocol == PROTOCOL_TCP ? TCP_HEADER : UDP_HEADER;

	if (upper + size > ip_size(ip))
		return 0;
	if (protocol == PROTOCOL_TCP)
		size = (ip[upper + 12] >> 4) * 4UL;
	return (protocol == PROTOCOL_TCP && size < TCP_HEADER) || upper + size > ip_size(ip)
		       ? 0
		       : upper + size;
}

static bool finish_checksum(const struct virtio_net_hdr *virtio, size_t link,
			    const struct packet *packet)
{
	size_t start = virtio->csum_start - link;
	uint16_t sum;

	if (virtio->csum_start < link || start + virtio->csum_offset + 2 > packet->size)
		return false;
	sum = checksum_finish(checksum_add(0, packet->data + start, packet->size - start));
	store_be16(packet->data + start + virtio->csum_offset, sum ? sum : 0xffff);
	return true;
}

enum offload_state offload_receive(const struct virtio_net_hdr *virtio, size_t link,
				   const struct packet *packet, struct splitter *splitter)
{
	unsigned type = virtio->gso_type & ~VIRTIO_NET_HDR_GSO_ECN;
	bool unfinished = virtio->flags & VIRTIO_NET_HDR_F_NEEDS_CSUM;
	const uint8_t *ip = packet->data;
	struct ip_upper upper;

	if (type == VIRTIO_NET_HDR_GSO_NONE)
		return !unfinished || finish_checksum(virtio, link, packet) ? OFFLOAD_WHOLE
									    : OFFLOAD_BAD;
	if (!virtio->gso_size || ip_check(ip, packet->size))
		return OFFLOAD_BAD;
	upper = ip_find_upper(ip);
	/* A checksum that starts elsewhere belongs to the inside of a tunnel. */
	if (upper.protocol != (type == VIRTIO_NET_HDR_GSO_UDP_L4 ? PROTOCOL_UDP : PROTOCOL_TCP) ||
	    (unfinished && virtio->csum_start != link + upper.offset))
		return OFFLOAD_BAD;
	*splitter = (struct splitter){ .ip = ip,
				       .upper = upper.offset,
				       .headers = headers_end(ip, upper.protocol, upper.offset),
				       .size = ip_size(ip),
				       .step = virtio->gso_size,
				       .protocol = upper.protocol };
	return splitter->headers && splitter->headers < splitter->size ? OFFLOAD_SPLIT
								       : OFFLOAD_BAD;
}

size_t offload_next_segment(struct splitter *splitter, uint8_t *out)
{
	size_t left = splitter->size - splitter->headers - splitter->done;
	size_t size = MIN(left, splitter->step);
	uint8_t *upper = out + splitter->upper;

	if (!left)
		return 0;
	memcpy(out, splitter->ip, splitter->headers);
	memcpy(out + splitter->headers, splitter->ip + splitter->headers + splitter->done, size);
	ip_set_size(out, splitter->headers + size);
	if (ip_is_v4(out))
		ipv4_set_word(out, 4,
			      (uint16_t)(load_be16(out + 4) + splitter->done / splitter->step));
	if (splitter->protocol == PROTOCOL_TCP) {
		store_be32(upper + TCP_SEQUENCE,
			   load_be32(upper + TCP_SEQUENCE) + (uint32_t)splitter->done);
		upper[TCP_FLAGS] &= ~((splitter->done ? FLAG_CWR : 0) |
				      (size < left ? FLAG_FIN | FLAG_PSH : 0));
	} else {
		store_be16(upper + UDP_LENGTH, (uint16_t)(UDP_HEADER + size));
	}
	ip_seal_upper(out, splitter->protocol, splitter->upper);
	splitter->done += size;
	return splitter->headers + size;
}

/* The kernel trusts the checksums of what is joined, so a bad one must go alone. */
static bool is_intact(const struct packet *packet, size_t upper)
{
	const uint8_t *ip = packet->data;
	size_t size = packet->size - upper;

	if (ip_next_header(ip) == PROTOCOL_UDP &&
	    (!load_be16(ip + upper + UDP_SUM) || load_be16(ip + upper + UDP_LENGTH) != size))
		return false;
	return ip_upper_intact(ip, ip_next_header(ip), upper);
}

/* Whether 'b' is the header of the segment that comes 'index' after 'a', but for the length. */
static bool same_ip_header(const uint8_t *a, const uint8_t *b, size_t index)
{
	if (!ip_is_v4(a))
		return memcmp(a, b, 4) == 0 && memcmp(a + 6, b + 6, IPV6_HEADER - 6) == 0;
	return memcmp(a, b, 2) == 0 && memcmp(a + 6, b + 6, 4) == 0 &&
	       memcmp(a + 12, b + 12, 8) == 0 &&
	       (!ip_may_fragment(a) || load_be16(b + 4) == (uint16_t)(load_be16(a + 4) + index));
}

static bool same_tcp_header(const uint8_t *a, const uint8_t *b, size_t size, size_t offset)
{
	return load_be32(b + TCP_SEQUENCE) == (uint32_t)(load_be32(a + TCP_SEQUENCE) + offset) &&
	       memcmp(a + TCP_ACK, b + TCP_ACK, 5) == 0 &&
	       (b[TCP_FLAGS] & ~FLAG_PSH) == a[TCP_FLAGS] &&
	       memcmp(a + TCP_WINDOW, b + TCP_WINDOW, 2) == 0 &&
	       memcmp(a + TCP_SUM + 2, b + TCP_SUM + 2, size - TCP_SUM - 2) == 0;
}

/* Returns where the headers of a packet that may lead others end, or 0. */
static size_t may_lead(const struct packet *packet, bool udp)
{
	const uint8_t *ip = packet->data;
	size_t headers, upper;

	if ((packet->ethertype && packet->ethertype != ETHER_IPV4 &&
	     packet->ethertype != ETHER_IPV6) ||
	    ip_check(ip, packet->size) || ip_size(ip) != packet->size)
		return 0;
	upper = ip_header_size(ip);
	if ((ip_is_v4(ip) && (upper != IPV4_HEADER || ipv4_is_fragment(ip))) ||
	    (ip_next_header(ip) != PROTOCOL_TCP && !(udp && ip_next_header(ip) == PROTOCOL_UDP)))
		return 0;
	headers = headers_end(ip, ip_next_header(ip), upper);
	if (headers && ip_next_header(ip) == PROTOCOL_TCP &&
	    (ip[upper + TCP_FLAGS] & ~FLAG_ECE) != FLAG_ACK)
		return 0;
	return headers < packet->size ? headers : 0;
}

static size_t count_joinable(const struct packet *const *packets, size_t count, size_t headers,
			     size_t limit)
{
	const struct packet *first = packets[0];
	size_t upper = ip_header_size(first->data), total = first->size, taken = 1;
	bool tcp = ip_next_header(first->data) == PROTOCOL_TCP;

	while (taken < MIN(count, OFFLOAD_SEGMENTS_MAX)) {
		const struct packet *next = packets[taken];
		const uint8_t *a = first->data + upper, *b = next->data + upper;

		if (next->size <= headers || next->size > first->size ||
		    total + next->size - headers > limit ||
		    !same_ip_header(first->data, next->data, taken) || memcmp(a, b, 4) != 0 ||
		    (tcp && !same_tcp_header(a, b, headers - upper, total - headers)) ||
		    ip_check(next->data, next->size) || ip_size(next->data) != next->size ||
		    !endpoint_equal(&first->peer, &next->peer) || !is_intact(next, upper) ||
		    (taken == 1 && !is_intact(first, upper)))
			break;
		total += next->size - headers;
		taken++;
		if (next->size < first->size || (tcp && (b[TCP_FLAGS] & FLAG_PSH)))
			break;
	}
	return taken;
}

static void write_headers(struct joined *joined, const struct packet *first,
			  const struct packet *last, size_t headers, size_t total, size_t link)
{
	uint8_t *ip = memcpy(joined->headers, first->data, headers), protocol = ip_next_header(ip);
	size_t upper = ip_header_size(ip);

	joined->virtio = (struct virtio_net_hdr){
		.flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
		.gso_type = protocol == PROTOCOL_UDP ? VIRTIO_NET_HDR_GSO_UDP_L4
			    : ip_is_v4(ip)	     ? VIRTIO_NET_HDR_GSO_TCPV4
						     : VIRTIO_NET_HDR_GSO_TCPV6,
		.hdr_len = (uint16_t)(link + headers),
		.gso_size = (uint16_t)(first->size - headers),
		.csum_start = (uint16_t)(link + upper),
		.csum_offset = protocol == PROTOCOL_UDP ? UDP_SUM : TCP_SUM,
	};
	ip_set_size(ip, total);
	if (protocol == PROTOCOL_UDP)
		store_be16(ip + upper + UDP_LENGTH, (uint16_t)(total - upper));
	else
		ip[upper + TCP_FLAGS] = last->data[upper + TCP_FLAGS];
	store_be16(ip + upper + joined->virtio.csum_offset,
		   checksum_fold(ip_pseudo_sum(ip, protocol, total - upper)));
}

size_t offload_join(const struct packet *const *packets, size_t count, size_t link, bool udp,
		    struct joined *joined, struct iovec *parts, size_t *part_count)
{
	size_t headers = count > 1 ? may_lead(packets[0], udp) : 0, total = headers;
	size_t taken = headers ? count_joinable(packets, count, headers, IP_SIZE_MAX - link) : 1;

	if (taken == 1) {
		joined->virtio = (struct virtio_net_hdr){ 0 };
		parts[0] = (struct iovec){ packets[0]->data, packets[0]->size };
		*part_count = 1;
		return 1;
	}
	parts[0] = (struct iovec){ joined->headers, headers };
	for (size_t i = 0; i < taken; i++) {
		parts[i + 1] =
			(struct iovec){ packets[i]->data + headers, packets[i]->size - headers };
		total += packets[i]->size - headers;
	}
	write_headers(joined, packets[0], packets[taken - 1], headers, total, link);
	*part_count = taken + 1;
	return taken;
}

void intake_init(struct intake *intake, struct engine *engine, uint8_t *room)
{
	intake->engine = engine;
	intake->room = room;
	intake->used = intake->count = 0;
}

void intake_flush(struct intake *intake)
{
	if (intake->count)
		engine_receive(intake->engine, intake->packets, intake->count);
	intake->used = intake->count = 0;
}

static void push(struct intake *intake, const struct packet *packet)
{
	intake->packets[intake->count++] = *packet;
	if (intake->count == COUNT_OF(intake->packets) ||
	    intake->used > INTAKE_ROOM - 2 * PACKET_MAX)
		intake_flush(intake);
}

void intake_add(struct intake *intake, const struct virtio_net_hdr *virtio, size_t link,
		const struct packet *packet)
{
	struct packet segment = *packet;
	struct splitter splitter;

	switch (offload_receive(virtio, link, packet, &splitter)) {
	case OFFLOAD_WHOLE:
		push(intake, packet);
		break;
	case OFFLOAD_SPLIT:
		while ((segment.size =
				offload_next_segment(&splitter, intake->room + intake->used))) {
			segment.data = intake->room + intake->used;
			intake->used += segment.size;
			push(intake, &segment);
		}
		/* While they are in the cache, and so that they leave as one burst too. */
		intake_flush(intake);
		break;
	case OFFLOAD_BAD:
		engine_drop(intake->engine, DROP_BAD_FRAME);
	}
}
