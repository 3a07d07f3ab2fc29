#include "check.h"

/* What a switch, a select or a table looks at. */
const struct type *check_subject(struct checker *checker, struct expression *subject)
{
	const struct type *type = check_expression(checker, subject);

	need_width(subject);
	if (!type_is_scalar(type))
		unsupported(subject->position, arena_format("matching on %s", type_describe(type)));
	return type;
}

static void check_key_value(struct checker *checker, struct expression *value,
			    const struct type *type)
{
	if (check_expression(checker, value)->kind == TYPE_INTEGER && type->element)
		type = type->element;
	convert(value, type);
	need_constant(value, "a case or an entry's key");
}

/* 'subjects' is a tuple of the types that the keys are matched with. */
void check_keys(struct checker *checker, struct clause *clause, const struct type *subjects)
{
	unsigned count = 0;

	if (clause->keys->kind == EXPRESSION_ANY && !clause->keys->next)
		return;
	for (struct expression *key = clause->keys; key; key = key->next, count++) {
		if (count >= subjects->count || key->kind == EXPRESSION_ANY)
			continue;
		if (key->kind == EXPRESSION_MASK || key->kind == EXPRESSION_RANGE) {
			check_key_value(checker, key->left, subjects->members[count].type);
			check_key_value(checker, key->right, subjects->members[count].type);
		} else {
			check_key_value(checker, key, subjects->members[count].type);
		}
	}
	if (count != subjects->count)
		fail(clause->position, "expected %u keys, not %u", subjects->count, count);
}

static void check_transition(struct checker *checker, struct statement *transition)
{
	struct type *subjects = new_type(TYPE_TUPLE, NULL);

	for (struct expression *each = transition->subject; each; each = NEXT(each))
		type_add_member(subjects, NULL, check_subject(checker, each), each->position);
	for (struct clause *clause = transition->clauses; clause; clause = clause->next) {
		struct expression *next = clause->target;

		check_keys(checker, clause, subjects);
		if (next->name == word_of("accept") || next->name == word_of("reject"))
			continue;
		next->target = find_named(checker->routine->members, next->name);
		if (!next->target || next->target->kind != DECLARATION_STATE)
			fail(next->position, "there is no state '%s'", next->name->text);
	}
}

static void check_label(struct checker *checker, struct expression *label, const struct type *type)
{
	if (type->kind != TYPE_ACTION_RUN) {
		check_against(checker, label, type);
		become_number(label, type, value_now(label, "a case"));
		return;
	}
	if (label->kind != EXPRESSION_NAME)
		fail(label->position, "expected one of the table's actions");
	label->target = scope_find(checker, label->name, label->global, label->position);
	become_number(label, type,
		      (struct integer){ table_action_index(type->declaration, label), false });
}

static void check_switch(struct checker *checker, struct statement *statement)
{
	const struct type *type = check_expression(checker, statement->subject);
	unsigned count = 0;

	if (type->kind != TYPE_ACTION_RUN && (!type_is_scalar(type) || type->kind == TYPE_BOOL))
		fail(statement->subject->position, "cannot switch on %s", type_describe(type));
	for (struct clause *clause = statement->clauses; clause; clause = clause->next) {
		if (++count > P4_SLOTS_MAX)
			fail(clause->position, "a switch has at most %d cases", P4_SLOTS_MAX);
		if (clause->keys->kind != EXPRESSION_ANY) {
			check_label(checker, clause->keys, type);
			for (struct clause *each = statement->clauses; each != clause;
			     each = NEXT(each))
				if (each->keys->integer.magnitude ==
				    clause->keys->integer.magnitude)
					fail(clause->position, "this case is given twice");
		} else if (clause->next) {
			fail(clause->position, "default must be the last case");
		}
		if (clause->body)
			check_statement(checker, clause->body);
	}
}

static void check_return(struct checker *checker, struct statement *statement)
{
	const struct declaration *routine = checker->routine;
	bool gives = routine->kind == DECLARATION_FUNCTION && routine->type->kind != TYPE_VOID;

	if (routine->kind == DECLARATION_PARSER)
		fail(statement->position, "a parser cannot return: use `transition accept`");
	if (gives != (statement->value != NULL))
		fail(statement->position, "'%s' returns %s", routine->name->text,
		     gives ? type_describe(routine->type) : "nothing");
	if (gives)
		check_against(checker, statement->value, routine->type);
}

static void check_local(struct checker *checker, struct declaration *declaration)
{
	if (declaration->kind > DECLARATION_VARIABLE)
		fail(declaration->position,
		     "only variables and constants can be declared in a block");
	check_declaration(checker, declaration);
}

static void check_scoped(struct checker *checker, struct statement *first)
{
	scope_enter(checker);
	for (struct statement *each = first; each; each = NEXT(each))
		check_statement(checker, each);
	scope_leave(checker);
}

void check_statement(struct checker *checker, struct statement *statement)
{
	enum declaration_kind inside = checker->routine->kind;

	switch (statement->kind) {
	case STATEMENT_BLOCK:
		check_scoped(checker, statement->body);
		break;
	case STATEMENT_DECLARATION:
		check_local(checker, statement->declaration);
		break;
	case STATEMENT_ASSIGN:
		check_expression(checker, statement->subject);
		need_writable(statement->subject);
		check_against(checker, statement->value, statement->subject->type);
		break;
	case STATEMENT_UPDATE:
		check_expression(checker, statement->value);
		need_writable(statement->subject);
		convert(statement->value, statement->subject->type);
		break;
	case STATEMENT_CALL:
		check_expression(checker, statement->subject);
		break;
	case STATEMENT_IF:
		check_against(checker, statement->subject, new_type(TYPE_BOOL, NULL));
		check_scoped(checker, statement->body);
		check_scoped(checker, statement->otherwise);
		break;
	case STATEMENT_SWITCH:
		check_switch(checker, statement);
		break;
	case STATEMENT_RETURN:
		check_return(checker, statement);
		break;
	case STATEMENT_EXIT:
		if (inside == DECLARATION_PARSER || inside == DECLARATION_FUNCTION)
			fail(statement->position, "only a control or an action can exit");
		break;
	case STATEMENT_TRANSITION:
		check_transition(checker, statement);
	}
}

static bool every_case_returns(const struct clause *clause)
{
	for (; clause; clause = clause->next) {
		if (clause->body && !always_returns(clause->body))
			return false;
		if (clause->keys->kind == EXPRESSION_ANY)
			return clause->body;
	}
	return false;
}

/* Whether any of a list of statements is sure to return. */
bool always_returns(const struct statement *statement)
{
	for (; statement; statement = statement->next)
		if (statement->kind == STATEMENT_RETURN ||
		    (statement->kind == STATEMENT_BLOCK && always_returns(statement->body)) ||
		    (statement->kind == STATEMENT_SWITCH &&
		     every_case_returns(statement->clauses)) ||
		    (statement->kind == STATEMENT_IF && always_returns(statement->body) &&
		     always_returns(statement->otherwise)))
			return true;
	return false;
}
