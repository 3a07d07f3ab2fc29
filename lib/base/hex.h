/* Bytes as hexadecimal text: printed in lower case, read in either. */
#pragma once

#include "base/buf.h"
#include "base/error.h"

/* The value of a digit, or -1. */
static inline int hex_digit(char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	c |= 0x20;
	return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

/* Writes 2 * size characters and no terminator; returns their end. */
char *hex_write(char *out, const void *bytes, size_t size);

/* Both append to 'out'. */
void hex_encode(struct buf *out, const void *bytes, size_t size);
bool hex_decode(struct buf *out, const char *text, struct error *error);
