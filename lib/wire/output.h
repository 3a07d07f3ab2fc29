/* Packets on standard output: a capture for a pipe or a file, text for a terminal, or JSON. */
#pragma once

#include "capture/capture.h"

struct output;

/* A 'path' other than NULL or "-" becomes standard output. Returns NULL on failure. */
struct output *output_open(const char *path, enum capture_format format, bool json,
			   struct error *error);
bool output_write(struct output *output, const struct capture_packet *frame, struct error *error);
bool output_flush(struct output *output, struct error *error);

/* Flushes and frees; 'output' may be NULL. */
bool output_close(struct output *output, struct error *error);

/* Only the first half of output_open(), for a program that prints something else. */
bool output_redirect(const char *path, struct error *error);

/*
 * Opening 'path' empties it, so this first makes sure that each of 'inputs' exists and is another
 * file. An input of NULL or "-" is standard input.
 */
bool output_spares(const char *path, const char *const *inputs, size_t count, struct error *error);
