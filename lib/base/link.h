/* A packet with what a capture knows of it, as files, codecs and programs hand it on. */
#pragma once

#include "base/base.h"

#define CAPTURE_PACKET_MAX 262144 /* captured bytes in one packet */
#define CAPTURE_FACE_MAX 255	  /* bytes in an interface's name */

/* As capture files number them (tcpdump.org/linktypes.html). */
enum capture_link {
	CAPTURE_NULL = 0,
	CAPTURE_ETHERNET = 1,
	CAPTURE_PPP = 9,
	CAPTURE_PPP_HDLC = 50,
	CAPTURE_RAW = 101,
	CAPTURE_LOOP = 108,
	CAPTURE_SLL = 113,
	CAPTURE_IPV4 = 228,
	CAPTURE_IPV6 = 229,
	CAPTURE_SLL2 = 276,
};

enum capture_direction { CAPTURE_UNKNOWN, CAPTURE_IN, CAPTURE_OUT };

struct capture_packet {
	const uint8_t *data;
	size_t size;
	size_t wire_size; /* before any snap length cut it; in writing, 0 stands for 'size' */
	uint64_t time;	  /* nanoseconds since 1970 */
	const char *face; /* the interface's name, or NULL */
	uint16_t link;	  /* enum capture_link, or any other link type */
	enum capture_direction direction;
};
