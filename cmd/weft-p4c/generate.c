/* Gives constants and variables their slots, and labels their addresses. */
#include "base/arena.h"
#include "code.h"

/* The steps over which a variable must keep its slot. */
struct lifetime {
	bool used;
	unsigned first, last, slot;
};

struct generator {
	struct p4_program *program;
	struct position position;
	struct lifetime *lifetimes;
	unsigned *addresses;
};

static _Noreturn void fail_slots(const struct generator *self)
{
	fail(self->position,
	     "the program is too large: it needs more than %d constants and variables at once",
	     P4_SLOTS_MAX - P4_EXCHANGE_SLOTS);
}

static unsigned constant_slot(const struct generator *self, p4_value value)
{
	struct p4_program *program = self->program;
	unsigned index = 0;

	while (index < program->constant_count && program->constants[index] != value)
		index++;
	if (P4_EXCHANGE_SLOTS + index == P4_SLOTS_MAX)
		fail_slots(self);
	if (index == program->constant_count)
		*APPEND(program->constants, program->constant_count) = value;
	return P4_EXCHANGE_SLOTS + index;
}

/* Whatever is in use anywhere in the loops stays so for all of them. */
static void extend_over_loops(const struct generator *self, const struct code *code)
{
	const unsigned *places = find_labels(code);
	unsigned start = code->count, end = 0;

	for (unsigned i = 0; i < code->count; i++) {
		if (code->steps[i].opcode == P4_LOOP) {
			start = MIN(start, places[code->steps[i].operands[0].index]);
			end = i;
		}
	}
	for (struct lifetime *each = self->lifetimes; each < self->lifetimes + code->variables;
	     each++) {
		if (each->used && each->first <= end && each->last >= start) {
			each->first = MIN(each->first, start);
			each->last = MAX(each->last, end);
		}
	}
}

static void survey(const struct generator *self, const struct code *code)
{
	for (unsigned i = 0; i < code->count; i++) {
		const struct step *step = &code->steps[i];

		if (step->opcode == STEP_LABEL)
			self->addresses[step->operands[0].index] = self->program->code_count;
		else if (++self->program->code_count > P4_CODE_MAX)
			fail(self->position, "the program is too large: more than %d instructions",
			     P4_CODE_MAX);
		for (const struct operand *each = step->operands; each < step->operands + 3;
		     each++) {
			struct lifetime *lifetime;

			if (each->kind == OPERAND_CONSTANT)
				constant_slot(self, each->value);
			if (each->kind != OPERAND_VARIABLE)
				continue;
			lifetime = &self->lifetimes[each->index];
			*lifetime = (struct lifetime){ true, lifetime->used ? lifetime->first : i,
						       i, 0 };
		}
	}
	extend_over_loops(self, code);
}

/* Variables are met in order of first use, so any slot that is free by then will do. */
static unsigned variable_slot(const struct generator *self, struct lifetime *lifetime,
			      unsigned *busy_until)
{
	struct p4_program *program = self->program;
	unsigned slot = P4_EXCHANGE_SLOTS + program->constant_count;

	if (lifetime->slot)
		return lifetime->slot;
	while (slot < program->slot_count && busy_until[slot] > lifetime->first)
		slot++;
	if (slot == P4_SLOTS_MAX)
		fail_slots(self);
	program->slot_count += slot == program->slot_count;
	busy_until[slot] = lifetime->last;
	return lifetime->slot = slot;
}

static uint16_t encode_operand(const struct generator *self, const struct step *step,
			       unsigned index, unsigned *busy_until)
{
	struct operand operand = step->operands[index];

	if (operand.kind == OPERAND_CONSTANT)
		return constant_slot(self, operand.value);
	if (operand.kind == OPERAND_VARIABLE)
		return variable_slot(self, &self->lifetimes[operand.index], busy_until);
	return step_role(step, index) == P4_TARGET ? self->addresses[operand.index] : operand.index;
}

void generate(const struct code *code, struct p4_program *program, struct position position)
{
	struct generator self = { program, position, NEW_ARRAY(struct lifetime, code->variables),
				  NEW_ARRAY(unsigned, code->labels) };
	unsigned *busy_until = NEW_ARRAY(unsigned, P4_SLOTS_MAX);
	struct p4_instruction *next;

	survey(&self, code);
	program->slot_count = P4_EXCHANGE_SLOTS + program->constant_count;
	next = program->code = NEW_ARRAY(struct p4_instruction, program->code_count);
	for (const struct step *step = code->steps; step < code->steps + code->count; step++) {
		if (step->opcode == STEP_LABEL)
			continue;
		*next = (struct p4_instruction){ .opcode = step->opcode, .width = step->width };
		for (unsigned i = 0; i < 3; i++)
			next->operand[i] = encode_operand(&self, step, i, busy_until);
		next++;
	}
}
