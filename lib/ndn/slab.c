#include "ndn/slab.h"

_Static_assert(sizeof(struct slab_page) <= SLAB_UNIT, "a page's header takes one unit");

void slab_init(struct slab *slab, size_t limit)
{
	*slab = (struct slab){ .limit = limit };
	for (size_t i = 0; i < COUNT_OF(slab->partial); i++)
		list_init(&slab->partial[i]);
}

void slab_free(struct slab *slab)
{
	if (slab->pages.entries)
		ASAN_UNPOISON_MEMORY_REGION(pool_at(&slab->pages, 1),
					    (size_t)slab->pages.highest * SLAB_PAGE);
	pool_free(&slab->pages);
}

bool slab_grow(struct slab *slab, size_t class)
{
	size_t fine = MIN(class, SLAB_CLASS(SLAB_FINE));
	uint32_t size = fine * SLAB_UNIT + (class - fine) * SLAB_STEP, id;
	struct slab_page *page;

	if (!slab->pages.entries)
		pool_init(&slab->pages, SLAB_PAGE, slab->limit / SLAB_PAGE);
	id = pool_take(&slab->pages);
	if (!id)
		return false;
	page = pool_at(&slab->pages, id);
	*page = (struct slab_page){
		.block_size = size,
		.capacity = (SLAB_PAGE - SLAB_UNIT) / size,
		.untouched = SLAB_UNIT,
	};
	list_append(&slab->partial[class], &page->link);
	return true;
}

/* A full page has got room, or a page has emptied: that one may serve any class, unless the last.
 */
void slab_refile(struct slab *slab, struct slab_page *page)
{
	if (page->live) {
		list_append(&slab->partial[SLAB_CLASS(page->block_size)], &page->link);
	} else if (page->link.next != page->link.previous) {
		list_remove(&page->link);
		ASAN_UNPOISON_MEMORY_REGION(page, SLAB_PAGE);
		pool_give(&slab->pages, pool_id(&slab->pages, page));
	}
}
