/* What weft-net's verbs share. Each returns false with the request's error set. */
#pragma once

#include "base/cli.h"
#include "network/catalog.h"
#include "network/plan.h"
#include "network/traffic.h"

#define REPEATS_MAX 16

struct request {
	char **words; /* after the verb; ends with NULL */
	const char *output, *sockets, *lab, *format;
	const char *catalogs[REPEATS_MAX + 1], *failed[REPEATS_MAX + 1];
	json_t *link; /* fields that import gives every link */
	struct traffic_options traffic;
	bool json, dry_run, summary, no_reroute;
	struct error error;
};

bool verb_import(struct request *request);
bool verb_draw(struct request *request);
bool verb_catalog(struct request *request);
bool verb_build(struct request *request);
bool verb_apply(struct request *request);
bool verb_up(struct request *request);
bool verb_down(struct request *request);
bool verb_status(struct request *request);
bool verb_exec(struct request *request);
bool verb_link(struct request *request);
bool verb_traffic(struct request *request);

/* show.c: prints a line as words or as JSON, and takes it. */
void print_result(const struct request *request, json_t *line);

/* build.c: a new object of every node's configuration and files, by path; all have been checked. */
json_t *build_files(const struct network *network, struct plan *plan, bool sources,
		    struct error *error);
bool build_write(const json_t *files, const char *directory, struct error *error);

/* Takes down every link between the ends of one, or brings them up. */
void set_links(struct network *network, uint32_t link, bool down);

/* Takes down the links of --failed. */
bool mark_failed(struct request *request, struct network *network);

/* apply.c: brings every daemon to the plan, or none. With no 'directory', nodes name their sockets.
 */
bool apply_plan(struct request *request, const struct network *network, struct plan *plan,
		const char *directory);
