#include "node/remote.h"

#include <errno.h>
#include <unistd.h>

#include "base/runtime.h"

#define READ_SIZE 65536

bool remote_open(struct remote *remote, const char *path, struct error *error)
{
	path = path ? path : getenv("WEFT_SOCKET");
	*remote = (struct remote){ .path = path ? xstrdup(path)
						: runtime_find(RUNTIME_CONTROL_SOCKET) };
	remote->fd = runtime_connect(remote->path, 0, error);
	if (remote->fd >= 0)
		return true;
	if (error->code == ENOENT || error->code == ECONNREFUSED)
		error_append(error, "; is weftd running?");
	free(remote->path);
	return false;
}

void remote_close(struct remote *remote)
{
	close(remote->fd);
	free(remote->path);
	buf_free(&remote->in);
}

static char *line_end(const struct remote *remote, size_t from)
{
	return from < remote->in.size ? memchr(remote->in.data + from, '\n', remote->in.size - from)
				      : NULL;
}

bool remote_ready(const struct remote *remote)
{
	return line_end(remote, remote->used) != NULL;
}

json_t *remote_receive(struct remote *remote, struct error *error)
{
	char *end = line_end(remote, remote->used), *start;
	json_t *message;

	while (!end) {
		ssize_t got;

		buf_consume(&remote->in, remote->used);
		remote->used = 0;
		got = read(remote->fd, buf_room(&remote->in, READ_SIZE), READ_SIZE);
		if (got < 0 && errno != ECONNRESET) {
			error_errno(error, "%s", remote->path);
			return NULL;
		}
		if (got <= 0) {
			error_set(error, "%s: weftd closed the connection", remote->path);
			error->code = EPIPE;
			return NULL;
		}
		remote->in.size += got;
		end = line_end(remote, remote->in.size - got);
	}
	start = remote->in.data + remote->used;
	remote->used += end + 1 - start;
	message = json_read_line(start, end - start, error);
	if (!message)
		error_prefix(error, "%s: ", remote->path);
	return message;
}

/* A failure shows when the answer is read, together with any reason that the daemon gave. */
static void send_request(struct remote *remote, const char *method, json_t *parameters)
{
	json_t *request = json_pack("{sssIssso*}", "jsonrpc", "2.0", "id", ++remote->last_id,
				    "method", method, "params", parameters);
	struct buf line = { 0 };

	json_append(&line, request);
	buf_putc(&line, '\n');
	for (size_t done = 0; done < line.size;) {
		ssize_t sent = send(remote->fd, line.data + done, line.size - done, MSG_NOSIGNAL);

		if (sent < 0 && errno != EINTR)
			break;
		done += MAX(sent, 0);
	}
	buf_free(&line);
	json_decref(request);
}

json_t *remote_call(struct remote *remote, const char *method, json_t *parameters,
		    struct rpc_failure *failure)
{
	json_t *answer, *result, *fault, *item;

	*failure = (struct rpc_failure){ .code = RPC_FAILED, .item = -1 };
	send_request(remote, method, parameters);
	answer = remote_receive(remote, &failure->error);
	result = json_incref(json_object_get(answer, "result"));
	fault = json_object_get(answer, "error");
	item = json_object_get(json_object_get(fault, "data"), "item");
	if (answer && !result) {
		const char *message = row_text(fault, "message");

		error_set(&failure->error, "%s", message ? message : "the answer is not JSON-RPC");
		failure->item = item ? json_integer_value(item) : -1;
	}
	json_decref(answer);
	return result;
}

json_t *remote_ask(struct remote *remote, const char *method, json_t *parameters,
		   struct error *error)
{
	struct rpc_failure failure;
	json_t *result = remote_call(remote, method, parameters, &failure);

	if (!result)
		*error = failure.error;
	return result;
}
