/* Writes an object file, as weft-bytecode(5) lays it out. */
#include <zlib.h>

#include "base/bytes.h"
#include "compile.h"

static void put(struct buf *out, size_t size, uint64_t value)
{
	store_be((uint8_t *)buf_room(out, size), size, value);
	out->size += size;
}

/* Only the bytes that are needed, after their count. */
static void put_value(struct buf *out, p4_value value)
{
	unsigned size = 0;

	while (size < sizeof(value) && value >> 8 * size)
		size++;
	put(out, 1, size);
	while (size--)
		put(out, 1, (uint8_t)(value >> 8 * size));
}

static void put_text(struct buf *out, const char *text)
{
	put(out, 2, strlen(text));
	buf_puts(out, text);
}

static void put_scalar(struct buf *out, const struct p4_scalar *scalar)
{
	put_text(out, scalar->name);
	put(out, 1, scalar->width);
	put(out, 1, scalar->is_signed);
}

static void put_object(struct buf *out, const struct p4_object *object)
{
	put(out, 1, object->kind);
	put_scalar(out, &object->scalar);
	put(out, 4, object->size);
	if (object->kind == P4_REGISTER)
		put_value(out, object->initial);
	if (object->kind != P4_METERS)
		return;
	put(out, 1, object->meters_bytes);
	put(out, 8, object->rates.rate);
	put(out, 8, object->rates.burst);
	put(out, 8, object->rates.peak_rate);
	put(out, 8, object->rates.peak_burst);
}

static void put_call(struct buf *out, const struct p4_table *table, const struct p4_entry *entry)
{
	put(out, 2, entry->action);
	for (unsigned i = 0; i < table->actions[entry->action].parameter_count; i++)
		put_value(out, entry->data[i]);
}

static void put_entry(struct buf *out, const struct p4_table *table, const struct p4_entry *entry)
{
	put(out, 4, entry->priority);
	for (unsigned i = 0; i < table->key_count; i++) {
		put_value(out, entry->patterns[i].first);
		put_value(out, entry->patterns[i].second);
	}
	put_call(out, table, entry);
}

static void put_table(struct buf *out, const struct p4_table *table)
{
	put_text(out, table->name);
	put(out, 4, table->size);
	put(out, 1, table->constant_entries);
	put(out, 1, table->constant_default);
	put(out, 2, table->key_count);
	for (unsigned i = 0; i < table->key_count; i++) {
		put_scalar(out, &table->keys[i].scalar);
		put(out, 1, table->keys[i].match);
	}
	put(out, 2, table->action_count);
	for (const struct p4_action *action = table->actions;
	     action < table->actions + table->action_count; action++) {
		put_text(out, action->name);
		put(out, 2, action->parameter_count);
		for (unsigned i = 0; i < action->parameter_count; i++)
			put_scalar(out, &action->parameters[i]);
	}
	put_call(out, table, &table->fallback);
	put(out, 2, table->entry_count);
	for (unsigned i = 0; i < table->entry_count; i++)
		put_entry(out, table, &table->entries[i]);
}

static void put_code(struct buf *out, const struct p4_program *program)
{
	put(out, 2, program->code_count);
	for (unsigned i = 0; i < program->code_count; i++) {
		put(out, 1, program->code[i].opcode);
		put(out, 1, program->code[i].width);
		for (unsigned j = 0; j < 3; j++)
			put(out, 2, program->code[i].operand[j]);
	}
}

void encode(const struct p4_program *program, struct buf *out)
{
	size_t start = out->size;

	buf_add(out, P4_MAGIC, P4_MAGIC_SIZE);
	put(out, 2, P4_VERSION);
	put(out, 2, program->slot_count);
	put(out, 2, program->constant_count);
	for (unsigned i = 0; i < program->constant_count; i++)
		put_value(out, program->constants[i]);
	put(out, 2, program->text_count);
	for (unsigned i = 0; i < program->text_count; i++)
		put_text(out, program->texts[i]);
	put(out, 2, program->parameter_count);
	for (unsigned i = 0; i < program->parameter_count; i++) {
		put_scalar(out, &program->parameters[i].scalar);
		put(out, 1, program->parameters[i].required);
		put_value(out, program->parameters[i].fallback);
	}
	put(out, 2, program->object_count);
	for (unsigned i = 0; i < program->object_count; i++)
		put_object(out, &program->objects[i]);
	put(out, 2, program->table_count);
	for (unsigned i = 0; i < program->table_count; i++)
		put_table(out, &program->tables[i]);
	put_code(out, program);
	put(out, 4, crc32(0, (const uint8_t *)out->data + start, out->size - start));
}
