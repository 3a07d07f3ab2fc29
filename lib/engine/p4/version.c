/* Makes a verified program ready to run. */
#include "engine/p4/runtime.h"
#include "engine/p4/value.h"

static union p4_address address_of(const struct p4_version *version, const struct p4_image *image,
				   enum p4_role role, unsigned operand)
{
	if (role == P4_RESULT || role == P4_SOURCE)
		return (union p4_address){ .slot = &image->slots[operand] };
	if (role == P4_TARGET)
		return (union p4_address){ .target = &image->steps[operand] };
	if (role == P4_TABLE)
		return (union p4_address){ .matcher = &version->matchers[operand] };
	if (p4_object_kind_name(role))
		return (union p4_address){ .array = &version->arrays[operand] };
	return (union p4_address){ .index = operand };
}

static void link_steps(const struct p4_version *version, struct p4_image *image)
{
	const struct p4_program *program = version->program;

	image->steps = xcalloc(program->code_count, sizeof(*image->steps));
	for (unsigned i = 0; i < program->code_count; i++) {
		const struct p4_instruction *instruction = &program->code[i];
		const char *roles = p4_operations[instruction->opcode].roles;

		image->steps[i] = (struct p4_step){
			instruction->opcode,
			instruction->width,
			address_of(version, image, roles[0], instruction->operand[0]),
			address_of(version, image, roles[1], instruction->operand[1]),
			address_of(version, image, roles[2], instruction->operand[2]),
			p4_mask(instruction->width),
		};
	}
}

static bool is_known(const struct p4_version *version, const struct p4_image *image,
		     const p4_value *slot, const p4_value *known_slot)
{
	size_t index = slot - image->slots;

	return slot == known_slot || (index >= P4_EXCHANGE_SLOTS &&
				      index < P4_EXCHANGE_SLOTS + version->program->constant_count);
}

/* Whether some way on from that step may read the slot before writing it. */
static bool is_live(const struct p4_version *version, const struct p4_image *image,
		    const struct p4_step *from, const p4_value *slot)
{
	size_t count = version->program->code_count;
	bool *reached = xcalloc(count + 1, sizeof(*reached));
	bool live = slot < image->slots + P4_EXCHANGE_SLOTS;

	reached[from - image->steps] = true;
	for (size_t i = 0; i < count && !live; i++) {
		const struct p4_step *step = &image->steps[i];
		const char *roles = p4_operations[step->opcode].roles;

		if (!reached[i] || step->opcode == P4_END)
			continue;
		live = step->opcode == P4_LOOP || (roles[0] == P4_SOURCE && step->a.slot == slot) ||
		       (roles[1] == P4_SOURCE && step->b.slot == slot) ||
		       (roles[2] == P4_SOURCE && step->c.slot == slot);
		if (roles[0] == P4_TARGET)
			reached[step->a.target - image->steps] = true;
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
static const struct p4_step *find_start(const struct p4_version *version,
					const struct p4_image *image, enum p4_kind kind,
					enum p4_event event)
{
	const struct p4_step *step = image->steps, *start = step;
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
			   is_known(version, image, step->b.slot, known_slot) &&
			   is_known(version, image, step->c.slot, known_slot)) {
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
	return start_slot && is_live(version, image, start, start_slot) ? image->steps : start;
}

/* Also notes, in the version, the cases that the code does anything in. */
static struct p4_image *create_image(struct p4_version *version)
{
	const struct p4_program *program = version->program;
	struct p4_image *image = xcalloc(1, sizeof(*image));

	image->slots = xcalloc_lines(program->slot_count, sizeof(*image->slots));
	memcpy(image->slots + P4_EXCHANGE_SLOTS, program->constants,
	       program->constant_count * sizeof(p4_value));
	link_steps(version, image);
	for (unsigned i = 0; i < COUNT_OF(image->starts); i++) {
		const struct p4_step *start =
			find_start(version, image, i % P4_KINDS, i / P4_KINDS);

		image->starts[i] = start ? start : image->steps;
		version->offered.cases |= (start != NULL) << i;
	}
	return image;
}

static void free_image(struct p4_image *image)
{
	if (!image)
		return;
	free(image->steps);
	free(image->slots);
	free(image);
}

/* These leave something waiting, and their limits are the function's. */
static bool defers(enum p4_opcode opcode)
{
	return opcode == P4_HOLD || (opcode >= P4_SEND_INTEREST && opcode <= P4_NOTIFY);
}

/* Notes what the code needs. Tables are no state: only the control plane writes them. */
static void survey(struct p4_version *version, const struct engine *engine, unsigned home)
{
	const struct p4_program *program = version->program;
	bool remembers = program->object_count, reads_queues = false;

	for (unsigned i = 0; i < program->code_count; i++) {
		enum p4_opcode opcode = program->code[i].opcode;

		version->offered.caches |= opcode == P4_CACHE;
		version->uses_scratch |= opcode > P4_DROP;
		remembers |= defers(opcode);
		reads_queues |= opcode == P4_STATISTIC;
	}
	version->offered.has_home = crew_size(engine) && (remembers || reads_queues);
	version->offered.home = reads_queues ? 0 : home;
}

static void create_array(struct p4_array *array, const struct p4_object *object)
{
	*array = (struct p4_array){ .cells = xcalloc(object->size, p4_cell_size(object)),
				    .size = object->size,
				    .object = object };
	for (size_t i = 0; object->initial && i < object->size; i++)
		array->values[i] = object->initial;
}

struct p4_version *p4_version_create(const struct engine *engine, unsigned home, struct buf *file,
				     struct error *error)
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
	version->arrays = xcalloc(program->object_count, sizeof(*version->arrays));
	for (unsigned i = 0; i < program->object_count; i++)
		create_array(&version->arrays[i], &program->objects[i]);
	version->matchers = xcalloc(program->table_count, sizeof(*version->matchers));
	for (unsigned i = 0; i < program->table_count; i++)
		p4_matcher_init(&version->matchers[i], &program->tables[i], engine->key);
	survey(version, engine, home);
	version->images[0] = create_image(version);
	for (unsigned i = 1; i < crew_size(engine); i++)
		version->images[i] =
			version->offered.has_home ? version->images[0] : create_image(version);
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
	for (unsigned i = 0; i < (version->offered.has_home ? 1 : WORKERS_MAX); i++)
		free_image(version->images[i]);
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
