#include "wire/lisp/auth.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

static const struct {
	const char *name;
	size_t size, short_size;
} digests[] = {
	[LISP_HMAC_SHA1] = { "SHA1", 20, 12 },
	[LISP_HMAC_SHA256] = { "SHA256", 32, 16 },
};

size_t lisp_digest_size(unsigned algorithm)
{
	return algorithm < COUNT_OF(digests) ? digests[algorithm].size : 0;
}

static bool hash_parts(unsigned algorithm, const char *key, const struct cursor *parts,
		       size_t count, uint8_t *digest)
{
	const OSSL_PARAM parameters[] = {
		OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST,
						 (char *)digests[algorithm].name, 0),
		OSSL_PARAM_END,
	};
	EVP_MAC *mac = EVP_MAC_fetch(NULL, "HMAC", NULL);
	EVP_MAC_CTX *context = mac ? EVP_MAC_CTX_new(mac) : NULL;
	bool ok = context && EVP_MAC_init(context, (const uint8_t *)key, strlen(key), parameters);
	size_t size;

	for (size_t i = 0; ok && i < count; i++)
		ok = EVP_MAC_update(context, parts[i].at, parts[i].left);
	ok = ok && EVP_MAC_final(context, digest, &size, LISP_DIGEST_MAX);
	EVP_MAC_CTX_free(context);
	EVP_MAC_free(mac);
	return ok;
}

/* The digest of 'inner', or, without one, of the message with its own digest as zeros. */
static bool compute(const struct lisp_message *message, const struct cursor *inner, const char *key,
		    uint8_t *digest)
{
	static const uint8_t zeros[LISP_DIGEST_MAX];
	const struct lisp_auth *auth = &message->auth;
	size_t size = auth->data.left, before;

	if (!lisp_digest_size(auth->algorithm) ||
	    (size != digests[auth->algorithm].size && size != digests[auth->algorithm].short_size))
		return false;
	if (inner)
		return hash_parts(auth->algorithm, key, inner, 1, digest);
	before = auth->data.at - message->whole.at;
	return hash_parts(auth->algorithm, key,
			  (struct cursor[]){
				  { message->whole.at, before },
				  { zeros, size },
				  { auth->data.at + size, message->whole.left - before - size },
			  },
			  3, digest);
}

static bool sign(uint8_t *bytes, size_t size, const struct cursor *inner, const char *key)
{
	uint8_t digest[LISP_DIGEST_MAX];
	struct lisp_message message;

	/* A fault after the digest is no obstacle: testers sign malformed messages. */
	lisp_read_message((struct cursor){ bytes, size }, &message);
	if (!compute(&message, inner, key, digest))
		return false;
	memcpy(bytes + (message.auth.data.at - bytes), digest, message.auth.data.left);
	return true;
}

static bool verify(const struct lisp_message *message, const struct cursor *inner, const char *key)
{
	uint8_t digest[LISP_DIGEST_MAX];

	return compute(message, inner, key, digest) &&
	       CRYPTO_memcmp(digest, message->auth.data.at, message->auth.data.left) == 0;
}

bool lisp_sign(uint8_t *message, size_t size, const char *key)
{
	return sign(message, size, NULL, key);
}

bool lisp_verify(const struct lisp_message *message, const char *key)
{
	return verify(message, NULL, key);
}

bool lisp_sign_inner(uint8_t *ecm, size_t size, struct cursor inner, const char *key)
{
	return sign(ecm, size, &inner, key);
}

bool lisp_verify_inner(const struct lisp_message *ecm, struct cursor inner, const char *key)
{
	return verify(ecm, &inner, key);
}
