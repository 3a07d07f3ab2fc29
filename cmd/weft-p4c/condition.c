/* The expressions of #if, which follow C's rules and not P4's. */
#include <stdint.h>
#include <stdlib.h>

#include "preprocess.h"

enum { NESTING_MAX = 200 };

enum operation {
	OR,
	AND,
	BIT_OR,
	XOR,
	BIT_AND,
	EQ,
	NE,
	LE,
	GE,
	LT,
	GT,
	SHL,
	SHR,
	ADD,
	SUB,
	MUL,
	DIV,
	MOD,
	NONE
};

static const struct {
	const char *text;
	int precedence;
} operations[NONE] = {
	{ "||", 1 }, { "&&", 2 }, { "|", 3 },  { "^", 4 },  { "&", 5 },	 { "==", 6 },
	{ "!=", 6 }, { "<=", 7 }, { ">=", 7 }, { "<", 7 },  { ">", 7 },	 { "<<", 8 },
	{ ">>", 8 }, { "+", 9 },  { "-", 9 },  { "*", 10 }, { "/", 10 }, { "%", 10 },
};

static uint64_t choice(const struct token **at, unsigned depth);

static uint64_t apply(enum operation operation, uint64_t a, uint64_t b)
{
	__int128 left = (int64_t)a, right = (int64_t)b;
	const uint64_t results[NONE] = {
		[OR] = a || b,
		[AND] = a && b,
		[BIT_OR] = a | b,
		[XOR] = a ^ b,
		[BIT_AND] = a & b,
		[EQ] = a == b,
		[NE] = a != b,
		[LE] = left <= right,
		[GE] = left >= right,
		[LT] = (left < right),
		[GT] = (left > right),
		[SHL] = b < 64 ? a << b : 0,
		[SHR] = left >> (b < 64 ? b : 64),
		[ADD] = a + b,
		[SUB] = a - b,
		[MUL] = a * b,
		[DIV] = b ? left / right : 0,
		[MOD] = b ? left % right : 0,
	};

	return results[operation];
}

static void need(const struct token **at, const char *text)
{
	if (!token_is(*at, text))
		fail((*at)->position, "expected '%s' in the condition, not %s", text,
		     token_describe(*at));
	++*at;
}

static uint64_t operand(const struct token **at, unsigned depth)
{
	const struct token *token = (*at)++;
	uint64_t value;
	char *end;

	if (depth > NESTING_MAX)
		fail(token->position, "the condition nests more than %d deep", NESTING_MAX);
	if (token->kind == TOKEN_NAME)
		return 0;
	if (token_is(token, "!"))
		return !operand(at, depth + 1);
	if (token_is(token, "~"))
		return ~operand(at, depth + 1);
	if (token_is(token, "-"))
		return -operand(at, depth + 1);
	if (token_is(token, "+"))
		return operand(at, depth + 1);
	if (token_is(token, "(")) {
		value = choice(at, depth + 1);
		need(at, ")");
		return value;
	}
	value = strtoull(token->word->text, &end, 0);
	if (token->kind != TOKEN_NUMBER || end[strspn(end, "uUlL")])
		fail(token->position, "expected a number in the condition, not %s",
		     token_describe(token));
	return value;
}

static enum operation operation_at(const struct token *token)
{
	enum operation operation = 0;

	while (operation < NONE && !token_is(token, operations[operation].text))
		operation++;
	return token_is_shift(token) ? SHR : operation;
}

static uint64_t binary(const struct token **at, int above, unsigned depth)
{
	uint64_t value = operand(at, depth);
	enum operation operation;

	while ((operation = operation_at(*at)) != NONE &&
	       operations[operation].precedence > above) {
		*at += operation == SHR ? 2 : 1;
		value = apply(operation, value,
			      binary(at, operations[operation].precedence, depth));
	}
	return value;
}

static uint64_t choice(const struct token **at, unsigned depth)
{
	uint64_t value = binary(at, 0, depth), first, second;

	if (!token_is(*at, "?"))
		return value;
	need(at, "?");
	first = choice(at, depth + 1);
	need(at, ":");
	second = choice(at, depth + 1);
	return value ? first : second;
}

/* Turns `defined NAME` and `defined(NAME)` into 1 or 0, before the name can be expanded. */
static struct tokens resolve_defined(struct tokens line)
{
	struct tokens result = { 0 };

	for (size_t i = 0; i < line.count; i++) {
		struct token token = line.items[i];

		if (token_is(&token, "defined")) {
			bool wrapped = i + 3 < line.count && token_is(&line.items[i + 1], "(") &&
				       token_is(&line.items[i + 3], ")");

			i += 1 + wrapped;
			if (i >= line.count || line.items[i].kind != TOKEN_NAME)
				fail(token.position, "'defined' needs a name");
			token.kind = TOKEN_NUMBER;
			token.word = word_of(line.items[i].word->macro ? "1" : "0");
			i += wrapped;
		}
		tokens_add(&result, token);
	}
	return result;
}

bool condition_holds(struct tokens line, struct position position)
{
	struct tokens expanded = { 0 };
	const struct token *at;
	bool holds;

	macro_expand(resolve_defined(line), &expanded);
	tokens_add(&expanded, (struct token){ .word = word_of(""), .position = position });
	at = expanded.items;
	holds = choice(&at, 0);
	if (at->kind != TOKEN_END)
		fail(at->position, "unexpected %s in the condition", token_describe(at));
	return holds;
}
