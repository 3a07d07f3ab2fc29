#include "wire/scion/keyring.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

struct scion_keyring *scion_keyring_new(void)
{
	struct scion_keyring *ring = xcalloc(1, sizeof(*ring));

	ring->spare = scion_key_new((uint8_t[SCION_KEY_SIZE]){ 0 });
	return ring;
}

void scion_keyring_free(struct scion_keyring *ring)
{
	if (!ring)
		return;
	for (size_t i = 0; i < ring->count; i++)
		scion_key_free(ring->signers[i].key);
	scion_key_free(ring->spare);
	free(ring);
}

static struct scion_key *parse_either(const char *text, struct error *error)
{
	return (scion_key_is_hex(text) ? scion_key_from_hex : scion_key_from_master)(text, error);
}

static struct scion_key *load_from_directory(const char *directory, struct error *error)
{
	char *near = xasprintf("%s/master0.key", directory);
	char *deep = xasprintf("%s/keys/master0.key", directory);
	struct scion_key *key =
		scion_key_load(access(near, F_OK) ? deep : near, scion_key_from_master, error);

	free(near);
	free(deep);
	return key;
}

static struct scion_key *read_key(const char *text, struct error *error)
{
	struct scion_key *key = NULL;
	struct stat status;

	if (stat(text, &status) == 0)
		return S_ISDIR(status.st_mode) ? load_from_directory(text, error)
					       : scion_key_load(text, parse_either, error);
	/* A mistyped file name can be good base64, but hardly with padding. */
	if (scion_key_is_hex(text) || strchr(text, '='))
		key = parse_either(text, error);
	if (!key)
		error_format(error, 0,
			     "the key is no file, nor 32 hexadecimal digits, nor padded base64");
	return key;
}

bool scion_keyring_add(struct scion_keyring *ring, const char *text, struct error *error)
{
	struct scion_signer signer = { 0 };
	size_t length = strspn(text, "0123456789abcdefABCDEF:-");
	char as[2 * SCION_AS_TEXT];

	if (ring->count == SCION_KEYRING_MAX)
		return error_set(error, "more than %d keys", SCION_KEYRING_MAX);
	if (text[length] == '=' && length < sizeof(as) && memchr(text, '-', length)) {
		snprintf(as, sizeof(as), "%.*s", (int)length, text);
		if (!scion_parse_as(as, &signer.as, error))
			return false;
		text += length + 1;
	}
	signer.key = read_key(text, error);
	if (!signer.key)
		return signer.as && error_prefix(error, "%s: ", as);
	ring->signers[ring->count++] = signer;
	return true;
}

struct scion_key *scion_keyring_find(const struct scion_keyring *ring, uint64_t as)
{
	struct scion_key *any = NULL;

	for (size_t i = 0; ring && i < ring->count; i++) {
		if (ring->signers[i].as == as)
			return ring->signers[i].key;
		if (!ring->signers[i].as && !any)
			any = ring->signers[i].key;
	}
	return any;
}

/* Returns the number of hops that verify if hop 'anchor' was signed over the packet's SegID. */
static unsigned verify_segment(const struct scion_keyring *ring, const struct scion_path *path,
			       unsigned anchor, struct scion_verdict *verdicts)
{
	unsigned segment = scion_path_segment_of(path, anchor), verified = 0;
	unsigned first = scion_path_start_of(path, segment);
	unsigned count = scion_path_start_of(path, segment + 1) - first;
	struct scion_block inputs[SCION_HOPS_MAX], macs[SCION_HOPS_MAX];
	uint8_t info[SCION_INFO_SIZE];
	unsigned against;

	memcpy(info, scion_path_info(path, segment), sizeof(info));
	/* Between two hops, the one that was constructed earlier is folded in. */
	against = !(*info & SCION_CONS_DIR);
	for (unsigned hop = first + against; hop < anchor + against; hop++)
		if (!scion_path_is_peering(path, hop))
			scion_fold(info, scion_path_hop(path, hop));
	for (unsigned i = 0; i < count; i++) {
		unsigned link = first + i + against;

		scion_mac_input(&inputs[i], info, scion_path_hop(path, first + i));
		if (i + 1 < count && !scion_path_is_peering(path, link))
			scion_fold(info, scion_path_hop(path, link));
		verdicts[first + i].signer = NULL;
	}
	for (size_t k = 0; k < ring->count; k++) {
		scion_mac_blocks(ring->signers[k].key, inputs, macs, count);
		for (unsigned i = 0; i < count; i++) {
			if (verdicts[first + i].signer ||
			    !scion_mac_matches(&macs[i], scion_path_hop(path, first + i)))
				continue;
			verdicts[first + i] = (struct scion_verdict){
				&ring->signers[k], macs[i],
				load_be16(inputs[i].bytes + SCION_INFO_SEG_ID)
			};
			verified++;
		}
	}
	return verified;
}

void scion_keyring_verify(const struct scion_keyring *ring, const struct scion_path *path,
			  struct scion_verdict verdicts[SCION_HOPS_MAX])
{
	for (unsigned segment = 0; segment < path->info_count; segment++) {
		unsigned first = scion_path_start_of(path, segment);
		unsigned last = scion_path_start_of(path, segment + 1) - 1;
		unsigned anchor = MIN(MAX(path->curr_hf, first), last);

		/* Against construction, a packet on a link still has the SegID of the hop before.
		 */
		if (!verify_segment(ring, path, anchor, verdicts) && anchor > first &&
		    segment == path->curr_inf &&
		    !(*scion_path_info(path, segment) & SCION_CONS_DIR))
			verify_segment(ring, path, anchor - 1, verdicts);
	}
}
