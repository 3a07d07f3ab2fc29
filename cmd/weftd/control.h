/* The control socket: JSON-RPC 2.0, one message a line. A client that does not read stalls only
 * itself. */
#pragma once

#include "node/feed.h"
#include "node/rpc.h"
#include "transport.h"

#define CONTROL_CLIENTS_MAX 64

struct control {
	struct watch watch;
	struct live *live;
	struct node *node;
	char *path;
	const char *config_path; /* where "save" writes by default; may be NULL */
	bool nfd;		 /* every configuration gets NFD's faces */
	struct feed *feed;
	struct list clients;
	size_t client_count;
};

struct client {
	struct watch watch;
	struct list link;
	struct control *control;
	struct rpc_session session;
	struct buf in, out;
	size_t scanned; /* of 'in', which holds no line end so far */
	size_t sent;	/* of 'out' */
	bool ended;	/* it will send no more */

	bool watching, watching_tables, capturing;
	uint32_t capture_face; /* 0 for all */
	uint64_t missed;       /* notifications for which it had no room */
};

/* Listens; no request is served until the loop runs. 'node' is set by then. */
bool control_open(struct control *control, struct live *live, const char *path,
		  struct error *error);
void control_close(struct control *control);

/* Call after adding to what is waiting for a client. */
void control_wake(struct client *client);

/* Adds the count of missed notifications, if there are any, to what is waiting. */
void control_tell_missed(struct client *client);

/* In methods.c: those that only a daemon has, and the driver's hooks that serve them. */
extern const struct rpc_method daemon_methods[];
void control_update_hooks(struct control *control);
