#include <ctype.h>

#include "generate.h"

struct control {
	struct generator *generator;
	const struct intent *intent;
	const struct machine *machine;
	const struct event *event; /* being written */
	struct buf *out;
	struct buf declarations, body;
};

/* Text as a comment or a string can hold it. */
static const char *generate_plain(const char *text)
{
	char *plain = arena_format("%s", text);

	for (char *at = plain; *at; at++)
		if (!isalnum((unsigned char)*at) && !strchr(" /.,:;%=_-", *at))
			*at = ' ';
	return plain;
}

const char *generate_constant(const struct world *world, const struct sort *sort, integer value)
{
	const char *digits = term_spell(world, &sort_number, value);

	if (sort == &sort_truth)
		return value ? "true" : "false";
	if (sort == &sort_number)
		return arena_format("64w%s", digits);
	return arena_format("64w%s /* %s */", digits,
			    generate_plain(term_spell(world, sort, value)));
}

const json_t *generate_mapping(const struct library *library, const struct variable *variable)
{
	return variable->is_shared ? json_object_get(library->variables, variable->name) : NULL;
}

static bool runs(const struct event *event)
{
	return event_treats(event) && !event_is_dead(event);
}

bool generate_is_needed(const struct library *library, const struct machine *machine)
{
	for (size_t e = 0; e < machine->event_count; e++) {
		const struct event *event = &machine->events[e];

		for (size_t i = 0; runs(event) && i < event->action_count; i++) {
			const struct variable *variable = event->actions[i].variable;

			if (variable->is_live && variable != machine->step &&
			    !row_bool(generate_mapping(library, variable), "service"))
				return true;
		}
	}
	return false;
}

static void refuse(struct control *control, const struct variable *variable, const char *cause)
{
	struct generator *generator = control->generator;

	if (!generator->failed)
		error_format(generator->error, 0, "%s: the event %s uses %s, which %s",
			     control->machine->name, control->event->name, variable->name, cause);
	generator->failed = true;
}

static const char *shared_name(struct control *control, struct variable *variable)
{
	static const char *const places[] = { "Nowhere", "Edge", "Transit", "Source" };
	struct generator *generator = control->generator;
	const json_t *mapping = generate_mapping(generator->setting->library, variable);
	const char *place = row_text(mapping, "place");
	size_t i = 0;

	if (!mapping)
		refuse(control, variable, "packet.json does not list");
	else if (place && strcmp(place, places[control->event->step > STEP_SENT
						       ? control->machine->data_place
						       : control->machine->interest_place]) != 0)
		refuse(control, variable, arena_format("only the place %s has", place));
	while (i < generator->used_count && strcmp(generator->used[i]->name, variable->name) != 0)
		i++;
	if (i == generator->used_count)
		*APPEND(generator->used, generator->used_count) = variable;
	return arena_format("p.%s", variable->name);
}

static bool is_register(const struct control *control, const struct variable *variable)
{
	return !variable->is_shared && !variable_is_of_packet(variable) &&
	       variable != control->machine->step;
}

/* The narrowest that holds its type. For ℕ, the REG obligations have shown that 64 bits do. */
static const char *register_type(const struct variable *variable)
{
	unsigned width = 8;

	if (variable->sort == &sort_truth)
		return "bool";
	while (width < 64 && variable->values.high >> width)
		width *= 2;
	return arena_format("bit<%u>", width);
}

static const char *value_type(const struct sort *sort)
{
	return sort == &sort_truth ? "bool" : "bit<64>";
}

static const char *expression(struct control *control, const struct term *term);

static const char *cell(struct control *control, const struct term *index)
{
	return index ? arena_format("(bit<32>)%s", expression(control, index)) : "0";
}

static const char *expression(struct control *control, const struct term *term)
{
	static const char *const signs[] = {
		[OP_AND] = "&&", [OP_OR] = "||",      [OP_EQUAL] = "==",   [OP_LESS] = "<",
		[OP_ADD] = "+",	 [OP_SUBTRACT] = "-", [OP_MULTIPLY] = "*", [OP_AT_MOST] = "<=",
	};
	const struct world *world = control->generator->setting->world;
	const char *a, *b;

	if (term->op == OP_NUMBER)
		return generate_constant(world, term->sort, term->number);
	if (term->variable && is_register(control, term->variable))
		return arena_format("%sflow_%s.read(%s)",
				    term->sort == &sort_truth ? "" : "(bit<64>)",
				    term->variable->name, cell(control, term->a));
	if (term->variable)
		return term->variable->is_shared ? shared_name(control, term->variable)
						 : term->variable->name;
	if (term->op == OP_UNDER || term->op == OP_MOVED)
		return expression(control, term_expand(world, term));
	if (term->op == OP_DEFINED)
		return expression(control, term->b);
	a = expression(control, term->a);
	if (term->op == OP_NOT)
		return arena_format("!%s", a);
	b = expression(control, term->b);
	if (term->op == OP_IF)
		return arena_format("(%s ? %s : %s)", a, b, expression(control, term->c));
	if (term->op == OP_IMPLIES)
		return arena_format("(!%s || %s)", a, b);
	if (term->op == OP_DIVIDE || term->op == OP_MODULO)
		return arena_format("%s(%s, %s)", term->op == OP_DIVIDE ? "quotient" : "remainder",
				    a, b);
	return arena_format("(%s %s %s)", a, signs[term->op], b);
}

static bool skip(const char **at, const char *word)
{
	bool found = !strncmp(*at, word, strlen(word));

	*at += found ? strlen(word) : 0;
	return found;
}

void generate_write(struct generator *generator, const struct intent *intent,
		    const struct action *action, const char *value)
{
	const char *const *namespaces = generator->setting->world->namespaces;
	const char *at =
		row_text(generate_mapping(generator->setting->library, action->variable), "write");
	const struct term *moved = action->value->op == OP_MOVED ? action->value : NULL;
	struct buf *out = generator->out;

	if (!at || !*at)
		return;
	buf_puts(out, "        ");
	while (*at) {
		if (skip(&at, "$VALUE"))
			buf_puts(out, value);
		else if (intent && skip(&at, "$INTENT"))
			buf_printf(out, "\"%s\"", generate_plain(intent->template->name));
		else if (moved && skip(&at, "$FROM"))
			buf_printf(out, "\"%s\"", namespaces[moved->b->number]);
		else if (moved && skip(&at, "$TO"))
			buf_printf(out, "\"%s\"", namespaces[moved->c->number]);
		else
			buf_putc(out, *at++);
	}
	buf_putc(out, '\n');
}

static void write_store(struct control *control, const struct action *action, const char *index,
			const char *value)
{
	struct variable *variable = action->variable;
	const json_t *mapping = generate_mapping(control->generator->setting->library, variable);
	const char *name, *write = row_text(mapping, "write");

	if (is_register(control, variable)) {
		buf_printf(control->out, "        flow_%s.write(%s, (%s)%s);\n", variable->name,
			   index, register_type(variable), value);
		return;
	}
	name = variable->is_shared ? shared_name(control, variable) : variable->name;
	if (mapping && !write && !row_bool(mapping, "service"))
		refuse(control, variable, "cannot be assigned");
	if (write && strstr(write, "$FROM") && action->value->op != OP_MOVED)
		refuse(control, variable, "can only be assigned moved(...)");
	buf_printf(control->out, "        %s = %s;\n", name, value);
	generate_write(control->generator, control->intent, action, name);
}

static bool reads_what_is_assigned(const struct event *event, size_t index, const struct term *term)
{
	for (size_t i = 0; i < index; i++)
		if (term_mentions(term, event->actions[i].variable))
			return true;
	return false;
}

/* An event's assignments happen at once, so what reads an earlier one's target is computed first.
 */
static void write_action(struct control *control, const struct event *event)
{
	const char **values = NEW_ARRAY(const char *, 2 * event->action_count);

	buf_printf(control->out, "    action on_%s() {\n", event->name);
	for (size_t i = 0; i < 2 * event->action_count; i++) {
		const struct action *action = &event->actions[i / 2];
		const struct term *term = i % 2 ? action->value : action->index;

		if (!action->variable->is_live)
			continue;
		values[i] = i % 2 ? expression(control, term) : cell(control, term);
		if (!reads_what_is_assigned(event, i / 2, term))
			continue;
		buf_printf(control->out, "        %s %s_%s = %s;\n",
			   i % 2 ? value_type(term->sort) : "bit<32>", i % 2 ? "next" : "cell",
			   action->variable->name, values[i]);
		values[i] = arena_format("%s_%s", i % 2 ? "next" : "cell", action->variable->name);
	}
	for (size_t i = 0; i < event->action_count; i++)
		if (event->actions[i].variable->is_live)
			write_store(control, &event->actions[i], values[2 * i], values[2 * i + 1]);
	buf_puts(control->out, "    }\n");
}

/* A table's keys are the distinct conditions in its events' guards. */
struct entry {
	const struct event *event;
	struct names wanted[2]; /* the conditions that must be false, and true */
};

static void add_conditions(struct control *control, const struct term *term, struct entry *entry,
			   struct names *keys)
{
	bool wanted = term->op != OP_NOT;
	const char *key;

	if (term->op == OP_AND) {
		add_conditions(control, term->a, entry, keys);
		add_conditions(control, term->b, entry, keys);
		return;
	}
	if (term->op == OP_NUMBER ||
	    (term->op == OP_EQUAL && term->a->variable == control->machine->step &&
	     term_is(term->b, entry->event->step)))
		return;
	key = expression(control, wanted ? term : term->a);
	if (!names_have(keys, key))
		*APPEND(keys->items, keys->count) = key;
	*APPEND(entry->wanted[wanted].items, entry->wanted[wanted].count) = key;
}

static bool is_contradictory(const struct entry *entry)
{
	for (size_t i = 0; i < entry->wanted[0].count; i++)
		if (names_have(&entry->wanted[1], entry->wanted[0].items[i]))
			return true;
	return false;
}

static void write_entries(struct buf *out, const struct entry *entries, size_t count,
			  const struct names *keys)
{
	buf_puts(out, "        const entries = {\n");
	for (const struct entry *entry = entries; entry < entries + count; entry++) {
		if (is_contradictory(entry))
			continue;
		buf_puts(out, keys->count > 1 ? "            (" : "            ");
		for (size_t k = 0; k < keys->count; k++)
			buf_printf(out, "%s%s", k ? ", " : "",
				   names_have(&entry->wanted[1], keys->items[k])   ? "true"
				   : names_have(&entry->wanted[0], keys->items[k]) ? "false"
										   : "_");
		buf_printf(out, "%s : on_%s();\n", keys->count > 1 ? ")" : "", entry->event->name);
	}
	buf_puts(out, "        }\n");
}

static void write_table(struct control *control, int step, const struct entry *entries,
			size_t count, const struct names *keys)
{
	struct buf *out = control->out;

	buf_printf(out, "    table step%d {\n", step);
	buf_printf(&control->body, "        if (step == %d) {\n", step);
	for (size_t k = 0; k < keys->count; k++) {
		buf_printf(&control->declarations, "    bool guard%d_%zu = false;\n", step, k);
		buf_printf(&control->body, "            guard%d_%zu = %s;\n", step, k,
			   keys->items[k]);
		buf_printf(out, "%s guard%d_%zu : ternary;%s", k ? "" : "        key = {", step, k,
			   k + 1 < keys->count ? "" : " }\n");
	}
	buf_printf(&control->body, "            step%d.apply();\n        }\n", step);
	buf_puts(out, "        actions = {");
	for (size_t i = 0; i < count; i++)
		buf_printf(out, " on_%s;", entries[i].event->name);
	buf_puts(out, " }\n");
	if (keys->count)
		write_entries(out, entries, count, keys);
	else
		buf_printf(out, "        const default_action = on_%s();\n", entries->event->name);
	buf_puts(out, "    }\n");
}

static void write_step(struct control *control, int step)
{
	const struct machine *machine = control->machine;
	struct entry *entries = NULL;
	struct names keys = { 0 };
	size_t count = 0;

	if ((step < STEP_SENT ? machine->interest_place : machine->data_place) == PLACE_NOWHERE)
		return;
	for (size_t e = 0; e < machine->event_count; e++) {
		const struct event *event = control->event = &machine->events[e];
		struct entry *entry;

		if (event->step != step || !runs(event))
			continue;
		entry = APPEND(entries, count);
		entry->event = event;
		for (size_t i = 0; i < event->guard_count; i++)
			add_conditions(control, event->guards[i].term, entry, &keys);
		write_action(control, event);
	}
	if (count)
		write_table(control, step, entries, count, &keys);
}

static void declare(struct control *control, const struct variable *variable)
{
	const struct machine *machine = control->machine;
	const struct world *world = control->generator->setting->world;
	const struct event *initial = machine->events;
	integer first;

	if (!is_register(control, variable)) {
		buf_printf(&control->declarations, "    %s %s = %s;\n", value_type(variable->sort),
			   variable->name,
			   generate_constant(world, variable->sort, variable->values.low));
		return;
	}
	while (!initial->is_initial)
		initial++;
	first = event_action(initial, variable)->value->number;
	buf_printf(&control->declarations, "    Register<%s>(%d, %s) flow_%s;\n",
		   register_type(variable), (int)variable->indices.high + 1,
		   variable->sort == &sort_truth ? generate_constant(world, &sort_truth, first)
						 : term_spell(world, &sort_number, first),
		   variable->name);
}

void generate_control(struct generator *generator, const struct intent *intent)
{
	const struct machine *machine = intent->machine;
	struct buf *out = generator->out, tables = { 0 };
	struct control control = { generator, intent, machine, .out = &tables };

	for (size_t i = 0; i < machine->variable_count; i++) {
		const struct variable *variable = machine->variables[i];

		if (variable->is_live && !variable->is_shared && variable != machine->step)
			declare(&control, variable);
	}
	generator->out = &tables;
	for (int step = STEP_MATCH; step < STEP_RETURNED; step++)
		write_step(&control, step);
	generator->out = out;
	buf_printf(
		out,
		"\n// %s\ncontrol I%u(inout packet_t p, in metadata_t meta, in bit<64> first) {\n"
		"    bit<64> step = first;\n%s\n%s\n    apply {\n%s    }\n}\n",
		generate_plain(intent->understood), intent->number, buf_text(&control.declarations),
		buf_text(&tables), buf_text(&control.body));
	buf_free(&tables);
	buf_free(&control.declarations);
	buf_free(&control.body);
}
