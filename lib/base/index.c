#include "base/index.h"

void index_init(struct index *index, size_t capacity)
{
	size_t slots = 8;

	while (slots < 2 * capacity)
		slots *= 2;
	*index = (struct index){ xcalloc(slots, sizeof(*index->slots)), slots - 1, 0 };
}

void index_free(struct index *index)
{
	free(index->slots);
	*index = (struct index){ 0 };
}

void index_grow(struct index *index)
{
	struct index old = *index;

	index_init(index, (size_t)old.mask + 1);
	for (size_t i = 0; i <= old.mask; i++)
		if (old.slots[i].id)
			index_insert(index, old.slots[i].hash, old.slots[i].id);
	index_free(&old);
}
