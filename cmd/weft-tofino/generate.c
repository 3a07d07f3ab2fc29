/* From a configuration to a directory: the program, its entries, their loader and the report. */
#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/draft.h"
#include "base/file.h"
#include "node/feed.h"
#include "report.h"
#include "sources.h"
#include "verbs.h"

enum { PROGRAM, ENTRIES, LOADER, REPORT, FILE_COUNT };
static const char *const file_names[] = { "switch.p4", "entries.json", "load.py", "report.txt" };

static json_t *fetch(void *node, const char *table, struct error *error)
{
	struct node_table at;

	return node_find_table(node, table, &at, error) ? table_rows(at.table, at.module, false)
							: NULL;
}

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

/* Stands the node in a capture as weft-replay does, for the sake of what its tables learn. */
static struct node *learn(const struct options *options, struct error *error)
{
	static struct driver driver = { .transmit = discard };
	struct capture_reader *reader = capture_open(options->learn, error);
	struct capture_packet packet = { 0 };
	int status = reader ? capture_read(reader, &packet, error) : -1;
	struct node *node = node_create(&driver, 0, packet.time);
	struct feed *feed = feed_create(node);

	node->engine->offline = true;
	node->engine->quiet = !options->active;
	if (status >= 0 && !node_load(node, options->config, error))
		status = -1;
	for (; status > 0; status = capture_read(reader, &packet, error)) {
		engine_run_until(node->engine, packet.time);
		feed_frame(feed, &packet, NULL);
		feed_flush(feed);
	}
	feed_destroy(feed);
	if (reader)
		capture_close(reader);
	if (status == 0)
		return node;
	node_destroy(node);
	return NULL;
}

static struct node *load(const struct options *options, struct error *error)
{
	struct node *node = node_create_idle();

	if (node_load(node, options->config, error))
		return node;
	node_destroy(node);
	return NULL;
}

/* One entry a line, for grep and diff. */
static void print_entries(const struct plan *plan, struct buf *out)
{
	const char *identity, *separator = "";
	json_t *entry;

	buf_printf(out, "{\"version\":1,\"pipeline\":\"%s\",\"entries\":[", plan->pipeline->name);
	json_object_foreach(plan->entries, identity, entry) {
		buf_printf(out, "%s\n", separator);
		json_append(out, entry);
		separator = ",";
	}
	buf_puts(out, "\n]}\n");
}

static bool make_directory(const char *path, struct error *error)
{
	char *part = xasprintf("%s/", path);
	bool good = true;

	for (char *slash = part; good && (slash = strchr(slash + 1, '/')); *slash = '/') {
		*slash = '\0';
		good = mkdir(part, 0777) == 0 || errno == EEXIST || error_errno(error, "%s", part);
	}
	free(part);
	return good;
}

/* No file takes its place until all are written. */
static bool write_files(const char *directory, const struct buf *contents, struct error *error)
{
	struct file_draft drafts[FILE_COUNT] = { 0 };
	bool good = make_directory(directory, error);

	for (size_t i = 0; good && i < FILE_COUNT; i++) {
		char *path = xasprintf("%s/%s", directory, file_names[i]);
		struct stat status;

		good = file_draft_open(&drafts[i], path, error) &&
		       (file_write(drafts[i].fd, contents[i].data, contents[i].size) ||
			error_errno(error, "%s", path));
		if (good && i == LOADER && fstat(drafts[i].fd, &status) == 0 &&
		    S_ISREG(status.st_mode))
			fchmod(drafts[i].fd, status.st_mode | (status.st_mode & 0444) >> 2);
		free(path);
	}
	for (size_t i = 0; i < FILE_COUNT; i++) {
		good = good && file_draft_commit(&drafts[i], error);
		file_draft_discard(&drafts[i]);
	}
	return good;
}

static bool deliver(const struct plan *plan, const struct options *options, struct error *error)
{
	struct buf contents[FILE_COUNT] = { 0 };
	bool good = true;

	report_text(plan, &contents[REPORT]);
	if (options->directory) {
		sources_assemble(plan, &contents[PROGRAM]);
		print_entries(plan, &contents[ENTRIES]);
		sources_loader(plan, &contents[LOADER]);
		good = write_files(options->directory, contents, error);
	}
	if (options->json) {
		json_t *report = report_json(plan);

		contents[REPORT].size = 0;
		json_append(&contents[REPORT], report);
		buf_putc(&contents[REPORT], '\n');
		json_decref(report);
	}
	if (good && !options->quiet)
		fputs(buf_text(&contents[REPORT]), stdout);
	for (size_t i = 0; i < FILE_COUNT; i++)
		buf_free(&contents[i]);
	return good;
}

bool generate(const struct options *options, struct error *error)
{
	struct node *node = options->learn ? learn(options, error) : load(options, error);
	struct plan plan = { .target = options->target, .fetch = fetch, .source = node };
	bool good;

	if (!node)
		return false;
	good = (plan_open(&plan, json_copy(node->settings), error) &&
		report_check_fit(&plan, error) && plan_fill(&plan, error) &&
		plan_fill_plain(&plan, error)) ||
	       error_prefix(error, "%s: ", options->config);
	good = good && deliver(&plan, options, error);
	plan_close(&plan);
	node_destroy(node);
	return good;
}
