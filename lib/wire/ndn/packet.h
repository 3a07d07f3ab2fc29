/*
 * Interest and Data (NDN packet format v0.3). Parsing copies nothing: cursors point into the packet
 * and hold an element's value, and one whose 'at' is NULL stands for an absent element. After a
 * fault the fields read so far are set, for showing. Writing takes the same structures.
 */
#pragma once

#include "wire/ndn/name.h"

#define NDN_DEFAULT_LIFETIME 4000 /* ms */

struct ndn_interest {
	struct cursor name;
	struct cursor hint; /* step through it with ndn_hint_next() */
	struct cursor parameters, signature_info, signature_value;
	uint64_t lifetime; /* ms; parsing sets the default when there is none */
	uint32_t nonce;	   /* its four bytes, big-endian */
	uint8_t hop_limit;
	bool can_be_prefix, must_be_fresh;
	bool has_nonce, has_lifetime, has_hop_limit;

	/* Set by parsing, ignored by writing. */
	uint8_t name_traits;
	const uint8_t *hop_limit_at;
	const uint8_t
		*parameters_at; /* from here to the end is what the parameters digest covers */
};

enum ndn_content_type {
	NDN_CONTENT_BLOB = 0,
	NDN_CONTENT_LINK = 1,
	NDN_CONTENT_KEY = 2,
	NDN_CONTENT_NACK = 3,
	NDN_CONTENT_ANNOUNCEMENT = 5,
	NDN_CONTENT_ENCAPSULATED = 6, /* its content is another Data */
};

struct ndn_data {
	struct cursor name;
	struct cursor final_block; /* one whole component */
	struct cursor content, signature_info, signature_value;
	uint64_t content_type;
	uint64_t freshness; /* ms */
	/* MetaInfo is written if it has a field, or if has_meta_info asks for it. */
	bool has_meta_info, has_content_type, has_freshness;

	/* Set by parsing, ignored by writing. */
	uint8_t name_traits;
};

/* Both take the value of the outer element. Neither checks a digest or a signature. */
enum ndn_fault ndn_interest_parse(struct cursor elements, struct ndn_interest *interest);
enum ndn_fault ndn_data_parse(struct cursor elements, struct ndn_data *data);

struct ndn_packet {
	uint32_t type;	     /* NDN_INTEREST or NDN_DATA, unless there is a fault */
	struct cursor wire;  /* the whole element */
	struct cursor value; /* of that element */
	union {
		struct cursor name; /* of either */
		struct ndn_interest interest;
		struct ndn_data data;
	};
};

/* Parses bytes that are to be exactly one Interest or Data. */
enum ndn_fault ndn_packet_parse(struct cursor wire, struct ndn_packet *packet);

/* Each writes a whole packet, as given. */
void ndn_interest_write(struct writer *writer, const struct ndn_interest *interest);
void ndn_data_write(struct writer *writer, const struct ndn_data *data);

/*
 * For signing, the pieces without the outer element: what precedes an Interest's parameters, and a
 * Data's signed part, which runs from its Name through its SignatureInfo.
 */
void ndn_interest_write_head(struct writer *writer, const struct ndn_interest *interest);
void ndn_data_write_signed(struct writer *writer, const struct ndn_data *data);

/* The signed part of a Data that parsed without fault. */
static inline struct cursor ndn_data_signed(const struct ndn_packet *packet)
{
	const struct cursor *info = &packet->data.signature_info;

	return (struct cursor){ packet->value.at, info->at + info->left - packet->value.at };
}

/* Steps to the next name of a forwarding hint, also of the older kind that holds Delegations. */
bool ndn_hint_next(struct cursor *hint, struct cursor *name);

/* The value of a SignatureInfo or an InterestSignatureInfo. */
struct ndn_signature_info {
	uint64_t type;
	struct cursor key_name, key_digest; /* the KeyLocator holds one of them */
	struct cursor nonce;
	uint64_t time, sequence;
	bool has_time, has_sequence;
	struct cursor not_before, not_after; /* "20260101T000000" */
	struct cursor extensions;	     /* whole elements, from the first unknown one on */
};

enum ndn_fault ndn_signature_info_parse(struct cursor value, struct ndn_signature_info *info);
void ndn_signature_info_write(struct writer *writer, const struct ndn_signature_info *info);

/* SHA-256 without allocation: of a whole Data, its implicit digest. */
void ndn_digest(struct cursor bytes, uint8_t digest[NDN_DIGEST_SIZE]);
