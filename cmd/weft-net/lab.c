/* The verbs of the lab. */
#include "lab.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/rng.h"
#include "base/runtime.h"
#include "node/remote.h"

#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

char *lab_path(const struct lab *lab, uint32_t node, const char *suffix)
{
	return xasprintf("%s/%s%s", lab->directory,
			 node == NETWORK_NONE ? "" : lab->network->nodes[node].slug, suffix);
}

/* The keeper is whoever has the lock, so a pid that has been used again is never taken for it. */
/* Finds a lab's directory and keeper, whether or not it is up. */
static bool lab_find(struct lab *lab, struct request *request)
{
	struct flock lock = { .l_type = F_WRLCK };
	const char *name = request->lab ? request->lab : getenv("WEFT_LAB");
	char *path;
	int fd;

	*lab = (struct lab){ name && *name ? name : "default" };
	if (lab->name[strspn(lab->name, NAME_CHARACTERS)] || strlen(lab->name) > 32)
		return error_set(&request->error,
				 "a lab's name has up to 32 letters, digits, '-' and '_'");
	path = xasprintf("weft-lab-%s", lab->name);
	lab->directory = runtime_path(path, &request->error);
	free(path);
	if (!lab->directory)
		return false;
	path = lab_path(lab, NETWORK_NONE, "keeper");
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd >= 0 && fcntl(fd, F_GETLK, &lock) == 0 && lock.l_type != F_UNLCK)
		lab->keeper = lock.l_pid;
	if (fd >= 0)
		close(fd);
	free(path);
	return true;
}

/* Those that change a lab wait for each other. The lock ends with the process. */
static bool find_alone(struct lab *lab, struct request *request)
{
	char *parent;

	if (!lab_find(lab, request))
		return false;
	parent = path_directory(lab->directory);
	flock(open(parent, O_RDONLY | O_CLOEXEC), LOCK_EX);
	free(parent);
	lab_close(lab);
	return lab_find(lab, request);
}

bool lab_load(struct lab *lab, struct error *error)
{
	char *path = lab_path(lab, NETWORK_NONE, "state");

	json_decref(lab->state);
	lab->state = json_read_file(path, error);
	free(path);
	return lab->state;
}

static bool save(const struct lab *lab, struct error *error)
{
	char *path = lab_path(lab, NETWORK_NONE, "state");
	bool good = json_write_file(path, lab->state, error);

	free(path);
	return good;
}

bool lab_plan(struct lab *lab, struct error *error)
{
	const char *catalogs[REPEATS_MAX + 1] = { 0 }, *pair;
	json_t *down;

	plan_destroy(lab->plan);
	network_free(lab->network);
	lab->plan = NULL;
	lab->network = network_read(json_object_get(lab->state, "document"),
				    row_text(lab->state, "directory"), error);
	if (!lab->network)
		return false;
	for (size_t i = 0; i < REPEATS_MAX; i++)
		catalogs[i] = json_string_value(
			json_array_get(json_object_get(lab->state, "catalogs"), i));
	/* Services are placed as if no link were cut, and so stay where they are. */
	lab->plan = plan_create(lab->network, PLAN_LAB, catalogs, error);
	json_object_foreach(json_object_get(lab->state, "links"), pair, down) {
		struct error gone;
		uint32_t link = network_find_pair(lab->network, pair, &gone);

		if (link != NETWORK_NONE)
			set_links(lab->network, link, json_is_true(down));
	}
	if (lab->plan)
		plan_reroute(lab->plan);
	return lab->plan;
}

void lab_close(struct lab *lab)
{
	plan_destroy(lab->plan);
	network_free(lab->network);
	json_decref(lab->state);
	free(lab->directory);
}

static bool finish_opening(struct lab *lab, struct error *error)
{
	if (!lab->keeper && access(lab->directory, F_OK) == 0)
		error_set(error, "the lab '%s' has crashed; 'weft-net down' removes what is left",
			  lab->name);
	else if (!lab->keeper)
		error_set(error, "the lab '%s' is not up", lab->name);
	else if (lab_load(lab, error) && lab_plan(lab, error))
		return true;
	lab_close(lab);
	return false;
}

bool lab_open(struct lab *lab, struct request *request)
{
	return lab_find(lab, request) && finish_opening(lab, &request->error);
}

static void note_link(struct lab *lab, const struct network *network, uint32_t index, bool down)
{
	const uint32_t *ends = network->links[index].ends;
	char *pair = xasprintf("%s,%s", network->nodes[ends[0]].name, network->nodes[ends[1]].name);

	json_object_set_new(json_object_get(lab->state, "links"), pair, json_boolean(down));
	free(pair);
}

/* Makes a network the lab's, in memory. */
static bool adopt(struct lab *lab, struct request *request, const struct network *network)
{
	json_t *catalogs = json_array();

	for (const char **folder = request->catalogs; *folder; folder++) {
		char *path = path_resolve(NULL, *folder);

		json_array_append_new(catalogs, json_text(path));
		free(path);
	}
	json_object_update_new(lab->state, json_pack("{sOso}", "document", network->document,
						     "directory", json_text(network->directory)));
	if (json_array_size(catalogs))
		json_object_set(lab->state, "catalogs", catalogs);
	json_decref(catalogs);
	for (size_t i = 0; i < network->link_count; i++)
		if (network->links[i].down && !row_bool(network->links[i].row, "down"))
			note_link(lab, network, i, true);
	return lab_plan(lab, &request->error);
}

static bool start(struct lab *lab, struct request *request, const struct network *network)
{
	struct error *error = &request->error, ignored;
	json_t *files;
	bool good;

	if (lab->keeper)
		return error_set(error, "the lab '%s' is already up; use apply, down or --lab",
				 lab->name);
	if (network->node_count > LAB_NODES_MAX)
		return error_set(error, "a lab has %d nodes at most", LAB_NODES_MAX);
	if (!namespaces_destroy(lab, error))
		return false;
	lab->state = json_pack("{sos{}}", "id",
			       json_sprintf("%016jx", (uintmax_t)rng_system_seed()), "links");
	files = adopt(lab, request, network) ? build_files(lab->network, lab->plan, false, error)
					     : NULL;
	good = files &&
	       (mkdir(lab->directory, 0700) == 0 || error_errno(error, "%s", lab->directory)) &&
	       save(lab, error) && build_write(files, lab->directory, error) &&
	       keeper_start(lab, error);
	json_decref(files);
	if (!good)
		namespaces_destroy(lab, &ignored);
	return good;
}

bool verb_up(struct request *request)
{
	struct network *network = network_load(request->words[0], &request->error);
	struct lab lab;
	bool good = network && mark_failed(request, network) && find_alone(&lab, request);

	if (good) {
		good = start(&lab, request, network);
		if (good && isatty(STDERR_FILENO))
			cli_warn("%zu nodes are up; their sockets and logs are in %s",
				 network->node_count, lab.directory);
		lab_close(&lab);
	}
	network_free(network);
	return good;
}

bool verb_down(struct request *request)
{
	struct lab lab;
	bool good;

	if (!find_alone(&lab, request))
		return false;
	good = namespaces_destroy(&lab, &request->error);
	lab_close(&lab);
	return good;
}

/* Namespaces and veths are made once, and so are SCION's files. */
static bool check_shape(const struct network *built, const struct network *network,
			struct error *error)
{
	bool same = built->node_count == network->node_count &&
		    json_equal(json_object_get(built->clean, "ases"),
			       json_object_get(network->clean, "ases"));

	for (size_t i = 0; same && i < network->node_count; i++)
		same = !strcmp(built->nodes[i].slug, network->nodes[i].slug);
	return same ||
	       error_set(error, "a lab cannot change its nodes or its ASes; take it down and up");
}

static bool apply_to_lab(struct request *request, const struct network *network)
{
	struct error *error = &request->error;
	struct lab lab;
	bool good;

	if (!find_alone(&lab, request) || !finish_opening(&lab, error))
		return false;
	good = check_shape(lab.network, network, error) && adopt(&lab, request, network) &&
	       apply_plan(request, lab.network, lab.plan, lab.directory);
	if (good && !request->dry_run)
		good = save(&lab, error) && namespaces_wire(&lab, error) &&
		       (kill(lab.keeper, SIGHUP) == 0 || error_errno(error, "the lab has crashed"));
	lab_close(&lab);
	return good;
}

bool verb_apply(struct request *request)
{
	struct network *network = network_load(request->words[0], &request->error);
	bool good = network && mark_failed(request, network);

	if (good && !request->sockets &&
	    (request->lab || !row_text(network->nodes[0].row, "control"))) {
		good = apply_to_lab(request, network);
	} else if (good) {
		struct plan *plan =
			plan_create(network, PLAN_HOSTS, request->catalogs, &request->error);

		good = plan && apply_plan(request, network, plan, request->sockets);
		plan_destroy(plan);
	}
	network_free(network);
	return good;
}

bool verb_link(struct request *request)
{
	bool down = !strcmp(request->words[2], "down"), good;
	struct error *error = &request->error;
	struct lab lab;
	uint32_t link;

	if (!down && strcmp(request->words[2], "up") != 0)
		cli_usage("a link goes down or up, not '%s'", request->words[2]);
	if (!find_alone(&lab, request) || !finish_opening(&lab, error))
		return false;
	link = network_find_link(lab.network, request->words[0], request->words[1], error);
	good = link != NETWORK_NONE;
	if (good) {
		note_link(&lab, lab.network, link, down);
		good = lab_plan(&lab, error) &&
		       (request->dry_run || (save(&lab, error) && namespaces_wire(&lab, error))) &&
		       (request->no_reroute ||
			apply_plan(request, lab.network, lab.plan, lab.directory));
	}
	lab_close(&lab);
	return good;
}

json_t *lab_stats(const struct lab *lab, uint32_t node)
{
	char *socket = lab_path(lab, node, ".sock");
	const struct timeval patience = { 5 };
	struct rpc_failure failure;
	struct remote remote;
	bool connected = remote_open(&remote, socket, &failure.error);
	json_t *stats;

	free(socket);
	if (!connected)
		return NULL;
	setsockopt(remote.fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof(patience));
	stats = remote_call(&remote, "stats", NULL, &failure);
	remote_close(&remote);
	return stats;
}

static bool print_node(const struct request *request, const struct lab *lab, uint32_t node)
{
	static const char *const counters[] = { "packets_in", "packets_out", "dropped" };
	struct addr address = plan_address(lab->plan, node);
	char *socket = lab_path(lab, node, ".sock");
	json_t *stats = lab_stats(lab, node);
	json_t *line = json_pack("{ssssso}", "node", lab->network->nodes[node].name, "state",
				 stats ? "up" : "down", "address", json_addr(&address));

	for (size_t i = 0; i < COUNT_OF(counters); i++)
		json_object_set(line, counters[i], json_object_get(stats, counters[i]));
	if (request->json)
		json_object_set_new(line, "socket", json_text(socket));
	print_result(request, line);
	json_decref(stats);
	free(socket);
	return stats;
}

bool verb_status(struct request *request)
{
	const struct network_node *nodes;
	bool good = true;
	struct lab lab;

	if (!lab_open(&lab, request))
		return false;
	nodes = lab.network->nodes;
	for (uint32_t i = 0; i < lab.network->node_count; i++)
		if (!print_node(request, &lab, i))
			good = error_set(&request->error,
					 "the daemon of '%s' does not answer; see %s/%s.log",
					 nodes[i].name, lab.directory, nodes[i].slug);
	for (size_t i = 0; i < lab.network->link_count; i++) {
		const struct network_link *link = &lab.network->links[i];

		print_result(request, json_pack("{s[ss]ss}", "link", nodes[link->ends[0]].name,
						nodes[link->ends[1]].name, "state",
						link->down ? "down" : "up"));
	}
	lab_close(&lab);
	return good;
}

/* Takes the value. */
static void export(const char *name, char *value)
{
	setenv(name, value, 1);
	free(value);
}

bool verb_exec(struct request *request)
{
	char **command = request->words + 1 + !strcmp(request->words[1], "--");
	struct lab lab;
	uint32_t node;

	if (!*command)
		cli_usage("exec needs a command");
	if (!lab_open(&lab, request))
		return false;
	node = network_find(lab.network, NETWORK_NODE, request->words[0], NULL);
	for (uint32_t i = 0; node == NETWORK_NONE && i < lab.network->node_count; i++)
		node = strcmp(lab.network->nodes[i].slug, request->words[0]) ? node : i;
	if (node == NETWORK_NONE) {
		network_find(lab.network, NETWORK_NODE, request->words[0], &request->error);
	} else if (namespace_enter(&lab, node, &request->error)) {
		export("WEFT_LAB", xstrdup(lab.name));
		export("WEFT_SOCKET", lab_path(&lab, node, ".sock"));
		export("NDN_CLIENT_TRANSPORT",
		       xasprintf("unix://%s/%s" PLAN_APPS_SUFFIX, lab.directory,
				 lab.network->nodes[node].slug));
		lab_prepare_environment(&lab);
		execvp(*command, command);
		error_errno(&request->error, "%s", *command);
	}
	lab_close(&lab);
	return false;
}

bool verb_traffic(struct request *request)
{
	struct live *live;
	struct lab lab;

	if (!lab_open(&lab, request))
		return false;
	request->traffic.run = rng_system_seed();
	live = live_open(&lab, &request->traffic, request->summary, &request->error);
	while (live && live_step(live, SECOND))
		fflush(stdout);
	live_close(live);
	lab_close(&lab);
	return live;
}
