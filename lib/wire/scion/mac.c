#include "wire/scion/mac.h"

#include <ctype.h>
#include <errno.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "base/hex.h"
#include "base/text.h"

#define BLOCK sizeof(struct scion_block)
#define KEY_TEXT_MAX 4096
#define DERIVATION_SALT "Derive OF Key"
#define DERIVATION_ROUNDS 1000

struct scion_key {
	struct scion_block subkey;
	EVP_CIPHER_CTX *aes;
};

/* With sizes that are ours, OpenSSL fails only for want of memory, or of AES itself. */
static void must(int succeeded)
{
	if (unlikely(succeeded != 1))
		abort();
}

static void encrypt_blocks(struct scion_key *key, struct scion_block *blocks, size_t count)
{
	int size;

	must(EVP_EncryptUpdate(key->aes, (uint8_t *)blocks, &size, (uint8_t *)blocks,
			       count * BLOCK));
}

static inline struct scion_block xor_blocks(struct scion_block a, struct scion_block b)
{
	for (size_t i = 0; i < BLOCK; i++)
		a.bytes[i] ^= b.bytes[i];
	return a;
}

/* RFC 4493, 2.3. */
static struct scion_block next_subkey(struct scion_block block)
{
	uint64_t high = load_be64(block.bytes), low = load_be64(block.bytes + 8);

	store_be64(block.bytes, high << 1 | low >> 63);
	store_be64(block.bytes + 8, low << 1 ^ (-(high >> 63) & 0x87));
	return block;
}

void scion_key_set(struct scion_key *key, const uint8_t bytes[SCION_KEY_SIZE])
{
	must(EVP_EncryptInit_ex2(key->aes, NULL, bytes, NULL, NULL));
	key->subkey = (struct scion_block){ 0 };
	encrypt_blocks(key, &key->subkey, 1);
	key->subkey = next_subkey(key->subkey);
}

struct scion_key *scion_key_new(const uint8_t hop_key[SCION_KEY_SIZE])
{
	struct scion_key *key = xmalloc(sizeof(*key));

	key->aes = EVP_CIPHER_CTX_new();
	must(key->aes && EVP_EncryptInit_ex2(key->aes, EVP_aes_128_ecb(), NULL, NULL, NULL));
	scion_key_set(key, hop_key);
	return key;
}

struct scion_key *scion_key_copy(const struct scion_key *key)
{
	struct scion_key *copy;

	if (!key)
		return NULL;
	copy = xmemdup(key, sizeof(*key));
	copy->aes = EVP_CIPHER_CTX_new();
	must(copy->aes && EVP_CIPHER_CTX_copy(copy->aes, key->aes));
	return copy;
}

void scion_key_free(struct scion_key *key)
{
	if (!key)
		return;
	EVP_CIPHER_CTX_free(key->aes);
	OPENSSL_cleanse(key, sizeof(*key));
	free(key);
}

/* Returns the number of bytes, or 0. */
static size_t decode_base64(uint8_t bytes[KEY_TEXT_MAX], const char *text)
{
	size_t length = strlen(text), padding = length - strcspn(text, "=");
	int size;

	if (length > KEY_TEXT_MAX || padding > 2 || strspn(text + length - padding, "=") != padding)
		return 0;
	size = EVP_DecodeBlock(bytes, (const uint8_t *)text, length);
	return size > 0 ? size - padding : 0;
}

struct scion_key *scion_key_from_master(const char *base64, struct error *error)
{
	uint8_t master[KEY_TEXT_MAX], hop_key[SCION_KEY_SIZE];
	size_t size = decode_base64(master, base64);
	struct scion_key *key = NULL;

	if (size) {
		must(PKCS5_PBKDF2_HMAC((char *)master, size, (const uint8_t *)DERIVATION_SALT,
				       strlen(DERIVATION_SALT), DERIVATION_ROUNDS, EVP_sha256(),
				       sizeof(hop_key), hop_key));
		key = scion_key_new(hop_key);
	} else {
		error_format(error, 0, "not a master key, which is base64 text");
	}
	OPENSSL_cleanse(master, sizeof(master));
	OPENSSL_cleanse(hop_key, sizeof(hop_key));
	return key;
}

bool scion_key_is_hex(const char *text)
{
	size_t digits = strspn(text, "0123456789abcdefABCDEF");

	return digits == 2 * SCION_KEY_SIZE && !text[digits];
}

struct scion_key *scion_key_from_hex(const char *hex, struct error *error)
{
	uint8_t hop_key[SCION_KEY_SIZE];
	struct scion_key *key;

	if (!scion_key_is_hex(hex)) {
		error_format(error, 0, "not a hop key, which is 32 hexadecimal digits");
		return NULL;
	}
	for (size_t i = 0; i < sizeof(hop_key); i++)
		hop_key[i] = hex_digit(hex[2 * i]) * 16 + hex_digit(hex[2 * i + 1]);
	key = scion_key_new(hop_key);
	OPENSSL_cleanse(hop_key, sizeof(hop_key));
	return key;
}

static bool looks_like_key(const char *path)
{
	return (*path && strchr(path, '\0')[-1] == '=') || scion_key_is_hex(basename(path));
}

struct scion_key *scion_key_load(const char *path,
				 struct scion_key *(*parse)(const char *, struct error *),
				 struct error *error)
{
	char *text = text_load(path, KEY_TEXT_MAX, error);
	struct scion_key *key;
	size_t size, kept = 0;

	if (!text && error->code == ENOENT && looks_like_key(path))
		error_format(error, 0, "this names a file, but looks like the key itself");
	if (!text)
		return NULL;
	for (size = 0; text[size]; size++)
		if (!isspace((unsigned char)text[size]))
			text[kept++] = text[size];
	text[kept] = '\0';
	key = parse(text, error);
	if (!key)
		error_prepend(error, "%s: ", path);
	OPENSSL_cleanse(text, size);
	free(text);
	return key;
}

void scion_mac_blocks(struct scion_key *key, const struct scion_block *inputs,
		      struct scion_block *macs, size_t count)
{
	struct scion_block subkey = key->subkey;

	for (size_t i = 0; i < count; i++)
		macs[i] = xor_blocks(inputs[i], subkey);
	encrypt_blocks(key, macs, count);
}

struct scion_block scion_mac(struct scion_key *key, const uint8_t *info, const uint8_t *hop)
{
	struct scion_block block;

	scion_mac_input(&block, info, hop);
	scion_mac_blocks(key, &block, &block, 1);
	return block;
}

struct scion_block scion_sign(struct scion_key *key, const uint8_t *info, uint8_t *hop)
{
	struct scion_block mac = scion_mac(key, info, hop);

	memcpy(hop + SCION_HOP_MAC, mac.bytes, SCION_MAC_SIZE);
	return mac;
}

/* The last block of CBC with a zero IV, over whole blocks. */
static struct scion_block chain(struct scion_key *key, const uint8_t *bytes, size_t size)
{
	struct scion_block state = { 0 }, block;

	for (size_t at = 0; at < size; at += BLOCK) {
		memcpy(&block, bytes + at, BLOCK);
		state = xor_blocks(state, block);
		encrypt_blocks(key, &state, 1);
	}
	return state;
}

struct scion_block scion_cmac(struct scion_key *key, struct cursor message)
{
	size_t whole = (message.left - 1) / BLOCK * BLOCK, rest = message.left - whole;
	struct scion_block last = { 0 };

	memcpy(&last, message.at + whole, rest);
	if (rest < BLOCK)
		last.bytes[rest] = 0x80;
	last = xor_blocks(last, rest < BLOCK ? next_subkey(key->subkey) : key->subkey);
	last = xor_blocks(last, chain(key, message.at, whole));
	encrypt_blocks(key, &last, 1);
	return last;
}

size_t scion_epic_input(uint8_t input[SCION_EPIC_INPUT_MAX], const uint8_t *packet)
{
	struct writer out = { .data = input, .capacity = SCION_EPIC_INPUT_MAX };
	const uint8_t *epic = packet + scion_path_offset(packet);

	writer_be(&out, 1, packet[SCION_HOST_TYPES] & 3);
	writer_bytes(&out, epic + SCION_EPIC_SIZE + SCION_META_SIZE + SCION_INFO_TIMESTAMP, 4);
	writer_bytes(&out, epic, SCION_EPIC_PHVF);
	writer_bytes(&out, packet + SCION_SRC_AS, 8);
	writer_bytes(&out, scion_src_host(packet), scion_host_size(packet[SCION_HOST_TYPES]));
	writer_bytes(&out, packet + SCION_PAYLOAD_LENGTH, 2);
	writer_zeros(&out, -out.size % BLOCK);
	return out.size;
}

uint32_t scion_epic_hvf(struct scion_key *spare, const struct scion_block *mac,
			const uint8_t *packet)
{
	uint8_t input[SCION_EPIC_INPUT_MAX];
	size_t size = scion_epic_input(input, packet);
	struct scion_block last;

	scion_key_set(spare, mac->bytes);
	last = chain(spare, input, size);
	return load_be32(last.bytes);
}
