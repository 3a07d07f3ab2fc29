/*
 * The verifier. No instruction can form an address: an operand is an index into one of the
 * program's own lists, so checking each index once isolates the function. Jumps go forward and
 * loops draw on a fixed allowance, so a run takes at most P4_CODE_MAX + P4_LOOP_STEPS steps.
 */
#include "engine/p4/value.h"

enum { ENTRY_OVERHEAD = 96 }; /* bytes, for an entry's own fields and its share of the index */

const char *const p4_match_names[P4_MATCHES] = { "exact", "lpm", "ternary", "range", "optional" };

const char *p4_object_kind_name(enum p4_role kind)
{
	return kind == P4_REGISTER  ? "register"
	       : kind == P4_COUNTER ? "counter"
	       : kind == P4_METERS  ? "meter"
	       : kind == P4_BUFFER  ? "buffer"
				    : NULL;
}

size_t p4_cell_size(const struct p4_object *object)
{
	return object->kind == P4_REGISTER  ? sizeof(p4_value)
	       : object->kind == P4_COUNTER ? sizeof(struct p4_count)
	       : object->kind == P4_METERS  ? sizeof(struct p4_meter)
					    : sizeof(struct p4_stored);
}

static uint64_t table_size(const struct p4_table *table)
{
	unsigned data = 0;

	for (unsigned i = 0; i < table->action_count; i++)
		data = MAX(data, table->actions[i].parameter_count);
	return table->size * (ENTRY_OVERHEAD + table->key_count * sizeof(struct p4_pattern) +
			      data * sizeof(p4_value));
}

uint64_t p4_program_state_size(const struct p4_program *program)
{
	uint64_t size = program->slot_count * sizeof(p4_value);

	for (unsigned i = 0; i < program->object_count; i++)
		size += program->objects[i].size * p4_cell_size(&program->objects[i]);
	for (unsigned i = 0; i < program->table_count; i++)
		size += table_size(&program->tables[i]);
	return size;
}

bool p4_table_is_scanned(const struct p4_table *table)
{
	unsigned prefixes = 0;

	for (unsigned i = 0; i < table->key_count; i++) {
		if (table->keys[i].match > P4_LPM)
			return true;
		prefixes += table->keys[i].match == P4_LPM;
	}
	return prefixes > 1;
}

static const char *pattern_fault(const struct p4_key *key, struct p4_pattern pattern)
{
	p4_value all = p4_mask(key->scalar.width), wild = all & ~pattern.second;
	p4_value sign = p4_sign_bit(&key->scalar);

	if ((pattern.first | pattern.second) > all)
		return "is too large";
	if (key->match == P4_RANGE)
		return (pattern.first ^ sign) > (pattern.second ^ sign) ? "has an empty range"
									: NULL;
	if (pattern.first & wild)
		return "has bits set outside its mask";
	if (key->match == P4_EXACT && wild)
		return "is matched exactly, and needs one value";
	if (key->match == P4_OPTIONAL && wild && pattern.second)
		return "is optional, and needs one value or _";
	return key->match == P4_LPM && wild & (wild + 1) ? "needs a prefix as its mask" : NULL;
}

bool p4_verify_entry(const struct p4_table *table, const struct p4_entry *entry,
		     struct error *error)
{
	const struct p4_action *action = &table->actions[entry->action];

	for (unsigned i = 0; entry->patterns && i < table->key_count; i++) {
		const char *fault = pattern_fault(&table->keys[i], entry->patterns[i]);

		if (fault)
			return error_set(error, "the key '%s' %s", table->keys[i].scalar.name,
					 fault);
	}
	for (unsigned i = 0; i < action->parameter_count; i++)
		if (entry->data[i] > p4_mask(action->parameters[i].width))
			return error_set(error, "the value of '%s' is too large",
					 action->parameters[i].name);
	if (entry->priority && !p4_table_is_scanned(table))
		return error_set(
			error, "only a table with a ternary, range or optional key has priorities");
	return true;
}

static bool verify_table(const struct p4_table *table, struct error *error)
{
	if (!table->key_count && table->size)
		return error_set(error, "with no key, its size must be 0");
	for (unsigned i = 0; i < table->entry_count; i++)
		if (!p4_verify_entry(table, &table->entries[i], error))
			return false;
	return p4_verify_entry(table, &table->fallback, error);
}

static bool is_valid_operand(const struct p4_program *program, unsigned address, enum p4_role role,
			     unsigned operand)
{
	switch (role) {
	case P4_UNUSED:
		return operand == 0;
	case P4_RESULT:
		return operand < P4_EXCHANGE_SLOTS ||
		       (operand >= P4_EXCHANGE_SLOTS + program->constant_count &&
			operand < program->slot_count);
	case P4_SOURCE:
		return operand < program->slot_count;
	case P4_TARGET:
		if (program->code[address].opcode == P4_LOOP)
			return operand <= address;
		return operand > address && operand < program->code_count;
	case P4_FIELD:
		return operand < P4_FIELDS;
	case P4_NUMBER_PARAMETER:
		return operand < program->parameter_count;
	case P4_TEXT:
		return operand < program->text_count;
	case P4_TABLE:
		return operand < program->table_count;
	default:
		return operand < program->object_count && program->objects[operand].kind == role;
	}
}

static bool verify_code(const struct p4_program *program, struct error *error)
{
	uint64_t scanned = 0;

	if (!program->code_count || program->code[program->code_count - 1].opcode != P4_END)
		return error_set(error, "the code does not finish with an end");
	for (unsigned address = 0; address < program->code_count; address++) {
		const struct p4_instruction *instruction = &program->code[address];
		const struct p4_operation *operation = &p4_operations[instruction->opcode];

		for (unsigned i = 0; i < 3; i++)
			if (!is_valid_operand(program, address, operation->roles[i],
					      instruction->operand[i]))
				return error_set(error,
						 "instruction %u (%s): operand %u is out of bounds",
						 address, operation->name, i + 1);
		if (instruction->opcode == P4_LOOKUP &&
		    p4_table_is_scanned(&program->tables[instruction->operand[1]]))
			scanned += program->tables[instruction->operand[1]].size;
		if (instruction->opcode == P4_LOOP && scanned)
			return error_set(error, "instruction %u: a loop follows a table's scan",
					 address);
	}
	if (scanned > P4_SCANNED_MAX)
		return error_set(error,
				 "the tables with ternary, range or optional keys have room for "
				 "%llu entries, and a packet may be tried against at most %d",
				 (unsigned long long)scanned, P4_SCANNED_MAX);
	return true;
}

bool p4_verify(const struct p4_program *program, struct error *error)
{
	uint64_t state = p4_program_state_size(program);

	if (program->slot_count < P4_EXCHANGE_SLOTS + program->constant_count)
		return error_set(error, "there are fewer slots than constants");
	if (state > P4_STATE_MAX)
		return error_set(error,
				 "the function's state needs %llu MiB, and the limit is %d MiB",
				 (unsigned long long)((state - 1) >> 20) + 1, P4_STATE_MAX >> 20);
	for (unsigned i = 0; i < program->table_count; i++)
		if (!verify_table(&program->tables[i], error))
			return error_prefix(error, "table '%s': ", program->tables[i].name);
	return verify_code(program, error);
}
