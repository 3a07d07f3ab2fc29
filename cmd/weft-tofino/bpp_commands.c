#include "bpp_commands.h"

#include "entry.h"
#include "report.h"
#include "wire/bpp/format.h"

#define GRADING_SIZE 256
#define STAGES_EACH 5
#define CONSTANT_TABLES_EACH 8 /* six load operands, and two store */

/*
 * Results must stay below 2^31. A slot below 2^30 can take eight addends below 2^27; and if all are
 * below 2^27, slots can be added to one another four times.
 */
enum { COMPARED_BITS = 31, SLOT_BITS = 30, ADDEND_BITS = 27, DOUBLING_COMMANDS = 2 };

/* A term is fit for any slots, or only for small ones; the slots are small, or they are not. */
enum { GRADE_UNFIT, GRADE_SMALL = 1, GRADE_ANY = 3 };

enum { NOT = 0x80, OR = 0x40, TAG_LITERAL = 0x22, TAG_SLOT = 0x42, TAG_ITEM = 0x62 };
enum { HEAD_LAST = 0x8000 | BPP_TEMPLATE_COMMAND_SIZE, HEAD_MORE = 0x4000, HEAD_MASK = 0xefff };
enum { CONDITIONS_LENGTH = 22, ACTIONS_LENGTH = 24 };

struct bits {
	uint32_t value, mask;
};

struct operand {
	struct bits tag, value;
};

#define ABOVE(bits) (UINT32_MAX << (bits))

/* A literal's width depends on its use. */
enum { LITERAL, ITEM, FIRST_SLOTS, LAST_SLOTS, OPERANDS };
static const struct operand operands[OPERANDS] = {
	[LITERAL] = { { TAG_LITERAL, 0xfb } },
	[ITEM] = { { TAG_ITEM, 0xff }, { 0, ABOVE(2) } },
	[FIRST_SLOTS] = { { TAG_SLOT, 0xff }, { 0, ABOVE(3) } },
	[LAST_SLOTS] = { { TAG_SLOT, 0xff }, { 8, ABOVE(1) } },
};
static const struct operand unread = { { 0x02, 0x03 } }, null = { { 0x02, 0xff } };

static const char *const term_tables[BPP_TEMPLATE_COMMANDS][5] = {
#define TERM_TABLES(i) \
	{ \
		"condition_" #i "a", "condition_" #i "b", "action_" #i "a", "action_" #i "b", \
			"truth_" #i \
	}
	TERM_TABLES(0), TERM_TABLES(1), TERM_TABLES(2), TERM_TABLES(3)
};
enum { CONDITION_A, CONDITION_B, ACTION_A, ACTION_B, TRUTH };

unsigned bpp_commands_collateral(unsigned count)
{
	return BPP_HEADER_SIZE + count * BPP_TEMPLATE_COMMAND_SIZE +
	       BPP_TEMPLATE_SLOTS * BPP_SLOT_SIZE;
}

bool bpp_commands_size(struct plan *plan, struct error *error)
{
	/* With the bits that the compiler wastes in laying them out. */
	static const unsigned key_bits[] = { 96, 96, 96, 128, 96 };
	unsigned count = plan_size(plan, "commands");

	plan_define_series(plan, "EACH_COMMAND", count, " ");
	plan_define(plan, "GRADING_SIZE", GRADING_SIZE);
	plan_table(plan, (struct switch_table){ "slots", MEMORY_TERNARY, 0, GRADING_SIZE, 64, 2 });
	plan_table(plan,
		   (struct switch_table){ "templates", MEMORY_TERNARY, 2, 32, 67 + 40 * count, 1 });
	for (unsigned i = 0; i < count; i++) {
		for (unsigned t = 0; t <= TRUTH; t++)
			plan_table(plan, (struct switch_table){
						 term_tables[i][t], MEMORY_TERNARY,
						 t == TRUTH ? 3 + STAGES_EACH * i : 1, GRADING_SIZE,
						 key_bits[t], 2, "commands" });
	}
	plan->fixed_sram += CONSTANT_TABLES_EACH * count;
	plan->fixed_tcam += CONSTANT_TABLES_EACH * count;
	plan->steps = (plan->target == TARGET_TOFINO2 ? 2 : 1) + STAGES_EACH * count;
	return plan->target == TARGET_BMV2 || plan->steps <= report_chip_stages(plan) ||
	       error_set(error,
			 "does not fit: %u commands need %u stages, and %s has %u: shrink "
			 "tofino.sizes.commands",
			 count, plan->steps, target_names[plan->target], report_chip_stages(plan));
}

static void match_bits(json_t *match, const char *key, struct bits bits)
{
	if (bits.mask)
		json_object_set_new(match, key, entry_bits(bits.value, bits.mask));
}

static void match_operand(json_t *match, const char *key, const struct operand *operand,
			  unsigned literal_bits)
{
	entry_set(match, entry_bits(operand->tag.value, operand->tag.mask), "%s_tag", key);
	match_bits(match, key,
		   operand == &operands[LITERAL] ? (struct bits){ 0, ABOVE(literal_bits) }
						 : operand->value);
}

static void add_grade(struct plan *plan, const char *table, json_t *match, unsigned priority,
		      unsigned grade)
{
	char *action = xasprintf("grade_%s", table);

	plan_add(plan,
		 entry_ranked(table, match, priority, action, json_pack("{si}", "grade", grade)));
	free(action);
}

static void add_condition(struct plan *plan, const char *table, struct bits code,
			  const struct operand *left, const struct operand *right)
{
	json_t *match = json_object();

	match_bits(match, "code", code);
	match_operand(match, "left", left, COMPARED_BITS);
	match_operand(match, "right", right, COMPARED_BITS);
	add_grade(plan, table, match, 1, GRADE_ANY);
}

static void add_conditions(struct plan *plan, const char *table)
{
	/* 1 and 3, 2 and 6, 4 and 5. */
	static const struct bits relations[] = { { 1, 0x3d }, { 2, 0x3b }, { 4, 0x3e } };

	add_condition(plan, table, (struct bits){ 0, 0xff }, &unread, &unread);
	for (size_t r = 0; r < COUNT_OF(relations); r++)
		for (unsigned pair = 0; pair < OPERANDS * OPERANDS; pair++)
			add_condition(plan, table, relations[r], &operands[pair / OPERANDS],
				      &operands[pair % OPERANDS]);
}

static bool is_allowed(const struct plan *plan, const char *action)
{
	json_t *item;
	size_t i;

	json_array_foreach(json_object_get(plan_section(plan, "bpp"), "actions"), i, item)
		if (strcmp(json_string_value(item), action) == 0)
			return true;
	return false;
}

static void add_action(struct plan *plan, const char *table, unsigned code,
		       const struct operand *source, const struct operand *target)
{
	bool doubles = code == BPP_SUM && source->tag.value == TAG_SLOT;
	json_t *match;

	if (doubles && plan_size(plan, "commands") > DOUBLING_COMMANDS)
		return;
	match = json_pack("{soso}", "code", entry_exactly(code, 8), "count", entry_exactly(2, 8));
	match_operand(match, "source", source, ADDEND_BITS);
	match_operand(match, "target", target, 0);
	add_grade(plan, table, match, 2, doubles ? GRADE_SMALL : GRADE_ANY);
}

static void add_actions(struct plan *plan, const char *table)
{
	add_action(plan, table, BPP_NOTHING, &unread, &unread);
	if (is_allowed(plan, "drop"))
		add_action(plan, table, BPP_DROP, &null, &null);
	for (unsigned code = BPP_SUM; code <= BPP_PUT; code++) {
		if (!is_allowed(plan, code == BPP_SUM ? "sum" : "put"))
			continue;
		for (unsigned source = 0; source < OPERANDS; source++)
			for (unsigned target = FIRST_SLOTS; target <= LAST_SLOTS; target++)
				add_action(plan, table, code, &operands[source], &operands[target]);
	}
}

/* Both sources are read before either action stores, so the second may not read the first's slot.
 */
static void add_hazards(struct plan *plan, const char *table)
{
	for (unsigned slot = 0; slot < BPP_TEMPLATE_SLOTS; slot++)
		add_grade(plan, table,
			  json_pack("{sososo}", "source_tag", entry_exactly(TAG_SLOT, 8), "source",
				    entry_exactly(slot, 32), "earlier_target",
				    entry_exactly(slot, 32)),
			  1, GRADE_UNFIT);
}

static void add_slots(struct plan *plan, unsigned bits, unsigned priority, unsigned grade)
{
	json_t *match = json_pack("{soso}", "high", entry_exactly(0, 32), "low",
				  entry_bits(0, ABOVE(bits)));

	add_grade(plan, "slots", match, priority, grade);
}

/* A difference, in the order in which entries must try them. */
static const struct {
	unsigned relation;
	struct bits difference;
} outcomes[] = {
	{ BPP_EQUAL, { 0, UINT32_MAX } },
	{ BPP_LESS, { ABOVE(31), ABOVE(31) } },
	{ BPP_GREATER, { 0, ABOVE(31) } },
};

static void add_truth(struct plan *plan, const char *table, unsigned pair, struct bits a,
		      struct bits b, bool holds)
{
	json_t *match = json_object();

	match_bits(match, "code_a", a);
	match_bits(match, "code_b", b);
	match_bits(match, "difference_a", outcomes[pair / 3].difference);
	match_bits(match, "difference_b", outcomes[pair % 3].difference);
	plan_add(plan, entry_ranked(table, match, 1 + 2 * pair + !holds, "conclude",
				    json_pack("{si}", "holds", holds)));
}

/* A comparison holds if its relation has the outcome's bit, or if it is negated and has not. */
static void add_truths(struct plan *plan, const char *table, unsigned pair)
{
	const struct bits any = { 0 }, absent = { 0, 0xff }, either = { OR, OR };
	unsigned a = outcomes[pair / 3].relation, b = outcomes[pair % 3].relation;
	const struct bits true_a[] = { { a, NOT | a }, { NOT, NOT | a }, absent };
	const struct bits true_b[] = { { b, NOT | b }, { NOT, NOT | b }, absent };

	for (unsigned both = 0; both < 9; both++)
		add_truth(plan, table, pair, true_a[both / 3], true_b[both % 3], true);
	for (unsigned i = 0; i < 2; i++) {
		add_truth(plan, table, pair,
			  (struct bits){ true_a[i].value | OR, true_a[i].mask | OR }, any, true);
		add_truth(plan, table, pair, either, true_b[i], true);
	}
	add_truth(plan, table, pair, any, any, false);
}

/* With small slots any fit term will do; with others, only those that are fit for any. */
static void add_template(struct plan *plan, unsigned count, struct bits flags, unsigned slots)
{
	json_t *match = json_pack(
		"{sososososo}", "whole", entry_exactly(1, 1), "length",
		entry_exactly(bpp_commands_collateral(count), 16), "commands_length",
		entry_exactly((uint64_t)count * BPP_TEMPLATE_COMMAND_SIZE, 16), "metadata_length",
		entry_exactly((uint64_t)BPP_TEMPLATE_SLOTS * BPP_SLOT_SIZE, 16), "slots",
		entry_exactly(slots, 2));

	match_bits(match, "flags", flags);
	for (unsigned i = 0; i < count; i++) {
		entry_set(match, entry_bits(HEAD_LAST | (i + 1 < count ? HEAD_MORE : 0), HEAD_MASK),
			  "head_%u", i);
		entry_set(match, entry_exactly(CONDITIONS_LENGTH, 8), "conditions_length_%u", i);
		entry_set(match, entry_exactly(ACTIONS_LENGTH, 8), "actions_length_%u", i);
		for (unsigned t = 0; t < TRUTH; t++)
			match_bits(match, term_tables[i][t], (struct bits){ slots, slots });
	}
	plan_add(plan, entry_ranked("templates", match, 2, "judge", json_pack("{si}", "sound", 1)));
}

void bpp_commands_fill(struct plan *plan)
{
	/* Version 1, the template, and an on_error of 0 or 1, or of 2. */
	static const struct bits flags[] = { { 0x18, 0xfa }, { 0x1a, 0xfb } };
	uint64_t affordable = row_uint(plan_section(plan, "bpp"), "steps") / 4;

	add_slots(plan, ADDEND_BITS, 1, GRADE_SMALL);
	add_slots(plan, SLOT_BITS, 2, GRADE_ANY);
	plan_add(plan, entry_ranked("templates", json_pack("{so}", "hops", entry_exactly(255, 8)),
				    1, "judge", json_pack("{si}", "sound", 0)));
	for (unsigned i = 0; i < plan_size(plan, "commands"); i++) {
		add_conditions(plan, term_tables[i][CONDITION_A]);
		add_conditions(plan, term_tables[i][CONDITION_B]);
		add_actions(plan, term_tables[i][ACTION_A]);
		add_actions(plan, term_tables[i][ACTION_B]);
		add_hazards(plan, term_tables[i][ACTION_B]);
		for (unsigned pair = 0; pair < 9; pair++)
			add_truths(plan, term_tables[i][TRUTH], pair);
		for (size_t f = 0; i < affordable && f < COUNT_OF(flags); f++) {
			add_template(plan, i + 1, flags[f], GRADE_SMALL);
			add_template(plan, i + 1, flags[f], GRADE_ANY);
		}
	}
}
