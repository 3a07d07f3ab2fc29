/*
 * The dictionary store's words. Front coding removes what a key shares with its neighbour; this
 * removes components that recur anywhere, such as "www" and "images". A ring remembers the latest
 * components that were stored in full, and one that keeps coming back becomes a word, which tails
 * then refer to in two or three bytes. A word goes when the last reference to it does.
 */
#pragma once

#include "base/base.h"

struct dictionary;

/* All its memory is counted in '*bytes'. */
struct dictionary *dictionary_create(size_t ring_size, size_t *bytes);
void dictionary_destroy(struct dictionary *dictionary);
size_t dictionary_words(const struct dictionary *dictionary);

/*
 * Writes all but the first byte of a key's 'suffix' to 'tail', with references for the components
 * that are words, and returns its size, which is less than 'size'. With 'learn', the other
 * components are offered to the ring.
 */
size_t dictionary_compress(struct dictionary *dictionary, uint8_t *tail, const uint8_t *suffix,
			   size_t size, bool learn);

/* Writes a tail out in full and returns its size. */
size_t dictionary_expand(const struct dictionary *dictionary, uint8_t *to, const uint8_t *tail,
			 size_t size);

/* How many bytes of 'key' the tail matches; 'whole' tells whether that is all of the tail. */
size_t dictionary_common(const struct dictionary *dictionary, const uint8_t *tail, size_t size,
			 const uint8_t *key, size_t key_size, bool *whole);

/* Adds 'change', 1 or -1, to the use count of each word that a run of tails refers to. */
void dictionary_count(struct dictionary *dictionary, const uint8_t *tails, size_t size, int change);
