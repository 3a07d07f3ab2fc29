/*
 * Reading and editing an IPv4 or IPv6 header in place. But for ip_check(), every function takes a
 * packet that has passed ip_check(), so its header and its stated length are known to be there.
 */
#pragma once

#include "base/addr.h"
#include "base/checksum.h"
#include "base/hash.h"
#include "wire/inet/numbers.h"

#define IPV4_HEADER 20
#define IPV6_HEADER 40
#define IPV4_MTU_MIN 68
#define IPV6_MTU_MIN 1280
#define IP_SIZE_MAX 65535

/* Bytes 6 and 7 of an IPv4 header. */
enum { IPV4_DONT_FRAGMENT = 0x4000, IPV4_MORE_FRAGMENTS = 0x2000, IPV4_OFFSET = 0x1fff };

#define IP_PROTOCOL_SCTP 132

enum ip_fault { IP_SOUND, IP_TRUNCATED, IP_BAD_VERSION, IP_BAD_LENGTH, IP_BAD_CHECKSUM };

static inline bool ip_is_link_local(const struct addr *addr)
{
	return addr->family == FAMILY_IPV4 ? load_be16(addr->bytes) == 0xa9fe
					   : (load_be16(addr->bytes) & 0xffc0) == 0xfe80;
}

/* Unspecified, loopback, multicast or reserved: no sender on a wire has it. */
static inline bool ip_is_martian(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return addr->bytes[0] == 0 || addr->bytes[0] == 127 || addr->bytes[0] >= 224;
	return addr_is_zero(addr) || addr_is_loopback(addr) || addr_is_multicast(addr);
}

static ALWAYS_INLINE bool ip_is_v4(const uint8_t *ip)
{
	return ip[0] < 0x60;
}

static ALWAYS_INLINE enum family ip_family(const uint8_t *ip)
{
	return ip[0] >> 4;
}

/* With IPv4's options, without IPv6's extension headers. */
static ALWAYS_INLINE size_t ip_header_size(const uint8_t *ip)
{
	return ip_is_v4(ip) ? (ip[0] & 0xf) * 4U : IPV6_HEADER;
}

static ALWAYS_INLINE size_t ip_size(const uint8_t *ip)
{
	return ip_is_v4(ip) ? load_be16(ip + 2) : IPV6_HEADER + load_be16(ip + 4);
}

static ALWAYS_INLINE const uint8_t *ip_source(const uint8_t *ip)
{
	return ip + (ip_is_v4(ip) ? 12 : 8);
}

static ALWAYS_INLINE const uint8_t *ip_destination(const uint8_t *ip)
{
	return ip + (ip_is_v4(ip) ? 16 : 24);
}

static ALWAYS_INLINE uint8_t ip_next_header(const uint8_t *ip)
{
	return ip[ip_is_v4(ip) ? 9 : 6];
}

static ALWAYS_INLINE uint8_t ip_ttl(const uint8_t *ip)
{
	return ip[ip_is_v4(ip) ? 8 : 7];
}

/* DSCP and ECN together. */
static ALWAYS_INLINE uint8_t ip_tos(const uint8_t *ip)
{
	return ip_is_v4(ip) ? ip[1] : (uint8_t)(load_be16(ip) >> 4);
}

static ALWAYS_INLINE bool ipv4_is_fragment(const uint8_t *ip)
{
	return load_be16(ip + 6) & (IPV4_MORE_FRAGMENTS | IPV4_OFFSET);
}

static inline bool ip_may_fragment(const uint8_t *ip)
{
	return ip_is_v4(ip) && !(load_be16(ip + 6) & IPV4_DONT_FRAGMENT);
}

/* The slow half of ip_check(). */
enum ip_fault ip_check_fully(const uint8_t *ip, size_t size);

/* Checks version, lengths and checksum. The packet may be followed by padding: see ip_size(). */
static ALWAYS_INLINE enum ip_fault ip_check(const uint8_t *ip, size_t size)
{
	if (likely(size >= IPV4_HEADER && ip[0] == 0x45)) {
		uint64_t sum = (uint64_t)load_le32(ip) + load_le32(ip + 4) + load_le32(ip + 8) +
			       load_le32(ip + 12) + load_le32(ip + 16);
		size_t stated = load_be16(ip + 2);

		/* A ones' complement sum is the remainder by 0xffff, in either byte order. */
		if (likely(sum % 0xffff == 0 && stated >= IPV4_HEADER && stated <= size))
			return IP_SOUND;
	} else if (size >= IPV6_HEADER && ip[0] >> 4 == 6 && ip_size(ip) <= size) {
		return IP_SOUND;
	}
	return ip_check_fully(ip, size);
}

/* Each of these keeps an IPv4 header's checksum right. */

static ALWAYS_INLINE void ipv4_set_word(uint8_t *ip, size_t offset, uint16_t value)
{
	store_be16(ip + 10, checksum_replace(load_be16(ip + 10), load_be16(ip + offset), value));
	store_be16(ip + offset, value);
}

static ALWAYS_INLINE void ip_decrement_ttl(uint8_t *ip)
{
	if (ip_is_v4(ip)) {
		uint32_t sum = load_be16(ip + 10) + 0x100U;

		store_be16(ip + 10, (uint16_t)(sum + (sum >= 0xffff)));
		ip[8]--;
	} else {
		ip[7]--;
	}
}

static inline void ip_set_ttl(uint8_t *ip, uint8_t ttl)
{
	if (ip_is_v4(ip))
		ipv4_set_word(ip, 8, (uint16_t)(ttl << 8 | ip[9]));
	else
		ip[7] = ttl;
}

static inline void ip_set_tos(uint8_t *ip, uint8_t tos)
{
	if (ip_is_v4(ip))
		ipv4_set_word(ip, 0, (uint16_t)(ip[0] << 8 | tos));
	else
		store_be16(ip, (uint16_t)((load_be16(ip) & 0xf00f) | tos << 4));
}

static inline void ip_set_next_header(uint8_t *ip, uint8_t protocol)
{
	if (ip_is_v4(ip))
		ipv4_set_word(ip, 8, (uint16_t)(ip[8] << 8 | protocol));
	else
		ip[6] = protocol;
}

static inline void ip_set_size(uint8_t *ip, size_t size)
{
	if (ip_is_v4(ip))
		ipv4_set_word(ip, 2, (uint16_t)size);
	else
		store_be16(ip + 4, (uint16_t)(size - IPV6_HEADER));
}

/* Computes an IPv4 header's checksum afresh. */
void ipv4_seal(uint8_t *ip);

/* Writes a header for 'payload_size' bytes, with Don't Fragment set, and returns its size. */
size_t ip_write_header(uint8_t *ip, const struct addr *source, const struct addr *destination,
		       uint8_t protocol, uint8_t ttl, size_t payload_size);

/* What an IP packet carries, behind any IPv6 extension headers. */
struct ip_upper {
	uint8_t protocol;
	bool fragment;	     /* any piece, the first included */
	bool later_fragment; /* the upper header is in another packet */
	size_t offset;	     /* at most the packet's size */
};

struct ip_upper ip_find_upper(const uint8_t *ip);

/* The sum of the pseudo-header, to be continued with checksum_add(). */
uint64_t ip_pseudo_sum(const uint8_t *ip, uint8_t protocol, size_t upper_size);

/* Whether the checksum of the TCP, UDP, ICMP or ICMPv6 message at 'offset' is right. */
bool ip_upper_intact(const uint8_t *ip, uint8_t protocol, size_t offset);

/*
 * Computes afresh the checksum of a whole TCP, UDP, ICMP or ICMPv6 message that starts at
 * 'offset'. Leaves other protocols, and messages too short for their header, alone.
 */
void ip_seal_upper(uint8_t *ip, uint8_t protocol, size_t offset);

static ALWAYS_INLINE bool ip_protocol_has_ports(uint8_t protocol)
{
	return protocol == PROTOCOL_UDP || protocol == PROTOCOL_TCP || protocol == IP_PROTOCOL_SCTP;
}

/*
 * The same for every packet of a flow: of addresses, protocol and ports, but without ports for
 * fragments, which must stay together, and behind IPv6 extension headers.
 */
static ALWAYS_INLINE uint32_t ip_flow_hash(const struct hash_key *key, const uint8_t *ip)
{
	uint64_t rest = ip_next_header(ip);
	size_t header = ip_header_size(ip);

	if (ip_protocol_has_ports((uint8_t)rest) && header + 4 <= ip_size(ip) &&
	    !(ip_is_v4(ip) && ipv4_is_fragment(ip)))
		rest |= (uint64_t)load_le32(ip + header) << 8;
	if (ip_is_v4(ip))
		return (uint32_t)hash_words(key, 0, load_le64(ip + 12), rest);
	rest = hash_words(key, rest, load_le64(ip + 8), load_le64(ip + 16));
	return (uint32_t)hash_words(key, rest, load_le64(ip + 24), load_le64(ip + 32));
}

/*
 * Writes the next fragment of an IPv4 packet to 'out', in at most 'mtu' bytes (IPV4_MTU_MIN or
 * more), and returns its size; or 0 after the last. '*done' starts at 0.
 */
size_t ipv4_next_fragment(const uint8_t *ip, size_t mtu, size_t *done, uint8_t *out);
