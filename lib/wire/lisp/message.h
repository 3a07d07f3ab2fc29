/*
 * LISP on the wire: the data header of RFC 9300, the control messages of RFC 9301, and the Info
 * messages of draft-ermagan-lisp-nat-traversal. Nothing here allocates. A message is checked whole
 * when it is read, and its lists are then walked through cursors, so none has a size limit.
 */
#pragma once

#include "wire/lisp/address.h"

#define LISP_DATA_PORT 4341
#define LISP_CONTROL_PORT 4342

#define LISP_HEADER_SIZE 8
#define LISP_IID_MAX 0xffffff
#define LISP_IID_CONTROL 0xffffff /* a control message that crosses a NAT as data */

/* The first byte of the data header. */
enum {
	LISP_DATA_NONCE = 0x80,
	LISP_DATA_STATUS = 0x40,
	LISP_DATA_ECHO = 0x20,
	LISP_DATA_VERSION = 0x10,
	LISP_DATA_IID = 0x08,
	LISP_DATA_KEY = 0x03,
};

enum lisp_type {
	LISP_DATA, /* no control message has this number */
	LISP_MAP_REQUEST,
	LISP_MAP_REPLY,
	LISP_MAP_REGISTER,
	LISP_MAP_NOTIFY,
	LISP_MAP_NOTIFY_ACK,
	LISP_MAP_REFERRAL,
	LISP_INFO,
	LISP_ECM,
};

/* Masks on the first word of a control message. */
enum {
	LISP_REQUEST_AUTHORITATIVE = 0x08000000,
	LISP_REQUEST_MAPPING = 0x04000000,
	LISP_REQUEST_PROBE = 0x02000000,
	LISP_REQUEST_SMR = 0x01000000,
	LISP_REQUEST_PITR = 0x00800000,
	LISP_REQUEST_SMR_INVOKED = 0x00400000,
	LISP_REQUEST_LOCAL = 0x4000,
	LISP_REQUEST_NO_REPLY = 0x2000,

	LISP_REPLY_PROBE = 0x08000000,
	LISP_REPLY_ECHO = 0x04000000,
	LISP_REPLY_SECURE = 0x02000000,

	LISP_REGISTER_PROXY = 0x08000000,
	LISP_REGISTER_SECURE = 0x04000000,
	LISP_REGISTER_ID = 0x02000000,
	LISP_REGISTER_RTR = 0x01000000,
	LISP_REGISTER_EID_NOTIFY = 0x1000,
	LISP_REGISTER_USE_TTL = 0x800,
	LISP_REGISTER_MERGE = 0x400,
	LISP_REGISTER_MOBILE = 0x200,
	LISP_REGISTER_NOTIFY = 0x100,

	LISP_NOTIFY_ID = 0x08000000,
	LISP_NOTIFY_RTR = 0x04000000,

	LISP_INFO_REPLY = 0x08000000,

	LISP_ECM_SECURE = 0x08000000,
	LISP_ECM_DDT = 0x04000000,
	LISP_ECM_TO_RTR = 0x00400000,
	LISP_ECM_RELAYED = 0x00200000,
};

/* What an ITR does with a mapping that has no locators. */
enum lisp_action {
	LISP_NO_ACTION,
	LISP_FORWARD_NATIVELY,
	LISP_SEND_MAP_REQUEST,
	LISP_DROP,
	LISP_DROP_POLICY,
	LISP_DROP_AUTHENTICATION,
};

enum { LISP_LOCATOR_REACHABLE = 1, LISP_LOCATOR_PROBED = 2, LISP_LOCATOR_LOCAL = 4 };

#define LISP_PRIORITY_UNUSED 255
#define LISP_PRIORITY_RTR 254 /* how lispers.net marks an RTR among the locators */
#define LISP_XTR_ID_SIZE 16
#define LISP_ECM_AUTH_RTR 2

struct lisp_locator {
	uint8_t priority, weight, multicast_priority, multicast_weight;
	uint16_t flags;
	struct lisp_address address;
};

/* A mapping. A Map-Request's question is one with only 'eid' and 'length'. */
struct lisp_record {
	struct lisp_address eid;
	uint8_t length;
	uint32_t ttl; /* minutes */
	uint8_t action;
	bool authoritative;
	bool incomplete; /* in a Map-Referral */
	uint16_t version;
	uint8_t locator_count;
	struct cursor locators;
};

struct lisp_auth {
	uint8_t key_id, algorithm;
	struct cursor data;
};

/* What a Map-Server saw of the sender of an Info-Request (RFC 8060, section 4.4). */
struct lisp_nat {
	uint16_t length; /* as on the wire, where lispers.net always puts 16 */
	uint16_t server_port, global_port;
	struct lisp_address global, server, private;
	struct cursor rtrs; /* addresses, to the end */
};

struct lisp_message {
	enum lisp_type type;
	uint32_t flags; /* the first word, less the type and the counts */
	uint64_t nonce;
	struct lisp_auth auth;
	uint8_t count;	       /* as on the wire */
	struct cursor records; /* a Map-Request's questions; the others' mappings */
	struct cursor whole;   /* what the authentication covers */
	struct cursor rest;    /* an ECM's packet; else bytes after the message */
	union {
		struct {
			struct lisp_address source_eid;
			struct cursor itr_rlocs;
			struct cursor mapping;
		} request;
		struct {
			const uint8_t *xtr_id; /* or NULL */
			uint64_t site_id;
		} sender;
		struct {
			struct lisp_record about;
			struct cursor name; /* of the host that asks, in lispers.net's dialect */
			struct lisp_nat nat;
		} info;
	};
};

/* Returns NULL or the name of the fault. After a fault, what was not reached is zero. */
const char *lisp_read_message(struct cursor in, struct lisp_message *message);

/* These walk the lists of a message that was read, and fail at the end of the list. */
const char *lisp_read_question(struct cursor *in, struct lisp_record *question);
const char *lisp_read_record(struct cursor *in, struct lisp_record *record);
const char *lisp_read_locator(struct cursor *in, struct lisp_locator *locator);

/*
 * A message is written part by part. 'flags' has the number of a Map-Request's ITR-RLOCs added
 * through lisp_itr_count(). An ECM has no nonce.
 */
void lisp_write_header(struct writer *out, enum lisp_type type, uint32_t flags, uint8_t count,
		       uint64_t nonce);

static inline uint32_t lisp_itr_count(unsigned count)
{
	return (count - 1) << 8;
}

/* Data with a size and a NULL 'at' is written as zeros, for lisp_sign() to fill. */
void lisp_write_auth(struct writer *out, const struct lisp_auth *auth);
void lisp_write_question(struct writer *out, const struct lisp_record *question);

/* Writes record->locators too; where that is empty, 'locator_count' locators must follow. */
void lisp_write_record(struct writer *out, const struct lisp_record *record);
void lisp_write_locator(struct writer *out, const struct lisp_locator *locator);

/*
 * What follows the authentication of an Info message; 'nat' is NULL in a request. Returns where
 * the body of the NAT's LCAF begins.
 */
size_t lisp_write_info(struct writer *out, const struct lisp_record *about, struct cursor name,
		       const struct lisp_nat *nat);

static inline void lisp_store_data_header(uint8_t *at, uint32_t iid)
{
	store_be64(at, iid ? (uint64_t)LISP_DATA_IID << 56 | iid << 8 : 0);
}

static inline uint32_t lisp_load_iid(const uint8_t *header)
{
	return header[0] & LISP_DATA_IID ? load_be32(header + 4) >> 8 : 0;
}
