/* Runs the compiler as a child process, so that no source text is ever parsed inside the daemon. */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "engine/p4/host.h"
#include "engine/p4/program.h"

#define COMPILER "weft-p4c"

enum { TIMEOUT_SECONDS = 20, CHUNK = 4096 };

static bool is_object_file(const char *path)
{
	uint8_t start[P4_MAGIC_SIZE];
	struct stat status;
	int fd = stat(path, &status) == 0 && S_ISREG(status.st_mode)
			 ? open(path, O_RDONLY | O_CLOEXEC)
			 : -1;
	bool is = fd >= 0 && read(fd, start, sizeof(start)) == sizeof(start) &&
		  p4_is_object_file(start, sizeof(start));

	if (fd >= 0)
		close(fd);
	return is;
}

/* Returns 0, or an errno. The compiler beside this program comes before any on PATH. */
static int start(const char *path, int output, int messages, pid_t *child)
{
	char *directory = NULL, *self = realpath("/proc/self/exe", NULL), *beside;
	const char *arguments[] = { COMPILER, "--", path, NULL };
	posix_spawn_file_actions_t actions;
	int failure;

	if (self)
		directory = path_directory(self);
	beside = path_resolve(directory ? directory : "/", COMPILER);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
	posix_spawn_file_actions_adddup2(&actions, messages, STDERR_FILENO);
	failure = posix_spawnp(child, access(beside, X_OK) == 0 ? beside : COMPILER, &actions, NULL,
			       (char *const *)arguments, environ);
	posix_spawn_file_actions_destroy(&actions);
	free(beside);
	free(directory);
	free(self);
	return failure;
}

/* Returns false if the compiler takes too long. */
static bool collect(int fd, struct buf *out)
{
	struct pollfd readable = { fd, POLLIN, 0 };

	while (out->size <= P4_OBJECT_FILE_MAX) {
		int ready = poll(&readable, 1, TIMEOUT_SECONDS * 1000);
		ssize_t size = ready > 0 ? read(fd, buf_room(out, CHUNK), CHUNK) : -1;

		if (size == 0)
			return true;
		if (size < 0 && (!ready || errno != EINTR))
			return false;
		out->size += MAX(size, 0);
	}
	return false;
}

/* The error is the last diagnostic's first line: warnings may come before it. */
static bool report(int messages, const char *path, struct error *error)
{
	char text[CHUNK] = "", *line;
	off_t end = lseek(messages, 0, SEEK_END);

	if (pread(messages, text, sizeof(text) - 1, MAX(end - (off_t)sizeof(text) + 1, 0)) <= 0)
		return error_set(error, "%s: " COMPILER " failed", path);
	line = strstr(text, ": error: ");
	while (line && line > text && line[-1] != '\n')
		line--;
	if (!line)
		line = text + (strncmp(text, COMPILER ": ", strlen(COMPILER ": "))
				       ? 0
				       : strlen(COMPILER ": "));
	return error_set(error, "%.*s", (int)strcspn(line, "\n"), line);
}

static bool run(const char *path, int messages, struct buf *object, struct error *error)
{
	int output[2], failure;
	bool ended;
	pid_t child;

	if (pipe2(output, O_CLOEXEC) != 0)
		return error_errno(error, "cannot run " COMPILER);
	failure = start(path, output[1], messages, &child);
	close(output[1]);
	ended = !failure && collect(output[0], object);
	close(output[0]);
	if (failure)
		return error_set(error,
				 "%s: cannot run " COMPILER
				 ", which must be beside this program or on PATH: %s",
				 path, strerror(failure));
	if (!ended)
		kill(child, SIGKILL);
	while (waitpid(child, NULL, 0) < 0 && errno == EINTR)
		continue;
	if (!ended)
		return error_set(error, "%s: " COMPILER " did not finish in %d seconds", path,
				 TIMEOUT_SECONDS);
	/* It writes nothing unless it succeeds, and the verifier sees whatever it wrote. */
	return object->size || report(messages, path, error);
}

bool p4_compile(const char *path, struct buf *out, struct error *error)
{
	struct buf object = { 0 };
	int messages;
	bool good;

	if (is_object_file(path))
		return file_load(path, P4_OBJECT_FILE_MAX, out, error);
	messages = memfd_create("diagnostics", MFD_CLOEXEC);
	if (messages < 0)
		return error_errno(error, "cannot run " COMPILER);
	good = run(path, messages, &object, error);
	if (good)
		buf_add(out, object.data, object.size);
	buf_free(&object);
	close(messages);
	return good;
}
