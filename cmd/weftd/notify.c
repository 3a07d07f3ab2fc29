#include "notify.h"

#include <errno.h>
#include <sys/socket.h>

#include "base/cli.h"
#include "base/runtime.h"

void notify_ready(void)
{
	static const char ready[] = "READY=1";
	const char *path = getenv("NOTIFY_SOCKET");
	struct sockaddr_un address;
	struct error unused;
	int fd;

	if (!path || !runtime_address(path, &address, &unused))
		return;
	if (*path == '@')
		address.sun_path[0] = '\0';
	fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendto(fd, ready, strlen(ready), 0, (struct sockaddr *)&address,
			     offsetof(struct sockaddr_un, sun_path) + strlen(path)) < 0)
		cli_warn("cannot notify %s: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
}
