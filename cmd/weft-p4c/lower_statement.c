#include "lower.h"

void lower_local(struct lowering *self, struct declaration *declaration)
{
	const struct expression *value = declaration->value;

	if (declaration->kind == DECLARATION_VARIABLE)
		declaration->scalars = emit_variables(self, declaration->type->scalars,
						      value ? lower_expression(self, value) : NULL);
	else if (declaration->kind == DECLARATION_CONSTANT && declaration->known != KNOWN_NOW)
		declaration->scalars = lower_expression(self, value);
}

static void lower_assignment(struct lowering *self, const struct statement *statement)
{
	struct location location = locate(self, statement->subject);
	const struct operand *value = statement->kind == STATEMENT_UPDATE
					      ? single(lower_binary(self, statement->value,
								    location_read(self, location)))
					      : lower_expression(self, statement->value);

	location_write(self, location, value);
}

static void lower_if(struct lowering *self, const struct statement *statement)
{
	unsigned otherwise = new_label(self), end = new_label(self);

	lower_branch(self, statement->subject, false, otherwise);
	lower_statement(self, statement->body);
	emit_jump(self, end);
	emit_label(self, otherwise);
	if (statement->otherwise)
		lower_statement(self, statement->otherwise);
	emit_label(self, end);
}

static void lower_switch(struct lowering *self, const struct statement *statement)
{
	struct operand subject = *lower_expression(self, statement->subject);
	unsigned end = new_label(self), body = new_label(self);

	for (const struct clause *clause = statement->clauses; clause; clause = clause->next) {
		struct operand label = constant(clause->keys->integer.magnitude);
		unsigned next = new_label(self);

		if (clause->keys->kind != EXPRESSION_ANY)
			emit_branch(self, clause->body ? P4_JUMP_NE : P4_JUMP_EQ, subject, label,
				    clause->body ? next : body);
		if (!clause->body)
			continue;
		emit_label(self, body);
		lower_statement(self, clause->body);
		emit_jump(self, end);
		emit_label(self, next);
		body = new_label(self);
	}
	emit_label(self, body);
	emit_label(self, end);
}

static void lower_return(struct lowering *self, const struct statement *statement)
{
	if (statement->value) {
		const struct operand *value = lower_expression(self, statement->value);

		for (unsigned i = 0; i < statement->value->type->scalars; i++)
			emit_move(self, self->frame->result[i], value[i]);
	}
	emit_jump(self, self->frame->done);
}

void lower_statement(struct lowering *self, const struct statement *statement)
{
	lower_enter(self, statement->position);
	switch (statement->kind) {
	case STATEMENT_BLOCK:
		for (const struct statement *each = statement->body; each; each = each->next)
			lower_statement(self, each);
		break;
	case STATEMENT_DECLARATION:
		lower_local(self, statement->declaration);
		break;
	case STATEMENT_ASSIGN:
	case STATEMENT_UPDATE:
		lower_assignment(self, statement);
		break;
	case STATEMENT_CALL:
		lower_expression(self, statement->subject);
		break;
	case STATEMENT_IF:
		lower_if(self, statement);
		break;
	case STATEMENT_SWITCH:
		lower_switch(self, statement);
		break;
	case STATEMENT_RETURN:
		lower_return(self, statement);
		break;
	case STATEMENT_EXIT:
		emit_abort(self);
		break;
	case STATEMENT_TRANSITION:
		lower_transition(self, statement);
	}
	self->depth--;
}
