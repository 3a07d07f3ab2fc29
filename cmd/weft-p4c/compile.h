/* The whole compiler, from source text to an object file; and the way back to text. */
#pragma once

#include "base/buf.h"
#include "engine/p4/program.h"

struct compile_options {
	const char **directories; /* for #include */
	const char **definitions; /* NAME or NAME=VALUE */
	size_t directory_count, definition_count;
	bool unoptimised;
	bool library; /* it need not have a main */
};

/*
 * Appends the object file to 'out'. 'path' names the text, and leads to what it includes.
 * An error is printed, and ends the process with status 1.
 */
void compile(const char *path, const char *text, const struct compile_options *options,
	     struct buf *out);

/* Appends the source as the parser would see it, but with the built-in files left as #include. */
void print_preprocessed(const char *path, const char *text, const struct compile_options *options,
			struct buf *out);

/* encode.c: the inverse of p4_program_read(). */
void encode(const struct p4_program *program, struct buf *out);

/* disassemble.c */
void disassemble(const struct p4_program *program, struct buf *out);
