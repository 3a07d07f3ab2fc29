/* Cuts source text into tokens. Each spelling is stored once, so names compare as pointers. */
#pragma once

#include <string.h>

#include "source.h"

struct word {
	struct word *next;
	struct macro *macro;	  /* for the preprocessor */
	bool reserved;		  /* for the parser */
	unsigned names_type;	  /* likewise: how many types in scope have this name */
	struct symbol *innermost; /* for the checker */
	char text[];
};

enum { SPELLING_MAX = 4096 };

enum token_kind {
	TOKEN_END,
	TOKEN_NAME,
	TOKEN_NUMBER,
	TOKEN_STRING, /* spelled with its quotes */
	TOKEN_SYMBOL,
	TOKEN_STRAY, /* an error, unless #if skips it */
};

struct token {
	enum token_kind kind;
	bool starts_line, follows_space;
	bool expanded; /* a macro's name inside that macro, never to be expanded again */
	struct word *word;
	struct position position;
};

struct tokens {
	struct token *items;
	size_t count;
};

/* Starts a compilation, with no word known. */
void words_reset(void);
struct word *word_of(const char *text);

/* The last token is TOKEN_END. '>' always stands alone, since it may close a type: bit<8>>. */
struct tokens lex(const struct source *source);

void tokens_add(struct tokens *tokens, struct token token);

static inline bool token_is(const struct token *token, const char *text)
{
	return strcmp(token->word->text, text) == 0;
}

/* Whether this token and the next make ">>". */
static inline bool token_is_shift(const struct token *token)
{
	return token_is(token, ">") && token_is(token + 1, ">") && !token[1].follows_space;
}

/* The token as a diagnostic names it. */
const char *token_describe(const struct token *token);
