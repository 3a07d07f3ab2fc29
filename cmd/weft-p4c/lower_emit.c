#include "lower.h"

/* Inlining can multiply a small program, so the work is bounded as well as its result. */
enum { STEPS_MAX = 4 * P4_CODE_MAX, WORK_MAX = 1 << 21, DEPTH_MAX = 1000 };

/* The caller lowers self->depth again when it is done. */
void lower_enter(struct lowering *self, struct position position)
{
	self->position = position;
	if (++self->depth > DEPTH_MAX)
		fail(position, "calls and expressions nest more than %d deep", DEPTH_MAX);
	if (++self->work > WORK_MAX)
		fail(position, "the program is too large once its calls are inlined");
}

static struct operand text_index(struct lowering *self, const char *text)
{
	struct p4_program *program = self->program;

	for (unsigned i = 0; i < program->text_count; i++)
		if (strcmp(program->texts[i], text) == 0)
			return indexed(OPERAND_INDEX, i);
	if (program->text_count == P4_LIST_MAX)
		fail(self->position, "a program has at most %d different strings", P4_LIST_MAX);
	*APPEND(program->texts, program->text_count) = text;
	return indexed(OPERAND_INDEX, program->text_count - 1);
}

static struct operand fetch(struct lowering *self, struct operand operand)
{
	if (operand.kind == OPERAND_FIELD)
		return emit_result(self, P4_META, P4_WIDTH_MAX,
				   indexed(OPERAND_INDEX, operand.index), NOTHING);
	return operand.kind == OPERAND_TEXT ? text_index(self, operand.text) : operand;
}

void emit(struct lowering *self, unsigned opcode, unsigned width, struct operand a,
	  struct operand b, struct operand c)
{
	struct step step = { opcode, width, { a, b, c } };

	for (unsigned i = 0; i < 3; i++)
		step.operands[i] = fetch(self, step.operands[i]);
	if (self->code->count == STEPS_MAX)
		fail(self->position,
		     "the program is too large: more than %d steps once its calls are inlined",
		     STEPS_MAX);
	*APPEND(self->code->steps, self->code->count) = step;
}

/* Folds arithmetic on constants, which is how constant expressions get their values. */
struct operand emit_result(struct lowering *self, unsigned opcode, unsigned width, struct operand b,
			   struct operand c)
{
	struct operand result;

	if (p4_is_arithmetic(opcode) && b.kind == OPERAND_CONSTANT && c.kind <= OPERAND_CONSTANT)
		return constant(p4_compute(opcode, width, b.value, c.value));
	result = indexed(OPERAND_VARIABLE, self->code->variables++);
	emit(self, opcode, width, result, b, c);
	return result;
}

void emit_move(struct lowering *self, struct operand to, struct operand from)
{
	emit(self, P4_MOVE, P4_WIDTH_MAX, to, from, NOTHING);
}

/* With no initial value they are zero, which also makes headers invalid and stacks empty. */
struct operand *emit_variables(struct lowering *self, unsigned count, const struct operand *initial)
{
	struct operand *variables = NEW_ARRAY(struct operand, count);

	for (unsigned i = 0; i < count; i++) {
		variables[i] = indexed(OPERAND_VARIABLE, self->code->variables++);
		emit_move(self, variables[i], initial ? initial[i] : constant(0));
	}
	return variables;
}

unsigned new_label(struct lowering *self)
{
	return self->code->labels++;
}

void emit_label(struct lowering *self, unsigned label)
{
	emit(self, STEP_LABEL, 0, indexed(OPERAND_INDEX, label), NOTHING, NOTHING);
}

void emit_jump(struct lowering *self, unsigned label)
{
	emit_branch(self, P4_JUMP, NOTHING, NOTHING, label);
}

void emit_branch(struct lowering *self, unsigned opcode, struct operand a, struct operand b,
		 unsigned label)
{
	emit(self, opcode, 0, indexed(OPERAND_INDEX, label), a, b);
}

void emit_abort(struct lowering *self)
{
	self->frame->aborts = true;
	emit_jump(self, self->frame->abort);
}

struct operand *single(struct operand operand)
{
	struct operand *value = NEW(struct operand);

	*value = operand;
	return value;
}
