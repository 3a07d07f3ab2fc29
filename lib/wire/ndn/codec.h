/*
 * NDN for weft-dump and weft-craft. One flat record holds an Interest or a Data, its signature and
 * the link headers around it. codec.c describes it, decode.c fills it and encode.c writes it.
 */
#pragma once

#include "wire/codec.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"
#include "wire/ndn/uri.h"

enum ndn_kind { KIND_INTEREST, KIND_DATA, KIND_NACK, KIND_FRAGMENT, KIND_IDLE };

/* The fields of each part lie together, so that a range tells whether the part was given. */
enum ndn_record_field {
	AT_TYPE,
	AT_NAME,
	AT_REASON,

	AT_CAN_BE_PREFIX,
	AT_MUST_BE_FRESH,
	AT_HINT,
	AT_NONCE,
	AT_LIFETIME,
	AT_HOP_LIMIT,
	AT_PARAMETERS,
	AT_AUTO_DIGEST,

	AT_META_INFO,
	AT_CONTENT_TYPE,
	AT_FRESHNESS,
	AT_FINAL_BLOCK,
	AT_CONTENT,

	AT_SIGNATURE_TYPE,
	AT_KEY_LOCATOR,
	AT_KEY_DIGEST,
	AT_SIGNATURE_NONCE,
	AT_SIGNATURE_TIME,
	AT_SIGNATURE_SEQUENCE,
	AT_NOT_BEFORE,
	AT_NOT_AFTER,
	AT_SIGNATURE_EXTENSIONS,
	AT_SIGNATURE_VALUE,
	AT_VERIFIED,

	AT_LP,
	AT_SEQUENCE,
	AT_FRAGMENT_INDEX,
	AT_FRAGMENT_COUNT,
	AT_PIT_TOKEN,
	AT_INCOMING_FACE,
	AT_NEXT_HOP_FACE,
	AT_CACHE_POLICY,
	AT_CONGESTION_MARK,
	AT_ACKS,
	AT_TX_SEQUENCE,
	AT_NON_DISCOVERY,
	AT_ANNOUNCEMENT,
	AT_FRAGMENT,
};

/* A link header that is just a number, and its place in a struct lp_packet. */
struct ndn_link_number {
	enum ndn_record_field field;
	enum lp_field bit;
	size_t offset;
};

/* Ends with a zeroed one. */
extern const struct ndn_link_number ndn_link_numbers[];

const char *ndn_codec_decode(struct wire_layer *layer, struct cursor *in);
bool ndn_codec_encode(struct wire_layer *layer, struct buf *out, struct error *error);
