/* Random statements, functions, actions and tables, walked as model.h walks expressions. */
#pragma once

#include "model.h"

enum { FIELDS = 7, ACTIONS = 2, ENTRIES = 5, DEPTH = 3 };

struct pattern {
	bits first, second;
};

/* Each key of an entry: exact, then one that is a prefix, a mask or a range. */
struct table_model {
	enum { PREFIX, MASK, RANGE } kind;
	uint64_t key_seed;
	struct shape shape;
	struct {
		bits exact, data;
		struct pattern pattern;
		unsigned action;
	} entries[ENTRIES + 1]; /* the last is the default */
	unsigned count;
};

static struct routine actions[ACTIONS];
static struct table_model table;
static struct {
	bool exited, in_action;
	const struct routine *function;
	bits result;
} frame;

static void block(unsigned depth);

static struct variable *declare(struct shape shape, bool writable, bits value)
{
	struct variable *variable = &model.scope->variables[model.scope->count];

	*variable = (struct variable){ .shape = shape, .writable = writable, .value = value };
	snprintf(variable->name, sizeof(variable->name), "v%u", model.scope->count++);
	return variable;
}

static struct variable *any_writable(void)
{
	unsigned index = pick(model.scope->count);

	while (!model.scope->variables[index].writable)
		index = (index + 1) % model.scope->count;
	return &model.scope->variables[index];
}

static void assign(struct variable *variable, bits value)
{
	if (model.live)
		variable->value = value;
}

static void give_result(unsigned depth)
{
	bits result;

	say("return ");
	result = number(frame.function->result, depth);
	say(";\n");
	if (model.live)
		frame.result = result;
	model.live = false;
}

/* f(in, inout, out). 'values' has the arguments, and gets what is copied out. */
static bits function_body(unsigned index, bits values[PARAMETERS])
{
	static const char *const directions[] = { "in ", ", inout ", ", out " };
	struct scope scope = { .functions = index }, *outer = model.scope;
	typeof(frame) outer_frame = frame;
	struct rng rng = model.rng;
	bool live = model.live;
	bits result;

	frame.function = &model.functions[index];
	model.scope = &scope;
	model.rng.state = frame.function->seed;
	say_shape("", frame.function->result, "");
	say(" f%u(", index);
	for (unsigned i = 0; i < PARAMETERS; i++) {
		say_shape(directions[i], frame.function->shapes[i], " ");
		say("%s", declare(frame.function->shapes[i], i, i < 2 ? values[i] : 0)->name);
	}
	say(") {\nv2 = 0;\n");
	block(1);
	give_result(1);
	say("}\n");
	for (unsigned i = 1; i < PARAMETERS; i++)
		values[i] = scope.variables[i].value;
	result = frame.result;
	frame = outer_frame;
	model.scope = outer;
	model.rng = rng;
	model.live = live;
	return result;
}

/* A variable that is wide enough for any parameter of a function that can be called here. */
static struct variable *widest(void)
{
	return &model.scope->variables[model.scope->in_control ? FIELDS - 1 : 1];
}

static struct variable *say_slice(unsigned width, unsigned *low)
{
	struct variable *variable = any_writable();

	if (variable->shape.width < width)
		variable = widest();
	*low = pick(variable->shape.width - width + 1);
	say("%s[%u:%u]", variable->name, *low + width - 1, *low);
	return variable;
}

static void assign_slice(struct variable *variable, unsigned low, unsigned width, bits value)
{
	assign(variable, (variable->value & ~(cut(-(bits)1, width) << low)) | value << low);
}

static inline bits call_function(unsigned index, unsigned depth)
{
	const struct shape *shapes = model.functions[index].shapes;
	struct variable *targets[PARAMETERS];
	unsigned lows[PARAMETERS];
	bits values[PARAMETERS], result = 0;
	struct buf *text = model.text;

	say("f%u(", index);
	values[0] = number(shapes[0], depth);
	for (unsigned i = 1; i < PARAMETERS; i++) {
		say(", ");
		targets[i] = say_slice(shapes[i].width, &lows[i]);
		values[i] = cut(targets[i]->value >> lows[i], shapes[i].width);
	}
	say(")");
	model.text = NULL;
	if (model.live)
		result = function_body(index, values);
	model.text = text;
	for (unsigned i = 1; i < PARAMETERS; i++)
		assign_slice(targets[i], lows[i], shapes[i].width, values[i]);
	return result;
}

/* An action sees the header's fields, whatever else its caller has declared. */
static void action_body(unsigned index, bits data)
{
	struct scope scope = *model.scope, *outer = model.scope;
	struct rng rng = model.rng;
	bool live = model.live;

	scope.count = FIELDS;
	model.scope = &scope;
	model.rng.state = actions[index].seed;
	frame.in_action = true;
	say("action a%u(", index);
	say_shape("", actions[index].shapes[0], " ");
	say("%s) ", declare(actions[index].shapes[0], false, data)->name);
	block(1);
	memcpy(outer->variables, scope.variables, FIELDS * sizeof(*scope.variables));
	frame.in_action = false;
	model.scope = outer;
	model.rng = rng;
	model.live = live && !frame.exited;
}

static void run_action(unsigned index, bits data)
{
	struct buf *text = model.text;

	model.text = NULL;
	if (model.live)
		action_body(index, data);
	model.text = text;
}

/* The keys use only the header's fields, and call nothing. */
static void table_keys(bits keys[2])
{
	static const char *const kinds[] = { "lpm", "ternary", "range" };
	struct scope scope = *model.scope, *outer = model.scope;
	struct rng rng = model.rng;

	scope.count = FIELDS;
	scope.functions = 0;
	model.scope = &scope;
	model.rng.state = table.key_seed;
	keys[0] = number((struct shape){ 1, false }, 0);
	say(": exact @name(\"first\"); ");
	keys[1] = number(table.shape, 1);
	say(": %s @name(\"second\");", kinds[table.kind]);
	model.scope = outer;
	model.rng = rng;
}

static bool is_new_entry(unsigned index)
{
	for (unsigned i = 0; i < index; i++)
		if (table.entries[i].exact == table.entries[index].exact &&
		    !memcmp(&table.entries[i].pattern, &table.entries[index].pattern,
			    sizeof(struct pattern)))
			return false;
	return true;
}

static struct pattern any_pattern(void)
{
	unsigned width = table.shape.width;
	bits a = any_bits(&model.rng, width), b = any_bits(&model.rng, width);

	if (table.kind == RANGE)
		return compare(table.shape, a, b) <= 0 ? (struct pattern){ a, b }
						       : (struct pattern){ b, a };
	if (table.kind == PREFIX)
		b = cut(-(bits)1, width) ^ cut(-(bits)1, width - pick(MIN(width, 3) + 1));
	return (struct pattern){ a & b, b };
}

static void say_action_call(unsigned index)
{
	unsigned action = table.entries[index].action = pick(ACTIONS);

	say("a%u(", action);
	table.entries[index].data = literal(actions[action].shapes[0]);
	say(");\n");
}

static void declare_table(void)
{
	bits unused[2];

	table = (struct table_model){ .kind = pick(3) };
	table.key_seed = rng_next(&model.rng);
	table.shape = any_shape();
	table.shape.is_signed &= table.kind == RANGE;
	say("table t {\nkey = { ");
	table_keys(unused);
	say(" }\nactions = { a0; a1; }\nconst entries = {\n");
	for (unsigned i = 0; i < ENTRIES; i++) {
		table.entries[table.count].exact = pick(2);
		table.entries[table.count].pattern = any_pattern();
		if (!is_new_entry(table.count))
			continue;
		say("(%u, ", (unsigned)table.entries[table.count].exact);
		say_bits(table.shape, table.entries[table.count].pattern.first);
		say(table.kind == RANGE ? " .. " : " &&& ");
		say_bits(table.shape, table.entries[table.count].pattern.second);
		say("): ");
		say_action_call(table.count++);
	}
	say("}\ndefault_action = ");
	say_action_call(ENTRIES);
	say("}\n");
}

/* Returns the entry that was used. */
static unsigned apply_table(void)
{
	struct buf *text = model.text;
	unsigned best = ENTRIES;
	bits keys[2];

	say("t.apply()");
	model.text = NULL;
	table_keys(keys);
	model.text = text;
	for (unsigned i = 0; i < table.count; i++) {
		struct pattern pattern = table.entries[i].pattern;
		bool matches = table.kind == RANGE
				       ? compare(table.shape, pattern.first, keys[1]) <= 0 &&
						 compare(table.shape, keys[1], pattern.second) <= 0
				       : (keys[1] & pattern.second) == pattern.first;

		if (matches && keys[0] == table.entries[i].exact &&
		    (best == ENTRIES ||
		     (table.kind == PREFIX && pattern.second > table.entries[best].pattern.second)))
			best = i;
	}
	run_action(table.entries[best].action, table.entries[best].data);
	return best;
}

/* Walks a block that runs only if 'taken', and says whether control comes out of its end. */
static bool branch(bool taken, unsigned depth)
{
	bool live = model.live, comes_out;

	model.live = live && taken;
	block(depth);
	comes_out = model.live;
	model.live = live;
	return comes_out;
}

static void if_statement(bool holds, unsigned depth)
{
	bool goes_on;

	say(") ");
	goes_on = branch(holds, depth);
	if (pick(2)) {
		say("else ");
		goes_on |= branch(!holds, depth);
	} else {
		goes_on |= model.live && !holds;
	}
	model.live = goes_on;
}

static void switch_statement(unsigned depth)
{
	bool chosen = false, pending = false, goes_on = false;
	unsigned subject;

	say("switch (");
	subject = number((struct shape){ 2, false }, 1);
	say(") {\n");
	for (unsigned label = 0; label < 3; label++) {
		bool is_default = label == 2 && pick(2);

		say(is_default ? "default: " : "%u: ", label);
		pending |= is_default ? !chosen : subject == label;
		chosen |= pending;
		if (label == 2 || pick(3)) {
			goes_on |= branch(pending, depth);
			pending = false;
		}
	}
	say("}\n");
	model.live = goes_on || (model.live && !chosen);
}

static void shift_stack(void)
{
	unsigned count = 1 + pick(STACK + 1);
	struct element shifted[STACK] = { 0 };
	bool pushes = pick(2);

	say("h.stack.%s_front(%u);\n", pushes ? "push" : "pop", count);
	for (unsigned i = 0; i + count < STACK; i++)
		shifted[pushes ? i + count : i] = model.stack[pushes ? i : i + count];
	if (model.live)
		memcpy(model.stack, shifted, sizeof(shifted));
}

static void change_element(void)
{
	unsigned index = stack_index(1), kind = pick(3);
	struct element element = { kind, 0 };

	say(kind == 2 ? " = { " : kind ? ".setValid();\n" : ".setInvalid();\n");
	if (kind == 2) {
		element.tag = number((struct shape){ 8, false }, 1);
		say(" };\n");
	} else if (index < STACK) {
		element.tag = model.stack[index].tag;
	}
	if (model.live && index < STACK)
		model.stack[index] = element;
}

static void write_cell(void)
{
	unsigned index;
	bits value;

	say("cells.write((bit<32>)");
	index = number((struct shape){ 3, false }, 1);
	say(", ");
	value = number(model.cell_shape, DEPTH - 1);
	say(");\n");
	if (model.live && index < CELLS)
		model.cells[index] = value;
}

static void apply_statement(unsigned depth)
{
	unsigned kind = pick(4), index = pick(ACTIONS);
	bits data;

	if (kind == 0) {
		say("a%u(", index);
		data = number(actions[index].shapes[0], 1);
		say(");\n");
		run_action(index, data);
	} else if (kind == 1) {
		say("if (");
		data = apply_table() != ENTRIES;
		say(index ? ".hit" : ".miss");
		if_statement(data == index, depth);
	} else if (kind == 2) {
		say("switch (");
		data = table.entries[apply_table()].action == index;
		say(".action_run) { a%u: ", index);
		model.live = branch(data, depth) || (model.live && !data);
		say("}\n");
	} else {
		switch_statement(depth);
	}
}

static void leave(void)
{
	bool exits = pick(2), live = model.live, holds;

	say("if (");
	holds = truth(1);
	say(") ");
	model.live = live && holds;
	if (frame.function) {
		give_result(1);
	} else {
		say(exits ? "exit;\n" : "return;\n");
		frame.exited |= exits && model.live;
	}
	model.live = live && !holds;
}

static void assignment(unsigned kind)
{
	struct shape shape = any_shape();
	struct variable *variable = any_writable();
	unsigned low;
	bits value;

	if (kind == 0 && model.scope->count < VARIABLES_MAX) {
		say_shape("", shape, " ");
		say("v%u = ", model.scope->count);
		declare(shape, true, number(shape, DEPTH));
	} else if (kind == 1) {
		shape = (struct shape){ 1 + pick(MIN(variable->shape.width, widest()->shape.width)),
					false };
		variable = say_slice(shape.width, &low);
		say(" = ");
		value = number(shape, DEPTH);
		assign_slice(variable, low, shape.width, value);
	} else {
		say("%s = ", variable->name);
		value = number(variable->shape, pick(DEPTH + 1));
		assign(variable, value);
	}
	say(";\n");
}

static void statement(unsigned depth)
{
	unsigned kind = pick(16);
	bool in_control = model.scope->in_control;

	if (kind >= 13 && depth && in_control && !frame.in_action) {
		apply_statement(depth - 1);
	} else if (kind >= 11 && depth) {
		say("if (");
		if_statement(truth(2), depth - 1);
	} else if (kind == 10 && pick(2)) {
		leave();
	} else if (kind == 9 && in_control) {
		write_cell();
	} else if (kind == 8 && in_control) {
		pick(3) ? change_element() : shift_stack();
	} else {
		assignment(kind % 4);
	}
}

static void block(unsigned depth)
{
	unsigned declared = model.scope->count;

	say("{\n");
	for (unsigned count = 1 + pick(2 + 4 * depth); count; count--)
		statement(depth);
	say("}\n");
	model.scope->count = declared;
}
