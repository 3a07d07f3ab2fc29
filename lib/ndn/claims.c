#include "ndn/claims.h"

static size_t cell_of(const struct engine *engine, enum claim kind, struct cursor name)
{
	return hash_bytes(&engine->key, kind, name.at, name.left) % CLAIMS_CELLS;
}

static uint64_t size_bit(struct cursor name)
{
	return UINT64_C(1) << name.left % CLAIMS_SIZES;
}

void claims_count(struct claims *all, const struct engine *engine, enum claim kind,
		  struct cursor stem, int change)
{
	struct claims *own = &all[engine->worker_number];
	uint32_t *cell = &own->cells[cell_of(engine, kind, stem)];
	uint32_t *of_size = &own->of_size[kind][stem.left % CLAIMS_SIZES];
	bool was_used = *of_size;

	STORE_SHARED(*cell, *cell + change);
	*of_size += change;
	if (!was_used || !*of_size)
		STORE_SHARED(own->sizes[kind], own->sizes[kind] ^ size_bit(stem));
}

static uint32_t claimants_of(const struct claims *all, const struct engine *engine, enum claim kind,
			     struct cursor prefix)
{
	size_t cell = cell_of(engine, kind, prefix);
	uint32_t workers = 0;

	for (unsigned i = 0; i < crew_size(engine); i++)
		if (LOAD_SHARED(all[i].sizes[kind]) & size_bit(prefix) &&
		    LOAD_SHARED(all[i].cells[cell]))
			workers |= UINT32_C(1) << i;
	return workers;
}

uint32_t claims_search(const struct claims *all, const struct engine *engine, enum claim kind,
		       struct cursor name)
{
	uint64_t sizes = claims_sizes(all, engine, kind);
	struct cursor rest = name;
	uint32_t workers = 0;
	struct tlv component;

	do {
		struct cursor prefix = { name.at, name.left - rest.left };

		if (sizes & size_bit(prefix))
			workers |= claimants_of(all, engine, kind, prefix);
	} while (sizes && tlv_next(&rest, &component));
	return workers;
}
