/* The build verb: every node's configuration and P4, checked before any is written. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/file.h"
#include "base/render.h"
#include "net.h"
#include "node/node.h"

void set_links(struct network *network, uint32_t link, bool down)
{
	for (size_t i = 0; i < network->link_count; i++)
		if (network_same_ends(&network->links[i], &network->links[link]))
			network->links[i].down = down;
}

bool mark_failed(struct request *request, struct network *network)
{
	for (const char **pair = request->failed; *pair; pair++) {
		uint32_t link = network_find_pair(network, *pair, &request->error);

		if (link == NETWORK_NONE)
			return error_prefix(&request->error, "--failed: ");
		set_links(network, link, true);
	}
	return true;
}

/* SCION's section names files that are not written yet. */
static bool check(const json_t *config, struct error *error)
{
	json_t *rest = json_copy((json_t *)config);
	struct node *node = node_create_idle();
	bool good;

	json_object_del(rest, "scion");
	good = node_apply(node, rest, "/", error);
	node_destroy(node);
	json_decref(rest);
	return good;
}

/* The check is of the form with bytecode, which needs no compiler. */
static json_t *build_node(const struct network *network, struct plan *plan, uint32_t node,
			  json_t *files, bool sources, struct error *error)
{
	json_t *config = plan_configure(plan, node, files, false, error);

	if (config && !check(config, error)) {
		error_prepend(error, "node '%s': ", network->nodes[node].name);
		json_decref(config);
		return NULL;
	}
	if (!sources || !json_object_get(config, "functions"))
		return config;
	json_decref(config);
	return plan_configure(plan, node, files, true, error);
}

json_t *build_files(const struct network *network, struct plan *plan, bool sources,
		    struct error *error)
{
	json_t *files = json_object();

	for (uint32_t i = 0; i < network->node_count; i++) {
		json_t *config = build_node(network, plan, i, files, sources, error);
		struct buf text = { 0 };
		char path[NAME_SIZE];

		if (!config) {
			json_decref(files);
			return NULL;
		}
		json_append_pretty(&text, config);
		snprintf(path, sizeof(path), "%s.json", network->nodes[i].slug);
		json_object_set_new(files, path, json_string_nocheck(buf_text(&text)));
		buf_free(&text);
		json_decref(config);
	}
	return files;
}

static bool make_parents(char *path, struct error *error)
{
	for (char *slash = path; (slash = strchr(slash + 1, '/')); *slash = '/') {
		*slash = '\0';
		if (mkdir(path, 0777) != 0 && errno != EEXIST)
			return error_errno(error, "%s", path);
	}
	return true;
}

bool build_write(const json_t *files, const char *directory, struct error *error)
{
	const char *name;
	json_t *text;

	json_object_foreach((json_t *)files, name, text) {
		char *path = path_resolve(directory, name);
		bool good = make_parents(path, error);

		/* A file that is replaced keeps its mode, so a key gets its own first. */
		if (good && !strcmp(strrchr(name, '.'), ".key")) {
			int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

			good = fd >= 0 ? close(fd) == 0 : error_errno(error, "%s", path);
		}
		good = good &&
		       file_replace(path, json_string_value(text), json_string_length(text), error);
		free(path);
		if (!good)
			return false;
	}
	return true;
}

static bool print_nodes(const struct network *network, struct plan *plan, struct error *error)
{
	for (uint32_t i = 0; i < network->node_count; i++) {
		json_t *files = json_object(),
		       *config = build_node(network, plan, i, files, true, error);
		json_t *line = json_pack("{ssso*so}", "node", network->nodes[i].name, "config",
					 config, "files", files);

		if (config)
			json_print(line);
		json_decref(line);
		if (!config)
			return false;
	}
	return true;
}

static bool write_nodes(struct request *request, const struct network *network, struct plan *plan,
			const char *directory)
{
	json_t *files = build_files(network, plan, true, &request->error), *placements, *placement;
	bool good = files && (request->dry_run || build_write(files, directory, &request->error));
	size_t i;

	json_decref(files);
	if (!good)
		return false;
	placements = plan_placements(plan);
	json_array_foreach(placements, i, placement)
		print_result(request, json_incref(placement));
	json_decref(placements);
	return true;
}

bool verb_build(struct request *request)
{
	const char *directory =
		request->words[0] && request->words[1] ? request->words[1] : request->output;
	struct network *network = network_load(request->words[0], &request->error);
	struct plan *plan =
		network && mark_failed(request, network)
			? plan_create(network, PLAN_HOSTS, request->catalogs, &request->error)
			: NULL;
	bool good = plan && ((directory && strcmp(directory, "-") != 0) || request->dry_run
				     ? write_nodes(request, network, plan, directory)
				     : print_nodes(network, plan, &request->error));

	plan_destroy(plan);
	network_free(network);
	return good;
}
