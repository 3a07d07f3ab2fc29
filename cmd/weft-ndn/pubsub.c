/*
 * Publish and subscribe. On a route whose pattern is "subscribe", one Interest holds a path open
 * for its lifetime, and every Data under its name follows that path.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "verbs.h"

#define RENEWALS 3 /* in a lifetime, so that one may be lost */
#define REFUSED_PAUSE (100 * MILLISECOND)
#define READ_SIZE 65536

static void print_message(const struct options *options, const struct ndn_packet *packet)
{
	struct cursor content = as_produced(packet).data.content;
	char time[UNITS_TEXT];

	if (options->json) {
		json_t *text =
			json_stringn(content.at ? (const char *)content.at : "", content.left);

		write_json(json_pack("{sssososo*}", "time",
				     format_time(time, clock_read(CLOCK_REALTIME)), "name",
				     json_ndn_name(packet->name), "content",
				     json_hex(content.at, content.left), "text", text));
	} else {
		write_content(content);
		putchar('\n');
	}
	cli_flush();
}

int subscribe(const struct options *options)
{
	struct ndn_interest interest = { options->name, .can_be_prefix = true,
					 .must_be_fresh = true };
	uint64_t received = 0, due = 0, heard_at = client_now(), now;
	bool warned = options->quiet;
	struct arrival arrival;
	struct client client;

	client_open(&client, options->socket);
	while (received < options->count && !client_interrupted()) {
		uint64_t end = options->timeout ? heard_at + options->timeout : NEVER;

		now = client_now();
		if (now >= due) {
			client_express(&client, interest, options->lifetime);
			due = now + options->lifetime / RENEWALS;
		}
		if (!client_receive(&client, MIN(due, end), &arrival)) {
			if (client_now() >= end)
				break;
		} else if (arrival.is_nack) {
			if (!warned)
				cli_warn("%s: refused with a Nack: %s; trying on", options->uri,
					 nack_reason(&arrival));
			warned = true;
			due = MIN(due, now + REFUSED_PAUSE);
		} else if (arrival.is_data &&
			   ndn_name_starts_with(arrival.packet.name, options->name)) {
			if (!is_authentic(options, &arrival.packet)) {
				cli_warn("%s: skipped a message with a wrong signature",
					 options->uri);
				continue;
			}
			print_message(options, &arrival.packet);
			received++;
			heard_at = client_now();
		}
	}
	client_close(&client);
	if (!client_interrupted() && received < (options->count == UINT64_MAX ? 1 : options->count))
		cli_fail("%s: timed out after %" PRIu64 " messages", options->uri, received);
	return EXIT_SUCCESS;
}

struct publisher {
	const struct options *options;
	struct client client;
	uint64_t sent, due;
	size_t room; /* for one message */
};

/* Subscriptions keep coming, and must be read. Returns whether the wait ran to its end. */
static bool pass_time(struct client *client, uint64_t deadline)
{
	struct arrival ignored;

	while (client_receive(client, deadline, &ignored))
		continue;
	return !client_interrupted();
}

static bool send_message(struct publisher *publisher, const char *text, size_t size)
{
	const struct options *options = publisher->options;
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);
	struct ndn_data data = { .content = { (const uint8_t *)text, size },
				 .freshness = options->freshness / MILLISECOND,
				 .has_freshness = options->has_freshness };

	if (size > publisher->room) {
		client_close(&publisher->client);
		cli_fail("%s:%" PRIu64 ": the message is over the limit of %zu bytes",
			 options->message ? "--message" : input_name(options), publisher->sent + 1,
			 publisher->room);
	}
	if (options->interval && !pass_time(&publisher->client, publisher->due))
		return false;
	publisher->due =
		MAX(publisher->due, client_now() - options->interval / 2) + options->interval;
	writer_bytes(&name, options->name.at, options->name.left);
	tlv_write_uint(&name, NDN_SEQUENCE, publisher->sent++);
	data.name = tlv_written(&name);
	client_put(&publisher->client, &data, options->keys, NULL);
	if (options->json)
		write_json(json_pack("{soso}", "name", json_ndn_name(data.name), "bytes",
				     json_uint(size)));
	return publisher->sent < options->count;
}

/* Lines are messages, not settings, so their bytes go as they are. */
static void send_lines(struct publisher *publisher, int fd)
{
	struct buf input = { 0 };
	bool more = true;

	while (more) {
		char *start, *end;
		ssize_t size;

		cli_flush();
		publisher->client.also = fd;
		if (!pass_time(&publisher->client, NEVER))
			break;
		publisher->client.also = -1;
		size = read(fd, buf_room(&input, READ_SIZE), READ_SIZE);
		if (size < 0)
			cli_fail("%s: %s", input_name(publisher->options), strerror(errno));
		input.size += size;
		for (start = input.data;
		     more && (end = memchr(start, '\n', input.data + input.size - start));
		     start = end + 1)
			more = send_message(publisher, start, end - start);
		buf_consume(&input, start - input.data);
		if (more && input.size && (!size || input.size > publisher->room))
			send_message(publisher, input.data, input.size);
		more = more && size;
	}
	buf_free(&input);
}

int publish(const struct options *options)
{
	static struct publisher publisher;
	struct arrival arrival = { .is_interest = !options->wait };
	int fd = options->message ? -1 : open_input(options);
	struct error error;

	publisher.options = options;
	publisher.room = content_room(options->name, options->keys);
	client_open(&publisher.client, options->socket);
	/* Pushed Data needs no route to its publisher, so this need not succeed. */
	if ((publisher.client.local || options->keys) &&
	    !client_register(&publisher.client, options->name, options->keys, &error))
		cli_warn("cannot register %s: %s", options->uri, error.text);
	while (!arrival.is_interest && client_receive(&publisher.client, NEVER, &arrival))
		continue;
	if (!options->message)
		send_lines(&publisher, fd);
	while (options->message && !client_interrupted() &&
	       send_message(&publisher, options->message, strlen(options->message)) &&
	       options->count != UINT64_MAX)
		continue;
	client_close(&publisher.client);
	return EXIT_SUCCESS;
}
