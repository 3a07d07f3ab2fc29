#include "fuzz.h"

#include <sanitizer/lsan_interface.h>
#include <signal.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/units.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed);

/* libFuzzer limits only the time on the wall, of which a busy machine gives a fraction. */
static uint64_t cpu_limit;

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv UNUSED)
{
	const char *seconds = getenv("FUZZ_CPU_SECONDS");

	cpu_limit = seconds ? strtoull(seconds, NULL, 10) * SECOND : 0;
	json_object_seed(1);
	if (fuzz_target.start)
		fuzz_target.start();
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	fuzz_set_input((struct cursor){ data, size });
	fuzz_target.run((struct cursor){ data, size });
	if (cpu_limit && clock_read(CLOCK_PROCESS_CPUTIME_ID) > cpu_limit) {
		cpu_limit = 0;
		__lsan_do_leak_check();
		raise(SIGUSR1); /* libFuzzer prints its figures and ends */
	}
	return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed)
{
	struct rng rng = { seed };
	size_t changed = fuzz_target.mutate && size && rng_below(&rng, 8)
				 ? fuzz_target.mutate(&rng, data, size, room)
				 : 0;

	return changed ? changed : LLVMFuzzerMutate(data, size, room);
}

void fuzz_fail(const char *format, ...)
{
	struct buf text = { 0 };
	va_list arguments;

	va_start(arguments, format);
	buf_vprintf(&text, format, arguments);
	va_end(arguments);
	/* Standard error is closed, and the sanitizer has a copy. */
	__sanitizer_report_error_summary(buf_text(&text));
	abort();
}

char *fuzz_text(struct cursor input)
{
	return strndup((const char *)input.at, input.left);
}
