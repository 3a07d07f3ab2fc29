#include "preprocess.h"

#include <unistd.h>

#include "base/arena.h"

enum { INCLUDE_DEPTH_MAX = 32, INCLUDES_MAX = 1000 };

struct preprocessor {
	const struct compile_options *options;
	struct tokens output;
	unsigned depth, includes;
	const char **once; /* the files that said `#pragma once` */
	size_t once_count;
};

/* An #if that is still open. */
struct branch {
	struct branch *outer;
	struct position position;
	bool active, decided, has_else;
};

static struct token process(struct preprocessor *self, const struct source *source);

static const char *spell(struct tokens line, const char *separator)
{
	const char *text = "";

	for (size_t i = 0; i < line.count && i < 100; i++)
		text = arena_format("%s%s%s", text,
				    i && line.items[i].follows_space ? separator : "",
				    line.items[i].word->text);
	return text;
}

static const char *find_file(const struct preprocessor *self, const char *name, bool quoted,
			     struct position from)
{
	const char *includer = from.source->name, *slash = strrchr(includer, '/');
	const char *path =
		arena_format("%.*s%s", slash ? (int)(slash - includer + 1) : 0, includer, name);

	if (name[0] == '/')
		return name;
	if (quoted && access(path, F_OK) == 0)
		return path;
	for (size_t i = 0; i < self->options->directory_count; i++) {
		path = arena_format("%s/%s", self->options->directories[i], name);
		if (access(path, F_OK) == 0)
			return path;
	}
	if (strstr(" v1model.p4 psa.p4 pna.p4 tna.p4 t2na.p4 ", arena_format(" %s ", name)))
		fail(from, "the architecture of %s is not supported: include <endn.p4>", name);
	fail(from, "cannot find the file '%s'", name);
}

static void include(struct preprocessor *self, struct tokens line, struct position position)
{
	const char *text = spell(line, " "), *name;
	size_t length = strlen(text);
	const struct source *source;

	if (length < 3 || text[length - 1] != (text[0] == '<' ? '>' : '"') ||
	    !strchr("<\"", text[0]))
		fail(position, "#include needs \"FILE\" or <FILE>");
	if (self->depth == INCLUDE_DEPTH_MAX)
		fail(position, "#include nests more than %d deep", INCLUDE_DEPTH_MAX);
	if (++self->includes > INCLUDES_MAX)
		fail(position, "the program has more than %d #include lines", INCLUDES_MAX);
	name = arena_format("%.*s", (int)length - 2, text + 1);
	source = source_built_in(name);
	if (!source)
		source = source_read(find_file(self, name, text[0] == '"', position), position);
	for (size_t i = 0; i < self->once_count; i++)
		if (strcmp(self->once[i], source->text) == 0)
			return;
	self->depth++;
	process(self, source);
	self->depth--;
}

static struct word *only_name(const struct token *directive, struct tokens line)
{
	if (line.count != 1 || line.items[0].kind != TOKEN_NAME)
		fail(directive->position, "#%s needs one name", directive->word->text);
	return line.items[0].word;
}

static void command(struct preprocessor *self, const struct token *directive, struct tokens line)
{
	struct position position = directive->position;

	if (token_is(directive, "include")) {
		include(self, line, position);
	} else if (token_is(directive, "define")) {
		macro_define(line, position);
	} else if (token_is(directive, "undef")) {
		only_name(directive, line)->macro = NULL;
	} else if (token_is(directive, "error")) {
		fail(position, "#error %s", spell(line, " "));
	} else if (token_is(directive, "warning")) {
		warning(position, "%s", spell(line, " "));
	} else if (token_is(directive, "pragma")) {
		if (line.count && token_is(line.items, "once") &&
		    (!self->once_count ||
		     self->once[self->once_count - 1] != position.source->text))
			*APPEND(self->once, self->once_count) = position.source->text;
	} else if (!token_is(directive, "line") && directive->kind != TOKEN_NUMBER) {
		unsupported(position, arena_format("the directive #%.40s", directive->word->text));
	}
}

static bool test(const struct token *directive, struct tokens line)
{
	if (token_is(directive, "ifdef") || token_is(directive, "ifndef"))
		return token_is(directive, "ifdef") == (only_name(directive, line)->macro != NULL);
	return token_is(directive, "else") || condition_holds(line, directive->position);
}

/* Returns false if the directive is not one of #if's family. */
static bool follow_branch(struct branch **top, const struct token *directive, struct tokens line)
{
	struct branch *branch = *top;

	if (token_is(directive, "if") || token_is(directive, "ifdef") ||
	    token_is(directive, "ifndef")) {
		branch = NEW(struct branch);
		*branch = (struct branch){ *top, directive->position, .decided = !(*top)->active };
		*top = branch;
	} else if (!token_is(directive, "elif") && !token_is(directive, "else") &&
		   !token_is(directive, "endif")) {
		return false;
	} else if (!branch->outer) {
		fail(directive->position, "#%s has no #if", directive->word->text);
	} else if (token_is(directive, "endif")) {
		*top = branch->outer;
		return true;
	} else if (branch->has_else) {
		fail(directive->position, "#%s follows #else", directive->word->text);
	}
	branch->has_else = token_is(directive, "else");
	branch->active = !branch->decided && test(directive, line);
	branch->decided |= branch->active;
	return true;
}

static bool starts_directive(const struct token *token)
{
	return token->starts_line && token_is(token, "#");
}

/* Returns the file's TOKEN_END. */
static struct token process(struct preprocessor *self, const struct source *source)
{
	struct branch file = { .active = true }, *branch = &file;
	struct token *at = lex(source).items;

	while (at->kind != TOKEN_END) {
		struct token *start = at++;
		struct tokens line;

		if (!starts_directive(start)) {
			while (at->kind != TOKEN_END && !starts_directive(at))
				at++;
			if (branch->active)
				macro_expand((struct tokens){ start, at - start }, &self->output);
			continue;
		}
		while (!at->starts_line)
			at++;
		if (at == start + 1)
			continue;
		line = (struct tokens){ start + 2, at - start - 2 };
		if (!follow_branch(&branch, start + 1, line) && branch->active)
			command(self, start + 1, line);
	}
	if (branch->outer)
		fail(branch->position, "this #if has no #endif");
	return *at;
}

static void predefine(const char *definition)
{
	size_t length = strcspn(definition, "=");
	const char *value = definition[length] ? definition + length + 1 : "1";
	struct tokens line = lex(source_from_text(
		"command line", arena_format("%.*s %s", (int)length, definition, value)));

	line.count--;
	macro_define(line, line.items[0].position);
}

struct tokens preprocess(const struct source *source, const struct compile_options *options)
{
	struct preprocessor self = { .options = options };
	struct token end;

	for (size_t i = 0; i < options->definition_count; i++)
		predefine(options->definitions[i]);
	end = process(&self, source);
	tokens_add(&self.output, end);
	return self.output;
}
