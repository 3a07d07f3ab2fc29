/* The interpreter. The verifier has checked every operand, so only an array's index is checked
 * here. */
#include "engine/explain.h"
#include "engine/p4/runtime.h"

static struct engine *engine_of(const struct p4_call *call)
{
	return call->module->engine;
}

static p4_value read_field(const struct p4_call *call, enum p4_field field)
{
	switch (field) {

	case P4_FIELD_KIND:
		return call->kind;
	case P4_FIELD_EVENT:
		return call->event;
	case P4_FIELD_INGRESS:
		return call->ingress;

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
static ALWAYS_INLINE p4_value division(const struct p4_step *step, enum p4_opcode opcode)
{
	p4_value left = *step->b.slot, right = *step->c.slot;

	if (unlikely((left | right) >> 64 || !(uint64_t)right))
		return p4_compute(opcode, step->width, left, right);
	return (opcode == P4_DIVIDE ? (uint64_t)left / (uint64_t)right
				    : (uint64_t)left % (uint64_t)right) &
	       (uint64_t)step->mask;
}

static ALWAYS_INLINE void choose(struct p4_call *call, uint64_t nexthops)
{
	call->verdict = P4_TO_NEXTHOPS;
	call->nexthops = nexthops;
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
	struct p4_runtime *runtime = p4_runtime_for(bound->function, call);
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
	if (call->after.hold || engine->outbox.count > OUTBOX_PACKETS / 2 ||
	    engine->outbox.used > OUTBOX_BYTES / 2)
		engine_flush(engine);
	call->after.first_sent = engine->outbox.count;
}

static ALWAYS_INLINE bool has_cell(union p4_address array, union p4_address index)
{
	return likely(p4_index(index) < array.array->size);
}

/* Each instruction jumps straight to the next: a third of the cost of going round a switch. */
#define RUN(next) \
	do { \
		step = (next); \
		goto *handlers[step->opcode]; \
	} while (0)

static void interpret(struct p4_bound *bound, struct p4_call *call, const struct p4_step *step)
{
	static const void *const handlers[P4_OPCODES] = {
		[P4_END] = &&end,
		[P4_JUMP] = &&jump,
		[P4_JUMP_EQ] = &&jump_eq,
		[P4_JUMP_NE] = &&jump_ne,
		[P4_JUMP_LT] = &&jump_lt,
		[P4_JUMP_LE] = &&jump_le,
		[P4_LOOP] = &&loop,
		[P4_MOVE] = &&move,
		[P4_ADD] = &&add,
		[P4_SUBTRACT] = &&subtract,
		[P4_MULTIPLY] = &&multiply,
		[P4_DIVIDE] = &&divide,
		[P4_MODULO] = &&modulo,
		[P4_AND] = &&and_bits,
		[P4_OR] = &&or_bits,
		[P4_XOR] = &&xor_bits,
		[P4_SHIFT_LEFT... P4_LE] = &&compute,
		[P4_META] = &&meta,
		[P4_PARAMETER] = &&parameter,
		[P4_READ] = &&read,
		[P4_WRITE] = &&write,
		[P4_FORWARD] = &&forward,
		[P4_MULTICAST] = &&multicast,
		[P4_DROP] = &&drop,
		[P4_PRIORITY... P4_OPCODES - 1] = &&other,
	};
	ptrdiff_t allowance = P4_LOOP_STEPS;

	RUN(step);
jump:
	RUN(step->a.target);
jump_eq:
	RUN(*step->b.slot == *step->c.slot ? step->a.target : step + 1);
jump_ne:
	RUN(*step->b.slot != *step->c.slot ? step->a.target : step + 1);
jump_lt:
	RUN(*step->b.slot < *step->c.slot ? step->a.target : step + 1);
jump_le:
	RUN(*step->b.slot <= *step->c.slot ? step->a.target : step + 1);
loop:
	allowance -= step - step->a.target + 1;
	RUN(allowance >= 0 ? step->a.target : step + 1);
move:
	*step->a.slot = *step->b.slot & step->mask;
	RUN(step + 1);
add:
	*step->a.slot = (*step->b.slot + *step->c.slot) & step->mask;
	RUN(step + 1);
subtract:
	*step->a.slot = (*step->b.slot - *step->c.slot) & step->mask;
	RUN(step + 1);
multiply:
	*step->a.slot = (*step->b.slot * *step->c.slot) & step->mask;
	RUN(step + 1);
divide:
	*step->a.slot = division(step, P4_DIVIDE);
	RUN(step + 1);
modulo:
	*step->a.slot = division(step, P4_MODULO);
	RUN(step + 1);
and_bits:
	*step->a.slot = *step->b.slot & *step->c.slot & step->mask;
	RUN(step + 1);
or_bits:
	*step->a.slot = (*step->b.slot | *step->c.slot) & step->mask;
	RUN(step + 1);
xor_bits:
	*step->a.slot = (*step->b.slot ^ *step->c.slot) & step->mask;
	RUN(step + 1);
compute:
	*step->a.slot = p4_compute(step->opcode, step->width, *step->b.slot, *step->c.slot);
	RUN(step + 1);
meta:
	*step->a.slot = step->b.index == P4_FIELD_NEXTHOP_COUNT ? call->nexthop_count
								: read_field(call, step->b.index);
	RUN(step + 1);
parameter:
	*step->a.slot = bound->values[step->b.index];
	RUN(step + 1);
read:
	*step->a.slot = has_cell(step->b, step->c) ? step->b.array->values[p4_index(step->c)] : 0;
	RUN(step + 1);
write:
	if (has_cell(step->a, step->b))
		step->a.array->values[p4_index(step->b)] = *step->c.slot;
	RUN(step + 1);
forward:
	choose(call,
	       p4_index(step->a) < call->nexthop_count ? UINT64_C(1) << p4_index(step->a) : 0);
	RUN(step + 1);
multicast:
	choose(call, *step->a.slot & p4_mask(call->nexthop_count));
	RUN(step + 1);
drop:
	call->verdict = P4_DROPPED;
	RUN(step + 1);
other:
	p4_call_extern(bound, call, step);
	RUN(step + 1);
end:
	if (unlikely(call->verdict > P4_TO_NEXTHOPS || !call->nexthops || call->effects ||
		     explaining(engine_of(call))))
		conclude(bound, call);
}

void p4_run(struct p4_binding *binding, struct p4_call *call)
{
	struct p4_bound *bound = CONTAINER_OF(binding, struct p4_bound, binding);
	size_t worker = engine_of(call)->worker_number;

	bound->function->activities[worker].runs++;
	call->verdict = P4_PASS;
	call->nexthops = 1;
	call->effects = NULL;
	if (bound->version->uses_scratch)
		clear_scratch(&p4_runtime_for(bound->function, call)->scratch);
	interpret(bound, call,
		  bound->version->images[worker]->starts[p4_case(call->kind, call->event)]);
}
