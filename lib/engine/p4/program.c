/* Reads an object file. This checks only that it is well formed; verify.c checks what it says. */
#include "engine/p4/program.h"

#include <zlib.h>

#include "base/cursor.h"

enum { CHECKSUM_SIZE = 4 };

struct p4_block {
	struct p4_block *next;
	p4_value bytes[];
};

/* After a fault everything reads as zero, so lists are empty and the reading soon ends. */
struct reader {
	struct cursor input;
	struct p4_program *program;
	const char *fault;
};

static uint64_t fault(struct reader *reader, const char *what)
{
	if (!reader->fault)
		reader->fault = what;
	reader->input.left = 0;
	return 0;
}

static void *allocate(struct reader *reader, size_t count, size_t size)
{
	struct p4_block *block = xcalloc(1, sizeof(*block) + count * size);

	block->next = reader->program->memory;
	reader->program->memory = block;
	return block->bytes;
}

static uint64_t get(struct reader *reader, size_t size)
{
	const uint8_t *at = cursor_take(&reader->input, size);

	return at ? load_be(at, size) : fault(reader, "it ends too soon");
}

static uint64_t get_up_to(struct reader *reader, size_t size, uint64_t most)
{
	uint64_t value = get(reader, size);

	return value <= most ? value : fault(reader, "a count, a size or a code is past its limit");
}

static unsigned get_count(struct reader *reader, unsigned most)
{
	return get_up_to(reader, 2, MIN(most, reader->input.left));
}

static bool get_flag(struct reader *reader)
{
	return get_up_to(reader, 1, 1);
}

static p4_value get_value(struct reader *reader)
{
	p4_value value = 0;

	for (unsigned size = get_up_to(reader, 1, sizeof(value)); size; size--)
		value = value << 8 | get(reader, 1);
	return value;
}

static const char *get_text(struct reader *reader, unsigned longest)
{
	unsigned size = get_count(reader, longest);
	char *text = allocate(reader, size + 1, 1);

	for (unsigned i = 0; i < size; i++)
		text[i] = get(reader, 1);
	if (strlen(text) != size)
		fault(reader, "a string holds a zero byte");
	return text;
}

static const char *get_name(struct reader *reader)
{
	const char *name = get_text(reader, P4_NAME_MAX), *end = name;

	while (*end >= ' ' && *end <= '~')
		end++;
	if (*end || !*name)
		fault(reader, "a name is empty, or is not printable ASCII");
	return name;
}

static void get_scalar(struct reader *reader, struct p4_scalar *scalar)
{
	scalar->name = get_name(reader);
	scalar->width = get_up_to(reader, 1, P4_WIDTH_MAX);
	scalar->is_signed = get_flag(reader);
}

static void get_object(struct reader *reader, struct p4_object *object)
{
	object->kind = get(reader, 1);
	if (!p4_object_kind_name(object->kind))
		fault(reader, "an object is of an unknown kind");
	get_scalar(reader, &object->scalar);
	object->size = get_up_to(reader, 4, P4_CELLS_MAX);
	if (object->kind == P4_REGISTER)
		object->initial = get_value(reader);
	if (object->kind != P4_METERS)
		return;
	object->meters_bytes = get_flag(reader);
	object->rates.rate = get(reader, 8);
	object->rates.burst = get(reader, 8);
	object->rates.peak_rate = get(reader, 8);
	object->rates.peak_burst = get(reader, 8);
}

static void get_call(struct reader *reader, const struct p4_table *table, struct p4_entry *entry)
{
	unsigned count;

	entry->action = get(reader, 2);
	if (entry->action >= table->action_count) {
		fault(reader, "an entry names an action that its table lacks");
		return;
	}
	count = table->actions[entry->action].parameter_count;
	entry->data = allocate(reader, count, sizeof(*entry->data));
	for (unsigned i = 0; i < count; i++)
		entry->data[i] = get_value(reader);
}

static void get_entry(struct reader *reader, const struct p4_table *table, struct p4_entry *entry)
{
	entry->priority = get(reader, 4);
	entry->patterns = allocate(reader, table->key_count, sizeof(*entry->patterns));
	for (unsigned i = 0; i < table->key_count; i++) {
		entry->patterns[i].first = get_value(reader);
		entry->patterns[i].second = get_value(reader);
	}
	get_call(reader, table, entry);
}

static void get_action(struct reader *reader, struct p4_action *action)
{
	action->name = get_name(reader);
	action->parameter_count = get_count(reader, P4_EXCHANGE_SLOTS);
	for (unsigned i = 0; i < action->parameter_count; i++)
		get_scalar(reader, &action->parameters[i]);
}

static void get_table(struct reader *reader, struct p4_table *table)
{
	table->name = get_name(reader);
	table->size = get_up_to(reader, 4, P4_CELLS_MAX);
	table->constant_entries = get_flag(reader);
	table->constant_default = get_flag(reader);
	table->key_count = get_count(reader, P4_EXCHANGE_SLOTS);
	for (unsigned i = 0; i < table->key_count; i++) {
		get_scalar(reader, &table->keys[i].scalar);
		table->keys[i].match = get_up_to(reader, 1, P4_MATCHES - 1);
	}
	table->action_count = get_count(reader, P4_LIST_MAX);
	table->actions = allocate(reader, table->action_count, sizeof(*table->actions));
	for (unsigned i = 0; i < table->action_count; i++)
		get_action(reader, &table->actions[i]);
	get_call(reader, table, &table->fallback);
	table->entry_count = get_count(reader, table->size);
	table->entries = allocate(reader, table->entry_count, sizeof(*table->entries));
	for (unsigned i = 0; i < table->entry_count && !reader->fault; i++)
		get_entry(reader, table, &table->entries[i]);
}

static void get_values(struct reader *reader, struct p4_program *program)
{
	program->constant_count = get_count(reader, P4_SLOTS_MAX);
	program->constants = allocate(reader, program->constant_count, sizeof(*program->constants));
	for (unsigned i = 0; i < program->constant_count; i++)
		program->constants[i] = get_value(reader);

	program->text_count = get_count(reader, P4_LIST_MAX);
	program->texts = allocate(reader, program->text_count, sizeof(*program->texts));
	for (unsigned i = 0; i < program->text_count; i++)
		program->texts[i] = get_text(reader, P4_TEXT_MAX);

	program->parameter_count = get_count(reader, P4_LIST_MAX);
	program->parameters =
		allocate(reader, program->parameter_count, sizeof(*program->parameters));
	for (unsigned i = 0; i < program->parameter_count; i++) {
		get_scalar(reader, &program->parameters[i].scalar);
		program->parameters[i].required = get_flag(reader);
		program->parameters[i].fallback = get_value(reader);
	}
}

static void get_program(struct reader *reader, struct p4_program *program)
{
	program->slot_count = get_up_to(reader, 2, P4_SLOTS_MAX);
	get_values(reader, program);

	program->object_count = get_count(reader, P4_LIST_MAX);
	program->objects = allocate(reader, program->object_count, sizeof(*program->objects));
	for (unsigned i = 0; i < program->object_count; i++)
		get_object(reader, &program->objects[i]);

	program->table_count = get_count(reader, P4_LIST_MAX);
	program->tables = allocate(reader, program->table_count, sizeof(*program->tables));
	for (unsigned i = 0; i < program->table_count; i++)
		get_table(reader, &program->tables[i]);

	program->code_count = get_count(reader, P4_CODE_MAX);
	program->code = allocate(reader, program->code_count, sizeof(*program->code));
	for (unsigned i = 0; i < program->code_count; i++) {
		program->code[i].opcode = get_up_to(reader, 1, P4_OPCODES - 1);
		program->code[i].width = get_up_to(reader, 1, P4_WIDTH_MAX);
		for (unsigned j = 0; j < 3; j++)
			program->code[i].operand[j] = get(reader, 2);
	}
	if (reader->input.left)
		fault(reader, "something follows the code");
}

bool p4_is_object_file(const uint8_t *bytes, size_t size)
{
	return size >= P4_MAGIC_SIZE && memcmp(bytes, P4_MAGIC, P4_MAGIC_SIZE) == 0;
}

static bool open_envelope(struct cursor *file, struct error *error)
{
	const uint8_t *start = file->at;
	size_t size = file->left;
	uint16_t version;

	if (!p4_is_object_file(start, size))
		return error_set(error, "not an object file of weft-p4c");
	if (size > P4_OBJECT_FILE_MAX)
		return error_set(error, "the object file is larger than %d bytes",
				 P4_OBJECT_FILE_MAX);
	cursor_take(file, P4_MAGIC_SIZE);
	if (!cursor_u16(file, &version) || file->left < CHECKSUM_SIZE)
		return error_set(error, "the object file is cut short");
	if (version != P4_VERSION)
		return error_set(error, "the bytecode is of version %u, not %d: compile it again",
				 version, P4_VERSION);
	file->left -= CHECKSUM_SIZE;
	size -= CHECKSUM_SIZE;
	if (crc32(0, start, size) != load_be32(start + size))
		return error_set(error, "the object file is damaged: its checksum is wrong");
	return true;
}

struct p4_program *p4_program_read(const uint8_t *bytes, size_t size, struct error *error)
{
	struct reader reader = { .input = { bytes, size } };

	if (!open_envelope(&reader.input, error))
		return NULL;
	reader.program = xcalloc(1, sizeof(*reader.program));
	get_program(&reader, reader.program);
	if (reader.fault)
		error_format(error, 0, "the object file is malformed: %s", reader.fault);
	else if (p4_verify(reader.program, error))
		return reader.program;
	p4_program_free(reader.program);
	return NULL;
}

void p4_program_free(struct p4_program *program)
{
	while (program && program->memory) {
		struct p4_block *next = program->memory->next;

		free(program->memory);
		program->memory = next;
	}
	free(program);
}
