#include "socket.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/runtime.h"

/* Held back, so that a connection can still be taken and closed when no other is left. */
static int spare = -1;

int socket_open(enum family family, int type, struct error *error)
{
	int fd = socket(family == FAMILY_IPV6 ? AF_INET6 : AF_INET,
			type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		error_errno(error, "cannot make an IPv%d socket", family);
	else if (family == FAMILY_IPV6)
		socket_set(fd, SOL_IPV6, IPV6_V6ONLY, 1);
	return fd;
}

void socket_set(int fd, int level, int option, int value)
{
	setsockopt(fd, level, option, &value, sizeof(value));
}

uint32_t socket_backlog(int fd)
{
	int bytes = 0;

	/* On TCP, bytes that are only on their way are no queue. */
	if (ioctl(fd, SIOCOUTQNSD, &bytes) < 0)
		ioctl(fd, SIOCOUTQ, &bytes);
	return bytes < SOCKET_BACKLOG_STEP ? 0 : bytes;
}

struct endpoint socket_endpoint(const struct sockaddr *address)
{
	struct sockaddr_storage whole;

	if (!address || (address->sa_family != AF_INET && address->sa_family != AF_INET6))
		return (struct endpoint){ 0 };
	memcpy(&whole, address,
	       address->sa_family == AF_INET ? sizeof(struct sockaddr_in)
					     : sizeof(struct sockaddr_in6));
	return endpoint_from_socket(&whole);
}

struct endpoint socket_local(int fd)
{
	struct sockaddr_storage address = { 0 };
	socklen_t size = sizeof(address);

	getsockname(fd, (struct sockaddr *)&address, &size);
	return socket_endpoint((struct sockaddr *)&address);
}

bool socket_bind(int fd, struct endpoint *local, struct error *error)
{
	struct sockaddr_storage address;
	socklen_t size = endpoint_to_socket(local, &address);
	char text[ADDR_TEXT];

	format_endpoint(text, local);
	if (bind(fd, (struct sockaddr *)&address, size) < 0)
		return error_errno(error, "cannot bind %s", text);
	local->port = socket_local(fd).port;
	return true;
}

bool socket_scope(const struct face_spec *spec, uint32_t *scope, struct error *error)
{
	const char *device = *spec->local.path ? spec->local.path : spec->remote.path;

	*scope = *device ? if_nametoindex(device) : 0;
	return *scope || !*device || error_set(error, "there is no device '%s'", device);
}

static bool is_abandoned(const char *path, const struct sockaddr_un *address, int type)
{
	int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct stat status;
	bool abandoned = fd >= 0 && lstat(path, &status) == 0 && S_ISSOCK(status.st_mode) &&
			 connect(fd, (const struct sockaddr *)address, sizeof(*address)) < 0 &&
			 errno == ECONNREFUSED;

	if (fd >= 0)
		close(fd);
	return abandoned;
}

static bool bind_path(int fd, const char *path, const struct sockaddr_un *address, mode_t mode)
{
	char *directory = path_directory(path);
	mode_t mask;
	bool bound;

	mkdir(directory, 0755);
	free(directory);
	/* Through the mask, so that there is no moment at which others may connect. */
	mask = umask(~mode & 0777);
	bound = bind(fd, (const struct sockaddr *)address, sizeof(*address)) == 0;
	umask(mask);
	return bound;
}

int socket_serve(const char *path, int type, mode_t mode, struct error *error)
{
	struct sockaddr_un address;
	int fd;

	if (!runtime_address(path, &address, error))
		return -1;
	if (is_abandoned(path, &address, type))
		unlink(path);
	fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (fd >= 0 && bind_path(fd, path, &address, mode) &&
	    (type != SOCK_STREAM || listen(fd, SOMAXCONN) == 0))
		return fd;
	error_errno(error, "cannot listen on %s", path);
	if (fd >= 0)
		close(fd);
	return -1;
}

int socket_accept(int listener, struct endpoint *peer)
{
	struct sockaddr_storage address = { 0 };
	socklen_t size = sizeof(address);
	int fd;

	if (spare < 0)
		spare = open("/dev/null", O_RDONLY | O_CLOEXEC);
	fd = accept4(listener, (struct sockaddr *)&address, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
	*peer = socket_endpoint((struct sockaddr *)&address);
	if (fd < 0 && (errno == EMFILE || errno == ENFILE) && spare >= 0) {
		close(spare);
		spare = -1;
		fd = accept(listener, NULL, NULL);
		if (fd >= 0)
			close(fd);
		return -1;
	}
	return fd;
}
