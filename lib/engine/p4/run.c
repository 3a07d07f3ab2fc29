/* The interpreter. The verifier has checked every operand, so only an array's index is checked
 * here. */
#include "engine/explain.h"
#include "engine/p4/runtime.h"

static struct engine *engine_of(const struct p4_call *call)
{
	return call->module->engine;
}

static ALWAYS_INLINE p4_value read_field(const struct p4_call *call, enum p4_field field)
{
	switch (field) {
	case P4_FIELD_KIND:
		return call->kind;
	case P4_FIELD_EVENT:
		return call->event;
	case P4_FIELD_INGRESS:
		return call->ingress;
	case P4_FIELD_NEXTHOP_COUNT:
		return call->nexthop_count;
	case P4_FIELD_LENGTH:
		return call->packet.left;
	case P4_FIELD_TIME:
		return engine_wall(engine_of(call));
	case P4_FIELD_PAYLOAD_LENGTH:
		return call->host->payload(call).left;
	default:
		return call->host->field(call, field);
	}
}

/* Division of 128 bits is a long subroutine, and hardly ever needed. */
static ALWAYS_INLINE p4_value divide(const struct p4_step *step, enum p4_opcode opcode)
{
	p4_value left = *step->b.slot, right = *step->c.slot;

	if (unlikely((left | right) >> 64 || !(uint64_t)right))
		return p4_compute(opcode, step->width, left, right);
	return opcode == P4_DIVIDE ? (uint64_t)left / (uint64_t)right
				   : (uint64_t)left % (uint64_t)right;
}

static ALWAYS_INLINE void choose(struct p4_call *call, uint64_t nexthops)
{
	call->verdict = P4_TO_NEXTHOPS;
	call->nexthops = nexthops;
}

static ALWAYS_INLINE void interpret(struct p4_bound *bound, struct p4_call *call)
{
	ptrdiff_t allowance = P4_LOOP_STEPS;

	for (const struct p4_step *step = bound->steps;; step++) {
again:
		switch (step->opcode) {
		case P4_END:
			return;
		case P4_LOOP:
			allowance -= step - step->a.target + 1;
			if (allowance >= 0)
				break;
			continue;
		case P4_JUMP:
			break;
		case P4_JUMP_EQ:
			if (*step->b.slot == *step->c.slot)
				break;
			continue;
		case P4_JUMP_NE:
			if (*step->b.slot != *step->c.slot)
				break;
			continue;
		case P4_JUMP_LT:
			if (*step->b.slot < *step->c.slot)
				break;
			continue;
		case P4_JUMP_LE:
			if (*step->b.slot <= *step->c.slot)
				break;
			continue;
		case P4_MOVE:
			*step->a.slot = *step->b.slot & step->mask;
			continue;
		case P4_ADD:
			*step->a.slot = (*step->b.slot + *step->c.slot) & step->mask;
			continue;
		case P4_SUBTRACT:
			*step->a.slot = (*step->b.slot - *step->c.slot) & step->mask;
			continue;
		case P4_MULTIPLY:
			*step->a.slot = (*step->b.slot * *step->c.slot) & step->mask;
			continue;
		case P4_DIVIDE:
			*step->a.slot = divide(step, P4_DIVIDE) & step->mask;
			continue;
		case P4_MODULO:
			*step->a.slot = divide(step, P4_MODULO) & step->mask;
			continue;
		case P4_AND:
			*step->a.slot = *step->b.slot & *step->c.slot & step->mask;
			continue;
		case P4_OR:
			*step->a.slot = (*step->b.slot | *step->c.slot) & step->mask;
			continue;
		case P4_XOR:
			*step->a.slot = (*step->b.slot ^ *step->c.slot) & step->mask;
			continue;
		case P4_SHIFT_LEFT:
		case P4_SHIFT_RIGHT:
		case P4_SHIFT_SIGNED:
		case P4_EQ:
		case P4_NE:
		case P4_LT:
		case P4_LE:
			*step->a.slot =
				p4_compute(step->opcode, step->width, *step->b.slot, *step->c.slot);
			continue;
		case P4_META:
			*step->a.slot = read_field(call, step->b.index);
			continue;
		case P4_PARAMETER:
			*step->a.slot = bound->values[step->b.index];
			continue;
		case P4_READ:
			*step->a.slot = p4_index(step->c) < step->b.array->size
						? step->b.array->values[p4_index(step->c)]
						: 0;
			continue;
		case P4_WRITE:
			if (likely(p4_index(step->b) < step->a.array->size))
				step->a.array->values[p4_index(step->b)] = *step->c.slot;
			continue;
		case P4_FORWARD:
			choose(call, p4_index(step->a) < call->nexthop_count
					     ? UINT64_C(1) << p4_index(step->a)
					     : 0);
			continue;
		case P4_MULTICAST:
			choose(call, *step->a.slot & p4_mask(call->nexthop_count));
			continue;
		case P4_DROP:
			call->verdict = P4_DROPPED;
			continue;
		default:
			p4_call_extern(bound, call, step);
			continue;
		}
		step = step->a.target;
		goto again;
	}
}

static void clear_scratch(struct p4_scratch *scratch)
{
	scratch->made = 0;
	scratch->packed.count = scratch->emitted.count = 0;
	scratch->packed.full = scratch->emitted.full = false;
}

static COLD void explain_verdict(const struct p4_bound *bound, const struct p4_call *call)
{
	const char *name = bound->function->name;
	struct engine *engine = engine_of(call);

	if (call->verdict == P4_PASS)
		explain_note(engine, "function %s made no choice", name);
	if (call->verdict == P4_TO_FACE)
		explain_note(engine, "function %s chose face %s", name, call->face->spec.name);
	if (call->verdict == P4_DROPPED)
		explain_note(engine, "function %s did not forward it", name);
	for (unsigned i = 0; call->verdict == P4_TO_NEXTHOPS && i < call->nexthop_count; i++)
		if (call->nexthops >> i & 1)
			explain_note(engine, "function %s chose next hop %u", name, i);
}

static enum p4_drop reason_to_drop(const struct p4_scratch *scratch, const struct p4_call *call)
{
	if (call->verdict == P4_DROPPED)
		return P4_DROP_ASKED;
	if (call->effects && scratch->overflowed)
		return P4_DROP_TOO_MANY_CHANGES;
	if (call->verdict == P4_TO_NEXTHOPS && !call->nexthops)
		return P4_DROP_NO_NEXTHOP;
	return call->verdict == P4_TO_FACE && !call->face ? P4_DROP_NO_FACE : P4_DROP_COUNT;
}

static __attribute__((noinline)) void conclude(const struct p4_bound *bound, struct p4_call *call)
{
	struct p4_runtime *runtime = bound->function->runtime;
	enum p4_drop reason = reason_to_drop(&runtime->scratch, call);
	struct engine *engine = engine_of(call);

	if (reason != P4_DROP_COUNT)
		call->verdict = P4_DROPPED;
	if (explaining(engine))
		explain_verdict(bound, call);
	if (reason != P4_DROP_COUNT && call->event != P4_EXPIRY)
		module_drop(&runtime->module, reason);
	if (!call->effects)
		return;
	/* p4_finish() must find what the host is about to send still in the outbox. */
	if (runtime->scratch.hold || engine->outbox.count > OUTBOX_PACKETS / 2 ||
	    engine->outbox.used > OUTBOX_BYTES / 2)
		engine_flush(engine);
	runtime->scratch.first_sent = engine->outbox.count;
}

void p4_run(struct p4_binding *binding, struct p4_call *call)
{
	struct p4_bound *bound = CONTAINER_OF(binding, struct p4_bound, binding);

	bound->function->runs++;
	call->verdict = P4_PASS;
	call->nexthops = 1;
	call->effects = NULL;
	if (bound->version->uses_scratch)
		clear_scratch(&bound->function->runtime->scratch);
	interpret(bound, call);
	if (unlikely(call->verdict > P4_TO_NEXTHOPS || !call->nexthops || call->effects ||
		     explaining(engine_of(call))))
		conclude(bound, call);
}
