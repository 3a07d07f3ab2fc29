#include "wire/output.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/cli.h"
#include "wire/packet.h"

struct output {
	struct capture_writer *writer; /* or else packets are printed */
	struct wire_packet *packet;
	struct wire_style style;
	struct buf line;
	bool json;
};

static bool is_standard(const char *path)
{
	return !path || strcmp(path, "-") == 0;
}

bool output_spares(const char *path, const char *const *inputs, size_t count, struct error *error)
{
	struct stat input, output;

	if (is_standard(path) || stat(path, &output) || !S_ISREG(output.st_mode))
		return true;
	for (size_t i = 0; i < count; i++) {
		if (is_standard(inputs[i]) ? fstat(STDIN_FILENO, &input) : stat(inputs[i], &input))
			return error_errno(error, "%s", inputs[i] ? inputs[i] : "stdin");
		if (input.st_dev == output.st_dev && input.st_ino == output.st_ino)
			return error_set(error, "%s would be both read and written", path);
	}
	return true;
}

bool output_redirect(const char *path, struct error *error)
{
	int fd;

	if (is_standard(path))
		return true;
	fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
	if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0)
		return error_errno(error, "%s", path);
	close(fd);
	return true;
}

struct output *output_open(const char *path, enum capture_format format, bool json,
			   struct error *error)
{
	struct output *output;

	if (!output_redirect(path, error))
		return NULL;
	output = xcalloc(1, sizeof(*output));
	output->json = json;
	output->style.colour = cli_colour(STDOUT_FILENO);
	if (json || isatty(STDOUT_FILENO))
		output->packet = wire_packet_new();
	else
		output->writer = capture_writer_new(STDOUT_FILENO, format, error);
	if (output->packet || output->writer)
		return output;
	free(output);
	return NULL;
}

bool output_write(struct output *output, const struct capture_packet *frame, struct error *error)
{
	struct wire_packet *packet = output->packet;
	struct buf *line = &output->line;

	if (output->writer)
		return capture_write(output->writer, frame, error);
	line->size = 0;
	wire_dissect(packet, frame);
	if (output->json) {
		wire_compare(packet);
		buf_putc(line, '{');
		wire_json_origin(packet, line);
		wire_json_layers(packet, packet->bottom, line);
		wire_json_close(line, '}');
	} else {
		wire_print_origin(packet, &output->style, line);
		wire_print_summary(packet, packet->bottom, &output->style, line);
	}
	return puts(buf_text(line)) != EOF || error_errno(error, "cannot write to standard output");
}

bool output_flush(struct output *output, struct error *error)
{
	if (output->writer)
		return capture_flush(output->writer, error);
	return fflush(stdout) == 0 || error_errno(error, "cannot write to standard output");
}

bool output_close(struct output *output, struct error *error)
{
	bool good;

	if (!output)
		return true;
	good = output->writer ? capture_finish(output->writer, error) : output_flush(output, error);
	wire_packet_free(output->packet);
	buf_free(&output->line);
	free(output);
	return good;
}
