#include "check.h"
#include "lower.h"

enum { MEMBERS_MAX = 4096 };

static const struct type *check_data_type(struct checker *checker, const struct type_name *written)
{
	const struct type *type = check_type(checker, written);

	if (!type_is_data(type))
		fail(written->position, "%s cannot be stored%s", type_describe(type),
		     type->kind == TYPE_OBJECT ? ": an instance is declared as TYPE(...) NAME"
					       : "");
	return type;
}

static void check_constant(struct checker *checker, struct declaration *constant)
{
	constant->type = check_type(checker, constant->written);
	if (constant->type->kind != TYPE_INTEGER && constant->type->kind != TYPE_STRING &&
	    !type_is_data(constant->type))
		fail(constant->position, "a constant cannot be %s", type_describe(constant->type));
	check_against(checker, constant->value, constant->type);
	need_constant(constant->value, "a constant's value");
	constant->known = constant->value->known;
	if (constant->type->kind == TYPE_INTEGER)
		value_now(constant->value, "an int");
	else if (constant->known == KNOWN_NOW)
		constant->scalars = lower_constant(constant->value);
}

static void check_variable(struct checker *checker, struct declaration *variable)
{
	if (!checker->routine)
		fail(variable->position, "a variable must be inside a parser or control; "
					 "a Register keeps a value between packets");
	variable->type = check_data_type(checker, variable->written);
	if (variable->value)
		check_against(checker, variable->value, variable->type);
}

static bool fits_in_header(const struct type *type)
{
	for (unsigned i = 0; type->kind == TYPE_STRUCT && i < type->count; i++)
		if (!fits_in_header(type->members[i].type))
			return false;
	return type->kind == TYPE_STRUCT ||
	       (type->kind == TYPE_ENUM ? type->element != NULL : type_is_scalar(type));
}

static void check_record(struct checker *checker, struct declaration *record)
{
	bool header = record->kind == DECLARATION_HEADER;
	struct type *type = new_type(header ? TYPE_HEADER : TYPE_STRUCT, record);

	for (const struct declaration *field = record->members; field; field = field->next) {
		const struct type *member = check_data_type(checker, field->written);

		if (header && !fits_in_header(member))
			fail(field->position, "a header cannot hold %s", type_describe(member));
		type_add_member(type, field->name, member, field->position);
	}
	record->type = type;
}

/* Numbers the members that have no value of their own. */
static void check_members(struct checker *checker, struct declaration *owner)
{
	const struct type *stored_as = owner->type ? owner->type->element : NULL;
	unsigned index = 0;

	for (struct declaration *member = owner->members; member; member = member->next, index++) {
		if (index == MEMBERS_MAX)
			fail(member->position, "there are more than %d members", MEMBERS_MAX);
		if (member->type)
			continue;
		if (find_named(owner->members, member->name) != member)
			fail(member->position, "'%s' is given twice", member->name->text);
		member->type = sized_type(TYPE_BIT, INDEX_WIDTH);
		if (stored_as) {
			check_against(checker, member->value, stored_as);
			become_number(member->value, stored_as,
				      value_now(member->value, "a member"));
		} else {
			member->value = NEW(struct expression);
			member->value->integer.magnitude = index;
		}
	}
}

static void check_enum(struct checker *checker, struct declaration *enumeration)
{
	struct type *type = new_type(TYPE_ENUM, enumeration);

	if (enumeration->written) {
		type->element = check_type(checker, enumeration->written);
		type->width = type->element->width;
		if (!type_is_number(type->element))
			fail(enumeration->written->position,
			     "an enum is stored as bit<N> or int<N>");
	}
	enumeration->type = type;
	check_members(checker, enumeration);
}

static void add_members(struct checker *checker, struct declaration *owner,
			struct declaration *members)
{
	struct declaration **tail = &owner->members;

	while (*tail)
		tail = &(*tail)->next;
	*tail = members;
	check_members(checker, owner);
}

static void declare_type_parameters(struct checker *checker, const struct declaration *owner)
{
	unsigned count = 0;

	for (struct declaration *each = owner->type_parameters; each; each = each->next) {
		if (++count > TYPE_ARGUMENTS_MAX)
			fail(each->position, "there are more than %d type parameters",
			     TYPE_ARGUMENTS_MAX);
		each->type = new_type(TYPE_VARIABLE, each);
		scope_declare(checker, each);
	}
}

static void check_parameter(struct checker *checker, const struct declaration *owner,
			    struct declaration *parameter)
{
	const struct type *type = parameter->type = check_type(checker, parameter->written);
	bool directed = parameter->direction != DIRECTION_NONE;

	if (type->kind == TYPE_INTEGER || type->kind == TYPE_VOID)
		unsupported(parameter->position,
			    arena_format("a parameter of type %s", type_describe(type)));
	if (type->kind == TYPE_OBJECT && type->declaration->kind != DECLARATION_EXTERN &&
	    owner->kind != DECLARATION_PACKAGE)
		unsupported(parameter->position, "passing a parser or control");
	if (!type_is_data(type) && type->kind != TYPE_VARIABLE &&
	    (directed || owner->kind == DECLARATION_ACTION))
		fail(parameter->position, "%s cannot %s", type_describe(type),
		     directed ? "have a direction" : "be passed to an action");
	if (parameter->optional && (owner->body || owner->defined))
		unsupported(parameter->position, "@optional outside an extern or package");
	if (!directed && owner->kind != DECLARATION_ACTION)
		parameter->known = KNOWN_AT_INSTANCE;
	if (parameter->value) {
		check_against(checker, parameter->value, type);
		if (is_written_to(parameter) || parameter->value->known != KNOWN_NOW)
			fail(parameter->value->position,
			     "a default must be a constant that is passed in");
	}
	scope_declare(checker, parameter);
}

static void check_parameters(struct checker *checker, struct declaration *owner)
{
	for (struct declaration *each = owner->constructor_parameters; each; each = each->next) {
		if (each->direction != DIRECTION_NONE)
			fail(each->position, "a constructor's parameter has no direction");
		check_parameter(checker, owner, each);
	}
	for (struct declaration *each = owner->parameters; each; each = each->next) {
		if (owner->kind == DECLARATION_ACTION && each->direction == DIRECTION_NONE &&
		    each->next && each->next->direction != DIRECTION_NONE)
			fail(each->position, "parameters with no direction must come last");
		check_parameter(checker, owner, each);
	}
}

/* Everything with parameters or members: it is declared first, and has a scope of its own. */
static void check_routine(struct checker *checker, struct declaration *routine)
{
	struct declaration *outer = checker->routine;
	const struct declaration *start = find_named(routine->members, word_of("start"));

	if (routine->kind == DECLARATION_FUNCTION && outer)
		fail(routine->position, "a function must be declared at the top level");
	scope_declare(checker, routine);
	scope_enter(checker);
	declare_type_parameters(checker, routine);
	if (routine->kind == DECLARATION_FUNCTION && routine->written->kind != WRITTEN_VOID)
		routine->type = check_data_type(checker, routine->written);
	else
		routine->type = routine->written ? check_type(checker, routine->written)
						 : new_type(TYPE_OBJECT, routine);
	check_parameters(checker, routine);
	checker->routine = routine;
	routine->being_checked = true;
	scope_enter(checker);
	for (struct declaration *member = routine->members; member; member = member->next)
		check_declaration(checker, member);
	if (routine->body)
		check_statement(checker, routine->body);
	scope_leave(checker);
	routine->being_checked = false;
	checker->routine = outer;
	scope_leave(checker);

	if (routine->kind == DECLARATION_FUNCTION && routine->type->kind != TYPE_VOID &&
	    !always_returns(routine->body))
		fail(routine->position, "'%s' can end without returning a value",
		     routine->name->text);
	if (routine->kind == DECLARATION_PARSER && routine->defined &&
	    (!start || start->kind != DECLARATION_STATE))
		fail(routine->position, "'%s' has no start state", routine->name->text);
}

static void check_state(struct checker *checker, struct declaration *state)
{
	if (state->name == word_of("accept") || state->name == word_of("reject"))
		fail(state->position, "the state '%s' is built in", state->name->text);
	if (state->next && state->next->kind != DECLARATION_STATE)
		fail(state->next->position, "a parser's declarations come before its states");
	check_statement(checker, state->body);
}

void check_declaration(struct checker *checker, struct declaration *declaration)
{
	switch (declaration->kind) {
	case DECLARATION_CONSTANT:
		check_constant(checker, declaration);
		break;
	case DECLARATION_VARIABLE:
		check_variable(checker, declaration);
		break;
	case DECLARATION_INSTANCE:
		check_construction(checker, declaration->value);
		declaration->type = declaration->value->type;
		declaration->known = KNOWN_AT_INSTANCE;
		break;
	case DECLARATION_TABLE:
		check_table(checker, declaration);
		break;
	case DECLARATION_STATE:
		check_state(checker, declaration);
		break;
	case DECLARATION_TYPEDEF:
		declaration->type = check_type(checker, declaration->written);
		break;
	case DECLARATION_HEADER:
	case DECLARATION_STRUCT:
		check_record(checker, declaration);
		break;
	case DECLARATION_ENUM:
		check_enum(checker, declaration);
		break;
	case DECLARATION_ERRORS:
		add_members(checker, checker->errors, declaration->members);
		return;
	case DECLARATION_MATCH_KINDS:
		add_members(checker, checker->match_kinds, declaration->members);
		return;
	default:
		check_routine(checker, declaration);
		return;
	}
	scope_declare(checker, declaration);
}

void check_program(struct declaration *program)
{
	struct checker checker = { .errors = NEW(struct declaration),
				   .match_kinds = NEW(struct declaration) };

	checker.errors->kind = DECLARATION_ENUM;
	checker.errors->name = word_of("error");
	check_declaration(&checker, checker.errors);
	for (struct declaration *each = program; each; each = each->next)
		check_declaration(&checker, each);
}
