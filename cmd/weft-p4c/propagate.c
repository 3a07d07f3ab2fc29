/*
 * Constant and copy propagation, constant folding, and the removal of what cannot be reached, in
 * one pass from top to bottom.
 *
 * Nearly all jumps go forward, so a step is sure to have run unless a jump has gone over it. What
 * is known of a variable is then its latest assignment, for as long as that is sure to have run.
 */
#include "base/arena.h"
#include "code.h"

struct pass {
	struct step *steps;
	bool changed;
	/* Steps are numbered from 1 here, so that 0 is none. */
	unsigned *latest, *assignments; /* by variable */
	unsigned *first_jump;		/* by label */
	bool *loops_to;			/* by label */
	bool *sure;			/* by step */
	unsigned *stack, height;	/* the steps that are sure */
	unsigned loop;			/* the latest label that a loop comes back to */
};

/* Whether the variable still holds what it held just after that step. */
static bool unchanged_since(const struct pass *pass, struct operand operand, unsigned number)
{
	if (operand.kind != OPERAND_VARIABLE)
		return operand.kind != OPERAND_EXCHANGE;
	return pass->latest[operand.index] < number &&
	       (number > pass->loop || pass->assignments[operand.index] == 1);
}

/* The arithmetic that would give the operand's value again here, if any. */
static const struct step *definition(const struct pass *pass, struct operand operand)
{
	unsigned number = operand.kind == OPERAND_VARIABLE ? pass->latest[operand.index] : 0;
	const struct step *step;

	if (!pass->sure[number] || (number < pass->loop && pass->assignments[operand.index] > 1))
		return NULL;
	step = &pass->steps[number - 1];
	if (!p4_is_arithmetic(step->opcode) || !unchanged_since(pass, step->operands[1], number) ||
	    !unchanged_since(pass, step->operands[2], number))
		return NULL;
	return step;
}

static bool is_constant(struct operand operand, p4_value value)
{
	return operand.kind == OPERAND_CONSTANT && operand.value == value;
}

static void become_move(struct pass *pass, struct step *step, struct operand source)
{
	*step = (struct step){ P4_MOVE, P4_WIDTH_MAX, { step->operands[0], source } };
	pass->changed = true;
}

/* Only a right shift and an AND are ever narrower than their operands. */
static void simplify_arithmetic(struct pass *pass, struct step *step)
{
	struct operand a = step->operands[1], b = step->operands[2];
	unsigned opcode = step->opcode;
	bool zero_is_neutral = opcode == P4_ADD || opcode == P4_OR || opcode == P4_XOR;

	if (a.kind == OPERAND_CONSTANT && b.kind == OPERAND_CONSTANT)
		become_move(pass, step,
			    constant(p4_compute(opcode, step->width, a.value, b.value)));
	else if ((opcode == P4_AND || opcode == P4_MULTIPLY) &&
		 (is_constant(a, 0) || is_constant(b, 0)))
		become_move(pass, step, constant(0));
	else if (is_constant(b, 0) &&
		 (zero_is_neutral || opcode == P4_SUBTRACT || opcode == P4_SHIFT_LEFT))
		become_move(pass, step, a);
	else if (is_constant(a, 0) && zero_is_neutral)
		become_move(pass, step, b);
	else if (opcode == P4_MODULO && b.kind == OPERAND_CONSTANT && b.value &&
		 !(b.value & (b.value - 1)))
		*step = (struct step){ P4_AND,
				       step->width,
				       { step->operands[0], a, constant(b.value - 1) } };
}

void invert_branch(struct step *step)
{
	static const unsigned opposites[] = { P4_JUMP_NE, P4_JUMP_EQ, P4_JUMP_LE, P4_JUMP_LT };
	struct operand first = step->operands[1];

	step->opcode = opposites[step->opcode - P4_JUMP_EQ];
	if (step->opcode >= P4_JUMP_LT) {
		step->operands[1] = step->operands[2];
		step->operands[2] = first;
	}
}

static void simplify_branch(struct pass *pass, struct step *step)
{
	struct operand *operands = step->operands;
	const struct step *comparison;

	/* A jump on the result of a comparison makes the comparison itself. */
	while (step->opcode <= P4_JUMP_NE && is_constant(operands[2], 0) &&
	       (comparison = definition(pass, operands[1])) && comparison->opcode >= P4_EQ) {
		bool inverted = step->opcode == P4_JUMP_EQ;

		step->opcode = comparison->opcode - P4_EQ + P4_JUMP_EQ;
		operands[1] = comparison->operands[1];
		operands[2] = comparison->operands[2];
		if (inverted)
			invert_branch(step);
		pass->changed = true;
	}
	if (operands[1].kind == OPERAND_CONSTANT && operands[2].kind == OPERAND_CONSTANT) {
		bool taken = p4_compute(p4_branch_comparison(step->opcode), 1, operands[1].value,
					operands[2].value);

		*step = (struct step){ taken ? P4_JUMP : STEP_REMOVED, 0, { operands[0] } };
		pass->changed = true;
	}
}

static void rewrite(struct pass *pass, unsigned number)
{
	struct step *step = &pass->steps[number - 1];

	for (unsigned i = 0; i < 3; i++) {
		const struct step *source =
			step_uses(step, i, P4_SOURCE) ? definition(pass, step->operands[i]) : NULL;

		if (source && source->opcode == P4_MOVE) {
			step->operands[i] = source->operands[1];
			pass->changed = true;
		}
	}
	if (p4_is_branch(step->opcode))
		simplify_branch(pass, step);
	else if (p4_is_arithmetic(step->opcode) && step->opcode != P4_MOVE)
		simplify_arithmetic(pass, step);

	if (step_role(step, 0) == P4_TARGET && !pass->first_jump[step->operands[0].index])
		pass->first_jump[step->operands[0].index] = number;
	if (!step_uses(step, 0, P4_RESULT))
		return;
	if (step->opcode == P4_MOVE && step_uses(step, 1, P4_SOURCE) &&
	    step->operands[1].index == step->operands[0].index) {
		step->opcode = STEP_REMOVED;
		return;
	}
	pass->latest[step->operands[0].index] = number;
	pass->sure[number] = true;
	pass->stack[pass->height++] = number;
}

/* Returns whether anything jumps to the label. */
static bool arrive(struct pass *pass, unsigned label, unsigned number)
{
	unsigned from = pass->first_jump[label];

	while (from && pass->height && pass->stack[pass->height - 1] > from)
		pass->sure[pass->stack[--pass->height]] = false;
	if (pass->loops_to[label])
		pass->loop = number;
	return from || pass->loops_to[label];
}

static void survey(struct pass *pass, unsigned count)
{
	for (const struct step *step = pass->steps; step < pass->steps + count; step++) {
		if (step_uses(step, 0, P4_RESULT))
			pass->assignments[step->operands[0].index]++;
		if (step->opcode == P4_LOOP)
			pass->loops_to[step->operands[0].index] = true;
	}
}

bool propagate_values(struct code *code)
{
	struct pass pass = {
		.steps = code->steps,
		.latest = NEW_ARRAY(unsigned, code->variables),
		.assignments = NEW_ARRAY(unsigned, code->variables),
		.first_jump = NEW_ARRAY(unsigned, code->labels),
		.loops_to = NEW_ARRAY(bool, code->labels),
		.sure = NEW_ARRAY(bool, code->count + 1),
		.stack = NEW_ARRAY(unsigned, code->count),
	};
	bool reachable = true;

	survey(&pass, code->count);
	for (unsigned number = 1; number <= code->count; number++) {
		struct step *step = &code->steps[number - 1];

		if (step->opcode == STEP_LABEL && arrive(&pass, step->operands[0].index, number)) {
			reachable = true;
		} else if (step->opcode == STEP_LABEL || !reachable) {
			step->opcode = STEP_REMOVED;
			pass.changed = true;
		} else {
			rewrite(&pass, number);
			reachable = step_falls_through(step);
		}
	}
	return pass.changed;
}
