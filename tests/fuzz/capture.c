/* Capture files, through weft-dump's reassembly and every codec, and back from their JSON. */
#include "../../cmd/weft-dump/dump.h"
#include "common/forwarder.h"
#include "node/feed.h"

#define FRAMES_MAX 64 /* a gzipped file holds any number */

/* It outlasts an input, as the sanitizer is slow to make its large store. */
static struct dump dump;

static void start(void)
{
	dump_init(&dump);
}

static void run(struct cursor input)
{
	struct error error;
	struct capture_reader *reader = capture_open(FUZZ_INPUT, &error);
	struct node *node = input.left % 8 ? NULL : forwarder_create();
	struct feed *feed = node ? feed_create(node) : NULL;
	struct capture_packet frame;

	messages_free(dump.messages);
	dump.messages = messages_new();
	dump.json = input.left % 3 == 0;
	dump.verbose = input.left % 3 == 1;
	dump.by_message = input.left % 5 == 0;
	for (int i = 0; reader && i < FRAMES_MAX && capture_read(reader, &frame, &error) > 0; i++) {
		uint8_t *exact = xmemdup(frame.data, frame.size);

		frame.data = exact;
		dump_frame(&dump, &frame);
		if (i < 2)
			expect_round_trip(&frame);
		if (feed) {
			feed_frame(feed, &frame, NULL);
			feed_flush(feed);
		}
		free(exact);
	}
	dump.out.size = 0;
	feed_destroy(feed);
	node_destroy(node);
	if (reader)
		capture_close(reader);
}

const struct fuzz_target fuzz_target = { start, run };
