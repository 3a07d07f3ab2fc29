/* LISP as weft-dump and weft-craft see it: what the files of the codec share. */
#pragma once

#include "wire/codec.h"
#include "wire/lisp/auth.h"

/* Info-Replies share their number on the wire with Info-Requests. */
#define TYPE_INFO_REPLY 16

enum {
	TYPE,
	NONCE,
	EID,
	IID,
	IID_LENGTH,
	LOCATOR_STATUS,
	SOURCE_VERSION,
	DESTINATION_VERSION,
	/* flags */
	AUTHORITATIVE,
	PROBE,
	SMR,
	SMR_INVOKED,
	PITR,
	LOCAL,
	NO_REPLY,
	ECHO,
	SECURE,
	PROXY_REPLY,
	WANT_NOTIFY,
	EID_NOTIFY,
	USE_TTL,
	MERGE,
	MOBILE,
	RTR,
	RELAYED,
	DDT,
	TUNNELED,
	OTHER_FLAGS,
	/* bodies */
	KEY_ID,
	ALGORITHM,
	AUTH,
	KEY,
	VERIFIED,
	SOURCE_EID,
	SOURCE_IID,
	SOURCE_IID_LENGTH,
	ITR_RLOCS,
	COUNT,
	RECORDS,
	MAPPING,
	XTR_ID,
	SITE_ID,
	TTL,
	ACTION,
	RLOCS,
	NAME,
	NAT,
};

/* Wherever an address may have an instance ID, these three fields follow one another. */
enum { ADDRESS, ADDRESS_IID, ADDRESS_IID_LENGTH, ADDRESS_FIELDS };

enum {
	RECORD_TTL = ADDRESS_FIELDS,
	RECORD_ACTION,
	RECORD_AUTHORITATIVE,
	RECORD_INCOMPLETE,
	RECORD_VERSION,
	RECORD_RLOCS,
};

enum {
	LOCATOR_NAME = ADDRESS_FIELDS,
	LOCATOR_PATH,
	LOCATOR_PRIORITY,
	LOCATOR_WEIGHT,
	LOCATOR_MULTICAST_PRIORITY,
	LOCATOR_MULTICAST_WEIGHT,
	/* in the order of their bits */
	LOCATOR_REACHABLE,
	LOCATOR_PROBED,
	LOCATOR_LOCAL,
};

enum { HOP_ADDRESS, /* in the order of their bits */ HOP_STRICT, HOP_PROBE, HOP_LOOKUP };

enum {
	NAT_GLOBAL,
	NAT_SERVER,
	NAT_PRIVATE,
	NAT_GLOBAL_PORT,
	NAT_SERVER_PORT,
	NAT_RTRS,
	NAT_LENGTH
};

/* Where a flag lies in the first word of one type of message. The table ends with a zero mask. */
struct lisp_flag {
	uint8_t type, field;
	uint32_t mask;
};

/* What --key gave. */
struct lisp_keys {
	struct lisp_keys *next;
	char text[];
};

extern const struct wire_field lisp_fields[];
extern const struct lisp_flag lisp_flags[];

const char *lisp_decode(struct wire_layer *layer, struct cursor *in);
bool lisp_prepare(struct wire_layer *layer, struct error *error);
bool lisp_encode(struct wire_layer *layer, struct buf *out, struct error *error);
