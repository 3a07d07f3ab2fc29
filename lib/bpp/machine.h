/* The interpreter. Its commonest steps are inline, as they are most of what a packet costs. */
#pragma once

#include "bpp/node.h"

struct bpp_machine {
	struct bpp *bpp;
	const struct packet *packet;
	const struct face *out;
	const struct queue_visit *visit; /* NULL on a face without a queue */
	uint8_t *header, *metadata, *statelet;
	size_t slots, stores;
	struct bpp_outcome outcome;
};

uint64_t bpp_machine_item(const struct bpp_machine *machine, enum bpp_item item);
uint8_t *bpp_machine_statelet(struct bpp_machine *machine, uint64_t slot);

/* Runs on until a short way or the end, and returns that; or NULL if the packet was dropped. */
const struct bpp_instruction *bpp_machine_step(struct bpp_machine *machine,
					       const struct bpp_instruction *at);

static ALWAYS_INLINE enum bpp_error bpp_machine_slot(struct bpp_machine *machine, uint8_t category,
						     uint64_t index, uint8_t **slot)
{
	if (likely(category == BPP_METADATA)) {
		if (unlikely(index >= machine->slots))
			return BPP_NO_SLOT;
		*slot = machine->metadata + index * BPP_SLOT_SIZE;
		return BPP_NO_ERROR;
	}
	*slot = bpp_machine_statelet(machine, index);
	return *slot ? BPP_NO_ERROR : BPP_NO_STATELET;
}

/* While a queue drains, a flow that now takes another face has its statelet used in two workers. */
static ALWAYS_INLINE uint64_t bpp_slot_load(uint8_t category, const uint8_t *slot)
{
	return category == BPP_METADATA
		       ? load_be64(slot)
		       : be64toh(LOAD_SHARED(*(const uint64_t *)(const void *)slot));
}

static ALWAYS_INLINE void bpp_slot_store(struct bpp_store store)
{
	if (store.category == BPP_METADATA)
		store_be64(store.slot, store.value);
	else
		STORE_SHARED(*(uint64_t *)(void *)store.slot, htobe64(store.value));
}

static ALWAYS_INLINE enum bpp_error bpp_machine_load(struct bpp_machine *machine,
						     const struct bpp_instruction *at,
						     unsigned operand, uint64_t *value)
{
	uint8_t category = at->category[operand], *slot;
	enum bpp_error error;

	*value = at->value[operand];
	if (category == BPP_LITERAL)
		return BPP_NO_ERROR;
	if (category == BPP_ITEM) {
		/* Without a queue, a packet leaves at the very instant at which it came. */
		*value = !machine->visit && *value <= BPP_DEQUEUE_DEPTH
				 ? 0
				 : bpp_machine_item(machine, (enum bpp_item) * value);
		return BPP_NO_ERROR;
	}
	error = bpp_machine_slot(machine, category, *value, &slot);
	if (likely(!error))
		*value = bpp_slot_load(category, slot);
	return error;
}

static ALWAYS_INLINE uint64_t bpp_sum(uint64_t a, uint64_t b)
{
	return a + b < a ? UINT64_MAX : a + b;
}

/* Returns false if the packet was dropped, and counted. */
static ALWAYS_INLINE bool bpp_machine_run(struct bpp_machine *machine,
					  const struct bpp_instruction *at)
{
	uint8_t *metadata = machine->metadata;
	uint64_t value;

	for (;;) {
		if (at->operation == BPP_OP_WITHIN) {
			value = load_be64(metadata + at->offset);
			at += value - at->value[0] <= at->value[1] ? at->if_true : at->if_false;
		} else if (at->operation == BPP_OP_END) {
			return true;
		} else if (at->operation == BPP_OP_ADD &&
			   !bpp_machine_load(machine, at, 0, &value)) {
			store_be64(metadata + at->offset,
				   bpp_sum(load_be64(metadata + at->offset), value));
			at++;
		} else {
			at = bpp_machine_step(machine, at);
			if (!at)
				return false;
		}
	}
}
