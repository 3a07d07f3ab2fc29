#include "wire/ndn/key.h"

#include <openssl/err.h>
#include <openssl/hmac.h>
#include <openssl/pem.h>
#include <strings.h>

#include "base/file.h"
#include "base/hex.h"
#include "base/text.h"

#define KEY_FILE_MAX 65536

static struct cursor bytes_of(const struct buf *buf)
{
	return (struct cursor){ (const uint8_t *)buf->data, buf->size };
}

static void wipe(struct buf *buf)
{
	if (buf->data)
		OPENSSL_cleanse(buf->data, buf->capacity);
	buf_free(buf);
}

/* A certificate is a Data named KEY-NAME/ISSUER/VERSION whose content is the public key. */
static bool read_binary(struct ndn_key *key, struct cursor bytes)
{
	struct ndn_packet certificate;
	const uint8_t *at = bytes.at;

	key->pair = d2i_AutoPrivateKey(NULL, &at, (long)bytes.left);
	key->can_sign = key->pair != NULL;
	if (key->pair)
		return true;
	if (ndn_packet_parse(bytes, &certificate) == NDN_OK && certificate.type == NDN_DATA &&
	    certificate.data.content.at) {
		struct cursor name = ndn_name_prefix(certificate.name, -2);

		buf_add(&key->name, name.at, name.left);
		bytes = certificate.data.content;
	}
	key->pair = d2i_PUBKEY(NULL, &bytes.at, (long)bytes.left);
	return key->pair != NULL;
}

/* Bare base64 is how ndnsec writes certificates and keeps keys. */
static bool read_base64(struct ndn_key *key, struct cursor text)
{
	EVP_ENCODE_CTX *context = EVP_ENCODE_CTX_new();
	struct buf binary = { 0 };
	uint8_t *out = (uint8_t *)buf_room(&binary, text.left + 64);
	int size = 0, last = 0;
	bool good;

	EVP_DecodeInit(context);
	good = EVP_DecodeUpdate(context, out, &size, text.at, (int)text.left) >= 0 &&
	       EVP_DecodeFinal(context, out + size, &last) == 1 &&
	       read_binary(key, (struct cursor){ out, size + last });
	EVP_ENCODE_CTX_free(context);
	wipe(&binary);
	return good;
}

static bool read_pem(struct ndn_key *key, struct cursor text)
{
	BIO *input = BIO_new_mem_buf(text.at, (int)text.left);
	char no_passphrase[] = "";

	key->pair = PEM_read_bio_PrivateKey(input, NULL, NULL, no_passphrase);
	key->can_sign = key->pair != NULL;
	if (!key->pair && BIO_reset(input) == 1)
		key->pair = PEM_read_bio_PUBKEY(input, NULL, NULL, no_passphrase);
	BIO_free(input);
	return key->pair != NULL;
}

static bool read_pair(struct ndn_key *key, const char *path, struct error *error)
{
	struct buf file = { 0 };
	bool loaded = file_load(path, KEY_FILE_MAX, &file, error);
	bool good =
		loaded && (read_pem(key, bytes_of(&file)) || read_binary(key, bytes_of(&file)) ||
			   read_base64(key, bytes_of(&file)));

	/* The bytes came first because the file may be a pipe. They may yet be UTF-16. */
	if (loaded && !good) {
		char *text = text_load(path, KEY_FILE_MAX, error);
		struct cursor plain = { (const uint8_t *)text, text ? strlen(text) : 0 };

		good = (text && (read_pem(key, plain) || read_base64(key, plain))) ||
		       error_set(error,
				 "%s: not an unencrypted key in PEM or DER, nor an NDN certificate",
				 path);
		free(text);
	}
	ERR_clear_error();
	wipe(&file);
	return good;
}

static bool load_pair(struct ndn_key *key, const char *path, struct error *error)
{
	uint8_t *public = NULL;
	int size;

	if (!read_pair(key, path, error))
		return false;
	if (EVP_PKEY_is_a(key->pair, "RSA"))
		key->type = NDN_SIGNED_RSA;
	else if (EVP_PKEY_is_a(key->pair, "EC"))
		key->type = NDN_SIGNED_ECDSA;
	else if (EVP_PKEY_is_a(key->pair, "ED25519"))
		key->type = NDN_SIGNED_ED25519;
	else
		return error_set(error, "%s: NDN signs with RSA, ECDSA or Ed25519, not %s", path,
				 EVP_PKEY_get0_type_name(key->pair));
	if (EVP_PKEY_get_size(key->pair) > NDN_SIGNATURE_MAX)
		return error_set(error, "%s: the key is over the limit of %d bits", path,
				 8 * NDN_SIGNATURE_MAX);
	size = i2d_PUBKEY(key->pair, &public);
	ndn_digest((struct cursor){ public, MAX(size, 0) }, key->digest);
	OPENSSL_free(public);
	return true;
}

static bool load_secret(struct ndn_key *key, const char *text, struct error *error)
{
	if (*text == '@' && !file_load(text + 1, KEY_FILE_MAX, &key->secret, error))
		return false;
	if (*text != '@' && !hex_decode(&key->secret, text, error))
		return error_set(error, "an HMAC key is hmac:HEX or hmac:@FILE");
	if (!key->secret.size)
		return error_set(error, "the HMAC key is empty");
	key->type = NDN_SIGNED_HMAC;
	ndn_digest(bytes_of(&key->secret), key->digest);
	return true;
}

bool ndn_keys_add(struct ndn_key **keys, const char *text, struct error *error)
{
	struct ndn_key *key = xcalloc(1, sizeof(*key));
	bool good = true;

	key->can_sign = true;
	if (strncasecmp(text, "hmac:", 5) == 0)
		good = load_secret(key, text + 5, error);
	else if (strcasecmp(text, "digest") != 0)
		good = load_pair(key, text, error);
	if (!good) {
		ndn_keys_free(key);
		return false;
	}
	while (*keys)
		keys = &(*keys)->next;
	*keys = key;
	return true;
}

void ndn_keys_free(struct ndn_key *keys)
{
	for (struct ndn_key *next; keys; keys = next) {
		next = keys->next;
		EVP_PKEY_free(keys->pair);
		wipe(&keys->secret);
		buf_free(&keys->name);
		free(keys);
	}
}

void ndn_key_describe(const struct ndn_key *key, struct ndn_signature_info *info)
{
	info->type = key ? key->type : NDN_SIGNED_DIGEST;
	if (!key || key->type == NDN_SIGNED_DIGEST)
		return;
	if (key->name.size)
		info->key_name = bytes_of(&key->name);
	else
		info->key_digest = (struct cursor){ key->digest, sizeof(key->digest) };
}

/* Ed25519 hashes by itself. */
static const EVP_MD *hash_of(const struct ndn_key *key)
{
	return key->type == NDN_SIGNED_ED25519 ? NULL : EVP_sha256();
}

size_t ndn_key_sign(const struct ndn_key *key, struct cursor bytes,
		    uint8_t signature[NDN_SIGNATURE_MAX])
{
	size_t size = NDN_SIGNATURE_MAX;
	EVP_MD_CTX *context;
	bool good;

	if (!key || key->type == NDN_SIGNED_DIGEST) {
		ndn_digest(bytes, signature);
		return NDN_DIGEST_SIZE;
	}
	if (key->type == NDN_SIGNED_HMAC) {
		good = HMAC(EVP_sha256(), key->secret.data, (int)key->secret.size, bytes.at,
			    bytes.left, signature, NULL);
		return good ? NDN_DIGEST_SIZE : 0;
	}
	context = EVP_MD_CTX_new();
	good = key->can_sign &&
	       EVP_DigestSignInit(context, NULL, hash_of(key), NULL, key->pair) == 1 &&
	       EVP_DigestSign(context, signature, &size, bytes.at, bytes.left) == 1;
	EVP_MD_CTX_free(context);
	return good ? size : 0;
}

bool ndn_key_verify(const struct ndn_key *key, struct cursor bytes, struct cursor signature)
{
	uint8_t right[NDN_SIGNATURE_MAX];
	EVP_MD_CTX *context;
	bool good;

	if (!key || !key->pair)
		return signature.left == NDN_DIGEST_SIZE && ndn_key_sign(key, bytes, right) &&
		       CRYPTO_memcmp(right, signature.at, NDN_DIGEST_SIZE) == 0;
	context = EVP_MD_CTX_new();
	good = EVP_DigestVerifyInit(context, NULL, hash_of(key), NULL, key->pair) == 1 &&
	       EVP_DigestVerify(context, signature.at, signature.left, bytes.at, bytes.left) == 1;
	EVP_MD_CTX_free(context);
	ERR_clear_error();
	return good;
}
