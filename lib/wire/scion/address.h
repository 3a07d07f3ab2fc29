/*
 * SCION addresses: an ISD-AS number, held as the eight bytes on the wire read as one integer, and a
 * host within that AS. As text: "1-ff00:0:110,10.0.0.1", or "1-ff00:0:110,CS" for a service.
 */
#pragma once

#include "base/addr.h"

#define SCION_AS_TEXT 24
#define SCION_ADDRESS_TEXT (SCION_AS_TEXT + ADDR_TEXT)

/* The type-and-length nibble of the common header. */
enum { SCION_HOST_IPV4 = 0x0, SCION_HOST_IPV6 = 0x3, SCION_HOST_SERVICE = 0x4 };

enum {
	SCION_SERVICE_DISCOVERY = 0x0001,
	SCION_SERVICE_CONTROL = 0x0002,
	SCION_SERVICE_WILDCARD = 0x0010,
	SCION_SERVICE_MULTICAST = 0x8000, /* a flag */
};

struct scion_address {
	uint64_t as;
	uint8_t type;
	uint8_t host[16];
};

static inline unsigned scion_host_size(unsigned type)
{
	return 4 + 4 * (type & 3);
}

static inline bool scion_as_is_wildcard(uint64_t as)
{
	return !(as >> 48) || !(as << 16);
}

struct scion_address scion_address_of_ip(uint64_t as, const struct addr *ip);

bool scion_parse_as(const char *text, uint64_t *as, struct error *error);

/* Takes "ISD-AS,HOST", or either alone: the other part of 'address' then stays as it is. */
bool scion_parse_address(const char *text, struct scion_address *address, struct error *error);

/* Each returns 'out'. A host of no known type is written "TYPE/HEX". */
char *scion_format_as(char out[SCION_AS_TEXT], uint64_t as);
char *scion_format_address(char out[SCION_ADDRESS_TEXT], const struct scion_address *address);

/* Whether an IPv6 host is an IPv4 address in disguise, which SCION forbids. */
static inline bool scion_host_is_mapped(const uint8_t *host)
{
	return memcmp(host, "\0\0\0\0\0\0\0\0\0\0\xff\xff", 12) == 0;
}
