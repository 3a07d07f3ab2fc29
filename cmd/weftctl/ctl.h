/* weftctl asks and prints. The node is a daemon's or, with -c, one made from a file for the
 * occasion. */
#pragma once

#include "base/cli.h"
#include "capture/capture.h"
#include "node/remote.h"

struct ctl {
	const char *socket_path, *config_path;
	bool json, prometheus, keep;
	const char *from, *to;
	uint64_t limit, interval;
	enum capture_format format;

	/* With a daemon it has no configuration, and only describes the tables. */
	struct node *node;
	struct remote remote;
	struct rpc_session session;
	json_t *document; /* the file as it was written, for edits */
	json_t *edited_list, *edited_rows;
};

struct verb {
	const char *name;
	const char *usage;
	int least, most; /* words; -1 is any number */
	bool needs_daemon;
	void (*run)(struct ctl *ctl, int count, char **words);
};

extern const struct verb verbs[];

/* target.c. Both take 'parameters'; ctl_call() exits on failure. */
void ctl_open(struct ctl *ctl);
void ctl_close(struct ctl *ctl);
json_t *ctl_try(struct ctl *ctl, const char *method, json_t *parameters,
		struct rpc_failure *failure);
json_t *ctl_call(struct ctl *ctl, const char *method, json_t *parameters);
const struct table *ctl_table(struct ctl *ctl, const char *name);
json_t *ctl_string(const char *word);
json_t *ctl_directory(void);

/* batch.c: the lines of standard input, sent as they come, a few hundred to a request. */
struct batch {
	const char *method, *member;
	const struct table *table;
	/* JSON's null stands for a line to pass over. */
	json_t *(*parse)(const struct table *table, char *line, struct error *error);
	void (*done)(struct ctl *ctl, const struct batch *batch, const json_t *items,
		     const json_t *result);
	bool whole; /* one request, at the end of the input */
};

void batch_send(struct ctl *ctl, const struct batch *batch, json_t *items,
		const unsigned long *lines);
void batch_stdin(struct ctl *ctl, const struct batch *batch);

/* document.c: the same edits made to the file, which otherwise stays as it was written. */
void document_edit(struct ctl *ctl, const struct table *table, const json_t *rows, bool adding);
void document_set(struct ctl *ctl, const char *path);
void document_save(struct ctl *ctl);

/* The verbs: query.c, edit.c, stats.c, follow.c. */
void verb_show(struct ctl *ctl, int count, char **words);
void verb_describe(struct ctl *ctl, int count, char **words);
void verb_lookup(struct ctl *ctl, int count, char **words);
void verb_config(struct ctl *ctl, int count, char **words);
void verb_add(struct ctl *ctl, int count, char **words);
void verb_del(struct ctl *ctl, int count, char **words);
void verb_set(struct ctl *ctl, int count, char **words);
void verb_load(struct ctl *ctl, int count, char **words);
void verb_apply(struct ctl *ctl, int count, char **words);
void verb_save(struct ctl *ctl, int count, char **words);
void verb_stats(struct ctl *ctl, int count, char **words);
void verb_top(struct ctl *ctl, int count, char **words);
void verb_capture(struct ctl *ctl, int count, char **words);
void verb_watch(struct ctl *ctl, int count, char **words);

void complete_words(int count, char **words);
