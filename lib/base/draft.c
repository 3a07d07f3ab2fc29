#include "base/draft.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

/* Only root can give a file away, and only root would otherwise lock its owner out. */
static bool inherit(int fd, const struct stat *old)
{
	if (fchown(fd, old->st_uid, old->st_gid) < 0 && fchown(fd, -1, old->st_gid) < 0)
		return fchmod(fd, old->st_mode & 0707) == 0; /* the group is now another */
	return fchmod(fd, old->st_mode & 0777) == 0;
}

bool file_draft_open(struct file_draft *draft, const char *path, struct error *error)
{
	struct stat status;
	bool exists = stat(path, &status) == 0;
	char *target = realpath(path, NULL); /* a symbolic link stays one */
	mode_t mask = umask(0);

	umask(mask);
	*draft = (struct file_draft){ .path = target ? target : xstrdup(path) };
	if (exists && !S_ISREG(status.st_mode)) {
		draft->fd = open(path, O_WRONLY | O_CLOEXEC);
	} else {
		draft->temporary = xasprintf("%s.XXXXXX", draft->path);
		draft->fd = mkostemp(draft->temporary, O_CLOEXEC);
	}
	if (draft->fd >= 0 &&
	    (!draft->temporary ||
	     (exists ? inherit(draft->fd, &status) : fchmod(draft->fd, 0666 & ~mask) == 0)))
		return true;
	error_errno(error, "%s", path);
	file_draft_discard(draft);
	return false;
}

/* Makes a new name outlast a power cut, where the file system can. */
static void sync_directory(const char *path)
{
	char *directory = path_directory(path);
	int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd >= 0) {
		fsync(fd);
		close(fd);
	}
	free(directory);
}

bool file_draft_commit(struct file_draft *draft, struct error *error)
{
	bool good = !draft->temporary ||
		    (fsync(draft->fd) == 0 && rename(draft->temporary, draft->path) == 0) ||
		    error_errno(error, "%s", draft->path);

	if (good && draft->temporary) {
		sync_directory(draft->path);
		free(draft->temporary);
		draft->temporary = NULL;
	}
	file_draft_discard(draft);
	return good;
}

void file_draft_discard(struct file_draft *draft)
{
	if (draft->path && draft->fd >= 0) {
		close(draft->fd);
		if (draft->temporary)
			unlink(draft->temporary);
	}
	free(draft->temporary);
	free(draft->path);
	*draft = (struct file_draft){ .fd = -1 };
}
