/* The table lisp.sites: who may register what with this Map-Server. */
#include "lisp/router.h"

static const struct field fields[] = {
	LISP_EID_FIELDS("the prefix of a site"),
	{ "key", &type_text, "the password with which it registers", .flags = FIELD_SECRET,
	  .min = 1, .max = LISP_KEY_MAX },
	{ "more_specifics", &type_bool, "whether it may register longer prefixes",
	  .fallback = "true" },
	{ "proxy_reply", &type_bool, "answer for the site even if it does not ask for that",
	  .fallback = "false" },
	{ "rising_nonces", &type_bool,
	  "refuse replayed Map-Registers, and so those of routers whose nonces are random",
	  .fallback = "false" },
	{ "rlocs", &type_object, "locators to answer with while it is not registered",
	  .flags = FIELD_LIST, .max_items = LISP_LOCATORS_MAX, .fields = lisp_locator_fields },
	{ 0 },
};

const struct lisp_site *lisp_site_for(const struct lisp *lisp, uint32_t iid,
				      const struct prefix *eid, const char **cause)
{
	const struct lisp_site *site = ip_prefixes_cover(&lisp->server.sites, iid, eid);

	if (!site)
		*cause = "no row of lisp.sites holds this prefix and instance ID";
	else if (!site->key)
		*cause = "the site has no key";
	else if (site->eid.length != eid->length && !site->more_specifics)
		*cause = "the prefix is longer than the site's, and more_specifics is off";
	else
		return site;
	return NULL;
}

void lisp_site_free(void *value)
{
	struct lisp_site *site = value;

	if (!site)
		return;
	json_decref(site->row);
	buf_free(&site->locators);
	free(site);
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct lisp *lisp = lisp_of(module);
	struct lisp_locators list;
	struct lisp_site *site;

	if (!lisp_row_fits(&lisp->server.sites, row, LISP_ROWS_MAX, error) ||
	    !lisp_locators_read(&list, json_object_get(row, "rlocs"), error))
		return false;
	if (!row_text(row, "key") && !list.count)
		return error_set(error, "a site needs a 'key' to register with, or 'rlocs'");
	lisp_locators_sort(&list);
	site = xmalloc(sizeof(*site));
	*site = (struct lisp_site){
		.eid = row_prefix(row, "eid"),
		.iid = row_uint(row, "iid"),
		.row = json_incref((json_t *)row),
		.key = row_text(row, "key"),
		.more_specifics = row_bool(row, "more_specifics"),
		.proxy_reply = row_bool(row, "proxy_reply"),
		.rising_nonces = row_bool(row, "rising_nonces"),
	};
	buf_add(&site->locators, list.bytes, list.size);
	lisp_site_free(ip_prefixes_put(&lisp->server.sites, site->iid, &site->eid, site));
	lisp->stale = lisp->server.changed = true;
	return true;
}

static bool remove_site(struct module *module, const json_t *key)
{
	struct lisp *lisp = lisp_of(module);
	struct lisp_site *site = lisp_row_remove(&lisp->server.sites, key);
	bool found = site;

	lisp_site_free(site);
	lisp->stale = lisp->server.changed = true;
	return found;
}

static json_t *site_row(struct lisp *lisp UNUSED, const void *site, bool configured UNUSED)
{
	return site ? json_deep_copy(((const struct lisp_site *)site)->row) : NULL;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return lisp_rows_lookup(lisp_of(module), &lisp_of(module)->server.sites, site_row, key, row,
				error);
}

const struct table lisp_site_table = {
	.name = "lisp.sites",
	.help = "the sites that this Map-Server serves",
	.fields = fields,
	.put = put,
	.remove = remove_site,
	.lookup = lookup,
};
