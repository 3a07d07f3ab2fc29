/* The keys that a user gives to weft-craft and weft-dump, and which hops of a path they signed. */
#pragma once

#include "wire/scion/mac.h"

#define SCION_KEYRING_MAX 256

struct scion_keyring {
	size_t count;
	struct scion_signer {
		uint64_t as; /* 0 for any */
		struct scion_key *key;
	} signers[SCION_KEYRING_MAX];
	struct scion_key *spare; /* for scion_epic_hvf() */
};

struct scion_keyring *scion_keyring_new(void);
void scion_keyring_free(struct scion_keyring *ring);

/*
 * Takes "[ISD-AS=]KEY". KEY is a hop key in hexadecimal, a master key in base64, a file that holds
 * either, or a directory with master0.key or keys/master0.key in it.
 */
bool scion_keyring_add(struct scion_keyring *ring, const char *text, struct error *error);

/* The key of an AS, else the one for any, else NULL. 'ring' may be NULL. */
struct scion_key *scion_keyring_find(const struct scion_keyring *ring, uint64_t as);

struct scion_verdict {
	const struct scion_signer *signer; /* NULL if no key made this MAC */
	struct scion_block mac;		   /* the full one, if there is a signer */
	uint16_t seg_id;		   /* that it covers */
};

/*
 * Judges every hop of a path that points well, wherever along its way it was captured: the SegID
 * that each hop was signed over is found by following the chain from the one in the packet.
 */
void scion_keyring_verify(const struct scion_keyring *ring, const struct scion_path *path,
			  struct scion_verdict verdicts[SCION_HOPS_MAX]);
