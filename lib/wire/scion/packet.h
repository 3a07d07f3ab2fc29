/*
 * The layout of a SCION packet around its path: the common and address headers, the extension
 * headers, and the numbers of SCMP. This is the router's view; codec.c is the exhaustive one.
 */
#pragma once

#include "base/cursor.h"
#include "wire/scion/address.h"
#include "wire/scion/path.h"

/* Offsets from the start of a packet. */
enum {
	SCION_NEXT_HEADER = 4,
	SCION_HEADER_LENGTH = 5,
	SCION_PAYLOAD_LENGTH = 6,
	SCION_PATH_TYPE = 8,
	SCION_HOST_TYPES = 9,
	SCION_DST_AS = 12,
	SCION_SRC_AS = 20,
	SCION_DST_HOST = 28,
};

#define SCION_COMMON_SIZE 12
#define SCION_HEADER_MAX 1020
#define SCION_END_HOST_PORT 30041

enum scion_path_type { SCION_PATH_EMPTY, SCION_PATH_STANDARD, SCION_PATH_ONE_HOP, SCION_PATH_EPIC };

/* What precedes the standard path in an EPIC-HP one. */
enum { SCION_EPIC_COUNTER = 4, SCION_EPIC_PHVF = 8, SCION_EPIC_LHVF = 12, SCION_EPIC_SIZE = 16 };
#define SCION_EPIC_TICK (21 * MICROSECOND)
#define SCION_HVF_SIZE 4

enum scion_protocol {
	SCION_TCP = 6,
	SCION_UDP = 17,
	SCION_HOP_BY_HOP = 200,
	SCION_END_TO_END = 201,
	SCION_SCMP = 202,
	SCION_BFD = 203,
	SCION_EXPERIMENT_1 = 253,
	SCION_EXPERIMENT_2 = 254,
};

enum { SCION_OPTION_PAD1, SCION_OPTION_PADN, SCION_OPTION_AUTHENTICATOR };

enum scmp_type {
	SCMP_UNREACHABLE = 1,
	SCMP_PACKET_TOO_BIG = 2,
	SCMP_PARAMETER_PROBLEM = 4,
	SCMP_INTERFACE_DOWN = 5,
	SCMP_CONNECTIVITY_DOWN = 6,
	SCMP_ECHO_REQUEST = 128, /* the types below this one are errors */
	SCMP_ECHO_REPLY = 129,
	SCMP_TRACEROUTE_REQUEST = 130,
	SCMP_TRACEROUTE_REPLY = 131,
};

enum scmp_problem {
	SCMP_BAD_SIZE = 19,
	SCMP_BAD_SOURCE = 33,
	SCMP_BAD_DESTINATION = 34,
	SCMP_BAD_PATH = 48,
	SCMP_UNKNOWN_INGRESS = 49,
	SCMP_UNKNOWN_EGRESS = 50,
	SCMP_BAD_MAC = 51,
	SCMP_EXPIRED = 52,
	SCMP_BAD_SEGMENT_CHANGE = 53,
};

#define SCMP_HEADER_SIZE 4
#define SCMP_PACKET_MAX 1232

/* The size of what lies between the SCMP header and a quote or data; 0 for an unknown type. */
size_t scmp_body_size(unsigned type);

enum bfd_state { BFD_ADMIN_DOWN, BFD_DOWN, BFD_INIT, BFD_UP };
#define BFD_SIZE 24

/* Where the parts of a packet start. */
struct scion_layout {
	unsigned path, payload, transport;
	unsigned protocol; /* of the transport */
};

static inline unsigned scion_path_offset(const uint8_t *packet)
{
	unsigned types = packet[SCION_HOST_TYPES];

	return SCION_DST_HOST + scion_host_size(types >> 4) + scion_host_size(types);
}

static inline const uint8_t *scion_src_host(const uint8_t *packet)
{
	return packet + SCION_DST_HOST + scion_host_size(packet[SCION_HOST_TYPES] >> 4);
}

static inline bool scion_is_transport(unsigned protocol)
{
	return protocol == SCION_UDP || protocol == SCION_SCMP || protocol == SCION_TCP ||
	       protocol == SCION_BFD || protocol == SCION_EXPERIMENT_1 ||
	       protocol == SCION_EXPERIMENT_2;
}

/* For scion_locate(): gives the layout with its transport found, or with that at 0. */
struct scion_layout scion_skip_extensions(struct scion_layout layout, const uint8_t *packet,
					  size_t size);

/*
 * Fails unless the headers lie within 'size', in a legal order, and the first NextHdr is a known
 * one. The path is not looked into.
 */
static ALWAYS_INLINE bool scion_locate(struct scion_layout *layout, const uint8_t *packet,
				       size_t size)
{
	if (unlikely(size < SCION_COMMON_SIZE))
		return false;

	unsigned path = scion_path_offset(packet), payload = 4 * packet[SCION_HEADER_LENGTH];
	unsigned protocol = packet[SCION_NEXT_HEADER];

	*layout = (struct scion_layout){ path, payload, payload, protocol };
	if (unlikely(path > payload || payload > size))
		return false;
	if (likely(scion_is_transport(protocol)))
		return true;
	*layout = scion_skip_extensions(*layout, packet, size);
	return layout->transport;
}

/* These need the whole address header. */
struct scion_address scion_destination(const uint8_t *packet);
struct scion_address scion_source(const uint8_t *packet);

/* Writes an address header, and returns the common header's byte of host types. */
uint8_t scion_write_addresses(struct writer *out, const struct scion_address *destination,
			      const struct scion_address *source);

struct scion_header {
	uint32_t first_word; /* version, traffic class and flow */
	uint8_t next_header, path_type;
	struct scion_address destination, source;
	struct cursor path;
};

/* Starts a packet in 'out', which is empty. scion_finish() sets its length once it is whole. */
void scion_write_header(struct writer *out, const struct scion_header *header);
void scion_finish(struct writer *out);

/* The checksum of a UDP, TCP or SCMP message in 'packet' whose checksum field is zero. */
uint16_t scion_checksum(const uint8_t *packet, uint8_t protocol, struct cursor message);
