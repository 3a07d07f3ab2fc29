#include "check.h"
#include "engine/p4/program.h"

/* The place of the action that 'name' refers to in the table's list. */
unsigned table_action_index(const struct declaration *table, const struct expression *name)
{
	unsigned index = 0;

	for (const struct expression *each = table->table->actions; each;
	     each = each->next, index++)
		if (each->target == name->target)
			return index;
	fail(name->position, "'%s' is not among the actions of '%s'", name->target->name->text,
	     table->name->text);
}

static const struct type *check_table_keys(struct checker *checker,
					   const struct table_syntax *table)
{
	struct type *types = new_type(TYPE_TUPLE, NULL);

	for (struct table_key *key = table->keys; key; key = key->next) {
		if (!find_named(checker->match_kinds->members, key->match.word))
			fail(key->match.position,
			     "the match kind '%s' is not supported: use exact, lpm, ternary, range "
			     "or optional",
			     key->match.word->text);
		if (types->count == P4_EXCHANGE_SLOTS)
			fail(key->value->position, "a table has at most %d keys",
			     P4_EXCHANGE_SLOTS);
		type_add_member(types, NULL, check_subject(checker, key->value),
				key->value->position);
	}
	return types;
}

static void check_action_data(const struct declaration *action)
{
	unsigned count = 0;

	for (const struct declaration *each = action->parameters; each; each = each->next) {
		if (each->direction != DIRECTION_NONE)
			continue;
		if (!type_is_scalar(each->type))
			unsupported(each->position, arena_format("%s as a table's data",
								 type_describe(each->type)));
		if (++count > P4_EXCHANGE_SLOTS)
			fail(each->position, "a table gives an action at most %d values",
			     P4_EXCHANGE_SLOTS);
	}
}

static struct expression *no_action(struct position position)
{
	struct expression *call = NEW(struct expression), *name = NEW(struct expression);

	*name = (struct expression){ EXPRESSION_NAME, position, .global = true,
				     .name = word_of("NoAction") };
	*call = (struct expression){ EXPRESSION_CALL, position, .left = name };
	return call;
}

static void check_actions(struct checker *checker, struct declaration *declaration)
{
	struct table_syntax *table = declaration->table;
	struct expression **tail = &table->actions;
	bool has_no_action = false;

	for (unsigned i = 0; *tail; i++, tail = &(*tail)->next) {
		if (i == P4_LIST_MAX - 1)
			fail((*tail)->position, "a table has at most %d actions", P4_LIST_MAX - 1);
		check_action_reference(checker, *tail, false);
		check_action_data((*tail)->target);
		if (table_action_index(declaration, *tail) != i)
			fail((*tail)->position, "this action is listed twice");
		has_no_action |= (*tail)->target->position.source->built_in;
	}
	if (table->fallback)
		return;
	table->fallback = no_action(declaration->position);
	if (!has_no_action)
		check_action_reference(checker, *tail = no_action(declaration->position), false);
}

void check_table(struct checker *checker, struct declaration *declaration)
{
	struct table_syntax *table = declaration->table;
	const struct type *keys = check_table_keys(checker, table);

	check_actions(checker, declaration);
	check_action_reference(checker, table->fallback, true);
	table_action_index(declaration, table->fallback);
	if (table->size) {
		check_expression(checker, table->size);
		if (!type_is_number(table->size->type))
			convert(table->size, sized_type(TYPE_BIT, P4_WIDTH_MAX));
		need_constant(table->size, "a table's size");
	}
	for (struct clause *entry = table->entries; entry; entry = entry->next) {
		if (!keys->count)
			fail(entry->position, "a table with no key has no entries");
		check_keys(checker, entry, keys);
		check_action_reference(checker, entry->target, true);
		table_action_index(declaration, entry->target);
		if (entry->priority)
			check_count(checker, entry->priority, 0, INT32_MAX, "a priority");
	}
	declaration->type = new_type(TYPE_OBJECT, declaration);
}
