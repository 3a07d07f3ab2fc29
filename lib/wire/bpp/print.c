#include <inttypes.h>

#include "wire/bpp/text.h"

const struct bpp_word bpp_action_words[] = {
	{ "sum", BPP_SUM },
	{ "put", BPP_PUT },
	{ "min", BPP_MIN },
	{ "max", BPP_MAX },
	{ "append", BPP_APPEND },
	{ "priority", BPP_PRIORITY },
	{ "reroute", BPP_REROUTE },
	{ "drop", BPP_DROP },
	{ "set_priority", BPP_PRIORITY },
	{ 0 },
};

const struct bpp_word bpp_item_words[] = {
	{ "node_time", BPP_NODE_TIME },
	{ "queue_time", BPP_QUEUE_TIME },
	{ "enqueue_depth", BPP_ENQUEUE_DEPTH },
	{ "dequeue_depth", BPP_DEQUEUE_DEPTH },
	{ "packet_length", BPP_PACKET_LENGTH },
	{ "node_id", BPP_NODE_ID },
	{ "memory_use", BPP_MEMORY_USE },
	{ "hops", BPP_HOPS },
	{ "now", BPP_NOW },
	{ "switch_time", BPP_NODE_TIME },
	{ "time_in_node", BPP_NODE_TIME },
	{ "time_in_queue", BPP_QUEUE_TIME },
	{ "enq_depth", BPP_ENQUEUE_DEPTH },
	{ "deq_depth", BPP_DEQUEUE_DEPTH },
	{ "queue_depth", BPP_DEQUEUE_DEPTH },
	{ "length", BPP_PACKET_LENGTH },
	{ "memory", BPP_MEMORY_USE },
	{ 0 },
};

const struct bpp_word bpp_comparison_words[] = {
	{ "<", BPP_LESS },
	{ "<=", BPP_LESS | BPP_EQUAL },
	{ "==", BPP_EQUAL },
	{ "!=", BPP_LESS | BPP_GREATER },
	{ ">=", BPP_GREATER | BPP_EQUAL },
	{ ">", BPP_GREATER },
	{ "=", BPP_EQUAL },
	{ 0 },
};

const char *bpp_word_for(const struct bpp_word *words, unsigned number)
{
	while (words->name && words->number != number)
		words++;
	return words->name;
}

static void print_time(uint64_t value, struct buf *out)
{
	static const char *const units[] = { "ns", "us", "ms", "s" };
	size_t unit = 0;

	for (; unit + 1 < COUNT_OF(units) && value % 1000 == 0; unit++)
		value /= 1000;
	buf_printf(out, "%" PRIu64 "%s", value, units[unit]);
}

static void print_parameter(const struct bpp_parameter *parameter, struct buf *out)
{
	buf_putc(out, ' ');
	if (parameter->category == BPP_ITEM)
		buf_puts(out, bpp_word_for(bpp_item_words, (unsigned)parameter->value));
	else if (parameter->category != BPP_LITERAL)
		buf_printf(out, "%s[%" PRIu64 "]",
			   parameter->category == BPP_METADATA ? "meta" : "state",
			   parameter->value);
	else if (parameter->is_time)
		print_time(parameter->value, out);
	else
		buf_printf(out, "%" PRIu64, parameter->value);
}

static bool print_conditions(struct cursor conditions, struct buf *out)
{
	const char *before = "if";
	size_t start = out->size;

	for (struct bpp_term term; bpp_next_condition(&conditions, &term);) {
		if (bpp_check_condition(&term))
			return false;
		buf_printf(out, "%s%s", before, term.negated ? " not" : "");
		print_parameter(&term.parameters[0], out);
		buf_printf(out, " %s", bpp_word_for(bpp_comparison_words, term.code));
		print_parameter(&term.parameters[1], out);
		before = term.or_follows ? " or" : " and";
	}
	if (out->size > start)
		buf_puts(out, " then ");
	return true;
}

static bool print_actions(struct cursor actions, struct buf *out)
{
	size_t start = out->size;

	for (struct bpp_term term; bpp_next_action(&actions, &term);) {
		if (bpp_check_action(&term))
			return false;
		buf_printf(out, "%s%s", out->size > start ? ", " : "",
			   bpp_word_for(bpp_action_words, term.code));
		for (unsigned i = 0; i < term.count; i++)
			print_parameter(&term.parameters[i], out);
	}
	return out->size > start;
}

bool bpp_format(struct cursor commands, struct buf *out)
{
	for (struct bpp_command command; bpp_next_command(&commands, &command);) {
		if (command.parallel)
			buf_puts(out, "parallel ");
		if (!print_conditions(command.conditions, out) ||
		    !print_actions(command.actions, out))
			return false;
		if (command.more)
			buf_puts(out, "; ");
	}
	return true;
}
