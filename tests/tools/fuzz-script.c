/* fuzz-script NODES NUMBER <CAPTURE: the script that gives a node of the list those packets. */
#include <stdio.h>

#include "../fuzz/common/script.h"
#include "base/cli.h"
#include "node/feed.h"

#define STEPS_MAX 12
#define WAIT 10

static uint32_t last_configured; /* a face's id */

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

/* A face that was made for a sender is not in the script's node, so the first stands for it. */
static unsigned number_of(struct face *sought)
{
	unsigned number = 0;
	struct face *face;

	face_each(face, sought->engine) {
		if (face == sought && face->id <= last_configured)
			return number;
		number += face_scheme(face) != SCHEME_INTERNAL && face->channel;
	}
	return 0;
}

static void write_step(const struct packet *packet)
{
	const struct addr *sender = &packet->peer.addr;
	uint8_t head[SCRIPT_HEAD_SIZE] = { number_of(packet->face), WAIT,
					   packet->to_group ? SCRIPT_TO_GROUP : 0 };
	size_t skipped = sender->family == FAMILY_IPV6 ? 12 : sender->family == FAMILY_MAC ? 2 : 0;

	memcpy(head + SCRIPT_ADDRESS, sender->bytes + skipped, 4);
	store_be16(head + SCRIPT_PORT, packet->peer.port ? packet->peer.port : packet->ethertype);
	fputs(SCRIPT_MARK, stdout);
	fwrite(head, 1, sizeof(head), stdout);
	fwrite(packet->data, 1, packet->size, stdout);
}

static void tap(struct driver *driver UNUSED, const struct packet *packets, size_t count, bool sent)
{
	static unsigned steps;

	for (size_t i = 0; !sent && i < count && steps++ < STEPS_MAX; i++)
		write_step(&packets[i]);
}

int main(int argc, char **argv)
{
	struct driver driver = { discard, .tap = tap };
	struct node *node = node_create(&driver, 1, SCRIPT_START);
	struct capture_reader *reader;
	struct capture_packet frame;
	struct error error;
	struct feed *feed;
	struct face *face;
	json_t *configs;
	uint64_t number;

	if (argc != 3)
		cli_usage("give a list of nodes and a number");
	number = cli_uint("NUMBER", argv[2], 0, UINT8_MAX);
	node->engine->offline = true;
	configs = json_read_file(argv[1], &error);
	if (!configs || !node_apply_file(node, json_array_get(configs, number), argv[1], &error))
		cli_fail("%s", error.text);
	reader = capture_open(NULL, &error);
	if (!reader)
		cli_fail("%s", error.text);
	face_each(face, node->engine)
		last_configured = MAX(last_configured, face->id);
	feed = feed_create(node);
	putchar((int)number);
	while (capture_read(reader, &frame, &error) > 0) {
		feed_frame(feed, &frame, NULL);
		feed_flush(feed);
	}
	capture_close(reader);
	feed_destroy(feed);
	node_destroy(node);
	json_decref(configs);
	return cli_finish(EXIT_SUCCESS);
}
