/*
 * Who may give commands. On this machine anyone may, as under NFD's sample policy. From afar a
 * command must be signed by a trusted key, recently, and later than that key's last one, so that
 * nobody can play it again.
 */
#include "ndn/mgmt/manager.h"

#define CLOCK_SLACK 120000			/* ms */
#define VERIFICATION_INTERVAL (2 * MILLISECOND) /* so that a flood cannot stall the node */
#define VERIFICATION_BURST 100

bool trust_load(struct trust *trust, const json_t *paths, const struct trust *before,
		struct error *error)
{
	size_t i = 0;

	*trust = (struct trust){ 0 };
	for (size_t at = 0; at < json_array_size(paths); at++)
		if (!ndn_keys_add(&trust->keys, row_text(json_array_get(paths, at), NULL), error))
			return error_prefix(error, "trusted_keys[%zu]: ", at);
	/* A reload must not open the door to old commands. */
	for (const struct ndn_key *key = trust->keys; key; key = key->next, i++) {
		const uint64_t *latest = before->latest;

		for (const struct ndn_key *old = before->keys; old; old = old->next, latest++)
			if (memcmp(old->digest, key->digest, sizeof(key->digest)) == 0)
				trust->latest[i] = MAX(trust->latest[i], *latest);
	}
	return true;
}

/* The older style ends the name with a time, a random number, a SignatureInfo and its value. */
static bool read_older_signature(const struct request *request, struct ndn_signature *signature)
{
	struct cursor rest = request->rest, encoded;
	struct tlv time, random, info, value;

	if (!tlv_next(&rest, &time) || !tlv_next(&rest, &random) || !tlv_next(&rest, &info))
		return false;
	signature->covered = request->interest->name;
	signature->covered.left -= rest.left;
	if (!tlv_next(&rest, &value) || rest.left ||
	    !tlv_find(value.value, NDN_SIGNATURE_VALUE, &signature->value) ||
	    !tlv_find(info.value, NDN_SIGNATURE_INFO, &encoded) ||
	    ndn_signature_info_parse(encoded, &signature->info) != NDN_OK)
		return false;
	signature->info.has_time = tlv_uint(time.value, &signature->info.time);
	return true;
}

/* Only what precedes the parameters digest is signed, so the command must lie there. */
static bool read_signature(const struct request *request, struct ndn_signature *signature)
{
	const struct ndn_packet *interest = request->interest;

	if (!interest->interest.parameters.at)
		return read_older_signature(request, signature);
	return interest->name.at + ndn_name_digest_offset(interest->name) >= request->rest.at &&
	       ndn_signature_of(interest, signature);
}

static unsigned check_signer(struct request *request, const struct ndn_signature *signature)
{
	struct manager *manager = request->manager;
	uint64_t *latest = manager->trust.latest;
	const struct ndn_key *signer;

	if (!limiter_allow(&manager->verifications, manager->engine->now, VERIFICATION_INTERVAL,
			   VERIFICATION_BURST))
		return refuse(request, CONTROL_FORBIDDEN, "Too many commands to verify");
	signer = ndn_signature_signer(signature, manager->trust.keys);
	if (!signer)
		return refuse(request, CONTROL_FORBIDDEN, "Not signed by a trusted key");
	for (const struct ndn_key *key = manager->trust.keys; key != signer; key = key->next)
		latest++;
	if (signature->info.time <= *latest)
		return refuse(request, CONTROL_FORBIDDEN, "Not later than the key's last command");
	*latest = signature->info.time;
	return CONTROL_OK;
}

unsigned trust_check(struct request *request, bool timely)
{
	uint64_t now = manager_time(request->manager), time;
	bool local = request->from->local;
	struct ndn_signature signature;

	if (!local && !request->manager->trust.keys)
		return refuse(request, CONTROL_FORBIDDEN, "No key is trusted to command from afar");
	if (!read_signature(request, &signature))
		return refuse(request, CONTROL_FORBIDDEN, "The command is not signed");
	if (!ndn_parameters_digest_is_right(request->interest))
		return refuse(request, CONTROL_FORBIDDEN, "The parameters digest is wrong");
	time = signature.info.time;
	if ((!local || (timely && signature.info.has_time)) &&
	    MAX(now, time) - MIN(now, time) > CLOCK_SLACK)
		return refuse(request, CONTROL_FORBIDDEN,
			      "The command's time is over 2 minutes off");
	return local ? CONTROL_OK : check_signer(request, &signature);
}
