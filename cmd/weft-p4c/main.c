/* weft-p4c: compiles a P4-16 function to bytecode. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/cli.h"
#include "base/file.h"
#include "base/text.h"
#include "compile.h"
#include "engine/p4/value.h"
#include "source.h"

enum { KEY_PRINT = CLI_LONG, KEY_HASH };

struct request {
	struct compile_options options;
	const char *path, *output;
	bool disassemble, json, preprocess;
};

static const struct cli cli = {
	.name = "weft-p4c",
	.usage = "[OPTION...] [-o OBJECT] [FILE]\n-d [FILE]\n--print endn.p4",
	.summary = "Compile a P4-16 function for weftd, or disassemble one.",
	.options =
		(const struct cli_option[]){
			{ 'o', "output", "FILE", "write there instead of to standard output" },
			{ 'd', "disassemble", NULL,
			  "print a source or an object file as instructions" },
			{ 'S', "assembly", NULL, "the same as -d" },
			{ 'j', "json", NULL,
			  "describe the function's parameters and state as JSON" },
			{ 'n', "check", NULL, "only check the file, which need not have a main" },
			{ 'E', "preprocess", NULL, "only run the preprocessor" },
			{ 'I', "include", "DIRECTORY", "look there for included files" },
			{ 'D', "define", "NAME[=VALUE]", "define a macro" },
			{ 'O', "optimise", "LEVEL", "0 turns the optimiser off" },
			{ KEY_PRINT, "print", "NAME", "print the built-in endn.p4 or core.p4" },
			{ KEY_HASH, "hash", "COMPONENT",
			  "print what component_hash() gives for it" },
			{ 0 },
		},
	.details = "Bytecode that is bound for a terminal is disassembled.\n\n"
		   "Examples:\n"
		   "  weft-p4c -o round_robin.p4o round_robin.p4\n"
		   "  weft-p4c -d round_robin.p4o",
};

static noreturn void print_built_in(const char *name)
{
	const struct source *source = source_built_in(name);

	if (!source)
		cli_usage("--print takes endn.p4 or core.p4, not '%s'", name);
	fputs(source->text, stdout);
	exit(cli_finish(EXIT_SUCCESS));
}

static noreturn void print_hash(const char *component)
{
	printf("0x%016" PRIx64 "\n",
	       p4_fnv(P4_FNV_BASIS, (const uint8_t *)component, strlen(component)));
	exit(cli_finish(EXIT_SUCCESS));
}

static void read_options(struct request *request, int argc, char **argv)
{
	struct compile_options *options = &request->options;

	for (int key; (key = cli_next(&cli, argc, argv));) {
		if (key == 'o')
			request->output = strcmp(optarg, "-") ? optarg : NULL;
		else if (key == 'I')
			options->directories[options->directory_count++] = optarg;
		else if (key == 'D')
			options->definitions[options->definition_count++] = optarg;
		else if (key == 'O')
			options->unoptimised = !cli_uint("-O", optarg, 0, 3);
		else if (key == KEY_PRINT)
			print_built_in(optarg);
		else if (key == KEY_HASH)
			print_hash(optarg);
		request->disassemble |= key == 'd' || key == 'S';
		request->json |= key == 'j';
		request->preprocess |= key == 'E';
		options->library |= key == 'n';
	}
	if (argc - optind > 1)
		cli_usage("a function is one file, and '%s' is a second", argv[optind + 1]);
	request->path = optind < argc ? argv[optind] : "-";
}

static bool is_same_file(const char *a, const char *b)
{
	struct stat first, second;

	return stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
	       first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/*
 * Returns the source's text, or NULL and the bytes if it is an object file. A pipe can be read only
 * once, so the text reader is given a copy in memory.
 */
static char *read_input(const char *path, const char *name, struct buf *bytes)
{
	char copy[sizeof("/proc/self/fd/") + 10], *text;
	struct error error;
	int fd;

	if (!file_load(strcmp(path, "-") ? path : "/dev/stdin", SOURCE_MAX, bytes, &error))
		cli_fail("%s", error.text);
	if (p4_is_object_file((const uint8_t *)bytes->data, bytes->size))
		return NULL;
	fd = memfd_create("source", MFD_CLOEXEC);
	if (fd < 0 || !file_write(fd, bytes->data, bytes->size))
		cli_fail("%s: %s", name, strerror(errno));
	snprintf(copy, sizeof(copy), "/proc/self/fd/%d", fd);
	text = text_load(copy, SOURCE_MAX, &error);
	if (!text)
		cli_fail("%s%s", name, error.text + strlen(copy));
	close(fd);
	bytes->size = 0;
	return text;
}

/* Verifies the object file, and puts in its place whatever else was asked for. */
static void present(const struct request *request, const char *name, struct buf *object)
{
	struct error error;
	struct p4_program *program =
		p4_program_read((const uint8_t *)object->data, object->size, &error);

	if (!program)
		cli_fail("%s: %s", name, error.text);
	if (request->json) {
		json_t *description = p4_describe_program(program);

		object->size = 0;
		json_append(object, description);
		buf_putc(object, '\n');
		json_decref(description);
	} else if (request->disassemble || (!request->output && isatty(STDOUT_FILENO))) {
		object->size = 0;
		disassemble(program, object);
	}
	p4_program_free(program);
}

static void write_output(const char *path, struct buf *out)
{
	struct error error;

	if (!path)
		fwrite(buf_text(out), 1, out->size, stdout);
	else if (!file_replace(path, buf_text(out), out->size, &error))
		cli_fail("%s", error.text);
}

static void run(const struct request *request)
{
	const char *name = strcmp(request->path, "-") ? request->path : "stdin";
	struct buf out = { 0 };
	char *text;

	if (request->output && is_same_file(request->path, request->output))
		cli_fail("%s: the output would replace the input", name);
	text = read_input(request->path, name, &out);
	if (request->preprocess && !text)
		cli_fail("%s: an object file cannot be preprocessed", name);
	if (request->preprocess)
		print_preprocessed(name, text, &request->options, &out);
	else if (text)
		compile(name, text, &request->options, &out);
	if (!request->preprocess && out.size)
		present(request, name, &out);

	if (!request->options.library)
		write_output(request->output, &out);
	buf_free(&out);
	free(text);
}

int main(int argc, char **argv)
{
	static struct request request;

	request.options.directories = xcalloc(argc, sizeof(char *));
	request.options.definitions = xcalloc(argc, sizeof(char *));
	read_options(&request, argc, argv);
	run(&request);
	return cli_finish(EXIT_SUCCESS);
}
