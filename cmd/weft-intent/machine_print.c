/* Prints machines as Event-B, with the formulas as the library has them. */
#include "context.h"
#include "machine.h"

enum { COLUMNS = 96 };

static void print_clause(const char *indent, const struct clause *clause, struct buf *out)
{
	buf_printf(out, "%s@%s %s\n", indent, clause->label, clause->text);
}

static void print_clauses(const char *heading, const char *indent, const struct clauses *clauses,
			  struct buf *out)
{
	if (clauses->count)
		buf_printf(out, "%s%s\n", indent + 2, heading);
	for (size_t i = 0; i < clauses->count; i++)
		print_clause(indent, &clauses->items[i], out);
}

static void print_event(const struct event *event, struct buf *out)
{
	const struct written_event *written = event->written;
	size_t inherited = event->abstract && (written->extends || event->is_initial)
				   ? event->abstract->action_count
				   : 0;
	const char *heading = "  THEN\n";

	buf_printf(out, "  EVENT %s", event->name);
	if (event->abstract)
		buf_printf(out, " %s %s", written->extends ? "EXTENDS" : "REFINES",
			   event->abstract->name);
	for (size_t i = 0; i < written->parameters.count; i++)
		buf_printf(out, "%s %s", i ? "" : " ANY", written->parameters.items[i]);
	buf_putc(out, '\n');
	print_clauses("WHERE", "    ", &written->guards, out);
	print_clauses("WITH", "    ", &written->witnesses, out);
	for (size_t i = inherited; i < event->action_count; i++) {
		if (!event->actions[i].clause)
			continue;
		buf_puts(out, heading);
		print_clause("    ", event->actions[i].clause, out);
		heading = "";
	}
	buf_puts(out, "  END\n");
}

/* The definitions that are not of a pattern, and that no later one hides. */
static void print_definitions(const struct scope *scope, struct buf *out)
{
	buf_puts(out, "DEFINITIONS\n");
	for (const struct binding *at = scope->bindings; at < scope->bindings + scope->count;
	     at++) {
		if (at->variable)
			break;
		if (at->definition && scope_find(scope, at->name) == at)
			print_clause("  ", at->definition, out);
	}
}

void machine_print(const struct machine *machine, struct buf *out)
{
	const struct machine *abstract = machine->abstract;
	size_t line;

	if (abstract) {
		machine_print(abstract, out);
		buf_printf(out, "\nMACHINE %s REFINES %s SEES network\n", machine->name,
			   abstract->name);
		print_clauses("DEFINITIONS", "  ", &machine->component->definitions, out);
	} else {
		buf_printf(out, "MACHINE %s SEES network\nAXIOMS\n", machine->name);
		context_print_slots(machine->scope, out);
		print_definitions(machine->scope, out);
	}
	line = out->size;
	buf_puts(out, "VARIABLES");
	for (size_t i = 0; i < machine->variable_count; i++) {
		if (out->size - line + strlen(machine->variables[i]->name) > COLUMNS) {
			line = out->size;
			buf_puts(out, "\n ");
		}
		buf_printf(out, " %s", machine->variables[i]->name);
	}
	buf_puts(out, "\nINVARIANTS\n");
	for (size_t i = abstract ? abstract->invariant_count : 0; i < machine->invariant_count; i++)
		print_clause("  ", machine->invariants[i].clause, out);
	buf_puts(out, "EVENTS\n");
	for (size_t i = 0; i < machine->event_count; i++) {
		const struct event *event = &machine->events[i];

		if (abstract && !event->abstract)
			buf_printf(out, "  EVENT %s EXTENDS %s END\n", event->name, event->name);
		else
			print_event(event, out);
	}
	buf_puts(out, "END\n");
}
