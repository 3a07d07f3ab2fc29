/* Puts the program together, from main down: its instances, and then the code of its blocks. */
#include "lower.h"

static struct instance *instantiate(struct lowering *self, const struct expression *call,
				    const char *name);

/* A control's members go by their own names, and those of a control inside it by INSTANCE.NAME. */
static const char *qualify(const char *outer, const char *name)
{
	return *outer ? arena_format("%s.%s", outer, name) : name;
}

/* Checks a name by which the control plane will know an object or a table. */
const char *claim_name(struct lowering *self, const char *name)
{
	const struct p4_program *program = self->program;
	bool taken = false;

	for (unsigned i = 0; i < program->object_count; i++)
		taken |= strcmp(program->objects[i].scalar.name, name) == 0;
	for (unsigned i = 0; i < program->table_count; i++)
		taken |= strcmp(program->tables[i].name, name) == 0;
	if (taken)
		fail(self->position, "two objects are named '%s': give one another @name", name);
	if (program->object_count + program->table_count == P4_LIST_MAX)
		fail(self->position, "a program has at most %d objects and tables", P4_LIST_MAX);
	return name;
}

void instance_bind(const struct instance *instance)
{
	for (const struct part *part = instance->parts; part; part = NEXT(part)) {
		part->declaration->scalars = part->scalars;
		part->declaration->instance = part->instance;
	}
}

/* Records what the declaration stands for at present. */
static void add_part(struct instance *instance, struct declaration *declaration)
{
	struct part *part = NEW(struct part);

	*part = (struct part){ declaration, declaration->scalars, declaration->instance,
			       instance->parts };
	instance->parts = part;
}

static struct instance *new_instance(struct declaration *declaration, const char *name)
{
	struct instance *instance = NEW(struct instance);

	instance->declaration = declaration;
	instance->name = name;
	return instance;
}

static struct instance *instantiate_members(struct lowering *self, struct instance *block)
{
	for (struct declaration *each = block->declaration->members; each; each = NEXT(each)) {
		const char *name = qualify(block->name, each->public_name);

		lower_enter(self, each->position);
		if (each->kind == DECLARATION_CONSTANT)
			lower_local(self, each);
		else if (each->kind == DECLARATION_INSTANCE)
			each->instance = instantiate(self, each->value, name);
		else if (each->kind == DECLARATION_TABLE)
			instantiate_table(self, each->instance = new_instance(each, name));
		if (each->instance)
			add_part(block, each);
		self->depth--;
	}
	return block;
}

/* An argument that is an object: named, or constructed on the spot. */
static struct instance *object_argument(struct lowering *self, const struct expression *argument,
					const char *name)
{
	return argument->kind == EXPRESSION_CALL ? instantiate(self, argument, name)
						 : argument->target->instance;
}

static struct instance *instantiate(struct lowering *self, const struct expression *call,
				    const char *name)
{
	struct instance *instance = new_instance(call->type->declaration, name);
	struct declaration *parameter = instance->declaration->constructor_parameters;

	self->position = call->position;
	if (instance->declaration->kind == DECLARATION_PACKAGE)
		unsupported(call->position, "a package other than main");
	if (instance->declaration->kind == DECLARATION_EXTERN) {
		instantiate_extern(self, instance, call);
		return instance;
	}
	for (unsigned i = 0; parameter; i++, parameter = parameter->next) {
		if (parameter->type->kind == TYPE_OBJECT)
			parameter->instance = object_argument(self, call->arguments[i],
							      qualify(name, parameter->name->text));
		else
			parameter->scalars = lower_expression(self, call->arguments[i]);
		add_part(instance, parameter);
	}
	return instantiate_members(self, instance);
}

/* For TYPE.apply(...), which stands for an instance named after the type. */
struct instance *instantiate_direct(struct lowering *self, struct declaration *block)
{
	for (const struct part *part = self->instance->parts; part; part = NEXT(part))
		if (part->declaration == block)
			return part->instance;
	block->instance = instantiate_members(
		self, new_instance(block, qualify(self->instance->name, block->public_name)));
	add_part(self->instance, block);
	return block->instance;
}

static struct operand *metadata(const struct lowering *self, const struct type *type)
{
	struct operand *scalars = NEW_ARRAY(struct operand, type->scalars);

	for (unsigned i = 0; i < type->count; i++) {
		scalars[i] = self->parser_error;
		for (unsigned field = 0; field < P4_FIELDS; field++)
			if (strcmp(p4_field_names[field], type->members[i].name->text) == 0)
				scalars[i] = indexed(OPERAND_FIELD, field);
	}
	return scalars;
}

/* Runs one of main's blocks. 'exit' ends only that block. */
static void lower_stage(struct lowering *self, const struct expression *argument,
			struct operand *headers)
{
	struct instance *instance = object_argument(self, argument, "");
	struct frame frame = { .done = new_label(self), .abort = new_label(self) };
	bool deparses = false;

	for (struct declaration *each = instance->declaration->parameters; each;
	     each = NEXT(each)) {
		if (each->type->kind == TYPE_OBJECT) {
			each->instance = new_instance(each->type->declaration, "");
			deparses = instance->declaration->kind == DECLARATION_CONTROL;
		} else {
			each->scalars =
				each->next || deparses ? headers : metadata(self, each->type);
		}
	}
	self->parsing = instance->declaration->kind == DECLARATION_PARSER;
	self->frame = &frame;
	lower_block_body(self, instance);
	self->frame = NULL;
	emit_label(self, frame.done);
	emit_label(self, frame.abort);
}

static void lower_payload_function(struct lowering *self, const struct expression *main)
{
	struct operand *headers = emit_variables(self, main->type->members->type->scalars, NULL);

	self->parser_error = *emit_variables(self, 1, &self->parser_error);
	self->cursor = *emit_variables(self, 1, NULL);
	self->payload_bits =
		emit_result(self, P4_SHIFT_LEFT, 64,
			    indexed(OPERAND_FIELD, P4_FIELD_PAYLOAD_LENGTH), constant(3));
	lower_stage(self, main->arguments[0], headers);
	lower_stage(self, main->arguments[1], headers);
	if (!main->arguments[2])
		return;
	lower_stage(self, main->arguments[2], headers);
	emit(self, P4_REPLACE, 0, self->cursor, NOTHING, NOTHING);
}

struct position lower_program(struct declaration *declarations, struct code *code,
			      struct p4_program *program)
{
	struct lowering self = { .code = code, .program = program };
	const struct expression *main = NULL;

	for (struct declaration *each = declarations; each; each = NEXT(each)) {
		if (each->kind == DECLARATION_INSTANCE && each->name == word_of("main"))
			main = each->value;
		else if (each->kind == DECLARATION_INSTANCE)
			each->instance = instantiate(&self, each->value, each->public_name);
	}
	if (!main)
		return NOWHERE;
	if (main->target->kind != DECLARATION_PACKAGE || !main->target->position.source->built_in)
		unsupported(main->position,
			    "a main that is not endn.p4's Function or PayloadFunction");
	self.parser_error = error_code("NoError");
	if (main->type->count)
		lower_payload_function(&self, main);
	else
		lower_stage(&self, main->arguments[0], NULL);
	emit(&self, P4_END, 0, NOTHING, NOTHING, NOTHING);
	return main->position;
}
