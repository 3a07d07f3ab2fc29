/*
 * Brings running daemons to a plan. Each is asked what it runs, and is sent the difference inside a
 * transaction. None is told to commit before all have accepted; hanging up takes the rows back.
 */
#include <stdio.h>
#include <sys/socket.h>

#include "net.h"
#include "node/remote.h"

#define ROWS_AT_ONCE 256
#define PATIENCE_SECONDS 30

struct daemon {
	const struct network_node *node;
	struct remote remote;
	bool connected, begun, set;
	json_t *steps;		 /* each a "method", a "table" and its "rows", also as "shown" */
	json_t *settings, *undo; /* as the method "set" takes them */
	size_t added, changed, removed;
};

static bool tell(struct daemon *daemon, const char *method, json_t *parameters, struct error *error)
{
	json_t *result = remote_ask(&daemon->remote, method, parameters, error);

	json_decref(result);
	return result;
}

/* Removes a table from a configuration, and returns its rows by their keys. */
static json_t *take_rows(json_t *config, const struct table *table)
{
	const char *dot = strchr(table->name, '.'), *name = dot ? dot + 1 : table->name;
	json_t *section = dot ? json_object_getn(config, table->name, dot - table->name) : config;
	json_t *rows = json_object(), *row;
	struct buf key = { 0 };
	size_t i;

	json_array_foreach(json_object_get(section, name), i, row) {
		key.size = 0;
		json_object_set_nocheck(rows, table_identity(table, row, &key), row);
	}
	json_object_del(section, name);
	buf_free(&key);
	return rows;
}

static void add_step(json_t *steps, const char *method, const struct table *table, json_t *row)
{
	json_t *last = json_array_get(steps, json_array_size(steps) - 1);

	if (!last || strcmp(row_text(last, "table"), table->name) != 0 ||
	    json_array_size(json_object_get(last, "rows")) == ROWS_AT_ONCE) {
		last = json_pack("{sssss[]s[]}", "method", method, "table", table->name, "rows",
				 "shown");
		json_array_append_new(steps, last);
	}
	json_array_append(json_object_get(last, "rows"), row);
	json_array_append_new(json_object_get(last, "shown"), node_hide_secrets(table, row));
}

/* A function's name has a hash of its code. The applications' socket is wherever the daemon has it.
 */
static bool is_same(const struct table *table, const json_t *old, const json_t *new)
{
	if (old && !strcmp(table->name, "functions") && row_text(new, "code") &&
	    row_text(old, "source"))
		return true;
	if (old && !strcmp(table->name, "faces") && !strcmp(row_text(new, "name"), "apps"))
		return true;
	return json_equal(old, new);
}

static void compare_table(struct daemon *daemon, const struct table *table, json_t *running,
			  json_t *wanted, json_t *removals)
{
	json_t *old = take_rows(running, table), *new = take_rows(wanted, table), *row;
	const char *key;

	json_object_foreach(new, key, row) {
		const json_t *before = json_object_get(old, key);

		if (is_same(table, before, row))
			continue;
		add_step(daemon->steps, "add", table, row);
		(*(before ? &daemon->changed : &daemon->added))++;
	}
	json_object_foreach(old, key, row) {
		if (json_object_get(new, key))
			continue;
		add_step(removals, "del", table, row);
		daemon->removed++;
	}
	json_decref(old);
	json_decref(new);
}

/* Notes the settings of 'one' that 'other' has otherwise. Null stands for the default. */
static void compare_settings(json_t *one, const json_t *other, json_t *ones, json_t *others)
{
	const char *protocol, *name;
	json_t *section, *value;

	json_object_foreach(one, protocol, section) {
		json_object_foreach(section, name, value) {
			json_t *instead = json_object_get(json_object_get(other, protocol), name);
			char *path = xasprintf("%s.%s", protocol, name);

			if (!json_equal(value, instead)) {
				json_object_set(ones, path, value);
				json_object_set(others, path, instead ? instead : json_null());
			}
			free(path);
		}
	}
}

/* Rows are added from the first table on and removed from the last, so none names what is not
 * there. */
static void compare(struct daemon *daemon, const struct node *model, json_t *running,
		    json_t *wanted)
{
	json_t *removals = json_array();
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(model, i)).table; i++)
		compare_table(daemon, at.table, running, wanted, removals);
	for (size_t i = json_array_size(removals); i-- > 0;)
		json_array_append(daemon->steps, json_array_get(removals, i));
	json_decref(removals);
	compare_settings(wanted, running, daemon->settings, daemon->undo);
	compare_settings(running, wanted, daemon->undo, daemon->settings);
	daemon->changed += json_object_size(daemon->settings);
}

/* What is wanted goes through a node of our own, so that it is spelt as a daemon would print it. */
static bool survey(struct daemon *daemon, struct plan *plan, uint32_t index, struct error *error)
{
	json_t *files = json_object(), *config = plan_configure(plan, index, files, false, error);
	struct node *model = node_create_idle();
	json_t *running = NULL;

	json_object_del(config, "scion");
	if (config && node_apply(model, config, "/", error))
		running = remote_ask(&daemon->remote, "config", NULL, error);
	if (running) {
		json_t *wanted = node_config(model, true);

		json_object_del(running, "scion");
		compare(daemon, model, running, wanted);
		json_decref(wanted);
	}
	node_destroy(model);
	json_decref(config);
	json_decref(files);
	json_decref(running);
	return running;
}

static bool connect_to(struct daemon *daemon, const char *directory, struct error *error)
{
	const struct timeval patience = { PATIENCE_SECONDS };
	char *path = directory ? xasprintf("%s/%s.sock", directory, daemon->node->slug) : NULL;
	const char *socket = path ? path : row_text(daemon->node->row, "control");

	daemon->connected = socket ? remote_open(&daemon->remote, socket, error)
				   : error_set(error, "it has no \"control\" socket");
	if (daemon->connected)
		setsockopt(daemon->remote.fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	free(path);
	return daemon->connected;
}

static bool send_changes(struct daemon *daemon, struct error *error)
{
	const json_t *step;
	size_t i;

	if (json_object_size(daemon->settings) &&
	    !(daemon->set =
		      tell(daemon, "set", json_pack("{sO}", "settings", daemon->settings), error)))
		return false;
	if (json_array_size(daemon->steps) && !(daemon->begun = tell(daemon, "begin", NULL, error)))
		return false;
	json_array_foreach(daemon->steps, i, step)
		if (!tell(daemon, row_text(step, "method"),
			  json_pack("{sssO}", "table", row_text(step, "table"), "rows",
				    json_object_get(step, "rows")),
			  error))
			return false;
	return true;
}

/* Once the daemon has hung up too, its rows are back. */
static void roll_back(struct daemon *daemon, const char *directory)
{
	struct error error;

	if (daemon->begun) {
		shutdown(daemon->remote.fd, SHUT_WR);
		json_decref(remote_receive(&daemon->remote, &error));
	}
	if (!daemon->set)
		return;
	remote_close(&daemon->remote);
	if (!connect_to(daemon, directory, &error) ||
	    !tell(daemon, "set", json_pack("{sO}", "settings", daemon->undo), &error))
		cli_warn("node '%s' keeps its new settings: %s", daemon->node->name, error.text);
}

static void report(const struct request *request, const struct daemon *daemon)
{
	const char *name = daemon->node->name;
	json_t *step, *row;
	size_t i, j;

	if (!request->dry_run) {
		if (daemon->added || daemon->changed || daemon->removed)
			print_result(request, json_pack("{sssososo}", "node", name, "added",
							json_uint(daemon->added), "changed",
							json_uint(daemon->changed), "removed",
							json_uint(daemon->removed)));
		return;
	}
	if (json_object_size(daemon->settings))
		print_result(request, json_pack("{sssO}", "node", name, "set", daemon->settings));
	json_array_foreach(daemon->steps, i, step) {
		json_array_foreach(json_object_get(step, "shown"), j, row) {
			json_object_del(row, "code");
			print_result(request,
				     json_pack("{sssssO}", "node", name, row_text(step, "method"),
					       row_text(step, "table"), "row", row));
		}
	}
}

static bool change_all(struct request *request, struct daemon *daemons, size_t count,
		       const char *directory)
{
	bool good = true;

	for (size_t i = 0; i < count; i++) {
		if (send_changes(&daemons[i], &request->error))
			continue;
		for (size_t j = 0; j <= i; j++)
			roll_back(&daemons[j], directory);
		return error_prefix(&request->error, "node '%s' refused, so all were rolled back: ",
				    daemons[i].node->name);
	}
	for (size_t i = 0; i < count; i++)
		if (daemons[i].begun && !tell(&daemons[i], "commit", NULL, &request->error))
			good = error_prefix(
				&request->error,
				"node '%s' accepted and then was lost; the others have changed: ",
				daemons[i].node->name);
	return good;
}

bool apply_plan(struct request *request, const struct network *network, struct plan *plan,
		const char *directory)
{
	struct daemon *daemons = xcalloc(network->node_count, sizeof(*daemons));
	bool good = true;

	for (uint32_t i = 0; good && i < network->node_count; i++) {
		daemons[i] = (struct daemon){ &network->nodes[i], .steps = json_array(),
					      .settings = json_object(), .undo = json_object() };
		good = (connect_to(&daemons[i], directory, &request->error) &&
			survey(&daemons[i], plan, i, &request->error)) ||
		       error_prefix(&request->error,
				    "nothing was changed: node '%s': ", network->nodes[i].name);
	}
	good = good &&
	       (request->dry_run || change_all(request, daemons, network->node_count, directory));
	for (size_t i = 0; i < network->node_count; i++) {
		if (good)
			report(request, &daemons[i]);
		if (daemons[i].connected)
			remote_close(&daemons[i].remote);
		json_decref(daemons[i].steps);
		json_decref(daemons[i].settings);
		json_decref(daemons[i].undo);
	}
	free(daemons);
	return good;
}
