/*
 * Hop keys and what is signed with them. A hop field's MAC is the AES-CMAC of one full block, which
 * is the encryption of that block XOR the first subkey (RFC 4493, 2.4), so any number of MACs take
 * one ECB call. No function here puts a key, or text that may be one, into an error.
 */
#pragma once

#include "wire/scion/packet.h"

#define SCION_KEY_SIZE 16

struct scion_block {
	_Alignas(16) uint8_t bytes[16];
};

struct scion_key;

/* Each returns a key for scion_key_free(), which wipes it; those with an error may give NULL. */
struct scion_key *scion_key_new(const uint8_t hop_key[SCION_KEY_SIZE]);
struct scion_key *scion_key_from_master(const char *base64, struct error *error);
struct scion_key *scion_key_from_hex(const char *hex, struct error *error);
void scion_key_free(struct scion_key *key);

/* Using a key changes it, so each thread needs a copy of its own. NULL gives NULL. */
struct scion_key *scion_key_copy(const struct scion_key *key);

/* Reads a file that holds the text which 'parse', one of the two above, takes. */
struct scion_key *scion_key_load(const char *path,
				 struct scion_key *(*parse)(const char *, struct error *),
				 struct error *error);

/* Whether 'text' is a hop key in hexadecimal. */
bool scion_key_is_hex(const char *text);

/* What a hop's MAC covers, with the SegID that 'info' holds now. */
static inline void scion_mac_input(struct scion_block *block, const uint8_t *info,
				   const uint8_t *hop)
{
	uint64_t words[2] = { htole64(load_le64(info) & ~UINT64_C(0xffff)),
			      htole64(load_le64(hop) & UINT64_C(0xffffffffff00)) };

	memcpy(block, words, sizeof(words));
}

/* The full MACs of 'count' inputs, in one call of the cipher. 'macs' may be 'inputs'. */
void scion_mac_blocks(struct scion_key *key, const struct scion_block *inputs,
		      struct scion_block *macs, size_t count);

/* Whether a hop field holds the start of a full MAC. It takes the same time whatever differs. */
static inline bool scion_mac_matches(const struct scion_block *mac, const uint8_t *hop)
{
	return (load_le64(mac->bytes) << 16 ^ load_le64(hop + SCION_HOP_SIZE - 8)) >> 16 == 0;
}

/* One at a time: the full MAC of a hop; and the same, also written into the hop. */
struct scion_block scion_mac(struct scion_key *key, const uint8_t *info, const uint8_t *hop);
struct scion_block scion_sign(struct scion_key *key, const uint8_t *info, uint8_t *hop);

/* Gives a key other bytes, allocating nothing. */
void scion_key_set(struct scion_key *key, const uint8_t bytes[SCION_KEY_SIZE]);

/* The AES-CMAC of a message of any size but 0. */
struct scion_block scion_cmac(struct scion_key *key, struct cursor message);

#define SCION_EPIC_INPUT_MAX 48

/* What an EPIC-HP packet's validation fields cover; returns its size. */
size_t scion_epic_input(uint8_t input[SCION_EPIC_INPUT_MAX], const uint8_t *packet);

/*
 * The validation field of an EPIC-HP packet for the hop whose full MAC is 'mac'. The packet has at
 * least one info field. 'spare' is a key that this may overwrite.
 */
uint32_t scion_epic_hvf(struct scion_key *spare, const struct scion_block *mac,
			const uint8_t *packet);
