#include "report.h"

#include <inttypes.h>

/* Of one stage. An SRAM block is 1024 words of 128 bits, and a TCAM block 512 of 44. */
enum { STAGE_SRAM = 80, STAGE_TCAM = 24, STAGE_ALUS = 4, REGISTER_BLOCKS_MAX = 35 };
enum { SRAM_WORDS = 1024, SRAM_BITS = 128, TCAM_WORDS = 512, TCAM_BITS = 44 };

/* An exact entry need not store the bits that its address implies, but has some of its own. */
enum { IMPLIED_BITS = 10, VERSION_BITS = 4, IMMEDIATE_BITS = 32, WAYS_MIN = 4, PACKED_WORDS = 8 };

struct usage {
	uint64_t sram, tcam, alus, stages;
};

static const char *const memory_names[] = { "exact", "ternary", "register" };

static uint64_t divide_up(uint64_t a, uint64_t b)
{
	return (a + b - 1) / b;
}

unsigned report_chip_stages(const struct plan *plan)
{
	return plan->target == TARGET_TOFINO2 ? 20 : 12;
}

/* Data too wide to sit beside the key has words of its own, shared in powers of two. */
static uint64_t action_blocks(const struct switch_table *table)
{
	uint64_t bits = 8;

	if (table->data_bits <= IMMEDIATE_BITS)
		return 0;
	while (bits < table->data_bits)
		bits *= 2;
	return divide_up(table->size * MIN(bits, SRAM_BITS), (uint64_t)SRAM_WORDS * SRAM_BITS) *
	       divide_up(bits, SRAM_BITS);
}

/* Entries are packed into groups of a few words, in whichever way wastes least. */
static uint64_t exact_blocks(const struct switch_table *table)
{
	uint64_t bits = MAX(table->key_bits, IMPLIED_BITS) - IMPLIED_BITS + VERSION_BITS +
			(table->data_bits <= IMMEDIATE_BITS ? table->data_bits : 0);
	uint64_t best = UINT64_MAX;

	if (table->key_bits <= IMPLIED_BITS)
		return 1;
	for (uint64_t words = 1; words <= PACKED_WORDS; words++) {
		uint64_t entries = MIN(words * SRAM_BITS / bits, 5 * words);

		if (entries)
			best = MIN(best, words * MAX(divide_up(table->size, entries * SRAM_WORDS),
						     WAYS_MIN));
	}
	/* A key wider than a word is packed less well in a table's last stage. */
	return table->key_bits > SRAM_BITS && best > STAGE_SRAM ? best + STAGE_SRAM / 2 : best;
}

static struct usage table_usage(const struct switch_table *table)
{
	struct usage usage = { 0 };

	if (table->memory == MEMORY_REGISTER) {
		usage.sram = 1 + divide_up(table->size * table->data_bits,
					   (uint64_t)SRAM_WORDS * SRAM_BITS);
		usage.alus = 1;
	} else if (table->memory == MEMORY_EXACT) {
		usage.sram = exact_blocks(table) + action_blocks(table);
	} else {
		usage.tcam =
			divide_up(table->key_bits, TCAM_BITS) * divide_up(table->size, TCAM_WORDS);
		usage.sram = divide_up(table->size, 2UL * SRAM_WORDS) + action_blocks(table);
	}
	return usage;
}

static struct usage plan_usage(const struct plan *plan)
{
	struct usage total = { plan->fixed_sram, plan->fixed_tcam };
	unsigned steps = plan->steps;

	for (size_t i = 0; i < plan->table_count; i++)
		steps = MAX(steps, plan->tables[i].step + 1);
	for (unsigned step = 0; step < steps; step++) {
		struct usage sum = { 0 };

		for (size_t i = 0; i < plan->table_count; i++) {
			struct usage usage = table_usage(&plan->tables[i]);

			if (plan->tables[i].step != step)
				continue;
			sum.sram += usage.sram;
			sum.tcam += usage.tcam;
			sum.alus += usage.alus;
		}
		total.sram += sum.sram;
		total.tcam += sum.tcam;
		total.stages +=
			MAX(MAX(divide_up(sum.sram, STAGE_SRAM), 1),
			    MAX(divide_up(sum.tcam, STAGE_TCAM), divide_up(sum.alus, STAGE_ALUS)));
	}
	return total;
}

static bool advise(const struct switch_table *table, struct error *error)
{
	struct usage usage = table_usage(table);

	error_append(error, "; %s takes %" PRIu64 " %s blocks for %" PRIu64 " entries", table->name,
		     usage.tcam ? usage.tcam : usage.sram, usage.tcam ? "TCAM" : "SRAM",
		     table->size);
	if (table->setting)
		error_append(error, ": shrink tofino.sizes.%s", table->setting);
	return false;
}

bool report_check_fit(const struct plan *plan, struct error *error)
{
	const struct switch_table *largest = NULL;
	uint64_t most = 0, stages = plan_usage(plan).stages;

	if (plan->target == TARGET_BMV2)
		return true;
	for (size_t i = 0; i < plan->table_count; i++) {
		const struct switch_table *table = &plan->tables[i];
		struct usage usage = table_usage(table);
		uint64_t share = MAX(usage.sram * STAGE_TCAM, usage.tcam * STAGE_SRAM);

		if (table->memory == MEMORY_REGISTER && usage.sram > REGISTER_BLOCKS_MAX + 1) {
			error_format(error, 0,
				     "does not fit: a register has at most %d SRAM blocks",
				     REGISTER_BLOCKS_MAX);
			return advise(table, error);
		}
		if (table->setting && share > most) {
			most = share;
			largest = table;
		}
	}
	if (stages <= report_chip_stages(plan))
		return true;
	error_format(error, 0, "does not fit: it needs about %" PRIu64 " stages, and %s has %u",
		     stages, target_names[plan->target], report_chip_stages(plan));
	return largest && advise(largest, error);
}

void report_text(const struct plan *plan, struct buf *out)
{
	struct usage total = plan_usage(plan);
	unsigned stages = report_chip_stages(plan);

	buf_printf(out, "The %s pipeline for %s, with %zu entries.\n\n", plan->pipeline->name,
		   target_names[plan->target], json_object_size(plan->entries));
	buf_printf(out, "%4s  FACE\n", "PORT");
	for (size_t i = 0; i < plan->port_count; i++)
		buf_printf(out, "%4u  %s\n", plan->ports[i].number, plan->ports[i].face);
	buf_printf(out, "%4u  (the CPU)\n\n", plan->cpu_port);
	buf_printf(out, "%-22s %-8s %9s %9s %5s %5s\n", "TABLE", "KIND", "USED", "SIZE", "SRAM",
		   "TCAM");
	for (size_t i = 0; i < plan->table_count; i++) {
		const struct switch_table *table = &plan->tables[i];
		struct usage usage = table_usage(table);

		buf_printf(out, "%-22s %-8s %9" PRIu64 " %9" PRIu64 " %5" PRIu64 " %5" PRIu64 "\n",
			   table->name, memory_names[table->memory], table->used, table->size,
			   usage.sram, usage.tcam);
	}
	buf_printf(out,
		   "\nEstimate%s: %" PRIu64 " of %u stages, %" PRIu64 " of %u SRAM blocks, %" PRIu64
		   " of %u TCAM blocks.\n",
		   plan->target == TARGET_BMV2 ? " on Tofino" : "", total.stages, stages,
		   total.sram, stages * STAGE_SRAM, total.tcam, stages * STAGE_TCAM);
	if (plan->notes.size)
		buf_putc(out, '\n');
	buf_add(out, plan->notes.data, plan->notes.size);
}

json_t *report_json(const struct plan *plan)
{
	json_t *ports = json_array(), *tables = json_array(), *notes = json_array();
	const char *line = plan->notes.data, *end;
	struct usage total = plan_usage(plan);

	for (size_t i = 0; i < plan->port_count; i++)
		json_array_append_new(ports, json_pack("{sssi}", "face", plan->ports[i].face,
						       "port", plan->ports[i].number));
	for (size_t i = 0; i < plan->table_count; i++) {
		const struct switch_table *table = &plan->tables[i];
		struct usage usage = table_usage(table);

		json_array_append_new(tables, json_pack("{sssssosososo}", "table", table->name,
							"kind", memory_names[table->memory], "used",
							json_uint(table->used), "size",
							json_uint(table->size), "sram",
							json_uint(usage.sram), "tcam",
							json_uint(usage.tcam)));
	}
	for (size_t left = plan->notes.size; left; left -= end + 1 - line, line = end + 1) {
		end = memchr(line, '\n', left);
		json_array_append_new(notes, json_stringn(line, end - line));
	}
	return json_pack("{sssssosososisososo}", "pipeline", plan->pipeline->name, "target",
			 target_names[plan->target], "stages", json_uint(total.stages), "sram",
			 json_uint(total.sram), "tcam", json_uint(total.tcam), "cpu_port",
			 plan->cpu_port, "ports", ports, "tables", tables, "notes", notes);
}
