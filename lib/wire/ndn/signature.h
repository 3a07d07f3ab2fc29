/* Signing and checking whole packets. Wherever a key may be NULL, that stands for the digest. */
#pragma once

#include "wire/ndn/key.h"

/*
 * Each writes a whole packet, and fails if it does not fit or the key cannot sign. The packet's own
 * signature fields are ignored. An Interest's name comes without the parameters digest, and 'info'
 * has its nonce, time and sequence number.
 */
bool ndn_data_sign(struct writer *writer, const struct ndn_data *data, const struct ndn_key *key);
bool ndn_interest_sign(struct writer *writer, const struct ndn_interest *interest,
		       struct ndn_signature_info info, const struct ndn_key *key);

/* Where a name's parameters digest starts, as a component; its size if it has none. */
size_t ndn_name_digest_offset(struct cursor name);

/* Writes what an Interest's signature covers, and what its parameters digest covers. */
void ndn_interest_write_signed(struct writer *writer, const struct ndn_interest *interest);
void ndn_interest_write_digested(struct writer *writer, const struct ndn_interest *interest);

/* The rest take a packet that parsed without fault. An Interest without parameters passes this. */
bool ndn_parameters_digest_is_right(const struct ndn_packet *packet);

struct ndn_signature {
	struct ndn_signature_info info;
	struct cursor covered, value;
	uint8_t room[NDN_PACKET_MAX]; /* an Interest's covered bytes are not in one piece */
};

/* False if the packet is not signed. */
bool ndn_signature_of(const struct ndn_packet *packet, struct ndn_signature *signature);

/* The first of 'keys' that made the signature, or NULL. */
const struct ndn_key *ndn_signature_signer(const struct ndn_signature *signature,
					   const struct ndn_key *keys);

enum ndn_verdict { NDN_UNCHECKED, NDN_VERIFIED, NDN_FORGED };

/* A digest needs no key. Unchecked is a packet that is unsigned, or signed as none of 'keys' is. */
enum ndn_verdict ndn_packet_verify(const struct ndn_packet *packet, const struct ndn_key *keys);
