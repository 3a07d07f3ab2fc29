/* Makes a verified program ready to run. */
#include "engine/p4/runtime.h"
#include "engine/p4/value.h"

static union p4_address address_of(const struct p4_version *version, enum p4_role role,
				   unsigned operand)
{
	if (role == P4_RESULT || role == P4_SOURCE)
		return (union p4_address){ .slot = &version->slots[operand] };
	if (role == P4_TARGET)
		return (union p4_address){ .target = &version->steps[operand] };
	if (role == P4_TABLE)
		return (union p4_address){ .matcher = &version->matchers[operand] };
	if (p4_object_kind_name(role))
		return (union p4_address){ .array = &version->arrays[operand] };
	return (union p4_address){ .index = operand };
}

static void link_steps(struct p4_version *version)
{
	const struct p4_program *program = version->program;

	version->steps = xcalloc(program->code_count, sizeof(*version->steps));
	for (unsigned i = 0; i < program->code_count; i++) {
		const struct p4_instruction *instruction = &program->code[i];
		const char *roles = p4_operations[instruction->opcode].roles;

		version->steps[i] = (struct p4_step){
			instruction->opcode,
			instruction->width,
			address_of(version, roles[0], instruction->operand[0]),
			address_of(version, roles[1], instruction->operand[1]),
			address_of(version, roles[2], instruction->operand[2]),
			p4_mask(instruction->width),
		};
		version->offered.caches |= instruction->opcode == P4_CACHE;
		version->uses_scratch |= instruction->opcode > P4_DROP;
	}
}

static bool is_known(const struct p4_version *version, const p4_value *slot,
		     const p4_value *known_slot)
{
	size_t index = slot - version->slots;

	return slot == known_slot || (index >= P4_EXCHANGE_SLOTS &&
				      index < P4_EXCHANGE_SLOTS + version->program->constant_count);
}

/* Whether some way on from that step may read the slot before writing it. */
static bool is_live(const struct p4_version *version, const struct p4_step *from,
		    const p4_value *slot)
{
	size_t count = version->program->code_count;
	bool *reached = xcalloc(count + 1, sizeof(*reached));
	bool live = slot < version->slots + P4_EXCHANGE_SLOTS;

	reached[from - version->steps] = true;
	for (size_t i = 0; i < count && !live; i++) {
		const struct p4_step *step = &version->steps[i];
		const char *roles = p4_operations[step->opcode].roles;

		if (!reached[i] || step->opcode == P4_END)
			continue;
		live = step->opcode == P4_LOOP || (roles[0] == P4_SOURCE && step->a.slot == slot) ||
		       (roles[1] == P4_SOURCE && step->b.slot == slot) ||
		       (roles[2] == P4_SOURCE && step->c.slot == slot);
		if (roles[0] == P4_TARGET)
			reached[step->a.target - version->steps] = true;
		reached[i + 1] |=
			step->opcode != P4_JUMP && (roles[0] != P4_RESULT || step->a.slot != slot);
	}
	free(reached);
	return live;
}

/*
 * Most functions begin by testing meta.kind or meta.event. This takes those tests now, and gives
 * the step at which such packets start; NULL if all that lies ahead of them is the end.
 */
static const struct p4_step *find_start(const struct p4_version *version, enum p4_kind kind,
					enum p4_event event)
{
	const struct p4_step *step = version->steps, *start = step;
	const p4_value *known_slot = NULL, *start_slot = NULL;
	bool skippable = true;

	while (step->opcode != P4_END) {
		bool taken = step->opcode == P4_JUMP;

		if (step->opcode == P4_META && step->b.index <= P4_FIELD_EVENT) {
			skippable &= !known_slot || known_slot == step->a.slot;
			*step->a.slot = step->b.index == P4_FIELD_KIND ? (unsigned)kind : event;
			known_slot = step->a.slot;
		} else if (p4_operations[step->opcode].pure) {
			skippable = false;
			known_slot = step->a.slot == known_slot ? NULL : known_slot;
		} else if (p4_is_branch(step->opcode) &&
			   is_known(version, step->b.slot, known_slot) &&
			   is_known(version, step->c.slot, known_slot)) {
			taken = p4_compute(p4_branch_comparison(step->opcode), 1, *step->b.slot,
					   *step->c.slot);
		} else if (!taken) {
			break;
		}
		step = taken ? step->a.target : step + 1;
		if (skippable) {
			start = step;
			start_slot = known_slot;
		}
	}
	if (step->opcode == P4_END)
		return NULL;
	return start_slot && is_live(version, start, start_slot) ? version->steps : start;
}

static void create_array(struct p4_array *array, const struct p4_object *object)
{
	*array = (struct p4_array){ .cells = xcalloc(object->size, p4_cell_size(object)),
				    .size = object->size,
				    .object = object };
	for (size_t i = 0; object->initial && i < object->size; i++)
		array->values[i] = object->initial;
}

struct p4_version *p4_version_create(struct buf *file, struct hash_key key, struct error *error)
{
	struct p4_program *program =
		p4_program_read((const uint8_t *)file->data, file->size, error);
	struct p4_version *version;

	if (!program) {
		buf_free(file);
		return NULL;
	}
	version = xcalloc(1, sizeof(*version));
	version->program = program;
	version->file = (struct buf){ xmemdup(file->data, file->size), file->size, file->size };
	buf_free(file);
	version->slots = xcalloc(program->slot_count, sizeof(*version->slots));
	memcpy(version->slots + P4_EXCHANGE_SLOTS, program->constants,
	       program->constant_count * sizeof(p4_value));
	version->arrays = xcalloc(program->object_count, sizeof(*version->arrays));
	for (unsigned i = 0; i < program->object_count; i++)
		create_array(&version->arrays[i], &program->objects[i]);
	version->matchers = xcalloc(program->table_count, sizeof(*version->matchers));
	for (unsigned i = 0; i < program->table_count; i++)
		p4_matcher_init(&version->matchers[i], &program->tables[i], key);
	link_steps(version);
	for (unsigned i = 0; i < COUNT_OF(version->starts); i++) {
		const struct p4_step *start = find_start(version, i % P4_KINDS, i / P4_KINDS);

		version->starts[i] = start ? start : version->steps;
		version->offered.cases |= (start != NULL) << i;
	}
	return version;
}

void p4_version_free(struct p4_version *version)
{
	if (!version)
		return;
	for (unsigned i = 0; i < version->program->object_count; i++)
		free(version->arrays[i].cells);
	for (unsigned i = 0; i < version->program->table_count; i++)
		p4_matcher_free(&version->matchers[i]);
	p4_program_free(version->program);
	json_decref(version->row);
	buf_free(&version->file);
	free(version->steps);
	free(version->slots);
	free(version->arrays);
	free(version->matchers);
	free(version);
}

struct p4_array *p4_version_array(const struct p4_version *version, enum p4_role kind,
				  const char *name)
{
	for (unsigned i = 0; i < version->program->object_count; i++) {
		const struct p4_object *object = &version->program->objects[i];

		if (object->kind == kind && strcmp(object->scalar.name, name) == 0)
			return &version->arrays[i];
	}
	return NULL;
}

static void inherit_array(struct p4_array *array, const struct p4_array *old, bool keep)
{
	const struct p4_scalar *was = &old->object->scalar, *is = &array->object->scalar;
	size_t count = MIN(array->size, old->size);

	array->configured = old->configured;
	for (size_t i = 0; old->configured && i < count; i++)
		array->meters[i].rates = old->meters[i].rates;
	if (!keep)
		return;
	memcpy(array->cells, old->cells, count * p4_cell_size(array->object));
	/* A register that changed its width is converted as by a cast. */
	for (size_t i = 0;
	     array->object->kind == P4_REGISTER && was->width != is->width && i < count; i++) {
		if (array->values[i] & p4_sign_bit(was))
			array->values[i] |= ~p4_mask(was->width);
		array->values[i] &= p4_mask(is->width);
	}
}

static void inherit_entry(struct p4_version *version, const struct p4_installed *installed)
{
	struct error does_not_fit;

	if (installed->row)
		p4_entry_put(version, installed->row, &does_not_fit);
}

/* What the control plane configured always carries over, where it fits; the rest if 'keep'. */
void p4_version_inherit(struct p4_version *version, const struct p4_version *old, bool keep)
{
	for (unsigned i = 0; i < old->program->object_count; i++) {
		const struct p4_object *object = &old->program->objects[i];
		struct p4_array *array =
			p4_version_array(version, object->kind, object->scalar.name);

		if (array)
			inherit_array(array, &old->arrays[i], keep);
	}
	for (unsigned i = 0; i < old->program->table_count; i++) {
		inherit_entry(version, old->matchers[i].fallback);
		for (size_t j = 0; j < old->matchers[i].count; j++)
			inherit_entry(version, old->matchers[i].entries[j]);
	}
}
