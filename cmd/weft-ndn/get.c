/* Where a fetched object goes, and what is said of it meanwhile. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/draft.h"
#include "base/file.h"
#include "fetch.h"

#define PROGRESS_INTERVAL (100 * MILLISECOND)
#define CLEAR_LINE "\r\033[K"

struct download {
	struct fetch fetch;
	uint64_t started_at, shown_at;
	bool shows_progress;
	struct file_draft draft;
};

static struct download download;

static double seconds_taken(void)
{
	return (double)(client_now() - download.started_at) / SECOND;
}

static void deliver(struct fetch *fetch, struct cursor content)
{
	if (!fetch->options->output)
		write_content(content);
	else if (!file_write(download.draft.fd, content.at, content.left))
		client_fail(&fetch->client, fetch->options->output, strerror(errno));
	if (!download.shows_progress || client_now() < download.shown_at + PROGRESS_INTERVAL)
		return;
	download.shown_at = client_now();
	fputs(CLEAR_LINE, stderr);
	if (fetch->last != UINT64_MAX)
		fprintf(stderr, "%3.0f%%  ",
			100.0 * (double)fetch->segments / ((double)fetch->last + 1));
	fprintf(stderr, "%.1f MB  %.1f MB/s", (double)fetch->bytes / 1e6,
		(double)fetch->bytes / 1e6 / seconds_taken());
}

/* Standard output may be the object itself, in which case JSON too goes to standard error. */
static void report(const struct fetch *fetch)
{
	json_t *summary = json_pack("{sosososfso}", "name", json_ndn_name(fetch->name), "bytes",
				    json_uint(fetch->bytes), "segments", json_uint(fetch->segments),
				    "seconds", seconds_taken(), "retransmissions",
				    json_uint(fetch->retransmissions));
	struct buf line = { 0 };

	json_append(&line, summary);
	if (fetch->options->json)
		fprintf(fetch->options->output ? stdout : stderr, "%s\n", buf_text(&line));
	else if (download.shows_progress)
		fprintf(stderr,
			"%s: %" PRIu64 " bytes in %.2f s (%.1f MB/s), %" PRIu64 " sent again\n",
			row_text(summary, "name"), fetch->bytes, seconds_taken(),
			(double)fetch->bytes / 1e6 / seconds_taken(), fetch->retransmissions);
	buf_free(&line);
	json_decref(summary);
}

static void discard_draft(void)
{
	file_draft_discard(&download.draft);
}

int get(const struct options *options)
{
	struct fetch *fetch = &download.fetch;
	struct error error;
	bool good;

	fetch->options = options;
	fetch->deliver = deliver;
	fetch->last = UINT64_MAX;
	download.shows_progress = !options->quiet && isatty(STDERR_FILENO) &&
				  (options->output || !isatty(STDOUT_FILENO));
	client_open(&fetch->client, options->socket);
	if (options->output && !file_draft_open(&download.draft, options->output, &error))
		cli_fail("%s", error.text);
	fetch->client.before_failing = discard_draft;
	download.started_at = download.shown_at = client_now();

	good = fetch_discover(fetch, &error) && fetch_segments(fetch, &error);
	if (download.shows_progress)
		fputs(CLEAR_LINE, stderr);
	if (!good)
		client_fail(&fetch->client, options->uri,
			    client_interrupted() ? "interrupted" : error.text);
	if (options->output && !file_draft_commit(&download.draft, &error))
		cli_fail("%s", error.text);
	report(fetch);
	client_close(&fetch->client);
	return EXIT_SUCCESS;
}
