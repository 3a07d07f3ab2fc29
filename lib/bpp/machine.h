/* The interpreter. It is all inline, for packet.c alone, as it is the whole cost of a packet. */
#pragma once

#include "bpp/node.h"

struct bpp_machine {
	struct bpp *bpp;
	const struct packet *packet;	 /* with the face by which it leaves */
	const struct queue_visit *visit; /* NULL on a face without a queue */
	uint8_t *header, *metadata, *statelet;
	size_t slots, stores;
	struct bpp_outcome outcome;
};

/* The slow halves, in machine.c. */
uint64_t bpp_machine_item(const struct bpp_machine *machine, enum bpp_item item);
uint8_t *bpp_machine_statelet(struct bpp_machine *machine, uint64_t slot);
enum bpp_error bpp_machine_act(struct bpp_machine *machine, enum bpp_operation operation,
			       uint64_t value);
void bpp_machine_commit(struct bpp_machine *machine);
/* Does as the packet's flags say; false if it was dropped. */
bool bpp_machine_fail(struct bpp_machine *machine, enum bpp_error error);

static ALWAYS_INLINE uint8_t *bpp_machine_slot(struct bpp_machine *machine, uint8_t category,
					       uint64_t slot)
{
	if (likely(category == BPP_METADATA))
		return likely(slot < machine->slots) ? machine->metadata + slot * BPP_SLOT_SIZE
						     : NULL;
	return bpp_machine_statelet(machine, slot);
}

static ALWAYS_INLINE enum bpp_error bpp_missing(uint8_t category)
{
	return category == BPP_METADATA ? BPP_NO_SLOT : BPP_NO_STATELET;
}

static ALWAYS_INLINE enum bpp_error bpp_machine_load(struct bpp_machine *machine,
						     const struct bpp_instruction *at,
						     unsigned operand, uint64_t *value)
{
	uint8_t category = at->category[operand];
	const uint8_t *slot;

	if (category == BPP_LITERAL) {
		*value = at->value[operand];
	} else if (category == BPP_ITEM) {
		*value = bpp_machine_item(machine, (enum bpp_item)at->value[operand]);
	} else {
		slot = bpp_machine_slot(machine, category, at->value[operand]);
		if (unlikely(!slot))
			return bpp_missing(category);
		*value = load_be64(slot);
	}
	return BPP_NO_ERROR;
}

static ALWAYS_INLINE enum bpp_error bpp_machine_store(struct bpp_machine *machine,
						      const struct bpp_instruction *at)
{
	uint64_t value, old, index = at->value[1];
	enum bpp_error error = bpp_machine_load(machine, at, 0, &value);
	uint8_t *slot;

	if (unlikely(error))
		return error;
	if (at->operation == BPP_OP_APPEND)
		index += machine->header[BPP_AT_HOPS];
	slot = bpp_machine_slot(machine, at->category[1], index);
	if (unlikely(!slot))
		return bpp_missing(at->category[1]);
	old = load_be64(slot);
	if (at->operation == BPP_OP_SUM)
		value = value + old < old ? UINT64_MAX : value + old;
	else if (at->operation == BPP_OP_MIN)
		value = MIN(value, old);
	else if (at->operation == BPP_OP_MAX)
		value = MAX(value, old);
	if (unlikely(at->detail))
		machine->bpp->stores[machine->stores++] = (struct bpp_store){ slot, value };
	else
		store_be64(slot, value);
	return BPP_NO_ERROR;
}

/* Returns false if the packet was dropped, and counted. */
static ALWAYS_INLINE bool bpp_machine_run(struct bpp_machine *machine,
					  const struct bpp_instruction *at)
{
	for (;;) {
		enum bpp_error error;
		uint64_t a, b;

		if (at->operation == BPP_OP_COMPARE) {
			error = bpp_machine_load(machine, at, 0, &a);
			if (likely(!error))
				error = bpp_machine_load(machine, at, 1, &b);
			if (likely(!error)) {
				at += at->detail & (a < b    ? BPP_LESS
						    : a == b ? BPP_EQUAL
							     : BPP_GREATER)
					      ? at->if_true
					      : at->if_false;
				continue;
			}
		} else if (at->operation <= BPP_OP_APPEND) {
			error = bpp_machine_store(machine, at);
		} else if (at->operation == BPP_OP_END) {
			return true;
		} else if (at->operation == BPP_OP_DROP) {
			bpp_machine_commit(machine);
			module_drop(&machine->bpp->module, BPP_DROP_COMMAND);
			return false;
		} else if (at->operation == BPP_OP_COMMIT) {
			bpp_machine_commit(machine);
			error = BPP_NO_ERROR;
		} else if (at->operation == BPP_OP_FAIL) {
			error = at->detail;
		} else {
			error = bpp_machine_load(machine, at, 0, &a);
			if (!error)
				error = bpp_machine_act(machine, at->operation, a);
		}
		if (likely(!error))
			at++;
		else if (bpp_machine_fail(machine, error))
			at += at->if_failed;
		else
			return false;
	}
}
