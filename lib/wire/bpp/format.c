#include "wire/bpp/format.h"

#include "base/units.h"

enum {
	COMMAND_CONDITIONAL = 0x8000,
	COMMAND_MORE = 0x4000,
	COMMAND_PARALLEL = 0x2000,
	COMMAND_LENGTH = 0x0fff,
};

enum { CONDITION_NEGATED = 0x80, CONDITION_OR = 0x40, CONDITION_CODE = 0x3f };

/* A parameter starts with a byte: category [3], unit [3], log2 of the value's size [2]. */
static const uint64_t units[] = { 1, 1, MICROSECOND, MILLISECOND, SECOND };

#define TEMPLATE_SIZE_CODE 2
#define CATEGORY_UNKNOWN 7

#define NAME(constant, name) [constant] = (name),
const char *const bpp_fault_names[BPP_FAULTS] = { BPP_FAULT_LIST(NAME) };
const char *const bpp_error_names[BPP_ERRORS] = { BPP_ERROR_LIST(NAME) };

enum bpp_fault bpp_check_header(const uint8_t *header, size_t size)
{
	size_t length, commands, metadata;

	if (size < BPP_HEADER_SIZE)
		return BPP_TRUNCATED;
	if (header[BPP_AT_FLAGS] >> 4 != BPP_VERSION)
		return BPP_BAD_VERSION;
	if ((header[BPP_AT_FLAGS] & BPP_FLAG_ON_ERROR) > BPP_ON_ERROR_REPORT)
		return BPP_BAD_FLAGS;
	length = load_be16(header + BPP_AT_LENGTH);
	commands = load_be16(header + BPP_AT_COMMANDS_LENGTH);
	metadata = load_be16(header + BPP_AT_METADATA_LENGTH);
	if (length < BPP_HEADER_SIZE || length > size)
		return BPP_BAD_LENGTH;
	if (commands > length - BPP_HEADER_SIZE)
		return BPP_BAD_COMMANDS_LENGTH;
	if (metadata > length - BPP_HEADER_SIZE || metadata % BPP_SLOT_SIZE)
		return BPP_BAD_METADATA_LENGTH;
	if (length != BPP_HEADER_SIZE + commands + metadata)
		return BPP_BAD_LENGTH;
	if ((header[BPP_AT_FLAGS] & BPP_FLAG_TEMPLATE) &&
	    (commands % BPP_TEMPLATE_COMMAND_SIZE ||
	     commands / BPP_TEMPLATE_COMMAND_SIZE > BPP_TEMPLATE_COMMANDS ||
	     metadata / BPP_SLOT_SIZE != BPP_TEMPLATE_SLOTS))
		return BPP_BAD_TEMPLATE;
	return BPP_SOUND;
}

static bool read_parameter(struct cursor *in, struct bpp_parameter *parameter)
{
	struct cursor value;
	unsigned unit;
	uint8_t tag;

	if (!cursor_u8(in, &tag) || !cursor_split(in, 1U << (tag & 3), &value))
		return false;
	unit = tag >> 2 & 7;
	*parameter = (struct bpp_parameter){ tag >> 5, unit != 0, load_be(value.at, value.left) };
	if (unit && (parameter->category != BPP_LITERAL || unit >= COUNT_OF(units) ||
		     __builtin_mul_overflow(parameter->value, units[unit], &parameter->value)))
		parameter->category = CATEGORY_UNKNOWN;
	return true;
}

static bool read_parameters(struct cursor *in, unsigned count, struct bpp_term *term)
{
	for (unsigned i = 0; i < count; i++) {
		struct bpp_parameter parameter;

		if (!read_parameter(in, &parameter))
			return false;
		if (i < COUNT_OF(term->parameters))
			term->parameters[i] = parameter;
		if (parameter.category != BPP_NULL)
			term->count = (uint8_t)(i + 1);
	}
	return true;
}

static bool read_condition(struct cursor *in, struct bpp_term *term)
{
	uint8_t first;

	if (!cursor_u8(in, &first))
		return false;
	*term = (struct bpp_term){ .code = first & CONDITION_CODE,
				   .negated = first & CONDITION_NEGATED,
				   .or_follows = first & CONDITION_OR };
	return read_parameters(in, 2, term);
}

static bool read_action(struct cursor *in, struct bpp_term *term)
{
	uint8_t count;

	*term = (struct bpp_term){ 0 };
	return cursor_u8(in, &term->code) && cursor_u8(in, &count) &&
	       read_parameters(in, count, term);
}

static bool read_set(struct cursor *in, struct cursor *set)
{
	uint8_t size;

	return cursor_u8(in, &size) && size && cursor_split(in, size, set);
}

static enum bpp_fault read_command(struct cursor *in, struct bpp_command *command)
{
	struct cursor body;
	uint16_t header;

	if (!cursor_u16(in, &header) || (header & COMMAND_LENGTH) <= sizeof(header) ||
	    !cursor_split(in, (header & COMMAND_LENGTH) - sizeof(header), &body))
		return BPP_BAD_COMMAND_LENGTH;
	*command = (struct bpp_command){ .parallel = header & COMMAND_PARALLEL,
					 .more = header & COMMAND_MORE };
	if ((header & COMMAND_CONDITIONAL) && !read_set(&body, &command->conditions))
		return BPP_BAD_CONDITIONS_LENGTH;
	if (!read_set(&body, &command->actions) || body.left)
		return BPP_BAD_ACTIONS_LENGTH;
	return BPP_SOUND;
}

enum bpp_fault bpp_check_commands(struct cursor commands)
{
	while (commands.left) {
		struct bpp_command command;
		struct bpp_term term;
		enum bpp_fault fault = read_command(&commands, &command);

		if (fault)
			return fault;
		while (command.conditions.left)
			if (!read_condition(&command.conditions, &term))
				return BPP_BAD_CONDITIONS_LENGTH;
		while (command.actions.left)
			if (!read_action(&command.actions, &term))
				return BPP_BAD_ACTIONS_LENGTH;
		if (command.more != (commands.left != 0))
			return BPP_BAD_COMMAND_CHAIN;
	}
	return BPP_SOUND;
}

bool bpp_next_command(struct cursor *commands, struct bpp_command *command)
{
	return read_command(commands, command) == BPP_SOUND;
}

bool bpp_next_condition(struct cursor *conditions, struct bpp_term *term)
{
	while (read_condition(conditions, term))
		if (term->code)
			return true;
	return false;
}

bool bpp_next_action(struct cursor *actions, struct bpp_term *term)
{
	while (read_action(actions, term))
		if (term->code)
			return true;
	return false;
}

static bool is_writable(const struct bpp_parameter *parameter)
{
	return (parameter->category == BPP_METADATA &&
		parameter->value < BPP_SIZE_MAX / BPP_SLOT_SIZE) ||
	       (parameter->category == BPP_STATELET && parameter->value < BPP_STATELET_SLOTS);
}

static bool is_readable(const struct bpp_parameter *parameter)
{
	return parameter->category == BPP_LITERAL || is_writable(parameter) ||
	       (parameter->category == BPP_ITEM && parameter->value < BPP_ITEMS);
}

enum bpp_error bpp_check_condition(const struct bpp_term *term)
{
	if (term->code >= BPP_COMPARISONS)
		return BPP_BAD_CONDITION;
	if (!is_readable(&term->parameters[0]) || !is_readable(&term->parameters[1]))
		return BPP_BAD_PARAMETER;
	return BPP_NO_ERROR;
}

enum bpp_error bpp_check_action(const struct bpp_term *term)
{
	const struct bpp_parameter *source = &term->parameters[0], *target = &term->parameters[1];
	bool one = term->count == 1 && is_readable(source);
	bool two = term->count == 2 && is_readable(source) && is_writable(target);

	switch (term->code) {
	case BPP_SUM:
	case BPP_PUT:
	case BPP_MIN:
	case BPP_MAX:
		return two ? BPP_NO_ERROR : BPP_BAD_PARAMETER;
	case BPP_APPEND:
		return one || (two && target->category == BPP_METADATA) ? BPP_NO_ERROR
									: BPP_BAD_PARAMETER;
	case BPP_PRIORITY:
	case BPP_REROUTE:
		return one ? BPP_NO_ERROR : BPP_BAD_PARAMETER;
	case BPP_DROP:
		return term->count ? BPP_BAD_PARAMETER : BPP_NO_ERROR;
	default:
		return BPP_UNKNOWN_ACTION;
	}
}

/* The template spares a switch the multiplication: its times are all in nanoseconds. */
static bool write_parameter(struct writer *out, const struct bpp_parameter *parameter,
			    bool template)
{
	unsigned unit = parameter->is_time, size_code = template ? TEMPLATE_SIZE_CODE : 0;
	uint64_t value;

	while (unit && !template && unit + 1 < COUNT_OF(units) &&
	       parameter->value % units[unit + 1] == 0)
		unit++;
	value = parameter->value / units[unit];
	while (size_code < 3 && value >> (8U << size_code))
		size_code++;
	writer_be(out, 1, (unsigned)parameter->category << 5 | unit << 2 | size_code);
	writer_be(out, 1U << size_code, value);
	return !template || size_code == TEMPLATE_SIZE_CODE;
}

static const char *write_set(struct buf *out, const struct bpp_term *terms, size_t count,
			     bool conditions, bool template)
{
	static const struct bpp_term null;
	uint8_t bytes[BPP_SET_MAX];
	struct writer set = WRITER(bytes);

	if (template && count > BPP_TEMPLATE_TERMS)
		return "the template has two conditions and two actions in a command";
	for (size_t i = 0; i < (template ? BPP_TEMPLATE_TERMS : count); i++) {
		const struct bpp_term *term = i < count ? &terms[i] : &null;
		unsigned parameters = conditions || template ? 2 : term->count;

		writer_be(&set, 1,
			  term->code | (term->negated ? CONDITION_NEGATED : 0) |
				  (term->or_follows && i + 1 < count ? CONDITION_OR : 0));
		if (!conditions)
			writer_be(&set, 1, parameters);
		for (unsigned p = 0; p < parameters; p++)
			if (!write_parameter(&set, &term->parameters[p], template))
				return "the template's literals are at most 4294967295, or 4.29s";
		if (template && term->code == BPP_APPEND && !conditions && term->count < 2)
			return "the template's metadata cannot grow: give append a first slot";
	}
	if (set.full)
		return "a command's conditions, and its actions, take at most 255 bytes each";
	buf_putc(out, (char)set.size);
	buf_add(out, bytes, set.size);
	return NULL;
}

const char *bpp_build_command(struct bpp_builder *builder, bool parallel,
			      const struct bpp_term *conditions, size_t condition_count,
			      const struct bpp_term *actions, size_t action_count)
{
	bool conditional = condition_count || builder->template;
	struct buf *out = builder->out;
	const char *problem = NULL;

	if (builder->template && builder->count == BPP_TEMPLATE_COMMANDS)
		return "the template has at most four commands";
	if (builder->count++)
		out->data[builder->last] |= COMMAND_MORE >> 8;
	builder->last = out->size;
	buf_add(out, "\0", 2);
	if (conditional)
		problem = write_set(out, conditions, condition_count, true, builder->template);
	if (!problem)
		problem = write_set(out, actions, action_count, false, builder->template);
	store_be16(out->data + builder->last,
		   (uint16_t)((conditional ? COMMAND_CONDITIONAL : 0) |
			      (parallel ? COMMAND_PARALLEL : 0) | (out->size - builder->last)));
	if (!problem && out->size > BPP_SIZE_MAX - BPP_HEADER_SIZE)
		return "the commands take more than 65525 bytes";
	return problem;
}

static size_t slots_of(const struct bpp_term *term, size_t slots, size_t target_span)
{
	for (size_t i = 0; i < COUNT_OF(term->parameters); i++) {
		const struct bpp_parameter *parameter = &term->parameters[i];

		if (parameter->category == BPP_METADATA && is_writable(parameter))
			slots = MAX(slots, parameter->value + (i ? target_span : 1));
	}
	return slots;
}

size_t bpp_slots_needed(struct cursor commands)
{
	struct bpp_command command;
	struct bpp_term term;
	size_t slots = 0;

	while (bpp_next_command(&commands, &command)) {
		while (bpp_next_condition(&command.conditions, &term))
			slots = slots_of(&term, slots, 1);
		while (bpp_next_action(&command.actions, &term))
			slots = slots_of(&term, slots,
					 term.code == BPP_APPEND ? BPP_TEMPLATE_SLOTS : 1);
	}
	return slots;
}
