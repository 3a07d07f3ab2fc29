#include <ctype.h>

#include "parser.h"

/* Unlike C, P4 binds the bitwise operators more tightly than the comparisons. */
const struct operator_syntax operator_syntax[OPERATORS] = {
	[OPERATOR_OR] = { "||", 1 },
	[OPERATOR_AND] = { "&&", 2 },
	[OPERATOR_EQ] = { "==", 3 },
	[OPERATOR_NE] = { "!=", 3 },
	[OPERATOR_LT] = { "<", 4 },
	[OPERATOR_LE] = { "<=", 4 },
	[OPERATOR_GT] = { ">", 4 },
	[OPERATOR_GE] = { ">=", 4 },
	[OPERATOR_BIT_OR] = { "|", 5 },
	[OPERATOR_XOR] = { "^", 6 },
	[OPERATOR_BIT_AND] = { "&", 7 },
	[OPERATOR_SHIFT_LEFT] = { "<<", 8 },
	[OPERATOR_SHIFT_RIGHT] = { ">>", 8 },
	[OPERATOR_CONCATENATE] = { "++", 9 },
	[OPERATOR_ADD] = { "+", 9 },
	[OPERATOR_SUBTRACT] = { "-", 9 },
	[OPERATOR_ADD_SATURATING] = { "|+|", 9 },
	[OPERATOR_SUBTRACT_SATURATING] = { "|-|", 9 },
	[OPERATOR_MULTIPLY] = { "*", 10 },
	[OPERATOR_DIVIDE] = { "/", 10 },
	[OPERATOR_MODULO] = { "%", 10 },
	[OPERATOR_NOT] = { "!", 0 },
	[OPERATOR_COMPLEMENT] = { "~", 0 },
	[OPERATOR_NEGATE] = { "-", 0 },
	[OPERATOR_PLUS] = { "+", 0 },
};

/* Later passes recurse on the tree, and a long sum is a tall tree that took no recursion here. */
static struct expression *adopt(struct expression *parent, struct expression *child)
{
	if (child && child->height >= parent->height)
		parent->height = child->height + 1;
	if (parent->height > NESTING_MAX)
		fail(parent->position, "this nests more than %d deep", NESTING_MAX);
	return child;
}

struct expression *new_expression(enum expression_kind kind, struct position position,
				  struct expression *left, struct expression *right)
{
	struct expression *expression = NEW(struct expression);

	expression->kind = kind;
	expression->position = position;
	expression->left = adopt(expression, left);
	expression->right = adopt(expression, right);
	return expression;
}

static struct expression *with_items(struct expression *parent, struct expression *items)
{
	for (parent->items = items; items; items = items->next)
		adopt(parent, items);
	return parent;
}

static p4_value read_digits(const struct token *token, const char *text, size_t length)
{
	static const char letters[] = "bodx", digits[] = "0123456789abcdef";
	static const unsigned bases[] = { 2, 8, 10, 16 };
	const char *letter =
		length > 2 && text[0] == '0' ? strchr(letters, tolower(text[1])) : NULL;
	unsigned base = letter ? bases[letter - letters] : 10;
	p4_value value = 0;
	bool any = false;

	for (size_t i = letter ? 2 : 0; i < length; i++) {
		const char *digit = memchr(digits, tolower(text[i]), base);

		if (text[i] == '_')
			continue;
		any = digit;
		if (!digit)
			break;
		if (__builtin_mul_overflow(value, base, &value) ||
		    __builtin_add_overflow(value, digit - digits, &value))
			unsupported(token->position, "a number of more than 128 bits");
	}
	if (!any)
		fail(token->position, "%s is not a number", token_describe(token));
	return value;
}

/* 42, 0x2a, 8w42 or 8s42 */
static struct expression *number(const struct token *token)
{
	struct expression *result = new_expression(EXPRESSION_NUMBER, token->position, NULL, NULL);
	const char *text = token->word->text;
	size_t prefix = strspn(text, "0123456789");

	if (text[prefix] == 'w' || text[prefix] == 's') {
		struct type_name *type = result->written = NEW(struct type_name);

		type->kind = text[prefix] == 'w' ? WRITTEN_BIT : WRITTEN_INT;
		type->position = token->position;
		type->size = new_expression(EXPRESSION_NUMBER, token->position, NULL, NULL);
		type->size->integer.magnitude = read_digits(token, text, prefix);
		text += prefix + 1;
	}
	result->integer.magnitude = read_digits(token, text, strlen(text));
	return result;
}

/* Expressions between commas, each perhaps with a label. The opening bracket has been taken. */
struct expression *parse_items(struct parser *parser, const char *closing)
{
	struct expression *items = NULL, **tail = &items;

	while (!take(parser, closing)) {
		struct word *label = NULL;

		if (looking_at(parser, "#"))
			unsupported(parser->at->position, "{#} (call setInvalid)");
		if (parser->at->kind == TOKEN_NAME && token_is(parser->at + 1, "=")) {
			label = expect_name(parser);
			parser->at++;
		}
		*tail = parse_expression(parser);
		(*tail)->label = label;
		tail = &(*tail)->next;
		if (!looking_at(parser, closing) && !take(parser, ","))
			expected(parser, arena_format("',' or '%s'", closing));
	}
	return items;
}

struct expression *parse_primary(struct parser *parser)
{
	const struct token *token = parser->at;
	struct expression *result;

	if (token->kind == TOKEN_NUMBER)
		return number(parser->at++);
	if (take(parser, "(")) {
		result = parse_expression(parser);
		expect(parser, ")");
		return result;
	}
	result = new_expression(EXPRESSION_NAME, token->position, NULL, NULL);
	if (token->kind == TOKEN_STRING) {
		result->kind = EXPRESSION_STRING;
		result->text = string_value(parser->at++);
	} else if (take(parser, "true") || take(parser, "false")) {
		result->kind = EXPRESSION_BOOLEAN;
		result->integer.magnitude = token_is(token, "true");
	} else if (take(parser, "_") || take(parser, "default")) {
		result->kind = EXPRESSION_ANY;
	} else if (take(parser, "{")) {
		result->kind = EXPRESSION_LIST;
		with_items(result, parse_items(parser, "}"));
	} else if (take(parser, "error")) {
		result->name = token->word;
	} else if (looking_at(parser, "this") || looking_at(parser, "...")) {
		unsupported(token->position, token_describe(token));
	} else if (take(parser, ".") || (token->kind == TOKEN_NAME && !token->word->reserved)) {
		result->global = token_is(token, ".");
		result->name = expect_name(parser);
	} else {
		expected(parser, "an expression");
	}
	return result;
}

struct expression *parse_call(struct parser *parser, struct expression *callee)
{
	struct expression *call = new_expression(EXPRESSION_CALL, callee->position, callee, NULL);

	if (take(parser, "<"))
		call->written = parse_type_list(parser);
	expect(parser, "(");
	return with_items(call, parse_items(parser, ")"));
}

/* A type, unless it only leads to one of its members (Kind.DATA) or is constructed. */
static bool starts_type_operand(const struct token *token)
{
	return starts_type(token) && !token_is(token + 1, ".") && !token_is(token + 1, "(");
}

static struct expression *parse_subscript(struct parser *parser, struct expression *base)
{
	struct position position = parser->at++->position;
	struct expression *result =
		new_expression(EXPRESSION_INDEX, position, base, parse_expression(parser));

	if (take(parser, ":")) {
		result->kind = EXPRESSION_SLICE;
		result->third = adopt(result, parse_expression(parser));
	}
	expect(parser, "]");
	return result;
}

struct expression *parse_postfix(struct parser *parser)
{
	struct expression *result = parse_primary(parser);

	for (;;) {
		if (take(parser, ".")) {
			result = new_expression(EXPRESSION_MEMBER, parser->at->position, result,
						NULL);
			result->name = expect_name(parser);
		} else if (looking_at(parser, "[")) {
			result = parse_subscript(parser, result);
		} else if (looking_at(parser, "(") ||
			   (looking_at(parser, "<") && starts_type_operand(parser->at + 1))) {
			result = parse_call(parser, result);
		} else {
			return result;
		}
	}
}

static struct expression *parse_unary(struct parser *parser)
{
	struct position position = parser->at->position;
	enum operator_kind operation = OPERATOR_NOT;
	struct expression *result;

	descend(parser);
	while (operation < OPERATORS && !take(parser, operator_syntax[operation].text))
		operation++;
	if (operation < OPERATORS) {
		result = new_expression(EXPRESSION_UNARY, position, parse_unary(parser), NULL);
		result->operation = operation;
	} else if (looking_at(parser, "(") && starts_type_operand(parser->at + 1)) {
		struct type_name *type;

		expect(parser, "(");
		type = parse_type(parser);
		expect(parser, ")");
		result = new_expression(EXPRESSION_CAST, position, parse_unary(parser), NULL);
		result->written = type;
	} else {
		result = parse_postfix(parser);
	}
	parser->depth--;
	return result;
}

static struct expression *parse_binary(struct parser *parser, int above)
{
	struct expression *result = parse_unary(parser);

	for (;;) {
		const struct token *token = parser->at;
		enum operator_kind operation =
			token_is_shift(token) ? OPERATOR_SHIFT_RIGHT : OPERATOR_OR;

		if (operation == OPERATOR_OR)
			while (operation < OPERATOR_NOT &&
			       !token_is(token, operator_syntax[operation].text))
				operation++;
		if (operation == OPERATOR_ADD && token_is(token + 1, ":"))
			unsupported(token->position, "a slice with +:");
		if (operator_syntax[operation].precedence <= above)
			return result;
		parser->at += operation == OPERATOR_SHIFT_RIGHT ? 2 : 1;
		result =
			new_expression(EXPRESSION_BINARY, token->position, result,
				       parse_binary(parser, operator_syntax[operation].precedence));
		result->operation = operation;
	}
}

struct expression *parse_expression(struct parser *parser)
{
	struct expression *result = parse_binary(parser, 0);
	struct position position = parser->at->position;

	if (!take(parser, "?"))
		return result;
	descend(parser);
	result = new_expression(EXPRESSION_CHOICE, position, result, parse_expression(parser));
	expect(parser, ":");
	result->third = adopt(result, parse_expression(parser));
	parser->depth--;
	return result;
}

static struct expression *parse_key(struct parser *parser)
{
	struct expression *first = parse_expression(parser);

	if (take(parser, "&&&"))
		return new_expression(EXPRESSION_MASK, first->position, first,
				      parse_expression(parser));
	if (take(parser, ".."))
		return new_expression(EXPRESSION_RANGE, first->position, first,
				      parse_expression(parser));
	return first;
}

/* Tells (1, 2): and (1 &&& 3): from (1 + 2) * 3: by what follows the closing parenthesis. */
static bool starts_key_tuple(const struct token *token)
{
	unsigned open = 0;

	if (!token_is(token, "("))
		return false;
	do {
		open += token_is(token, "(") - token_is(token, ")");
		token++;
	} while (open && token->kind != TOKEN_END);
	return token_is(token, ":");
}

/* What comes before the colon in a select's case or a table's entry. */
struct expression *parse_keys(struct parser *parser)
{
	struct expression *keys, **tail = &keys;
	bool braced = looking_at(parser, "{");

	if (!braced && !starts_key_tuple(parser->at))
		return parse_key(parser);
	parser->at++;
	do {
		*tail = parse_key(parser);
		tail = &(*tail)->next;
	} while (take(parser, ","));
	expect(parser, braced ? "}" : ")");
	return keys;
}
