#include "engine/ring.h"

#define GRAIN 16

/* Each record follows its size. A size of 0 says that the next is in the next chunk. */
struct chunk {
	_Alignas(GRAIN) uint8_t bytes[RING_CHUNK - GRAIN];
	struct chunk *next;
};

struct record {
	size_t size; /* with this header */
	_Alignas(GRAIN) uint8_t bytes[];
};

static struct record *record_at(const struct ring_place *place)
{
	return (struct record *)(place->chunk->bytes + place->offset);
}

static void *step_over(struct ring_place *place, struct record *record)
{
	place->offset += record->size;
	place->passed += record->size;
	return record->bytes;
}

/* Moves the writer to the next chunk, or to a new one if the reader still holds that. */
static NOINLINE bool turn_page(struct ring *ring)
{
	struct chunk *held = atomic_load_explicit(&ring->held, memory_order_acquire);
	struct chunk *last = ring->writer.chunk, *next = last ? last->next : NULL;

	if (!last || next == (held ? held : ring->first)) {
		if (ring->chunk_count == RING_BYTES_MAX / RING_CHUNK)
			return false;
		ring->chunk_count++;
		next = xmalloc(sizeof(*next));
		next->next = last ? last->next : next;
		*(last ? &last->next : &ring->first) = next;
	}
	if (last)
		record_at(&ring->writer)->size = 0;
	ring->writer.chunk = next;
	ring->writer.offset = 0;
	return true;
}

void *ring_add(struct ring *ring, size_t size)
{
	struct ring_place *writer = &ring->writer;
	size_t whole = sizeof(struct record) + (size + GRAIN - 1) / GRAIN * GRAIN;
	struct record *record;

	if (unlikely(!writer->chunk ||
		     writer->offset + whole + sizeof(*record) > sizeof(writer->chunk->bytes)) &&
	    (size > RING_RECORD_MAX || !turn_page(ring)))
		return NULL;
	record = record_at(writer);
	record->size = whole;
	return step_over(writer, record);
}

void *ring_take(struct ring *ring)
{
	struct ring_place *reader = &ring->reader;

	if (unlikely(!reader->chunk || !record_at(reader)->size)) {
		reader->chunk = reader->chunk ? reader->chunk->next : ring->first;
		reader->offset = 0;
	}
	/* These bytes are in another core's cache. */
	prefetch((uint8_t *)record_at(reader) + 1024);
	prefetch((uint8_t *)record_at(reader) + 1088);
	return step_over(reader, record_at(reader));
}

void ring_release(struct ring *ring)
{
	atomic_store_explicit(&ring->held, ring->reader.chunk, memory_order_release);
	atomic_store_explicit(&ring->released, ring->reader.passed, memory_order_relaxed);
}

void ring_free(struct ring *ring)
{
	for (struct chunk *chunk = ring->first, *next; ring->chunk_count--; chunk = next) {
		next = chunk->next;
		free(chunk);
	}
}
