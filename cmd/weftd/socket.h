/* Socket chores that the transports and the control socket share. Every socket is non-blocking. */
#pragma once

#include <sys/types.h>

#include "engine/face.h"

/* An IPv6 socket is for IPv6 alone. Returns -1 on failure. */
int socket_open(enum family family, int type, struct error *error);

/* Options are wishes: a kernel that lacks one is no error. */
void socket_set(int fd, int level, int option, int value);

#define SOCKET_BACKLOG_STEP (16 << 10)

/* The bytes that the kernel has yet to pass on; 0 if they are fewer than that step. */
uint32_t socket_backlog(int fd);

/* A port of 0 is replaced by the one that the system chose. */
bool socket_bind(int fd, struct endpoint *local, struct error *error);

/* The index of the device that a face names after '%', or 0. */
bool socket_scope(const struct face_spec *spec, uint32_t *scope, struct error *error);

/* Zeroed unless the address is IPv4 or IPv6. */
struct endpoint socket_endpoint(const struct sockaddr *address);
struct endpoint socket_local(int fd);

/*
 * Binds a Unix socket, making its directory if need be and replacing a socket that nobody serves.
 * A stream also listens. Returns -1 on failure; the caller unlinks the path when it is done.
 */
int socket_serve(const char *path, int type, mode_t mode, struct error *error);

/* Returns -1 when nobody waits. With no descriptors left, it hangs up on the caller. */
int socket_accept(int listener, struct endpoint *peer);
