/* The address of one end of a face. */
#pragma once

#include "base/schema.h"

enum scheme {
	SCHEME_NONE,
	SCHEME_UDP,	 /* udp://192.0.2.1:6363, udp://[fe80::1%eth0]:6363 */
	SCHEME_TCP,	 /* tcp://192.0.2.1:6363 */
	SCHEME_WS,	 /* ws://0.0.0.0:9696 */
	SCHEME_UNIX,	 /* unix:///run/app.sock */
	SCHEME_UNIXGRAM, /* unixgram:///run/app.sock */
	SCHEME_ETHER, /* ether://eth0 (or dev://eth0), and for a peer ether://[02:00:00:00:00:01] */
	SCHEME_TUN,   /* tun://site */
	SCHEME_INTERNAL, /* inside a protocol: it has no driver and is not shown */
	SCHEME_COUNT,
};

#define SCHEME_BIT(scheme) (1U << (scheme))
#define URI_TEXT 192

struct uri {
	enum scheme scheme;
	struct endpoint endpoint;
	char path[108]; /* of a Unix socket; or a device, which for IP is the zone after '%' */
	bool xdp; /* an Ethernet device written as xdp://eth0, which a driver may make faster */
};

/* Also takes udp4, tcp6 and the like. A relative socket path is taken from 'directory'. */
bool parse_uri(const char *text, const char *directory, struct uri *uri, struct error *error);
char *format_uri(char out[URI_TEXT], const struct uri *uri);
bool uri_equal(const struct uri *a, const struct uri *b);
const char *scheme_name(enum scheme scheme);

static inline bool scheme_is_stream(enum scheme scheme)
{
	return scheme == SCHEME_TCP || scheme == SCHEME_WS || scheme == SCHEME_UNIX;
}

extern const struct type type_uri;
struct uri row_uri(const json_t *row, const char *name);
