/* The calls that confine.h diverts. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "fuzz.h"

#define BUILD "/build/fuzz/"

int confined_open(const char *path, int flags, ...);
FILE *confined_fopen(const char *path, const char *mode);
int confined_stat(const char *path, struct stat *status);
int confined_access(const char *path, int mode);
int confined_spawn(void);
int confined_refuse(void);
_Noreturn void confined_exit(int status);

jmp_buf *fuzz_exit;
static struct cursor input;

const char *fuzz_folder(void)
{
	static char *folder;
	char *program, *end = NULL;

	if (folder)
		return folder;
	program = realpath("/proc/self/exe", NULL);
	for (char *at = program; at && (at = strstr(at, BUILD)); at++)
		end = at;
	if (!end)
		fuzz_fail("a fuzzer must be run where it was built");
	folder = xasprintf("%.*s" BUILD "files", (int)(end - program), program);
	free(program);
	return folder;
}

void fuzz_set_input(struct cursor bytes)
{
	input = bytes;
}

static int open_input(void)
{
	int fd = memfd_create(FUZZ_INPUT, MFD_CLOEXEC);

	if (fd < 0 || !file_write(fd, input.at, input.left) || lseek(fd, 0, SEEK_SET) != 0)
		fuzz_fail("cannot hold the input: %s", strerror(errno));
	return fd;
}

int confined_refuse(void)
{
	errno = EACCES;
	return -1;
}

/* The folder has no symbolic links, so a path's text says where it leads. */
int confined_open(const char *path, int flags, ...)
{
	size_t size = strlen(fuzz_folder());
	char *whole;
	int fd;

	if (flags & (O_ACCMODE | O_CREAT | O_TRUNC))
		return confined_refuse();
	if (!strncmp(basename(path), FUZZ_INPUT, strlen(FUZZ_INPUT)))
		return open_input();
	whole = path_resolve(fuzz_folder(), path);
	if (strncmp(whole, fuzz_folder(), size) != 0 || (whole[size] && whole[size] != '/') ||
	    strstr(whole + size, ".."))
		fd = confined_refuse();
	else
		fd = open(whole, flags);
	free(whole);
	return fd;
}

FILE *confined_fopen(const char *path, const char *mode)
{
	int fd = confined_open(path, strpbrk(mode, "wa+") ? O_RDWR : O_RDONLY);

	return fd < 0 ? NULL : fdopen(fd, mode);
}

int confined_stat(const char *path, struct stat *status)
{
	int fd = confined_open(path, O_RDONLY);

	return fd < 0 ? -1 : fstat(fd, status) | close(fd);
}

int confined_access(const char *path, int mode UNUSED)
{
	struct stat status;

	return confined_stat(path, &status);
}

int confined_spawn(void)
{
	return EACCES;
}

void confined_exit(int status)
{
	if (!fuzz_exit)
		fuzz_fail("exit(%d)", status);
	longjmp(*fuzz_exit, 1);
}
