/* The table lisp.database: this site's prefixes, and the locators that it gives for them. */
#include "lisp/router.h"

#define DEFAULT_TTL_MINUTES 10

void lisp_local_free(void *value)
{
	struct lisp_local *local = value;

	if (local)
		json_decref(local->row);
	free(local);
}

void lisp_database_put(struct lisp *lisp, uint32_t iid, const struct prefix *eid, json_t *row)
{
	struct lisp_local *local = xmalloc(sizeof(*local));

	*local = (struct lisp_local){ *eid, iid,
				      row ? row_duration(row, "ttl") / MINUTE : DEFAULT_TTL_MINUTES,
				      .row = json_incref(row) };
	lisp_local_free(ip_prefixes_put(&lisp->database.table, iid, eid, local));
	lisp->stale = lisp->database.changed = true;
}

void lisp_database_remove(struct lisp *lisp, struct lisp_local *local)
{
	lisp_local_free(ip_prefixes_remove(&lisp->database.table, local->iid, &local->eid));
	lisp->stale = lisp->database.changed = true;
}

static void own_locators(const struct lisp *lisp, struct lisp_locators *list)
{
	lisp_locators_clear(list);
	if (lisp->gateway) {
		lisp_traverse_locators(lisp, list);
		return;
	}
	for (size_t i = 0; i < lisp->rloc_count; i++)
		lisp_locators_add(list, &(struct lisp_address){ lisp->rlocs[i]->address },
				  lisp->rlocs[i]->priority, lisp->rlocs[i]->weight,
				  LISP_LOCATOR_REACHABLE);
	lisp_locators_sort(list);
}

void lisp_database_refresh(struct lisp *lisp)
{
	struct buf *kept = &lisp->database.locators;
	struct lisp_locators list;

	own_locators(lisp, &list);
	if (cursor_equal(lisp_locators_bytes(&list),
			 (struct cursor){ (uint8_t *)kept->data, kept->size }))
		return;
	kept->size = 0;
	buf_add(kept, list.bytes, list.size);
	lisp->database.changed = true;
}

static bool has_interface(struct lisp *lisp, uint32_t iid)
{
	struct face *face;

	face_each(face, lisp->module.engine) {
		if (ip_instance(lisp->ip, face) == iid)
			return true;
	}
	return false;
}

/* A site with one instance need only name it in the database; its faces and routes then serve. */
void lisp_database_find_borrowers(struct lisp *lisp)
{
	struct ip_prefixes *borrowers = &lisp->database.borrowers;
	uint32_t position = 0;

	if (borrowers->count) {
		ip_prefixes_free(borrowers);
		ip_prefixes_init(borrowers);
	}
	for (struct lisp_local *local;
	     (local = ip_prefixes_next(&lisp->database.table, &position));) {
		local->borrows = local->iid && !has_interface(lisp, local->iid) &&
				 !ip_prefixes_get(borrowers, 0, &local->eid) &&
				 !ip_prefixes_get(&lisp->database.table, 0, &local->eid);
		if (local->borrows)
			ip_prefixes_put(borrowers, 0, &local->eid, local);
	}
}

void lisp_database_write(struct lisp *lisp, struct writer *out, const struct lisp_local *local,
			 const struct prefix *eid, const struct addr *probed)
{
	struct lisp_record record = lisp_record_for(local->iid, eid);
	const json_t *listed = json_object_get(local->row, "rlocs");
	struct lisp_locator locator;
	struct lisp_locators list;
	struct error unused;

	if (json_array_size(listed) && !lisp->gateway && lisp_locators_read(&list, listed, &unused))
		lisp_locators_sort(&list);
	else
		own_locators(lisp, &list);
	record.ttl = local->ttl;
	record.authoritative = true;
	record.locator_count = list.count;
	lisp_write_record(out, &record);
	for (struct cursor in = lisp_locators_bytes(&list); !lisp_read_locator(&in, &locator);) {
		if (lisp_is_own_rloc(lisp, &locator.address.addr))
			locator.flags |= LISP_LOCATOR_LOCAL;
		if (probed && addr_equal(probed, &locator.address.addr))
			locator.flags |= LISP_LOCATOR_PROBED;
		lisp_write_locator(out, &locator);
	}
}

static const struct field fields[] = {
	LISP_EID_FIELDS("a prefix of this site"),
	{ "ttl", &type_duration, "for which others may keep its mapping, in whole minutes",
	  .fallback = "10m", .min = MINUTE, .max = 7 * 24 * HOUR },
	{ "rlocs", &type_object, "its locators, if not just lisp.rlocs", .flags = FIELD_LIST,
	  .max_items = LISP_LOCATORS_MAX, .fields = lisp_locator_fields },
	{ "origin", &type_text, "lispers.net, if that gave it", .flags = FIELD_STATE },
	{ 0 },
};

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct lisp *lisp = lisp_of(module);
	const struct lisp_local *earlier = lisp_row_get(&lisp->database.table, row);
	struct prefix eid = row_prefix(row, "eid");
	struct lisp_locators list;

	if (!lisp_row_fits(&lisp->database.table, row, LISP_DATABASE_MAX, error) ||
	    !lisp_locators_read(&list, json_object_get(row, "rlocs"), error))
		return false;
	if (row_duration(row, "ttl") % MINUTE)
		return error_set(error, "ttl: %s is not a whole number of minutes",
				 row_text(row, "ttl"));
	if (!earlier || !json_equal(earlier->row, row))
		lisp_database_put(lisp, row_uint(row, "iid"), &eid, (json_t *)row);
	return true;
}

static bool remove_local(struct module *module, const json_t *key)
{
	struct lisp_local *local = lisp_row_get(&lisp_of(module)->database.table, key);

	if (!local)
		return false;
	lisp_database_remove(lisp_of(module), local);
	return true;
}

static json_t *local_row(struct lisp *lisp UNUSED, const void *value, bool configured)
{
	const struct lisp_local *local = value;
	json_t *row;

	if (!local || local->row || configured)
		return local ? json_deep_copy(local->row) : NULL;
	row = lisp_eid_row(local->iid, &local->eid);
	json_object_set_new(row, "origin", json_string("lispers.net"));
	return row;
}

static json_t *get(struct module *module, const json_t *key)
{
	return local_row(lisp_of(module), lisp_row_get(&lisp_of(module)->database.table, key),
			 true);
}

static bool walk_database(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	return lisp_rows_walk(lisp_of(module), &lisp_of(module)->database.table, local_row, walk);
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	return lisp_rows_lookup(lisp_of(module), &lisp_of(module)->database.table, local_row, key,
				row, error);
}

const struct table lisp_database_table = {
	.name = "lisp.database",
	.help = "the prefixes of this site",
	.fields = fields,
	.put = put,
	.remove = remove_local,
	.get = get,
	.walk = walk_database,
	.lookup = lookup,
};
