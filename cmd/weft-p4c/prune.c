/* The optimisations that remove steps: needless jumps, unused results and extra moves. */
#include "base/arena.h"
#include "code.h"

enum { HOPS_MAX = 16 };

/* Which variables may still be read, as bits: now, and at each label. */
struct liveness {
	size_t words;
	uint64_t *now, **at_label;
	bool grew;
};

unsigned *find_labels(const struct code *code)
{
	unsigned *places = NEW_ARRAY(unsigned, code->labels);

	for (unsigned i = 0; i < code->count; i++)
		if (code->steps[i].opcode == STEP_LABEL)
			places[code->steps[i].operands[0].index] = i;
	return places;
}

/* The first step from there on that does something; the count if there is none. */
static unsigned next_instruction(const struct code *code, unsigned index)
{
	while (index < code->count && code->steps[index].opcode >= P4_OPCODES)
		index++;
	return index;
}

static bool is_at(const struct code *code, unsigned index, unsigned opcode)
{
	return index < code->count && code->steps[index].opcode == opcode;
}

static bool simplify_jump(struct code *code, const unsigned *places, unsigned index)
{
	struct step *step = &code->steps[index];
	unsigned target = next_instruction(code, places[step->operands[0].index]), hops = 0;

	for (; hops < HOPS_MAX && is_at(code, target, P4_JUMP); hops++) {
		step->operands[0] = code->steps[target].operands[0];
		target = next_instruction(code, places[step->operands[0].index]);
	}
	if (target == next_instruction(code, index + 1)) {
		step->opcode = STEP_REMOVED;
	} else if (step->opcode == P4_JUMP && is_at(code, target, P4_END)) {
		*step = code->steps[target];
	} else if (step->opcode != P4_JUMP && is_at(code, index + 1, P4_JUMP) &&
		   target == next_instruction(code, index + 2)) {
		invert_branch(step);
		step->operands[0] = step[1].operands[0];
		step[1].opcode = STEP_REMOVED;
	} else {
		return hops;
	}
	return true;
}

bool simplify_jumps(struct code *code)
{
	const unsigned *places = find_labels(code);
	bool changed = false;

	for (unsigned i = code->count; i--;) {
		if (code->steps[i].opcode == P4_JUMP || p4_is_branch(code->steps[i].opcode)) {
			changed |= simplify_jump(code, places, i);
		} else if (is_at(code, i, P4_END) &&
			   is_at(code, next_instruction(code, i + 1), P4_END)) {
			code->steps[i].opcode = STEP_REMOVED;
			changed = true;
		}
	}
	return changed;
}

static bool merge(uint64_t *into, const uint64_t *from, size_t words)
{
	uint64_t added = 0;

	for (size_t i = 0; from && i < words; i++) {
		added |= from[i] & ~into[i];
		into[i] |= from[i];
	}
	return added;
}

/* Moves what is live from after the step to before it. Returns false if the step is not needed. */
static bool step_back(struct liveness *live, const struct step *step)
{
	unsigned first = step->operands[0].index;

	if (step->opcode == STEP_LABEL) {
		if (!live->at_label[first])
			live->at_label[first] = xcalloc(live->words, sizeof(uint64_t));
		live->grew |= merge(live->at_label[first], live->now, live->words);
	}
	if (!step_falls_through(step))
		memset(live->now, 0, live->words * sizeof(uint64_t));
	if (step_role(step, 0) == P4_TARGET)
		merge(live->now, live->at_label[first], live->words);
	if (step_uses(step, 0, P4_RESULT)) {
		if (p4_operations[step->opcode].pure && !(live->now[first / 64] >> first % 64 & 1))
			return false;
		live->now[first / 64] &= ~(UINT64_C(1) << first % 64);
	}
	for (unsigned i = 0; i < 3; i++)
		if (step_uses(step, i, P4_SOURCE))
			live->now[step->operands[i].index / 64] |= UINT64_C(1)
								   << step->operands[i].index % 64;
	return true;
}

bool remove_dead_results(struct code *code)
{
	struct liveness live = { .words = code->variables / 64 + 1,
				 .at_label = NEW_ARRAY(uint64_t *, code->labels) };
	bool changed = false;

	live.now = NEW_ARRAY(uint64_t, live.words);
	for (unsigned i = 0; i < code->count; i++)
		live.grew |= code->steps[i].opcode == P4_LOOP;
	while (live.grew) {
		live.grew = false;
		for (unsigned i = code->count; i--;)
			step_back(&live, &code->steps[i]);
	}
	for (unsigned i = code->count; i--;) {
		if (!step_back(&live, &code->steps[i])) {
			code->steps[i].opcode = STEP_REMOVED;
			changed = true;
		}
	}
	for (unsigned i = 0; i < code->labels; i++)
		free(live.at_label[i]);
	return changed;
}

/* `t = a + b; x = t` becomes `x = a + b` if nothing else reads t. */
bool merge_moves(struct code *code)
{
	unsigned *reads = NEW_ARRAY(unsigned, code->variables);
	struct step *end = code->steps + code->count;
	bool changed = false;

	for (const struct step *step = code->steps; step < end; step++)
		for (unsigned i = 0; i < 3; i++)
			if (step_uses(step, i, P4_SOURCE))
				reads[step->operands[i].index]++;
	for (struct step *step = code->steps; step + 1 < end; step++) {
		struct step *move = step + 1;

		if (move->opcode == P4_MOVE && step_uses(move, 1, P4_SOURCE) &&
		    step_uses(step, 0, P4_RESULT) &&
		    step->operands[0].index == move->operands[1].index &&
		    reads[move->operands[1].index] == 1) {
			step->operands[0] = move->operands[0];
			move->opcode = STEP_REMOVED;
			changed = true;
		}
	}
	return changed;
}
