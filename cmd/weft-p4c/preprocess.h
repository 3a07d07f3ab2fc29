/* The part of the C preprocessor that P4 relies on: inclusion, macros and conditions. */
#pragma once

#include "compile.h"
#include "lexer.h"

/* The last token is TOKEN_END. */
struct tokens preprocess(const struct source *source, const struct compile_options *options);

/* macro.c. Lines and runs of tokens are given without a TOKEN_END. */
void macro_define(struct tokens line, struct position position);
void macro_expand(struct tokens input, struct tokens *output);

/* condition.c: the truth of what follows #if. */
bool condition_holds(struct tokens line, struct position position);
