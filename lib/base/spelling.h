/* Names that people type match whatever their letter case, and with '-' for '_'. */
#pragma once

#include "base/base.h"

static inline char spelling_fold(char c)
{
	return (char)(c == '-' ? '_' : c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

/* 'typed' has 'size' bytes, and need not end there. */
static inline bool spelling_matches(const char *known, const char *typed, size_t size)
{
	/* Most names already differ in their first letter. */
	if (size && (*known ^ *typed) & 0x1f && *known != '-' && *known != '_')
		return false;
	for (size_t i = 0; i < size; i++)
		if (!known[i] ||
		    (known[i] != typed[i] && spelling_fold(known[i]) != spelling_fold(typed[i])))
			return false;
	return !known[size];
}
