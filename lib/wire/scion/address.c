#include "wire/scion/address.h"

#include <stdio.h>
#include <strings.h>

#include "base/bytes.h"
#include "base/hex.h"

static const struct {
	const char *name;
	uint16_t number;
} services[] = {
	{ "CS", SCION_SERVICE_CONTROL },
	{ "DS", SCION_SERVICE_DISCOVERY },
	{ "Wildcard", SCION_SERVICE_WILDCARD },
	{ "CS_M", SCION_SERVICE_CONTROL | SCION_SERVICE_MULTICAST },
	{ "DS_M", SCION_SERVICE_DISCOVERY | SCION_SERVICE_MULTICAST },
	{ "Wildcard_M", SCION_SERVICE_WILDCARD | SCION_SERVICE_MULTICAST },
	{ "CS_A", SCION_SERVICE_CONTROL },
	{ "DS_A", SCION_SERVICE_DISCOVERY },
	{ "Wildcard_A", SCION_SERVICE_WILDCARD },
};

struct scion_address scion_address_of_ip(uint64_t as, const struct addr *ip)
{
	struct scion_address address = { .as = as };

	address.type = ip->family == FAMILY_IPV6 ? SCION_HOST_IPV6 : SCION_HOST_IPV4;
	memcpy(address.host, ip->bytes, sizeof(address.host));
	return address;
}

/* Takes a number that 'end' follows, and steps over both. */
static bool take_number(const char **text, int base, uint64_t max, char end, uint64_t *number)
{
	const char *at = *text;

	for (*number = 0; hex_digit(*at) >= 0 && hex_digit(*at) < base; at++) {
		*number = *number * base + hex_digit(*at);
		if (*number > max)
			return false;
	}
	if (at == *text || *at != end)
		return false;
	*text = at + 1;
	return true;
}

static bool take_as_number(const char *text, uint64_t *number)
{
	uint64_t group[3];

	if (!strchr(text, ':'))
		return take_number(&text, 10, UINT32_MAX, '\0', number);
	for (int i = 0; i < 3; i++)
		if (!take_number(&text, 16, UINT16_MAX, i < 2 ? ':' : '\0', &group[i]))
			return false;
	*number = group[0] << 32 | group[1] << 16 | group[2];
	return true;
}

bool scion_parse_as(const char *text, uint64_t *as, struct error *error)
{
	const char *at = text;
	uint64_t isd, number;

	if (!take_number(&at, 10, UINT16_MAX, '-', &isd) || !take_as_number(at, &number))
		return error_set(error, "'%.64s' is not an ISD-AS such as 1-ff00:0:110 or 71-559",
				 text);
	*as = isd << 48 | number;
	return true;
}

static bool parse_opaque_host(const char *text, struct scion_address *address)
{
	uint64_t type;

	if (!take_number(&text, 10, 15, '/', &type) || strlen(text) != 2 * scion_host_size(type))
		return false;
	address->type = type;
	for (uint8_t *byte = address->host; *text; text += 2) {
		if (hex_digit(text[0]) < 0 || hex_digit(text[1]) < 0)
			return false;
		*byte++ = hex_digit(text[0]) * 16 + hex_digit(text[1]);
	}
	return true;
}

static bool parse_host(const char *text, struct scion_address *address, struct error *error)
{
	struct addr ip;

	if (parse_ip(text, &ip, error)) {
		*address = scion_address_of_ip(address->as, &ip);
		return true;
	}
	memset(address->host, 0, sizeof(address->host));
	for (size_t i = 0; i < COUNT_OF(services); i++) {
		if (strcasecmp(text, services[i].name) == 0) {
			address->type = SCION_HOST_SERVICE;
			store_be16(address->host, services[i].number);
			return true;
		}
	}
	return parse_opaque_host(text, address) ||
	       error_set(error, "'%.64s' is not a host: an IP address, CS or DS", text);
}

bool scion_parse_address(const char *text, struct scion_address *address, struct error *error)
{
	const char *comma = strchr(text, ',');
	char as[2 * SCION_AS_TEXT];

	if (!comma)
		return strchr(text, '-') ? scion_parse_as(text, &address->as, error)
					 : parse_host(text, address, error);
	snprintf(as, sizeof(as), "%.*s", (int)MIN(comma - text, (ptrdiff_t)sizeof(as)), text);
	return scion_parse_as(as, &address->as, error) && parse_host(comma + 1, address, error);
}

char *scion_format_as(char out[SCION_AS_TEXT], uint64_t as)
{
	unsigned isd = as >> 48, high = (uint16_t)(as >> 32), low = (uint32_t)as;

	if (high)
		snprintf(out, SCION_AS_TEXT, "%u-%x:%x:%x", isd, high, low >> 16, low & 0xffff);
	else
		snprintf(out, SCION_AS_TEXT, "%u-%u", isd, low);
	return out;
}

static const char *service_name(const struct scion_address *address)
{
	for (size_t i = 0; address->type == SCION_HOST_SERVICE && i < COUNT_OF(services); i++)
		if (load_be32(address->host) == (uint32_t)services[i].number << 16)
			return services[i].name;
	return NULL;
}

char *scion_format_address(char out[SCION_ADDRESS_TEXT], const struct scion_address *address)
{
	char *host = stpcpy(strchr(scion_format_as(out, address->as), '\0'), ",");
	const char *service = service_name(address);

	if (address->type == SCION_HOST_IPV4 || address->type == SCION_HOST_IPV6) {
		struct addr ip =
			addr_make(address->type ? FAMILY_IPV6 : FAMILY_IPV4, address->host);

		format_addr(host, &ip);
	} else if (service) {
		snprintf(host, ADDR_TEXT, "%s", service);
	} else {
		host += snprintf(host, ADDR_TEXT, "%u/", address->type);
		*hex_write(host, address->host, scion_host_size(address->type)) = '\0';
	}
	return out;
}
