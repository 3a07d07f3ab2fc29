/*
 * Records from one thread to one other, without a lock. The ring is a circle of chunks that grows
 * only when the reader falls behind, so an idle pair costs nothing and a busy one stays in cache.
 */
#pragma once

#include <stdatomic.h>

#include "base/base.h"

#define RING_CHUNK (128 << 10)
#define RING_RECORD_MAX (RING_CHUNK - 64)
#define RING_BYTES_MAX (8 << 20)

struct chunk;

/* A place in the ring, and how many bytes of records came before it. */
struct ring_place {
	struct chunk *chunk;
	size_t offset;
	uint64_t passed;
};

/* Starts zeroed. Each group has a cache line, as each is written at its own pace. */
struct ring {
	_Alignas(CACHE_LINE) struct ring_place writer;
	size_t chunk_count;

	_Alignas(CACHE_LINE) _Atomic uint64_t published;
	struct chunk *first;

	_Alignas(CACHE_LINE) struct ring_place reader;

	_Alignas(CACHE_LINE) _Atomic uint64_t released;
	struct chunk *_Atomic held; /* the oldest that the reader still needs; NULL for 'first' */
};

void ring_free(struct ring *ring);

/* Room for a record, aligned to 16 bytes, or NULL. The reader has it once it is published. */
void *ring_add(struct ring *ring, size_t size);

static inline void ring_publish(struct ring *ring)
{
	atomic_store(&ring->published, ring->writer.passed);
}

/* For the writer: the bytes that the reader has yet to finish with. */
static inline uint64_t ring_backlog(const struct ring *ring)
{
	return ring->writer.passed - atomic_load_explicit(&ring->released, memory_order_relaxed);
}

/* For the reader: records may be taken while ring->reader.passed is less than this. */
static inline uint64_t ring_end(const struct ring *ring)
{
	return atomic_load(&ring->published);
}

void *ring_take(struct ring *ring);

/* Gives back every record that was taken. Until then the reader may use and change them. */
void ring_release(struct ring *ring);
