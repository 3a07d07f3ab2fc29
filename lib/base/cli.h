/*
 * What all programs share on the command line. Options are described once, and parsing, --help and
 * shell completion come from that. This is the one part of the library that exits.
 */
#pragma once

#include <stdnoreturn.h>
#include <unistd.h> /* optarg, optind */

#include "base/error.h"

#define EXIT_USAGE 2
#define CLI_LONG 256 /* keys from here up have no short form */

struct cli_option {
	int key;
	const char *name;
	const char *value; /* "FILE", or NULL for a flag */
	const char *help;
};

struct cli {
	const char *name;
	const char *usage; /* what follows the name; one form a line */
	const char *summary;
	const struct cli_option *options; /* ends with a zeroed one */
	const char *details;		  /* printed last: verbs, examples */

	/*
	 * Optional. Calls cli_offer() with what may follow 'words', which is all that was typed
	 * before the word under the cursor, options too. If nothing fits, shells offer files.
	 */
	void (*complete)(int count, char **words);

	/* Optional. The same, where the word under the cursor is the value of the option 'key'. */
	void (*complete_value)(int key, int count, char **words);
};

/*
 * Returns the next option's key, with its value in optarg, or 0 when only the words from
 * argv[optind] on are left. Handles -h, --version, bad options and the shells' --complete. From
 * the first call on, a closed pipe or a limit on the size of files is reported.
 */
int cli_next(const struct cli *cli, int argc, char **argv);

/* The word under the cursor; and a candidate for it, which is ignored unless it fits. */
const char *cli_typed(void);
void cli_offer(const char *format, ...) PRINTF(1);

/* These print "PROGRAM: message" on standard error, with control characters escaped. */
void cli_warn(const char *format, ...) PRINTF(1);
noreturn void cli_fail(const char *format, ...) PRINTF(1);
noreturn void cli_usage(const char *format, ...) PRINTF(1);

/* An option's value, or a usage error that names the option. */
uint64_t cli_uint(const char *option, const char *text, uint64_t min, uint64_t max);
uint64_t cli_duration(const char *option, const char *text);

/* Whether 'fd' is a terminal whose user has not turned colour off. */
bool cli_colour(int fd);

/* For output that has no end in sight: flushes it, and fails at once if anything was not written.
 */
void cli_flush(void);

/* Flushes standard output and returns 'status', or a failure if anything was not written. */
int cli_finish(int status);
