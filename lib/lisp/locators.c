/* Lists of locators, between their rows and their form on the wire. */
#include "lisp/router.h"

#define ADDRESS_FIELDS \
	{ "address", &type_ip, "an RLOC" }, \
		{ "path", &type_ip, "in its place, an explicit path: RTRs, and last the ETR", \
		  .flags = FIELD_LIST, .max_items = LISP_HOPS_MAX }, \
		LISP_RANK_FIELDS, \
		{ "name", &type_text, "that its site gave it", .flags = FIELD_STATE }, \
	{ \
		"state", &type_text, "up, down, or unusable from here", .flags = FIELD_STATE \
	}

const struct field lisp_locator_fields[] = { ADDRESS_FIELDS, { 0 } };

const struct field lisp_cached_locator_fields[] = {
	ADDRESS_FIELDS,
	{ "port", &type_uint, "in place of 4341: the port that a NAT gave", .min = 1,
	  .max = UINT16_MAX },
	{ "source_port", &type_uint, "4341 or 4342; by default 4342 if there is a port",
	  .min = LISP_DATA_PORT, .max = LISP_CONTROL_PORT },
	{ "packets", &type_uint, "sent to it", .flags = FIELD_STATE },
	{ 0 },
};

void lisp_locators_clear(struct lisp_locators *list)
{
	list->count = 0;
	list->size = 0;
}

bool lisp_locators_add(struct lisp_locators *list, const struct lisp_address *address,
		       uint8_t priority, uint8_t weight, uint16_t flags)
{
	struct writer out = { list->bytes, sizeof(list->bytes), list->size };

	lisp_write_locator(&out, &(struct lisp_locator){ priority, weight, LISP_PRIORITY_UNUSED, 0,
							 flags, *address });
	if (out.full || list->count == LISP_LOCATORS_MAX)
		return false;
	list->size = out.size;
	list->ports[list->count++] = (struct lisp_ports){ 0 };
	return true;
}

static bool read_path(struct writer *path, const json_t *hops, struct error *error)
{
	const json_t *hop;
	struct addr addr;
	size_t i;

	json_array_foreach(hops, i, hop) {
		if (!lisp_row_address(hop, NULL, &addr, error))
			return error_prefix(error, "path: ");
		writer_be(path, 2, LISP_HOP_STRICT);
		lisp_write_addr(path, &addr);
	}
	return true;
}

static bool read_locator(struct lisp_locators *list, const json_t *row, struct error *error)
{
	struct lisp_ports ports = { row_uint(row, "port"), row_uint(row, "source_port") };
	struct lisp_address address = { 0 };
	uint8_t hops[LISP_HOPS_MAX * 20];
	struct writer path = WRITER(hops);

	if (!read_path(&path, json_object_get(row, "path"), error))
		return false;
	if (!path.size == !row_text(row, "address"))
		return error_set(error, "a locator has either an 'address' or a 'path'");
	if (path.size)
		address.path = (struct cursor){ hops, path.size };
	else if (!lisp_row_address(row, "address", &address.addr, error))
		return false;
	if (ports.to && !ports.from)
		ports.from = LISP_CONTROL_PORT;
	lisp_locators_add(list, &address, row_uint(row, "priority"), row_uint(row, "weight"),
			  LISP_LOCATOR_REACHABLE);
	list->ports[list->count - 1] = ports;
	return true;
}

bool lisp_locators_read(struct lisp_locators *list, const json_t *rows, struct error *error)
{
	const json_t *row;
	size_t i;

	lisp_locators_clear(list);
	json_array_foreach(rows, i, row) {
		if (!read_locator(list, row, error))
			return error_prefix(error, "rlocs[%zu]: ", i);
	}
	return true;
}

static int compare_locators(const void *a, const void *b)
{
	const struct addr *x = &((const struct lisp_locator *)a)->address.addr;
	const struct addr *y = &((const struct lisp_locator *)b)->address.addr;

	return x->family != y->family ? x->family - y->family : memcmp(x, y, sizeof(*x));
}

void lisp_locators_sort(struct lisp_locators *list)
{
	struct lisp_locator locators[LISP_LOCATORS_MAX];
	uint8_t copy[LISP_LOCATORS_SIZE];
	struct cursor in = { memcpy(copy, list->bytes, list->size), list->size };
	struct writer out = WRITER(list->bytes);

	for (size_t i = 0; i < list->count; i++)
		lisp_read_locator(&in, &locators[i]);
	qsort(locators, list->count, sizeof(*locators), compare_locators);
	for (size_t i = 0; i < list->count; i++)
		lisp_write_locator(&out, &locators[i]);
}

static json_t *locator_row(const struct lisp_locator *locator)
{
	const struct lisp_address *address = &locator->address;
	json_t *row = json_object();
	struct cursor path = address->path;
	struct addr hop;
	uint16_t flags;

	if (path.at)
		json_object_set_new(row, "path", json_array());
	else if (lisp_is_ip(&address->addr))
		json_object_set_new(row, "address", json_addr(&address->addr));
	while (lisp_read_hop(&path, &hop, &flags))
		json_array_append_new(json_object_get(row, "path"), json_addr(&hop));
	json_object_set_new(row, "priority", json_uint(locator->priority));
	json_object_set_new(row, "weight", json_uint(locator->weight));
	/* On the wire a name is followed by its NUL. */
	if (address->name.at)
		json_object_set_new(row, "name", json_text((const char *)address->name.at));
	if (!(locator->flags & LISP_LOCATOR_REACHABLE))
		json_object_set_new(row, "state", json_string("unusable"));
	return row;
}

json_t *lisp_locators_json(struct cursor locators)
{
	json_t *rows = json_array();
	struct lisp_locator locator;

	while (!lisp_read_locator(&locators, &locator))
		json_array_append_new(rows, locator_row(&locator));
	return rows;
}
