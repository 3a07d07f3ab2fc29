#include "compile.h"

#include "check.h"
#include "lower.h"
#include "preprocess.h"

enum { ROUNDS_MAX = 16 };

static void compact(struct code *code)
{
	unsigned kept = 0;

	for (unsigned i = 0; i < code->count; i++)
		if (code->steps[i].opcode != STEP_REMOVED)
			code->steps[kept++] = code->steps[i];
	code->count = kept;
}

static void optimise(struct code *code)
{
	static bool (*const passes[])(struct code *) = { propagate_values, remove_dead_results,
							 simplify_jumps, merge_moves };
	bool changed = true;

	for (unsigned round = 0; changed && round < ROUNDS_MAX; round++) {
		changed = false;
		for (size_t i = 0; i < COUNT_OF(passes); i++) {
			changed |= passes[i](code);
			compact(code);
		}
	}
}

static void too_large(void)
{
	fail(NOWHERE, "the program is too large to compile in %d MiB", ARENA_MAX >> 20);
}

static struct tokens read_tokens(const char *path, const char *text,
				 const struct compile_options *options)
{
	arena_exhausted = too_large;
	source_reset();
	words_reset();
	return preprocess(source_from_text(path, text), options);
}

/* What the engine would refuse is best refused here, with a place in the source. */
static void check_object(const struct buf *object, struct position main)
{
	struct error error;
	struct p4_program *program =
		p4_program_read((const uint8_t *)object->data, object->size, &error);

	if (!program)
		fail(main, "%s", error.text);
	p4_program_free(program);
}

void compile(const char *path, const char *text, const struct compile_options *options,
	     struct buf *out)
{
	struct tokens tokens = read_tokens(path, text, options);
	struct declaration *declarations = parse(tokens);
	struct p4_program program = { 0 };
	struct code code = { 0 };
	struct position main;

	check_program(declarations);
	main = lower_program(declarations, &code, &program);
	if (main.source) {
		if (!options->unoptimised)
			optimise(&code);
		generate(&code, &program, main);
		encode(&program, out);
		check_object(out, main);
	} else if (!options->library) {
		fail(tokens.items[tokens.count - 1].position,
		     "there is no main: end the program with the likes of `Function(MyControl()) "
		     "main;`");
	}
	arena_release();
}

void print_preprocessed(const char *path, const char *text, const struct compile_options *options,
			struct buf *out)
{
	struct tokens tokens = read_tokens(path, text, options);

	for (const struct token *token = tokens.items; token->kind != TOKEN_END; token++) {
		const struct token *next = token + 1;
		bool same_line = next->position.source == token->position.source &&
				 next->position.line == token->position.line;
		bool touches = !next->follows_space &&
			       next->position.column != token->position.column &&
			       (token->kind == TOKEN_SYMBOL || next->kind == TOKEN_SYMBOL);

		if (token->position.source->built_in) {
			if (next->position.source != token->position.source ||
			    next->kind == TOKEN_END)
				buf_printf(out, "#include <%s>\n", token->position.source->name);
			continue;
		}
		buf_puts(out, token->word->text);
		buf_puts(out, !same_line || next->kind == TOKEN_END ? "\n" : touches ? "" : " ");
	}
	arena_release();
}
