/* When each frame is due. Every time is worked out from the start, so errors do not add up. */
#pragma once

#include "replay.h"

struct pace {
	const struct options *options;
	uint64_t frames, bits;
	uint64_t first, previous; /* times in the capture */
	uint64_t span;		  /* of the capture so far, leaving out steps backwards */
	uint64_t shift;		  /* that loops have added to the capture's times */
	bool looping;		  /* the next frame starts the capture again */
};

/* Returns the time since the first frame, and gives 'frame' the time at which it is replayed. */
uint64_t pace_next(struct pace *pace, struct capture_packet *frame);
