/* The externs of endn.p4. Most are one instruction each. */
#include "lower.h"
#include "names.h"

enum { ARGUMENTS_MAX = 6 };

struct use {
	struct lowering *self;
	const struct expression *call;
	const struct instance *object;
	unsigned count;
	struct operand *arguments[ARGUMENTS_MAX]; /* NULL for one that is written to */
};

static struct use evaluate_arguments(struct lowering *self, const struct expression *call)
{
	struct use use = { .self = self, .call = call };

	for (const struct expression *item = call->items; item; item = item->next, use.count++) {
		const struct declaration *parameter = call->target->parameters;
		unsigned index = 0;

		for (; call->arguments[index] != item; parameter = parameter->next)
			index++;
		if (is_written_to(parameter))
			continue;
		use.arguments[index] = lower_expression(self, item);
		if (parameter->type->kind == TYPE_STRING)
			check_name_argument(call->target->name->text, parameter->name->text,
					    use.arguments[index]->text, item->position);
	}
	self->position = call->position;
	return use;
}

static struct p4_object *add_object(const struct use *use, enum p4_role kind, const char *name)
{
	struct p4_program *program = use->self->program;
	struct p4_object object = { kind,
				    { .name = claim_name(use->self, name) },
				    .size = use->arguments[0]->value };

	if (!object.size || object.size > P4_CELLS_MAX)
		fail(use->call->arguments[0]->position, "a size must be from 1 to %d",
		     P4_CELLS_MAX);
	*APPEND(program->objects, program->object_count) = object;
	return &program->objects[program->object_count - 1];
}

/* A register of a struct is one array for each field: NAME.FIELD. */
static void add_registers(const struct use *use, const char *name)
{
	const struct type *type = use->call->type->members->type;
	const struct leaf *leaves = type_leaves(type);

	for (unsigned i = 0; i < type->scalars; i++) {
		struct p4_object *object =
			add_object(use, P4_REGISTER, arena_format("%s%s", name, leaves[i].path));

		object->scalar.width = leaves[i].type->width;
		object->scalar.is_signed = type_is_signed(leaves[i].type);
		object->initial = use->count > 1 ? use->arguments[1][i].value : 0;
	}
}

static void add_meter(const struct use *use, const char *name)
{
	struct p4_object *object = add_object(use, P4_METERS, name);
	uint64_t *rates[] = { &object->rates.rate, &object->rates.burst, &object->rates.peak_rate,
			      &object->rates.peak_burst };

	object->meters_bytes = use->arguments[1]->value;
	for (unsigned i = 2; i < use->count; i++)
		*rates[i - 2] = use->arguments[i]->value;
	if (use->count > 2 && !object->rates.burst)
		fail(use->call->arguments[3]->position, "a burst of 0 lets nothing through");
}

static void need_built_in(const struct expression *call)
{
	if (!call->target->position.source->built_in)
		fail(call->position, "the extern '%s' is not supported: only those of endn.p4 are",
		     call->target->name->text);
}

void instantiate_extern(struct lowering *self, struct instance *instance,
			const struct expression *call)
{
	const char *kind = instance->declaration->name->text;
	struct use use;

	need_built_in(call);
	use = evaluate_arguments(self, call);
	instance->index = self->program->object_count;
	if (strcmp(kind, "Register") == 0)
		add_registers(&use, instance->name);
	else if (strcmp(kind, "Meter") == 0)
		add_meter(&use, instance->name);
	else
		add_object(&use, strcmp(kind, "Counter") == 0 ? P4_COUNTER : P4_BUFFER,
			   instance->name);
}

/* One instruction, whose operands are its result, its object and then the arguments. */
static struct operand *plain(const struct use *use, enum p4_opcode opcode)
{
	const char *roles = p4_operations[opcode].roles;
	struct operand operands[3] = { 0 };
	unsigned argument = 0;

	for (unsigned i = roles[0] == P4_RESULT; i < 3 && roles[i] != P4_UNUSED; i++) {
		if (roles[i] != P4_SOURCE && roles[i] != P4_TEXT)
			operands[i] = indexed(OPERAND_INDEX, use->object->index);
		else if (argument < use->count)
			operands[i] = *use->arguments[argument++];
		else /* multicast() and notify(topic) */
			operands[i] = constant(opcode == P4_MULTICAST ? UINT64_MAX : 0);
	}
	/* What is left over goes through the exchange slots. */
	for (unsigned i = 0; argument < use->count; i++)
		emit_move(use->self, indexed(OPERAND_EXCHANGE, i), *use->arguments[argument++]);
	if (roles[0] == P4_RESULT)
		return single(
			emit_result(use->self, opcode, P4_WIDTH_MAX, operands[1], operands[2]));
	emit(use->self, opcode, 0, operands[0], operands[1], operands[2]);
	return NULL;
}

static struct operand *meter(const struct use *use, enum p4_opcode opcode)
{
	return plain(use, use->count > 1 ? P4_METER_AT : opcode);
}

/* The last argument goes ahead of the instruction, a field at a time. */
static struct operand *packed(const struct use *use, enum p4_opcode opcode)
{
	const struct expression *data = use->call->arguments[use->count - 1];
	const struct leaf *leaves = type_leaves(data->type);
	struct use rest = *use;

	if (data->type->width > 8 * P4_PACKED_MAX)
		fail(data->position, "this is larger than %d bytes", P4_PACKED_MAX);
	rest.count--;
	for (unsigned i = 0; i < data->type->scalars; i++)
		if (!leaves[i].hidden)
			emit(use->self, P4_PACK, leaves[i].type->width,
			     use->arguments[rest.count][i], NOTHING, NOTHING);
	return plain(&rest, opcode);
}

static struct operand *random_between(const struct use *use, enum p4_opcode opcode)
{
	const struct type *type = use->call->type;
	struct operand low, high;

	if (!type_is_number(type))
		fail(use->call->position, "random gives numbers, not %s", type_describe(type));
	low = unsigned_order(use->self, type, *use->arguments[0]);
	high = unsigned_order(use->self, type, *use->arguments[1]);
	return single(unsigned_order(use->self, type,
				     emit_result(use->self, opcode, type->width, low, high)));
}

static struct operand *division(const struct use *use, enum p4_opcode opcode)
{
	const struct type *type = use->call->type;

	if (type->kind != TYPE_BIT)
		fail(use->call->position, "only bit<N> can be divided, not %s",
		     type_describe(type));
	return single(emit_result(use->self, opcode, type->width, *use->arguments[0],
				  *use->arguments[1]));
}

static bool same_parameter(const struct p4_parameter *a, const struct p4_parameter *b)
{
	return strcmp(a->scalar.name, b->scalar.name) == 0 && a->scalar.width == b->scalar.width &&
	       a->scalar.is_signed == b->scalar.is_signed && a->required == b->required &&
	       a->fallback == b->fallback;
}

static struct operand *row_parameter(const struct use *use, enum p4_opcode opcode)
{
	struct p4_program *program = use->self->program;
	const struct type *type = use->call->type;
	struct p4_parameter parameter = { { use->arguments[0]->text, type->width,
					    type_is_signed(type) },
					  .required = use->count == 1 };
	unsigned index = 0;

	if (!type_is_scalar(type))
		unsupported(use->call->position,
			    arena_format("a parameter of type %s", type_describe(type)));
	if (!parameter.required)
		parameter.fallback = use->arguments[1]->value;
	while (index < program->parameter_count &&
	       !same_parameter(&program->parameters[index], &parameter))
		index++;
	if (index == P4_LIST_MAX)
		fail(use->call->position, "a program has at most %d parameters", P4_LIST_MAX);
	if (index == program->parameter_count)
		*APPEND(program->parameters, program->parameter_count) = parameter;
	return single(emit_result(use->self, opcode, P4_WIDTH_MAX, indexed(OPERAND_INDEX, index),
				  NOTHING));
}

static struct operand *read_register(const struct use *use, enum p4_opcode opcode)
{
	const struct expression *out = use->count > 1 ? use->call->arguments[0] : NULL;
	unsigned count = (out ? out : use->call)->type->scalars;
	struct operand *value = NEW_ARRAY(struct operand, count);

	for (unsigned i = 0; i < count; i++)
		value[i] = emit_result(use->self, opcode, P4_WIDTH_MAX,
				       indexed(OPERAND_INDEX, use->object->index + i),
				       *use->arguments[use->count - 1]);
	if (out && out->kind != EXPRESSION_ANY)
		location_write(use->self, locate(use->self, out), value);
	return value;
}

static struct operand *write_register(const struct use *use, enum p4_opcode opcode)
{
	for (unsigned i = 0; i < use->call->arguments[1]->type->scalars; i++)
		emit(use->self, opcode, 0, indexed(OPERAND_INDEX, use->object->index + i),
		     *use->arguments[0], use->arguments[1][i]);
	return NULL;
}

static const struct {
	const char *name;
	enum p4_opcode opcode;
	struct operand *(*lower)(const struct use *use, enum p4_opcode opcode);
} externs[] = {
	{ "parameter", P4_PARAMETER, row_parameter },
	{ "forward", P4_FORWARD, plain },
	{ "forward_to", P4_FORWARD_TO, plain },
	{ "multicast", P4_MULTICAST, plain },
	{ "drop", P4_DROP, plain },
	{ "copy_to", P4_COPY_TO, plain },
	{ "set_priority", P4_PRIORITY, plain },
	{ "hold", P4_HOLD, plain },
	{ "face_named", P4_FACE_NAMED, plain },
	{ "nexthop_face", P4_NEXTHOP_FACE, plain },
	{ "nexthop_index", P4_NEXTHOP_INDEX, plain },
	{ "face_statistic", P4_STATISTIC, plain },
	{ "component_hash", P4_COMPONENT_HASH, plain },
	{ "component_number", P4_COMPONENT_NUMBER, plain },
	{ "prefix_hash", P4_PREFIX_HASH, plain },
	{ "hash_of", P4_HASH_OF, plain },
	{ "has_prefix", P4_HAS_PREFIX, plain },
	{ "insert_component", P4_INSERT, plain },
	{ "remove_component", P4_REMOVE, plain },
	{ "set_forwarding_hint", P4_HINT, plain },
	{ "replace_prefix", P4_REPLACE_PREFIX, plain },
	{ "cache", P4_CACHE, plain },
	{ "encapsulate", P4_ENCAPSULATE, plain },
	{ "send_interest", P4_SEND_INTEREST, plain },
	{ "send_data", P4_SEND_DATA, plain },
	{ "send_value", P4_SEND_VALUE, packed },
	{ "prefetch", P4_PREFETCH, plain },
	{ "reply", P4_REPLY, packed },
	{ "notify", P4_NOTIFY, plain },
	{ "quotient", P4_DIVIDE, division },
	{ "remainder", P4_MODULO, division },
	{ "hash", P4_HASH, packed },
	{ "random", P4_RANDOM, random_between },
	{ "read", P4_READ, read_register },
	{ "write", P4_WRITE, write_register },
	{ "count", P4_COUNT, plain },
	{ "execute", P4_METER, meter },
	{ "store", P4_STORE, plain },
	{ "send", P4_SEND_STORED, plain },
	{ "clear", P4_CLEAR, plain },
};

struct operand *lower_extern(struct lowering *self, const struct expression *call)
{
	need_built_in(call);
	for (size_t i = 0; i < COUNT_OF(externs); i++) {
		struct use use;

		if (strcmp(externs[i].name, call->target->name->text) != 0)
			continue;
		use = evaluate_arguments(self, call);
		if (call->left->kind == EXPRESSION_MEMBER)
			use.object = call->left->left->target->instance;
		return externs[i].lower(&use, externs[i].opcode);
	}
	return lower_packet_method(self, call);
}
