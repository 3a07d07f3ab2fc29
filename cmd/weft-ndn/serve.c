/*
 * A file as segments named PREFIX/v=VERSION/seg=N, which PREFIX/32=metadata leads to. Segments are
 * read and signed when they are asked for, so a file of any size is served at once.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/file.h"
#include "verbs.h"

#define SEGMENT_SIZE 8000
#define FRESHNESS (10 * SECOND)
#define METADATA_FRESHNESS 10 /* ms: short, so that a new version is soon found */
#define NUMBER_COMPONENT_MAX 10
#define SPOOL_MAX_GIB 4

struct server {
	const struct options *options;
	struct client client;
	int fd;
	off_t start; /* standard input may be part way through its file */
	struct stat status;
	uint64_t segment_size, last, version;
	struct cursor prefix, versioned;
	uint8_t room[NDN_PACKET_MAX];
};

/* What cannot be read twice is copied to a file that can. */
static int spool(int fd, const char *name)
{
	FILE *copy = tmpfile();
	char bytes[65536];
	uint64_t total = 0;
	ssize_t size = 0;

	while (copy && (size = read(fd, bytes, sizeof(bytes))) > 0) {
		total += size;
		if (total > (uint64_t)SPOOL_MAX_GIB << 30)
			cli_fail("%s: a pipe is limited to %d GiB; serve a file", name,
				 SPOOL_MAX_GIB);
		if (!file_write(fileno(copy), bytes, size))
			break;
	}
	if (size < 0)
		cli_fail("%s: %s", name, strerror(errno));
	if (!copy || size)
		cli_fail("cannot keep a copy of %s: %s", name, strerror(errno));
	return fileno(copy);
}

static void open_file(struct server *server)
{
	server->fd = open_input(server->options);
	/* The files of /proc say that they are empty. */
	if (fstat(server->fd, &server->status) == 0 && S_ISREG(server->status.st_mode) &&
	    server->status.st_size)
		server->start = lseek(server->fd, 0, SEEK_CUR);
	else
		server->fd = spool(server->fd, input_name(server->options));
	fstat(server->fd, &server->status);
}

static uint64_t file_size(const struct server *server)
{
	return MAX(server->status.st_size - server->start, 0);
}

static void begin_version(struct server *server)
{
	const struct options *options = server->options;
	struct writer name = WRITER(server->room);
	struct buf uri = { 0 };

	server->version = MAX(server->version + 1, clock_read(CLOCK_REALTIME) / MILLISECOND);
	writer_bytes(&name, options->name.at, options->name.left);
	if (!ends_with_version(options->name))
		tlv_write_uint(&name, NDN_VERSION, server->version);
	server->versioned = tlv_written(&name);
	server->last = file_size(server) ? (file_size(server) - 1) / server->segment_size : 0;
	if (options->json)
		write_json(json_pack("{sososo}", "name", json_ndn_name(server->versioned), "bytes",
				     json_uint(file_size(server)), "segments",
				     json_uint(server->last + 1)));
	else if (!options->quiet)
		cli_warn("serving %s: %" PRIu64 " bytes in %" PRIu64 " segment%s",
			 ndn_uri_format(&uri, server->versioned), file_size(server),
			 server->last + 1, server->last ? "s" : "");
	cli_flush();
	buf_free(&uri);
}

/* A name must keep its content, so a file that changed is a new version. */
static bool notice_change(struct server *server)
{
	struct stat before = server->status;

	fstat(server->fd, &server->status);
	if (before.st_size == server->status.st_size &&
	    memcmp(&before.st_mtim, &server->status.st_mtim, sizeof(before.st_mtim)) == 0)
		return false;
	if (ends_with_version(server->options->name))
		cli_fail("%s changed, and is no longer %s", input_name(server->options),
			 server->options->uri);
	begin_version(server);
	return true;
}

static bool answer_segment(struct server *server, const struct arrival *interest, uint64_t number)
{
	const struct options *options = server->options;
	uint8_t content[NDN_PACKET_MAX], name_room[NDN_PACKET_MAX],
		final_room[NUMBER_COMPONENT_MAX];
	struct writer name = WRITER(name_room), final = WRITER(final_room);
	uint64_t freshness = options->has_freshness ? options->freshness : FRESHNESS;
	struct ndn_data data = { .freshness = freshness / MILLISECOND, .has_freshness = true };
	ssize_t size;

	if (number > server->last)
		return false;
	size = pread(server->fd, content, server->segment_size,
		     server->start + (off_t)(number * server->segment_size));
	if (size < 0)
		cli_fail("%s: %s", input_name(options), strerror(errno));
	if (notice_change(server))
		return false;
	writer_bytes(&name, server->versioned.at, server->versioned.left);
	tlv_write_uint(&name, NDN_SEGMENT, number);
	tlv_write_uint(&final, NDN_SEGMENT, server->last);
	data.name = tlv_written(&name);
	data.final_block = tlv_written(&final);
	data.content = (struct cursor){ content, size };
	return client_put(&server->client, &data, options->keys, interest);
}

static bool answer_metadata(struct server *server, const struct arrival *interest)
{
	uint8_t name_room[NDN_PACKET_MAX], room[NDN_PACKET_MAX];
	struct writer name = WRITER(name_room), content = WRITER(room);
	struct ndn_data data = { .freshness = METADATA_FRESHNESS, .has_freshness = true };

	writer_bytes(&name, interest->packet.name.at, interest->packet.name.left);
	tlv_write_uint(&name, NDN_VERSION, clock_read(CLOCK_REALTIME) / MILLISECOND);
	tlv_write_uint(&name, NDN_SEGMENT, 0);
	tlv_write(&content, NDN_NAME, server->versioned.at, server->versioned.left);
	data.name = tlv_written(&name);
	data.final_block = NDN_LITERAL("\x32\x01\x00");
	data.content = tlv_written(&content);
	return client_put(&server->client, &data, server->options->keys, interest);
}

static bool answer(struct server *server, const struct arrival *interest)
{
	struct cursor name = interest->packet.name, rest = name;
	uint64_t number;

	if (number_after(name, server->versioned, NDN_SEGMENT, &number))
		return answer_segment(server, interest, number);
	if (!ndn_name_starts_with(name, server->prefix))
		return false;
	cursor_take(&rest, server->prefix.left);
	if (ndn_name_starts_with(rest, PING))
		return client_put(&server->client, &(struct ndn_data){ .name = name },
				  server->options->keys, interest);
	if (!interest->packet.interest.can_be_prefix)
		return false;
	notice_change(server);
	if (cursor_equal(rest, NDN_METADATA))
		return answer_metadata(server, interest);
	return ndn_name_starts_with(server->versioned, name) && answer_segment(server, interest, 0);
}

int serve(const struct options *options)
{
	static struct server server;
	size_t room = content_room(options->name, options->keys);
	struct arrival arrival;
	struct error error;

	if (options->size > room)
		cli_usage("--size: with this name and key, a segment holds %zu bytes at most",
			  room);
	server.options = options;
	server.segment_size = options->size ? options->size : MIN(room, SEGMENT_SIZE);
	server.prefix = ends_with_version(options->name) ? ndn_name_prefix(options->name, -1)
							 : options->name;
	open_file(&server);
	client_open(&server.client, options->socket);
	if (!client_register(&server.client, server.prefix, options->keys, &error))
		cli_fail("cannot register %s: %s", options->uri, error.text);
	begin_version(&server);
	while (client_receive(&server.client, NEVER, &arrival))
		if (arrival.is_interest && !answer(&server, &arrival))
			client_nack(&server.client, &arrival);
	client_close(&server.client);
	return EXIT_SUCCESS;
}
