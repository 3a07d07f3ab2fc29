/* A node's methods, as weftd serves them and as weftctl calls them on a file. See weft-rpc(7). */
#pragma once

#include "node/change.h"

#define RPC_ROWS_MAX 4096 /* rows or keys in one request */

enum rpc_code {
	RPC_FAILED = 1,
	RPC_PARSE_ERROR = -32700,
	RPC_INVALID_REQUEST = -32600,
	RPC_NO_SUCH_METHOD = -32601,
	RPC_INVALID_PARAMETERS = -32602,
};

struct rpc_failure {
	enum rpc_code code;
	long item; /* which of the request's rows or keys was at fault, or -1 */
	struct error error;
};

struct rpc_session;

struct rpc_method {
	const char *name;
	/* Gets clean parameters. Returns the result, or NULL and the error. */
	json_t *(*call)(struct rpc_session *session, const json_t *parameters,
			struct rpc_failure *failure);
	const struct field *parameters;
};

#define RPC_PARAMETERS(...) ((const struct field[]){ __VA_ARGS__, { 0 } })

/* One client's dealings with a node. */
struct rpc_session {
	struct node *node;
	const struct rpc_method *more; /* the driver's, which come first; ends with a zeroed one */
	struct change change;
	bool transaction; /* between "begin" and "commit" */
};

void rpc_begin(struct rpc_session *session, struct node *node, const struct rpc_method *more);

/* Takes back a transaction that was not committed. */
void rpc_end(struct rpc_session *session);

json_t *rpc_call(struct rpc_session *session, const char *name, const json_t *parameters,
		 struct rpc_failure *failure);

/* For a driver that adds to a configuration before it is applied. */
extern const struct field rpc_apply_parameters[];
json_t *rpc_apply(struct rpc_session *session, const json_t *parameters,
		  struct rpc_failure *failure);
