#include "samples.h"

#include "base/cli.h"
#include "capture/capture.h"
#include "wire/frame.h"

static struct cursor layer_of(const struct capture_packet *packet, enum sample_layer layer)
{
	struct frame frame;

	if (layer == SAMPLE_FRAME)
		return (struct cursor){ packet->data, packet->size };
	frame_parse(&frame, packet->link, packet->data, packet->size);
	return layer == SAMPLE_IP ? frame.network : frame.payload;
}

struct samples samples_read(enum sample_layer layer)
{
	struct error error = { .text = "no packet on standard input" };
	struct capture_reader *reader = capture_open(NULL, &error);
	struct samples samples = { 0 };
	struct capture_packet packet;
	size_t capacity = 0;

	while (reader && capture_read(reader, &packet, &error) > 0) {
		struct cursor bytes = layer_of(&packet, layer);

		samples.packets = xgrow(samples.packets, samples.count, &capacity, sizeof(bytes));
		samples.packets[samples.count++] =
			(struct cursor){ xmemdup(bytes.at, bytes.left), bytes.left };
	}
	if (!samples.count)
		cli_fail("%s", error.text);
	capture_close(reader);
	return samples;
}
