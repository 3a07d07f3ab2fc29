/* The interpreter. It is all inline, for packet.c alone, as it is the whole cost of a packet. */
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

/* The slow halves, in machine.c. */
uint64_t bpp_machine_item(const struct bpp_machine *machine, enum bpp_item item);
uint8_t *bpp_machine_statelet(struct bpp_machine *machine, uint64_t slot);
enum bpp_error bpp_machine_act(struct bpp_machine *machine, enum bpp_operation operation,
			       uint64_t value);
void bpp_machine_commit(struct bpp_machine *machine);
/* Does as the packet's flags say; false if it was dropped. */
bool bpp_machine_fail(struct bpp_machine *machine, enum bpp_error error);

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
		*value = load_be64(slot);
	return error;
}

static ALWAYS_INLINE enum bpp_error bpp_machine_store(struct bpp_machine *machine,
						      const struct bpp_instruction *at)
{
	uint64_t value, old, index = at->value[1];
	enum bpp_error error = bpp_machine_load(machine, at, 0, &value);
	uint8_t *slot;

	if (at->operation == BPP_OP_APPEND)
		index += machine->header[BPP_AT_HOPS];
	if (likely(!error))
		error = bpp_machine_slot(machine, at->category[1], index, &slot);
	if (unlikely(error))
		return error;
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
