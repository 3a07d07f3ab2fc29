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

enum bpp_error bpp_machine_act(struct bpp_machine *machine, enum bpp_operation operation,
			       uint64_t value)
{
	uint8_t *ip = machine->packet->data;

	if (operation == BPP_OP_GROW)
		return grow(machine, value);
	if (operation == BPP_OP_PRIORITY) {
		ip_set_tos(ip, (uint8_t)(MIN(value, PRIORITY_MAX) << 5 | (ip_tos(ip) & 3)));
		return BPP_NO_ERROR;
	}
	if (value >= BPP_PATHS || !machine->bpp->paths[value].face)
		return BPP_NO_PATH;
	machine->outcome.path = &machine->bpp->paths[value];
	return BPP_NO_ERROR;
}

void bpp_machine_commit(struct bpp_machine *machine)
{
	for (size_t i = 0; i < machine->stores; i++)
		store_be64(machine->bpp->stores[i].slot, machine->bpp->stores[i].value);
	machine->stores = 0;
}

bool bpp_machine_fail(struct bpp_machine *machine, enum bpp_error error)
{
	enum bpp_on_error reaction = machine->header[BPP_AT_FLAGS] & BPP_FLAG_ON_ERROR;
	struct bpp *bpp = machine->bpp;
	json_t *event;

	bpp->counters.errors++;
	if (reaction == BPP_ON_ERROR_DROP) {
		bpp_machine_commit(machine);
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
