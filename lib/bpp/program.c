#include "bpp/program.h"

static struct bpp_instruction instruction_of(const struct bpp_term *term, enum bpp_error error,
					     uint8_t operation, uint8_t detail)
{
	return (struct bpp_instruction){
		.value = { term->parameters[0].value, term->parameters[1].value },
		.category = { term->parameters[0].category, term->parameters[1].category },
		.operation = error ? BPP_OP_FAIL : operation,
		.detail = error ? error : detail,
	};
}

/* A true comparison goes on with its AND or to the actions, and a false one to the next AND. */
static void compile_conditions(struct cursor conditions, struct bpp_instruction *code, size_t count,
			       size_t command_size)
{
	struct bpp_term term;

	for (size_t at = 0, first = 0; bpp_next_condition(&conditions, &term); at++) {
		bool last = at + 1 == count;

		code[at] = instruction_of(&term, bpp_check_condition(&term), BPP_OP_COMPARE,
					  term.negated ? term.code ^ BPP_COMPARISONS : term.code);
		code[at].if_true = term.or_follows ? count - at : 1;
		for (; (term.or_follows || last) && first <= at; first++)
			code[first].if_false = (last ? command_size : at + 1) - first;
	}
}

static struct bpp_instruction compile_action(const struct bpp_policy *policy,
					     const struct bpp_term *term, bool parallel)
{
	enum bpp_error error = bpp_check_action(term);
	uint8_t operation = term->code;

	if (!error && !(policy->actions & bpp_action_bit(term->code)))
		error = BPP_FORBIDDEN;
	if (term->code == BPP_DROP)
		operation = BPP_OP_DROP;
	else if (term->code == BPP_APPEND && term->count == 1)
		operation = BPP_OP_GROW;
	return instruction_of(term, error, operation, parallel);
}

static size_t count_terms(struct cursor set, bool (*next)(struct cursor *, struct bpp_term *))
{
	struct bpp_term term;
	size_t count = 0;

	while (next(&set, &term))
		count++;
	return count;
}

static void compile(const struct bpp_policy *policy, struct cursor commands,
		    struct bpp_instruction *code)
{
	size_t steps = policy->steps;
	bool uncommitted = false, over_budget = false;

	for (struct bpp_command command; bpp_next_command(&commands, &command);) {
		size_t conditions = count_terms(command.conditions, bpp_next_condition);
		size_t size = conditions + count_terms(command.actions, bpp_next_action);
		struct bpp_term term;

		over_budget = size > steps;
		if (over_budget)
			break;
		steps -= size;
		if (uncommitted && !command.parallel)
			*code++ = (struct bpp_instruction){ .operation = BPP_OP_COMMIT };
		uncommitted = command.parallel && (uncommitted || size);
		compile_conditions(command.conditions, code, conditions, size);
		for (size_t at = conditions; bpp_next_action(&command.actions, &term); at++)
			code[at] = compile_action(policy, &term, command.parallel);
		for (; size; size--)
			code++->if_failed = size;
	}
	if (uncommitted)
		*code++ = (struct bpp_instruction){ .operation = BPP_OP_COMMIT };
	if (over_budget)
		*code++ = (struct bpp_instruction){ .operation = BPP_OP_FAIL,
						    .detail = BPP_STEP_BUDGET,
						    .if_failed = 1 };
	*code = (struct bpp_instruction){ .operation = BPP_OP_END };
}

static void shorten_comparison(struct bpp_instruction *at)
{
	bool opposite = !(at->detail & BPP_EQUAL);
	unsigned outcomes = opposite ? at->detail ^ BPP_COMPARISONS : at->detail;
	uint64_t low = outcomes & BPP_LESS ? 0 : at->value[1];
	uint64_t high = outcomes & BPP_GREATER ? UINT64_MAX : at->value[1];

	*at = (struct bpp_instruction){ .operation = BPP_OP_WITHIN,
					.offset = at->value[0] * BPP_SLOT_SIZE,
					.value = { low, high - low },
					.if_true = opposite ? at->if_false : at->if_true,
					.if_false = opposite ? at->if_true : at->if_false };
}

static bool is_slot(const struct bpp_instruction *at, unsigned operand, size_t slots)
{
	return at->category[operand] == BPP_METADATA && at->value[operand] < slots;
}

static void shorten(struct bpp_instruction *at, size_t slots)
{
	for (; at->operation != BPP_OP_END; at++) {
		if (at->operation == BPP_OP_COMPARE && is_slot(at, 0, slots) &&
		    at->category[1] == BPP_LITERAL) {
			shorten_comparison(at);
		} else if (at->operation == BPP_OP_SUM && !at->detail && is_slot(at, 1, slots)) {
			at->operation = BPP_OP_ADD;
			at->offset = at->value[1] * BPP_SLOT_SIZE;
		}
	}
}

struct bpp_programs *bpp_programs_create(const struct bpp_policy *policy,
					 const struct hash_key *key)
{
	static const struct bpp_program matches_nothing = { .length = SIZE_MAX };
	struct bpp_programs *programs = xmalloc(sizeof(*programs));

	programs->policy = *policy;
	programs->key = *key;
	programs->last = &matches_nothing;
	programs->added = 0;
	index_init(&programs->index, 2UL * BPP_CACHE_SLOTS);
	return programs;
}

void bpp_programs_destroy(struct bpp_programs *programs)
{
	if (programs)
		index_free(&programs->index);
	free(programs);
}

static COLD const struct bpp_program *add(struct bpp_programs *programs, const uint8_t *header,
					  size_t size, uint32_t hash, enum bpp_fault *fault)
{
	uint32_t slot = programs->added % BPP_CACHE_SLOTS;
	struct bpp_instruction *code = programs->uncached_code;
	struct bpp_program *program = &programs->uncached;
	size_t metadata;

	*fault = bpp_check_header(header, size);
	if (!*fault)
		*fault = bpp_check_commands(bpp_commands(header));
	if (*fault)
		return NULL;
	metadata = BPP_HEADER_SIZE + bpp_commands(header).left;
	if (metadata <= BPP_CACHED_BYTES) {
		programs->last = program = &programs->cache[slot];
		code = programs->code[slot];
		if (programs->added++ >= BPP_CACHE_SLOTS)
			index_remove(&programs->index, program->hash, slot + 1);
		index_insert(&programs->index, hash, slot + 1);
		program->hash = hash;
		memcpy(program->bytes, header, metadata);
	}
	compile(&programs->policy, bpp_commands(header), code);
	program->code = code;
	program->length = load_be16(header + BPP_AT_LENGTH);
	program->metadata = metadata;
	program->slots = bpp_metadata(header).left / BPP_SLOT_SIZE;
	shorten(code, program->slots);
	return program;
}

const struct bpp_program *bpp_programs_find(struct bpp_programs *programs, const uint8_t *header,
					    size_t size, enum bpp_fault *fault)
{
	size_t metadata =
		size < BPP_HEADER_SIZE ? SIZE_MAX : BPP_HEADER_SIZE + bpp_commands(header).left;
	uint32_t hash;

	if (metadata > MIN(size, BPP_CACHED_BYTES))
		return add(programs, header, size, 0, fault);
	hash = (uint32_t)hash_bytes(&programs->key, header[BPP_AT_FLAGS], header + BPP_AT_LENGTH,
				    metadata - BPP_AT_LENGTH);
	for (struct probe p = index_probe(&programs->index, hash);
	     index_next(&programs->index, &p);)
		if (bpp_program_matches(&programs->cache[p.id - 1], header, size))
			return programs->last = &programs->cache[p.id - 1];
	return add(programs, header, size, hash, fault);
}
