/* Calls: of actions, functions, externs, methods and constructors. */
#include "check.h"

static unsigned count_arguments(const struct expression *call)
{
	unsigned count = 0;

	for (const struct expression *item = call->items; item; item = NEXT(item))
		count++;
	return count;
}

static unsigned count_parameters(const struct declaration *parameter)
{
	unsigned count = 0;

	for (; parameter; parameter = NEXT(parameter))
		count++;
	return count;
}

/* Overloads differ in their number of parameters. If none fits, any one explains the error. */
static struct declaration *choose_overload(struct declaration *last, const struct expression *call)
{
	for (struct declaration *each = last; each; each = each->overload) {
		spend(1);
		if (count_parameters(each->parameters) == count_arguments(call))
			return each;
	}
	return last;
}

static struct declaration *find_method(const struct declaration *object, const struct word *name)
{
	struct declaration *last = NULL;

	for (struct declaration *each = object->members; each; each = NEXT(each))
		if (each->name == name)
			last = each;
	return last;
}

/* Puts each argument at the index of its parameter, among the first 'count'. */
static void place_arguments(struct expression *call, const struct declaration *parameters,
			    unsigned count)
{
	const char *callee = call->left->name->text;
	unsigned position = 0;

	call->arguments = NEW_ARRAY(struct expression *, count);
	for (struct expression *item = call->items; item; item = item->next, position++) {
		unsigned index = item->label ? 0 : position;

		if (!item->label != !call->items->label)
			fail(item->position, "name every argument, or none");
		for (const struct declaration *each = parameters;
		     item->label && each && each->name != item->label; each = NEXT(each))
			index++;
		if (index >= count && item->label)
			fail(item->position, "'%s' has no parameter '%s'", callee,
			     item->label->text);
		if (index >= count)
			fail(item->position, "'%s' takes %u arguments here, not %u", callee, count,
			     count_arguments(call));
		if (call->arguments[index])
			fail(item->position, "this argument is given twice");
		call->arguments[index] = item;
	}
}

static void check_argument(struct expression *argument, const struct declaration *parameter,
			   const struct type *type)
{
	if (type->kind == TYPE_VARIABLE) /* so no argument told what it is */
		need_width(argument);
	if (parameter->direction == DIRECTION_OUT && argument->kind == EXPRESSION_ANY) {
		argument->type = type;
		return;
	}
	if (type->kind != TYPE_OBJECT)
		convert(argument, type);
	if (is_written_to(parameter))
		need_writable(argument);
	if (parameter->known != KNOWN_AT_RUN)
		need_constant(argument, arena_format("'%s'", parameter->name->text));
}

static void infer(const struct expression *argument, const struct declaration *parameter,
		  struct bindings *bindings)
{
	const struct type *type = type_substitute(parameter->type, bindings);

	if (type->kind == TYPE_VARIABLE && argument->type->kind != TYPE_INTEGER) {
		need_width(argument);
		type_unify(type, argument->type, bindings);
	} else if (type->kind == TYPE_OBJECT && !type_unify(type, argument->type, bindings)) {
		struct position wanted = type->declaration->position;

		fail(argument->position, "%s does not fit %s, declared at %s:%u",
		     type_describe(argument->type), type_describe(type), wanted.source->name,
		     wanted.line);
	}
}

static void check_arguments(struct checker *checker, struct expression *call,
			    const struct declaration *parameters, unsigned count,
			    struct bindings *bindings)
{
	const struct declaration *parameter = parameters;

	place_arguments(call, parameters, count);
	for (unsigned i = 0; i < count; i++, parameter = parameter->next) {
		struct expression *argument = call->arguments[i];

		if (!argument && !parameter->value && !parameter->optional)
			fail(call->position, "'%s' needs an argument for '%s'",
			     call->left->name->text, parameter->name->text);
		if (!argument)
			continue;
		if (argument->kind == EXPRESSION_CALL && type_named_by(checker, argument->left) &&
		    type_named_by(checker, call->left))
			check_construction(checker, argument);
		else
			check_expression(checker, argument);
		infer(argument, parameter, bindings);
	}
	parameter = parameters;
	for (unsigned i = 0; i < count; i++, parameter = parameter->next)
		if (call->arguments[i])
			check_argument(call->arguments[i], parameter,
				       type_substitute(parameter->type, bindings));
		else
			call->arguments[i] = parameter->value;
}

static void bind_type_arguments(struct checker *checker, const struct expression *call,
				const struct declaration *generic, struct bindings *bindings)
{
	const struct type_name *written = call->written;

	for (const struct declaration *each = generic->type_parameters; each; each = NEXT(each)) {
		const struct type *type = written ? check_type(checker, written) : NULL;

		if (type && !type_is_data(type))
			unsupported(written->position,
				    arena_format("%s as a type argument", type_describe(type)));
		bindings_add(bindings, each, type);
		written = written ? written->next : NULL;
	}
	if (written)
		fail(written->position, "too many type arguments for '%s'", generic->name->text);
}

static const struct type *inferred(const struct expression *call, const struct type *type,
				   const struct bindings *bindings)
{
	const char *name = call->left->name->text;

	type = type_substitute(type, bindings);
	if (type->kind == TYPE_VARIABLE)
		fail(call->position, "'%s' needs its type, as in %s<bit<32>>(...)", name, name);
	return type;
}

static void check_invocation(struct checker *checker, struct expression *call,
			     struct declaration *target, struct bindings *bindings)
{
	call->target = target;
	bind_type_arguments(checker, call, target, bindings);
	check_arguments(checker, call, target->parameters, count_parameters(target->parameters),
			bindings);
	call->type = target->written ? inferred(call, target->type, bindings)
				     : new_type(TYPE_VOID, NULL);
}

static bool is_inside(const struct checker *checker, enum declaration_kind kind)
{
	return checker->routine && checker->routine->kind == kind;
}

static void check_static_assert(struct expression *call)
{
	const struct expression *message =
		call->target->parameters->next ? call->arguments[1] : NULL;

	if (!value_now(call->arguments[0], "what is asserted").magnitude)
		fail(call->position, "%s",
		     message && message->text ? message->text : "static_assert failed");
	become_number(call, call->type, (struct integer){ 1, false });
}

static void check_named_call(struct checker *checker, struct expression *call)
{
	const struct expression *callee = call->left;
	struct declaration *target =
		scope_find(checker, callee->name, callee->global, callee->position);
	const char *name = callee->name->text;

	if (target->kind < DECLARATION_ACTION || target->kind > DECLARATION_METHOD)
		fail(call->position, "'%s' cannot be called", name);
	target = choose_overload(target, call);
	if (target->being_checked)
		fail(call->position, "'%s' cannot call itself (an outer one is written .%s)", name,
		     name);
	if (target->kind == DECLARATION_ACTION && !is_inside(checker, DECLARATION_CONTROL) &&
	    !is_inside(checker, DECLARATION_ACTION))
		fail(call->position, "only a control or an action can call an action");
	check_invocation(checker, call, target, &(struct bindings){ 0 });
	if (target->position.source->built_in && strcmp(name, "static_assert") == 0)
		check_static_assert(call);
}

static const struct type *table_result(struct declaration *table)
{
	struct type *result = new_type(TYPE_STRUCT, table);

	type_add_member(result, word_of("hit"), new_type(TYPE_BOOL, NULL), NOWHERE);
	type_add_member(result, word_of("miss"), new_type(TYPE_BOOL, NULL), NOWHERE);
	type_add_member(result, word_of("action_run"), new_type(TYPE_ACTION_RUN, table), NOWHERE);
	return result;
}

static void check_object_call(struct checker *checker, struct expression *call,
			      const struct type *type)
{
	struct declaration *object = type->declaration, *method;
	struct bindings bindings = { 0 };

	if (object->kind == DECLARATION_EXTERN) {
		method = find_method(object, call->left->name);
		if (!method || !method->written)
			fail_no_member(call->left, object->name->text, object->members);
		bindings_add_object(&bindings, type);
		check_invocation(checker, call, choose_overload(method, call), &bindings);
		return;
	}
	if (strcmp(call->left->name->text, "apply") != 0 || (!object->defined && !object->table))
		fail_no_member(call->left, object->name->text, NULL);
	if (!is_inside(checker, object->table ? DECLARATION_CONTROL : object->kind))
		fail(call->position, "'%s' can be applied only from %s", object->name->text,
		     object->kind == DECLARATION_PARSER ? "a parser" : "a control's apply block");
	call->builtin = BUILTIN_APPLY;
	check_invocation(checker, call, object, &bindings);
	if (object->table)
		call->type = table_result(object);
}

static enum builtin find_builtin(const struct type *type, const char *name)
{
	static const struct {
		enum type_kind kind;
		const char *name;
		enum builtin builtin;
	} methods[] = {
		{ TYPE_HEADER, "isValid", BUILTIN_IS_VALID },
		{ TYPE_HEADER, "setValid", BUILTIN_SET_VALID },
		{ TYPE_HEADER, "setInvalid", BUILTIN_SET_INVALID },
		{ TYPE_STACK, "push_front", BUILTIN_PUSH_FRONT },
		{ TYPE_STACK, "pop_front", BUILTIN_POP_FRONT },
	};

	for (size_t i = 0; i < sizeof(methods) / sizeof(*methods); i++)
		if (methods[i].kind == type->kind && strcmp(methods[i].name, name) == 0)
			return methods[i].builtin;
	return BUILTIN_NONE;
}

/* Answers the likes of minSizeInBytes(); false for any other method. */
static bool check_size_call(struct expression *call, const struct type *type)
{
	const char *name = call->left->name->text;
	bool bits = !strcmp(name, "minSizeInBits") || !strcmp(name, "maxSizeInBits");

	if (!bits && strcmp(name, "minSizeInBytes") != 0 && strcmp(name, "maxSizeInBytes") != 0)
		return false;
	place_arguments(call, NULL, 0);
	become_number(call, new_type(TYPE_INTEGER, NULL),
		      (struct integer){ bits ? type->width : (type->width + 7) / 8, false });
	return true;
}

static void check_method_call(struct checker *checker, struct expression *call)
{
	struct expression *member = call->left, *base = member->left;
	struct declaration *named = type_named_by(checker, base);
	const struct type *type = named ? named->type : check_expression(checker, base);

	if (type->kind == TYPE_OBJECT) {
		if (named && (!named->defined || named->constructor_parameters))
			fail(base->position, "'%s' needs an instance", base->name->text);
		if (named)
			base->target = named;
		check_object_call(checker, call, type);
		return;
	}
	if (check_size_call(call, type))
		return;
	call->builtin = named ? BUILTIN_NONE : find_builtin(type, member->name->text);
	if (!call->builtin)
		fail(member->position, "%s has no method '%s'", type_describe(type),
		     member->name->text);
	if (count_arguments(call) != (type->kind == TYPE_STACK))
		fail(member->position, "'%s' takes %s", member->name->text,
		     type->kind == TYPE_STACK ? "one argument" : "no argument");
	if (call->items)
		call->offset = check_count(checker, call->items, 1, INT32_MAX, "a count");
	if (call->builtin != BUILTIN_IS_VALID)
		need_writable(base);
	call->type = new_type(call->builtin == BUILTIN_IS_VALID ? TYPE_BOOL : TYPE_VOID, NULL);
}

void check_call(struct checker *checker, struct expression *call)
{
	if (call->left->kind == EXPRESSION_NAME)
		check_named_call(checker, call);
	else if (call->left->kind == EXPRESSION_MEMBER)
		check_method_call(checker, call);
	else
		fail(call->position, "this cannot be called");
}

static const struct declaration *constructor_parameters(struct expression *call,
							struct declaration *object)
{
	call->target = object;
	if (object->defined)
		return object->constructor_parameters;
	if (object->kind == DECLARATION_EXTERN)
		call->target = choose_overload(find_method(object, object->name), call);
	if (!call->target || object->kind == DECLARATION_PARSER ||
	    object->kind == DECLARATION_CONTROL)
		fail(call->position, "'%s' cannot be instantiated", object->name->text);
	return call->target->parameters;
}

void check_construction(struct checker *checker, struct expression *call)
{
	const struct declaration *named = type_named_by(checker, call->left), *parameters;
	struct bindings bindings = { 0 };
	struct type *type;

	if (!named || named->type->kind != TYPE_OBJECT)
		fail(call->position, "'%s' cannot be instantiated", call->left->name->text);
	type = new_type(TYPE_OBJECT, named->type->declaration);
	if (named->being_checked)
		fail(call->position, "'%s' cannot contain itself", named->name->text);
	if (named->kind == DECLARATION_TYPEDEF)
		bindings_add_object(&bindings, named->type);
	bind_type_arguments(checker, call, named, &bindings);
	parameters = constructor_parameters(call, type->declaration);
	check_arguments(checker, call, parameters, count_parameters(parameters), &bindings);
	for (const struct declaration *each = type->declaration->type_parameters; each;
	     each = NEXT(each))
		type_add_member(type, NULL, inferred(call, each->type, &bindings), call->position);
	call->type = type;
	call->known = KNOWN_AT_INSTANCE;
}

/* In a table. The list of actions leaves out their data, which entries give. */
void check_action_reference(struct checker *checker, struct expression *call, bool with_data)
{
	const struct expression *name = call->left;
	const struct declaration *parameter;
	unsigned count = 0;

	call->target = scope_find(checker, name->name, name->global, name->position);
	if (call->target->kind != DECLARATION_ACTION)
		fail(call->position, "'%s' is not an action", name->name->text);
	for (parameter = call->target->parameters; parameter; parameter = NEXT(parameter))
		count += with_data || parameter->direction != DIRECTION_NONE;
	check_arguments(checker, call, call->target->parameters, count, &(struct bindings){ 0 });
	parameter = call->target->parameters;
	for (unsigned i = 0; i < count; i++, parameter = parameter->next)
		if (parameter->direction == DIRECTION_NONE)
			need_constant(call->arguments[i], "an entry's data");
}
