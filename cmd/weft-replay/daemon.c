/* The sink that is a running weftd. It waits for each batch to be handled, so none is lost. */
#include "node/frames.h"
#include "node/remote.h"
#include "replay.h"

#define BATCH_FRAMES 64

struct daemon {
	struct sink sink;
	struct remote remote;
	const char *face;
	json_t *batch, *before;
};

static bool inject(struct daemon *daemon, struct error *error)
{
	json_t *result = remote_ask(&daemon->remote, "inject",
				    json_pack("{sOso*}", "packets", daemon->batch, "face",
					      daemon->face ? json_text(daemon->face) : NULL),
				    error);

	json_array_clear(daemon->batch);
	json_decref(result);
	return result != NULL;
}

static bool flush(struct sink *sink, struct error *error)
{
	struct daemon *daemon = CONTAINER_OF(sink, struct daemon, sink);

	return !json_array_size(daemon->batch) || inject(daemon, error);
}

static bool put(struct sink *sink, const struct capture_packet *frame, uint64_t elapsed UNUSED,
		struct error *error)
{
	struct daemon *daemon = CONTAINER_OF(sink, struct daemon, sink);

	json_array_append_new(daemon->batch, frames_to_json(frame));
	return json_array_size(daemon->batch) < BATCH_FRAMES || inject(daemon, error);
}

static json_t *growth(const json_t *before, const json_t *after, const char *name)
{
	return json_uint(row_uint(after, name) - row_uint(before, name));
}

/* The daemon's counters also count any other traffic that it had meanwhile. */
static void summarise(const json_t *before, const json_t *after, json_t *summary)
{
	static const char *const totals[] = { "packets_in", "packets_out", "dropped" };
	const json_t *earlier = json_object_get(before, "drops");
	json_t *later = json_object_get(after, "drops"), *drops = json_object(), *count;
	const char *reason;

	for (size_t i = 0; i < COUNT_OF(totals); i++)
		json_object_set_new(summary, totals[i], growth(before, after, totals[i]));
	json_object_foreach(later, reason, count) {
		if (!json_equal(count, json_object_get(earlier, reason)))
			json_object_set_new(drops, reason, growth(earlier, later, reason));
	}
	json_object_set_new(summary, "drops", drops);
}

static void release(struct daemon *daemon)
{
	remote_close(&daemon->remote);
	json_decref(daemon->batch);
	json_decref(daemon->before);
	free(daemon);
}

static bool finish(struct sink *sink, json_t *summary, struct error *error)
{
	struct daemon *daemon = CONTAINER_OF(sink, struct daemon, sink);
	json_t *after =
		flush(sink, error) ? remote_ask(&daemon->remote, "stats", NULL, error) : NULL;

	if (after)
		summarise(daemon->before, after, summary);
	json_decref(after);
	release(daemon);
	return after != NULL;
}

struct sink *daemon_open(const struct options *options, struct error *error)
{
	struct remote remote;
	struct daemon *daemon;

	if (!remote_open(&remote, options->socket, error))
		return NULL;
	daemon = xmalloc(sizeof(*daemon));
	*daemon = (struct daemon){
		{ true, put, flush, finish }, remote, options->face, json_array()
	};
	/* An empty batch finds a wrong --face before anything is sent. */
	if (inject(daemon, error))
		daemon->before = remote_ask(&daemon->remote, "stats", NULL, error);
	if (daemon->before)
		return &daemon->sink;
	release(daemon);
	return NULL;
}
