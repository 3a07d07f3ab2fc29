/* A program as text: first its state, then one instruction a line. */
#include <inttypes.h>

#include "base/text.h"
#include "compile.h"
#include "engine/p4/value.h"

static void print_number(struct buf *out, p4_value value)
{
	p4_format_value(out, &(struct p4_scalar){ .width = P4_WIDTH_MAX }, value);
}

static void print_scalar(struct buf *out, const struct p4_scalar *scalar)
{
	buf_printf(out, "%s<%u> %s", scalar->is_signed ? "int" : "bit", scalar->width,
		   scalar->name);
}

static void print_object(struct buf *out, const struct p4_object *object)
{
	const struct p4_rates *rates = &object->rates;

	buf_printf(out, "%s ", p4_object_kind_name(object->kind));
	if (object->kind == P4_REGISTER)
		print_scalar(out, &object->scalar);
	else
		buf_puts(out, object->scalar.name);
	buf_printf(out, "[%u]", object->size);
	if (object->initial) {
		buf_puts(out, " = ");
		p4_format_value(out, &object->scalar, object->initial);
	}
	if (object->kind == P4_METERS)
		buf_puts(out, object->meters_bytes ? " bytes" : " packets");
	if (rates->burst)
		buf_printf(out, " rate %" PRIu64 " burst %" PRIu64, rates->rate, rates->burst);
	if (rates->peak_burst)
		buf_printf(out, " peak %" PRIu64 " burst %" PRIu64, rates->peak_rate,
			   rates->peak_burst);
	buf_putc(out, '\n');
}

static void print_call(struct buf *out, const struct p4_table *table, const struct p4_entry *entry)
{
	const struct p4_action *action = &table->actions[entry->action];

	buf_printf(out, " %s(", action->name);
	for (unsigned i = 0; i < action->parameter_count; i++) {
		buf_puts(out, i ? ", " : "");
		p4_format_value(out, &action->parameters[i], entry->data[i]);
	}
	buf_puts(out, ")\n");
}

static void print_table(struct buf *out, const struct p4_table *table)
{
	buf_printf(out, "table %s[%u]\n", table->name, table->size);
	for (unsigned i = 0; i < table->key_count; i++) {
		buf_puts(out, "    key ");
		print_scalar(out, &table->keys[i].scalar);
		buf_printf(out, ": %s\n", p4_match_names[table->keys[i].match]);
	}
	for (unsigned i = 0; i < table->action_count; i++) {
		buf_printf(out, "    action %u %s(", i, table->actions[i].name);
		for (unsigned j = 0; j < table->actions[i].parameter_count; j++) {
			buf_puts(out, j ? ", " : "");
			print_scalar(out, &table->actions[i].parameters[j]);
		}
		buf_puts(out, ")\n");
	}
	for (unsigned i = 0; i < table->entry_count; i++) {
		buf_printf(out, "    %sentry ", table->constant_entries ? "const " : "");
		for (unsigned j = 0; j < table->key_count; j++) {
			buf_puts(out, j ? ", " : "");
			p4_format_pattern(out, &table->keys[j], table->entries[i].patterns[j]);
		}
		if (p4_table_is_scanned(table))
			buf_printf(out, " priority %u", table->entries[i].priority);
		buf_putc(out, ':');
		print_call(out, table, &table->entries[i]);
	}
	buf_printf(out, "    %sdefault", table->constant_default ? "const " : "");
	print_call(out, table, &table->fallback);
}

static void print_slot(struct buf *out, const struct p4_program *program, unsigned slot)
{
	if (slot < P4_EXCHANGE_SLOTS)
		buf_printf(out, "x%u", slot);
	else if (slot < P4_EXCHANGE_SLOTS + program->constant_count)
		print_number(out, program->constants[slot - P4_EXCHANGE_SLOTS]);
	else
		buf_printf(out, "v%u", slot - P4_EXCHANGE_SLOTS - program->constant_count);
}

static void print_operand(struct buf *out, const struct p4_program *program, enum p4_role role,
			  unsigned operand)
{
	switch (role) {
	case P4_RESULT:
	case P4_SOURCE:
		print_slot(out, program, operand);
		break;
	case P4_TARGET:
		buf_printf(out, "@%u", operand);
		break;
	case P4_FIELD:
		buf_puts(out, p4_field_names[operand]);
		break;
	case P4_NUMBER_PARAMETER:
		buf_puts(out, program->parameters[operand].scalar.name);
		break;
	case P4_TEXT:
		buf_putc(out, '"');
		text_escape(out, program->texts[operand], strlen(program->texts[operand]));
		buf_putc(out, '"');
		break;
	case P4_TABLE:
		buf_puts(out, program->tables[operand].name);
		break;
	default:
		buf_puts(out, program->objects[operand].scalar.name);
	}
}

static void print_instruction(struct buf *out, const struct p4_program *program, unsigned address)
{
	const struct p4_instruction *instruction = &program->code[address];
	const struct p4_operation *operation = &p4_operations[instruction->opcode];
	unsigned first = operation->roles[0] == P4_RESULT;

	buf_printf(out, "%5u  ", address);
	if (first) {
		print_slot(out, program, instruction->operand[0]);
		buf_puts(out, " = ");
	}
	buf_puts(out, operation->name);
	if (instruction->width % P4_WIDTH_MAX)
		buf_printf(out, "<%u>", instruction->width);
	for (unsigned i = first; i < 3 && operation->roles[i] != P4_UNUSED; i++) {
		buf_puts(out, i > first ? ", " : " ");
		print_operand(out, program, operation->roles[i], instruction->operand[i]);
	}
	buf_putc(out, '\n');
}

void disassemble(const struct p4_program *program, struct buf *out)
{
	buf_printf(out,
		   "version %d, %u instructions, %u slots, at most %" PRIu64 " bytes of state\n",
		   P4_VERSION, program->code_count, program->slot_count,
		   p4_program_state_size(program));
	for (unsigned i = 0; i < program->parameter_count; i++) {
		const struct p4_parameter *parameter = &program->parameters[i];

		buf_puts(out, "parameter ");
		print_scalar(out, &parameter->scalar);
		if (!parameter->required) {
			buf_puts(out, " = ");
			p4_format_value(out, &parameter->scalar, parameter->fallback);
		}
		buf_putc(out, '\n');
	}
	for (unsigned i = 0; i < program->object_count; i++)
		print_object(out, &program->objects[i]);
	for (unsigned i = 0; i < program->table_count; i++)
		print_table(out, &program->tables[i]);
	for (unsigned i = 0; i < program->code_count; i++)
		print_instruction(out, program, i);
}
