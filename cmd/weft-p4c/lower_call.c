/* Inlining, with P4's rule for arguments: copied in from left to right, and then copied out. */
#include "lower.h"

struct argument {
	struct declaration *parameter;
	struct operand *scalars;
	struct instance *instance;
	struct location location; /* with no choices if nothing is copied out */
};

struct arguments {
	struct argument *items;
	unsigned count;
};

static void copy_in(struct lowering *self, struct argument *argument,
		    const struct expression *expression)
{
	const struct declaration *parameter = argument->parameter;

	if (parameter->type->kind == TYPE_OBJECT) {
		argument->instance = expression->target->instance;
	} else if (!is_written_to(parameter)) {
		argument->scalars = lower_expression(self, expression);
	} else {
		if (expression->kind != EXPRESSION_ANY)
			argument->location = locate(self, expression);
		argument->scalars = emit_variables(self, parameter->type->scalars,
						   parameter->direction == DIRECTION_INOUT
							   ? location_read(self, argument->location)
							   : NULL);
	}
}

/* 'data' is what a table gives to the parameters with no direction. */
static struct arguments pass(struct lowering *self, const struct expression *call,
			     struct operand *data)
{
	struct declaration *parameter = call->target->parameters;
	struct arguments arguments = { 0 };

	for (const struct declaration *each = parameter; each; each = NEXT(each))
		arguments.count++;
	arguments.items = NEW_ARRAY(struct argument, arguments.count);
	for (unsigned i = 0; parameter; i++, parameter = parameter->next)
		arguments.items[i].parameter = parameter;
	for (const struct expression *item = call->items; item; item = NEXT(item)) {
		unsigned index = 0;

		while (call->arguments[index] != item)
			index++;
		spend(index);
		copy_in(self, &arguments.items[index], item);
	}
	for (unsigned i = 0; i < arguments.count; i++) {
		struct argument *argument = &arguments.items[i];

		if (data && argument->parameter->direction == DIRECTION_NONE)
			argument->scalars = data++;
		else if (!argument->scalars && !argument->instance)
			copy_in(self, argument, call->arguments[i]);
	}
	/* Only now, since an argument may itself have called the same function. */
	for (unsigned i = 0; i < arguments.count; i++) {
		arguments.items[i].parameter->scalars = arguments.items[i].scalars;
		arguments.items[i].parameter->instance = arguments.items[i].instance;
	}
	return arguments;
}

static void copy_out(struct lowering *self, struct arguments arguments)
{
	for (unsigned i = 0; i < arguments.count; i++)
		if (arguments.items[i].location.count)
			location_write(self, arguments.items[i].location,
				       arguments.items[i].scalars);
}

/* The parameters have been bound, and self->frame is the block's. */
void lower_block_body(struct lowering *self, struct instance *instance)
{
	struct instance *outer = self->instance;

	self->instance = instance;
	instance_bind(instance);
	for (struct declaration *each = instance->declaration->members; each; each = NEXT(each))
		lower_local(self, each);
	if (instance->declaration->kind == DECLARATION_PARSER)
		lower_states(self, instance->declaration);
	else
		lower_statement(self, instance->declaration->body);
	self->instance = outer;
}

static struct operand *inline_call(struct lowering *self, const struct expression *call,
				   struct instance *instance, struct operand *data)
{
	struct arguments arguments = pass(self, call, data);
	struct frame *outer = self->frame,
		     frame = { .done = new_label(self), .abort = new_label(self) };

	frame.result = emit_variables(self, call->target->written ? call->type->scalars : 0, NULL);
	self->frame = &frame;
	if (instance)
		lower_block_body(self, instance);
	else
		lower_statement(self, call->target->body);
	self->frame = outer;
	if (frame.aborts) {
		emit_jump(self, frame.done);
		emit_label(self, frame.abort);
		copy_out(self, arguments);
		emit_abort(self);
	}
	emit_label(self, frame.done);
	copy_out(self, arguments);
	return frame.result;
}

void lower_action(struct lowering *self, const struct expression *call, struct operand *data)
{
	inline_call(self, call, NULL, data);
}

static void shift_stack(struct lowering *self, const struct expression *call, struct location stack)
{
	const struct operand *old = location_read(self, stack);
	struct operand *new = NEW_ARRAY(struct operand, stack.type->scalars);
	unsigned size = stack.type->count, stride = stack.type->element->scalars;
	unsigned count = call->offset < size ? call->offset : size, kept = new_label(self);
	bool pushes = call->builtin == BUILTIN_PUSH_FRONT;

	for (unsigned i = 1; i < stack.type->scalars; i++)
		new[i] = constant(0);
	memcpy(new + 1 + (pushes ? count * stride : 0), old + 1 + (pushes ? 0 : count * stride),
	       (size - count) * stride * sizeof(*new));
	*new = emit_result(self, pushes ? P4_ADD : P4_SUBTRACT, INDEX_WIDTH, *old, constant(count));
	new[0] = *emit_variables(self, 1, new);
	emit_branch(self, P4_JUMP_LE, *new, constant(size), kept);
	emit_move(self, *new, constant(pushes ? size : 0));
	emit_label(self, kept);
	location_write(self, stack, new);
}

static struct operand *lower_builtin(struct lowering *self, const struct expression *call)
{
	struct location base = locate(self, call->left->left);
	struct location valid = location_part(base, 0, new_type(TYPE_BOOL, NULL));

	if (call->builtin == BUILTIN_IS_VALID)
		return location_read(self, valid);
	if (base.type->kind == TYPE_STACK)
		shift_stack(self, call, base);
	else
		location_write(self, valid, single(constant(call->builtin == BUILTIN_SET_VALID)));
	return NULL;
}

struct operand *lower_call(struct lowering *self, const struct expression *call)
{
	struct declaration *object;

	if (call->builtin > BUILTIN_APPLY)
		return lower_builtin(self, call);
	if (call->target->kind == DECLARATION_METHOD)
		return lower_extern(self, call);
	if (call->builtin != BUILTIN_APPLY)
		return inline_call(self, call, NULL, NULL);
	object = call->left->left->target;
	if (object->kind == DECLARATION_TABLE)
		return lower_table(self, object->instance);
	return inline_call(self, call,
			   object->kind == DECLARATION_INSTANCE ? object->instance
								: instantiate_direct(self, object),
			   NULL);
}
