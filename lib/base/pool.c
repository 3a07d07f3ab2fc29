#include "base/pool.h"

#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>

static size_t reserved(const struct pool *pool)
{
	return ((size_t)pool->capacity + 1) * pool->entry_size;
}

void pool_init(struct pool *pool, size_t entry_size, uint32_t capacity)
{
	*pool = (struct pool){ .entry_size = entry_size, .capacity = capacity };
	pool->entries = mmap(NULL, reserved(pool), PROT_READ | PROT_WRITE,
			     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	if (pool->entries == MAP_FAILED) {
		fprintf(stderr,
			"%s: cannot reserve %zu MiB of address space for a table; is there a "
			"ulimit -v?\n",
			program_invocation_short_name, reserved(pool) >> 20);
		_Exit(EXIT_FAILURE);
	}
}

void pool_free(struct pool *pool)
{
	if (pool->entries)
		munmap(pool->entries, reserved(pool));
	*pool = (struct pool){ 0 };
}
