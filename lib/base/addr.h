/* IPv4, IPv6 and Ethernet addresses in one type. Unused bytes are zero, so memcmp() and hashing
 * work. */
#pragma once

#include <sys/socket.h>

#include "base/error.h"

enum family { FAMILY_NONE, FAMILY_MAC = 1, FAMILY_IPV4 = 4, FAMILY_IPV6 = 6 };

struct addr {
	uint8_t bytes[16];
	uint8_t family;
};

struct prefix {
	struct addr addr;
	uint8_t length;
};

struct endpoint {
	struct addr addr;
	uint8_t zero;
	uint16_t port;
	uint32_t scope; /* interface index of a link-local IPv6 address */
};

#define ADDR_TEXT 64 /* room for an address, a prefix or an endpoint */

static inline size_t family_size(enum family family)
{
	return family == FAMILY_IPV4   ? 4
	       : family == FAMILY_IPV6 ? 16
	       : family == FAMILY_MAC  ? 6
				       : 0;
}

static inline struct addr addr_make(enum family family, const void *bytes)
{
	struct addr addr = { .family = family };

	if (family == FAMILY_IPV4)
		memcpy(addr.bytes, bytes, 4);
	else if (family == FAMILY_IPV6)
		memcpy(addr.bytes, bytes, 16);
	else if (family == FAMILY_MAC)
		memcpy(addr.bytes, bytes, 6);
	return addr;
}

static inline bool addr_equal(const struct addr *a, const struct addr *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

static inline bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
	return memcmp(a, b, offsetof(struct endpoint, scope)) == 0;
}

bool addr_is_zero(const struct addr *addr);
bool addr_is_loopback(const struct addr *addr);
bool addr_is_multicast(const struct addr *addr); /* for Ethernet, broadcast too */
bool prefix_contains(const struct prefix *prefix, const struct addr *addr);
/* The first 'length' bits of an address. */
struct prefix prefix_make(const struct addr *addr, unsigned length);

bool parse_ip(const char *text, struct addr *addr, struct error *error);
bool parse_mac(const char *text, struct addr *addr, struct error *error);
/* "10.0.0.1/8", an address on its network; without a length, all the bits count. */
bool parse_interface_address(const char *text, struct prefix *prefix, struct error *error);
/* The same, but bits set past the length are an error. */
bool parse_prefix(const char *text, struct prefix *prefix, struct error *error);
/* "192.0.2.1:53" or "[::1]:53". The port may be left out if 'default_port' is not 0. */
bool parse_endpoint(const char *text, uint16_t default_port, struct endpoint *endpoint,
		    struct error *error);

/* Each returns 'out'. */
char *format_addr(char out[ADDR_TEXT], const struct addr *addr);
char *format_prefix(char out[ADDR_TEXT], const struct prefix *prefix);
char *format_endpoint(char out[ADDR_TEXT], const struct endpoint *endpoint);

/* Returns the size of the socket address. */
socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *socket);
struct endpoint endpoint_from_socket(const struct sockaddr_storage *socket);
