/* The packets of a capture, held in memory to be sent again and again. */
#pragma once

#include "base/cursor.h"

enum sample_layer { SAMPLE_FRAME, SAMPLE_IP, SAMPLE_PAYLOAD };

struct samples {
	struct cursor *packets;
	size_t count, next;
};

/* Reads standard input and keeps each packet from that layer on. Exits if there is none. */
struct samples samples_read(enum sample_layer layer);

static inline struct cursor samples_next(struct samples *samples)
{
	if (samples->next == samples->count)
		samples->next = 0;
	return samples->packets[samples->next++];
}
