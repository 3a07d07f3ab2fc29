#include "engine/uri.h"

#include <net/if.h>
#include <stdio.h>
#include <strings.h>

#include "base/file.h"

static const struct spelling {
	const char *name;
	enum scheme scheme;
	enum family family; /* that the name insists on */
} spellings[] = {
	{ "udp", SCHEME_UDP, 0 },
	{ "udp4", SCHEME_UDP, FAMILY_IPV4 },
	{ "udp6", SCHEME_UDP, FAMILY_IPV6 },
	{ "tcp", SCHEME_TCP, 0 },
	{ "tcp4", SCHEME_TCP, FAMILY_IPV4 },
	{ "tcp6", SCHEME_TCP, FAMILY_IPV6 },
	{ "ws", SCHEME_WS, 0 },
	{ "unix", SCHEME_UNIX, 0 },
	{ "unixgram", SCHEME_UNIXGRAM, 0 },
	{ "ether", SCHEME_ETHER, 0 },
	{ "dev", SCHEME_ETHER, 0 },
	{ "xdp", SCHEME_ETHER, 0 },
	{ "tun", SCHEME_TUN, 0 },
};

const char *scheme_name(enum scheme scheme)
{
	for (size_t i = 0; i < COUNT_OF(spellings); i++)
		if (spellings[i].scheme == scheme)
			return spellings[i].name;
	return "internal";
}

static bool parse_device(const char *text, size_t size, struct uri *uri, struct error *error)
{
	bool valid = size && size < IFNAMSIZ;

	for (size_t i = 0; valid && i < size; i++)
		valid = text[i] > ' ' && text[i] < 0x7f && !strchr("/:%", text[i]);
	if (!valid)
		return error_set(error, "'%.*s' is not a device name of 1 to %d characters",
				 (int)MIN(size, 64), text, IFNAMSIZ - 1);
	memcpy(uri->path, text, size);
	return true;
}

static bool parse_host(const char *text, enum family family, struct uri *uri, struct error *error)
{
	size_t before = strcspn(text, "%"), zone = strcspn(text + before, "]:");
	char plain[2 * ADDR_TEXT];

	if (zone && !parse_device(text + before + 1, zone - 1, uri, error))
		return false;
	snprintf(plain, sizeof(plain), "%.*s%s", (int)MIN(before, ADDR_TEXT), text,
		 text + before + zone);
	if (*plain && strchr(plain, '\0')[-1] == '/')
		strchr(plain, '\0')[-1] = '\0';
	if (strncasecmp(plain, "localhost:", strlen("localhost:")) == 0)
		snprintf(plain, sizeof(plain), "%s%.*s",
			 family == FAMILY_IPV6 ? "[::1]" : "127.0.0.1",
			 (int)strcspn(text, "/") - (int)strlen("localhost"),
			 text + strlen("localhost"));
	if (!parse_endpoint(plain, 0, &uri->endpoint, error))
		return false;
	if (family && uri->endpoint.addr.family != family)
		return error_set(error, "'%s' is not an IPv%d address", plain, family);
	return true;
}

static bool parse_socket(const char *text, const char *directory, struct uri *uri,
			 struct error *error)
{
	char *path = path_resolve(directory, text);
	size_t size = strlen(path);

	snprintf(uri->path, sizeof(uri->path), "%s", path);
	free(path);
	if (!*text)
		return error_set(error, "the socket's path is empty");
	if (size >= sizeof(uri->path))
		return error_set(error, "the socket's path has %zu bytes, but the limit is %zu",
				 size, sizeof(uri->path) - 1);
	return true;
}

static bool parse_station(const char *text, struct uri *uri, struct error *error)
{
	size_t size = strcspn(text, "]");
	char mac[ADDR_TEXT];

	if (*text != '[' || !text[size] || text[size + 1])
		return parse_device(text, strlen(text), uri, error);
	snprintf(mac, sizeof(mac), "%.*s", (int)MIN(size - 1, sizeof(mac) - 1), text + 1);
	return parse_mac(mac, &uri->endpoint.addr, error);
}

bool parse_uri(const char *text, const char *directory, struct uri *uri, struct error *error)
{
	const char *rest = strstr(text, "://");

	memset(uri, 0, sizeof(*uri));
	for (size_t i = 0; rest && i < COUNT_OF(spellings); i++) {
		const struct spelling *spelling = &spellings[i];
		size_t size = strlen(spelling->name);

		if (text + size != rest || strncasecmp(text, spelling->name, size) != 0)
			continue;
		uri->scheme = spelling->scheme;
		rest += strlen("://");
		switch (uri->scheme) {
		case SCHEME_UNIX:
		case SCHEME_UNIXGRAM:
			return parse_socket(rest, directory, uri, error);
		case SCHEME_ETHER:
			uri->xdp = strcmp(spelling->name, "xdp") == 0 && *rest != '[';
			return parse_station(rest, uri, error);
		case SCHEME_TUN:
			return parse_device(rest, strlen(rest), uri, error);
		default:
			return parse_host(rest, spelling->family, uri, error);
		}
	}
	return error_set(error,
			 "'%.64s' does not start with udp://, tcp://, ws://, unix://, ether://, "
			 "xdp:// or tun://",
			 text);
}

char *format_uri(char out[URI_TEXT], const struct uri *uri)
{
	const struct endpoint *endpoint = &uri->endpoint;
	const char *scheme = uri->xdp ? "xdp" : scheme_name(uri->scheme);
	bool six = endpoint->addr.family == FAMILY_IPV6;
	char host[ADDR_TEXT];

	format_addr(host, &endpoint->addr);
	if (!endpoint->addr.family)
		snprintf(out, URI_TEXT, "%.8s://%s", scheme, uri->path);
	else if (endpoint->addr.family == FAMILY_MAC)
		snprintf(out, URI_TEXT, "%.8s://[%s]", scheme, host);
	else
		snprintf(out, URI_TEXT, "%.8s://%s%s%s%.15s%s:%u", scheme, six ? "[" : "", host,
			 *uri->path ? "%" : "", uri->path, six ? "]" : "", endpoint->port);
	return out;
}

bool uri_equal(const struct uri *a, const struct uri *b)
{
	return a->scheme == b->scheme && a->xdp == b->xdp &&
	       endpoint_equal(&a->endpoint, &b->endpoint) && strcmp(a->path, b->path) == 0;
}

static json_t *read_uri(const struct field *field UNUSED, const char *text, const char *directory,
			struct error *error)
{
	char clean[URI_TEXT];
	struct uri uri;

	return parse_uri(text, directory, &uri, error) ? json_text(format_uri(clean, &uri)) : NULL;
}

const struct type type_uri = { "uri", read_uri };

struct uri row_uri(const json_t *row, const char *name)
{
	const char *text = row_text(row, name);
	struct uri uri = { 0 };
	struct error unused;

	if (text)
		parse_uri(text, NULL, &uri, &unused);
	return uri;
}
