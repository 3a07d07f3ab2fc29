#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHUNK 65536

bool file_load(const char *path, size_t limit, struct buf *out, struct error *error)
{
	FILE *file = fopen(path, "rbe");
	size_t total = 0, size;
	bool good;

	if (!file)
		return error_errno(error, "%s", path);
	do {
		size = fread(buf_room(out, CHUNK), 1, CHUNK, file);
		out->size += size;
		total += size;
	} while (size && total <= limit);
	good = !ferror(file) || error_errno(error, "%s", path);
	fclose(file);
	if (good && total > limit)
		return error_set(error, "%s: larger than the limit of %zu bytes", path, limit);
	return good;
}

bool file_write(int fd, const void *bytes, size_t size)
{
	for (size_t done = 0; done < size;) {
		ssize_t step = write(fd, (const char *)bytes + done, size - done);

		if (step < 0 && errno != EINTR)
			return false;
		done += MAX(step, 0);
	}
	return true;
}

static mode_t mode_to_keep(const char *path)
{
	struct stat status;
	mode_t mask;

	if (stat(path, &status) == 0)
		return status.st_mode & 0777;
	mask = umask(0);
	umask(mask);
	return 0666 & ~mask;
}

static bool replace_regular(const char *path, const void *bytes, size_t size)
{
	char *temporary = xasprintf("%s.XXXXXX", path);
	int fd = mkostemp(temporary, O_CLOEXEC);
	bool good = fd >= 0 && fchmod(fd, mode_to_keep(path)) == 0 && file_write(fd, bytes, size) &&
		    fsync(fd) == 0 && rename(temporary, path) == 0;
	int cause = errno;

	if (fd >= 0)
		close(fd);
	if (fd >= 0 && !good)
		unlink(temporary);
	free(temporary);
	errno = cause;
	return good;
}

bool file_replace(const char *path, const void *bytes, size_t size, struct error *error)
{
	struct stat status;
	bool good;

	if (stat(path, &status) == 0 && !S_ISREG(status.st_mode)) {
		/* A device or a pipe is written to, never renamed over. */
		int fd = open(path, O_WRONLY | O_CLOEXEC);

		good = (fd >= 0 && file_write(fd, bytes, size)) || error_errno(error, "%s", path);
		if (fd >= 0)
			close(fd);
	} else {
		char *target = realpath(path, NULL); /* a symbolic link stays one */

		good = replace_regular(target ? target : path, bytes, size) ||
		       error_errno(error, "%s", path);
		free(target);
	}
	return good;
}

char *path_resolve(const char *directory, const char *path)
{
	char *current, *resolved;

	if (*path == '/')
		return xstrdup(path);
	current = directory ? xstrdup(directory) : getcwd(NULL, 0);
	resolved = xasprintf("%s/%s", current ? current : ".", path);
	free(current);
	return resolved;
}

char *path_directory(const char *path)
{
	char *resolved = path_resolve(NULL, path), *real;
	char *slash = strrchr(resolved, '/');

	slash[slash == resolved] = '\0';
	real = realpath(resolved, NULL);
	if (!real)
		return resolved;
	free(resolved);
	return real;
}
