#include "source.h"

#include <stdio.h>

#include "base/arena.h"
#include "base/embed.h"
#include "base/text.h"

enum { QUOTED_LINE_MAX = 200, WARNINGS_MAX = 100, SPENT_MAX = 100000000 };

static size_t spent, warnings;

EMBED(core_text, "cmd/weft-p4c/p4include/core.p4");
EMBED(endn_text, "cmd/weft-p4c/p4include/endn.p4");

const struct source *source_built_in(const char *name)
{
	static const struct source sources[] = {
		{ "core.p4", core_text, true },
		{ "endn.p4", endn_text, true },
	};

	for (size_t i = 0; i < COUNT_OF(sources); i++)
		if (strcmp(name, sources[i].name) == 0)
			return &sources[i];
	return NULL;
}

const struct source *source_from_text(const char *name, const char *text)
{
	struct source *source = NEW(struct source);

	/* The installed copy is as good as the built-in one, by whatever path it is reached. */
	if (strcmp(text, core_text) == 0 || strcmp(text, endn_text) == 0)
		return source_built_in(strcmp(text, core_text) == 0 ? "core.p4" : "endn.p4");
	source->name = name;
	source->text = arena_format("%s", text);
	return source;
}

const struct source *source_read(const char *path, struct position from)
{
	const struct source *source;
	struct error error;
	char *text = text_load(path, SOURCE_MAX, &error);

	if (!text)
		fail(from, "%s", error.text);
	source = source_from_text(path, text);
	free(text);
	return source;
}

static void quote_line(struct buf *out, struct position position)
{
	const char *line = position.source->text;
	struct buf blank = { 0 };
	size_t length;

	for (unsigned i = 1; i < position.line; i++)
		line += strcspn(line, "\n") + 1;
	length = strcspn(line, "\n");
	if (!length || length > QUOTED_LINE_MAX)
		return;
	for (size_t i = 0, run; i < length; i += run + 1) {
		run = strcspn(line + i, "\t\n");
		text_escape(out, line + i, run);
		buf_puts(out, line[i + run] == '\t' ? "\t" : "");
	}
	for (size_t i = 0; i + 1 < position.column; i++)
		if ((line[i] & 0xc0) != 0x80)
			buf_putc(&blank, line[i] == '\t' ? '\t' : ' ');
	buf_printf(out, "\n%s^\n", buf_text(&blank));
	buf_free(&blank);
}

__attribute__((format(printf, 3, 0))) static void
report(struct position position, const char *severity, const char *format, va_list arguments)
{
	struct buf message = { 0 }, out = { 0 };

	buf_printf(&message, "%s:", position.source ? position.source->name : "weft-p4c");
	if (position.line)
		buf_printf(&message, "%u:%u:", position.line, position.column);
	buf_printf(&message, " %s: ", severity);
	buf_vprintf(&message, format, arguments);
	text_escape(&out, message.data, message.size);
	buf_putc(&out, '\n');
	if (position.source && position.line)
		quote_line(&out, position);
	fputs(buf_text(&out), stderr);
	buf_free(&message);
	buf_free(&out);
}

void fail(struct position position, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	report(position, "error", format, arguments);
	va_end(arguments);
	exit(EXIT_FAILURE);
}

void unsupported(struct position position, const char *what)
{
	fail(position, "%s is not supported", what);
}

void warning(struct position position, const char *format, ...)
{
	va_list arguments;

	if (++warnings > WARNINGS_MAX) {
		if (warnings == WARNINGS_MAX + 1)
			fputs("weft-p4c: further warnings are not shown\n", stderr);
		return;
	}
	va_start(arguments, format);
	report(position, "warning", format, arguments);
	va_end(arguments);
}

void spend(size_t steps)
{
	spent += steps;
	if (spent > SPENT_MAX)
		fail(NOWHERE,
		     "the program takes more than %d steps to compile: it has a very long "
		     "list of parameters, members or cases",
		     SPENT_MAX);
}

void source_reset(void)
{
	spent = warnings = 0;
}
