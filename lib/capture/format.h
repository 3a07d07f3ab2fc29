/* The numbers of the two file formats (draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng). */
#pragma once

#define PCAP_MAGIC_MICRO 0xa1b2c3d4
#define PCAP_MAGIC_NANO 0xa1b23c4d
#define PCAP_MAGIC_PATCHED 0xa1b2cd34 /* records have eight more bytes of header */
#define PCAP_HEADER_SIZE 24
#define PCAP_RECORD_SIZE 16

#define PCAPNG_BYTE_ORDER 0x1a2b3c4d
#define PCAPNG_FRAMING 12 /* a block's type, and its length at both ends */

enum pcapng_block {
	BLOCK_INTERFACE = 1,
	BLOCK_OBSOLETE_PACKET = 2,
	BLOCK_SIMPLE_PACKET = 3,
	BLOCK_PACKET = 6,
	BLOCK_SECTION = 0x0a0d0d0a,
};

enum pcapng_option {
	OPTION_END = 0,
	OPTION_NAME = 2,  /* of an interface */
	OPTION_FLAGS = 2, /* of a packet */
	OPTION_RESOLUTION = 9,
	OPTION_TIME_OFFSET = 14,
};

#define PCAPNG_PADDED(size) (((size) + 3) & ~(size_t)3)
