/* P4 source, through the whole compiler. */
#include <sanitizer/lsan_interface.h>

#include "../../cmd/weft-p4c/compile.h"
#include "base/arena.h"
#include "common/fuzz.h"

static void run(struct cursor input)
{
	static struct buf out;
	static jmp_buf ended;
	char *text = fuzz_text(input);
	struct compile_options options = { .unoptimised = input.left % 8 == 1 };

	/* The compiler exits at its first error, and has no need to free anything. */
	__lsan_disable();
	out.size = 0;
	fuzz_exit = &ended;
	if (!setjmp(ended))
		(input.left % 16 ? compile : print_preprocessed)("fuzzed.p4", text, &options, &out);
	fuzz_exit = NULL;
	__lsan_enable();
	arena_release();
	free(text);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = mutate_text };
