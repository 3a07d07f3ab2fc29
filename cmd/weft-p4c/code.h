/*
 * The intermediate form: the bytecode's own instructions, but with labels, constants in place, and
 * as many variables as are wanted. A variable is always written before it is read.
 */
#pragma once

#include "engine/p4/program.h"
#include "source.h"

enum { STEP_LABEL = P4_OPCODES, STEP_REMOVED };

enum operand_kind {
	OPERAND_NONE,
	OPERAND_CONSTANT,
	OPERAND_VARIABLE,
	OPERAND_EXCHANGE, /* one of the slots that instructions use without naming them */
	OPERAND_INDEX,	  /* of a label, an object, a text and so on */
	/* Only during lowering: */
	OPERAND_FIELD, /* metadata, which is fetched where it is used */
	OPERAND_TEXT,
};

struct operand {
	enum operand_kind kind;
	unsigned index;
	const char *text;
	p4_value value;
};

struct step {
	unsigned opcode, width;
	struct operand operands[3];
};

struct code {
	struct step *steps;
	unsigned count, variables, labels;
};

static inline struct operand constant(p4_value value)
{
	return (struct operand){ OPERAND_CONSTANT, .value = value };
}

static inline struct operand indexed(enum operand_kind kind, unsigned index)
{
	return (struct operand){ kind, .index = index };
}

static inline enum p4_role step_role(const struct step *step, unsigned operand)
{
	return step->opcode < P4_OPCODES ? p4_operations[step->opcode].roles[operand] : P4_UNUSED;
}

/* Whether the operand is a variable in that role. */
static inline bool step_uses(const struct step *step, unsigned operand, enum p4_role role)
{
	return step_role(step, operand) == role && step->operands[operand].kind == OPERAND_VARIABLE;
}

static inline bool step_falls_through(const struct step *step)
{
	return step->opcode != P4_JUMP && step->opcode != P4_END;
}

/* Makes a conditional jump go the other way. */
void invert_branch(struct step *step);

/* The index of each label's step. */
unsigned *find_labels(const struct code *code);

/* propagate.c and prune.c. Each returns whether it changed anything. */
bool propagate_values(struct code *code);
bool simplify_jumps(struct code *code);
bool remove_dead_results(struct code *code);
bool merge_moves(struct code *code);

/* generate.c: fills in the program's constants, slots and instructions. */
void generate(const struct code *code, struct p4_program *program, struct position position);
