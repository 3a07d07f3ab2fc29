/* The node's own functions, for misses and expiries, and the key that signs for all functions. */
#include "ndn/forwarder.h"
#include "wire/ndn/uri.h"

const struct field ndn_function_fields[] = { P4_ROW_FIELDS, { 0 } };

static void release(struct ndn_function_settings *settings)
{
	p4_unbind(settings->on_miss);
	p4_unbind(settings->on_expiry);
	ndn_keys_free(settings->key);
	*settings = (struct ndn_function_settings){ 0 };
}

static bool read_key(const json_t *settings, struct ndn_key **key, struct error *error)
{
	const char *path = row_text(settings, "key");
	uint8_t room[NDN_PACKET_MAX];
	struct cursor name;

	if (!path)
		return !row_text(settings, "key_name") ||
		       error_set(error, "key_name: there is no key");
	if (!ndn_keys_add(key, path, error))
		return error_prefix(error, "key: ");
	if (!(*key)->can_sign)
		return error_set(error, "key: %s is a public key, and cannot sign", path);
	if (row_text(settings, "key_name")) {
		name = row_ndn_name(settings, "key_name", room);
		(*key)->name.size = 0;
		buf_add(&(*key)->name, name.at, name.left);
	}
	return true;
}

static bool bind_setting(struct ndn *ndn, const json_t *settings, const char *name,
			 struct p4_binding **binding, struct error *error)
{
	const json_t *row = json_object_get(settings, name);

	return !row || p4_bind(ndn->module.engine, row, binding, error) ||
	       error_prefix(error, "%s: ", name);
}

bool functions_configure(struct ndn *ndn, const json_t *settings, struct error *error)
{
	struct ndn_function_settings *proposed = &ndn->functions.proposed;

	release(proposed);
	ndn->functions.proposing = true;
	return bind_setting(ndn, settings, "on_miss", &proposed->on_miss, error) &&
	       bind_setting(ndn, settings, "on_expiry", &proposed->on_expiry, error) &&
	       read_key(settings, &proposed->key, error);
}

void functions_settle(struct ndn *ndn, bool accepted)
{
	struct ndn_functions *functions = &ndn->functions;

	if (functions->proposing && accepted) {
		release(&functions->settings);
		functions->settings = functions->proposed;
		functions->miss.function = functions->settings.on_miss;
		functions->proposed = (struct ndn_function_settings){ 0 };
	}
	release(&functions->proposed);
	functions->proposing = false;
}

void functions_free(struct ndn *ndn)
{
	release(&ndn->functions.settings);
	release(&ndn->functions.proposed);
}
