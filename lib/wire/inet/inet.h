/* What the codecs of the Internet's own headers need from one another. */
#pragma once

#include "wire/codec.h"
#include "wire/inet/numbers.h"

/* IP, UDP and TCP all start their records with these. */
enum { INET_SRC, INET_DST };

/* Addresses set aside for documentation (RFC 5737, RFC 3849). */
#define DEFAULT_SRC_IPV4 "\xc0\0\x02\x01"
#define DEFAULT_DST_IPV4 "\xc0\0\x02\x02"
#define DEFAULT_SRC_IPV6 "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\x01"
#define DEFAULT_DST_IPV6 "\x20\x01\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\x02"

extern const struct wire_codec eth_codec, ip_codec;

/* Whether the nearest IP layer beneath is IPv6, going by what has been set in it. */
bool inet_is_over_ipv6(const struct wire_layer *layer);

/* The UDP or TCP layer that an IP layer carries, or NULL. */
const struct wire_layer *inet_transport(const struct wire_layer *ip);

void inet_default_ports(struct wire_layer *layer);

/* Appends the ports, unless an IP layer has shown them with its addresses. */
void inet_summarize_ports(const struct wire_layer *layer, struct buf *out);

/* Appends options and the zeros that make them whole 32-bit words. */
void inet_put_options(struct buf *out, struct cursor options);

static inline size_t inet_words(size_t size)
{
	return (size + 3) / 4;
}

static inline void inet_default(struct wire_value *value, const char *bytes, size_t size)
{
	if (!wire_has(value))
		wire_set_bytes(value, bytes, size);
}
