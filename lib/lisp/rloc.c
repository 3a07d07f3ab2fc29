/* The table lisp.rlocs: this router's addresses in the underlay, and the faces made from them. */
#include <stdio.h>

#include "lisp/router.h"

#define FIRST_SOURCE_PORT 0xf000
#define DATA_OPTIONS (FACE_SEES_HEADERS | FACE_ZERO_CHECKSUM | FACE_DONT_FRAGMENT)

struct face_spec lisp_face_spec(struct lisp *lisp, const struct addr *addr, uint16_t port,
				unsigned options)
{
	struct face_spec spec = {
		.local = { SCHEME_UDP, { *addr, .port = port } },
		.module = &lisp->module,
		.owner = &lisp->module,
		.persistency = FACE_PERMANENT,
		/* A mobile node may be told of an address before the system has it. */
		.options = options | FACE_FREE_BIND,
	};
	char text[ADDR_TEXT];

	snprintf(spec.name, sizeof(spec.name), "lisp/%.56s",
		 format_endpoint(text, &spec.local.endpoint));
	return spec;
}

/* Face 0 is for data, 1 for control, and the rest are source ports. False if there is none such. */
static bool spec_of(struct lisp *lisp, const struct addr *addr, uint32_t number,
		    struct face_spec *spec)
{
	if (number == 0)
		*spec = lisp_face_spec(lisp, addr, LISP_DATA_PORT, DATA_OPTIONS);
	else if (number == 1)
		*spec = lisp_face_spec(lisp, addr, LISP_CONTROL_PORT, FACE_SEES_HEADERS);
	else
		*spec = lisp_face_spec(lisp, addr, FIRST_SOURCE_PORT + number - 2,
				       FACE_SEND_ONLY | FACE_DONT_FRAGMENT);
	/* As its data plane, the router leaves the control port to lispers.net. */
	return number != 1 || !lisp_is_external(lisp);
}

static bool declare(struct lisp *lisp, const struct addr *addr, struct error *error)
{
	struct face_spec spec;

	for (uint32_t i = 0; i < 2 + lisp->settings.source_ports; i++)
		if (spec_of(lisp, addr, i, &spec) &&
		    !face_declare(lisp->module.engine, &spec, error))
			return false;
	return true;
}

bool lisp_rlocs_declare(struct lisp *lisp, struct error *error)
{
	bool all = true;

	for (size_t i = 0; i < lisp->rloc_count; i++)
		all = declare(lisp, &lisp->rlocs[i]->address, error) && all;
	return all;
}

static struct face *face_of(struct lisp *lisp, const struct addr *addr, uint32_t number)
{
	struct face_spec spec;
	struct face *face = spec_of(lisp, addr, number, &spec)
				    ? face_named(lisp->module.engine, spec.name, NULL)
				    : NULL;

	return face && face->spec.owner == &lisp->module ? face : NULL;
}

static void attach(struct lisp *lisp, struct lisp_rloc *rloc)
{
	struct face *pinned = lisp->external.sender;

	rloc->data = face_of(lisp, &rloc->address, 0);
	rloc->control = face_of(lisp, &rloc->address, 1);
	rloc->sender_count = 0;
	if (pinned && addr_equal(&pinned->spec.local.endpoint.addr, &rloc->address))
		rloc->senders[rloc->sender_count++] = pinned;
	else
		for (uint32_t i = 0; i < lisp->settings.source_ports; i++)
			if ((rloc->senders[rloc->sender_count] =
				     face_of(lisp, &rloc->address, 2 + i)))
				rloc->sender_count++;
	if (!rloc->sender_count)
		rloc->senders[rloc->sender_count++] = rloc->data;
}

void lisp_rlocs_attach(struct lisp *lisp)
{
	bool had[2] = { lisp->main_rlocs[0], lisp->main_rlocs[1] };

	lisp->main_rlocs[0] = lisp->main_rlocs[1] = NULL;
	for (size_t i = 0; i < lisp->rloc_count; i++) {
		struct lisp_rloc *rloc = lisp->rlocs[i],
				 **chosen = &lisp->main_rlocs[lisp_side(rloc->address.family)];

		attach(lisp, rloc);
		if (rloc->data && (!*chosen || rloc->priority < (*chosen)->priority))
			*chosen = rloc;
	}
	lisp->rlocs_changed |= had[0] != !!lisp->main_rlocs[0] || had[1] != !!lisp->main_rlocs[1];
}

void lisp_rlocs_lose(struct lisp *lisp, const struct face *face)
{
	struct lisp_rloc **chosen =
		&lisp->main_rlocs[lisp_side(face->spec.local.endpoint.addr.family)];

	lisp->stale = true;
	if (!*chosen || !addr_equal(&(*chosen)->address, &face->spec.local.endpoint.addr))
		return;
	*chosen = NULL;
	/* Outside a change no refresh follows, so the peers of this family must go now. */
	if (face->retired || face->fresh)
		return;
	lisp_cache_rebind(lisp);
	if (lisp->petr)
		lisp_mapping_bind(lisp, lisp->petr);
	if (lisp->gateway)
		lisp_mapping_bind(lisp, lisp->gateway);
}

static struct lisp_rloc **find(const struct lisp *lisp, const struct addr *addr)
{
	for (size_t i = 0; i < lisp->rloc_count; i++)
		if (addr_equal(&lisp->rlocs[i]->address, addr))
			return (struct lisp_rloc **)&lisp->rlocs[i];
	return NULL;
}

bool lisp_is_own_rloc(const struct lisp *lisp, const struct addr *addr)
{
	return find(lisp_primary(lisp), addr);
}

static const struct field fields[] = {
	{ "address", &type_ip, "of this router in the underlay",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "priority", &type_uint, "others use the lowest, and this router sends from it",
	  .fallback = "1", .max = UINT8_MAX },
	{ "weight", &type_uint, "share of the incoming flows among equal priorities",
	  .fallback = "100", .max = UINT8_MAX },
	{ "nat", &type_text, "unknown, none or behind, with nat_traversal", .flags = FIELD_STATE },
	{ "global", &type_ip, "its address outside the NAT", .flags = FIELD_STATE },
	{ 0 },
};

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct lisp *lisp = lisp_of(module);
	struct lisp_rloc **place;
	struct addr addr;

	if (!lisp_row_address(row, "address", &addr, error))
		return false;
	place = find(lisp, &addr);
	if (!place && lisp->rloc_count == LISP_RLOCS_MAX)
		return error_set(error, "the limit of %d rows is reached", LISP_RLOCS_MAX);
	if (!declare(lisp, &addr, error))
		return false;
	if (!place) {
		place = &lisp->rlocs[lisp->rloc_count++];
		*place = xmemdup(&(struct lisp_rloc){ addr }, sizeof(**place));
		lisp->rlocs_changed = true;
	}
	(*place)->priority = row_uint(row, "priority");
	(*place)->weight = row_uint(row, "weight");
	lisp->stale = true;
	return true;
}

static bool remove_rloc(struct module *module, const json_t *key)
{
	struct lisp *lisp = lisp_of(module);
	struct addr addr = row_ip(key, "address");
	struct lisp_rloc **place = find(lisp, &addr);
	struct face *face;

	if (!place)
		return false;
	face_each(face, module->engine) {
		if (face->spec.owner == module &&
		    addr_equal(&face->spec.local.endpoint.addr, &addr))
			face->retired = true;
	}
	if (lisp->main_rlocs[lisp_side(addr.family)] == *place)
		lisp->main_rlocs[lisp_side(addr.family)] = NULL;
	free(*place);
	memmove(place, place + 1, (lisp->rlocs + --lisp->rloc_count - place) * sizeof(*place));
	lisp->stale = lisp->rlocs_changed = true;
	return true;
}

static json_t *rloc_row(const struct lisp *lisp, const struct lisp_rloc *rloc, bool configured)
{
	static const char *const states[] = { [LISP_NAT_UNKNOWN] = "unknown",
					      [LISP_NAT_PUBLIC] = "none",
					      [LISP_NAT_HIDDEN] = "behind" };
	json_t *row = json_pack("{sosisi}", "address", json_addr(&rloc->address), "priority",
				rloc->priority, "weight", rloc->weight);

	if (configured || !addr_equal(&rloc->address, &lisp->nat.local))
		return row;
	json_object_set_new(row, "nat", json_string(states[lisp->nat.state]));
	if (lisp->nat.state == LISP_NAT_HIDDEN)
		json_object_set_new(row, "global", json_addr(&lisp->nat.global.addr));
	return row;
}

static json_t *get(struct module *module, const json_t *key)
{
	struct addr addr = row_ip(key, "address");
	struct lisp_rloc **place = find(lisp_of(module), &addr);

	return place ? rloc_row(lisp_of(module), *place, true) : NULL;
}

static bool walk_rlocs(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	struct lisp *lisp = lisp_of(module);

	while (walk->position < lisp->rloc_count)
		if (!walk_add(walk,
			      rloc_row(lisp, lisp->rlocs[walk->position++], walk->configured)))
			break;
	return true;
}

const struct table lisp_rloc_table = {
	.name = "lisp.rlocs",
	.help = "this router's addresses in the underlay",
	.fields = fields,
	.put = put,
	.remove = remove_rloc,
	.get = get,
	.walk = walk_rlocs,
};
