/*
 * Parsers and deparsers. The place in the payload is an ordinary variable, so the optimiser leaves
 * only the loads of fields that something uses.
 */
#include "check.h"
#include "lower.h"

enum { STATES_MAX = 1000 };

struct states {
	struct declaration **items;
	unsigned count;
};

struct operand error_code(const char *name)
{
	const struct declaration *errors = word_of("error")->innermost->declaration;

	return constant(find_named(errors->members, word_of(name))->value->integer.magnitude);
}

static void reject_with(struct lowering *self, struct operand holds, struct operand error)
{
	unsigned fine = new_label(self);

	if (!self->parsing)
		fail(self->position, "this can be used only in a parser");
	emit_branch(self, P4_JUMP_NE, holds, constant(0), fine);
	emit_move(self, self->parser_error, error);
	emit_abort(self);
	emit_label(self, fine);
}

void reject_unless(struct lowering *self, struct operand holds, const char *error)
{
	reject_with(self, holds, error_code(error));
}

/* Lists the states that can be reached, each after those that it leads to. */
static void visit(struct declaration *state, struct states *states, unsigned depth)
{
	const struct statement *transition;

	if (!state || state->label)
		return;
	if (depth + states->count >= STATES_MAX)
		fail(state->position, "a parser has at most %d states", STATES_MAX);
	state->label = 1;
	for (transition = state->body->body; transition->next;)
		transition = transition->next;
	for (const struct clause *clause = transition->clauses; clause; clause = clause->next)
		visit(clause->target->target, states, depth + 1);
	*APPEND(states->items, states->count) = state;
}

/* In this order only a true loop jumps backwards, which is to a label no higher than its own. */
void lower_states(struct lowering *self, const struct declaration *parser)
{
	struct states states = { 0 };

	for (struct declaration *each = parser->members; each; each = NEXT(each))
		each->label = 0;
	visit(find_named(parser->members, word_of("start")), &states, 0);
	for (unsigned i = states.count; i--;)
		states.items[i]->label = new_label(self);
	for (unsigned i = states.count; i--;) {
		self->frame->state = states.items[i]->label;
		emit_label(self, self->frame->state);
		lower_statement(self, states.items[i]->body);
	}
}

static void go_to(struct lowering *self, const struct expression *next)
{
	if (next->name == word_of("accept")) {
		emit_jump(self, self->frame->done);
	} else if (!next->target) {
		emit_abort(self);
	} else if (next->target->label > self->frame->state) {
		emit_jump(self, next->target->label);
	} else {
		emit_branch(self, P4_LOOP, NOTHING, NOTHING, next->target->label);
		reject_unless(self, constant(0), "ParserTimeout");
	}
}

static void skip_unless_matched(struct lowering *self, const struct expression *key,
				const struct type *type, struct operand subject, unsigned label)
{
	struct operand first, second;

	if (key->kind != EXPRESSION_MASK && key->kind != EXPRESSION_RANGE) {
		if (key->kind != EXPRESSION_ANY)
			emit_branch(self, P4_JUMP_NE, subject, *lower_expression(self, key), label);
		return;
	}
	first = *lower_expression(self, key->left);
	second = *lower_expression(self, key->right);
	if (key->kind == EXPRESSION_MASK) {
		emit_branch(self, P4_JUMP_NE,
			    emit_result(self, P4_AND, type->width, subject, second),
			    constant(first.value & second.value), label);
		return;
	}
	subject = unsigned_order(self, type, subject);
	emit_branch(self, P4_JUMP_LT, subject, unsigned_order(self, type, first), label);
	emit_branch(self, P4_JUMP_LT, unsigned_order(self, type, second), subject, label);
}

void lower_transition(struct lowering *self, const struct statement *transition)
{
	struct operand *subjects = NULL;
	unsigned count = 0;

	for (const struct expression *each = transition->subject; each; each = NEXT(each)) {
		struct operand value = *lower_expression(self, each);

		*APPEND(subjects, count) = value;
	}
	for (const struct clause *clause = transition->clauses; clause; clause = clause->next) {
		const struct expression *key = clause->keys, *subject = transition->subject;
		unsigned next = new_label(self);

		for (unsigned i = 0; key && subject; i++, key = key->next, subject = subject->next)
			skip_unless_matched(self, key, subject->type, subjects[i], next);
		go_to(self, clause->target);
		emit_label(self, next);
		if (!transition->subject)
			return;
	}
	reject_unless(self, constant(0), "NoMatch");
}

/* Rejects unless that many bits are left, and gives the place after them. */
static struct operand need_bits(struct lowering *self, struct operand bits)
{
	struct operand end = emit_result(self, P4_ADD, 64, self->cursor, bits);

	reject_unless(self, emit_result(self, P4_LE, 1, end, self->payload_bits), "PacketTooShort");
	return end;
}

static struct operand *load(struct lowering *self, const struct type *type)
{
	struct operand *value = NEW_ARRAY(struct operand, type->scalars);
	const struct leaf *leaves = type_leaves(type);
	unsigned offset = 0;

	for (unsigned i = 0; i < type->scalars; i++) {
		value[i] = constant(leaves[i].type->kind == TYPE_BOOL);
		if (leaves[i].hidden)
			continue;
		value[i] = emit_result(
			self, P4_LOAD, leaves[i].type->width,
			emit_result(self, P4_ADD, 64, self->cursor, constant(offset)), NOTHING);
		offset += leaves[i].type->width;
	}
	return value;
}

static void need_whole_bytes(const struct type *type, struct position position)
{
	if (type->kind != TYPE_HEADER)
		fail(position, "expected a header, not %s", type_describe(type));
	if (type->width % 8)
		fail(position, "%s has %u bits, which is not whole bytes", type_describe(type),
		     type->width);
}

static void lower_extract(struct lowering *self, const struct expression *header)
{
	struct location location = { .type = header->type };
	struct operand end;

	need_whole_bytes(header->type, header->position);
	if (header->kind != EXPRESSION_ANY)
		location = locate(self, header);
	end = need_bits(self, constant(header->type->width));
	location_write(self, location, load(self, header->type));
	emit_move(self, self->cursor, end);
	if (header->builtin == BUILTIN_NEXT) {
		struct operand index = *locate(self, header->left).choices->scalars;

		emit(self, P4_ADD, INDEX_WIDTH, index, index, constant(1));
	}
}

static void lower_advance(struct lowering *self, struct operand bits)
{
	struct operand odd = emit_result(self, P4_AND, 3, bits, constant(7));

	reject_unless(self, emit_result(self, P4_EQ, 1, odd, constant(0)), "ParserInvalidArgument");
	emit_move(self, self->cursor, need_bits(self, bits));
}

static void emit_headers(struct lowering *self, const struct type *type,
			 const struct operand *value, struct position position)
{
	const struct leaf *leaves;
	unsigned invalid;

	if (type->kind >= TYPE_STRUCT && type->kind <= TYPE_STACK) {
		for (unsigned i = 0; i < type->count; i++)
			emit_headers(self, type_part(type, i), value + type_offset(type, i),
				     position);
		return;
	}
	need_whole_bytes(type, position);
	leaves = type_leaves(type);
	invalid = new_label(self);
	emit_branch(self, P4_JUMP_EQ, *value, constant(0), invalid);
	for (unsigned i = 1; i < type->scalars; i++)
		emit(self, P4_EMIT, leaves[i].type->width, value[i], NOTHING, NOTHING);
	emit_label(self, invalid);
}

/* The externs of core.p4. */
struct operand *lower_packet_method(struct lowering *self, const struct expression *call)
{
	const char *name = call->target->name->text;
	struct expression *const *arguments = call->arguments;
	struct operand holds;

	if (strcmp(name, "length") == 0)
		return single(indexed(OPERAND_FIELD, P4_FIELD_PAYLOAD_LENGTH));
	if (strcmp(name, "lookahead") == 0) {
		need_bits(self, constant(call->type->width));
		return load(self, call->type);
	}
	if (strcmp(name, "verify") == 0) {
		holds = *lower_expression(self, arguments[0]);
		reject_with(self, holds, *lower_expression(self, arguments[1]));
	} else if (strcmp(name, "advance") == 0) {
		lower_advance(self, *lower_expression(self, arguments[0]));
	} else if (strcmp(name, "emit") == 0) {
		emit_headers(self, arguments[0]->type, lower_expression(self, arguments[0]),
			     arguments[0]->position);
	} else if (call->target->parameters->next) {
		unsupported(call->position, "extracting a header of variable size");
	} else {
		lower_extract(self, arguments[0]);
	}
	return NULL;
}
