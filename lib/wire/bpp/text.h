/*
 * BPP's commands as text, as in
 *
 *	sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then drop
 *
 * weft-bpp(7) has the grammar. What bpp_format() prints, bpp_parse() reads back.
 */
#pragma once

#include "base/error.h"
#include "wire/bpp/format.h"

/* A number's first row has the name that is printed; the rest are other spellings. */
struct bpp_word {
	const char *name;
	uint8_t number;
};

/* Each ends with a NULL name. */
extern const struct bpp_word bpp_action_words[], bpp_item_words[], bpp_comparison_words[];

const char *bpp_word_for(const struct bpp_word *words, unsigned number);

/* Appends a command block to 'out'. An error starts with the column. */
bool bpp_parse(const char *text, bool template, struct buf *out, struct error *error);

/*
 * Appends the text of a block that has passed bpp_check_commands(). Returns false, and appends a
 * part, if the block has a term that the language lacks.
 */
bool bpp_format(struct cursor commands, struct buf *out);
