#include "base/file.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "base/draft.h"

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

bool file_replace(const char *path, const void *bytes, size_t size, struct error *error)
{
	struct file_draft draft;

	if (!file_draft_open(&draft, path, error))
		return false;
	if (file_write(draft.fd, bytes, size))
		return file_draft_commit(&draft, error);
	error_errno(error, "%s", path);
	file_draft_discard(&draft);
	return false;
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
