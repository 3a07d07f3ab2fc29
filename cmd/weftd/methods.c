/* The methods that only a running daemon has (watch, capture, inject and save), and its apply. */
#include "base/file.h"
#include "base/hex.h"
#include "control.h"
#include "nfd.h"
#include "node/frames.h"

#define NOTIFY_BACKLOG_MAX (16 << 20)

static struct client *client_of(struct rpc_session *session)
{
	return CONTAINER_OF(session, struct client, session);
}

static struct control *control_of(struct driver *driver)
{
	return CONTAINER_OF(driver, struct live, driver)->control;
}

/* A client that falls behind misses notifications, and is told how many when it catches up. */
static void notify(struct client *client, const char *method, const json_t *parameters)
{
	if (client->out.size > NOTIFY_BACKLOG_MAX) {
		client->missed++;
		return;
	}
	control_tell_missed(client);
	buf_printf(&client->out, "{\"jsonrpc\":\"2.0\",\"method\":\"%s\",\"params\":", method);
	json_append(&client->out, parameters);
	buf_puts(&client->out, "}\n");
	control_wake(client);
}

static void report_event(struct driver *driver, const json_t *event)
{
	bool of_table = strcmp(row_text(event, "event"), "table") == 0;
	struct client *client;

	list_each(client, &control_of(driver)->clients, struct client, link) {
		if (of_table ? client->watching_tables : client->watching)
			notify(client, "event", event);
	}
}

static bool captures(const struct client *client, const struct face *face)
{
	const struct face *chosen = face_by_id(face->engine, client->capture_face);

	if (!client->capturing || !client->capture_face || chosen == face)
		return client->capturing;
	/* A listener stands for the faces that it made. */
	return chosen && face_listens(chosen) && face->spec.persistency == FACE_ON_DEMAND &&
	       uri_equal(&face->spec.local, &chosen->spec.local);
}

static void report_packets(struct driver *driver, const struct packet *packets, size_t count,
			   bool sent)
{
	static uint8_t room[FRAMES_ROOM];
	struct client *client;

	for (size_t i = 0; i < count; i++) {
		struct capture_packet frame;
		json_t *report = NULL;

		list_each(client, &control_of(driver)->clients, struct client, link) {
			if (!captures(client, packets[i].face))
				continue;
			if (!report && client->out.size <= NOTIFY_BACKLOG_MAX) {
				frame = frames_wrap(&packets[i], sent, room);
				report = frames_to_json(&frame);
			}
			notify(client, "packet", report);
		}
		json_decref(report);
	}
}

void control_update_hooks(struct control *control)
{
	struct driver *driver = &control->live->driver;
	struct client *client;

	driver->event = NULL;
	driver->tap = NULL;
	driver->watches_tables = false;
	list_each(client, &control->clients, struct client, link) {
		driver->watches_tables |= client->watching_tables;
		if (client->watching)
			driver->event = report_event;
		if (client->capturing)
			driver->tap = report_packets;
	}
}

static json_t *watch(struct rpc_session *session, const json_t *parameters,
		     struct rpc_failure *failure UNUSED)
{
	client_of(session)->watching = true;
	client_of(session)->watching_tables = row_bool(parameters, "tables");
	control_update_hooks(client_of(session)->control);
	return json_object();
}

/* Sets '*face' to NULL if none is named. */
static bool chosen_face(struct rpc_session *session, const json_t *parameters, struct face **face,
			struct error *error)
{
	const char *name = row_text(parameters, "face");

	*face = name ? face_named(session->node->engine, name, error) : NULL;
	return !name || *face;
}

static json_t *capture(struct rpc_session *session, const json_t *parameters,
		       struct rpc_failure *failure)
{
	struct client *client = client_of(session);
	struct face *face;

	if (!chosen_face(session, parameters, &face, &failure->error))
		return NULL;
	client->capturing = true;
	client->capture_face = face ? face->id : 0;
	control_update_hooks(client->control);
	return json_object();
}

static json_t *inject(struct rpc_session *session, const json_t *parameters,
		      struct rpc_failure *failure)
{
	struct control *control = client_of(session)->control;
	json_t *packets = json_object_get(parameters, "packets"), *given;
	struct buf bytes = { 0 };
	struct face *face;
	bool good = chosen_face(session, parameters, &face, &failure->error);
	size_t i;

	if (!control->feed)
		control->feed = feed_create(session->node);
	json_array_foreach(good ? packets : NULL, i, given) {
		struct capture_packet frame;

		good = frames_from_json(given, &frame, &bytes, &failure->error);
		if (!good) {
			failure->item = (long)i;
			break;
		}
		feed_frame(control->feed, &frame, face);
	}
	feed_flush(control->feed);
	crew_settle(session->node->engine);
	buf_free(&bytes);
	return good ? json_pack("{sI}", "injected", (json_int_t)json_array_size(packets)) : NULL;
}

static json_t *save(struct rpc_session *session, const json_t *parameters,
		    struct rpc_failure *failure)
{
	const char *path = row_text(parameters, "path");

	path = path ? path : client_of(session)->control->config_path;
	if (!path) {
		error_set(&failure->error,
			  "weftd was started without a configuration, so name a file");
		return NULL;
	}
	return node_save(session->node, path, &failure->error)
		       ? json_pack("{so}", "path", json_text(path))
		       : NULL;
}

static json_t *apply(struct rpc_session *session, const json_t *parameters,
		     struct rpc_failure *failure)
{
	if (client_of(session)->control->nfd)
		nfd_add_faces(json_object_get(parameters, "config"));
	return rpc_apply(session, parameters, failure);
}

const struct rpc_method daemon_methods[] = {
	{ "apply", apply, rpc_apply_parameters },
	{ "watch", watch, RPC_PARAMETERS({ "tables", &type_bool, "also changes to tables" }) },
	{ "capture", capture, RPC_PARAMETERS({ "face", &type_name, "the only face to capture" }) },
	{ "inject", inject,
	  RPC_PARAMETERS({ "packets", &type_any, "the frames", FIELD_REQUIRED | FIELD_LIST },
			 { "face", &type_name, "the face on which they arrive" }) },
	{ "save", save, RPC_PARAMETERS({ "path", &type_path, "the file to write" }) },
	{ 0 },
};
