#include "input.h"

#include <sys/stat.h>
#include <unistd.h>

static bool is_file(const char *path)
{
	struct stat status;
	int result =
		path && strcmp(path, "-") != 0 ? stat(path, &status) : fstat(STDIN_FILENO, &status);

	return result == 0 && S_ISREG(status.st_mode);
}

bool input_open(struct input *input, const char *path, bool again, struct error *error)
{
	*input = (struct input){ .reader = capture_open(path, error) };
	if (!input->reader || !again || is_file(path))
		return input->reader != NULL;
	input->copy = tmpfile();
	if (!input->copy)
		return error_errno(error, "cannot make a temporary file");
	input->copier = capture_writer_new(fileno(input->copy), CAPTURE_PCAPNG, error);
	return input->copier != NULL;
}

int input_read(struct input *input, struct capture_packet *frame, struct error *error)
{
	int result = capture_read(input->reader, frame, error);

	if (result > 0 && input->copier && !capture_write(input->copier, frame, error)) {
		error_prefix(error, "the temporary copy for --loop: ");
		return -1;
	}
	return result;
}

bool input_rewind(struct input *input, struct error *error)
{
	struct capture_writer *copier = input->copier;
	char path[32];

	if (!copier)
		return capture_rewind(input->reader, error);
	input->copier = NULL;
	if (!capture_finish(copier, error))
		return error_prefix(error, "the temporary copy for --loop: ");
	capture_close(input->reader);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fileno(input->copy));
	input->reader = capture_open(path, error);
	return input->reader != NULL;
}

void input_close(struct input *input)
{
	struct error unused;

	if (input->copier)
		capture_finish(input->copier, &unused);
	if (input->copy)
		fclose(input->copy);
	if (input->reader)
		capture_close(input->reader);
}
