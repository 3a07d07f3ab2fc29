/* The fields of the "scion" layer, for the three files that make up its codec. */
#pragma once

#include "wire/codec.h"
#include "wire/scion/build.h"

enum {
	SRC,
	DST,
	VERSION,
	TRAFFIC_CLASS,
	FLOW_ID,
	NEXT_HEADER,
	HEADER_LENGTH,
	PAYLOAD_LENGTH,
	PATH_TYPE,
	RESERVED,
	EPIC_TIMESTAMP,
	EPIC_COUNTER,
	PHVF,
	LHVF,
	CURR_INF,
	CURR_HF,
	SEGMENTS,
	PATH_BYTES,
	HOP_BY_HOP,
	END_TO_END,
	PROTOCOL,
	/* Only input has the rest. All from 'UP' to 'EXP_TIME' belong to a description. */
	EPIC,
	REVERSE,
	UP,
	CORE,
	DOWN,
	PEER,
	ONE_HOP,
	SHORTCUT,
	AT,
	INSIDE,
	BREAK,
	ALERT,
	HOP,
	TIMESTAMP,
	EXP_TIME,
};

enum { SEGMENT_CONS_DIR, SEGMENT_PEERING, SEGMENT_SEG_ID, SEGMENT_TIMESTAMP, SEGMENT_HOPS };

enum {
	HOP_INGRESS,
	HOP_EGRESS,
	HOP_EXP_TIME,
	HOP_MAC,
	HOP_INGRESS_ALERT,
	HOP_EGRESS_ALERT,
	HOP_VERIFIED,
	HOP_SIGNER,
	HOP_SEG_ID,
};

enum { OPTION_TYPE, OPTION_SPI, OPTION_ALGORITHM, OPTION_TIMESTAMP, OPTION_DATA };

#define AUTHENTICATOR_SIZE 12 /* without its tag */

extern const struct wire_field scion_fields[];

/* decode.c. Setting a path replaces the record's; the bytes need not outlive the call. */
const char *scion_decode(struct wire_layer *layer, struct cursor *in);
const char *scion_set_path(struct wire_layer *layer, unsigned type, struct cursor bytes);
void scion_set_address(struct wire_layer *layer, unsigned field,
		       const struct scion_address *address);

/* encode.c */
bool scion_prepare(struct wire_layer *layer, struct error *error);
bool scion_encode(struct wire_layer *layer, struct buf *out, struct error *error);
uint32_t scion_address_sum(const struct wire_layer *layer);
