/* Keys for NDN's five kinds of signature (NDN packet format v0.3, "Signature"). */
#pragma once

#include <openssl/types.h>

#include "base/buf.h"
#include "base/error.h"
#include "wire/ndn/packet.h"

#define NDN_SIGNATURE_MAX 1024 /* RSA with 8192 bits */

enum ndn_signature_type {
	NDN_SIGNED_DIGEST = 0,
	NDN_SIGNED_RSA = 1,
	NDN_SIGNED_ECDSA = 3,
	NDN_SIGNED_HMAC = 4,
	NDN_SIGNED_ED25519 = 5,
	NDN_SIGNED_NULL = 200,
};

struct ndn_key {
	struct ndn_key *next;
	enum ndn_signature_type type;
	bool can_sign;
	EVP_PKEY *pair;
	struct buf secret;		 /* of HMAC */
	struct buf name;		 /* from its certificate, or the caller's; may be empty */
	uint8_t digest[NDN_DIGEST_SIZE]; /* locates a key that has no name */
};

#define NDN_KEY_HELP "FILE (a key in PEM or DER, or an NDN certificate), hmac:HEX or digest"

/*
 * Appends a key to the list '*keys', which starts as NULL. 'text' is as NDN_KEY_HELP says;
 * "hmac:@FILE" reads the secret's bytes from a file.
 */
bool ndn_keys_add(struct ndn_key **keys, const char *text, struct error *error);
void ndn_keys_free(struct ndn_key *keys);

/* Sets the type and the locator, which then points into the key. A 'key' of NULL is the digest. */
void ndn_key_describe(const struct ndn_key *key, struct ndn_signature_info *info);

/* Returns the signature's size, or 0 if the key cannot sign. A 'key' of NULL is the digest. */
size_t ndn_key_sign(const struct ndn_key *key, struct cursor bytes,
		    uint8_t signature[NDN_SIGNATURE_MAX]);
bool ndn_key_verify(const struct ndn_key *key, struct cursor bytes, struct cursor signature);
