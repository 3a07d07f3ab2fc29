#include "base/cli.h"

#include <errno.h>
#include <getopt.h>
#include <signal.h>
#include <stdio.h>

#include "base/file.h"
#include "base/suggest.h"
#include "base/text.h"
#include "base/units.h"

#define OPTIONS_MAX 48
#define KEY_VERSION 0x10000

static const struct cli_option common[] = {
	{ 'h', "help", NULL, "print this help" },
	{ KEY_VERSION, "version", NULL, "print the version" },
	{ 0 },
};

static const char *typed = "";
static int output_failure; /* the errno of the first flush that failed */

/* The program's own options, then the common ones; NULL after the last. */
static const struct cli_option *option_at(const struct cli *cli, size_t number)
{
	size_t own = 0;

	while (cli->options && cli->options[own].key)
		own++;
	if (number < own)
		return &cli->options[number];
	return common[number - own].key ? &common[number - own] : NULL;
}

static noreturn void print_help(const struct cli *cli)
{
	const struct cli_option *option;

	for (const char *form = cli->usage, *end;; form = end + 1) {
		end = strchrnul(form, '\n');
		printf("%s %s %.*s\n", form == cli->usage ? "Usage:" : "      ", cli->name,
		       (int)(end - form), form);
		if (!*end)
			break;
	}
	printf("\n%s\n\nOptions:\n", cli->summary);
	for (size_t i = 0; (option = option_at(cli, i)); i++) {
		int width =
			option->key < CLI_LONG ? printf("  -%c, ", option->key) : printf("      ");

		width += printf("--%s %s", option->name, option->value ? option->value : "");
		printf("%*s%s\n", MAX(26 - width, 2), "", option->help);
	}
	if (cli->details && *cli->details)
		printf("\n%s%s", cli->details, strchr(cli->details, '\0')[-1] == '\n' ? "" : "\n");
	exit(cli_finish(EXIT_SUCCESS));
}

/* The key of the option that 'word' names, if that takes a value; else 0. */
static int awaits_value(const struct cli *cli, const char *word)
{
	const struct cli_option *option;

	for (size_t i = 0; word[0] == '-' && word[1] && (option = option_at(cli, i)); i++)
		if (word[1] == '-' ? strcmp(word + 2, option->name) == 0
				   : word[1] == option->key && !word[2])
			return option->value ? option->key : 0;
	return 0;
}

/* The last word is the one under the cursor. */
static noreturn void complete(const struct cli *cli, int count, char **words)
{
	const struct cli_option *option;
	int key;

	typed = count ? words[--count] : "";
	key = count ? awaits_value(cli, words[count - 1]) : 0;
	if (*typed == '-')
		for (size_t i = 0; (option = option_at(cli, i)); i++)
			cli_offer("--%s", option->name);
	else if (key && cli->complete_value)
		cli->complete_value(key, count, words);
	else if (!key && cli->complete)
		cli->complete(count, words);
	exit(cli_finish(EXIT_SUCCESS));
}

static noreturn void unknown_option(const struct cli *cli, const char *word)
{
	const struct cli_option *option;
	struct suggestion suggestion = { 0 };

	if (strncmp(word, "--", 2) != 0 || (optopt > 0 && !strchr(word, '=')))
		cli_usage("unknown option '-%c'", optopt);
	if (optopt)
		cli_usage("option '%.*s' takes no value", (int)strcspn(word, "="), word);
	suggestion.typed = word + 2;
	for (size_t i = 0; (option = option_at(cli, i)); i++)
		suggest_offer(&suggestion, option->name);
	cli_usage("unknown option '%s'; did you mean '--%s'?", word, suggestion.nearest);
}

/* On a terminal, whoever typed "| head" needs no telling. The signal still ends the program. */
static void report_closed_pipe(int number)
{
	static const char cause[] = ": cannot write: Broken pipe\n";

	if (!isatty(STDERR_FILENO)) {
		file_write(STDERR_FILENO, program_invocation_short_name,
			   strlen(program_invocation_short_name));
		file_write(STDERR_FILENO, cause, strlen(cause));
	}
	raise(number);
}

static void carry_on(int number UNUSED)
{
}

/* By default these two end a program without a word. Where they are ignored, write() says why. */
static void catch_write_failure(int number, void (*handler)(int), int flags)
{
	struct sigaction old;

	if (sigaction(number, NULL, &old) == 0 && old.sa_handler == SIG_DFL)
		sigaction(number, &(struct sigaction){ .sa_handler = handler, .sa_flags = flags },
			  NULL);
}

int cli_next(const struct cli *cli, int argc, char **argv)
{
	struct option longs[OPTIONS_MAX + 1] = { 0 };
	char shorts[2 * OPTIONS_MAX + 2] = ":", *end = shorts + 1;
	const struct cli_option *option;
	int key;

	catch_write_failure(SIGPIPE, report_closed_pipe, SA_RESETHAND);
	catch_write_failure(SIGXFSZ, carry_on, 0);
	if (argc > 1 && strcmp(argv[1], "--complete") == 0)
		complete(cli, argc - 2, argv + 2);
	for (size_t i = 0; i < OPTIONS_MAX && (option = option_at(cli, i)); i++) {
		longs[i] =
			(struct option){ option->name, option->value != NULL, NULL, option->key };
		if (option->key < CLI_LONG)
			end += sprintf(end, "%c%s", option->key, option->value ? ":" : "");
	}
	key = getopt_long(argc, argv, shorts, longs, NULL);
	switch (key) {
	case 'h':
		print_help(cli);
	case KEY_VERSION:
		printf("%s %s\n", cli->name, WEFT_VERSION);
		exit(cli_finish(EXIT_SUCCESS));
	case ':':
		cli_usage("option '%s' needs a value", argv[optind - 1]);
	case '?':
		unknown_option(cli, argv[optind - 1]);
	default:
		return MAX(key, 0);
	}
}

const char *cli_typed(void)
{
	return typed;
}

void cli_offer(const char *format, ...)
{
	struct buf word = { 0 };
	va_list arguments;

	va_start(arguments, format);
	buf_vprintf(&word, format, arguments);
	va_end(arguments);
	if (strncmp(buf_text(&word), typed, strlen(typed)) == 0)
		puts(word.data);
	buf_free(&word);
}

static void flush_output(void)
{
	if ((fflush(stdout) != 0 || ferror(stdout)) && !output_failure)
		output_failure = errno ? errno : EIO;
}

__attribute__((format(printf, 1, 0))) static void say(const char *format, va_list arguments)
{
	struct buf message = { 0 }, safe = { 0 };

	buf_vprintf(&message, format, arguments);
	text_escape(&safe, message.data, message.size);
	flush_output();
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, buf_text(&safe));
	buf_free(&message);
	buf_free(&safe);
}

void cli_warn(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
}

/* Leaves at once: a program that gives up has no use for tidying its memory. */
void cli_fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
	_exit(EXIT_FAILURE);
}

void cli_usage(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
	fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
	_exit(EXIT_USAGE);
}

uint64_t cli_uint(const char *option, const char *text, uint64_t min, uint64_t max)
{
	struct error error;
	uint64_t value;

	if (!parse_uint(text, min, max, &value, &error))
		cli_usage("%s: %s", option, error.text);
	return value;
}

uint64_t cli_duration(const char *option, const char *text)
{
	struct error error;
	uint64_t value;

	if (!parse_duration(text, &value, &error))
		cli_usage("%s: %s", option, error.text);
	return value;
}

bool cli_colour(int fd)
{
	const char *off = getenv("NO_COLOR"), *terminal = getenv("TERM");

	return isatty(fd) && !(off && *off) && terminal && strcmp(terminal, "dumb") != 0;
}

int cli_finish(int status)
{
	flush_output();
	if (!output_failure)
		return status;
	cli_warn("cannot write to standard output: %s", strerror(output_failure));
	return EXIT_FAILURE;
}

void cli_flush(void)
{
	if (cli_finish(EXIT_SUCCESS) != EXIT_SUCCESS)
		_exit(EXIT_FAILURE);
}
