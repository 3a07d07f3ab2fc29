/* The verbs that only show: a network for Graphviz, and the catalog. */
#include <stdio.h>

#include "base/draft.h"
#include "base/render.h"
#include "base/text.h"
#include "net.h"

#define INCHES_PER_DEGREE 0.35

static const char *const region_colours[] = { "#cfe3f5", "#d3eecd", "#fbe3c4",
					      "#ead5ee", "#f8d2d2", "#f4f1c1" };

void print_result(const struct request *request, json_t *line)
{
	if (request->json)
		json_print(line);
	else
		render_print(NULL, line);
	json_decref(line);
}

/* Within a string, and as plain text: Graphviz would expand backslashes and entities. */
static void print_escaped(const char *text)
{
	struct buf safe = { 0 };

	text_escape(&safe, text, strlen(text));
	for (const char *at = buf_text(&safe); *at; at++)
		printf("%s%c%s", strchr("\"\\", *at) ? "\\" : "", *at, *at == '&' ? "amp;" : "");
	buf_free(&safe);
}

static void print_extra(const char *before, const char *text)
{
	if (text) {
		fputs(before, stdout);
		print_escaped(text);
	}
}

static void draw_label(const struct network *network, uint32_t index, const json_t *placements)
{
	const struct network_node *node = &network->nodes[index];
	const json_t *placement, *name;
	size_t i, j;

	print_escaped(node->name);
	for (i = 0; i < node->hosts.count; i++) {
		const struct network_host *host = &network->hosts[node->hosts.at[i]];

		if (strcmp(host->name, node->name) != 0)
			print_extra(host->role == HOST_PRODUCER ? "\\nproducer " : "\\nconsumer ",
				    host->name);
	}
	json_array_foreach(placements, i, placement)
		json_array_foreach(json_object_get(placement, "at"), j, name)
			if (!strcmp(json_string_value(name), node->name))
				print_extra("\\n+ ", row_text(placement, "service"));
}

static void draw_node(const struct network *network, uint32_t index, const json_t *placements)
{
	const struct network_node *node = &network->nodes[index];
	const json_t *north = json_object_get(node->row, "latitude"),
		     *east = json_object_get(node->row, "longitude");

	printf("\t\"%s\" [label=\"", node->slug);
	draw_label(network, index, placements);
	putchar('"');
	for (size_t i = 0; i < network->region_count; i++) {
		if (indices_has(&network->regions[i].nodes, index)) {
			printf(", fillcolor=\"%s\"", region_colours[i % COUNT_OF(region_colours)]);
			break;
		}
	}
	if (north && east)
		printf(", pos=\"%.2f,%.2f!\"", json_real_value(east) * INCHES_PER_DEGREE,
		       json_real_value(north) * INCHES_PER_DEGREE);
	puts("];");
}

static void draw(const struct network *network, const json_t *placements)
{
	fputs("graph \"", stdout);
	print_extra("", row_text(network->clean, "name"));
	puts("\" {\n\tnode [shape=box, style=\"rounded,filled\", fillcolor=white, "
	     "fontname=\"sans-serif\"];\n"
	     "\tedge [fontsize=9, fontname=\"sans-serif\"];");
	for (uint32_t i = 0; i < network->node_count; i++)
		draw_node(network, i, placements);
	for (const struct network_link *link = network->links;
	     link < network->links + network->link_count; link++) {
		printf("\t\"%s\" -- \"%s\" [label=\"", network->nodes[link->ends[0]].slug,
		       network->nodes[link->ends[1]].slug);
		print_extra(" ", row_text(link->row, "rate"));
		print_extra(" ", row_text(link->row, "delay"));
		print_extra(" ", row_text(link->row, "loss"));
		printf("\"%s];\n", link->down ? ", style=dashed, color=red" : "");
	}
	puts("}");
}

static bool draw_to(const char *path, const struct network *network, const json_t *placements,
		    struct error *error)
{
	struct file_draft draft;

	if (!file_draft_open(&draft, path, error))
		return false;
	if (dup2(draft.fd, STDOUT_FILENO) >= 0) {
		draw(network, placements);
		if (fflush(stdout) == 0 && !ferror(stdout))
			return file_draft_commit(&draft, error);
	}
	error_errno(error, "%s", path);
	file_draft_discard(&draft);
	return false;
}

bool verb_draw(struct request *request)
{
	struct network *network = network_load(request->words[0], &request->error);
	struct plan *plan =
		network && mark_failed(request, network)
			? plan_create(network, PLAN_LAB, request->catalogs, &request->error)
			: NULL;
	json_t *placements = plan ? plan_placements(plan) : NULL;
	bool good = plan != NULL;

	if (good && request->output && strcmp(request->output, "-") != 0)
		good = draw_to(request->output, network, placements, &request->error);
	else if (good)
		draw(network, placements);
	json_decref(placements);
	plan_destroy(plan);
	network_free(network);
	return good;
}

static void describe_parameter(struct buf *out, const json_t *parameter)
{
	const char *fallback = row_text(parameter, "default"), *help = row_text(parameter, "help");

	buf_printf(out, "    %s (%s%s%s%s)%s%s", row_text(parameter, "name"),
		   row_bool(parameter, "list") ? "list of " : "", row_text(parameter, "type"),
		   fallback			     ? ", default "
		   : row_bool(parameter, "optional") ? ", optional"
						     : "",
		   fallback ? fallback : "", help ? ": " : "", help ? help : "");
}

static void print_line(struct buf *line)
{
	struct buf safe = { 0 };

	text_escape(&safe, line->data, line->size);
	puts(buf_text(&safe));
	buf_free(&safe);
	line->size = 0;
}

static void describe(const json_t *service, bool whole)
{
	const char *family = row_text(service, "family"), *help = row_text(service, "help");
	const json_t *parameter;
	struct buf line = { 0 };
	size_t i;

	buf_printf(&line, "%-18s %-11s %-11s %-7s %s", row_text(service, "id"),
		   family ? family : "-", row_text(service, "type"),
		   row_bool(service, "shared") ? "shared" : "private", help ? help : "");
	print_line(&line);
	json_array_foreach(whole ? json_object_get(service, "parameters") : NULL, i, parameter) {
		describe_parameter(&line, parameter);
		print_line(&line);
	}
	buf_free(&line);
}

bool verb_catalog(struct request *request)
{
	struct catalog *catalog = catalog_open(request->catalogs, NULL, &request->error);
	const char *one = request->words[0];
	json_t *ids = !catalog ? NULL
		      : one    ? json_pack("[o]", json_text(one))
			       : catalog_ids(catalog);
	bool good = catalog;

	for (size_t i = 0; good && i < json_array_size(ids); i++) {
		const json_t *service = catalog_get(
			catalog, json_string_value(json_array_get(ids, i)), &request->error);

		good = service;
		if (service && request->json)
			json_print(service);
		else if (service)
			describe(service, one);
	}
	json_decref(ids);
	catalog_close(catalog);
	return good;
}
