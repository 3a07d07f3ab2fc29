/* weft-replay reads a capture, paces it, and gives each frame to one of three sinks. */
#pragma once

#include "base/json.h"
#include "capture/capture.h"

struct options {
	const char *input, *config, *socket, *device, *face, *output, *show;
	enum capture_format format;
	bool json, explain, stats, active, quiet;
	uint64_t seed, linger, loops;

	bool top_speed;
	uint64_t speed; /* in billionths of the original */
	uint64_t packet_rate, bit_rate;
};

struct sink {
	bool real_time;

	/* 'elapsed' is the time since the first frame, and never steps back as frame->time may. */
	bool (*put)(struct sink *sink, const struct capture_packet *frame, uint64_t elapsed,
		    struct error *error);

	/* Passes on what has gathered, before a wait. */
	bool (*flush)(struct sink *sink, struct error *error);

	/* Adds to the summary, and frees the sink. */
	bool (*finish)(struct sink *sink, json_t *summary, struct error *error);
};

/* Each returns NULL on failure. */
struct sink *offline_open(const struct options *options, struct error *error);
struct sink *daemon_open(const struct options *options, struct error *error);
struct sink *device_open(const struct options *options, struct error *error);

/* Prints what explain_end() gave, with "packet", "time" and "face" added. */
void fate_print(const json_t *fate);
