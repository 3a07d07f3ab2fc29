/* The client's end of a daemon's control socket. */
#pragma once

#include "node/rpc.h"

struct remote {
	int fd;
	char *path;
	struct buf in;
	size_t used; /* of 'in' */
	json_int_t last_id;
};

/* A 'path' of NULL is $WEFT_SOCKET, or else the default. */
bool remote_open(struct remote *remote, const char *path, struct error *error);
void remote_close(struct remote *remote);

/* Takes 'parameters', which may be NULL, and waits for the result. */
json_t *remote_call(struct remote *remote, const char *method, json_t *parameters,
		    struct rpc_failure *failure);

/* The same, for a caller that wants only the cause of a failure. */
json_t *remote_ask(struct remote *remote, const char *method, json_t *parameters,
		   struct error *error);

/* Waits for the next message, such as a notification. At the end it fails with the code EPIPE. */
json_t *remote_receive(struct remote *remote, struct error *error);

/* Whether a whole message is at hand. */
bool remote_ready(const struct remote *remote);
