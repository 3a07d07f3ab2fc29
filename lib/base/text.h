/*
 * The one reader of files that people type. It gives UTF-8 with plain line ends whatever the file
 * had: a byte-order mark, CRLF or CR, UTF-16 in either order. A path of NULL or "-" is standard
 * input. Errors begin with the file's name.
 */
#pragma once

#include "base/buf.h"
#include "base/error.h"

#define TEXT_LINE_MAX (4 << 20)

struct text_reader {
	const char *name;   /* for messages: the path, or "stdin" */
	unsigned long line; /* the number of the line last returned */
	bool failed;

	int fd;
	enum { TEXT_UNKNOWN, TEXT_UTF8, TEXT_UTF16LE, TEXT_UTF16BE } encoding;
	bool ended, after_return;
	struct buf raw, text;
	size_t used;
};

/* 'path' must outlive the reader. */
bool text_open(struct text_reader *reader, const char *path, struct error *error);
void text_close(struct text_reader *reader);

/*
 * The next line that is not blank, without the white space around it, as soon as it arrives. It may
 * be changed, and is valid until the next call. NULL at the end, or with 'failed' set.
 */
char *text_line(struct text_reader *reader, struct error *error);

/* Whether text_line() can answer without waiting: if not, it is time to flush output. */
bool text_ready(const struct text_reader *reader);

/* Returns a whole file of at most 'limit' bytes, to be freed, or NULL. */
char *text_load(const char *path, size_t limit, struct error *error);

/* For text in which a legacy code page would be misread. The error gives the cause alone. */
bool text_check_utf8(const char *text, size_t size, struct error *error);

/* If 'at' is what a word processor puts for a quote or a space, says so; otherwise NULL. */
const char *text_lookalike(const char *at);

/* Appends text that is safe on a terminal: control characters and bad UTF-8 become \xHH. */
void text_escape(struct buf *out, const char *text, size_t size);
