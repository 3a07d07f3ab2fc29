/* The sink that is an engine in virtual time: no socket is opened, and what it sends is the output.
 */
#include "base/render.h"
#include "engine/explain.h"
#include "node/feed.h"
#include "node/frames.h"
#include "replay.h"
#include "wire/output.h"

/* The engine's clock starts at the first frame's time, unless that is absurd. */
#define START_MAX (UINT64_C(1) << 62)

struct offline {
	struct sink sink;
	struct driver driver;
	const struct options *options;
	json_t *config;
	struct node *node;
	struct feed *feed;
	struct face *face;
	struct node_table shown;
	struct output *output; /* NULL when something else is printed */
	uint64_t start, frames;

	bool failed;
	struct error failure;
	uint8_t room[FRAMES_ROOM];
};

static void transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	struct offline *offline = CONTAINER_OF(driver, struct offline, driver);

	for (size_t i = 0; i < count && offline->output && !offline->failed; i++) {
		struct capture_packet frame = frames_wrap(&packets[i], true, offline->room);

		frame.direction = CAPTURE_UNKNOWN;
		offline->failed = !output_write(offline->output, &frame, &offline->failure);
	}
}

static bool healthy(const struct offline *offline, struct error *error)
{
	if (offline->failed)
		*error = offline->failure;
	return !offline->failed;
}

/* The node is made at the first frame, as its rows and timers start from that time. */
static bool start(struct offline *offline, uint64_t time, struct error *error)
{
	const struct options *options = offline->options;
	struct engine *engine;

	offline->start = MIN(MAX(time, HOUR), START_MAX);
	offline->node = node_create(&offline->driver, options->seed, offline->start);
	engine = offline->node->engine;
	engine->wall_offset = (int64_t)(time - offline->start);
	engine->offline = true;
	engine->quiet = !options->active;
	/* One packet at a time is best explained by one engine. */
	if (!options->explain && !node_allow_workers(offline->node, error))
		return false;
	if (!node_apply_file(offline->node, offline->config, options->config, error))
		return false;
	offline->face = options->face ? face_named(engine, options->face, error) : NULL;
	if (options->face && !offline->face)
		return error_prefix(error, "--face: ");
	if (options->show && !node_find_table(offline->node, options->show, &offline->shown, error))
		return error_prefix(error, "--show: ");
	if (options->explain || options->stats || options->show) {
		if (!output_redirect(options->output, error))
			return false;
	} else {
		offline->output =
			output_open(options->output, options->format, options->json, error);
		if (!offline->output)
			return false;
	}
	offline->feed = feed_create(offline->node);
	return true;
}

static void explain_frame(struct offline *offline, const struct capture_packet *frame)
{
	struct engine *engine = offline->node->engine;
	char time[UNITS_TEXT];
	const struct face *face;
	json_t *fate;

	explain_begin(engine);
	feed_frame(offline->feed, frame, offline->face);
	feed_flush(offline->feed);
	face = feed_last_face(offline->feed);
	fate = json_pack("{sIssss?}", "packet", (json_int_t)offline->frames, "time",
			 format_time(time, frame->time), "face", face ? face->spec.name : NULL);
	json_object_update_new(fate, explain_end(engine));
	(offline->options->json ? json_print : fate_print)(fate);
	json_decref(fate);
}

static bool put(struct sink *sink, const struct capture_packet *frame, uint64_t elapsed,
		struct error *error)
{
	struct offline *offline = CONTAINER_OF(sink, struct offline, sink);
	struct engine *engine;

	if (!offline->node && !start(offline, frame->time, error))
		return false;
	engine = offline->node->engine;
	/* Frames of the same instant make a burst. */
	if (!offline->frames++ || offline->start + elapsed != engine->now ||
	    frame->time != engine_wall(engine)) {
		feed_flush(offline->feed);
		engine_run_until(engine, offline->start + elapsed);
		engine->wall_offset = (int64_t)(frame->time - engine->now);
	}
	if (offline->options->explain) {
		explain_frame(offline, frame);
		return !ferror(stdout) || error_errno(error, "cannot write to standard output");
	}
	feed_frame(offline->feed, frame, offline->face);
	return healthy(offline, error);
}

static bool flush(struct sink *sink, struct error *error)
{
	struct offline *offline = CONTAINER_OF(sink, struct offline, sink);

	if (offline->feed)
		feed_flush(offline->feed);
	fflush(stdout);
	return healthy(offline, error) &&
	       (!offline->output || output_flush(offline->output, error));
}

static size_t held(struct engine *engine)
{
	struct face *face;
	size_t count = 0;

	face_each(face, engine)
		count += queue_held(face);
	return count;
}

/* Lets the queues empty, unless the node fills them by itself as fast as they do. */
static void run_out(struct offline *offline)
{
	struct engine *engine = offline->node->engine;
	uint64_t progress;

	feed_flush(offline->feed);
	engine_run_until(engine, engine->now + offline->options->linger);
	progress = engine->now;
	for (size_t least = held(engine);
	     least && engine_deadline(engine) - progress <= 2 * HOUR;) {
		engine_advance(engine, engine_deadline(engine));
		if (held(engine) < least) {
			least = held(engine);
			progress = engine->now;
		}
	}
}

static void print_state(const struct offline *offline)
{
	const struct table *table = offline->shown.table;
	json_t *rows = table_rows(table, offline->shown.module, false), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		row = node_hide_secrets(table, row);
		if (offline->options->json)
			json_print(row);
		else
			render_print(table->fields, row);
		json_decref(row);
	}
	json_decref(rows);
}

static void summarise(const struct offline *offline, json_t *summary)
{
	static const char *const totals[] = { "packets_in", "packets_out", "dropped", "drops" };
	json_t *stats = node_stats(offline->node);

	for (size_t i = 0; i < COUNT_OF(totals); i++)
		json_object_set(summary, totals[i], json_object_get(stats, totals[i]));
	if (feed_incomplete(offline->feed))
		json_object_set_new(summary, "incomplete",
				    json_uint(feed_incomplete(offline->feed)));
	if (offline->options->stats)
		json_print(stats);
	json_decref(stats);
}

static bool finish(struct sink *sink, json_t *summary, struct error *error)
{
	struct offline *offline = CONTAINER_OF(sink, struct offline, sink);
	bool good = offline->node || start(offline, 0, error);

	if (offline->feed) {
		run_out(offline);
		crew_halt(offline->node->engine);
		if (offline->shown.table)
			print_state(offline);
		summarise(offline, summary);
	}
	good = output_close(offline->output, error) && good && healthy(offline, error);
	offline->output = NULL;
	feed_destroy(offline->feed);
	node_destroy(offline->node);
	json_decref(offline->config);
	free(offline);
	return good;
}

struct sink *offline_open(const struct options *options, struct error *error)
{
	const char *inputs[] = { options->config, options->input };
	struct offline *offline;
	json_t *config;

	if (!output_spares(options->output, inputs, COUNT_OF(inputs), error))
		return NULL;
	config = json_read_file(options->config, error);
	if (!config)
		return NULL;
	offline = xcalloc(1, sizeof(*offline));
	offline->sink = (struct sink){ false, put, flush, finish };
	offline->driver.transmit = transmit;
	offline->options = options;
	offline->config = config;
	return &offline->sink;
}
