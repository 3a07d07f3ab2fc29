#include "ip/header.h"

enum { OPTION_END = 0, OPTION_NOTHING = 1, OPTION_COPIED = 0x80 };

enum ip_fault ip_check_fully(const uint8_t *ip, size_t size)
{
	if (size && ip_family(ip) != FAMILY_IPV4 && ip_family(ip) != FAMILY_IPV6)
		return IP_BAD_VERSION;
	if (size < IPV4_HEADER || size < ip_header_size(ip))
		return IP_TRUNCATED;
	if (ip_header_size(ip) < IPV4_HEADER || ip_size(ip) < ip_header_size(ip))
		return IP_BAD_LENGTH;
	if (ip_is_v4(ip) && checksum_finish(checksum_add(0, ip, ip_header_size(ip))))
		return IP_BAD_CHECKSUM;
	return ip_size(ip) > size ? IP_TRUNCATED : IP_SOUND;
}

void ipv4_seal(uint8_t *ip)
{
	store_be16(ip + 10, 0);
	store_be16(ip + 10, checksum_finish(checksum_add(0, ip, ip_header_size(ip))));
}

size_t ip_write_header(uint8_t *ip, const struct addr *source, const struct addr *destination,
		       uint8_t protocol, uint8_t ttl, size_t payload_size)
{
	if (destination->family == FAMILY_IPV6) {
		store_be32(ip, 6U << 28);
		store_be16(ip + 4, (uint16_t)payload_size);
		ip[6] = protocol;
		ip[7] = ttl;
		memcpy(ip + 8, source->bytes, 16);
		memcpy(ip + 24, destination->bytes, 16);
		return IPV6_HEADER;
	}
	store_be32(ip, 0x45U << 24 | (uint16_t)(IPV4_HEADER + payload_size));
	store_be32(ip + 4, IPV4_DONT_FRAGMENT);
	ip[8] = ttl;
	ip[9] = protocol;
	memcpy(ip + 12, source->bytes, 4);
	memcpy(ip + 16, destination->bytes, 4);
	ipv4_seal(ip);
	return IPV4_HEADER;
}

struct ip_upper ip_find_upper(const uint8_t *ip)
{
	struct ip_upper upper = { .protocol = ip_next_header(ip), .offset = ip_header_size(ip) };
	size_t size = ip_size(ip);

	if (ip_is_v4(ip)) {
		upper.fragment = ipv4_is_fragment(ip);
		upper.later_fragment = load_be16(ip + 6) & IPV4_OFFSET;
		return upper;
	}
	while (!upper.later_fragment && upper.offset + 8 <= size) {
		const uint8_t *extension = ip + upper.offset;
		size_t length = 8;

		if (upper.protocol == PROTOCOL_FRAGMENT) {
			upper.fragment = true;
			upper.later_fragment = load_be16(extension + 2) >> 3;
		} else if (protocol_is_extension(upper.protocol)) {
			length += extension[1] * 8U;
		} else {
			break;
		}
		if (length > size - upper.offset)
			break;
		upper.protocol = extension[0];
		upper.offset += length;
	}
	return upper;
}

uint64_t ip_pseudo_sum(const uint8_t *ip, uint8_t protocol, size_t upper_size)
{
	uint64_t sum = protocol + upper_size;

	if (ip_is_v4(ip))
		return sum + load_be32(ip + 12) + load_be32(ip + 16);
	for (size_t at = 8; at < IPV6_HEADER; at += 4)
		sum += load_be32(ip + at);
	return sum;
}

static uint16_t upper_checksum(const uint8_t *ip, uint8_t protocol, size_t offset)
{
	size_t size = ip_size(ip) - offset;
	uint64_t sum = protocol == PROTOCOL_ICMP ? 0 : ip_pseudo_sum(ip, protocol, size);

	return checksum_finish(checksum_add(sum, ip + offset, size));
}

bool ip_upper_intact(const uint8_t *ip, uint8_t protocol, size_t offset)
{
	return upper_checksum(ip, protocol, offset) == 0;
}

void ip_seal_upper(uint8_t *ip, uint8_t protocol, size_t offset)
{
	size_t size = ip_size(ip) - offset;
	size_t field = protocol == PROTOCOL_TCP ? 16 : protocol == PROTOCOL_UDP ? 6 : 2;
	uint8_t *upper = ip + offset;
	uint16_t sum;

	if (size < field + 2 ||
	    (field == 2 && protocol != PROTOCOL_ICMP && protocol != PROTOCOL_ICMPV6))
		return;
	store_be16(upper + field, 0);
	sum = upper_checksum(ip, protocol, offset);
	store_be16(upper + field, !sum && protocol == PROTOCOL_UDP ? 0xffff : sum);
}

/* Blanks the options that belong in the first fragment alone (RFC 791, section 3.1). */
static void blank_options(uint8_t *option, size_t left)
{
	while (left && option[0] != OPTION_END) {
		size_t size = option[0] == OPTION_NOTHING ? 1 : left > 1 ? option[1] : 0;

		if (!size || size > left)
			return;
		if (!(option[0] & OPTION_COPIED))
			memset(option, OPTION_NOTHING, size);
		option += size;
		left -= size;
	}
}

size_t ipv4_next_fragment(const uint8_t *ip, size_t mtu, size_t *done, uint8_t *out)
{
	size_t header = ip_header_size(ip), left = ip_size(ip) - header - *done;
	size_t size = left <= mtu - header ? left : (mtu - header) & ~(size_t)7;
	uint16_t flags = load_be16(ip + 6);

	if (!left || (flags & IPV4_OFFSET) + *done / 8 > IPV4_OFFSET)
		return 0;
	memcpy(out, ip, header);
	memcpy(out + header, ip + header + *done, size);
	if (*done)
		blank_options(out + IPV4_HEADER, header - IPV4_HEADER);
	store_be16(out + 2, (uint16_t)(header + size));
	store_be16(out + 6,
		   (uint16_t)((flags + *done / 8) | (size < left ? IPV4_MORE_FRAGMENTS : 0)));
	ipv4_seal(out);
	*done += size;
	return header + size;
}
