/*
 * Keeps a switch's tables in step with a daemon's. An event only says which table to read again;
 * the entries are then worked out afresh, and the difference is printed. So a missed event or a
 * refused change can delay an entry, but never leave a wrong one behind.
 */
#include <poll.h>
#include <stdio.h>

#include "base/cli.h"
#include "entry.h"
#include "node/remote.h"
#include "verbs.h"

#define EVENTS_AT_ONCE 4096

struct follower {
	struct remote calls, events;
	struct plan plan;
	json_t *loaded, *plain; /* by identity: the entries of fill(), and of the plain table */
	json_t *waiting;	/* those of the plain table for which it has no room */
	json_t *defines;	/* of the program that the switch is taken to run */
	bool reconfigured, stale, plain_stale, overflowed;
};

static json_t *call(struct remote *remote, const char *method, json_t *parameters,
		    struct error *error)
{
	struct rpc_failure failure;
	json_t *result = remote_call(remote, method, parameters, &failure);

	if (!result)
		*error = failure.error;
	return result;
}

static json_t *fetch(void *remote, const char *table, struct error *error)
{
	json_t *rows = json_array(), *cursor = NULL;

	do {
		json_t *page = call(remote, "show",
				    json_pack("{ssso*}", "table", table, "cursor", cursor), error);

		if (!page) {
			json_decref(rows);
			return NULL;
		}
		json_array_extend(rows, json_object_get(page, "rows"));
		cursor = json_incref(json_object_get(page, "cursor"));
		json_decref(page);
	} while (cursor);
	return rows;
}

static void print_change(const char *operation, json_t *entry)
{
	json_t *line = json_pack("{ss}", "op", operation);
	struct buf text = { 0 };

	json_object_update(line, entry);
	json_append(&text, line);
	puts(buf_text(&text));
	buf_free(&text);
	json_decref(line);
}

/* Entries come in the plan's order and go in reverse, so that none points at what is not there. */
static void replace(json_t **loaded, json_t *wanted)
{
	json_t *entry, *gone = json_array();
	const char *identity;

	json_object_foreach(wanted, identity, entry) {
		json_t *before = json_object_get(*loaded, identity);

		if (!json_equal(before, entry))
			print_change(before ? "modify" : "add", entry);
	}
	json_object_foreach(*loaded, identity, entry) {
		if (!json_object_get(wanted, identity))
			json_array_append(gone, entry);
	}
	for (size_t i = json_array_size(gone); i-- > 0;)
		print_change("delete", json_array_get(gone, i));
	json_decref(gone);
	json_decref(*loaded);
	*loaded = json_incref(wanted);
}

/* An entry for which there is no room waits, and meanwhile the CPU forwards for it. */
static void admit(struct follower *follower, const char *identity, json_t *entry)
{
	const struct switch_table *table =
		plan_find_table(&follower->plan, row_text(entry, "table"));

	if (json_object_get(follower->plain, identity))
		return;
	if (json_object_size(follower->plain) < table->size) {
		print_change("add", entry);
		json_object_set(follower->plain, identity, entry);
		return;
	}
	if (!json_object_size(follower->waiting))
		cli_warn("the table %s is full, so the CPU forwards for new entries", table->name);
	json_object_set(follower->waiting, identity, entry);
}

static void withdraw(struct follower *follower, const char *identity, json_t *entry)
{
	void *next;

	json_object_del(follower->waiting, identity);
	if (!json_object_get(follower->plain, identity))
		return;
	print_change("delete", entry);
	json_object_del(follower->plain, identity);
	next = json_object_iter(follower->waiting);
	if (next) {
		admit(follower, json_object_iter_key(next), json_object_iter_value(next));
		json_object_del(follower->waiting, json_object_iter_key(next));
	}
}

static void change_plain(struct follower *follower, const json_t *row, bool present)
{
	json_t *entry = follower->plan.pipeline->plain_entry(row);
	struct buf identity = { 0 };

	(present ? admit : withdraw)(follower, entry_identity(entry, &identity), entry);
	buf_free(&identity);
	json_decref(entry);
}

static bool refill_plain(struct follower *follower, struct error *error)
{
	struct plan *plan = &follower->plan;
	const char *identity;
	json_t *entry;
	void *next;

	json_decref(plan->entries);
	plan->entries = json_object();
	if (!plan_fill_plain(plan, error) && !plan->overflowed)
		return false;
	json_object_clear(follower->waiting);
	json_object_foreach_safe(follower->plain, next, identity, entry) {
		if (!json_object_get(plan->entries, identity))
			withdraw(follower, identity, entry);
	}
	json_object_foreach(plan->entries, identity, entry)
		admit(follower, identity, entry);
	json_object_clear(plan->entries);
	return true;
}

/*
 * Without one of its entries, a shorter prefix would decide wrongly. So while these do not all fit,
 * the switch has none of them, and hands every packet to the CPU.
 */
static bool refill(struct follower *follower, struct error *error)
{
	struct plan *plan = &follower->plan;
	bool fits = plan_fill(plan, error);

	if (!fits && !plan->overflowed)
		return false;
	if (!fits && !follower->overflowed)
		cli_warn("%s; the CPU forwards everything until it fits", error->text);
	else if (fits && follower->overflowed)
		cli_warn("the entries fit again");
	if (!fits)
		json_object_clear(plan->entries);
	follower->overflowed = !fits;
	replace(&follower->loaded, plan->entries);
	return true;
}

static bool reopen(struct follower *follower, struct error *error)
{
	json_t *config = call(&follower->calls, "config", NULL, error), *program;
	struct plan *plan = &follower->plan;
	bool same;

	plan_close(plan);
	if (!config || !plan_open(plan, config, error))
		return false;
	program = json_pack("[OO]", plan->defines, plan->features);
	same = !follower->defines || json_equal(follower->defines, program);
	json_decref(follower->defines);
	follower->defines = program;
	return same || error_set(error, "the new configuration needs another switch.p4: generate "
					"and load that, then follow again");
}

static bool catch_up(struct follower *follower, struct error *error)
{
	bool all = follower->reconfigured;

	if ((all && !reopen(follower, error)) ||
	    ((all || follower->stale) && !refill(follower, error)) ||
	    ((all || follower->plain_stale) && !refill_plain(follower, error)))
		return false;
	follower->reconfigured = follower->stale = follower->plain_stale = false;
	return fflush(stdout) == 0 || error_errno(error, "standard output");
}

static void forget(struct follower *follower, const char *table)
{
	follower->stale |= json_object_del(follower->plan.rows, table) == 0;
}

static void note_table(struct follower *follower, const json_t *event)
{
	const char *table = row_text(event, "table"), *plain = follower->plan.pipeline->plain_table;
	const json_t *row = json_object_get(event, "row");

	if (!plain || strcmp(table, plain) != 0)
		forget(follower, table);
	else if (row)
		change_plain(follower, row, !row_bool(event, "removed"));
	else
		follower->plain_stale = true;
}

static void note(struct follower *follower, const json_t *message)
{
	const json_t *event = json_object_get(message, "params");
	const char *kind = row_text(event, "event");

	/* Only "missed" is no event. */
	if (!kind || strcmp(kind, "configured") == 0)
		follower->reconfigured = true;
	else if (strcmp(kind, "table") == 0)
		note_table(follower, event);
	else if (strncmp(kind, "face-", strlen("face-")) == 0)
		forget(follower, "faces");
	else if (strncmp(kind, "scion-link-", strlen("scion-link-")) == 0)
		forget(follower, "scion.interfaces");
	if (kind && strncmp(kind, "lisp-locator-", strlen("lisp-locator-")) == 0) {
		forget(follower, "lisp.map_cache");
		forget(follower, "lisp.peers");
	}
}

static bool is_waiting(const struct remote *remote)
{
	return remote_ready(remote) || poll(&(struct pollfd){ remote->fd, POLLIN }, 1, 0) > 0;
}

/* Waits for one event, and takes those that have gathered behind it. */
static bool take_events(struct follower *follower, struct error *error)
{
	for (size_t i = 0; i < EVENTS_AT_ONCE && (!i || is_waiting(&follower->events)); i++) {
		json_t *message = remote_receive(&follower->events, error);

		if (!message)
			return false;
		note(follower, message);
		json_decref(message);
	}
	return true;
}

bool follow(const struct options *options, struct error *error)
{
	struct follower follower = { .reconfigured = true };
	json_t *watching;
	bool good;

	if (!remote_open(&follower.events, options->socket, error))
		return false;
	if (!remote_open(&follower.calls, options->socket, error)) {
		remote_close(&follower.events);
		return false;
	}
	follower.plain = json_object();
	follower.waiting = json_object();
	follower.plan = (struct plan){ options->target, .fetch = fetch, .source = &follower.calls };
	watching = call(&follower.events, "watch", json_pack("{sb}", "tables", true), error);
	good = watching && catch_up(&follower, error);
	while (good && !options->once)
		good = take_events(&follower, error) && catch_up(&follower, error);
	if (good && (follower.overflowed || json_object_size(follower.waiting)))
		good = error_set(error, "not all entries fit");
	json_decref(watching);
	json_decref(follower.loaded);
	json_decref(follower.plain);
	json_decref(follower.waiting);
	json_decref(follower.defines);
	plan_close(&follower.plan);
	remote_close(&follower.calls);
	remote_close(&follower.events);
	return good;
}
