/* Recursive descent over BPP's text language, straight to the wire form. */
#include <ctype.h>

#include "base/suggest.h"
#include "base/units.h"
#include "wire/bpp/text.h"

#define TOKEN_MAX 40
#define NESTING_MAX 16
#define CONDITIONS_MAX (BPP_SET_MAX / 5) /* the shortest takes five bytes */
#define ACTIONS_MAX (BPP_SET_MAX / 2)

struct parser {
	const char *start, *end;   /* of the current token */
	char token[TOKEN_MAX + 1]; /* in lower case; empty at the end of the text */
	struct bpp_builder builder;
	struct error *error;
};

/* The wire has no parentheses, so conditions are kept as an OR of ANDs. */
struct conditions {
	struct bpp_term terms[CONDITIONS_MAX];
	size_t count;
};

static bool is_word(char c)
{
	return isalnum((unsigned char)c) || c == '_' || c == '.' || c == '-' || (c & 0x80);
}

static void advance(struct parser *parser)
{
	const char *at = parser->end;
	size_t size;

	at += strspn(at, " \t\r");
	if (*at == '#')
		at += strcspn(at, "\n");
	parser->start = at;
	if (is_word(*at))
		while (is_word(*at))
			at++;
	else if (*at &&
		 ((strchr("<>=!", *at) && at[1] == '=') || (strchr("&|", *at) && at[1] == *at)))
		at += 2;
	else if (*at)
		at++;
	parser->end = at;
	size = MIN((size_t)(at - parser->start), TOKEN_MAX);
	for (size_t i = 0; i < size; i++) {
		unsigned char c = (unsigned char)parser->start[i];

		parser->token[i] = (char)(c == '\n'	  ? ';'
					  : c == '-' && i ? '_'
					  : isprint(c)	  ? tolower(c)
							  : '?');
	}
	if (at - parser->start > TOKEN_MAX)
		parser->token[size - 1] = '?';
	parser->token[size] = '\0';
}

static bool at_token(const struct parser *parser, const char *token)
{
	return strcmp(parser->token, token) == 0;
}

static bool accept_token(struct parser *parser, const char *token)
{
	if (!at_token(parser, token))
		return false;
	advance(parser);
	return true;
}

static bool expected(struct parser *parser, const char *what)
{
	if (!parser->token[0])
		return error_set(parser->error, "expected %s, but the program ends", what);
	return error_set(parser->error, "expected %s, not '%s'", what, parser->token);
}

static bool accept_word(struct parser *parser, const struct bpp_word *words, uint8_t *number)
{
	for (; words->name; words++) {
		if (accept_token(parser, words->name)) {
			*number = words->number;
			return true;
		}
	}
	return false;
}

static bool unknown_word(struct parser *parser, const struct bpp_word *words, const char *what)
{
	struct suggestion suggestion = { .typed = parser->token };

	for (; words->name; words++)
		suggest_offer(&suggestion, words->name);
	return suggest_error(&suggestion, what, parser->error);
}

static bool parse_slot(struct parser *parser, struct bpp_parameter *parameter,
		       enum bpp_category category, uint64_t slots)
{
	parameter->category = category;
	if (!accept_token(parser, "["))
		return expected(parser, "'[' and the number of a slot");
	if (!parse_uint(parser->token, 0, slots - 1, &parameter->value, parser->error))
		return false;
	advance(parser);
	return accept_token(parser, "]") || expected(parser, "']'");
}

static bool parse_literal(struct parser *parser, struct bpp_parameter *parameter)
{
	const char *token = parser->token;

	parameter->category = BPP_LITERAL;
	parameter->is_time =
		strncmp(token, "0x", 2) && isalpha((unsigned char)token[strlen(token) - 1]);
	if (parameter->is_time
		    ? !parse_duration(token, &parameter->value, parser->error)
		    : !parse_uint(token, 0, UINT64_MAX, &parameter->value, parser->error))
		return false;
	advance(parser);
	return true;
}

static bool parse_parameter(struct parser *parser, struct bpp_parameter *parameter)
{
	uint8_t item;

	if (accept_token(parser, "meta") || accept_token(parser, "metadata"))
		return parse_slot(parser, parameter, BPP_METADATA, BPP_SIZE_MAX / BPP_SLOT_SIZE);
	if (accept_token(parser, "state") || accept_token(parser, "statelet"))
		return parse_slot(parser, parameter, BPP_STATELET, BPP_STATELET_SLOTS);
	if (isdigit((unsigned char)parser->token[0]))
		return parse_literal(parser, parameter);
	if (accept_word(parser, bpp_item_words, &item)) {
		*parameter = (struct bpp_parameter){ .category = BPP_ITEM, .value = item };
		return true;
	}
	if (isalpha((unsigned char)parser->token[0]))
		return unknown_word(parser, bpp_item_words, "data item");
	return expected(parser, "a number, a time, meta[N], state[N] or a data item");
}

/* Adds terms to the last AND of a set; 'closes' ends that AND. */
static bool add_terms(struct parser *parser, struct conditions *set, const struct bpp_term *terms,
		      size_t count, bool closes)
{
	if (count > CONDITIONS_MAX - set->count)
		return error_set(parser->error,
				 "a command has at most %d comparisons, "
				 "once parentheses are multiplied out",
				 CONDITIONS_MAX);
	memcpy(&set->terms[set->count], terms, count * sizeof(*terms));
	set->count += count;
	set->terms[set->count - 1].or_follows = closes;
	return true;
}

static size_t and_size(const struct bpp_term *terms)
{
	size_t size = 1;

	while (!terms[size - 1].or_follows)
		size++;
	return size;
}

static bool combine(struct parser *parser, struct conditions *left, const struct conditions *right,
		    bool both)
{
	struct conditions product = { .count = 0 };

	if (!both)
		return add_terms(parser, left, right->terms, right->count, true);
	for (const struct bpp_term *a = left->terms; a < left->terms + left->count;
	     a += and_size(a))
		for (const struct bpp_term *b = right->terms; b < right->terms + right->count;
		     b += and_size(b))
			if (!add_terms(parser, &product, a, and_size(a), false) ||
			    !add_terms(parser, &product, b, and_size(b), true))
				return false;
	*left = product;
	return true;
}

static bool parse_or(struct parser *parser, struct conditions *set, bool negated, unsigned depth);

/* A negation is pushed down to the comparisons, swapping AND and OR on its way. */
static bool parse_not(struct parser *parser, struct conditions *set, bool negated, unsigned depth)
{
	struct bpp_term *term = &set->terms[0];

	while (accept_token(parser, "not") || accept_token(parser, "!"))
		negated = !negated;
	if (accept_token(parser, "(")) {
		if (depth == NESTING_MAX)
			return error_set(parser->error, "parentheses nest at most %d deep",
					 NESTING_MAX);
		return parse_or(parser, set, negated, depth + 1) &&
		       (accept_token(parser, ")") || expected(parser, "')'"));
	}
	*term = (struct bpp_term){ .negated = negated, .or_follows = true, .count = 2 };
	set->count = 1;
	return parse_parameter(parser, &term->parameters[0]) &&
	       (accept_word(parser, bpp_comparison_words, &term->code) ||
		expected(parser, "one of < <= == != >= >")) &&
	       parse_parameter(parser, &term->parameters[1]);
}

static bool parse_and(struct parser *parser, struct conditions *set, bool negated, unsigned depth)
{
	struct conditions next;

	if (!parse_not(parser, set, negated, depth))
		return false;
	while (accept_token(parser, "and") || accept_token(parser, "&&"))
		if (!parse_not(parser, &next, negated, depth) ||
		    !combine(parser, set, &next, !negated))
			return false;
	return true;
}

static bool parse_or(struct parser *parser, struct conditions *set, bool negated, unsigned depth)
{
	struct conditions next;

	if (!parse_and(parser, set, negated, depth))
		return false;
	while (accept_token(parser, "or") || accept_token(parser, "||"))
		if (!parse_and(parser, &next, negated, depth) ||
		    !combine(parser, set, &next, negated))
			return false;
	return true;
}

static bool at_command_end(const struct parser *parser)
{
	return at_token(parser, "") || at_token(parser, ";") || at_token(parser, "}");
}

static bool parse_action(struct parser *parser, struct bpp_term *term)
{
	const char *target;

	*term = (struct bpp_term){ 0 };
	if (accept_token(parser, "set") && !at_token(parser, "priority"))
		return expected(parser, "'priority'");
	if (!accept_word(parser, bpp_action_words, &term->code))
		return isalpha((unsigned char)parser->token[0])
			       ? unknown_word(parser, bpp_action_words, "action")
			       : expected(parser, "an action");
	if (term->code == BPP_DROP)
		return true;
	if (!parse_parameter(parser, &term->parameters[term->count++]))
		return false;
	if (!bpp_check_action(term) && (term->code != BPP_APPEND || at_command_end(parser) ||
					at_token(parser, ",") || at_token(parser, "and")))
		return true;
	target = parser->start;
	if (!at_command_end(parser) && !parse_parameter(parser, &term->parameters[term->count++]))
		return false;
	if (!bpp_check_action(term))
		return true;
	parser->start = target;
	return error_set(parser->error, "%s takes a source and then a destination, which is %s",
			 bpp_word_for(bpp_action_words, term->code),
			 term->code == BPP_APPEND ? "meta[N]" : "meta[N] or state[N]");
}

static bool parse_command(struct parser *parser, bool parallel)
{
	struct conditions conditions = { .count = 0 };
	struct bpp_term actions[ACTIONS_MAX];
	const char *start = parser->start, *problem;
	size_t count = 0;

	if (accept_token(parser, "if") &&
	    !(parse_or(parser, &conditions, false, 0) &&
	      (accept_token(parser, "then") || expected(parser, "'and', 'or' or 'then'"))))
		return false;
	do {
		if (count == ACTIONS_MAX)
			return error_set(parser->error, "a command has at most %d actions",
					 ACTIONS_MAX);
		if (!parse_action(parser, &actions[count++]))
			return false;
	} while (accept_token(parser, ",") || accept_token(parser, "and"));
	problem = bpp_build_command(&parser->builder, parallel, conditions.terms, conditions.count,
				    actions, count);
	if (!problem)
		return true;
	parser->start = start;
	return error_set(parser->error, "%s", problem);
}

/* A program, or the inside of "parallel { }". */
static bool parse_commands(struct parser *parser, bool in_block)
{
	while (!accept_token(parser, in_block ? "}" : "")) {
		bool parallel = in_block;

		if (accept_token(parser, ";"))
			continue;
		if (in_block && at_token(parser, ""))
			return expected(parser, "'}'");
		if (!in_block && !accept_token(parser, "serial"))
			parallel = accept_token(parser, "parallel");
		if (parallel && !in_block && accept_token(parser, "{")
			    ? !parse_commands(parser, true)
			    : !parse_command(parser, parallel))
			return false;
		if (!at_command_end(parser))
			return expected(parser, "',' or ';'");
	}
	return true;
}

bool bpp_parse(const char *text, bool template, struct buf *out, struct error *error)
{
	struct parser parser = { .end = text, .builder = { out, template }, .error = error };

	advance(&parser);
	return parse_commands(&parser, false) ||
	       error_prefix(error, "column %td: ", parser.start - text + 1);
}
