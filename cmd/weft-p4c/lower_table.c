/* A table's description for the runtime, and the code that looks it up and runs its actions. */
#include "check.h"
#include "engine/p4/value.h"
#include "lower.h"

enum { DEFAULT_SIZE = 1024, WRITTEN_ENTRIES_MAX = 4096 };

static struct p4_scalar scalar_of(const char *name, const struct type *type)
{
	return (struct p4_scalar){ name, type->width, type_is_signed(type) };
}

static void describe_keys(const struct table_syntax *syntax, struct p4_table *table)
{
	for (const struct table_key *each = syntax->keys; each; each = each->next) {
		struct p4_key *key = &table->keys[table->key_count++];

		key->scalar = scalar_of(each->name, each->value->type);
		while (key->match < P4_MATCHES &&
		       !token_is(&each->match, p4_match_names[key->match]))
			key->match++;
		if (key->match == P4_MATCHES)
			unsupported(each->match.position, "this match kind");
	}
}

static void describe_actions(const struct table_syntax *syntax, struct p4_table *table)
{
	for (const struct expression *call = syntax->actions; call; call = call->next) {
		struct p4_action *action = APPEND(table->actions, table->action_count);

		action->name = call->target->public_name;
		for (const struct declaration *each = call->target->parameters; each;
		     each = each->next)
			if (each->direction == DIRECTION_NONE)
				action->parameters[action->parameter_count++] =
					scalar_of(each->name->text, each->type);
	}
}

static void describe_call(struct lowering *self, const struct declaration *table,
			  const struct expression *call, struct p4_entry *entry)
{
	const struct declaration *parameter = call->target->parameters;
	unsigned count = 0;

	entry->action = table_action_index(table, call);
	for (unsigned i = 0; parameter; i++, parameter = parameter->next)
		if (parameter->direction == DIRECTION_NONE)
			*APPEND(entry->data, count) =
				lower_expression(self, call->arguments[i])->value;
}

static struct p4_pattern describe_pattern(struct lowering *self, const struct expression *written,
					  const struct p4_key *key)
{
	bool is_range = key->match == P4_RANGE;
	p4_value first, second;

	if (written->kind == EXPRESSION_ANY)
		return p4_any_pattern(key);
	if (written->kind != EXPRESSION_MASK && written->kind != EXPRESSION_RANGE) {
		first = lower_expression(self, written)->value;
		return (struct p4_pattern){ first, is_range ? first : p4_mask(key->scalar.width) };
	}
	if (is_range != (written->kind == EXPRESSION_RANGE))
		fail(written->position, "a key that is matched as %s takes no %s",
		     p4_match_names[key->match], is_range ? "mask" : "range");
	first = lower_expression(self, written->left)->value;
	second = lower_expression(self, written->right)->value;
	return (struct p4_pattern){ is_range ? first : first & second, second };
}

/* Where entries overlap, the first wins unless they say otherwise. */
static uint32_t priority_of(const struct clause *clause, const struct p4_table *table,
			    unsigned count)
{
	uint32_t previous =
		table->entry_count ? table->entries[table->entry_count - 1].priority : count + 1;

	if (!p4_table_is_scanned(table))
		return 0;
	if (clause->priority)
		return value_now(clause->priority, "a priority").magnitude;
	if (!previous)
		fail(clause->position, "this entry needs a priority");
	return previous - 1;
}

static void describe_entry(struct lowering *self, const struct declaration *declaration,
			   const struct clause *clause, struct p4_entry entry,
			   struct p4_table *table)
{
	const struct expression *written = clause->keys;
	size_t size = table->key_count * sizeof(*entry.patterns);
	struct error error;

	entry.patterns = arena_allocate(1, size);
	for (unsigned i = 0; i < table->key_count; i++) {
		entry.patterns[i] = describe_pattern(self, written, &table->keys[i]);
		written = written->next ? written->next : written;
	}
	describe_call(self, declaration, clause->target, &entry);
	if (!p4_verify_entry(table, &entry, &error))
		fail(clause->position, "%s", error.text);
	for (unsigned i = 0; i < table->entry_count; i++)
		if (table->entries[i].priority == entry.priority &&
		    memcmp(table->entries[i].patterns, entry.patterns, size) == 0)
			fail(clause->position, "an earlier entry has the same key");
	*APPEND(table->entries, table->entry_count) = entry;
}

static uint32_t table_size(struct lowering *self, const struct table_syntax *syntax, unsigned count)
{
	p4_value size;

	if (!syntax->size)
		return syntax->constant_entries || !syntax->keys ? count : MAX(count, DEFAULT_SIZE);
	size = lower_expression(self, syntax->size)->value;
	if (size < count || size > P4_CELLS_MAX)
		fail(syntax->size->position, "this table's size must be from %u to %d", count,
		     P4_CELLS_MAX);
	return size;
}

void instantiate_table(struct lowering *self, struct instance *instance)
{
	const struct table_syntax *syntax = instance->declaration->table;
	struct p4_table table = { .name = claim_name(self, instance->name),
				  .constant_entries = syntax->constant_entries,
				  .constant_default = syntax->constant_default };
	unsigned count = 0;

	for (const struct clause *clause = syntax->entries; clause; clause = clause->next)
		if (++count > WRITTEN_ENTRIES_MAX)
			fail(clause->position, "a table's source has at most %d entries",
			     WRITTEN_ENTRIES_MAX);
	table.size = table_size(self, syntax, count);
	describe_keys(syntax, &table);
	describe_actions(syntax, &table);
	describe_call(self, instance->declaration, syntax->fallback, &table.fallback);
	for (const struct clause *clause = syntax->entries; clause; clause = clause->next)
		describe_entry(self, instance->declaration, clause,
			       (struct p4_entry){ .priority = priority_of(clause, &table, count) },
			       &table);
	instance->index = self->program->table_count;
	*APPEND(self->program->tables, self->program->table_count) = table;
}

static struct operand look_up(struct lowering *self, const struct instance *instance)
{
	struct operand keys[P4_EXCHANGE_SLOTS];
	unsigned count = 0;

	for (const struct table_key *key = instance->declaration->table->keys; key; key = key->next)
		keys[count++] = *lower_expression(self, key->value);
	for (unsigned i = 0; i < count; i++)
		emit_move(self, indexed(OPERAND_EXCHANGE, i), keys[i]);
	return emit_result(self, P4_LOOKUP, P4_WIDTH_MAX, indexed(OPERAND_INDEX, instance->index),
			   NOTHING);
}

/* Gives hit, miss and action_run. */
struct operand *lower_table(struct lowering *self, const struct instance *instance)
{
	struct operand *result = NEW_ARRAY(struct operand, 3), found = look_up(self, instance);
	const struct expression *call = instance->declaration->table->actions;
	const struct p4_action *actions = self->program->tables[instance->index].actions;
	struct operand exchange[P4_EXCHANGE_SLOTS];
	unsigned end = new_label(self);

	for (unsigned i = 0; i < P4_EXCHANGE_SLOTS; i++)
		exchange[i] = indexed(OPERAND_EXCHANGE, i);
	result[0] = emit_result(self, P4_AND, 1, found, constant(1));
	result[1] = emit_result(self, P4_EQ, 1, result[0], constant(0));
	result[2] = emit_result(self, P4_SHIFT_RIGHT, INDEX_WIDTH, found, constant(1));
	for (unsigned i = 0; call; i++, call = call->next) {
		unsigned next = new_label(self);

		if (call->next)
			emit_branch(self, P4_JUMP_NE, result[2], constant(i), next);
		lower_action(self, call,
			     emit_variables(self, actions[i].parameter_count, exchange));
		emit_jump(self, end);
		emit_label(self, next);
	}
	emit_label(self, end);
	return result;
}
