#include "base/runtime.h"

#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define SYSTEM_DIRECTORY "/run/weft"

/* 'make' creates the directory under /tmp, where anybody could have got in first. */
static char *own_path(const char *name, bool make, bool *safe)
{
	const char *given = getenv("XDG_RUNTIME_DIR");
	struct stat status;
	char *directory, *path;

	*safe = true;
	if (given && *given == '/')
		return xasprintf("%s/%s", given, name);
	if (geteuid() == 0)
		return xasprintf(SYSTEM_DIRECTORY "/%s", name);
	directory = xasprintf("/tmp/weft-%u", geteuid());
	if (make)
		mkdir(directory, 0700);
	*safe = lstat(directory, &status) == 0 && S_ISDIR(status.st_mode) &&
		status.st_uid == geteuid() && !(status.st_mode & 077);
	path = xasprintf("%s/%s", directory, name);
	free(directory);
	return path;
}

char *runtime_path(const char *name, struct error *error)
{
	bool safe;
	char *path = own_path(name, true, &safe);

	if (safe)
		return path;
	error_set(error, "%s: the directory is not this user's alone", path);
	free(path);
	return NULL;
}

char *runtime_find(const char *name)
{
	char *system = xasprintf(SYSTEM_DIRECTORY "/%s", name), *own;
	bool safe;

	own = own_path(name, false, &safe);
	safe = safe && (access(own, F_OK) == 0 || access(system, F_OK) != 0);
	free(safe ? system : own);
	return safe ? own : system;
}

bool runtime_address(const char *path, struct sockaddr_un *address, struct error *error)
{
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (!*path || strlen(path) >= sizeof(address->sun_path))
		return error_set(error, "'%.200s': a socket's path has from 1 to %zu bytes", path,
				 sizeof(address->sun_path) - 1);
	memcpy(address->sun_path, path, strlen(path));
	return true;
}

int runtime_connect(const char *path, int flags, struct error *error)
{
	struct sockaddr_un address;
	int fd;

	if (!runtime_address(path, &address, error))
		return -1;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | flags, 0);
	if (fd >= 0 && connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
		return fd;
	error_errno(error, "cannot connect to %s", path);
	if (fd >= 0)
		close(fd);
	return -1;
}
