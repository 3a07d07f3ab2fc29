/* Macros, with and without parameters. Expanded tokens take the place of the call in diagnostics.
 */
#include "base/arena.h"
#include "preprocess.h"

enum { NESTING_MAX = 200 };

struct macro {
	bool takes_arguments, active;
	struct tokens parameters, body;
};

/* What is left to read: the rest of each expansion in progress, and under them the input. */
struct reader {
	struct reader *outer;
	struct macro *macro;
	struct tokens rest;
	unsigned depth;
};

static void expand(struct tokens input, struct tokens *output, unsigned depth);

static size_t read_parameters(struct macro *macro, struct tokens line)
{
	size_t i = 2;

	if (i < line.count && token_is(&line.items[i], ")"))
		return i + 1;
	for (; i + 1 < line.count; i += 2) {
		if (token_is(&line.items[i], "..."))
			unsupported(line.items[i].position, "a macro with variable arguments");
		if (line.items[i].kind != TOKEN_NAME)
			break;
		tokens_add(&macro->parameters, line.items[i]);
		if (token_is(&line.items[i + 1], ")"))
			return i + 2;
		if (!token_is(&line.items[i + 1], ","))
			break;
	}
	fail(line.items[1].position, "a macro's parameters are names between commas");
}

void macro_define(struct tokens line, struct position position)
{
	struct macro *macro = NEW(struct macro);
	size_t start = 1;

	if (!line.count || line.items[0].kind != TOKEN_NAME)
		fail(position, "#define needs a name");
	if (line.count > 1 && token_is(&line.items[1], "(") && !line.items[1].follows_space) {
		macro->takes_arguments = true;
		start = read_parameters(macro, line);
	}
	macro->body = (struct tokens){ line.items + start, line.count - start };
	line.items[0].word->macro = macro;
}

static const struct token *peek(struct reader **reader)
{
	while (!(*reader)->rest.count && (*reader)->outer) {
		(*reader)->macro->active = false;
		*reader = (*reader)->outer;
	}
	return (*reader)->rest.count ? (*reader)->rest.items : NULL;
}

static bool take(struct reader **reader, struct token *token)
{
	if (!peek(reader))
		return false;
	*token = *(*reader)->rest.items++;
	(*reader)->rest.count--;
	token->expanded |= token->word->macro && token->word->macro->active;
	return true;
}

static struct tokens *read_arguments(struct reader **reader, const struct token *name)
{
	size_t wanted = name->word->macro->parameters.count, given = 1, open = 0;
	struct tokens *arguments = NEW_ARRAY(struct tokens, wanted + 1);
	struct token token;

	take(reader, &token);
	for (;;) {
		if (!take(reader, &token))
			fail(name->position, "the arguments of '%s' never end", name->word->text);
		if (!open && token_is(&token, ")"))
			break;
		open += token_is(&token, "(") - token_is(&token, ")");
		if (!open && token_is(&token, ","))
			given++;
		else if (given <= wanted + 1)
			tokens_add(&arguments[given - 1], token);
	}
	if (!wanted && given == 1 && !arguments[0].count)
		given = 0;
	if (given != wanted)
		fail(name->position, "the macro '%s' takes %zu arguments, not %zu",
		     name->word->text, wanted, given);
	return arguments;
}

static const struct tokens *argument_for(const struct macro *macro, const struct tokens *arguments,
					 size_t index)
{
	for (size_t i = 0; index < macro->body.count && i < macro->parameters.count; i++)
		if (macro->parameters.items[i].word == macro->body.items[index].word)
			return &arguments[i];
	return NULL;
}

static struct token single_token(const char *text, struct position position)
{
	struct tokens tokens = lex(source_from_text(position.source->name, text));

	if (tokens.count != 2)
		fail(position, "'%.40s' is not one token", text);
	return tokens.items[0];
}

static struct token stringify(const struct tokens *argument, struct position position)
{
	const char *text = "";

	for (size_t i = 0; i < argument->count && strlen(text) <= SPELLING_MAX; i++)
		text = arena_format("%s%s%s", text,
				    i && argument->items[i].follows_space ? " " : "",
				    argument->items[i].word->text);
	return single_token(arena_format("\"%s\"", text), position);
}

static bool pastes(const struct macro *macro, size_t index)
{
	return index < macro->body.count && token_is(&macro->body.items[index], "##");
}

/* Joins the token at 'seam' to the one before it. */
static void paste(struct tokens *result, size_t seam, struct position position)
{
	struct token *left = &result->items[seam - 1];

	*left = single_token(arena_format("%s%s", left->word->text, left[1].word->text), position);
	memmove(left + 1, left + 2, (--result->count - seam) * sizeof(*left));
}

static struct tokens substitute(const struct token *name, const struct tokens *arguments,
				unsigned depth)
{
	const struct macro *macro = name->word->macro;
	struct tokens result = { 0 };
	size_t left_start = 0;

	spend(macro->body.count * (4 + macro->parameters.count));
	for (size_t i = 0; i < macro->body.count; i++) {
		const struct tokens *argument = argument_for(macro, arguments, i);
		const struct tokens *following = argument_for(macro, arguments, i + 1);
		bool joins = i && pastes(macro, i - 1);
		size_t start = result.count;

		if (pastes(macro, i))
			continue;
		if (following && token_is(&macro->body.items[i], "#")) {
			tokens_add(&result, stringify(following, name->position));
			i++;
		} else if (!argument) {
			tokens_add(&result, macro->body.items[i]);
		} else if (joins || pastes(macro, i + 1)) {
			for (size_t j = 0; j < argument->count; j++)
				tokens_add(&result, argument->items[j]);
		} else {
			expand(*argument, &result, depth + 1);
		}
		if (!joins)
			left_start = start;
		else if (left_start < start && start < result.count)
			paste(&result, start, name->position);
	}
	for (size_t i = 0; i < result.count; i++)
		result.items[i].position = name->position;
	return result;
}

static bool is_call(struct reader **reader, const struct token *token)
{
	const struct macro *macro = token->word->macro;

	if (!macro || token->expanded)
		return false;
	return !macro->takes_arguments || (peek(reader) && token_is(peek(reader), "("));
}

static void expand(struct tokens input, struct tokens *output, unsigned depth)
{
	struct reader bottom = { .rest = input, .depth = depth }, *reader = &bottom;
	struct token token;

	while (take(&reader, &token)) {
		struct macro *macro = token.word->macro;
		const struct tokens *arguments;
		struct reader *inner;

		if (!is_call(&reader, &token)) {
			tokens_add(output, token);
			continue;
		}
		if (reader->depth >= NESTING_MAX)
			fail(token.position, "macros nest more than %d deep", NESTING_MAX);
		arguments = macro->takes_arguments ? read_arguments(&reader, &token) : NULL;
		inner = NEW(struct reader);
		*inner = (struct reader){ reader, macro,
					  substitute(&token, arguments, reader->depth),
					  reader->depth + 1 };
		macro->active = true;
		reader = inner;
	}
}

void macro_expand(struct tokens input, struct tokens *output)
{
	expand(input, output, 0);
}
