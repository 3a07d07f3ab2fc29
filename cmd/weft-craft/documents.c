#include "documents.h"

#include "base/json_cause.h"

/* Follows the brackets of a line, and returns where the outermost closes or the line ends. */
static const char *scan(const char *at, long *depth)
{
	while (*(at += strcspn(at, "\"{}[]"))) {
		char c = *at++;

		if (c == '"') {
			while (*(at += strcspn(at, "\"\\")) == '\\')
				at += at[1] ? 2 : 1;
			if (*at)
				at++;
			else
				*depth = 0; /* no string spans lines, so let the parser complain now
					     */
		} else {
			*depth += c == '{' || c == '[' ? 1 : -1;
		}
		if (*depth <= 0)
			break;
	}
	return at;
}

/* Gathers a document's text, with a line end for each one in the file, so that errors can count. */
static bool gather(struct documents *documents, struct error *error)
{
	struct buf *pending = &documents->pending;
	long depth = 0;

	pending->size = 0;
	do {
		unsigned long line = documents->text.line;
		const char *start = documents->rest;

		if (!start || !*start)
			start = text_line(&documents->text, error);
		documents->rest = NULL;
		if (!start)
			return !documents->text.failed;
		if (!pending->size)
			documents->line = documents->text.line;
		for (; pending->size && line < documents->text.line; line++)
			buf_putc(pending, '\n');
		documents->rest = scan(start, &depth);
		buf_add(pending, start, documents->rest - start);
		documents->rest += strspn(documents->rest, " \t");
		if (pending->size > DOCUMENT_MAX)
			return error_set(error, "%s:%lu: a JSON value of more than %d bytes",
					 documents->text.name, documents->line, DOCUMENT_MAX);
	} while (depth > 0);
	return true;
}

json_t *documents_next(struct documents *documents, struct error *error)
{
	struct buf *pending = &documents->pending;
	json_error_t fault;
	json_t *document;

	documents->failed = !gather(documents, error);
	if (documents->failed || !pending->size)
		return NULL;
	document = json_loadb(pending->data, pending->size, JSON_REJECT_DUPLICATES, &fault);
	documents->failed = !document;
	if (!document)
		error_format(error, 0, "%s:%lu: %s", documents->text.name,
			     documents->line + MAX(fault.line, 1) - 1, json_cause(&fault));
	return document;
}

bool documents_ready(const struct documents *documents)
{
	return (documents->rest && *documents->rest) || text_ready(&documents->text);
}

void documents_close(struct documents *documents)
{
	text_close(&documents->text);
	buf_free(&documents->pending);
}
