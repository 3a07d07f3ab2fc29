/* Where a daemon's Unix sockets are when nobody says, and how to reach them. */
#pragma once

#include <sys/un.h>

#include "base/error.h"

#define RUNTIME_CONTROL_SOCKET "weftd.sock"
#define RUNTIME_NDN_SOCKET "ndn.sock"
#define RUNTIME_NFD_SOCKET "/run/nfd/nfd.sock"

/*
 * For the daemon: a path, to be freed, in $XDG_RUNTIME_DIR; else in /run/weft for root; else in
 * /tmp/weft-UID, which is made and must be the user's alone. NULL if it is not.
 */
char *runtime_path(const char *name, struct error *error);

/* For clients: the user's own daemon's socket if there is one, else the system's if there is. */
char *runtime_find(const char *name);

bool runtime_address(const char *path, struct sockaddr_un *address, struct error *error);

/* Connects a stream socket; 'flags' may be SOCK_NONBLOCK. Returns -1 on failure. */
int runtime_connect(const char *path, int flags, struct error *error);
