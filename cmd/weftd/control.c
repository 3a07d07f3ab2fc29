#include "control.h"

#include <errno.h>
#include <malloc.h>
#include <unistd.h>

#include "socket.h"

#define READ_SIZE 65536
#define REQUEST_MAX JSON_FILE_MAX
#define BATCH_MAX 1024
#define LONG_REQUEST (250 * MILLISECOND)
#define BACKLOG_PAUSE (1 << 20) /* no more requests are read while this much is unsent */

static json_t *failure(json_t *id, const struct rpc_failure *failure)
{
	json_t *error = json_pack("{siso}", "code", failure->code, "message",
				  json_text(failure->error.text));

	if (failure->item >= 0)
		json_object_set_new(error, "data",
				    json_pack("{sI}", "item", (json_int_t)failure->item));
	return json_pack("{sssO?so}", "jsonrpc", "2.0", "id", id, "error", error);
}

static json_t *refusal(enum rpc_code code, const char *message)
{
	struct rpc_failure refused = { .code = code, .item = -1 };

	error_set(&refused.error, "%s", message);
	return failure(NULL, &refused);
}

/* Returns NULL for a notification, which gets no answer. */
static json_t *answer(struct client *client, const json_t *request)
{
	const char *method = row_text(request, "method");
	json_t *id = json_object_get(request, "id"), *result;
	struct rpc_failure failed;

	if (!method)
		return refusal(RPC_INVALID_REQUEST, "a request is an object with a 'method'");
	result = rpc_call(&client->session, method, json_object_get(request, "params"), &failed);
	if (!id) {
		json_decref(result);
		return NULL;
	}
	return result ? json_pack("{sssOso}", "jsonrpc", "2.0", "id", id, "result", result)
		      : failure(id, &failed);
}

static json_t *answer_batch(struct client *client, const json_t *requests)
{
	json_t *answers, *request;
	size_t i;

	if (!json_array_size(requests) || json_array_size(requests) > BATCH_MAX)
		return refusal(RPC_INVALID_REQUEST, "a batch holds from 1 to 1024 requests");
	answers = json_array();
	json_array_foreach(requests, i, request)
		json_array_append_new(answers, answer(client, request));
	if (json_array_size(answers))
		return answers;
	json_decref(answers);
	return NULL;
}

static void reply(struct client *client, json_t *message)
{
	struct yield *yield = &client->control->live->loop.yield;
	struct buf text = { 0 }; /* apart, as notifications may come while it is written */

	if (!message)
		return;
	json_append_yielding(&text, message, yield);
	buf_putc(&text, '\n');
	if (client->out.size) {
		buf_add(&client->out, text.data, text.size);
		buf_free(&text);
	} else {
		buf_free(&client->out);
		client->out = text;
	}
	json_decref_yielding(message, client->out.size > READ_SIZE ? yield : NULL);
}

static void serve_line(struct client *client, const char *line, size_t size)
{
	struct loop *loop = &client->control->live->loop;
	struct yield *yield = &loop->yield;
	uint64_t start = loop_now(loop);
	struct error error;
	json_t *request;

	if (strspn(line, " \t\r") >= size)
		return;
	request = json_read_line_yielding(line, size, yield, &error);
	if (!request)
		reply(client, refusal(RPC_PARSE_ERROR, error.text));
	else
		reply(client, (json_is_array(request) ? answer_batch : answer)(client, request));
	json_decref_yielding(request, size > READ_SIZE ? yield : NULL);
	/* Rows as JSON take a hundred times the memory of their table, and malloc() would keep it.
	 */
	if (loop_now(loop) - start > LONG_REQUEST)
		malloc_trim(0);
}

/* Serves one request, so that packets get their turn before the next. Says whether there was one.
 */
static bool serve(struct client *client)
{
	struct buf *in = &client->in;
	char *end = memchr(buf_text(in) + client->scanned, '\n', in->size - client->scanned);

	client->scanned = end ? 0 : in->size;
	if (end) {
		serve_line(client, in->data, end - in->data);
		buf_consume(in, end + 1 - in->data);
	} else if (in->size > REQUEST_MAX) {
		reply(client,
		      refusal(RPC_INVALID_REQUEST, "the request is over the limit of 256 MiB"));
		in->size = client->scanned = 0;
		client->ended = true;
	}
	return end != NULL;
}

static void dismiss(struct client *client)
{
	struct control *control = client->control;

	loop_close(&control->live->loop, &client->watch);
	list_remove(&client->link);
	control->client_count--;
	control_update_hooks(control);
	rpc_end(&client->session);
	buf_free(&client->in);
	buf_free(&client->out);
	free(client);
}

static bool has_unserved(const struct client *client)
{
	return client->scanned < client->in.size;
}

void control_wake(struct client *client)
{
	bool reading = !client->ended && !has_unserved(client) && client->out.size < BACKLOG_PAUSE;

	/* Being writable is also how a client with a request still waiting gets its next turn. */
	loop_watch(&client->control->live->loop, &client->watch,
		   EPOLLHUP | (reading ? EPOLLIN : 0) |
			   (client->out.size || has_unserved(client) ? EPOLLOUT : 0));
}

void control_tell_missed(struct client *client)
{
	if (client->missed)
		buf_printf(
			&client->out,
			"{\"jsonrpc\":\"2.0\",\"method\":\"missed\",\"params\":{\"count\":%llu}}\n",
			(unsigned long long)client->missed);
	client->missed = 0;
}

static void take_input(struct client *client)
{
	ssize_t got = read(client->watch.fd, buf_room(&client->in, READ_SIZE), READ_SIZE);

	if (got > 0) {
		client->in.size += got;
	} else if (got == 0 || errno != EAGAIN) {
		client->ended = true;
		buf_putc(&client->in, '\n');
	}
}

static void give_output(struct client *client)
{
	size_t left = client->out.size - client->sent;
	ssize_t sent;

	if (!left)
		return;
	sent = send(client->watch.fd, client->out.data + client->sent, left, MSG_NOSIGNAL);
	client->sent += sent >= 0 ? (size_t)sent : errno == EAGAIN ? 0 : left;
	/* A long answer is not moved up after every piece. */
	if (2 * client->sent >= client->out.size) {
		buf_consume(&client->out, client->sent);
		client->sent = 0;
	}
}

static void client_ready(struct watch *watch, uint32_t events)
{
	struct client *client = CONTAINER_OF(watch, struct client, watch);
	bool gone = events & (EPOLLHUP | EPOLLERR), listening;

	if ((gone || events & EPOLLIN) && !client->ended && !has_unserved(client))
		take_input(client);
	if (client->out.size < BACKLOG_PAUSE)
		serve(client);
	give_output(client);
	if (!client->out.size)
		control_tell_missed(client);
	listening = !gone && (client->out.size || client->watching || client->capturing);
	if (client->ended && !has_unserved(client) && !listening)
		dismiss(client);
	else
		control_wake(client);
}

static void accept_client(struct watch *watch, uint32_t events UNUSED)
{
	struct control *control = CONTAINER_OF(watch, struct control, watch);
	struct endpoint unused;
	int fd = socket_accept(watch->fd, &unused);
	struct client *client;

	if (fd < 0)
		return;
	client = xcalloc(1, sizeof(*client));
	client->watch = (struct watch){ fd, client_ready, .commands = true };
	client->control = control;
	rpc_begin(&client->session, control->node, daemon_methods);
	list_append(&control->clients, &client->link);
	if (++control->client_count > CONTROL_CLIENTS_MAX) {
		reply(client,
		      refusal(RPC_FAILED, "the limit of 64 control connections is reached"));
		send(fd, client->out.data, client->out.size, MSG_NOSIGNAL);
		dismiss(client);
		return;
	}
	control_wake(client);
}

bool control_open(struct control *control, struct live *live, const char *path, struct error *error)
{
	*control = (struct control){ .watch = { socket_serve(path, SOCK_STREAM, 0600, error),
						accept_client, .commands = true },
				     .live = live };
	if (control->watch.fd < 0)
		return false;
	control->path = xstrdup(path);
	list_init(&control->clients);
	loop_watch(&live->loop, &control->watch, EPOLLIN);
	live->control = control;
	return true;
}

void control_close(struct control *control)
{
	struct client *client;

	list_each(client, &control->clients, struct client, link)
		dismiss(client);
	loop_close(&control->live->loop, &control->watch);
	unlink(control->path);
	free(control->path);
	feed_destroy(control->feed);
}
