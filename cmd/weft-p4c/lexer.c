#include "lexer.h"

#include <ctype.h>

#include "base/arena.h"
#include "engine/p4/bytecode.h"

enum { BUCKETS = 1 << 14, TOKENS_MAX = 1 << 20 };

struct lexer {
	const char *at, *line_start;
	struct position position;
};

static struct word **buckets;

/* The longer come first. */
static const char *const symbols[] = {
	"|+|=", "|-|=", "&&&", "|+|", "|-|", "<<=", "...", "<<", "<=", ">=", "==", "!=", "&&",
	"||",	"++",	"..",  "+=",  "-=",  "*=",  "/=",  "%=", "&=", "|=", "^=", "##",
};

void words_reset(void)
{
	buckets = NEW_ARRAY(struct word *, BUCKETS);
}

static struct word *intern(const char *text, size_t length)
{
	struct word **bucket =
		&buckets[p4_fnv(P4_FNV_BASIS, (const uint8_t *)text, length) % BUCKETS];
	struct word *word;

	for (word = *bucket; word; word = word->next)
		if (strncmp(word->text, text, length) == 0 && !word->text[length])
			return word;
	word = arena_allocate(1, sizeof(*word) + length + 1);
	memcpy(word->text, text, length);
	word->next = *bucket;
	return *bucket = word;
}

struct word *word_of(const char *text)
{
	return intern(text, strlen(text));
}

void tokens_add(struct tokens *tokens, struct token token)
{
	if (tokens->count == TOKENS_MAX)
		fail(token.position, "the program has more than %d tokens", TOKENS_MAX);
	*APPEND(tokens->items, tokens->count) = token;
}

const char *token_describe(const struct token *token)
{
	return token->kind == TOKEN_END ? "the end of the input"
					: arena_format("'%.40s'", token->word->text);
}

static void advance(struct lexer *lexer)
{
	if (*lexer->at++ == '\n') {
		lexer->position.line++;
		lexer->line_start = lexer->at;
	}
}

static struct position here(const struct lexer *lexer)
{
	struct position position = lexer->position;

	position.column = lexer->at - lexer->line_start + 1;
	return position;
}

static void skip_block_comment(struct lexer *lexer)
{
	const char *end = strstr(lexer->at + 2, "*/");

	if (!end)
		fail(here(lexer), "this comment is never closed");
	while (lexer->at < end + 2)
		advance(lexer);
}

/* Returns whether a line ended. */
static bool skip_space(struct lexer *lexer)
{
	bool ended = false;

	for (;;) {
		const char *at = lexer->at;

		if (at[0] == '/' && at[1] == '/') {
			lexer->at += strcspn(at, "\n");
		} else if (at[0] == '/' && at[1] == '*') {
			skip_block_comment(lexer);
		} else if (at[0] == '\\' && at[1] == '\n') {
			advance(lexer);
			advance(lexer);
		} else if (isspace((unsigned char)*at)) {
			ended |= *at == '\n';
			advance(lexer);
		} else {
			return ended;
		}
	}
}

static size_t measure_string(const char *text, enum token_kind *kind)
{
	size_t length = 1;

	while (text[length] && text[length] != '"' && text[length] != '\n')
		length += text[length] == '\\' && isprint((unsigned char)text[length + 1]) ? 2 : 1;
	*kind = text[length] == '"' ? TOKEN_STRING : TOKEN_STRAY;
	return length + (*kind == TOKEN_STRING);
}

static size_t measure(const char *text, enum token_kind *kind)
{
	size_t length = 0;

	if (*text == '"')
		return measure_string(text, kind);
	while (isalnum((unsigned char)text[length]) || text[length] == '_')
		length++;
	*kind = !*text ? TOKEN_END : isdigit((unsigned char)*text) ? TOKEN_NUMBER : TOKEN_NAME;
	if (length || !*text)
		return length;

	*kind = strchr("+-*/%&|^~!<>=?:;,.()[]{}@#", *text) ? TOKEN_SYMBOL : TOKEN_STRAY;
	for (size_t i = 0; i < sizeof(symbols) / sizeof(*symbols); i++)
		if (*text == *symbols[i] && strncmp(text, symbols[i], strlen(symbols[i])) == 0)
			return strlen(symbols[i]);
	do /* to the end of a UTF-8 character */
		length++;
	while (*kind == TOKEN_STRAY && (text[length] & 0xc0) == 0x80);
	return length;
}

struct tokens lex(const struct source *source)
{
	struct lexer lexer = { source->text, source->text, { source, 1, 1 } };
	struct tokens tokens = { 0 };
	struct token token = { 0 };

	do {
		const char *before = lexer.at;
		size_t length;

		token.starts_line = skip_space(&lexer) || !tokens.count || !*lexer.at;
		token.follows_space = lexer.at != before;
		token.position = here(&lexer);
		length = measure(lexer.at, &token.kind);
		if (length > SPELLING_MAX)
			fail(token.position, "this token is longer than %d bytes", SPELLING_MAX);
		token.word = intern(lexer.at, length);
		lexer.at += length;
		tokens_add(&tokens, token);
	} while (token.kind != TOKEN_END);
	return tokens;
}
