/*
 * Allow and deny lists on inner and outer addresses, and lisp.eid_space. The longest prefix of
 * either list decides, and of equal ones deny. Where none matches, an address passes unless there
 * is an allow list for its kind.
 */
#include "lisp/router.h"

#define ANY_INSTANCE LISP_IID_CONTROL

struct rule {
	uint8_t length;
	bool listed[2]; /* in lisp.deny, in lisp.allow */
};

static const char *const filters[] = {
	[LISP_INNER_SOURCE] = "inner-source",
	[LISP_INNER_DESTINATION] = "inner-destination",
	[LISP_OUTER_SOURCE] = "outer-source",
	[LISP_OUTER_DESTINATION] = "outer-destination",
	NULL,
};

static const struct rule *find_rule(const struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
				    const struct addr *addr)
{
	const struct rule *general = lisp_match(&lisp->filters.rules[filter], ANY_INSTANCE, addr);
	const struct rule *own = lisp_match(&lisp->filters.rules[filter], iid, addr);

	return own && (!general || own->length >= general->length) ? own : general;
}

bool lisp_filter_judge(struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
		       const struct addr *addr)
{
	const struct rule *rule = find_rule(lisp, filter, iid, addr);
	bool passes = rule ? !rule->listed[false] : !lisp->filters.allowed[filter];

	if (explaining(lisp->module.engine) && (rule || !passes)) {
		struct prefix prefix = prefix_make(addr, rule ? rule->length : 0);

		lisp_explain(lisp, rule && !passes ? lisp_deny_table.name : lisp_allow_table.name,
			     iid, addr,
			     rule ? json_pack("{soss}", "prefix", json_prefix(&prefix), "match",
					      filters[filter])
				  : NULL);
	}
	return passes;
}

bool lisp_filter_names(struct lisp *lisp, enum lisp_filter filter, uint32_t iid,
		       const struct addr *addr)
{
	const struct rule *rule = lisp->filters.count ? find_rule(lisp, filter, iid, addr) : NULL;

	return rule && !rule->listed[false];
}

static bool set_rule(struct lisp *lisp, const json_t *row, bool allows, bool listed)
{
	unsigned filter = row_choice(row, "match", filters);
	uint32_t iid = json_object_get(row, "iid") ? row_uint(row, "iid") : ANY_INSTANCE;
	struct ip_prefixes *rules = &lisp->filters.rules[filter];
	struct prefix prefix = row_prefix(row, "prefix");
	struct rule *rule = ip_prefixes_get(rules, iid, &prefix);
	int change;

	if (!rule) {
		rule = xmemdup(&(struct rule){ .length = prefix.length }, sizeof(*rule));
		ip_prefixes_put(rules, iid, &prefix, rule);
	}
	change = listed - rule->listed[allows];
	rule->listed[allows] = listed;
	lisp->filters.count += change;
	lisp->filters.allowed[filter] += allows ? change : 0;
	lisp->stale = true;
	if (!rule->listed[false] && !rule->listed[true])
		free(ip_prefixes_remove(rules, iid, &prefix));
	return true;
}

static bool put_allow(struct module *module, const json_t *row, struct error *error UNUSED)
{
	return set_rule(lisp_of(module), row, true, true);
}

static bool remove_allow(struct module *module, const json_t *key)
{
	return set_rule(lisp_of(module), key, true, false);
}

static bool put_deny(struct module *module, const json_t *row, struct error *error UNUSED)
{
	return set_rule(lisp_of(module), row, false, true);
}

static bool remove_deny(struct module *module, const json_t *key)
{
	return set_rule(lisp_of(module), key, false, false);
}

static const struct field rule_fields[] = {
	{ "prefix", &type_prefix, "of addresses", .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "match", &type_choice, "which address of a packet", .flags = FIELD_KEY | FIELD_REQUIRED,
	  .choices = filters },
	{ "iid", &type_uint, "instance ID; by default, all", .flags = FIELD_KEY,
	  .max = LISP_IID_MAX - 1 },
	{ 0 },
};

const struct table lisp_allow_table = {
	.name = "lisp.allow",
	.help = "addresses that may use the tunnels, where others may not",
	.fields = rule_fields,
	.put = put_allow,
	.remove = remove_allow,
};

const struct table lisp_deny_table = {
	.name = "lisp.deny",
	.help = "addresses that may not use the tunnels",
	.fields = rule_fields,
	.put = put_deny,
	.remove = remove_deny,
};

static bool put_space(struct module *module, const json_t *row, struct error *error UNUSED)
{
	struct prefix eid = row_prefix(row, "eid");

	ip_prefixes_put(&lisp_of(module)->eid_space, row_uint(row, "iid"), &eid, module);
	lisp_of(module)->cache.generation++;
	return true;
}

static bool remove_space(struct module *module, const json_t *key)
{
	return lisp_row_remove(&lisp_of(module)->eid_space, key);
}

const struct table lisp_space_table = {
	.name = "lisp.eid_space",
	.help = "where EIDs lie; if it has rows, no other address is asked about",
	.fields = (const struct field[]){ LISP_EID_FIELDS("a block of EIDs"), { 0 } },
	.put = put_space,
	.remove = remove_space,
};
