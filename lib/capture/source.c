#include "capture/source.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>
#include <zlib.h>

#define CHUNK (64 * 1024)
#define GZIP_ONLY (16 + MAX_WBITS)

struct inflater {
	z_stream stream;
	bool between_members;
	uint8_t input[CHUNK + 1];
};

bool source_open(struct source *source, const char *path, struct error *error)
{
	bool standard = !path || !strcmp(path, "-");

	*source =
		(struct source){ .fd = standard ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC) };
	if (source->fd < 0)
		return error_errno(error, "%s", path);
	source->name = xstrdup(standard ? "stdin" : path);
	source->buffer = xmalloc(SOURCE_PEEK_MAX + CHUNK);
	source->ready.at = source->buffer;
	return true;
}

static void stop_inflating(struct source *source)
{
	if (source->inflater)
		inflateEnd(&source->inflater->stream);
	free(source->inflater);
	source->inflater = NULL;
}

void source_close(struct source *source)
{
	if (source->fd > STDIN_FILENO)
		close(source->fd);
	stop_inflating(source);
	free(source->buffer);
	free(source->name);
}

bool source_rewind(struct source *source, struct error *error)
{
	if (lseek(source->fd, 0, SEEK_SET) < 0)
		return error_errno(error, "%s: cannot be read twice", source->name);
	stop_inflating(source);
	source->ready = (struct cursor){ source->buffer, 0 };
	source->offset = 0;
	source->failed = false;
	return true;
}

static ssize_t fail(struct source *source, const char *cause, struct error *error)
{
	source->failed = true;
	error_format(error, 0, "%s: offset %llu: %s", source->name,
		     (unsigned long long)source->offset + source->ready.left, cause);
	return -1;
}

static ssize_t read_chunk(struct source *source, uint8_t *out, struct error *error)
{
	struct pollfd waiting = { .fd = source->fd, .events = POLLIN };

	if (source->idle && poll(&waiting, 1, 0) == 0)
		source->idle(source->idle_context);
	for (;;) {
		ssize_t got = read(source->fd, out, CHUNK);

		if (got >= 0)
			return got;
		if (errno == EAGAIN)
			poll(&waiting, 1, -1);
		else if (errno != EINTR)
			return fail(source, strerror(errno), error);
	}
}

static ssize_t inflate_chunk(struct source *source, uint8_t *out, struct error *error)
{
	struct inflater *inflater = source->inflater;
	z_stream *stream = &inflater->stream;

	stream->next_out = out;
	stream->avail_out = CHUNK;
	for (;;) {
		ssize_t got;
		int status;

		if (inflater->between_members && stream->avail_in) {
			inflateReset(stream);
			inflater->between_members = false;
		}
		status = inflate(stream, Z_SYNC_FLUSH);
		if (status == Z_STREAM_END)
			inflater->between_members = true;
		if (stream->avail_out < CHUNK)
			return CHUNK - stream->avail_out;
		if (status != Z_OK && status != Z_BUF_ERROR && status != Z_STREAM_END)
			return fail(source, "the gzip data is damaged", error);
		if (stream->avail_in)
			continue;
		got = read_chunk(source, inflater->input, error);
		if (got == 0 && !inflater->between_members)
			return fail(source, "the gzip data is cut short", error);
		if (got <= 0)
			return got;
		stream->next_in = inflater->input;
		stream->avail_in = got;
	}
}

/* Hands what has been read so far to an inflater, if it starts as gzip does. */
static bool detect_gzip(struct source *source, struct error *error)
{
	struct inflater *inflater;

	if (source->offset || source->inflater || source->ready.left < 2 ||
	    memcmp(source->ready.at, "\x1f\x8b", 2))
		return true;
	inflater = xcalloc(1, sizeof(*inflater));
	if (inflateInit2(&inflater->stream, GZIP_ONLY) != Z_OK) {
		free(inflater);
		fail(source, "out of memory", error);
		return false;
	}
	memcpy(inflater->input, source->ready.at, source->ready.left);
	inflater->stream.next_in = inflater->input;
	inflater->stream.avail_in = source->ready.left;
	source->ready.left = 0;
	source->inflater = inflater;
	return true;
}

bool source_fill(struct source *source, size_t size, struct error *error)
{
	memmove(source->buffer, source->ready.at, source->ready.left);
	source->ready.at = source->buffer;
	while (source->ready.left < size) {
		uint8_t *end = source->buffer + source->ready.left;
		ssize_t got = source->inflater ? inflate_chunk(source, end, error)
					       : read_chunk(source, end, error);

		if (got <= 0)
			return false;
		source->ready.left += got;
		if (!detect_gzip(source, error))
			return false;
	}
	return true;
}

bool source_skip(struct source *source, uint64_t size, struct error *error)
{
	while (size > source->ready.left) {
		size -= source->ready.left;
		source_consume(source, source->ready.left);
		if (!source_fill(source, 1, error))
			return false;
	}
	source_consume(source, size);
	return true;
}
