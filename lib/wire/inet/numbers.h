/* What the quick frame parser and the codecs must agree on. */
#pragma once

#include "base/bytes.h"
#include "base/link.h"

enum {
	ETHER_IPV4 = 0x0800,
	ETHER_ARP = 0x0806,
	ETHER_VLAN = 0x8100,
	ETHER_IPV6 = 0x86dd,
	ETHER_QINQ = 0x88a8,
	ETHER_EXPERIMENTAL = 0x88b5,
	ETHER_OLD_QINQ = 0x9100,
};

enum {
	PROTOCOL_HOP_BY_HOP = 0,
	PROTOCOL_ICMP = 1,
	PROTOCOL_IPV4 = 4,
	PROTOCOL_TCP = 6,
	PROTOCOL_UDP = 17,
	PROTOCOL_IPV6 = 41,
	PROTOCOL_ROUTING = 43,
	PROTOCOL_FRAGMENT = 44,
	PROTOCOL_ICMPV6 = 58,
	PROTOCOL_NONE = 59,
	PROTOCOL_DESTINATION = 60,
	PROTOCOL_EXPERIMENTAL = 254,
};

enum { PPP_IPV4 = 0x21, PPP_IPV6 = 0x57, PPP_FRAMING = 0xff03 };

#define IP_FLAG_DF 0x4000
#define IP_FLAG_MF 0x2000
#define IP_OFFSET_MASK 0x1fff

#define DEFAULT_TTL 64
#define DEFAULT_SRC_MAC "\x02\0\0\0\0\x01"
#define DEFAULT_DST_MAC "\x02\0\0\0\0\x02"

static inline bool ether_is_tag(unsigned type)
{
	return type == ETHER_VLAN || type == ETHER_QINQ || type == ETHER_OLD_QINQ;
}

/* The IPv6 extension headers that start with a next header and a length in units of 8 bytes. */
static inline bool protocol_is_extension(unsigned protocol)
{
	return protocol == PROTOCOL_HOP_BY_HOP || protocol == PROTOCOL_ROUTING ||
	       protocol == PROTOCOL_DESTINATION;
}

/* The ethertype for a BSD loopback header's address family, which differs by system; or 0. */
static inline uint16_t loopback_ethertype(uint32_t family)
{
	if (family == 10 || family == 24 || family == 28 || family == 30)
		return ETHER_IPV6;
	return family == 2 ? ETHER_IPV4 : 0;
}

static inline uint16_t ppp_ethertype(unsigned protocol)
{
	return protocol == PPP_IPV4 ? ETHER_IPV4 : protocol == PPP_IPV6 ? ETHER_IPV6 : 0;
}

/* Whether frames start at the IP header. Some systems write their own number, 12 or 14. */
static inline bool link_is_raw(unsigned link)
{
	return link == CAPTURE_RAW || link == CAPTURE_IPV4 || link == CAPTURE_IPV6 || link == 12 ||
	       link == 14;
}
