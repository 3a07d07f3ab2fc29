#include "bpp/machine.h"

uint64_t bpp_machine_item(const struct bpp_machine *machine, enum bpp_item item)
{
	const struct queue_visit *visit = machine->visit;
	const struct bpp *bpp = machine->bpp;

	switch (item) {
	case BPP_NODE_TIME:
		return bpp->module.engine->now - visit->entered;
	case BPP_QUEUE_TIME:
		return visit->left - visit->entered;
	case BPP_ENQUEUE_DEPTH:
		return visit->depth_entering;
	case BPP_DEQUEUE_DEPTH:
		return visit->depth_leaving;
	case BPP_PACKET_LENGTH:
		return machine->packet->size;
	case BPP_NODE_ID:
		return bpp->settings.node_id;
	case BPP_MEMORY_USE:
		return machine->packet->size + queue_stats(machine->out)->bytes +
		       bpp_statelet_bytes(bpp);
	case BPP_HOPS:
		return machine->header[BPP_AT_HOPS];
	default:
		return engine_wall(bpp->module.engine);
	}
}

uint8_t *bpp_machine_statelet(struct bpp_machine *machine, uint64_t slot)
{
	if (!machine->statelet)
		machine->statelet = bpp_statelet(machine->bpp, machine->packet, machine->out);
	return machine->statelet ? machine->statelet + slot * BPP_SLOT_SIZE : NULL;
}

static enum bpp_error grow(struct bpp_machine *machine, uint64_t value)
{
	const struct packet *packet = machine->packet;
	struct bpp_outcome *outcome = &machine->outcome;

	if (outcome->grown == BPP_GROWTH_MAX ||
	    (machine->header[BPP_AT_FLAGS] & BPP_FLAG_TEMPLATE) ||
	    packet->size + (outcome->grown + 1) * BPP_SLOT_SIZE >
		    MIN(machine->out->mtu, QUEUE_PACKET_MAX))
		return BPP_NO_SLOT;
	outcome->growth[outcome->grown++] = value;
	return BPP_NO_ERROR;
}

static enum bpp_error act(struct bpp_machine *machine, enum bpp_operation operation, uint64_t value)
{
	const struct ip_hop *paths = bpp_primary(machine->bpp)->paths;
	uint8_t *ip = machine->packet->data;

	if (operation == BPP_OP_GROW)
		return grow(machine, value);
	if (operation == BPP_OP_PRIORITY) {
		ip_set_tos(ip, (uint8_t)(MIN(value, PRIORITY_MAX) << 5 | (ip_tos(ip) & 3)));
		return BPP_NO_ERROR;
	}
	if (value >= BPP_PATHS || !paths[value].face)
		return BPP_NO_PATH;
	machine->outcome.path = &paths[value];
	return BPP_NO_ERROR;
}

static void commit(struct bpp_machine *machine)
{
	for (size_t i = 0; i < machine->stores; i++)
		bpp_slot_store(machine->bpp->stores[i]);
	machine->stores = 0;
}

/* Does as the packet's flags say; false if it was dropped. */
static COLD bool fail(struct bpp_machine *machine, enum bpp_error error)
{
	enum bpp_on_error reaction = machine->header[BPP_AT_FLAGS] & BPP_FLAG_ON_ERROR;
	struct bpp *bpp = machine->bpp;
	json_t *event;

	bpp->counters[BPP_COUNT_ERRORS]++;
	if (reaction == BPP_ON_ERROR_DROP) {
		commit(machine);
		module_drop(&bpp->module, BPP_DROP_ERRORS + error - 1);
		return false;
	}
	if (explaining(bpp->module.engine))
		explain_note(bpp->module.engine, "skipped a BPP command: %s",
			     bpp_error_names[error]);
	if (reaction == BPP_ON_ERROR_SKIP)
		return true;
	if (!machine->header[BPP_AT_REPORTED])
		machine->header[BPP_AT_REPORTED] = error;
	event = bpp_event(bpp, machine->packet, machine->out);
	if (event) {
		json_object_set_new(event, "error", json_string(bpp_error_names[error]));
		engine_event(bpp->module.engine, "bpp-error", event);
	}
	return true;
}

static enum bpp_error store(struct bpp_machine *machine, const struct bpp_instruction *at)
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
	old = bpp_slot_load(at->category[1], slot);
	if (at->operation == BPP_OP_SUM || at->operation == BPP_OP_ADD)
		value = bpp_sum(value, old);
	else if (at->operation == BPP_OP_MIN)
		value = MIN(value, old);
	else if (at->operation == BPP_OP_MAX)
		value = MAX(value, old);
	if (unlikely(at->detail))
		machine->bpp->stores[machine->stores++] =
			(struct bpp_store){ slot, value, at->category[1] };
	else
		bpp_slot_store((struct bpp_store){ slot, value, at->category[1] });
	return BPP_NO_ERROR;
}

static enum bpp_error compare(struct bpp_machine *machine, const struct bpp_instruction *at,
			      size_t *distance)
{
	uint64_t a, b;
	enum bpp_error error = bpp_machine_load(machine, at, 0, &a);

	if (!error)
		error = bpp_machine_load(machine, at, 1, &b);
	if (!error)
		*distance = at->detail & (a < b	   ? BPP_LESS
					  : a == b ? BPP_EQUAL
						   : BPP_GREATER)
				    ? at->if_true
				    : at->if_false;
	return error;
}

const struct bpp_instruction *bpp_machine_step(struct bpp_machine *machine,
					       const struct bpp_instruction *at)
{
	do {
		enum bpp_error error = BPP_NO_ERROR;
		size_t distance = 1;
		uint64_t value;

		switch (at->operation) {
		case BPP_OP_COMPARE:
			error = compare(machine, at, &distance);
			break;
		case BPP_OP_PRIORITY:
		case BPP_OP_REROUTE:
		case BPP_OP_GROW:
			error = bpp_machine_load(machine, at, 0, &value);
			if (!error)
				error = act(machine, at->operation, value);
			break;
		case BPP_OP_DROP:
			commit(machine);
			module_drop(&machine->bpp->module, BPP_DROP_COMMAND);
			return NULL;
		case BPP_OP_COMMIT:
			commit(machine);
			break;
		case BPP_OP_FAIL:
			error = at->detail;
			break;
		default:
			error = store(machine, at);
		}
		if (unlikely(error) && !fail(machine, error))
			return NULL;
		at += error ? at->if_failed : distance;
	} while (at->operation < BPP_OP_END);
	return at;
}
