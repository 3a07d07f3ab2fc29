/* What the router's tables have in common. */
#include <stdio.h>

#include "ip/key.h"
#include "lisp/router.h"

json_t *lisp_eid_row(uint32_t iid, const struct prefix *eid)
{
	return json_pack("{sosi}", "eid", json_prefix(eid), "iid", iid);
}

void *lisp_row_get(const struct ip_prefixes *table, const json_t *key)
{
	struct prefix eid = row_prefix(key, "eid");

	return ip_prefixes_get(table, row_uint(key, "iid"), &eid);
}

void *lisp_row_remove(struct ip_prefixes *table, const json_t *key)
{
	struct prefix eid = row_prefix(key, "eid");

	return ip_prefixes_remove(table, row_uint(key, "iid"), &eid);
}

bool lisp_row_fits(const struct ip_prefixes *table, const json_t *row, size_t limit,
		   struct error *error)
{
	return table->count < limit || lisp_row_get(table, row) ||
	       error_set(error, "the limit of %zu rows is reached", limit);
}

bool lisp_row_address(const json_t *row, const char *name, struct addr *addr, struct error *error)
{
	*addr = row_ip(row, name);
	if (addr_is_zero(addr) || addr_is_multicast(addr))
		return error_set(error, "%s is no router's address", row_text(row, name));
	return true;
}

bool lisp_rows_walk(struct lisp *lisp, const struct ip_prefixes *table, lisp_row_of *row_of,
		    struct walk *walk)
{
	uint32_t position = walk->position;

	for (const void *value; (value = ip_prefixes_next(table, &position));) {
		json_t *row = row_of(lisp, value, walk->configured);

		if (row && !walk_add(walk, row))
			break;
	}
	walk->position = position;
	return true;
}

bool lisp_rows_lookup(struct lisp *lisp, const struct ip_prefixes *table, lisp_row_of *row_of,
		      const char *key, json_t **row, struct error *error)
{
	struct prefix prefix;
	const void *value;
	uint32_t iid;

	if (!ip_parse_key(key, &iid, &prefix, error))
		return false;
	value = ip_prefixes_cover(table, iid, &prefix);
	*row = value ? row_of(lisp, value, false) : NULL;
	return true;
}

void lisp_row_span(json_t *row, const char *name, uint64_t span)
{
	json_object_set_new(row, name,
			    json_duration(span - span % (span < SECOND ? MILLISECOND : SECOND)));
}

void lisp_explain(struct lisp *lisp, const char *table, uint32_t iid, const struct addr *addr,
		  json_t *row)
{
	char text[ADDR_TEXT], key[ADDR_TEXT + UNITS_TEXT];

	snprintf(key, sizeof(key), "[%u]%s", iid, format_addr(text, addr));
	explain_lookup(lisp->module.engine, table, iid ? key : text, row);
}
