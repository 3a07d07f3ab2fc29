#include "base/addr.h"

#include <arpa/inet.h>
#include <stdio.h>

#include "base/hex.h"
#include "base/units.h"

bool addr_is_zero(const struct addr *addr)
{
	return addr_equal(addr, &(struct addr){ .family = addr->family });
}

bool addr_is_loopback(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return addr->bytes[0] == 127;
	return addr_equal(addr, &(struct addr){ .bytes[15] = 1, .family = FAMILY_IPV6 });
}

bool addr_is_multicast(const struct addr *addr)
{
	if (addr->family == FAMILY_IPV4)
		return addr->bytes[0] >> 4 == 14;
	return addr->family == FAMILY_IPV6 ? addr->bytes[0] == 0xff : addr->bytes[0] & 1;
}

struct prefix prefix_make(const struct addr *addr, unsigned length)
{
	struct prefix prefix = { .addr.family = addr->family, .length = length };

	memcpy(prefix.addr.bytes, addr->bytes, length / 8);
	if (length % 8)
		prefix.addr.bytes[length / 8] = addr->bytes[length / 8] & 0xff00 >> length % 8;
	return prefix;
}

bool prefix_contains(const struct prefix *prefix, const struct addr *addr)
{
	struct prefix ours = prefix_make(&prefix->addr, prefix->length);
	struct prefix theirs = prefix_make(addr, prefix->length);

	return addr_equal(&ours.addr, &theirs.addr);
}

bool parse_ip(const char *text, struct addr *addr, struct error *error)
{
	bool six = strchr(text, ':') != NULL;

	*addr = (struct addr){ .family = six ? FAMILY_IPV6 : FAMILY_IPV4 };
	if (inet_pton(six ? AF_INET6 : AF_INET, text, addr->bytes) != 1)
		return error_set(error, "'%.64s' is not an IPv4 or IPv6 address", text);
	return true;
}

bool parse_mac(const char *text, struct addr *addr, struct error *error)
{
	bool valid = strlen(text) == 17;

	*addr = (struct addr){ .family = FAMILY_MAC };
	for (size_t i = 0; valid && i < 6; i++) {
		const char *at = text + 3 * i;

		valid = hex_digit(at[0]) >= 0 && hex_digit(at[1]) >= 0 && strchr(":-", at[2]);
		addr->bytes[i] = (uint8_t)(hex_digit(at[0]) * 16 + hex_digit(at[1]));
	}
	return valid ||
	       error_set(error, "'%.64s' is not an Ethernet address, such as 02:00:00:00:00:01",
			 text);
}

static bool parse_ip_part(const char *text, size_t size, struct addr *addr, struct error *error)
{
	char part[ADDR_TEXT];

	snprintf(part, sizeof(part), "%.*s", (int)MIN(size, sizeof(part) - 1), text);
	return parse_ip(part, addr, error);
}

bool parse_interface_address(const char *text, struct prefix *prefix, struct error *error)
{
	const char *slash = strchrnul(text, '/');
	uint64_t length;

	if (!parse_ip_part(text, slash - text, &prefix->addr, error))
		return false;
	length = 8 * family_size(prefix->addr.family);
	if (*slash && !parse_uint(slash + 1, 0, length, &length, error))
		return error_prefix(error, "prefix length ");
	prefix->length = length;
	return true;
}

bool parse_prefix(const char *text, struct prefix *prefix, struct error *error)
{
	char meant[ADDR_TEXT];
	struct prefix typed;

	if (!parse_interface_address(text, &typed, error))
		return false;
	*prefix = prefix_make(&typed.addr, typed.length);
	if (!addr_equal(&prefix->addr, &typed.addr))
		return error_set(error, "'%.64s' has bits set past its length; did you mean %s?",
				 text, format_prefix(meant, prefix));
	return true;
}

bool parse_endpoint(const char *text, uint16_t default_port, struct endpoint *endpoint,
		    struct error *error)
{
	bool bracket = *text == '[';
	const char *end = strchrnul(text, bracket ? ']' : ':');
	const char *rest = end + (bracket && *end);
	uint64_t port = default_port;

	*endpoint = (struct endpoint){ 0 };
	if (bracket ? !*end || (*rest && *rest != ':') : *end && strchr(end + 1, ':'))
		return error_set(error, "'%.64s' is not ADDRESS:PORT; IPv6 is written [::1]:6363",
				 text);
	if (!parse_ip_part(text + bracket, end - text - bracket, &endpoint->addr, error))
		return false;
	if (!*rest && !default_port)
		return error_set(error, "'%.64s' has no port", text);
	if (*rest && !parse_uint(rest + 1, 0, UINT16_MAX, &port, error))
		return error_prefix(error, "port ");
	endpoint->port = port;
	return true;
}

char *format_addr(char out[ADDR_TEXT], const struct addr *addr)
{
	bool mac = addr->family == FAMILY_MAC;
	char *at = out;

	if (addr->family == FAMILY_IPV6) {
		inet_ntop(AF_INET6, addr->bytes, out, INET6_ADDRSTRLEN);
		return out;
	}
	for (size_t i = 0; i < family_size(addr->family); i++) {
		if (i)
			*at++ = mac ? ':' : '.';
		at = mac ? hex_write(at, &addr->bytes[i], 1) : write_uint(at, addr->bytes[i]);
	}
	*at = '\0';
	return out;
}

char *format_prefix(char out[ADDR_TEXT], const struct prefix *prefix)
{
	char *at = strchr(format_addr(out, &prefix->addr), '\0');

	*at = '/';
	*write_uint(at + 1, prefix->length) = '\0';
	return out;
}

char *format_endpoint(char out[ADDR_TEXT], const struct endpoint *endpoint)
{
	bool six = endpoint->addr.family == FAMILY_IPV6;
	char host[ADDR_TEXT];
	char *at = stpcpy(stpcpy(out, six ? "[" : ""), format_addr(host, &endpoint->addr));

	if (endpoint->addr.family != FAMILY_MAC)
		*write_uint(stpcpy(at, six ? "]:" : ":"), endpoint->port) = '\0';
	return out;
}

socklen_t endpoint_to_socket(const struct endpoint *endpoint, struct sockaddr_storage *socket)
{
	struct sockaddr_in6 six = { .sin6_family = AF_INET6,
				    .sin6_port = htons(endpoint->port),
				    .sin6_scope_id = endpoint->scope };
	struct sockaddr_in four = { .sin_family = AF_INET, .sin_port = htons(endpoint->port) };

	if (endpoint->addr.family == FAMILY_IPV6) {
		memcpy(&six.sin6_addr, endpoint->addr.bytes, sizeof(six.sin6_addr));
		memcpy(socket, &six, sizeof(six));
		return sizeof(six);
	}
	memcpy(&four.sin_addr, endpoint->addr.bytes, sizeof(four.sin_addr));
	memcpy(socket, &four, sizeof(four));
	return sizeof(four);
}

struct endpoint endpoint_from_socket(const struct sockaddr_storage *socket)
{
	struct sockaddr_in6 six;
	struct sockaddr_in four;

	if (socket->ss_family == AF_INET6) {
		memcpy(&six, socket, sizeof(six));
		return (struct endpoint){ .addr = addr_make(FAMILY_IPV6, &six.sin6_addr),
					  .port = ntohs(six.sin6_port),
					  .scope = six.sin6_scope_id };
	}
	memcpy(&four, socket, sizeof(four));
	return (struct endpoint){ .addr = addr_make(FAMILY_IPV4, &four.sin_addr),
				  .port = ntohs(four.sin_port) };
}
