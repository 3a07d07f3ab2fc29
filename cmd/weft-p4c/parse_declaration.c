#include "parser.h"

static struct declaration *parse_named(struct parser *parser, enum declaration_kind kind)
{
	struct declaration *declaration = NEW(struct declaration);

	declaration->kind = kind;
	declaration->position = parser->at->position;
	declaration->name = expect_name(parser);
	declaration->public_name = declaration->name->text;
	declaration->name->names_type += kind >= DECLARATION_TYPEDEF;
	return declaration;
}

static struct declaration *parse_typed(struct parser *parser, enum declaration_kind kind)
{
	struct type_name *type = parse_type(parser);
	struct declaration *declaration = parse_named(parser, kind);

	declaration->written = parse_stack_suffix(parser, type);
	return declaration;
}

static void parse_type_parameters(struct parser *parser, struct declaration *owner)
{
	struct declaration **tail = &owner->type_parameters;

	if (!take(parser, "<"))
		return;
	do {
		*tail = parse_named(parser, DECLARATION_TYPE_PARAMETER);
		tail = &(*tail)->next;
	} while (take(parser, ","));
	expect(parser, ">");
}

static void forget_type_parameters(const struct declaration *owner)
{
	for (const struct declaration *each = owner->type_parameters; each; each = each->next)
		each->name->names_type--;
}

static struct declaration *parse_parameters(struct parser *parser)
{
	struct declaration *list = NULL, **tail = &list;

	expect(parser, "(");
	if (take(parser, ")"))
		return NULL;
	do {
		bool optional = parse_annotations(parser).optional;
		enum direction direction = take(parser, "in")	   ? DIRECTION_IN
					   : take(parser, "out")   ? DIRECTION_OUT
					   : take(parser, "inout") ? DIRECTION_INOUT
								   : DIRECTION_NONE;

		*tail = parse_typed(parser, DECLARATION_PARAMETER);
		(*tail)->direction = direction;
		(*tail)->optional = optional;
		if (take(parser, "="))
			(*tail)->value = parse_expression(parser);
		tail = &(*tail)->next;
	} while (take(parser, ","));
	expect(parser, ")");
	return list;
}

static void parse_signature(struct parser *parser, struct declaration *declaration)
{
	parse_type_parameters(parser, declaration);
	declaration->parameters = parse_parameters(parser);
}

static struct declaration *parse_prototype(struct parser *parser, struct declaration *declaration)
{
	parse_signature(parser, declaration);
	forget_type_parameters(declaration);
	expect(parser, ";");
	return declaration;
}

static struct declaration *parse_instance(struct parser *parser, struct type_name *type)
{
	struct expression *callee = new_expression(EXPRESSION_NAME, type->position, NULL, NULL);
	struct expression *call;
	struct declaration *instance;

	if (type->kind != WRITTEN_NAME)
		expected(parser, "a name");
	callee->name = type->name;
	call = parse_call(parser, callee);
	call->written = type->arguments;
	instance = parse_named(parser, DECLARATION_INSTANCE);
	instance->value = call;
	if (looking_at(parser, "["))
		unsupported(parser->at->position, "an array of instances");
	if (looking_at(parser, "="))
		unsupported(parser->at->position, "an instance with methods of its own");
	expect(parser, ";");
	return instance;
}

/* A constant, a variable, an instance or a function: whatever starts with a type. */
struct declaration *parse_local(struct parser *parser)
{
	bool constant = take(parser, "const");
	struct type_name *type = parse_type(parser);
	struct declaration *declaration;

	if (!constant && looking_at(parser, "("))
		return parse_instance(parser, type);
	declaration = parse_named(parser, constant ? DECLARATION_CONSTANT : DECLARATION_VARIABLE);
	declaration->written = parse_stack_suffix(parser, type);
	if (!constant && looking_at(parser, "<"))
		unsupported(parser->at->position, "a generic function");
	if (!constant && looking_at(parser, "(")) {
		declaration->kind = DECLARATION_FUNCTION;
		declaration->parameters = parse_parameters(parser);
		declaration->body = parse_block(parser);
		return declaration;
	}
	if (constant || looking_at(parser, "=")) {
		expect(parser, "=");
		declaration->value = parse_expression(parser);
	}
	expect(parser, ";");
	return declaration;
}

static struct declaration *parse_record(struct parser *parser, enum declaration_kind kind)
{
	struct declaration *record = parse_named(parser, kind), **tail = &record->members;

	if (looking_at(parser, "<"))
		unsupported(parser->at->position, "a generic header or struct");
	expect(parser, "{");
	for (; !take(parser, "}"); tail = &(*tail)->next) {
		parse_annotations(parser);
		*tail = parse_typed(parser, DECLARATION_MEMBER);
		expect(parser, ";");
	}
	return record;
}

static void parse_members(struct parser *parser, struct declaration *owner)
{
	expect(parser, "{");
	for (struct declaration **tail = &owner->members; !take(parser, "}");
	     tail = &(*tail)->next) {
		*tail = parse_named(parser, DECLARATION_MEMBER);
		if (owner->written) {
			expect(parser, "=");
			(*tail)->value = parse_expression(parser);
		}
		if (!looking_at(parser, "}"))
			expect(parser, ",");
	}
}

static struct declaration *parse_enum(struct parser *parser)
{
	bool plain = parser->at->kind == TOKEN_END || token_is(parser->at + 1, "{");
	struct declaration *declaration = plain ? parse_named(parser, DECLARATION_ENUM)
						: parse_typed(parser, DECLARATION_ENUM);

	parse_members(parser, declaration);
	return declaration;
}

static struct declaration *parse_additions(struct parser *parser, enum declaration_kind kind)
{
	struct declaration *declaration = NEW(struct declaration);

	declaration->kind = kind;
	parse_members(parser, declaration);
	return declaration;
}

static struct declaration *parse_method(struct parser *parser, const struct word *constructor)
{
	bool constructs = parser->at->word == constructor && token_is(parser->at + 1, "(");

	if (looking_at(parser, "abstract"))
		unsupported(parser->at->position, "an abstract method");
	return parse_prototype(parser, constructs ? parse_named(parser, DECLARATION_METHOD)
						  : parse_typed(parser, DECLARATION_METHOD));
}

static bool starts_extern_object(const struct token *token)
{
	while (token->kind != TOKEN_END && !token_is(token, "{") && !token_is(token, "("))
		token++;
	return token_is(token, "{");
}

static struct declaration *parse_extern(struct parser *parser)
{
	struct declaration *object, **tail;

	if (!starts_extern_object(parser->at))
		return parse_method(parser, NULL);
	object = parse_named(parser, DECLARATION_EXTERN);
	parse_type_parameters(parser, object);
	expect(parser, "{");
	for (tail = &object->members; !take(parser, "}"); tail = &(*tail)->next) {
		parse_annotations(parser);
		*tail = parse_method(parser, object->name);
	}
	forget_type_parameters(object);
	return object;
}

static struct declaration *parse_action(struct parser *parser)
{
	struct declaration *action = parse_named(parser, DECLARATION_ACTION);

	action->parameters = parse_parameters(parser);
	action->body = parse_block(parser);
	return action;
}

static struct declaration *annotated(struct declaration *declaration,
				     struct annotations annotations)
{
	if (annotations.name)
		declaration->public_name = annotations.name + (annotations.name[0] == '.');
	return declaration;
}

static struct declaration *parse_block_member(struct parser *parser, bool in_control)
{
	struct declaration *member;

	if (looking_at(parser, "value_set"))
		unsupported(parser->at->position, "value_set");
	if (in_control && take(parser, "action"))
		return parse_action(parser);
	if (in_control && take(parser, "table")) {
		member = parse_named(parser, DECLARATION_TABLE);
		member->table = parse_table_body(parser);
		return member;
	}
	if (!in_control && take(parser, "state")) {
		member = parse_named(parser, DECLARATION_STATE);
		member->body = parse_state_body(parser);
		return member;
	}
	if (looking_at(parser, "}"))
		expected(parser, "'apply'");
	return parse_local(parser);
}

/* A parser or a control, or only its type. */
static struct declaration *parse_programmable(struct parser *parser, enum declaration_kind kind)
{
	struct declaration *block = parse_named(parser, kind), **tail = &block->members;
	bool control = kind == DECLARATION_CONTROL;

	parse_signature(parser, block);
	forget_type_parameters(block);
	if (take(parser, ";"))
		return block;
	if (block->type_parameters)
		unsupported(block->position, "a generic parser or control");
	if (looking_at(parser, "("))
		block->constructor_parameters = parse_parameters(parser);
	block->defined = true;
	expect(parser, "{");
	for (; !looking_at(parser, control ? "apply" : "}"); tail = &(*tail)->next) {
		struct annotations annotations = parse_annotations(parser);

		*tail = annotated(parse_block_member(parser, control), annotations);
	}
	if (take(parser, "apply"))
		block->body = parse_block(parser);
	expect(parser, "}");
	return block;
}

static struct declaration *parse_declaration(struct parser *parser)
{
	struct position position = parser->at->position;

	if (take(parser, "header"))
		return parse_record(parser, DECLARATION_HEADER);
	if (take(parser, "struct"))
		return parse_record(parser, DECLARATION_STRUCT);
	if (take(parser, "enum"))
		return parse_enum(parser);
	if (looking_at(parser, "error") && token_is(parser->at + 1, "{") && take(parser, "error"))
		return parse_additions(parser, DECLARATION_ERRORS);
	if (take(parser, "match_kind"))
		return parse_additions(parser, DECLARATION_MATCH_KINDS);
	if (take(parser, "extern"))
		return parse_extern(parser);
	if (take(parser, "action"))
		return parse_action(parser);
	if (take(parser, "parser"))
		return parse_programmable(parser, DECLARATION_PARSER);
	if (take(parser, "control"))
		return parse_programmable(parser, DECLARATION_CONTROL);
	if (take(parser, "package"))
		return parse_prototype(parser, parse_named(parser, DECLARATION_PACKAGE));
	if (take(parser, "typedef")) {
		struct declaration *declaration = parse_typed(parser, DECLARATION_TYPEDEF);

		expect(parser, ";");
		return declaration;
	}
	if (looking_at(parser, "header_union"))
		unsupported(position, "header_union");
	if (looking_at(parser, "type"))
		unsupported(position, "'type' (write typedef)");
	if (parser->at->kind != TOKEN_NAME)
		expected(parser, "a declaration");
	return parse_local(parser);
}

struct declaration *parse(struct tokens tokens)
{
	struct parser parser = { .at = tokens.items };
	struct declaration *program = NULL, **tail = &program;

	parser_reserve_words();
	while (parser.at->kind != TOKEN_END) {
		struct annotations annotations = parse_annotations(&parser);

		if (take(&parser, ";"))
			continue;
		*tail = annotated(parse_declaration(&parser), annotations);
		tail = &(*tail)->next;
	}
	return program;
}
